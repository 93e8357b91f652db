"""Locate the basins of any basis: the minima of a screened grid, moved by a parabola each way."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..grids import vertex
from ..problem import Problem
from . import settings
from .screen import Surface


class GridMinima(NamedTuple):
    """Local minima of a surface, with their index on each axis of the grid.

    `on_grid` is the cost there, `cost` the estimate at `shape`, and `lower_estimate` that less an
    allowance for its error.
    """

    grid_index: Sequence[Array]
    series: Array
    tc_index: Array
    shape: Array
    noise: Array
    on_grid: Array
    cost: Array
    lower_estimate: Array


def _lowest_around(cost: Array, searched: Sequence[int]) -> Array:
    """Return the lowest of each entry and its neighbours, diagonal ones included."""
    for axis in searched:
        values = cost.swapaxes(axis, 0)
        lowest = values.copy(order="K")
        np.minimum(lowest[1:], values[:-1], out=lowest[1:])
        np.minimum(lowest[:-1], values[1:], out=lowest[:-1])
        cost = lowest.swapaxes(axis, 0)
    return cost


def grid_minima(
    problem: Problem, surface: Surface, axes: Sequence[Array], searched: Sequence[int]
) -> GridMinima:
    """Return the basins of a surface along those of the axes `searched` that are not fixed."""

    def arranged(values: Array) -> Array:
        values = problem.basis.by_grid(values)
        return np.broadcast_to(values, (*map(len, axes), *values.shape[-2:]))

    costs, searched = arranged(surface.cost), [axis for axis in searched if len(axes[axis]) > 1]
    index = np.unravel_index(np.flatnonzero(costs == _lowest_around(costs, searched)), costs.shape)
    *grid_index, series, tc_index = index
    shape = np.column_stack([axis[i] for axis, i in zip(axes, grid_index, strict=True)])
    on_grid = costs[index]
    cost, bend = on_grid.copy(), np.zeros(len(on_grid))
    rough = len(searched) > 2  # then valleys run obliquely, and parabolas mislead
    for axis in () if rough else searched:
        around = np.clip(index[axis], 1, len(axes[axis]) - 2) + np.arange(-1, 2)[:, None]
        three = costs[(*index[:axis], around, *index[axis + 1 :])]
        place, lowest = vertex(around.astype(float), three)
        shape[:, axis] = np.interp(place, np.arange(len(axes[axis])), axes[axis])
        cost += lowest - on_grid
        bend += np.abs(three[0] + three[2] - 2 * three[1])
    noise = np.empty((len(shape), len(surface.noise)))
    for i, best in enumerate(surface.noise):
        noise[:, i] = arranged(best)[index]
    allowance = settings.GRID_ERROR * np.abs(cost) if rough else settings.PARABOLA_ERROR * bend
    series, lower_estimate = surface.series[series], cost - allowance
    return GridMinima(grid_index, series, tc_index, shape, noise, on_grid, cost, lower_estimate)
