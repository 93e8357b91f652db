"""Tell which columns hold prices, by their values as well as their names."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, permutations

import numpy as np

from ..._core.arrays import Array
from .. import names
from .numbers import rough_numbers
from .rows import SAMPLE_ROWS
from .table import Column, Table, listed
from .times import read_times

# Values say nothing of a column with fewer rows than this.
_FEWEST_ROWS = 20
# A bar has the first many fields. Among more columns of numbers than the second, a name such as
# VOL or NO is that of an asset. No asset has more fields than the third.
_BAR_FIELDS, _USUAL_FIELDS, _MOST_FIELDS = 5, 8, 40
# Open, high, low and close stand within so many columns. They keep their order in this share of
# the rows, since vendors have bad ones.
_BAR_SPAN, _WITHIN_RANGE = 7, 0.97
# The close's place in the range moves by the first share of it a row, and has an autocorrelation
# below the second. Its returns have the third correlation with those of the range.
_LEAST_CROSSING, _MOST_PERSISTENCE, _LEAST_COMOVEMENT = 0.12, 0.4, 0.3
# A volume is at least this large. In most rows it changes by more than the second log ratio or,
# if it has fractions, the third.
_LEAST_VOLUME, _VOLUME_STEP, _TURNOVER_STEP = 1000, 0.12, 0.3
_LAST_DAY = 31
_TICKER = re.compile(r"[A-Z0-9.^=-]{1,8}")
_NO_TICKERS = ("CLOSE", "PRICE", "PRC", "DLYPRC", "MTHPRC", "VOLUME")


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
    if known.sum() < _FEWEST_ROWS:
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
    if not 3 <= len(columns) <= _MOST_FIELDS:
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


def _closes_among(table: Table, inner: list[Column], rows: Array) -> list[Column]:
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
    return [column for column in unknown if 0.7 * gaps[column] <= min(gaps.values())]


def _is_volume(column: Column, rows: Array) -> bool:
    """Tell large numbers that jump about a level, as no price does."""
    (logs,) = _log_values([column], rows)
    steps = np.diff(logs[np.isfinite(logs)])
    if len(steps) < _FEWEST_ROWS or np.nanmedian(logs) < np.log(_LEAST_VOLUME):
        return False
    least = _VOLUME_STEP if column.is_whole else _TURNOVER_STEP
    return bool(np.median(np.abs(steps)) > least and _autocorrelation(steps) < -0.2)


def _is_positive(column: Column) -> bool:
    return not (rough_numbers(column.sample) <= 0).any()


def _is_shifted(column: Column, close: Column, rows: Array) -> bool:
    """Tell a column that repeats the close of the row before or after."""
    own, of_close = _log_values([column, close], rows)
    return max(np.mean(own[1:] == of_close[:-1]), np.mean(own[:-1] == of_close[1:])) > 0.9


def _is_other_price(column: Column, close: Column, rows: Array) -> bool:
    """Tell a price of its own from an average, a ratio or a return that was made of a `close`."""
    own, of_close = np.diff(_log_values([column, close], rows))
    known = np.isfinite(own + of_close)
    if known.sum() < max(_FEWEST_ROWS, 0.8 * len(rows)) or np.mean(own[known] == 0) > 0.5:
        return False
    unrelated = _correlation(own[known], of_close[known]) < 0.95
    return unrelated and abs(_autocorrelation(own[known])) < 0.35


def _is_label(table: Table, column: Column, rows: Array) -> bool:
    """Tell whole numbers that name, count or date the rows. A constant 1 may be a price."""
    if column.kind == "b" or not column.is_whole:
        return False
    if column.is_named((*names.TICKER, *names.PERIOD, *names.DAY, *names.COUNTER)):
        values = rough_numbers(column.take(rows).text)
        in_order = np.ptp(np.sign(np.diff(values, append=values[-1]))) < 2
        return bool(
            in_order or (values <= _LAST_DAY).all() or column.number < table.times[0].number
        )
    if column.number < table.times[0].number and (column.unnamed or not table.prepared):
        return True
    is_code = column.kind != "f" and column.sample[0].isdecimal() and len(column.sample[0]) > 1
    return is_code and len(table.lines) >= _FEWEST_ROWS and column.is_constant


def _are_tickers(columns: list[Column], rows: Array) -> bool:
    """Tell whether all names are tickers, even those that are spelled like fields, such as LOW."""
    if not all(_TICKER.fullmatch(c.name) and c.name not in _NO_TICKERS for c in columns):
        return False
    fields = [column for column in columns if names.is_field(column.name)]
    if within_range(columns, rows):
        return False
    if len(columns) > _USUAL_FIELDS:
        return True
    if len(rows) < _FEWEST_ROWS or any(_is_volume(c, rows) or not _is_positive(c) for c in columns):
        return False
    closes = any(names.is_close(column.name) for column in fields)
    if (2 if closes else 1) * len(fields) < len(columns):
        return True
    return all(_is_other_price(one, other, rows) for one, other in pairwise(columns))


def _by_name(columns: list[Column], notes: list[str]) -> list[Column]:
    """Return the columns that are named as the close, preferring an adjusted one."""
    filled = [column for column in columns if column.has_numbers]
    closes = [c for c in columns if c.is_named(names.CLOSE) and (c.sample or not filled)]
    closes = [c for c in closes if not c.is_named(names.CRSP_PRICE)] or closes
    adjusted = [column for column in filled if column.is_named(names.ADJUSTED)]
    if len(adjusted) == 1 and closes:
        notes.append(
            f"took the column {adjusted[0].name!r}, not {closes[0].name!r}; set column (--column) "
            "to change that"
        )
    return adjusted or closes


def _beside_close(table: Table, close: Column, numbers: list[Column], rows: Array) -> list[Column]:
    """Return the assets that stand beside a column named as a close, such as a benchmark."""
    others = [column for column in numbers if not names.is_field(column.name)]
    if 2 * len(others) < len(numbers) or within_range(numbers, rows):
        return []
    prices = [
        column
        for column in (numbers if table.prepared else others)
        if column is not close
        and (_is_positive(column) or not _is_positive(close))
        and not (column.is_named(("volume",)) or _is_volume(column, rows))
        and not (len(rows) >= _FEWEST_ROWS and _is_shifted(column, close, rows))
    ]
    alone = len(others) == len(prices) == 1 and _is_other_price(prices[0], close, rows)
    return prices if table.prepared or alone else []


def distinct_titles(columns: Sequence[Column]) -> list[str]:
    """Name columns by a name that picks each, or else by their numbers."""
    counts = Counter(column.title for column in columns)
    return [c.title if counts[c.title] == 1 else f"{c.number} ({c.title})" for c in columns]


def first_rows(table: Table, owners: Array | None = None) -> Array:
    """Return the rows by which values are judged: the first ones of the asset that has most."""
    if owners is None:
        return np.arange(min(len(table.lines), SAMPLE_ROWS))
    return np.flatnonzero(owners == np.bincount(owners).argmax())[:SAMPLE_ROWS]


def price_columns(
    table: Table, columns: list[Column], rows: Array, several: bool, notes: list[str]
) -> list[Column]:
    """Find the one column of prices among `columns` or, if there may be `several`, each asset's."""
    amounts = [column for column in columns if column.has_numbers]
    numbers = [column for column in amounts if not _is_label(table, column, rows)]
    numbers = numbers or [column for column in amounts if not column.is_named(names.TICKER)]
    # An asset without a price is still one.
    blank = [c for c in columns if not (c.has_numbers or c.sample or c.unnamed)]
    if several and len(numbers) > 1 and _are_tickers(numbers, rows):
        return [column for column in columns if column in numbers or column in blank]
    choices, of_one_asset = _by_name(columns, notes), False
    certain = len(choices) == 1 and len({column.above for column in amounts}) <= 1
    if (
        several
        and len(choices) == 1
        and (others := _beside_close(table, choices[0], numbers, rows))
    ):
        return [column for column in columns if column in (*choices, *others)]
    if not choices and (inner := within_range(numbers, rows)):
        choices, of_one_asset = _closes_among(table, inner, rows), True
        after = [column for column in numbers if column.number > inner[-1].number + 2]
        before = [column for column in numbers if column.number < inner[0].number - 2]
        choices += within_range(before, rows) + within_range(after, rows)  # another asset's
    elif not choices:
        choices = [c for c in numbers if not c.is_named(names.NOT_PRICE)]
        if table.prepared and 2 * sum(names.is_field(c.name) for c in numbers) <= len(numbers):
            choices = [column for column in numbers if not column.is_named(("volume",))]
        if len(choices) <= _MOST_FIELDS:
            choices = [c for c in choices if not _is_volume(c, rows)] or choices
        if not several and len(table.lines) >= _FEWEST_ROWS and len(rows) < len(table.lines):
            choices = [column for column in choices if not column.is_constant] or choices
        if len(columns) == 1 and (table.prepared or not columns[0].is_named(names.NOT_PRICE)):
            choices = columns
        if several and (len(choices) > 1 or table.prepared):
            choices = [column for column in columns if column in choices or column in blank]
    own = {names.normal(column.name) for column in choices}
    of_one_asset |= len(own) > 1 and all(map(names.is_field, own))
    if several and len(choices) > 1 and not of_one_asset:
        return choices
    offered = listed(distinct_titles(choices or columns))
    if several and len(choices) > 1 and table.prepared and all(map(names.is_field, own)):
        notes.append(f"{offered} look like the fields of one asset, but each is taken for an asset")
        return choices
    if len(choices) != 1:
        problem = "several columns could be the price" if choices else "found no column of prices"
        raise ValueError(f"{problem}; choose with column (--column): {offered}")
    # Beneath another row, a known name may mean something else, as "Price" does under "Real".
    if not certain and (len(numbers) > 1 or any(map(names.is_close, (c.name for c in blank)))):
        notes.append(f"took the column {choices[0].title!r}; set column (--column) to change that")
    return choices
