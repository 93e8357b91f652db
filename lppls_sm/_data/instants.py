"""Arithmetic on NumPy dates that neither overflows nor trips over daylight saving."""

import datetime

import numpy as np
import pandas as pd

from .._core.arrays import Array

DAY = np.timedelta64(86_400_000_000, "us")
MICROSECONDS = "datetime64[us]"


def days_after(later: Array | np.datetime64, earlier: Array | np.datetime64) -> Array:
    """Return ``later - earlier`` in days. In nanoseconds, that would overflow after 292 years."""
    a, b = np.asarray(later), np.asarray(earlier)
    coarse_a, coarse_b = a.astype(MICROSECONDS), b.astype(MICROSECONDS)
    return (coarse_a - coarse_b) / DAY + ((a - coarse_a) / DAY - (b - coarse_b) / DAY)


def raw_values(index: pd.Index) -> Array:
    """Return an index as an array, with zone-aware dates in UTC."""
    return (index if getattr(index, "tz", None) is None else index.tz_convert(None)).to_numpy()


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
