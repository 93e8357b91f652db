"""Compare the search with brute force, for each shipped model and each error model.

Windows of 60 to 750 days end at random dates of random series of the panel. Each is fitted at
201 values of tc, and a random few of those are checked.
"""

import sys
import warnings
from itertools import product

import joblib
import numpy as np

import lppls_sm as lp
from brute_force_variants import MEANS, Sample, cost_from_loglike, lowest_cost
from common import load_panel, panel_arguments, print_table

ERRORS = ("iid", "ar1", "robust")
# The values of tc checked in a window, the tolerance, and the share that must be within it.
CHECKS = dict.fromkeys(MEANS, (20, 1e-06, 0.999)) | {"LandauLPPLSModel": (4, 1e-3, 0.99)}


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


def brute_force(name, errors, prices, picks, search):
    model = lp.LPPLSModel.from_prices(prices, errors=errors)
    sample = Sample(model.time, model.endog, model.weights, errors != "iid")
    return np.array([search(name, sample, horizon(name, model.span)[0] + i) for i in picks])


def compare(name, errors, prices, order, search):
    """Return how far our cost is above brute force, and which tc lie in a 5% interval."""
    picks = order[: CHECKS[name][0]]
    model = getattr(lp, name).from_prices(prices, errors=errors)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # convergence is counted below
        res = model.fit(horizon(name, model.span), 1)
    profile, modified = res.profile_likelihood(), res.modified_profile_likelihood()
    ours = cost_from_loglike(profile["loglike"].to_numpy(), res.nobs)
    inside = np.maximum(profile["relative"], modified["relative"]).to_numpy() > 0.05
    gap = ours[picks] / brute_force(name, errors, prices, picks, search) - 1
    return gap, inside[picks], profile["converged"].to_numpy()[picks]


def main():
    parser = panel_arguments(__doc__)
    parser.add_argument("--windows", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--models", nargs="+", choices=MEANS, default=list(MEANS))
    parser.add_argument("--cache", help="a folder in which to keep what brute force found")
    options = parser.parse_args()
    chosen = list(windows(options.data, options.windows, options.seed))
    search, rows, failed = joblib.Memory(options.cache, verbose=0).cache(lowest_cost), [], False
    for name, errors in product(options.models, ERRORS):
        tasks = [joblib.delayed(compare)(name, errors, *window, search) for window in chosen]
        gap, inside, converged = map(np.concatenate, zip(*joblib.Parallel(-1)(tasks), strict=True))
        _, tolerance, share = CHECKS[name]
        worse = gap > tolerance
        failed |= 1 - worse.mean() < share
        counts = worse.sum(), (worse & inside).sum(), (gap < -tolerance).sum(), (~converged).sum()
        rows.append((name, errors, len(gap), f"{tolerance:g}", *counts, f"{max(gap.max(), 0):.1e}"))
    header = ("model", "errors", "points", "tolerance", "worse", "of those, in an interval")
    print_table((*header, "better", "not converged", "worst"), rows)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
