"""Find the columns that give each row its time, by their values as well as their names.

Periods that are bare numbers, such as 1999 or 1871.01, and dates in several columns look like
prices. They are considered only where no column has dates, and are rewritten as whole dates.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from .. import names
from .dates import MONTH_PATTERN, QUARTER_PATTERN, date_test, is_count, month_number, parse_dates
from .numbers import rough_numbers
from .rows import SAMPLE_ROWS
from .table import Column, Table, filled_down

YEAR_PATTERN = r"1[2-9]\d\d|2[01]\d\d"
_BARE = re.compile(rf"({YEAR_PATTERN})(?:(\d\d)|[.,:](\d+))?")
_SHORT_YEAR = re.compile(rf"(?i)({MONTH_PATTERN})[- ']{{1,2}}(\d\d)")
_PART = re.compile(rf"(?i)(?:(m)|({QUARTER_PATTERN}))? ?(\d\d?)(?:\.0)?")
# Without a name to go by, there must be this many periods, and this share must follow each other.
_FEWEST_UNNAMED, _SUCCESSIVE = 6, 0.8
NO_DATES = (
    "found no row with a date and a price; see date_column and date_format "
    "(--date-column, --date-format)"
)


def _bare(cell: str) -> re.Match[str] | None:
    if re.fullmatch(r"\d\.\d+[eE]\+03", cell):  # a number from a workbook
        cell = str(round(float(cell), 6))
    return _BARE.fullmatch(cell)


def looks_like_period(cell: str) -> bool:
    """Tell whether a cell could be a period, if the rest of its column agrees."""
    return bool(_bare(cell) or _SHORT_YEAR.fullmatch(cell))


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


def _spelled_out(column: Column) -> Column:
    """Write periods as whole dates. Jul-68 is a month, unless it could be a day like Jul-28."""
    codes, distinct = column.coded
    bare = {cell: match for cell in distinct if (match := _bare(cell))}
    if any(match[3] for match in bare.values()):
        months = _months_after_the_point([match[3] or "0" for match in bare.values()])
    else:
        months = [int(match[2] or 1) for match in bare.values()]
    pairs = zip(bare.items(), months, strict=True)
    dates = {cell: f"{match[1]}-{month:02}-01" for (cell, match), month in pairs}
    short = [match for cell in distinct if (match := _SHORT_YEAR.fullmatch(cell))]
    if len(short) > 1 and all(a[1] != b[1] for a, b in pairwise(short)):
        dates |= {match[0]: f"{match[1]} 1, {match[2]}" for match in short}
    return column.with_text(np.array([dates.get(cell, cell) for cell in distinct], object)[codes])


def _month_of(cell: str, quarterly: bool) -> int:
    """Return the first month of what a cell names, such as 3, M03, Q1 or March; or else 0."""
    match = _PART.fullmatch(cell)
    if match is None:
        return month_number(cell.rstrip(".")) if len(cell) >= 3 else 0
    return 3 * int(match[3]) - 2 if quarterly or match[2] else int(match[3])


def _joined(table: Table, year: Column, part: Column, day: Column | None) -> Column:
    """Write the columns of a year, its month or quarter, and perhaps the day, as whole dates."""
    up_to_four = day is None and set(part.coded.distinct) <= set("1234")
    is_month = part.is_named(names.MONTH) and not part.is_named(("period", "periodo"))
    quarterly = np.full(
        len(table.lines), part.is_named(names.QUARTER) or (up_to_four and not is_month)
    )
    for frequency in table.named(("freq", "frequency"))[:1]:
        quarterly |= [cell[:1] in ("q", "Q") for cell in frequency.text]
    days = ["1"] * len(year.cells) if day is None else day.text
    return year.with_text(
        f"{y.removesuffix('.0')}-{_month_of(m, q) or m:0>2}-{d.removesuffix('.0'):0>2}" if y else ""
        for y, m, d, q in zip(year.text, part.text, days, quarterly, strict=True)
    )


def _follow_each_other(dates: Column) -> bool:
    """Tell whether most months among the dates are 1, 3 or 12 after the one before."""
    found = [re.match(r"(\d{4})-(\d\d)-", cell) for cell in dates.coded.distinct]
    months = list(dict.fromkeys(12 * int(match[1]) + int(match[2]) for match in found if match))
    if len(months) < _FEWEST_UNNAMED:
        return False
    ((step, count),) = Counter(np.abs(np.diff(months))).most_common(1)
    return step in (1, 3, 12) and count >= _SUCCESSIVE * (len(months) - 1)


def _mostly(column: Column, test: Callable[[str], object]) -> bool:
    return 2 * sum(map(bool, map(test, column.sample))) > len(column.sample)


def _parts_of_year(table: Table, year: Column) -> list[Column]:
    """Return the columns of the month or quarter and of the day: by name, or else the next ones."""
    if not _mostly(year, re.compile(rf"({YEAR_PATTERN})(\.0)?").fullmatch):
        return []
    part = [c for c in table.named(names.MONTH) + table.named(names.QUARTER) if c is not year]
    if part and _mostly(part[0], lambda cell: _month_of(cell, False)):
        return [part[0], *table.named(names.DAY)[:1], *part[1:]]
    after = table.columns[table.columns.index(year) + 1 :][:2]
    small = [
        bool(c.sample) and all(0 < _month_of(cell, False) <= most for cell in c.sample)
        for c, most in zip(after, (12, 31), strict=False)
    ]
    repeated = len(year.coded.distinct) < len(year.cells)
    if not (repeated and small[:1] == [True]) or after[0].is_constant:
        return []
    return after if all(small) and len(set(after[-1].sample)) > 12 else after[:1]


def _periods(table: Table, column: Column, notes: list[str]) -> tuple[Column, list[Column]]:
    """Return the periods of a column as dates, and the other columns that went into them."""
    parts = _parts_of_year(table, column)
    if not parts:
        return _spelled_out(column), []
    day = next((c for c in parts[1:] if not c.is_named(names.MONTH + names.QUARTER)), None)
    return _joined(table, filled_down(column, notes), parts[0], day), parts


def with_time_of_day(table: Table, dates: Column) -> tuple[Column, list[Column]]:
    """Join the dates to a separate column of times, if there is one, and return that too."""
    beside = [c for c in table.columns if c.number == dates.number + 1 and c.is_text]
    for column in [*table.named(names.TIME), *beside]:
        if column is dates or not (column.is_text or column.is_whole):
            continue
        codes, times = column.coded
        if all(re.fullmatch(r"\d{1,6}", time) for time in times):
            width = 4 if max(map(len, times)) <= 4 else 6
            times = np.array([":".join(re.findall("..", t.zfill(width))) for t in times], object)
            if not all(re.fullmatch(r"([01]\d|2[0-4])(:[0-5]\d)+", time) for time in times):
                continue
        if 2 * sum(bool(re.match(r"[0-2]?\d:[0-5]\d", t)) for t in times) > sum(map(bool, times)):
            days = (re.sub(r"[T ]00:00(:00)?$", "", date) for date in dates.text)
            pairs = zip(days, times[codes], strict=True)
            return dates.with_text(f"{day} {time}".strip() for day, time in pairs), [column]
    return dates, []


def _holds_dates(table: Table, column: Column) -> bool:
    """Tell dates by their values. Counts of seconds must be in order, as volumes are not."""
    if column.kind == "M":
        return True
    is_date, named = date_test(table.spelling.date_format), column.is_named(names.DATE)
    if not named and column.kind in "bf" and not column.is_whole:
        return False
    if not (any(map(is_date, column.sample)) if named else _mostly(column, is_date)):
        return False
    if not any(map(is_count, column.sample)):
        return True
    head = [
        float(c) for c in column.take(slice(SAMPLE_ROWS)).text if c.replace(".", "").isdecimal()
    ]
    steps = np.sign(np.diff(head))
    return abs(steps.sum()) >= _SUCCESSIVE * np.abs(steps).sum()


def _rank(column: Column) -> tuple[int, bool]:
    """Order columns of dates: by their names, and written dates before counts of seconds."""
    name = names.normal(column.name)
    known = names.DATE.index(name) if name in names.DATE else len(names.DATE)
    return known, is_count(column.sample[0])


def _side_by_side(table: Table, dates: Column, dated: list[Column]) -> list[Column]:
    """Return the columns of dates of series that each have their own.

    They are named alike, or they are evenly spaced and what follows each is no other field.
    """
    name = re.escape(names.normal(dates.name))
    alike = [
        column
        for column in table.columns
        if column is dates
        or (column in dated and re.fullmatch(rf"{name}( \d+)?", names.normal(column.name)))
    ]
    gaps = set(np.diff([column.number for column in dated]))
    if len(alike) > 1 or len(gaps) != 1 or gaps == {1} or dated[-1] is table.columns[-1]:
        return alike
    following = {names.normal(table.columns[table.columns.index(c) + 1].name) for c in dated}
    evenly = dates is dated[0] and (len(following) == 1 or not any(map(names.is_field, following)))
    numbers = all(table.columns[table.columns.index(c) + 1].has_numbers for c in dated)
    return dated if evenly and numbers else alike


def _by_periods(
    table: Table, by_name: bool, notes: list[str]
) -> tuple[Column, list[Column]] | None:
    """Find bare periods, in a column whose periods follow each other, or else `by_name`."""
    order = sorted(table.columns, key=lambda column: not column.is_named(names.PERIOD))
    for column in order[:SAMPLE_ROWS]:
        head = column.take(slice(SAMPLE_ROWS))
        if not _mostly(head, looks_like_period):
            continue
        said: list[str] = []
        dates, parts = _periods(table, column, said)
        named = column.is_named(names.PERIOD) or _SHORT_YEAR.fullmatch(head.sample[0])
        if (by_name and named and not dates.is_constant) or _follow_each_other(dates):
            notes += said
            return dates, [column, *parts]
    return None


def find_times(table: Table, date_column: str | int | None, notes: list[str]) -> bool:
    """Move the columns of dates to the table's `times`, and tell whether there are any.

    A date that is the same in every row, such as that of a download, is the last resort.
    """
    wanted = None if date_column is None else table.find(date_column, "date_column")
    candidates = table.columns if wanted is None else [wanted]
    dated = [column for column in candidates if _holds_dates(table, column)]
    varying = [column for column in dated if not column.is_constant]
    periods = None
    if wanted is not None and not dated and _mostly(wanted, looks_like_period):
        spelled, parts = _periods(table, wanted, notes)
        periods = spelled, [wanted, *parts]
    elif wanted is None and not any(column.is_named(names.DATE) for column in varying):
        periods = _by_periods(table, not varying, notes)
        most = max((len(column.coded.distinct) for column in varying), default=0)
        if periods and len(periods[0].coded.distinct) <= most:
            periods = None
    if periods:
        table.times, used = [periods[0]], periods[1]
    else:
        # Days as a spreadsheet counts them, and dates of an unknown form, have only their name.
        named = [c for c in table.named(names.DATE) if c.is_text or _may_count_time(c)]
        choices = [wanted] if wanted else varying or dated or named
        if not choices:
            return False
        main = min(choices, key=_rank) if dated else choices[0]
        used = _side_by_side(table, main, dated) if wanted is None else [main]
        table.times = list(used)
        if len(used) == 1:
            joined, clock = with_time_of_day(table, filled_down(main, notes))
            table.times, used = [joined], [main, *clock]
    table.columns = [column for column in table.columns if column not in used]
    return True


def _may_count_time(column: Column) -> bool:
    """Tell numbers that only rise or only fall, or are as large as days or seconds since 1900."""
    values = rough_numbers(column.sample)
    large = ((values >= 10_000) & (values < 80_000)).all() or all(map(is_count, column.sample))
    steps = np.diff(values)
    return column.has_numbers and bool(
        (large and column.is_whole) or (steps >= 0).all() or (steps <= 0).all()
    )


def read_times(table: Table, time: Column, rows: Array, notes: list[str]) -> pd.Index:
    """Return the times of the `rows` that are marked. Each distinct cell is read once.

    The other rows that have a date still help to settle the order of day and month.
    """
    if table.prepared:
        return pd.Index(time.cells, name=time.label)[rows]
    dated = rows | (time.coded.distinct != "")[time.coded.codes]
    codes, cells = time.coded if dated.all() else time.take(dated).coded
    dayfirst, date_format, _, tz = table.spelling
    # The hour that a clock repeats in autumn is told by its order, so each row is then needed.
    if tz is not None and len(cells) > len(codes) / 2:
        codes, cells = np.arange(len(codes)), cells[codes]
    lines = np.zeros(len(cells), int)
    lines[codes[::-1]] = table.lines[dated][::-1]
    dates = parse_dates(cells.tolist(), lines.tolist(), dayfirst, date_format, tz, notes)
    return dates[codes[rows[dated]]]
