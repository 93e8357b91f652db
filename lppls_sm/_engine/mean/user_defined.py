"""The basis of a variant, from its hooks and from finite differences."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from .basis import Expansion, GridColumns, Stretch, Summation, Sums, separate
from .normal_equations import residual_sum

#: The step of a central difference, as a share of ``tau`` or of a parameter's range.
DIFFERENCE_STEP = 2e-5
# Columns keep only the axes they vary along, so they hold a fraction of the whole grid.
_SHARE_OF_GRID = 4

_Columns: TypeAlias = Sequence[ArrayLike]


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
        return self.checked(self.function(tau, *shape), "basis")

    def checked(self, columns: _Columns, source: str) -> list[Array]:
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
        expansion = _DifferencedExpansion(self, gap, live, shape)
        out[...] = expansion.shifted(())
        return expansion

    def on_grid(self, stretch: Stretch, axes: Sequence[Array]) -> GridColumns:
        return _BroadcastColumns(self, stretch, axes)

    def grid_footprint(self, axes: Sequence[Array], n_series: int) -> int:
        return int(np.prod([len(axis) for axis in axes])) // _SHARE_OF_GRID

    def by_grid(self, values: Array) -> Array:
        return values


class _BroadcastColumns:
    """Columns with the axes ``(*grid, series, tc, n)``, of length 1 where they are constant."""

    def __init__(self, basis: UserBasis, stretch: Stretch, axes: Sequence[Array]) -> None:
        live = separate(stretch.gap)
        tau, ndim = np.abs(stretch.gap), len(axes) + 3
        shape = [axis.reshape(-1, *[1] * (ndim - 1 - i)) for i, axis in enumerate(axes)]
        own = basis.columns(tau, shape)
        own = [np.broadcast_arrays(c, tau)[0] if live is None else c * live for c in own]
        columns = [*stretch.fixed, *own, stretch.y[:, None]]
        self.columns = [column[(None,) * (ndim - column.ndim)] for column in columns]
        self.pairs = list(combinations_with_replacement(range(len(columns)), 2))

    def products(self, left: slice, right: slice, weights: Array | None) -> Summation:
        first, second = ([column[..., side] for column in self.columns] for side in (left, right))
        if weights is not None:
            first = [column * weights for column in first]
        return lambda block: [
            np.einsum("...n,...n->...", first[i][..., block], second[j][..., block])
            for i, j in self.pairs
        ]

    def ssr(self, sums: Sums, series: Array) -> Array:
        return residual_sum(dict(zip(self.pairs, sums, strict=True)), len(self.columns) - 1)

    def smoothing(self, sums: Sums, touching: Array) -> None:
        return None


class _DifferencedExpansion:
    """Its `arguments` are ``tau`` and the shape parameters, numbered as derivatives are."""

    def __init__(self, basis: UserBasis, gap: Array, live: Array | None, shape: Array) -> None:
        self.basis, self.gap, self.live = basis, gap, live
        self.arguments = [np.abs(gap), *shape.T[:, :, None]]
        self.values: dict[tuple[tuple[int, int], ...], Array] = {}
        self.supplied: dict[tuple[int, ...], _Columns] | None = None

    def _stack(self, columns: Sequence[Array]) -> Array:
        out = np.empty((len(columns), *self.gap.shape))
        for row, column in zip(out, columns, strict=True):
            row[...] = column
        return out if self.live is None else out * self.live

    def _step(self, which: int) -> Array | float:
        return self.basis.steps[which - 1] if which else DIFFERENCE_STEP * self.arguments[0]

    def shifted(self, moves: tuple[tuple[int, int], ...]) -> Array:
        """Evaluate the columns with each (argument, direction) moved by one step."""
        if moves not in self.values:
            arguments = list(self.arguments)
            for which, direction in moves:
                arguments[which] = arguments[which] + direction * self._step(which)
            tau, *shape = arguments
            self.values[moves] = self._stack(self.basis.columns(tau, shape))
        return self.values[moves]

    def _read_supplied(self) -> dict[tuple[int, ...], _Columns]:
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
