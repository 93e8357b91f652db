"""Lengths of time as users write them: fixed ones such as ``"36h"``, and months or years."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Length

#: The average length of a month, by which calendar lengths are labelled.
DAYS_A_MONTH = 365.25 / 12
_MONTHS_IN = {
    **dict.fromkeys(("y", "yr", "yrs", "year", "years"), 12),
    **dict.fromkeys(("q", "quarter", "quarters"), 3),
    **dict.fromkeys(("mo", "mos", "month", "months"), 1),
}
_AMOUNT = re.compile(r"\s*([-+]?\d+\.?\d*)\s*([A-Za-z]+)\s*")
_MOST_MONTHS = 12 * 9999


def _is_whole_months(offset: pd.DateOffset) -> bool:
    return bool(offset.kwds) and set(offset.kwds) <= {"years", "months"}


def as_months(value: Any, name: str) -> int | None:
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
