"""Cross-products of the columns over a stretch of observations, for a whole grid at once.

The columns are the fixed ones, the basis and last the response. ``products(a, b)``
pairs the observations `a` of each column with the observations `b` of each later one,
and returns a function that sums a block of those pairs into a list of arrays. Such lists
can be added up, and ``unpack`` names their entries by pairs of columns. Entries have the
axes ``(*grid, series, tc, 1)`` or, for the standard basis, ``(m, series, tc, omega)``.
"""

from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement

import numpy as np

from .basis import cos_sin, separate
from .hook_basis import HookBasis
from .problem import Array, Problem

Sums = dict[tuple[int, int], Array]
Summation = Callable[[slice], list[Array]]


def _distances(problem: Problem, tcs: Array, part: slice) -> tuple[Array, Array | None]:
    gap = tcs[:, None] + problem.lag[part]
    live = separate(gap)
    return np.abs(gap), live


class HookStretch:
    """Any basis, with each column only as large as the parameters it depends on."""

    def __init__(self, problem: Problem, tcs: Array, axes: Sequence[Array], part: slice) -> None:
        assert isinstance(problem.basis, HookBasis)
        tau, live = _distances(problem, tcs, part)
        ndim = len(axes) + 3
        shape = [axis.reshape(-1, *[1] * (ndim - 1 - i)) for i, axis in enumerate(axes)]
        basis = problem.basis.columns(tau, shape)
        basis = [np.broadcast_arrays(c, tau)[0] if live is None else c * live for c in basis]
        columns = [*problem.fixed[:, part], *basis, problem.y[:, None, part]]
        self.columns = [column[(None,) * (ndim - column.ndim)] for column in columns]
        self.pairs = list(combinations_with_replacement(range(len(columns)), 2))

    def products(self, a: slice, b: slice) -> Summation:
        left, right = ([column[..., side] for column in self.columns] for side in (a, b))
        return lambda block: [
            np.einsum("...n,...n->...", left[i][..., block], right[j][..., block])[..., None]
            for i, j in self.pairs
        ]

    def unpack(self, totals: list[Array], series: Array) -> Sums:
        return dict(zip(self.pairs, totals, strict=True))


def _waves(log_tau: Array, omegas: Array) -> Array:
    """Return cos and sin of ``omega ln tau`` on an even grid, by Chebyshev's recurrence."""
    out = np.empty((len(omegas), 2, *log_tau.shape))
    for j, omega in enumerate(omegas[:2]):
        cos_sin(0.5 * omega * log_tau, 1.0, out[j, 0], out[j, 1])
    if len(omegas) > 2:
        twice = 2 * (out[0, 0] * out[1, 0] + out[0, 1] * out[1, 1])
        for j in range(2, len(omegas)):
            np.multiply(out[j - 1], twice, out=out[j])
            out[j] -= out[j - 2]
    return out.transpose(1, 2, 3, 0)


def _matrix_sums(rows: Array, waves: Array) -> Array:
    """Sum (m, row, tc, n) times (wave, tc, n, omega) into (wave, m, row, tc, omega)."""
    flat = rows.reshape(-1, *rows.shape[2:])
    out = np.empty((len(waves), *flat.shape[:2], waves.shape[-1]))
    np.matmul(flat.swapaxes(0, 1), waves, out=out.swapaxes(1, 2))
    return out.reshape(len(waves), *rows.shape[:3], -1)


class WaveStretch:
    """The standard basis, whose sums are matrix products.

    Each is a factor that varies with m alone, ``tau**m`` times another column, summed
    against one that varies with omega alone. Series share every sum without the response.
    """

    def __init__(
        self, problem: Problem, tcs: Array, axes: Sequence[Array], part: slice, short_blocks: bool
    ) -> None:
        tau, live = _distances(problem, tcs, part)
        log_tau = np.log(tau)
        self.power = np.exp(axes[0][:, None, None, None] * log_tau)
        if live is not None:
            self.power *= live
        self.waves = _waves(log_tau, axes[1])
        if short_blocks:  # for these BLAS is faster with omega innermost
            self.waves = np.ascontiguousarray(self.waves)
        self.k_fixed = len(problem.fixed)
        self.data = np.vstack([problem.fixed[:, part], problem.y[:, part]])

    def products(self, a: slice, b: slice) -> Summation:
        power, waves, data = self.power[..., a], self.waves[:, :, a], self.data[:, a]
        rows = np.empty((len(power), 1 + len(data), *power.shape[2:]))
        np.multiply(power, self.power[..., b], out=rows[:, :1])
        np.multiply(power, self.data[:, None, b], out=rows[:, 1:])
        cos_times = waves[:1] * self.waves[:, :, b]
        sin_sin = None if a == b else waves[1:] * self.waves[1:, :, b]

        def total(block: slice) -> list[Array]:
            own = rows[..., block]
            flat = np.einsum("mrtn->mrt", own)[..., None]
            single = _matrix_sums(own, waves[:, :, block])
            double = _matrix_sums(own[:, :1], cos_times[:, :, block])
            if sin_sin is None:
                last = flat[:, :1] - double[0]
            else:
                last = _matrix_sums(own[:, :1], sin_sin[:, :, block])[0]
            return [data[:, block] @ self.data[:, b][:, block].T, flat, single, double, last]

        return total

    def unpack(self, totals: list[Array], series: Array) -> Sums:
        data, flat, single, double, last = totals
        f, y = self.k_fixed, self.k_fixed + 3
        own = f + series
        rows = slice(1 + f, None) if len(own) == len(data) - f else 1 + own
        sums = {(f + 1, f + 1): double[0], (f + 1, f + 2): double[1], (f + 2, f + 2): last}
        for column, block in enumerate((flat, *single), f):
            sums[f, column], sums[column, y] = block[:, :1], block[:, rows]
            sums |= {(i, column): block[:, 1 + i, None] for i in range(f)}
        for i in range(f):
            sums[i, y] = data[i, own].reshape(1, -1, 1, 1)
            sums |= {(i, j): data[i, j].reshape(1, 1, 1, 1) for j in range(i, f)}
        sums[y, y] = data[own, own].reshape(1, -1, 1, 1)
        return sums
