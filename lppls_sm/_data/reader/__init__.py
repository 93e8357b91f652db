"""Read the prices of files and frames, which take one path.

`source` turns a file into `rows` of text, `shapes` rewrites those of an unusual table, and `layout`
finds their header. That makes a `table`, as `typed` does of a frame. From there on the two are
alike: `times` finds the dates, `assets` the tickers, and `prices` their columns, by their names and
their `behaviour`. Last, `values` reads the `dates` and `numbers`. A choice made for the user is
added to a list of notes.
"""

import inspect
import io
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any, Literal, NamedTuple

import pandas as pd

from ..._checks import as_list, counted, one_of, warn_about_data
from ..._typing import File
from .. import names
from ..dates import as_times
from ..frames import as_pandas
from .assets import Assets, Wanted, choose_assets, column_name, unused_columns
from .dates import date_test
from .layout import table_of_rows
from .rows import Rows
from .shapes import first_table, with_dates_down
from .source import read_table
from .table import Column, Spelling, Table, listed
from .typed import Origin, frame_rows, table_of_frame
from .values import prices_by_row, sorted_prices


class Reading(NamedTuple):
    """The `prices` as dates by assets, and `notes` on how they were read.

    `column` is the name of the first column of prices, which need not be that of its asset.
    `unused` names the other columns. In what was `long`, a NaN only stands for no row.
    """

    prices: pd.DataFrame
    column: str
    notes: list[str]
    unused: list[str]
    long: bool

    @property
    def named(self) -> bool:
        """Whether the file names its assets, and not just a field such as ``Close``."""
        return not all(map(names.is_field, self.prices.columns))


@contextmanager
def _reworded(notes: list[str], reword: Callable[[str], str]) -> Iterator[None]:
    """Reword the notes that are added meanwhile, and an error."""
    before = len(notes)
    try:
        yield
    except ValueError as error:
        raise ValueError(reword(str(error))) from None
    notes[before:] = map(reword, notes[before:])


def _in_columns(message: str) -> str:
    """Reword a message about a table that was turned, whose lines are the file's columns."""
    return re.sub(r"\bline(s? \d)", r"column\1", message.replace("in the column", "in the row"))


def _of_frame(message: str) -> str:
    """Reword a message about a frame, which has rows and no command line."""
    message = re.sub(r" \((see )?--[^)]*\)", "", message).replace("took the column", "took")
    return re.sub(r"\bline(s? -?\d)", r"row\1", message).replace("the file", "the frame")


def _of_argument(message: str) -> str:
    """Also say where the options are, since the function that was called has none."""
    where = " (an option of lp.read_panel, which takes this frame)" if "(--" in message else ""
    return _of_frame(message) + where


def _reading(table: Table, wanted: Wanted, as_given: bool, notes: list[str]) -> Reading:
    assets = choose_assets(table, wanted, notes)
    unused = unused_columns(assets)
    _note_unused(assets, unused, wanted, notes)
    one_time_a_row = len(table.times) == 1 and len(assets.names) == len(assets.prices)
    prices = (prices_by_row if as_given and one_time_a_row else sorted_prices)(assets, notes)
    has_labels = as_given and None not in assets.labels
    prices.columns = pd.Index(assets.labels if has_labels else assets.names)
    if table.prepared and not as_given:
        prices.index = as_times(prices.index)
    column, titles = column_name(assets.table, assets.prices[0]), [c.title for c in unused]
    return Reading(prices, column, notes, list(dict.fromkeys(titles)), assets.owners is not None)


def _note_unused(assets: Assets, unused: list[Column], wanted: Wanted, notes: list[str]) -> None:
    """Name the columns that were left out, but for those that are plainly fields of an asset."""
    wide = assets.owners is None and not assets.prices[0].ticker
    if wanted.columns or (wanted.tickers and wide):
        return
    taken = {column.ticker for column in assets.prices} | {""}
    lost = [
        column.title
        for column in unused
        if column.ticker in taken
        and (not names.is_field(column.name) or (wide and len(assets.prices) > 1))
    ]
    if lost:
        count = counted(len(set(lost)), "column")
        notes.append(
            f"left out {count} as no asset's: {listed(lost)}; set column (--column) to change that"
        )


