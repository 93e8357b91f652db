"""Likelihood curves: the profile of one entry of a point, with its peaks refined.

A curve is a set of columns (see `estimates.describe` and `poles.guard`) sorted by that
entry. It holds the grid that was asked for, marked ``on_grid``, and the points added
between, which include the maxima.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .estimates import Reference, describe, reference
from .minima import local_minima, vertex, winners
from .newton import Optima, polish
from .poles import guard, guard_like
from .problem import Array, Columns, Points, Problem, concatenate, take
from .search import apart, probes, profile_shape, profile_tc

_PEAKS = 5
_NEGLIGIBLE = 1e-3  # in log-likelihood


def _free(problem: Problem, along: int) -> list[int]:
    return [i for i in problem.nuisance if i != along]


def _rows(
    problem: Problem, found: Optima, size: Array | int, along: int, base: Reference, which: Array
) -> Columns:
    rows = describe(problem, Points.on(size, found.x), _free(problem, along), base, which)
    return rows | {"converged": found.converged, "on_grid": np.zeros(len(found.x), dtype=bool)}


def _merged(curve: Columns, along: int) -> Columns:
    """Sort a curve; of points that all but coincide, keep those on the grid or else the best."""
    position = curve["x"][:, along]
    order = np.argsort(position, kind="stable")
    spot = np.empty_like(order)
    spot[order] = np.cumsum(
        np.diff(position[order], prepend=-np.inf) > 1e-11 * np.abs(position[order])
    )
    merged = take(curve, winners(spot, -curve["loglike"]))
    merged["x"][spot[curve["on_grid"]] - 1, along] = position[curve["on_grid"]]
    merged["on_grid"][spot[curve["on_grid"]] - 1] = True
    return merged


def _peaks(height: Array) -> Array:
    """Return the highest few local maxima."""
    index = np.flatnonzero(local_minima(-height, [0]))
    return index[np.argsort(-height[index], kind="stable")[:_PEAKS]]


def _settle(problem: Problem, size: Array, starts: Array, along: int, at: Array) -> Optima:
    """Polish ``starts[:, i]`` with entry `along` moved to ``at[i]``, and keep the best."""
    x = starts.copy()
    x[:, :, along] = at
    group = np.tile(np.arange(len(at)), len(x))
    points = Points.on(size[group], x.reshape(len(group), -1))
    found = polish(
        problem, points, _free(problem, along), group=group, best=np.full(len(at), np.inf)
    )
    best = winners(group, found.cost)
    return Optima(*(column[best] for column in found))


def _with_modified_peaks(
    problem: Problem,
    curves: list[Columns],
    sizes: Array,
    along: int,
    smooth: float,
    base: Reference,
) -> list[Columns]:
    """Add the vertex of a parabola through each peak of the modified likelihood."""
    starts, places, owners = [], [], []
    for i, curve in enumerate(curves):
        x, height = curve["x"], curve["modified"]
        peaks = _peaks(height)
        peaks = peaks[(peaks > 0) & (peaks < len(x) - 1) & (height[peaks] > height.max() - 10)]
        around = peaks[x[peaks - 1, along] >= smooth] + np.arange(-1, 2)[:, None]
        place, depth = vertex(x[around, along], -height[around])
        worth = -depth - height[around[1]] > _NEGLIGIBLE
        places.append(place[worth])
        starts.append(x[around[1, worth]])
        owners.append(np.full(worth.sum(), i))
    owner = np.concatenate(owners)
    if not owner.size:
        return curves
    found = _settle(problem, sizes[owner], np.vstack(starts)[None], along, np.concatenate(places))
    rows = _rows(problem, found, sizes[owner], along, base, owner)
    out = []
    for i, curve in enumerate(curves):
        if i not in owner:
            out.append(curve)
            continue
        # The MLE must stay the point that the adjustment was taken against.
        new = take(rows, (owner == i) & (rows["loglike"] < curve["loglike"].max()))
        new = take(new, ~np.isin(new["x"][:, along], curve["x"][:, along]))
        both = concatenate([curve, guard_like(new, curve, along)])
        out.append(take(both, np.argsort(both["x"][:, along], kind="stable")))
    return out


def _refined_optima(
    problem: Problem, sizes: Array, tcs: Array, found: Optima, smooth: float
) -> tuple[Optima, Array]:
    """Free ``tc`` between the neighbours of each local optimum; also return their windows."""
    first = int(np.searchsorted(tcs, smooth))
    costs = found.cost.reshape(len(sizes), -1)[:, first:]
    peaks = [first + _peaks(-cost) for cost in costs]
    window = np.repeat(np.arange(len(sizes)), [len(index) for index in peaks])
    index = np.concatenate(peaks)
    tc_range = tcs[np.clip(index[:, None] + [-1, 1], first, len(tcs) - 1)]
    x = found.x[window * len(tcs) + index]
    # Start from the vertex of a parabola, where the three points lie in one basin.
    inner = np.flatnonzero((index > first) & (index < len(tcs) - 1))
    around = (window * len(tcs) + index)[inner] + np.arange(-1, 2)[:, None]
    left, middle, right = found.x[around]
    tc = vertex(found.x[around, 0], found.cost[around])[0]
    slope = (right - left) / (right - left)[:, :1]
    moved = np.clip(middle + slope * (tc - middle[:, 0])[:, None], *problem.limits)
    x[inner] = np.where(apart(problem, left, right)[:, None], middle, moved)
    x[:, 0] = np.clip(x[:, 0], *tc_range.T)
    points = Points.on(sizes[window], x)
    return polish(problem, points, (0, *problem.nuisance), tc_range=tc_range), window


def tc_curves(
    problem: Problem,
    sizes: Array,
    grid: Array,
    smooth: float,
    sample: bool,
    seeds: Array | None = None,
) -> list[Columns]:
    """Return the curve of ``tc`` for each nested window; `sizes` and `grid` are increasing.

    From `smooth` on, ``tc`` may leave the grid. `seeds` are extra starting points.
    """
    # Probes fill in where their own spacing is finer than the grid's.
    extra = probes(smooth, grid[-1], 1.22)
    coarse = np.interp(extra, grid[:-1], np.diff(grid))
    distinct = np.abs(extra[:, None] / grid[grid > 0][:40] - 1).min(axis=1, initial=1.0) > 0.03
    extra = extra[(extra > grid[0]) & (extra < grid[-1]) & (0.22 * extra < coarse) & distinct]
    tcs = np.unique(np.concatenate([grid, extra, [] if seeds is None else seeds[:, 0]]))
    found = profile_tc(problem, sizes, tcs, seeds)
    refined, window = _refined_optima(problem, sizes, tcs, found, smooth)
    window = np.concatenate([np.repeat(np.arange(len(sizes)), len(tcs)), window])
    found = Optima(*map(np.concatenate, zip(found, refined, strict=True)))

    mles = Points.on(sizes, found.x[winners(window, found.cost)])
    base = reference(problem, mles, problem.nuisance, sample)
    rows = _rows(problem, found, sizes[window], 0, base, window)
    rows["on_grid"] = np.isin(found.x[:, 0], grid)
    order = np.argsort(window, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(window[order])) + 1)
    curves = [guard(_merged(take(rows, part), 0)) for part in parts]
    return _with_modified_peaks(problem, curves, sizes, 0, smooth, base)


@dataclass(frozen=True)
class Profile:
    """A curve together with what it takes to evaluate more of it.

    Entry `along` of the point varies; below `smooth` the curve is known only on its grid.
    """

    problem: Problem
    curve: Columns
    along: int
    smooth: float
    sample: bool

    @classmethod
    def of_shape(
        cls, problem: Problem, anchor: Array, along: int, grid: Array, sample: bool
    ) -> Profile:
        """Profile a shape parameter at the ``tc`` of `anchor`, the optimum at that ``tc``."""
        size = np.array([len(problem.lag)])
        found = profile_shape(problem, anchor, along, grid)
        peaks = np.vstack([anchor, found.x[_peaks(-found.cost)]])
        refined = polish(problem, Points.on(size[0], peaks), problem.nuisance)
        found = Optima(*map(np.concatenate, zip(found, refined, strict=True)))
        mle = Points.on(size, found.x[[found.cost.argmin()]])
        base = reference(problem, mle, _free(problem, along), sample)
        rows = _rows(problem, found, size[0], along, base, np.zeros(len(found.x), dtype=int))
        rows["on_grid"][: len(grid)] = True
        curve = guard(_merged(rows, along))
        curve = _with_modified_peaks(problem, [curve], size, along, -np.inf, base)[0]
        return cls(problem, curve, along, -np.inf, sample)

    @property
    def mle(self) -> Array:
        """The point of highest likelihood."""
        return self.curve["x"][self.curve["loglike"].argmax()]

    @cached_property
    def _base(self) -> Reference:
        mle = Points.on(len(self.problem.lag), self.mle[None])
        return reference(self.problem, mle, _free(self.problem, self.along), self.sample)

    def _guarded_rows(self, found: Optima) -> Columns:
        first = np.zeros(len(found.x), dtype=int)
        rows = _rows(self.problem, found, len(self.problem.lag), self.along, self._base, first)
        return guard_like(rows, self.curve, self.along)

    def near(self, starts: Array, values: Array) -> Columns:
        """Evaluate the curve at `values` by local searches from ``starts[:, i]``."""
        size = np.full(len(values), len(self.problem.lag))
        return self._guarded_rows(_settle(self.problem, size, starts, self.along, values))

    def at(self, values: Array) -> Columns:
        """Evaluate the curve at any `values`, by the global search where they are new."""
        x = self.curve["x"]
        new = np.setdiff1d(values, x[:, self.along])
        known = self.curve
        if new.size:
            if self.along:
                found = profile_shape(self.problem, self.mle, self.along, new)
            else:
                above = np.searchsorted(x[:, 0], new)
                seeds = x[np.clip(np.concatenate([above - 1, above]), 0, len(x) - 1)]
                seeds[:, 0] = np.tile(new, 2)
                found = profile_tc(self.problem, np.array([len(self.problem.lag)]), new, seeds)
            known = concatenate([known, self._guarded_rows(found)])
        order = np.argsort(known["x"][:, self.along])
        return take(known, order[np.searchsorted(known["x"][order, self.along], values)])
