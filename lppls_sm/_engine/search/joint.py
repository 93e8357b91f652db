"""The best fit of each of many nested windows, without the whole profile of ``tc``."""

import numpy as np

from ..arrays import Array, concatenate
from ..grids import winners
from ..problem import TC, Box, Points, Problem
from . import settings
from .incumbents import apart, improve, nested_starts, unsolved
from .multistart import Starts
from .newton import Optima
from .pruning import starts_for_best_tc
from .tiles import probes
from .valleys import on_lattice

# A start is compared with those up to this many places on, in the order of the cells.
_MOST_COMPARED = 7
# Steps of tc that rounding may add or take away.
_ROUNDING = 1e-9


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


def _candidates(problem: Problem, horizons: Box, step: float) -> tuple[Array, Array]:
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

    `horizons` bounds ``tc`` in each window. Before `step` it stays on multiples of `step`;
    from there on it is continuous.
    """
    starts = starts_for_best_tc(problem, sizes, *_candidates(problem, horizons, step))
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
