"""Which values the screen tries, cut into tiles that fit the processor's cache."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..arrays import Array, ceil_divide
from ..problem import Problem
from . import settings

#: The side of the square of grid values that a basin's polynomial goes through.
STENCIL = 7
_FEWEST_NODES = 5


class Exponents(NamedTuple):
    """The values of m to screen, and a finer grid, even in ``ln(m + offset)``, to read off."""

    nodes: Array
    fine: Array
    offset: float
    interpolate: Array


@lru_cache
def exponents(low: float, high: float, sampling: settings.Sampling) -> Exponents:
    """Choose nodes within the bounds of m."""
    node_offset, density, offset, fine_count = sampling
    ends = np.log(np.array([low, high]) + node_offset)
    count = max(_FEWEST_NODES, int(np.ceil((ends[1] - ends[0]) * density)))
    unit_nodes = -np.cos(np.linspace(0, np.pi, count))
    fine = np.geomspace(low + offset, high + offset, max(fine_count, 2 * count)) - offset
    fine[[0, -1]] = low, high
    matrix = chebyshev.chebvander(np.interp(np.log(fine + node_offset), ends, (-1, 1)), count - 1)
    matrix = matrix @ np.linalg.inv(chebyshev.chebvander(unit_nodes, count - 1))
    nodes = np.exp(np.interp(unit_nodes, (-1, 1), ends)) - node_offset
    return Exponents(nodes, fine, offset, matrix.astype(np.float32))


class Tile(NamedTuple):
    """The indices of some values of ``tc``, and the grid of shape parameters that they share.

    Under the paper's basis, the first axis holds the nodes of `exponents`.
    """

    tcs: Array
    axes: list[Array]
    exponents: Exponents | None = None


def probes(low: float, high: float, ratio: float) -> Array:
    """Return a geometric grid of ``tc``: just after the data, the cost varies with ``ln tc``."""
    count = int(np.ceil(np.log(max(high / low, 1.0)) / np.log(ratio)))
    return low * ratio ** np.arange(count + 1)


def cut(tcs: Array, points: int, elements: int) -> list[Array]:
    """Cut `tcs`, each with so many grid `points`, into parts of about `elements`, latest first."""
    pieces = min(len(tcs), ceil_divide(len(tcs) * points, elements))
    return np.array_split(tcs, pieces)[::-1] if pieces else []


def chebyshev_tiles(
    problem: Problem, tcs: Array, elements: int, band: Sequence[float], stride: int = 1
) -> Iterator[Tile]:
    """Cover `tcs` with tiles for the paper's basis, with omega in that `band`.

    The latest come first, since they are the likeliest to hold the best fit. Tiles inside the
    data are larger by the `stride` with which they will be screened.
    """
    low, high = band
    count = max(STENCIL, int(np.ceil((high - low) / settings.OMEGA_STEP)) + 1)
    omegas = np.linspace(low, high, count)
    for chosen, sampling, room in (
        (tcs > 0, settings.M_AFTER_THE_DATA, elements),
        (tcs <= 0, settings.M_INSIDE_THE_DATA, elements * stride),
    ):
        ms = exponents(*problem.box.pairs()[0], sampling)
        points = len(ms.nodes) * len(omegas) * len(problem.y)
        for part in cut(np.flatnonzero(chosen), points, room):
            yield Tile(part, [ms.nodes, omegas], ms)
