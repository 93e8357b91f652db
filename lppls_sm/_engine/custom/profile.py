"""The profile and the modified profile of a custom likelihood, along any of its coordinates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, concatenate
from ..blas import one_blas_thread
from ..inference.curve import Curve
from ..inference.estimates import Estimates
from ..inference.peaks import highest_peaks
from ..inference.poles import guard, guard_like
from ..inference.profile_likelihood import TcGrid
from ..inference.severini import Reference
from ..problem import TC, Points, Problem
from ..search.incumbents import apart_in_shape
from ..search.profile import profile_shape
from .derivatives import derivatives, is_smooth, off_their_bounds
from .objective import CustomLikelihood, Objective
from .optimise import Solution, Stopping
from .rows import estimates, gaussian_points, local_derivatives, reference_of, unguarded_rows
from .search import Search, Track, first_optimum, gaussian_basins

# Rows are described this many at a time, which bounds the memory of their scores.
_ROWS_AT_ONCE = 16
# The best fit of a window is sought at this many values of tc, and then between them.
_COARSE_TCS = 20
# This much information, per squared unit, gives a parameter without effect a huge variance.
_RIDGE = 1e-8
# A parameter of the errors is profiled at this many values, up to sinh(reach) / 2 units away.
_ERROR_POINTS, _ERROR_REACH = 41, 4.7


@contextmanager
def _repeatable_and_quiet() -> Iterator[None]:
    """Keep SLSQP's path independent of the number of threads, and let trial points overflow."""
    with one_blas_thread(), np.errstate(all="ignore"):
        yield


def _tempered(rows: Curve, top: float, dispersion: float) -> Curve:
    """Flatten the profile of a loss, whose highest value is `top`, by its `dispersion`."""
    modified = top + (rows.loglike - top) / dispersion
    change, ones = modified - rows.loglike, np.ones(len(rows))
    return replace(
        rows, modified=modified, adjustment=change, flat_adjustment=change, min_cosine=ones
    )


def _curve(
    search: Search, found: list[Solution], grid: Array, sample: bool, track: Track = iter
) -> Curve:
    """Sort optima into a whole curve; `grid` holds the values that were asked for."""
    found = sorted(found, key=lambda one: one.position[search.along])
    mle = max(found, key=lambda one: one.loglike)
    reference = reference_of(search, mle.position, sample)
    firsts = track(range(0, len(found), _ROWS_AT_ONCE))
    rows = concatenate(
        [unguarded_rows(search, found[i : i + _ROWS_AT_ONCE], reference) for i in firsts]
    )
    rows.on_grid = np.isin([one.position[search.along] for one in found], grid)
    if (loss := search.objective.likelihood.loss) is None:
        return guard(rows)
    return _tempered(rows, mle.loglike, loss.dispersion(search.objective.params(mle.position)))


@_repeatable_and_quiet()
def tc_curve(
    problem: Problem,
    likelihood: CustomLikelihood,
    gaussian: Curve,
    smooth: float,
    sample: bool,
    start: Array | None,
    stopping: Stopping,
    track: Track,
) -> Curve:
    """Return the curve of ``tc`` on the grid of the `gaussian` one, and at the peaks of both.

    `start` holds more parameters to start from, whose ``tc`` is on that grid.
    """
    wanted = gaussian.on_grid.copy()
    wanted[highest_peaks(gaussian.loglike)] = True
    gaussian = gaussian[wanted]
    mle, tcs = gaussian.mle, gaussian.points.tc
    search, first = first_optimum(
        problem, likelihood, mle.points, mle.ssr.item() / problem.nobs, stopping
    )
    shapes = gaussian_basins(search.objective, tcs, gaussian.points.shape)
    found = search.profile(tcs, first, shapes, track)
    if start is not None:
        search.offer(search.objective.position_of(start), tcs, found)
    return _curve(search, search.with_peaks(found, smooth), tcs[gaussian.on_grid], sample, track)


