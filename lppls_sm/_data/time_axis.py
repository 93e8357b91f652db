"""The time axis: the user's dates or numbers on one side, the core's offsets on the other.

A *position* is a place on the axis that users see. An *offset* is a position less that
of the last observation; for dated data the two are the same.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._checks import is_number, ndim
from .._core.arrays import Array
from .._typing import Length, Time, Times
from .calendar import Schedule, TradingCalendar
from .codec import State, decode_index, encode_index
from .dates import (
    as_date,
    as_days,
    as_months,
    as_time,
    as_times,
    finite,
    is_date_like,
    months_later,
)
from .instants import MICROSECONDS, days_after, is_daily, local_values, localized, raw_values

# The business clock knows this many observations of the history, or all those of the window.
_KNOWN_PAST = 20_000
_EARLIEST, _LATEST = np.datetime64("0001-02-01"), np.datetime64("9999-01-01")
# A day, a minute, a second and a microsecond, to which dates are printed, in microseconds.
_DAY, _MINUTE, _SECOND = 86_400_000_000, 60_000_000, 1_000_000
# A number is printed with up to this many more digits, if its interval is that narrow.
_MORE_DIGITS = 6
# A mark counts as inside an interval if it misses it by less than this share of its step.
_ROUNDING = 1e-7


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """Sorted observation times and their clock.

    Data with at most one observation a day is `daily`. It is measured on the wall clock,
    so that daylight saving leaves whole days whole. `spacing` is the usual gap between
    observations, and `finest` the smallest of the last few. The calendar is learnt from
    these `times` and the `history` that they end, unless it is given because those are gone.
    """

    times: pd.Index
    clock: str
    daily: bool
    spacing: float
    finest: float
    history: pd.Index | None = None
    given_calendar: TradingCalendar | None = None

    @classmethod
    def of(cls, times: pd.Index, clock: str) -> TimeAxis:
        """Build the axis of sorted, distinct `times`."""
        dated = isinstance(times, pd.DatetimeIndex)
        if not dated and clock == "business" and (np.diff(times) != 1).any():
            raise ValueError(
                "clock='business' needs dates, because numeric times are used as given; "
                "pass time=np.arange(n) to count observations"
            )
        axis = cls(times, clock, dated and is_daily(times), np.nan, np.nan)
        gaps = np.diff(axis.positions)
        usual = np.partition(gaps, (len(gaps) - 1) // 2)[(len(gaps) - 1) // 2]
        # Averaging the equal gaps removes the rounding error of a large origin.
        usual = gaps[np.abs(gaps - usual) < 1e-4 * usual].mean()
        return replace(axis, spacing=float(usual), finest=float(gaps[-5:].min()))

    def within(self, history: pd.Index) -> TimeAxis:
        """Return the axis with the calendar of the sorted `history` that these times end.

        A position then means the same time in every window of that history.
        """
        dated = self.dated and isinstance(history, pd.DatetimeIndex)
        return replace(self, history=history) if dated and history.tz == self.times.tz else self

    @property
    def dated(self) -> bool:
        """Whether the times are dates."""
        return isinstance(self.times, pd.DatetimeIndex)

    @property
    def unit(self) -> str:
        """The name of the axis' unit."""
        if not self.dated:
            return "time units"
        return "observations" if self.clock == "business" else "days"

    def _instants(self, dates: pd.DatetimeIndex) -> Array:
        return local_values(dates) if self.daily else raw_values(dates)

    @cached_property
    def _last(self) -> np.datetime64:
        return self._instants(self.times[-1:])[0]

    def _days(self, dates: pd.DatetimeIndex) -> Array:
        return days_after(self._instants(dates), self._last)

    def _known_times(self) -> pd.DatetimeIndex:
        if self.history is None:
            return self.times
        earlier = self.history[: self.history.searchsorted(self.times[0])]
        known = earlier.unique().append(self.times)
        # A window may hold one price a day although its history has more.
        return self.times if self.daily and not is_daily(known[-_KNOWN_PAST:]) else known

    @cached_property
    def _calendar(self) -> TradingCalendar:
        if self.given_calendar is not None:
            return self.given_calendar
        known = self._known_times()
        count = max(len(self.times), _KNOWN_PAST if self.clock == "business" else 0)
        past, schedule = self._days(known[-count:]), Schedule.of(known, self.daily)
        return TradingCalendar(past, schedule, self.times[-1], self.daily)

    @property
    def days_apart(self) -> float:
        """The usual days from one dated observation to the next."""
        return self._calendar.usual_gap if self.clock == "business" else self.spacing

    @cached_property
    def positions(self) -> Array:
        """The position of each observation."""
        if not self.dated:
            return self.times.to_numpy(dtype=float)
        if self.clock == "business":
            return np.arange(1.0 - len(self.times), 1.0)
        return self._days(self.times)

    @property
    def origin(self) -> float:
        """The position of the last observation."""
        return float(self.positions[-1])

    @property
    def observed(self) -> Array:
        """The offset of each observation."""
        return self.positions - self.origin

    @property
    def span(self) -> float:
        """The distance from the first observation to the last."""
        return float(self.positions[-1] - self.positions[0])

    @property
    def resolution(self) -> float:
        """The sampling interval or, if that is longer, the one day to which dates are told."""
        if not self.daily:
            return self.spacing
        if self.clock == "calendar":
            return min(self.spacing, 1.0)
        return 1 / max(1, round(self.days_apart))

    @cached_property
    def _rounding(self) -> float:
        return 1e-7 * self.spacing + 8 * np.spacing(np.abs(self.positions[[0, -1]]).max())

    def distances(self, position: float) -> Array:
        """Return how far each observation is from a `position`; 0 if only by rounding."""
        distances = np.abs(position - self.positions)
        distances[distances <= self._rounding] = 0.0
        return distances

    def snap(self, offsets: Array) -> Array:
        """Move offsets that differ from an observation's only by rounding onto it.

        For small m, ``tau**m`` is 0 at ``tau = 0`` but near 1 at ``tau = 1e-16``.
        """
        known, slack = self.observed, self._rounding
        near = known[np.minimum(np.searchsorted(known, offsets - slack), len(known) - 1)]
        return np.where(np.abs(near - offsets) <= slack, near, offsets)

    def _require_dates(self, days: Array) -> None:
        earliest, latest = days_after(np.array([_EARLIEST, _LATEST]), self._last)
        if ((days < earliest) | (days > latest)).any():
            raise ValueError("tc would lie beyond the years 1 to 9999; narrow the horizon")

    def require_datable(self, offsets: Array) -> None:
        """Refuse offsets that no date stands for."""
        if self.dated:
            pace = self._calendar.schedule.long_run_pace if self.clock == "business" else 1.0
            self._require_dates(offsets * pace)

    def _days_to_offsets(self, days: Array) -> Array:
        self._require_dates(days)
        return self._calendar.to_count(days) if self.clock == "business" else days

    def offsets(self, values: Time | Times, name: str = "tc") -> Array:
        """Convert positions or dates, one or many, to offsets."""
        if ndim(values) == 0:
            values = [values if is_number(values) else as_time(values, self.times, name)]
        index = as_times(values, name)
        if not isinstance(index, pd.DatetimeIndex):
            out = index.to_numpy() - self.origin
        elif not self.dated:
            raise TypeError(f"{name} must be numbers, since time is numeric, not dates")
        elif index.hasnans:
            raise ValueError(f"{name} holds a missing date")
        else:
            if index.tz != self.times.tz:
                index = pd.DatetimeIndex([as_date(date, self.times.tz, name) for date in index])
            out = self._days_to_offsets(self._days(index))
        if not np.isfinite(out).all():
            raise ValueError(f"{name} must be finite")
        return self.snap(out)

    def length(self, value: Time | Length, name: str) -> float:
        """Convert a date, or a number or duration from the last observation, to an offset."""
        if is_number(value):
            return finite(value, name)
        if not self.dated:
            raise TypeError(f"{name} must be a number, since time is numeric, not {value!r}")
        if is_date_like(value):
            return self.offsets(value, name).item()
        if (months := as_months(value, name)) is not None:
            return self.offsets(months_later(self.times[-1], months, name), name).item()
        return float(self._days_to_offsets(np.array([as_days(value, name)]))[0])

    def step(self, value: Length, name: str) -> float:
        """Convert a positive number or duration to a step along the axis."""
        if self.dated and not is_number(value):
            step = as_days(value, name) / (self.days_apart if self.clock == "business" else 1)
        else:
            step = self.length(value, name)
        if step <= 0:
            raise ValueError(f"{name} must be positive, not {value!r}")
        return step

    def steps_ahead(self, offsets: Array) -> Array:
        """Count the observations from the last one to each offset."""
        if self.dated and self.clock == "calendar":
            return self._calendar.to_count(offsets)
        if len(self.times) == 2 or self.dated:
            return offsets / self.spacing
        inside = np.clip(offsets, -self.span, 0.0)
        counts = np.interp(inside, self.observed, np.arange(1 - len(self.times), 1))
        return counts + (offsets - inside) / self.spacing

    def next_offsets(self, count: int) -> Array:
        """Return the offsets of the next `count` observations."""
        steps = np.arange(1.0, count + 1)
        if self.dated and self.clock == "calendar":
            return self._calendar.to_days(steps)
        return steps * self.spacing

    def in_user_terms(self, offsets: Array) -> pd.Index:
        """Convert offsets to dates or, for numeric time, to positions."""
        if not self.dated:
            return pd.Index(offsets + self.origin)
        self.require_datable(offsets)
        days = self._calendar.to_days(offsets) if self.clock == "business" else offsets
        if self.daily:
            days = np.round(days * 86_400) / 86_400
        durations = np.round(days * _DAY).astype("timedelta64[us]")
        dates = pd.DatetimeIndex(self._last.astype(MICROSECONDS) + durations)
        if self.times.tz is None:
            return dates
        if not self.daily:
            return dates.tz_localize("UTC").tz_convert(self.times.tz)
        return localized(dates, self.times.tz)

    def _number_label(self, offset: float, within: Sequence[float] | None) -> str:
        digits = max(0, 2 - int(np.floor(np.log10(self.spacing) + 1e-9)))
        steps = [10.0**-more for more in range(digits, digits + _MORE_DIGITS + 1)]
        ends = None if within is None else [end + self.origin for end in within]
        count, step = nearest_mark(offset + self.origin, steps, ends)
        return f"{count * step:.{digits + steps.index(step)}f}"

    def _date_label(self, offset: float, within: Sequence[float] | None) -> str:
        dates = self.in_user_terms(np.array([offset, *(() if within is None else within)]))
        # Daily data is counted from its last observation, whatever time of day that has.
        origin = self._last.astype(MICROSECONDS)
        if not self.daily:
            origin = origin.astype("datetime64[D]").astype(MICROSECONDS)
        value, *ends = (self._instants(dates) - origin) / np.timedelta64(1, "us")
        steps = [step for step in (_MINUTE, _SECOND) if step < 1.01 * self.days_apart * _DAY]
        steps = [_DAY, *steps, 1] if self.daily else [*steps, 1]
        count, step = nearest_mark(value, steps, ends or None)
        date = pd.Timestamp(origin + np.timedelta64(count * int(step), "us"))
        if not self.daily and self.times.tz is not None:
            date = date.tz_localize("UTC").tz_convert(self.times.tz).tz_localize(None)
        if step == _DAY:
            return date.date().isoformat()
        return date.isoformat(" ", "minutes") if step == _MINUTE and not date.second else str(date)

    def label(self, offset: float, within: Sequence[float] | None = None) -> str:
        """Write an offset as a reader wants it: to the nearest day, for daily data.

        Given the ends of an interval, write a time `within` it, more finely if need be.
        """
        write = self._date_label if self.dated else self._number_label
        return write(offset, within)

    def end_labels(self) -> tuple[str, str]:
        """Write the first and the last time."""
        if self.daily:
            return self.times[0].date().isoformat(), self.times[-1].date().isoformat()
        return self.label(-self.span), self.label(0.0)

    def ends_only(self) -> TimeAxis:
        """Drop the times that converting a ``tc`` does not need."""
        if self.dated and self.clock == "business":
            return self
        calendar = self._calendar.without_past() if self.dated else None
        return replace(self, times=self.times[[0, -1]], history=None, given_calendar=calendar)

    def state(self) -> State:
        """Return built-in types and arrays."""
        plain = {name: getattr(self, name) for name in ("clock", "daily", "spacing", "finest")}
        calendar = self._calendar.state() if self.dated else None
        return plain | {"times": encode_index(self.times), "given_calendar": calendar}

    @classmethod
    def from_state(cls, state: State) -> TimeAxis:
        """Undo `state`."""
        times, saved = decode_index(state["times"]), state["given_calendar"]
        calendar = saved and TradingCalendar.from_state(saved, times[-1], state["daily"])
        decoded: State = {"times": times, "given_calendar": calendar}
        return cls(**state | decoded)


def nearest_mark(
    value: float, steps: Sequence[float], within: Sequence[float] | None
) -> tuple[int, float]:
    """Return the multiple nearest to `value` of the first step that has one `within` the ends.

    The result is the count of steps, and the step. The last step is used in any case.
    """
    for step in steps:
        nearest = round(value / step)
        if within is None:
            break
        lower, upper = (end / step for end in within)
        for count in (nearest, nearest - 1, nearest + 1):
            if lower - _ROUNDING <= count <= upper + _ROUNDING:
                return count, step
    return nearest, step
