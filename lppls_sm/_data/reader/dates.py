"""Dates as people write them.

The order of day and month, and the century of two-digit years, are decided once for the column.
"""

import datetime
import re
from collections.abc import Sequence
from typing import NoReturn

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..instants import is_daily
from .rows import DateTest

_MONTH_NAMES = (
    "january jänner januar janvier enero",
    "february februar février febrero",
    "march märz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august août agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
_MONTHS = [set(spellings.split()) for spellings in _MONTH_NAMES]
#: Matches the name of a month, or its first three or four letters.
MONTH_PATTERN = "|".join(
    sorted({name[:n] for month in _MONTHS for name in month for n in (3, 4, None)})
)
#: Matches what stands for a quarter, as Q, K (kvartal) and T (trimestre) do.
QUARTER_PATTERN = r"(?i:q|qtr|quarter|k|kv|kvt|kw|t|tr|trim|кв)\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
_STAMP = re.compile(
    rf"{_WEEKDAY}(?P<day>.+?)(?:(?:T|,?\s+)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?P<half>[ap]m)?\s*(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE,
)
_NAME, _DAY, _YEAR = (
    r"(?P<name>[^\W\d_]{3,9})\.?",
    r"(?P<d>\d\d?)(?:st|nd|rd|th)?",
    r"(?P<y>\d{4}|\d\d)",
)
# Without a day, only the name of a month tells a date from a label such as "Report 2015".
_MONTH = rf"(?P<name>(?i:{MONTH_PATTERN}))"
_DAYS = [
    re.compile(pattern)
    for pattern in (
        r"(?P<y>\d{4})\s?[-/.年년]\s?(?P<m>\d\d?)\s?[-/.月월]\s?(?P<d>\d\d?)[日일.]?"
        r"(?:,? ?(?:星期|周)?[一二三四五六日])?",
        r"(?P<y>1[6-9]\d\d|2[01]\d\d)(?P<m>\d\d)(?P<d>\d\d)(?:\.0)?",
        r"(?P<y>\d{4})(?:[-/]|[-: ]?[Mm]|年)(?P<m>\d\d?)月?",
        r"(?P<m>\d\d?)[-/](?P<y>\d{4})",
        rf"(?P<y>\d{{4}})[-/:. ]?{QUARTER_PATTERN} ?0?(?P<q>[1-4])",
        rf"(?P<y>\d{{4}})(?:[-/ ]|年第?)(?P<q>[1-4])(?:{QUARTER_PATTERN}|季度)",
        rf"{QUARTER_PATTERN} ?(?P<q>[1-4])[-/ ]?(?P<y>\d{{4}})",
        rf"(?P<q>[1-4])\.? ?{QUARTER_PATTERN}[- ]?(?P<y>\d{{4}}|\d\d)",
        rf"{_MONTH}\.?[-/, ]{{0,2}}(?P<y>\d{{4}})",
        rf"(?P<y>\d{{4}})[-/ ]?{_MONTH}",
        rf"(?P<a>\d\d?)(?P<mark>[-/.]) ?(?P<b>\d\d?)(?P=mark) ?{_YEAR}",
        rf"{_NAME}[- ]{_DAY},?[- ]{_YEAR}",
        rf"{_DAY}\.?[-/ ]?{_NAME},?[-/ ]?{_YEAR}",
        rf"(?P<y>\d{{4}})[- ]{_NAME}[- ]{_DAY}",
    )
]
_LONGEST_DATE = 60
# Most cells are such numbers, and need no further look.
_PRICE = re.compile(r"\d{1,7}(\.\d+(e...)?)?")
# Neighbouring times since 1970 that are further apart than this are in different units.
_UNIT_JUMP = 25 * 365 * 86_400e6
_EPOCH = re.compile(r"-?\d{9,19}(\.\d+)?")
_COMPACT = re.compile(
    r"((?:19[5-9]|20[0-9])\d(?:0[1-9]|1[0-2])[0-3]\d)([0-2]\d)([0-5]\d)?([0-5]\d)?(\d{3})?"
)
_SERIAL = re.compile(r"[1-7]\d{4}(\.\d+)?")
# Dates are evenly spaced if no step is over the first many usual ones, and not from the second.
_EVEN, _UNEVEN = 3, 20
# As in strptime, 69 is 1969 and 68 is 2068.
_PIVOT_YEAR = 69
# Neighbouring rows that seem further apart than this have crossed the pivot.
_CENTURY_JUMP = 90
# A column that begins this late is more likely to be of the last century.
_IMPLAUSIBLE_YEAR = 2050


def month_number(name: str) -> int:
    """Return the month whose name begins so, or 0 if there is not exactly one."""
    start = name.lower()
    found = [i for i, month in enumerate(_MONTHS, 1) if any(n.startswith(start) for n in month)]
    return found[0] if len(found) == 1 else 0


def _day_fields(text: str) -> dict[str, str] | None:
    return next((m.groupdict() for pattern in _DAYS if (m := pattern.fullmatch(text))), None)


def is_count(cell: str) -> bool:
    """Tell whether a cell could count seconds, or parts of them, since 1970."""
    return bool(re.fullmatch(r"\d{9,19}(\.0+)?", cell))


def looks_like_date(cell: str) -> bool:
    """Tell whether a cell has the form of a date, or of a time since 1970."""
    if _PRICE.fullmatch(cell):
        return False
    stamp = _STAMP.fullmatch(cell) if len(cell) < _LONGEST_DATE else None
    return bool((stamp and _day_fields(stamp["day"])) or is_count(cell))


def date_test(date_format: str | None) -> DateTest:
    """Return the test for a cell being a date, under the user's format if there is one."""
    if date_format is None:
        return looks_like_date
    fields = re.findall("%[^%]", date_format.replace("%%", ""))
    if len(set(fields)) < len(fields):
        raise ValueError(f"the date format {date_format!r} repeats a field")

    def matches(cell: str) -> bool:
        try:
            return bool(datetime.datetime.strptime(cell, date_format))
        except re.error as error:
            raise ValueError(f"cannot use the date format {date_format!r}: {error}") from error
        except ValueError:
            return looks_like_date(cell)

    return matches


def first_turn(values: Array) -> int | None:
    """Return the first row that goes against the direction of most others, if there is one."""
    steps = np.sign(np.diff(values))
    against = np.flatnonzero(steps == (-1 if steps.sum() >= 0 else 1))
    return int(against[0]) + 1 if against.size else None


class _Column:
    """The cells of a date column, with their line numbers for errors."""

    def __init__(self, cells: Sequence[str], lines: Sequence[int], notes: list[str]) -> None:
        self.cells, self.lines, self.notes = cells, lines, notes

    def refuse(
        self, row: int, why: str = "cannot be read as a date; see date_format (--date-format)"
    ) -> NoReturn:
        raise ValueError(f"line {self.lines[row]}: {self.cells[row]!r} {why}")

    def day_is_first(
        self, days: dict[str, tuple[int, dict[str, str]]], dayfirst: bool | None
    ) -> bool:
        """Decide the order for the dates that begin with two small numbers."""
        open_ = [(row, int(f["a"]), int(f["b"]), f["mark"]) for row, f in days.values() if "a" in f]
        if dayfirst is not None or not open_:
            return bool(dayfirst)
        day_first = next((row for row, a, _, _ in open_ if a > 12), None)
        month_first = next((row for row, _, b, _ in open_ if b > 12), None)
        if day_first is not None and month_first is not None:
            early, late = sorted((day_first, month_first))
            self.refuse(late, f"has day and month in the other order than line {self.lines[early]}")
        if day_first is None and month_first is None:
            unclear = [row for row, a, b, mark in open_ if a != b and mark != "."]
            return not unclear or self.regular_if_day_first(days, unclear[0])
        return month_first is None

    def regular_if_day_first(self, days: dict[str, tuple[int, dict[str, str]]], row: int) -> bool:
        """Tell which order spaces the dates evenly; refuse the `row` unless just one does."""
        fields = np.array([[f["y"], f["a"], f["b"]] for _, f in days.values() if "a" in f], int)
        year, a, b = fields.T
        steps = [
            np.diff(np.unique(372 * year + 31 * month + day)) for month, day in ((b, a), (a, b))
        ]
        day_first, month_first = (
            gaps.max() / np.median(gaps) if len(gaps) else 1 for gaps in steps
        )
        if min(day_first, month_first) > _EVEN or max(day_first, month_first) < _UNEVEN:
            self.refuse(
                row, "may be day first or month first; set dayfirst (--dayfirst or --monthfirst)"
            )
        self.notes.append(
            f"read the dates {'day' if day_first < month_first else 'month'} first, since only "
            "then are they evenly spaced; set dayfirst (--dayfirst or --monthfirst) to change that"
        )
        return bool(day_first < month_first)

    def check_year_is_last(self, days: dict[str, tuple[int, dict[str, str]]]) -> None:
        """In 15/06/12 or 15-Jun-12, the year must be the end that changes less often."""
        short = {
            text: row
            for text, (row, f) in days.items()
            if len(f["y"]) == 2 and text[0].isdigit() and "q" not in f
        }
        fields = np.array([re.findall(r"\d+|[^\W\d_]{3,}", text)[:3] for text in short])
        if short and (changes := (fields[1:] != fields[:-1]).sum(axis=0))[2] >= changes[:2].max():
            advice = "set date_format (--date-format), such as '%y/%m/%d'"
            self.refuse(min(short.values()), f"may have the year first or last; {advice}")

    def years(self, written: Sequence[tuple[int, str]]) -> list[int]:
        """Read years of two digits or of four, each given with its row.

        Sorted dates that run across 1968 and 1969 keep their order.
        """
        short = np.array([len(year) == 2 for _, year in written])
        years = np.array([int(year) for _, year in written])
        years += np.where(short, np.where(years >= _PIVOT_YEAR, 1900, 2000), 0)
        steps = np.diff(years)
        jumps = np.flatnonzero((np.abs(steps) > _CENTURY_JUMP) & (short[:-1] | short[1:]))
        if jumps.size:
            # What comes before 1969 in time, and was put after it, goes back a century.
            before = np.arange(len(years)) <= jumps[0]
            years[short & (before if steps[jumps[0]] < 0 else ~before)] -= 100
            steps = np.diff(years)
            if not ((steps >= 0).all() or (steps <= 0).all()) or abs(steps).max() > _CENTURY_JUMP:
                row, _ = written[jumps[0] + 1]
                advice = "sort the rows, or write four digits"
                self.refuse(row, f"has a two-digit year whose century is unclear; {advice}")
        if jumps.size or (short.any() and years.min() >= _IMPLAUSIBLE_YEAR):
            self.notes.append(
                f"read the two-digit years as {years.min()} to {years.max()}; write four digits "
                "if that is wrong"
            )
        return years.tolist()

    def days(self, texts: Sequence[str], dayfirst: bool | None) -> Array:
        """Read the part of each cell before the time of day."""
        days: dict[str, tuple[int, dict[str, str]]] = {}
        for row, text in enumerate(texts):
            if re.fullmatch(r"\d{4}", text):
                self.refuse(row, "is a year among shorter periods; keep the rows of one frequency")
            if text not in days:
                days[text] = row, _day_fields(text) or self.refuse(row)
        if dayfirst is None:
            self.check_year_is_last(days)
        day_key, month_key = "ab" if self.day_is_first(days, dayfirst) else "ba"
        dates, years = {}, self.years([(row, f["y"]) for row, f in days.values()])
        for (text, (row, f)), year in zip(days.items(), years, strict=True):
            if "q" in f:
                month = 3 * int(f["q"]) - 2
            else:
                month = month_number(f["name"]) if "name" in f else int(f.get("m") or f[month_key])
            try:
                dates[text] = datetime.date(
                    year, month, int(f.get("d") or f.get(day_key) or 1)
                ).toordinal()
            except ValueError:
                self.refuse(row, "is not a date in the calendar")
        ordinals = np.array([dates[text] for text in texts])
        turn = first_turn(ordinals)
        if turn is not None and len({"a" in f for _, f in days.values()}) > 1:
            self.refuse(
                turn,
                "is out of order among dates of two forms; a spreadsheet may have "
                "swapped day and month",
            )
        return (ordinals - datetime.date(1970, 1, 1).toordinal()).astype("datetime64[D]")

    def written(self, dayfirst: bool | None) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex | None]:
        """Return the times on the wall and, if the cells give their offsets, in UTC."""
        plain = (" ".join(cell.split()) for cell in self.cells)
        stamps = [_STAMP.fullmatch(cell) or self.refuse(i) for i, cell in enumerate(plain)]
        micros, offsets = np.zeros((2, len(stamps)), dtype=np.int64)
        for i, stamp in enumerate(stamps):
            if bool(stamp["zone"]) != bool(stamps[0]["zone"]):
                self.refuse(i, f"and line {self.lines[0]} must both have a UTC offset, or neither")
            if stamp["hour"]:
                hour, minute = int(stamp["hour"]), int(stamp["minute"])
                second = float((stamp["second"] or "0").replace(",", "."))
                if hour > (12 if stamp["half"] else 23) or minute > 59 or second >= 60:
                    self.refuse(i, "is not a time of day")
                if stamp["half"]:
                    hour = hour % 12 + 12 * (stamp["half"].lower() == "pm")
                micros[i] = round((3600 * hour + 60 * minute + second) * 1e6)
            if zone := re.search(r"([-+])(\d\d):?(\d\d)?", stamp["zone"] or ""):
                offsets[i] = int(zone[1] + "1") * (60 * int(zone[2]) + int(zone[3] or 0))
        days = self.days([stamp["day"] for stamp in stamps], dayfirst)
        local = days + micros.astype("timedelta64[us]")
        utc = pd.DatetimeIndex(local - offsets.astype("timedelta64[m]"), tz="UTC")
        return pd.DatetimeIndex(local), utc if stamps[0]["zone"] else None

    def counted(self, pattern: re.Pattern[str]) -> Array:
        """Read cells that must all be plain numbers."""
        for i, cell in enumerate(self.cells):
            if not pattern.fullmatch(cell):
                self.refuse(i)
        return np.array(self.cells, dtype=float)

    def epoch(self) -> pd.DatetimeIndex:
        """Read seconds, or thousandths, millionths or billionths of them, since 1970."""
        counts = self.counted(re.compile(r"-?\d{1,19}(\.\d+)?"))
        for size in (np.abs(counts).max(), np.abs(counts)):  # one unit, or else each cell's own
            power = np.searchsorted([1e10, 1e13, 1e16], size)
            micros = np.round(counts * 1000.0 ** (2 - power)).astype(np.int64)
            jumps = np.flatnonzero(np.abs(np.diff(micros)) > _UNIT_JUMP)
            if not jumps.size:
                break
        if jumps.size:
            self.refuse(jumps[0] + 1, "is over 25 years from the time on the line before")
        if np.ptp(power):
            line = self.lines[np.flatnonzero(np.diff(power))[0] + 1]
            self.notes.append(f"the unit of the times since 1970 changes at line {line}")
        return pd.DatetimeIndex(micros.astype("datetime64[us]"), tz="UTC")

    def formatted(self, date_format: str) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex | None]:
        """Read the cells with ``strptime``."""
        stamps = []
        for i, cell in enumerate(self.cells):
            try:
                stamps.append(datetime.datetime.strptime(cell, date_format))
            except ValueError:
                self.refuse(i, f"does not match the date format {date_format!r}")
        if "%y" in date_format:
            years = self.years([(i, f"{stamp.year % 100:02}") for i, stamp in enumerate(stamps)])
            stamps = [stamp.replace(year=year) for stamp, year in zip(stamps, years, strict=True)]
        local = pd.DatetimeIndex(
            np.array([s.replace(tzinfo=None) for s in stamps], "datetime64[us]")
        )
        return local, pd.to_datetime(stamps, utc=True) if stamps[0].tzinfo else None


