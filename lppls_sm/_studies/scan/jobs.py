"""The unit of work of a scan: all the windows of one date."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ..._core.fast import should_compile
from ..._core.problem import Box
from ..._likelihood.base import Likelihood
from ..._likelihood.errors import KINDS
from ..._likelihood.names import in_column_order, quantities
from ..._likelihood.windows import mean_fingerprint, runs_that_share, sizes_that_share
from ..._model.model import LPPLSModel
from ..._typing import Columns
from .settings import Settings, is_plain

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

    def model(self, settings: Settings) -> LPPLSModel:
        """Build the model of the longest window."""
        model = settings.model(self.y, time=self.time, errors=settings.errors)
        if model.shape_bounds != settings.model.shape_bounds:
            raise TypeError(
                f"{settings.model.__name__} sets shape_bounds for each window, but all are "
                "searched in one box; set it on the class, or pass bounds"
            )
        return model

    def likelihood(self, settings: Settings) -> Likelihood:
        """Return the likelihood of the longest window."""
        return self.model(settings)._read_hooks()


class Nest(NamedTuple):
    """Windows of these `sizes` that are the newest rows of one model, and so share its sums.

    Nests with the same `design` differ only in their response `y`, and share them too.
    """

    design: Hashable
    y: Array
    sizes: tuple[int, ...]
    step: float
    likelihood: Callable[[], Likelihood]


def stacked(parts: list[Columns]) -> Columns:
    """Join the rows of several tables of fits."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _on_edge(tc: Array, horizons: Box, step: float) -> Array:
    """Up to the end of the data ``tc`` moves in steps, so it may stop short of an edge."""
    almost = step * (1 - 1e-9)
    last = np.where(horizons.upper > 0, tc >= horizons.upper, tc > horizons.upper - almost)
    return (tc < horizons.lower + almost) | last


def _fit_together(nests: list[Nest], settings: Settings) -> list[Columns]:
    """Fit nests of one design."""
    likelihood, step, sizes = nests[0].likelihood(), nests[0].step, np.array(nests[0].sizes)
    problem = likelihood.problem(settings.shape_box, np.array([nest.y for nest in nests]))
    evaluations = _EVALUATIONS if likelihood.names.noise else _EVALUATIONS_IF_IID
    problem = replace(problem, compiled=should_compile(evaluations * len(nests) * sizes.sum()))
    spans = problem.lag[sizes - 1]
    horizons = Box.of(np.outer(spans, settings.tc_fraction))
    found = likelihood.best_fits(problem, sizes, horizons, step)
    volatility = np.sqrt(np.cumsum(np.diff(problem.y) ** 2, axis=1)[:, sizes - 2] / (sizes - 1))
    fits = quantities(found, likelihood.names, np.tile(spans, len(nests)), volatility.ravel())
    tc = found.points.tc.reshape(len(nests), len(sizes))
    fits["on_edge"] = _on_edge(tc, horizons, step)
    if "B" not in fits:  # the price itself must then tell a positive bubble from a negative one
        fits["log_return"] = -problem.y[:, sizes - 1]
    by_nest = {name: column.reshape(tc.shape) for name, column in in_column_order(fits).items()}
    return [{name: rows[i] for name, rows in by_nest.items()} for i in range(len(nests))]


def _plain_nests(job: Job, settings: Settings) -> list[Nest]:
    """Cut the job of a class that takes its prices as they are, without building any model."""
    robust, nests = KINDS[settings.errors].robust, []  # and then the weights differ by date
    for sizes in sizes_that_share(job.y, job.sizes, settings.errors):
        part = job.window(*sizes)
        design = part.sizes, part.step, part.time.tobytes(), part.y.tobytes() if robust else None
        likelihood = partial(part.likelihood, settings)
        nests.append(Nest(design, part.y, part.sizes, part.step, likelihood))
    return nests


def nest_of(likelihoods: Sequence[Likelihood], job: Job, settings: Settings) -> Nest:
    """Join windows of a `job` that are tails of the last one, under all that it consists of."""
    likelihood, sizes = likelihoods[-1], tuple(one.data.nobs for one in likelihoods)
    data, weights = likelihood.data, likelihood.errors.weights()
    own_times = not np.array_equal(data.axis.observed, job.time[-data.nobs :])
    step = data.axis.spacing if own_times else job.step
    arrays = data.axis.observed, data.exog, None if weights is None else weights.each
    design = (
        *(sizes, step, repr(likelihood.names), likelihood.errors.name),
        mean_fingerprint(likelihood, settings.shape_box, data.axis.span),
        *(None if array is None else array.tobytes() for array in arrays),
        likelihood.fingerprint(settings.shape_box),
    )
    return Nest(design, data.require("a scan"), sizes, step, lambda: likelihood)


def nests_of(job: Job, settings: Settings) -> list[Nest]:
    """Cut a job into runs of windows that can share sums.

    A subclass may make its response, weights or basis from its window, so each window is built.
    """
    if is_plain(settings.model):
        return _plain_nests(job, settings)
    windows = [job.window(size).likelihood(settings) for size in job.sizes]
    runs = runs_that_share(windows, settings.shape_box)
    return [nest_of(run, job, settings) for run in runs]


def fit_nests(nests: Sequence[Nest], settings: Settings) -> list[Columns]:
    """Return each nest's fits, one row a window."""
    groups: dict[Hashable, list[Nest]] = {}
    for nest in nests:
        groups.setdefault(nest.design, []).append(nest)
    fits = {design: iter(_fit_together(members, settings)) for design, members in groups.items()}
    return [next(fits[nest.design]) for nest in nests]


def fit_jobs(jobs: list[Job], settings: Settings) -> list[Columns]:
    """Return each job's fits, one row a window."""
    by_job = [nests_of(job, settings) for job in jobs]
    fits = iter(fit_nests([nest for nests in by_job for nest in nests], settings))
    return [stacked([next(fits) for _ in nests]) for nests in by_job]
