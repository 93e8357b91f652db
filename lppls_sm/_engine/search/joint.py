"""The best fit of each of many nested windows, without the whole profile of ``tc``."""

import numpy as np

from ..arrays import Array
from ..grids import cheapest, winners
from ..problem import Box, Problem
from .competition import MARGIN, apart, nested_starts
from .contest import ROUNDING, Contest
from .newton import Optima
from .pruning import starts_for_best_tc
from .starts import Starts
from .tiles import probes
from .valleys import on_lattice

# The ratio of one probe of tc to the next: closer ones cost more, and hide less.
_PROBE_RATIO = 1.15
# Along a valley omega grows with tc, by a few per cent from one probe to the next, so
# basins are compared on the scale of ``c ln(omega + c)``, with this c.
_OMEGA_SCALE = 4
# A start is compared with those up to this many places on, in the order of the cells.
_MOST_RIVALS = 7
# The valleys that are followed on each side in a window of a variant, for each shape parameter.
_VALLEYS_PER_SHAPE = 6


def _valley_floors(problem: Problem, starts: Starts, group: Array) -> Array:
    """Mark the starts that no cheaper start of the same basin adjoins in ``tc``."""
    cell = group * (starts.tc_index.max(initial=0) + 2) + starts.tc_index
    order = np.argsort(cell, kind="stable")
    cell, points, cost = cell[order], starts.points[order], starts.cost[order]
    if "omega" in problem.basis.names:
        omega = points.shape[:, problem.basis.names.index("omega")]
        omega[:] = _OMEGA_SCALE * np.log(np.abs(omega) + _OMEGA_SCALE)
    keep = np.ones(len(cell), dtype=bool)
    for shift in range(1, _MOST_RIVALS + 1):
        a = np.flatnonzero(cell[shift:] == cell[:-shift] + 1)
        a = a[~apart(problem, points[a], points[a + shift])]
        keep[order[np.where(cost[a] > cost[a + shift], a, a + shift)]] = False
    return keep


def _candidates(problem: Problem, horizons: Box, step: float) -> tuple[Array, Array]:
    """Return the values of ``tc`` to screen, and which of them each window may use."""
    inside = step * np.arange(np.ceil(horizons.lower.min() / step - ROUNDING), 1)
    outside = np.unique(on_lattice(problem, probes(step, horizons.upper.max(), _PROBE_RATIO)))
    # A probe just outside a window's horizon stands in for the horizon's end.
    after = np.concatenate([inside, outside[1:], [np.inf]])
    before = np.concatenate([inside, [step], outside[:-1]])
    late_enough = after >= horizons.lower[:, None] - ROUNDING * step
    early_enough = before <= horizons.upper[:, None] + ROUNDING * step
    return np.concatenate([inside, outside]), late_enough & early_enough


def _worth_polishing(problem: Problem, starts: Starts, group: Array) -> Array:
    """Return the starts inside the data, and the floors of the valleys outside it."""
    inside = starts.points.tc <= 0
    worth = inside.copy()
    worth[~inside] = _valley_floors(problem, starts[~inside], group[~inside])
    index = np.flatnonzero(worth)
    if problem.basis.log_periodic:
        return index
    side = 2 * group[index] + inside[index]
    return index[cheapest(side, starts.cost[index], _VALLEYS_PER_SHAPE * problem.k_shape)]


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
    contest = Contest(problem, horizons, step)

    # Each group's favourite goes first, and then any start that could still beat it.
    first = np.zeros(len(group), dtype=bool)
    first[winners(group, starts.cost)] = True
    contest.enter(starts.points[first], group[first])
    # Moving tc off its probe gains more than the screen can see.
    hopeful = starts.hopeful * np.where(starts.points.tc <= 0, 1.0, 1 - MARGIN)
    second = ~first & (hopeful <= contest.cost[group] * (1 + MARGIN / 2))
    contest.enter(starts.points[second], group[second])
    # A valley can have a second floor, which the error of interpolation hides from the screen.
    third = reserve.hopeful < contest.cost[reserve_group]
    contest.enter(reserve.points[third], reserve_group[third])
    contest.descend()
    if problem.smaller is not None:
        smaller = best_fits(problem.smaller, sizes, horizons, step)
        contest.enter(*nested_starts(problem, contest.cost, smaller))
    return contest.best()
