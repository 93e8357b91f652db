"""Locate the basins of the paper's basis by interpolating the screened cost.

The cost is smooth in m and in omega, so a polynomial through a few nodes locates each
minimum closely enough for one Newton step on the data to finish the job.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from ..arrays import TINY, Array, Record
from ..grids import local_minima
from .screen import Surface
from .starts import SLACK

#: The side of the square of grid values that a basin's polynomial goes through.
STENCIL = 7
_EDGE = STENCIL // 2
_AROUND = np.arange(STENCIL) - _EDGE
# Between two values of omega, the cost dips by at most this share of its second difference.
_DEEPEST_DIP = 0.17
# How many grid steps, in omega and in m, a basin's minimum may lie from its grid minimum.
_LEEWAY = np.array([[1], [2]])
_NEWTON_STEPS = 2
# A polynomial's mixed derivative is cut to this share of what would make it singular.
_MOST_TWIST = 0.97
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


@dataclass
class Basins(Record):
    """Grid minima, each with the stencil of costs around it."""

    series: Array
    window: Array
    tc_index: Array
    noise: Array
    patch: Array  # the stencil's costs by (omega, m), flattened, in `unit`s
    unit: Array
    start: Array  # the grid minimum, in steps of (omega, m) from the stencil's centre
    omega_ends: Array  # the stencil's first and last value of each
    m_ends: Array
    m_offset: Array


class BasinMinima(NamedTuple):
    """Where each basin's polynomial is lowest, and its `gain` over the grid minimum."""

    shape: Array
    cost: Array
    gain: Array


class OmegaProfile:
    """A surface minimised over m.

    It only ranks candidates, so it works in float32, in a `unit` of its own per series.
    `height` is the cost by (series, tc, omega), and `depth` is how low the cost could
    dip between two values of omega.
    """

    def __init__(self, surface: Surface, ms: Exponents, omegas: Array) -> None:
        self.surface, self.ms, self.omegas = surface, ms, omegas
        self.unit = np.abs(surface.cost[:, :, :1]).max(axis=(0, 2, 3)) + TINY
        smoothing = 1.0 if surface.smoothing is None else surface.smoothing
        nodes = np.empty(surface.cost.shape, dtype=np.float32)
        scale = smoothing / self.unit[:, None, None]
        np.multiply(surface.cost, scale, out=nodes, casting="same_kind")
        self.values = (ms.interpolate @ nodes.reshape(len(nodes), -1)).reshape(-1, *nodes.shape[1:])
        if surface.smoothing is not None:
            smoothing = ms.interpolate @ surface.smoothing.reshape(len(nodes), -1)
            self.values *= (1 / np.maximum(smoothing, 1e-9)).astype(np.float32)[:, None, :, None]
        self.height = height = self.values.min(axis=0)
        line = height.ravel()
        bend = np.empty_like(height)
        bend.ravel()[1:-1] = line[2:] + line[:-2] - 2 * line[1:-1]
        bend[..., 0], bend[..., -1] = bend[..., 1], bend[..., -2]
        self.depth = height - _DEEPEST_DIP * np.abs(bend)

    def basins(self, limit: Array, first_tc: int) -> Basins | None:
        """Return the grid minima that could come close to `limit`; `first_tc` numbers ``tc``."""
        near = self.depth <= limit + SLACK * np.abs(limit)
        if not near.any():
            return None
        low = np.flatnonzero(near & local_minima(self.height, [-1]))
        values = self.values.reshape(len(self.values), -1)
        # Both ends of the range of m can hold a minimum at the same omega.
        m_index, which = np.nonzero(local_minima(values[:, low], [0]))
        _, n_tc, n_omega = self.height.shape
        cell, omega_index = np.divmod(low[which], n_omega)
        series, tc_index = np.divmod(cell, n_tc)
        index, lengths = np.array([omega_index, m_index]).T, np.array([n_omega, len(values)])
        centre = np.minimum(np.maximum(index, _EDGE), lengths - 1 - _EDGE)
        omega_centre, m_centre = centre.T[:, :, None]
        middle = m_centre * values.shape[1] + cell[:, None] * n_omega + omega_centre
        around = (_AROUND[:, None] + _AROUND * values.shape[1]).ravel()
        noise = np.empty((len(cell), len(self.surface.noise)))
        for i, best in enumerate(self.surface.noise):
            node = np.abs(self.ms.nodes[:, None] - self.ms.fine[m_index]).argmin(axis=0)
            noise[:, i] = best[node, series, tc_index, omega_index]
        return Basins(
            series=self.surface.series[series],
            window=np.full(len(cell), self.surface.window),
            tc_index=first_tc + tc_index,
            noise=noise,
            patch=values.take(middle + around),
            unit=self.unit[series],
            start=index - centre,
            omega_ends=self.omegas[omega_centre + _AROUND[[0, -1]]],
            m_ends=self.ms.fine[m_centre + _AROUND[[0, -1]]],
            m_offset=np.full(len(cell), self.ms.offset),
        )


