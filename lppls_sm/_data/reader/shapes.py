"""Rewrite the rows of unusual files, so that the rest of the reader sees an ordinary one.

Such a file holds several tables, has its dates across the columns, or has periods that only their
column gives away: bare numbers, and dates in several columns. Those look like prices, so they are
considered only in a file that has no other dates, and are then rewritten as whole dates.
"""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from .. import names
from .dates import MONTH_PATTERN, month_number
from .numbers import is_missing, looks_like_number
from .rows import SAMPLE_ROWS, Rows, filled

# A row is a header of dates if it ends in at least this many.
_FEWEST_DATES = 4
# Without a name to go by, this many rows must be successive periods.
_FEWEST_UNNAMED = 6
_YEAR = r"1[2-9]\d\d|2[01]\d\d"
_BARE = re.compile(rf"({_YEAR})(?:(\d\d)|[.,:](\d+))?")
_HEADER_YEAR = re.compile(rf"({_YEAR})(?: \[YR\d{{4}}\])?")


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
    return rows.is_date(cell) or bool(
        _HEADER_YEAR.fullmatch(cell) or re.fullmatch(r"[12]\d{5}", cell)
    )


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
    joined = [" ".join(filter(None, parts)) for parts in zip(*varying, strict=True)]
    return joined or [""] * len(labels)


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
    dates = [
        match[1] if (match := _HEADER_YEAR.fullmatch(cell)) else cell for cell in header[start:stop]
    ]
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


def _bare(row: Sequence[str], column: int) -> re.Match[str] | None:
    cell = row[column] if column < len(row) else ""
    if re.fullmatch(r"\d\.\d+[eE]\+03", cell):  # a number from a workbook
        cell = str(round(float(cell), 6))
    return _BARE.fullmatch(cell)


def _months_after_the_point(digits: Sequence[str]) -> list[int]:
    """Read what follows the year in 1871.01, 1999:4 or 1999.25, alike for the whole column."""
    seen = set(digits)
    if seen <= set("1234"):
        return [3 * int(text) - 2 for text in digits]
    if seen <= {str(month) for month in range(1, 13)} and seen - {"1", "11", "12"}:
        return [int(text) for text in digits]
    # As a number, October has lost its zero: 1871.1 follows 1871.09.
    if seen <= {f"{month:02}" for month in range(1, 13)} | {"1"}:
        return [10 if text == "1" else int(text) for text in digits]
    return [int(12 * float(f"0.{text}") + 0.1) % 12 + 1 for text in digits]


def _from_one_column(matches: Sequence[re.Match[str]]) -> list[tuple[int, int]]:
    if any(match[3] for match in matches):
        months = _months_after_the_point([match[3] or "0" for match in matches])
    else:
        months = [int(match[2] or 1) for match in matches]
    return [(int(match[1]), month) for match, month in zip(matches, months, strict=True)]


def _rewrite_bare(rows: Sequence[list[str]], column: int, named: bool) -> bool:
    found = [(row, match) for row in rows if (match := _bare(row, column))]
    if not found:
        return False
    periods = _from_one_column([match for _, match in found])
    steps = np.diff([12 * year + month for year, month in periods])
    successive = len(periods) >= _FEWEST_UNNAMED and len(set(steps)) == 1
    if not named and not (successive and abs(steps[0]) in (1, 3, 12)):
        return False
    for (row, _), (year, month) in zip(found, periods, strict=True):
        row[column] = f"{year}-{month:02}-01"
    return True


def _month_of(cell: str, quarterly: bool) -> int:
    match = re.fullmatch(r"(?i)(m|q|qtr)? ?(\d\d?)(?:\.0)?", cell)
    if match is None:
        return month_number(cell.rstrip(".")) if len(cell) >= 3 else 0
    if quarterly or (match[1] or "m").lower() != "m":
        return 3 * int(match[2]) - 2
    return int(match[2])


def _rewrite_parts(header: list[str], rows: Sequence[list[str]]) -> int | None:
    """Join a year's column with those of its month or quarter and its day, and return it."""
    normal = [names.normal(cell) for cell in header]
    year, month, quarter, day = (
        next((i for i, name in enumerate(normal) if name in known), None)
        for known in (names.YEAR, names.MONTH, names.QUARTER, names.DAY)
    )
    part = quarter if month is None else month
    if year is None or part is None:
        return None
    others = [i for i in (month, quarter, day) if i is not None]
    for row in rows:
        if len(row) > max(year, *others) and re.fullmatch(rf"({_YEAR})(\.0)?", row[year]):
            row[year] = row[year].removesuffix(".0")
            number = _month_of(row[part], quarterly=month is None)
            row[year] += f"-{number:02}" if number > 0 else f" {row[part]}"
            row[year] += "-01" if day is None else f"-{row[day].removesuffix('.0').zfill(2)}"
            for i in others:
                row[i] = ""
    return year


def _rewrite_short_years(rows: Rows) -> None:
    """Give a day to a first column of months like Jul-68, if it cannot be days like Jul-28."""
    pattern = re.compile(rf"(?i)({MONTH_PATTERN})[- ']{{1,2}}(\d\d)")
    found = [(row, match) for row in rows.cells if (match := pattern.fullmatch(row[0]))]
    if len(found) > 1 and all(a[1] != b[1] for (_, a), (_, b) in pairwise(found)):
        for row, match in found:
            row[0] = f"{match[1]} 1, {match[2]}"


def has_dates(rows: Rows) -> bool:
    """Tell whether most rows of numbers have a date; one in a title or a note does not count."""
    numeric = [row for row in rows.cells[:SAMPLE_ROWS] if any(map(looks_like_number, row))]
    return 2 * sum(any(map(rows.is_date, row)) for row in numeric) >= len(numeric)


def spell_out_periods(rows: Rows, date_column: str | int | None) -> str | int | None:
    """Rewrite such periods in place, and return the column of dates if that settles it."""
    _rewrite_short_years(rows)
    wanted = names.PERIOD if date_column is None else (names.normal(str(date_column)),)
    head = list(enumerate(rows.cells[:SAMPLE_ROWS]))
    for i, header in reversed(head):
        columns = [j for j, name in enumerate(header) if names.normal(name) in wanted]
        if not columns or any(map(looks_like_number, header)):
            continue
        column = _rewrite_parts(header, rows.cells[i + 1 :])
        if column is None:
            column = next((j for j in columns if _rewrite_bare(rows.cells[i + 1 :], j, True)), None)
        if column is not None:
            return column + 1
    numbered = str(date_column).isdecimal()
    column = int(str(date_column)) - 1 if numbered else 0
    if column >= 0:
        _rewrite_bare(rows.cells, column, named=numbered)
    return date_column
