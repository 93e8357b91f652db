"""The curve of a Gaussian likelihood along ``tc``, a shape parameter or the noise's parameters.

`optima` gives the best fit at each value of a grid. This module fills in the grid where the
likelihood is rough, locates the peaks between its points, and adds Severini's adjustment.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import maximum_filter1d

from .._core.arrays import Array, concatenate, local_minima, vertex, winners
from .._core.curve import Curve, guard, guard_like
from .._core.estimates import estimates_of, profile_loglike
from .._core.intervals import Profile
from .._core.least_squares import Derivatives, Projection
from .._core.noise import Windows
from .._core.problem import TC, Box, Points, Problem
from .._core.severini import Reference, adjustment, reference
from .._core.variance import NoisePath
from .batches import in_batches
from .grid import probes
from .newton import Optima, apart, compete, polish
from .optima import profile_shape, profile_tc

# Peaks are refined down to this far below the highest, in log-likelihood. With the ceiling
# on the adjustment, no lower one can enter a 5% interval.
_DEEPEST_PEAK = 10
# The best tc before the smooth part is refined down to this depth, since the grid may have
# hit only the foot of a sharp peak.
_DEEPEST_FOOT = 50
# The likelihood can dip at an observation and rise again, so a peak counts for this many
# gaps on either side.
_GAPS_BESIDE_A_PEAK = 4
# Also refined are the places where the profile crosses these levels, where intervals end.
_LEVELS = np.array([3, 5])
# Each round cuts the highest gaps into this many parts: the most gaps or, to keep gaps times
# observations within the budget, as few as those beside the highest peak.
_PARTS, _MOST_GAPS, _BUDGET = 4, 48, 200_000
_MOST_ROUNDS = 16
# A likelihood is sharp if its plausible values span fewer sampling intervals than this.
_SHARP = 1.5
# A tc within this share of the resolution of an observation is moved onto it.
_SNAP = 1e-4


class Resolution(NamedTuple):
    """The `sampling` interval, and the `finest` step in which ``tc`` is reported."""

    sampling: float
    finest: float


def _gaps_that_matter(found: Optima, smooth: float, resolution: float) -> Array:
    """Return the rows after which the grid is too coarse, the likeliest first."""
    tc, height = found.points.tc, profile_loglike(found.cost, found.points.size)
    depth = height.max() - height
    peak = local_minima(depth, [0]) & (depth < _DEEPEST_PEAK)
    rough = np.where(tc <= smooth, depth, np.inf)
    peak |= (rough == rough.min()) & (rough < _DEEPEST_FOOT)
    beside = maximum_filter1d(peak, 2 * _GAPS_BESIDE_A_PEAK, mode="constant")[1:]
    crossing = np.diff(np.searchsorted(_LEVELS, depth)) != 0
    # A gap is open while a multiple of the resolution lies strictly inside it.
    first = np.floor(tc[:-1] / resolution + _SNAP) + 1
    open_ = first < np.minimum(tc[1:], smooth) / resolution - _SNAP
    gaps = np.flatnonzero(open_ & (beside | crossing))
    count = np.clip(_BUDGET // found.points.size[0], 2 * _GAPS_BESIDE_A_PEAK, _MOST_GAPS)
    return gaps[np.argsort(np.minimum(depth[gaps], depth[gaps + 1]))[:count]]


def _between(problem: Problem, low: float, high: float, resolution: float) -> Array:
    """Return a few multiples of the `resolution` strictly between `low` and `high`."""
    first, last = np.floor(low / resolution + _SNAP) + 1, np.ceil(high / resolution - _SNAP) - 1
    steps = np.linspace(first - 1, last + 1, _PARTS + 1)[1:-1]
    tcs = resolution * np.unique(np.clip(np.round(steps), first, last))
    later = np.searchsorted(problem.lag, -tcs - _SNAP * resolution)
    observed = -problem.lag[np.minimum(later, problem.nobs - 1)] + 0.0
    return np.where(np.abs(observed - tcs) < _SNAP * resolution, observed, tcs)


def _filled_in(problem: Problem, coarse: Optima, smooth: float, resolution: float) -> Optima:
    """Return the `coarse` optima with more, down to the `resolution`, sorted by ``tc``."""
    found = coarse
    for _ in range(_MOST_ROUNDS):
        gaps, tc = _gaps_that_matter(found, smooth, resolution), found.points.tc
        if not gaps.size:
            break
        parts = [_between(problem, tc[i], min(tc[i + 1], smooth), resolution) for i in gaps]
        new = np.unique(np.concatenate(parts))
        above = np.searchsorted(tc, new)
        seeds = found.points[np.concatenate([above - 1, above])].with_coordinate(
            TC, np.tile(new, 2)
        )
        found = concatenate([found, profile_tc(problem, found.points.size[:1], new, seeds)])
        found = found[np.argsort(found.points.tc)]
    return found


def refined(problem: Problem, coarse: Optima, smooth: float, resolution: Resolution) -> Optima:
    """Return more optima for one window, near each peak before `smooth`.

    `coarse` is sorted by ``tc``. Just beside an observation, the oscillation can fit it
    exactly and make a false spike. So the grid goes below the sampling interval only if the
    likelihood is so sharp that it would otherwise give a point or two.
    """
    found = _filled_in(problem, coarse, smooth, resolution.sampling)
    height = profile_loglike(found.cost, found.points.size)
    plausible = found.points.tc[height > height.max() - _LEVELS[0]]
    if resolution.finest < resolution.sampling and np.ptp(plausible) < _SHARP * resolution.sampling:
        found = _filled_in(problem, found, smooth, resolution.finest)
    return found[~np.isin(found.points.tc, coarse.points.tc)]


_MOST_PEAKS = 5
# In log-likelihood: a peak this far below the highest is left as it is, and so is one that
# would gain less than this.
_TOO_LOW, _NEGLIGIBLE_GAIN = 10, 1e-3
_NEIGHBOURS = np.arange(-1, 2)[:, None]


def unguarded_rows(
    problem: Problem, optima: Optima, along: int, base: Reference, which: Array
) -> Curve:
    """Report on optima that hold `along` fixed; ``which[i]`` is point i's MLE in `base`."""

    def report(fit: Projection, local: Derivatives, index: Array) -> Curve:
        estimates = estimates_of(fit, local, optima.converged[index])
        return Curve.unguarded(estimates, adjustment(fit, local, base, which[index]))

    return in_batches(problem, optima.points, problem.all_but(along), report)


