"""The paper's basis and its exact derivatives."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .basis import Expansion, GridColumns, Stretch
from .log_periodic_sums import LogPeriodicColumns
from .waves import cos_and_sin, cos_sin

# The numbers that a stretch holds: more spill out of the cache, fewer cost more calls.
_STRETCH_ELEMENTS = 400_000
_TC, _M, _OMEGA = range(3)
# The factors of the second derivatives: powers of ln tau and of 1 / (tc - t).
_LOG, _LOG_SQUARED, _INVERSE, _LOG_INVERSE, _INVERSE_SQUARED = range(5)


class LogPeriodicBasis:
    """``tau**m * (1, cos(omega ln tau), sin(omega ln tau))``, with exact derivatives."""

    names = ("m", "omega")
    width = 3
    log_periodic = True

    def columns(self, tau: Array, shape: Sequence[Array]) -> list[Array]:
        m, omega = shape
        return [tau**m, *cos_and_sin(omega * np.log(tau), tau**m)]

    def expand(self, gap: Array, live: Array | None, shape: Array, out: Array) -> Expansion:
        m, omega = shape.T[:, :, None]
        log_tau = np.abs(gap)
        np.log(log_tau, out=log_tau)
        work = log_tau * m
        np.exp(work, out=out[0])
        if live is not None:
            out[0] *= live
        np.multiply(log_tau, 0.5 * omega, out=work)
        cos_sin(work, out[0], out[1], out[2])
        return LogPeriodicExpansion(gap, log_tau, shape, out.transpose(1, 0, 2))

    def on_grid(self, stretch: Stretch, axes: Sequence[Array]) -> GridColumns:
        return LogPeriodicColumns(stretch, *axes)

    def stretch_length(self, axes: Sequence[Array], tcs: Array, lag: Array, n_series: int) -> int:
        ms, omegas = axes
        return _STRETCH_ELEMENTS // (len(tcs) * max(len(omegas), len(ms) * n_series))

    def by_grid(self, values: Array) -> Array:
        return np.moveaxis(values, -1, 1)


def _apply(which: int, shape: Array, beta: Array, sign: float = 1.0) -> Array:
    """Return the coefficients of a derivative; `sign` -1 applies the transposed map."""
    if which == _M:
        return beta
    turned = beta[:, [0, 2, 1]] * (0.0, sign, -sign)
    if which == _OMEGA:
        return turned
    m, omega = shape.T[:, :, None]
    return m * beta + omega * turned


@dataclass
class LogPeriodicExpansion:
    """Appendix B of the paper.

    Each derivative is a factor times the same three columns with other coefficients:
    ``ln tau`` and ``beta`` for m, ``ln tau`` and ``T beta = (0, C2, -C1)`` for omega,
    and ``1 / (tc - t)`` and ``(m + omega T) beta`` for tc.
    """

    gap: Array
    log_tau: Array
    shape: Array
    columns: Array

    def slopes(self, beta: Array, wrt: Sequence[int]) -> Array:
        out = np.empty((len(wrt), *self.gap.shape))
        coefficients = np.array([_apply(which, self.shape, beta) for which in wrt])
        coefficients = coefficients.reshape(len(wrt), *beta.shape).transpose(1, 0, 2)
        np.matmul(np.ascontiguousarray(coefficients), self.columns, out=out.transpose(1, 0, 2))
        for row, which in zip(out, wrt, strict=True):
            if which == _TC:
                row /= self.gap
            else:
                row *= self.log_tau
        return out.transpose(1, 0, 2)

    def curvature(self, beta: Array, weight: Array, wrt: Sequence[int]) -> tuple[Array, Array]:
        factors = np.empty((5 if _TC in wrt else 2, *weight.shape))
        np.multiply(weight, self.log_tau, out=factors[_LOG])
        np.multiply(factors[_LOG], self.log_tau, out=factors[_LOG_SQUARED])
        if _TC in wrt:
            np.divide(weight, self.gap, out=factors[_INVERSE])
            np.divide(factors[_LOG], self.gap, out=factors[_LOG_INVERSE])
            np.divide(factors[_INVERSE], self.gap, out=factors[_INVERSE_SQUARED])
        sums = factors.transpose(1, 0, 2) @ self.columns.transpose(0, 2, 1)
        return curvature_from_sums(self.shape, beta, sums, wrt)


def curvature_from_sums(
    shape: Array, beta: Array, sums: Array, wrt: Sequence[int]
) -> tuple[Array, Array]:
    """Finish `Expansion.curvature`, given the sums of each factor times each column."""
    cross = np.empty((len(beta), len(wrt), 3))
    second = np.empty((len(beta), len(wrt), len(wrt)))
    for i, a in enumerate(wrt):
        cross[:, i] = _apply(a, shape, sums[:, _INVERSE if a == _TC else _LOG], -1)
        first = _apply(a, shape, beta)
        for j, b in enumerate(wrt[: i + 1]):
            twice = _apply(b, shape, first)
            # A derivative by tc also moves the factor of the other derivative.
            if b != _TC:
                terms = sums[:, _LOG_SQUARED] * twice
            elif a != _TC:
                terms = sums[:, _LOG_INVERSE] * twice + sums[:, _INVERSE] * first
            else:
                terms = sums[:, _INVERSE_SQUARED] * twice - sums[:, _INVERSE_SQUARED] * first
            second[:, i, j] = second[:, j, i] = terms @ (1.0, 1.0, 1.0)
    return second, cross
