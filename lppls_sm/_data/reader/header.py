"""Find where the data begins, and the names of its columns."""

import re
from collections import Counter
from typing import NamedTuple

from .. import names
from .numbers import looks_like_number
from .rows import SAMPLE_ROWS, Rows

# The most rows above the header that are a part of it.
_UPPER_ROWS = 3


class Header(NamedTuple):
    """Column names, or else their numbers; a ticker for each column, if the file has those.

    `upper` is what stands above each name, and `width` counts empty cells on the right too.
    """

    names: list[str]
    tickers: list[str]
    first_row: int
    upper: list[str]
    width: int


def filled(row: list[str]) -> int:
    """Return the width of a row without its empty cells on the right."""
    width = len(row)
    while width and not row[width - 1]:
        width -= 1
    return width


def unmerged(row: list[str]) -> list[str]:
    """Repeat each cell over the empty ones after it, as a merged cell stands above them."""
    out = row[:1]
    for cell in row[1:]:
        out.append(cell or out[-1])
    return out


def _date_beside_number(rows: Rows, row: list[str]) -> int | None:
    """Return where the date is, if the row looks like data."""
    date = next((i for i, cell in enumerate(row) if rows.is_date(cell)), None)
    return date if any(looks_like_number(c) for i, c in enumerate(row) if i != date) else None


def _damaged_data(rows: Rows, row: list[str], date: int) -> bool:
    """Tell a row of data with a bad date or price from a header or a title."""
    if len(row) <= max(date, 1):
        return False
    numbers = [cell for cell in row[date + 1 :] if looks_like_number(cell)]
    # pandas heads unnamed columns with whole numbers.
    return rows.is_date(row[date]) or any(
        re.search(r"\d", row[date]) or not n.isdecimal() for n in numbers
    )


def _header_row(rows: Rows, date_column: str | int | None) -> tuple[int | None, int]:
    """Return the row of the header, if there is one, and the first row after it."""
    head = rows.cells[:SAMPLE_ROWS]
    known = (*names.DATE, names.normal(str(date_column))) if date_column else names.DATE
    titled = [
        i
        for i, row in enumerate(head)
        if len(row) > 1
        and any(names.normal(c) in known for c in row)
        and not any(map(rows.is_date, row))
    ]
    dates = ((i, _date_beside_number(rows, row)) for i, row in enumerate(head))
    first, date = next(((i, date) for i, date in dates if date is not None), (len(head), None))
    # A line of a title, such as "Exported,2015-06-12,250", can look like data.
    if headers := [i for i in titled if i < first] or [i for i in titled[:1] if i < 10]:
        return headers[-1], headers[-1] + 1
    if date is None:
        raise ValueError(
            "found no row with a date and a price; see date_column and date_format "
            "(--date-column, --date-format)"
        )
    while first and _damaged_data(rows, head[first - 1], date):
        first -= 1
    above = head[first - 1] if first else []
    # Under a header of several rows, pandas gives the name of the dates a row of its own.
    names_dates = first > 1 and filled(above) == 1 and names.normal(above[0]) in known
    return (first - 1 if names_dates or filled(above) > 1 else None), first


def _fields_and_tickers(upper: list[str], lower: list[str]) -> tuple[list[str], list[str]]:
    """Tell which of two header rows names the fields; yfinance writes them in either order."""
    upper = [upper[0], *unmerged(upper[1:] + [""] * (len(lower) - len(upper)))]
    if any(map(names.is_close, lower[1:])):
        upper, lower = lower, upper
    return ["Date", *upper[1:]], lower


def _stands_above(upper: list[str], lower: list[str]) -> bool:
    """Tell two rows of a header. In a workbook, the upper one may end with its last merged cell."""
    return len(upper) == len(lower) > 1 or (not upper[0] and len(upper) < len(lower))


def _names_each_series(row: list[str], header: list[str]) -> bool:
    """Tell a row that names series which stand side by side under the same header.

    It has a name above each column of dates, and nothing else.
    """
    dates = [i for i, name in enumerate(header[:-1]) if names.normal(name) in names.DATE]
    alike = len(dates) > 1 and len({header[i + 1] for i in dates}) == 1
    return alike and dates == [i for i, cell in enumerate(row) if cell]


def _upper_rows(cells: list[list[str]], header: int) -> list[list[str]]:
    """Return the rows just above the header that go on naming its columns, as no title does."""
    if header and _names_each_series(cells[header - 1], cells[header]):
        return [["", *cells[header - 1]]]  # each name moves on to the prices beside its dates
    rows: list[list[str]] = []
    for row in reversed(cells[max(header - _UPPER_ROWS, 0) : header]):
        only_units = not any(map(names.normal, cells[header][1:])) and not rows
        if filled(row) > len(cells[header]) or (row[0] and not (only_units and filled(row) > 1)):
            break
        rows.insert(0, row)
    return rows


def _with_missing_name(rows: Rows, header: list[str], first: int) -> list[str]:
    """Name the one more column that every row has: times beside the dates, or R's row names."""
    sample = rows.cells[first : first + SAMPLE_ROWS]
    if any(len(row) != len(header) + 1 for row in sample) or not any(row[-1] for row in sample):
        return header
    row = sample[0]
    date = next((i for i, cell in enumerate(row[:-1]) if rows.is_date(cell)), None)
    if date is None:
        return header
    if re.match(r"\d\d?:\d\d", row[date + 1]):
        return [*header[: date + 1], "Time", *header[date + 1 :]]
    named = [i for i, name in enumerate(header) if names.normal(name) in names.DATE]
    row_names_are_dates = date == 0 and not named and names.is_field(header[0])
    return ["", *header] if row_names_are_dates or named[:1] == [date - 1] else header


def find_header(rows: Rows, date_column: str | int | None) -> Header:
    """Read the header, which may span several rows."""
    at, first = _header_row(rows, date_column)
    cells = rows.cells
    if first == len(cells):
        raise ValueError("the file has a header but no rows")
    if at is None:
        width = Counter(map(filled, cells[first : first + SAMPLE_ROWS])).most_common(1)[0][0]
        numbers = [str(i + 1) for i in range(max(width, 2))]
        return Header(numbers, [], first, [""] * len(numbers), 0)
    header, below = cells[at], cells[first]
    tickers: list[str] = []
    upper: list[list[str]] = []
    if filled(header) == 1 and at >= 2 and _stands_above(cells[at - 2], cells[at - 1]):
        header, tickers = _fields_and_tickers(cells[at - 2], cells[at - 1])
    elif filled(header) == 1 and at >= 1:
        header = [header[0], *cells[at - 1][1:]]
    elif header[0] and not below[0] and len(set(header)) < len(header) == len(below):
        (header, tickers), first = _fields_and_tickers(header, below), first + 1
    else:
        header, upper = _with_missing_name(rows, header, first), _upper_rows(cells, at)
    width = max(filled(header), *map(filled, upper), 2)
    padded = [row[:width] + [""] * (width - len(row)) for row in (header, *upper)]
    above = [" ".join(filter(None, parts)) for _, *parts in zip(*padded, strict=True)]
    numbered = [name or str(i + 1) for i, name in enumerate(padded[0])]
    return Header(numbered, tickers, first, above, len(header))
