"""The cost on a grid of shape parameters, from running sums of cross-products.

Nested windows extend the same sums block by block.
"""

import operator
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from . import ar1
from .hook_basis import HookBasis
from .minima import vertex
from .problem import Array, Problem
from .products import HookStretch, Sums, WaveStretch

RHO_LEVELS = np.array([-0.7, 0.0, 0.5, 0.75, 0.88, 0.95, 0.985, 0.998])
_STRETCH_ELEMENTS = 400_000


class Surface(NamedTuple):
    """The grid's cost for one window and, under AR(1) errors, the best ``rho`` found.

    Where an observation has ``tau = 0``, ``tau**m`` turns into a dummy for it as m falls,
    and the cost changes abruptly. The cost times `weight` stays smooth in m.
    """

    window: int
    series: Array
    cost: Array
    rho: Array | None
    weight: Array | None


def _residual_sum(sums: Sums, k: int) -> Array:
    """Eliminate columns ``0..k-1`` from the cross-products, and return what is left of y."""
    work = dict(sums)
    for j in range(k):
        # The floor mutes a column that rounding cannot tell from the earlier ones.
        pivot = np.maximum(work[j, j], 2e-15 * sums[j, j] + 1e-300)
        for a in range(j + 1, k + 1):
            ratio = work[j, a] / pivot
            for b in range(a, k + 1):
                change = ratio * work[j, b]
                reuse = all(map(operator.ge, change.shape, work[a, b].shape))
                work[a, b] = np.subtract(work[a, b], change, out=change if reuse else None)
    return work[k, k]


def _profile_rho(
    plain: list[Array],
    lagged: list[Array],
    ends: list[Array],
    solve: Callable[[list[Array]], Array],
    n: int,
) -> tuple[Array, Array]:
    """Minimise the AR(1) cost over `RHO_LEVELS`, with a parabola through the best three.

    The whitened cross-products are ``plain - rho lagged + rho^2 (plain - ends)``.
    """
    parts = [(p, lag, p - end) for p, lag, end in zip(plain, lagged, ends, strict=True)]
    costs = [
        solve([p + rho * (rho * inner - lag) for p, lag, inner in parts]) * ar1.cost_factor(rho, n)
        for rho in RHO_LEVELS
    ]
    stack = np.array(costs)
    middle = np.clip(stack.argmin(axis=0), 1, len(RHO_LEVELS) - 2)
    around = middle + np.arange(-1, 2).reshape(3, *[1] * middle.ndim)
    rho, cost = vertex(RHO_LEVELS[around], np.take_along_axis(stack, around, axis=0))
    return cost, rho


def _weight(sums: Sums, f: int, touching: Array) -> Array:
    """Return the share of column `f` that the constant leaves, where ``tc`` is `touching`."""
    return 1 - sums[0, f] ** 2 / (sums[0, 0] * sums[f, f]) * touching[:, None]


def _stretch_length(problem: Problem, n: int, n_tc: int, axes: Sequence[Array]) -> int:
    """Return how many observations to hold in memory at a time."""
    if isinstance(problem.basis, HookBasis):
        width = int(np.prod([len(axis) for axis in axes])) // 4
    else:
        width = max(len(axes[1]), len(axes[0]) * len(problem.y))
    longest = max(32, _STRETCH_ELEMENTS // (n_tc * max(width, 1)))
    return -(-n // max(1, round(n / longest)))


def _accumulate(totals: list[Array], more: list[Array]) -> list[Array]:
    for total, addition in zip(totals, more, strict=False):
        total += addition
    return totals or more


def surfaces(
    problem: Problem,
    sizes: Array,
    tcs: Array,
    axes: Sequence[Array],
    wanted: Callable[[int], Array] | None = None,
) -> Iterator[Surface]:
    """Yield the cost on the grid `axes` for each of the nested windows, shortest first.

    ``wanted(window)`` is asked just before each window for the series to solve.
    """
    k, n = len(problem.fixed) + problem.basis.width, int(sizes[-1])
    everything = np.arange(len(problem.y))
    length = _stretch_length(problem, n, len(tcs), axes)
    touched = np.minimum(np.searchsorted(problem.lag, -tcs), len(problem.lag) - 1)
    touched[problem.lag[touched] != -tcs] = n
    plain: list[Array] = []
    lagged: list[Array] = []
    newest: list[Array] = []
    stretch: HookStretch | WaveStretch

    def add(low: int, high: int) -> None:
        plain[:] = _accumulate(plain, together(slice(low, high)))
        for shifted in apart:
            lagged[:] = _accumulate(lagged, shifted(slice(max(low - 1, 0), high - 1)))

    def solve(totals: list[Array]) -> Array:
        if problem.compiled and isinstance(stretch, WaveStretch) and stretch.k_fixed == 1:
            from .compiled import screen_ssr

            return screen_ssr(*totals, series)
        return _residual_sum(stretch.unpack(totals, series), k)

    for start in range(0, n, length):
        stop = min(start + length, n)
        # Lagged products need the observation just before this stretch too.
        low = int(problem.ar1 and start > 0)
        first = start - low
        if isinstance(problem.basis, HookBasis):
            stretch = HookStretch(problem, tcs, axes, slice(first, stop))
        else:
            stretch = WaveStretch(problem, tcs, axes, slice(first, stop), len(sizes) > 3)
        together, apart = stretch.products(slice(None), slice(None)), []
        if problem.ar1:
            early, late = slice(None, -1), slice(1, None)
            apart = [stretch.products(early, late), stretch.products(late, early)]
            newest = newest or together(slice(1))
        for window in np.flatnonzero((sizes > start) & (sizes <= stop)).tolist():
            series = everything if wanted is None else wanted(window)
            if not series.size:
                continue
            size = int(sizes[window])
            add(low, size - first)
            low = size - first
            weight = None
            if isinstance(stretch, WaveStretch) and (touched < size).any():
                weight = _weight(stretch.unpack(plain, series[:1]), stretch.k_fixed, touched < size)
            if problem.ar1:
                ends = _accumulate(together(slice(low - 1, low)), newest)
                yield Surface(
                    window, series, *_profile_rho(plain, lagged, ends, solve, size), weight
                )
            else:
                yield Surface(window, series, solve(plain), None, weight)
        if stop < n and low < stop - first:
            add(low, stop - first)
