"""Choose the assets of a table, or ask which.

A table may have tickers: in columns, beside each row, or in the header, above each column.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._checks import counted
from ..._core.arrays import Array
from .. import names
from .behaviour import FEWEST_ROWS, first_rows, within_range
from .layout import unmerged
from .prices import asset_columns, distinct_titles, one_price
from .rows import cell_text
from .table import Coded, Column, Table, filled_down, listed


class Wanted(NamedTuple):
    """What the user asked for. Unless `several`, that must come to one asset."""

    columns: Sequence[str | int] = ()
    tickers: Sequence[str] = ()
    ticker_column: str | int | None = None
    several: bool = True


class Assets(NamedTuple):
    """The columns of `prices` in a `table`, and the `names` of the assets.

    In a long table each column holds all the tickers, `owners` has the place of each row's, and
    the `names` run through those within each column. `labels` are a frame's own names for the
    assets, and `keys` are the columns that named them.
    """

    table: Table
    prices: list[Column]
    names: list[str]
    labels: list[Hashable]
    owners: Array | None = None
    keys: Sequence[Column] = ()


def _chosen(tickers: Sequence[str], wanted: Wanted) -> list[str]:
    """Return the wanted ones among the distinct `tickers`, in any letter case, or else all."""
    present = [name for name in dict.fromkeys(tickers) if name]
    offer = f"choose with ticker (--ticker): {listed(present)}"
    if not wanted.tickers:
        if len(present) > 1 and not wanted.several:
            raise ValueError(f"the file holds several tickers; {offer}")
        return present
    known = {form(name): name for form in (names.last_line, str.casefold, str) for name in present}
    found = {name: known.get(name) or known.get(name.casefold(), "") for name in wanted.tickers}
    if absent := [name for name, ticker in found.items() if not ticker]:
        raise ValueError(f"there is no ticker {absent[0]!r}; {offer}")
    return list(dict.fromkeys(found.values()))


def _has_ticker(column: Column, ticker: str) -> bool:
    return ticker.casefold() in {name.casefold() for name in column.coded.distinct}


def _combined(codes: Array, columns: Sequence[Column]) -> Array:
    """Number the distinct combinations of `codes` and the cells of `columns`."""
    for column in columns:
        codes = pd.factorize(codes * len(column.coded.distinct) + column.coded.codes)[0]
    return codes


def _holds_codes(column: Column, before_dates: bool) -> bool:
    """Tell whole numbers that name something: by their place, their type or a leading zero."""
    typed_text = column.kind == "O" and isinstance(column.cells, pd.Series)
    padded = any(cell[0] == "0" and len(cell) > 2 for cell in column.sample)
    return column.is_whole and (before_dates or typed_text or padded)


def _key_columns(table: Table, wanted: Wanted, notes: list[str]) -> list[Column]:
    """Return the columns that name the asset of each row, if the table is long.

    They are one that is named as tickers are, and the fewest others that make the dates unique.
    """
    time = table.times[0]
    # CRSP's tickers change and are reused, so its permanent numbers come first.
    named = [*table.named(("permno",)), *table.named(names.TICKER)]
    named = [column for column in named if column.is_text or column.is_whole]
    if wanted.tickers and not table.named(("permno",)):
        holding = [c for c in named or table.columns if c in named or c.is_text]
        named = [c for c in holding if _has_ticker(c, wanted.tickers[0])] or named
    if wanted.ticker_column is not None:
        named = [table.find(wanted.ticker_column, "ticker_column")]
    keys = [filled_down(column, notes) for column in named[:1]]
    dates = pd.factorize(time.cells, use_na_sentinel=False)[0]
    codes = _combined(dates, keys)
    if codes.max() + 1 == len(codes):
        return keys
    others = []
    said: dict[int, list[str]] = defaultdict(list)
    for column in table.columns:
        before = column.number < time.number
        if column not in named[:1] and (column.is_text or _holds_codes(column, before)):
            column = filled_down(column, said[column.number]) if before else column
            if all(column.coded.distinct) and 2 * len(column.coded.distinct) <= len(codes):
                others.append(column)
    most = _combined(codes, others).max()
    single = [column for column in others if _combined(codes, [column]).max() == most]
    needed = single[:1] or others
    for column in reversed(needed):
        if _combined(codes, fewer := [c for c in needed if c is not column]).max() == most:
            needed = fewer
    notes += [note for column in needed for note in said[column.number]]
    if needed:
        keys = [column for column in keys if not column.is_constant or wanted.tickers]
    return sorted([*keys, *needed], key=lambda column: column.number)


def _tickers(keys: Sequence[Column]) -> Coded:
    """Name the asset of each row by its keys; a row that lacks one has no name."""
    if len(keys) == 1:
        return keys[0].coded
    codes = _combined(np.zeros(len(keys[0].cells), int), keys)
    firsts = np.unique(codes, return_index=True)[1]
    parts = zip(*(key.take(firsts).text for key in keys), strict=True)
    return Coded(codes, np.array([" ".join(own) if all(own) else "" for own in parts], object))


def _crsp_names(numbers: Column, symbols: Column, wanted: Wanted) -> tuple[dict[str, str], Wanted]:
    """Name each of CRSP's permanent numbers by its last ticker, and find the wanted numbers.

    A ticker stands for the whole history of each company that ever had it.
    """
    pairs = pd.DataFrame({"number": numbers.text, "symbol": symbols.text}, dtype=object)
    pairs = pairs[pairs["symbol"] != ""].drop_duplicates(keep="last")
    last = pairs.groupby("number", sort=False)["symbol"].last()
    shared = last.duplicated(keep=False)
    readable = dict(last.where(~shared, last + " " + last.index))
    asked: list[str] = []
    for ticker in wanted.tickers:
        had = pairs["number"][pairs["symbol"].str.casefold() == ticker.casefold()].tolist()
        if len(had) > 1 and not wanted.several:
            raise ValueError(
                f"the ticker {ticker!r} has belonged to several companies; choose a PERMNO with "
                f"ticker (--ticker): {listed(had)}"
            )
        if len(had) == 1 and readable[had[0]].casefold() != ticker.casefold():
            readable[had[0]] = ticker
        asked += had or [number for number, name in readable.items() if name == ticker] or [ticker]
    return readable, wanted._replace(tickers=asked)


def _rows_of_close(
    table: Table, keys: list[Column], notes: list[str]
) -> tuple[Array, list[Column]]:
    """Mark the rows of the close, if a key names fields and not assets; and return the rest."""
    for key in keys:
        codes, fields = key.coded
        closes = [name for name in fields if names.normal(name) in names.ADJUSTED]
        closes = closes or [name for name in fields if names.is_close(name)]
        if len(closes) == 1 < len(fields) < 2 * sum(map(names.is_field, fields)):
            notes.append(f"took only the rows whose {key.title!r} is {closes[0]!r}")
            return (fields == closes[0])[codes], [c for c in keys if c is not key] or keys
    return np.ones(len(table.lines), bool), keys


def _long(table: Table, keys: list[Column], wanted: Wanted, notes: list[str]) -> Assets:
    """Choose in a table that has a row for each date and asset."""
    kept, naming = np.ones(len(table.lines), bool), keys
    if not wanted.tickers or len(keys) > 1:
        kept, naming = _rows_of_close(table, keys, notes)
    codes, distinct = _tickers(naming)
    readable: dict[str, str] = {}
    if naming[0].is_named(("permno",)) and (symbols := table.named(("ticker",))):
        readable, wanted = _crsp_names(naming[0], symbols[0], wanted)
        keys = [*keys, symbols[0]]
    tickers = _chosen(distinct[pd.unique(codes[kept])].tolist(), wanted)
    owners = pd.Index(tickers, dtype=object).get_indexer(distinct)[codes]
    if not wanted.tickers and len(tickers) < 2:
        owners[:] = 0
    elif not wanted.tickers and (lost := kept & (owners < 0)).any():
        count, line = counted(int(lost.sum()), "row"), table.lines[lost.argmax()]
        notes.append(f"dropped {count} without a ticker, starting at line {line}")
    spellings = pd.Index(
        [unicodedata.normalize("NFKC", t).casefold().replace(".", "") for t in tickers]
    )
    if spellings.has_duplicates:
        alike = listed(compress(tickers, spellings.duplicated(keep=False)))
        notes.append(f"took {alike} for different assets, although they are spelled almost alike")
    kept &= owners >= 0
    table, owners = table.take(kept), owners[kept]
    others = [c for c in table.columns if c.number not in {key.number for key in keys}]
    if len(table.lines) >= FEWEST_ROWS and any(c.has_numbers and not c.is_constant for c in others):
        others = [c for c in others if names.is_field(c.name) or not c.is_constant]
    prices = _asked_for(table, wanted.columns) or [
        one_price(table, others, first_rows(table, owners), notes)
    ]
    titles = [readable.get(ticker, ticker) for ticker in tickers] or [column_name(table, prices[0])]
    labels: list[Hashable] = list(titles)
    if len(naming) == 1 and isinstance(cells := naming[0].cells, pd.Series):
        own = {cell_text(value): value for value in cells.dropna().unique().tolist()}
        labels = [own.get(ticker, ticker) for ticker in tickers] or labels
    if len(prices) > 1:
        titles = [f"{title} {column.title}" for column in prices for title in titles]
    return Assets(table, prices, titles, labels, owners, keys)


def _header_readings(columns: list[Column]) -> list[list[tuple[str, str] | None]]:
    """Return the ways to read each name as a ticker and a field: joined, or one above the other."""
    if any(column.above for column in columns):
        above = [column.above for column in columns]
        above = above if isinstance(columns[0].cells, pd.Series) else unmerged(above)
        parts = [(over, column.name) for over, column in zip(above, columns, strict=True)]
        known = []
    else:
        parts = [re.sub(r"[\s._:|/-]+", " ", c.name, count=1).partition(" ")[::2] for c in columns]
        known = [[names.ticker_and_field(column.name) for column in columns]]
    forward = [(first, second) if first and second else None for first, second in parts]
    return [*known, forward, [pair and (pair[1], pair[0]) for pair in forward]]


def _split_header(table: Table) -> Table:
    """Return the table with tickers, if most names hold one, and each ticker has a close."""
    columns = [c for c in table.columns if not c.is_named((*names.DATE, *names.TIME)) or c.above]
    readings = _header_readings(columns)
    by_values = not any(names.is_close(pair[1]) for pairs in readings for pair in pairs if pair)
    for pairs in readings:
        split = {
            column: replace(column, ticker=pair[0], name=pair[1], above="")
            for column, pair in zip(columns, pairs, strict=True)
            if pair
        }
        groups = list(_by_ticker(list(split.values())).values())
        if by_values:
            closed = any(within_range(own, first_rows(table)) for own in groups[:5])
        else:
            closed = all(any(names.is_close(column.name) for column in own) for own in groups)
        if not closed or 2 * len(split) <= max(len(columns), 2):
            continue
        # With closes alone, the names serve as they are in a prepared frame, or beside other names.
        whole = len(split) == len(columns) and (columns[0].above or not table.prepared)
        if whole or len(split) > len(groups):
            return replace(table, columns=[split.get(column, column) for column in table.columns])
    return table


def _by_ticker(columns: Sequence[Column]) -> dict[str, list[Column]]:
    groups: dict[str, list[Column]] = {}
    for column in columns:
        groups.setdefault(column.ticker, []).append(column)
    return groups


def _asked_for(table: Table, wanted: Sequence[str | int]) -> list[Column]:
    return list(dict.fromkeys(table.find(name, "column") for name in wanted))


def _under_tickers(table: Table, wanted: Wanted, notes: list[str]) -> Assets:
    """Choose in a table that has some columns for each ticker."""
    groups, assets = _by_ticker(table.columns), Assets(table, [], [], [])
    tickers = _chosen(list(groups), wanted)
    # A column that was added to a download, such as an average, has no ticker.
    added = groups.get("", []) if len(tickers) == 1 and not wanted.tickers else []
    # A column's number is its place in the file.
    asked = [table.find(c, "column").name if str(c).isdecimal() else c for c in wanted.columns]
    for ticker in tickers:
        part = replace(table, columns=[*groups[ticker], *added])
        found = _asked_for(part, asked) or [one_price(part, part.columns, first_rows(table), notes)]
        for column in found:
            assets.prices.append(column)
            assets.names.append(f"{ticker} {column.name}" if len(found) > 1 else ticker)
            levels = column.label if isinstance(column.label, tuple) else ()
            assets.labels.append(next((own for own in levels if cell_text(own) == ticker), ticker))
    plain = [not column.is_named(names.ADJUSTED) for column in assets.prices]
    if not wanted.columns and any(plain) and not all(plain):
        which = listed(compress(assets.names, plain))
        notes.append(f"took the unadjusted close of {which}, which have no other")
    return assets


def column_name(table: Table, price: Column) -> str:
    """Name a column of prices; one without a name is the close."""
    if price.above and len({column.above for column in table.columns}) > 1:
        return price.title
    return "Close" if price.unnamed else price.name


def _wide(table: Table, wanted: Wanted, notes: list[str]) -> Assets:
    """Choose in a table whose columns are assets, or the fields of one."""
    prices, rows = _asked_for(table, [*wanted.tickers, *wanted.columns]), first_rows(table)
    if not prices and wanted.several:
        prices = asset_columns(table, rows, notes)
    prices = prices or [one_price(table, table.columns, rows, notes)]
    labels = [column.label for column in prices]
    if len(prices) > 1 and not wanted.several:
        raise ValueError("ticker and column name two columns; give only one of them")
    if len(prices) > 1:
        return Assets(table, prices, distinct_titles(prices), labels)
    # Names that follow each other in time may be those of spliced assets.
    for column in table.columns:
        known = column in prices or column.is_named((*names.FIELDS, *names.PERIOD))
        may_name = column.is_text or (column.is_whole and not known)
        if may_name and (found := names.in_succession(column.text)):
            notes.append(
                f"read one series, although the column {column.title!r} holds {listed(found)}; "
                "if those are assets, set ticker_column (--ticker-column)"
            )
    return Assets(table, prices, [column_name(table, prices[0])], labels)


def choose_assets(table: Table, wanted: Wanted, notes: list[str]) -> Assets:
    """Find the assets, and keep only the rows that they need."""
    if wanted.ticker_column is None and any(column.ticker for column in table.columns):
        return _under_tickers(table, wanted, notes)
    titles = {
        title.casefold() for c in table.columns for title in (c.title, names.last_line(c.title))
    }
    in_header = any(one.casefold() in titles and not names.is_field(one) for one in wanted.tickers)
    keys = _key_columns(table, wanted, notes) if len(table.times) == 1 else []
    if keys and (not in_header or _has_ticker(keys[0], wanted.tickers[0])):
        return _long(table, keys, wanted, notes)
    picked = any(len(table.matches(name)) == 1 for name in wanted.columns)
    split = table if (in_header if wanted.tickers else picked) else _split_header(table)
    if split is not table:
        return _under_tickers(split, wanted, notes)
    if absent := [ticker for ticker in wanted.tickers if ticker.casefold() not in titles]:
        raise ValueError(
            f"found no column of tickers, and none named {absent[0]!r}; name it with ticker_column "
            f"(--ticker-column): {listed(column.name for column in table.columns)}"
        )
    return _wide(table, wanted, notes)


def unused_columns(assets: Assets) -> list[Column]:
    """Return the columns that hold something, and went into no asset's prices or name."""
    used = {column.number for column in (*assets.prices, *assets.keys)}
    return [
        column
        for column in assets.table.columns
        if column.number not in used and (column.has_numbers or column.sample)
    ]
