"""What the search and the inference ask of a family of basis functions.

The mean is ``A + sum(beta * column)``. Derivatives are numbered as the coordinates of a
point are: 0 is ``tc``, then the shape parameters. An observation at ``tau = 0`` contributes
zero to every column and derivative.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from ..arrays import Array

#: Sums of products of columns, in a basis' own layout. Two such lists add up item by item.
Sums: TypeAlias = list[Array]
#: Sums a block of the products that were prepared.
Summation: TypeAlias = Callable[[slice], Sums]


class Expansion(Protocol):
    """The basis at a batch of points, ready to be differentiated."""

    def slopes(self, beta: Array, wrt: Sequence[int]) -> Array:
        """Return ``d mean / d theta``, of shape (points, wrt, n)."""

    def curvature(self, beta: Array, weight: Array, wrt: Sequence[int]) -> tuple[Array, Array]:
        """Return ``sum(weight * d2 mean)`` by (theta, theta), and by (theta, beta)."""


class Stretch(NamedTuple):
    """Consecutive observations, and whether numba will solve their sums.

    `gap` is ``tc - t`` by (tc, observation); `fixed` and `y` are as in a problem.
    """

    gap: Array
    fixed: Array
    y: Array
    compiled: bool


class GridColumns(Protocol):
    """The fixed columns, the basis and the response over a stretch, for a whole grid."""

    def products(self, left: slice, right: slice, weights: Array | None) -> Summation:
        """Multiply the observations `left` of each column by those `right` of each other.

        If the two differ, `right` is one further on, and each product is added to its mirror
        image. `weights` has one more factor for each product.
        """

    def ssr(self, sums: Sums, series: Array) -> Array:
        """Return the least-squares SSR that `sums` imply, in the layout of `by_grid`'s input."""

    def smoothing(self, sums: Sums, touching: Array) -> Array | None:
        """Return a factor that keeps the SSR smooth where ``tc`` is `touching` an observation."""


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

    def on_grid(self, stretch: Stretch, axes: Sequence[Array]) -> GridColumns:
        """Evaluate the columns on the grid that has `axes`, one for each shape parameter."""

    def stretch_length(self, axes: Sequence[Array], tcs: Array, lag: Array, n_series: int) -> int:
        """Return about how many observations `on_grid` should hold in memory at a time."""

    def by_grid(self, values: Array) -> Array:
        """Give values in the layout of `GridColumns.ssr` the axes ``(*grid, series, tc)``."""


def separate(gap: Array, inside: Array | None = None) -> Array | None:
    """Replace zero gaps in place, and return the mask of the entries that count."""
    zero = gap == 0
    if not zero.any():
        return inside
    gap[zero] = np.abs(gap).max() or 1.0
    return ~zero if inside is None else inside & ~zero
