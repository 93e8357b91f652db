import lppls_sm as lp

oil = lp.datasets.load_wti()
lp.LPPLSModel.from_prices(oil, end="2008-07-03", window=400).fit((-50, 150)).plot_shape_profiles()
