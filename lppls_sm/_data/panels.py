"""Take what a user passed as prices: one series, a frame of any layout, or a dict of those."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from .._typing import Prices
from .frames import as_pandas
from .observations import as_series
from .reader import read_frame
from .reader.typed import reads_as_times


class Panel(NamedTuple):
    """The `prices` by date and asset. If they were `stacked`, a NaN only stands for no row."""

    prices: pd.DataFrame
    stacked: bool = False


def as_panel(frame: pd.DataFrame) -> Panel:
    """Return the prices of each asset in a frame, which is read as its file would be."""
    if frame.empty:
        return Panel(frame)
    reading = read_frame(frame)
    return Panel(reading.prices, reading.long)


def one_or_panel(prices: Prices) -> pd.Series | Panel:
    """Return one asset's prices as a Series, and those of a frame or a stacked Series as a panel.

    Another library's frame with a single column of prices is one series.
    """
    converted = as_pandas(prices, dates_as_index=True)
    if isinstance(converted, pd.Series) and converted.index.nlevels > 1:
        return as_panel(converted.to_frame("price"))
    if not isinstance(converted, pd.DataFrame):
        return one_asset(converted, "prices")
    panel = as_panel(converted)
    single = converted is not prices and converted.shape[1] == panel.prices.shape[1] == 1
    return panel.prices.iloc[:, 0] if single else panel


def one_asset(values: Prices, name: str) -> pd.Series:
    """Return the prices of a series, or of a frame that holds one asset."""
    converted = as_pandas(values, dates_as_index=True)
    if isinstance(converted, pd.Series) and converted.index.inferred_type == "string":
        if not reads_as_times(converted.index):
            return as_panel(converted.to_frame("price")).prices.iloc[:, 0].rename(converted.name)
    elif isinstance(converted, pd.DataFrame):
        converted = as_panel(converted).prices
    return as_series(converted, name)


def by_asset(values: Prices | Mapping[Any, Prices], name: str) -> dict[Hashable, pd.Series]:
    """Return a Series for each asset, from a dict or from anything that `one_or_panel` takes."""
    if isinstance(values, Mapping):
        return {asset: one_asset(own, name) for asset, own in values.items()}
    found = one_or_panel(values)
    if isinstance(found, pd.Series):
        return {"price" if found.name is None else found.name: found}
    if found.prices.columns.has_duplicates:
        raise ValueError(f"the columns of {name} must have distinct names")
    return {asset: own.dropna() if found.stacked else own for asset, own in found.prices.items()}
