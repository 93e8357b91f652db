"""Rearrange the rows of files that are not one table with a date on each row."""

import re
from itertools import pairwise

from .. import names
from .header import filled
from .numbers import is_missing, looks_like_number
from .rows import SAMPLE_ROWS, Rows

# A row is a header of dates if it ends in at least this many.
_FEWEST_DATES = 4
_YEAR = re.compile(r"(1[2-9]\d\d|2[01]\d\d)(?: \[YR\d{4}\])?")


def first_table(rows: Rows, notes: list[str]) -> Rows:
    """Keep the first of several titled tables whose dates have no name, as French's files have."""
    headers = [
        i
        for i, row in enumerate(rows.cells)
        if not row[0] and filled(row) > 1 and not any(map(looks_like_number, row))
    ]
    for first, second in pairwise(headers):
        title = second - 1
        between, label = rows.cells[first + 1 : title], rows.cells[title]
        if (
            between
            and between[0][0].isdecimal()
            and filled(label) == 1
            and not label[0].isdecimal()
        ):
            notes.append(f"read only the first table; another begins at line {rows.lines[title]}")
            return rows._replace(lines=rows.lines[:title], cells=rows.cells[:title])
    return rows


def _count_dates_at_end(rows: Rows, row: list[str]) -> int:
    """Count the dates with which a row ends. Numbers count only as successive years or days."""
    cells = row[: filled(row)][::-1]
    count = next((i for i, cell in enumerate(cells) if not _is_period(rows, cell)), len(cells))
    if not any(cell.isdecimal() for cell in cells[:count]):
        return count
    if len({len(cell) for cell in cells[:count]}) > 1 or not "".join(cells[:count]).isdecimal():
        return 0
    steps = [int(a) - int(b) for a, b in pairwise(cells[:count])]
    in_order = len({step > 0 for step in steps}) == 1
    return count if in_order and 2 * sum(abs(step) == 1 for step in steps) > len(steps) else 0


def _is_period(rows: Rows, cell: str) -> bool:
    return rows.is_date(cell) or bool(_YEAR.fullmatch(cell) or re.fullmatch(r"[12]\d{5}", cell))


def _asset_names(header: list[str], labels: list[list[str]]) -> list[str]:
    """Name each row by a ticker or else the fullest label that tells it apart, or by them all."""
    columns = [list(column) for column in zip(*labels, strict=True)]
    telling = [
        (
            names.normal(name) in names.TICKER,
            not column[0].isdecimal(),
            len("".join(column)),
            column,
        )
        for name, column in zip(header, columns, strict=True)
        if all(column) and len(set(column)) == len(column)
    ]
    if len(labels) > 1 and telling:
        return max(telling)[-1]
    varying = [column for column in columns if len(set(column)) > 1] or columns[:1]
    return [" ".join(filter(None, parts)) for parts in zip(*varying, strict=True)] or [""] * len(
        labels
    )


def _turned(rows: Rows, at: int, count: int, notes: list[str]) -> Rows:
    header = rows.cells[at]
    stop = filled(header)
    start, assets = stop - count, []
    for line, row in zip(rows.lines[at + 1 :], rows.cells[at + 1 :], strict=True):
        if filled(row) > stop:
            raise ValueError(f"line {line} has {filled(row)} cells, but the header has {stop}")
        if all(map(is_missing, row[start:])):
            notes.append(f"ignored row {line}, which has no price")
        else:
            assets.append(row[:stop] + [""] * (stop - len(row)))
    if not assets:
        raise ValueError("the dates run across the columns, but no row has a price")
    dates = [match[1] if (match := _YEAR.fullmatch(cell)) else cell for cell in header[start:stop]]
    titles = ["Date", *_asset_names(header[:start], [row[:start] for row in assets])]
    body = [list(cells) for cells in zip(dates, *(row[start:] for row in assets), strict=True)]
    return rows._replace(lines=list(range(start, stop + 1)), cells=[titles, *body])


def with_dates_down(rows: Rows, notes: list[str]) -> Rows | None:
    """Turn a table whose dates run across the columns; None for any other.

    Its `lines` are then the numbers of the file's columns.
    """
    for at, row in enumerate(rows.cells[:SAMPLE_ROWS]):
        count = _count_dates_at_end(rows, row)
        labels = row[: filled(row) - count]
        if count >= _FEWEST_DATES and not any(_is_period(rows, cell) for cell in labels):
            return _turned(rows, at, count, notes)
        if sum(map(looks_like_number, row)) > 2:  # the data has begun
            break
    return None
