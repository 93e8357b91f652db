"""The unit of work of a scan: all the windows of one date."""

from collections.abc import Hashable
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..._engine.arrays import Array
from ..._engine.fast import should_compile
from ..._engine.inference.estimates import describe
from ..._engine.noise.robust import newest_block
from ..._engine.problem import Box
from ..._engine.search.joint import best_fits
from ..._model.quantities import in_column_order, quantities
from ..._model.specification import Specification
from ..._typing import Columns
from .settings import Settings, has_standard_basis

# A window costs about as much as this many evaluations, under iid errors and under others.
_EVALUATIONS_IF_IID, _EVALUATIONS = 10, 100


class Job(NamedTuple):
    """The log prices up to one date, their time offsets, and the windows to fit."""

    y: Array
    time: Array
    step: float
    sizes: tuple[int, ...]

    def window(self, *sizes: int) -> "Job":
        """Return the job of some of the windows, which are in increasing order."""
        return Job(self.y[-sizes[-1] :], self.time[-sizes[-1] :], self.step, sizes)

    def specification(self, how: Settings) -> Specification:
        """Build the model of the longest window, and read its hooks."""
        return how.model(self.y, time=self.time, errors=how.errors)._specification()

    def fingerprint(self, how: Settings, size: int) -> bytes:
        """Tell apart the means that a variant may have in different windows."""
        if has_standard_basis(how.model):
            return b""
        return self.window(size).specification(how).fingerprint(how.shape_box, -self.time[0])


def stacked(parts: list[Columns]) -> Columns:
    """Join the rows of several tables of fits."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _on_edge(tc: Array, horizons: Box, step: float) -> Array:
    """Up to the end of the data ``tc`` moves in steps, so it may stop short of an edge."""
    almost = step * (1 - 1e-9)
    last = np.where(horizons.upper > 0, tc >= horizons.upper, tc > horizons.upper - almost)
    return (tc < horizons.lower + almost) | last


def _fit_together(jobs: list[Job], how: Settings) -> list[Columns]:
    """Fit jobs that have the same times, windows and mean, and so share most of their sums."""
    spec, step, sizes = jobs[0].specification(how), jobs[0].step, np.array(jobs[0].sizes)
    problem = spec.problem(how.shape_box, np.array([job.y for job in jobs]))
    evaluations = _EVALUATIONS_IF_IID if how.errors == "iid" else _EVALUATIONS
    problem = replace(problem, compiled=should_compile(evaluations * len(jobs) * sizes.sum()))
    spans = problem.lag[sizes - 1]
    horizons = Box.of(np.outer(spans, how.tc_fraction))
    found = best_fits(problem, sizes, horizons, step)
    volatility = np.sqrt(np.cumsum(np.diff(problem.y) ** 2, axis=1)[:, sizes - 2] / (sizes - 1))
    fits = quantities(
        describe(problem, found), spec.names, np.tile(spans, len(jobs)), volatility.ravel()
    )
    tc = found.points.tc.reshape(len(jobs), len(sizes))
    fits["on_edge"] = _on_edge(tc, horizons, step)
    if "B" not in fits:  # the price itself must then tell a positive bubble from a negative one
        fits["log_return"] = -problem.y[:, sizes - 1]
    by_job = {name: column.reshape(tc.shape) for name, column in in_column_order(fits).items()}
    return [{name: rows[i] for name, rows in by_job.items()} for i in range(len(jobs))]


def _parts(job: Job, how: Settings) -> list[tuple[Hashable, Job]]:
    """Cut a job into runs of windows that can share sums, each with a key to what else can.

    Robust weights differ by date, and in the windows too short to hold the newest returns.
    """
    robust = how.errors == "robust"
    fewest = newest_block(np.diff(job.y)[::-1]) + 1 if robust else 0

    def mean_and_weights(size: int) -> Hashable:
        return job.fingerprint(how, size), min(size, fewest)

    parts: list[tuple[Hashable, Job]] = []
    for shared, sizes in groupby(job.sizes, mean_and_weights):
        part = job.window(*sizes)
        prices = part.y.tobytes() if robust else None
        parts.append(((shared, part.sizes, part.step, part.time.tobytes(), prices), part))
    return parts


def fit_jobs(jobs: list[Job], how: Settings) -> list[Columns]:
    """Return each job's fits, one row a window."""
    parts = [_parts(job, how) for job in jobs]
    groups: dict[Hashable, list[Job]] = {}
    for own in parts:
        for key, part in own:
            groups.setdefault(key, []).append(part)
    fits = {key: iter(_fit_together(members, how)) for key, members in groups.items()}
    return [stacked([next(fits[key]) for key, _ in own]) for own in parts]
