"""Cut a window from a price history, fill its holidays and take logarithms."""

from __future__ import annotations

import shlex
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import as_list, is_number, one_of, refuse_rows, show, whole_number
from .._core.arrays import Array
from .._typing import Length, Prices, Regressors, Time, Times, Vector
from .dates import (
    as_days,
    as_months,
    as_time,
    as_times,
    end_time,
    finite,
    first_instant_after,
    months_later,
)
from .instants import days_after, is_daily, local_values, localized, raw_values
from .observations import (
    aligned,
    as_floats,
    as_regressors,
    as_weights,
    missing_rows,
    time_order,
)
from .panels import one_asset

# No holiday lasts more than this many usual gaps, unless the recent data has a longer one.
LONGEST_HOLIDAY, _RECENT = 14, 1000
# A window is longer than the data if it has room for this many more usual gaps.
_ROOM = 4
# Advice to start later is given if at least this many prices would remain.
_ENOUGH_TO_FIT = 15


def _ages(times: pd.Index, anchor: Any, on_wall: bool = False) -> Array:
    """Return how long before `anchor` each time is, in days if they are dates."""
    if not isinstance(times, pd.DatetimeIndex):
        return anchor - times.to_numpy()
    if on_wall:
        return days_after(anchor.tz_localize(None).to_datetime64(), local_values(times))
    return days_after(anchor.to_datetime64(), raw_values(times))


