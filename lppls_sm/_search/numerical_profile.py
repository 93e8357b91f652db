"""Report on optima of a custom likelihood, with Severini's adjustment."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._core.arrays import Array, concatenate
from .._core.blas import one_blas_thread
from .._core.curve import Curve, guard, guard_like
from .._core.estimates import Estimates
from .._core.problem import TC, Points, Problem
from .._core.severini import Adjustment, Reference, reference
from .gaussian_profile import TcGrid, highest_peaks
from .gaussian_profile import unguarded_rows as gaussian_rows
from .newton import Optima, apart_in_shape
from .numerical import Search, Solution, Stopping, Track, first_optimum, gaussian_basins
from .objective import CustomLikelihood, Local, Objective, derivatives, is_smooth, off_their_bounds
from .optima import profile_shape


def local_derivatives(search: Search, position: Array, by_variance: bool = False) -> Local:
    """Differentiate by the nuisance parameters; by ``sigma2`` only if `by_variance`.

    The extra parameters count as known. They often lie on a bound, or have hardly any effect.
    ``sigma2`` is nearly orthogonal to the mean, so only an adjustment from the scores needs it.
    """
    objective, free = search.objective, ~search.box(0.0, 0.0).fixed
    free[objective.extra] = False
    free[objective.variance] &= by_variance
    return derivatives(objective, position, np.flatnonzero(free), search.smooth)


def estimates(search: Search, found: list[Solution], local: list[Local]) -> Estimates:
    """Describe each optimum, whose derivatives are `local`."""
    objective, problem = search.objective, search.objective.problem
    positions, k = [one.position for one in found], objective.k_mean
    points = objective.points(positions)
    designs = (objective.fit_at(position).design for position in positions)
    beta, ssr, error = [], [], []
    for position, design, errors in zip(positions, designs, points.noise, strict=True):
        beta.append(objective.params(position)[k : k + len(design)])
        resid = objective.y - beta[-1] @ design
        white = objective.whiten(resid, problem.noise, errors[: len(problem.noise.names)])
        ssr.append(white @ white)
        error.append(np.sqrt(np.mean(np.expm1(resid) ** 2)))
    # As under Gaussian errors, only the profile of tc has the covariance of the shape and basis.
    block = np.r_[1:k, k + 1 : k + 1 + problem.basis.width][: None if search.along == 0 else 0]
    matrices = [None if objective.likelihood.loss else one.covariance() for one in local]
    unknown = np.full((len(block), len(block)), np.nan)
    on_bound = (points.shape <= problem.box.lower) | (points.shape >= problem.box.upper)
    return Estimates(
        points=points,
        coefficients=np.array(beta),
        ssr=np.array(ssr),
        loglike=np.array([one.loglike for one in found]),
        relative_error=np.array(error),
        covariance=np.array([unknown if m is None else m[np.ix_(block, block)] for m in matrices]),
        indefinite=np.array([matrix is None for matrix in matrices]),
        on_bound=on_bound & ~problem.box.fixed,
        converged=np.array([one.converged for one in found]),
    )


def reference_of(search: Search, mle: Array, sample: bool) -> Reference | Array | None:
    """Return what the adjustment is taken against: the Gaussian one, or the `sample`'s scores.

    The scores are given as orthonormal columns. A parameter of the errors always takes them. A
    likelihood with kinks, or one that is known only as a total, has no adjustment.
    """
    problem, scores = search.objective.problem, local_derivatives(search, mle, True).scores
    if not (search.smooth and scores.shape[1] > 1 and np.isfinite(scores).all()):
        return None
    if sample or search.along > problem.k_shape:
        return np.linalg.qr(scores.T)[0]
    points = gaussian_points(problem, search.objective.points([mle]))
    return reference(problem, points, problem.all_but(search.along), sample=False)


def gaussian_points(problem: Problem, points: Points) -> Points:
    """Drop ``sigma2`` and the extra parameters, which the Gaussian engine does not search."""
    return replace(points, noise=points.noise[:, : len(problem.noise.names)])


def _closed_form(search: Search, points: Points, base: Reference) -> Adjustment:
    """Return the adjustment that Gaussian errors would have at these points.

    Where the Gaussian information is not definite there, the expected one stands in for it.
    """
    problem, count = search.objective.problem, len(points)
    optima = Optima(gaussian_points(problem, points), np.zeros(count), np.ones(count, dtype=bool))
    rows = gaussian_rows(problem, optima, search.along, base, np.zeros(count, dtype=int))
    observed = np.where(rows.indefinite, rows.flat_adjustment, rows.adjustment)
    return Adjustment(observed, rows.flat_adjustment, rows.min_cosine)


def _from_scores(local: Local, space: Array | None) -> tuple[float, float, float]:
    """Return the fields of `severini.Adjustment`."""
    if space is None or not np.isfinite(local.scores).all():
        return 0.0, 0.0, 0.0
    own, scaling = np.linalg.qr(local.scores.T)
    cosines = np.linalg.svd(own.T @ space, compute_uv=False)
    expected = -np.log(cosines).sum()
    curvature = np.linalg.slogdet(local.information)[1] - 2 * np.linalg.slogdet(scaling)[1]
    return expected + curvature / 2, expected, min(cosines[-1], 1.0)


def unguarded_rows(search: Search, found: list[Solution], base: Reference | Array | None) -> Curve:
    """Return rows of a curve; `base` is the `reference_of` its MLE."""
    by_variance = isinstance(base, np.ndarray)
    local = [local_derivatives(search, one.position, by_variance) for one in found]
    described = estimates(search, found, local)
    if isinstance(base, Reference):
        change = _closed_form(search, described.points, base)
    else:
        change = Adjustment(*np.array([_from_scores(one, base) for one in local]).T)
    return Curve.unguarded(described, change)


# JOINED: The profile and the modified profile of a custom likelihood, along any of its coordinates.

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
