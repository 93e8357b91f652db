"""Turn the basins of the screened cost into starting points for Newton's method.

Outside the data a basin moves smoothly with ``tc``, and forms a *valley*. So only some values of
``tc``, the *anchors*, are screened there, and each valley is followed from one anchor to the next.
Inside the data every value is an anchor.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._core.arrays import (
    TINY,
    Array,
    Record,
    cheapest,
    concatenate,
    expand_ranges,
    lowest,
    winners,
)
from .._core.linalg import GRAM_ROUNDING
from .._core.problem import Points, Problem
from . import settings
from .basins import Basins, OmegaProfile, grid_minima, minimise
from .grid import Tile, chebyshev_tiles, cut, grid_axes
from .newton import apart
from .screen import Surface, surfaces, working_grid

_OVERFLOW = "the sums of squares overflowed; rescale time or endog"


@dataclass
class Starts(Record):
    """Starting points, with the cell of each and an estimate of its basin's lowest cost.

    `lower_estimate` is that estimate less an allowance for its error.
    """

    points: Points
    window: Array
    tc_index: Array
    cost: Array
    lower_estimate: Array


def keep_heap() -> None:
    """Stop glibc from returning, and faulting back in, the memory of every temporary.

    It raises its thresholds to the largest block freed so far. This block is never
    touched, so it costs nothing. The effect lasts, for the whole process; the manual says so.
    """
    np.empty(30 * 2**20, dtype=np.uint8)


def variant_tiles(problem: Problem, size: int, tcs: Array) -> Iterator[Tile]:
    """Cover `tcs` with tiles for any basis."""
    axes = grid_axes(problem, size)
    points = math.prod(map(len, working_grid(axes))) * len(problem.y)
    for part in cut(np.arange(len(tcs)), points, settings.LARGE_TILE):
        yield Tile(part, axes)


def grid_starts(
    problem: Problem, surface: Surface, tile: Tile, sizes: Array, tcs: Array
) -> tuple[Starts, Array]:
    """Return the best few grid minima of each cell of a surface, and their cost on the grid."""
    found = grid_minima(problem, surface, tile.axes, range(problem.k_shape))
    if not found.cost.size:
        raise FloatingPointError(_OVERFLOW)
    window, tc_index = np.full(len(found.cost), surface.window), tile.tcs[found.tc_index]
    points = Points(found.series, sizes[window], tcs[tc_index], found.shape, found.noise)
    cell = found.series * len(tcs) + tc_index
    # Where a parameter has no effect, each of its values is a minimum of the same cost.
    keys = np.column_stack([cell, found.cost.astype(np.float32)])
    _, distinct = np.unique(keys, axis=0, return_index=True)
    count = settings.by_count(settings.BASINS_KEPT, problem.k_shape)
    best = distinct[cheapest(cell[distinct], found.cost[distinct], count)]
    starts = Starts(points, window, tc_index, found.cost, found.lower_estimate)
    return starts[best], found.on_grid[best]


def basin_starts(every: Basins, sizes: Array, tcs: Array) -> Starts:
    """Return the interpolated minimum of each basin of the paper's basis."""
    starts = []
    for first in range(0, len(every), settings.BASIN_BATCH):
        basins = every[first : first + settings.BASIN_BATCH]
        shape, cost, gain = minimise(basins)
        tc, size = tcs[basins.tc_index], sizes[basins.window]
        points = Points(basins.series, size, tc, shape, basins.noise)
        lower_estimate = cost - settings.INTERPOLATION_ERROR * gain
        starts.append(Starts(points, basins.window, basins.tc_index, cost, lower_estimate))
    return concatenate(starts)


def starts_for_each_tc(problem: Problem, sizes: Array, tcs: Array, slack: float) -> Starts:
    """Screen every (window, tc) cell, for the basins within about `slack` of its best.

    `sizes` and `tcs` are increasing.
    """
    keep_heap()
    if not problem.interpolable:
        return concatenate(
            [
                grid_starts(problem, surface, tile, sizes, tcs)[0]
                for tile in variant_tiles(problem, int(sizes[-1]), tcs)
                for surface in surfaces(problem, sizes, tcs[tile.tcs], tile.axes)
            ]
        )
    parts = []
    for tile in chebyshev_tiles(problem, tcs, settings.TILE, problem.box.pairs()[1]):
        for surface in surfaces(problem, sizes, tcs[tile.tcs], tile.axes):
            profile = OmegaProfile(surface, tile)
            best = profile.height.min(axis=-1, keepdims=True)
            basins = profile.basins(best + slack * np.abs(best))
            if basins is None:
                raise FloatingPointError(_OVERFLOW)
            parts.append(basins)
    return basin_starts(concatenate(parts), sizes, tcs)


def _distance(tc: Array, span: Array | float) -> Array:
    """Return how far each ``tc`` lies after or before a window; 0 inside it."""
    return np.maximum(np.maximum(tc, -span - tc), 0.0)


