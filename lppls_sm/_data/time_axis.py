"""The time axis: the user's dates or numbers on one side, the engine's offsets on the other.

A *position* is a place on the axis that users see. An *offset* is a position less that
of the last observation; for dated data the two are the same.
"""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._checks import is_number, ndim
from .._engine.arrays import Array
from .._typing import Length, Time, Times
from .calendar import DAY, TradingCalendar, days_to_duration
from .codec import State, decode_index, encode_index, raw_values
from .dates import as_date, as_days, as_time, as_times, finite, is_daily, local_values, localized


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """Sorted observation times and their clock.

    Data with at most one observation a day is `daily`. It is measured on the wall clock,
    so that daylight saving leaves whole days whole. `spacing` is the usual gap between
    observations, and `finest` the smallest of the last few.
    """

    times: pd.Index
    clock: str
    daily: bool
    spacing: float
    finest: float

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
        return self._instants(self.times)[-1]

    @cached_property
    def _calendar(self) -> TradingCalendar:
        return TradingCalendar(self._instants(self.times), local_values(self.times))

    @cached_property
    def positions(self) -> Array:
        """The position of each observation."""
        if not self.dated:
            return self.times.to_numpy(dtype=float)
        if self.clock == "business":
            return np.arange(1.0 - len(self.times), 1.0)
        return (self._instants(self.times) - self._last) / DAY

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
        return 1 / max(1, round(np.median(np.diff(self._calendar.past))))

    def snap(self, offsets: Array) -> Array:
        """Move offsets that differ from an observation's only by rounding onto it.

        For small m, ``tau**m`` is 0 at ``tau = 0`` but near 1 at ``tau = 1e-16``.
        """
        known = self.observed
        slack = 1e-7 * self.spacing + 8 * np.spacing(np.abs(self.positions[[0, -1]]).max())
        near = known[np.minimum(np.searchsorted(known, offsets - slack), len(known) - 1)]
        return np.where(np.abs(near - offsets) <= slack, near, offsets)

    def _days_to_offsets(self, days: Array) -> Array:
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
            out = self._days_to_offsets((self._instants(index) - self._last) / DAY)
        if not np.isfinite(out).all():
            raise ValueError(f"{name} must be finite")
        return self.snap(out)

    def length(self, value: Time | Length, name: str) -> float:
        """Convert a date, or a number or duration from the last observation, to an offset."""
        if is_number(value):
            return finite(value, name)
        if not self.dated:
            raise TypeError(f"{name} must be a number, since time is numeric, not {value!r}")
        if isinstance(value, datetime.date | np.datetime64) or re.match(r"\d{4}-\d", str(value)):
            return float(self.offsets(value, name)[0])
        return float(self._days_to_offsets(np.array([as_days(value, name)]))[0])

    def step(self, value: Length, name: str) -> float:
        """Convert a positive number or duration to a step along the axis."""
        if self.dated and self.clock == "business" and not is_number(value):
            step = as_days(value, name) / float(np.median(np.diff(self._calendar.past)))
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

    def in_user_terms(self, offsets: Array) -> pd.Index:
        """Convert offsets to dates or, for numeric time, to positions."""
        if not self.dated:
            return pd.Index(offsets + self.origin)
        days = self._calendar.to_days(offsets) if self.clock == "business" else offsets
        if self.daily:
            days = np.round(days * 86_400) / 86_400
        dates = pd.DatetimeIndex(self._last.astype("datetime64[us]") + days_to_duration(days))
        if self.times.tz is None:
            return dates
        if not self.daily:
            return dates.tz_localize("UTC").tz_convert(self.times.tz)
        return localized(dates, self.times.tz)

    def label(self, offset: float) -> str:
        """Write an offset as a reader wants it: to the nearest day, for daily data."""
        if not self.dated:
            digits = max(0, 2 - int(np.floor(np.log10(self.spacing) + 1e-9)))
            return f"{offset + self.origin:.{digits}f}"
        if self.daily:
            return self.in_user_terms(np.array([float(round(offset))]))[0].date().isoformat()
        date = self.in_user_terms(np.array([offset]))[0].tz_localize(None)
        gap = np.median(np.diff(self._calendar.past)) if self.clock == "business" else self.spacing
        if gap * 1440 > 0.99:
            return date.round("min").strftime("%Y-%m-%d %H:%M")
        return str(date.round("s") if gap * 86_400 > 0.99 else date)

    def end_labels(self) -> tuple[str, str]:
        """Write the first and the last time."""
        if self.daily:
            return self.times[0].date().isoformat(), self.times[-1].date().isoformat()
        return self.label(-self.span), self.label(0.0)

    def ends_only(self) -> TimeAxis:
        """Drop the times that converting a ``tc`` does not need."""
        keep = self.dated and self.clock == "business"
        return self if keep else replace(self, times=self.times[[0, -1]])

    def state(self) -> State:
        """Return built-in types and arrays."""
        names = ("clock", "daily", "spacing", "finest")
        return {"times": encode_index(self.times)} | {name: getattr(self, name) for name in names}

    @classmethod
    def from_state(cls, state: State) -> TimeAxis:
        """Undo `state`."""
        return cls(**state | {"times": decode_index(state["times"])})
