"""What a report says of one asset. Times are the user's own: dates or numbers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

NO_EVIDENCE, NOT_EXAMINED = "no evidence", "not examined"
#: A p-value up to the first is evidence of a bubble, and one up to the second is strong evidence.
LEVEL, STRONG = 0.05, 0.01
#: The earlier verdict is that of so many observations before.
EARLIER = 20
#: The label of the warning that an asset's prices have ended.
ENDED = "ended"

# The suspicions of `check_prices` that, if true, void a verdict.
_NOT_THE_PRICE = ("split", "unit", "bad tick", "returns", "log prices")


class Alert(NamedTuple):
    """Something that could change the answer: a `label` of a word or two, and its `text`."""

    label: str
    text: str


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


class Acceleration(NamedTuple):
    """The test's result, and the relative `change` of the price since its `start`."""

    pvalue: float
    counts: bool
    start: Any
    change: float


class Explosion(NamedTuple):
    """GSADF's result. If it `counts`, an episode is under way `since` then, in that `direction`."""

    pvalue: float
    counts: bool
    lags: int
    since: Any
    direction: str | None


class Persistence(NamedTuple):
    """The spell in which the test of acceleration has mostly rejected, `since` some date.

    It is `unbroken` if the test did at every date checked, and `from_the_first` if no earlier
    date was checked. Of the `latest` many observations, there were `rejections` at so many.
    """

    since: Any
    unbroken: bool
    from_the_first: bool
    latest: int
    rejections: int


class Ending(NamedTuple):
    """The windows' vote on the end, and the `scenarios` within it, likeliest first."""

    segments: Sequence[tuple[Any, Any]]
    truncated: tuple[bool, bool]
    scenarios: pd.DataFrame

    @property
    def lower(self) -> Any:
        """The earliest end."""
        return self.segments[0][0]

    @property
    def upper(self) -> Any:
        """The latest end."""
        return self.segments[-1][1]

    @property
    def likeliest(self) -> Any:
        """The end of the first scenario."""
        return self.scenarios["tc"].iloc[0]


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


class Details(NamedTuple):
    """What is said of a bubble in sentences, but not in a ranking."""

    oscillation_pvalue: float | None
    persistence: Persistence | None


class Findings(NamedTuple):
    """What was found in one asset. `times` are those of the longest window.

    Only a bubble has `window_sizes`, those of the windows that date its end.
    `title` stands for the `name` in sentences. `pvalue` is the smallest that counts towards the
    `verdict`. `warnings` could change the answer, and `notes` only describe the data.
    """

    name: str
    title: str
    times: pd.Index
    window_sizes: Sequence[int]
    verdict: str
    pvalue: float
    earlier_verdict: str
    earlier_end: Any
    move: Move
    acceleration: Acceleration
    explosion: Explosion
    ending: Ending | None
    outcomes: Outcomes | None
    warnings: Sequence[Alert]
    notes: Sequence[str]
    code: str

    @property
    def bubble(self) -> bool:
        """Whether there is evidence of a bubble, of either sign."""
        return self.verdict != NO_EVIDENCE

    @property
    def suspect(self) -> bool:
        """Whether the values may be something else than the asset's prices, in part or whole."""
        return any(warning.label in _NOT_THE_PRICE for warning in self.warnings)

    @property
    def ended(self) -> bool:
        """Whether the prices ended long before the date of the report."""
        return any(warning.label == ENDED for warning in self.warnings)
