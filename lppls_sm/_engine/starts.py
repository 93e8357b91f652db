"""Starting points for the polish: the distinct basins of the screened cost."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .hook_basis import HookBasis
from .minima import cheapest, local_minima
from .problem import Array, Columns, Problem, concatenate, take
from .ridge import SLACK, STENCIL, Exponents, Ridge, exponents, refine
from .screen import Surface, surfaces

_TILE_ELEMENTS = 40_000
# Basins kept for each cell when nothing is known about the smoothness of the basis.
_HOOK_BASINS = 6


class Starts(NamedTuple):
    """Starting points, with the cell of each and the screen's estimate of its minimum.

    `hopeful` is that estimate less an allowance for its error.
    """

    series: Array
    window: Array
    tc_index: Array
    x: Array
    cost: Array
    hopeful: Array

    def take(self, index: Array) -> "Starts":
        """Select some of the starts."""
        return Starts(*(column[index] for column in self))


def omega_spacing(problem: Problem, size: int, tcs: Array) -> Array:
    """Return a step in omega that resolves the oscillation over the range of ``ln tau``."""
    nearest = np.maximum(tcs, 1e-9 * problem.lag[size - 1])
    log_range = np.log1p(problem.lag[size - 1] / nearest)
    return np.clip(2.1 / log_range, 0.6, 2.4)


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
            count = max(STENCIL, int(np.ceil((high - low) / spacing)) + 1)
            if isinstance(problem.basis, HookBasis) and not crowded:
                count *= 2  # a variant may hold harmonics
        elif name == "m":
            count = 6 if crowded else 12
        else:
            count = 4 if crowded else 16
        axes.append(np.linspace(low, high, count))
    return axes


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


def _hook_starts(surface: Surface, axes: Sequence[Array], tcs: Array, tile: slice) -> Starts:
    """Return the best few grid minima; how far each may still fall is not known."""
    index, x, cost = grid_minima(surface, axes, range(len(axes)))
    series, tc_index = index[-2:]
    window, hopeful = np.full(len(cost), surface.window), np.full(len(cost), -np.inf)
    x = np.column_stack([tcs[tile][tc_index], x])
    starts = Starts(series, window, tc_index + tile.start, x, cost, hopeful)
    return starts.take(cheapest(tc_index, cost, _HOOK_BASINS))


def _refined_starts(parts: list[Columns], tcs: Array) -> Starts:
    basins = concatenate(parts)
    pieces = [refine(take(basins, slice(i, i + 4096))) for i in range(0, len(basins["unit"]), 4096)]
    x, cost, gain = map(np.concatenate, zip(*pieces, strict=True))
    x = np.column_stack([tcs[basins["tc_index"]], x])
    return Starts(
        basins["series"], basins["window"], basins["tc_index"], x, cost, cost - 0.2 * gain
    )


def _tiles(
    problem: Problem, size: int, tcs: Array, elements: int, banded: bool
) -> Iterator[tuple[slice, list[Array], Exponents | None]]:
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
            # A tile shares one grid, so its values of tc should need about the same one.
            start = int(np.searchsorted(spacing, spacing[stop - 1] / 1.6))
            start = max(start, 0 if rough else first_smooth)
            axes = grid_axes(problem, size, tcs[start:stop], band)
            nodes = None
            if standard:
                nodes = exponents(*problem.box[0], rough=rough, far=bool(spacing[start] > 0.8))
                axes[0] = nodes.nodes
            points = int(np.prod([len(axis) for axis in axes])) * len(problem.y)
            pieces = min(stop - start, -(-(stop - start) * points // elements))
            edges = np.linspace(stop, start, pieces + 1).round().astype(int).tolist()
            for end, begin in pairwise(edges):
                yield slice(begin, end), axes, nodes
            stop = start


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
    starts, basins = [], []
    for tile, axes, nodes in _tiles(problem, int(sizes[-1]), tcs, elements, banded=False):
        for surface in surfaces(problem, sizes, tcs[tile], axes):
            if nodes is None:
                starts.append(_hook_starts(surface, axes, tcs, tile))
                continue
            ridge = Ridge(surface, nodes, axes[1])
            found = ridge.basins(ridge.height.min(axis=-1, keepdims=True))
            if found is None:
                raise FloatingPointError("the sums of squares overflowed; rescale time or endog")
            basins.append(found | {"tc_index": found["tc_index"] + tile.start})
    if basins:
        return _refined_starts(basins, tcs)
    return Starts(*map(np.concatenate, zip(*starts, strict=True)))


def starts_for_best_tc(problem: Problem, sizes: Array, tcs: Array, allowed: Array) -> Starts:
    """Screen for the best of the `allowed` (window, tc) cells, under the standard basis.

    Adding observations never lowers the SSR. So a tile's lowest cost on one window is a
    floor for all longer ones, and the tile is skipped until the best cost known for a
    window, its ceiling, rises to that floor.
    """
    _keep_heap()
    ceiling = np.full((len(problem.y), len(sizes)), np.inf)
    floor = np.empty(len(problem.y))
    basins = []

    def wanted(window: int) -> Array:
        if not allowed[window, tile].any():
            return np.empty(0, dtype=np.intp)
        return np.flatnonzero(floor <= ceiling[:, window] * (1 + SLACK))

    for tile, axes, nodes in _tiles(problem, int(sizes[-1]), tcs, 5 * _TILE_ELEMENTS // 2, True):
        assert nodes is not None
        floor[:] = -np.inf
        for surface in surfaces(problem, sizes, tcs[tile], axes, wanted):
            window, series = surface[:2]
            mask = allowed[window, tile]
            ridge = Ridge(surface, nodes, axes[1])
            unit = ridge.unit[:, 0, 0]
            floor[series] = ridge.depth.min(axis=(1, 2)) * unit
            lowest = ridge.height[:, mask].min(axis=(1, 2)) * unit
            ceiling[series, window] = lowest = np.minimum(ceiling[series, window], lowest)
            if found := ridge.basins((lowest / unit).astype(np.float32)[:, None, None]):
                found = take(found, mask[found["tc_index"]])
                basins.append(found | {"tc_index": found["tc_index"] + tile.start})
    return _refined_starts(basins, tcs)
