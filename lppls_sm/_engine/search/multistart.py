"""Screen the cost, tile by tile, and turn its basins into starting points."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Record, concatenate
from ..grids import cheapest
from ..problem import Points, Problem
from . import settings
from .grid_minima import grid_minima
from .interpolation import Basins, OmegaProfile, minimise
from .screen import Surface, surfaces, working_grid
from .spacing import grid_axes
from .tiles import Tile, chebyshev_tiles, cut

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
