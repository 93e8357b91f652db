"""How the intervals and the diagnostics behave on 400-day windows of the panel.

A run-up has gained at least 40%, and ends within 5% of its high. Assets and dates are drawn
at random, with no look at what followed. Fits use the default options.
"""

import sys

import joblib
import numpy as np
import pandas as pd

import lppls_sm as lp
from common import ERRORS, load_panel, panel_arguments, print_table

DAYS = 400
COLLAPSED = "interval of 3 days or less, wholly past"
TOO_LOW = "interval holds a `tc` whose profile likelihood is below $e^{-10}$"
MOST_COLLAPSED = 0.03


def draw_windows(panel, count, run_ups, seed):
    """Return `count` histories, each up to the end of its window."""
    rng, series, found = np.random.default_rng(seed), list(panel.values()), []
    while len(found) < count:
        prices = series[rng.integers(len(series))]
        history = prices.iloc[: rng.integers(DAYS, len(prices))]
        window = history[history.index[-1] - pd.Timedelta(days=DAYS) :]
        first, last = window.iloc[[0, -1]]
        rose = last >= 1.4 * first and last >= 0.95 * window.max()
        if len(window) > DAYS / 2 and (rose or not run_ups):
            found.append(history)
    return found


def measure(history, errors):
    res = lp.LPPLSModel.from_prices(history, window=DAYS, errors=errors).fit()
    interval, profile = res.likelihood_interval("tc"), res.profile_likelihood()
    inside = res.modified_profile_likelihood()["relative"] > 0.05
    short = interval.upper - interval.lower <= pd.Timedelta(days=3)
    return {
        "median width, in days": interval.width,
        COLLAPSED: short and interval.upper <= history.index[-1],
        TOO_LOW: (profile["loglike"][inside] < res.llf - 10).any(),
        "four or more segments": len(interval.segments) >= 4,
        "four or more printed lines": len(str(interval).split(", ")) >= 4,
        "qualifies": res.qualifies(),
    } | {f"`{name}`": True for name in res.diagnostics}


def main():
    parser = panel_arguments(__doc__)
    parser.add_argument("--windows", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    panel, pool, columns = load_panel(options.data), joblib.Parallel(-1), {}
    for sample, run_ups in (("run-ups", True), ("any date", False)):
        histories = draw_windows(panel, options.windows, run_ups, options.seed)
        for errors, label in ERRORS.items():
            rows = pool(joblib.delayed(measure)(history, errors) for history in histories)
            frame = pd.DataFrame(rows).astype(float).fillna(0.0)
            width = frame.pop("median width, in days")
            shares = 100 * frame.mean()
            columns[f"{sample}, {label}"] = {width.name: width.median(), **shares}
    table = pd.DataFrame(columns).fillna(0.0)
    rows = table.round(1).map("{:g}".format).reset_index().to_numpy()
    print_table(("% of windows", *table), rows, "diagnostics")
    collapsed = table.loc[COLLAPSED, "run-ups, robust"] / 100
    return int(collapsed > MOST_COLLAPSED or table.loc[TOO_LOW].any())


if __name__ == "__main__":
    sys.exit(main())
