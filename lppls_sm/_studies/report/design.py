"""Which prices a report uses, and its windows. Both follow from the data up to its end alone."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._checks import counted, show
from ..._data.instants import is_daily
from ..._data.observations import as_floats, time_order
from ..._data.prices import PriceHistory, long_before
from ..._typing import Prices, Time

#: The shapes of a bubble: faster than exponential, with a few to many oscillations.
BOUNDS = {"m": (0.01, 1.0), "omega": (4.0, 15.0)}
# The longest window has at most this many returns, and this many years. Each more costs time.
_LONGEST, _MOST_YEARS = 500, 20
# The shortest has this share of them, but at least this many.
_SHORTEST_SHARE, _SHORTEST = 1 / 8, 24
_WINDOWS = 8
FEWEST_PRICES = 32
# tc is searched from this share of the longest window before the last price, to this one after.
_HORIZON = (1 / 50, 1 / 2)
# The indicator goes back this share of the longest window, at about this many dates.
_INDICATOR_REACH, _INDICATOR_DATES, _INDICATOR_WINDOWS = 1 / 2, 40, 12


class Design(NamedTuple):
    """What to compute. The longest window has `nobs` prices.

    Dates are counted in observations, and numeric times are used as they are.
    """

    nobs: int
    clock: str
    windows: list[float]
    horizon: tuple[float, float]
    indicator_dates: slice  # of the positions of the history
    indicator_windows: list[int]


def _spread(shortest: float, longest: float, count: int) -> list[int]:
    return np.unique(np.geomspace(shortest, longest, count).round().astype(int)).tolist()


def design_for(times: pd.Index) -> Design:
    """Choose for a history with these `times`."""
    longest = min(len(times) - 1, _LONGEST)
    if dated := isinstance(times, pd.DatetimeIndex):
        years = (times[-1] - times[-1 - longest :]).days / 365.25
        longest = max(int(np.sum(years.to_numpy().round(1) <= _MOST_YEARS)), FEWEST_PRICES) - 1
    shortest = max(_SHORTEST_SHARE * longest, _SHORTEST)
    before, after = (int(np.ceil(share * longest)) for share in _HORIZON)
    reach = int(min(_INDICATOR_REACH * longest, (len(times) - shortest) / 2))
    step = max(1, reach // _INDICATOR_DATES)
    reach -= reach % step
    counts = _spread(shortest, longest, _WINDOWS)
    spacing = 1 if dated else float(np.median(np.diff(times)))
    return Design(
        nobs=longest + 1,
        clock="business" if dated else "calendar",
        windows=[count if dated else float(times[-1] - times[-1 - count]) for count in counts],
        horizon=(-before * spacing, after * spacing),
        indicator_dates=slice(-reach - 1, None, step),
        indicator_windows=_spread(shortest, min(longest, len(times) - reach), _INDICATOR_WINDOWS),
    )


def usable_history(prices: Prices, end: Time | None) -> tuple[pd.Series, list[str]]:
    """Return as many of the last prices up to `end` as a report can use, and notes on them."""
    known = PriceHistory(prices)
    stop, anchor = known.until(end)
    rows = known.rows[:stop]
    series = pd.Series(as_floats(known.series.iloc[rows], "the price"), known.times[:stop])
    history, notes = series.dropna().iloc[-2 * _LONGEST :], []
    if (bad := history[~np.isfinite(history) | (history <= 0)]).size:
        history = history[history.index > bad.index[-1]]
        notes.append(
            f"The price is {bad.iloc[-1]:g} at {show(bad.index[-1])}, which has no logarithm, so "
            "only later prices are used."
        )
    if len(history) < FEWEST_PRICES:
        count = counted(len(history), "usable price")
        advice = " ".join([*notes, "Pass prices, not log prices or returns."]) if notes else ""
        raise ValueError(f"{count}, but a report needs {FEWEST_PRICES}. {advice}".rstrip(". "))
    used = series.index >= history.index[0]
    time_order(series.index[used], rows[used])
    if absent := int(series[used].isna().sum()):
        notes.append(f"Left out {counted(absent, 'row')} without a price.")
    if long_before(history.index, anchor):
        notes.append(f"The prices end at {show(history.index[-1])}, long before {show(anchor)}.")
    times = history.index
    if isinstance(times, pd.DatetimeIndex) and times.tz is not None and not is_daily(times):
        notes.append(f"Times are in {times.tz}.")
    return history, notes
