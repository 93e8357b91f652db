"""Choose the assets of a file and their columns of prices, or ask which.

A file may have tickers: in a column, beside each row, or in the header, above each column.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import pandas as pd

from ..._checks import counted
from ..._core.arrays import Array
from .. import names
from .layout import Layout, listed, unmerged
from .numbers import looks_like_number

# Among more columns of numbers than this, a name such as VOL or NO is that of an asset.
_MOST_FIELDS = 8
_TICKER = re.compile(r"[A-Z0-9.^=-]{1,8}")


class Wanted(NamedTuple):
    """What the user asked for. Unless `several`, that must come to one asset."""

    columns: Sequence[str | int]
    tickers: Sequence[str]
    ticker_column: str | int | None
    several: bool


class Assets(NamedTuple):
    """Where the prices are, and the `names` of the assets.

    Each of the `prices` is a column. In a long file each holds all the `tickers`, which the
    column `stacked` tells apart, and the `names` run through those within each.
    """

    prices: list[int]
    names: list[str]
    stacked: int | None = None
    tickers: Sequence[str] = ()


def _chosen(tickers: Sequence[str], wanted: Sequence[str], several: bool) -> list[str]:
    """Return the `wanted` ones among the distinct `tickers`, in any letter case, or else all."""
    present = [name for name in dict.fromkeys(tickers) if name]
    offer = f"choose with ticker (--ticker): {listed(present)}"
    if not wanted:
        if len(present) > 1 and not several:
            raise ValueError(f"the file holds several tickers; {offer}")
        return present
    known = {name.casefold(): name for name in present} | {name: name for name in present}
    if absent := [name for name in wanted if name not in known and name.casefold() not in known]:
        raise ValueError(f"there is no ticker {absent[0]!r}; {offer}")
    return list(dict.fromkeys(known.get(name) or known[name.casefold()] for name in wanted))


def _tells_rows_apart(layout: Layout, index: int, dates: Array) -> bool:
    """Tell whether a column holds a few names, each with every one of the coded `dates` once."""
    if any(map(looks_like_number, layout.sample(index))):
        return False
    codes, distinct = pd.factorize(layout.text(index))
    pairs = pd.Index(dates * len(distinct) + codes)
    return all(distinct) and len(dates) >= 2 * len(distinct) and pairs.is_unique


def _holds_prices(layout: Layout, index: int) -> bool:
    """Tell a column of numbers with fractions, whatever its name, from one of codes or times."""
    cells = layout.sample(index)
    return all(map(looks_like_number, cells)) and any(re.search(r"[.,]\d*[1-9]", c) for c in cells)


def _has_ticker(layout: Layout, index: int, ticker: str) -> bool:
    """Tell whether a column holds that `ticker`, in any letter case."""
    return ticker.casefold() in {name.casefold() for name in set(layout.text(index))}


def _ticker_column(layout: Layout, wanted: Sequence[str]) -> int | None:
    """Return the column of a long file's tickers, or the one that has those `wanted`."""
    # CRSP's tickers change and are reused, so its permanent numbers come first.
    candidates = list(dict.fromkeys([*layout.named(("permno",)), *layout.named(names.TICKER)]))
    candidates = [i for i in candidates if not _holds_prices(layout, i)]
    if not candidates:
        dates, distinct = pd.factorize(layout.date_cells())
        if wanted or len(distinct) < len(dates):
            others = (i for i in range(len(layout.header)) if i != layout.date)
            candidates = [i for i in others if _tells_rows_apart(layout, i, dates)]
    for index in candidates if wanted else ():
        if _has_ticker(layout, index, wanted[0]):
            return index
    return candidates[0] if candidates else None


def _note_successive_names(layout: Layout, notes: list[str]) -> None:
    """Note a column of names that follow each other in time, as those of spliced assets would."""
    for i in range(len(layout.header)):
        cells = layout.sample(i)
        is_text = i != layout.date and cells and not any(map(looks_like_number, cells))
        if is_text and (found := names.in_succession(layout.text(i))):
            notes.append(
                f"read one series, although the column {layout.title(i)!r} holds "
                f"{listed(found)}; if those are assets, set ticker_column (--ticker-column)"
            )


