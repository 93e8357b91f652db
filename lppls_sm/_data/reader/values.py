"""Read the dates and the prices of the chosen assets into one frame."""

from itertools import compress

import numpy as np
import pandas as pd

from ..._checks import MAX_PANEL_CELLS, counted, show, within_limit
from ..._core.arrays import Array
from .. import names
from .assets import Assets
from .dates import first_turn
from .numbers import decimal_mark, parse_prices
from .table import Column, Table, listed
from .times import read_times

# Cells of the other columns, in this many rows, can settle the decimal mark.
_ROWS_OF_OTHERS = 500


def _numbers(table: Table, columns: list[Column]) -> Array:
    """Return the `columns` by (row, column), with NaN where there is no number."""
    out, texts = np.full((len(table.lines), len(columns)), np.nan, order="F"), {}
    for j, column in enumerate(columns):
        if isinstance(column.cells, pd.Series) and column.kind in "biuf":
            typed = column.cells.to_numpy(dtype=float, na_value=np.nan)
            out[:, j] = np.where(np.isfinite(typed), typed, np.nan)
        else:
            texts[j] = column.text
    if not texts:
        return out
    others = (cell for column in table.columns for cell in column.take(slice(_ROWS_OF_OTHERS)).text)
    mark = table.spelling.decimal or decimal_mark(
        np.stack(list(texts.values())).T, table.lines, others, table.delimiter
    )
    for j, cells in texts.items():
        where = f" in the column {columns[j].title!r}" if len(columns) > 1 else ""
        out[:, j] = parse_prices(cells, table.lines, mark, where)
    return out


def _is_of_crsp(table: Table, column: Column) -> bool:
    quote = column.is_named(names.CRSP_QUOTE) and table.named(names.CRSP_FACTOR)
    return column.is_named(names.CRSP_PRICE) or bool(quote)


def _by_crsp_rules(table: Table, prices: Array, notes: list[str]) -> Array:
    """CRSP writes 0 for no price, and a minus sign before an average of bid and ask."""
    if quoted := int((prices < 0).sum()):
        notes.append(
            f"took the size of {counted(quoted, 'negative price')}, by which CRSP marks an "
            "average of bid and ask"
        )
    prices = np.where(prices == 0, np.nan, np.abs(prices))
    for factor in table.named(names.CRSP_FACTOR)[:1]:
        (factors,) = _numbers(table, [factor]).T
        prices = prices / np.where(factors > 0, factors, np.nan)
        notes.append(f"adjusted the prices for splits, dividing by {factor.name}")
    return prices


def _prices(table: Table, columns: list[Column], notes: list[str]) -> Array:
    prices = _numbers(table, columns)
    for j, column in enumerate(columns):
        if _is_of_crsp(table, column):
            prices[:, j] = _by_crsp_rules(table, prices[:, j], notes)
    return prices


def _first_of_each(
    dates: pd.Index, keys: Array, prices: Array, lines: Array, assets: Assets, notes: list[str]
) -> Array:
    """Mark the rows to keep. The key of a time and a ticker may repeat only with its prices."""
    repeated = pd.Index(keys).duplicated()
    if not repeated.any():
        return ~repeated
    again, firsts = np.flatnonzero(repeated), np.flatnonzero(~repeated)
    first = firsts[pd.Index(keys[firsts]).get_indexer(keys[again])]
    same = (prices[again] == prices[first]) | (np.isnan(prices[again]) & np.isnan(prices[first]))
    for i in np.flatnonzero(~same.all(axis=1))[:1]:
        count = len(assets.names) // len(assets.prices)
        whose = f" of {assets.names[keys[again[i]] % count]}" if assets.keys else ""
        raise ValueError(
            f"line {lines[again[i]]}: duplicate time{whose} at {show(dates[again[i]])}, also on "
            f"line {lines[first[i]]} with another price; delete one or, if they are two assets, "
            "name the column that tells them apart with ticker_column (--ticker-column)"
        )
    notes.append(
        f"dropped {counted(len(again), 'repeated row')}, starting at line {lines[again[0]]}"
    )
    return ~repeated


