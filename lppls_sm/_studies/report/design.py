"""Which prices a report uses, and its windows. Both follow from the data up to its end alone."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._checks import counted, show
from ..._data.observations import as_floats, time_order
from ..._data.prices import PriceHistory, count_recent, long_before
from ..._engine.inference.acceleration import MOST_RETURNS
from ..._typing import Prices, Time
from ..acceleration import FEWEST_OBSERVATIONS, varies

#: The shapes of a bubble: faster than exponential, with a few to many oscillations.
BOUNDS = {"m": (0.01, 1.0), "omega": (4.0, 15.0)}
# The longest window has at most this many returns, and this many years. Each more costs time.
_LONGEST, _MOST_YEARS = 500, 20
# The shortest has this share of them, but at least this many.
_SHORTEST_SHARE, _SHORTEST = 1 / 8, 24
_WINDOWS = 8
FEWEST_PRICES = FEWEST_OBSERVATIONS
# The test of acceleration is repeated at dates as far back as its own longest window.
_MOST_PRICES = 2 * MOST_RETURNS + 1
# A repeated time among this many last prices is an error. An older one only ends the history.
_CHECKED_TIMES = 1000
# tc is searched from this share of the longest window before the last price, to this one after.
_HORIZON = (1 / 50, 1 / 2)


class Design(NamedTuple):
    """The multi-scale analysis of a report. The longest window has `nobs` prices.

    Dates are counted in observations, and numeric times are used as they are.
    """

    nobs: int
    clock: str
    windows: list[float]
    horizon: tuple[float, float]


def longest_window(history: pd.Series) -> pd.Series:
    """Return the prices of the longest window."""
    return history.iloc[-count_recent(history.index, _LONGEST + 1, _MOST_YEARS, FEWEST_PRICES) :]


def design_for(history: pd.Series) -> Design:
    """Choose the windows and the horizon."""
    times = longest_window(history).index
    longest, dated = len(times) - 1, isinstance(times, pd.DatetimeIndex)
    shortest = max(_SHORTEST_SHARE * longest, _SHORTEST)
    counts = np.unique(np.geomspace(shortest, longest, _WINDOWS).round().astype(int)).tolist()
    before, after = (int(np.ceil(share * longest)) for share in _HORIZON)
    spacing = 1 if dated else float(np.median(np.diff(times)))
    return Design(
        nobs=len(times),
        clock="business" if dated else "calendar",
        windows=[count if dated else float(times[-1] - times[-1 - count]) for count in counts],
        horizon=(-before * spacing, after * spacing),
    )


def has_noise(history: pd.Series) -> bool:
    """Tell whether the returns of the longest window vary, as every test needs them to."""
    return varies(np.log(longest_window(history).to_numpy())[1:-1])


def usable_history(prices: Prices, end: Time | None) -> tuple[pd.Series, list[str]]:
    """Return as many of the last prices up to `end` as a report can use, and what was left out."""
    known = PriceHistory(prices)
    stop, anchor = known.until(end)
    rows = known.rows[:stop]
    series = pd.Series(as_floats(known.series.iloc[rows], "the price"), known.times[:stop])
    history, notes = series.dropna().iloc[-_MOST_PRICES:], []
    repeated = history.index[history.index.duplicated()]
    if len(repeated) and (history.index > repeated[-1]).sum() >= _CHECKED_TIMES:
        history = history[history.index > repeated[-1]]
        notes.append(f"There are two prices at {show(repeated[-1])}, so only later ones are used.")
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
    if not has_noise(history):
        raise ValueError(
            "the price is constant, or grows at a constant rate, so there is nothing to test"
        )
    return history, notes