def _derivative_matrices() -> Array:
    """Return the map from the powers of x to the weights of a stencil's value, slope and bend."""
    fit = np.linalg.inv(polynomial.polyvander(_AROUND, STENCIL - 1))
    shift = np.diag(np.arange(1.0, STENCIL), 1)
    return np.hstack([fit, shift @ fit, shift @ shift @ fit])


_WEIGHTS = _derivative_matrices()


def _step(at: Array, f: Array, lower: Array, upper: Array) -> Array:
    """Take a Newton step in (omega, m) within bounds; ``f[:, a, b]`` is a mixed derivative."""
    slope = np.array([f[:, 1, 0], f[:, 0, 1]])
    bend = np.maximum([f[:, 2, 0], f[:, 0, 2]], np.abs(slope) / (upper - lower) + TINY)
    most = _MOST_TWIST * np.sqrt(bend[0]) * np.sqrt(bend[1])
    twist = np.clip(f[:, 1, 1], -most, most) / bend
    alone = -slope / bend
    joint = (alone - twist * alone[::-1]) / (1 - twist[0] * twist[1])
    moved = np.clip(at + joint, lower, upper) - at
    # Where one coordinate met its bound, this gives the other's best reply.
    return np.clip(at + alone - twist * moved[::-1], lower, upper)


def _shape_at(basins: Basins, at: Array) -> Array:
    """Turn steps of (omega, m) from each stencil's centre into values of (m, omega)."""
    omega_share, m_share = (at + _EDGE) / (2 * _EDGE)
    (first, last), offset = basins.m_ends.T, basins.m_offset
    m = (first + offset) * ((last + offset) / (first + offset)) ** m_share - offset
    m = np.where(m_share <= 0, first, np.where(m_share >= 1, last, m))
    first, last = basins.omega_ends.T
    return np.column_stack([m, (1 - omega_share) * first + omega_share * last])


def minimise(basins: Basins) -> BasinMinima:
    """Minimise the polynomial through each basin's stencil."""
    patch = basins.patch.astype(float).reshape(-1, STENCIL, STENCIL)

    def derivatives(at: Array) -> Array:
        powers = polynomial.polyvander(at, STENCIL - 1)
        by_omega, by_m = (powers @ _WEIGHTS).reshape(2, -1, 3, STENCIL)
        return by_omega @ patch @ by_m.transpose(0, 2, 1)

    at = basins.start.T.astype(float)
    lower, upper = np.maximum(at - _LEEWAY, -_EDGE), np.minimum(at + _LEEWAY, _EDGE)
    f = derivatives(at)
    on_grid = f[:, 0, 0].copy()
    for _ in range(_NEWTON_STEPS):
        trial = _step(at, f, lower, upper)
        new = derivatives(trial)
        better = new[:, 0, 0] <= f[:, 0, 0]
        at, f = np.where(better, trial, at), np.where(better[:, None, None], new, f)
    lowest = f[:, 0, 0]
    return BasinMinima(
        _shape_at(basins, at), lowest * basins.unit, (on_grid - lowest) * basins.unit
    )
