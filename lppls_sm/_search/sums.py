"""The sums of the normal equations (eq. 12), for every point of a grid of shape parameters.

`LogPeriodicColumns` sums the paper's basis, and `TabulatedColumns` any other.
"""

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from .._core.arrays import Array
from .._core.linalg import GRAM_ROUNDING
from .._core.mean import Basis, separate, waves_on_grid
from .._core.noise import Sums
from .._core.problem import Problem

#: Sums a block of the products that were prepared.
Summation: TypeAlias = Callable[[slice], Sums]
#: The cross-product of each pair of columns ``i <= j``; the arrays broadcast together.
CrossProducts: TypeAlias = dict[tuple[int, int], Array]

# The numbers that a stretch of the paper's basis holds: more spill out of the cache, fewer cost
# more calls.
_STRETCH_ELEMENTS = 400_000
# The numbers in one column of a table: more spill out of the cache, fewer cost more calls.
_TABLE_ELEMENTS = 1_500_000
# How many observations show how far values of tau repeat.
_SAMPLED = 256
# A matrix is sparse if less than this share of it is filled.
_SPARSE = 1 / 10
# Values of tau are the same if their logarithms agree to this many places.
_PLACES = 9


def eliminated(
    products: CrossProducts,
    k: int,
    columns: range | None = None,
    begun: CrossProducts | None = None,
) -> CrossProducts:
    """Eliminate columns ``0..k-1`` of the normal equations (eq. 12), and return the triangle left.

    For the paper's basis the columns are 1, f, g, h and y. The diagonal holds the pivots, and last
    what is left of the response: the SSR at the best A, B, C1 and C2. The work can be done in
    parts: for some `columns`, from what an earlier call has `begun`.
    """
    work = dict(begun or products)
    for j in columns or range(k):
        # The floor mutes a column that rounding cannot tell from the earlier ones.
        work[j, j] = np.maximum(work[j, j], GRAM_ROUNDING * products[j, j] + 1e-300)
        for a in range(j + 1, k + 1):
            ratio = work[j, a] / work[j, j]
            for b in range(a, k + 1):
                change = ratio * work[j, b]
                reuse = all(map(operator.ge, change.shape, work[a, b].shape))
                work[a, b] = np.subtract(work[a, b], change, out=change if reuse else None)
    return work


class GridColumns(ABC):
    """The fixed columns, the basis and the response over a `stretch` of observations.

    They are evaluated at each of `tcs`, on the grid that has `axes`, one for each shape parameter.
    """

    def __init__(self, problem: Problem, stretch: slice, tcs: Array, axes: Sequence[Array]) -> None:
        self.k_fixed = len(problem.fixed)
        self.response = self.k_fixed + problem.basis.width  # the number of its column
        self.data = np.vstack([problem.fixed[:, stretch], problem.y[:, stretch]])

    @staticmethod
    @abstractmethod
    def stretch_length(axes: Sequence[Array], tcs: Array, lag: Array, n_series: int) -> int:
        """Return about how many observations to hold in memory at a time."""

    @staticmethod
    @abstractmethod
    def by_grid(values: Array) -> Array:
        """Give values in the layout of `ssr` the axes ``(*grid, series, tc)``."""

    @abstractmethod
    def products(self, left: slice, right: slice, weights: Array | None) -> Summation:
        """Multiply the observations `left` of each column by those `right` of each other.

        If the two differ, `right` is one further on, and each product is added to its mirror
        image. `weights` has one more factor for each product.
        """

    @abstractmethod
    def cross_products(self, sums: Sums, series: Array, /) -> CrossProducts:
        """Return `sums` by pair of columns: the fixed ones, the basis, and last the response."""

    def _without_basis(self, of_data: Array, own: Array, layout: Sequence[int]) -> CrossProducts:
        """Return those of the fixed columns and the response, which is rows `own` of the data."""
        y = self.response
        out = {(y, y): of_data[own, own].reshape(layout)}
        for i in range(self.k_fixed):
            out |= {(i, j): of_data[i, j].reshape(layout) for j in range(i, self.k_fixed)}
            out[i, y] = of_data[i, own].reshape(layout)
        return out

    def ssr(self, sums: Sums, series: Array) -> Array:
        """Return the least-squares SSR that `sums` imply, in the layout of `by_grid`'s input."""
        y = self.response
        return eliminated(self.cross_products(sums, series), y)[y, y]

    def smoothing(self, sums: Sums, touching: Array) -> Array | None:
        """Return a factor that keeps the SSR smooth where ``tc`` is `touching` an observation."""
        return None


