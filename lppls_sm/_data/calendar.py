"""Count dates in observations, including dates before and beyond a window.

When observations will follow is judged by the latest ones. Holidays are not known.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .codec import State
from .dates import DAYS_A_MONTH
from .instants import DAY, MICROSECONDS, days_after, local_values, localized, raw_values

_WEEK, _A_MONDAY = 7 * DAY, np.datetime64("1970-01-05", "us")
_NO_SLOTS = np.empty(0, dtype="timedelta64[us]")
# The pace is judged from this many observations, and the weekdays from this many weeks.
_RECENT, _RECENT_WEEKS = 1000, 26
# The times of day are judged from this many sessions of that weekday or, with fewer than the
# second number, from twice as many sessions of any weekday.
_SESSIONS, _FEWEST_SESSIONS = 5, 3
# A weekday is a trading day if it is seen at least this share as often as the commonest.
_USUAL_WEEKDAY = 0.4
# Observations are monthly if this share of their gaps is the same number of months.
_USUALLY = 0.9
# From this day of the month on, a date stands for the month's end.
_MONTH_END = 26


class Schedule(NamedTuple):
    """Observations follow every few `months`, at weekly `slots`, or else at the average `pace`.

    `pace` is in days. `slots` are times since Monday's midnight, on the wall clock if
    `on_wall` and otherwise in UTC.
    """

    pace: float
    months: int = 0
    slots: Array = _NO_SLOTS
    on_wall: bool = True

    @classmethod
    def of(cls, times: pd.DatetimeIndex, daily: bool) -> Schedule:
        """Learn it from sorted, distinct `times`."""
        recent = (local_values if daily else raw_values)(times[-_RECENT:])
        gaps = days_after(recent[1:], recent[:-1])
        pace, usual = float(gaps.mean()), float(np.median(gaps))
        regular = np.isclose(gaps, usual, rtol=1e-6, atol=0)
        if daily and (months := _usual_months(recent)):
            return cls(pace, months)
        if daily and usual > 1.5:
            return cls(usual if regular.mean() > 0.5 else pace)
        if daily:
            return cls(pace, slots=_weekday_slots(recent.astype(MICROSECONDS)))
        if regular.mean() < 0.5:  # ticks
            return cls(pace)
        times = _last_weeks(times, _SESSIONS + 1)
        wall = local_values(times).astype(MICROSECONDS)
        instants = raw_values(times).astype(MICROSECONDS)
        one_day = wall[0].astype("datetime64[D]") == wall[-1].astype("datetime64[D]")
        if one_day or np.diff(instants).max() / DAY < 1.5 * usual:  # no break has been seen
            return cls(usual)
        # A market that never closes keeps no local hours.
        on_wall = len(_weekdays(wall)) < 7 or np.diff(instants).max() > DAY / 4
        return cls(pace, slots=_session_slots(wall if on_wall else instants), on_wall=bool(on_wall))

    @property
    def long_run_pace(self) -> float:
        """The average days from one future observation to the next."""
        if self.months:
            return self.months * DAYS_A_MONTH
        return 7 / len(self.slots) if len(self.slots) else self.pace

    def days_ahead(self, last: pd.Timestamp, daily: bool, count: Array) -> Array:
        """Return the days from the observation at `last` to the `count`-th after it."""
        wall = last.tz_localize(None).to_datetime64().astype(MICROSECONDS)
        if self.months:
            return _months_ahead(wall.astype("datetime64[D]"), count * self.months)
        if not len(self.slots):
            return count * self.pace
        start = wall if self.on_wall else last.to_datetime64().astype(MICROSECONDS)
        into_week = (start - _A_MONDAY) % _WEEK
        passed = np.searchsorted(self.slots, into_week, side="right")
        week, slot = np.divmod(passed + count - 1, len(self.slots))
        dates = start - into_week + week * _WEEK + self.slots[slot]
        if self.on_wall and last.tz is not None and not daily:
            dates = raw_values(localized(pd.DatetimeIndex(dates), last.tz))
            start = last.to_datetime64()
        return np.where(count > 0, days_after(dates, start), 0.0)


def _usual_months(dates: Array) -> int:
    steps = np.diff(dates.astype("datetime64[M]")).astype(int)
    usual = int(np.median(steps))
    return usual if np.mean(steps == usual) >= _USUALLY else 0


def _months_ahead(day: np.datetime64, months: Array) -> Array:
    month, one = day.astype("datetime64[M]"), np.timedelta64(1, "M")
    into, later = day - month, month + months * one
    date = later + into if into < (_MONTH_END - 1) * DAY else (later + one) - DAY
    return np.where(months > 0, (date - day) / DAY, 0.0)


def _last_weeks(times: pd.DatetimeIndex, weeks: int) -> pd.DatetimeIndex:
    first = times.searchsorted(times[-1].normalize() - pd.Timedelta(weeks=weeks))
    return times[min(first, len(times) - 2) :]


def _weekday(dates: Array) -> Array:
    return (dates - _A_MONDAY) % _WEEK // DAY


def _weekdays(dates: Array) -> Array:
    """Return the usual weekdays, Monday being 0. Under a week of data implies Monday to Friday."""
    days = np.unique(dates.astype("datetime64[D]"))
    days = days[days > days[-1] - _RECENT_WEEKS * _WEEK]
    counts = np.bincount(_weekday(days), minlength=7)
    if days[-1] - days[0] < _WEEK:
        counts[:5] = 1
    return np.flatnonzero(counts >= _USUAL_WEEKDAY * counts.max())


def _weekday_slots(dates: Array) -> Array:
    return _weekdays(dates) * DAY + (dates[-1] - dates[-1].astype("datetime64[D]"))


def _session_slots(stamps: Array) -> Array:
    """Return the times of the week at which at least half of the recent sessions had a bar."""
    days = stamps.astype("datetime64[D]")
    times, finished = stamps - days, np.unique(days)[:-1]
    slots = []
    for weekday in _weekdays(stamps):
        sessions = finished[_weekday(finished) == weekday][-_SESSIONS:]
        if len(sessions) < _FEWEST_SESSIONS:
            sessions = finished[-2 * _SESSIONS :]
        seen, counts = np.unique(times[np.isin(days, sessions)], return_counts=True)
        usual = seen[2 * counts >= len(sessions)]
        if len(finished) == 1:  # the one earlier session may have been cut short
            usual = np.union1d(usual, times[days == days[-1]])
        slots.append(weekday * DAY + usual)
    return np.concatenate(slots)


@dataclass(frozen=True, eq=False)
class TradingCalendar:
    """A map between days, and observations, since the observation at `last`.

    `past` holds the days of the known observations, the last of which is 0. Before them the
    `schedule`'s average pace applies, and after them the schedule itself. Between two
    observations the map is linear.
    """

    past: Array
    schedule: Schedule
    last: pd.Timestamp
    daily: bool

    @property
    def usual_gap(self) -> float:
        """The median days between observations."""
        return float(np.median(np.diff(self.past))) if len(self.past) > 1 else self.schedule.pace

    def _future(self, count: Array) -> Array:
        return self.schedule.days_ahead(self.last, self.daily, count)

    def _observations_within(self, days: Array) -> Array:
        """Count the future observations up to each of the `days`, by bisection."""
        low = np.zeros(len(days), dtype=np.int64)
        high = (days / self.schedule.long_run_pace).astype(np.int64) + len(self.schedule.slots) + 3
        while (high - low > 1).any():
            middle = (low + high) // 2
            reached = self._future(middle) <= days
            low, high = np.where(reached, middle, low), np.where(reached, high, middle)
        return low

    def to_days(self, count: Array) -> Array:
        """Convert observations since the last one to days since it."""
        oldest, ahead = 1 - len(self.past), count > 0
        days = np.interp(count, np.arange(oldest, 1), self.past)
        days += np.minimum(count - oldest, 0) * self.schedule.pace
        if ahead.any():
            whole, part = np.divmod(count[ahead], 1.0)
            start, stop = (self._future(whole.astype(np.int64) + step) for step in (0, 1))
            days[ahead] = start + part * (stop - start)
        return days

    def to_count(self, days: Array) -> Array:
        """Convert days since the last observation to observations since it."""
        count, ahead = np.interp(days, self.past, np.arange(1 - len(self.past), 1)), days > 0
        count += np.minimum(days - self.past[0], 0) / self.schedule.pace
        if ahead.any():
            whole = self._observations_within(days[ahead])
            start, stop = self._future(whole), self._future(whole + 1)
            count[ahead] = whole + (days[ahead] - start) / (stop - start)
        return count

    def without_past(self) -> TradingCalendar:
        """Forget the dates of the observations."""
        return replace(self, past=np.zeros(1))

    def state(self) -> State:
        """Return built-in types and arrays; `last` and `daily` are saved with the time axis."""
        return {"past": self.past, "schedule": self.schedule._asdict()}

    @classmethod
    def from_state(cls, state: State, last: pd.Timestamp, daily: bool) -> TradingCalendar:
        """Undo `state`."""
        return cls(state["past"], Schedule(**state["schedule"]), last, daily)