def _in_default_unit(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Match the dates that pandas itself reads, where nanoseconds can hold them."""
    if dates.min().year <= pd.Timestamp.min.year or dates.max().year >= pd.Timestamp.max.year:
        return dates
    return dates.as_unit(pd.to_datetime(["2000-01-01"]).unit)


def _on_shared_dates(assets: Assets, time: Column, notes: list[str]) -> pd.DataFrame:
    """Read assets whose columns have one column of dates."""
    table = assets.table
    prices = _prices(table, assets.prices, notes)
    priced: Array = np.asarray(~np.isnan(prices).all(axis=1))
    if not priced.any():
        title = assets.prices[0].title
        raise ValueError(f"the column {title!r} holds no prices; set column (--column)")
    if not priced.all():
        dropped, line = counted(int((~priced).sum()), "row"), table.lines[priced.argmin()]
        notes.append(f"dropped {dropped} without a price, starting at line {line}")
    dates = read_times(table, time, priced, notes)
    lines, prices = table.lines[priced], prices[priced]
    if dates.hasnans:
        raise ValueError(f"line {lines[dates.isna().argmax()]}: the time is missing")
    rows, times = dates.factorize(sort=True)
    count = len(assets.names) // len(assets.prices)
    owners = np.zeros(len(rows), dtype=int) if assets.owners is None else assets.owners[priced]
    advice = "keep only the dates and the assets that you need"
    within_limit(len(times) * len(assets.names), MAX_PANEL_CELLS, "dates times assets", advice)
    kept = _first_of_each(dates, rows * count + owners, prices, lines, assets, notes)
    if count == 1 and (turn := first_turn(rows[kept])) is not None:
        before, after = lines[kept][[turn - 1, turn]]
        between = f"lines {before} and {after}"
        notes.append(f"sorted the rows, which are out of order; check the dates on {between}")
    values = np.full((len(times), len(assets.prices), count), np.nan)
    values[rows, :, owners] = prices
    if count > 1 and (empty := np.isnan(values).all(axis=0).ravel()).any():
        title, lost = assets.prices[0].title, listed(compress(assets.names, empty))
        notes.append(f"the column {title!r} holds no price of {lost}; set column (--column)")
    index = times.rename(dates.name) if table.prepared else _in_default_unit(times).rename("Date")
    return pd.DataFrame(values.reshape(len(times), -1), index, assets.names, copy=False)


def _time_of(table: Table, price: Column) -> Column:
    """Return the nearest dates to the left of a column."""
    return [table.times[0], *(time for time in table.times if time.number < price.number)][-1]


def sorted_prices(assets: Assets, notes: list[str]) -> pd.DataFrame:
    """Return dates by assets, oldest first, without the rows that are empty or repeated."""
    own = [_time_of(assets.table, price) for price in assets.prices]
    if len(set(own)) == 1:
        return _on_shared_dates(assets, own[0], notes)
    frames = []
    for time in dict.fromkeys(own):
        members = [other is time for other in own]
        prices = list(compress(assets.prices, members))
        titles = list(compress(assets.names, members))
        frames.append(_on_shared_dates(assets._replace(prices=prices, names=titles), time, notes))
    return pd.concat(frames, axis=1, sort=True)[assets.names]


def _as_numbers(table: Table, column: Column, notes: list[str]) -> Array | pd.Series:
    """Return a column's prices. A prepared frame's bad cell is refused only where it is used."""
    if _is_of_crsp(table, column) or (column.kind == "O" and not table.prepared):
        return _prices(table, [column], notes)[:, 0]
    try:
        return _numbers(table, [column])[:, 0] if column.kind == "O" else column.cells
    except ValueError:
        return column.cells


def prices_by_row(assets: Assets, notes: list[str]) -> pd.DataFrame:
    """Return the prices of a frame that has a row for each time, with its rows as they stand.

    Regressors and weights then still match them, and a missing price is left to the caller.
    """
    table, (time,) = assets.table, assets.table.times
    frame = pd.DataFrame(dict(enumerate(_as_numbers(table, c, notes) for c in assets.prices)))
    priced = frame.notna().any(axis=1).to_numpy()
    if assets.owners is not None and not priced.all():
        notes.append(f"left out {counted(int((~priced).sum()), 'row')} without a price")
    if table.prepared:
        return frame.set_axis(read_times(table, time, np.ones(len(frame), bool), notes))
    kept = priced | (time.text != "")
    dates = read_times(table, time, kept, notes)
    if dates.has_duplicates:
        return sorted_prices(assets, notes)
    return frame[kept].set_axis(_in_default_unit(dates).rename(time.label))
