"""The cross-products of any basis on a grid, from a table of its values.

A column depends on ``tc`` and on an observation only through ``tau``. Where both lie on a
lattice, such as whole days, few values of ``tau`` occur, so the basis is evaluated once for
each. A sum is then that table times a matrix that says how often each value counts. Results
have the axes ``(series, tc, *grid)``, of length 1 where they are constant.
"""

from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from ..arrays import Array
from .basis import Stretch, Summation, Sums
from .normal_equations import residual_sum

# The numbers in one column of a table: more spill out of the cache, fewer cost more calls.
_TABLE_ELEMENTS = 1_500_000
# How many observations show how far values of tau repeat.
_SAMPLED = 256
# A matrix is sparse if less than this share of it is filled.
_SPARSE = 1 / 10
# Values of tau are the same if their logarithms agree to this many places.
_PLACES = 9


def _tau_keys(tau: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.round(np.log(tau), _PLACES)


def table_length(axes: Sequence[Array], tcs: Array, lag: Array) -> int:
    """Return about how many observations a table for the grid `axes` can hold."""
    sampled = lag[:_SAMPLED]
    distinct = len(np.unique(_tau_keys(np.abs(tcs[:, None] + sampled))))
    return int(_TABLE_ELEMENTS * len(sampled) / (distinct * np.prod([len(axis) for axis in axes])))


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


class TabulatedColumns:
    """A basis over a stretch, on the grid `axes`; `columns` evaluates it at ``tau``."""

    def __init__(
        self,
        columns: Callable[[Array, Sequence[Array]], list[Array]],
        stretch: Stretch,
        axes: Sequence[Array],
    ) -> None:
        every_tau = np.abs(stretch.gap).ravel()
        _, first, entries = np.unique(_tau_keys(every_tau), return_index=True, return_inverse=True)
        tau, self.entries = every_tau[first], entries.reshape(stretch.gap.shape)
        live = tau > 0
        tau[~live] = tau[-1] or 1.0
        tau, factor, *shape = (
            values.reshape(-1, *[1] * (len(axes) - place))
            for place, values in [(0, tau), (0, live), *enumerate(axes, 1)]
        )
        self.tables = [column * factor for column in columns(tau, shape)]
        self.k_fixed, self.data = len(stretch.fixed), np.vstack([stretch.fixed, stretch.y])
        self.pairs = list(combinations_with_replacement(range(len(self.tables)), 2))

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

    def ssr(self, sums: Sums, series: Array) -> Array:
        k_fixed, width, ndim = self.k_fixed, len(self.tables), self.tables[0].ndim + 1
        of_data, with_data, of_pairs = sums[0], sums[1 : 1 + width], sums[1 + width :]
        fixed, own, y = range(k_fixed), k_fixed + series, k_fixed + width

        def by_series(values: Array) -> Array:
            return values.reshape(-1, *[1] * (ndim - 1))

        pairs = zip(self.pairs, of_pairs, strict=True)
        out = {(k_fixed + i, k_fixed + j): total for (i, j), total in pairs}
        for column, total in enumerate(with_data, k_fixed):
            out |= {(i, column): total[i, None] for i in fixed}
            out[column, y] = total[own]
        for i in fixed:
            out |= {(i, j): by_series(of_data[i, j]) for j in fixed[i:]}
            out[i, y] = by_series(of_data[i, own])
        out[y, y] = by_series(of_data[own, own])
        return residual_sum(out, y)

    def smoothing(self, sums: Sums, touching: Array) -> None:
        return None
