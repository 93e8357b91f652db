"""Choose the ticker and the price column, or ask which."""

import re
from collections.abc import Iterable

from . import names
from .layout import Layout, find_column
from .numbers import looks_like_number


def _listed(choices: Iterable[str]) -> str:
    unique = list(dict.fromkeys(choices))
    return ", ".join(unique[:30]) + (f" and {len(unique) - 30} more" if len(unique) > 30 else "")


def _chosen(tickers: list[str], ticker: str | None) -> list[bool]:
    present = [name for name in tickers if name]
    if ticker is None and len(set(present)) <= 1:
        return [True] * len(tickers)
    match = [name.casefold() == str(ticker).casefold() for name in tickers]
    if ticker is None or not any(match):
        problem = (
            "the file holds several tickers" if ticker is None else f"there is no ticker {ticker!r}"
        )
        raise ValueError(f"{problem}; choose with ticker (--ticker): {_listed(present)}")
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


def select_ticker(layout: Layout, ticker: str | None) -> None:
    """Keep the rows of one ticker, where several are stacked."""
    if layout.tickers:
        return
    stacked = layout.named(names.TICKER)
    dates = date_cells(layout)
    if not stacked and (ticker is not None or len(set(dates)) < len(dates)):
        for i in range(len(layout.header)):
            cells = layout.column(i)
            text = i != layout.date and all(
                cell and not looks_like_number(cell) for cell in set(cells)
            )
            if text and len(set(zip(dates, cells, strict=True))) == len(dates) >= 2 * len(
                set(cells)
            ):
                stacked.append(i)
    if stacked:
        layout.keep(_chosen(layout.column(stacked[0]), ticker))
    elif ticker is not None:
        raise ValueError(
            f"the file has no column of tickers; its columns are {_listed(layout.header)}"
        )


def _is_amount(cell: str) -> bool:
    """Tell a number, even with a unit that we cannot read, from text, a date or a time."""
    return looks_like_number(cell) or bool(re.fullmatch(r"\D{0,3}\d[\d., ]*[^\d%]{1,3}", cell))


def pair_dates(layout: Layout, price: int) -> None:
    """Where series stand side by side, each after its own dates, use those of `price`."""
    name = names.normal(layout.header[layout.date])
    for i, other in enumerate(layout.header[:price]):
        if name and re.fullmatch(rf"{re.escape(name)}( \d+)?", names.normal(other)):
            layout.date = i


def price_column(
    layout: Layout, column: str | int | None, ticker: str | None, notes: list[str]
) -> int:
    """Return the column of prices."""
    header = layout.header
    if layout.tickers:
        own = [True, *_chosen(layout.tickers[1:], ticker)]
        layout.header = header = [
            name if keep else "" for name, keep in zip(header, own, strict=False)
        ]
    if column is not None:
        index = find_column(header, column, "column")
        if index == layout.date:
            raise ValueError(f"column={column!r} is the column of dates")
        return index
    sample = layout.cells[:: max(1, len(layout.cells) // 500)]
    numeric = [
        i
        for i, name in enumerate(header)
        if name and i != layout.date and any(_is_amount(row[i]) for row in sample)
    ]
    adjusted = [i for i in layout.named(names.ADJUSTED) if i in numeric]
    closes = layout.named(names.CLOSE)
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
        offered = _listed(header[i] for i in choices or range(len(header)) if i != layout.date)
        raise ValueError(f"{problem}; choose with column (--column): {offered}")
    if not (adjusted or closes) and len(numeric) > 1 + len(counter):
        notes.append(
            f"took the column {header[choices[0]]!r}; set column (--column) to change that"
        )
    return choices[0]
