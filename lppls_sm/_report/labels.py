"""Times, prices and changes as a report writes them."""

from typing import Any

import numpy as np
import pandas as pd

from .._data.instants import is_daily


class Clock:
    """Writes times as finely as the observations, which are at `times`, are spaced."""

    def __init__(self, times: pd.Index) -> None:
        self.unit, self.form = "", ""
        if isinstance(times, pd.DatetimeIndex):
            self.unit, self.form = "D", "%Y-%m-%d"
            if not is_daily(times):
                gap = pd.Series(times).diff().median()
                self.unit, self.form = "min", "%Y-%m-%d %H:%M"
                if gap < pd.Timedelta(minutes=1):
                    self.unit, self.form = "s", "%Y-%m-%d %H:%M:%S"

    def observed(self, time: Any) -> str:
        """Write the time of an observation."""
        return time.strftime(self.form) if self.unit else f"{time:.10g}"

    def nearest(self, time: Any) -> str:
        """Write an estimated time."""
        return self.observed(
            time.tz_localize(None).round(self.unit) if self.unit else round(time, 2)
        )

    def within(self, lower: Any, upper: Any) -> tuple[str, str]:
        """Write the ends of an interval, rounded inwards if that leaves any of it."""
        if self.unit:
            first, last = (
                lower.tz_localize(None).ceil(self.unit),
                upper.tz_localize(None).floor(self.unit),
            )
            if first <= last:
                return self.observed(first), self.observed(last)
        return self.nearest(lower), self.nearest(upper)


def price(value: float) -> str:
    """Write five significant digits, without an exponent."""
    if value >= 1e4:
        return f"{value:,.0f}"
    return np.format_float_positional(value, 5, fractional=False, trim="-")


def share(change: float) -> str:
    """Write the size of a relative change."""
    size = 100 * abs(change)
    return f"{size:,.0f}%" if size >= 10 else f"{size:.2g}%"
