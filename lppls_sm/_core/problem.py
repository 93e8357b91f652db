"""The data, mean, noise and search box that the search and the inference work on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .arrays import TINY, Array, Record
from .mean import Basis
from .noise import Noise

#: The coordinates of a point are numbered: ``tc``, the shape parameters, then the noise's.
TC = 0
# The relative error that rounding leaves in a residual.
_RESIDUAL_ROUNDING = 1e-11


class Box(NamedTuple):
    """The lower and the upper bound of each of several parameters."""

    lower: Array
    upper: Array

    @classmethod
    def of(cls, pairs: Array) -> Box:
        """Build it from one (lower, upper) row for each parameter."""
        return cls(*np.reshape(pairs, (-1, 2)).T)

    @property
    def width(self) -> Array:
        """The length of each side."""
        return self.upper - self.lower

    @property
    def fixed(self) -> Array:
        """Whether equal bounds fix each parameter."""
        return self.lower == self.upper

    def pairs(self) -> Array:
        """Undo `of`."""
        return np.column_stack(self)

    def grid(self, which: int, count: int) -> Array:
        """Return `count` evenly spaced values of one parameter, from bound to bound."""
        return np.linspace(self.lower[which], self.upper[which], count)


@dataclass
class Points(Record):
    """A batch of points, each on the newest `size` observations of one `series`.

    `shape` has a column for each shape parameter, and `noise` for each of the noise.
    """

    series: Array
    size: Array
    tc: Array
    shape: Array
    noise: Array

    @classmethod
    def on(cls, size: Array | int, tc: Array, shape: Array, noise: Array) -> Points:
        """Place points on the first series."""
        series = np.zeros(len(tc), dtype=np.intp)
        return cls(series, series + size, tc, shape, noise)

    def coordinates(self) -> Array:
        """Return a new matrix with a row for each point and a column for each coordinate."""
        return np.concatenate([self.tc[:, None], self.shape, self.noise], axis=1)

    def coordinate(self, which: int) -> Array:
        """Return one column of `coordinates`."""
        return self.tc if which == TC else self.coordinates()[:, which]

    def moved_to(self, coordinates: Array) -> Points:
        """Return points in the same windows, with other `coordinates`."""
        k = 1 + self.shape.shape[1]
        return replace(
            self, tc=coordinates[:, TC], shape=coordinates[:, 1:k], noise=coordinates[:, k:]
        )

    def with_coordinate(self, which: int, values: Array) -> Points:
        """Return the points with one coordinate changed."""
        coordinates = self.coordinates()
        coordinates[:, which] = values
        return self.moved_to(coordinates)


class Nesting(NamedTuple):
    """A smaller mean inside another, with its own default `box`, and the next `inner` one.

    The two share the shape parameters of the same name. Each row of `values` gives the larger
    mean's other shape parameters, at which it can do all that the smaller one can.
    """

    basis: Basis
    box: Box
    values: Array
    inner: Nesting | None


def shared_bounds(names: Sequence[str], box: Box, own_names: Sequence[str], own: Box) -> Box:
    """Give a smaller mean the `box` of a larger one, except where its `own` fixes a parameter."""
    limits = dict(zip(names, box.pairs(), strict=True))
    rows = zip(own_names, own.pairs(), own.fixed, strict=True)
    return Box.of(
        np.array([pair if fixed else limits.get(name, pair) for name, pair, fixed in rows])
    )


@dataclass(frozen=True)
class Problem:
    """One or more series on a common time axis, newest observation first.

    Attributes
    ----------
    lag : (n,) time from each observation to the newest one.
    y : (series, n) the response, less its newest value.
    fixed : (1 + regressors, n) the constant, then regressors less their newest values.
    y_origin, exog_origin : the newest values, which were subtracted for conditioning.
    box : the search bounds of the shape parameters.
    nesting : a smaller mean, whose optima are starting points.
    compiled : whether to use the numba kernels where they apply.
    """

    lag: Array
    y: Array
    fixed: Array
    y_origin: Array
    exog_origin: Array
    basis: Basis
    noise: Noise
    box: Box
    nesting: Nesting | None = None
    compiled: bool = False

    @classmethod
    def build(
        cls,
        time: Array,
        y: Array,
        exog: Array | None,
        basis: Basis,
        noise: Noise,
        box: Box,
        nesting: Nesting | None,
    ) -> Problem:
        """Arrange data that is given oldest first; `y` may hold one series per row."""
        y = np.atleast_2d(y)[:, ::-1]
        regressors = np.empty((0, len(time))) if exog is None else exog.T[:, ::-1]
        fixed = np.vstack([np.ones(len(time)), regressors - regressors[:, :1]])
        lag = time[-1] - time[::-1]
        return cls(lag, y - y[:, :1], fixed, y[:, 0], regressors[:, 0], basis, noise, box, nesting)

    @property
    def nobs(self) -> int:
        """Number of observations in the longest window."""
        return len(self.lag)

    @property
    def k_shape(self) -> int:
        """Number of shape parameters."""
        return len(self.basis.names)

    @property
    def interpolable(self) -> bool:
        """Whether it has the paper's basis with m positive, and neither m nor omega fixed."""
        return bool(self.basis.log_periodic and self.box.width.all() and self.box.lower[0] > 0)

    @cached_property
    def nuisance(self) -> tuple[int, ...]:
        """Every coordinate but ``tc`` and the shape parameters that equal bounds fix."""
        return tuple(np.flatnonzero(~self.limits.fixed)[1:].tolist())

    def all_but(self, held: int) -> list[int]:
        """Return the nuisance coordinates other than `held`."""
        return [which for which in self.nuisance if which != held]

    def of_mean(self, coordinates: Sequence[int]) -> list[int]:
        """Return those of the `coordinates` on which the mean depends."""
        return [which for which in coordinates if which <= self.k_shape]

    @cached_property
    def smaller(self) -> Problem | None:
        """The same search for the nested mean, if there is one."""
        if self.nesting is None:
            return None
        basis, own, _, inner = self.nesting
        box = shared_bounds(self.basis.names, self.box, basis.names, own)
        return replace(self, basis=basis, box=box, nesting=inner)

    def embed(self, points: Points) -> tuple[Points, Array]:
        """Turn points of the `smaller` problem into ours; also say which each came from."""
        assert self.nesting is not None
        names, values = self.nesting.basis.names, self.nesting.values
        source = np.tile(np.arange(len(points)), len(values))
        known = dict(zip(names, points.shape[source].T, strict=True))
        others = iter(np.repeat(values, len(points), axis=0).T)
        shape = [known[name] if name in known else next(others) for name in self.basis.names]
        return replace(points[source], shape=np.clip(np.column_stack(shape), *self.box)), source

    @cached_property
    def limits(self) -> Box:
        """The bounds of every coordinate, with ``tc`` unbounded."""
        return Box.of(np.array([(-np.inf, np.inf), *self.box.pairs(), *self.noise.bounds]))

    @cached_property
    def rounding(self) -> Array:
        """Per series, the mean squared residual that rounding error alone can explain."""
        return (_RESIDUAL_ROUNDING * np.abs(self.y).max(axis=1)) ** 2 * self.noise.scale + TINY