def _keep_tickers(
    layout: Layout, column: int, wanted: Sequence[str], several: bool, notes: list[str]
) -> list[str]:
    """Keep the rows of the `wanted` tickers of a long file, or of all, and return those."""
    cells = layout.text(column)
    tickers = _chosen(pd.unique(cells).tolist(), wanted, several)
    if wanted or len(tickers) > 1:
        kept = pd.Index(cells, dtype=object).isin(tickers)
        if not wanted and not kept.all():
            count, line = counted(int((~kept).sum()), "row"), layout.lines[kept.argmin()]
            notes.append(f"dropped {count} without a ticker, starting at line {line}")
        layout.keep(kept)
    spellings = pd.Index([unicodedata.normalize("NFKC", t).casefold().rstrip(".") for t in tickers])
    if spellings.has_duplicates:
        alike = listed(compress(tickers, spellings.duplicated(keep=False)))
        notes.append(f"took {alike} for different assets, although they are spelled almost alike")
    return tickers


def _readable_names(layout: Layout, column: int, tickers: list[str]) -> list[str]:
    """Name each of CRSP's permanent numbers by its last ticker, if it has one of its own."""
    symbols = layout.named(("ticker",))
    if names.normal(layout.header[column]) != "permno" or not symbols:
        return tickers
    by_row = pd.Series(layout.text(symbols[0]), layout.text(column), dtype=object)
    last = by_row[by_row != ""].groupby(level=0).last()
    shared = set(last[last.duplicated()])
    labels = {
        key: f"{symbol} {key}" if symbol in shared else symbol for key, symbol in last.items()
    }
    return [labels.get(number, number) for number in tickers]


def _tickers_and_fields(layout: Layout, columns: list[int]) -> list[tuple[str, str] | None]:
    """Read each name as a ticker and a field: one above the other, or joined in one cell."""
    if not any(layout.upper):
        return [names.ticker_and_field(layout.header[i]) for i in columns]
    above = unmerged([layout.upper[i] for i in columns])
    below = [layout.header[i] for i in columns]
    fields_above = sum(map(names.is_field, above)) > sum(map(names.is_field, below))
    return list(zip(below, above, strict=True) if fields_above else zip(above, below, strict=True))


def _split_header(layout: Layout) -> None:
    """Set the `tickers` of a header whose names each hold a ticker and a field."""
    times = layout.named((*names.DATE, *names.TIME))
    columns = [i for i in range(len(layout.header)) if i != layout.date and i not in times]
    pairs = [pair for pair in _tickers_and_fields(layout, columns) if pair and pair[0]]
    with_close = {ticker for ticker, field in pairs if names.is_close(field)}
    if len(pairs) < max(len(columns), 2) or with_close != {ticker for ticker, _ in pairs}:
        return
    layout.tickers, layout.upper = [""] * len(layout.header), [""] * len(layout.header)
    for i, (ticker, field) in zip(columns, pairs, strict=True):
        layout.tickers[i], layout.header[i] = ticker, field


def column_name(layout: Layout, price: int) -> str:
    """Name a column of prices; one without a name is the close."""
    if layout.upper[price] and len(set(layout.upper[1:])) > 1:
        return layout.title(price)
    return "Close" if layout.header[price] == str(price + 1) else layout.header[price]


def _is_amount(cell: str) -> bool:
    """Tell a number, even with a unit that we cannot read, from text, a date or a time."""
    return looks_like_number(cell) or bool(re.fullmatch(r"\D{0,3}\d[\d., ]*[^\d%]{1,3}", cell))


def _distinct_titles(layout: Layout, columns: Sequence[int]) -> list[str]:
    """Name columns by a name that picks each, or else by their numbers."""
    titles = {i: layout.title(i) for i in columns}
    counts = Counter(titles.values())
    return [name if counts[name] == 1 else f"{i + 1} ({name})" for i, name in titles.items()]


