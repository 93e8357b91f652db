"""Screen for the best ``tc`` of each window alone, by branch and bound.

Adding observations never lowers the SSR. So a tile's lowest cost on one window is a lower bound
for all longer ones. The best cost known for a window is an upper bound on its optimum, and the
tile is skipped while its lower bound exceeds that.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..arrays import Array, concatenate
from ..grids import lowest
from ..noise.base import Windows
from ..problem import Problem
from . import settings
from .interpolation import Basins, OmegaProfile
from .multistart import Starts, basin_starts, grid_starts, keep_heap, variant_tiles
from .screen import Surface, surfaces
from .tiles import Tile, chebyshev_tiles, cut


class _CostBounds:
    """The best cost known by (series, window), among the `allowed` (window, tc) cells."""

    def __init__(self, problem: Problem, sizes: Array, tcs: Array, allowed: Array) -> None:
        self.problem, self.sizes, self.tcs, self.allowed = problem, sizes, tcs, allowed
        self.cost = np.full((len(problem.y), len(sizes)), np.inf)
        # Weights give each window's cost a factor of its own.
        no_parameters = np.zeros((len(sizes), len(problem.noise.names)))
        self._factor = problem.noise.cost_factor(Windows(no_parameters, sizes))
        self._lower = np.empty(len(problem.y))

    def screen(self, tile: Tile, slack: float, needed: Array | None = None) -> Iterator[Surface]:
        """Yield the surfaces that could come within `slack` of the upper bound; `record` each.

        `needed` limits them to some (series, window).
        """
        self._lower[:] = -np.inf
        usable = np.tile(self.allowed[:, tile.tcs].any(axis=1), (len(self.cost), 1))
        usable = usable if needed is None else usable & needed

        def wanted(window: int) -> Array:
            near = self._lower * self._factor[window] <= self.cost[:, window] * (1 + slack)
            return np.flatnonzero(near & usable[:, window])

        if (windows := np.flatnonzero(usable.any(axis=0))).size:
            sizes = self.sizes[: windows[-1] + 1]
            yield from surfaces(self.problem, sizes, self.tcs[tile.tcs], tile.axes, wanted)

    def record(self, surface: Surface, lower: Array, reached: Array) -> Array:
        """Note each series' `lower` bound and the cost it `reached`; return its upper bound."""
        cell = surface.series, surface.window
        self._lower[surface.series] = lower / self._factor[surface.window]
        self.cost[cell] = np.minimum(self.cost[cell], reached)
        return self.cost[cell]

    def near_best(self, series: Array, window: Array, tc_index: Array, cost: Array) -> Array:
        """Tell which basins are allowed, and come close enough to their upper bound."""
        slack = np.where(self.tcs[tc_index] <= 0, settings.INSIDE_SLACK, settings.SLACK)
        upper = self.cost[series, window]
        return self.allowed[window, tc_index] & (cost <= upper + slack * np.abs(upper))


def _screen_tile(
    bounds: _CostBounds, tile: Tile, slack: float, found: list[Basins], needed: Array | None = None
) -> Array:
    """Add a tile's basins to those `found`.

    Mark the (series, window, tc) that came within `slack` of the upper bound.
    """
    near = np.zeros((*bounds.cost.shape, len(tile.tcs)), dtype=bool)
    for surface in bounds.screen(tile, slack, needed):
        profile = OmegaProfile(surface, tile)
        lower = profile.depth.min(axis=2) * profile.unit[:, None]
        heights = profile.height[:, bounds.allowed[surface.window, tile.tcs]]
        reached = heights.min(axis=(1, 2), initial=np.inf) * profile.unit
        upper = bounds.record(surface, lower.min(axis=1), reached)
        near[surface.series, surface.window] = lower <= (upper + slack * np.abs(upper))[:, None]
        limit = (upper + min(slack, settings.SLACK) * np.abs(upper)) / profile.unit
        if basins := profile.basins(limit.astype(np.float32)[:, None, None]):
            found.append(basins)
    return near


def _screen_inside(bounds: _CostBounds, tile: Tile, found: list[Basins]) -> None:
    """Screen a few values of ``tc``, and then the others where one beside them came close."""
    few = np.union1d(tile.tcs[:: -settings.STRIDE], tile.tcs[:1])
    near = _screen_tile(bounds, tile._replace(tcs=few), settings.STRIDE_SLACK, found)
    near[(bounds.sizes < settings.SHORT_WINDOW) | np.isinf(bounds.cost)] = True
    others = np.setdiff1d(tile.tcs, few)
    for part in cut(others, math.prod(map(len, tile.axes)) * len(near), settings.LARGE_TILE):
        first, last = np.searchsorted(few, part[[0, -1]])
        needed = np.asarray(near[:, :, first - 1 : last + 1].any(axis=2))
        _screen_tile(bounds, tile._replace(tcs=part), settings.INSIDE_SLACK, found, needed)


def _interpolated(bounds: _CostBounds) -> Starts:
    problem, sizes, tcs = bounds.problem, bounds.sizes, bounds.tcs
    _, (low, high) = problem.box.pairs()
    split = low + settings.LOWER_BAND if high - low > settings.WIDE_RANGE else high
    found: list[Basins] = []
    for band in [(low, split), (split, high)] if split < high else [(low, high)]:
        for tile in chebyshev_tiles(problem, tcs, settings.LARGE_TILE, band, settings.STRIDE):
            if tcs[tile.tcs[-1]] > 0:
                _screen_tile(bounds, tile, settings.SLACK, found)
            else:
                _screen_inside(bounds, tile, found)
    basins = concatenate(found)
    depth = basins.depth * basins.unit
    keep = bounds.near_best(basins.series, basins.window, basins.tc_index, depth)
    return basin_starts(basins[keep], sizes, tcs)


def _on_the_grid(bounds: _CostBounds) -> Starts:
    problem, sizes, tcs = bounds.problem, bounds.sizes, bounds.tcs
    parts, count = [], len(problem.y)
    for tile in variant_tiles(problem, int(sizes[-1]), tcs):
        for surface in bounds.screen(tile, settings.SLACK):
            starts, on_grid = grid_starts(problem, surface, tile, sizes, tcs)
            series, allowed = starts.points.series, bounds.allowed[starts.window, starts.tc_index]
            lower = lowest(series, starts.lower_estimate, count)[surface.series]
            reached = lowest(series[allowed], on_grid[allowed], count)[surface.series]
            bounds.record(surface, lower, reached)
            parts.append(starts[allowed])
    starts = concatenate(parts)
    series = starts.points.series
    return starts[bounds.near_best(series, starts.window, starts.tc_index, starts.lower_estimate)]


def starts_for_best_tc(problem: Problem, sizes: Array, tcs: Array, allowed: Array) -> Starts:
    """Screen for the best of the `allowed` (window, tc) cells."""
    keep_heap()
    bounds = _CostBounds(problem, sizes, tcs, allowed)
    return _interpolated(bounds) if problem.interpolable else _on_the_grid(bounds)