class _WaveSums(NamedTuple):
    """The items of this basis' `Sums`.

    With ``f = tau**m``, the *rows* are f times f, f times each fixed column, and f times
    each series.
    """

    data: Array  # fixed columns and series, times each other
    flat: Array  # the rows alone
    single: Array  # the rows times cos, and times sin
    double: Array  # the first row times cos cos, and times cos sin
    sin_sin: Array  # the first row times sin sin


def _matrix_sums(rows: Array, waves: Array) -> Array:
    """Sum (m, row, tc, n) times (wave, tc, n, omega) into (wave, m, row, tc, omega)."""
    flat = rows.reshape(-1, *rows.shape[2:])
    out = np.empty((len(waves), *flat.shape[:2], waves.shape[-1]))
    np.matmul(flat.swapaxes(0, 1), waves, out=out.swapaxes(1, 2))
    return out.reshape(len(waves), *rows.shape[:3], -1)


def _plain_sums(rows: Array) -> Array:
    """Sum (m, row, tc, n) into (m, row, tc, 1)."""
    n = rows.shape[-1]
    return (rows.reshape(math.prod(rows.shape[:-1]), n) @ np.ones(n)).reshape(*rows.shape[:-1], 1)


def _sum_of_neighbours(values: Array, weights: Array) -> Array:
    """Add up what lies on either side of each observation, with a weight for each gap."""
    out = np.zeros(values.shape)
    np.multiply(values[..., 1:], weights, out=out[..., :-1])
    out[..., 1:] += values[..., :-1] * weights
    return out


