"""Find what makes prices other than they seem: splits, bad ticks, stale prices and gaps."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._checks import is_refusal, show, warn_about_data
from .._core.arrays import Array, runs_of
from .._typing import Prices
from .instants import days_after, is_daily, raw_values
from .observations import as_floats
from .panels import by_asset
from .prices import PriceHistory

# A change is judged against the mean size of this many returns on each side of it.
_NEIGHBOURS = 10
# A bad tick leaves by at least this log return, and this many times that size. Within so many
# observations it comes back, to within this share of the way that it went.
_LEAST_TICK, _TICK_SIZES, _LONGEST_TICK, _COMES_BACK = np.log(1.3), 15, 3, 0.2
# A split is at least this many times that size. It misses a whole ratio by at most the second
# many times, plus this log return.
_SPLIT_SIZES, _SPLIT_MISS, _SPLIT_SLACK = 15, 5, 0.02
_SPLIT_RATIOS = np.r_[2, 2.5, 3:11, 12, 15, 20, 25, 30, 40, 50]
# No market moves by this ratio in a step, so any such jump is a split or a change of unit.
_IMPOSSIBLE_RATIO = 6
# A price is stale after this many observations without a change: at the end, and before it. Such
# a run must also be less likely than this, given how often the price stays the same.
_STALE_AT_END, _STALE_BEFORE, _UNLIKELY = 10, 20, 1e-8
# A gap is long beyond this many usual ones, and these many days: between bars, and between days.
_GAP_IN_STEPS, _GAP_BETWEEN_BARS, _GAP_BETWEEN_DAYS = 4, 11, 30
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
    mistake = _mistake(values[np.isfinite(values)], name)
    return [] if mistake is None else [Suspicion(times[0], *mistake)]


def _usual_size(returns: Array, first: int, last: int) -> float:
    """Return the mean size of the returns around those from `first` to `last`, but the largest."""
    around = np.r_[returns[max(first - _NEIGHBOURS, 0) : first], returns[last + 1 :][:_NEIGHBOURS]]
    return float(np.sort(np.abs(around))[:-1].mean())


def _tick_length(returns: Array, at: int) -> int | None:
    """Count the prices after the return `at` that are bad, if the price then comes back."""
    left = np.abs(returns[at : at + _LONGEST_TICK + 1].cumsum())
    for length in np.flatnonzero(left < _COMES_BACK * left[0])[:1]:
        large = left[0] > _TICK_SIZES * _usual_size(returns, at, at + length)
        if large or left[0] > np.log(_IMPOSSIBLE_RATIO):
            return int(length)
    return None


def _jump(date: pd.Timestamp | float, returns: Array, at: int) -> Suspicion | None:
    """Tell whether the return `at` is too large, and too near a whole ratio, for a market's."""
    size, usual = abs(returns[at]), _usual_size(returns, at, at)
    units = 10.0 ** np.arange(2, 10)
    ratios = np.r_[_SPLIT_RATIOS, units]
    nearest = ratios[np.abs(np.log(ratios) - size).argmin()]
    whole = abs(np.log(nearest) - size) <= min(_SPLIT_MISS * usual + _SPLIT_SLACK, size / 4)
    if not (whole and size > _SPLIT_SIZES * usual) and size < np.log(_IMPOSSIBLE_RATIO):
        return None
    ratio = nearest if whole else np.exp(size)
    factor = f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}"
    factor = f"1/{factor}" if returns[at] < 0 else factor
    evidence = f"On {show(date)} the price jumps by a factor of about {factor}, which looks like a"
    if ratio in units:
        remedy = f"If it is one, multiply the earlier prices by {factor}."
        return Suspicion(date, "unit", f"{evidence} change of unit.", remedy)
    remedy = f"If it is one, use adjusted prices, or multiply the earlier ones by {factor}."
    return Suspicion(date, "split", f"{evidence} split.", remedy)


def _ticks_and_jumps(times: pd.Index, log_prices: Array) -> Iterator[Suspicion]:
    returns, explained = np.diff(log_prices), -1
    if len(returns) < _FEWEST_VALUES:
        return
    for at in np.flatnonzero(np.abs(returns) > _LEAST_TICK).tolist():
        if at <= explained:
            continue
        date = times[at + 1]
        if length := _tick_length(returns, at):
            explained, (before, price) = at + length, np.exp(log_prices[at : at + 2])
            evidence = (
                f"On {show(date)} the price goes from {before:.5g} to {price:.5g} and comes "
                "straight back, which looks like a bad tick."
            )
            yield Suspicion(date, "bad tick", evidence, "If it is one, correct it or drop it.")
        elif found := _jump(date, returns, at):
            yield found


def _stale(times: pd.Index, log_prices: Array) -> Iterator[Suspicion]:
    unchanged = np.diff(log_prices) == 0
    runs = runs_of(unchanged)
    for first, stop in runs[runs[:, 1] - runs[:, 0] >= _STALE_AT_END]:
        count, at_end, since = stop - first, stop == len(unchanged), show(times[first])
        others = len(unchanged) - count
        if others and ((unchanged.sum() - count) / others) ** count > _UNLIKELY:
            continue
        if at_end:
            evidence = f"The price has not moved since {since}, for {count} observations."
            remedy = "If trading stopped, end the prices there."
            yield Suspicion(times[first], "stale", evidence, remedy)
        elif count >= _STALE_BEFORE:
            evidence = f"The price did not move from {since} to {show(times[stop])}."
            remedy = "If it was not traded, drop those rows."
            yield Suspicion(times[first], "stale", evidence, remedy)


def _gaps(times: pd.Index) -> Iterator[Suspicion]:
    if len(times) < _FEWEST_VALUES:
        return
    if isinstance(times, pd.DatetimeIndex):
        gaps = days_after(raw_values(times)[1:], raw_values(times)[:-1])
        days = _GAP_BETWEEN_DAYS if is_daily(times) else _GAP_BETWEEN_BARS
        longest = max(_GAP_IN_STEPS * np.median(gaps), days)
    else:
        gaps = np.diff(times)
        longest = _GAP_BETWEEN_DAYS * np.median(gaps)
    for at in np.flatnonzero(gaps > longest):
        evidence = f"There is no price between {show(times[at])} and {show(times[at + 1])}."
        yield Suspicion(times[at + 1], "gap", evidence, "Fill the gap, or start after it.")


def in_log_prices(times: pd.Index, log_prices: Array) -> list[Suspicion]:
    """Check the changes of `log_prices`, at sorted `times`."""
    found = [*_ticks_and_jumps(times, log_prices), *_stale(times, log_prices), *_gaps(times)]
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
    positive; and returns or log prices in the place of prices.

    Parameters
    ----------
    prices : Series, DataFrame or dict of Series
        One asset or several, in any form that :func:`report` takes.

    Returns
    -------
    DataFrame
        One row for each suspicion, and none if there is none: its ``asset`` and ``date``; its
        ``kind``, which is ``"split"``, ``"unit"``, ``"bad tick"``, ``"stale"``, ``"gap"``,
        ``"not positive"``, ``"returns"`` or ``"log prices"``; and the ``evidence`` and the
        ``remedy`` in words.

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
    :doc:`/checking` gives the rules, and how often they err.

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
