"""How often the tests of a bubble reject at the 5% level, with and without a bubble.

Series have 200 observations. Each run draws 19 replicates, with which a test at 5% is exact.
The table "acceleration" has further series for that test alone, of the lengths that it names.
"""

import argparse
import sys
import warnings

import joblib
import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ModelWarning

import lppls_sm as lp
from common import percent, print_table
from noises import BURN_IN, autoregression, garch, gjr_garch, persistent, student_t

N, REPS, STEP, DRIFT = 200, 19, 0.01, 0.001
WINDOWS, HORIZON = (80, 120, 160, 199), (-20, 100)
TIME = np.arange(N)
LOWEST_SIZE, HIGHEST_SIZE = 0.025, 0.075
# The grid of the fit does not affect its test, so it is as coarse as can be.
COARSE = 40
# The test of acceleration is cheap, and gets so many times the runs of the others.
MORE_RUNS = 4


def innovations(kind, rng, n=N):
    if kind == "GARCH-t":
        return garch(student_t(n + BURN_IN, rng))[-n:]
    return rng.standard_normal(n) * (
        np.where(np.arange(n) >= 0.8 * n, 3, 1) if kind == "break" else 1
    )


def walk(kind, n=N):
    return lambda rng: (DRIFT + STEP * innovations(kind, rng, n)).cumsum()


def with_returns(draw, n, frequency="B"):
    """Sum `n` dated returns of the usual drift and size, whose shocks are ``draw(n, rng)``."""
    dates = pd.date_range(end="2020-12-31", periods=n, freq=frequency)
    return lambda rng: pd.Series((DRIFT + STEP * draw(n, rng)).cumsum(), dates)


def plus_errors(mean, rho):
    return lambda rng: mean + STEP * autoregression(rng.standard_normal(N + BURN_IN), rho)[-N:]


def bubble(rise, oscillation=0.1):
    """The paper's m and omega, with tc 20 observations ahead; the log price gains `rise`."""
    tau = (N + 19.0 - TIME) / (N + 19.0)
    trend = -(tau**0.8) * rise / (1 - tau[-1] ** 0.8)
    return trend * (1 - oscillation * np.cos(9 * np.log(tau)))


def explosive(rng):
    """A random walk whose last fifth has the root 1.03, starting 0.2 above its base."""
    steps = STEP * rng.standard_normal(N)
    calm = steps[: 4 * N // 5].cumsum()
    late = autoregression(np.r_[0.2, steps[len(calm) :]], 1.03)[1:] - 0.2
    return np.r_[calm, calm[-1] + late]


def one_window(errors, null="random_walk"):
    def pvalue(y, seed):
        res = lp.LPPLSModel(y, errors=errors).fit((-50, 200), COARSE)
        return res.lr_test(null, REPS, seed).pvalue

    return pvalue


def all_windows(y, seed):
    options = {"windows": WINDOWS, "horizon": HORIZON, "tc_step": COARSE, "errors": "robust"}
    return lp.MultiScaleAnalysis(np.exp(y), **options).fit().lr_test(reps=REPS, seed=seed).pvalue


def gsadf(y, seed):
    return lp.gsadf(y, reps=REPS, seed=seed).pvalue


def acceleration(y, seed):
    return lp.acceleration_test(y, reps=REPS, seed=seed).pvalue


AGAINST_A_WALK = {"AR(1)": one_window("ar1"), "robust": one_window("robust"), "GSADF": gsadf}
ACCELERATION = {"acceleration": acceleration}
# The coefficients of autoregressions, which quarterly returns of house prices resemble.
PERSISTENCE = ((0.5,), (0.8,), (0.5, 0.3), (0.4, 0.1, 0.1, 0.2))
FURTHER_SERIES = {
    "Gaussian, 32 days": with_returns(persistent(()), 32),
    "Gaussian, 2,500 days": with_returns(persistent(()), 2500),
    **{f"GJR-GARCH with skewed t, {n:,} days": with_returns(gjr_garch, n) for n in (200, 2500)},
    **{
        f"autocorrelation {rho:g}, {n:,} days": with_returns(persistent((rho,)), n)
        for rho in (0.2, -0.2)
        for n in (200, 2500)
    },
    **{
        f"AR coefficients {list(coefficients)}, {n} quarters": with_returns(
            persistent(coefficients), n, "QS"
        )
        for coefficients in PERSISTENCE
        for n in (80, 200)
    },
}
RHOS = (0.0, 0.9, 0.97, 1.0)
# For each table: the series of its rows, and the tests of its columns.
TABLES = {
    "size": (
        {
            "Gaussian": walk("Gaussian"),
            "GARCH-t": walk("GARCH-t"),
            "volatility triples": walk("break"),
        },
        AGAINST_A_WALK | {"all windows": all_windows} | ACCELERATION,
    ),
    "trend": (
        {f"ρ = {rho:g}": plus_errors(DRIFT * TIME, rho) for rho in RHOS},
        {"against a trend": one_window("robust", "trend")},
    ),
    "power_law": (
        {f"ρ = {rho:g}": plus_errors(bubble(0.8, 0.0), rho) for rho in RHOS},
        {"against a power law": one_window("robust", lp.PowerLawModel)},
    ),
    "power": (
        {
            "LPPLS rising 0.4, plus a random walk": plus_errors(bubble(0.4), 1.0),
            "LPPLS rising 0.8, plus a random walk": plus_errors(bubble(0.8), 1.0),
            "explosive root": explosive,
            "straight trend, ρ = 0.9": plus_errors(DRIFT * TIME, 0.9),
        },
        AGAINST_A_WALK | ACCELERATION,
    ),
    "acceleration": (FURTHER_SERIES, ACCELERATION),
}


def rejects(series, test, seed):
    rng = np.random.default_rng(seed)
    y = series(rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)  # such fits count like any other
        return test(y, rng) <= 0.05


def rejections(series, test, seed, runs):
    """Return whether the `test` rejects in each run. One `seed` gives all tests the same series."""
    runs *= MORE_RUNS if test is acceleration else 1
    tasks = (joblib.delayed(rejects)(series, test, [*seed, run]) for run in range(runs))
    return joblib.Parallel(-1)(tasks)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--seed", type=int, default=0)
    options, sizes = parser.parse_args(), []
    for title in options.tables:
        (every_series, tests), rows = TABLES[title], []
        for row, (name, series) in enumerate(every_series.items()):
            seed = options.seed, list(TABLES).index(title), row
            cells = [rejections(series, test, seed, options.runs) for test in tests.values()]
            rows.append((name, *map(percent, cells)))
            sizes += map(np.mean, cells) if title in ("size", "acceleration") else []
        print_table(("series", *tests), rows, title)
    return int(not all(LOWEST_SIZE <= size <= HIGHEST_SIZE for size in sizes))


if __name__ == "__main__":
    sys.exit(main())
