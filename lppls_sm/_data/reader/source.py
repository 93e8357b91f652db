"""From a path or an open file to a table: read its bytes, unpack them, and tell their format."""

import bz2
import gzip
import io
import lzma
import os
import sys
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import pandas as pd

from ..._typing import File
from .binary import damaged, is_stata, parquet_frame, stata_frame, xls_rows, xlsx_rows
from .rows import DateTest, Rows
from .text import decode, text_rows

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


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"the file is larger than the limit of {MAX_BYTES // 2**20} MiB; keep only the "
            "dates and columns that you need"
        )


def _to_the_end(file: Any) -> Any:
    """Read until nothing is left, which one call on a pipe does not, or just past the limit."""
    parts, size = [], 0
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
    with damaged("archive"):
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
    with damaged("archive"), archive.open(names[0]) as file:
        return _to_the_end(file)


def _unpacked(data: bytes) -> bytes:
    for signature, opener in _COMPRESSED.items():
        if data.startswith(signature):
            with damaged("compressed file"), opener(io.BytesIO(data)) as file:
                data = _to_the_end(file)
            _check_size(len(data))
    # An archive may hold a workbook, which is checked in turn.
    for _ in range(2):
        if data.startswith(_ZIP):
            data = _unzipped(data)
            _check_size(len(data))
    return data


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
        return xlsx_rows(data, sheet, is_date)
    if data.startswith(_XLS):
        return xls_rows(data, sheet, is_date)
    if sheet is not None:
        raise ValueError("sheet (--sheet) is for workbooks, but this file is none")
    if data.startswith(_PARQUET) and data.endswith(_PARQUET):
        return parquet_frame(data)
    if is_stata(data):
        return stata_frame(data)
    return text_rows(
        content if isinstance(content, str) else decode(data, encoding, notes), is_date
    )
