"""How often the vote of the report's windows holds the true tc, when the bubble starts late.

Each run has 500 returns. A bubble begins 120 to 450 observations before the end, gains 0.4 to 1.0
in log price, and has its tc 5 to 60 observations ahead; m is 0.3 to 0.8, and omega 6 to 12. Before
it the price is flat. The errors are the "real returns" of `noises.py`.
"""

import sys
import warnings

import joblib
import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ModelWarning

import lppls_sm as lp
from common import load_panel, panel_arguments, percent, print_table
from lppls_sm._report.findings import BOUNDS, design_for
from noises import noise

RETURNS, LEAST_COVERAGE = 500, 0.90
DATES = pd.bdate_range(end="2020-12-31", periods=RETURNS + 1)


def late_bubble(rng, returns):
    """Return the prices, and their tc in observations after the last."""
    length, gain, tc = rng.integers(120, 451), rng.uniform(0.4, 1.0), rng.uniform(5, 60)
    m, omega, phase = rng.uniform(0.3, 0.8), rng.uniform(6, 12), rng.uniform(0, 2 * np.pi)
    tau = tc + np.minimum(np.arange(RETURNS, -1, -1), length)
    # This amplitude gives a damping of 1.
    curve = -(tau**m) * (1 + m / omega * np.cos(omega * np.log(tau) - phase))
    curve = gain * (curve - curve[0]) / (curve[-1] - curve[0])
    return pd.Series(np.exp(curve + noise("real returns", len(curve), rng, returns)), DATES), tc


def measure(prices, tc):
    design = design_for(prices)
    options = {"windows": design.windows, "horizon": design.horizon, "clock": design.clock}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)  # such fits count like any other
        scales = lp.MultiScaleAnalysis(prices, bounds=BOUNDS, errors="robust", **options).fit()
    own = scales.likelihood_intervals()["interval"]
    intervals = {
        "the vote": scales.likelihood_interval(),
        "the longest window": own.iloc[-1],
        "the shortest window": own.iloc[0],
        "the narrowest interval": min(own, key=lambda interval: interval.width),
    }
    return [
        {"rule": rule, "holds": tc in one, "width": one.width, "empty": one.empty}
        | {"truncated": one.truncated[1]}
        for rule, one in intervals.items()
    ]


def main():
    parser = panel_arguments(__doc__)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    stocks = load_panel(options.data, stocks_only=True).values()
    returns = [np.diff(np.log(prices.to_numpy())) for prices in stocks]
    rng = np.random.default_rng(options.seed)
    samples = (late_bubble(rng, returns) for _ in range(options.runs))
    done = joblib.Parallel(-1)(joblib.delayed(measure)(*sample) for sample in samples)
    by_rule = pd.DataFrame([row for rows in done for row in rows]).groupby("rule", sort=False)
    rows = [
        (rule, percent(runs["holds"]), f"{runs['width'].median():.0f}")
        + tuple(f"{100 * runs[name].mean():.0f}" for name in ("truncated", "empty"))
        for rule, runs in by_rule
    ]
    print_table(
        ("interval", "coverage (%)", "median width", "no latest date (%)", "empty (%)"),
        rows,
        "rules",
    )
    return int(by_rule.get_group("the vote")["holds"].mean() < LEAST_COVERAGE)


if __name__ == "__main__":
    sys.exit(main())
