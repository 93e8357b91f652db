"""Likelihood intervals (sections 5.4 and 6 of the paper), and the vote that combines several."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .arrays import Array, ceil_divide, concatenate, runs_of
from .curve import Curve
from .problem import Points

# An end is found when the log-likelihood is this close to the cutoff or, at a jump, when
# its bracket is this share of its distance from the grid.
_TOLERANCE, _JUMP_TOLERANCE = 3e-4, 2e-3
_MAX_ITERATIONS = 30
# A cubic is put through four points only if each is higher than the last by this much.
_LEAST_RISE = 1e-6


#: Takes rows of a curve, and returns the log-likelihood by which an interval is cut.
Height: TypeAlias = Callable[[Curve], Array]


class Profile(ABC):
    """A `curve` together with what it takes to evaluate more of it.

    Its rows are sorted by the coordinate `along`. Below `smooth` it is known only on its grid.
    """

    curve: Curve
    along: int
    smooth: float

    @property
    def position(self) -> Array:
        """The values of the coordinate that varies."""
        return self.curve.points.coordinate(self.along)

    @abstractmethod
    def apart(self, a: Points, b: Points) -> Array:
        """Tell whether two points may lie in different basins."""

    @abstractmethod
    def near(self, starts: Sequence[Points], values: Array) -> Curve:
        """Evaluate the curve at ``values[i]`` by local searches from row i of the `starts`."""

    @abstractmethod
    def searched_at(self, values: Array) -> Curve:
        """Evaluate the curve at increasing `values` by the global search."""

    @abstractmethod
    def of_other(self, anchor: Curve, along: int, tc_range: tuple[float, float]) -> Profile:
        """Return the profile of another coordinate, from the one row `anchor` of this curve."""

    def at(self, values: Array) -> Curve:
        """Evaluate the curve at any `values`, with a search only where they are new."""
        known, new = self.curve, np.setdiff1d(values, self.position)
        if new.size:
            known = concatenate([known, self.searched_at(new)])
        position = known.points.coordinate(self.along)
        order = np.argsort(position)
        return known[order[np.searchsorted(position[order], values)]]


class LevelSet(NamedTuple):
    """One (lower, upper) row for each segment, and whether the search range cut each side."""

    ends: Array
    truncated: tuple[bool, bool] = (False, False)

    def holds(self, value: float) -> bool:
        """Tell whether a segment holds the `value`, up to rounding."""
        margin = 1e-9 * np.abs(self.ends).max()
        return any(lower - margin <= value <= upper + margin for lower, upper in self.ends)


def relative_likelihood(loglike: Array, top: float) -> Array:
    """Return ``R = L / max L`` (eq. 21), where `top` is the greatest log-likelihood."""
    return np.exp(loglike - top)


def half_width(standard_error: Array | float, cutoff: float) -> Array:
    """Return ``Delta = se sqrt(-2 ln c)`` (eq. 42 and 44), where eq. 41 falls to the `cutoff` c."""
    return standard_error * np.sqrt(-2 * np.log(cutoff))


def _better_share(position: Array, f: Array, inside: Array, outside: Array, share: Array) -> Array:
    """Improve the linear guess at each root by a cubic, where four points rise in turn."""
    share = share.copy()
    for i, (a, b) in enumerate(zip(inside, outside, strict=True)):
        four = a + (b - a) * np.arange(-1, 3)
        if four.min() >= 0 and four.max() < len(f) and (np.diff(f[four]) > _LEAST_RISE).all():
            steps = (position[four] - position[a]) / (position[b] - position[a])
            guess = np.linalg.solve(np.vander(f[four] / np.ptp(f[four])), steps)[-1]
            share[i] = guess if 0 < guess < 1 else share[i]
    return share


def _crossings(
    profile: Profile, height_of: Height, drop: float, inside: Array, outside: Array
) -> Array:
    """Find where the curve has fallen by `drop`, between each pair of its rows.

    This is the Illinois method on the square root of the fall, which is nearly linear.
    At a jump, the last value inside is returned.
    """
    along, height, count = profile.along, height_of(profile.curve), len(inside)
    top = height.max()

    def excess(loglike: Array) -> Array:
        # Where the likelihood is zero, this fall makes the first step about a bisection.
        fall = np.where(np.isfinite(loglike), top - loglike, 4 * drop)
        return np.sqrt(np.maximum(fall, 0.0)) - np.sqrt(drop)

    # Bracket i has its inner end in row i, and its outer end in row count + i.
    ends = concatenate([profile.curve.points[inside], profile.curve.points[outside]])
    f = excess(height[np.concatenate([inside, outside])])
    last_moved, active = np.full(count, -1), np.arange(count)
    for iteration in range(_MAX_ITERATIONS):
        inner, outer = ends[active], ends[count + active]
        share = f[active] / (f[active] - f[count + active])
        if iteration == 0:
            share = _better_share(profile.position, excess(height), inside, outside, share)
        step = share[:, None] * (outer.coordinates() - inner.coordinates())
        between = inner.moved_to(inner.coordinates() + step)
        starts = [inner, outer] if profile.apart(inner, outer).any() else [between]
        rows = profile.near(starts, between.coordinate(along))
        found = np.abs(top - drop - height_of(rows)) < _TOLERANCE
        value = excess(height_of(rows))
        beyond = (value > 0) & ~found
        moved = np.where(beyond, count + active, active)
        stayed = np.where(beyond, active, count + active)
        f[stayed[moved == last_moved[active]]] /= 2
        ends[moved], f[moved], last_moved[active] = rows.points, value, moved
        a, b = ends.coordinate(along).reshape(2, count)[:, active]
        wide = np.abs(b - a) > _JUMP_TOLERANCE * np.abs(b - profile.position[inside[active]])
        active = active[~found & wide]
        if not active.size:
            break
    return ends.coordinate(along)[:count]


def level_set(profile: Profile, height_of: Height, cutoff: float) -> LevelSet:
    """Return the segments where the relative likelihood exceeds `cutoff` (eq. 39)."""
    position, height, drop = profile.position, height_of(profile.curve), -np.log(cutoff)
    above = height > height.max() - drop
    edges: Array = runs_of(above)
    inside: Array = (edges - [0, 1]).ravel()
    outside: Array = (edges - [1, 0]).ravel()
    ends = position[inside]
    movable = (outside >= 0) & (outside < len(position))
    movable[movable] = position[np.minimum(inside, outside)[movable]] >= profile.smooth
    if movable.any():
        ends[movable] = _crossings(profile, height_of, drop, inside[movable], outside[movable])
    return LevelSet(ends.reshape(-1, 2), (bool(above[0]), bool(above[-1])))


def _votes_after_each_end(intervals: Sequence[LevelSet]) -> tuple[Array, Array]:
    """Return the ends of all segments in order, and how many segments are open after each."""
    lower, upper = np.vstack([interval.ends for interval in intervals]).T
    ends, steps = np.r_[lower, upper], np.repeat([1, -1], len(lower))
    # A segment holds its ends, so at a tie the lower ends, which are listed first, stay first.
    order = np.argsort(ends, kind="stable")
    return ends[order], steps[order].cumsum()


def most_votes(intervals: Sequence[LevelSet]) -> int:
    """Count the intervals that hold the value which most of them hold."""
    return int(_votes_after_each_end(intervals)[1].max())


def held_by(intervals: Sequence[LevelSet], least: int) -> LevelSet:
    """Return the values that at least `least` of the intervals hold; there may be none."""
    ends, votes = _votes_after_each_end(intervals)
    crossings = np.diff(votes >= least, prepend=False)
    cut_below, cut_above = np.sum([interval.truncated for interval in intervals], axis=0) >= least
    return LevelSet(ends[crossings].reshape(-1, 2), (bool(cut_below), bool(cut_above)))


def vote(intervals: Sequence[LevelSet]) -> LevelSet:
    """Return the values that at least half of the intervals hold.

    If each interval misses the truth with probability alpha, the expected share of them that miss
    is alpha. By Markov's inequality, more than half miss with probability below twice alpha,
    however they depend on each other.
    """
    return held_by(intervals, ceil_divide(len(intervals), 2))
