"""The table of named columns that every file and frame becomes."""

import re
from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from .. import names
from .numbers import is_missing, looks_like_amount, looks_like_number
from .rows import SAMPLE_ROWS, cell_text, plain

_MOST_CHOICES = 30


class Spelling(NamedTuple):
    """What the user said of how dates and numbers are written."""

    dayfirst: bool | None = None
    date_format: str | None = None
    decimal: str | None = None
    tz: str | None = None


class Coded(NamedTuple):
    """A column as the `distinct` texts in it, and for each row the `codes` that index them."""

    codes: Array
    distinct: Array


@dataclass(eq=False)
class Column:
    """The `cells` of a column: an array of text or, where the source has types, a Series.

    Its `number` counts from 1, and stands in for an absent `name`. `above` is what a header of
    several rows has over that name. `label` is a frame's own name for the column, of any type.
    """

    number: int
    name: str
    cells: Array | pd.Series
    above: str = ""
    ticker: str = ""
    label: Hashable = None

    @property
    def unnamed(self) -> bool:
        """Whether the header has nothing in its place."""
        return self.name == str(self.number)

    @property
    def title(self) -> str:
        """The whole name."""
        return self.above if self.above and self.unnamed else f"{self.above} {self.name}".strip()

    def is_named(self, known: Collection[str]) -> bool:
        """Tell whether the name is one of those."""
        return names.normal(self.name) in known

    @property
    def kind(self) -> str:
        """NumPy's letter for the type of the cells; ``O`` for text."""
        return self.cells.dtype.kind

    def take(self, rows: Array | slice) -> "Column":
        """Return a column of some of the rows."""
        cells = self.cells.iloc[rows] if isinstance(self.cells, pd.Series) else self.cells[rows]
        return Column(self.number, self.name, cells, self.above, self.ticker, self.label)

    def with_text(self, cells: Iterable[str]) -> "Column":
        """Return this column with other cells."""
        return Column(self.number, self.name, np.array(list(cells), object), self.above)

    @cached_property
    def coded(self) -> Coded:
        """The cells as text, with each distinct one written once."""
        codes, values = pd.factorize(self.cells)
        if not isinstance(self.cells, pd.Series):
            return Coded(codes, values)
        texts = [plain(cell_text(value)) for value in values.tolist()] + [""] * (-1 in codes)
        same, distinct = pd.factorize(np.array(texts, object))
        return Coded(same[codes], distinct)

    @property
    def text(self) -> Array:
        """The cells as text."""
        typed = isinstance(self.cells, pd.Series)
        return self.coded.distinct[self.coded.codes] if typed else self.cells

    @cached_property
    def sample(self) -> list[str]:
        """Cells from all over the column that hold something; none only if it is empty."""
        count = len(self.cells)
        # Uneven steps, since even ones could meet the same asset of a long table each time.
        spread = np.unique((np.linspace(0, 1, SAMPLE_ROWS // 4) ** 1.1 * (count - 1)).astype(int))
        if found := [cell for cell in self.take(spread).text if not is_missing(cell)]:
            return found
        return [cell for cell in self.coded.distinct if not is_missing(cell)][:SAMPLE_ROWS]

    @cached_property
    def has_numbers(self) -> bool:
        """Whether it holds numbers, even with a unit that we cannot read."""
        if self.kind in "biuf":
            return bool(self.cells.notna().any())  # type: ignore[union-attr]
        return any(map(looks_like_amount, self.sample))

    @property
    def is_text(self) -> bool:
        """Whether it holds something, and most of that is no number."""
        return self.kind not in "biuf" and 2 * sum(map(looks_like_number, self.sample)) < len(
            self.sample
        )

    @property
    def is_whole(self) -> bool:
        """Whether it holds whole numbers alone, as codes and counts are."""
        if self.kind in "iuf":
            values = pd.Series(self.cells).to_numpy(dtype=float, na_value=np.nan)
            return self.has_numbers and not (values > np.floor(values)).any()
        return self.has_numbers and all(re.fullmatch(r"-?\d+(\.0)?", cell) for cell in self.sample)

    @property
    def is_constant(self) -> bool:
        """Whether all the cells that hold something hold the same."""
        if self.kind in "biufM":
            return self.cells.min() == self.cells.max()
        return len(set(self.sample)) == 1 and sum(map(bool, self.coded.distinct)) == 1


@dataclass
class Table:
    """The `columns` of data, and the line of each row.

    `times` has the column of dates, or one for each series that stands beside another with its
    own. A frame is `prepared` if its times needed no reading, so that someone has made it ready.
    """

    columns: list[Column]
    lines: Array
    spelling: Spelling
    delimiter: str | None = None
    times: list[Column] = field(default_factory=list)
    prepared: bool = False

    def named(self, known: Collection[str]) -> list[Column]:
        """Return the columns that have one of these names."""
        return [column for column in self.columns if column.is_named(known)]

    def matches(self, wanted: str | int) -> list[Column]:
        """Return the one column that is meant, or else all that could be."""
        columns, several = [*self.times, *self.columns], []
        every = [(c, (c.name, c.title, c.above, names.last_line(c.name))) for c in columns]
        for same in (str, lambda text: str(text).casefold(), lambda text: names.normal(str(text))):
            for form in range(4):
                found = [c for c, own in every if own[form] and same(own[form]) == same(wanted)]
                if len(found) == 1:
                    return found
                several += found
        return several or [column for column in columns if str(column.number) == str(wanted)]

    def find(self, wanted: str | int, option: str) -> Column:
        """Find a column by any of its names, in any letter case, or by its number from 1."""
        found = self.matches(wanted)
        if len(found) != 1:
            problem = "names several columns; give its number" if found else "is not a column"
            titles = listed(column.title for column in [*self.times, *self.columns])
            raise ValueError(f"{option}={wanted!r} {problem}; the columns are {titles}")
        if found[0] in self.times:
            raise ValueError(f"{option}={wanted!r} is the column of dates")
        return found[0]

    def take(self, rows: Array) -> "Table":
        """Return the table of the rows that are marked."""
        if rows.all():
            return self
        columns, times = ([c.take(rows) for c in some] for some in (self.columns, self.times))
        return Table(columns, self.lines[rows], self.spelling, self.delimiter, times, self.prepared)


def listed(choices: Iterable[str]) -> str:
    """Write the choices that a message offers."""
    unique = [names.last_line(choice) for choice in dict.fromkeys(choices) if choice]
    more = f" and {len(unique) - _MOST_CHOICES} more" if len(unique) > _MOST_CHOICES else ""
    return ", ".join(unique[:_MOST_CHOICES]) + more


def filled_down(column: Column, notes: list[str]) -> Column:
    """Repeat each cell over the empty ones below it, if those are as many as merged cells leave."""
    if column.kind in "iu" or not column.take(slice(1)).text[0]:
        return column
    codes, distinct = column.coded
    written = (distinct != "")[codes]
    if written.mean() > 0.6 or written[: np.flatnonzero(written)[-1] + 2].all() and written[1]:
        return column
    notes.append(f"took each empty cell of the column {column.title!r} to repeat the one above it")
    return column.take(np.maximum.accumulate(np.where(written, np.arange(len(codes)), 0)))
