"""Choose the assets of a file and their columns of prices, or ask which."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ..._checks import counted
from .. import names
from .layout import Layout, listed
from .numbers import looks_like_number
from .tickers import (
    chosen,
    has_ticker,
    holds_prices,
    keep_tickers,
    note_successive_names,
    readable_names,
    split_header,
    ticker_column,
)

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


def column_name(layout: Layout, price: int) -> str:
    """Name a column of prices; one without a name is the close."""
    if layout.upper[price] and len(set(layout.upper[1:])) > 1:
        return layout.title(price)
    return "Close" if layout.header[price] == str(price + 1) else layout.header[price]


def _is_amount(cell: str) -> bool:
    """Tell a number, even with a unit that we cannot read, from text, a date or a time."""
    return looks_like_number(cell) or bool(re.fullmatch(r"\D{0,3}\d[\d., ]*[^\d%]{1,3}", cell))


def date_columns(layout: Layout) -> list[int]:
    """Return the columns named as the dates are, where series stand side by side with their own."""
    name = re.escape(names.normal(layout.header[layout.date]))
    alike = (name and re.fullmatch(rf"{name}( \d+)?", names.normal(one)) for one in layout.header)
    return [i for i, match in enumerate(alike) if match or i == layout.date]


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
    used = {*taken, *date_columns(layout), *layout.named(names.TIME)}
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
    header, not_prices = layout.header, {stacked, *date_columns(layout)}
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
        ignored = [i for i in layout.named(names.TIME) if not holds_prices(layout, i)]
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
    tickers = chosen(list(by_ticker), wanted.tickers, wanted.several) or [""]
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
    tickers = keep_tickers(layout, column, wanted.tickers, wanted.several, notes)
    prices = _named_columns(layout, wanted.columns, "column") or _price_columns(
        layout, False, column, notes
    )
    labels = readable_names(layout, column, tickers) or [column_name(layout, prices[0])]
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
    column = ticker_column(layout, wanted.tickers)
    if column is not None and (not in_header or has_ticker(layout, column, wanted.tickers[0])):
        return _stacked(layout, column, wanted, notes)
    picked = in_header if wanted.tickers else any(map(layout.has_one, wanted.columns))
    if not picked:
        split_header(layout)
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
        note_successive_names(layout, notes)
        return Assets(prices, [column_name(layout, prices[0])])
    if not wanted.several:
        raise ValueError("ticker and column name two columns; give only one of them")
    return Assets(prices, _distinct_titles(layout, prices))
