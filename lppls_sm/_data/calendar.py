"""Count dates in observations, including dates before and beyond a window."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._engine.arrays import Array
from .codec import State
from .schedule import Schedule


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
