"""Which price a signal is scored from: the first that it cannot have known more than."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._checks import warn_about_data
from ..._core.arrays import Array
from ..._data.dates import as_times
from ..._data.instants import days_after, is_daily, local_values, localized, raw_values
from ..._data.prices import LONGEST_HOLIDAY

# Prices more than this many usual gaps apart have a closure between them.
_CLOSURE = 1.5
# Dates are the starts of periods if they are at least this many, and all the first of a month.
_FEWEST_PERIODS = 3
_PERIODS = {"W": "week", "M": "month", "Q": "quarter", "Y": "year"}
_LAST_INSTANT = pd.Timedelta(days=1) - pd.Timedelta(microseconds=1)


class Known(NamedTuple):
    """The `times` by which a signal's values are known; they may be the `ends` of periods."""

    times: pd.Index
    ends: bool = False


def _at_midnight(dates: pd.DatetimeIndex) -> bool:
    wall = local_values(dates)
    return bool((wall == wall.astype("datetime64[D]")).all())


def _starts_periods(dates: pd.DatetimeIndex) -> bool:
    return len(dates) >= _FEWEST_PERIODS and _at_midnight(dates) and bool((dates.day == 1).all())


def _labelled_by_start(dates: pd.DatetimeIndex, prices: pd.DatetimeIndex) -> str | None:
    """Find the period, such as the month, if each date is the first of one with several prices."""
    if len(dates) < _FEWEST_PERIODS:
        return None
    days, priced = (pd.DatetimeIndex(local_values(one)).normalize() for one in (dates, prices))
    for period in _PERIODS:
        own = days.to_period(period)
        if own.is_unique and np.median(np.diff(own.sort_values().asi8)) == 1:
            of_prices = priced.to_period(period)
            first = pd.Series(priced).groupby(of_prices).min().reindex(own)
            several = priced.nunique() > _CLOSURE * of_prices.nunique()
            if several and first.notna().any() and not (days > first.to_numpy()).any():
                return period
    return None


def _end_of_day(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return localized(pd.DatetimeIndex(local_values(dates)) + _LAST_INSTANT, dates.tz)


def known_by(labels: pd.Index, exact: bool, prices: pd.Index) -> Known:
    """Read the `labels` of a signal, which may be `exact` instants, beside the times of `prices`.

    A value that is labelled with a period, or with a day and no hour, may have used all of it.
    """
    dates = as_times(labels)
    if labels.inferred_type == "string" and labels.str.fullmatch(r"\d{4}-\d\d").all():
        labels = pd.PeriodIndex(labels, freq="M")
    if exact or not (isinstance(dates, pd.DatetimeIndex) and isinstance(prices, pd.DatetimeIndex)):
        return Known(dates)
    if isinstance(labels, pd.PeriodIndex):
        ends = (labels + 1).to_timestamp() - pd.Timedelta(microseconds=1)
        return Known(localized(ends, prices.tz), ends=True)
    if (period := _labelled_by_start(dates, prices)) is not None:
        warn_about_data(
            f"the signal is dated on the first of each {_PERIODS[period]}, and is scored from that "
            f"day; if a value uses its whole {_PERIODS[period]}, that looks ahead, so convert the "
            f"signal with to_period({period!r})"
        )
    in_their_zone = dates if None in (dates.tz, prices.tz) else dates.tz_convert(prices.tz)
    for days in (in_their_zone, dates):
        if _at_midnight(days):
            return Known(_end_of_day(days), ends=True)
    return Known(dates)


def _rows_by_day(dates: pd.DatetimeIndex, times: pd.DatetimeIndex) -> tuple[Array, Array, Array]:
    """Match daily or slower prices, whose hour says nothing of when in the day they were made."""
    own = dates if None in (dates.tz, times.tz) else dates.tz_convert(times.tz)
    asked, priced = (local_values(index).astype("datetime64[D]") for index in (own, times))
    row = np.searchsorted(priced, asked, side="right") - 1
    slower_than_daily = np.median(np.diff(priced).astype(float)) > _CLOSURE
    # The price of a period that is dated by its start was made at its end.
    if slower_than_daily and not _starts_periods(times):
        day = np.timedelta64(1, "D")
        row += (row >= 0) & (np.busday_count(priced[row] + day, asked + day) > 0)
    return row, asked.astype(float), priced.astype(float)


def _rows_by_instant(known: Known, times: pd.Index) -> tuple[Array, Array, Array]:
    if isinstance(times, pd.DatetimeIndex):
        if (known.times.tz is None) != (times.tz is None):
            raise TypeError("the signal and the prices must both have a time zone, or neither")
        origin = raw_values(times)[-1]
        asked, priced = (days_after(raw_values(index), origin) for index in (known.times, times))
    else:
        asked, priced = known.times.to_numpy(), times.to_numpy()
    row, gaps = np.searchsorted(priced, asked, side="right") - 1, np.diff(priced)
    if not known.ends:
        still_trading = np.r_[gaps <= _CLOSURE * np.median(gaps), False]
        row += (row >= 0) & still_trading[row] & (asked > priced[row])
    return row, asked, priced


def entry_rows(known: Known, times: pd.Index, periods: bool) -> tuple[Array, Array]:
    """Return the row of the price to score each value from, and whether there is such a price.

    That is the last one by the time at which the value is known. If the market has traded since,
    the value may know of that, and takes the next. The `times` may be the starts of `periods`.
    """
    if isinstance(known.times, pd.DatetimeIndex) != isinstance(times, pd.DatetimeIndex):
        raise TypeError("the signal and the prices must both have dates, or both numbers")
    daily = isinstance(times, pd.DatetimeIndex) and is_daily(times)
    if periods:  # each holds the price at its end, which is no earlier than a time within it
        wall = known.times.tz_localize(None)
        row, asked, priced = _rows_by_instant(Known(wall, ends=True), times)
    elif daily:
        row, asked, priced = _rows_by_day(known.times, times)
    else:
        row, asked, priced = _rows_by_instant(known, times)
    row = np.minimum(row, len(times) - 1)
    near = np.abs(asked - priced[row]) <= LONGEST_HOLIDAY * np.median(np.diff(priced))
    return row, (row >= 0) & near
