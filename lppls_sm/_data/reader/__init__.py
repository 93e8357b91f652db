"""Read price files.

`source` turns a file into `rows` of text, `shapes` rewrites those of an unusual table, and `layout`
finds the header and the data. `assets` chooses the columns and rows that were asked for, and
`values` reads their `dates` and `numbers`. A choice made for the user is added to a list of notes.
"""

import inspect
import re
from collections.abc import Sequence
from typing import IO, Any, Literal, NamedTuple

import pandas as pd

from ..._checks import as_list, one_of, warn_about_data
from ..._typing import File
from .. import names
from .assets import Wanted, choose_assets, column_name
from .dates import date_test
from .layout import Layout, find_layout, typed_layout
from .rows import Rows, frame_rows
from .shapes import first_table, has_dates, spell_out_periods, with_dates_down
from .source import read_table
from .values import Spelling, read_values


class Reading(NamedTuple):
    """A file's `prices` as dates by assets, and `notes` on how it was read.

    `column` is the name of the first column of prices, which need not be that of its asset.
    """

    prices: pd.DataFrame
    column: str
    notes: list[str]

    @property
    def named(self) -> bool:
        """Whether the file names its assets, and not just a field such as ``Close``."""
        return not all(map(names.is_field, self.prices.columns))


def _in_columns(message: str) -> str:
    """Reword a message about a table that was turned, whose lines are the file's columns."""
    return re.sub(r"\bline(s? \d)", r"column\1", message.replace("in the column", "in the row"))


def _layout_of(
    rows: Rows, date_column: str | int | None, date_format: str | None, notes: list[str]
) -> tuple[Layout, str | None]:
    """Return the layout of rows of text, and the format that their dates then have."""
    # strptime would take 1871.1 for January, although it follows 1871.09.
    if date_format == "%Y.%m" or (date_format is None and not has_dates(rows)):
        date_column, date_format = spell_out_periods(rows, date_column), None
    return find_layout(rows, date_column, notes), date_format


def read(
    source: File | IO[str],
    several: bool,
    column: str | int | Sequence[str | int] | None = None,
    date_column: str | int | None = None,
    ticker: str | Sequence[str] | None = None,
    ticker_column: str | int | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    tz: str | None = None,
) -> Reading:
    """Read one asset of a file or, if there may be `several`, all that are asked for."""
    one_of("decimal", decimal, (None, ".", ","))
    one_of("dayfirst", dayfirst, (None, True, False))
    columns, tickers = ([] if value is None else as_list(value) for value in (column, ticker))
    if not several and max(len(columns), len(tickers)) > 1:
        raise ValueError(
            "one series has one column and one ticker; several are for read_panel, and for the "
            "commands report, indicator and backtest"
        )
    notes: list[str] = []
    is_date, layout, turned = date_test(date_format), None, None
    table = read_table(source, encoding, sheet, is_date, notes)
    if isinstance(table, pd.DataFrame):
        layout = typed_layout(table, is_date, date_column)
    if layout is None:
        rows = table if isinstance(table, Rows) else frame_rows(table, is_date)
        turned = with_dates_down(rows, notes) if date_column is None else None
    try:
        if layout is None:
            rows = turned or first_table(rows, notes)
            layout, date_format = _layout_of(rows, date_column, date_format, notes)
        wanted = Wanted(columns, [str(name) for name in tickers], ticker_column, several)
        assets = choose_assets(layout, wanted, notes)
        spelling = Spelling(dayfirst, date_format, decimal, tz)
        prices = read_values(layout, assets, spelling, date_column is None, notes)
    except ValueError as error:
        if turned is None:
            raise
        raise ValueError(_in_columns(str(error))) from error
    notes = list(dict.fromkeys(notes if turned is None else map(_in_columns, notes)))
    return Reading(prices, column_name(layout, assets.prices[0]), notes)


def _with_warnings(reading: Reading) -> pd.DataFrame:
    for note in reading.notes:
        warn_about_data(note)
    return reading.prices


