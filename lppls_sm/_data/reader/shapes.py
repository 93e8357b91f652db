"""Rewrite the rows of a file that holds several tables, or has its dates across the columns."""

import re
from collections.abc import Collection
from itertools import groupby, pairwise

from .. import names
from .numbers import is_missing, looks_like_number
from .rows import SAMPLE_ROWS, Rows, filled
from .table import listed
from .times import YEAR_PATTERN

# A row is a header of dates if it has at least this many in a run.
_FEWEST_DATES = 4
_HEADER_YEAR = re.compile(rf"({YEAR_PATTERN})(?: \[YR\d{{4}}\])?")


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
            rows, stop = rows.whole(), rows.lines[title]
            count = rows.lines.index(stop)
            return rows._replace(lines=rows.lines[:count], cells=rows.cells[:count])
    return rows


def _run_of_dates(rows: Rows, row: list[str]) -> slice | None:
    """Find the dates of a header. Numbers count only as days in order, or successive periods."""
    runs = groupby(range(filled(row)), lambda i: _is_period(rows, row[i]))
    found = [list(places) for dated, places in runs if dated]
    if len(found) != 1 or len(found[0]) < _FEWEST_DATES:
        return None
    run = slice(found[0][0], found[0][-1] + 1)
    cells = row[run]
    if any(map(looks_like_number, row[run.stop :])):
        return None
    if not any(cell.isdecimal() for cell in cells):
        return run
    if len(set(map(len, cells))) > 1 or not "".join(cells).isdecimal():
        return None
    steps = [int(a) - int(b) for a, b in pairwise(cells)]
    in_order = len({step > 0 for step in steps}) == 1
    successive = 2 * sum(abs(step) == 1 for step in steps) > len(steps)
    return run if in_order and (successive or len(cells[0]) == len("YYYYMMDD")) else None


def _has_dates_down(rows: Rows, at: int, run: slice) -> bool:
    """Tell a header of numbers that are tickers, since each row below has a date of its own."""
    below = rows.cells[at + 1 : at + SAMPLE_ROWS]
    dates = {cell for row in below for cell in row[: run.start] if rows.is_date(cell)}
    return rows.cells[at][run.start].isdecimal() and 2 * len(dates) > max(len(below), 2)


def _is_period(rows: Rows, cell: str) -> bool:
    return rows.is_date(cell) or bool(
        _HEADER_YEAR.fullmatch(cell) or re.fullmatch(r"[12]\d{5}", cell)
    )


def _asset_names(header: list[str], labels: list[list[str]], asked: Collection[str]) -> list[str]:
    """Name each row by a ticker or else the fullest label that tells it apart, or by them all."""
    columns = [list(column) for column in zip(*labels, strict=True)]
    for name, column in zip(header, columns, strict=True):
        if {name, *column} & set(asked) and len(set(column)) == len(column):
            return column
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
    joined = [" ".join(filter(None, parts)) for parts in zip(*varying, strict=True)]
    return joined or [""] * len(labels)


def _turned(rows: Rows, at: int, run: slice, asked: Collection[str], notes: list[str]) -> Rows:
    header = rows.cells[at]
    start, stop, width, assets = run.start, run.stop, filled(header), []
    if after := listed(header[stop:]):
        notes.append(f"left out what follows the dates: {after}")
    for line, row in zip(rows.lines[at + 1 :], rows.cells[at + 1 :], strict=True):
        if filled(row) > width:
            raise ValueError(f"line {line} has {filled(row)} cells, but the header has {width}")
        if all(map(is_missing, row[run])):
            notes.append(f"ignored row {line}, which has no price")
        else:
            assets.append(row[:stop] + [""] * (stop - len(row)))
    if not assets:
        raise ValueError("the dates run across the columns, but no row has a price")
    dates = [
        match[1] if (match := _HEADER_YEAR.fullmatch(cell)) else cell for cell in header[start:stop]
    ]
    titles = ["Date", *_asset_names(header[:start], [row[:start] for row in assets], asked)]
    body = [list(cells) for cells in zip(dates, *(row[start:] for row in assets), strict=True)]
    return rows._replace(lines=list(range(start, stop + 1)), cells=[titles, *body])


def with_dates_down(rows: Rows, asked: Collection[str], notes: list[str]) -> Rows | None:
    """Turn a table whose dates run across the columns; None for any other.

    Its `lines` are then the numbers of the file's columns. The assets are named by the column
    whose name, or one of whose cells, was `asked` for.
    """
    for at, row in enumerate(rows.cells[:SAMPLE_ROWS]):
        if (run := _run_of_dates(rows, row)) and not _has_dates_down(rows, at, run):
            return _turned(rows.whole(), at, run, asked, notes)
        if sum(map(looks_like_number, row)) > 2:  # the data has begun
            break
    return None
