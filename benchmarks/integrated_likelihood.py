"""How far doubling every grid moves the integrated intervals, and their time and memory.

The samples are those of `interval_coverage.py` with errors from 1/300 to twice their size there,
and windows of real prices at random dates. All have 280 observations, and robust errors.
"""

import sys
import time
import tracemalloc
import warnings

import joblib
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import lppls_sm as lp
from common import load_panel, panel_arguments, print_table
from interval_coverage import NOISES, REAL, SEARCH, SHAPES, Bubble
from lppls_sm._core.estimates import damping
from lppls_sm._search.quadrature import marginals

SIZE, PARAMS = 280, ("tc", *SHAPES)
SCALES = {"quiet bubbles": (1 / 300, 1 / 10), "noisy bubbles": (0.5, 2.0)}
GROWTH = (280, 1250, 5000)


def samples(kind, count, panel, rng):
    """Yield models, each with its horizon."""
    returns = [np.diff(np.log(prices.to_numpy())) for prices in panel]
    for _ in range(count):
        if kind in SCALES:
            scale = np.exp(rng.uniform(*np.log(SCALES[kind])))
            y = Bubble.drawn(rng).log_prices(scale * NOISES[REAL](SIZE, rng, returns))
            yield lp.LPPLSModel(y, errors="robust"), SEARCH
        else:
            prices = panel[rng.integers(len(panel))]
            window = prices.iloc[rng.integers(len(prices) - SIZE) :][:SIZE]
            yield lp.LPPLSModel.from_prices(window, errors="robust"), None


def timed(model, horizon):
    """Return the results, and the seconds of the fit and of its four intervals."""
    start = time.perf_counter()
    res = model.fit(horizon)
    fitted = time.perf_counter()
    for name in PARAMS:
        res.likelihood_interval(name, method="integrated")
    return res, fitted - start, time.perf_counter() - fitted


def moves(res):
    """Return, for each parameter, the larger move of an outer end, over their distance."""
    problem = res._fit.likelihood.problem(res._fit.options.box)
    both = [marginals(problem, res._fit.curve, lambda v: damping(*v), fine) for fine in (1, 2)]
    ends = np.array(
        [
            [
                curve.level_set(0.05).ends.ravel()[[0, -1]]
                for curve in (one.tc, *one.shape, one.derived)
            ]
            for one in both
        ]
    )
    return np.abs(ends[0] - ends[1]).max(axis=1) / np.ptp(ends[1], axis=1)


def main():
    parser = panel_arguments(__doc__)
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    panel, rng, rows = (
        list(load_panel(options.data).values()),
        np.random.default_rng(options.seed),
        [],
    )
    for kind in (*SCALES, "real prices"):
        with threadpool_limits(1):
            runs = [timed(*sample) for sample in samples(kind, options.runs, panel, rng)]
        results, of_fit, of_intervals = map(np.array, zip(*runs, strict=True))
        moved = np.array(joblib.Parallel(options.jobs)(map(joblib.delayed(moves), results)))
        in_fits = of_intervals / of_fit
        rows.append(
            (
                kind,
                *(f"{100 * np.median(one):.1f} ({100 * one.max():.1f})" for one in moved.T),
                f"{(moved > 0.02).sum()} of {moved.size}",
                f"{np.median(of_intervals):.2f}",
                f"{np.median(in_fits):.1f} ({in_fits.max():.1f})",
            )
        )
    print_table(("samples", *PARAMS, "over 2%", "seconds", "in fits (most)"), rows, "grids")

    rows = []
    for size in GROWTH:
        model = lp.LPPLSModel(pd.Series(0.01 * rng.normal(size=size).cumsum()), errors="robust")
        with threadpool_limits(1):
            seconds, res = timed(model, None)[2], model.fit()
            tracemalloc.start()
            res.integrated_likelihood()
            rows.append(
                (size, f"{seconds:.2f}", f"{tracemalloc.get_traced_memory()[1] / 2**20:.0f}")
            )
            tracemalloc.stop()
    print_table(
        ("observations of a random walk", "seconds", "MiB allocated at most"), rows, "growth"
    )


if __name__ == "__main__":
    sys.exit(main())
