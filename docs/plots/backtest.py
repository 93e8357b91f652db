import lppls_sm as lp

oil = lp.datasets.load_wti()
indicator = lp.confidence_indicator(
    oil, dates=slice(None, None, 10), windows=[100, 150, 200], constraints="scaled"
)
lp.backtest(indicator, oil, fall=0.15, horizon=63).plot()
