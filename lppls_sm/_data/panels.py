"""Tell the assets of a frame in memory from the fields of one asset."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from .._checks import MAX_PANEL_CELLS, counted, refuse_rows, warn_about_data, within_limit
from .._typing import Prices
from . import names
from .frames import as_pandas, date_columns
from .observations import as_series

_ISO_DATE = r"\d{4}-\d\d-\d\d"


class Panel(NamedTuple):
    """The `prices` by date and asset. If they were `stacked`, a NaN only stands for no row.

    `code` is what to append to the user's frame, in Python, to get them.
    """

    prices: pd.DataFrame
    code: str = ""
    stacked: bool = False


def _close_among(fields: pd.Index) -> Hashable | None:
    """Return the field that holds the price, preferring an adjusted one."""
    adjusted, closes = (
        [field for field in fields if names.normal(str(field)) in known]
        for known in (names.ADJUSTED, names.CLOSE)
    )
    if len(adjusted or closes) != 1:
        return None
    if adjusted and closes:
        warn_about_data(f"took {adjusted[0]!r}, not {closes[0]!r}; pass one to choose")
    return (adjusted or closes)[0]


def _are_fields(labels: pd.Index) -> bool:
    """Tell whether most labels are such as ``Close`` and ``Volume``."""
    return 2 * sum(map(names.is_field, labels)) > len(labels)


def _is_text(values: pd.Series | pd.Index) -> bool:
    kind = pd.api.types.infer_dtype(values[:1000], skipna=True)
    return kind in ("string", "categorical")


def _has_fractions(values: pd.Series) -> bool:
    return values.dtype.kind == "f" and bool((values % 1 > 0).any())


def _holds_dates(values: pd.Series | pd.Index) -> bool:
    kind = pd.api.types.infer_dtype(values[:1000], skipna=True)
    if kind == "string":
        return bool(pd.Series(values[:1000]).dropna().str.match(_ISO_DATE).all())
    return kind in ("datetime64", "datetime", "date", "period")


def _by_field_and_ticker(frame: pd.DataFrame) -> Panel:
    """Take the closes of a frame with two levels of columns, in either order."""
    for level in (0, 1):
        fields = frame.columns.unique(level)
        if _are_fields(fields) and (close := _close_among(fields)) is not None:
            code = f".xs({close!r}, axis=1, level={level})"
            return Panel(frame.xs(close, axis=1, level=level), code)
    return Panel(frame)


def _by_joined_names(frame: pd.DataFrame, code: str) -> Panel | None:
    """Take the closes of a frame whose names hold a ticker and a field, as ``AAPL.Close`` does."""
    fields: dict[str, dict[str, Hashable]] = {}
    for name in frame:
        if (pair := names.ticker_and_field(str(name))) is None:
            return None
        fields.setdefault(pair[0], {})[pair[1]] = name
    if all(len(own) == 1 and names.is_close(*own) for own in fields.values()):
        return None
    closes = {ticker: _close_among(pd.Index(list(own))) for ticker, own in fields.items()}
    if None in closes.values():
        return None
    taken, tickers = [fields[ticker][str(close)] for ticker, close in closes.items()], list(closes)
    code += f"[{taken}].set_axis({tickers}, axis=1)"
    return Panel(frame[taken].set_axis(tickers, axis=1), code)


def _ticker_column(frame: pd.DataFrame) -> Hashable | None:
    """Find a column that is named as tickers are or, where dates repeat, the one of text."""
    named = [name for name in frame if names.normal(str(name)) in names.TICKER]
    named = [name for name in named if not _has_fractions(frame[name])]
    if named:
        return min(named, key=lambda name: names.normal(str(name)) != "permno")
    text = [name for name, values in frame.items() if _is_text(values)]
    if not frame.index.has_duplicates:
        text = [name for name in text if names.in_succession(frame[name].tolist())]
        if text and _are_fields(frame.columns.drop(text)):
            warn_about_data(
                f"took the rows for one series, although the column {text[0]!r} holds several "
                "names; if those are assets, rename it to 'ticker'"
            )
        return None
    return text[0] if text else None


def _unstacked(frame: pd.DataFrame, tickers: Hashable, code: str) -> Panel:
    """Turn a long frame, indexed by time, into dates by assets."""
    fields = frame.drop(columns=[tickers]).select_dtypes(exclude=["datetime", "category"])
    numeric = [name for name, values in fields.items() if not _is_text(values)]
    close = numeric[0] if len(numeric) == 1 else _close_among(pd.Index(numeric))
    if close is None:
        raise ValueError(f"no column is named as the price; keep {tickers!r} and one of {numeric}")
    refuse_rows(frame[tickers].isna().to_numpy(), frame.index, "the ticker is missing")
    prices = frame.set_index(tickers, append=True)[close]
    assets = pd.Index(frame[tickers].unique().tolist())
    advice = "keep only the dates and the assets that you need"
    cells = frame.index.nunique() * len(assets)
    within_limit(cells, MAX_PANEL_CELLS, "dates times assets", advice)
    repeated = prices.index.duplicated()
    ticker = frame[tickers].iloc[repeated.argmax()]
    refuse_rows(repeated, frame.index, f"duplicate time of {ticker}", "keep one row for each time")
    if absent := int(prices.isna().sum()):
        warn_about_data(f"left out {counted(absent, 'row')} without a price")
    wide = prices.unstack()
    wide = wide.set_axis(wide.columns.tolist(), axis=1)[assets]
    return Panel(wide, f"{code}.set_index({tickers!r}, append=True)[{close!r}].unstack()", True)


def _indexed_by_time(frame: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """Make the dates the index, and return the code that does so."""
    if frame.index.nlevels == 2:
        first, second = (frame.index.unique(level) for level in (0, 1))
        time_first = _holds_dates(first) or (_is_text(second) and not _holds_dates(second))
        levels = [None, "ticker"] if time_first else ["ticker", None]
        code = (
            f".drop(columns='ticker', errors='ignore').rename_axis({levels}).reset_index('ticker')"
        )
        others = frame.drop(columns="ticker", errors="ignore")
        return others.rename_axis(levels).reset_index("ticker"), code
    if frame.index.dtype.kind not in "iu":
        return frame, ""
    dated = date_columns(frame) or [name for name, cells in frame.items() if _holds_dates(cells)]
    dated = [name for name in dated if names.normal(str(name)) in names.DATE] or dated
    if len(dated) > 1:
        raise ValueError(f"several columns hold dates; make one of {dated} the index")
    return (frame.set_index(dated[0]), f".set_index({dated[0]!r})") if dated else (frame, "")


def as_panel(frame: pd.DataFrame) -> Panel:
    """Return the prices of each asset in a frame that is wide, long, or has fields by ticker.

    The fields of one asset, such as open, close and volume, give one column.
    """
    if frame.columns.nlevels == 2:
        return _by_field_and_ticker(frame)
    if frame.empty or frame.columns.has_duplicates:
        return Panel(frame)
    frame, code = _indexed_by_time(frame)
    if (tickers := _ticker_column(frame)) is not None:
        return _unstacked(frame, tickers, code)
    if (joined := _by_joined_names(frame, code)) is not None:
        return joined
    volumes = [name for name in frame if names.normal(str(name)) == "volume"]
    if volumes and frame.shape[1] > len(volumes) and not _are_fields(frame.columns):
        warn_about_data(f"left out the column {volumes[0]!r}, which is no price")
        return Panel(frame.drop(columns=volumes), f"{code}.drop(columns={volumes})")
    if frame.shape[1] > 1 and _are_fields(frame.columns):
        if (close := _close_among(frame.columns)) is not None:
            return Panel(frame[[close]], f"{code}[[{close!r}]]")
        warn_about_data(
            f"{list(frame.columns)} look like the fields of one asset, but as no single one is "
            "its close, each is taken for an asset"
        )
    return Panel(frame, code)


def one_or_panel(prices: Prices) -> pd.Series | Panel:
    """Return one asset's prices as a Series, and those of a frame or a stacked Series as a panel.

    Another library's frame with a single column of prices is one series.
    """
    converted = as_pandas(prices, dates_as_index=True)
    if isinstance(converted, pd.Series) and converted.index.nlevels == 2:
        panel = as_panel(converted.to_frame("price"))
        return panel._replace(code=f".to_frame('price'){panel.code}")
    if not isinstance(converted, pd.DataFrame):
        return as_series(converted, "prices")
    if converted is not prices and converted.shape[1] == 1:
        return converted.iloc[:, 0]
    return as_panel(converted)


def one_asset(values: Prices, name: str) -> pd.Series:
    """Return the prices of a series, or of a frame that holds the fields of one asset."""
    converted = as_pandas(values, dates_as_index=True)
    if isinstance(converted, pd.DataFrame) and converted.shape[1] > 1:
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
