"""Take the frames and series of other libraries, such as polars, as pandas ones."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    import narwhals.stable.v1 as nw


def _column(series: nw.Series) -> pd.Series:
    """Convert a narwhals series through NumPy, which needs no pyarrow."""
    import narwhals.stable.v1 as nw

    if nw.is_ordered_categorical(series):
        levels = series.cat.get_categories().to_list()
        values = pd.Categorical(series.to_list(), levels, ordered=True)
        return pd.Series(values, name=series.name or None)
    zone = getattr(series.dtype, "time_zone", None)
    if zone is None:
        return pd.Series(series.to_numpy(), name=series.name or None)
    utc = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
    return _column(utc).dt.tz_localize("UTC").dt.tz_convert(zone)


def date_columns(frame: pd.DataFrame) -> list[str]:
    """Name the columns that hold dates."""
    return [name for name, dtype in frame.dtypes.items() if dtype.kind == "M"]


def as_pandas(value: object, dates_as_index: bool = False) -> Any:
    """Convert a foreign frame or series, and return anything else as it is.

    Such frames have no index. With `dates_as_index`, their one column of dates becomes it.
    """
    if value is None or isinstance(value, pd.DataFrame | pd.Series | pd.Index | np.ndarray):
        return value
    import narwhals.stable.v1 as nw

    wrapped = nw.from_native(value, allow_series=True, pass_through=True)
    if isinstance(wrapped, nw.LazyFrame):
        wrapped = wrapped.collect()
    if isinstance(wrapped, nw.Series):
        return _column(wrapped)
    if not isinstance(wrapped, nw.DataFrame):
        return value
    frame = pd.DataFrame({name: _column(wrapped[name]) for name in wrapped.columns})
    dated = date_columns(frame)
    return frame.set_index(dated[0]) if dates_as_index and len(dated) == 1 else frame
