"""Read price files: bytes -> rows -> layout -> columns -> dates and numbers."""

import warnings
from typing import IO

import numpy as np
import pandas as pd

from ..._checks import DataWarning, counted, one_of
from ..._engine.arrays import Array
from ..._typing import File
from ..instants import raw_values
from .columns import date_cells, pair_dates, price_column, select_ticker
from .dates import date_test, first_turn, parse_dates
from .layout import Layout, find_layout
from .numbers import is_missing, parse_prices
from .periods import has_dates, spell_out_periods
from .source import read_rows


def _first_of_each_time(
    dates: pd.DatetimeIndex, values: Array, layout: Layout, notes: list[str]
) -> Array:
    """Mark the rows to keep. A time may be repeated only with the same price."""
    repeated = dates.duplicated()
    conflicts = repeated & ~pd.MultiIndex.from_arrays([dates, values]).duplicated()
    if conflicts.any():
        again = int(conflicts.argmax())
        first = layout.lines[int((dates == dates[again]).argmax())]
        raise ValueError(
            f"line {layout.lines[again]}: duplicate time {date_cells(layout)[again]!r}, also on "
            f"line {first} with another price; delete one or, if they are two assets, choose with "
            "ticker_column and ticker (--ticker-column, --ticker)"
        )
    if repeated.any():
        count, line = counted(int(repeated.sum()), "repeated row"), layout.lines[repeated.argmax()]
        notes.append(f"dropped {count}, starting at line {line}")
    return ~repeated


def _note_disorder(dates: pd.DatetimeIndex, layout: Layout, notes: list[str]) -> None:
    if (turn := first_turn(raw_values(dates).astype(np.int64))) is not None:
        lines = f"lines {layout.lines[turn - 1]} and {layout.lines[turn]}"
        notes.append(f"sorted the rows, which are out of order; check the dates on {lines}")


def _in_default_unit(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Match the dates that pandas itself reads, where nanoseconds can hold them."""
    if dates.min().year <= pd.Timestamp.min.year or dates.max().year >= pd.Timestamp.max.year:
        return dates
    return dates.as_unit(pd.to_datetime(["2000-01-01"]).unit)


def _series_name(layout: Layout, price: int) -> str:
    if layout.upper[price] and len(set(layout.upper[1:])) > 1:
        return layout.title(price)
    return "Close" if layout.header[price] == str(price + 1) else layout.header[price]


def read_prices(
    source: File | IO[str],
    *,
    column: str | int | None = None,
    date_column: str | int | None = None,
    ticker: str | None = None,
    ticker_column: str | int | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    tz: str | None = None,
) -> pd.Series:
    """Read one series of prices from a CSV file, a workbook or a parquet file.

    The layout is detected; see :doc:`/files`. The options are needed only where a file
    is ambiguous, and then the error says which one.

    Parameters
    ----------
    source : path, "-" or file object
        ``"-"`` is standard input.
    column, date_column, ticker_column : str or int, optional
        A column's name, or its number counted from 1.
    ticker : str, optional
        Which of several tickers to take.
    dayfirst : bool, optional
        Whether 01/02/2015 is the first of February.
    date_format : str, optional
        A ``strptime`` format.
    decimal : {".", ","}, optional
    encoding : str, optional
    sheet : str, optional
        The name of a workbook's sheet.
    tz : str, optional
        The time zone to express the times in, such as ``"Asia/Shanghai"``.

    Returns
    -------
    Series
        Prices on a sorted DatetimeIndex, named after their column.

    Warns
    -----
    DataWarning
        With the count of rows that had no price, and for each choice made for you.
    """
    one_of("decimal", decimal, (None, ".", ","))
    one_of("dayfirst", dayfirst, (None, True, False))
    notes: list[str] = []
    rows = read_rows(source, encoding, sheet, date_test(date_format), notes)
    # strptime would take 1871.1 for January, although it follows 1871.09.
    if date_format == "%Y.%m" or (date_format is None and not has_dates(rows)):
        date_column, date_format = spell_out_periods(rows, date_column), None
    layout = find_layout(rows, date_column, notes)
    of_tickers = select_ticker(layout, ticker, ticker_column)
    price = price_column(layout, column, ticker, of_tickers, notes)
    if date_column is None:
        pair_dates(layout, price)
    unpriced = [
        line for line, row in zip(layout.lines, layout.cells, strict=True) if is_missing(row[price])
    ]
    if len(unpriced) == len(layout.lines):
        raise ValueError(
            f"the column {layout.title(price)!r} holds no prices; set column (--column)"
        )
    if unpriced:
        rows_dropped = counted(len(unpriced), "row")
        notes.append(f"dropped {rows_dropped} without a price, starting at line {unpriced[0]}")
    # Dated rows without a price still help to settle the order of day and month.
    layout.keep([bool(row[layout.date]) or not is_missing(row[price]) for row in layout.cells])
    dates = parse_dates(date_cells(layout), layout.lines, dayfirst, date_format, tz, notes)
    priced = [not is_missing(cell) for cell in layout.column(price)]
    layout.keep(priced)
    dates = dates[priced]
    others = (cell for row in layout.cells[:500] for i, cell in enumerate(row) if i != layout.date)
    values = parse_prices(layout.column(price), layout.lines, decimal, others, rows.delimiter)
    kept = _first_of_each_time(dates, values, layout, notes)
    layout.keep(kept.tolist())
    _note_disorder(dates[kept], layout, notes)
    for note in notes:
        warnings.warn(note, DataWarning, stacklevel=2)
    index = _in_default_unit(dates[kept]).rename("Date")
    return pd.Series(values[kept], index, name=_series_name(layout, price)).sort_index()
