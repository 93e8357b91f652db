"""Rows of text cells, each with its line number: what every kind of file is turned into."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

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


class Rows(NamedTuple):
    """The rows that are not blank. `delimiter` is None for a spreadsheet."""

    lines: list[int]
    cells: list[list[str]]
    delimiter: str | None
    is_date: DateTest

    def append(self, line: int, row: Iterable[str]) -> None:
        """Add a row, unless it is blank."""
        cells = [_plain(cell) if cell else cell for cell in row]
        if any(cells):
            self.lines.append(line)
            self.cells.append(cells)


def _plain(cell: str) -> str:
    if len(cell) > _LONGEST_CELL:
        cell = " ".join(cell.split())
    if len(cell) > _LONGEST_CELL:
        cell = cell[:_LONGEST_CELL] + "..."
    return (cell if cell.isascii() else cell.translate(_PLAIN)).strip()
