import lppls_sm as lp

dates = ["2008-03-03", "2008-05-01", "2008-07-03"]
lp.MultiScaleAnalysis(lp.datasets.load_wti(), end=dates).fit().plot()
