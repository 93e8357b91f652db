"""Cut a window from a price history, fill its holidays and take logarithms."""

from __future__ import annotations

import datetime
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import is_number, one_of, refuse_rows, show
from .._engine.arrays import Array
from .._typing import Length, Prices, Regressors, Time, Times, Vector
from .calendar import DAY
from .codec import raw_values
from .dates import as_date, as_days, as_time, as_times, finite, is_daily, local_values, localized
from .observations import (
    aligned,
    as_floats,
    as_regressors,
    as_series,
    as_weights,
    missing_rows,
    time_order,
)


def _day_after(value: Time, first: pd.Timestamp) -> pd.Timestamp | None:
    """Return the day after the day, month or year that `value` names; None for an instant."""
    if isinstance(value, str) and re.fullmatch(r"\d{4}(-\d\d?)?", value):
        value = pd.Period(value)
    if isinstance(value, pd.Period):
        return (value + 1).to_timestamp()
    if isinstance(value, str):
        timed = bool(re.search(r":|\d[T ]\d\d?$|\dT\d", value))
    else:
        timed = isinstance(value, datetime.datetime) or not isinstance(value, datetime.date)
    return None if timed else first.tz_localize(None) + pd.Timedelta(days=1)


def end_time(value: Time, times: pd.Index, name: str) -> Any:
    """Return the time that an end stands for: for a month or a year, its last day."""
    first = as_time(value, times, name)
    after = _day_after(value, first) if isinstance(times, pd.DatetimeIndex) else None
    return (
        first
        if after is None
        else max(first, as_date(after - pd.Timedelta(days=1), times.tz, name))
    )


