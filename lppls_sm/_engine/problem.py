"""The data and search box that every engine routine works on."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from .basis import Basis

Array: TypeAlias = NDArray[Any]
Columns: TypeAlias = dict[str, Array]

RHO_LIMIT = 0.9999


@dataclass(frozen=True)
class Problem:
    """One or more series on a common time axis, newest observation first.

    Attributes
    ----------
    lag : (n,) time from each observation to the newest one.
    y : (series, n) the response, less its newest value.
    fixed : (1 + regressors, n) the constant, then regressors less their newest values.
    y_origin, exog_origin : the newest values, which were subtracted for conditioning.
    box : (shape parameters, 2) the search bounds.
    compiled : whether to use the numba kernel where it applies.
    """

    lag: Array
    y: Array
    fixed: Array
    y_origin: Array
    exog_origin: Array
    basis: Basis
    box: Array
    ar1: bool
    compiled: bool = False

    @classmethod
    def build(
        cls, time: Array, y: Array, exog: Array | None, basis: Basis, box: Array, ar1: bool
    ) -> Problem:
        """Arrange data that is given oldest first; `y` may hold one series per row."""
        y = np.atleast_2d(y)[:, ::-1]
        regressors = np.empty((0, len(time))) if exog is None else exog.T[:, ::-1]
        fixed = np.vstack([np.ones(len(time)), regressors - regressors[:, :1]])
        lag = time[-1] - time[::-1]
        return cls(lag, y - y[:, :1], fixed, y[:, 0], regressors[:, 0], basis, box, ar1)

    @property
    def k_shape(self) -> int:
        """Number of shape parameters."""
        return len(self.box)

    @property
    def nuisance(self) -> tuple[int, ...]:
        """Positions in a point of everything but ``tc``."""
        return tuple(range(1, 1 + self.k_shape + self.ar1))

    @cached_property
    def limits(self) -> Array:
        """Lower and upper bounds of a point, with ``tc`` unbounded."""
        rho = [(-RHO_LIMIT, RHO_LIMIT)] * self.ar1
        return np.array([(-np.inf, np.inf), *self.box, *rho]).T

    @cached_property
    def rounding(self) -> Array:
        """Per series, the mean squared residual that rounding error alone can explain."""
        return (1e-11 * np.abs(self.y).max(axis=1)) ** 2 + 1e-290


class Points(NamedTuple):
    """A batch of points, each on the newest `size` observations of one series."""

    series: Array
    size: Array
    x: Array

    @classmethod
    def on(cls, size: Array | int, x: Array) -> Points:
        """Place points on the first series."""
        series = np.zeros(len(x), dtype=np.intp)
        return cls(series, series + size, x)

    def take(self, index: Array | slice) -> Points:
        """Select some of the points."""
        return Points(self.series[index], self.size[index], self.x[index])


def take(columns: Columns, index: Array | slice) -> Columns:
    """Select the same rows of every column."""
    return {name: column[index] for name, column in columns.items()}


def concatenate(parts: list[Columns]) -> Columns:
    """Stack the rows of several sets of columns."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
