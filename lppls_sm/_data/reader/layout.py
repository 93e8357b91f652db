"""Find the header of some rows, and their data among titles and footers."""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from .. import names
from .dates import is_count
from .numbers import looks_like_number
from .rows import SAMPLE_ROWS, Rows, filled
from .table import Column, Spelling, Table
from .times import NO_DATES, find_times, looks_like_period

# The most rows above the header that are a part of it, and the most remarks below it.
_UPPER_ROWS, _MOST_REMARKS = 3, 10


class Header(NamedTuple):
    """Column names, or else their numbers; a ticker for each column, if the file has those.

    `upper` is what stands above each name, and `width` counts empty cells on the right too.
    """

    names: list[str]
    tickers: list[str]
    first_row: int
    upper: list[str]
    width: int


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


def _names_columns(rows: Rows, row: list[str]) -> bool:
    """Tell names from what else describes columns: dates, small codes, and cells that repeat."""
    cells = row[1 : filled(row)]
    if any(rows.is_date(cell) and not cell.isdecimal() for cell in cells):
        return False
    return len(set(cells)) == len(cells) and not all(re.fullmatch(r"\d", cell) for cell in cells)


def _row_of_names(rows: Rows, last: int) -> int:
    """Find the names among labelled rows, such as those of units and codes, that end at `last`."""
    top, cells = last, rows.cells
    while top and cells[top][0] and cells[top - 1][0] and filled(cells[top - 1]) > 1:
        top -= 1
    if _names_columns(rows, cells[last]) or any(map(names.is_field, cells[last][1:])):
        return last
    wide_enough = (i for i in range(top, last) if filled(cells[i]) >= filled(cells[last]))
    return next((i for i in wide_enough if _names_columns(rows, cells[i])), last)


def _header_row(
    rows: Rows, known: tuple[str, ...], date_column: str | int | None
) -> tuple[int | None, int]:
    """Return the row of the header, if there is one, and the first row after it."""
    head = rows.cells[:SAMPLE_ROWS]
    known = (*known, names.normal(str(date_column))) if date_column else known
    titled = [
        i
        for i, row in enumerate(head)
        if len(row) > 1
        and any(names.normal(c) in known for c in row)
        and not any(map(rows.is_date, row))
    ]
    places = [_date_beside_number(rows, row) for row in head]
    date = max((place for place in places if place is not None), key=places.count, default=None)
    first = len(head) if date is None else places.index(date)
    # A line of a title, such as "Exported,2015-06-12,250", can look like data.
    if headers := [i for i in titled if i < first] or [i for i in titled[:1] if i < 10]:
        return headers[-1], headers[-1] + 1
    if date is None:
        raise ValueError(NO_DATES)
    while first and _damaged_data(rows, head[first - 1], date):
        first -= 1
    above = head[first - 1] if first else []
    # Under a header of several rows, pandas gives the name of the dates a row of its own.
    names_dates = (
        first > 1
        and filled(above) == 1
        and (
            names.normal(above[0]) in known
            or (first > 2 and len(above) == len(head[first - 3]) > 2)
        )
    )
    if not names_dates and filled(above) < 2:
        return None, first
    last = first - 1 - names_dates
    at = _row_of_names(rows, last)
    return (first - 1 if at == last else at), first


def _fields_and_tickers(upper: list[str], lower: list[str]) -> tuple[list[str], list[str]]:
    """Tell which of two header rows names the fields; yfinance writes them in either order."""
    upper = [upper[0], *unmerged(upper[1:] + [""] * (len(lower) - len(upper)))]
    if any(map(names.is_close, lower[1:])):
        upper, lower = lower, upper
    return ["Date", *upper[1:]], lower


def _stands_above(upper: list[str], lower: list[str]) -> bool:
    """Tell two rows of a header. In a workbook, the upper one may end with its last merged cell."""
    return len(upper) == len(lower) > 1 or (
        len(upper) < len(lower) and (filled(upper) > 1 or not upper[0])
    )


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


def _find_header(
    rows: Rows, known: tuple[str, ...], date_column: str | int | None, notes: list[str]
) -> Header:
    """Read the header, which may span several rows. Its dates may have a `known` name."""
    at, first = _header_row(rows, known, date_column)
    cells = rows.cells
    if first == len(cells):
        raise ValueError("the file has a header but no rows")
    if at is None:
        width = Counter(map(filled, cells[first : first + SAMPLE_ROWS])).most_common(1)[0][0]
        numbers = [str(i + 1) for i in range(max(width, 2))]
        return Header(numbers, [], first, [""] * len(numbers), 0)
    notes += [f"ignored line {line}, which has no date" for line in rows.lines[at + 1 : first]]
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
    if len(set(tickers[1:])) < len(tickers[1:]) and not any(map(names.is_close, header)):
        # Only the values can tell which of the two rows has the fields.
        header, upper, tickers = ["Date", *tickers[1:]], [["", *header[1:]]], []
    width = max(filled(header), *map(filled, upper), 2)
    padded = [row[:width] + [""] * (width - len(row)) for row in (header, *upper)]
    above = [" ".join(filter(None, parts)) for _, *parts in zip(*padded, strict=True)]
    numbered = [name or str(i + 1) for i, name in enumerate(padded[0])]
    return Header(numbered, tickers, first, above, len(header))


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


