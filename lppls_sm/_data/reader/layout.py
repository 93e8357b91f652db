"""Separate the rows of data from what surrounds them, and find the column of dates."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from . import names
from .header import SEARCHED_ROWS, filled, find_header
from .numbers import looks_like_number
from .source import Rows


@dataclass
class Layout:
    """The data rows, all as wide as `header`. `tickers` has one for each column, or is empty."""

    header: list[str]
    tickers: list[str]
    lines: list[int]
    cells: list[list[str]]
    date: int

    def column(self, index: int) -> list[str]:
        """Return the cells of one column."""
        return [row[index] for row in self.cells]

    def named(self, known: tuple[str, ...]) -> list[int]:
        """Return the columns, other than the date, that have one of these names."""
        return [
            i
            for i, name in enumerate(self.header)
            if names.normal(name) in known and i != self.date
        ]

    def keep(self, wanted: list[bool]) -> None:
        """Keep some of the rows."""
        self.lines = [line for line, keep in zip(self.lines, wanted, strict=True) if keep]
        self.cells = [row for row, keep in zip(self.cells, wanted, strict=True) if keep]


def find_column(header: list[str], wanted: str | int, option: str) -> int:
    """Find a column by its name, in any letter case, or by its number from 1."""
    for same in (str, lambda text: str(text).casefold(), lambda text: names.normal(str(text))):
        found = [i for i, name in enumerate(header) if same(name) == same(wanted)]
        if len(found) == 1:
            return found[0]
    if not found and str(wanted).isdecimal() and 1 <= int(wanted) <= len(header):
        return int(wanted) - 1
    problem = "names several columns; give its number" if found else "is not a column"
    raise ValueError(f"{option}={wanted!r} {problem}; the columns are {', '.join(header)}")


def _date_column(rows: Rows, header: list[str], sample: list[list[str]]) -> int:
    def dated(i: int) -> bool:
        return any(i < len(row) and rows.is_date(row[i]) for row in sample)

    named = [
        i for known in names.DATE for i, name in enumerate(header) if names.normal(name) == known
    ]
    return [*filter(dated, named), *named, *filter(dated, range(len(header))), 0][0]


def _is_footer(rows: Rows, row: list[str], date: int) -> bool:
    """Tell a closing remark from a last row whose date is damaged or absent."""
    cell = row[date] if date < len(row) else ""
    if rows.is_date(cell) or re.fullmatch(r"#\S+", cell):
        return False
    if re.search(r"\d", cell):
        return bool(re.search(r"[^\W\d_]{4}", cell)) or not (
            cell[0].isdigit() or any(map(looks_like_number, row))
        )
    return bool(re.search(r"[^\W\d_]", "".join(row[: date + 1]))) or not any(
        map(looks_like_number, row)
    )


def _split_number(row: list[str]) -> bool:
    """Tell whether a thousands separator may have been taken for a delimiter."""
    return any(re.fullmatch(r"\D?\d{1,3},\d{3}(\.\d+)?", f"{a},{b}") for a, b in pairwise(row))


def _fit_widths(layout: Layout, delimiter: str | None) -> None:
    """Pad or trim the empty cells at the ends of rows, and refuse any other mismatch."""
    width = len(layout.header)
    usual = Counter(map(len, layout.cells[:SEARCHED_ROWS])).most_common(1)[0][0]
    for line, row in zip(layout.lines, layout.cells, strict=True):
        if len(row) == width:
            continue
        # Between spaces there are no empty cells, so nothing tells which one is absent.
        short = delimiter == " " or (delimiter and layout.date + 1 < len(row) < min(usual, width))
        split = delimiter == "," and len(row) > width and _split_number(row)
        if short or filled(row) > width or (split and len(row) > min(map(len, layout.cells[:20]))):
            hint = "; put quotes around numbers that hold the delimiter" if split else ""
            raise ValueError(
                f"line {line} has {len(row)} cells, but the table has {width} columns{hint}"
            )
        row[:] = row[:width] + [""] * (width - len(row))


def find_layout(rows: Rows, date_column: str | int | None, notes: list[str]) -> Layout:
    """Separate the header and the data from titles and footers."""
    if not rows.cells:
        raise ValueError("the file is empty")
    header, tickers, first = find_header(rows, date_column)
    above = rows.cells[:first]
    layout = Layout(header, tickers, rows.lines[first:], rows.cells[first:], 0)
    layout.keep([row not in above for row in layout.cells])  # a header repeated on each page
    lines, cells = layout.lines, layout.cells
    if not cells:
        raise ValueError("the file has a header but no rows")
    if date_column is None:
        layout.date = _date_column(rows, header, cells[:20])
    else:
        layout.date = find_column(header, date_column, "date_column")
    if len(cells) > 1 and not re.search(r"\d", "".join(cells[0])):
        notes.append(f"ignored line {lines[0]}, which has no date and no number")
        del lines[0], cells[0]
    stop = len(cells)
    while stop > 1 and _is_footer(rows, cells[stop - 1], layout.date):
        stop -= 1
    if stop < len(cells):
        notes.append(f"ignored the footer from line {lines[stop]} on")
        del lines[stop:], cells[stop:]
    _fit_widths(layout, rows.delimiter)
    return layout