class LogPeriodicColumns(GridColumns):
    """The paper's basis over a stretch, on a grid of m and of evenly spaced omega.

    Each cross-product is a factor that varies with m alone, ``tau**m`` times another column, summed
    against one that varies with omega alone. Series share every sum without the response. Results
    have the axes (m, series, tc, omega).
    """

    def __init__(self, problem: Problem, stretch: slice, tcs: Array, axes: Sequence[Array]) -> None:
        super().__init__(problem, stretch, tcs, axes)
        gap = tcs[:, None] + problem.lag[stretch]
        (ms, omegas), live = axes, separate(gap)
        log_tau = np.log(np.abs(gap))
        self.power = np.exp(ms[:, None, None, None] * log_tau)
        if live is not None:
            self.power *= live
        self.waves = waves_on_grid(log_tau, omegas)
        self.compiled = problem.compiled and self.k_fixed == 1

    @staticmethod
    def stretch_length(axes: Sequence[Array], tcs: Array, lag: Array, n_series: int) -> int:
        ms, omegas = axes
        return _STRETCH_ELEMENTS // (len(tcs) * max(len(omegas), len(ms) * n_series))

    @staticmethod
    def by_grid(values: Array) -> Array:
        return np.moveaxis(values, -1, 1)

    def _rows(self, part: slice, power: Array, data: Array) -> Array:
        """Multiply the power law of the observations `part` by their partners' values."""
        own = self.power[..., part]
        rows = np.empty((len(own), 1 + len(data), *own.shape[2:]))
        np.multiply(own, power, out=rows[:, :1])
        np.multiply(own, data[:, None], out=rows[:, 1:])
        return rows

    def _squares(self, part: slice, weights: Array | None) -> Summation:
        power, waves, data = self.power[..., part], self.waves[:, :, part], self.data[:, part]
        if weights is not None:
            power, data = power * weights, data * weights
        rows, cos_times = self._rows(part, power, data), waves[:1] * waves

        def total(block: slice) -> Sums:
            own = rows[..., block]
            flat = _plain_sums(own)
            single = _matrix_sums(own, waves[:, :, block])
            double = _matrix_sums(own[:, :1], cos_times[:, :, block])
            of_data = data[:, block] @ self.data[:, part][:, block].T
            return list(_WaveSums(of_data, flat, single, double, flat[:, :1] - double[0]))

        return total

    def _neighbours(self, left: slice, right: slice, weights: Array | None) -> Summation:
        factors = np.ones(left.stop - left.start) if weights is None else weights
        powers = self.power[..., left] * self.power[..., right] * factors
        here, there = self.waves[:, :, left], self.waves[:, :, right]
        like, unlike = here * there, here[:1] * there[1:]
        unlike += here[1:] * there[:1]

        def total(block: slice) -> Sums:
            part = slice(left.start + block.start, left.start + block.stop + 1)
            data = _sum_of_neighbours(self.data[:, part], factors[block])
            rows = self._rows(part, _sum_of_neighbours(self.power[..., part], factors[block]), data)
            flat = _plain_sums(rows)
            single = _matrix_sums(rows, self.waves[:, :, part])
            cos_cos, sin_sin = _matrix_sums(2 * powers[..., block], like[:, :, block])
            (cos_sin,) = _matrix_sums(powers[..., block], unlike[:, :, block])
            of_data, double = data @ self.data[:, part].T, np.array([cos_cos, cos_sin])
            return list(_WaveSums(of_data, flat, single, double, sin_sin))

        return total

    def products(self, left: slice, right: slice, weights: Array | None) -> Summation:
        if left == right:
            return self._squares(left, weights)
        return self._neighbours(left, right, weights)

    def cross_products(self, totals: Sums, series: Array) -> CrossProducts:
        sums = _WaveSums(*totals)
        power, cos, sin, y = range(self.k_fixed, self.k_fixed + 4)
        fixed, own = range(self.k_fixed), self.k_fixed + series
        every_series = len(own) == len(sums.data) - self.k_fixed
        rows = slice(1 + self.k_fixed, None) if every_series else 1 + own
        out = {(cos, cos): sums.double[0], (cos, sin): sums.double[1], (sin, sin): sums.sin_sin}
        for column, block in zip((power, cos, sin), (sums.flat, *sums.single), strict=True):
            out[power, column], out[column, y] = block[:, :1], block[:, rows]
            out |= {(i, column): block[:, 1 + i, None] for i in fixed}
        return out | self._without_basis(sums.data, own, (1, -1, 1, 1))

    def ssr(self, sums: Sums, series: Array) -> Array:
        if self.compiled:
            from .sums_kernel import screen_ssr

            return screen_ssr(*sums, series)
        return super().ssr(sums, series)

    def smoothing(self, sums: Sums, touching: Array) -> Array:
        """Return the share of ``tau**m`` that the constant leaves, or 1 if not `touching`.

        Where an observation has ``tau = 0``, ``tau**m`` turns into a dummy for it as m
        falls, and the SSR changes abruptly. The SSR times this share does not.
        """
        named = _WaveSums(*sums)
        count, squares, total = named.data[0, 0], named.flat[:, :1], named.flat[:, 1:2]
        return 1 - total**2 / (count * squares) * touching[:, None]


