"""From a path or an open file to a table, whatever its format.

The bytes are read and unpacked. A text file, once its encoding and its delimiter are found, and a
workbook become rows of text. A parquet or Stata file becomes a frame.
"""

from __future__ import annotations

import bz2
import codecs
import csv
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._checks import extra, within_limit
from ..._typing import File
from ..frames import date_columns
from ..names import ALL_NAMES
from .rows import MAX_CELLS, MAX_LINES, SAMPLE_ROWS, Block, DateTest, Rows, cell_text, split_at_once

if TYPE_CHECKING:
    from xlrd.sheet import Cell, Sheet  # type: ignore[import-untyped]

MAX_BYTES = 400 * 2**20
# The XML of a sheet is about this many times as long as the same cells in CSV.
_XML_OVERHEAD = 4
_ZIP, _XLS, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_COMPRESSED: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    # The digit is the level of compression, and the rest begins the first block.
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_LONGEST_LINE = 5_000_000
# This much of a line is enough to find its delimiter, or a row inside a quoted cell. In a
# longer one, runs of spaces are closed up.
_LINE_SAMPLE = 2_000
# Titles and footers are sought in so many lines at each end of a long file.
_HEAD_LINES, _TAIL_LINES = 400, 50
# Excel has no more rows than this.
_LAST_ROW = 2**20
# A sheet is no table once it has spanned this many cells, of which under this share is filled.
_MANY_CELLS, _SPARSE = 5_000_000, 0.01
# The most rows, and cells, of a parquet file. Its numbers take far less memory than text does.
_MOST_TYPED_ROWS, _MOST_TYPED_CELLS = 20_000_000, 160_000_000
# Stata's format %tC counts the leap second before each of these months.
_AFTER_LEAP_SECONDS = (
    "1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07 1982-07 "
    "1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01 "
    "2006-01 2009-01 2012-07 2015-07 2017-01"
)
_ADVICE = "keep only the dates and columns that you need"


class _Refused(ValueError):
    """A file that is whole, but that will not be read."""


@contextmanager
def _damaged(what: str) -> Iterator[None]:
    """Report the failure of a library, whose errors on bad bytes have no common class."""
    try:
        yield
    except _Refused as error:
        raise ValueError(str(error)) from None
    except Exception as error:
        raise ValueError(f"the {what} is damaged: {error or type(error).__name__}") from error


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        limit = MAX_BYTES // 2**20
        raise ValueError(f"the file is larger than the limit of {limit} MiB; {_ADVICE}")


def _to_the_end(file: IO[bytes] | IO[str]) -> Any:
    """Read until nothing is left, which one call on a pipe does not, or just past the limit."""
    parts: list[Any] = []
    size = 0
    while size <= MAX_BYTES:
        parts.append(file.read(MAX_BYTES + 1 - size))
        if parts[-1] is None:
            raise ValueError("the file is non-blocking, so its end cannot be told; read it first")
        if not parts[-1]:
            break
        size += len(parts[-1])
    return parts[0][:0].join(parts)


def _content(source: File | IO[str]) -> bytes | str:
    if isinstance(source, str) and source == "-":
        if sys.stdin is None:
            raise ValueError("standard input is closed")
        source = sys.stdin.buffer
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        _check_size(path.stat().st_size)
        with path.open("rb") as file:
            return _content(file)
    if not hasattr(source, "read"):
        raise TypeError(f"source must be a path, '-' or an open file, not {type(source).__name__}")
    content = _to_the_end(source)
    _check_size(len(content))
    return content


def _unzipped(data: bytes) -> bytes:
    """Return the one file of an archive; a workbook, which is an archive too, stays as it is."""
    with _damaged("archive"):
        archive = zipfile.ZipFile(io.BytesIO(data))
    if "xl/workbook.xml" in archive.namelist():
        _check_size(sum(item.file_size for item in archive.infolist()) // _XML_OVERHEAD)
        return data
    names = [
        name
        for name in archive.namelist()
        if not name.endswith(("/", ".DS_Store")) and not name.startswith("__MACOSX/")
    ]
    if len(names) != 1:
        raise ValueError(f"the zip archive holds {len(names)} files; unpack the one with prices")
    with _damaged("archive"), archive.open(names[0]) as file:
        return _to_the_end(file)


def _unpacked(data: bytes) -> bytes:
    for signature, opener in _COMPRESSED.items():
        if data.startswith(signature):
            with _damaged("compressed file"), opener(io.BytesIO(data)) as file:
                data = _to_the_end(file)
            _check_size(len(data))
    # An archive may hold a workbook, which is checked in turn.
    for _ in range(2):
        if data.startswith(_ZIP):
            data = _unzipped(data)
            _check_size(len(data))
    return data


def _unicode_encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > min(len(data), 2000) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """Return the text of a file, in the given `encoding` or in the one that it shows."""
    chosen = encoding or _unicode_encoding(data)
    try:
        return data.decode(chosen)
    except LookupError as error:
        raise ValueError(f"there is no encoding called {encoding!r}") from error
    except UnicodeDecodeError as error:
        if encoding or chosen != "utf-8":
            line = data.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"line {line} is not {chosen} text; set encoding (--encoding)"
            ) from error
    # Digits are the same in all these code pages, so a wrong guess can only garble names.
    foreign = [name for name in ALL_NAMES if not name.isascii()]
    for code_page in ("gb18030", "cp950", "cp932", "cp949", "cp1251", "cp1252"):
        text = data.decode(code_page, errors="replace")
        if any(name in text[:20_000].lower() for name in foreign):
            return text
    notes.append(
        "the file is not UTF-8, and was read as Windows-1252; if names look wrong, "
        "set encoding (--encoding)"
    )
    return data.decode("cp1252", errors="replace")


