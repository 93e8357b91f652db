"""How often the indicator's best fit of a window misses that of brute force.

The default indicator is computed at random dates of random series of the panel, half of them after
a rise of 30% in a year. A random few of each date's windows are checked.
"""

import sys

import joblib
import numpy as np
from scipy.optimize import minimize_scalar

import lppls_sm as lp
from brute_force import best_ssr, grid_ssr
from common import load_panel, panel_arguments, print_table

BOX, REACH, TOLERANCE = ((0.001, 2.0), (1.0, 50.0)), 0.2, 1e-6
# A value of tc is searched in full if a coarse grid comes within this share of the best one.
SLACK = 0.05


def lowest_ssr(y):
    """Try every tc inside the data, and a geometric grid after it, whose minima are refined."""
    t = np.arange(1.0 - len(y), 1)
    reach = REACH * (len(y) - 1)
    tcs = np.r_[np.arange(-int(reach), 1.0), np.geomspace(1, reach, 50)]
    ms, omegas = np.geomspace(0.2, 2.2, 16) - 0.199, np.arange(1, 50.1, 0.2)
    coarse = np.array([grid_ssr(t, y, tc, ms, omegas).min() for tc in tcs])
    ssr = np.full(len(tcs), np.inf)
    for i in np.flatnonzero(coarse <= coarse.min() * (1 + SLACK)):
        ssr[i] = best_ssr(t, y, tcs[i], BOX)
    lowest = ssr.min()
    for i in np.flatnonzero((tcs[:-1] > 1) & (ssr[:-1] < 1.002 * lowest)):
        if ssr[i] <= min(ssr[i - 1], ssr[i + 1]):
            between = {"bounds": tcs[[i - 1, i + 1]], "options": {"xatol": 1e-3 * tcs[i]}}
            lowest = min(lowest, minimize_scalar(lambda tc: best_ssr(t, y, tc, BOX), **between).fun)
    return lowest


def gaps(prices, picks):
    fits = lp.confidence_indicator(prices, dates=prices.index[-3:]).fits.loc[prices.index[-1]]
    ours = fits["ssr"].iloc[picks]
    return [ssr / lowest_ssr(np.log(prices.to_numpy()[-size:])) - 1 for size, ssr in ours.items()]


def histories(panel, count, rng):
    found = []
    while len(found) < count:
        prices = panel[rng.integers(len(panel))]
        history = prices.iloc[: rng.integers(760, len(prices))]
        if len(found) % 2 or history.iloc[-1] > 1.3 * history.iloc[-250]:
            found.append(history)
    return found


def main():
    parser = panel_arguments(__doc__)
    parser.add_argument("--dates", type=int, default=30)
    parser.add_argument("--windows", type=int, default=4, help="checked at each date")
    parser.add_argument("--seed", type=int, default=11)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    chosen = histories(list(load_panel(options.data).values()), options.dates, rng)
    tasks = [joblib.delayed(gaps)(one, rng.permutation(126)[: options.windows]) for one in chosen]
    gap = np.concatenate(joblib.Parallel(-1)(tasks))
    row = len(gap), (gap > TOLERANCE).sum(), f"{100 * max(gap.max(), 0):.4f}%"
    print_table(("windows", "misses", "largest excess"), [row], "misses")
    return int((gap > TOLERANCE).mean() > 0.001)


if __name__ == "__main__":
    sys.exit(main())
