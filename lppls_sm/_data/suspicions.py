"""Find what makes prices other than they seem: splits, bad ticks, gaps, interpolation."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._checks import counted, is_refusal, show, warn_about_data
from .._core.arrays import Array, runs_of
from .._typing import Prices
from .instants import days_after, is_daily, raw_values
from .observations import as_floats
from .panels import by_asset
from .prices import PriceHistory

# A change is judged against the mean size of this many changes on each side of it.
_NEIGHBOURS = 10
# A bad tick leaves by at least this log return, and this many times that size. Within so many
# observations it comes back in one change, to within this share of the way that it went.
_LEAST_TICK, _TICK_SIZES, _LONGEST_TICK, _COMES_BACK = np.log(1.3), 15, 3, 0.2
# A split is at least this many times that size. It misses a whole ratio by at most the second
# many times, plus this log return.
_SPLIT_SIZES, _SPLIT_MISS, _SPLIT_SLACK = 15, 5, 0.02
_UNITS = 10.0 ** np.arange(2, 10)
_RATIOS = np.r_[2, 2.5, 3:11, 12, 15, 20, 25, 30, 40, 50, _UNITS]
# After a pause, that size grows with the root of its length, and a split is at least this many
# times the result. In a pause of more than these days, a market can move as a split does.
_SIZES_AFTER_PAUSE, _LONGEST_HALT = 5, 366
# No market moves by this ratio in a step, so any such jump is a split or a change of unit.
_IMPOSSIBLE_RATIO = 6
# A price is stale after this many observations without a change: at the end, and before it. Such
# a run must also be less likely than this, given how often the price stays the same.
_STALE_AT_END, _STALE_BEFORE, _UNLIKELY = 10, 20, 1e-8
# A gap is long beyond this many usual ones, and these many days: between bars, and between days.
_GAP_IN_STEPS, _GAP_BETWEEN_BARS, _GAP_BETWEEN_DAYS = 4, 11, 30
# Of so many changes in a row, from the fewest to the most, a market reverses more than this share.
# Weekly or slower prices have the second share, since few of them lie between two observed ones.
_FEWEST_CHANGES, _MOST_CHANGES, _LEAST_REVERSED, _LEAST_REVERSED_SLOW = 20, 100, 0.2, 0.3
# Along straight lines, the median change of slope is less than this share of the mean one, which
# leaves out the three that a bad tick would make.
_STRAIGHT = 0.2
# On a curve it is less than this share of the mean slope, unless a move has only so many steps.
_SMOOTH, _ROUNDED_MOVE = 0.45, 3.5
# Changes of slope are noise, and no curve, if their autocorrelation is below this.
_NOISY = -0.25
# Prices are coarse if this share of them is at most so many of their smallest steps.
_COARSE_SHARE, _FEWEST_STEPS, _CENT = 0.25, 10, 0.01
#: The days from one price to the next, at each frequency that has a name.
FREQUENCIES = {"yearly": 365.25, "quarterly": 91.31, "monthly": 30.44, "weekly": 7, "daily": 1}
# Returns are no more autocorrelated than this. Gross ones vary by more than a peg does.
_MOST_AUTOCORRELATION, _WIDEST_PEG = 0.5, 0.005
# Log prices lie in this range, and vary by less than this share a step.
_LOG_PRICES, _LOG_PRICE_STEP = (2, 15), 0.004
_FEWEST_VALUES, _MOST_SHOWN = 12, 5
#: A response beyond this is no log price.
LARGEST_LOG_PRICE = 30
# Prices are quoted to at most this many decimals, which single precision keeps to this share.
_QUOTED_DECIMALS, _SINGLE_PRECISION = 4, 1e-7
_NAMES_A_LOGARITHM = re.compile(r"(?i)(?<![a-z])(log|ln)(?![a-z])")


class Suspicion(NamedTuple):
    """What was found at a `date`, of which `kind`, with its `evidence` and its `remedy`."""

    date: pd.Timestamp | float
    kind: str
    evidence: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.evidence} {self.remedy}"


def _is_rounded(values: Array, decimals: int) -> bool:
    """Tell whether values are as a vendor quotes them: to some decimals, or in single precision."""
    quotes = np.round(values, decimals), values.astype(np.float32).astype(float)
    return any(np.mean(np.isclose(values, quoted, rtol=1e-12, atol=0)) > 0.9 for quoted in quotes)


def _look_like_log_prices(values: Array, name: str) -> bool:
    low, high = _LOG_PRICES
    if np.abs(values).max() > high:
        return False
    if re.match(r"(?i)(log|ln)[\W_]+\w", name):
        return True
    if _is_rounded(values, 8):
        return False
    hardly_move = values.min() > low and np.abs(np.diff(np.log(values))).mean() < _LOG_PRICE_STEP
    return _is_rounded(np.exp(values), 4) or bool(hardly_move)


_LOGARITHMS_CHECKED = ContextVar("logarithms_checked", default=False)


@contextmanager
def logarithms_checked() -> Iterator[None]:
    """Keep `warn_about_logarithms` silent in this thread; a filter would reach all threads."""
    token = _LOGARITHMS_CHECKED.set(True)
    try:
        yield
    finally:
        _LOGARITHMS_CHECKED.reset(token)


def warn_about_logarithms(assets: Sequence[pd.Series]) -> None:
    """Warn, once, if the prices of any of the `assets` look like log prices."""
    if _LOGARITHMS_CHECKED.get():
        return
    names = []
    for prices in assets:
        values = pd.to_numeric(prices, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        values, name = values[np.isfinite(values)], str(prices.name)
        if len(values) >= _FEWEST_VALUES and _look_like_log_prices(values, name):
            names.append(name)
    if names:
        which = f" in {len(names)} of {len(assets)} assets, first in {names[0]}"
        warn_about_data(
            f"the prices look like logarithms{which if len(assets) > 1 else ''}, and their "
            "logarithm is taken again; if they are log prices, pass np.exp of them"
        )


def warn_about_raw_prices(y: Array, name: str) -> None:
    """Warn if the response `y` looks like prices, unless its `name` says that it is a logarithm."""
    if _NAMES_A_LOGARITHM.search(name) or y.min() <= 0:
        return
    if y.max() > LARGEST_LOG_PRICE:
        evidence = f"it reaches {y.max():.6g}"
    elif np.mean(np.abs(y - y.round(_QUOTED_DECIMALS)) <= _SINGLE_PRECISION * y) > 0.9:
        evidence = f"it has at most {_QUOTED_DECIMALS} decimals"
    else:
        return
    warn_about_data(
        f"the response looks like prices and not log prices, since {evidence}; pass np.log of it, "
        "or use from_prices. If it is a logarithm, give it a name such as 'log_price'"
    )


def _mistake(values: Array, name: str) -> tuple[str, str, str] | None:
    """Return the kind, the evidence and the remedy, if the values are returns or log prices."""
    if len(values) < _FEWEST_VALUES or not np.ptp(values):
        return None
    centred = values - values.mean()
    forgetful = centred[1:] @ centred[:-1] < _MOST_AUTOCORRELATION * (centred @ centred)
    lower, middle, upper = np.percentile(values, [16, 50, 84])
    spread = (upper - lower) / 2
    if forgetful and np.mean(values < 0) > 0.1 and np.mean(values > 0) > 0.1:
        recipe = "(1 + returns / 100).cumprod()" if spread > 0.25 else "(1 + returns).cumprod()"
        evidence = "These look like returns, not prices: they scatter around 0."
        return "returns", evidence, f"Make prices of them with {recipe}."
    if forgetful and spread > _WIDEST_PEG and abs(middle - 1) < spread < 0.25:
        evidence = "These look like gross returns, not prices: they scatter around 1."
        return "returns", evidence, "Make prices of them with returns.cumprod()."
    if _look_like_log_prices(values, name):
        return "log prices", "These look like log prices.", "Pass np.exp of them."
    return None


def not_prices(times: pd.Index, values: Array, name: str) -> list[Suspicion]:
    """Check whether the `values` of `name`, at sorted `times`, are returns or log prices."""
    finite = np.isfinite(values)
    if (mistake := _mistake(values[finite], name)) is None:
        return []
    # Interpolated prices, too, are unrounded and hardly move.
    known = values[finite]
    smooth = known.min() > 0 and any(_interpolated(_Changes(times[finite], np.log(known))))
    return [] if smooth else [Suspicion(times[0], *mistake)]


class _Changes:
    """The changes of `log_prices` at sorted `times`, without the steps at which they stand still.

    Change i leads from row ``rows[i]`` to the next. Times that are no dates count a usual step as
    a day.
    """

    def __init__(self, times: pd.Index, log_prices: Array) -> None:
        self.times, self.prices, self.returns = times, np.exp(log_prices), np.diff(log_prices)
        self.rows = np.flatnonzero(self.returns)
        self.moves = self.returns[self.rows]
        self.dated, stamps = isinstance(times, pd.DatetimeIndex), raw_values(times)
        self.days = days_after(stamps, stamps[0]) if self.dated else stamps - stamps[0]
        self.gaps = np.diff(self.days)
        self.step = float(np.median(self.gaps[self.gaps > 0])) if self.days[-1] else 1.0
        if not self.dated:
            self.days, self.gaps, self.step = self.days / self.step, self.gaps / self.step, 1.0
        self.sizes = np.abs(np.diff(self.prices))[self.rows]
        # The smallest step of the price, but for a few odd ones. If it hardly changes, a cent.
        few = len(self.sizes) < 5
        self.tick = self.sizes.min(initial=_CENT) if few else np.partition(self.sizes, 4)[4]
        self.coarse = self.prices < (_FEWEST_STEPS + 0.5) * self.tick

    def usual_size(self, first: int, last: int) -> float:
        """Return the mean size of the changes around `first` to `last`, but the largest."""
        before = self.moves[max(first - _NEIGHBOURS, 0) : first]
        sizes = np.sort(np.abs(np.r_[before, self.moves[last + 1 :][:_NEIGHBOURS]]))[:-1]
        return float(sizes.mean()) if len(sizes) else 0.0


def _way_back(changes: _Changes, at: int) -> int | None:
    """Return the change that undoes the change `at`, if that leads to a bad tick."""
    soon = np.searchsorted(changes.rows, changes.rows[at] + _LONGEST_TICK, "right")
    left = np.abs(changes.moves[at:soon].cumsum())
    for later in np.flatnonzero(left < (1 - _COMES_BACK) * left[0])[:1]:
        large = left[0] > _TICK_SIZES * changes.usual_size(at, at + later)
        if left[later] < _COMES_BACK * left[0] and (large or left[0] > np.log(_IMPOSSIBLE_RATIO)):
            return at + int(later)
    return None


def _jump(changes: _Changes, at: int) -> Suspicion | None:
    """Tell whether the change `at` is too large, and too near a whole ratio, for a market's."""
    row, size, usual = changes.rows[at], abs(changes.moves[at]), changes.usual_size(at, at)
    pause = changes.days[row + 1] - changes.days[changes.rows[at - 1] + 1 if at else 0]
    paused = pause > _GAP_IN_STEPS * changes.step
    expected = usual * np.sqrt(pause / changes.step) if paused else usual
    nearest = _RATIOS[np.abs(np.log(_RATIOS) - size).argmin()]
    whole = abs(np.log(nearest) - size) <= min(_SPLIT_MISS * expected + _SPLIT_SLACK, size / 4)
    ratio = nearest if whole else np.exp(size)
    large = size > max(_SPLIT_SIZES * usual, _SIZES_AFTER_PAUSE * expected)
    # A penny stock can halve or double in a day, and no split of that size leads to or from one.
    if nearest < 3 and changes.prices[row : row + 2].min() < 100 * min(changes.tick, _CENT):
        return None
    if not (whole and large) and size < np.log(_IMPOSSIBLE_RATIO):
        return None
    if paused and pause > _LONGEST_HALT and ratio not in _UNITS:
        return None
    factor = f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}"
    factor, date = f"1/{factor}" if changes.moves[at] < 0 else factor, changes.times[row + 1]
    evidence = f"On {show(date)} the price jumps by a factor of about {factor}, which looks like a"
    if ratio in _UNITS:
        remedy = f"If it is one, multiply the earlier prices by {factor}."
        return Suspicion(date, "unit", f"{evidence} change of unit.", remedy)
    remedy = f"If it is one, use adjusted prices, or multiply the earlier ones by {factor}."
    return Suspicion(date, "split", f"{evidence} split.", remedy)


