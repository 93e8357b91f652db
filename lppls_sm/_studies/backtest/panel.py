"""Pair each asset's signal with its prices."""

from collections.abc import Hashable, Mapping

import pandas as pd

from ..._data.frames import as_pandas
from ..._data.instants import raw_values
from ..._data.observations import as_series
from ..._typing import Prices
from .events import Event, outcomes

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


def _paired(signal: Panel, prices: Panel) -> dict[Hashable, tuple[pd.Series, pd.Series]]:
    signals, histories = _by_asset(signal, "signal"), _by_asset(prices, "prices")
    if len(signals) == len(histories) == 1:
        return {asset: (*signals.values(), history) for asset, history in histories.items()}
    if unknown := [asset for asset in signals if asset not in histories]:
        raise ValueError(
            f"the signal needs one column for each asset, named as in prices, but has {unknown}"
        )
    return {asset: (values, histories[asset]) for asset, values in signals.items()}


def every_date(signal: Panel, prices: Panel, event: Event) -> pd.DataFrame:
    """Return the `outcomes` of all assets, indexed by asset and date."""
    tables = {}
    for asset, (values, history) in _paired(signal, prices).items():
        try:
            tables[asset] = outcomes(values, history, event).reset_index()
        except (ValueError, TypeError) as error:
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
