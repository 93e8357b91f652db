"""Make a table of a frame, whose columns have types: a user's, or a parquet or Stata file's."""

import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from ..._checks import within_limit
from ..dates import as_times
from .dates import date_test, is_count
from .numbers import looks_like_number
from .rows import MAX_CELLS, SAMPLE_ROWS, DateTest, Rows, cell_text, plain
from .shapes import with_dates_down
from .table import Column, Spelling, Table
from .times import NO_DATES, find_times, looks_like_period, read_times, with_time_of_day

#: A frame comes from a file, was passed to the reader, or is the argument of another function.
Origin = Literal["file", "frame", "argument"]
_TYPED_DATES = ("datetime64", "datetime", "date", "period")


def _as_written(labels: list[Hashable]) -> list[str]:
    """Undo what pandas and polars make of a header's empty and repeated cells."""
    texts, seen = [], set()
    for label in labels:
        text = "" if pd.isna(label) is True else plain(cell_text(label))
        text = re.sub(r"^(Unnamed: \d+(_level_\d+)?|__UNNAMED__\d+)$|_duplicated_\d+$", "", text)
        first = re.sub(r"\.\d+$", "", text)
        if isinstance(label, str) and first != text and first in seen:
            text = "" if looks_like_number(text) else first  # 20.1 may be a second 20, or not
        texts.append(text)
        seen.add(text)
    return texts


def _header_rows(frame: pd.DataFrame) -> list[list[str]]:
    levels = range(frame.columns.nlevels)
    return [_as_written(frame.columns.get_level_values(i).tolist()) for i in levels]


def _index_columns(frame: pd.DataFrame) -> list[Column]:
    """Return the levels of the index, unless that only numbers the rows."""
    index = frame.index
    if index.nlevels == 1 and index.dtype.kind in "iuf" and index.name is None:
        return []
    titles = _as_written(list(index.names))
    return [
        Column(i + 1, title or str(i + 1), pd.Series(index.get_level_values(i)), label=label)
        for i, (title, label) in enumerate(zip(titles, index.names, strict=True))
    ]


def _data_columns(frame: pd.DataFrame, first: int) -> list[Column]:
    columns: list[Column] = []
    headers = zip(*_header_rows(frame), strict=True)
    for (label, cells), header in zip(frame.reset_index(drop=True).items(), headers, strict=True):
        number = first + len(columns)
        *above, name = [text for text in header if text] or [str(number)]
        columns.append(Column(number, name, cells, " ".join(above), label=label))
    return columns


def frame_rows(frame: pd.DataFrame, is_date: DateTest, in_memory: bool) -> Rows:
    """Write a frame as rows of text. A file's lines count from 1, and a frame's rows from 0."""
    within_limit(frame.size, MAX_CELLS, "cells", "keep only the columns that you need")
    index, headers = _index_columns(frame), _header_rows(frame)
    corner = ["" if column.unnamed else column.name for column in index]
    cells = [[*[""] * len(index), *row] for row in headers[:-1]] + [[*corner, *headers[-1]]]
    cells += map(list, zip(*(c.text for c in [*index, *_data_columns(frame, 1)]), strict=True))
    rows = Rows([], [], None, is_date)
    for line, row in enumerate(cells, -len(headers) if in_memory else 1):
        rows.append(line, row)
    return rows


def _has_typed_dates(column: Column) -> bool:
    if column.kind == "M" or isinstance(column.cells.dtype, pd.PeriodDtype):
        return True
    return (
        column.kind == "O" and pd.api.types.infer_dtype(column.cells[:SAMPLE_ROWS]) in _TYPED_DATES
    )


def reads_as_times(index: pd.Index) -> bool:
    """Tell whether an index holds dates that need no reader."""
    try:
        return index.nlevels == 1 and isinstance(as_times(index), pd.DatetimeIndex)
    except (ValueError, TypeError):
        return False


def _on_given_times(table: Table, time: Column, index: list[Column]) -> Table:
    """Take the `time` as it is. The other level of an index of two holds the tickers."""
    columns = [column for column in table.columns if column is not time]
    if len(index) == 2 and time in index:
        columns[0] = replace(columns[0], name="ticker")
    return replace(table, columns=columns, times=[time], prepared=True)


def _without_dates(table: Table, frame: pd.DataFrame, index: list[Column]) -> Table:
    """Take the index for the times, unless some text may be dates of a new form."""
    for column in table.columns[len(index) :]:
        distinct = column.is_text and 2 * len(column.coded.distinct) > len(table.lines) > 2
        if distinct and all(re.search(r"\d", cell) for cell in column.sample):
            raise ValueError(f"{NO_DATES}; the column {column.title!r} has {column.sample[0]!r}")
    numbers = [column for column in index if column.kind in "iuf"]
    time = (numbers or index)[-1] if index else Column(0, "", pd.Series(frame.index))
    return _on_given_times(table, time, index)


def _is_in_place(table: Table, source: Column, is_date: DateTest) -> bool:
    """Tell whether the dates fill their column: no more of the header in it, and no footer."""
    first, last = table.times[0].take(np.array([0, -1])).text
    ends_early = not last and len(table.times) > 1
    is_headed = not (is_date(source.name) or looks_like_period(source.name))
    return is_headed and is_date(first) and (is_date(last) or ends_early)


def table_of_frame(
    frame: pd.DataFrame,
    spelling: Spelling,
    date_column: str | int | None,
    origin: Origin,
    notes: list[str],
) -> Table | None:
    """Return the table of a frame; None if its header or its dates are not in their places.

    A user's frame keeps times that have a type, and may have numbers for times.
    """
    if frame.empty:
        raise ValueError("the file has a header but no rows")
    index, in_memory = _index_columns(frame), origin != "file"
    lines = np.arange(len(frame)) + (0 if in_memory else frame.columns.nlevels + 1)
    whole = Table([*index, *_data_columns(frame, len(index) + 1)], lines, spelling)
    as_typed = in_memory and date_column is None and spelling._replace(decimal=None) == Spelling()
    indexed = as_typed and reads_as_times(frame.index)
    if indexed and (frame.index.is_unique or not with_time_of_day(whole, index[0])[1]):
        return _on_given_times(whole, index[0], index)
    table, is_date = replace(whole), date_test(spelling.date_format)
    said: list[str] = []
    if not find_times(table, date_column, said):
        if not in_memory or with_dates_down(frame_rows(frame.head(2), is_date, True), (), []):
            return None
        return _without_dates(whole, frame, index)
    (source,) = (column for column in whole.columns if column.number == table.times[0].number)
    if as_typed and len(table.columns) == len(whole.columns) - 1:
        (first,) = table.times[0].take(slice(1)).text
        dated = not first or is_date(first) or re.fullmatch(r"[1-7]\d{4}", first)
        # An argument's index of numbers stays one, and so do numbers only named as times.
        stays = source.kind in "iuf" and (not dated or (source in index and origin == "argument"))
        if stays and is_count(first):
            notes.append("the index was taken for plain numbers; pd.to_datetime makes dates of it")
        if stays or (table.times[0] is source and _has_typed_dates(source)):
            return _on_given_times(whole, source, index)
    if not _is_in_place(table, source, is_date):
        return None
    notes += said
    return table


def written_dates(values: pd.Series) -> pd.Index | None:
    """Read a column of dates that are text; None if it holds something else."""
    column = Column(1, str(values.name), values)
    if column.kind != "O" or not column.is_text or not all(map(date_test(None), column.sample)):
        return None
    table = Table([], np.arange(len(values)), Spelling())
    return read_times(table, column, np.ones(len(values), bool), [])
