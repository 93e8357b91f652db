import lppls_sm as lp

lp.MultiScaleAnalysis(lp.datasets.simulate_bubble(), end="1975-01-01").fit().plot()
