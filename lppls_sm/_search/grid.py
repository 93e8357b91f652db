"""Choose the values that the screen tries, and cut them into tiles that fit the processor's cache.

The paper's basis has Chebyshev nodes in m and even steps in omega, between which its cost can be
interpolated. For any other basis, the values lie closest where its columns change fastest.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from .._core.arrays import TINY, Array, ceil_divide
from .._core.linalg import orthonormalize, transpose
from .._core.problem import Problem
from . import settings

#: The side of the square of grid values that a basin's polynomial goes through.
STENCIL = 7
_FEWEST_NODES = 5
# How fast the span of the columns turns is measured at these shares of each range, over a
# step of this share.
_PLACES = np.array([0.0, 0.01, 0.04, 0.12, 0.3, 0.5, 0.7, 0.88, 0.96, 0.999])
_STEP = 1e-3
# Meanwhile the other parameters are at these shares of their ranges, which differ by axis.
_ELSEWHERE = np.array([0.1, 0.85, 0.3, 0.6])
# It is measured on at most this many observations.
_OBSERVATIONS = 96
# At m = 0 the power law is the constant, so no value of m is put closer to 0 than this.
_LEAST_EXPONENT = 1e-3


class Exponents(NamedTuple):
    """The values of m to screen, and a finer grid, even in ``ln(m + offset)``, to read off."""

    nodes: Array
    fine: Array
    offset: float
    interpolate: Array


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


def _turning_rates(problem: Problem, size: int, searched: Array) -> Array:
    """Return the radians for each whole range, by (searched axis, place), just after the data."""
    k, lag = problem.k_shape, problem.lag[:size]
    gap = lag[np.unique(np.geomspace(1, size - 1, _OBSERVATIONS).round().astype(int))]
    others = np.array([np.roll(_ELSEWHERE, axis) for axis in range(k)]).T
    shares = np.tile(others, (2, len(searched), len(_PLACES), 1, 1))
    for i, axis in enumerate(searched):
        shares[:, i, :, :, axis] = (_PLACES + [[0.0], [_STEP]])[..., None]
    shape = problem.box.lower + shares.reshape(-1, k) * problem.box.width
    columns = np.empty((problem.basis.width, len(shape), len(gap)))
    for row, column in zip(columns, problem.basis.columns(gap, shape.T[:, :, None]), strict=True):
        row[...] = column
    columns -= columns.mean(axis=2, keepdims=True)
    here, moved = np.split(orthonormalize(columns.transpose(1, 0, 2))[0], 2)
    across = moved - moved @ transpose(here) @ here
    rates = np.linalg.norm(across, axis=(1, 2)).reshape(len(searched), len(_PLACES), -1) / _STEP
    return rates.mean(axis=2)


def clear_of_zero(exponents: Array) -> Array:
    """Move values of m away from 0."""
    return np.copysign(np.maximum(np.abs(exponents), _LEAST_EXPONENT), exponents)


def grid_axes(problem: Problem, size: int) -> list[Array]:
    """Return the values to screen of each shape parameter, for windows up to that `size`."""
    box, names = problem.box, problem.basis.names
    axes, searched = list(box.lower[:, None]), np.flatnonzero(box.width)
    if not searched.size:
        return axes
    rates = _turning_rates(problem, size, searched) + TINY
    pieces = np.sqrt(rates[:, 1:]) * np.sqrt(rates[:, :-1]) * np.diff(_PLACES)
    turned = np.pad(pieces.cumsum(axis=1), ((0, 0), (1, 0)))
    fewest = settings.by_count(settings.FEWEST_VALUES, len(searched))
    wished, even = turned[:, -1] / settings.ANGLE_STEP, settings.EVEN_SHARE
    while np.maximum(wished + 1, fewest).prod() > settings.MOST_GRID_POINTS:
        if wished.max() <= fewest:
            break
        wished *= 0.95
    for axis, path, count in zip(searched, turned, np.maximum(wished + 1, fewest), strict=True):
        shares = np.linspace(0, 1, round(count))
        # The sums of the paper's basis need even steps in omega.
        if not (problem.basis.log_periodic and names[axis] == "omega"):
            progress = (1 - even) * path / path[-1] + even * _PLACES / _PLACES[-1]
            shares = np.interp(shares, progress, _PLACES / _PLACES[-1])
        values = box.lower[axis] + shares * box.width[axis]
        if names[axis] == "m":
            values[1:-1] = clear_of_zero(values[1:-1])
        axes[axis] = np.clip(values, box.lower[axis], box.upper[axis])
    return axes
