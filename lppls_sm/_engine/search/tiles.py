"""Which values the screen tries, cut into tiles that fit the processor's cache."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..arrays import Array, ceil_divide
from ..problem import Problem

# From one value of omega to the next, the phase over the window changes by this many
# radians. A smaller step misses fewer basins, and costs more in proportion.
_PHASE_STEP = 2.1
_FINEST_OMEGA_STEP, _COARSEST_OMEGA_STEP = 0.6, 2.4
# Values of tc share a grid if their steps in omega differ by less than this factor.
_SHARED_STEP = 1.6
# A tc whose step in omega exceeds this is far from the data.
_FAR_STEP = 0.8
#: The side of the square of grid values that a basin's polynomial goes through.
STENCIL = 7
_FEWEST_NODES = 5


class _Sampling(NamedTuple):
    """How densely m is sampled. More nodes locate a basin better, and cost a screen each."""

    node_offset: float  # the nodes are Chebyshev's in ln(m + node_offset)
    density: float  # nodes for each unit of that logarithm
    fine_offset: float  # the fine grid is even in ln(m + fine_offset)
    fine_count: int


_INSIDE_THE_DATA = _Sampling(0.6, 6.0, 0.1, 22)
_NEAR_THE_DATA = _Sampling(0.6, 4.7, 0.8, 14)
_FAR_FROM_THE_DATA = _Sampling(1.5, 6.8, 0.8, 14)


class Exponents(NamedTuple):
    """The values of m to screen, and a finer grid, even in ``ln(m + offset)``, to read off."""

    nodes: Array
    fine: Array
    offset: float
    interpolate: Array


@lru_cache
def exponents(low: float, high: float, inside: bool, far: bool) -> Exponents:
    """Choose nodes within the bounds of m, for a ``tc`` `inside` the data or `far` from it."""
    if inside:
        bend, density, offset, fine_count = _INSIDE_THE_DATA
    else:
        bend, density, offset, fine_count = _FAR_FROM_THE_DATA if far else _NEAR_THE_DATA
    ends = np.log(np.array([low, high]) + bend)
    count = max(_FEWEST_NODES, int(np.ceil((ends[1] - ends[0]) * density)))
    unit_nodes = -np.cos(np.linspace(0, np.pi, count))
    fine = np.geomspace(low + offset, high + offset, max(fine_count, 2 * count)) - offset
    fine[[0, -1]] = low, high
    matrix = chebyshev.chebvander(np.interp(np.log(fine + bend), ends, (-1, 1)), count - 1)
    matrix = matrix @ np.linalg.inv(chebyshev.chebvander(unit_nodes, count - 1))
    nodes = np.exp(np.interp(unit_nodes, (-1, 1), ends)) - bend
    return Exponents(nodes, fine, offset, matrix.astype(np.float32))


class Tile(NamedTuple):
    """The indices of some values of ``tc``, and the grid of shape parameters that they share.

    Under the paper's basis, the first axis holds the nodes of `exponents`.
    """

    tcs: Array
    axes: list[Array]
    exponents: Exponents | None = None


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


def cut(tcs: Array, points: int, elements: int) -> list[Array]:
    """Cut `tcs`, each with so many grid `points`, into parts of about `elements`, latest first."""
    pieces = min(len(tcs), ceil_divide(len(tcs) * points, elements))
    return np.array_split(tcs, pieces)[::-1] if pieces else []


def chebyshev_tiles(
    problem: Problem, size: int, tcs: Array, elements: int, band: Sequence[float], stride: int = 1
) -> Iterator[Tile]:
    """Cover `tcs` with tiles for the paper's basis, with omega in that `band`.

    Tiles inside the data are larger by the `stride` with which they will be screened.
    """
    (least_m, most_m), (low, high) = problem.box.pairs()[0], band
    for run in _runs(problem, size, tcs):
        step = _omega_step(problem, size, tcs[run.start : run.stop]).min()
        ms = exponents(least_m, most_m, run.inside, run.far)
        omegas = np.linspace(low, high, _omega_count(low, high, step))
        points = len(ms.nodes) * len(omegas) * len(problem.y)
        room = elements * stride if run.inside else elements
        for part in cut(np.arange(run.start, run.stop), points, room):
            yield Tile(part, [ms.nodes, omegas], ms)
