"""Line each asset's signal up with its prices: what was known at each date, and what followed."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ... import _checks as checks
from ..._checks import is_refusal
from ..._core.arrays import Array
from ..._data.dates import as_times
from ..._data.frames import as_pandas
from ..._data.instants import raw_values
from ..._data.observations import as_floats, time_order
from ..._data.panels import by_asset
from ..._typing import Prices
from ..indicator import ConfidenceIndicator
from .timing import entry_rows, known_by

# Volatility and run-up need this many past returns.
_FEWEST_RETURNS = 12
# A move that misses its bound only by rounding counts.
_ROUNDING = 1e-12

#: Why a date cannot be scored, in the order in which that is asked.
REASONS = ("no signal", "no price near the date", "too little history", "no full horizon")

#: One series for each asset: a wide frame, a dict, or a Series indexed by asset and date.
Panel = Prices | Mapping[Hashable, pd.Series]


class Signal(NamedTuple):
    """One asset's `values` by date, and the `labels` of the last prices that each could use.

    If those are `exact`, a midnight among them is an instant and not a whole day.
    """

    values: pd.Series
    labels: pd.Index
    exact: bool = False


class Event(NamedTuple):
    """A move of at least `size`, down or up, within the next `horizon` observations.

    `size` is a share of the price or, if `in_deviations`, a number of standard deviations.
    """

    down: bool
    size: float
    in_deviations: bool
    horizon: int

    @classmethod
    def of(cls, fall: float | str, rise: float | str | None, horizon: int) -> Event:
        """Read the arguments of ``backtest``."""
        name, size = ("fall", fall) if rise is None else ("rise", rise)
        horizon = checks.whole_number("horizon, in observations,", horizon)
        if isinstance(size, str) and (match := re.fullmatch(r"(\d+\.?\d*) ?sd", size)):
            if float(match[1]):
                return cls(rise is None, float(match[1]), True, horizon)
        elif checks.is_number(size) and 0 < size < (1 if rise is None else np.inf):
            return cls(rise is None, float(size), False, horizon)
        raise ValueError(
            f"{name} must be a share of the price such as 0.15, or standard deviations such as "
            f"'1.5sd', not {size!r}"
        )

    @property
    def recent(self) -> int:
        """The returns over which the rival volatility is taken."""
        return max(self.horizon // 2, _FEWEST_RETURNS)

    @property
    def lookback(self) -> int:
        """The returns over which the run-up, and the unit of `size`, are taken."""
        return 2 * max(self.horizon, _FEWEST_RETURNS)

    def __str__(self) -> str:
        size = (
            f"{self.size:g} standard deviations" if self.in_deviations else f"{100 * self.size:g}%"
        )
        return f"a {'fall' if self.down else 'rise'} of {size} within {self.horizon} observations"


def _signals_by_asset(values: Panel) -> dict[Hashable, pd.Series]:
    """Split a signal. The NaN of a stacked Series are its own, and are kept to be counted."""
    values = as_pandas(values, dates_as_index=True)
    if isinstance(values, pd.Series) and values.index.nlevels == 2:
        level = int(isinstance(values.index.unique(0), pd.DatetimeIndex | pd.PeriodIndex))
        groups = values.groupby(level=level, sort=False)
        return {asset: rows.droplevel(level) for asset, rows in groups}
    return by_asset(values, "signal")


def as_signals(signal: Panel | ConfidenceIndicator, event: Event) -> dict[Hashable, Signal]:
    """Return each asset's signal. An indicator knows which price it used last."""
    if not isinstance(signal, ConfidenceIndicator):
        signals = _signals_by_asset(signal)
        return {asset: Signal(values, values.index) for asset, values in signals.items()}
    signals = _signals_by_asset(signal.to_frame()["positive" if event.down else "negative"])
    last_used, exact = signal._last_used()
    pairs = zip(signals.items(), _signals_by_asset(last_used).values(), strict=True)
    return {asset: Signal(values, pd.Index(used), exact) for (asset, values), used in pairs}


