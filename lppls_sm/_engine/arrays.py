"""Arrays, and records of arrays that have one row for each member of a batch."""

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
