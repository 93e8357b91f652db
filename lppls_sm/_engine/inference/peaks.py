"""Locate the peaks of both likelihoods between the points of a grid."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, concatenate
from ..grids import local_minima, vertex, winners
from ..problem import TC, Box, Points, Problem
from ..search.incumbents import apart, no_incumbents
from ..search.newton import Optima, polish
from .curve import Curve, unguarded_rows
from .poles import guard_like
from .severini import Reference

_MOST_PEAKS = 5
# In log-likelihood: a peak this far below the highest is left as it is, and so is one that
# would gain less than this.
_TOO_LOW, _NEGLIGIBLE_GAIN = 10, 1e-3
_NEIGHBOURS = np.arange(-1, 2)[:, None]


def highest_peaks(height: Array) -> Array:
    """Return the indices of the highest few local maxima."""
    index = np.flatnonzero(local_minima(-height, [0]))
    return index[np.argsort(-height[index], kind="stable")[:_MOST_PEAKS]]


def settle(problem: Problem, starts: Sequence[Points], along: int, at: Array) -> Optima:
    """Polish row i of each of the `starts` with `along` moved to ``at[i]``, and keep the best."""
    group = np.tile(np.arange(len(at)), len(starts))
    points = concatenate(starts).with_coordinate(along, at[group])
    incumbents = no_incumbents(problem, group)
    found = polish(problem, points, problem.all_but(along), incumbents=incumbents)
    return found[winners(group, found.cost)]


def profile_peaks(
    problem: Problem, tcs: Array, found: Optima, smooth: float
) -> tuple[Optima, Array]:
    """Free ``tc`` between the neighbours of each local optimum; also return their windows.

    `found` has a row of ``len(tcs)`` for each window. Optima before `smooth` are left out.
    """
    first = int(np.searchsorted(tcs, smooth))
    peaks = [first + highest_peaks(-cost) for cost in found.cost.reshape(-1, len(tcs))[:, first:]]
    window = np.repeat(np.arange(len(peaks)), [len(index) for index in peaks])
    index = np.concatenate(peaks)
    tc_range = Box.of(tcs[np.clip(index[:, None] + [-1, 1], first, len(tcs) - 1)])
    row = window * len(tcs) + index
    starts = found.points[row]

    # Start from the vertex of a parabola, where the three points lie in one basin.
    inner = np.flatnonzero((index > first) & (index < len(tcs) - 1))
    around = row[inner] + _NEIGHBOURS
    left, middle, right = (found.points[rows] for rows in around)
    tc = vertex(found.points.tc[around], found.cost[around])[0]
    slope = (right.coordinates() - left.coordinates()) / (right.tc - left.tc)[:, None]
    moved = np.clip(middle.coordinates() + slope * (tc - middle.tc)[:, None], *problem.limits)
    one_basin = ~apart(problem, left, right)
    starts[inner[one_basin]] = middle.moved_to(moved)[one_basin]
    starts.tc = np.clip(starts.tc, *tc_range)
    return polish(problem, starts, (TC, *problem.nuisance), tc_range=tc_range), window


def _vertices(curve: Curve, along: int, smooth: float) -> tuple[Points, Array]:
    """Return the modified likelihood's peaks on the grid, and where a parabola puts each."""
    position, height = curve.points.coordinate(along), curve.modified
    peaks = highest_peaks(height)
    inner = (peaks > 0) & (peaks < len(curve) - 1)
    peaks = peaks[inner & (height[peaks] > height.max() - _TOO_LOW)]
    peaks = peaks[position[peaks - 1] >= smooth]
    place, depth = vertex(position[peaks + _NEIGHBOURS], -height[peaks + _NEIGHBOURS])
    worth = -depth - height[peaks] > _NEGLIGIBLE_GAIN
    return curve.points[peaks[worth]], place[worth]


def with_modified_peaks(
    problem: Problem, curves: list[Curve], along: int, smooth: float, base: Reference
) -> list[Curve]:
    """Add to each curve the peaks of its modified likelihood that lie after `smooth`."""
    starts, places = zip(*(_vertices(curve, along, smooth) for curve in curves), strict=True)
    owner = np.repeat(np.arange(len(curves)), [len(place) for place in places])
    if not owner.size:
        return curves
    found = settle(problem, [concatenate(starts)], along, np.concatenate(places))
    rows = unguarded_rows(problem, found, along, base, owner)
    out = list(curves)
    for i in np.unique(owner):
        curve = curves[i]
        # The MLE must stay the point that the adjustment was taken against.
        new = rows[(owner == i) & (rows.loglike < curve.loglike.max())]
        new = new[~np.isin(new.points.coordinate(along), curve.points.coordinate(along))]
        both = concatenate([curve, guard_like(new, curve, along)])
        out[i] = both[np.argsort(both.points.coordinate(along), kind="stable")]
    return out