def long_before(times: pd.Index, end: pd.Timestamp) -> bool:
    """Tell whether sorted `times` stop further before `end` than any holiday explains."""
    if end <= times[-1]:
        return False
    gaps = np.diff(raw_values(times[-1000:]))
    return len(gaps) > 0 and end - times[-1] > max(gaps.max(), 14 * np.sort(gaps)[len(gaps) // 2])


class Window(NamedTuple):
    """Log prices, regressors and weights, and a sentence if the history was too short for them."""

    log_prices: pd.Series
    exog: pd.DataFrame | None
    weights: pd.Series | None
    shortfall: str | None


class PriceHistory:
    """Prices in the order of time. Their values are checked only when a window is cut."""

    def __init__(
        self,
        prices: Prices,
        time: Times | None = None,
        exog: Regressors | None = None,
        weights: Vector | None = None,
    ) -> None:
        labelled = isinstance(prices, pd.Series | pd.DataFrame)
        series = as_series(prices, "prices")
        if series.empty:
            raise ValueError("prices is empty")
        self.exog = None
        if exog is not None:
            self.exog = as_regressors(aligned(exog, series, labelled, "exog"))
        self.weights = None if weights is None else as_weights(weights, series, labelled)
        if time is not None:
            series = series.set_axis(as_times(aligned(time, series, labelled, "time")))
        times = as_times(series.index, "the index of prices")
        self.series, self.rows, self.times = series, np.arange(len(times)), times
        if times.hasnans or not times.is_monotonic_increasing:
            refuse_rows(np.asarray(times.isna()), times, "the time is missing")
            self.rows = np.argsort(raw_values(times), kind="stable")
            self.times = times[self.rows]
        self.dated = isinstance(times, pd.DatetimeIndex)

    def count(self, end: Time, name: str) -> int:
        """Count the rows up to `end`; a day, a month or a year is included whole."""
        limit = as_time(end, self.times, name)
        if not self.dated:
            return int(np.searchsorted(raw_values(self.times), limit, side="right"))
        if (after := _day_after(end, limit)) is not None:
            limit = as_date(after, self.times.tz, name)
            return int(np.searchsorted(raw_values(self.times), limit.to_datetime64()))
        return int(np.searchsorted(raw_values(self.times), limit.to_datetime64(), side="right"))

    def until(self, end: Time | None, name: str = "end") -> tuple[int, Any]:
        """Count the rows up to `end`, and return the time that windows are measured from."""
        if end is None:
            return len(self.times), self.times[-1]
        stop, anchor = self.count(end, name), end_time(end, self.times, name)
        if not stop:
            raise ValueError(
                f"the window is empty: {name} is {show(anchor)}, but the data begins at "
                f"{show(self.times[0])}"
            )
        return stop, max(anchor, self.times[stop - 1])

    def _ages(self, times: pd.Index, anchor: pd.Timestamp) -> Array:
        """Return how long before `anchor` each time is; for daily data, on the wall clock."""
        if not self.dated:
            return anchor - times.to_numpy()
        if times.tz is not None and is_daily(times):
            return (anchor.tz_localize(None).to_datetime64() - local_values(times)) / DAY
        return (anchor.to_datetime64() - raw_values(times)) / DAY

    def _filled(self, keep: Array, how: bool | str) -> tuple[pd.Index, Array]:
        """Add the missing weekdays; return all times, and the row whose price each one has."""
        times = self.times[keep]
        if not self.dated or not is_daily(times.unique()):
            raise ValueError("fill_holidays needs dates, with at most one price a day")
        days = local_values(times).astype("datetime64[D]")
        gaps = np.maximum(np.busday_count(days[:-1] + np.timedelta64(1, "D"), days[1:]), 0)
        if len(gaps) and np.median(gaps) > 1:
            raise ValueError("fill_holidays needs daily prices, but most weekdays are missing")
        if how == "extended":
            gaps[gaps == 1] = 0
        source = np.repeat(np.arange(len(times)), np.append(gaps, 0) + 1)
        ahead = np.arange(len(source)) - np.searchsorted(source, source)
        shift = np.busday_offset(days[source], ahead, roll="backward") - days[source]
        local = local_values(times)[source] + np.where(ahead > 0, shift, 0 * shift)
        filled = localized(pd.DatetimeIndex(local, name=times.name), times.tz)
        return filled, self.rows[keep][source]

    def _reach(
        self,
        times: pd.Index,
        anchor: pd.Timestamp,
        start: Time | None,
        window: Length | None,
        clock: str,
    ) -> tuple[Array, float]:
        """Return the age of each time, and the greatest age that the window admits."""
        if start is not None and window is not None:
            raise ValueError("give either start or window, not both")
        if is_number(window) and clock == "business" and self.dated:
            ages = np.arange(len(times) - 1.0, -1.0, -1.0)
        else:
            ages = self._ages(times, anchor)
        if start is not None:
            first = as_time(start, times, "start")
            count = int(np.sum(times >= first))
            if not count:
                raise ValueError(
                    f"the window is empty: no price from {show(first)} to {show(anchor)}"
                )
            return ages, ages[-count]
        if window is None:
            return ages, ages[0]
        if not (self.dated or is_number(window)):
            raise TypeError(
                f"window must be a number, since the prices have no dates, not {window!r}"
            )
        reach = finite(window, "window") if is_number(window) else as_days(window, "window")
        if reach <= 0:
            raise ValueError(f"window must be positive, not {window!r}")
        return ages, reach

    def log_prices(self, rows: Array, missing: str) -> Array:
        """Return the logarithm of the given rows, which are checked in the user's order."""
        stored = self.series.to_numpy()
        if stored.dtype.kind == "f" and (np.isfinite(stored[rows]) & (stored[rows] > 0)).all():
            return np.log(stored[rows].astype(float))
        given = np.unique(rows)
        chosen = self.series.iloc[given]
        values = as_floats(chosen, "the price", given)
        missing_rows(values, chosen.index, "the price", missing, given)
        advice = "pass prices, not log prices or returns"
        refuse_rows(values <= 0, chosen.index, "the price is not positive", advice, given)
        return np.log(values)[np.searchsorted(given, rows)]

    def cut(
        self,
        start: Time | None = None,
        end: Time | None = None,
        window: Length | None = None,
        fill_holidays: bool | str = False,
        clock: str = "calendar",
        missing: str = "raise",
    ) -> Window:
        """Return the window ``[end - window, end]``; no later price is read."""
        one_of("fill_holidays", fill_holidays, (False, True, "extended"))
        one_of("missing", missing, ("raise", "drop"))
        stop, anchor = self.until(end)
        times, rows = self.times[:stop], self.rows[:stop]
        if missing == "drop" and (fill_holidays or (clock == "business" and self.dated)):
            # A row without a price is then a holiday, and must not count as an observation.
            present = np.flatnonzero(self.series.iloc[rows].notna())
            times, rows = times[present], rows[present]
        else:
            present = np.arange(stop)
        if not len(rows):
            raise ValueError(f"the window is empty: no price up to {show(anchor)}")
        if fill_holidays:
            times, rows = self._filled(present, fill_holidays)

        ages, reach = self._reach(times, anchor, start, window, clock)
        inside = ages <= reach * (1 + 1e-12)
        if not inside.any():
            raise ValueError(
                f"the window is empty: the last price before {show(anchor)} is at {show(times[-1])}"
            )
        shortfall = None
        gaps = -np.diff(ages)
        if (
            inside.all()
            and len(gaps)
            and reach - ages[0] >= min(gaps.max(), 4 * np.median(gaps)) * (1 - 1e-9)
        ):
            shortfall = f"the window is longer than the data, which begins at {show(times[0])}"
        if long_before(times, anchor):
            shortfall = f"the data ends at {show(times[-1])}, long before {show(anchor)}"
        first = int(inside.argmax())
        times, rows = times[first:], rows[first:]
        time_order(times, rows)
        dates = isinstance(self.series.index, pd.DatetimeIndex)
        index = times if fill_holidays or dates else self.series.index[rows]
        name = "log price" if self.series.name is None else f"log({self.series.name})"
        exog = None if self.exog is None else self.exog.iloc[rows].set_axis(index)
        weights = None if self.weights is None else self.weights.iloc[rows].set_axis(index)
        return Window(
            pd.Series(self.log_prices(rows, missing), index, name=name), exog, weights, shortfall
        )
