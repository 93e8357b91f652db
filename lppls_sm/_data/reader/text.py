"""Text files: their encoding, their delimiter and their rows."""

import codecs
import csv
import io
import re
from collections.abc import Iterable
from typing import Any

from ..._checks import within_limit
from ..names import ALL_NAMES
from .rows import MAX_CELLS, MAX_LINES, SAMPLE_ROWS, DateTest, Rows

_LONGEST_LINE = 5_000_000
# This much of a line is enough to find its delimiter, or a row inside a quoted cell. In a
# longer one, runs of spaces are closed up.
_LINE_SAMPLE = 2_000
_ADVICE = "keep only the dates and columns that you need"


def _unicode_encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > min(len(data), 2000) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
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


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":
        # A space before a time of day belongs to the date.
        lines = (re.sub(r" (?!\d\d?:\d\d)", "\t", " ".join(line.split())) for line in lines)
        delimiter = "\t"
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _delimiter(lines: list[str], is_date: DateTest) -> str:
    """Return the delimiter under which most lines have a date and something else."""

    def score(delimiter: str) -> tuple[int, int]:
        rows: list[list[str]] = [
            next(_reader([line[:_LINE_SAMPLE]], delimiter), []) for line in lines
        ]
        rows = [row for row in rows if len(row) > 1]
        dated = sum(any(is_date(cell.strip()) for cell in row) for row in rows)
        return dated, 0 if dated else len(rows)

    best = max("\t;|,", key=score)
    dated, split = score(best)
    return " " if not dated and split < len(lines) and score(" ")[0] > len(lines) / 2 else best


def _lines(text: str) -> list[str]:
    within_limit(max(text.count("\n"), text.count("\r")), MAX_LINES, "lines", _ADVICE)
    lines = io.StringIO(text.lstrip("\ufeff").rstrip("\0\x1a"), newline=None).readlines()
    if lines and len(longest := max(lines, key=len)) > _LONGEST_LINE:
        raise ValueError(
            f"line {lines.index(longest) + 1} has {len(longest):,} characters, so this is no "
            "table with one date a line"
        )
    lines = [re.sub("  +", " ", line) if len(line) > _LINE_SAMPLE else line for line in lines]
    # A comment has a space after its #, unlike a spreadsheet's #VALUE! or ########.
    return ["\n" if line[0] == "#" and re.match(r"#+\s", line) else line for line in lines]


def text_rows(text: str, is_date: DateTest) -> Rows:
    """Split a text into rows and cells."""
    if "\0" in text.rstrip("\0"):
        raise ValueError("the file is not text; give a CSV, workbook, parquet or Stata file")
    lines = _lines(text)
    sample = [line for line in lines[: 10 * SAMPLE_ROWS] if line.strip()][:SAMPLE_ROWS]
    delimiter = _delimiter(sample, is_date)
    within_limit(text.count(delimiter), MAX_CELLS, "cells", _ADVICE)
    rows = Rows([], [], delimiter, is_date)
    reader, line = _reader(lines, delimiter), 1
    swallowed_row = re.compile(rf"\n.*({re.escape(delimiter)}\W*\d|\d{re.escape(delimiter)})")
    try:
        for row in reader:
            if reader.line_num > line and any(swallowed_row.search(c[:_LINE_SAMPLE]) for c in row):
                raise csv.Error("a quotation mark is not closed")
            rows.append(line, row)
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {line}: {error}") from error
    return rows
