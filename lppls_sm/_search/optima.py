"""Find the global optimum at each value of ``tc``, or of one shape parameter.

A *cell* is one such value in one window. Its starts are polished, and its optimum is then offered
to the cells beside it.
"""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Array, cheapest, concatenate, expand_ranges, lowest
from .._core.problem import TC, Points, Problem
from . import settings
from .basins import grid_minima
from .grid import grid_axes
from .newton import Optima, apart, compete, improve, nested_starts, unsolved
from .screen import surfaces
from .starts import Starts, anchors_for, around_anchors, follow, starts_for_each_tc


class _Rows(NamedTuple):
    """Cells in rows, along which the coordinate `along` takes the `values`."""

    along: int
    values: Array

    def offers(self, points: Points, cell: Array) -> tuple[Points, Array]:
        """Copy each point to the two cells beside its own; also return those cells."""
        place = (cell % len(self.values))[:, None] + [1, -1]
        source, step = np.nonzero((place >= 0) & (place < len(self.values)))
        place = place[source, step]
        target = cell[source] - cell[source] % len(self.values) + place
        return points[source].with_coordinate(self.along, self.values[place]), target


def _exchange(problem: Problem, state: Optima, rows: _Rows, changed: Array) -> None:
    """Offer the solutions of the `changed` cells to their neighbours, until none gains."""
    while changed.size:
        offers, target = rows.offers(state.points[changed], changed)
        new = apart(problem, offers, state.points[target])
        changed = improve(problem, state, offers[new], target[new], problem.all_but(rows.along))


def _unseen(problem: Problem, offers: Points, target: Array, seen: Points, cell: Array) -> Array:
    """Mark the offers whose basin is none of those `seen` in their cell; `cell` is sorted."""
    offer, other = expand_ranges(*np.searchsorted(cell, [target, target + 1]))
    same = ~apart(problem, offers[offer], seen[other])
    return np.bincount(offer[same], minlength=len(target)) == 0


def _polish_starts(problem: Problem, state: Optima, starts: Starts, rows: _Rows) -> Array:
    """Polish the promising starts; return the cells whose optimum is not their best start's.

    Each cell's best start is tried in its neighbours too, unless their screen has that basin.
    """
    cell = starts.window * len(rows.values) + starts.tc_index
    order = np.lexsort((starts.cost, cell))
    starts, cell = starts[order], cell[order]
    best_starts = starts[np.flatnonzero(np.diff(cell, prepend=-1))]
    offers, target = rows.offers(best_starts.points, np.arange(len(state)))
    unseen = np.flatnonzero(apart(problem, offers, best_starts.points[target]))
    unseen = unseen[_unseen(problem, offers[unseen], target[unseen], starts.points, cell)]

    best = best_starts.cost[cell]
    first = starts.lower_estimate <= best + settings.MARGIN * np.abs(best)
    points = concatenate([starts.points[first], offers[unseen]])
    improve(problem, state, points, np.r_[cell[first], target[unseen]], problem.nuisance)
    # The others are polished only if they could still beat what that found.
    second = ~first & (starts.lower_estimate <= state.cost[cell] * (1 + settings.MARGIN / 2))
    improve(problem, state, starts.points[second], cell[second], problem.nuisance)
    return np.flatnonzero(apart(problem, state.points, best_starts.points))


def _near_best(starts: Starts, n_tc: int) -> Array:
    """Mark the starts that could come close to the lowest estimate in their cell."""
    cell = starts.window * n_tc + starts.tc_index
    best = lowest(cell, starts.cost, cell.max() + 1)[cell]
    return starts.lower_estimate <= best + settings.CANDIDATE_MARGIN * np.abs(best)


def _polish_reserve(
    problem: Problem, state: Optima, reserve: Starts, anchors: Array, tcs: Array
) -> Array:
    """Polish the starts set aside that come close to the optimum; return the cells that gained.

    They lost to an estimate, and that may have been lower than any cost that can be attained.
    """
    place = np.minimum(np.searchsorted(tcs, anchors), len(tcs) - 1)
    attained = state.cost[reserve.window * len(tcs) + place[reserve.tc_index]]
    close = reserve[reserve.lower_estimate <= attained * (1 + settings.MARGIN)]
    starts = around_anchors(problem, close, anchors, tcs)
    cell = starts.window * len(tcs) + starts.tc_index
    return improve(problem, state, starts.points, cell, problem.nuisance)


