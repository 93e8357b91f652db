"""The cross-products of the paper's basis on a grid, as matrix products.

Each is a factor that varies with m alone, ``tau**m`` times another column, summed against
one that varies with omega alone. Series share every sum without the response. Results have
the axes (m, series, tc, omega).
"""

import math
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


class LogPeriodicColumns:
    """The paper's basis over a stretch, on a grid of `ms` and evenly spaced `omegas`."""

    def __init__(self, stretch: Stretch, ms: Array, omegas: Array) -> None:
        live = separate(stretch.gap)
        log_tau = np.log(np.abs(stretch.gap))
        self.power = np.exp(ms[:, None, None, None] * log_tau)
        if live is not None:
            self.power *= live
        self.waves = waves_on_grid(log_tau, omegas)
        self.k_fixed = len(stretch.fixed)
        self.data = np.vstack([stretch.fixed, stretch.y])
        self.compiled = stretch.compiled and self.k_fixed == 1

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
