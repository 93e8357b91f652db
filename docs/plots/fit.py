import lppls_sm as lp

oil = lp.datasets.load_wti()[:"2008-07-03"]
lp.LPPLSModel.from_prices(oil, window=400).fit(horizon=(-50, 150)).plot()