def _sorted(values: pd.Series, name: str) -> tuple[pd.Series, Array]:
    """Return the values by their times, and the rows that they came from."""
    times = as_times(values.index, f"the index of {name}")
    checks.refuse_rows(np.asarray(times.isna()), times, f"a time of {name} is missing")
    order = time_order(times, np.arange(len(times)))
    return pd.Series(as_floats(values, name), times).iloc[order], order


def _by_observation(prices: pd.Series, event: Event) -> pd.DataFrame:
    """Return the rivals, which look back, and the outcome, which looks ahead."""
    log_price = pd.Series(np.log(prices.to_numpy()))
    returns, ahead = log_price.diff(), log_price[::-1].rolling(event.horizon)
    move = (ahead.min() if event.down else ahead.max())[::-1].shift(-1) - log_price
    if event.in_deviations:
        deviation = returns.rolling(event.lookback, _FEWEST_RETURNS).std()
        bound = event.size * np.sqrt(event.horizon) * deviation
    else:
        bound = abs(np.log1p(-event.size if event.down else event.size))
    reached = -move if event.down else move
    return pd.DataFrame(
        {
            "volatility": returns.rolling(event.recent, _FEWEST_RETURNS).std(),
            "run_up": returns.rolling(event.lookback, _FEWEST_RETURNS).sum(),
            "move": np.expm1(move),
            "event": (reached >= bound - _ROUNDING) & (reached > 0),
            "settled": pd.Series(prices.index).shift(-event.horizon),
        }
    )


def _outcomes(signal: Signal, prices: pd.Series, event: Event) -> pd.DataFrame:
    """Return a row for each date of one asset's `signal`; ``reason`` is empty if it counts."""
    periods = isinstance(prices.index, pd.PeriodIndex)
    values, order = _sorted(signal.values, "the signal")
    prices = _sorted(prices, "the price")[0].dropna()
    bad = ~np.isfinite(prices.to_numpy()) | (prices.to_numpy() <= 0)
    checks.refuse_rows(bad, prices.index, "the price is not positive and finite")
    if len(prices) < 2:
        raise ValueError("there are fewer than two prices")
    known = known_by(signal.labels[order], signal.exact, prices.index)
    row, priced = entry_rows(known, prices.index, periods)
    table = _by_observation(prices, event).iloc[row].set_axis(values.index.rename("date"))
    table.insert(0, "signal", values.to_numpy())
    faults = [table["signal"].isna(), ~priced, table["volatility"].isna(), table["move"].isna()]
    return table.assign(reason=np.select(faults, REASONS, ""))


def every_date(
    signals: Mapping[Hashable, Signal], histories: Mapping[Hashable, pd.Series], event: Event
) -> pd.DataFrame:
    """Return the `_outcomes` of all assets, indexed by asset and date."""
    tables = {}
    if len(signals) == len(histories) == 1:  # they belong together, whatever their names
        signals = dict(zip(histories, signals.values(), strict=True))
    # A report names its assets by text, whatever their keys were.
    by_text = {str(asset): asset for asset in histories}
    signals = {a if a in histories else by_text.get(str(a), a): one for a, one in signals.items()}
    if unknown := [asset for asset in signals if asset not in histories]:
        raise ValueError(
            f"the signal needs one column for each asset, named as in prices, but has {unknown}"
        )
    for asset, signal in signals.items():
        try:
            tables[asset] = _outcomes(signal, histories[asset], event).reset_index()
        except (ValueError, TypeError) as error:
            if not is_refusal(error):
                raise
            raise type(error)(f"{asset}: {error}") from error
    if not tables:
        raise ValueError("the signal has no columns")
    # Markets in several time zones are compared in UTC.
    if len({str(getattr(table["date"].dtype, "tz", None)) for table in tables.values()}) > 1:
        for table in tables.values():
            for name in ("date", "settled"):
                table[name] = raw_values(pd.Index(table[name]))
    assets = pd.Index(list(tables), tupleize_cols=False).repeat([len(t) for t in tables.values()])
    return pd.concat(tables.values()).set_index([assets.rename("asset"), "date"])
