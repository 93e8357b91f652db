"""How often the search misses the optimum of brute force, for each model and kind of errors.

Windows of 60 to 750 days end at random dates of random series of the panel. Each is fitted at
201 values of tc, and a random few of those are checked.
"""

import sys
import warnings
from typing import NamedTuple

import joblib
import numpy as np

import lppls_sm as lp
from brute_force_variants import Sample, cost_from_loglike, lowest_cost
from common import ERRORS, load_panel, panel_arguments, print_table


class Check(NamedTuple):
    """How a model is checked, and the limits that docs/performance.md states for its misses."""

    label: str
    points: int = 20  # values of tc in a window
    tolerance: float = 1e-6
    most_missed: float = 0.005  # a share of the points, over all kinds of errors
    most_excess: float = 0.02


CHECKS = {
    "LPPLSModel": Check("standard"),
    "AntiBubbleModel": Check("antibubble"),
    "PowerLawModel": Check("power law"),
    "HarmonicLPPLSModel": Check("harmonic"),
    "LandauLPPLSModel": Check("Landau", 4, 1e-3, most_missed=0.02, most_excess=0.15),
}


def windows(folder, count, seed):
    """Yield random windows, each with the order in which its values of tc are checked."""
    rng, series = np.random.default_rng(seed), list(load_panel(folder).values())
    for _ in range(count):
        prices = series[rng.integers(len(series))]
        end, days = prices.index[rng.integers(750, len(prices))], int(rng.integers(60, 751))
        yield prices[:end][end - np.timedelta64(days, "D") :], rng.permutation(201)


def horizon(name, span):
    """50 days into the data and 150 beyond it: before it for an antibubble, and else after."""
    return (-span - 150, -span + 50) if name == "AntiBubbleModel" else (-50, 150)


def brute_force(name, errors, prices, picks):
    model = lp.LPPLSModel.from_prices(prices, errors=errors)
    sample = Sample(model.time, model.endog, model.weights, errors != "iid")
    return np.array([lowest_cost(name, sample, horizon(name, model.span)[0] + i) for i in picks])


def compare(name, errors, prices, order):
    """Return how far our cost is above brute force, and which tc lie in a 5% interval."""
    picks = order[: CHECKS[name].points]
    model = getattr(lp, name).from_prices(prices, errors=errors)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # such fits count like any other
        res = model.fit(horizon(name, model.span), 1)
    profile, modified = res.profile_likelihood(), res.modified_profile_likelihood()
    ours = cost_from_loglike(profile["loglike"].to_numpy(), res.nobs)
    inside = np.maximum(profile["relative"], modified["relative"]).to_numpy() > 0.05
    gap = ours[picks] / brute_force(name, errors, prices, picks) - 1
    return gap, inside[picks]


def misses(gap, tolerance):
    count = (gap > tolerance).sum()
    return f"{count} ({100 * gap.max():.2g}%)" if count else "0"


def main():
    parser = panel_arguments(__doc__)
    parser.add_argument("--windows", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--models", nargs="+", choices=CHECKS, default=list(CHECKS))
    options = parser.parse_args()
    chosen, rows, failed = list(windows(options.data, options.windows, options.seed)), [], False
    for name in options.models:
        tasks = [joblib.delayed(compare)(name, errors, *one) for errors in ERRORS for one in chosen]
        done, check = zip(*joblib.Parallel(-1)(tasks), strict=True), CHECKS[name]
        gap, inside = (np.reshape(part, (len(ERRORS), -1)) for part in done)
        missed = gap > check.tolerance
        failed |= missed.mean() > check.most_missed or gap.max() > check.most_excess
        cells = (misses(own, check.tolerance) for own in gap)
        counts = (missed & inside).sum(), (gap < -check.tolerance).sum()
        rows.append((check.label, gap.shape[1], f"{check.tolerance:g}", *cells, *counts))
    header = "model", "points", "tolerance", *ERRORS.values(), "in an interval", "ours is lower"
    print_table(header, rows, "misses")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
