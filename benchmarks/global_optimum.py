"""Compare the SSR at every tc with a brute-force search, on random windows of three indices."""

import sys

import joblib
import numpy as np

import lppls_sm as lp
from brute_force import best_ssr
from common import arguments, load


def compare(prices, end, window):
    """Return how far our SSR is above brute force, and which tc lie in a 5% interval."""
    model = lp.LPPLSModel.from_prices(prices, end=end, window=window)
    res = model.fit((-50, 150), 1)
    profile, modified = res.profile_likelihood(), res.modified_profile_likelihood()
    brute = np.array([best_ssr(model.time, model.endog, tc) for tc in profile.index])
    inside = np.maximum(profile["relative"], modified["relative"]) > 0.05
    return profile["ssr"].to_numpy() / brute - 1, inside.to_numpy(), profile["converged"].to_numpy()


def main():
    parser = arguments(__doc__)
    parser.add_argument("--windows", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng, series = np.random.default_rng(options.seed), list(load(options.data).values())
    tasks = []
    for i in range(options.windows):
        prices = series[i % len(series)]
        end = prices.index[rng.integers(600, len(prices))]
        tasks.append(joblib.delayed(compare)(prices, end, int(rng.integers(60, 751))))
    gap, inside, converged = map(np.concatenate, zip(*joblib.Parallel(-1)(tasks), strict=True))
    missed = gap > 1e-6
    print(f"{len(gap)} points in {options.windows} windows; {(~converged).sum()} did not converge.")
    print(f"Worse than brute force by over 1e-6: {missed.sum()}, by at most {gap.max():.1e}.")
    print(f"Better than brute force by over 1e-6: {(gap < -1e-6).sum()}.")
    print(f"Worse inside the 5% interval: {(missed & inside).sum()} of {inside.sum()}.")
    return int(missed.mean() > 0.001 or (missed & inside).any())


if __name__ == "__main__":
    sys.exit(main())
