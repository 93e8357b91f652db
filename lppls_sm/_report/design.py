"""Which prices a report uses, and its windows. Both follow from the data up to its end alone."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import counted, show
from .._data.observations import as_floats, time_order
from .._data.prices import PriceHistory, count_recent, long_before
from .._data.suspicions import in_log_prices, not_prices
from .._hypothesis.acceleration import FEWEST_OBSERVATIONS, MOST_RETURNS, recent_part, varies
from .._typing import Prices, Time
from .records import ENDED, Alert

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


class Usable(NamedTuple):
    """As many of the last prices as a report can use.

    `warnings` could change the answer, and `notes` only say what was left out.
    """

    history: pd.Series
    warnings: list[Alert]
    notes: list[str]


def _after_last_fault(history: pd.Series) -> tuple[pd.Series, list[Alert]]:
    """Drop all up to an old repeated time, and up to a price that has no logarithm."""
    warnings, repeated = [], history.index[history.index.duplicated()]
    if len(repeated) and (history.index > repeated[-1]).sum() >= _CHECKED_TIMES:
        history = history[history.index > repeated[-1]]
        text = f"There are two prices at {show(repeated[-1])}, so only later ones are used."
        warnings.append(Alert("repeated time", text))
    if (bad := history[~np.isfinite(history) | (history <= 0)]).size:
        history = history[history.index > bad.index[-1]]
        text = (
            f"The price is {bad.iloc[-1]:g} at {show(bad.index[-1])}, which has no logarithm, so "
            "only later prices are used."
        )
        warnings.append(Alert("not positive", text))
    return history, warnings


def ended_early(times: pd.Index, end: Any) -> list[Alert]:
    """Warn if the sorted `times` stop long before `end`."""
    if not long_before(times, end):
        return []
    return [Alert(ENDED, f"The prices end at {show(times[-1])}, long before {show(end)}.")]


def usable_history(prices: Prices, end: Time | None, name: str = "") -> Usable:
    """Take the prices up to `end`, and check them."""
    known = PriceHistory(prices)
    stop, anchor = known.until(end)
    rows = known.rows[:stop]
    series = pd.Series(as_floats(known.series.iloc[rows], "the price"), known.times[:stop])
    present = series.dropna().iloc[-_MOST_PRICES:]
    history, warnings = _after_last_fault(present)
    # Returns would lose all up to their last fall, so they are looked for among all values.
    mistakes = not_prices(present.index, present.to_numpy(), name)
    if len(history) < FEWEST_PRICES:
        count = f"{counted(len(history), 'usable price')}, but a report needs {FEWEST_PRICES}."
        advice = [*(w.text for w in warnings), "Pass prices, not log prices or returns."]
        causes = [*map(str, mistakes)] or (advice if warnings else [])
        raise ValueError(" ".join([count, *causes]).rstrip("."))
    used = (series.index >= history.index[0]) & (series.index <= history.index[-1])
    time_order(series.index[used], rows[used])
    read = recent_part(history)
    suspicions = mistakes or in_log_prices(read.index, np.log(read.to_numpy()))
    if not has_noise(history):
        cause = "the price is constant, or grows at a constant rate, so there is nothing to test"
        last = len(longest_window(history))
        raise ValueError(cause if last == len(history) else f"in its last {last} values, {cause}")
    absent = int(series[used].isna().sum())
    if not (ended := ended_early(history.index, anchor)):
        absent += int((series.index > history.index[-1]).sum())
    return Usable(
        history=history,
        warnings=[*ended, *warnings, *(Alert(one.kind, str(one)) for one in suspicions[::-1])],
        notes=[f"Left out {counted(absent, 'row')} without a price."] if absent else [],
    )
