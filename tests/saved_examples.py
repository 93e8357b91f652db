"""One small object of each kind that can be saved.

Running this file writes those that are missing to ``saved/v<format version>``. Do that for each
new version or kind of object; the files of a released version must never change.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import lppls_sm as lp
from lppls_sm._data.checksum import dump_checked
from lppls_sm._storage import FORMAT_VERSION

FOLDER = Path(__file__).with_name("saved")


def examples():
    prices = lp.datasets.load_wti()[:"2008-07-03"].iloc[-80:]
    options = {"horizon": (-6, 30), "tc_step": 6}
    data = pd.DataFrame({"close": prices, "x": np.sin(np.arange(80)), "kind": list("ab") * 40})
    formula = lp.LPPLSModel.from_formula(
        "np.log(close) ~ center(x) + C(kind)", data.reset_index(), time="Date"
    )
    results = lp.LPPLSModel.from_prices(prices.tz_localize("America/Chicago"), errors="ar1").fit(
        **options
    )
    weights = np.linspace(0.5, 2, 80)
    robust = lp.LPPLSModel.from_prices(prices, errors="robust", weights=weights).fit(**options)
    stripped = lp.PowerLawModel.from_prices(prices.to_period("D"), clock="business").fit(**options)
    stripped.remove_data()
    fixed_shape = {"bounds": {"m": (0.5, 0.5), "omega": (8, 8)}, "horizon": (10, 30), "tc_step": 5}
    return {
        "results": results,
        "garch": lp.GARCHLPPLSModel.from_prices(prices).fit(**fixed_shape),
        "quantile": lp.QuantileLPPLSModel.from_prices(prices, q=0.3).fit(**fixed_shape),
        "robust": robust,
        "weighted_scales": lp.MultiScaleAnalysis(
            prices, windows=[60, 90], weights=weights, **options
        ).fit(),
        "stripped": stripped,
        "model": formula,
        "formula": formula.fit(**options, cov_type="HAC", cov_kwds={"maxlags": 2}),
        "scales": lp.MultiScaleAnalysis(
            prices, end=["2008-06-20", "2008-07-03"], windows=[60, 90], **options
        ).fit(),
        "indicator": lp.confidence_indicator(
            prices, dates=prices.index[-3:], windows=[40, 60], constraints="lppls"
        ),
        "fixed": lp.AntiBubbleModel.from_prices(prices).fit(bounds={"omega": (6.36, 6.36)}),
        "variant_indicator": lp.confidence_indicator(
            prices, dates=prices.index[-2:], windows=[40, 60], model=lp.PowerLawModel
        ),
        "start": lp.bubble_start(prices, windows=[30, 40, 50, 60]),
        "lr_test": lp.MultiScaleAnalysis(prices, windows=[60, 90], **options).fit().lr_test(reps=9),
        "lomb": robust.lomb_test(reps=9),
        "gsadf": lp.gsadf(np.log(prices), reps=19),
        "acceleration": lp.acceleration_test(np.log(prices), reps=19),
        "vote": lp.MultiScaleAnalysis(prices, windows=[60, 90], **options)
        .fit()
        .likelihood_interval(),
        "backtest": lp.backtest(prices.pct_change(), prices, fall=0.02, horizon=3),
        "integrated": robust.likelihood_interval("omega", method="integrated"),
        "chosen": robust.model.fit(**options, inference="integrated"),
        "interval": results.likelihood_interval("tc"),
    }


if __name__ == "__main__":
    folder = FOLDER / f"v{FORMAT_VERSION}"
    folder.mkdir(parents=True, exist_ok=True)
    for name, example in examples().items():
        if not (path := folder / f"{name}.pkl").exists():
            with path.open("wb") as file:
                dump_checked(example, file)
