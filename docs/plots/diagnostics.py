import lppls_sm as lp

oil = lp.datasets.load_wti()
model = lp.LPPLSModel.from_prices(oil, end="2008-07-03", window=400, errors="robust")
model.fit().plot_diagnostics()
