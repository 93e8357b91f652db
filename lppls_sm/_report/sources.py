"""The assets of a report, each with the Python that gives its prices."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from .._checks import is_refusal
from .._data.frames import as_pandas
from .._data.observations import as_series
from .._data.panels import Panel, as_panel, one_or_panel
from .._typing import Prices

#: narwhals is a dependency of this package, and takes the frames of any library that it does.
NARWHALS = "nw.from_native"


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


def _frame_code(frame: object, code: str) -> str:
    """Extend the `code` that gives a `frame` of any library, so that it gives a pandas one."""
    if isinstance(frame, pd.DataFrame | pd.Series):
        return code
    columns = f"{NARWHALS}({code}).lazy().collect().to_dict(as_series=False)"
    dates = as_pandas(frame, dates_as_index=True).index.name
    indexed = "" if dates is None else f".set_index({dates!r}).rename(index=pd.Timestamp)"
    return f"pd.DataFrame({columns}){indexed}"


def _item_code(code: str, key: Hashable, place: int) -> str:
    """Pick an asset by its `key` or, if that cannot be written as Python, by its `place`."""
    parts = key if isinstance(key, tuple) else (key,)
    if all(type(part) in (str, int) for part in parts):
        return f"{code}[{key!r}]"
    return f"list({code}.items())[{place}][1]"


def _dated(name: Hashable, prices: pd.Series, code: str) -> Source:
    """Extend the `code` of a Series, so that its index holds dates or numbers."""
    if isinstance(prices.index, pd.PeriodIndex):
        code += ".to_timestamp()"
    elif prices.index.inferred_type in ("date", "datetime", "string"):
        code += ".rename(index=pd.Timestamp)"
    return Source(str(name), prices, code)


def _one_asset(name: Hashable, given: Any, code: str) -> Source:
    """Take a Series, an array, or a frame that holds one asset."""
    converted = as_pandas(given, dates_as_index=True)
    if isinstance(converted, pd.DataFrame):
        panel = as_panel(converted)
        if panel.prices.shape[1] != 1:
            return Source(str(name), None, problem=f"pick one of {list(panel.prices.columns)}")
        code = f"{_frame_code(given, code)}{panel.code}.iloc[:, 0]"
        return _dated(name, panel.prices.iloc[:, 0], code)
    series = as_series(converted, "prices")
    return _dated(name, series, code if series is given else f"pd.Series(np.ma.ravel({code}))")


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


def _of_panel(panel: Panel, code: str) -> list[Source]:
    return [
        _dated(key, values.dropna() if panel.stacked else values, _item_code(code, key, place))
        for place, (key, values) in enumerate(panel.prices.items())
    ]


def sources_of(prices: Prices | Mapping[str, Prices]) -> list[Source]:
    """Split what a user passed into assets."""
    if isinstance(prices, Mapping):
        sources = _of_dict(prices)
    elif isinstance(found := one_or_panel(prices), pd.Series):
        sources = [_one_asset("price" if found.name is None else found.name, prices, "prices")]
    else:
        sources = _of_panel(found, _frame_code(prices, "data") + found.code)
    if not sources or len({source.name for source in sources}) < len(sources):
        raise ValueError("prices must hold one or more assets, with distinct names")
    return sources
