"""Pair each asset's signal with its prices."""

from collections.abc import Hashable, Mapping

import pandas as pd

from ..._checks import is_refusal
from ..._data.frames import as_pandas
from ..._data.instants import raw_values
from ..._data.observations import as_series
from ..._typing import Prices
from ..indicator import ConfidenceIndicator
from .events import Event, Signal, outcomes

#: One series for each asset: a wide frame, a dict, or a Series indexed by asset and date.
Panel = Prices | Mapping[Hashable, pd.Series]


def _by_asset(values: Panel, name: str) -> dict[Hashable, pd.Series]:
    values = as_pandas(values, dates_as_index=True)
    if isinstance(values, pd.DataFrame) and values.columns.has_duplicates:
        raise ValueError(f"the columns of {name} must have distinct names")
    if isinstance(values, Mapping | pd.DataFrame):
        return {asset: as_series(column, name) for asset, column in values.items()}
    series = as_series(values, name)
    if series.index.nlevels == 2:
        groups = series.groupby(level=0, sort=False)
        return {asset: rows.droplevel(0) for asset, rows in groups}
    return {"price" if series.name is None else series.name: series}


def as_signals(signal: Panel | ConfidenceIndicator, event: Event) -> dict[Hashable, Signal]:
    """Return each asset's signal. An indicator knows which price it used last."""
    if not isinstance(signal, ConfidenceIndicator):
        by_asset = _by_asset(signal, "signal")
        return {asset: Signal(values, values.index) for asset, values in by_asset.items()}
    by_asset = _by_asset(signal.to_frame()["positive" if event.down else "negative"], "signal")
    last_used, exact = signal._last_used()
    pairs = zip(by_asset.items(), _by_asset(last_used, "signal").values(), strict=True)
    return {asset: Signal(values, pd.Index(used), exact) for (asset, values), used in pairs}


def every_date(signals: Mapping[Hashable, Signal], prices: Panel, event: Event) -> pd.DataFrame:
    """Return the `outcomes` of all assets, indexed by asset and date."""
    histories, tables = _by_asset(prices, "prices"), {}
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
