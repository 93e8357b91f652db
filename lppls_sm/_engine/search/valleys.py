"""Outside the data a basin moves smoothly with ``tc``, and forms a valley.

So only some values of ``tc``, the *anchors*, are screened there, and each valley is followed
from one anchor to the next. Inside the data every value is an anchor.
"""

from dataclasses import replace

import numpy as np

from ..arrays import TINY, Array
from ..grids import expand_ranges, lowest, winners
from ..problem import Points, Problem
from . import settings
from .incumbents import apart
from .multistart import Starts


def _distance(tc: Array, span: Array | float) -> Array:
    """Return how far each ``tc`` lies after or before a window; 0 inside it."""
    return np.maximum(np.maximum(tc, -span - tc), 0.0)


def on_lattice(problem: Problem, tcs: Array) -> Array:
    """Round values of ``tc`` to the sampling interval, where a variant's table is shortest."""
    if problem.basis.log_periodic:
        return tcs
    unit = np.median(np.diff(problem.lag))
    return np.where(np.abs(tcs) < unit, tcs, unit * np.round(tcs / unit))


def anchors_for(problem: Problem, size: int, tcs: Array) -> Array:
    """Choose what to screen for the increasing `tcs`, and windows up to that `size`."""
    distance = _distance(tcs, problem.lag[size - 1])
    outside = distance > 0
    level = np.floor(np.log(distance + TINY) / np.log(settings.ANCHOR_RATIO))
    inner = np.zeros(len(tcs), dtype=bool)
    inner[1:-1] = outside[:-2] & outside[2:] & (level[1:-1] == level[:-2])
    return np.unique(np.where(outside, on_lattice(problem, tcs), tcs)[~(inner & outside)])


def _extrapolated(problem: Problem, points: Points, tc: Array) -> Points:
    """Move points along their valleys to `tc`, as far as that can be foreseen."""
    shape = points.shape.copy()
    if "omega" in problem.basis.names:
        span = problem.lag[points.size - 1]
        # The period stays the same at one place in the window, so omega grows with its distance.
        back = settings.FIXED_PERIOD_AT * span
        growth = (_distance(tc, span) + back) / (_distance(points.tc, span) + back)
        shape[:, problem.basis.names.index("omega")] *= growth
    return replace(points, tc=tc, shape=np.clip(shape, *problem.box))


def _successors(problem: Problem, starts: Starts, cell: Array, anchors: Array) -> Array:
    """Return the start of the same valley at the next anchor, or -1; `cell` is sorted."""
    here, there = expand_ranges(*np.searchsorted(cell, [cell + 1, cell + 2]))
    expected = _extrapolated(problem, starts.points[here], anchors[starts.tc_index[there]])
    same = ~apart(problem, expected, starts.points[there])
    here, there = here[same], there[same]
    best, out = winners(here, starts.cost[there]), np.full(len(starts), -1)
    out[here[best]] = there[best]
    return out


def follow(problem: Problem, starts: Starts, anchors: Array, tcs: Array) -> Starts:
    """Turn the starts of one series at the `anchors` into starts at each of `tcs`."""
    if np.array_equal(anchors, tcs):
        return starts
    cell = starts.window * (len(anchors) + 1) + starts.tc_index
    order = np.argsort(cell, kind="stable")
    starts, cell = starts[order], cell[order]
    # Costs change along a valley far more than between valleys, so compare each with the best.
    best = np.maximum(lowest(cell, starts.cost, cell[-1] + 1), TINY)
    successor = _successors(problem, starts, cell, anchors)
    continued = np.isin(np.arange(len(starts)), successor)

    # Each start serves its anchor and the gap after it; one that begins a valley, the gap before.
    edges = np.r_[0, np.searchsorted(tcs, anchors[1:]), len(tcs)]
    previous = np.maximum(starts.tc_index - 1, 0)
    after_previous = np.minimum(np.searchsorted(tcs, anchors, "right"), edges[1:])[previous]
    first = edges[starts.tc_index]
    first = np.where(continued, first, np.minimum(first, after_previous))
    source, tc_index = expand_ranges(first, edges[starts.tc_index + 1])
    partner = np.where(successor < 0, np.arange(len(starts)), successor)[source]
    tc = tcs[tc_index]
    near, far = (_extrapolated(problem, starts.points[rows], tc) for rows in (source, partner))
    width = starts.points.tc[partner] - starts.points.tc[source]
    share = np.clip((tc - starts.points.tc[source]) / np.where(width, width, np.inf), 0, 1)

    def between(a: Array, b: Array) -> Array:
        return a + (b - a) * (share if a.ndim == 1 else share[:, None])

    points = replace(
        near, shape=between(near.shape, far.shape), noise=between(near.noise, far.noise)
    )
    window = starts.window[source]
    cell_place = window * (len(anchors) + 1) + np.interp(tc, anchors, np.arange(len(anchors)))
    known = np.unique(cell)
    level = np.interp(cell_place, known, best[known])
    cost, lower_estimate = (
        level * between(relative[source], relative[partner])
        for relative in (starts.cost / best[cell], starts.lower_estimate / best[cell])
    )
    return Starts(points, window, tc_index, cost, lower_estimate)