def parse_dates(
    cells: Sequence[str],
    lines: Sequence[int],
    dayfirst: bool | None,
    date_format: str | None,
    tz: str | None,
    notes: list[str],
) -> pd.DatetimeIndex:
    """Return local dates for daily data, and zone-aware times for intraday data that has them."""
    column = _Column(cells, lines, notes)
    utc: pd.DatetimeIndex | None = None
    if date_format is not None:
        local, utc = column.formatted(date_format)
    elif all(map(_COMPACT.fullmatch, cells)):
        stamps = [
            f"{c[:8]} {c[8:10]}:{c[10:12] or '00'}:{c[12:14] or '00'}.{c[14:]}0" for c in cells
        ]
        local, utc = _Column(stamps, lines, notes).written(dayfirst)
    elif _EPOCH.fullmatch(cells[0]) or _EPOCH.fullmatch(cells[-1]):
        utc = column.epoch()
        local = utc.tz_localize(None)
        if tz is None and (local != local.normalize()).any():
            notes.append("times since 1970 were read as UTC; set tz (--tz) for local dates")
    elif _SERIAL.fullmatch(cells[0]):
        seconds = np.round(column.counted(_SERIAL) * 86_400).astype("timedelta64[s]")
        local = pd.DatetimeIndex(np.datetime64("1899-12-30") + seconds)
        notes.append("the dates were read as spreadsheet day numbers, counted from 1900")
    else:
        local, utc = column.written(dayfirst)
    try:
        if utc is not None and tz is not None:
            utc = utc.tz_convert(tz)
            local = utc.tz_localize(None)
        if is_daily(local.unique().sort_values()) and (
            utc is None or utc.nunique() == local.nunique()
        ):
            return local
        return utc if utc is not None else local.tz_localize(tz, ambiguous="infer")
    except Exception as error:  # each time-zone library has its own classes
        raise ValueError(f"cannot put the times in the zone {tz!r}: {error}") from error
