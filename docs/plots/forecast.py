import lppls_sm as lp

model = lp.LPPLSModel.from_prices(
    lp.datasets.load_wti(), end="2008-07-03", window=400, errors="robust"
)
model.fit((-50, 150), inference="integrated").plot(forecast=60)