def _fit_widths(body: Rows, header: Header, date: int, notes: list[str]) -> None:
    """Pad short rows, trim empty cells and notes on the right, and refuse any other mismatch."""
    width, delimiter = len(header.names), body.delimiter
    lengths = Counter(map(len, body.cells[:SAMPLE_ROWS]))
    usual, shortest, noted = lengths.most_common(1)[0][0], min(lengths), []
    for line, row in zip(body.lines, body.cells, strict=True):
        if len(row) == width:
            continue
        # Between spaces there are no empty cells, so nothing tells which one is absent.
        short = delimiter == " " or (delimiter and date + 1 < len(row) < min(usual, width))
        split = delimiter == "," and len(row) > max(width, shortest) and _split_number(row)
        beyond = filled(row) > width
        if short or split or (beyond and not _is_note(row, width, header.width, delimiter)):
            hint = "; put quotes around numbers that hold the delimiter" if split else ""
            raise ValueError(
                f"line {line} has {len(row)} cells, but the table has {width} columns{hint}"
            )
        if beyond:
            noted.append(line)
        row[:] = row[:width] + [""] * (width - len(row))
    if noted:
        notes.append(f"ignored the cells beside the table, starting at line {noted[0]}")


def _has_dates(rows: Rows) -> bool:
    """Tell whether most rows of numbers have a date. Seconds since 1970 may be a volume."""
    numeric = [row for row in rows.cells[:SAMPLE_ROWS] if any(map(looks_like_number, row))]
    dated = sum(any(rows.is_date(c) and not is_count(c) for c in row) for row in numeric)
    return 2 * dated >= len(numeric)


def _table(header: Header, lines: Array, cells: Array, rows: Rows, spelling: Spelling) -> Table:
    tickers = header.tickers + [""] * len(header.names)
    columns = [
        Column(i + 1, name, cells[:, i], header.upper[i], tickers[i] if i else "")
        for i, name in enumerate(header.names)
    ]
    return Table(columns, lines, spelling, rows.delimiter)


def _place_of_dates(
    header: Header, body: Rows, spelling: Spelling, date_column: str | int | None
) -> int:
    """Find the dates in the first rows, whose widths have not been checked."""
    width = len(header.names)
    head = np.array([(row + [""] * width)[:width] for row in body.cells[:SAMPLE_ROWS]], object)
    sample = _table(header, np.arange(len(head)), head, body, spelling)
    return sample.times[0].number - 1 if find_times(sample, date_column, []) else 0


def _is_remark(row: list[str], date: int) -> bool:
    """Tell a first row of units or codes, which has a word or nothing in the place of its date."""
    word = date < len(row) and re.fullmatch(r"[^\W\d_]{3}\D*", row[date])
    return bool(word) or not re.search(r"\d", "".join(row))


def _without_remarks(body: Rows, date: int, notes: list[str]) -> Rows:
    """Drop rows of units from the start, and a footer from the end."""
    start, stop = 0, len(body.cells)
    while start < min(stop - 1, _MOST_REMARKS) and _is_remark(body.cells[start], date):
        start += 1
    while stop > start + 1 and _is_footer(body, body.cells[stop - 1], date):
        stop -= 1
    if body.block and body.lines[stop - 1] < body.block.lines[0]:
        return _without_remarks(body.whole(), date, notes)
    notes += [f"ignored line {line}, which has no date" for line in body.lines[:start]]
    notes += [f"ignored the footer from line {line} on" for line in body.lines[stop:][:1]]
    return body._replace(lines=body.lines[start:stop], cells=body.cells[start:stop])


def table_of_rows(
    rows: Rows, spelling: Spelling, date_column: str | int | None, notes: list[str]
) -> Table:
    """Separate the header and the data from titles and footers, and find the dates."""
    if not rows.cells:
        raise ValueError("the file is empty")
    known: tuple[str, ...] = names.DATE
    is_date = rows.is_date
    if not _has_dates(rows):
        known = names.PERIOD
        rows = rows._replace(is_date=lambda cell: is_date(cell) or looks_like_period(cell))
    header = _find_header(rows, known, date_column, notes)
    above = set(map(tuple, rows.cells[: header.first_row]))  # a header may be repeated on each page
    if rows.block and (
        rows.block.cells.shape[1] != len(header.names)
        or any((rows.block.cells[:, 0] == row[0]).any() for row in above)
    ):
        rows = rows.whole()
    data = [i for i, row in enumerate(rows.cells) if tuple(row) not in above]
    if not data:
        raise ValueError("the file has a header but no rows")
    body = rows._replace(lines=[rows.lines[i] for i in data], cells=[rows.cells[i] for i in data])
    date = _place_of_dates(header, body, spelling, date_column)
    body = _without_remarks(body, date, notes)
    _fit_widths(body, header, date, notes)
    filled_rows = np.array([any(row) for row in body.cells])
    lines, cells = np.array(body.lines)[filled_rows], np.array(body.cells, object)[filled_rows]
    if not len(lines):
        raise ValueError("the file has a header but no rows")
    if body.block:
        place = np.searchsorted(lines, body.block.lines[0])
        lines = np.concatenate([lines[:place], body.block.lines, lines[place:]])
        cells = np.hstack([cells[:place].T, body.block.cells.T, cells[place:].T]).T  # by column
    table = _table(header, lines, cells, body, spelling)
    if not find_times(table, date_column, notes):
        raise ValueError(NO_DATES)
    return table
