"""The unit of work of a scan: all the windows of one date."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .. import _checks as checks
from .._engine.basis import LogPeriodicBasis
from .._engine.best import best_fits
from .._engine.dispatch import should_compile
from .._engine.estimates import describe
from .._engine.problem import Array, Columns, Points, Problem, take
from .._model import LPPLSModel
from .._options import search_box
from .._quantities import Names, quantities

# Wider than every preset filter, so that the filter and not the box rejects a fit.
_BOX = {"m": (0.001, 2.0), "omega": (1.0, 50.0)}


class Settings(NamedTuple):
    """What a scan does at each date. `sizes` counts the observations of each window."""

    sizes: tuple[int, ...]
    tc_fraction: tuple[float, float]
    box: tuple[tuple[float, float], ...]
    clock: str
    errors: str
    missing: str


class Job(NamedTuple):
    """The log prices up to one date, their time offsets, and the windows to fit."""

    y: Array
    time: Array
    step: float
    sizes: tuple[int, ...]


def settings(
    windows: Any,
    tc_fraction: Any,
    bounds: Mapping[str, Any] | None,
    clock: str,
    errors: str,
    missing: str,
) -> Settings:
    """Check the arguments of a scan."""
    checks.one_of("clock", clock, ("calendar", "business"))
    checks.one_of("errors", errors, ("iid", "ar1"))
    checks.one_of("missing", missing, ("raise", "drop"))
    if np.ndim(windows) != 1 or not len(windows):
        raise ValueError(f"windows must be a sequence of numbers of observations, not {windows!r}")
    least = 10 + (errors == "ar1")
    sizes = sorted(
        {checks.whole_number("each window, in observations,", w, least) for w in windows}
    )
    low, high = checks.increasing_pair("tc_fraction", tc_fraction)
    if not -1 <= low <= 0 < high <= 10:
        raise ValueError(f"tc_fraction must run from [-1, 0] to (0, 10], not {tc_fraction!r}")
    checks.within_limit(
        -low * sizes[-1], checks.MAX_GRID_POINTS, "values of tc", "shorten the windows"
    )
    box = tuple((lower, upper) for lower, upper in search_box(_BOX, bounds).tolist())
    return Settings(tuple(sizes), (low, high), box, clock, errors, missing)


def fit_jobs(jobs: list[Job], how: Settings) -> list[Columns]:
    """Return each job's fits, one row a window; jobs on the same times share their sums."""
    groups: dict[Any, list[int]] = {}
    for i, job in enumerate(jobs):
        groups.setdefault((job.sizes, job.step, job.time.tobytes()), []).append(i)
    names = Names(LogPeriodicBasis.names, LPPLSModel.linear_names, (), how.errors == "ar1", True)
    out: dict[int, Columns] = {}
    for members in groups.values():
        _, time, step, windows = jobs[members[0]]
        y, sizes = np.array([jobs[i].y for i in members]), np.array(windows)
        problem = Problem.build(time, y, None, LogPeriodicBasis(), np.array(how.box), names.ar1)
        # A window takes about ten evaluations.
        problem = replace(problem, compiled=should_compile(10 * len(jobs) * sizes.sum()))
        spans = problem.lag[sizes - 1]
        horizons = np.outer(spans, how.tc_fraction)
        found = best_fits(problem, sizes, horizons, step)
        series, window = np.divmod(np.arange(len(found.x)), len(sizes))
        rows = describe(problem, Points(series, sizes[window], found.x), problem.nuisance)
        fits = quantities(
            rows | {"converged": found.converged}, names, sizes[window], spans[window]
        )
        tc, (low, high) = found.x[:, 0], horizons[window].T
        fits["on_edge"] = (tc < low + step * (1 - 1e-9)) | (tc >= high)
        out |= {i: take(fits, series == k) for k, i in enumerate(members)}
    return [out[i] for i in range(len(jobs))]
