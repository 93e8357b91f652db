"""Basis functions of the mean and their derivatives.

The mean is ``A + sum(beta * column)``. Derivatives are indexed like a point: 0 is
``tc``, then the shape parameters. An observation at ``tau = 0`` contributes zero to
every column and derivative.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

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


@dataclass(frozen=True)
class HookBasis:
    """A basis given by a model's hooks; derivatives left out are central differences.

    `steps` holds the difference step of each shape parameter.
    """

    names: tuple[str, ...]
    width: int
    function: Callable[..., Sequence[Any]]
    derivatives: Callable[..., Mapping[Any, Sequence[Any]]] | None
    steps: tuple[float, ...]

    def columns(self, tau: Array, shape: Sequence[Array]) -> list[Array]:
        """Call the hook and check what it returns."""
        return self.checked(self.function(tau, *shape), "basis")

    def checked(self, columns: Sequence[Any], source: str) -> list[Array]:
        """Check the number and the finiteness of columns that came from `source`."""
        if len(columns) != self.width:
            raise ValueError(
                f"{source} must return a tuple of {self.width} arrays, one for each of "
                f"linear_names, but returned {len(columns)}"
            )
        arrays = [np.asarray(column, dtype=float) for column in columns]
        if not all(np.isfinite(column.sum()) for column in arrays):
            raise ValueError(
                f"{source} returned NaN or inf; it must be finite for every tau > 0, "
                "inside shape_bounds and slightly beyond them"
            )
        return arrays

    def expand(self, gap: Array, live: Array | None, shape: Array, out: Array) -> Expansion:
        expansion = _HookExpansion(self, gap, live, shape)
        out[...] = expansion.shifted(())
        return expansion


class _HookExpansion:
    _TAU_STEP = 2e-5

    def __init__(self, basis: HookBasis, gap: Array, live: Array | None, shape: Array) -> None:
        self.basis, self.gap, self.live = basis, gap, live
        self.arguments = [np.abs(gap), *shape.T[:, :, None]]
        self.values: dict[tuple[tuple[int, int], ...], Array] = {}
        self.supplied: dict[tuple[int, ...], Sequence[Any]] | None = None

    def _stack(self, columns: Sequence[Array]) -> Array:
        out = np.empty((len(columns), *self.gap.shape))
        for row, column in zip(out, columns, strict=True):
            row[...] = column
        return out if self.live is None else out * self.live

    def _step(self, which: int) -> Array | float:
        return self.basis.steps[which - 1] if which else self._TAU_STEP * self.arguments[0]

    def shifted(self, moves: tuple[tuple[int, int], ...]) -> Array:
        """Evaluate the columns with each (argument, direction) moved by one step."""
        if moves not in self.values:
            arguments = list(self.arguments)
            for which, direction in moves:
                arguments[which] = arguments[which] + direction * self._step(which)
            tau, *shape = arguments
            self.values[moves] = self._stack(self.basis.columns(tau, shape))
        return self.values[moves]

    def _read_supplied(self) -> dict[tuple[int, ...], Sequence[Any]]:
        if self.basis.derivatives is None:
            return {}
        known = ("tau", *self.basis.names)
        supplied = {}
        for key, columns in self.basis.derivatives(*self.arguments).items():
            names = (key,) if isinstance(key, str) else tuple(key)
            if len(names) > 2 or not set(names) <= set(known):
                raise ValueError(
                    f"basis_derivatives returned the key {key!r}; keys must be one of "
                    f"{known} or a pair of them"
                )
            supplied[tuple(sorted(map(known.index, names)))] = columns
        return supplied

    def _difference(self, wrt: tuple[int, ...]) -> Array:
        a, b = wrt[0], wrt[-1]
        if len(wrt) == 1:
            return (self.shifted(((a, 1),)) - self.shifted(((a, -1),))) / (2 * self._step(a))

        def bend(*axes: int) -> Array:
            up, down = (tuple((axis, sign) for axis in axes) for sign in (1, -1))
            return self.shifted(up) + self.shifted(down) - 2 * self.shifted(())

        change = bend(a) if a == b else (bend(a, b) - bend(a) - bend(b)) / 2
        return change / (self._step(a) * self._step(b))

    def _derivative(self, *wrt: int) -> Array:
        if self.supplied is None:
            self.supplied = self._read_supplied()
        wrt = tuple(sorted(wrt))
        if wrt in self.supplied:
            out = self._stack(self.basis.checked(self.supplied[wrt], "basis_derivatives"))
        else:
            out = self._difference(wrt)
        return out * np.sign(self.gap) if wrt.count(0) == 1 else out

    def slopes(self, beta: Array, wrt: Sequence[int]) -> Array:
        out = np.empty((len(beta), len(wrt), self.gap.shape[1]))
        for i, a in enumerate(wrt):
            out[:, i] = np.einsum("kbn,bk->bn", self._derivative(a), beta)
        return out

    def curvature(self, beta: Array, weight: Array, wrt: Sequence[int]) -> tuple[Array, Array]:
        second = np.empty((len(beta), len(wrt), len(wrt)))
        cross = np.empty((len(beta), len(wrt), beta.shape[1]))
        for i, a in enumerate(wrt):
            cross[:, i] = np.einsum("kbn,bn->bk", self._derivative(a), weight)
            for j, b in enumerate(wrt[: i + 1]):
                sums = np.einsum("kbn,bn->bk", self._derivative(a, b), weight)
                second[:, i, j] = second[:, j, i] = np.einsum("bk,bk->b", sums, beta)
        return second, cross
