"""Basis functions of the mean and their derivatives.

The mean is ``A + sum(beta * column)``. Derivatives are indexed like a point: 0 is
``tc``, then the shape parameters. An observation at ``tau = 0`` contributes zero to
every column and derivative.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .problem import Array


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

    One tangent is several times cheaper than a float64 sine and cosine.
    """
    np.tan(half_angle, out=sin)
    np.multiply(sin, sin, out=cos)
    cos *= 0.5
    cos += 0.5
    np.divide(amplitude, cos, out=cos)
    sin *= cos
    cos -= amplitude


class LogPeriodicBasis:
    """``tau**m * (1, cos(omega ln tau), sin(omega ln tau))``, with exact derivatives."""

    names = ("m", "omega")
    width = 3

    def expand(self, gap: Array, live: Array | None, shape: Array, out: Array) -> Expansion:
        log_tau = np.abs(gap)
        np.log(log_tau, out=log_tau)
        work = log_tau * shape[:, :1]
        np.exp(work, out=out[0])
        if live is not None:
            out[0] *= live
        np.multiply(log_tau, 0.5 * shape[:, 1:], out=work)
        cos_sin(work, out[0], out[1], out[2])
        return LogPeriodicExpansion(gap, log_tau, shape, out.transpose(1, 0, 2))


def _apply(which: int, shape: Array, beta: Array, sign: float = 1.0) -> Array:
    """Return the coefficients of a derivative; `sign` -1 applies the transposed map."""
    if which == 1:
        return beta
    turned = beta[:, [0, 2, 1]] * (0.0, sign, -sign)
    return turned if which else shape[:, :1] * beta + shape[:, 1:] * turned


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
            if which == 0:
                row /= self.gap
            else:
                row *= self.log_tau
        return out.transpose(1, 0, 2)

    def curvature(self, beta: Array, weight: Array, wrt: Sequence[int]) -> tuple[Array, Array]:
        # Rows: weight times ln, ln^2 and, for tc, 1/gap, ln/gap, 1/gap^2.
        factors = np.empty((5 if 0 in wrt else 2, *weight.shape))
        np.multiply(weight, self.log_tau, out=factors[0])
        np.multiply(factors[0], self.log_tau, out=factors[1])
        if 0 in wrt:
            np.divide(weight, self.gap, out=factors[2])
            np.divide(factors[0], self.gap, out=factors[3])
            np.divide(factors[2], self.gap, out=factors[4])
        sums = factors.transpose(1, 0, 2) @ self.columns.transpose(0, 2, 1)
        return self.curvature_from_sums(self.shape, beta, sums, wrt)

    @staticmethod
    def curvature_from_sums(
        shape: Array, beta: Array, sums: Array, wrt: Sequence[int]
    ) -> tuple[Array, Array]:
        """Finish `curvature`, given the sums of each factor times each column."""
        cross = np.empty((len(beta), len(wrt), 3))
        second = np.empty((len(beta), len(wrt), len(wrt)))
        for i, a in enumerate(wrt):
            cross[:, i] = _apply(a, shape, sums[:, 0 if a else 2], -1)
            first = _apply(a, shape, beta)
            for j, b in enumerate(wrt[: i + 1]):
                terms = sums[:, 1 if b else 3 if a else 4] * _apply(b, shape, first)
                if not b:  # tc also moves the other derivative's factor
                    terms += (sums[:, 2] if a else -sums[:, 4]) * first
                second[:, i, j] = second[:, j, i] = terms @ (1.0, 1.0, 1.0)
        return second, cross
