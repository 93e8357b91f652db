"""Find the best fit of each of many nested windows, without the whole profile of ``tc``.

The screen works by branch and bound. Adding observations never lowers the SSR, so a tile's lowest
cost on one window is a lower bound for all longer ones. The best cost known for a window is an
upper bound on its optimum, and the tile is skipped while its lower bound exceeds that.
"""

import math
from collections.abc import Iterator

import numpy as np

from .._core.arrays import Array, concatenate, lowest, winners
from .._core.estimates import Estimates, estimates_of
from .._core.least_squares import Derivatives, Projection
from .._core.noise import Windows
from .._core.problem import TC, Box, Points, Problem
from . import settings
from .basins import Basins, OmegaProfile
from .batches import in_batches
from .grid import Tile, chebyshev_tiles, cut, probes
from .newton import Optima, apart, improve, nested_starts, unsolved
from .screen import Surface, surfaces
from .starts import Starts, basin_starts, grid_starts, keep_heap, on_lattice, variant_tiles

# A start is compared with those up to this many places on, in the order of the cells.
_MOST_COMPARED = 7
# Steps of tc that rounding may add or take away.
_ROUNDING = 1e-9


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
        upper = self.cost[series, window]
        return self.allowed[window, tc_index] & (cost <= upper + settings.SLACK * np.abs(upper))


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
        _screen_tile(bounds, tile._replace(tcs=part), settings.SLACK, found, needed)


def _interpolated_starts(bounds: _CostBounds) -> Starts:
    """Screen the paper's basis for the basins that could be the best of their window."""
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


def _variant_starts(bounds: _CostBounds) -> Starts:
    """Screen any other basis for the same."""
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


class _BestOptima:
    """The best optimum of each *group*, a (series, window), on either side of the data's end.

    Up to there ``tc`` moves in whole steps, and after it freely, within each window's `horizons`.
    """

    def __init__(self, problem: Problem, horizons: Box, step: float) -> None:
        self.problem, self.step = problem, step
        lower, upper = np.tile(horizons, len(problem.y))
        first, last = np.ceil(lower / step - _ROUNDING), np.floor(upper / step + _ROUNDING)
        self._steps = Box(first, np.minimum(last, 0.0))
        self._free_range = Box(np.maximum(lower, step), upper)
        self.inside, self.outside = unsolved(problem, len(lower)), unsolved(problem, len(lower))

    @property
    def cost(self) -> Array:
        """The lower cost of the two sides."""
        return np.minimum(self.inside.cost, self.outside.cost)

    @property
    def _inside_bound(self) -> Array:
        """A point inside the data that is slightly worse may become the best by moving its tc."""
        return self.outside.cost * (1 + settings.MARGIN)

    def _polish_inside(self, points: Points, group: Array) -> Array:
        free, bound = self.problem.nuisance, self._inside_bound
        return improve(self.problem, self.inside, points, group, free, upper_bound=bound)

    def _polish_outside(self, points: Points, group: Array) -> None:
        tc_range = Box(self._free_range.lower[group], self._free_range.upper[group])
        points.tc, free = np.clip(points.tc, *tc_range), (TC, *self.problem.nuisance)
        improve(
            self.problem, self.outside, points, group, free, tc_range, upper_bound=self.inside.cost
        )

    def polish(self, points: Points, group: Array) -> None:
        """Polish points inside the data at their ``tc``, and the others with ``tc`` free."""
        after = points.tc > 0
        self._polish_outside(points[after], group[after])
        self._polish_inside(points[~after], group[~after])

    def descend(self) -> None:
        """Offer each candidate inside the data the values of ``tc`` beside it, until none gains."""
        group = np.flatnonzero(self.inside.cost <= self._inside_bound)
        while group.size:
            moves, group = np.repeat([-1, 1], len(group)), np.tile(group, 2)
            points = self.inside.points[group]
            steps = np.round(points.tc / self.step) + moves
            points.tc = self.step * steps
            allowed = (steps >= self._steps.lower[group]) & (steps <= self._steps.upper[group])
            group = self._polish_inside(points[allowed], group[allowed])

    def best(self) -> Optima:
        """Return the better of the two sides."""
        count, after = len(self.inside), self.outside.cost < self.inside.cost
        return concatenate([self.inside, self.outside])[np.arange(count) + count * after]


