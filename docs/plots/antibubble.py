import lppls_sm as lp

oil = lp.datasets.load_wti()
lp.AntiBubbleModel.from_prices(oil, start="2006-07-14", end="2007-01-18").fit().plot()
