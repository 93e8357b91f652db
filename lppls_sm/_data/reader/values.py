"""Read the dates and the prices of the chosen assets into one frame."""

from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._checks import MAX_PANEL_CELLS, counted, within_limit
from ..._core.arrays import Array
from .. import names
from ..instants import raw_values
from .assets import Assets
from .dates import first_turn, parse_dates
from .layout import Layout, listed
from .numbers import decimal_mark, is_missing, parse_prices

# Cells of the other columns, in this many rows, can settle the decimal mark.
_ROWS_OF_OTHERS = 500


class Spelling(NamedTuple):
    """What the user said of how dates and numbers are written."""

    dayfirst: bool | None
    date_format: str | None
    decimal: str | None
    tz: str | None


def _numbers(layout: Layout, columns: list[int], decimal: str | None) -> Array:
    """Return the `columns` by (row, column), with NaN where there is no number."""
    out, texts = np.full((len(layout.lines), len(columns)), np.nan), {}
    for j, i in enumerate(columns):
        if (typed := layout.numbers(i)) is not None:
            out[:, j] = np.where(np.isfinite(typed), typed, np.nan)
        else:
            cells = layout.text(i)
            present = ~np.fromiter(map(is_missing, cells), bool, len(cells))
            texts[j] = present, cells[present].tolist()
    if not any(cells for _, cells in texts.values()):
        return out
    others = (i for i in range(len(layout.header)) if i != layout.date)
    mark = decimal or decimal_mark(
        [cell for _, cells in texts.values() for cell in cells],
        np.concatenate([layout.lines[present] for present, _ in texts.values()]),
        (cell for i in others for cell in layout.text(i)[:_ROWS_OF_OTHERS]),
        layout.delimiter,
    )
    for j, (present, cells) in texts.items():
        where = f" in the column {layout.title(columns[j])!r}" if len(columns) > 1 else ""
        out[present, j] = parse_prices(cells, layout.lines[present], mark, where)
    return out


def _by_crsp_rules(layout: Layout, prices: Array, decimal: str | None, notes: list[str]) -> Array:
    """CRSP writes 0 for no price, and a minus sign before an average of bid and ask."""
    if quoted := int((prices < 0).sum()):
        notes.append(
            f"took the size of {counted(quoted, 'negative price')}, by which CRSP marks an "
            "average of bid and ask"
        )
    prices = np.where(prices == 0, np.nan, np.abs(prices))
    for factor in layout.named(names.CRSP_FACTOR)[:1]:
        (factors,) = _numbers(layout, [factor], decimal).T
        prices = prices / np.where(factors > 0, factors, np.nan)
        notes.append(f"adjusted the prices for splits, dividing by {layout.header[factor]}")
    return prices


def _prices(layout: Layout, columns: list[int], decimal: str | None, notes: list[str]) -> Array:
    prices = _numbers(layout, columns, decimal)
    for j, i in enumerate(columns):
        if names.normal(layout.header[i]) in names.CRSP_PRICE:
            prices[:, j] = _by_crsp_rules(layout, prices[:, j], decimal, notes)
    return prices


def _dates(layout: Layout, stacked: bool, spelling: Spelling, notes: list[str]) -> pd.DatetimeIndex:
    """Read the date of each row. Those that `stacked` tickers share are read once."""
    cells, lines, codes = layout.date_cells(), layout.lines, np.arange(len(layout.lines))
    if stacked:
        codes, cells = pd.factorize(cells)
        lines = lines[~pd.Index(codes).duplicated()]
    options = spelling.dayfirst, spelling.date_format, spelling.tz
    return parse_dates(cells.tolist(), lines.tolist(), *options, notes)[codes]


