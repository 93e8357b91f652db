"""The basis of a variant, from its hooks, with central differences for the other derivatives."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .mean import Expansion

#: The step of a central difference, as a share of ``tau`` or of a parameter's range.
DIFFERENCE_STEP = 2e-5
# Up to this many shape parameters, one call gives every step of every one. A factor that
# depends on one of them alone, such as a cosine, is then computed three times and not seven.
_FEW_SHAPES = 2

_Columns: TypeAlias = Sequence[ArrayLike]
#: Pairs of an argument and the direction, 1 or -1, in which it is moved by one step.
_Moves: TypeAlias = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class UserBasis:
    """A basis given by a model's hooks; derivatives left out are central differences.

    `steps` holds the difference step of each shape parameter.
    """

    names: tuple[str, ...]
    width: int
    function: Callable[..., _Columns]
    derivatives: Callable[..., Mapping[Any, _Columns]] | None
    steps: tuple[float, ...]
    log_periodic = False

    def columns(self, tau: Array, shape: Sequence[Array]) -> list[Array]:
        """Call the hook and check what it returns."""
        return self._checked(self.function(tau, *shape), "basis")

    def _checked(self, columns: _Columns, source: str) -> list[Array]:
        if len(columns) != self.width:
            raise ValueError(
                f"{source} must return a tuple of {self.width} arrays, one for each of "
                f"linear_names, but returned {len(columns)}"
            )
        arrays = [np.asarray(column, dtype=float) for column in columns]
        if not np.isfinite(sum(np.add.reduce(column, axis=None) for column in arrays)):
            raise ValueError(
                f"{source} returned NaN or inf; it must be finite for every tau > 0, "
                "inside shape_bounds and slightly beyond them"
            )
        return arrays

    def supplied(
        self, tau: Array, shape: Sequence[Array]
    ) -> Callable[[tuple[int, ...]], list[Array] | None]:
        """Return a look-up of the hook's derivatives, which reads none until it is asked to."""
        given = {} if self.derivatives is None else self.derivatives(tau, *shape)
        known, keys = ("tau", *self.names), {}
        for key in given:
            names = (key,) if isinstance(key, str) else tuple(key)
            if len(names) > 2 or not set(names) <= set(known):
                raise ValueError(
                    f"basis_derivatives returned the key {key!r}; keys must be one of "
                    f"{known} or a pair of them"
                )
            keys[tuple(sorted(map(known.index, names)))] = key
        return lambda wrt: (
            self._checked(given[keys[wrt]], "basis_derivatives") if wrt in keys else None
        )

    def expand(self, gap: Array, live: Array | None, shape: Array, out: Array) -> Expansion:
        expansion = DifferencedExpansion(self, gap, live, shape)
        for row, column in zip(out, expansion.shifted(), strict=True):
            row[...] = column
        if live is not None:
            out *= live
        return expansion


