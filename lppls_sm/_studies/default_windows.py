"""The windows and the horizon of a multi-scale analysis, where the user gave none."""

from typing import NamedTuple

import numpy as np

from .._data.durations import DAYS_A_MONTH
from .._data.time_axis import TimeAxis
from .._engine.arrays import Array
from .._model.bounds import Region
from .._typing import Horizon, Length

# The paper's windows and horizon, in sampling intervals.
_WINDOWS, _HORIZON = np.arange(60, 701, 10), (-50, 150)
# If the data allows fewer of those than this, up to as many shorter ones are added.
_ENOUGH_WINDOWS = 12
# The shortest of those, in sampling intervals, unless the data is under twice as long.
_SHORTEST, _VERY_SHORTEST = 24, 14
# Data this many days apart, or more, gets windows of whole months.
_MONTHLY = 28


class Defaults(NamedTuple):
    """Windows that the history allows, and a horizon for those, and one for any others."""

    windows: list[Length]
    horizon: tuple[float, float]
    papers_horizon: tuple[float, float]


def _lengths(axis: TimeAxis, steps: Array) -> list[Length]:
    """Return the length of each number of sampling intervals."""
    if axis.dated and not axis.daily and axis.clock == "calendar":
        # A night is no part of a window's data, so count the bars.
        return (-axis.observed[-1 - steps]).tolist()
    return steps.tolist() if axis.spacing == 1 else (steps * axis.spacing).tolist()


def _is_monthly(axis: TimeAxis) -> bool:
    return axis.dated and axis.clock == "calendar" and axis.spacing >= _MONTHLY


def _short_lengths(axis: TimeAxis, steps: Array) -> list[Length]:
    if _is_monthly(axis):
        return [f"{months} months" for months in steps * round(axis.spacing / DAYS_A_MONTH)]
    return _lengths(axis, steps)


def defaults(axis: TimeAxis) -> Defaults:
    """Choose for the last observations of a history, which `axis` holds."""
    available = len(axis.times) - 1
    if axis.clock == "calendar" and (axis.daily or not axis.dated):
        available = int(axis.span / axis.spacing + 1e-9)
    steps = _WINDOWS[available >= _WINDOWS]
    if _is_monthly(axis):  # the spacing may be that of the longest months
        available = max(available, len(axis.times) - 1)
    windows = _lengths(axis, steps)
    if len(steps) < _ENOUGH_WINDOWS:
        shortest = min(max(min(_SHORTEST, available // 2), _VERY_SHORTEST), available)
        every = max(1, (available - shortest) // _ENOUGH_WINDOWS)
        more = np.setdiff1d(np.arange(available, shortest - 1, -every), steps)
        windows += _short_lengths(axis, more)
    papers = _HORIZON[0] * axis.spacing, _HORIZON[1] * axis.spacing
    shorter = -(available // 4) * axis.spacing, available * axis.spacing
    return Defaults(windows, papers if len(steps) else shorter, papers)


def model_horizon(region: Region, axis: TimeAxis, windows: list[Length], usual: Horizon) -> Horizon:
    """Adapt the `usual` horizon to what a model asks of ``tc``; the `windows` increase."""
    if region.tc_fraction is None:
        return (axis.spacing, usual[1]) if region.outside else usual
    spans = np.array([axis.step(window, "window") for window in (windows[0], windows[-1])])
    low, high = region.default_range(region.tc_fraction)
    latest = (high * spans).max()
    if region.outside:
        latest = latest if high > 0 else -spans[-1] - axis.spacing
    return float((low * spans).min()), float(latest)
