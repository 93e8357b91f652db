"""The global search: screen, polish the promising basins, and compare neighbours."""

from collections.abc import Sequence

import numpy as np

from .minima import cheapest, winners
from .newton import Optima, polish
from .problem import Array, Points, Problem
from .screen import Surface, surfaces
from .starts import Starts, grid_axes, grid_minima, starts_for_each_tc

# A basin is polished unless its screened cost exceeds the best by this share.
MARGIN = 0.01


def probes(low: float, high: float, ratio: float) -> Array:
    """Return a geometric grid of ``tc``: just after the data, the cost varies with ``ln tc``."""
    count = int(np.ceil(np.log(max(high / low, 1.0)) / np.log(ratio)))
    return low * ratio ** np.arange(count + 1)


def improve(
    problem: Problem,
    state: Optima,
    points: Points,
    group: Array,
    free: Sequence[int],
    tc_range: Array | None = None,
    careful: Array | bool = True,
) -> Array:
    """Polish `points`, keep each group's best in `state`, and return the groups that gained."""
    if not len(group):
        return group
    found = polish(
        problem,
        points,
        free,
        group=group,
        best=state.cost.copy(),
        tc_range=tc_range,
        careful=careful,
    )
    best = winners(group, found.cost)
    best = best[found.cost[best] < state.cost[group[best]] * (1 - 1e-8)]
    for column, new in zip(state, found, strict=True):
        column[group[best]] = new[best]
    return group[best]


def unsolved(problem: Problem, count: int) -> Optima:
    """Return `count` optima of infinite cost, for `improve` to fill."""
    x = np.zeros((count, problem.limits.shape[1]))
    return Optima(x, np.full(count, np.inf), np.zeros(count, dtype=bool))


def apart(problem: Problem, a: Array, b: Array) -> Array:
    """Tell whether two points may lie in different basins of the shape parameters."""
    shape = slice(1, 1 + problem.k_shape)
    close = 0.08 * np.ptp(problem.box, axis=1)
    close[[name == "omega" for name in problem.basis.names]] = 0.4
    far = (np.abs(a[:, shape] - b[:, shape]) > close).any(axis=1)
    return far | (np.abs(a[:, -1] - b[:, -1]) > 0.05) if problem.ar1 else far


def _exchange(
    problem: Problem, state: Optima, size: Array, row: int, along: int, free: Sequence[int]
) -> None:
    """Offer each cell its neighbours' solutions, until none gains.

    The cells form rows of length `row`, in which entry `along` of the point varies.
    """
    changed = np.arange(len(size))
    while changed.size:
        forward, backward = changed[changed % row < row - 1], changed[changed % row > 0]
        source = np.concatenate([forward, backward])
        target = np.concatenate([forward + 1, backward - 1])
        x = state.x[source]
        x[:, along] = state.x[target, along]
        new = apart(problem, x, state.x[target])
        changed = improve(problem, state, Points.on(size[target[new]], x[new]), target[new], free)


def _polish_starts(
    problem: Problem, state: Optima, starts: Starts, sizes: Array, group: Array
) -> None:
    """Polish, at fixed ``tc``, the promising starts and then any that could still win."""
    points = Points(starts.series, sizes[starts.window], starts.x)
    best = state.cost.copy()
    np.minimum.at(best, group, starts.cost)
    first = starts.hopeful <= best[group] + MARGIN * np.abs(best[group])
    # Among many windows, spare the last digits of cells whose likelihood is negligible.
    lowest = np.full(len(sizes), np.inf)
    np.minimum.at(lowest, starts.window, starts.cost)
    careful = starts.hopeful <= np.abs(lowest * np.exp(10 / sizes))[starts.window]
    careful |= len(sizes) == 1
    improve(
        problem, state, points.take(first), group[first], problem.nuisance, None, careful[first]
    )
    second = ~first & (starts.hopeful <= state.cost[group] * (1 + MARGIN))
    improve(problem, state, points.take(second), group[second], problem.nuisance)


def profile_tc(problem: Problem, sizes: Array, tcs: Array, seeds: Array | None = None) -> Optima:
    """Return the global optimum at every (window, tc), in rows of ``len(tcs)``.

    `sizes` and `tcs` are increasing. `seeds` are more starting points for the first
    window, each at one of `tcs`.
    """
    starts = starts_for_each_tc(problem, sizes, tcs)
    size = np.repeat(sizes, len(tcs))
    state = unsolved(problem, len(size))
    _polish_starts(problem, state, starts, sizes, starts.window * len(tcs) + starts.tc_index)
    if seeds is not None:
        cell = np.searchsorted(tcs, seeds[:, 0])
        improve(problem, state, Points.on(size[cell], seeds), cell, problem.nuisance)
    _exchange(problem, state, size, len(tcs), 0, problem.nuisance)
    return state


def profile_shape(problem: Problem, anchor: Array, which: int, values: Array) -> Optima:
    """Return the global optimum at the ``tc`` of `anchor`, with entry `which` at each value."""
    n, tcs = len(problem.lag), anchor[:1]
    free = [i for i in problem.nuisance if i != which]
    searched = [i for i in range(problem.k_shape) if i != which - 1]
    axes = grid_axes(problem, n, tcs)
    state = unsolved(problem, len(values))
    # The screen's recurrence needs an even grid, which `values` need not be.
    even = len(values) < 3 or np.ptp(np.diff(values)) < 1e-12 * np.ptp(values)
    block = 32 if even else 2
    starts, groups = [np.tile(anchor, (len(values), 1))], [np.arange(len(values))]
    starts[0][:, which] = values
    for first in range(0, len(values), block):
        axes[which - 1] = values[first : first + block]
        surface: Surface = next(surfaces(problem, np.array([n]), tcs, axes))
        index, x, cost = grid_minima(surface, axes, searched)
        keep = cheapest(index[which - 1], cost, 4)
        starts.append(np.column_stack([np.full(len(keep), tcs[0]), x[keep]]))
        groups.append(first + index[which - 1][keep])
    improve(problem, state, Points.on(n, np.vstack(starts)), np.concatenate(groups), free)
    _exchange(problem, state, np.full(len(values), n), len(values), which, free)
    return state