class DifferencedExpansion:
    """Its `arguments` are ``tau`` and the shape parameters, numbered as derivatives are."""

    def __init__(self, basis: UserBasis, gap: Array, live: Array | None, shape: Array) -> None:
        self.basis, self.gap, self.live = basis, gap, live
        self.arguments = [np.abs(gap), *shape.T[:, :, None]]
        self._values: dict[_Moves, list[Array]] = {}
        self._derivatives: dict[tuple[int, ...], list[Array] | None] = {}
        if basis.derivatives is None and shape.shape[1] <= _FEW_SHAPES:
            self._step_every_shape()

    def _step_every_shape(self) -> None:
        tau, *shape = self.arguments
        directions, k = (0, 1, -1), len(shape)
        moved = [
            value + step * np.reshape(directions, (-1, *[1] * (k + 1 - i)))
            for i, (value, step) in enumerate(zip(shape, self.basis.steps, strict=True))
        ]
        full = (*[len(directions)] * k, *tau.shape)
        columns = [_filled(column, full) for column in self.basis.columns(tau, moved)]
        for index in product(directions, repeat=k):
            moves = tuple((1 + i, direction) for i, direction in enumerate(index) if direction)
            self._values[moves] = [column[index] for column in columns]

    def shifted(self, *moves: tuple[int, int]) -> list[Array]:
        """Evaluate the columns with each (argument, direction) moved by one step."""
        if moves not in self._values:
            arguments = list(self.arguments)
            for which, direction in moves:
                if which:
                    arguments[which] = arguments[which] + direction * self.basis.steps[which - 1]
                else:
                    arguments[0] = arguments[0] * (1 + direction * DIFFERENCE_STEP)
            tau, *shape = arguments
            self._values[moves] = [_filled(c, tau.shape) for c in self.basis.columns(tau, shape)]
        return self._values[moves]

    @cached_property
    def _supplied(self) -> Callable[[tuple[int, ...]], list[Array] | None]:
        return self.basis.supplied(self.arguments[0], self.arguments[1:])

    def _exact(self, wrt: tuple[int, ...]) -> list[Array] | None:
        if wrt not in self._derivatives:
            columns = self._supplied(wrt)
            self._derivatives[wrt] = columns and [_filled(c, self.gap.shape) for c in columns]
        return self._derivatives[wrt]

    def _difference(self, wrt: tuple[int, ...], reduced: Callable[..., Array]) -> Array:
        """Difference ``reduced(*moves)``, a linear function of the `shifted` columns.

        By ``tau``, whose step is relative, this gives ``tau`` times the derivative.
        """
        steps = (DIFFERENCE_STEP, *self.basis.steps)
        a, b = wrt[0], wrt[-1]
        if len(wrt) == 1:
            return (reduced((a, 1)) - reduced((a, -1))) / (2 * steps[a])

        def bend(*axes: int) -> Array:
            up, down = ([(axis, direction) for axis in axes] for direction in (1, -1))
            return reduced(*up) + reduced(*down) - 2 * reduced()

        change = bend(a) if a == b else (bend(a, b) - bend(a) - bend(b)) / 2
        return change / (steps[a] * steps[b])

    def _to_tc(self, wrt: tuple[int, ...]) -> Array | float:
        """Return the factor that turns what is known by ``tau`` into a derivative by ``tc``."""
        order = wrt.count(0)
        if not order:
            return 1.0
        return np.sign(self.gap) ** order if self._exact(wrt) else 1 / self.gap**order

    def slopes(self, beta: Array, wrt: Sequence[int]) -> Array:
        def mean(columns: list[Array]) -> Array:
            total = columns[0] * beta[:, :1]
            for column, coefficient in zip(columns[1:], beta.T[1:], strict=True):
                total += column * coefficient[:, None]
            return total

        out = np.empty((len(beta), len(wrt), self.gap.shape[1]))
        for i, a in enumerate(wrt):
            if exact := self._exact((a,)):
                slope = mean(exact)
            else:
                slope = self._difference((a,), lambda *moves: mean(self.shifted(*moves)))
            np.multiply(slope, self._to_tc((a,)), out=out[:, i])
        return out if self.live is None else out * self.live[:, None]

    def curvature(self, beta: Array, weight: Array, wrt: Sequence[int]) -> tuple[Array, Array]:
        weight = weight if self.live is None else weight * self.live
        known: dict[tuple[int, _Moves], Array] = {}

        def sums(*by: int) -> Array:
            """Sum the derivative of each column, by (point, column)."""
            own = weight * self._to_tc(by) if 0 in by else weight

            def total(columns: list[Array]) -> Array:
                return np.array([np.einsum("bn,bn->b", column, own) for column in columns]).T

            def shifted_total(*moves: tuple[int, int]) -> Array:
                if (key := (by.count(0), moves)) not in known:
                    known[key] = total(self.shifted(*moves))
                return known[key]

            exact = self._exact(by)
            return total(exact) if exact else self._difference(by, shifted_total)

        second = np.empty((len(beta), len(wrt), len(wrt)))
        cross = np.empty((len(beta), len(wrt), beta.shape[1]))
        for i, a in enumerate(wrt):
            cross[:, i] = sums(a)
            for j, b in enumerate(wrt[: i + 1]):
                second[:, i, j] = second[:, j, i] = np.einsum("bk,bk->b", sums(b, a), beta)
        return second, cross


def _filled(column: Array, shape: tuple[int, ...]) -> Array:
    return column if column.shape == shape else np.broadcast_to(column, shape)
