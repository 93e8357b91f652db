"""Arrays for batches: records with a row for each member, and their minima, groups and runs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Selection: TypeAlias = Array | slice

#: Added to a denominator that may be exactly zero.
TINY = 1e-290

_R = TypeVar("_R", bound="Record")


@dataclass
class Record:
    """Named fields with equally many rows, which are selected and joined together.

    A field is an array or another record. ``record[rows]`` works as it does on an array.
    """

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self: _R, rows: Selection) -> _R:
        return type(self)(*[field[rows] for field in vars(self).values()])

    def __setitem__(self: _R, rows: Selection, other: _R) -> None:
        for name, field in vars(self).items():
            field[rows] = getattr(other, name)


def concatenate(parts: Sequence[_R]) -> _R:
    """Stack the rows of records of one kind."""
    fields = zip(*(vars(part).values() for part in parts), strict=True)
    stacked = [
        concatenate(pieces) if isinstance(pieces[0], Record) else np.concatenate(pieces)
        for pieces in fields
    ]
    return type(parts[0])(*stacked)


def ceil_divide(count: int, size: int) -> int:
    """Return how many pieces of at most `size` it takes to hold `count`."""
    return (count + size - 1) // size


def local_minima(cost: Array, axes: Sequence[int]) -> Array:
    """Mark the entries that are no higher than their neighbours along `axes`."""
    mask = np.ones(cost.shape, dtype=bool)
    for axis in axes:
        values, marks = cost.swapaxes(axis, 0), mask.swapaxes(axis, 0)
        rising = values[1:] >= values[:-1]
        marks[:-1] &= rising
        marks[1:] &= ~rising
    return mask


def vertex(x: Array, y: Array) -> tuple[Array, Array]:
    """Return the minimum, between the outer two, of the parabola through three points."""
    left, right = (y[1] - y[0]) / (x[1] - x[0]), (y[2] - y[1]) / (x[2] - x[1])
    bend = (right - left) / (x[2] - x[0])
    convex = bend > 0
    inner = (x[0] + x[1] - left / np.where(convex, bend, 1.0)) / 2
    at = np.where(convex, np.clip(inner, x[0], x[2]), np.where(y[0] <= y[2], x[0], x[2]))
    return at, y[0] + (at - x[0]) * (left + bend * (at - x[1]))


def cheapest(group: Array, cost: Array, count: int) -> Array:
    """Return the indices of the `count` cheapest members of each group, cheapest first."""
    order = np.lexsort((cost, group))
    ranked = group[order]
    keep = np.ones(len(order), dtype=bool)
    keep[count:] = ranked[count:] != ranked[:-count]
    return order[keep]


def winners(group: Array, cost: Array) -> Array:
    """Return the index of the cheapest member of each group, in the order of the groups."""
    return cheapest(group, cost, 1)


def lowest(group: Array, cost: Array, count: int) -> Array:
    """Return the lowest cost in each of `count` groups; inf where one has no member."""
    out = np.full(count, np.inf)
    np.minimum.at(out, group, cost)
    return out


def expand_ranges(first: Array, stop: Array) -> tuple[Array, Array]:
    """List the integers of all the ranges, after the index of the range that each comes from."""
    count = stop - first
    owner = np.repeat(np.arange(len(first)), count)
    return owner, np.arange(len(owner)) + np.repeat(stop - count.cumsum(), count)


def runs_of(mask: Array) -> Array:
    """Return a (first, stop) row for each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
