"""The unit in which a reader expects the length of a window."""

from typing import NamedTuple

from .._data.durations import DAYS_A_MONTH
from .._data.time_axis import TimeAxis


class Unit(NamedTuple):
    """A unit's `name`, and its `size` in the unit that the lengths are given in."""

    name: str
    size: float

    def write(self, length: float) -> str:
        """Write a length in this unit, without the name."""
        value = length / self.size
        return (
            f"{value:.0f}" if value >= 1000 or (self.size > 1 and value >= 24) else f"{value:.4g}"
        )


_YEARS, _MONTHS, _DAYS = Unit("years", 365.25), Unit("months", DAYS_A_MONTH), Unit("days", 1.0)
_INTRADAY = (_DAYS, Unit("hours", 1 / 24), Unit("minutes", 1 / 1440), Unit("seconds", 1 / 86_400))


def natural_unit(shortest: float, axis: TimeAxis) -> Unit:
    """Choose a unit for windows of at least `shortest` days on a dated `axis`."""
    if not axis.daily:
        return next((unit for unit in _INTRADAY if shortest >= 2 * unit.size), _INTRADAY[-1])
    if axis.days_apart > 2 * _MONTHS.size:
        return _YEARS
    return _MONTHS if axis.days_apart > 0.9 * _MONTHS.size else _DAYS
