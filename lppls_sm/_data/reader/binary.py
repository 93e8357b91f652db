"""Workbooks as rows of text, and parquet and Stata files as frames."""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd

from ..._checks import extra, within_limit
from .rows import MAX_CELLS, SAMPLE_ROWS, DateTest, Rows, cell_text

# Excel has no more rows than this.
_LAST_ROW = 2**20
# A sheet is no table once it has spanned this many cells, of which under this share is filled.
_MANY_CELLS, _SPARSE = 5_000_000, 0.01
# The most rows, and cells, of a parquet file. Its numbers take far less memory than text does.
_MOST_TYPED_ROWS, _MOST_TYPED_CELLS = 20_000_000, 160_000_000


class _Refused(ValueError):
    """A file that is whole, but that will not be read."""


@contextmanager
def damaged(what: str) -> Iterator[None]:
    """Report the failure of a library, whose errors on bad bytes have no common class."""
    try:
        yield
    except _Refused as error:
        raise ValueError(str(error)) from None
    except Exception as error:
        raise ValueError(f"the {what} is damaged: {error or type(error).__name__}") from error


def _sheet_rows(title: str, values: Iterable[Sequence[object]], is_date: DateTest) -> Rows:
    rows, spanned, filled = Rows([], [], None, is_date), 0, 0
    for line, row in enumerate(values, 1):
        if line > _LAST_ROW:
            raise _Refused(f"the sheet {title!r} claims more rows than Excel has; save it anew")
        spanned, filled = spanned + len(row), filled + len(row) - row.count(None)
        if spanned > MAX_CELLS or (spanned > _MANY_CELLS and filled < _SPARSE * spanned):
            raise _Refused(
                f"the sheet {title!r} spans over {spanned:,} cells by row {line}; copy the dates "
                "and prices to a workbook of their own"
            )
        if row:
            rows.append(line, map(cell_text, row))
    return rows


def _has_dates(rows: Rows) -> bool:
    return any(rows.is_date(cell) for row in rows.cells[:SAMPLE_ROWS] for cell in row)


def _one_sheet(
    sheets: dict[str, Iterable[Sequence[object]]], wanted: str | None, is_date: DateTest
) -> Rows:
    """Return the `wanted` sheet, the only one, or the only one with dates."""
    titles = [title for title in sheets if wanted in (None, title)]
    with damaged("workbook"):
        read = {title: _sheet_rows(title, sheets[title], is_date) for title in titles}
    found = titles if len(titles) == 1 else [title for title in titles if _has_dates(read[title])]
    if len(found) != 1:
        raise ValueError(f"choose a sheet with sheet (--sheet): {', '.join(found or sheets)}")
    return read[found[0]]


def xlsx_rows(data: bytes, sheet: str | None, is_date: DateTest) -> Rows:
    """Read a workbook row by row, so that one far cell cannot exhaust the memory."""
    openpyxl = extra("openpyxl", "excel", "reading .xlsx files")
    sheets = {}
    with damaged("workbook"):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for page in book.worksheets:
            page.reset_dimensions()
            sheets[page.title] = page.iter_rows(values_only=True)
    return _one_sheet(sheets, sheet, is_date)


def xls_rows(data: bytes, sheet: str | None, is_date: DateTest) -> Rows:
    """Read a workbook in Excel's old format."""
    xlrd = extra("xlrd", "excel", "reading .xls files")

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return None if cell.value == "" else cell.value

    def rows_of(page: Any) -> Iterator[list[object]]:
        return ([value(cell) for cell in row] for row in page.get_rows())

    with damaged("workbook"):
        book = xlrd.open_workbook(file_contents=data, ragged_rows=True, logfile=io.StringIO())
    return _one_sheet({page.name: rows_of(page) for page in book.sheets()}, sheet, is_date)


def parquet_frame(data: bytes) -> pd.DataFrame:
    """Read a parquet file; an index that pandas stored comes first."""
    parquet = extra("pyarrow.parquet", "parquet", "reading parquet files")
    with damaged("parquet file"):
        file = parquet.ParquetFile(io.BytesIO(data))
        count, width = file.metadata.num_rows, file.metadata.num_columns
    within_limit(count, _MOST_TYPED_ROWS, "rows", "keep only the dates that you need")
    within_limit(count * width, _MOST_TYPED_CELLS, "cells", "keep only the columns that you need")
    with damaged("parquet file"):
        frame = file.read(use_threads=False).to_pandas(use_threads=False, date_as_object=False)
        if isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
            return frame
        return frame.copy().reset_index(allow_duplicates=True)


def is_stata(data: bytes) -> bool:
    """Tell a Stata file by its tag or, before Stata 13, by its version, byte order and type."""
    return bool(re.match(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", data[:11]))


def stata_frame(data: bytes) -> pd.DataFrame:
    """Read a Stata file, with its dates and the labels of its values."""
    with damaged("Stata file"):
        return pd.read_stata(io.BytesIO(data))
