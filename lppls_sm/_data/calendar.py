"""Count dates in observations, including dates beyond the data."""

import numpy as np

from .._engine.arrays import Array

DAY = np.timedelta64(86_400_000_000, "us")


def days_to_duration(days: Array) -> Array:
    """Convert fractional days to microseconds."""
    return np.round(days * 86_400e6).astype("timedelta64[us]")


class TradingCalendar:
    """A map between dates and the number of observations since the last one.

    After the data, observations continue at the times of day and on the weekdays seen
    so far, or month by month; holidays are not known. Where there is no such pattern, and
    before the data, they continue at the average pace.

    `instants` orders the observations, and `local` is what a clock on the wall showed.
    """

    def __init__(self, instants: Array, local: Array) -> None:
        self.past = (instants - instants[-1]) / DAY
        self.pace = -self.past[0] / (len(instants) - 1)
        days = local.astype("datetime64[D]")
        times = (local - days) / DAY
        self.last_day, self.last_time = days[-1], times[-1]
        recent = times[days >= np.unique(days)[-10:][0]]
        daily = len(np.unique(days)) == len(days)
        self.slots = times[-1:] if daily else np.unique(recent)
        self.weekmask = np.isin(np.arange(7), (days.astype(int) + 3) % 7)
        if -self.past[0] < 7:
            self.weekmask[:5] = True
        months = np.unique(np.diff(days.astype("datetime64[M]")).astype(int))
        self.months = int(months[0]) if len(months) == 1 else 0
        self.patterned = (
            np.median(np.diff(self.past)) < 1.5
            and days[0] < days[-1]
            and (daily or len(self.slots) <= 0.75 * len(recent))
        )

    def _future(self, count: Array) -> Array:
        """Return the days from the last observation to the `count`-th after it."""
        if self.months:
            month, one = self.last_day.astype("datetime64[M]"), np.timedelta64(1, "M")
            into, later = self.last_day - month, month + count * self.months * one
            date = later + into if into < 25 * DAY else (later + one) - DAY
            return np.where(count > 0, (date - self.last_day) / DAY, 0.0)
        if not self.patterned:
            return count * self.pace
        day, slot = np.divmod(np.searchsorted(self.slots, self.last_time) + count, len(self.slots))
        date = np.busday_offset(self.last_day, day, weekmask=self.weekmask.tolist())
        return (date - self.last_day) / DAY + self.slots[slot] - self.last_time

    def to_days(self, count: Array) -> Array:
        """Convert observations since the last one to days since it."""
        n = len(self.past)
        whole = np.floor(np.maximum(count, 0)).astype(int)
        start = self._future(whole)
        future = start + (count - whole) * (self._future(whole + 1) - start)
        past = np.interp(count, np.arange(1 - n, 1), self.past)
        return np.where(count > 0, future, past + np.minimum(count + n - 1, 0) * self.pace)

    def to_count(self, days: Array) -> Array:
        """Convert days since the last observation to observations since it."""
        ahead = np.maximum(days, 0.0)
        if self.patterned:
            whole, time = np.divmod(ahead + self.last_time, 1.0)
            date = self.last_day + whole.astype("timedelta64[D]")
            weekmask = self.weekmask.tolist()
            today = np.searchsorted(self.slots, time + 1e-11) * np.is_busday(date, weekmask)
            passed = np.busday_count(self.last_day, date, weekmask) * len(self.slots) + today
            passed -= np.searchsorted(self.slots, self.last_time) + 1
        else:
            passed = np.round(ahead / self.pace).astype(int)
            passed -= self._future(passed) > ahead
        start = self._future(passed)
        future = passed + (ahead - start) / (self._future(passed + 1) - start)
        past = np.interp(days, self.past, np.arange(1 - len(self.past), 1))
        return np.where(days > 0, future, past + np.minimum(days - self.past[0], 0) / self.pace)
