"""The cross-products of the paper's basis on a grid, as matrix products.

Each is a factor that varies with m alone, ``tau**m`` times another column, summed against
one that varies with omega alone. Series share every sum without the response. Results have
the axes (m, series, tc, omega).
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .basis import Stretch, Summation, Sums, separate
from .normal_equations import CrossProducts, residual_sum
from .waves import waves_on_grid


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


class LogPeriodicColumns:
    """The paper's basis over a stretch, on a grid of `ms` and evenly spaced `omegas`."""

    def __init__(self, stretch: Stretch, ms: Array, omegas: Array) -> None:
        live = separate(stretch.gap)
        log_tau = np.log(np.abs(stretch.gap))
        self.power = np.exp(ms[:, None, None, None] * log_tau)
        if live is not None:
            self.power *= live
        self.waves = waves_on_grid(log_tau, omegas)
        if stretch.many_windows:  # for their short blocks BLAS is faster with omega innermost
            self.waves = np.ascontiguousarray(self.waves)
        self.k_fixed = len(stretch.fixed)
        self.data = np.vstack([stretch.fixed, stretch.y])
        self.compiled = stretch.compiled and self.k_fixed == 1

    def products(self, left: slice, right: slice, weights: Array | None) -> Summation:
        power, waves, data = self.power[..., left], self.waves[:, :, left], self.data[:, left]
        if weights is not None:
            power, data = power * weights, data * weights
        rows = np.empty((len(power), 1 + len(data), *power.shape[2:]))
        np.multiply(power, self.power[..., right], out=rows[:, :1])
        np.multiply(power, self.data[:, None, right], out=rows[:, 1:])
        cos_times = waves[:1] * self.waves[:, :, right]
        sin_times_sin = None if left == right else waves[1:] * self.waves[1:, :, right]

        def total(block: slice) -> Sums:
            own = rows[..., block]
            flat = np.einsum("mrtn->mrt", own)[..., None]
            single = _matrix_sums(own, waves[:, :, block])
            double = _matrix_sums(own[:, :1], cos_times[:, :, block])
            if sin_times_sin is None:
                sin_sin = flat[:, :1] - double[0]
            else:
                sin_sin = _matrix_sums(own[:, :1], sin_times_sin[:, :, block])[0]
            of_data = data[:, block] @ self.data[:, right][:, block].T
            return list(_WaveSums(of_data, flat, single, double, sin_sin))

        return total

    def _by_column(self, sums: _WaveSums, series: Array) -> CrossProducts:
        power, cos, sin, y = range(self.k_fixed, self.k_fixed + 4)
        fixed, own = range(self.k_fixed), self.k_fixed + series
        every_series = len(own) == len(sums.data) - self.k_fixed
        rows = slice(1 + self.k_fixed, None) if every_series else 1 + own
        out = {(cos, cos): sums.double[0], (cos, sin): sums.double[1], (sin, sin): sums.sin_sin}
        for column, block in zip((power, cos, sin), (sums.flat, *sums.single), strict=True):
            out[power, column], out[column, y] = block[:, :1], block[:, rows]
            out |= {(i, column): block[:, 1 + i, None] for i in fixed}
        for i in fixed:
            out[i, y] = sums.data[i, own].reshape(1, -1, 1, 1)
            out |= {(i, j): sums.data[i, j].reshape(1, 1, 1, 1) for j in fixed[i:]}
        out[y, y] = sums.data[own, own].reshape(1, -1, 1, 1)
        return out

    def ssr(self, sums: Sums, series: Array) -> Array:
        if self.compiled:
            from .log_periodic_kernel import screen_ssr

            return screen_ssr(*sums, series)
        return residual_sum(self._by_column(_WaveSums(*sums), series), self.k_fixed + 3)

    def smoothing(self, sums: Sums, touching: Array) -> Array:
        """Return the share of ``tau**m`` that the constant leaves, or 1 if not `touching`.

        Where an observation has ``tau = 0``, ``tau**m`` turns into a dummy for it as m
        falls, and the SSR changes abruptly. The SSR times this share does not.
        """
        named = _WaveSums(*sums)
        count, squares, total = named.data[0, 0], named.flat[:, :1], named.flat[:, 1:2]
        return 1 - total**2 / (count * squares) * touching[:, None]
