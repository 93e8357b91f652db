"""Starting points for the polish: the distinct basins of the screened cost."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .basis import HookBasis
from .problem import Array, Problem
from .screen import Surface, surfaces, vertex

_TILE_ELEMENTS = 40_000
# The share by which interpolation in m, and the gaps between probes of tc, can hide a gain.
_SLACK = 0.06
OVERFLOW = "the sums of squares overflowed; rescale the time axis or narrow the bounds"
_FINE_POINTS = 24
# Basins kept for each cell when nothing is known about the smoothness of the basis.
_HOOK_BASINS = 6
_BASINS = 5


class Starts(NamedTuple):
    """Starting points, with the cell of each and the screen's estimate of its minimum."""

    series: Array
    window: Array
    tc_index: Array
    x: Array
    cost: Array

    def take(self, index: Array) -> "Starts":
        """Select some of the starts."""
        return Starts(*(column[index] for column in self))


def omega_spacing(problem: Problem, size: int, tcs: Array) -> Array:
    """Return a step in omega that resolves the oscillation over the range of ``ln tau``."""
    nearest = np.maximum(tcs, 1e-9 * problem.lag[size - 1])
    log_range = np.log1p(problem.lag[size - 1] / nearest)
    return np.clip(1.7 / log_range, 0.55, 2.0)


class _Exponents(NamedTuple):
    nodes: Array
    fine: Array
    interpolate: Array


@lru_cache
def _exponents(low: float, high: float, rough: bool) -> _Exponents:
    """Return nodes in m, a finer grid, and the matrix that interpolates between them.

    The cost is analytic in m and changes fastest near zero, most of all when an
    observation has ``tau = 0``. So the nodes are Chebyshev points in ``ln(m + offset)``.
    """
    offset = 0.15 if rough else 0.6
    ends = np.log(np.array([low, high]) + offset)
    count = max(4, int(np.ceil((ends[1] - ends[0]) * (2.6 if rough else 3.3))))
    unit_nodes = -np.cos(np.linspace(0, np.pi, count))
    nodes = np.exp(np.interp(unit_nodes, (-1, 1), ends)) - offset
    fine = np.geomspace(low + 0.6, high + 0.6, _FINE_POINTS) - 0.6
    fine[[0, -1]] = low, high
    unit_fine = np.interp(np.log(fine + offset), ends, (-1, 1))
    vander = np.polynomial.chebyshev.chebvander
    matrix = vander(unit_fine, count - 1) @ np.linalg.inv(vander(unit_nodes, count - 1))
    return _Exponents(nodes, fine, matrix.astype(np.float32))


def grid_axes(
    problem: Problem, size: int, tcs: Array, band: tuple[float, float] | None = None
) -> list[Array]:
    """Return an even grid for each shape parameter; `band` is a part of omega's range."""
    spacing = omega_spacing(problem, size, tcs).min()
    crowded = problem.k_shape > 2
    axes = []
    for name, (low, high) in zip(problem.basis.names, problem.box, strict=True):
        if name == "omega":
            low, high = band or (low, high)
            count = max(5, int(np.ceil((high - low) / spacing)) + 1)
            if isinstance(problem.basis, HookBasis) and not crowded:
                count *= 2  # a variant may hold harmonics
        elif name == "m":
            count = 6 if crowded else 12
        else:
            count = 4 if crowded else 16
        axes.append(np.linspace(low, high, count))
    return axes


def local_minima(cost: Array, axes: Sequence[int]) -> Array:
    """Mark the entries that are no higher than their neighbours along `axes`."""
    mask = np.ones(cost.shape, dtype=bool)
    for axis in axes:
        values, marks = np.moveaxis(cost, axis, 0), np.moveaxis(mask, axis, 0)
        rising = values[1:] >= values[:-1]
        marks[:-1] &= rising
        marks[1:] &= ~rising
    return mask


def cheapest(group: Array, cost: Array, count: int) -> Array:
    """Return the indices of the `count` cheapest members of each group, cheapest first."""
    order = np.lexsort((cost, group))
    ranked = group[order]
    keep = np.ones(len(order), dtype=bool)
    keep[count:] = ranked[count:] != ranked[:-count]
    return order[keep]


