"""Find a file's tickers: in a column, beside each row, or in the header, above each column."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd

from ..._checks import counted
from ..._core.arrays import Array
from .. import names
from .header import unmerged
from .layout import Layout, listed
from .numbers import looks_like_number


def chosen(tickers: Sequence[str], wanted: Sequence[str], several: bool) -> list[str]:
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


def date_cells(layout: Layout) -> Array:
    """Return the date column, joined to a separate column of times if there is one."""
    dates, beside = layout.text(layout.date), layout.date + 1
    unnamed = layout.header[beside:][:1] == [str(beside + 1)] and ":" in layout.text(beside)[0]
    for index in [beside] if unnamed else layout.named(names.TIME)[:1]:
        times = layout.text(index).tolist()
        if all(re.fullmatch(r"\d{1,6}", time) for time in times):
            width = 4 if max(map(len, times)) <= 4 else 6
            times = [":".join(re.findall("..", time.zfill(width))) for time in times]
        if any(re.match(r"\d\d?:\d\d", time) for time in times):
            days = (re.sub(r"[T ]00:00(:00)?$", "", date) for date in dates)
            joined = [f"{day} {time}".strip() for day, time in zip(days, times, strict=True)]
            return np.array(joined, dtype=object)
    return dates


def _tells_rows_apart(layout: Layout, index: int, dates: Array) -> bool:
    """Tell whether a column holds a few names, each with every one of the coded `dates` once."""
    if any(map(looks_like_number, layout.sample(index))):
        return False
    codes, distinct = pd.factorize(layout.text(index))
    pairs = pd.Index(dates * len(distinct) + codes)
    return all(distinct) and len(dates) >= 2 * len(distinct) and pairs.is_unique


def holds_prices(layout: Layout, index: int) -> bool:
    """Tell a column of numbers with fractions, whatever its name, from one of codes or times."""
    cells = layout.sample(index)
    return all(map(looks_like_number, cells)) and any(re.search(r"[.,]\d*[1-9]", c) for c in cells)


def has_ticker(layout: Layout, index: int, ticker: str) -> bool:
    """Tell whether a column holds that `ticker`, in any letter case."""
    return ticker.casefold() in {name.casefold() for name in set(layout.text(index))}


def ticker_column(layout: Layout, wanted: Sequence[str]) -> int | None:
    """Return the column of a long file's tickers, or the one that has those `wanted`."""
    # CRSP's tickers change and are reused, so its permanent numbers come first.
    candidates = list(dict.fromkeys([*layout.named(("permno",)), *layout.named(names.TICKER)]))
    candidates = [i for i in candidates if not holds_prices(layout, i)]
    if not candidates:
        dates, distinct = pd.factorize(date_cells(layout))
        if wanted or len(distinct) < len(dates):
            others = (i for i in range(len(layout.header)) if i != layout.date)
            candidates = [i for i in others if _tells_rows_apart(layout, i, dates)]
    for index in candidates if wanted else ():
        if has_ticker(layout, index, wanted[0]):
            return index
    return candidates[0] if candidates else None


def note_successive_names(layout: Layout, notes: list[str]) -> None:
    """Note a column of names that follow each other in time, as those of spliced assets would."""
    for i in range(len(layout.header)):
        cells = layout.sample(i)
        is_text = i != layout.date and cells and not any(map(looks_like_number, cells))
        if is_text and (found := names.in_succession(layout.text(i))):
            notes.append(
                f"read one series, although the column {layout.title(i)!r} holds "
                f"{listed(found)}; if those are assets, set ticker_column (--ticker-column)"
            )


def keep_tickers(
    layout: Layout, column: int, wanted: Sequence[str], several: bool, notes: list[str]
) -> list[str]:
    """Keep the rows of the `wanted` tickers of a long file, or of all, and return those."""
    cells = layout.text(column)
    tickers = chosen(pd.unique(cells).tolist(), wanted, several)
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


def readable_names(layout: Layout, column: int, tickers: list[str]) -> list[str]:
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


def split_header(layout: Layout) -> None:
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
