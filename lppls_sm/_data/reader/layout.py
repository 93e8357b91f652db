"""Find a table's header, its rows of data among titles and footers, and its column of dates."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from .. import names
from .numbers import is_missing, looks_like_number
from .rows import SAMPLE_ROWS, DateTest, Rows, cell_text, column_text, filled

# The most rows above the header that are a part of it.
_UPPER_ROWS = 3
_MOST_CHOICES = 30
# A column's kind is judged from about this many cells, and the dates are sought in this many rows.
_SAMPLE_CELLS, _ROWS_WITH_DATES = 200, 20


@dataclass
class Layout:
    """The `columns` of data, as many as `header` has names, and the line of each row.

    A column is an array of text or, from a file that has types, a Series. `tickers` has one for
    each column, or is empty. `upper` holds what a header of several rows has above each name.
    """

    header: list[str]
    tickers: list[str]
    upper: list[str]
    lines: Array
    columns: list[Array | pd.Series]
    delimiter: str | None = None
    date: int = 0

    def title(self, index: int) -> str:
        """Return the whole name of a column."""
        name, above = self.header[index], self.upper[index]
        return above if above and name == str(index + 1) else f"{above} {name}".strip()

    def _titles(self) -> list[str]:
        return [self.title(i) if name else "" for i, name in enumerate(self.header)]

    def _matches(self, wanted: str | int) -> list[int]:
        """Return the one column that is meant, or else all that could be."""
        rows, several = (self.header, self._titles(), self.upper), []
        for same in (str, lambda text: str(text).casefold(), lambda text: names.normal(str(text))):
            for row in rows:
                found = [i for i, name in enumerate(row) if name and same(name) == same(wanted)]
                if len(found) == 1:
                    return found
                several += found
        if not several and str(wanted).isdecimal() and 1 <= int(wanted) <= len(self.header):
            return [int(wanted) - 1]
        return several

    def has_one(self, wanted: str | int) -> bool:
        """Tell whether `find` would find a column."""
        return len(self._matches(wanted)) == 1

    def find(self, wanted: str | int, option: str) -> int:
        """Find a column by any of its names, in any letter case, or by its number from 1."""
        found = self._matches(wanted)
        if len(found) == 1:
            return found[0]
        problem = "names several columns; give its number" if found else "is not a column"
        titles = listed(self._titles())
        raise ValueError(f"{option}={wanted!r} {problem}; the columns are {titles}")

    def text(self, index: int, step: int = 1) -> Array:
        """Return the cells of one column, or every `step`-th."""
        column = self.columns[index]
        return column_text(column.iloc[::step]) if isinstance(column, pd.Series) else column[::step]

    def sample(self, index: int) -> list[str]:
        """Return cells from all over a column that hold something; none only if it is empty."""
        for step in (1 + len(self.lines) // _SAMPLE_CELLS, 1):
            if cells := [cell for cell in self.text(index, step) if not is_missing(cell)]:
                break
        return cells

    def numbers(self, index: int) -> Array | None:
        """Return a column that the file itself stores as numbers."""
        column = self.columns[index]
        if isinstance(column, pd.Series) and column.dtype.kind in "iuf":
            return column.to_numpy(dtype=float, na_value=np.nan)
        return None

    def named(self, known: tuple[str, ...]) -> list[int]:
        """Return the columns, other than the date, that have one of these names."""
        return [
            i
            for i, name in enumerate(self.header)
            if names.normal(name) in known and i != self.date
        ]

    def date_cells(self) -> Array:
        """Return the date column, joined to a separate column of times if there is one."""
        dates, beside = self.text(self.date), self.date + 1
        unnamed = self.header[beside:][:1] == [str(beside + 1)] and ":" in self.text(beside)[0]
        for index in [beside] if unnamed else self.named(names.TIME)[:1]:
            times = self.text(index).tolist()
            if all(re.fullmatch(r"\d{1,6}", time) for time in times):
                width = 4 if max(map(len, times)) <= 4 else 6
                times = [":".join(re.findall("..", time.zfill(width))) for time in times]
            if any(re.match(r"\d\d?:\d\d", time) for time in times):
                days = (re.sub(r"[T ]00:00(:00)?$", "", date) for date in dates)
                joined = [f"{day} {time}".strip() for day, time in zip(days, times, strict=True)]
                return np.array(joined, dtype=object)
        return dates

    def date_columns(self) -> list[int]:
        """Return the columns named as the dates are: series side by side each have their own."""
        name = re.escape(names.normal(self.header[self.date]))
        alike = (name and re.fullmatch(rf"{name}( \d+)?", names.normal(one)) for one in self.header)
        return [i for i, match in enumerate(alike) if match or i == self.date]

    def keep(self, wanted: Array) -> None:
        """Keep some of the rows."""
        if not wanted.all():
            self.lines = self.lines[wanted]
            self.columns = [column[wanted] for column in self.columns]

    def part(self, indices: list[int]) -> "Layout":
        """Return the layout of the dates, first, and some other columns."""
        kept = [self.date, *indices]
        header, upper = [self.header[i] for i in kept], [self.upper[i] for i in kept]
        return Layout(
            header, [], upper, self.lines, [self.columns[i] for i in kept], self.delimiter
        )


def listed(choices: Iterable[str]) -> str:
    """Write the choices that a message offers."""
    unique = [choice for choice in dict.fromkeys(choices) if choice]
    more = f" and {len(unique) - _MOST_CHOICES} more" if len(unique) > _MOST_CHOICES else ""
    return ", ".join(unique[:_MOST_CHOICES]) + more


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


def _find_header(rows: Rows, date_column: str | int | None) -> Header:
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


def _date_column(is_date: DateTest, header: list[str], sample: Sequence[Sequence[str]]) -> int:
    def dated(i: int) -> bool:
        return any(i < len(row) and is_date(row[i]) for row in sample)

    named = [
        i for known in names.DATE for i, name in enumerate(header) if names.normal(name) == known
    ]
    return next(chain(filter(dated, named), named, filter(dated, range(len(header)))), 0)


def _find_date(
    layout: Layout, is_date: DateTest, sample: Sequence[Sequence[str]], wanted: str | int | None
) -> int:
    if wanted is None:
        return _date_column(is_date, layout.header, sample)
    return layout.find(wanted, "date_column")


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


def find_layout(rows: Rows, date_column: str | int | None, notes: list[str]) -> Layout:
    """Separate the header and the data from titles and footers."""
    if not rows.cells:
        raise ValueError("the file is empty")
    header = _find_header(rows, date_column)
    first = header.first_row
    above = set(map(tuple, rows.cells[:first]))  # a header may be repeated on each page
    data = [i for i in range(first, len(rows.cells)) if tuple(rows.cells[i]) not in above]
    lines, cells = [rows.lines[i] for i in data], [rows.cells[i] for i in data]
    if not cells:
        raise ValueError("the file has a header but no rows")
    layout = Layout(header.names, header.tickers, header.upper, np.empty(0), [], rows.delimiter)
    layout.date = _find_date(layout, rows.is_date, cells[:_ROWS_WITH_DATES], date_column)
    if len(cells) > 1 and not re.search(r"\d", "".join(cells[0])):
        notes.append(f"ignored line {lines[0]}, which has no date and no number")
        del lines[0], cells[0]
    stop = len(cells)
    while stop > 1 and _is_footer(rows, cells[stop - 1], layout.date):
        stop -= 1
    if stop < len(cells):
        notes.append(f"ignored the footer from line {lines[stop]} on")
        del lines[stop:], cells[stop:]
    _fit_widths(rows._replace(lines=lines, cells=cells), header, layout.date, notes)
    layout.lines, layout.columns = np.array(lines), list(np.array(cells, dtype=object).T)
    layout.keep(np.array([any(row) for row in cells]))
    if not len(layout.lines):
        raise ValueError("the file has a header but no rows")
    return layout


def typed_layout(
    frame: pd.DataFrame, is_date: DateTest, date_column: str | int | None
) -> Layout | None:
    """Lay out the frame of a file that has types, if it has a plain column of dates."""
    if frame.empty:
        raise ValueError("the file has a header but no rows")
    labels = [label if isinstance(label, tuple) else (label,) for label in frame.columns]
    parts = [[text for part in label if (text := cell_text(part).strip())] for label in labels]
    layout = Layout(
        header=[own[-1] if own else str(i + 1) for i, own in enumerate(parts)],
        tickers=[],
        upper=[" ".join(own[:-1]) for own in parts],
        lines=np.arange(len(frame)) + frame.columns.nlevels + 1,
        columns=[column for _, column in frame.reset_index(drop=True).items()],
    )
    head = frame.head(_ROWS_WITH_DATES)
    sample = list(zip(*(column_text(column) for _, column in head.items()), strict=True))
    layout.date = _find_date(layout, is_date, sample, date_column)
    return layout if any(is_date(row[layout.date]) for row in sample) else None