def _read_cells(
    cells: Rows | pd.DataFrame,
    wanted: Wanted,
    spelling: Spelling,
    date_column: str | int | None,
    origin: Origin,
    notes: list[str],
) -> Reading:
    """Read the cells of a file or a frame. An argument keeps its own rows and labels."""
    as_given = origin == "argument"
    if isinstance(cells, pd.DataFrame):
        if table := table_of_frame(cells, spelling, date_column, origin, notes):
            return _reading(table, wanted, as_given, notes)
        cells = frame_rows(cells, date_test(spelling.date_format), origin != "file")
    asked = [*wanted.tickers, str(wanted.ticker_column)]
    turned = with_dates_down(cells, asked, notes) if date_column is None else None
    wanted = wanted._replace(ticker_column=None) if turned else wanted
    with _reworded(notes, _in_columns if turned else str):
        table = table_of_rows(turned or first_table(cells, notes), spelling, date_column, notes)
        return _reading(table, wanted, as_given, notes)


def read_frame(frame: pd.DataFrame) -> Reading:
    """Read a frame that was passed as prices, and warn of what was decided."""
    notes: list[str] = []
    with _reworded(notes, _of_argument):
        reading = _read_cells(frame, Wanted(), Spelling(), None, "argument", notes)
    if reading.prices.index.equals(frame.index):
        reading.prices.index = frame.index  # with its frequency
    _with_warnings(reading._replace(notes=list(dict.fromkeys(notes))))
    return reading


def read(
    source: File | IO[str] | pd.DataFrame,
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
    """Read one asset of a file or a frame or, if there may be `several`, all that are asked for."""
    one_of("decimal", decimal, (None, ".", ","))
    one_of("dayfirst", dayfirst, (None, True, False))
    columns, tickers = ([] if value is None else as_list(value) for value in (column, ticker))
    if not several and max(len(columns), len(tickers)) > 1:
        raise ValueError(
            "one series has one column and one ticker; several are for read_panel, and for the "
            "commands report, indicator and backtest"
        )
    wanted = Wanted(columns, [str(name) for name in tickers], ticker_column, several)
    # strptime would take 1871.1 for January, although it follows 1871.09.
    spelling = Spelling(dayfirst, None if date_format == "%Y.%m" else date_format, decimal, tz)
    notes: list[str] = []
    is_file = isinstance(source, str | os.PathLike | io.IOBase)
    frame = None if is_file else as_pandas(source)
    if isinstance(frame, pd.DataFrame | pd.Series):
        with _reworded(notes, _of_frame):
            reading = _read_cells(
                pd.DataFrame(frame), wanted, spelling, date_column, "frame", notes
            )
    else:
        cells = read_table(source, encoding, sheet, date_test(spelling.date_format), notes)
        reading = _read_cells(cells, wanted, spelling, date_column, "file", notes)
    return reading._replace(notes=list(dict.fromkeys(notes)))


def _with_warnings(reading: Reading) -> pd.DataFrame:
    for note in reading.notes:
        warn_about_data(note)
    return reading.prices


def read_prices(
    source: File | IO[str] | pd.DataFrame,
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
    """Read one series of prices from a CSV, workbook, parquet or Stata file, or from a frame.

    The layout is detected; see :doc:`/files`. The options are needed only where a file
    is ambiguous, and then the error says which one.

    Parameters
    ----------
    source : path, "-", file object or DataFrame
        ``"-"`` is standard input. A frame, of pandas or polars, is read as its file would be.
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
    source: File | IO[str] | pd.DataFrame,
    *,
    column: str | int | Sequence[str | int] | None = None,
    ticker: str | Sequence[str] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Read the prices of many assets from one file or frame.

    The file may be wide, with a column for each asset; long, with a row for each date and
    ticker; have several fields for each ticker, as yfinance writes them; or have its dates
    across the columns. A file of one asset gives one column. See :doc:`/files`.

    Parameters
    ----------
    source : path, "-", file object or DataFrame
        A CSV, workbook, parquet or Stata file, or a frame. ``"-"`` is standard input.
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
