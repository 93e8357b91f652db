"""Rows of text cells, each with its line number: what text files and workbooks are turned into."""

import datetime
import decimal
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._checks import within_limit
from ..._core.arrays import Array

DateTest = Callable[[str], bool]

#: How many rows are looked at to find the layout.
SAMPLE_ROWS = 200
#: The most lines, and the most cells, of a file. No file of prices within the size limit has more.
MAX_LINES, MAX_CELLS = 10_000_000, 60_000_000
# No name, date or price is longer. The rest is cut, since patterns are slow on long text.
_LONGEST_CELL = 500
# Full-width characters become ASCII, and invisible ones go.
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | dict.fromkeys(
    (0xFEFF, 0x200B, 0x200E)
)
# Printable ASCII without a space.
_NEEDS_NO_CARE = re.compile("[!-~]+")


class Rows(NamedTuple):
    """The rows that are not blank. `delimiter` is None for a spreadsheet."""

    lines: list[int]
    cells: list[list[str]]
    delimiter: str | None
    is_date: DateTest

    def append(self, line: int, row: Iterable[str]) -> None:
        """Add a row, unless it is blank."""
        cells = list(row)
        if not _NEEDS_NO_CARE.fullmatch("".join(cells)) or max(map(len, cells)) > _LONGEST_CELL:
            cells = [_plain(cell) if cell else cell for cell in cells]
        if any(cells):
            self.lines.append(line)
            self.cells.append(cells)


def _plain(cell: str) -> str:
    if len(cell) > _LONGEST_CELL:
        cell = " ".join(cell.split())
    if len(cell) > _LONGEST_CELL:
        cell = cell[:_LONGEST_CELL] + "..."
    return (cell if cell.isascii() else cell.translate(_PLAIN)).strip()


def filled(row: list[str]) -> int:
    """Return the width of a row without its empty cells on the right."""
    width = len(row)
    while width and not row[width - 1]:
        width -= 1
    return width


def cell_text(value: object) -> str:
    """Write a value of a workbook or of a frame, so that it is read back as it is."""
    if value is None:
        return ""
    if isinstance(value, pd.Period):
        value = value.start_time
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, float | decimal.Decimal):
        # No rule for thousands can misread the exponential form.
        return str(int(value)) if float(value).is_integer() else f"{float(value):.17e}"
    return str(value)


def column_text(column: pd.Series) -> Array:
    """Return the cells of a frame's column, writing each distinct value once."""
    codes, values = pd.factorize(column)
    return np.array([*(_plain(cell_text(value)) for value in values.tolist()), ""], object)[codes]


def frame_rows(frame: pd.DataFrame, is_date: DateTest) -> Rows:
    """Write a frame as rows of text. The header is line 1."""
    within_limit(frame.size, MAX_CELLS, "cells", "keep only the columns that you need")
    rows = Rows([], [], None, is_date)
    levels = (frame.columns.get_level_values(i) for i in range(frame.columns.nlevels))
    body = zip(*(column_text(column) for _, column in frame.items()), strict=True)
    for line, row in enumerate([*(map(cell_text, level) for level in levels), *body], 1):
        rows.append(line, row)
    return rows
