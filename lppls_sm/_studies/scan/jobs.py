"""The unit of work of a scan: all the windows of one date."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ... import _checks as checks
from ..._engine.arrays import Array
from ..._engine.fast import should_compile
from ..._engine.inference.estimates import describe
from ..._engine.mean.log_periodic import LogPeriodicBasis
from ..._engine.noise.robust import newest_block
from ..._engine.problem import Box, Problem
from ..._engine.search.joint import best_fits
from ..._model.error_models import ErrorModel, noise_names
from ..._model.model import LPPLSModel
from ..._model.options import search_box
from ..._model.quantities import Names, in_column_order, quantities
from ..._typing import Bounds, Columns

#: The limits of ``(tc - t2) / (t2 - t1)``.
WIDEST_RANGE = (-1, 10)
# With one more for a parameter of the noise, as in a single fit.
_FEWEST_OBSERVATIONS = 10
_EVALUATIONS_PER_WINDOW = 10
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

    def window(self, *sizes: int) -> "Job":
        """Return the job of some of the windows, which are in increasing order."""
        return Job(self.y[-sizes[-1] :], self.time[-sizes[-1] :], self.step, sizes)


def settings(
    windows: Sequence[int],
    tc_fraction: tuple[float, float],
    bounds: Bounds | None,
    clock: str,
    errors: str,
    missing: str,
) -> Settings:
    """Check the arguments of a scan."""
    checks.one_of("clock", clock, ("calendar", "business"))
    least = _FEWEST_OBSERVATIONS + len(noise_names(errors))
    checks.one_of("missing", missing, ("raise", "drop"))
    if checks.ndim(windows) != 1 or not len(windows):
        raise ValueError(f"windows must be a sequence of numbers of observations, not {windows!r}")
    checks.within_limit(len(windows), checks.MAX_WINDOWS, "windows", "take fewer")
    sizes = sorted(
        {checks.whole_number("each window, in observations,", w, least) for w in windows}
    )
    low, high = checks.increasing_pair("tc_fraction", tc_fraction)
    if not WIDEST_RANGE[0] <= low <= 0 < high <= WIDEST_RANGE[1]:
        raise ValueError(f"tc_fraction must run from [-1, 0] to (0, 10], not {tc_fraction!r}")
    advice = "shorten the windows"
    checks.within_limit(sizes[-1], checks.MAX_OBSERVATIONS, "observations in a window", advice)
    checks.within_limit(-low * sizes[-1], checks.MAX_GRID_POINTS, "values of tc", advice)
    work = -low * sizes[-1] ** 2
    checks.within_limit(work, checks.MAX_EVALUATIONS, "observations times values of tc", advice)
    box = tuple((lower, upper) for lower, upper in search_box(_BOX, bounds).pairs().tolist())
    return Settings(tuple(sizes), (low, high), box, clock, errors, missing)


def _fit_together(jobs: list[Job], how: Settings) -> list[Columns]:
    """Fit jobs that have the same times and windows, and so share most of their sums."""
    time, step, sizes = jobs[0].time, jobs[0].step, np.array(jobs[0].sizes)
    basis, noise, y = (
        LogPeriodicBasis(),
        ErrorModel.of(how.errors, jobs[0].y).noise(),
        np.array([j.y for j in jobs]),
    )
    problem = Problem.build(time, y, None, basis, noise, Box.of(np.array(how.box)))
    work = _EVALUATIONS_PER_WINDOW * len(jobs) * sizes.sum()
    problem = replace(problem, compiled=should_compile(work))
    spans = problem.lag[sizes - 1]
    horizons = Box.of(np.outer(spans, how.tc_fraction))
    found = best_fits(problem, sizes, horizons, step)
    names = Names(basis.names, LPPLSModel.linear_names, (), noise.names, damped=True)
    volatility = np.sqrt(np.cumsum(np.diff(problem.y) ** 2, axis=1)[:, sizes - 2] / (sizes - 1))
    fits = quantities(
        describe(problem, found), names, np.tile(spans, len(jobs)), volatility.ravel()
    )
    tc = found.points.tc.reshape(len(jobs), len(sizes))
    fits["on_edge"] = ((tc < horizons.lower + step * (1 - 1e-9)) | (tc >= horizons.upper)).ravel()
    by_job = {name: column.reshape(tc.shape) for name, column in in_column_order(fits).items()}
    return [{name: rows[i] for name, rows in by_job.items()} for i in range(len(jobs))]


def _fit_with_own_weights(job: Job, how: Settings) -> Columns:
    """Under robust errors, dates share no sums, and windows only if they share their weights."""
    fewest = newest_block(np.diff(job.y)[::-1]) + 1
    groups: list[tuple[int, ...]] = [(size,) for size in job.sizes if size < fewest]
    if shared := tuple(size for size in job.sizes if size >= fewest):
        groups.append(shared)
    parts = [_fit_together([job.window(*sizes)], how)[0] for sizes in groups]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def fit_jobs(jobs: list[Job], how: Settings) -> list[Columns]:
    """Return each job's fits, one row a window."""
    if how.errors == "robust":
        return [_fit_with_own_weights(job, how) for job in jobs]
    groups: dict[Hashable, list[int]] = {}
    for i, job in enumerate(jobs):
        groups.setdefault((job.sizes, job.step, job.time.tobytes()), []).append(i)
    out: dict[int, Columns] = {}
    for members in groups.values():
        out.update(zip(members, _fit_together([jobs[i] for i in members], how), strict=True))
    return [out[i] for i in range(len(jobs))]
