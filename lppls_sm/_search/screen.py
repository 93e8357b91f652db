"""The screen: the cost on a grid of shape parameters, from running sums of cross-products.

The mean supplies the products, and the noise says which to sum and what they cost. Nested
windows extend the same sums block by block.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array, ceil_divide
from .._core.noise import ScreenSums, Sums, Term
from .._core.problem import Problem
from .sums import GridColumns, Summation, grid_columns

_SHORTEST_STRETCH = 32
# A grid of three or more axes, with more points than this, is screened in slices.
_LARGE_GRID = 2_000


class Surface(NamedTuple):
    """The grid's cost for one window, and the noise's parameters that give it.

    The axes are the basis' own. The cost times `smoothing`, if given, is smooth in m.
    """

    window: int
    series: Array
    cost: Array
    noise: Sequence[Array]
    smoothing: Array | None


class WindowSums(NamedTuple):
    """The `sums` of one window, with the `columns` that know their layout."""

    window: int
    series: Array
    columns: GridColumns
    sums: ScreenSums


class _RunningSums:
    """The totals of the noise's terms over the newest `size` observations."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self.terms, self.size = terms, 0
        self.totals: list[Sums] = [[] for _ in terms]
        #: How many observations each stretch must share with the one before.
        self.overlap = max(term.right for term in terms)
        self._newest: Sums | None = None

    def enter(self, columns: GridColumns, first: int, stop: int) -> None:
        """Go on in a stretch of the observations from `first` to `stop`."""
        self._columns, self._first = columns, first
        self._summations: list[Summation] = []
        for term in self.terms:
            count = stop - first - term.right
            left, right = (slice(lag, lag + count) for lag in (term.left, term.right))
            weights = None if term.weights is None else term.weights[first:][:count]
            self._summations.append(columns.products(left, right, weights))
        if self._newest is None and self.overlap:
            self._newest = self.at(0)

    def extend(self, size: int) -> None:
        """Take in the observations up to `size`."""
        for term, summation, totals in zip(self.terms, self._summations, self.totals, strict=True):
            shift = self._first + term.right
            more = summation(slice(max(self.size - shift, 0), size - shift))
            for total, addition in zip(totals, more, strict=False):
                total += addition
            totals[:] = totals or more
        self.size = size

    def at(self, observation: int) -> Sums:
        """Return the products at the newest observation, or at one of this stretch."""
        if observation == 0 and self._newest is not None:
            return self._newest
        alone = slice(observation - self._first, observation - self._first + 1)
        return self._columns.products(alone, alone, None)(slice(None))


def _stretch_length(problem: Problem, n: int, tcs: Array, axes: Sequence[Array]) -> int:
    """Return how many observations to hold in memory at a time."""
    wished = grid_columns(problem.basis).stretch_length(axes, tcs, problem.lag[:n], len(problem.y))
    return ceil_divide(n, max(1, round(n / max(_SHORTEST_STRETCH, wished))))


def _observation_at(problem: Problem, tcs: Array) -> Array:
    """Return the observation that each ``tc`` falls on, or `nobs` if there is none."""
    nearest = np.minimum(np.searchsorted(problem.lag, -tcs), problem.nobs - 1)
    return np.where(problem.lag[nearest] == -tcs, nearest, problem.nobs)


def running_sums(
    problem: Problem,
    sizes: Array,
    tcs: Array,
    axes: Sequence[Array],
    wanted: Callable[[int], Array],
) -> Iterator[WindowSums]:
    """Yield the sums of each window, shortest first, for which any series is `wanted`."""
    n = int(sizes[-1])
    length = _stretch_length(problem, n, tcs, axes)
    running = _RunningSums(problem.noise.terms)
    for start in range(0, n, length):
        first, stop = max(start - running.overlap, 0), min(start + length, n)
        columns = grid_columns(problem.basis)(problem, slice(first, stop), tcs, axes)
        running.enter(columns, first, stop)
        for window in np.flatnonzero((sizes > start) & (sizes <= stop)).tolist():
            if (series := wanted(window)).size:
                running.extend(int(sizes[window]))
                sums = ScreenSums(running.size, running.totals, running.at)
                yield WindowSums(window, series, columns, sums)
        if running.size < stop < n:
            running.extend(stop)


def _running_surfaces(
    problem: Problem,
    sizes: Array,
    tcs: Array,
    axes: Sequence[Array],
    wanted: Callable[[int], Array],
) -> Iterator[Surface]:
    touched = _observation_at(problem, tcs)
    for window, series, columns, sums in running_sums(problem, sizes, tcs, axes, wanted):
        best = problem.noise.screen(sums, partial(columns.ssr, series=series))
        touching = touched < sums.size
        smoothing = columns.smoothing(best.whitened, touching) if touching.any() else None
        yield Surface(window, series, best.cost, best.params, smoothing)


def _by_slice(
    problem: Problem, size: Array, tcs: Array, axes: Sequence[Array], series: Array
) -> Surface:
    """Screen one window, one value of the first axis at a time.

    Only a table has so many axes, and there the grid follows the series and ``tc``.
    """
    slices = [
        next(_running_surfaces(problem, size, tcs, [value, *axes[1:]], lambda window: series))
        for value in axes[0][:, None]
    ]
    noise = [
        np.concatenate(parts, axis=2) for parts in zip(*(one.noise for one in slices), strict=True)
    ]
    cost = np.concatenate([one.cost for one in slices], axis=2)
    return slices[0]._replace(cost=cost, noise=noise)


def working_grid(axes: Sequence[Array]) -> Sequence[Array]:
    """Return as much of a grid as is screened at a time."""
    first, *others = axes
    large = len(axes) > 2 and math.prod(map(len, axes)) > _LARGE_GRID
    return [first[:1], *others] if large else axes


def surfaces(
    problem: Problem,
    sizes: Array,
    tcs: Array,
    axes: Sequence[Array],
    wanted: Callable[[int], Array] | None = None,
) -> Iterator[Surface]:
    """Iterate over the cost on the grid `axes`, for each of the nested windows, shortest first.

    Under independent errors that is ``F1(tc, m, omega)`` of eq. 11.
    ``wanted(window)`` is asked just before each window for the series to solve.
    """
    wanted = wanted or (lambda window: np.arange(len(problem.y)))
    if working_grid(axes) is axes:
        return _running_surfaces(problem, sizes, tcs, axes, wanted)
    # The sums of the whole grid would not fit in memory, so windows cannot share them.
    return (
        _by_slice(problem, sizes[[window]], tcs, axes, series)._replace(window=window)
        for window in range(len(sizes))
        if (series := wanted(window)).size
    )
