"""Locate the basins of a screened cost, and estimate the minimum of each.

The cost of the paper's basis is smooth in m and in omega, so a polynomial through a few nodes
locates each minimum closely enough for one Newton step on the data to finish the job. For any
other basis, a minimum of the grid is moved by a parabola along each axis. Either estimate can lie
below every cost that can be attained.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np
from numpy.polynomial import polynomial

from .._core.arrays import TINY, Array, Record, local_minima, vertex
from .._core.problem import Problem
from . import settings
from .grid import STENCIL, Exponents, Tile
from .screen import Surface
from .sums import grid_columns

_EDGE = STENCIL // 2
_AROUND, _BESIDE = np.arange(STENCIL) - _EDGE, np.arange(-1, 2)
# How many grid steps, in omega and in m, a basin's minimum may lie from its grid minimum.
_LEEWAY = np.array([[1], [2]])
_NEWTON_STEPS = 2
# A polynomial's mixed derivative is cut to this share of what would make it singular.
_LARGEST_MIXED = 0.97
# The map from the powers of x to the weights of a stencil's value, slope and bend.
_FIT = np.linalg.inv(polynomial.polyvander(_AROUND, STENCIL - 1))
_DERIVATIVE = np.diag(np.arange(1.0, STENCIL), 1)
_WEIGHTS = np.hstack([_FIT, _DERIVATIVE @ _FIT, _DERIVATIVE @ _DERIVATIVE @ _FIT])


@dataclass
class Basins(Record):
    """Grid minima, each with the stencil of costs around it."""

    series: Array
    window: Array
    tc_index: Array
    noise: Array
    patch: Array  # the stencil's costs by (omega, m), flattened, in `unit`s
    depth: Array  # how low it could go, in `unit`s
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

    def __init__(self, surface: Surface, tile: Tile) -> None:
        self.surface, self.tile, (_, self.omegas) = surface, tile, tile.axes
        self.ms = ms = cast(Exponents, tile.exponents)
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
        self.depth = height - settings.DEEPEST_DIP * np.abs(bend)

    def _below_all_neighbours(self, m_index: Array, place: Array) -> Array:
        """Tell which points, at a flat `place` of `height`, are the lowest of their 3 x 3."""
        n_m, n_omega = len(self.values), len(self.omegas)
        omega_index = place % n_omega
        rows = np.clip(m_index + _BESIDE[:, None, None], 0, n_m - 1)
        columns = place - omega_index + np.clip(omega_index + _BESIDE[:, None], 0, n_omega - 1)
        around = self.values.take(rows * self.height.size + columns)
        return around[1, 1] == around.min(axis=(0, 1))

    def basins(self, limit: Array) -> Basins | None:
        """Return the grid minima that could go below `limit`."""
        near = np.flatnonzero(self.depth <= limit)
        if not near.size:
            return None
        values = self.values.reshape(len(self.values), -1)
        # Both ends of the range of m can hold a minimum at the same omega.
        m_index, which = np.nonzero(local_minima(values[:, near], [0]))
        place = near[which]
        # A basin is no minimum of the profile if one with another m is lower at a nearby omega.
        keep = local_minima(self.height, [-1]).take(place)
        keep |= self._below_all_neighbours(m_index, place)
        m_index, place = m_index[keep], place[keep]
        _, n_tc, n_omega = self.height.shape
        cell, omega_index = np.divmod(place, n_omega)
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
            tc_index=self.tile.tcs[tc_index],
            noise=noise,
            patch=values.take(middle + around),
            depth=self.depth.take(place),
            unit=self.unit[series],
            start=index - centre,
            omega_ends=self.omegas[omega_centre + _AROUND[[0, -1]]],
            m_ends=self.ms.fine[m_centre + _AROUND[[0, -1]]],
            m_offset=np.full(len(cell), self.ms.offset),
        )


def _step(at: Array, f: Array, lower: Array, upper: Array) -> Array:
    """Take a Newton step in (omega, m) within bounds; ``f[a, b]`` is a mixed derivative."""
    slope = np.array([f[1, 0], f[0, 1]])
    bend = np.maximum([f[2, 0], f[0, 2]], np.abs(slope) / (upper - lower) + TINY)
    most = _LARGEST_MIXED * np.sqrt(bend[0]) * np.sqrt(bend[1])
    mixed = np.clip(f[1, 1], -most, most) / bend
    alone = -slope / bend
    joint = (alone - mixed * alone[::-1]) / (1 - mixed[0] * mixed[1])
    moved = np.clip(at + joint, lower, upper) - at
    # Where one coordinate met its bound, this gives the other's minimum.
    return np.clip(at + alone - mixed * moved[::-1], lower, upper)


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
    patch = np.array(basins.patch.T, dtype=float, order="C").reshape(STENCIL, STENCIL, -1)

    def derivatives(at: Array) -> Array:
        powers = polynomial.polyvander(at, STENCIL - 1).swapaxes(1, 2)
        by_omega, by_m = (_WEIGHTS.T @ powers).reshape(2, 3, STENCIL, -1)
        return np.einsum("ajn,bjn->abn", np.einsum("ain,ijn->ajn", by_omega, patch), by_m)

    at = basins.start.T.astype(float)
    lower, upper = np.maximum(at - _LEEWAY, -_EDGE), np.minimum(at + _LEEWAY, _EDGE)
    f = derivatives(at)
    on_grid = f[0, 0].copy()
    for _ in range(_NEWTON_STEPS):
        trial = _step(at, f, lower, upper)
        new = derivatives(trial)
        better = new[0, 0] <= f[0, 0]
        at, f = np.where(better, trial, at), np.where(better, new, f)
    lowest = f[0, 0]
    return BasinMinima(
        _shape_at(basins, at), lowest * basins.unit, (on_grid - lowest) * basins.unit
    )


class GridMinima(NamedTuple):
    """Local minima of a surface, with their index on each axis of the grid.

    `on_grid` is the cost there, `cost` the estimate at `shape`, and `lower_estimate` that less an
    allowance for its error.
    """

    grid_index: Sequence[Array]
    series: Array
    tc_index: Array
    shape: Array
    noise: Array
    on_grid: Array
    cost: Array
    lower_estimate: Array


def _lowest_around(cost: Array, searched: Sequence[int]) -> Array:
    """Return the lowest of each entry and its neighbours, diagonal ones included."""
    for axis in searched:
        values = cost.swapaxes(axis, 0)
        lowest = values.copy(order="K")
        np.minimum(lowest[1:], values[:-1], out=lowest[1:])
        np.minimum(lowest[:-1], values[1:], out=lowest[:-1])
        cost = lowest.swapaxes(axis, 0)
    return cost


def grid_minima(
    problem: Problem, surface: Surface, axes: Sequence[Array], searched: Sequence[int]
) -> GridMinima:
    """Return the basins of a surface along those of the axes `searched` that are not fixed."""

    def arranged(values: Array) -> Array:
        values = grid_columns(problem.basis).by_grid(values)
        return np.broadcast_to(values, (*map(len, axes), *values.shape[-2:]))

    costs, searched = arranged(surface.cost), [axis for axis in searched if len(axes[axis]) > 1]
    index = np.unravel_index(np.flatnonzero(costs == _lowest_around(costs, searched)), costs.shape)
    *grid_index, series, tc_index = index
    shape = np.column_stack([axis[i] for axis, i in zip(axes, grid_index, strict=True)])
    on_grid = costs[index]
    cost, bend = on_grid.copy(), np.zeros(len(on_grid))
    rough = len(searched) > 2  # then valleys run obliquely, and parabolas mislead
    for axis in () if rough else searched:
        around = np.clip(index[axis], 1, len(axes[axis]) - 2) + np.arange(-1, 2)[:, None]
        three = costs[(*index[:axis], around, *index[axis + 1 :])]
        place, lowest = vertex(around.astype(float), three)
        shape[:, axis] = np.interp(place, np.arange(len(axes[axis])), axes[axis])
        cost += lowest - on_grid
        bend += np.abs(three[0] + three[2] - 2 * three[1])
    noise = np.empty((len(shape), len(surface.noise)))
    for i, best in enumerate(surface.noise):
        noise[:, i] = arranged(best)[index]
    allowance = settings.GRID_ERROR * np.abs(cost) if rough else settings.PARABOLA_ERROR * bend
    series, lower_estimate = surface.series[series], cost - allowance
    return GridMinima(grid_index, series, tc_index, shape, noise, on_grid, cost, lower_estimate)
