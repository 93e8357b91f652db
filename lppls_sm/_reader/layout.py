"""Find the header, the data and the columns that matter among a file's rows."""

import re
from collections import Counter
from dataclasses import dataclass

from . import names
from .dates import looks_like_date
from .numbers import is_missing, looks_like_number
from .source import Rows

_SEARCHED_ROWS = 200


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


def _is_data(row: list[str]) -> bool:
    dates = [i for i, cell in enumerate(row) if looks_like_date(cell)]
    return bool(dates) and any(
        looks_like_number(cell) for i, cell in enumerate(row) if i != dates[0]
    )


def _filled(row: list[str]) -> int:
    """Return the width of a row without its empty cells on the right."""
    width = len(row)
    while width and not row[width - 1]:
        width -= 1
    return width


def _header_row(cells: list[list[str]], date_column: str | int | None) -> tuple[int | None, int]:
    """Return the row of the header, if there is one, and the first row of data."""
    head = cells[:_SEARCHED_ROWS]
    known = (*names.DATE, names.normal(str(date_column))) if date_column else names.DATE
    titled = [
        i
        for i, row in enumerate(head)
        if len(row) > 1
        and any(names.normal(c) in known for c in row)
        and not any(map(looks_like_date, row))
    ]
    first = next((i for i, row in enumerate(head) if _is_data(row)), None)
    if titled:
        # A line of a title, such as "Exported,2015-06-12,250", can look like data.
        above = [i for i in titled if first is None or i < first] or [
            i for i in titled[:1] if i < 10
        ]
        if above:
            return above[-1], above[-1] + 1
    if first is None:
        raise ValueError("found no row with a date and a price; see date_column (--date-column)")
    date = next(i for i, cell in enumerate(head[first]) if looks_like_date(cell))
    while first and len(head[first - 1]) > max(date, 1) and re.search(r"\d", head[first - 1][date]):
        if not all(
            is_missing(c) or looks_like_number(c) for c in head[first - 1][date + 1 :]
        ) or not (looks_like_date(head[first - 1][date]) or _filled(head[first - 1]) > 1):
            break
        first -= 1
    return (first - 1 if first and _filled(head[first - 1]) > 1 else None), first


def _date_column(header: list[str], sample: list[list[str]]) -> int:
    def dated(i: int) -> bool:
        return any(i < len(row) and looks_like_date(row[i]) for row in sample)

    named = [
        i for known in names.DATE for i, name in enumerate(header) if names.normal(name) == known
    ]
    choices = [*filter(dated, named), *named, *filter(dated, range(len(header)))]
    return choices[0]


def _is_footer(row: list[str], date: int) -> bool:
    """Tell a closing remark from a last row whose date is damaged or absent."""
    cell = row[date] if date < len(row) else ""
    if (
        looks_like_date(cell)
        or cell[:1].isdigit()
        and len(cell) > 4
        and not re.search(r"[^\W\d_]{4}", cell)
    ):
        return False
    words = any(re.search(r"[^\W\d_]", c) for c in row[: date + 1])
    return not any(map(looks_like_number, row)) or (words and not re.search(r"\d", cell))


def find_layout(rows: Rows, date_column: str | int | None, notes: list[str]) -> Layout:
    """Separate the header and the data from titles and footers."""
    if not rows.cells:
        raise ValueError("the file is empty")
    at, first = _header_row(rows.cells, date_column)
    lines, cells = rows.lines[first:], rows.cells[first:]
    tickers: list[str] = []
    if not cells:
        raise ValueError("the file has a header but no rows")
    if at is None:
        width = Counter(map(_filled, cells[:_SEARCHED_ROWS])).most_common(1)[0][0]
        header = [str(i + 1) for i in range(max(width, 2))]
    else:
        # yfinance writes the fields, the tickers and the name of the index on three rows.
        upper = {row[0].lower(): row for row in rows.cells[max(at - 2, 0) : at + 1]}
        header = rows.cells[at]
        if {"price", "ticker"} <= upper.keys():
            header, tickers = ["Date", *upper["price"][1:]], upper["ticker"]
        header = [name or str(i + 1) for i, name in enumerate(header[: max(_filled(header), 2)])]
    date = (
        _date_column(header, cells[:20])
        if date_column is None
        else find_column(header, date_column, "date_column")
    )

    if at is not None and len(cells) > 1 and not re.search(r"\d", "".join(cells[0])):
        notes.append(f"ignored line {lines[0]}, which has no date and no number")
        lines, cells = lines[1:], cells[1:]
    stop = len(cells)
    while stop > 1 and _is_footer(cells[stop - 1], date):
        stop -= 1
    if stop < len(cells):
        notes.append(f"ignored the footer from line {lines[stop]} on")
    layout = Layout(header, tickers, lines[:stop], cells[:stop], date)
    if at is not None:
        layout.keep([row != rows.cells[at] for row in layout.cells])
    usual = (
        Counter(map(len, layout.cells[:_SEARCHED_ROWS])).most_common(1)[0][0] if layout.cells else 0
    )
    for line, row in zip(layout.lines, layout.cells, strict=True):
        if len(row) != len(header):
            short = rows.delimiter is not None and date + 1 < len(row) < min(usual, len(header))
            if short or _filled(row) > len(header):
                hint = "" if short else "; put quotes around numbers that hold the delimiter"
                raise ValueError(
                    f"line {line} has {len(row)} cells, but the table has "
                    f"{len(header)} columns{hint}"
                )
            row[:] = row[: len(header)] + [""] * (len(header) - len(row))
    return layout