@_repeatable_and_quiet()
def best_fit(
    problem: Problem,
    likelihood: CustomLikelihood,
    gaussian: Estimates,
    tc_range: tuple[float, float],
    step: float,
) -> Estimates:
    """Return the best fit in `tc_range`, given the `gaussian` one.

    Up to the last observation, ``tc`` is a multiple of `step`.
    """

    def values_between(lower: float, upper: float) -> Array:
        tcs = np.linspace(lower, upper, _COARSE_TCS)
        tcs = np.where(tcs < step, step * np.round(tcs / step), tcs)
        return np.unique(tcs[(tcs >= tc_range[0]) & (tcs <= tc_range[1])])

    search, best = first_optimum(
        problem, likelihood, gaussian.points, gaussian.ssr.item() / problem.nobs, Stopping()
    )
    tcs = np.union1d(values_between(*tc_range), gaussian.points.tc)
    found = search.profile(tcs, best, gaussian_basins(search.objective, tcs))
    best = max(found, key=lambda one: one.loglike)
    if best.position[TC] <= np.diff(tcs).max(initial=0):  # the likelihood is rough there
        beside = np.searchsorted(tcs, best.position[TC]) + np.array([-1, 1])
        closer = np.setdiff1d(values_between(*tcs[np.clip(beside, 0, len(tcs) - 1)]), tcs)
        if closer.size:
            found += search.profile(closer, best, gaussian_basins(search.objective, closer))
            found.sort(key=lambda one: one.position[TC])
    best = max(search.with_peaks(found, step), key=lambda one: one.loglike)
    return estimates(search, [best], [local_derivatives(search, best.position)])