def read_prices(
    source: File | IO[str],
    *,
    column: str | int | None = None,
    date_column: str | int | None = None,
    ticker: str | None = None,
    ticker_column: str | int | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    tz: str | None = None,
) -> pd.Series:
    """Read one series of prices from a CSV, workbook, parquet or Stata file.

    The layout is detected; see :doc:`/files`. The options are needed only where a file
    is ambiguous, and then the error says which one.

    Parameters
    ----------
    source : path, "-" or file object
        ``"-"`` is standard input.
    column, date_column : str or int, optional
        The column of the prices and that of the dates, by name or by number from 1.
    ticker : str, optional
        Which of several tickers to take.
    ticker_column : str or int, optional
        The column that holds the tickers.
    dayfirst : bool, optional
        Whether 01/02/2015 is the first of February.
    date_format : str, optional
        A ``strptime`` format.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The encoding of a text file, such as ``"gbk"``.
    sheet : str, optional
        The name of a workbook's sheet.
    tz : str, optional
        The time zone to express the times in, such as ``"Asia/Shanghai"``.

    Returns
    -------
    Series
        Prices on a sorted DatetimeIndex, named after their column.

    Raises
    ------
    ValueError
        If the file is ambiguous, is too large, or has a cell that cannot be read.

    Warns
    -----
    DataWarning
        With the count of rows that had no price, and for each choice made for you.

    See Also
    --------
    read_panel : Read all the assets of a file.

    Examples
    --------
    >>> import io
    >>> lp.read_prices(io.StringIO("Datum;Schluss\\n15.06.2015;5.062,99\\n")).tolist()
    [5062.99]
    """
    reading = read(
        source,
        several=False,
        column=column,
        date_column=date_column,
        ticker=ticker,
        ticker_column=ticker_column,
        dayfirst=dayfirst,
        date_format=date_format,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        tz=tz,
    )
    return _with_warnings(reading).iloc[:, 0].rename(reading.column)


def read_panel(
    source: File | IO[str],
    *,
    column: str | int | Sequence[str | int] | None = None,
    ticker: str | Sequence[str] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Read the prices of many assets from one file.

    The file may be wide, with a column for each asset; long, with a row for each date and
    ticker; have several fields for each ticker, as yfinance writes them; or have its dates
    across the columns. A file of one asset gives one column. See :doc:`/files`.

    Parameters
    ----------
    source : path, "-" or file object
        A CSV, workbook, parquet or Stata file. ``"-"`` is standard input.
    column : str, int or a list of those, optional
        The columns to take, by name or by number from 1: the assets of a wide file, or else the
        field of each ticker. By default every asset, by its adjusted close or its close.
    ticker : str or list of str, optional
        The tickers to take; by default all.
    **options
        The other options of :func:`read_prices`, which only an ambiguous file needs.

    Returns
    -------
    DataFrame
        Dates by assets, oldest first. NaN marks a date at which an asset has no price, so assets
        may start and end at any time.

    Raises
    ------
    ValueError
        If the file is ambiguous, is too large, or has a cell that cannot be read.

    Warns
    -----
    DataWarning
        For each row or column that was left out, and each choice made for you.

    See Also
    --------
    read_prices : Read one series.
    check_prices : Find splits, bad ticks and stale prices.

    Examples
    --------
    >>> import io
    >>> rows = ["date,ticker,close", "2024-01-02,A,10", "2024-01-03,A,11", "2024-01-03,B,7"]
    >>> lp.read_panel(io.StringIO("\\n".join(rows)))
                   A    B
    Date
    2024-01-02  10.0  NaN
    2024-01-03  11.0  7.0
    """
    unknown = options.keys() - inspect.signature(read_prices).parameters.keys()
    if unknown:
        raise TypeError(f"read_panel has no option {min(unknown)!r}")
    return _with_warnings(read(source, several=True, column=column, ticker=ticker, **options))
