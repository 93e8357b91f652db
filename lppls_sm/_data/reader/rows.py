"""Rows of text cells, each with its line number: what text files and workbooks are turned into."""

import datetime
import decimal
import io
import re
from bisect import bisect
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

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
# What `plain` changes beyond ASCII: those, and other kinds of space.
_UNUSUAL = re.compile(f"[{''.join(map(chr, _PLAIN))}]|[^\\S\\x00-\\x7f]")
# Printable ASCII without a space.
_NEEDS_NO_CARE = re.compile("[!-~]+")


class Block(NamedTuple):
    """The `cells` of successive lines of one width, by (line, cell)."""

    lines: Array
    cells: Array


class Rows(NamedTuple):
    """The rows that are not blank. `delimiter` is None for a spreadsheet.

    The middle of a long and regular file stands apart in a `block`, which is read much faster.
    """

    lines: list[int]
    cells: list[list[str]]
    delimiter: str | None
    is_date: DateTest
    block: Block | None = None

    def whole(self) -> "Rows":
        """Return the rows with those of the block among them."""
        if self.block is None:
            return self
        lines, cells = self.block
        place = bisect(self.lines, lines[0])
        return self._replace(
            lines=[*self.lines[:place], *lines.tolist(), *self.lines[place:]],
            cells=[*self.cells[:place], *cells.tolist(), *self.cells[place:]],
            block=None,
        )

    def append(self, line: int, row: Iterable[str]) -> None:
        """Add a row, unless it is blank."""
        cells = list(row)
        if not _NEEDS_NO_CARE.fullmatch("".join(cells)) or max(map(len, cells)) > _LONGEST_CELL:
            cells = [plain(cell) if cell else cell for cell in cells]
        if any(cells):
            self.lines.append(line)
            self.cells.append(cells)


def plain(cell: str) -> str:
    """Return a cell without spaces around it, full-width forms or invisible characters."""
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


def split_at_once(text: str, delimiter: str) -> Array | None:
    """Split lines by (line, cell), if they have one width and no cell is amiss or needs care."""
    if '"' in text:
        border = f"[^\\n{delimiter}]"
        text = re.sub(f'(?<!{border})"([^"\\n{delimiter}]*)"(?!{border})', r"\1", text)
    unusual = not text.isascii() and _UNUSUAL.search(text)
    if delimiter == " " or '"' in text or unusual:
        return None
    content = f"\n{text}\n".encode(errors="replace")
    data = np.frombuffer(content, np.uint8)
    ends = np.flatnonzero((data == ord(delimiter)) | (data == ord("\n")))
    breaks = np.flatnonzero(data[ends] == ord("\n"))
    spaces = [space for space in " \t" if space != delimiter and space in text]
    if (
        np.ptp(np.diff(breaks))
        or np.diff(ends).max() > _LONGEST_CELL
        or any(ord(s) in data[ends[1:] - 1] or ord(s) in data[ends[:-1] + 1] for s in spaces)
        or np.isin(data[ends[breaks[:-1]] + 1], list(f"#\n{delimiter}".encode())).any()
    ):
        return None
    frame = pd.read_csv(
        io.BytesIO(content), sep=delimiter, header=None, dtype=object, na_filter=False
    )
    return frame.to_numpy()
