"""Read the dates, times and durations that users pass as arguments."""

from __future__ import annotations

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from .._checks import is_number, ndim
from .._engine.arrays import Array
from .._typing import Length, Time, Times


def as_times(values: Times, name: str = "time") -> pd.Index:
    """Return `values` as a DatetimeIndex or as an index of floats."""
    if ndim(values) != 1 or isinstance(values, pd.MultiIndex):
        raise TypeError(f"{name} must be one-dimensional dates or numbers")
    index = values if isinstance(values, pd.Index) else pd.Index(values)
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return index
    kind = index.inferred_type
    if kind in ("integer", "floating", "mixed-integer-float", "integer-na", "decimal", "empty"):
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


def as_date(value: Time, tz: datetime.tzinfo | None, name: str) -> pd.Timestamp:
    """Return one date in the time zone `tz` of the data."""
    if isinstance(value, pd.Period):
        value = value.to_timestamp()
    if not isinstance(value, str | datetime.date | np.datetime64):
        raise TypeError(f"{name} must be a date, since the data is dated, not {value!r}")
    if isinstance(value, str) and re.match(r"\s*\d{1,2}[-/.]\d{1,2}[-/.]", value):
        raise ValueError(f"{name}={value!r} could be day or month first; write it as YYYY-MM-DD")
    try:
        date = pd.Timestamp(str(value) if isinstance(value, str) else value)
    except ValueError as error:
        raise ValueError(f"{name}={value!r} is not a date; write it as YYYY-MM-DD") from error
    if date is pd.NaT:
        raise ValueError(f"{name}={value!r} is not a date")
    if date.tz is None:
        return date.tz_localize(tz, ambiguous=True, nonexistent="shift_forward")
    if tz is None:
        raise ValueError(f"{name}={value!r} has a time zone, but the data has none")
    return date.tz_convert(tz)


def as_time(value: Time, times: pd.Index, name: str) -> Any:
    """Return `value` as a date or as a number, whichever `times` are."""
    if isinstance(times, pd.DatetimeIndex):
        return as_date(value, times.tz, name)
    if not is_number(value):
        raise TypeError(f"{name} must be a number, since the data has no dates, not {value!r}")
    return finite(value, name)


def as_days(value: Length, name: str) -> float:
    """Return a duration such as ``"36h"`` in days."""
    if not isinstance(value, str | datetime.timedelta | np.timedelta64):
        raise TypeError(f"{name} must be a number, a Timedelta or text like '36h', not {value!r}")
    problem = f"{name}={value!r} is not a duration; use a number, or text like '180D' or '36h'"
    if isinstance(value, str) and not re.search("[A-Za-z:]", value):
        raise ValueError(problem)
    if isinstance(value, str) and re.fullmatch(r"[-\d. ]+[mM]", value):
        raise ValueError(
            f"{name}={value!r} could be months or minutes; write it like '180D' or '6min'"
        )
    try:
        duration = pd.Timedelta(
            re.sub(r"(?<=\d)d$", "D", value) if isinstance(value, str) else value
        )
    except ValueError as error:
        raise ValueError(problem) from error
    if duration is pd.NaT:
        raise ValueError(problem)
    return float(duration / pd.Timedelta(days=1))


def finite(value: float, name: str) -> float:
    """Return a number that must be finite."""
    if not np.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value!r}")
    return float(value)


def local_values(dates: pd.DatetimeIndex) -> Array:
    """Return what the clock on the wall showed."""
    return (dates if dates.tz is None else dates.tz_localize(None)).values


def localized(dates: pd.DatetimeIndex, tz: datetime.tzinfo | None) -> pd.DatetimeIndex:
    """Undo `local_values`: of a repeated hour take the first, and step past a skipped one."""
    first = np.ones(len(dates), dtype=bool)
    return dates.tz_localize(tz, ambiguous=first, nonexistent="shift_forward")


def is_daily(dates: pd.DatetimeIndex) -> bool:
    """Tell whether sorted dates hold at most one observation a day."""
    return bool((np.diff(local_values(dates).astype("datetime64[D]")).astype(int) > 0).all())