def highest_peaks(height: Array) -> Array:
    """Return the indices of the highest few local maxima."""
    index = np.flatnonzero(local_minima(-height, [0]))
    return index[np.argsort(-height[index], kind="stable")[:_MOST_PEAKS]]


def settle(problem: Problem, starts: Sequence[Points], along: int, at: Array) -> Optima:
    """Polish row i of each of the `starts` with `along` moved to ``at[i]``, and keep the best."""
    group = np.tile(np.arange(len(at)), len(starts))
    points = concatenate(starts).with_coordinate(along, at[group])
    found = compete(problem, points, group, problem.all_but(along))
    return found[winners(group, found.cost)]


def profile_peaks(
    problem: Problem, tcs: Array, found: Optima, smooth: float
) -> tuple[Optima, Array]:
    """Free ``tc`` between the neighbours of each local optimum; also return their windows.

    `found` has a row of ``len(tcs)`` for each window. Optima before `smooth` are left out.
    """
    first = int(np.searchsorted(tcs, smooth))
    peaks = [first + highest_peaks(-cost) for cost in found.cost.reshape(-1, len(tcs))[:, first:]]
    window = np.repeat(np.arange(len(peaks)), [len(index) for index in peaks])
    index = np.concatenate(peaks)
    tc_range = Box.of(tcs[np.clip(index[:, None] + [-1, 1], first, len(tcs) - 1)])
    row = window * len(tcs) + index
    starts = found.points[row]

    # Start from the vertex of a parabola, where the three points lie in one basin.
    inner = np.flatnonzero((index > first) & (index < len(tcs) - 1))
    around = row[inner] + _NEIGHBOURS
    left, middle, right = (found.points[rows] for rows in around)
    tc = vertex(found.points.tc[around], found.cost[around])[0]
    slope = (right.coordinates() - left.coordinates()) / (right.tc - left.tc)[:, None]
    moved = np.clip(middle.coordinates() + slope * (tc - middle.tc)[:, None], *problem.limits)
    one_basin = ~apart(problem, left, right)
    starts[inner[one_basin]] = middle.moved_to(moved)[one_basin]
    starts.tc = np.clip(starts.tc, *tc_range)
    return polish(problem, starts, (TC, *problem.nuisance), tc_range=tc_range), window


