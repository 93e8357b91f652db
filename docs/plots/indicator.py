import lppls_sm as lp

lp.confidence_indicator(
    lp.datasets.load_wti(), dates=slice("2006-07", None, 5), windows=range(100, 351, 25)
).plot()
