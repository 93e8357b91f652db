"""The assets of a report, and which of their prices it can use. None after its end is read."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from .._checks import counted, is_refusal, show
from .._data.frames import as_pandas
from .._data.names import last_line
from .._data.observations import as_floats, time_order
from .._data.panels import Panel, as_panel, one_asset, one_or_panel
from .._data.prices import PriceHistory, count_recent, long_before
from .._data.suspicions import in_log_prices, not_prices
from .._hypothesis.acceleration import FEWEST_OBSERVATIONS, MOST_RETURNS, recent_part, varies
from .._typing import Prices, Time

#: A time as the index of the prices has it: a date, or a number.
IndexTime: TypeAlias = pd.Timestamp | float
#: The label of the warning that an asset's prices have ended.
ENDED = "ended"
# The longest window has at most this many returns, and this many years. Each more costs time.
_LONGEST, _MOST_YEARS = 500, 20
FEWEST_PRICES = FEWEST_OBSERVATIONS
# The test of acceleration is repeated at dates as far back as its own longest window.
_MOST_PRICES = 2 * MOST_RETURNS + 1
# A repeated time among this many last prices is an error. An older one only ends the history.
_CHECKED_TIMES = 1000


class Source(NamedTuple):
    """One asset's prices, or else the `problem` that there was with them.

    `code` is the Python that gives the prices, and `notes` tell how they were read. A `title`
    replaces the `name` in sentences.
    """

    name: str
    prices: pd.Series | None
    code: str = ""
    notes: Sequence[str] = ()
    problem: str = ""
    title: str = ""


def _item_code(code: str, key: Hashable, place: int) -> str:
    """Pick an asset by its `key` or, if that cannot be written as Python, by its `place`."""
    parts = key if isinstance(key, tuple) else (key,)
    if all(type(part) in (str, int) for part in parts):
        return f"{code}[{key!r}]"
    return f"list({code}.items())[{place}][1]"


def _of_panel(panel: Panel, given: Prices, code: str) -> list[Source]:
    """Split the `panel` that was read from what was `given`, which the `code` gives."""
    as_it_stands = (
        isinstance(given, pd.DataFrame)
        and given.index.dtype.kind in "Miuf"
        and given.equals(panel.prices)
    )
    sources = []
    for place, (key, values) in enumerate(panel.prices.items()):
        read = f"lp.read_panel({code}).iloc[:, {place}]"
        own = _item_code(code, key, place) if as_it_stands else read
        sources.append(Source(str(key), values.dropna() if panel.stacked else values, own))
    return sources


def _one_asset(name: Hashable, given: Prices, code: str) -> Source:
    """Take a Series, an array, or a frame that holds one asset."""
    converted = as_pandas(given, dates_as_index=True)
    if isinstance(converted, pd.DataFrame):
        sources = _of_panel(as_panel(converted), given, code)
        if len(sources) != 1:
            return Source(str(name), None, problem=f"pick one of {[s.name for s in sources]}")
        return sources[0]._replace(name=str(name))
    series = one_asset(converted, "prices")
    if not isinstance(given, pd.Series):
        code = f"pd.Series(np.ma.ravel({code}))"
    elif not isinstance(given.index, pd.DatetimeIndex) and given.index.dtype.kind not in "iuf":
        code = f"lp.read_prices({code})"
    return Source(str(name), series, code)


def _of_dict(prices: Mapping[str, Prices]) -> list[Source]:
    sources = []
    for place, (key, values) in enumerate(prices.items()):
        try:
            sources.append(_one_asset(key, values, _item_code("data", key, place)))
        except (ValueError, TypeError) as error:
            if not is_refusal(error):
                raise
            sources.append(Source(str(key), None, problem=str(error)))
    return sources


def sources_of(prices: Prices | Mapping[str, Prices]) -> list[Source]:
    """Split what a user passed into assets."""
    if isinstance(prices, Mapping):
        sources = _of_dict(prices)
    elif isinstance(found := one_or_panel(prices), pd.Series):
        sources = [_one_asset("price" if found.name is None else found.name, prices, "prices")]
    else:
        sources = _of_panel(found, prices, "data")
    if not sources or len({source.name for source in sources}) < len(sources):
        raise ValueError("prices must hold one or more assets, with distinct names")
    return with_short_names(sources)


def with_short_names(sources: list[Source]) -> list[Source]:
    """Shorten names of several lines to their last, if that still tells them apart."""
    short = [source._replace(name=last_line(source.name)) for source in sources]
    return short if len({source.name for source in short}) == len(sources) else sources


class Alert(NamedTuple):
    """Something that could change the answer: a `label` of a word or two, and its `text`."""

    label: str
    text: str


class Usable(NamedTuple):
    """As many of the last prices as a report can use.

    `warnings` could change the answer, and `notes` only say what was left out.
    """

    history: pd.Series
    warnings: list[Alert]
    notes: list[str]


def longest_window(history: pd.Series) -> pd.Series:
    """Return the prices of the longest window."""
    return history.iloc[-count_recent(history.index, _LONGEST + 1, _MOST_YEARS, FEWEST_PRICES) :]


def has_noise(history: pd.Series) -> bool:
    """Tell whether the returns of the longest window vary, as every test needs them to."""
    return varies(np.log(longest_window(history).to_numpy())[1:-1])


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


def ended_early(times: pd.Index, end: IndexTime) -> list[Alert]:
    """Warn if the sorted `times` stop long before `end`."""
    if not long_before(times, end):
        return []
    return [Alert(ENDED, f"The prices end at {show(times[-1])}, long before {show(end)}.")]


def latest_time(histories: Iterable[pd.Index]) -> pd.Timestamp | None:
    """Return the last date of any history, on the local clocks."""
    dated = [times for times in histories if isinstance(times, pd.DatetimeIndex)]
    return max((times[-1].tz_localize(None) for times in dated), default=None)


def ended_before(times: pd.Index, latest: pd.Timestamp | None) -> list[Alert]:
    """Warn if dated `times` stop long before the `latest` of any asset."""
    dated = isinstance(times, pd.DatetimeIndex) and latest is not None
    return ended_early(times.tz_localize(None), latest) if dated else []


def count_current(sources: Sequence[Source], ends: Sequence[Time | None]) -> list[int]:
    """Count, at each of the `ends`, the assets whose prices have begun and have not ended."""
    pasts: list[list[pd.Index]] = [[] for _ in ends]
    for prices in (source.prices for source in sources if source.prices is not None):
        try:
            known = PriceHistory(prices.dropna())
            cuts = [known.until(end) for end in ends]
        except (ValueError, TypeError) as error:  # which the asset's own row will give
            if not is_refusal(error):
                raise
            continue
        for current, (stop, anchor) in zip(pasts, cuts, strict=True):
            if stop >= FEWEST_PRICES and not long_before(known.times[:stop], anchor):
                current.append(known.times[:stop])
    latest = map(latest_time, pasts)
    return [
        max(sum(not ended_before(times, last) for times in current), 1)
        for current, last in zip(pasts, latest, strict=True)
    ]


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