def _vertices(curve: Curve, along: int, smooth: float) -> tuple[Points, Array]:
    """Return the modified likelihood's peaks on the grid, and where a parabola puts each."""
    position, height = curve.points.coordinate(along), curve.modified
    peaks = highest_peaks(height)
    inner = (peaks > 0) & (peaks < len(curve) - 1)
    peaks = peaks[inner & (height[peaks] > height.max() - _TOO_LOW)]
    peaks = peaks[position[peaks - 1] >= smooth]
    place, depth = vertex(position[peaks + _NEIGHBOURS], -height[peaks + _NEIGHBOURS])
    worth = -depth - height[peaks] > _NEGLIGIBLE_GAIN
    return curve.points[peaks[worth]], place[worth]


def with_modified_peaks(
    problem: Problem, curves: list[Curve], along: int, smooth: float, base: Reference
) -> list[Curve]:
    """Add to each curve the peaks of its modified likelihood that lie after `smooth`."""
    starts, places = zip(*(_vertices(curve, along, smooth) for curve in curves), strict=True)
    owner = np.repeat(np.arange(len(curves)), [len(place) for place in places])
    if not owner.size:
        return curves
    found = settle(problem, [concatenate(starts)], along, np.concatenate(places))
    rows = unguarded_rows(problem, found, along, base, owner)
    out = list(curves)
    for i in np.unique(owner):
        curve = curves[i]
        # The MLE must stay the point that the adjustment was taken against.
        new = rows[(owner == i) & (rows.loglike < curve.loglike.max())]
        new = new[~np.isin(new.points.coordinate(along), curve.points.coordinate(along))]
        both = concatenate([curve, guard_like(new, curve, along)])
        out[i] = both[np.argsort(both.points.coordinate(along), kind="stable")]
    return out


# Just after the data, probes of tc at this ratio fill in where the grid is coarser.
_PROBE_RATIO = 1.22
# A probe is dropped if it is within this share of one of this many first grid points.
_SAME_PROBE, _POINTS_NEAR_PROBES = 0.03, 40
# Rows of a curve that differ by less than this share are one.
_SAME_POSITION = 1e-11
# A shape parameter is profiled at this many values.
_SHAPE_POINTS = 200


class TcGrid(NamedTuple):
    """Increasing `values` of ``tc``. From `smooth` on, ``tc`` may leave them.

    Before that, they are filled in down to the `resolution` where it matters.
    """

    values: Array
    smooth: float
    resolution: Resolution | None = None


def _merged(rows: Curve, along: int) -> Curve:
    """Sort rows; of those that all but coincide, keep the best, at its place on the grid."""
    position = rows.points.coordinate(along)
    order = np.argsort(position, kind="stable")
    distinct = np.diff(position[order], prepend=-np.inf) > _SAME_POSITION * np.abs(position[order])
    spot = np.empty_like(order)
    spot[order] = np.cumsum(distinct) - 1
    kept = winners(spot, -rows.loglike)
    merged, place = rows[kept], position[kept]
    place[spot[rows.on_grid]] = position[rows.on_grid]
    merged.points = merged.points.with_coordinate(along, place)
    merged.on_grid[spot[rows.on_grid]] = True
    return merged


