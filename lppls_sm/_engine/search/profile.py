"""The global optimum at each value of ``tc``, or of one shape parameter."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, concatenate
from ..grids import cheapest
from ..problem import TC, Points, Problem
from .competition import MARGIN, apart, improve, unsolved
from .multistart import Starts, grid_minima, starts_for_each_tc
from .newton import Optima
from .screen import surfaces
from .tiles import even_axes

# Among many windows, cells below the best by half this in log-likelihood are spared the
# last digits of their parameters.
_NEGLIGIBLE_DEVIANCE = 10
# Values of a shape parameter that are screened together, and basins kept at each.
_SHAPE_BLOCK, _SHAPE_BASINS = 32, 4


def _exchange(problem: Problem, state: Optima, row: int, along: int, free: Sequence[int]) -> None:
    """Offer each cell its neighbours' solutions, until none gains.

    The cells form rows of length `row`, in which the coordinate `along` varies.
    """
    changed = np.arange(len(state))
    while changed.size:
        forward, backward = changed[changed % row < row - 1], changed[changed % row > 0]
        source = np.concatenate([forward, backward])
        target = np.concatenate([forward + 1, backward - 1])
        known = state.points[target]
        offers = state.points[source].with_coordinate(along, known.coordinate(along))
        new = apart(problem, offers, known)
        changed = improve(problem, state, offers[new], target[new], free)


def _polish_starts(
    problem: Problem, state: Optima, starts: Starts, sizes: Array, cell: Array
) -> None:
    """Polish, at fixed ``tc``, the promising starts and then any that could still win."""
    best = state.cost.copy()
    np.minimum.at(best, cell, starts.cost)
    first = starts.hopeful <= best[cell] + MARGIN * np.abs(best[cell])
    lowest = np.full(len(sizes), np.inf)
    np.minimum.at(lowest, starts.window, starts.cost)
    matters = np.abs(lowest * np.exp(_NEGLIGIBLE_DEVIANCE / sizes))
    careful = (starts.hopeful <= matters[starts.window]) | (len(sizes) == 1)
    free = problem.nuisance
    improve(problem, state, starts.points[first], cell[first], free, careful=careful[first])
    second = ~first & (starts.hopeful <= state.cost[cell] * (1 + MARGIN))
    improve(problem, state, starts.points[second], cell[second], free)


def profile_tc(problem: Problem, sizes: Array, tcs: Array, seeds: Points | None = None) -> Optima:
    """Return the global optimum at every (window, tc), in rows of ``len(tcs)``.

    `sizes` and `tcs` are increasing. `seeds` are more starting points for the first
    window, each at one of `tcs`.
    """
    starts = starts_for_each_tc(problem, sizes, tcs)
    state = unsolved(problem, len(sizes) * len(tcs))
    _polish_starts(problem, state, starts, sizes, starts.window * len(tcs) + starts.tc_index)
    if seeds is not None:
        improve(problem, state, seeds, np.searchsorted(tcs, seeds.tc), problem.nuisance)
    _exchange(problem, state, len(tcs), TC, problem.nuisance)
    return state


def profile_shape(problem: Problem, anchor: Points, along: int, values: Array) -> Optima:
    """Return the global optimum at the ``tc`` of `anchor`, with `along` at each value."""
    held, free = along - 1, problem.all_but(along)
    searched = [axis for axis in range(problem.k_shape) if axis != held]
    axes = even_axes(problem, problem.nobs, anchor.tc)
    # The screen's recurrence needs an even grid, which `values` need not be.
    even = len(values) < 3 or np.ptp(np.diff(values)) < 1e-12 * np.ptp(values)
    block = _SHAPE_BLOCK if even else 2
    starts = [anchor[np.zeros(len(values), dtype=int)].with_coordinate(along, values)]
    cells = [np.arange(len(values))]
    for first in range(0, len(values), block):
        axes[held] = values[first : first + block]
        surface = next(surfaces(problem, anchor.size, anchor.tc, axes))
        found = grid_minima(problem, surface, axes, searched)
        keep = cheapest(found.grid_index[held], found.cost, _SHAPE_BASINS)
        tc = anchor.tc.repeat(len(keep))
        starts.append(Points.on(problem.nobs, tc, found.shape[keep], found.noise[keep]))
        cells.append(first + found.grid_index[held][keep])
    state = unsolved(problem, len(values))
    improve(problem, state, concatenate(starts), np.concatenate(cells), free)
    _exchange(problem, state, len(values), along, free)
    return state