def _tau_keys(tau: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.round(np.log(tau), _PLACES)


class _Tally:
    """Weighted counts of a table's entries, for each ``tc``.

    Observation i counts ``values[row, i]`` times for the entry ``entries[tc, i]``.
    """

    def __init__(self, entries: Array, values: Array, size: int) -> None:
        self.shape, length = (len(values), len(entries)), entries.shape[1]
        count = len(values) * len(entries)
        amounts = np.repeat(values, len(entries), axis=0).ravel()
        columns = np.tile(entries.ravel(), len(values))
        starts = length * np.arange(count + 1)
        self.matrix = sparse.csr_array((amounts, columns, starts), shape=(count, size))
        if length >= _SPARSE * size:
            self.matrix = self.matrix.toarray()

    def sum(self, table: Array) -> Array:
        """Sum a `table` of the shape (entries, *grid) into (row, tc, *grid)."""
        return (self.matrix @ table.reshape(len(table), -1)).reshape(*self.shape, *table.shape[1:])


class TabulatedColumns(GridColumns):
    """Any basis over a stretch, from a table of its values.

    A column depends on ``tc`` and on an observation only through ``tau``. Where both lie on a
    lattice, such as whole days, few values of ``tau`` occur, so the basis is evaluated once for
    each. A sum is then that table times a matrix that says how often each value counts. Results
    have the axes ``(series, tc, *grid)``, of length 1 where they are constant.
    """

    def __init__(self, problem: Problem, stretch: slice, tcs: Array, axes: Sequence[Array]) -> None:
        super().__init__(problem, stretch, tcs, axes)
        gap = tcs[:, None] + problem.lag[stretch]
        every_tau = np.abs(gap).ravel()
        _, first, entries = np.unique(_tau_keys(every_tau), return_index=True, return_inverse=True)
        tau, self.entries = every_tau[first], entries.reshape(gap.shape)
        live = tau > 0
        tau[~live] = tau[-1] or 1.0
        tau, factor, *shape = (
            values.reshape(-1, *[1] * (len(axes) - place))
            for place, values in [(0, tau), (0, live), *enumerate(axes, 1)]
        )
        self.tables = [column * factor for column in problem.basis.columns(tau, shape)]
        self.pairs = list(combinations_with_replacement(range(len(self.tables)), 2))

    @staticmethod
    def stretch_length(axes: Sequence[Array], tcs: Array, lag: Array, n_series: int) -> int:
        sampled, points = lag[:_SAMPLED], math.prod(map(len, axes))
        distinct = len(np.unique(_tau_keys(np.abs(tcs[:, None] + sampled))))
        return int(_TABLE_ELEMENTS * len(sampled) / (distinct * points))

    @staticmethod
    def by_grid(values: Array) -> Array:
        return np.moveaxis(values, (0, 1), (-2, -1))

    def _pair_tables(self, left: slice, right: slice) -> tuple[Array, list[Array]]:
        """Tabulate the product of each pair of columns; also return each observation's entry."""
        if left == right:
            return self.entries[:, left], [self.tables[i] * self.tables[j] for i, j in self.pairs]
        size = len(self.tables[0])
        ends = np.sort([self.entries[:, left], self.entries[:, right]], axis=0)
        keys, entries = np.unique(ends[0] * size + ends[1], return_inverse=True)
        a, b = ([table[end] for table in self.tables] for end in divmod(keys, size))
        return entries.reshape(ends[0].shape), [a[i] * b[j] + a[j] * b[i] for i, j in self.pairs]

    def products(self, left: slice, right: slice, weights: Array | None) -> Summation:
        pair_entries, pair_tables = self._pair_tables(left, right)
        factors = np.ones(pair_entries.shape[1]) if weights is None else weights
        sides = [(left, right)] if left == right else [(left, right), (right, left)]

        def total(block: slice) -> Sums:
            entries = np.hstack([self.entries[:, own][:, block] for own, _ in sides])
            data = np.hstack([self.data[:, own][:, block] for own, _ in sides])
            partners = np.hstack([self.data[:, other][:, block] for _, other in sides])
            partners *= np.tile(factors[block], len(sides))
            by_data = _Tally(entries, partners, len(self.tables[0]))
            by_pair = _Tally(pair_entries[:, block], factors[None, block], len(pair_tables[0]))
            return [
                data @ partners.T,
                *map(by_data.sum, self.tables),
                *map(by_pair.sum, pair_tables),
            ]

        return total

    def cross_products(self, sums: Sums, series: Array) -> CrossProducts:
        k_fixed, width = self.k_fixed, len(self.tables)
        of_data, with_data, of_pairs = sums[0], sums[1 : 1 + width], sums[1 + width :]
        own, pairs = k_fixed + series, zip(self.pairs, of_pairs, strict=True)
        out = {(k_fixed + i, k_fixed + j): total for (i, j), total in pairs}
        for column, total in enumerate(with_data, k_fixed):
            out |= {(i, column): total[i, None] for i in range(k_fixed)}
            out[column, self.response] = total[own]
        return out | self._without_basis(of_data, own, (-1, *[1] * self.tables[0].ndim))


def grid_columns(basis: Basis) -> type[GridColumns]:
    """Return the fastest way to sum this basis."""
    return LogPeriodicColumns if basis.log_periodic else TabulatedColumns