def _probes_between(grid: TcGrid) -> Array:
    """Return the probes whose own spacing is finer than the grid's."""
    values = grid.values
    extra = probes(grid.smooth, values[-1], _PROBE_RATIO)
    finer = (_PROBE_RATIO - 1) * extra < np.interp(extra, values[:-1], np.diff(values))
    near = values[values > 0][:_POINTS_NEAR_PROBES]
    distinct = np.abs(extra[:, None] / near - 1).min(axis=1, initial=1.0) > _SAME_PROBE
    return extra[(extra > values[0]) & (extra < values[-1]) & finer & distinct]


class _Found(NamedTuple):
    """Optima with the `window` of each. Those on the grid come first, window by window."""

    optima: Optima
    window: Array

    @property
    def best(self) -> Optima:
        """The best of each window."""
        return self.optima[winners(self.window, self.optima.cost)]


def _optima(
    problem: Problem, sizes: Array, grid: TcGrid, tcs: Array, seeds: Points | None = None
) -> _Found:
    """Search each window at `tcs`, and at the peaks between them."""
    if problem.smaller is None:
        smaller, on_tcs = None, profile_tc(problem, sizes, tcs, seeds)
    else:
        smaller = _optima(problem.smaller, sizes, grid, tcs)
        on_tcs = profile_tc(problem, sizes, tcs, seeds, smaller.optima[: len(sizes) * len(tcs)])
    peaks, peak_window = profile_peaks(problem, tcs, on_tcs, grid.smooth)
    parts, windows = [on_tcs, peaks], [np.repeat(np.arange(len(sizes)), len(tcs)), peak_window]
    if grid.resolution is not None:
        for i in range(len(sizes)):
            coarse = on_tcs[i * len(tcs) : (i + 1) * len(tcs)]
            parts.append(refined(problem, coarse, grid.smooth, grid.resolution))
            windows.append(np.full(len(parts[-1]), i))
    found = _Found(concatenate(parts), np.concatenate(windows))
    return found if smaller is None else _no_worse_than(smaller.best, problem, found)


def _no_worse_than(smaller: Optima, problem: Problem, found: _Found) -> _Found:
    """Add the nested mean's best ``tc`` to each window in which it is still ahead."""
    window = np.flatnonzero(smaller.cost < found.best.cost)
    if not window.size:
        return found
    starts, source = problem.embed(smaller.points[window])
    more = polish(problem, starts, problem.nuisance)
    more = more[winners(source, more.cost)]
    return _Found(concatenate([found.optima, more]), np.r_[found.window, window])


def tc_curves(
    problem: Problem, sizes: Array, grid: TcGrid, sample: bool, seeds: Points | None = None
) -> list[Curve]:
    """Return the curve of ``tc`` for each of the nested windows, whose `sizes` increase.

    `sample` takes Severini's covariance from the scores. `seeds` are more starting points for the
    first window, on the grid.
    """
    tcs = np.union1d(grid.values, _probes_between(grid))
    found, window = _optima(problem, sizes, grid, tcs, seeds)
    base = reference(problem, found.points[winners(window, found.cost)], problem.nuisance, sample)
    rows = unguarded_rows(problem, found, TC, base, window)
    rows.on_grid = np.isin(rows.points.tc, grid.values)
    order = np.argsort(window, kind="stable")
    by_window = np.split(order, np.flatnonzero(np.diff(window[order])) + 1)
    curves = [guard(_merged(rows[part], TC)) for part in by_window]
    return with_modified_peaks(problem, curves, TC, grid.smooth, base)


