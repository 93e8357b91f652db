"""How often the tests of the residuals reject at the 5% level, beside their textbook p-values.

Each run fits 100 observations and draws 19 replicates for each null. A cell is the share of
rejections in %, with that of the textbook p-value in brackets. It is bold where the null is true.
"""

import sys
import warnings
from typing import NamedTuple

import joblib
import numpy as np
from scipy import stats
from statsmodels.tools.sm_exceptions import ModelWarning
from statsmodels.tsa.adfvalues import mackinnonp

import lppls_sm as lp
from common import load_panel, panel_arguments, percent, print_table
from noises import autoregression
from size_and_power import DRIFT, HIGHEST_SIZE, LOWEST_SIZE, REPS, STEP

N, BURN_IN, LAGS, LEVEL = 100, 100, 10, 0.05
HORIZON, TC_STEP = (5, 50), 15
TESTS = ("Ljung-Box", "Jarque-Bera", "ARCH", "ADF", "PP", "KPSS", "Lomb")
KPSS_CRITICAL = 0.463


class Case(NamedTuple):
    """A `curve` plus AR(1) errors, the tests whose null holds, and the errors that it `fits`."""

    curve: str
    rho: float
    shocks: str
    nulls: tuple[str, ...]
    fits: tuple[str, ...] = ("iid", "robust")


OF_INNOVATIONS, UNIT_ROOT = TESTS[:3], TESTS[3:5]
CASES = (
    Case("LPPLS", 0, "normal", (*OF_INNOVATIONS, "KPSS")),
    Case("power law", 0.8, "normal", ("KPSS", "Lomb"), ("iid",)),
    Case("power law", 0.8, "normal", (*OF_INNOVATIONS, "KPSS", "Lomb"), ("robust",)),
    Case("power law", 0, "flipped", ("Ljung-Box", "KPSS", "Lomb"), ("iid",)),
    Case("power law", 0.8, "flipped", ("Ljung-Box", "KPSS", "Lomb"), ("robust",)),
    Case("LPPLS", 0, "shuffled", ("Ljung-Box", "ARCH", "KPSS"), ("iid",)),
    Case("LPPLS", 0.8, "shuffled", ("Ljung-Box", "ARCH", "KPSS"), ("robust",)),
    Case("line", 1, "normal", (*UNIT_ROOT, "Lomb"), ("iid",)),
    Case("line", 1, "normal", (*OF_INNOVATIONS, *UNIT_ROOT, "Lomb"), ("robust",)),
    Case("line", 1, "real", (*UNIT_ROOT, "Lomb")),
    Case("line", 1, "hidden", ()),
)


def curve(kind, rng):
    """Draw tc, m, omega, the damping and the rise of a bubble."""
    if kind == "line":
        return DRIFT * np.arange(N)
    ahead, m, omega, damping, rise = rng.uniform((8, 0.2, 6, 0.8, 0.3), (40, 0.9, 13, 2, 0.8))
    tau = (N - 1 + ahead - np.arange(N)) / (N - 1 + ahead)
    amplitude = m / (omega * damping) if kind == "LPPLS" else 0.0
    wave = amplitude * np.cos(omega * np.log(tau) + rng.uniform(0, 2 * np.pi))
    return -rise * tau**m * (1 + wave) / (1 - tau[-1] ** m)


def shocks(kind, returns, rng):
    """Draw normal shocks, or a stretch of `returns`: as it was, with random signs, or shuffled.

    Hidden shocks sum to a random walk under independent noise that is twice as large.
    """
    if kind == "hidden":
        return shocks("normal", returns, rng) + np.diff(rng.normal(0, 2 * STEP, N + BURN_IN + 1))
    if kind == "normal":
        return STEP * rng.standard_normal(N + BURN_IN)
    stretch = returns - returns.mean()
    if kind == "flipped":
        stretch = stretch * rng.choice([-1, 1], len(stretch))
    return STEP / stretch.std() * (rng.permutation(stretch) if kind == "shuffled" else stretch)


def textbook_rejections(table, lomb, errors):
    """Apply the chi-squared, Dickey-Fuller and KPSS tables, and Scargle's false-alarm formula."""
    ljung_box, jarque_bera, arch, adf, pp, kpss = table["statistic"]
    pvalues = stats.chi2.sf([ljung_box, jarque_bera, arch], [LAGS - (errors != "iid"), 2, LAGS])
    frequencies = np.ptp(lomb.periodogram.index) * np.ptp(lomb.detrended.index) / (2 * np.pi)
    false_alarm = 1 - (1 - np.exp(-lomb.statistic)) ** frequencies
    unit_root = [mackinnonp(statistic) <= LEVEL for statistic in (adf, pp)]
    return [*(pvalues <= LEVEL), *unit_root, kpss > KPSS_CRITICAL, false_alarm <= LEVEL]


def rejections(case, errors, returns, seed):
    rng = np.random.default_rng(seed)
    y = curve(case.curve, rng) + autoregression(shocks(case.shocks, returns, rng), case.rho)[-N:]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)  # such fits count like any other
        res = lp.LPPLSModel(y, errors=errors).fit(HORIZON, TC_STEP)
    table, lomb = res.residual_tests(LAGS, reps=REPS, seed=rng), res.lomb_test(REPS, rng)
    return np.r_[table["pvalue"], lomb.pvalue] <= LEVEL, textbook_rejections(table, lomb, errors)


def stretches(panel, count, rng):
    """Draw the returns of any asset at any date, if its price moves on most days."""
    found = []
    while len(found) < count:
        returns = panel[rng.integers(len(panel))]
        stretch = returns[rng.integers(len(returns) - N - BURN_IN) :][: N + BURN_IN]
        if np.count_nonzero(stretch[-N:]) > N / 2:
            found.append(stretch)
    return found


def main():
    parser = panel_arguments(__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    panel = [np.diff(np.log(prices.to_numpy())) for prices in load_panel(options.data).values()]
    pool, wrong_size = joblib.Parallel(options.jobs), False
    for errors in ("iid", "robust"):
        rows, under_null = [], {test: [] for test in TESTS}
        for number, case in enumerate(CASES):
            if errors not in case.fits:
                continue
            drawn = stretches(panel, options.runs, np.random.default_rng([options.seed, number]))
            runs = pool(
                joblib.delayed(rejections)(case, errors, returns, [options.seed, number, 1 + run])
                for run, returns in enumerate(drawn)
            )
            cells = []
            for test, (ours, textbook) in zip(TESTS, np.transpose(runs), strict=True):
                mark = "**" * (test in case.nulls)
                cells.append(f"{mark}{percent(ours)}{mark} ({100 * textbook.mean():.0f})")
                under_null[test] += list(ours) if mark else []
            rows.append((f"{case.curve}, ρ = {case.rho:g}, {case.shocks}", *cells))
        rows.append(("all true nulls", *(f"**{percent(hits)}**" for hits in under_null.values())))
        print_table((f"{errors} fit", *TESTS), rows, errors)
        sizes = [np.mean(hits) for hits in under_null.values()]
        wrong_size |= min(sizes) < LOWEST_SIZE or max(sizes) > HIGHEST_SIZE
    return int(wrong_size)


if __name__ == "__main__":
    sys.exit(main())