def grid_minima(
    surface: Surface, axes: Sequence[Array], searched: Sequence[int]
) -> tuple[tuple[Array, ...], Array, Array]:
    """Return the grid index, point less ``tc``, and cost of the minima along `searched`."""
    grid = tuple(len(axis) for axis in axes)

    def arrange(values: Array) -> Array:
        # A wave axis is the last shape axis; without one, the last axis has length 1.
        values = np.moveaxis(values, -1, -3) if values.ndim == len(axes) + 2 else values[..., 0]
        return np.broadcast_to(values, (*grid, *values.shape[-2:]))

    cost = arrange(surface.cost)
    index = np.nonzero(local_minima(cost, searched))
    x = [axis[i] for axis, i in zip(axes, index, strict=False)]
    if surface.rho is not None:
        x.append(arrange(surface.rho)[index])
    return index, np.array(x).reshape(len(x), len(index[0])).T, cost[index]


def _hook_basins(surface: Surface, axes: Sequence[Array]) -> Starts:
    index, x, cost = grid_minima(surface, axes, range(len(axes)))
    series, tc_index = index[-2:]
    starts = Starts(surface.series[series], np.full(len(cost), surface.window), tc_index, x, cost)
    return starts.take(cheapest(series * (tc_index.max() + 1) + tc_index, cost, _HOOK_BASINS))


class _Ridge:
    """A surface of the standard basis, minimised over m by interpolation.

    It only ranks candidates, so it works in float32, in a unit of its own per series.
    `height` is the cost by (series, tc, omega), and `depth` is how low the cost could
    dip between two values of omega.
    """

    def __init__(self, surface: Surface, exponents: _Exponents, omegas: Array) -> None:
        self.surface, self.exponents, self.omegas = surface, exponents, omegas
        self.unit = np.abs(surface.cost[0, :, :1, :1]) + 1e-290
        cost = np.empty(surface.cost.shape, dtype=np.float32)
        np.multiply(surface.cost, 1 / self.unit, out=cost, casting="same_kind")
        self.nodes = cost.reshape(len(cost), -1)
        self.height = height = np.empty(cost.shape[1:], dtype=np.float32)
        for start in range(0, height.size, 6000):
            part = slice(start, start + 6000)
            (exponents.interpolate @ self.nodes[:, part]).min(axis=0, out=height.ravel()[part])
        bend = np.empty_like(height)
        line = height.ravel()
        bend.ravel()[1:-1] = line[2:] + line[:-2] - 2 * line[1:-1]
        bend[..., 0], bend[..., -1] = bend[..., 1], bend[..., -2]
        self.depth = height - 0.17 * np.abs(bend)

    def basins(self, limit: Array) -> Starts | None:
        """Return the minima that could come close to `limit`, refined by parabolas."""
        near = self.depth <= limit + _SLACK * np.abs(limit)
        if not near.any():
            return None
        low = np.flatnonzero(near & local_minima(self.height, [-1]))
        nodes, fine, interpolate = self.exponents
        # Both ends of the range of m can hold a minimum at the same omega.
        curves = interpolate @ self.nodes[:, low]
        i, which = np.nonzero(local_minima(curves, [0]))
        cell, j = np.divmod(low[which], len(self.omegas))
        rows, columns = _around(i, len(fine)), _around(j, len(self.omegas))
        m, along_m = vertex(fine[rows], curves[rows, which].astype(float))
        beside = self.nodes[:, cell * len(self.omegas) + columns]
        beside = np.einsum("pk,kap->ap", interpolate[i], beside).astype(float)
        omega, along_omega = vertex(self.omegas[columns], beside)
        on_grid = curves[i, which]
        # Overstate the interpolated gain, to cover the error of the parabolas.
        hopeful = on_grid + 1.3 * (along_m + along_omega - 2 * on_grid)

        window, all_series, _, rho = self.surface
        series, tc_index = np.divmod(cell, self.height.shape[1])
        x = [m, omega]
        if rho is not None:
            x.append(rho[np.abs(nodes[:, None] - m).argmin(axis=0), series, tc_index, j])
        hopeful = hopeful * self.unit[series, 0, 0]
        starts = Starts(
            all_series[series], np.full(len(m), window), tc_index, np.array(x).T, hopeful
        )
        return starts.take(cheapest(cell, hopeful, _BASINS))


def _around(index: Array, length: int) -> Array:
    return np.minimum(np.maximum(index, 1), length - 2) + np.arange(-1, 2)[:, None]


