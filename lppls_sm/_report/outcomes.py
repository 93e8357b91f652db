"""How often a deep fall followed a move like this one, in a panel of daily prices.

``benchmarks/what_followed.py`` writes the table, ``outcomes.csv``.
"""

from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._data.instants import is_daily

#: The kinds of move, each with the relative change from which it begins.
MOVES = {
    "a fall": -1.0,
    "a rise of less than 50%": 0.0,
    "a rise of 50% to 100%": 0.5,
    "a rise of 100% or more": 1.0,
}
ANY_DATE = "any date"
# A price that has moved less, such as a peg, is like none in the panel.
_LEAST_MOVE = 0.05


class Frequency(NamedTuple):
    """A number of past `dates`, and the `share` of them that a deep fall followed."""

    dates: int
    share: float


class Outcomes(NamedTuple):
    """What followed one kind of `move`, with the 95% interval of the verdict's `difference`."""

    move: str
    ordinary: Frequency
    after_move: Frequency
    with_verdict: Frequency
    without_verdict: Frequency
    difference: tuple[float, float]


def kind_of_move(change: float) -> str:
    """Name the kind of a relative `change`."""
    return list(MOVES)[int(np.searchsorted(list(MOVES.values()), change, side="right")) - 1]


def confirms(change: float, direction: str | None) -> bool:
    """Tell whether there is a bubble in the direction of the `change`."""
    return direction == ("up" if change >= 0 else "down")


@cache
def _table() -> pd.DataFrame:
    with resources.files(__package__).joinpath("outcomes.csv").open("rb") as file:
        return pd.read_csv(file, index_col="move")


def outcomes_for(times: pd.Index, change: float) -> Outcomes | None:
    """Look up a move of that `change`, if the `times` are trading days as the panel's are."""
    if not isinstance(times, pd.DatetimeIndex) or not is_daily(times):
        return None
    if times.to_series().diff().median() > pd.Timedelta(hours=25):
        return None
    if abs(change) < _LEAST_MOVE:
        return None
    move = kind_of_move(change)
    row, ordinary = _table().loc[move], _table().loc[ANY_DATE]

    def frequency(row: pd.Series, *groups: str) -> Frequency:
        dates, falls = (sum(row[f"{name}_{g}"] for g in groups) for name in ("dates", "falls"))
        return Frequency(int(dates), float(falls / dates))

    return Outcomes(
        move=move,
        ordinary=frequency(ordinary, "with", "without"),
        after_move=frequency(row, "with", "without"),
        with_verdict=frequency(row, "with"),
        without_verdict=frequency(row, "without"),
        difference=(float(row["difference_lower"]), float(row["difference_upper"])),
    )
