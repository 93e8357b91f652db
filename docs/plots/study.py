import matplotlib.pyplot as plt
import numpy as np

import lppls_sm as lp

houses = lp.datasets.load_house_prices()[:"2005"]
model = lp.LPPLSModel.from_prices(houses, window="12Y", errors="robust")
res = model.fit((1, 1826), inference="integrated")
COLUMN = 3.15  # inches, or 80 mm

with plt.rc_context({"font.size": 7, "lines.linewidth": 1}):
    fit_figure, ax = plt.subplots(figsize=(COLUMN, 3.2), layout="constrained")
    res.plot(ax)
    ax.legend(loc="upper left", bbox_to_anchor=(-0.1, -0.1), frameon=False)

    gsadf_figure = plt.figure(figsize=(COLUMN, 3.2), layout="constrained")
    lp.gsadf(np.log(houses), lags="bic").plot(fig=gsadf_figure)
