"""Numbers, intervals, lengths and users' text, written as a reader expects them."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from .._core.intervals import LevelSet
from .._data.dates import DAYS_A_MONTH
from .._data.time_axis import TimeAxis

NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?%?|[-+]?inf")
_SCATTERED = "parts of"
DISCLAIMER = "An interval describes how well the model fits. It is no promise of a crash."


def number(value: float) -> str:
    """Write four significant digits, however small the number is."""
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:#.4g}".rstrip(".")


def yes_no(value: object) -> str:
    """Write a flag."""
    return "yes" if value else "no"


def percent(share: float) -> str:
    """Write a cutoff such as 0.05 as ``5%``."""
    return f"{100 * share:g}%"


def write_pvalue(value: float) -> str:
    """Write a p-value, however small."""
    return f"{value:.3f}" if value >= 0.001 else f"{value:.1e}"


def from_to(first: str, last: str) -> str:
    """Write a range, or its one value."""
    return first if first == last else f"{first} to {last}"


def mark_truncation(ends: list[str], interval: LevelSet) -> list[str]:
    """Put ``<=`` and ``>=`` before the outer ends, if they were cut short."""
    cut_below, cut_above = interval.truncated
    if cut_below:
        ends[0] = "<=" + ends[0]
    if cut_above:
        ends[-1] = ">=" + ends[-1]
    return ends


def outer_ends(interval: LevelSet) -> str:
    """Write the range that holds all segments."""
    return from_to(
        *mark_truncation([number(end) for end in interval.ends.ravel()[[0, -1]]], interval)
    )


def _end(value: float, segment: Sequence[float], axis: TimeAxis | None) -> str:
    return f"{value:.4g}" if axis is None else axis.label(value, segment)


def tc_label(tc: float, interval: LevelSet, axis: TimeAxis) -> str:
    """Write a ``tc`` so that, if it lies in the `interval`, the printed time does too."""
    holding = [ends for ends in interval.ends.tolist() if ends[0] <= tc <= ends[1]]
    return axis.label(tc, holding[0] if holding else None)


def interval_pieces(interval: LevelSet, axis: TimeAxis | None, phrases: bool = False) -> list[str]:
    """Write each segment; those of ``tc`` that are scattered inside the data make one piece.

    As `phrases`, which need no label, they begin with "from" or "at".
    """
    if not len(interval.ends):
        return ["empty"]
    write = "{:.4g}".format if axis is None else axis.label
    segments = interval.ends.tolist()
    ends = [_end(end, segment, axis) for segment in segments for end in segment]
    for i in range(len(segments) - 1, 0, -1):
        if write(segments[i - 1][1]) == write(segments[i][0]):  # a gap too small to show
            del ends[2 * i - 1 : 2 * i + 1]
            _, segments[i - 1][1] = segments.pop(i)
    ends = mark_truncation(ends, interval)
    pieces = []
    for first, last in zip(ends[::2], ends[1::2], strict=True):
        preposition = "at " if first == last else "from "
        pieces.append((preposition if phrases else "") + from_to(first, last))
    inside = 0 if axis is None else sum(upper <= 0 for _, upper in segments)
    if inside > 1:
        pieces[:inside] = [f"{_SCATTERED} {ends[0]} to {ends[2 * inside - 1]}"]
    return pieces


def scattered_note(rows: Sequence[Sequence[str]]) -> list[str]:
    """Explain the abbreviation of `interval_pieces`, if the `rows` of a table use it."""
    if not any(cell.startswith(_SCATTERED) for row in rows for cell in row):
        return []
    return [
        f"'{_SCATTERED.capitalize()}' stands for several short segments before the last price, "
        "where the model's bubble is already over. likelihood_interval('tc') lists them."
    ]


class Unit(NamedTuple):
    """A unit's `name`, and its `size` in the unit that the lengths are given in."""

    name: str
    size: float

    def write(self, length: float) -> str:
        """Write a length in this unit, without the name."""
        value = length / self.size
        return (
            f"{value:.0f}" if value >= 1000 or (self.size > 1 and value >= 24) else f"{value:.4g}"
        )


_YEARS, _MONTHS, _DAYS = Unit("years", 365.25), Unit("months", DAYS_A_MONTH), Unit("days", 1.0)
_INTRADAY = (_DAYS, Unit("hours", 1 / 24), Unit("minutes", 1 / 1440), Unit("seconds", 1 / 86_400))


def natural_unit(shortest: float, axis: TimeAxis) -> Unit:
    """Choose a unit for windows of at least `shortest` days on a dated `axis`."""
    if not axis.daily:
        return next((unit for unit in _INTRADAY if shortest >= 2 * unit.size), _INTRADAY[-1])
    if axis.days_apart > 2 * _MONTHS.size:
        return _YEARS
    return _MONTHS if axis.days_apart > 0.9 * _MONTHS.size else _DAYS


def one_line(text: str) -> str:
    """Replace line breaks and other control characters by spaces."""
    return "".join(" " if unicodedata.category(c) in ("Cc", "Zl", "Zp") else c for c in text)


def escape_formula(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and value.lstrip()[:1] in ("=", "+", "-", "@"):
        return value if NUMBER.fullmatch(value) else "'" + value
    return value


def frame_as_csv(frame: pd.DataFrame) -> str:
    """Write a frame and its named index as CSV that is safe to open in a spreadsheet."""
    flat = frame.reset_index(drop=not any(frame.index.names))
    for name in flat.columns[[kind.kind == "O" for kind in flat.dtypes]]:
        flat[name] = flat[name].map(escape_formula)
    return flat.rename(columns=escape_formula).to_csv(index=False, lineterminator="\n")