def _ticks_and_jumps(changes: _Changes) -> Iterator[Suspicion]:
    large, explained = (np.abs(changes.moves) > _LEAST_TICK), -1
    for at in np.flatnonzero(large & (changes.sizes > 1.5 * changes.tick)).tolist():
        if at <= explained:
            continue
        if back := _way_back(changes, at):
            explained, row = back, changes.rows[at]
            date, (before, price) = changes.times[row + 1], changes.prices[row : row + 2]
            evidence = (
                f"On {show(date)} the price goes from {before:.5g} to {price:.5g} and comes "
                "straight back, which looks like a bad tick."
            )
            yield Suspicion(date, "bad tick", evidence, "If it is one, correct it or drop it.")
        elif found := _jump(changes, at):
            yield found


def _stale(changes: _Changes) -> Iterator[Suspicion]:
    times, unchanged = changes.times, changes.returns == 0
    runs = runs_of(unchanged)
    for first, stop in runs[runs[:, 1] - runs[:, 0] >= _STALE_AT_END]:
        count, at_end, since = stop - first, stop == len(unchanged), show(times[first])
        before, after = unchanged[:first], unchanged[stop:]
        others = np.r_[before, after], np.r_[before[-_STALE_BEFORE:], after[:_STALE_BEFORE]]
        usual = any(len(some) and some.mean() ** count > _UNLIKELY for some in others)
        if usual or changes.coarse[first]:
            continue
        if at_end:
            evidence = f"The price has not moved since {since}, for {count} observations."
            remedy = "If trading stopped, end the prices there."
            yield Suspicion(times[first], "stale", evidence, remedy)
        elif count >= _STALE_BEFORE:
            evidence = f"The price did not move from {since} to {show(times[stop])}."
            remedy = "If it was not traded, drop those rows."
            yield Suspicion(times[first], "stale", evidence, remedy)