def _are_assets(layout: Layout, choices: list[int]) -> bool:
    """Tell columns that each hold an asset from different fields of one."""
    own = {names.normal(layout.header[i]) for i in choices}
    return len(own) == 1 or not all(map(names.is_field, own))


def _note_others(layout: Layout, taken: list[int], notes: list[str]) -> None:
    used = {*taken, *layout.date_columns(), *layout.named(names.TIME)}
    others = [i for i in range(len(layout.header)) if i not in used and layout.sample(i)]
    if others:
        count, titles = counted(len(others), "column"), listed(map(layout.title, others))
        notes.append(
            f"left out {count} as no asset's: {titles}; set column (--column) to change that"
        )


def _price_columns(
    layout: Layout, several: bool, stacked: int | None, notes: list[str]
) -> list[int]:
    """Find the one column of prices or, if there may be `several`, those of a wide file."""
    header, not_prices = layout.header, {stacked, *layout.date_columns()}
    samples = {i: layout.sample(i) for i in range(len(header)) if i not in not_prices}
    numeric = [i for i, cells in samples.items() if any(map(_is_amount, cells))]
    adjusted = [i for i in layout.named(names.ADJUSTED) if i in numeric]
    closes = [i for i in layout.named(names.CLOSE) if i in samples]
    empty = [i for i in closes if not samples[i]]
    if numeric:
        closes = [i for i in closes if i not in empty]
    of_crsp = layout.named(names.CRSP_PRICE)
    closes = [i for i in closes if i not in of_crsp] or closes
    if len(adjusted) == 1:
        if closes:
            notes.append(
                f"took the column {header[adjusted[0]]!r}, not {header[closes[0]]!r}; set "
                "column (--column) to change that"
            )
        return adjusted
    ignored = layout.named((*names.NOT_PRICE, *names.TICKER, *names.TIME))
    if several and len(numeric) > _MOST_FIELDS:
        ignored = [i for i in layout.named(names.TIME) if not _holds_prices(layout, i)]
        if all(_TICKER.fullmatch(header[i]) for i in numeric):
            closes = [i for i in closes if header[i] in ("CLOSE", "PRC")]
    counter = [i for i in numeric if i < layout.date and all(map(str.isdecimal, samples[i]))]
    calendar = layout.named((*names.YEAR, *names.QUARTER, *names.MONTH, *names.DAY))
    if len(numeric) > len(calendar):
        counter += [i for i in calendar if i in numeric and all(map(str.isdecimal, samples[i]))]
    choices = adjusted or closes or sorted(set(numeric) - {*ignored, *counter})
    if not choices and len(header) == 2 and not ignored:
        choices = [1 - layout.date]
    if several and len(choices) > 1 and _are_assets(layout, choices):
        if not (adjusted or closes):  # an asset without a price is still one
            blank = (i for i, cells in samples.items() if not cells and header[i] != str(i + 1))
            choices = sorted([*choices, *blank])
        _note_others(layout, choices, notes)
        return choices
    if len(choices) != 1:
        problem = "several columns could be the price" if choices else "found no column of prices"
        offered = listed(_distinct_titles(layout, choices or list(samples)))
        raise ValueError(f"{problem}; choose with column (--column): {offered}")
    # Beneath another row, a known name may mean something else, as "Price" does under "Real".
    certain = (adjusted or closes) and len({layout.upper[i] for i in numeric}) <= 1
    unknown = [i for i in numeric if not names.is_field(header[i]) and i not in counter]
    if several and closes and len(unknown) > max(1, len(numeric) / 2):
        _note_others(layout, choices, notes)
    elif not certain and (empty or len(numeric) > 1 + len(counter)):
        title = layout.title(choices[0])
        notes.append(f"took the column {title!r}; set column (--column) to change that")
    return choices


