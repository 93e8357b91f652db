"""The curve of an `Objective` along any of its coordinates, with Severini's adjustment."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._core.arrays import Array, concatenate
from .._core.blas import one_blas_thread
from .._core.curve import Curve
from .._core.estimates import Estimates
from .._core.intervals import Profile
from .._core.problem import TC, Points, Problem
from .._core.severini import Adjustment, Reference, reference
from .gaussian_profile import highest_peaks
from .gaussian_profile import unguarded_rows as gaussian_rows
from .newton import Optima, apart_in_shape
from .numerical import NumericalSearch, Solution, Track, gaussian_basins
from .objective import Local, derivatives, off_their_bounds
from .optima import profile_shape

# Rows are described this many at a time, which bounds the memory of their scores.
_ROWS_AT_ONCE = 16
# The best fit of a window is sought at this many values of tc, and then between them.
_COARSE_TCS = 20
# This much information, per squared unit, gives a parameter without effect a huge variance.
_RIDGE = 1e-8
# A parameter of the errors is profiled at this many values, up to sinh(reach) / 2 units away.
_ERROR_POINTS, _ERROR_REACH = 41, 4.7
# A shape parameter is profiled at this many.
_SHAPE_POINTS = 80


@contextmanager
def repeatable_and_quiet() -> Iterator[None]:
    """Keep SLSQP's path independent of the number of threads, and let trial points overflow."""
    with one_blas_thread(), np.errstate(all="ignore"):
        yield


def local_derivatives(search: NumericalSearch, position: Array, by_variance: bool = False) -> Local:
    """Differentiate by the nuisance parameters; by ``sigma2`` only if `by_variance`.

    The extra parameters count as known. They often lie on a bound, or have hardly any effect.
    ``sigma2`` is nearly orthogonal to the mean, so only an adjustment from the scores needs it.
    """
    objective, free = search.objective, ~search.box(0.0, 0.0).fixed
    free[objective.extra] = False
    free[objective.variance] &= by_variance
    return derivatives(objective, position, np.flatnonzero(free), search.smooth)


def estimates(search: NumericalSearch, found: list[Solution], local: list[Local]) -> Estimates:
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
    block = np.r_[1:k, k + 1 : k + 1 + problem.basis.width][: None if search.along == TC else 0]
    matrices = [search.covariance(one) for one in local]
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


def reference_of(search: NumericalSearch, mle: Array, sample: bool) -> Reference | Array | None:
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
    """Drop ``sigma2`` and the extra parameters, which the Gaussian search does not have."""
    return replace(points, noise=points.noise[:, : len(problem.noise.names)])


def _closed_form(search: NumericalSearch, points: Points, base: Reference) -> Adjustment:
    """Return the adjustment that Gaussian errors would have at these points.

    Where the Gaussian information is not definite there, the expected one stands in for it.
    """
    problem, count = search.objective.problem, len(points)
    optima = Optima(gaussian_points(problem, points), np.zeros(count), np.ones(count, dtype=bool))
    rows = gaussian_rows(problem, optima, search.along, base, np.zeros(count, dtype=int))
    observed = np.where(rows.indefinite, rows.flat_adjustment, rows.adjustment)
    return Adjustment(observed, rows.flat_adjustment, rows.min_cosine)


def _from_scores(local: Local, space: Array | None) -> tuple[float, float, float]:
    """Return the fields of `severini.Adjustment`, by eq. 34 with ``Sigma`` from eq. 32."""
    if space is None or not np.isfinite(local.scores).all():
        return 0.0, 0.0, 0.0
    own, scaling = np.linalg.qr(local.scores.T)
    cosines = np.linalg.svd(own.T @ space, compute_uv=False)
    expected = -np.log(cosines).sum()
    curvature = np.linalg.slogdet(local.information)[1] - 2 * np.linalg.slogdet(scaling)[1]
    return expected + curvature / 2, expected, min(cosines[-1], 1.0)


