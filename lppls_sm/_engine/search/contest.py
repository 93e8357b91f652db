"""Keep the best optimum of each window, whatever its ``tc``."""

import numpy as np

from ..arrays import Array, concatenate
from ..problem import TC, Box, Points, Problem
from .competition import MARGIN, improve, unsolved
from .newton import Optima

#: Steps of tc that rounding may add or take away.
ROUNDING = 1e-9


class Contest:
    """The best optimum of each *group*, a (series, window), on either side of the data's end.

    Up to there ``tc`` moves in whole steps, and after it freely, within each window's `horizons`.
    """

    def __init__(self, problem: Problem, horizons: Box, step: float) -> None:
        self.problem, self.step = problem, step
        lower, upper = np.tile(horizons, len(problem.y))
        first, last = np.ceil(lower / step - ROUNDING), np.floor(upper / step + ROUNDING)
        self._steps = Box(first, np.minimum(last, 0.0))
        self._free_range = Box(np.maximum(lower, step), upper)
        self.inside, self.outside = unsolved(problem, len(lower)), unsolved(problem, len(lower))

    @property
    def cost(self) -> Array:
        """The lower cost of the two sides."""
        return np.minimum(self.inside.cost, self.outside.cost)

    def _enter_inside(self, points: Points, group: Array) -> Array:
        # A close second may still win by moving its tc.
        bar = self.outside.cost * (1 + MARGIN)
        return improve(self.problem, self.inside, points, group, self.problem.nuisance, bar=bar)

    def _enter_outside(self, points: Points, group: Array) -> None:
        tc_range = Box(self._free_range.lower[group], self._free_range.upper[group])
        points.tc, free = np.clip(points.tc, *tc_range), (TC, *self.problem.nuisance)
        improve(self.problem, self.outside, points, group, free, tc_range, bar=self.inside.cost)

    def enter(self, points: Points, group: Array) -> None:
        """Polish points inside the data at their ``tc``, and the others with ``tc`` free."""
        after = points.tc > 0
        self._enter_outside(points[after], group[after])
        self._enter_inside(points[~after], group[~after])

    def descend(self) -> None:
        """Offer each contender inside the data the values of ``tc`` beside it, until none gains."""
        group = np.flatnonzero(self.inside.cost <= self.outside.cost * (1 + MARGIN))
        while group.size:
            moves, group = np.repeat([-1, 1], len(group)), np.tile(group, 2)
            points = self.inside.points[group]
            steps = np.round(points.tc / self.step) + moves
            points.tc = self.step * steps
            allowed = (steps >= self._steps.lower[group]) & (steps <= self._steps.upper[group])
            group = self._enter_inside(points[allowed], group[allowed])

    def best(self) -> Optima:
        """Return the better of the two sides."""
        count, after = len(self.inside), self.outside.cost < self.inside.cost
        return concatenate([self.inside, self.outside])[np.arange(count) + count * after]