def _first_of_each(
    keys: Array, prices: Array, layout: Layout, stacked: bool, notes: list[str]
) -> Array:
    """Mark the rows to keep. The key of a time and a ticker may repeat only with its prices."""
    repeated = pd.Index(keys).duplicated()
    if not repeated.any():
        return ~repeated
    again, firsts = np.flatnonzero(repeated), np.flatnonzero(~repeated)
    first = firsts[pd.Index(keys[firsts]).get_indexer(keys[again])]
    same = (prices[again] == prices[first]) | (np.isnan(prices[again]) & np.isnan(prices[first]))
    advice = ", since both have the same ticker"
    if not stacked:
        advice = (
            " or, if they are two assets, choose with ticker_column and ticker "
            "(--ticker-column, --ticker)"
        )
    for i in np.flatnonzero(~same.all(axis=1))[:1]:
        raise ValueError(
            f"line {layout.lines[again[i]]}: duplicate time {layout.date_cells()[again[i]]!r}, "
            f"also on line {layout.lines[first[i]]} with another price; delete one{advice}"
        )
    count, line = counted(len(again), "repeated row"), layout.lines[again[0]]
    notes.append(f"dropped {count}, starting at line {line}")
    return ~repeated


def _in_default_unit(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Match the dates that pandas itself reads, where nanoseconds can hold them."""
    if dates.min().year <= pd.Timestamp.min.year or dates.max().year >= pd.Timestamp.max.year:
        return dates
    return dates.as_unit(pd.to_datetime(["2000-01-01"]).unit)


def _on_shared_dates(
    layout: Layout, assets: Assets, spelling: Spelling, notes: list[str]
) -> pd.DataFrame:
    """Read assets whose columns have one column of dates."""
    prices = _prices(layout, assets.prices, spelling.decimal, notes)
    priced: Array = np.asarray(~np.isnan(prices).all(axis=1))
    if not priced.any():
        title = layout.title(assets.prices[0])
        raise ValueError(f"the column {title!r} holds no prices; set column (--column)")
    if not priced.all():
        dropped, line = counted(int((~priced).sum()), "row"), layout.lines[priced.argmin()]
        notes.append(f"dropped {dropped} without a price, starting at line {line}")
    # Dated rows without a price still help to settle the order of day and month.
    dated = priced | (layout.text(layout.date) != "")
    layout.keep(dated)
    dates = _dates(layout, assets.stacked is not None, spelling, notes)[priced[dated]]
    layout.keep(priced[dated])
    prices, (rows, times) = prices[priced], dates.factorize(sort=True)
    owners, count = np.zeros(len(rows), dtype=int), 1
    if assets.stacked is not None:
        tickers = pd.Index(assets.tickers, dtype=object)
        owners, count = tickers.get_indexer(layout.text(assets.stacked)), len(tickers)
    advice = "keep only the dates and the assets that you need"
    within_limit(len(times) * len(assets.names), MAX_PANEL_CELLS, "dates times assets", advice)
    kept = _first_of_each(rows * count + owners, prices, layout, count > 1, notes)
    if count == 1 and (turn := first_turn(raw_values(dates[kept]).astype(np.int64))) is not None:
        before, after = layout.lines[kept][[turn - 1, turn]]
        lines = f"lines {before} and {after}"
        notes.append(f"sorted the rows, which are out of order; check the dates on {lines}")
    table = np.full((len(times), len(assets.prices), count), np.nan)
    table[rows, :, owners] = prices
    if count > 1 and (empty := np.isnan(table).all(axis=0).ravel()).any():
        title, lost = layout.title(assets.prices[0]), listed(compress(assets.names, empty))
        notes.append(f"the column {title!r} holds no price of {lost}; set column (--column)")
    index = _in_default_unit(times).rename("Date")
    return pd.DataFrame(table.reshape(len(times), -1), index, assets.names, copy=False)


def read_values(
    layout: Layout, assets: Assets, spelling: Spelling, paired: bool, notes: list[str]
) -> pd.DataFrame:
    """Return dates by assets. If `paired`, each column takes the nearest dates to its left."""
    candidates = layout.date_columns() if paired and assets.stacked is None else []
    own = [
        max((i for i in candidates if i < price), default=layout.date) for price in assets.prices
    ]
    if len(set(own)) == 1:
        return _on_shared_dates(replace(layout, date=own[0]), assets, spelling, notes)
    frames = []
    for date in dict.fromkeys(own):
        members = [j for j, other in enumerate(own) if other == date]
        part = replace(layout, date=date).part([assets.prices[j] for j in members])
        some = Assets(list(range(1, len(members) + 1)), [assets.names[j] for j in members])
        frames.append(_on_shared_dates(part, some, spelling, notes))
    return pd.concat(frames, axis=1, sort=True)[assets.names]
