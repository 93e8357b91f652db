"""Pair each asset's signal with its prices."""

from collections.abc import Hashable, Mapping

import pandas as pd

from ..._checks import is_refusal
from ..._data.frames import as_pandas
from ..._data.instants import raw_values
from ..._data.panels import by_asset
from ..._typing import Prices
from ..indicator import ConfidenceIndicator
from .events import Event, Signal, outcomes

#: One series for each asset: a wide frame, a dict, or a Series indexed by asset and date.
Panel = Prices | Mapping[Hashable, pd.Series]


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


def every_date(
    signals: Mapping[Hashable, Signal], histories: Mapping[Hashable, pd.Series], event: Event
) -> pd.DataFrame:
    """Return the `outcomes` of all assets, indexed by asset and date."""
    tables = {}
    if len(signals) == len(histories) == 1:  # they belong together, whatever their names
        signals = dict(zip(histories, signals.values(), strict=True))
    if unknown := [asset for asset in signals if asset not in histories]:
        raise ValueError(
            f"the signal needs one column for each asset, named as in prices, but has {unknown}"
        )
    for asset, signal in signals.items():
        try:
            tables[asset] = outcomes(signal, histories[asset], event).reset_index()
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