@dataclass(frozen=True)
class CustomProfile:
    """The `Profile` of a custom likelihood."""

    search: Search
    curve: Curve
    smooth: float
    sample: bool

    @classmethod
    @_repeatable_and_quiet()
    def of_tc(
        cls,
        problem: Problem,
        likelihood: CustomLikelihood,
        curve: Curve,
        grid: TcGrid,
        sample: bool,
    ) -> CustomProfile:
        """Take up the `curve` of a fit."""
        mle, k_noise = curve.mle, len(problem.noise.names)
        noise, _, extra = np.split(mle.points.noise[0], [k_noise, k_noise + 1])
        objective = Objective(problem, likelihood, noise, mle.ssr.item() / problem.nobs, extra)
        position = objective.position(mle.points.coordinates()[0], mle.coefficients[0])
        return cls(Search(objective, is_smooth(objective, position)), curve, grid.smooth, sample)

    @_repeatable_and_quiet()
    def of_other(
        self, anchor: Curve, along: int, values: Array, tc_range: tuple[float, float]
    ) -> CustomProfile:
        """Profile another coordinate over increasing `values`, from the one row `anchor`."""
        search = replace(self.search, along=along, tc_range=tc_range)
        (position,) = self.positions(anchor)
        first = Solution(position, anchor.loglike.item(), anchor.converged.item())
        unfinished = CustomProfile(search, anchor, -np.inf, self.sample)
        held = unfinished._held(values)
        found = search.with_peaks(search.profile(held, first, unfinished._shapes(values)))
        known = [one.position[along] for one in found]
        if np.abs(np.array(known) - position[along]).min() > 1e-3 * search.unit:
            found.append(first)
        return replace(unfinished, curve=_curve(search, found, held, self.sample))

    @_repeatable_and_quiet()
    def covariance(self) -> tuple[Array, bool]:
        """Return the covariance of the estimates, and whether it is from the observed information.

        Otherwise it is from the outer product of the scores, and NaN if that fails too. An extra
        parameter on a bound counts as fixed.
        """
        objective, (mle,) = self.search.objective, self.positions(self.curve.mle)
        unknown = np.full((len(mle), len(mle)), np.nan)
        if objective.likelihood.loss is not None:
            return unknown, False
        local = derivatives(objective, mle, off_their_bounds(objective, mle), self.search.smooth)
        if (matrix := local.covariance()) is not None:
            return matrix, self.search.smooth
        outer = local.scores @ local.scores.T
        outer += _RIDGE * np.eye(len(outer))
        matrix = local.covariance(outer) if local.scores.shape[1] > 1 else None
        return unknown if matrix is None else matrix, False

    @_repeatable_and_quiet()
    def grid_around(self, along: int) -> Array:
        """Return values of a parameter of the errors, closest near its estimate."""
        objective, (mle,) = self.search.objective, self.positions(self.curve.mle)
        steps = objective.units[along] * np.sinh(np.linspace(-1, 1, _ERROR_POINTS) * _ERROR_REACH)
        rows = np.tile(mle, (_ERROR_POINTS, 1))
        rows[:, along] = np.clip(mle[along] + steps / 2, *objective.box.pairs()[along])
        # A parameter without bounds may still have values at which the likelihood does not exist.
        possible = [row for row in rows if np.isfinite(objective.loglike(row))]
        return np.unique(objective.points(possible).coordinate(along))

    @property
    def along(self) -> int:
        """The coordinate that varies."""
        return self.search.along

    @property
    def position(self) -> Array:
        """The values of that coordinate."""
        return self.curve.points.coordinate(self.along)

    def positions(self, rows: Curve) -> list[Array]:
        """Return the positions of rows of a curve."""
        objective = self.search.objective
        return list(map(objective.position, rows.points.coordinates(), rows.coefficients))

    def apart(self, a: Points, b: Points) -> Array:
        """Tell whether two points may lie in different basins."""
        problem = self.search.objective.problem
        return apart_in_shape(problem.basis.names, problem.box, a, b)

    def _held(self, values: Array) -> Array:
        """Transform values of the coordinate as a position has them."""
        points = self.curve.points[np.zeros(len(values), dtype=int)]
        rows = points.with_coordinate(self.along, values).coordinates()
        return np.array([self.search.objective.transformed(row)[self.along] for row in rows])

    def _shapes(self, values: Array) -> Sequence[Array]:
        """Return the Gaussian optima to try at each value."""
        problem, points = self.search.objective.problem, self.curve.mle.points
        if self.along == TC:
            return gaussian_basins(self.search.objective, values)
        if self.along > problem.k_shape:
            return [np.empty((0, problem.k_shape))] * len(values)
        anchor = gaussian_points(problem, points)
        return list(profile_shape(problem, anchor, self.along, values).points.shape[:, None])

    @cached_property
    def _reference(self) -> Reference | Array | None:
        return reference_of(self.search, self.positions(self.curve.mle)[0], self.sample)

    def _guarded_rows(self, found: list[Solution], values: Array) -> Curve:
        rows, objective = unguarded_rows(self.search, found, self._reference), self.search.objective
        rows.points = rows.points.with_coordinate(self.along, values)
        if (loss := objective.likelihood.loss) is None:
            return guard_like(rows, self.curve, self.along)
        dispersion = loss.dispersion(objective.params(*self.positions(self.curve.mle)))
        return _tempered(rows, self.curve.loglike.max(), dispersion)

    def _neighbours(self, value: float) -> list[Array]:
        above = np.searchsorted(self.position, value)
        return self.positions(
            self.curve[np.unique(np.clip([above - 1, above], 0, len(self.curve) - 1))]
        )

    @_repeatable_and_quiet()
    def near(self, starts: Sequence[Points], values: Array) -> Curve:
        """Evaluate the curve at ``values[i]`` by local searches from row i of the `starts`."""
        found = [
            self.search.at(held, self._neighbours(value), [points.shape[i] for points in starts])
            for i, (value, held) in enumerate(zip(values, self._held(values), strict=True))
        ]
        return self._guarded_rows(found, values)

    @_repeatable_and_quiet()
    def at(self, values: Array) -> Curve:
        """Evaluate the curve at any `values`, by the global search where they are new."""
        known, new = self.curve, np.setdiff1d(values, self.position)
        if new.size:
            neighbours = map(self._neighbours, new)
            found = list(map(self.search.at, self._held(new), neighbours, self._shapes(new)))
            known = concatenate([known, self._guarded_rows(found, new)])
        return known.rows_at(self.along, values)