def long_before(times: pd.Index, end: pd.Timestamp | float) -> bool:
    """Tell whether sorted `times` stop further before `end` than any holiday explains."""
    if end <= times[-1] or len(times) < 2:
        return False
    ages = _ages(times[-_RECENT:], end)
    gaps = np.sort(-np.diff(ages))
    return bool(ages[-1] > max(gaps[-1], LONGEST_HOLIDAY * gaps[len(gaps) // 2]))


def count_recent(times: pd.Index, most: int, years: int, least: int) -> int:
    """Count the sorted `times` of the last so many `years`, but from `least` to `most` of them."""
    if not isinstance(times, pd.DatetimeIndex):
        return min(len(times), most)
    ages = _ages(times[-most:], times[-1]) / 365.25
    return min(len(times), max(int(np.sum(ages.round(1) <= years)), least))


class Selection(NamedTuple):
    """The times up to a window's end, of which those from `first` on are the window.

    `rows` says which row of the prices each time has. `shortfall` is a sentence if the
    history was too short for the window.
    """

    history: pd.Index
    rows: Array
    first: int
    filled: bool
    shortfall: str | None


class Window(NamedTuple):
    """The log prices of a window, with their regressors and weights."""

    log_prices: pd.Series
    exog: pd.DataFrame | None
    weights: pd.Series | None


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
        series = one_asset(prices, "prices")
        if series.empty:
            raise ValueError("prices is empty")
        # Whatever goes with the rows of a frame has that frame's labels, and not its dates.
        framed = isinstance(prices, pd.DataFrame | pd.Series) and len(prices) == len(series)
        rows = series.set_axis(prices.index) if framed else series  # type: ignore[union-attr]
        self.exog = None if exog is None else as_regressors(aligned(exog, rows, labelled, "exog"))
        self.weights = None if weights is None else as_weights(weights, rows, labelled)
        if time is not None:
            series = series.set_axis(as_times(aligned(time, rows, labelled, "time")))
        times = as_times(series.index, "the index of prices")
        self.series, self.rows, self.times = series, np.arange(len(times)), times
        if times.hasnans or not times.is_monotonic_increasing:
            refuse_rows(np.asarray(times.isna()), times, "the time is missing")
            self.rows = np.argsort(raw_values(times), kind="stable")
            self.times = times[self.rows]
        self.dated = isinstance(times, pd.DatetimeIndex)

    def count_before(self, time: Any, inclusive: bool = False) -> int:
        """Count the rows before a Timestamp or a number, which may be far outside the data."""
        if time < self.times[0] or time > self.times[-1]:
            return 0 if time < self.times[0] else len(self.times)
        value = time.to_datetime64() if self.dated else time
        return int(np.searchsorted(raw_values(self.times), value, "right" if inclusive else "left"))

    def count(self, end: Time, name: str) -> int:
        """Count the rows up to `end`; a day, month, quarter or year is included whole."""
        limit = as_time(end, self.times, name)
        after = first_instant_after(end, limit) if self.dated else None
        return self.count_before(limit, True) if after is None else self.count_before(after)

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

    def rows_at(self, dates: Time | Times | slice | None) -> tuple[pd.Index, Array]:
        """Return the dates asked for, and the last row on or before each; -1 if there is none."""
        if dates is None or isinstance(dates, slice):
            part, first = dates or slice(None), 0
            if part.start is not None:
                first = self.count_before(as_time(part.start, self.times, "dates"))
            step = 1 if part.step is None else whole_number("the step of dates", part.step)
            rows = np.arange(first, self.until(part.stop, "the end of dates")[0])[::step]
            labels = self.times[rows]
        else:
            given = {end_time(date, self.times, "dates"): date for date in as_list(dates)}
            labels = pd.Index(sorted(given))
            rows = np.array([self.count(given[label], "dates") - 1 for label in labels], dtype=int)
        if not len(rows):
            raise ValueError("dates selects no date")
        return labels, rows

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
        self, times: pd.Index, anchor: Any, start: Time | None, window: Length | None, clock: str
    ) -> tuple[Array, float]:
        """Return the age of each time, and the greatest age that the window admits."""
        if start is not None and window is not None:
            raise ValueError("give either start or window, not both")
        # Daily data is measured on the wall clock.
        on_wall = self.dated and times.tz is not None and is_daily(times)
        ages = _ages(times, anchor, on_wall)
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
        if is_number(window):
            reach = finite(window, "window")
            if clock == "business" and self.dated:
                ages = np.arange(len(times) - 1.0, -1.0, -1.0)
        elif not self.dated:
            raise TypeError(
                f"window must be a number, since the prices have no dates, not {window!r}"
            )
        elif (months := as_months(window, "window")) is not None:
            first = pd.DatetimeIndex([months_later(anchor, -months, "window")])
            reach = _ages(first, anchor, on_wall).item()
        else:
            reach = as_days(window, "window")
        if reach <= 0:
            raise ValueError(f"window must be positive, not {window!r}")
        return ages, reach

    def select(
        self,
        start: Time | None = None,
        end: Time | None = None,
        window: Length | None = None,
        fill_holidays: bool | str = False,
        clock: str = "calendar",
        missing: str = "raise",
    ) -> Selection:
        """Find the window ``[end - window, end]``; no later price is read."""
        one_of("fill_holidays", fill_holidays, (False, True, "extended"))
        one_of("missing", missing, ("raise", "drop"))
        stop, anchor = self.until(end)
        times, rows, present = self.times[:stop], self.rows[:stop], np.arange(stop)
        if missing == "drop" and (fill_holidays or (clock == "business" and self.dated)):
            # A row without a price is then a holiday, and must not count as an observation.
            present = np.flatnonzero(self.series.iloc[rows].notna())
            times, rows = times[present], rows[present]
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
        if long_before(times, anchor):
            shortfall = f"the data ends at {show(times[-1])}, long before {show(anchor)}"
        elif inside.all() and len(ages) > 1:
            gaps = -np.diff(ages)
            if reach - ages[0] >= min(gaps.max(), _ROOM * np.median(gaps)) * (1 - 1e-9):
                shortfall = f"the window is longer than the data, which begins at {show(times[0])}"
        return Selection(times, rows, int(inside.argmax()), bool(fill_holidays), shortfall)

    def _log_prices(self, times: pd.Index, rows: Array, missing: str) -> Array:
        """Return the logarithm of the given rows, which are checked in the user's order."""
        stored = self.series.to_numpy()
        if stored.dtype.kind == "f" and (np.isfinite(stored[rows]) & (stored[rows] > 0)).all():
            return np.log(stored[rows].astype(float))
        given = np.unique(rows)
        chosen = self.series.iloc[given]
        values = as_floats(chosen, "the price", given)
        missing_rows(values, chosen.index, "the price", missing, given)
        in_order = values[np.searchsorted(given, rows)]
        advice = _advice_on_signs(times, in_order)
        refuse_rows(values <= 0, chosen.index, "the price is not positive", advice, given)
        return np.log(in_order)

    def cut(self, selection: Selection, missing: str = "raise") -> Window:
        """Check the prices of a window, and take their logarithms."""
        times, rows = selection.history[selection.first :], selection.rows[selection.first :]
        time_order(times, rows)
        # The user's own labels, such as periods, are kept unless holidays were added.
        own = not isinstance(self.series.index, pd.DatetimeIndex) and not selection.filled
        index = self.series.index[rows] if own else times
        name = "log price" if self.series.name is None else f"log({self.series.name})"
        return Window(
            log_prices=pd.Series(self._log_prices(times, rows, missing), index, name=name),
            exog=None if self.exog is None else self.exog.iloc[rows].set_axis(index),
            weights=None if self.weights is None else self.weights.iloc[rows].set_axis(index),
        )


def _advice_on_signs(times: pd.Index, prices: Array) -> str:
    after = int(np.flatnonzero(prices <= 0).max(initial=-1)) + 1
    if len(prices) - after < _ENOUGH_TO_FIT:
        return "pass prices, not log prices or returns, or end the window before it"
    start = show(times[after])
    quoted = repr(start) if isinstance(times, pd.DatetimeIndex) else start
    return f"begin after it, with start={quoted} (--start {shlex.quote(start)}) and no window"
