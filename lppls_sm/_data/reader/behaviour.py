"""What the values of columns show: the fields of a bar, a volume, or a price of its own."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from ..._core.arrays import Array
from .. import names
from .numbers import rough_numbers
from .rows import SAMPLE_ROWS
from .table import Column, Table
from .times import read_times

#: Values say nothing of a column with fewer rows than this.
FEWEST_ROWS = 20
#: No asset has more fields than this.
MOST_FIELDS = 40
# Its changes have an autocorrelation below this.
_REVERTING = -0.2
# A column is no close if the next open is this many times further from it than from another.
_CLEARLY_FURTHER = 1.4
# Open, high, low, close and volume.
_BAR_FIELDS = 5
# Open, high, low and close stand within so many columns. They keep their order in this share of
# the rows, since vendors have bad ones.
_BAR_SPAN, _WITHIN_RANGE = 7, 0.97
# The close's place in the range moves by the first share of it a row, and has an autocorrelation
# below the second. Its returns have the third correlation with those of the range.
_LEAST_CROSSING, _MOST_PERSISTENCE, _LEAST_COMOVEMENT = 0.12, 0.4, 0.3
# A volume is at least this large. In most rows it changes by more than the second log ratio or,
# if it has fractions, the third.
_LEAST_VOLUME, _VOLUME_STEP, _TURNOVER_STEP = 1000, 0.12, 0.3


def first_rows(table: Table, owners: Array | None = None) -> Array:
    """Return the rows by which values are judged: the first ones of the asset that has most."""
    if owners is None:
        return np.arange(min(len(table.lines), SAMPLE_ROWS))
    return np.flatnonzero(owners == np.bincount(owners).argmax())[:SAMPLE_ROWS]


def _autocorrelation(values: Array) -> float:
    return _correlation(values[1:], values[:-1])


def _correlation(a: Array, b: Array) -> float:
    a, b = a - a.mean(), b - b.mean()
    return float(a @ b / (np.sqrt((a @ a) * (b @ b)) or np.inf))


def _log_values(columns: Sequence[Column], rows: Array) -> Array:
    """Return the logarithms in some `rows` by (column, row); NaN where there is none."""
    values = np.array([rough_numbers(column.take(rows).text) for column in columns])
    return np.log(np.where(values > 0, values, np.nan))


def _crosses_range(low: Array, high: Array, price: Array) -> bool:
    """Tell whether a log `price` behaves as an open or a close does between `low` and `high`.

    Other assets may keep that order too. But they do not cross the range anew in each row, while
    the range itself moves along with them.
    """
    known = np.isfinite(price) & (low < high)
    if known.sum() < FEWEST_ROWS:
        return False
    low, high, price = low[known], high[known], price[known]
    place = np.clip((price - low) / (high - low), 0, 1)
    return bool(
        np.abs(np.diff(place)).mean() > _LEAST_CROSSING
        and _autocorrelation(place) < _MOST_PERSISTENCE
        and _correlation(np.diff(low + high), np.diff(price)) > _LEAST_COMOVEMENT
    )


def _is_bar(logs: Array, low: int, high: int, inner: list[int]) -> bool:
    """Tell a bar from a curve of futures or yields, which may keep its order too.

    A bar is wide when the price moves far. Or else its open and close often swap places, and no
    other column strays into it.
    """
    width, moves = logs[high] - logs[low], np.abs(np.diff(logs[inner[-1]]))
    known = np.isfinite(moves + width[1:] + width[:-1])
    if (
        max(_correlation(w[known], moves[known]) for w in (width[1:], width[:-1]))
        > _LEAST_COMOVEMENT
    ):
        return True
    others = np.delete(logs, [low, high, *inner], axis=0)
    order = np.sign(np.nan_to_num(logs[inner[0]] - logs[inner[-1]]))
    return (
        abs(order.sum()) < 0.6 * np.abs(order).sum()
        and not ((logs[low] <= others) & (others <= logs[high])).any()
    )


def within_range(columns: Sequence[Column], rows: Array) -> list[Column]:
    """Return the columns that lie between a low and a high, as the open and the close do."""
    if not 3 <= len(columns) <= MOST_FIELDS:
        return []
    logs = _log_values(columns, rows)
    pairs = np.isfinite(logs[:, None] + logs[None]).sum(axis=2)
    below = (logs[:, None] <= logs[None]).sum(axis=2) >= np.maximum(_WITHIN_RANGE * pairs, 1)
    np.fill_diagonal(below, False)
    # One column between two others is weak evidence, unless there are few to choose from.
    best: list[Column] = []
    most = 0 if len(columns) <= _BAR_FIELDS else 1
    for low, high in np.argwhere(below):
        between = np.flatnonzero(below[low] & below[:, high])
        inner = [int(i) for i in between if np.ptp([low, high, i]) < _BAR_SPAN]
        count = sum(_crosses_range(logs[low], logs[high], logs[i]) for i in inner)
        if count > most and _is_bar(logs, low, high, inner):
            best, most = [columns[i] for i in inner], count
    return best


def closes_among(table: Table, inner: list[Column], rows: Array) -> list[Column]:
    """Tell the close from the open, which lies near the close before it; or return all."""
    unknown = [column for column in inner if not names.is_field(column.name)]
    if len(unknown) < 2:
        return unknown or inner
    marked = np.isin(np.arange(len(table.lines)), rows) & (inner[0].text != "")
    in_order = np.flatnonzero(marked)[read_times(table, table.times[0], marked, []).argsort()]
    logs = dict(zip(inner, _log_values(inner, in_order), strict=True))
    gaps = dict.fromkeys(unknown, np.inf)
    for close, opening in permutations(inner, 2):
        if close in gaps:
            gap = np.nanmedian(np.abs(logs[opening][1:] - logs[close][:-1]))
            gaps[close] = min(gaps[close], gap)
    return [column for column in unknown if gaps[column] <= _CLEARLY_FURTHER * min(gaps.values())]


def volumes_among(columns: Sequence[Column], rows: Array) -> list[Column]:
    """Return the columns of large numbers that jump about a level, as no price does.

    If all columns jump, the rows are out of order, and tell nothing.
    """
    volumes, in_order = [], False
    for column in columns if len(columns) <= MOST_FIELDS else ():
        (logs,) = _log_values([column], rows)
        if len(steps := np.diff(logs[np.isfinite(logs)])) < FEWEST_ROWS:
            continue
        least = _VOLUME_STEP if column.is_whole else _TURNOVER_STEP
        jumps = _autocorrelation(steps) < _REVERTING
        in_order |= not jumps or np.median(np.abs(steps)) < np.nanstd(logs) / 2
        if (
            jumps
            and np.median(np.abs(steps)) > least
            and np.nanmedian(logs) >= np.log(_LEAST_VOLUME)
        ):
            volumes.append(column)
    return volumes if in_order else []


def is_positive(column: Column) -> bool:
    """Tell whether no number of a column's sample is zero or less."""
    return not (rough_numbers(column.sample) <= 0).any()


def is_shifted(column: Column, close: Column, rows: Array) -> bool:
    """Tell a column that repeats the close of the row before or after."""
    own, of_close = _log_values([column, close], rows)
    return max(np.mean(own[1:] == of_close[:-1]), np.mean(own[:-1] == of_close[1:])) > 0.9


def is_other_price(column: Column, close: Column, rows: Array) -> bool:
    """Tell a price of its own from an average, a ratio or a return that was made of a `close`."""
    own, of_close = np.diff(_log_values([column, close], rows))
    known = np.isfinite(own + of_close)
    if known.sum() < max(FEWEST_ROWS, 0.8 * len(rows)) or np.mean(own[known] == 0) > 0.5:
        return False
    unrelated = _correlation(own[known], of_close[known]) < 0.95
    return unrelated and abs(_autocorrelation(own[known])) < 0.35
