"""The best fit of each of many nested windows, without the whole profile of ``tc``."""

import numpy as np

from .minima import winners
from .newton import Optima
from .problem import Array, Points, Problem
from .search import MARGIN, apart, improve, probes, unsolved
from .starts import Starts, starts_for_best_tc


def _valley_floors(problem: Problem, starts: Starts, group: Array) -> Array:
    """Mark the starts that no cheaper start of the same basin adjoins in ``tc``."""
    cell = group * (starts.tc_index.max(initial=0) + 2) + starts.tc_index
    order = np.argsort(cell, kind="stable")
    cell, x, cost = cell[order], starts.x[order], starts.cost[order]
    # Along a valley omega grows with tc, by a few per cent from one probe to the next.
    x[:, 2] = 4 * np.log(x[:, 2] + 4)
    keep = np.ones(len(cell), dtype=bool)
    for shift in range(1, 8):
        a = np.flatnonzero(cell[shift:] == cell[:-shift] + 1)
        a = a[~apart(problem, x[a], x[a + shift])]
        keep[order[np.where(cost[a] > cost[a + shift], a, a + shift)]] = False
    return keep


def _descend(problem: Problem, state: Optima, sizes: Array, earliest: Array, step: float) -> None:
    """Offer each optimum inside the data the values of ``tc`` beside it, until none gains."""
    group = np.flatnonzero(state.x[:, 0] <= 0)
    while group.size:
        group = np.tile(group, 2)
        series, window = np.divmod(group, len(sizes))
        x = state.x[group]
        x[:, 0] = step * (np.round(x[:, 0] / step) + np.repeat([-1, 1], len(x) // 2))
        inside = (x[:, 0] <= 0) & (x[:, 0] >= earliest[window] - 1e-9 * step)
        points = Points(series, sizes[window], x).take(inside)
        group = improve(problem, state, points, group[inside], problem.nuisance)


def best_fits(problem: Problem, sizes: Array, horizons: Array, step: float) -> Optima:
    """Return the global optimum of the standard basis for each series, window by window.

    `horizons`, of shape (windows, 2), bounds ``tc``. Before `step` it stays on multiples
    of `step`; from there on it is continuous.
    """
    low, high = horizons.T[:, :, None]
    rough = step * np.arange(np.ceil(low.min() / step - 1e-9), 1)
    smooth = probes(step, high.max(), 1.15)
    tcs = np.concatenate([rough, smooth])
    # A probe just outside a window's horizon stands in for the horizon's end.
    after = np.concatenate([rough, smooth[1:], [np.inf]])
    before = np.concatenate([rough, [step], smooth[:-1]])
    allowed = (after >= low - 1e-9 * step) & (before <= high + 1e-9 * step)
    starts = starts_for_best_tc(problem, sizes, tcs, allowed)
    group = starts.series * len(sizes) + starts.window
    state = unsolved(problem, len(problem.y) * len(sizes))

    inside = starts.x[:, 0] <= 0
    pending = inside.copy()
    pending[~inside] = _valley_floors(problem, starts.take(~inside), group[~inside])
    tc_range = np.hstack([np.maximum(low, step), high])[starts.window]
    starts.x[~inside, 0] = np.clip(starts.x[:, 0], *tc_range.T)[~inside]
    points = Points(starts.series, sizes[starts.window], starts.x)
    # Moving tc off its probe gains more than the screen can see.
    hopeful = starts.hopeful * np.where(inside, 1.0, 1 - MARGIN)
    chosen = np.zeros(len(group), dtype=bool)
    chosen[np.flatnonzero(pending)[winners(group[pending], starts.cost[pending])]] = True
    for _ in range(2):
        fixed, moving = chosen & inside, chosen & ~inside
        improve(problem, state, points.take(fixed), group[fixed], problem.nuisance)
        free = (0, *problem.nuisance)
        improve(problem, state, points.take(moving), group[moving], free, tc_range[moving])
        pending &= ~chosen
        chosen = pending & (hopeful <= state.cost[group] * (1 + MARGIN / 2))
    _descend(problem, state, sizes, low[:, 0], step)
    return state
