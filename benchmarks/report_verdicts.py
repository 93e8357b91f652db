"""How often the report's headline claims a bubble, and how long a report takes.

The random walks have 1,000 daily prices. They take turns at the three kinds of
`size_and_power.py`: Gaussian, GARCH-t, and a volatility that triples. The real dates are drawn at
random from the panel.
"""

import time
import warnings

import joblib
import numpy as np
import pandas as pd

import lppls_sm as lp
from common import load_panel, panel_arguments, percent, print_table
from size_and_power import walk

LENGTH = 1000


def random_walks(count):
    dates, kinds = pd.bdate_range("2001-01-01", periods=LENGTH), ("Gaussian", "GARCH-t", "break")
    for seed in range(count):
        yield pd.Series(
            np.exp(walk(kinds[seed % len(kinds)], LENGTH)(np.random.default_rng(seed))), dates
        )


def real_dates(folder, count):
    rng, series = np.random.default_rng(0), list(load_panel(folder).values())
    for _ in range(count):
        prices = series[rng.integers(len(series))]
        yield prices.iloc[: rng.integers(LENGTH, len(prices))]


def verdict(prices):
    """Return whether the headline claims a bubble, and the seconds that the whole page took."""
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lp.DataWarning)
        report = lp.report(prices, n_jobs=1, progress=False)
    report.as_html()
    return "no evidence" not in report.as_text().split(".")[0], time.perf_counter() - start


def main():
    parser = panel_arguments(__doc__)
    parser.add_argument("--walks", type=int, default=300)
    parser.add_argument("--dates", type=int, default=40)
    options = parser.parse_args()
    rows = []
    for name, samples in (
        ("random walks", random_walks(options.walks)),
        ("real dates", real_dates(options.data, options.dates)),
    ):
        claims, seconds = np.transpose(joblib.Parallel(-1)(map(joblib.delayed(verdict), samples)))
        rows.append(
            (
                name,
                len(claims),
                percent(claims),
                f"{np.median(seconds):.1f}",
                f"{seconds.max():.1f}",
            )
        )
    print_table(("series", "count", "bubbles (%)", "median (s)", "longest (s)"), rows)


if __name__ == "__main__":
    main()
