import lppls_sm as lp

houses = lp.datasets.load_house_prices()[:"2005"]
windows = [f"{years}Y" for years in range(8, 21)]
lp.MultiScaleAnalysis(houses, windows=windows, horizon=("-1Y", "10Y"), errors="robust").fit().plot()
