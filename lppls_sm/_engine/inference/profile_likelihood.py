"""The profile and the modified profile likelihood of ``tc``, or of a shape parameter."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, concatenate
from ..grids import winners
from ..problem import TC, Points, Problem
from ..search.incumbents import apart
from ..search.newton import Optima, polish
from ..search.profile import profile_shape, profile_tc
from ..search.tiles import probes
from .curve import Curve, unguarded_rows
from .peaks import highest_peaks, profile_peaks, settle, with_modified_peaks
from .poles import guard, guard_like
from .refinement import Resolution, refined
from .severini import Reference, reference

# Just after the data, probes of tc at this ratio fill in where the grid is coarser.
_PROBE_RATIO = 1.22
# A probe is dropped if it is within this share of one of this many first grid points.
_SAME_PROBE, _POINTS_NEAR_PROBES = 0.03, 40
# Rows of a curve that differ by less than this share are one.
_SAME_POSITION = 1e-11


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
class GaussianProfile:
    """The `Profile` of a Gaussian likelihood."""

    problem: Problem
    curve: Curve
    along: int
    smooth: float
    sample: bool

    @classmethod
    def of_shape(
        cls, problem: Problem, anchor: Points, along: int, grid: Array, sample: bool
    ) -> GaussianProfile:
        """Profile a shape parameter at the ``tc`` of `anchor`, the optimum at that ``tc``."""
        on_grid = profile_shape(problem, anchor, along, grid)
        peaks = concatenate([anchor, on_grid.points[highest_peaks(-on_grid.cost)]])
        found = concatenate([on_grid, polish(problem, peaks, problem.nuisance)])
        mle = found.points[found.cost.argmin(axis=0, keepdims=True)]
        base = reference(problem, mle, problem.all_but(along), sample)
        rows = unguarded_rows(problem, found, along, base, np.zeros(len(found), dtype=int))
        rows.on_grid[: len(grid)] = True
        (curve,) = with_modified_peaks(problem, [guard(_merged(rows, along))], along, -np.inf, base)
        return cls(problem, curve, along, -np.inf, sample)

    @property
    def position(self) -> Array:
        """The values of the coordinate that varies."""
        return self.curve.points.coordinate(self.along)

    def apart(self, a: Points, b: Points) -> Array:
        """Tell whether two points may lie in different basins."""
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
        """Evaluate the curve at ``values[i]`` by local searches from row i of the `starts`."""
        return self._guarded_rows(settle(self.problem, starts, self.along, values))

    def _search(self, values: Array) -> Optima:
        if self.along != TC:
            return profile_shape(self.problem, self.curve.mle.points, self.along, values)
        above = np.searchsorted(self.position, values)
        neighbours = np.clip(np.concatenate([above - 1, above]), 0, len(self.curve) - 1)
        seeds = self.curve.points[neighbours].with_coordinate(TC, np.tile(values, 2))
        return profile_tc(self.problem, np.array([self.problem.nobs]), values, seeds)

    def at(self, values: Array) -> Curve:
        """Evaluate the curve at any `values`, by the global search where they are new."""
        known, new = self.curve, np.setdiff1d(values, self.position)
        if new.size:
            known = concatenate([known, self._guarded_rows(self._search(new))])
        return known.rows_at(self.along, values)