@dataclass(frozen=True)
class GaussianProfile(Profile):
    """The `Profile` of a Gaussian likelihood."""

    problem: Problem
    curve: Curve
    along: int
    smooth: float
    sample: bool

    def apart(self, a: Points, b: Points) -> Array:
        return apart(self.problem, a, b)

    @cached_property
    def _base(self) -> Reference:
        free = self.problem.all_but(self.along)
        return reference(self.problem, self.curve.mle.points, free, self.sample)

    def _guarded_rows(self, found: Optima) -> Curve:
        first = np.zeros(len(found), dtype=int)
        rows = unguarded_rows(self.problem, found, self.along, self._base, first)
        return guard_like(rows, self.curve, self.along)

    def near(self, starts: Sequence[Points], values: Array) -> Curve:
        return self._guarded_rows(settle(self.problem, starts, self.along, values))

    def searched_at(self, values: Array) -> Curve:
        if self.along != TC:
            found = profile_shape(self.problem, self.curve.mle.points, self.along, values)
        else:
            above = np.searchsorted(self.position, values)
            neighbours = np.clip(np.concatenate([above - 1, above]), 0, len(self.curve) - 1)
            seeds = self.curve.points[neighbours].with_coordinate(TC, np.tile(values, 2))
            found = profile_tc(self.problem, np.array([self.problem.nobs]), values, seeds)
        return self._guarded_rows(found)

    def of_other(self, anchor: Curve, along: int, tc_range: tuple[float, float]) -> Profile:
        """Profile a shape parameter, with ``tc`` held at that of `anchor` (eq. 40)."""
        problem = self.problem
        grid = problem.limits.grid(along, _SHAPE_POINTS)
        on_grid = profile_shape(problem, anchor.points, along, grid)
        peaks = concatenate([anchor.points, on_grid.points[highest_peaks(-on_grid.cost)]])
        found = concatenate([on_grid, polish(problem, peaks, problem.nuisance)])
        mle = found.points[found.cost.argmin(axis=0, keepdims=True)]
        base = reference(problem, mle, problem.all_but(along), self.sample)
        rows = unguarded_rows(problem, found, along, base, np.zeros(len(found), dtype=int))
        rows.on_grid[: len(grid)] = True
        (curve,) = with_modified_peaks(problem, [guard(_merged(rows, along))], along, -np.inf, base)
        return GaussianProfile(problem, curve, along, -np.inf, self.sample)


# The number of values of the noise's parameters at which the spline of the SSR is read.
_SPLINE_POINTS = 2001


def _path_through(problem: Problem, points: Points) -> NoisePath:
    def report(fit: Projection, local: Derivatives, index: Array) -> NoisePath:
        noise = fit.points.noise
        return NoisePath(noise, fit.ssr, problem.noise.log_det(noise, problem.nobs))

    return in_batches(problem, points, problem.nuisance, report)


def noise_path(problem: Problem, mle: Points, tc_range: Box) -> NoisePath:
    """Trace the SSR from the full MLE, with ``tc`` free within `tc_range`.

    Where the noise has no parameter, the MLE is the whole path.
    """
    if not problem.noise.names:
        return _path_through(problem, mle)
    axes = list(map(np.unique, problem.noise.neighbourhood(Windows(mle.noise, mle.size))))
    values = np.array(list(product(*axes)))
    starts = replace(mle[np.zeros(len(values), dtype=int)], noise=values)
    free = problem.of_mean((TC, *problem.nuisance))
    ssr = _path_through(problem, polish(problem, starts, free, tc_range=tc_range).points).ssr
    ssr, count = ssr.reshape([len(axis) for axis in axes]), round(_SPLINE_POINTS ** (1 / len(axes)))
    for i, (axis, estimate) in enumerate(zip(axes, mle.noise[0], strict=True)):
        axes[i] = np.union1d(np.linspace(axis[0], axis[-1], count), [estimate])
        ssr = CubicSpline(axis, ssr, axis=i)(axes[i])
    fine = np.array(list(product(*axes)))
    return NoisePath(fine, ssr.ravel(), problem.noise.log_det(fine, problem.nobs))