def on_lattice(problem: Problem, tcs: Array) -> Array:
    """Round values of ``tc`` to the sampling interval, where a variant's table is shortest."""
    if problem.basis.log_periodic:
        return tcs
    unit = np.median(np.diff(problem.lag))
    return np.where(np.abs(tcs) < unit, tcs, unit * np.round(tcs / unit))


def anchors_for(problem: Problem, size: int, tcs: Array) -> Array:
    """Choose what to screen for the increasing `tcs`, and windows up to that `size`."""
    distance = _distance(tcs, problem.lag[size - 1])
    outside = distance > 0
    level = np.floor(np.log(distance + TINY) / np.log(settings.ANCHOR_RATIO))
    inner = np.zeros(len(tcs), dtype=bool)
    inner[1:-1] = outside[:-2] & outside[2:] & (level[1:-1] == level[:-2])
    return np.unique(np.where(outside, on_lattice(problem, tcs), tcs)[~(inner & outside)])


def _extrapolated(problem: Problem, points: Points, tc: Array) -> Points:
    """Move points along their valleys to `tc`, as far as that can be foreseen."""
    shape = points.shape.copy()
    if "omega" in problem.basis.names:
        span = problem.lag[points.size - 1]
        # The period stays the same at one place in the window, so omega grows with its distance.
        back = settings.FIXED_PERIOD_AT * span
        growth = (_distance(tc, span) + back) / (_distance(points.tc, span) + back)
        shape[:, problem.basis.names.index("omega")] *= growth
    return replace(points, tc=tc, shape=np.clip(shape, *problem.box))


def _successors(problem: Problem, starts: Starts, cell: Array, anchors: Array) -> Array:
    """Return the start of the same valley at the next anchor, or -1; `cell` is sorted."""
    here, there = expand_ranges(*np.searchsorted(cell, [cell + 1, cell + 2]))
    expected = _extrapolated(problem, starts.points[here], anchors[starts.tc_index[there]])
    same = ~apart(problem, expected, starts.points[there])
    here, there = here[same], there[same]
    best, out = winners(here, starts.cost[there]), np.full(len(starts), -1)
    out[here[best]] = there[best]
    return out


def follow(problem: Problem, starts: Starts, anchors: Array, tcs: Array) -> Starts:
    """Turn the starts of one series at the `anchors` into starts at each of `tcs`."""
    if np.array_equal(anchors, tcs):
        return starts
    cell = starts.window * (len(anchors) + 1) + starts.tc_index
    order = np.argsort(cell, kind="stable")
    starts, cell = starts[order], cell[order]
    # Costs change along a valley far more than between valleys, so compare each with the best.
    # Far from the data the columns are collinear, and rounding can take a screened cost below 0.
    least = GRAM_ROUNDING * np.abs(starts.cost).max() + TINY
    best = np.maximum(lowest(cell, starts.cost, cell[-1] + 1), least)
    successor = _successors(problem, starts, cell, anchors)
    continued = np.isin(np.arange(len(starts)), successor)

    # Each start serves its anchor and the gap after it; one that begins a valley, the gap before.
    edges = np.r_[0, np.searchsorted(tcs, anchors[1:]), len(tcs)]
    previous = np.maximum(starts.tc_index - 1, 0)
    after_previous = np.minimum(np.searchsorted(tcs, anchors, "right"), edges[1:])[previous]
    first = edges[starts.tc_index]
    first = np.where(continued, first, np.minimum(first, after_previous))
    source, tc_index = expand_ranges(first, edges[starts.tc_index + 1])
    partner = np.where(successor < 0, np.arange(len(starts)), successor)[source]
    tc = tcs[tc_index]
    near, far = (_extrapolated(problem, starts.points[rows], tc) for rows in (source, partner))
    width = starts.points.tc[partner] - starts.points.tc[source]
    share = np.clip((tc - starts.points.tc[source]) / np.where(width, width, np.inf), 0, 1)

    def between(a: Array, b: Array) -> Array:
        return a + (b - a) * (share if a.ndim == 1 else share[:, None])

    points = replace(
        near, shape=between(near.shape, far.shape), noise=between(near.noise, far.noise)
    )
    window = starts.window[source]
    cell_place = window * (len(anchors) + 1) + np.interp(tc, anchors, np.arange(len(anchors)))
    known = np.unique(cell)
    level = np.interp(cell_place, known, best[known])
    cost, lower_estimate = (
        level * between(relative[source], relative[partner])
        for relative in (starts.cost / best[cell], starts.lower_estimate / best[cell])
    )
    return Starts(points, window, tc_index, cost, lower_estimate)


def around_anchors(problem: Problem, starts: Starts, anchors: Array, tcs: Array) -> Starts:
    """Copy each start to all of `tcs` between the anchor before its own and the one after."""
    beside = np.r_[-np.inf, anchors, np.inf]
    first = np.searchsorted(tcs, beside[starts.tc_index], "right")
    source, tc_index = expand_ranges(first, np.searchsorted(tcs, beside[starts.tc_index + 2]))
    points = _extrapolated(problem, starts.points[source], tcs[tc_index])
    return replace(starts[source], points=points, tc_index=tc_index)