def _gaps(changes: _Changes) -> Iterator[Suspicion]:
    times = changes.times
    days = _GAP_BETWEEN_BARS if changes.dated and not is_daily(times) else _GAP_BETWEEN_DAYS
    for at in np.flatnonzero(changes.gaps > max(_GAP_IN_STEPS * changes.step, days)):
        evidence = f"There is no price between {show(times[at])} and {show(times[at + 1])}."
        yield Suspicion(times[at + 1], "gap", evidence, "Fill the gap, or start after it.")


def _coarse(changes: _Changes) -> Iterator[Suspicion]:
    low, steps = changes.coarse, changes.prices[changes.coarse] / changes.tick
    if low.mean() >= _COARSE_SHARE and np.mean(np.abs(steps - steps.round()) < 0.01) > 0.9:
        evidence = (
            f"The price is too coarse: it moves in steps of {changes.tick:.3g}, which are "
            f"{1 / _FEWEST_STEPS:.0%} or more of it at {low.mean():.0%} of the observations, so "
            "its returns are mostly rounding."
        )
        remedy = "Use prices with more decimals, or a period in which they are higher."
        yield Suspicion(changes.times[low.argmax()], "coarse", evidence, remedy)


def _source(changes: _Changes, days: Array, kinks: Array) -> str:
    """Name the longest period whose largest `kinks` come at one phase, and in most periods."""
    order = np.argsort(-kinks)
    for name, period in FREQUENCIES.items():
        if changes.dated and period > 2 * changes.step:
            largest = order[np.unique(days[order] // period, return_index=True)[1]]
            sizes, phases = kinks[largest], np.exp(2j * np.pi * days[largest] / period)
            aligned, least_count = abs(sizes @ phases), max(3, 0.4 * len(sizes))
            if aligned > 0.85 * sizes.sum() and aligned**2 > least_count * (sizes @ sizes):
                return name
    return "less frequent"


def _smooth_stretches(moves: Array, share: float) -> list[tuple[int, int]]:
    """Return the first and the last of each stretch of `moves` that reverses below this `share`."""
    count = min(len(moves), _MOST_CHANGES)
    if count < _FEWEST_CHANGES:
        return []
    turns = np.r_[0, np.diff(moves > 0).cumsum()]
    turns = turns[count - 1 :] - turns[: 1 - count]
    # The margin for chance grows with the number of stretches that are tried.
    smooth = np.flatnonzero(turns + 2 + np.log(len(turns)) / 2 <= share * count)
    groups = np.split(smooth, np.flatnonzero(np.diff(smooth) > 5 * count) + 1)
    return [(group[0], group[-1] + count - 1) for group in groups if len(group)]


def _is_noisy(prices: Array, *slopes: Array) -> bool:
    """Tell whether slopes jump back and forth on either clock, by more than rounding explains."""
    step = next((10.0**-digits for digits in range(5) if _is_rounded(prices, digits)), 0.0)
    kinks = [np.diff(own) for own in slopes]
    alternate = all(k[1:] @ k[:-1] < _NOISY * (k @ k) for k in kinks)
    return (
        alternate and min(np.median(np.abs(k) * prices[1:]) for k in kinks) > _ROUNDED_MOVE * step
    )


def _interpolated(changes: _Changes) -> Iterator[Suspicion]:
    """Find prices that seldom change direction, which holds for any curve, clock and rounding."""
    rows, times = changes.rows, changes.times
    remedy = "Tests on such prices mean nothing: use only those that were observed."
    slow = changes.step > _GAP_IN_STEPS
    stretches = _smooth_stretches(changes.moves, _LEAST_REVERSED_SLOW if slow else _LEAST_REVERSED)
    for first, last in stretches:
        part = slice(rows[first], rows[last] + 1)
        by_row = changes.returns[part]
        by_day = by_row / np.maximum(changes.gaps[part], changes.step / 2)
        kinks = min((np.abs(np.diff(s)) / np.abs(s).mean() for s in (by_row, by_day)), key=np.sum)
        # House prices are as smooth from month to month, but do not follow straight lines.
        straight = np.median(kinks) < _STRAIGHT * np.sort(kinks)[:-3].mean()
        # A steep trend seldom reverses either, but has more noise than rounding would give it.
        rounded = np.median(changes.sizes[first : last + 1]) < _ROUNDED_MOVE * changes.tick
        curved = np.median(kinks) < _SMOOTH and not _is_noisy(changes.prices[part], by_row, by_day)
        if straight or (changes.dated and not slow and (rounded or curved)):
            source = _source(changes, changes.days[part][1:], kinks)
            turns = counted(np.diff(changes.moves[first : last + 1] > 0).sum(), "time")
            evidence = (
                f"From about {show(times[part.start])} to {show(times[part.stop])} the price is "
                f"too smooth for a market's, as if {source} prices were interpolated: it changes "
                f"direction {turns} in {last - first + 1} moves."
            )
            yield Suspicion(times[part.start], "interpolated", evidence, remedy)
    if not stretches and _FEWEST_VALUES / 2 <= len(rows) < len(times) / _GAP_IN_STEPS:
        waits = np.diff(changes.days[rows])
        if np.mean(np.abs(waits - np.median(waits)) < 0.15 * np.median(waits)) > 0.8:
            source = _source(changes, changes.days[1:], np.abs(changes.returns))
            evidence = f"The price changes at fixed intervals, as if {source} prices were repeated."
            yield Suspicion(times[0], "interpolated", evidence, remedy)


def in_log_prices(times: pd.Index, log_prices: Array) -> list[Suspicion]:
    """Check the changes of `log_prices`, at sorted `times`."""
    if len(times) < _FEWEST_VALUES:
        return []
    changes = _Changes(times, log_prices)
    checks = _coarse, _interpolated, _ticks_and_jumps, _stale, _gaps
    found = [suspicion for check in checks for suspicion in check(changes)]
    return sorted(found, key=lambda suspicion: suspicion.date)


def in_values(times: pd.Index, values: Array, name: str) -> list[Suspicion]:
    """Check what was passed as the prices of `name`, at sorted `times`; NaN are passed over."""
    finite = np.isfinite(values)
    times, values = times[finite], values[finite]
    if mistakes := not_prices(times, values, name):
        return mistakes
    positive = values > 0
    found = in_log_prices(times[positive], np.log(values[positive]))
    for first, stop in runs_of(~positive):
        more = f", the first of {stop - first} such values" if stop - first > 1 else ""
        evidence = f"The price is {values[first]:g} on {show(times[first])}{more}."
        remedy = "Drop it, or start after it."
        found.append(Suspicion(times[first], "not positive", evidence, remedy))
    return sorted(found, key=lambda suspicion: suspicion.date)


def in_series(prices: pd.Series, name: object) -> list[Suspicion]:
    """Check one asset's prices, which may be in any order."""
    history = PriceHistory(prices)
    values = as_floats(history.series, "the price")[history.rows]
    return in_values(history.times, values, str(name))


def first_few(sentences: Sequence[str]) -> list[str]:
    """Return as many sentences about suspicions as a reader wants, and a count of the rest."""
    more = len(sentences) - _MOST_SHOWN
    rest = [f"check_prices lists {more} more."] if more > 0 else []
    return [*sentences[:_MOST_SHOWN], *rest]


def check_prices(prices: Prices | Mapping[str, Prices]) -> pd.DataFrame:
    """Find what would make a verdict on these prices wrong. No price is ever changed.

    It looks for a jump by a whole ratio, as a split or a change of unit makes; a bad tick that
    comes straight back; a price that has stopped moving; a long gap; a price that is not
    positive; prices that were interpolated, or that are rounded too coarsely; and returns or log
    prices in the place of prices.

    Parameters
    ----------
    prices : Series, DataFrame or dict of Series
        One asset or several, in any form that :func:`report` takes.

    Returns
    -------
    DataFrame
        One row for each suspicion, and none if there is none: its ``asset`` and ``date``; its
        ``kind``, which is ``"split"``, ``"unit"``, ``"bad tick"``, ``"stale"``, ``"gap"``,
        ``"not positive"``, ``"returns"``, ``"log prices"``, ``"interpolated"`` or ``"coarse"``;
        and the ``evidence`` and the ``remedy`` in words.

    Raises
    ------
    TypeError
        If a price is not a number.

    See Also
    --------
    read_panel : Read a file of many assets.
    report : It runs this check, and puts what it finds under its headline.

    Notes
    -----
    A real crash of exactly a half looks like a split, and a split of 3 for 2 is not found.
    :doc:`/files` gives the rules, and how often they err.

    Examples
    --------
    >>> oil = lp.datasets.load_wti()
    >>> lp.check_prices(oil).empty
    True
    >>> lp.check_prices(oil.mask(oil.index >= "2007-06", oil / 4))[["date", "kind"]]
            date   kind
    0 2007-06-01  split
    """
    rows = []
    for asset, series in by_asset(prices, "prices").items():
        try:
            rows += [(asset, *suspicion) for suspicion in in_series(series, asset)]
        except (ValueError, TypeError) as error:
            if not is_refusal(error):
                raise
            raise type(error)(f"{asset}: {error}") from error
    return pd.DataFrame(rows, columns=["asset", *Suspicion._fields])
