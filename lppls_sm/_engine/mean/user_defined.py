"""The basis of a variant, from its hooks."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from .basis import Expansion, GridColumns, Stretch
from .differences import DifferencedExpansion
from .tabulated import TabulatedColumns, table_length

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
        expansion = DifferencedExpansion(self, gap, live, shape, self.derivatives is None)
        for row, column in zip(out, expansion.shifted(), strict=True):
            row[...] = column
        if live is not None:
            out *= live
        return expansion

    def on_grid(self, stretch: Stretch, axes: Sequence[Array]) -> GridColumns:
        return TabulatedColumns(self.columns, stretch, axes)

    def stretch_length(self, axes: Sequence[Array], tcs: Array, lag: Array, n_series: int) -> int:
        return table_length(axes, tcs, lag)

    def by_grid(self, values: Array) -> Array:
        return np.moveaxis(values, (0, 1), (-2, -1))
