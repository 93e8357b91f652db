"""Choose the ticker and the price column, or ask which."""

import re
from collections import Counter
from itertools import zip_longest

from . import names
from .layout import Layout, listed
from .numbers import is_missing, looks_like_number


def _chosen(tickers: list[str], ticker: str | None) -> list[bool]:
    present = [name for name in tickers if name]
    if ticker is None and len(set(present)) <= 1:
        return [True] * len(tickers)
    match = [name.casefold() == str(ticker).casefold() for name in tickers]
    if ticker is None or not any(match):
        problem = (
            "the file holds several tickers" if ticker is None else f"there is no ticker {ticker!r}"
        )
        raise ValueError(f"{problem}; choose with ticker (--ticker): {listed(present)}")
    return match


def date_cells(layout: Layout) -> list[str]:
    """Return the date column, joined to a separate column of times if there is one."""
    dates = layout.column(layout.date)
    beside = layout.date + 1
    unnamed = layout.header[beside:][:1] == [str(beside + 1)] and ":" in layout.cells[0][beside]
    for index in [beside] if unnamed else layout.named(names.TIME)[:1]:
        times = layout.column(index)
        if all(re.fullmatch(r"\d{1,6}", time) for time in times):
            width = 4 if max(map(len, times)) <= 4 else 6
            times = [":".join(re.findall("..", time.zfill(width))) for time in times]
        if any(re.match(r"\d\d?:\d\d", time) for time in times):
            days = (re.sub(r"[T ]00:00(:00)?$", "", date) for date in dates)
            return [f"{day} {time}".strip() for day, time in zip(days, times, strict=True)]
    return dates


def _tells_rows_apart(cells: list[str], dates: list[str]) -> bool:
    """Tell whether a column holds a few names, each with every date at most once."""
    distinct = set(cells)
    text = all(cell and not looks_like_number(cell) for cell in distinct)
    return text and len(set(zip(dates, cells, strict=True))) == len(dates) >= 2 * len(distinct)


def _ticker_columns(layout: Layout, ticker: str | None) -> list[int]:
    stacked, dates = layout.named(names.TICKER), date_cells(layout)
    if stacked or (ticker is None and len(set(dates)) == len(dates)):
        return stacked
    others = (i for i in range(len(layout.header)) if i != layout.date)
    return [i for i in others if _tells_rows_apart(layout.column(i), dates)]


def select_ticker(layout: Layout, ticker: str | None, column: str | int | None) -> int | None:
    """Keep the rows of one ticker, where several are stacked, and return their column."""
    if layout.tickers and column is None:
        return None
    found = (
        _ticker_columns(layout, ticker)
        if column is None
        else [layout.find(column, "ticker_column")]
    )
    if found:
        layout.keep(_chosen(layout.column(found[0]), ticker))
        return found[0]
    if ticker is not None:
        raise ValueError(
            "found no column of tickers; name it with ticker_column (--ticker-column): "
            f"{listed(layout.header)}"
        )
    return None


def _is_amount(cell: str) -> bool:
    """Tell a number, even with a unit that we cannot read, from text, a date or a time."""
    return looks_like_number(cell) or bool(re.fullmatch(r"\D{0,3}\d[\d., ]*[^\d%]{1,3}", cell))


def pair_dates(layout: Layout, price: int) -> None:
    """Where series stand side by side, each after its own dates, use those of `price`."""
    name = names.normal(layout.header[layout.date])
    for i, other in enumerate(layout.header[:price]):
        if name and re.fullmatch(rf"{re.escape(name)}( \d+)?", names.normal(other)):
            layout.date = i


def _offer(layout: Layout, columns: list[int]) -> str:
    """List columns by a name that picks each, or else by their numbers."""
    titles = {i: layout.title(i) for i in columns if layout.header[i]}
    counts = Counter(titles.values())
    return listed(name if counts[name] == 1 else f"{i + 1} ({name})" for i, name in titles.items())


def price_column(
    layout: Layout,
    column: str | int | None,
    ticker: str | None,
    of_tickers: int | None,
    notes: list[str],
) -> int:
    """Return the column of prices, which is not that `of_tickers`."""
    header = layout.header
    if layout.tickers:
        own = [True, *_chosen(layout.tickers[1:], ticker)]
        layout.header = header = [
            name if keep else "" for name, keep in zip_longest(header, own[: len(header)])
        ]
    if column is not None:
        index = layout.find(column, "column")
        if index == layout.date:
            raise ValueError(f"column={column!r} is the column of dates")
        return index
    sample = layout.cells[:: max(1, len(layout.cells) // 500)]
    numeric = [
        i
        for i, name in enumerate(header)
        if name and i not in (layout.date, of_tickers) and any(_is_amount(row[i]) for row in sample)
    ]
    adjusted = [i for i in layout.named(names.ADJUSTED) if i in numeric]
    closes = layout.named(names.CLOSE)
    empty = [i for i in closes if all(map(is_missing, layout.column(i)))]
    if set(numeric) - set(empty):
        closes = [i for i in closes if i not in empty]
    if len(adjusted) == 1:
        if closes:
            notes.append(
                f"took the column {header[adjusted[0]]!r}, not {header[closes[0]]!r}; set "
                "column (--column) to change that"
            )
        return adjusted[0]
    ignored = layout.named((*names.NOT_PRICE, *names.TICKER, *names.TIME))
    counter = [i for i in numeric if i < layout.date and all(row[i].isdecimal() for row in sample)]
    choices = adjusted or closes or [i for i in numeric if i not in (*ignored, *counter)]
    if not choices and len(header) == 2 and not ignored:
        choices = [1 - layout.date]
    if len(choices) != 1:
        problem = "several columns could be the price" if choices else "found no column of prices"
        offered = _offer(layout, choices or [i for i in range(len(header)) if i != layout.date])
        raise ValueError(f"{problem}; choose with column (--column): {offered}")
    (price,) = choices
    # Beneath another row, a known name may mean something else, as "Price" does under "Real".
    certain = (adjusted or closes) and len({layout.upper[i] for i in numeric}) <= 1
    if not certain and (empty or len(numeric) > 1 + len(counter)):
        notes.append(
            f"took the column {layout.title(price)!r}; set column (--column) to change that"
        )
    return price