def _csv_reader(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":
        # A space before a time of day belongs to the date.
        lines = (re.sub(r" (?!\d\d?:\d\d)", "\t", " ".join(line.split())) for line in lines)
        delimiter = "\t"
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _delimiter(lines: list[str], is_date: DateTest) -> str:
    """Return the delimiter under which most lines have a date and something else."""

    def score(delimiter: str) -> tuple[int, int]:
        rows: list[list[str]] = [
            next(_csv_reader([line[:_LINE_SAMPLE]], delimiter), []) for line in lines
        ]
        rows = [row for row in rows if len(row) > 1]
        dated = sum(any(is_date(cell.strip()) for cell in row) for row in rows)
        return dated, 0 if dated else len(rows)

    best = max("\t;|,", key=score)
    dated, split = score(best)
    return " " if not dated and split < len(lines) and score(" ")[0] > len(lines) / 2 else best


def _lines(text: str) -> list[str]:
    lines = io.StringIO(text).readlines()
    if lines and len(longest := max(lines, key=len)) > _LONGEST_LINE:
        raise ValueError(
            f"line {lines.index(longest) + 1} has {len(longest):,} characters, so this is no "
            "table with one date a line"
        )
    lines = [re.sub("  +", " ", line) if len(line) > _LINE_SAMPLE else line for line in lines]
    # A comment has a space after its #, unlike a spreadsheet's #VALUE! or ########.
    return ["\n" if line[0] == "#" and re.match(r"#+\s", line) else line for line in lines]


def _add_lines(rows: Rows, text: str, first: int) -> None:
    """Add the rows of a text that begins at the line `first`."""
    delimiter = str(rows.delimiter)
    reader, line = _csv_reader(_lines(text), delimiter), first
    swallowed_row = re.compile(rf"\n.*({re.escape(delimiter)}\W*\d|\d{re.escape(delimiter)})")
    try:
        for row in reader:
            after = first + reader.line_num
            if after > line + 1 and any(swallowed_row.search(c[:_LINE_SAMPLE]) for c in row):
                raise csv.Error("a quotation mark is not closed")
            rows.append(line, row)
            line = after
    except csv.Error as error:
        raise ValueError(f"line {line}: {error}") from error


def _text_rows(text: str, is_date: DateTest) -> Rows:
    """Split a text into rows and cells."""
    if "\0" in text.rstrip("\0"):
        raise ValueError("the file is not text; give a CSV, workbook, parquet or Stata file")
    text = text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")
    count = text.count("\n")
    within_limit(count, MAX_LINES, "lines", _ADVICE)
    *first, rest = text.split("\n", _HEAD_LINES)
    head = "\n".join(first if count >= _HEAD_LINES else [*first, rest])
    delimiter = _delimiter([line for line in _lines(head) if line.strip()][:SAMPLE_ROWS], is_date)
    within_limit(text.count(delimiter), MAX_CELLS, "cells", _ADVICE)
    rows, (middle, *last) = Rows([], [], delimiter, is_date), rest.rsplit("\n", _TAIL_LINES)
    is_long = count > 2 * _HEAD_LINES and not head.count('"') % 2
    if not is_long or (cells := split_at_once(middle, delimiter)) is None:
        _add_lines(rows, text, 1)
        return rows
    _add_lines(rows, head, 1)
    rows = rows._replace(block=Block(_HEAD_LINES + 1 + np.arange(len(cells)), cells))
    _add_lines(rows, "\n".join(last), _HEAD_LINES + 1 + len(cells))
    return rows if len(rows.cells) > SAMPLE_ROWS + _TAIL_LINES else rows.whole()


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
    with _damaged("workbook"):
        read = {title: _sheet_rows(title, sheets[title], is_date) for title in titles}
    found = titles if len(titles) == 1 else [title for title in titles if _has_dates(read[title])]
    if len(found) != 1:
        raise ValueError(f"choose a sheet with sheet (--sheet): {', '.join(found or sheets)}")
    return read[found[0]]


def _xlsx_rows(data: bytes, sheet: str | None, is_date: DateTest) -> Rows:
    """Read a workbook row by row, so that one far cell cannot exhaust the memory."""
    openpyxl = extra("openpyxl", "excel", "reading .xlsx files")
    sheets = {}
    with _damaged("workbook"):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for page in book.worksheets:
            page.reset_dimensions()
            sheets[page.title] = page.iter_rows(values_only=True)
    return _one_sheet(sheets, sheet, is_date)


def _xls_rows(data: bytes, sheet: str | None, is_date: DateTest) -> Rows:
    """Read a workbook in Excel's old format."""
    xlrd = extra("xlrd", "excel", "reading .xls files")

    def value(cell: Cell) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return None if cell.value == "" else cell.value

    def rows_of(page: Sheet) -> Iterator[list[object]]:
        return ([value(cell) for cell in row] for row in page.get_rows())

    with _damaged("workbook"):
        book = xlrd.open_workbook(file_contents=data, ragged_rows=True, logfile=io.StringIO())
    return _one_sheet({page.name: rows_of(page) for page in book.sheets()}, sheet, is_date)


def _parquet_frame(data: bytes) -> pd.DataFrame:
    """Read a parquet file; an index that pandas stored comes first."""
    parquet = extra("pyarrow.parquet", "parquet", "reading parquet files")
    with _damaged("parquet file"):
        file = parquet.ParquetFile(io.BytesIO(data))
        count, width = file.metadata.num_rows, file.metadata.num_columns
    within_limit(count, _MOST_TYPED_ROWS, "rows", "keep only the dates that you need")
    within_limit(count * width, _MOST_TYPED_CELLS, "cells", "keep only the columns that you need")
    with _damaged("parquet file"):
        frame = file.read(use_threads=False).to_pandas(use_threads=False, date_as_object=False)
        if isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
            return frame
        return frame.copy().reset_index(allow_duplicates=True)


def _is_stata(data: bytes) -> bool:
    """Tell a Stata file by its tag or, before Stata 13, by its version, byte order and type."""
    return bool(re.match(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", data[:11]))


def _stata_frame(data: bytes, notes: list[str]) -> pd.DataFrame:
    """Read a Stata file, with its dates and the labels of its values."""
    with _damaged("Stata file"), pd.io.stata.StataReader(io.BytesIO(data)) as reader:
        # pandas shows the formats only here. It knows neither left-aligned ones nor %tC.
        columns = list(reader.variable_labels())
        formats = dict(zip(columns, (f.replace("%-", "%") for f in reader._fmtlist), strict=True))
        reader._fmtlist = [form.replace("%tC", "%tc") for form in formats.values()]
        frame = reader.read()
    leaps = np.array(_AFTER_LEAP_SECONDS.split(), "datetime64[s]")
    leaps += np.arange(1, len(leaps) + 1)
    for name in (name for name in formats if formats[name].startswith("%tC")):
        passed = np.searchsorted(leaps, frame[name].to_numpy("datetime64[s]"), "right")
        frame[name] -= pd.to_timedelta(passed, unit="s")
    business = [name for name in formats if formats[name].startswith("%tb")]
    if business and not date_columns(frame):
        raise ValueError(
            f"{business[0]!r} counts the days of a business calendar, which the file does not "
            f'hold; in Stata, run: generate day = dofb({business[0]}, "CALENDAR"), and: format '
            "day %td"
        )
    notes += [
        f"left out {name!r}, which counts the days of a business calendar" for name in business
    ]
    return frame.drop(columns=business)


def read_table(
    source: File | IO[str],
    encoding: str | None,
    sheet: str | None,
    is_date: DateTest,
    notes: list[str],
) -> Rows | pd.DataFrame:
    """Read a file of any known format, which is told by its content and not by its name."""
    content = _content(source)
    data = _unpacked(content) if isinstance(content, bytes) else b""
    if data.startswith(_ZIP):
        return _xlsx_rows(data, sheet, is_date)
    if data.startswith(_XLS):
        return _xls_rows(data, sheet, is_date)
    if sheet is not None:
        raise ValueError("sheet (--sheet) is for workbooks, but this file is none")
    if data.startswith(_PARQUET) and data.endswith(_PARQUET):
        return _parquet_frame(data)
    if _is_stata(data):
        return _stata_frame(data, notes)
    text = content if isinstance(content, str) else _decode(data, encoding, notes)
    return _text_rows(text, is_date)
