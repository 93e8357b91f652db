"""Fill in a coarse grid of ``tc`` inside the data, where the likelihood is rough."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..arrays import Array, concatenate
from ..grids import local_minima
from ..problem import TC, Problem
from ..search.newton import Optima
from ..search.profile import profile_tc
from .estimates import log_likelihood

# Peaks are refined down to this far below the highest, in log-likelihood. With the ceiling
# on the adjustment, no lower one can enter a 5% interval.
_DEEPEST_PEAK = 10
# The best tc before the smooth part is refined down to this depth, since the grid may have
# hit only the foot of a sharp peak.
_DEEPEST_FOOT = 50
# The likelihood can dip at an observation and rise again, so a peak counts for this many
# gaps on either side.
_GAPS_BESIDE_A_PEAK = 4
# Also refined are the places where the profile crosses these levels, where intervals end.
_LEVELS = np.array([3, 5])
# Each round cuts the highest gaps into this many parts: the most gaps or, to keep gaps times
# observations within the budget, as few as those beside the highest peak.
_PARTS, _MOST_GAPS, _BUDGET = 4, 48, 200_000
_MOST_ROUNDS = 16
# A likelihood is sharp if its plausible values span fewer sampling intervals than this.
_SHARP = 1.5
# A tc within this share of the resolution of an observation is moved onto it.
_SNAP = 1e-4


class Resolution(NamedTuple):
    """The `sampling` interval, and the `finest` step in which ``tc`` is reported."""

    sampling: float
    finest: float


def _gaps_that_matter(found: Optima, smooth: float, resolution: float) -> Array:
    """Return the rows after which the grid is too coarse, the likeliest first."""
    tc, height = found.points.tc, log_likelihood(found.cost, found.points.size)
    depth = height.max() - height
    peak = local_minima(depth, [0]) & (depth < _DEEPEST_PEAK)
    rough = np.where(tc <= smooth, depth, np.inf)
    peak |= (rough == rough.min()) & (rough < _DEEPEST_FOOT)
    beside = maximum_filter1d(peak, 2 * _GAPS_BESIDE_A_PEAK, mode="constant")[1:]
    crossing = np.diff(np.searchsorted(_LEVELS, depth)) != 0
    # A gap is open while a multiple of the resolution lies strictly inside it.
    first = np.floor(tc[:-1] / resolution + _SNAP) + 1
    open_ = first < np.minimum(tc[1:], smooth) / resolution - _SNAP
    gaps = np.flatnonzero(open_ & (beside | crossing))
    count = np.clip(_BUDGET // found.points.size[0], 2 * _GAPS_BESIDE_A_PEAK, _MOST_GAPS)
    return gaps[np.argsort(np.minimum(depth[gaps], depth[gaps + 1]))[:count]]


def _between(problem: Problem, low: float, high: float, resolution: float) -> Array:
    """Return a few multiples of the `resolution` strictly between `low` and `high`."""
    first, last = np.floor(low / resolution + _SNAP) + 1, np.ceil(high / resolution - _SNAP) - 1
    steps = np.linspace(first - 1, last + 1, _PARTS + 1)[1:-1]
    tcs = resolution * np.unique(np.clip(np.round(steps), first, last))
    later = np.searchsorted(problem.lag, -tcs - _SNAP * resolution)
    observed = -problem.lag[np.minimum(later, problem.nobs - 1)] + 0.0
    return np.where(np.abs(observed - tcs) < _SNAP * resolution, observed, tcs)


def _filled_in(problem: Problem, coarse: Optima, smooth: float, resolution: float) -> Optima:
    """Return the `coarse` optima with more, down to the `resolution`, sorted by ``tc``."""
    found = coarse
    for _ in range(_MOST_ROUNDS):
        gaps, tc = _gaps_that_matter(found, smooth, resolution), found.points.tc
        if not gaps.size:
            break
        parts = [_between(problem, tc[i], min(tc[i + 1], smooth), resolution) for i in gaps]
        new = np.unique(np.concatenate(parts))
        above = np.searchsorted(tc, new)
        seeds = found.points[np.concatenate([above - 1, above])].with_coordinate(
            TC, np.tile(new, 2)
        )
        found = concatenate([found, profile_tc(problem, found.points.size[:1], new, seeds)])
        found = found[np.argsort(found.points.tc)]
    return found


def refined(problem: Problem, coarse: Optima, smooth: float, resolution: Resolution) -> Optima:
    """Return more optima for one window, near each peak before `smooth`.

    `coarse` is sorted by ``tc``. Just beside an observation, the oscillation can fit it
    exactly and make a false spike. So the grid goes below the sampling interval only if the
    likelihood is so sharp that it would otherwise give a point or two.
    """
    found = _filled_in(problem, coarse, smooth, resolution.sampling)
    height = log_likelihood(found.cost, found.points.size)
    plausible = found.points.tc[height > height.max() - _LEVELS[0]]
    if resolution.finest < resolution.sampling and np.ptp(plausible) < _SHARP * resolution.sampling:
        found = _filled_in(problem, found, smooth, resolution.finest)
    return found[~np.isin(found.points.tc, coarse.points.tc)]