def _named_columns(layout: Layout, wanted: Sequence[str | int], option: str) -> list[int]:
    found = [layout.find(name, option) for name in wanted]
    if layout.date in found:
        raise ValueError(f"{option}={wanted[found.index(layout.date)]!r} is the column of dates")
    return list(dict.fromkeys(found))


def _under_tickers(layout: Layout, wanted: Wanted, notes: list[str]) -> Assets:
    """Choose in a file that has some columns for each ticker."""
    by_ticker: dict[str, list[int]] = {}
    for i, ticker in enumerate(layout.tickers[: len(layout.header)]):
        if i != layout.date:
            by_ticker.setdefault(ticker, []).append(i)
    assets = Assets([], [])
    tickers = _chosen(list(by_ticker), wanted.tickers, wanted.several) or [""]
    # A column that was added to a download, such as an average, has no ticker.
    added = by_ticker.get("", []) if len(tickers) == 1 and not wanted.tickers else []
    for ticker in tickers:
        own = sorted({*by_ticker[ticker], *added})
        part = layout.part(own)
        # A column's number is its place in the file.
        asked = [
            layout.header[layout.find(c, "column")] if str(c).isdecimal() else c
            for c in wanted.columns
        ]
        found = _named_columns(part, asked, "column") or _price_columns(part, False, None, notes)
        for i in found:
            assets.prices.append(own[i - 1])
            assets.names.append(f"{ticker} {part.header[i]}" if len(found) > 1 else ticker)
    if not wanted.columns and len({layout.header[i] for i in assets.prices}) > 1:
        taken = zip(assets.names, assets.prices, strict=True)
        plain = [name for name, i in taken if names.normal(layout.header[i]) not in names.ADJUSTED]
        if len(plain) < len(assets.names):
            notes.append(f"took the unadjusted close of {listed(plain)}, which have no other")
    return assets


def _stacked(layout: Layout, column: int, wanted: Wanted, notes: list[str]) -> Assets:
    """Choose in a long file, whose tickers are in that `column`."""
    tickers = _keep_tickers(layout, column, wanted.tickers, wanted.several, notes)
    prices = _named_columns(layout, wanted.columns, "column") or _price_columns(
        layout, False, column, notes
    )
    labels = _readable_names(layout, column, tickers) or [column_name(layout, prices[0])]
    if len(prices) > 1:
        labels = [f"{label} {layout.title(i)}" for i in prices for label in labels]
    return Assets(prices, labels, column if len(tickers) > 1 else None, tickers)


def choose_assets(layout: Layout, wanted: Wanted, notes: list[str]) -> Assets:
    """Find the assets, and keep only the rows that they need."""
    if wanted.ticker_column is not None:
        return _stacked(layout, layout.find(wanted.ticker_column, "ticker_column"), wanted, notes)
    if layout.tickers:
        return _under_tickers(layout, wanted, notes)
    titles = {layout.title(i).casefold() for i in range(len(layout.header))}
    in_header = any(one.casefold() in titles and not names.is_field(one) for one in wanted.tickers)
    column = _ticker_column(layout, wanted.tickers)
    if column is not None and (not in_header or _has_ticker(layout, column, wanted.tickers[0])):
        return _stacked(layout, column, wanted, notes)
    picked = in_header if wanted.tickers else any(map(layout.has_one, wanted.columns))
    if not picked:
        _split_header(layout)
        if layout.tickers:
            return _under_tickers(layout, wanted, notes)
    if absent := [ticker for ticker in wanted.tickers if ticker.casefold() not in titles]:
        raise ValueError(
            f"found no column of tickers, and none named {absent[0]!r}; name it with ticker_column "
            f"(--ticker-column): {listed(layout.header)}"
        )
    prices = _named_columns(layout, [*wanted.tickers, *wanted.columns], "column")
    prices = prices or _price_columns(layout, wanted.several, None, notes)
    if len(prices) == 1:
        _note_successive_names(layout, notes)
        return Assets(prices, [column_name(layout, prices[0])])
    if not wanted.several:
        raise ValueError("ticker and column name two columns; give only one of them")
    return Assets(prices, _distinct_titles(layout, prices))
