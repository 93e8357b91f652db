"""How often the 95% band of a forecast holds the real price, and how often it is refused.

Each fit has 150 observations and robust errors, and ends at a random date of a random series of
the panel.
"""

import warnings

import numpy as np

import lppls_sm as lp
from common import load_panel, panel_arguments, percent, print_table

NOBS, STEPS = 150, (1, 5, 20, 60)


def is_covered(res, later, steps):
    """Tell whether the band holds the price so many steps ahead; None if it is refused."""
    try:
        prediction = res.get_prediction(time=later.index[:steps], conditional=True)
    except ValueError:
        return None
    lower, upper = prediction.conf_int(obs=True)[-1]
    return lower <= np.log(later.iloc[steps - 1]) <= upper


def main():
    parser = panel_arguments(__doc__)
    parser.add_argument("--fits", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=7)
    options = parser.parse_args()
    series, rng = list(load_panel(options.data).values()), np.random.default_rng(options.seed)
    outcomes = {steps: [] for steps in STEPS}
    for _ in range(options.fits):
        prices = series[rng.integers(len(series))]
        stop = rng.integers(NOBS, len(prices) - max(STEPS))
        with warnings.catch_warnings(record=True):
            res = lp.LPPLSModel.from_prices(prices.iloc[stop - NOBS : stop], errors="robust").fit()
            for steps, own in outcomes.items():
                own.append(is_covered(res, prices.iloc[stop:], steps))
    rows = [
        (steps, percent([x is None for x in own]), percent([x for x in own if x is not None]))
        for steps, own in outcomes.items()
    ]
    print_table(
        ("observations ahead", "refused (%)", "covered, of the others (%)"), rows, "coverage"
    )


if __name__ == "__main__":
    main()
