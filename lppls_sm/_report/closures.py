"""Take nights and weekends out of the time axis of intraday plots."""

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .._data.instants import is_daily
from .._display import style

# A closure is drawn as wide as this many usual gaps between bars.
_WIDEST_GAP = 3
# The axis is left alone unless closures take more than this share of it.
_CLOSED_SHARE = 0.1
# Where the ticks stand, as shares of the axis.
_TICKS = np.linspace(0.1, 0.9, 4)


def skip_closures(fig: Figure, observed: pd.Index, tcs: pd.Index) -> None:
    """Shrink the long gaps between the `observed` times, and between the `tcs` after them."""
    if not isinstance(observed, pd.DatetimeIndex) or is_daily(observed):
        return
    past, ahead = (np.unique(mdates.date2num(style.plain_times(one))) for one in (observed, tcs))
    days = np.r_[past, ahead[ahead > past[-1]]]
    gaps = np.diff(days)
    place = np.r_[0.0, np.minimum(gaps, _WIDEST_GAP * np.median(np.diff(past))).cumsum()]
    if place[-1] > (1 - _CLOSED_SHARE) * gaps.sum():
        return
    scale = (lambda day: np.interp(day, days, place), lambda x: np.interp(x, place, days))
    shown = [np.clip(ax.get_xlim(), *ax.dataLim.intervalx) for ax in fig.axes]
    ends = np.clip([np.min(shown), np.max(shown)], days[0], days[-1])
    first, last = np.interp(ends, days, place)
    ticks = days[np.searchsorted(place, first + (last - first) * _TICKS)]
    for ax in fig.axes:
        ax.set_xscale("function", functions=scale)
        ax.set_xlim(*ends)
        ax.set_xticks(ticks)
        ax.xaxis.set_major_formatter(mdates.DateFormatter("%b %d, %H:%M", style.WALL_CLOCK))