def _valley_floors(problem: Problem, starts: Starts, group: Array) -> Array:
    """Mark the starts that no cheaper start of the same basin adjoins in ``tc``."""
    cell = group * (starts.tc_index.max(initial=0) + 2) + starts.tc_index
    order = np.argsort(cell, kind="stable")
    cell, points, cost = cell[order], starts.points[order], starts.cost[order]
    keep = np.ones(len(cell), dtype=bool)
    for shift in range(1, _MOST_COMPARED + 1):
        a = np.flatnonzero(cell[shift:] == cell[:-shift] + 1)
        a = a[~apart(problem, points[a], points[a + shift])]
        keep[order[np.where(cost[a] > cost[a + shift], a, a + shift)]] = False
    return keep


def _tcs_to_screen(problem: Problem, horizons: Box, step: float) -> tuple[Array, Array]:
    """Return the values of ``tc`` to screen, and which of them each window may use."""
    inside = step * np.arange(np.ceil(horizons.lower.min() / step - _ROUNDING), 1)
    outside = probes(step, horizons.upper.max(), settings.PROBE_RATIO)
    outside = np.unique(on_lattice(problem, outside))
    # A probe just outside a window's horizon stands in for the horizon's end.
    after = np.concatenate([inside, outside[1:], [np.inf]])
    before = np.concatenate([inside, [step], outside[:-1]])
    late_enough = after >= horizons.lower[:, None] - _ROUNDING * step
    early_enough = before <= horizons.upper[:, None] + _ROUNDING * step
    return np.concatenate([inside, outside]), late_enough & early_enough


def _worth_polishing(problem: Problem, starts: Starts, group: Array) -> Array:
    """Return the starts inside the data, and the floors of the valleys outside it."""
    inside = starts.points.tc <= 0
    worth = inside.copy()
    worth[~inside] = _valley_floors(problem, starts[~inside], group[~inside])
    return np.flatnonzero(worth)


def best_fits(problem: Problem, sizes: Array, horizons: Box, step: float) -> Optima:
    """Return the global optimum for each series, window by window.

    Under independent errors this minimises ``SSE(tc, psi)`` over all parameters (eq. 8), as the
    minimum of ``F1(tc, m, omega)`` over those three (eq. 10).

    `horizons` bounds ``tc`` in each window. Before `step` it stays on multiples of `step`;
    from there on it is continuous.
    """
    keep_heap()
    bounds = _CostBounds(problem, sizes, *_tcs_to_screen(problem, horizons, step))
    starts = _interpolated_starts(bounds) if problem.interpolable else _variant_starts(bounds)
    group = starts.points.series * len(sizes) + starts.window
    worth = _worth_polishing(problem, starts, group)
    every_other_probe = np.flatnonzero((starts.points.tc > 0) & (starts.tc_index % 2 == 0))
    others = np.setdiff1d(every_other_probe, worth)
    reserve, reserve_group = starts[others], group[others]
    starts, group = starts[worth], group[worth]
    optima = _BestOptima(problem, horizons, step)

    # Each group's best start goes first, and then any start that could still beat it.
    first = np.zeros(len(group), dtype=bool)
    first[winners(group, starts.cost)] = True
    optima.polish(starts.points[first], group[first])
    # Moving tc off its probe gains more than the screen can see.
    margin = settings.MARGIN
    lower_estimate = starts.lower_estimate * np.where(starts.points.tc <= 0, 1.0, 1 - margin)
    second = ~first & (lower_estimate <= optima.cost[group] * (1 + margin / 2))
    optima.polish(starts.points[second], group[second])
    # A valley can have a second floor, which the error of interpolation hides from the screen.
    third = reserve.lower_estimate < optima.cost[reserve_group]
    optima.polish(reserve.points[third], reserve_group[third])
    optima.descend()
    if problem.smaller is not None:
        smaller = best_fits(problem.smaller, sizes, horizons, step)
        optima.polish(*nested_starts(problem, optima.cost, smaller))
    return optima.best()


def describe(problem: Problem, optima: Optima) -> Estimates:
    """Report on optima, each at its own ``tc``."""

    def report(fit: Projection, local: Derivatives, index: Array) -> Estimates:
        return estimates_of(fit, local, optima.converged[index])

    return in_batches(problem, optima.points, problem.nuisance, report)
