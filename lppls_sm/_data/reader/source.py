"""From a file's bytes to rows of text cells, each with its line number."""

import codecs
import csv
import datetime
import io
import os
import re
import sys
import zipfile
import zlib
from pathlib import Path
from typing import Any, NamedTuple

from ..._checks import extra
from .dates import DateTest
from .names import ALL_NAMES

MAX_BYTES = 200 * 2**20
_SAMPLE_LINES = 200
# Full-width characters become ASCII, and invisible ones go.
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | dict.fromkeys(
    (0xFEFF, 0x200B, 0x200E)
)


class Rows(NamedTuple):
    """The rows that are not blank. `delimiter` is None for a spreadsheet."""

    lines: list[int]
    cells: list[list[str]]
    delimiter: str | None
    is_date: DateTest


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"the file is larger than the limit of {MAX_BYTES // 2**20} MiB; keep only the "
            "dates and columns that you need"
        )


def _content(source: Any) -> bytes | str:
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
    content = source.read(MAX_BYTES + 1)
    _check_size(len(content))
    return content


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


def _reader(lines: Any, delimiter: str) -> Any:
    if delimiter == " ":
        # A space before a time of day belongs to the date.
        lines = (re.sub(r"\s+(?!\s|\d\d?:\d\d)", "\t", line.strip()) for line in lines)
        delimiter = "\t"
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _delimiter(lines: list[str], is_date: DateTest) -> str:
    """Return the delimiter under which most lines have a date and something else."""

    def score(delimiter: str) -> tuple[int, int]:
        rows: list[list[str]] = [next(_reader([line[:10_000]], delimiter), []) for line in lines]
        rows = [row for row in rows if len(row) > 1]
        dated = sum(any(is_date(cell.strip()) for cell in row) for row in rows)
        return dated, 0 if dated else len(rows)

    best = max("\t;|,", key=score)
    dated, split = score(best)
    return " " if not dated and split < len(lines) and score(" ")[0] > len(lines) / 2 else best


def _text_rows(text: str, is_date: DateTest) -> Rows:
    if "\0" in text.rstrip("\0"):
        raise ValueError("the file is not text; give a CSV file or an .xlsx workbook")
    lines = io.StringIO(text.lstrip("\ufeff").rstrip("\0\x1a"), newline=None).readlines()
    # A comment has a space after its #, unlike a spreadsheet's #VALUE! or ########.
    lines = ["\n" if line[0] == "#" and re.match(r"#+\s", line) else line for line in lines]
    sample = [line for line in lines[: 10 * _SAMPLE_LINES] if line.strip()][:_SAMPLE_LINES]
    delimiter = _delimiter(sample, is_date)
    rows = Rows([], [], delimiter, is_date)
    reader, line = _reader(lines, delimiter), 1
    swallowed_row = re.compile(rf"\n.*({re.escape(delimiter)}\W*\d|\d{re.escape(delimiter)})")
    try:
        for row in reader:
            if reader.line_num > line and any(map(swallowed_row.search, row)):
                raise csv.Error("a quotation mark is not closed")
            _append(rows, line, row)
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {line}: {error}") from error
    return rows


def _append(rows: Rows, line: int, row: list[str]) -> None:
    cells = [(cell if cell.isascii() else cell.translate(_PLAIN)).strip() for cell in row]
    if any(cells):
        rows.lines.append(line)
        rows.cells.append(cells)


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, float) and not value.is_integer():
        return f"{value:.17e}"  # which no rule for thousands can misread
    return "" if value is None else str(int(value) if isinstance(value, float) else value)


def _check_archive(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise ValueError("the file is a zip archive, not an .xlsx workbook; unpack it first")
        # The XML of a sheet is about four times as long as the same cells in CSV.
        _check_size(sum(item.file_size for item in archive.infolist()) // 4)


def _sheets(data: bytes, wanted: str | None, is_date: DateTest) -> dict[str, Rows]:
    """Return the rows of each sheet; those that are not `wanted` are left empty."""
    _check_archive(data)
    openpyxl = extra("openpyxl", "excel", "reading .xlsx files")
    sheets = {}
    for page in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
        sheets[page.title] = rows = Rows([], [], None, is_date)
        if wanted in (None, page.title):
            page.reset_dimensions()
            for line, values in enumerate(page.iter_rows(values_only=True), 1):
                _append(rows, line, [_cell_text(value) for value in values])
    return sheets


def _sheet_rows(data: bytes, sheet: str | None, is_date: DateTest) -> Rows:
    try:
        sheets = _sheets(data, sheet, is_date)
    except (zipfile.BadZipFile, zlib.error, KeyError, SyntaxError) as error:
        raise ValueError(f"the workbook is damaged: {error}") from error
    found = [
        title
        for title, rows in sheets.items()
        if title == sheet or any(is_date(c) for row in rows.cells[:_SAMPLE_LINES] for c in row)
    ]
    if len(found) != 1 and (sheet is not None or len(sheets) != 1):
        raise ValueError(f"choose a sheet with sheet (--sheet): {', '.join(found or sheets)}")
    return sheets[(found or list(sheets))[0]]


def read_rows(
    source: Any, encoding: str | None, sheet: str | None, is_date: DateTest, notes: list[str]
) -> Rows:
    """Read a text file or a workbook."""
    content = _content(source)
    if isinstance(content, bytes):
        if content.startswith(b"PK\x03\x04"):
            return _sheet_rows(content, sheet, is_date)
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            raise ValueError("the file is an old .xls workbook; save it as .xlsx or CSV")
        if content.startswith(b"\x1f\x8b"):
            raise ValueError("the file is compressed; unpack it first")
        content = _decode(content, encoding, notes)
    if sheet is not None:
        raise ValueError("sheet (--sheet) is for .xlsx workbooks, but this is a text file")
    return _text_rows(content, is_date)
