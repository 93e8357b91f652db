"""Separate the rows of data from what surrounds them, and find the column of dates."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from . import names
from .header import filled, find_header
from .numbers import looks_like_number
from .rows import SAMPLE_ROWS, Rows

_MOST_CHOICES = 30


@dataclass
class Layout:
    """The data rows, all as wide as `header`. `tickers` has one for each column, or is empty.

    `upper` holds what a header of several rows has above each name.
    """

    header: list[str]
    tickers: list[str]
    lines: list[int]
    cells: list[list[str]]
    upper: list[str]
    date: int = 0

    def title(self, index: int) -> str:
        """Return the whole name of a column."""
        name, above = self.header[index], self.upper[index]
        return above if above and name == str(index + 1) else f"{above} {name}".strip()

    def find(self, wanted: str | int, option: str) -> int:
        """Find a column by any of its names, in any letter case, or by its number from 1."""
        titles = [self.title(i) if name else "" for i, name in enumerate(self.header)]
        several = False
        for same in (str, lambda text: str(text).casefold(), lambda text: names.normal(str(text))):
            for row in (self.header, titles, self.upper):
                found = [i for i, name in enumerate(row) if name and same(name) == same(wanted)]
                if len(found) == 1:
                    return found[0]
                several |= bool(found)
        if not several and str(wanted).isdecimal() and 1 <= int(wanted) <= len(titles):
            return int(wanted) - 1
        problem = "names several columns; give its number" if several else "is not a column"
        raise ValueError(f"{option}={wanted!r} {problem}; the columns are {listed(titles)}")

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


def listed(choices: Iterable[str]) -> str:
    """Write the choices that a message offers."""
    unique = [choice for choice in dict.fromkeys(choices) if choice]
    more = f" and {len(unique) - _MOST_CHOICES} more" if len(unique) > _MOST_CHOICES else ""
    return ", ".join(unique[:_MOST_CHOICES]) + more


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


def _is_note(row: list[str], width: int, header_width: int, delimiter: str | None) -> bool:
    """Tell whether the cells beyond the table's `width` stand beside it, and are no overflow."""
    if delimiter is None or not row[width]:
        return delimiter != " "
    return len(row) <= header_width and not (delimiter == "," and _split_number(row[width - 1 :]))


def _fit_widths(layout: Layout, header_width: int, delimiter: str | None, notes: list[str]) -> None:
    """Pad short rows, trim empty cells and notes on the right, and refuse any other mismatch."""
    width, lengths = len(layout.header), Counter(map(len, layout.cells[:SAMPLE_ROWS]))
    usual, shortest, noted = lengths.most_common(1)[0][0], min(lengths), []
    for line, row in zip(layout.lines, layout.cells, strict=True):
        if len(row) == width:
            continue
        # Between spaces there are no empty cells, so nothing tells which one is absent.
        short = delimiter == " " or (delimiter and layout.date + 1 < len(row) < min(usual, width))
        split = delimiter == "," and len(row) > max(width, shortest) and _split_number(row)
        beyond = filled(row) > width
        if short or split or (beyond and not _is_note(row, width, header_width, delimiter)):
            hint = "; put quotes around numbers that hold the delimiter" if split else ""
            raise ValueError(
                f"line {line} has {len(row)} cells, but the table has {width} columns{hint}"
            )
        if beyond:
            noted.append(line)
        row[:] = row[:width] + [""] * (width - len(row))
    if noted:
        notes.append(f"ignored the cells beside the table, starting at line {noted[0]}")
        layout.keep([any(row) for row in layout.cells])


def find_layout(rows: Rows, date_column: str | int | None, notes: list[str]) -> Layout:
    """Separate the header and the data from titles and footers."""
    if not rows.cells:
        raise ValueError("the file is empty")
    header, tickers, first, upper, header_width = find_header(rows, date_column)
    above = set(map(tuple, rows.cells[:first]))
    layout = Layout(header, tickers, rows.lines[first:], rows.cells[first:], upper)
    layout.keep([tuple(row) not in above for row in layout.cells])  # a header repeated on each page
    lines, cells = layout.lines, layout.cells
    if not cells:
        raise ValueError("the file has a header but no rows")
    if date_column is None:
        layout.date = _date_column(rows, header, cells[:20])
    else:
        layout.date = layout.find(date_column, "date_column")
    if len(cells) > 1 and not re.search(r"\d", "".join(cells[0])):
        notes.append(f"ignored line {lines[0]}, which has no date and no number")
        del lines[0], cells[0]
    stop = len(cells)
    while stop > 1 and _is_footer(rows, cells[stop - 1], layout.date):
        stop -= 1
    if stop < len(cells):
        notes.append(f"ignored the footer from line {lines[stop]} on")
        del lines[stop:], cells[stop:]
    _fit_widths(layout, header_width, rows.delimiter, notes)
    if not layout.cells:
        raise ValueError("the file has a header but no rows")
    return layout
