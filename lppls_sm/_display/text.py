"""Numbers, flags and intervals as text."""

from .._data.time_axis import TimeAxis
from .._engine.inference.intervals import LevelSet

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


def from_to(first: str, last: str) -> str:
    """Write a range, or its one value."""
    return first if first == last else f"{first} to {last}"


def _marked(ends: list[str], interval: LevelSet) -> list[str]:
    """Put ``<=`` and ``>=`` before the outer ends, if they were cut short."""
    cut_below, cut_above = interval.truncated
    if cut_below:
        ends[0] = "<=" + ends[0]
    if cut_above:
        ends[-1] = ">=" + ends[-1]
    return ends


def outer_ends(interval: LevelSet) -> str:
    """Write the range that holds all segments."""
    return from_to(*_marked([number(end) for end in interval.ends.ravel()[[0, -1]]], interval))


def interval_pieces(interval: LevelSet, axis: TimeAxis | None) -> list[str]:
    """Write each segment; those of ``tc`` that are scattered inside the data make one piece."""
    write = "{:.4g}".format if axis is None else axis.label
    values = interval.ends.ravel().tolist()
    for i in range(len(values) - 3, 0, -2):
        if write(values[i]) == write(values[i + 1]):  # a gap too small to show
            del values[i : i + 2]
    ends = _marked([write(value) for value in values], interval)
    pieces = [from_to(first, last) for first, last in zip(ends[::2], ends[1::2], strict=True)]
    inside = 0 if axis is None else sum(upper <= 0 for upper in values[1::2])
    if inside > 1:
        pieces[:inside] = [f"parts of {ends[0]} to {ends[2 * inside - 1]}"]
    return pieces
