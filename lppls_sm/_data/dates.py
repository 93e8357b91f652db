"""Read the dates, times and lengths of time that users pass as arguments.

A length is fixed, such as ``"36h"``, or a number of months or years of the calendar.
"""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from .._checks import is_number, ndim, warn_about_data
from .._typing import Length, Time, Times
from .frames import as_pandas

_NUMERIC = ("integer", "floating", "mixed-integer-float", "integer-na", "decimal", "empty")
# The first letters of pandas' names for a year, a quarter, a month and a day.
_WHOLE_PERIODS = "YAQMD"
_DATES_AS_NUMBERS = {6: "%Y%m", 8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_PLAUSIBLE_YEARS = (1800, 2200)

#: The average length of a month, by which calendar lengths are labelled.
DAYS_A_MONTH = 365.25 / 12
_MONTHS_IN = {
    **dict.fromkeys(("y", "yr", "yrs", "year", "years"), 12),
    **dict.fromkeys(("q", "quarter", "quarters"), 3),
    **dict.fromkeys(("mo", "mos", "month", "months"), 1),
}
_AMOUNT = re.compile(r"\s*([-+]?\d+\.?\d*)\s*([A-Za-z]+)\s*")
_MOST_MONTHS = 12 * 9999


def as_times(values: Times, name: str = "time") -> pd.Index:
    """Return `values` as a DatetimeIndex or as an index of floats."""
    values = as_pandas(values)
    if ndim(values) != 1 or isinstance(values, pd.MultiIndex):
        raise TypeError(f"{name} must be one-dimensional dates or numbers")
    index = values if isinstance(values, pd.Index) else pd.Index(values)
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return index
    kind = index.inferred_type
    if kind in _NUMERIC:
        return pd.Index(index.to_numpy(dtype=float, na_value=np.nan))
    if kind in ("date", "datetime", "datetime64", "string"):
        try:
            return pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601"))
        except (ValueError, TypeError) as error:
            raise ValueError(
                f"{name} holds values that are not ISO dates in one time zone, starting with "
                f"{index[0]!r}; convert them with pandas.to_datetime"
            ) from error
    raise TypeError(f"{name} must be dates or numbers, not {kind} values such as {index[0]!r}")


def warn_if_dates_as_numbers(times: pd.Index) -> None:
    """Warn about times such as 20200214, among which a month would last 100 units."""
    if isinstance(times, pd.DatetimeIndex):
        return
    values = times.to_numpy(dtype=float)
    for digits, pattern in _DATES_AS_NUMBERS.items():
        lowest, highest = (year * 10 ** (digits - 4) for year in _PLAUSIBLE_YEARS)
        if not (lowest <= values.min() <= values.max() < highest and (values % 1 == 0).all()):
            continue
        text = pd.Index(values.astype(np.int64)).astype(str)
        if not pd.to_datetime(text, format=pattern, errors="coerce").hasnans:
            warn_about_data(
                "the times look like dates, but are used as plain numbers; convert them with "
                f"pd.to_datetime(time.astype(int).astype(str), format={pattern!r})"
            )


def _spelled_for_pandas(text: str) -> str:
    """Respell the months and quarters of statistical offices, such as 1960M01 and Q2 2005."""
    text = re.sub(r"^(\d{4})[Mm](\d\d?)$", r"\1-\2", text.strip())
    text = re.sub(r"^[Qq]([1-4])[-/ ]?(\d{4})$", r"\2Q\1", text)
    return re.sub(r"^(\d{4})[-/ ]?[Qq]([1-4])$", r"\1Q\2", text)


def is_date_like(value: object) -> bool:
    """Tell a date from a number, and from a duration, which is an amount and then a unit."""
    if isinstance(value, str):
        duration = re.fullmatch(r"\s*[-+]?[\d.]+\s*[A-Za-z]+\s*", value)
        return not duration and bool(re.search(r"\d{4}(?! ?days)|[Qq]\d", value))
    return isinstance(value, datetime.date | np.datetime64 | pd.Period)


def _parsed(text: str) -> pd.Timestamp:
    spelled = _spelled_for_pandas(text)
    is_quarter = re.search(r"\d[Qq]\d", spelled)
    return as_date(pd.Period(spelled), None, "") if is_quarter else pd.Timestamp(spelled)


def as_date(value: Time, tz: datetime.tzinfo | None, name: str) -> pd.Timestamp:
    """Return one date, or the first instant of a period, in the time zone `tz` of the data."""
    if isinstance(value, pd.Period):
        whole = value.freqstr[0] in _WHOLE_PERIODS
        value = np.datetime64(value.asfreq("D", "S").ordinal, "D") if whole else value.start_time
    if not isinstance(value, str | datetime.date | np.datetime64):
        raise TypeError(f"{name} must be a date, since the data is dated, not {value!r}")
    if isinstance(value, str) and re.match(r"\s*\d{1,2}[-/.]\d{1,2}[-/.]", value):
        raise ValueError(f"{name}={value!r} could be day or month first; write it as YYYY-MM-DD")
    try:
        date = _parsed(str(value)) if isinstance(value, str) else pd.Timestamp(value)
    except ValueError as error:
        raise ValueError(f"{name}={value!r} is not a date; write it as YYYY-MM-DD") from error
    if date is pd.NaT:
        raise ValueError(f"{name}={value!r} is not a date")
    if date.tz is None:
        return date.tz_localize(tz, ambiguous=True, nonexistent="shift_forward")
    if tz is None:
        raise ValueError(f"{name}={value!r} has a time zone, but the data has none")
    return date.tz_convert(tz)


def finite(value: float, name: str) -> float:
    """Return a number that must be finite."""
    if not np.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value!r}")
    return float(value)


