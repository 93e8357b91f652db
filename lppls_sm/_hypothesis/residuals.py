"""Tests of the residuals of a fit, each against refitted replicates of its own null."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import SpecificationWarning

from .._checks import refits, whole_number
from .._core.arrays import Array
from .._likelihood.base import Likelihood
from .._likelihood.errors import ErrorModel
from .._likelihood.gaussian import GaussianLikelihood
from .._likelihood.options import FitOptions
from .._likelihood.windows import SearchedWindow
from .._typing import Seed
from . import residual_statistics as statistics
from .base import (
    FEWEST_TO_REJECT,
    Bootstrap,
    Draw,
    bootstrap_pvalue,
    by_every_column,
    by_first_column,
    monte_carlo_error,
)
from .nulls import FittedCurve, RandomWalk, flipping, persistent_errors, refit


class _Row(NamedTuple):
    """A test, of the innovations or else of the residuals; it rejects on the side of `sign`."""

    test: str
    null: str
    statistic: Callable[[Array, int], Array]
    of_innovations: bool = True
    sign: int = 1

    def of(self, resid: Array, innovations: Array, lags: int) -> Array:
        series = innovations if self.of_innovations else resid
        return self.statistic(series / series.std(axis=1, keepdims=True), lags)


_ROWS = {
    "serial correlation": _Row("Ljung-Box", "no autocorrelation", statistics.ljung_box),
    "normality": _Row("Jarque-Bera", "normal", statistics.jarque_bera),
    "heteroskedasticity": _Row("Engle ARCH", "constant variance", statistics.engle_arch),
    "unit root": _Row("ADF", "unit root", statistics.adf, False, -1),
    "unit root (PP)": _Row("Phillips-Perron", "unit root", statistics.phillips_perron, False, -1),
    "stationarity": _Row("KPSS", "stationary", statistics.kpss, False),
}


class _SharedNull(NamedTuple):
    """The `rows` that have one null, how to `draw` from it, and the `errors` of the search."""

    rows: list[str]
    draw: Draw
    seed: int
    errors: ErrorModel


def _nulls(window: SearchedWindow, own: FittedCurve, seed: Seed) -> list[_SharedNull]:
    """Return the null of every row; `own` is the curve with the errors of the fit."""
    errors, nobs = window.likelihood.errors, window.likelihood.data.nobs
    for_signs, for_normal, for_order = np.random.default_rng(seed).integers(2**63, size=3)
    nulls = [
        # A search with the data's robust weights would make its innovations alone more peaked.
        _SharedNull(["normality"], own.normal, for_normal, replace(errors, robust=None)),
        _SharedNull(["heteroskedasticity"], own.shuffled, for_order, errors),
    ]

    def add_flipped(
        rows: list[str], replicates: Callable[[Array], Array], errors: ErrorModel
    ) -> None:
        nulls.append(_SharedNull(rows, flipping(replicates, nobs), for_signs, errors))

    if (persistent := persistent_errors(errors)) is errors:
        add_flipped(["serial correlation", "stationarity"], own.flipped, errors)
    else:
        add_flipped(["serial correlation"], own.flipped, errors)
        add_flipped(["stationarity"], FittedCurve(window, persistent).flipped, errors)
    walk = RandomWalk([window], errors.name)
    add_flipped(["unit root", "unit root (PP)"], walk.replicates, walk.errors)
    return nulls


def _evidence(
    window: SearchedWindow, errors: ErrorModel, rows: list[str], lags: int, samples: Array
) -> Array:
    """Return the statistics by (sample, row), signed so that large ones reject."""
    fits = refit(window, samples, errors)
    return np.column_stack(
        [_ROWS[name].sign * _ROWS[name].of(fits.resid, fits.innovations, lags) for name in rows]
    )


def _checked_lags(lags: int | None, nobs: int, order: int) -> int:
    lags = max(2, min(10, nobs // 5)) if lags is None else whole_number("lags", lags, 1 + order)
    if lags > nobs // 2 - 3:
        raise ValueError(f"{nobs} observations allow at most {nobs // 2 - 3} lags, not {lags}")
    return lags


def residual_tests(
    likelihood: Likelihood,
    options: FitOptions,
    resid: Array,
    innovations: Array,
    lags: int | None,
    reps: int,
    seed: Seed,
    stop_early: bool,
    n_jobs: int | None,
    progress: bool | None,
) -> pd.DataFrame:
    """Return the table of `LPPLSResults.residual_tests`."""
    y = likelihood.data.require("residual_tests")
    lags = _checked_lags(lags, len(y), likelihood.noise.order)
    if not np.ptp(innovations):
        raise ValueError("the fit is exact, so there are no residuals to test")
    table = pd.DataFrame(
        [
            (row.test, row.null, *row.of(resid[None], innovations[None], lags))
            for row in _ROWS.values()
        ],
        index=list(_ROWS),
        columns=["test", "null", "statistic"],
    )
    calibrated = ["pvalue", "pvalue_error", "refit_statistic"]
    table[calibrated] = np.nan
    if not whole_number("reps", reps, 0):
        return table

    reps = refits("reps", reps, len(y))
    if reps < FEWEST_TO_REJECT:
        message = f"{reps} replicates are too few ever to reject at the 5% level; raise reps"
        warnings.warn(message, SpecificationWarning, stacklevel=3)
    window = SearchedWindow(GaussianLikelihood.like(likelihood), options)
    if (own := FittedCurve(window, likelihood.errors)).is_exact:
        message = "the curve fits the data up to rounding, so the residuals have no p-values"
        warnings.warn(message, SpecificationWarning, stacklevel=3)
        return table
    if not likelihood.from_sums:
        message = (
            f"{likelihood.title} has its own likelihood, but the p-values come from Gaussian fits "
            "of its curve, and belong to the column refit_statistic; reps=0 leaves them out"
        )
        warnings.warn(message, SpecificationWarning, stacklevel=3)

    for rows, draw, own_seed, errors in _nulls(window, own, seed):
        bootstrap = Bootstrap(reps, own_seed, stop_early, n_jobs, progress)
        work = partial(_evidence, window, errors, rows, lags)
        label = ", ".join(_ROWS[name].test for name in rows)
        draws = bootstrap.evaluate(work, y, draw, by_every_column, label=label)
        for name, column in zip(rows, draws.rows.T, strict=True):
            # Each row stops by itself, even if another has needed more replicates.
            needed = by_first_column(column[:, None], 0) if stop_early else None
            used = column[1:][:needed]
            pvalue = float(bootstrap_pvalue(column[0], used, stopped=needed is not None))
            error = monte_carlo_error(pvalue, len(used))
            table.loc[name, calibrated] = pvalue, error, _ROWS[name].sign * column[0]
    return table
