"""Starting points for Newton's method: the distinct basins of the screened cost."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Record, concatenate
from ..grids import cheapest, local_minima
from ..problem import Points, Problem
from .interpolation import SLACK, Basins, OmegaProfile, minimise
from .screen import Surface, surfaces
from .tiles import chebyshev_tiles, even_tiles

# Grid points in a tile: more spill out of the cache, fewer cost more calls. Nested windows
# use each tile's columns many times, and the joint search skips much of each tile.
_ONE_WINDOW_TILE, _NESTED_TILE, _JOINT_TILE = 13_333, 40_000, 100_000
# The sums of a variant take this many times more room.
_VARIANT_ROOM = 4
# Basins kept for each cell when nothing is known about the smoothness of the basis.
_GRID_BASINS = 6
# Basins that are interpolated at a time.
_BASIN_BATCH = 4096
# An interpolated minimum may be too high by this share of its gain over the grid.
_INTERPOLATION_ERROR = 0.2


@dataclass
class Starts(Record):
    """Starting points, with the cell of each and the screen's estimate of its minimum.

    `hopeful` is that estimate less an allowance for its error.
    """

    points: Points
    window: Array
    tc_index: Array
    cost: Array
    hopeful: Array


class GridMinima(NamedTuple):
    """Local minima of a surface, with their index on each axis of the grid."""

    grid_index: Sequence[Array]
    series: Array
    tc_index: Array
    shape: Array
    noise: Array
    cost: Array


def grid_minima(
    problem: Problem, surface: Surface, axes: Sequence[Array], searched: Sequence[int]
) -> GridMinima:
    """Return the points of a surface that are minima along the axes `searched`."""

    def arranged(values: Array) -> Array:
        values = problem.basis.by_grid(values)
        return np.broadcast_to(values, (*map(len, axes), *values.shape[-2:]))

    cost = arranged(surface.cost)
    index = np.nonzero(local_minima(cost, searched))
    *grid_index, series, tc_index = index
    shape = np.column_stack([axis[i] for axis, i in zip(axes, grid_index, strict=True)])
    noise = np.empty((len(shape), len(surface.noise)))
    for i, best in enumerate(surface.noise):
        noise[:, i] = arranged(best)[index]
    return GridMinima(grid_index, series, tc_index, shape, noise, cost[index])


def _keep_heap() -> None:
    """Stop glibc from returning, and faulting back in, the memory of every temporary.

    It raises its thresholds to the largest block freed so far. This block is never
    touched, so it costs nothing, and it halves the time of a long search.
    """
    np.empty(30 * 2**20, dtype=np.uint8)


def _starts_on_the_grid(problem: Problem, sizes: Array, tcs: Array, elements: int) -> Starts:
    """Return the best few grid minima of any basis; how far each may fall is not known."""
    parts = []
    for tile in even_tiles(problem, int(sizes[-1]), tcs, elements // _VARIANT_ROOM):
        for surface in surfaces(problem, sizes, tcs[tile.tcs], tile.axes):
            found = grid_minima(problem, surface, tile.axes, range(problem.k_shape))
            window = np.full(len(found.cost), surface.window)
            tc_index = tile.tcs.start + found.tc_index
            points = Points(found.series, sizes[window], tcs[tc_index], found.shape, found.noise)
            starts = Starts(points, window, tc_index, found.cost, np.full(len(window), -np.inf))
            parts.append(
                starts[cheapest(found.series * len(tcs) + tc_index, found.cost, _GRID_BASINS)]
            )
    return concatenate(parts)


def _basin_starts(parts: list[Basins], sizes: Array, tcs: Array) -> Starts:
    every, starts = concatenate(parts), []
    for first in range(0, len(every), _BASIN_BATCH):
        basins = every[first : first + _BASIN_BATCH]
        shape, cost, gain = minimise(basins)
        tc, size = tcs[basins.tc_index], sizes[basins.window]
        points = Points(basins.series, size, tc, shape, basins.noise)
        hopeful = cost - _INTERPOLATION_ERROR * gain
        starts.append(Starts(points, basins.window, basins.tc_index, cost, hopeful))
    return concatenate(starts)


def _interpolated_starts(problem: Problem, sizes: Array, tcs: Array, elements: int) -> Starts:
    """Return the basins of the paper's basis that come close to each cell's best."""
    parts = []
    for tile, ms in chebyshev_tiles(problem, int(sizes[-1]), tcs, elements):
        _, omegas = tile.axes
        for surface in surfaces(problem, sizes, tcs[tile.tcs], tile.axes):
            profile = OmegaProfile(surface, ms, omegas)
            basins = profile.basins(profile.height.min(axis=-1, keepdims=True), tile.tcs.start)
            if basins is None:
                raise FloatingPointError("the sums of squares overflowed; rescale time or endog")
            parts.append(basins)
    return _basin_starts(parts, sizes, tcs)


def starts_for_each_tc(problem: Problem, sizes: Array, tcs: Array) -> Starts:
    """Screen every (window, tc) cell; `sizes` and `tcs` are increasing."""
    _keep_heap()
    locate = _interpolated_starts if problem.basis.log_periodic else _starts_on_the_grid
    return locate(problem, sizes, tcs, _ONE_WINDOW_TILE if len(sizes) == 1 else _NESTED_TILE)


def starts_for_best_tc(problem: Problem, sizes: Array, tcs: Array, allowed: Array) -> Starts:
    """Screen for the best of the `allowed` (window, tc) cells.

    Adding observations never lowers the SSR. So under the paper's basis, a tile's lowest cost
    on one window is a floor for all longer ones, and the tile is skipped until the best cost
    known for a window, its ceiling, rises to that floor.
    """
    _keep_heap()
    if not problem.basis.log_periodic:
        starts = _starts_on_the_grid(problem, sizes, tcs, _JOINT_TILE)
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
    return _basin_starts(parts, sizes, tcs)
