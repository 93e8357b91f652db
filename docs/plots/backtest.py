import lppls_sm as lp

oil = lp.datasets.load_wti()
lp.backtest(oil / oil.rolling(200).mean() - 1, oil, fall=0.15, horizon=63).plot()
