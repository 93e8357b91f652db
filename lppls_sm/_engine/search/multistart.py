"""Screen the cost, tile by tile, and collect the basins that could hold an optimum."""

from collections.abc import Callable, Iterator

import numpy as np

from ..arrays import Array, concatenate
from ..grids import cheapest
from ..problem import Points, Problem
from .grid_minima import grid_minima
from .interpolation import Basins, OmegaProfile, minimise
from .screen import Surface, surfaces
from .spacing import grid_axes
from .starts import SLACK, Starts
from .tiles import chebyshev_tiles, even_tiles

# Grid points in a tile: more spill out of the cache, fewer cost more calls. Nested windows
# use each tile's columns many times, and the joint search skips much of each tile.
_ONE_WINDOW_TILE, _NESTED_TILE, _JOINT_TILE = 13_333, 40_000, 100_000
# The values of tc in a tile of a variant share a table, so it is larger.
_VARIANT_TILE = 100_000
# A grid with more points than this is screened one value of its first axis at a time.
_LARGE_GRID = 4_000
# Grid minima kept in each cell, for each searched shape parameter.
_BASINS_PER_SHAPE = 3
# Basins that are interpolated at a time.
_BASIN_BATCH = 4096
# An interpolated minimum may be too high by this share of its gain over the grid.
_INTERPOLATION_ERROR = 0.2
_OVERFLOW = "the sums of squares overflowed; rescale time or endog"


def _keep_heap() -> None:
    """Stop glibc from returning, and faulting back in, the memory of every temporary.

    It raises its thresholds to the largest block freed so far. This block is never
    touched, so it costs nothing, and it halves the time of a long search.
    """
    np.empty(30 * 2**20, dtype=np.uint8)


def _surfaces_by_slice(
    problem: Problem, sizes: Array, tcs: Array, axes: list[Array]
) -> Iterator[Surface]:
    """Screen a grid whose sums would not fit in memory together."""
    first, *others = axes
    for window in range(len(sizes)):
        slices = [
            next(surfaces(problem, sizes[[window]], tcs, [value, *others]))
            for value in first[:, None]
        ]
        noise = [np.concatenate(parts) for parts in zip(*(s.noise for s in slices), strict=True)]
        cost = np.concatenate([one.cost for one in slices])
        yield Surface(window, slices[0].series, cost, noise, None)


def _grid_starts(problem: Problem, sizes: Array, tcs: Array) -> Starts:
    """Return the best few grid minima of each cell, for any basis."""
    axes, parts = grid_axes(problem, int(sizes[-1])), []
    points = int(np.prod([len(axis) for axis in axes]))
    screen: Callable[..., Iterator[Surface]] = surfaces
    if points > _LARGE_GRID:
        screen, points = _surfaces_by_slice, points // len(axes[0])
    count = _BASINS_PER_SHAPE * max(1, sum(len(axis) > 1 for axis in axes))
    for tile in even_tiles(len(tcs), points * len(problem.y), _VARIANT_TILE):
        for surface in screen(problem, sizes, tcs[tile], axes):
            found = grid_minima(problem, surface, axes, range(problem.k_shape))
            if not found.cost.size:
                raise FloatingPointError(_OVERFLOW)
            window, tc_index = np.full(len(found.cost), surface.window), tile.start + found.tc_index
            where = Points(found.series, sizes[window], tcs[tc_index], found.shape, found.noise)
            starts = Starts(where, window, tc_index, found.cost, found.hopeful)
            parts.append(starts[cheapest(found.series * len(tcs) + tc_index, found.cost, count)])
    return concatenate(parts)


def _basin_starts(every: Basins, sizes: Array, tcs: Array) -> Starts:
    starts = []
    for first in range(0, len(every), _BASIN_BATCH):
        basins = every[first : first + _BASIN_BATCH]
        shape, cost, gain = minimise(basins)
        tc, size = tcs[basins.tc_index], sizes[basins.window]
        points = Points(basins.series, size, tc, shape, basins.noise)
        hopeful = cost - _INTERPOLATION_ERROR * gain
        starts.append(Starts(points, basins.window, basins.tc_index, cost, hopeful))
    return concatenate(starts)


def starts_for_each_tc(problem: Problem, sizes: Array, tcs: Array) -> Starts:
    """Screen every (window, tc) cell; `sizes` and `tcs` are increasing."""
    _keep_heap()
    if not problem.interpolable:
        return _grid_starts(problem, sizes, tcs)
    elements, parts = _ONE_WINDOW_TILE if len(sizes) == 1 else _NESTED_TILE, []
    for tile, ms in chebyshev_tiles(problem, int(sizes[-1]), tcs, elements):
        _, omegas = tile.axes
        for surface in surfaces(problem, sizes, tcs[tile.tcs], tile.axes):
            profile = OmegaProfile(surface, ms, omegas)
            basins = profile.basins(profile.height.min(axis=-1, keepdims=True), tile.tcs.start)
            if basins is None:
                raise FloatingPointError(_OVERFLOW)
            parts.append(basins)
    return _basin_starts(concatenate(parts), sizes, tcs)


def starts_for_best_tc(problem: Problem, sizes: Array, tcs: Array, allowed: Array) -> Starts:
    """Screen for the best of the `allowed` (window, tc) cells.

    Adding observations never lowers the SSR. So under the paper's basis, a tile's lowest cost
    on one window is a floor for all longer ones, and the tile is skipped until the best cost
    known for a window, its ceiling, rises to that floor.
    """
    _keep_heap()
    if not problem.interpolable:
        starts = _grid_starts(problem, sizes, tcs)
        return starts[allowed[starts.window, starts.tc_index]]
    ceiling = np.full((len(problem.y), len(sizes)), np.inf)
    floor = np.empty(len(problem.y))
    parts = []

    def wanted(window: int) -> Array:
        if not allowed[window, tile.tcs].any():
            return np.empty(0, dtype=np.intp)
        return np.flatnonzero(floor <= ceiling[:, window] * (1 + SLACK))

    for tile, ms in chebyshev_tiles(problem, int(sizes[-1]), tcs, _JOINT_TILE, banded=True):
        _, omegas = tile.axes
        floor[:] = -np.inf
        for surface in surfaces(problem, sizes, tcs[tile.tcs], tile.axes, wanted):
            window, series = surface.window, surface.series
            profile = OmegaProfile(surface, ms, omegas)
            floor[series] = profile.depth.min(axis=(1, 2)) * profile.unit
            lowest = profile.height[:, allowed[window, tile.tcs]].min(axis=(1, 2)) * profile.unit
            ceiling[series, window] = lowest = np.minimum(ceiling[series, window], lowest)
            limit = (lowest / profile.unit).astype(np.float32)[:, None, None]
            if basins := profile.basins(limit, tile.tcs.start):
                parts.append(basins[allowed[window, basins.tc_index]])
    return _basin_starts(concatenate(parts), sizes, tcs)
