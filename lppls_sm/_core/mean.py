"""The mean: the LPPLS function of eq. 6, and its derivatives.

In general it is ``A + sum(beta * column)``, with columns from a `Basis`. Derivatives are numbered
as the coordinates of a point are: 0 is ``tc``, then the shape parameters. An observation at
``tau = 0`` contributes zero to every column and derivative.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .arrays import Array


class Expansion(Protocol):
    """The basis at a batch of points, ready to be differentiated."""

    def slopes(self, beta: Array, wrt: Sequence[int]) -> Array:
        """Return ``d mean / d theta``, of shape (points, wrt, n)."""

    def curvature(self, beta: Array, weight: Array, wrt: Sequence[int]) -> tuple[Array, Array]:
        """Return ``sum(weight * d2 mean)`` by (theta, theta), and by (theta, beta)."""


class Basis(Protocol):
    """A family of `width` basis functions whose shape parameters are called `names`."""

    @property
    def names(self) -> tuple[str, ...]: ...

    @property
    def width(self) -> int: ...

    @property
    def log_periodic(self) -> bool:
        """Whether it is the paper's basis, whose SSR is known to be smooth in m and omega."""

    def columns(self, tau: Array, shape: Sequence[Array]) -> list[Array]:
        """Return the columns at a positive `tau` and a `shape` that broadcast together."""

    def expand(self, gap: Array, live: Array | None, shape: Array, out: Array) -> Expansion:
        """Write the columns at ``gap = tc - t`` to `out`, of shape (width, points, n).

        `gap` is never zero. Entries where `live` is False are set to zero.
        """


def separate(gap: Array, inside: Array | None = None) -> Array | None:
    """Replace zero gaps in place, and return the mask of the entries that count."""
    zero = gap == 0
    if not zero.any():
        return inside
    gap[zero] = np.abs(gap).max() or 1.0
    return ~zero if inside is None else inside & ~zero


def cos_sin(half_angle: Array, amplitude: Array | float, cos: Array, sin: Array) -> None:
    """Write ``amplitude * cos`` and ``amplitude * sin`` of twice `half_angle`.

    They take most of the time of a fit, and one tangent is several times cheaper than both.
    """
    np.tan(half_angle, out=sin)
    np.multiply(sin, sin, out=cos)
    cos *= 0.5
    cos += 0.5
    np.divide(amplitude, cos, out=cos)
    sin *= cos
    cos -= amplitude


def cos_and_sin(angle: Array, amplitude: Array | float = 1.0) -> tuple[Array, Array]:
    """Return ``amplitude * cos(angle)`` and ``amplitude * sin(angle)``, as `cos_sin` does."""
    tangent = np.tan(angle / 2)
    twice = 2 * amplitude / (1 + tangent**2)
    return twice - amplitude, twice * tangent


def waves_on_grid(log_tau: Array, omegas: Array) -> Array:
    """Return cos and sin of ``omega ln tau`` on an even grid, by Chebyshev's recurrence.

    The axes are (cos or sin, tc, observation, omega).
    """
    out = np.empty((len(omegas), 2, *log_tau.shape))
    for j, omega in enumerate(omegas[:2]):
        cos_sin(0.5 * omega * log_tau, 1.0, out[j, 0], out[j, 1])
    if len(omegas) > 2:
        twice = 2 * (out[0, 0] * out[1, 0] + out[0, 1] * out[1, 1])
        for j in range(2, len(omegas)):
            np.multiply(out[j - 1], twice, out=out[j])
            out[j] -= out[j - 2]
    return out.transpose(1, 2, 3, 0)


_TC, _M, _OMEGA = range(3)
# The factors of the second derivatives: powers of ln tau and of 1 / (tc - t).
_LOG, _LOG_SQUARED, _INVERSE, _LOG_INVERSE, _INVERSE_SQUARED = range(5)


class LogPeriodicBasis:
    """The paper's columns f, g and h (eq. 13), with exact derivatives."""

    names = ("m", "omega")
    width = 3
    log_periodic = True

    def columns(self, tau: Array, shape: Sequence[Array]) -> list[Array]:
        m, omega = shape
        f = tau**m
        g, h = cos_and_sin(omega * np.log(tau), f)
        return [f, g, h]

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
    """The derivatives of the LPPLS function, from Appendix B of the paper.

    Each is a factor times the same three columns with other coefficients: ``ln tau`` and ``beta``
    for m, ``ln tau`` and ``T beta = (0, C2, -C1)`` for omega, and ``1 / (tc - t)`` and
    ``(m + omega T) beta`` for tc.
    """

    gap: Array
    log_tau: Array
    shape: Array
    columns: Array

    def slopes(self, beta: Array, wrt: Sequence[int]) -> Array:
        """Return the first derivatives (eq. B.1)."""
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
        """Return the second derivatives (eq. B.2), summed with a `weight` for each observation."""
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


class Mean:
    """The mean (eq. 6) for one vector of parameters, at the distances ``gap = tc - t``.

    `params` begins with ``tc, *shape, A, *basis coefficients, *regressors``.
    """

    def __init__(self, basis: Basis, params: Array, gap: Array, exog: Array | None) -> None:
        q = 1 + len(basis.names)
        self.wrt, self.linear = range(q), slice(q + 1, q + 1 + basis.width)
        self.beta = params[None, self.linear]
        gap = gap[None].astype(float)
        columns = np.empty((basis.width, *gap.shape))
        self.expansion = basis.expand(gap, separate(gap), params[None, 1:q], columns)
        regressors = [] if exog is None else list(exog.T)
        self.design = np.array([np.ones(gap.shape[1]), *columns[:, 0], *regressors])
        self.value: Array = params[q : q + len(self.design)] @ self.design

    def jacobian(self) -> Array:
        """Return ``X = d mean / d params`` (eq. 36), of shape (mean parameters, n)."""
        return np.vstack([self.expansion.slopes(self.beta, self.wrt)[0], self.design])

    def curvature(self, weight: Array) -> Array:
        """Return ``sum(weight * d2 mean / d params2)``: with the residuals, ``H`` (eq. 37)."""
        q = len(self.wrt)
        second, cross = self.expansion.curvature(self.beta, weight[None], self.wrt)
        out = np.zeros((q + len(self.design),) * 2)
        out[:q, :q], out[:q, self.linear], out[self.linear, :q] = second[0], cross[0], cross[0].T
        return out