def unguarded_rows(
    search: NumericalSearch, found: list[Solution], base: Reference | Array | None
) -> Curve:
    """Return rows of a curve; `base` is the `reference_of` its MLE."""
    by_variance = isinstance(base, np.ndarray)
    local = [local_derivatives(search, one.position, by_variance) for one in found]
    described = estimates(search, found, local)
    if isinstance(base, Reference):
        change = _closed_form(search, described.points, base)
    else:
        change = Adjustment(*np.array([_from_scores(one, base) for one in local]).T)
    return Curve.unguarded(described, change)


def _curve(
    search: NumericalSearch, found: list[Solution], grid: Array, sample: bool, track: Track = iter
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
    return search.guarded(rows, mle.position)


def tc_curve(
    search: NumericalSearch,
    first: Solution,
    gaussian: Curve,
    start: Array | None,
    smooth: float,
    sample: bool,
    track: Track,
) -> Curve:
    """Return the curve of ``tc`` on the grid of the `gaussian` one, and at the peaks of both.

    The work goes outwards from the optimum `first`. `start` holds more parameters to start from,
    whose ``tc`` is on that grid.
    """
    wanted = gaussian.on_grid.copy()
    wanted[highest_peaks(gaussian.loglike)] = True
    gaussian = gaussian[wanted]
    tcs = gaussian.points.tc
    shapes = gaussian_basins(search.objective, tcs, gaussian.points.shape)
    found = search.profile(tcs, first, shapes, track)
    if start is not None:
        search.offer(search.objective.position_of(start), tcs, found)
    return _curve(search, search.with_peaks(found, smooth), tcs[gaussian.on_grid], sample, track)


def coarse_tcs(between: Sequence[float], tc_range: tuple[float, float], step: float) -> Array:
    """Return a few values in `tc_range`; up to the last observation, multiples of `step`."""
    tcs = np.linspace(between[0], between[1], _COARSE_TCS)
    tcs = np.where(tcs < step, step * np.round(tcs / step), tcs)
    return np.unique(tcs[(tcs >= tc_range[0]) & (tcs <= tc_range[1])])


def best_fit(
    search: NumericalSearch, first: Solution, tc_range: tuple[float, float], step: float
) -> Estimates:
    """Return the best fit in `tc_range`, from the `first` optimum.

    Up to the last observation, ``tc`` is a multiple of `step`.
    """

    tcs = np.union1d(coarse_tcs(tc_range, tc_range, step), first.position[TC])
    found = search.profile(tcs, first, gaussian_basins(search.objective, tcs))
    best = max(found, key=lambda one: one.loglike)
    if best.position[TC] <= np.diff(tcs).max(initial=0):  # the likelihood is rough there
        beside = np.searchsorted(tcs, best.position[TC]) + np.array([-1, 1])
        ends = tcs[np.clip(beside, 0, len(tcs) - 1)].tolist()
        closer = np.setdiff1d(coarse_tcs(ends, tc_range, step), tcs)
        if closer.size:
            found += search.profile(closer, best, gaussian_basins(search.objective, closer))
            found.sort(key=lambda one: one.position[TC])
    best = max(search.with_peaks(found, step), key=lambda one: one.loglike)
    return estimates(search, [best], [local_derivatives(search, best.position)])


def _held(search: NumericalSearch, curve: Curve, values: Array) -> Array:
    """Transform values of the coordinate that is held, as a position has them."""
    points = curve.points[np.zeros(len(values), dtype=int)]
    rows = points.with_coordinate(search.along, values).coordinates()
    return np.array([search.objective.transformed(row)[search.along] for row in rows])


def _shapes(search: NumericalSearch, curve: Curve, values: Array) -> Sequence[Array]:
    """Return the Gaussian optima to try at each value of the coordinate that is held."""
    problem = search.objective.problem
    if search.along == TC:
        return gaussian_basins(search.objective, values)
    if search.along > problem.k_shape:
        return [np.empty((0, problem.k_shape))] * len(values)
    anchor = gaussian_points(problem, curve.mle.points)
    return list(profile_shape(problem, anchor, search.along, values).points.shape[:, None])


@dataclass(frozen=True)
class NumericalProfile(Profile):
    """The `Profile` of a likelihood that is known only by its values."""

    search: NumericalSearch
    curve: Curve
    along: int
    smooth: float
    sample: bool

    @repeatable_and_quiet()
    def of_other(self, anchor: Curve, along: int, tc_range: tuple[float, float]) -> Profile:
        values = self._grid_of(along)
        search = replace(self.search, along=along, tc_range=tc_range)
        (position,) = self.positions(anchor)
        first = Solution(position, anchor.loglike.item(), anchor.converged.item())
        held = _held(search, anchor, values)
        found = search.with_peaks(search.profile(held, first, _shapes(search, anchor, values)))
        known = [one.position[along] for one in found]
        if np.abs(np.array(known) - position[along]).min() > 1e-3 * search.unit:
            found.append(first)
        curve = _curve(search, found, held, self.sample)
        return NumericalProfile(search, curve, along, -np.inf, self.sample)

    @repeatable_and_quiet()
    def covariance(self) -> tuple[Array, bool]:
        """Return the covariance of the estimates, and whether it is from the observed information.

        Otherwise it is from the outer product of the scores, and NaN if that fails too. An extra
        parameter on a bound counts as fixed.
        """
        objective, mle = self.search.objective, self._mle
        unknown = np.full((len(mle), len(mle)), np.nan)
        local = derivatives(objective, mle, off_their_bounds(objective, mle), self.search.smooth)
        if (matrix := local.covariance()) is not None:
            return matrix, self.search.smooth
        outer = local.scores @ local.scores.T
        outer += _RIDGE * np.eye(len(outer))
        matrix = local.covariance(outer) if local.scores.shape[1] > 1 else None
        return unknown if matrix is None else matrix, False

    def _grid_of(self, along: int) -> Array:
        """Return values to profile: of a parameter of the errors, closest near its estimate."""
        objective, mle = self.search.objective, self._mle
        if along <= objective.problem.k_shape:
            return objective.limits.grid(along, _SHAPE_POINTS)
        steps = objective.units[along] * np.sinh(np.linspace(-1, 1, _ERROR_POINTS) * _ERROR_REACH)
        rows = np.tile(mle, (_ERROR_POINTS, 1))
        rows[:, along] = np.clip(mle[along] + steps / 2, *objective.box.pairs()[along])
        # A parameter without bounds may still have values at which the likelihood does not exist.
        always = along == objective.variance
        possible = [row for row in rows if always or np.isfinite(objective.loglike(row))]
        return np.unique(objective.points(possible).coordinate(along))

    def positions(self, rows: Curve) -> list[Array]:
        """Return the positions of rows of a curve."""
        objective = self.search.objective
        return list(map(objective.position, rows.points.coordinates(), rows.coefficients))

    def apart(self, a: Points, b: Points) -> Array:
        problem = self.search.objective.problem
        return apart_in_shape(problem.basis.names, problem.box, a, b)

    @property
    def _mle(self) -> Array:
        return self.positions(self.curve.mle)[0]

    @cached_property
    def _reference(self) -> Reference | Array | None:
        return reference_of(self.search, self._mle, self.sample)

    def _neighbours(self, value: float) -> list[Array]:
        above = np.searchsorted(self.position, value)
        beside = np.unique(np.clip([above - 1, above], 0, len(self.curve) - 1))
        return self.positions(self.curve[beside])

    def _from_basins(self, values: Array, shapes: Sequence[Iterable[Array]]) -> Curve:
        """Search at each value, from its neighbours on the curve and from its `shapes`."""
        held = _held(self.search, self.curve, values)
        found = list(map(self.search.at, held, map(self._neighbours, values), shapes))
        rows = unguarded_rows(self.search, found, self._reference)
        rows.points = rows.points.with_coordinate(self.along, values)
        return self.search.guarded(rows, self._mle, self.curve)

    @repeatable_and_quiet()
    def near(self, starts: Sequence[Points], values: Array) -> Curve:
        shapes = [[points.shape[i] for points in starts] for i in range(len(values))]
        return self._from_basins(values, shapes)

    @repeatable_and_quiet()
    def searched_at(self, values: Array) -> Curve:
        return self._from_basins(values, _shapes(self.search, self.curve, values))
