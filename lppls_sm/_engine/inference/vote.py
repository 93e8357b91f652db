"""Combine intervals by a vote, which holds however they depend on each other.

If each interval misses the truth with probability alpha, the expected share of them that miss
is alpha. By Markov's inequality, more than half miss with probability below twice alpha.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, ceil_divide
from .intervals import LevelSet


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
    """Return the values that at least half of the intervals hold."""
    return held_by(intervals, ceil_divide(len(intervals), 2))
