"""Choose the columns that hold prices, by their values as well as their names."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..._core.arrays import Array
from .. import names
from .behaviour import (
    FEWEST_ROWS,
    closes_among,
    is_other_price,
    is_positive,
    is_shifted,
    volumes_among,
    within_range,
)
from .numbers import rough_numbers
from .table import Column, Table, listed

# Among more columns of numbers than this, a name such as VOL or NO is that of an asset.
_USUAL_FIELDS = 8
_LAST_DAY = 31
_TICKER = re.compile(r"[A-Z0-9.^=-]{1,8}")
_NO_TICKERS = ("CLOSE", "PRICE", "PRC", "DLYPRC", "MTHPRC", "VOLUME")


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
    is_code = (
        column.kind != "f" and column.sample[0].isdecimal() and column.sample[0] not in ("0", "1")
    )
    return is_code and len(table.lines) >= FEWEST_ROWS and column.is_constant


def _are_tickers(columns: list[Column], rows: Array) -> bool:
    """Tell whether all names are tickers, even those that are spelled like fields, such as LOW."""
    if not all(_TICKER.fullmatch(c.name) and c.name not in _NO_TICKERS for c in columns):
        return False
    fields = [column for column in columns if names.is_field(column.name)]
    if within_range(columns, rows):
        return False
    if len(columns) > _USUAL_FIELDS:
        return True
    if (
        len(rows) < FEWEST_ROWS
        or volumes_among(columns, rows)
        or not all(map(is_positive, columns))
    ):
        return False
    closes = any(names.is_close(column.name) for column in fields)
    if (2 if closes else 1) * len(fields) < len(columns):
        return True
    return all(is_other_price(one, other, rows) for one, other in pairwise(columns))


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
    volumes = [*table.named(("volume",)), *volumes_among(numbers, rows)]
    prices = [
        column
        for column in (numbers if table.prepared else others)
        if column is not close
        and (is_positive(column) or not is_positive(close))
        and column not in volumes
        and not (len(rows) >= FEWEST_ROWS and is_shifted(column, close, rows))
    ]
    alone = len(others) == len(prices) == 1 and is_other_price(prices[0], close, rows)
    return prices if table.prepared or alone else []


def distinct_titles(columns: Sequence[Column]) -> list[str]:
    """Name columns by a name that picks each, or else by their numbers."""
    counts = Counter(column.title for column in columns)
    return [c.title if counts[c.title] == 1 else f"{c.number} ({c.title})" for c in columns]


def _by_range(table: Table, numbers: list[Column], rows: Array) -> list[Column]:
    """Return what could be the close, if the values show a low and a high."""
    if not (inner := within_range(numbers, rows)):
        return []
    # Another asset's bar may stand on either side.
    before = [column for column in numbers if column.number < inner[0].number - 2]
    after = [column for column in numbers if column.number > inner[-1].number + 2]
    return closes_among(table, inner, rows) + within_range(before, rows) + within_range(after, rows)


def _all_but_volumes(table: Table, numbers: list[Column], rows: Array) -> list[Column]:
    """Return the columns that could be prices, where nothing marks one as the close."""
    not_prices = ("volume",) if table.prepared else names.NOT_PRICE
    volumes = volumes_among(numbers, rows)
    return [c for c in numbers if not c.is_named(not_prices) and c not in volumes]


def _numbers_among(table: Table, columns: list[Column], rows: Array) -> list[Column]:
    """Return the columns of numbers that are no labels, unless only those are left."""
    amounts = [column for column in columns if column.has_numbers]
    numbers = [column for column in amounts if not _is_label(table, column, rows)]
    return numbers or [column for column in amounts if not column.is_named(names.TICKER)]


def one_price(table: Table, columns: list[Column], rows: Array, notes: list[str]) -> Column:
    """Find the price among the `columns` of one asset, or ask which it is."""
    numbers = _numbers_among(table, columns, rows)
    named = _by_name(columns, notes)
    choices = named or _by_range(table, numbers, rows) or _all_but_volumes(table, numbers, rows)
    if len(columns) == 1 and (table.prepared or not columns[0].is_named(names.NOT_PRICE)):
        choices = columns
    if len(choices) != 1:
        problem = "several columns could be the price" if choices else "found no column of prices"
        offered = listed(distinct_titles(choices or columns))
        raise ValueError(f"{problem}; choose with column (--column): {offered}")
    # Beneath another row, a known name may mean something else, as "Price" does under "Real".
    certain = named and len({column.above for column in numbers}) <= 1
    empty_close = any(names.is_close(column.name) and not column.sample for column in columns)
    if not certain and (len(numbers) > 1 or empty_close):
        notes.append(f"took the column {choices[0].title!r}; set column (--column) to change that")
    return choices[0]


def asset_columns(table: Table, rows: Array, notes: list[str]) -> list[Column]:
    """Return the column of each asset in a wide table, or the price among the fields of one."""
    numbers = _numbers_among(table, table.columns, rows)
    # An asset without a price is still one.
    blank = [c for c in table.columns if not (c.has_numbers or c.sample or c.unnamed)]
    closes = _by_name(table.columns, [])
    if len(numbers) > 1 and _are_tickers(numbers, rows):
        return [column for column in table.columns if column in numbers or column in blank]
    if closes:
        assets = list(dict.fromkeys([*closes, *_beside_close(table, closes[0], numbers, rows)]))
    elif within_range(numbers, rows):
        assets = []
    else:
        assets = _all_but_volumes(table, numbers, rows)
        assets += blank if len(assets) > 1 or table.prepared else []
    own = {names.normal(column.name) for column in assets}
    are_fields = len(own) > 1 and all(map(names.is_field, own))
    if len(assets) < 2 or (are_fields and not table.prepared):
        return [one_price(table, table.columns, rows, notes)]
    if are_fields:
        offered = listed(distinct_titles(assets))
        notes.append(f"{offered} look like the fields of one asset, but each is taken for an asset")
    return sorted(assets, key=lambda column: column.number)