def _floors(problem: Problem, starts: Starts, n_tc: int) -> Starts:
    """Move rough starts to the floors of their basins, from which a valley can be followed."""
    cell = starts.window * n_tc + starts.tc_index
    found = compete(problem, starts.points, cell, problem.nuisance)
    floors = Starts(found.points, starts.window, starts.tc_index, found.cost, found.cost)
    order = np.lexsort((found.cost, cell))
    floors, cell = floors[order], cell[order]
    later, earlier = expand_ranges(np.searchsorted(cell, cell), np.arange(len(cell)))
    repeated = later[~apart(problem, floors.points[later], floors.points[earlier])]
    return floors[np.bincount(repeated, minlength=len(cell)) == 0]


def profile_tc(
    problem: Problem,
    sizes: Array,
    tcs: Array,
    seeds: Points | None = None,
    smaller: Optima | None = None,
) -> Optima:
    """Return the global optimum at every (window, tc), in rows of ``len(tcs)``.

    Under independent errors its cost is ``F2(tc)``, the minimum of ``F1(tc, m, omega)`` over m and
    omega (eq. 15). That gives the profile (eq. 18), and ``F2(tc) / n`` is the variance (eq. 19).

    `sizes` and `tcs` are increasing. `seeds` are more starting points for the first
    window, each at one of `tcs`. `smaller` is this result for the nested mean, if it is known.
    """
    anchors = anchors_for(problem, int(sizes[-1]), tcs)
    starts = starts_for_each_tc(problem, sizes, anchors, settings.CANDIDATE_MARGIN)
    near = _near_best(starts, len(anchors))
    starts, reserve = starts[near], starts[~near]
    if not problem.interpolable:
        floors = _floors(problem, starts, len(anchors))
        starts = floors[_near_best(floors, len(anchors))]
    state, rows = unsolved(problem, len(sizes) * len(tcs)), _Rows(TC, tcs)
    changed = _polish_starts(problem, state, follow(problem, starts, anchors, tcs), rows)
    if seeds is not None:
        gained = improve(problem, state, seeds, np.searchsorted(tcs, seeds.tc), problem.nuisance)
        changed = np.union1d(changed, gained)
    if problem.smaller is not None:
        smaller = smaller or profile_tc(problem.smaller, sizes, tcs)
        starts_and_cells = nested_starts(problem, state.cost, smaller)
        changed = np.union1d(changed, improve(problem, state, *starts_and_cells, problem.nuisance))
    _exchange(problem, state, rows, changed)
    changed = _polish_reserve(problem, state, reserve, anchors, tcs)
    _exchange(problem, state, rows, changed)
    return state


def profile_shape(problem: Problem, anchor: Points, along: int, values: Array) -> Optima:
    """Return the global optimum at the ``tc`` of `anchor`, with `along` at each value."""
    held, free = along - 1, problem.all_but(along)
    searched = [axis for axis in range(problem.k_shape) if axis != held]
    axes = grid_axes(problem, problem.nobs)
    # The screen's recurrence needs an even grid, which `values` need not be.
    even = len(values) < 3 or np.ptp(np.diff(values)) < 1e-12 * np.ptp(values)
    block = settings.SHAPE_BATCH if even else 2
    starts = [anchor[np.zeros(len(values), dtype=int)].with_coordinate(along, values)]
    cells = [np.arange(len(values))]
    for first in range(0, len(values), block):
        axes[held] = values[first : first + block]
        surface = next(surfaces(problem, anchor.size, anchor.tc, axes))
        found = grid_minima(problem, surface, axes, searched)
        keep = cheapest(found.grid_index[held], found.cost, settings.SHAPE_BASINS)
        tc = anchor.tc.repeat(len(keep))
        starts.append(Points.on(problem.nobs, tc, found.shape[keep], found.noise[keep]))
        cells.append(first + found.grid_index[held][keep])
    state = unsolved(problem, len(values))
    improve(problem, state, concatenate(starts), np.concatenate(cells), free)
    _exchange(problem, state, _Rows(along, values), np.arange(len(values)))
    return state