def _tiles(
    problem: Problem, size: int, tcs: Array, elements: int, banded: bool
) -> Iterator[tuple[slice, list[Array], _Exponents | None]]:
    """Cut the grid into tiles of about `elements` points, the likeliest winners first."""
    bands: list[tuple[float, float] | None] = [None]
    standard = not isinstance(problem.basis, HookBasis)
    if standard and banded and np.ptp(problem.box[1]) > 20:
        low, high = problem.box[1]
        bands = [(low, low + 12), (low + 12, high)]
    spacing = omega_spacing(problem, size, tcs)
    first_smooth = int(np.searchsorted(tcs, 0.0, side="right"))
    for band in bands:
        stop = len(tcs)
        while stop > 0:
            rough = stop <= first_smooth
            exponents = _exponents(*problem.box[0], rough=rough) if standard else None
            # A tile shares one grid, so its values of tc should need about the same one.
            start = int(np.searchsorted(spacing, spacing[stop - 1] / 1.6))
            start = max(start, 0 if rough else first_smooth)
            axes = grid_axes(problem, size, tcs[start:stop], band)
            if exponents is not None:
                axes[0] = exponents.nodes
            points = int(np.prod([len(axis) for axis in axes])) * len(problem.y)
            pieces = min(stop - start, -(-(stop - start) * points // elements))
            edges = np.linspace(stop, start, pieces + 1).round().astype(int).tolist()
            for end, begin in pairwise(edges):
                yield slice(begin, end), axes, exponents
            stop = start


def _located(starts: Starts, tcs: Array, tile: slice) -> Starts:
    tc_index = starts.tc_index + tile.start
    return starts._replace(tc_index=tc_index, x=np.column_stack([tcs[tc_index], starts.x]))


def _join(parts: Sequence[Starts]) -> Starts:
    return Starts(*map(np.concatenate, zip(*parts, strict=True)))


def _keep_heap() -> None:
    """Stop glibc from returning, and faulting back in, the memory of every temporary.

    It raises its thresholds to the largest block freed so far. This block is never
    touched, so it costs nothing, and it halves the time of a long search.
    """
    np.empty(30 * 2**20, dtype=np.uint8)


def starts_for_each_tc(problem: Problem, sizes: Array, tcs: Array) -> Starts:
    """Screen every (window, tc) cell; `sizes` and `tcs` are increasing."""
    _keep_heap()
    elements = _TILE_ELEMENTS // (3 if len(sizes) == 1 else 1)
    if isinstance(problem.basis, HookBasis):
        elements //= 4
    parts = []
    for tile, axes, exponents in _tiles(problem, int(sizes[-1]), tcs, elements, banded=False):
        for surface in surfaces(problem, sizes, tcs[tile], axes):
            if exponents is None:
                found: Starts | None = _hook_basins(surface, axes)
            else:
                ridge = _Ridge(surface, exponents, axes[1])
                found = ridge.basins(ridge.height.min(axis=-1, keepdims=True))
            if found is None:
                raise FloatingPointError(OVERFLOW)
            parts.append(_located(found, tcs, tile))
    return _join(parts)


def starts_for_best_tc(problem: Problem, sizes: Array, tcs: Array, allowed: Array) -> Starts:
    """Screen for the best of the `allowed` (window, tc) cells, under the standard basis.

    Adding observations never lowers the SSR. So a tile's lowest cost on one window is a
    floor for all longer ones, and the tile is skipped until the best cost known for a
    window, its ceiling, rises to that floor.
    """
    _keep_heap()
    ceiling = np.full((len(problem.y), len(sizes)), np.inf)
    floor = np.empty(len(problem.y))
    parts = []

    def wanted(window: int) -> Array:
        if not allowed[window, tile].any():
            return np.empty(0, dtype=np.intp)
        return np.flatnonzero(floor <= ceiling[:, window] * (1 + _SLACK))

    for tile, axes, exponents in _tiles(problem, int(sizes[-1]), tcs, 4 * _TILE_ELEMENTS, True):
        assert exponents is not None
        floor[:] = -np.inf
        for surface in surfaces(problem, sizes, tcs[tile], axes, wanted):
            window, series = surface[:2]
            mask = allowed[window, tile]
            ridge = _Ridge(surface, exponents, axes[1])
            unit = ridge.unit[:, 0, 0]
            floor[series] = ridge.depth.min(axis=(1, 2)) * unit
            lowest = ridge.height[:, mask].min(axis=(1, 2)) * unit
            ceiling[series, window] = lowest = np.minimum(ceiling[series, window], lowest)
            found = ridge.basins((lowest / unit).astype(np.float32)[:, None, None])
            if found is not None:
                parts.append(_located(found.take(mask[found.tc_index]), tcs, tile))
    return _join(parts)
