"""Keep the incumbent of each group of starting points: the best optimum found so far."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..grids import winners
from ..problem import Box, Points, Problem
from . import settings
from .newton import Incumbents, Optima, polish

# An optimum replaces another if its cost is lower by this share, which is more than rounding.
_REAL_GAIN = 1e-8


def unsolved(problem: Problem, count: int) -> Optima:
    """Return `count` optima of infinite cost, for `improve` to fill."""
    shape, noise = np.zeros((count, problem.k_shape)), np.zeros((count, len(problem.noise.names)))
    points = Points.on(0, np.zeros(count), shape, noise)
    return Optima(points, np.full(count, np.inf), np.zeros(count, dtype=bool))


def no_incumbents(problem: Problem, group: Array) -> Incumbents:
    """Return the incumbents of groups that have no solution yet."""
    none = unsolved(problem, group.max(initial=0) + 1)
    return Incumbents(group, none.cost, none.points)


def improve(
    problem: Problem,
    state: Optima,
    points: Points,
    group: Array,
    free: Sequence[int],
    tc_range: Box | None = None,
    upper_bound: Array | float = np.inf,
) -> Array:
    """Polish `points`, keep each group's best in `state`, and return the groups that gained.

    A point is abandoned once it cannot get below both that best and its group's `upper_bound`.
    """
    if not len(group):
        return group
    incumbents = Incumbents(group, np.minimum(state.cost, upper_bound), state.points)
    found = polish(problem, points, free, incumbents=incumbents, tc_range=tc_range)
    best = winners(group, found.cost)
    best = best[found.cost[best] < state.cost[group[best]] * (1 - _REAL_GAIN)]
    state[group[best]] = found[best]
    return group[best]


def nested_starts(problem: Problem, cost: Array, smaller: Optima) -> tuple[Points, Array]:
    """Return starts, with their groups, where the `smaller` mean comes close to our `cost`."""
    group = np.flatnonzero(smaller.cost <= cost * (1 + settings.CANDIDATE_MARGIN))
    points, source = problem.embed(smaller.points[group])
    return points, group[source]


def same_basin_within(names: Sequence[str], box: Box) -> Array:
    """Return how far each of the shape parameters `names` may differ within one basin."""
    is_omega = [name == "omega" for name in names]
    return np.where(is_omega, settings.SAME_OMEGA, settings.SAME_SHAPE * box.width)


def apart_in_shape(names: Sequence[str], box: Box, a: Points, b: Points) -> Array:
    """Tell whether two points may lie in different basins of the shape parameters `names`."""
    close = same_basin_within(names, box)
    return np.logical_or.reduce(np.ascontiguousarray((np.abs(a.shape - b.shape) > close).T))


def apart(problem: Problem, a: Points, b: Points) -> Array:
    """Tell whether two points may lie in different basins, whatever their ``tc``."""
    in_noise = np.abs(a.noise - b.noise) > problem.noise.resolution
    return apart_in_shape(problem.basis.names, problem.box, a, b) | in_noise.any(axis=1)
