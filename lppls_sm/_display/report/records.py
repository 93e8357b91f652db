"""What a report says of one asset. Times are the user's own: dates or numbers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

NO_EVIDENCE, NOT_EXAMINED = "no evidence", "not examined"


class Move(NamedTuple):
    """A run-up or a decline, from the price `first` at `start` to `last` at `end`.

    It went furthest at `turn`. If it is `whole`, it starts with the prices that were examined.
    """

    start: Any
    end: Any
    first: float
    last: float
    turn: Any
    furthest: float
    whole: bool

    @property
    def change(self) -> float:
        """The relative change of the price."""
        return self.last / self.first - 1


class Tests(NamedTuple):
    """P-values, and by which test there is a bubble. GSADF has `lags` if returns persist."""

    walk: float
    trend: float | None
    gsadf: float
    explosive_since: Any
    autocorrelation: float
    lags: int
    by_ratio: bool
    by_gsadf: bool


class Ending(NamedTuple):
    """The interval and the scenarios of one window, beside the intervals of all `windows`.

    Their column ``holds`` tells whether each holds the first scenario.
    """

    start: Any
    nobs: int
    segments: Sequence[tuple[Any, Any]]
    truncated: tuple[bool, bool]
    scenarios: pd.DataFrame
    windows: pd.DataFrame
    diagnostics: Sequence[str]


class Findings(NamedTuple):
    """`kind` is None without evidence of a bubble. `indicator` is the last one of that `sign`."""

    name: str
    times: pd.Index
    window_sizes: Sequence[int]
    kind: str | None
    move: Move
    tests: Tests
    ending: Ending | None
    indicator: float
    sign: str
    notes: Sequence[str]
    code: str
