"""Which values the screen tries, cut into tiles that fit the processor's cache."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Array, ceil_divide
from ..problem import Problem
from .interpolation import STENCIL, Exponents, exponents

# From one value of omega to the next, the phase over the window changes by this many
# radians. A smaller step misses fewer basins, and costs more in proportion.
_PHASE_STEP = 2.1
_FINEST_OMEGA_STEP, _COARSEST_OMEGA_STEP = 0.6, 2.4
# Values of tc share a grid if their steps in omega differ by less than this factor.
_SHARED_STEP = 1.6
# A tc whose step in omega exceeds this is far from the data.
_FAR_STEP = 0.8
# A range of omega wider than the first is screened in two bands, the lower as wide as the
# second. The best fit is usually in the lower, and then spares most of the upper.
_WIDE_RANGE, _LOWER_BAND = 20, 12


class Tile(NamedTuple):
    """Consecutive values of ``tc``, and the grid of shape parameters that they share."""

    tcs: slice
    axes: list[Array]


class _Run(NamedTuple):
    """Consecutive values of ``tc`` that need about the same grid."""

    start: int
    stop: int
    inside: bool
    far: bool


def probes(low: float, high: float, ratio: float) -> Array:
    """Return a geometric grid of ``tc``: just after the data, the cost varies with ``ln tc``."""
    count = int(np.ceil(np.log(max(high / low, 1.0)) / np.log(ratio)))
    return low * ratio ** np.arange(count + 1)


def _omega_step(problem: Problem, size: int, tcs: Array) -> Array:
    """Return a step in omega that resolves the oscillation over the range of ``ln tau``."""
    span = problem.lag[size - 1]
    log_range = np.log1p(span / np.maximum(tcs, 1e-9 * span))
    return np.clip(_PHASE_STEP / log_range, _FINEST_OMEGA_STEP, _COARSEST_OMEGA_STEP)


def _omega_count(low: float, high: float, step: float) -> int:
    return max(STENCIL, int(np.ceil((high - low) / step)) + 1)


def _runs(problem: Problem, size: int, tcs: Array) -> Iterator[_Run]:
    """Group the values of ``tc``, latest first, since those are the likeliest to win."""
    step = _omega_step(problem, size, tcs)
    first_outside = int(np.searchsorted(tcs, 0.0, side="right"))
    stop = len(tcs)
    while stop > 0:
        inside = stop <= first_outside
        start = int(np.searchsorted(step, step[stop - 1] / _SHARED_STEP))
        start = max(start, 0 if inside else first_outside)
        yield _Run(start, stop, inside, bool(step[start] > _FAR_STEP))
        stop = start


def even_tiles(count: int, points: int, elements: int) -> Iterator[slice]:
    """Cut `count` values of ``tc``, each with so many grid `points`, into tiles, latest first."""
    pieces = min(count, ceil_divide(count * points, elements))
    for stop, start in pairwise(np.linspace(count, 0, pieces + 1).round().astype(int).tolist()):
        yield slice(start, stop)


def chebyshev_tiles(
    problem: Problem, size: int, tcs: Array, elements: int, banded: bool = False
) -> Iterator[tuple[Tile, Exponents]]:
    """Cover `tcs` with tiles for the paper's basis, whose m is on Chebyshev nodes."""
    (least_m, most_m), (low, high) = problem.box.pairs()
    bands = [(low, high)]
    if banded and high - low > _WIDE_RANGE:
        bands = [(low, low + _LOWER_BAND), (low + _LOWER_BAND, high)]
    for band in bands:
        for run in _runs(problem, size, tcs):
            step = _omega_step(problem, size, tcs[run.start : run.stop]).min()
            ms = exponents(least_m, most_m, run.inside, run.far)
            axes = [ms.nodes, np.linspace(*band, _omega_count(*band, step))]
            points = len(axes[0]) * len(axes[1]) * len(problem.y)
            for part in even_tiles(run.stop - run.start, points, elements):
                yield Tile(slice(run.start + part.start, run.start + part.stop), axes), ms