def as_time(value: Time, times: pd.Index, name: str) -> Any:
    """Return `value` as a Timestamp or as a number, whichever `times` are."""
    if isinstance(times, pd.DatetimeIndex):
        return as_date(value, times.tz, name)
    if not is_number(value):
        raise TypeError(f"{name} must be a number, since the data has no dates, not {value!r}")
    return finite(value, name)


def named_period(value: Time) -> pd.Period | None:
    """Return the day, month, quarter or year that a date names; None for an instant."""
    if isinstance(value, pd.Period):
        return value
    if isinstance(value, np.datetime64):
        whole = np.datetime_data(value.dtype)[0] in ("Y", "M", "D")
        return pd.Period(str(value)) if whole else None
    if not isinstance(value, str):
        return None if isinstance(value, datetime.datetime) else pd.Period(value, "D")
    if re.search(r":|\dT\d|now", value):
        return None
    period = pd.Period(_spelled_for_pandas(value), "D" if value == "today" else None)
    return period if period.freqstr[0] in _WHOLE_PERIODS else None


def first_instant_after(value: Time, first: pd.Timestamp) -> pd.Timestamp | None:
    """Return the end of the period that `value` names, in the zone of its `first` instant."""
    period = named_period(value)
    return None if period is None else as_date(period + 1, first.tz, "the end")


def end_time(value: Time, times: pd.Index, name: str) -> Any:
    """Return the time that an end stands for: for a month, quarter or year, its last day."""
    first = as_time(value, times, name)
    period = named_period(value) if isinstance(times, pd.DatetimeIndex) else None
    if period is None:
        return first
    return max(first, as_date(period.asfreq("D", "E"), times.tz, name))


def _is_whole_months(offset: pd.DateOffset) -> bool:
    return bool(offset.kwds) and set(offset.kwds) <= {"years", "months"}


def as_months(value: object, name: str) -> int | None:
    """Return a calendar length such as ``"4Y"`` in months; None for anything else."""
    if isinstance(value, pd.DateOffset) and _is_whole_months(value):
        months = value.n * (12 * value.kwds.get("years", 0) + value.kwds.get("months", 0))
    elif isinstance(value, str) and (match := _AMOUNT.fullmatch(value)):
        if match[2].lower() not in _MONTHS_IN:
            return None
        months = float(match[1]) * _MONTHS_IN[match[2].lower()]
    else:
        return None
    if months != round(months) or abs(months) > _MOST_MONTHS:
        raise ValueError(f"{name}={value!r} must be whole months, and under 10,000 years")
    return round(months)


def months_later(date: pd.Timestamp, months: int, name: str) -> pd.Timestamp:
    """Move a date on the wall clock. The last day of a month stays the last."""
    wall = date.tz_localize(None).as_unit("us")
    try:
        later = wall + pd.DateOffset(months=months)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{name} reaches beyond the years 1 to 9999; shorten it") from error
    if wall.is_month_end:
        later = later.replace(day=later.days_in_month)
    return later.tz_localize(date.tz, ambiguous=True, nonexistent="shift_forward")


def as_days(value: Length, name: str) -> float:
    """Return a duration in days, taking months and years at their average length."""
    if (months := as_months(value, name)) is not None:
        return months * DAYS_A_MONTH
    if not isinstance(value, str | datetime.timedelta | np.timedelta64):
        raise TypeError(f"{name} must be a number, a Timedelta or text like '36h', not {value!r}")
    problem = (
        f"{name}={value!r} is not a duration; use a number, or text like '180D', '36h' or '4Y'"
    )
    if isinstance(value, str):
        if not re.search("[A-Za-z:]", value):
            raise ValueError(problem)
        if (match := _AMOUNT.fullmatch(value)) and match[2].lower() == "m":
            raise ValueError(
                f"{name}={value!r} could be months or minutes; write '{match[1]}months' or "
                f"'{match[1]}min'"
            )
        if match and match[2].lower() in ("d", "day", "days"):
            return float(match[1])
        if match and match[2].lower() in ("w", "week", "weeks"):
            return 7 * float(match[1])
    try:
        duration = pd.Timedelta(value)
    except (ValueError, OverflowError) as error:
        raise ValueError(problem) from error
    if duration is pd.NaT:
        raise ValueError(problem)
    return float(duration / pd.Timedelta(days=1))
