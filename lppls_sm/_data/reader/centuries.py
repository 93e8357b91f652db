"""The century of a year that is written with two digits."""

from collections.abc import Sequence

import numpy as np

# As in strptime, 69 is 1969 and 68 is 2068.
_PIVOT = 69
# Neighbouring rows that seem further apart than this have crossed the pivot.
_JUMP = 90
# A column that begins this late is more likely to be of the last century.
_IMPLAUSIBLE = 2050


def full_years(written: Sequence[str], notes: list[str]) -> tuple[list[int], int | None]:
    """Return the years of a column, and the position of one whose century is unclear, if any.

    Sorted dates that run across 1968 and 1969 keep their order.
    """
    short = np.array([len(year) == 2 for year in written])
    years = np.array([int(year) for year in written])
    years += np.where(short, np.where(years >= _PIVOT, 1900, 2000), 0)
    steps = np.diff(years)
    jumps = np.flatnonzero((np.abs(steps) > _JUMP) & (short[:-1] | short[1:]))
    if jumps.size:
        # What comes before 1969 in time, and was put after it, goes back a century.
        before = np.arange(len(years)) <= jumps[0]
        years[short & (before if steps[jumps[0]] < 0 else ~before)] -= 100
        steps = np.diff(years)
        if not ((steps >= 0).all() or (steps <= 0).all()) or np.abs(steps).max() > _JUMP:
            return years.tolist(), int(jumps[0]) + 1
    if jumps.size or (short.any() and years.min() >= _IMPLAUSIBLE):
        notes.append(
            f"read the two-digit years as {years.min()} to {years.max()}; write four digits if "
            "that is wrong"
        )
    return years.tolist(), None
