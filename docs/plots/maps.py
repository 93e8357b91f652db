import lppls_sm as lp

dates = ["1974-11-01", "1974-12-15", "1975-02-01"]
lp.MultiScaleAnalysis(lp.datasets.simulate_bubble(), end=dates).fit().plot()
