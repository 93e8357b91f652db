"""The report's rule: a bubble is a large move that either of two tests finds; and its phase."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import MAX_REPLICATIONS
from .._hypothesis.acceleration import AccelerationTest, acceleration_test, returns_persist
from .._hypothesis.base import BootstrapTest
from .._hypothesis.gsadf import GSADFTest, gsadf
from .._model.constraints import NEGATIVE, POSITIVE
from .assets import FEWEST_PRICES, IndexTime, has_noise, longest_window

NO_EVIDENCE, NOT_EXAMINED = "no evidence", "not examined"
UNDER_WAY, REVERSED, PRICES_ENDED = "under way", "reversed", "prices ended"
ACCELERATES, EXPLOSIVE = "accelerates", "explosive"
LARGE_MOVE, NO_LARGE_MOVE = "large move", "no large move"
# A move has reversed once the price has retreated this far, or by this share of its run in logs.
_RETREAT, _GIVEN_BACK = 0.2, 0.25
#: A p-value up to the first is evidence of a bubble, and one up to the second is strong evidence.
LEVEL, STRONG = 0.05, 0.01
#: By default, the earlier verdict is that of so many observations before.
EARLIER = 20
# GSADF takes lags if the returns' autocorrelation also exceeds this many standard errors.
_STANDARD_ERRORS = 3
# It then takes a lag for every so many observations, up to the most.
_OBSERVATIONS_PER_LAG, _MOST_LAGS = 20, 4


class Floor(NamedTuple):
    """The least move that can be a bubble: in standard `deviations`, and as a relative `change`."""

    deviations: float
    change: float


FLOOR = Floor(deviations=2, change=0.1)
# A move by this factor is large however volatile the price is.
_LARGE_FACTOR = 1.5


class Move(NamedTuple):
    """The `prices` of a rise, if it `rose`, or of a fall.

    Its largest run within the longest window ended at `turn`, and may have `reversed` since.
    """

    prices: pd.Series
    rose: bool
    turn: IndexTime
    reversed: bool

    @property
    def change(self) -> float:
        """The relative change from the first price to the last."""
        return float(self.prices.iloc[-1] / self.prices.iloc[0] - 1)

    @property
    def start(self) -> IndexTime:
        """The time of the first price."""
        return self.prices.index[0]

    @property
    def is_large(self) -> bool:
        """Whether it reaches the `FLOOR`, or is a rise by half or a fall by a third."""
        returns = np.diff(np.log(self.prices.to_numpy()))
        usual = FLOOR.deviations * returns.std() * np.sqrt(len(returns))
        far = abs(returns.sum()) >= min(usual, np.log(_LARGE_FACTOR))
        return bool(far and abs(self.change) >= FLOOR.change)

    @property
    def retreat(self) -> float:
        """The relative change since the `turn`."""
        return float(self.prices.iloc[-1] / self.prices.loc[self.turn] - 1)

    @property
    def older_extreme(self) -> IndexTime | None:
        """When, before the `turn`, the price had gone further than at it."""
        before = self.prices.loc[: self.turn] * (1 if self.rose else -1)
        return before.idxmax() if len(before) and before.max() > before.iloc[-1] else None


def move_of(prices: pd.Series, rose: bool) -> Move:
    """Find where a move turned. A rise after an older crash is not held to the high before that."""
    recent = longest_window(prices)
    heights = np.log(recent.to_numpy()) * (1 if rose else -1)
    runs = heights - np.minimum.accumulate(heights)
    turn = np.flatnonzero(runs == runs.max())[-1]
    far = abs(recent.iloc[-1] / recent.iloc[turn] - 1) >= _RETREAT
    given_back = heights[turn] - heights[-1] > _GIVEN_BACK * runs[turn]
    return Move(prices, rose, recent.index[turn], bool(far or given_back))


def latest_move(history: pd.Series) -> Move:
    """Return the move since the longest window's low or high, whichever is further away."""
    recent = longest_window(history)
    rose = bool(recent.iloc[-1] / recent.min() >= recent.max() / recent.iloc[-1])
    return move_of(recent.loc[recent.idxmin() if rose else recent.idxmax() :], rose)


def _limited_by_replicates(test: BootstrapTest, assets: int) -> bool:
    """Tell whether only the number of its replicates keeps a test from rejecting among `assets`."""
    return test.pvalue * assets > LEVEL and bool(test.replicates.max() < test.statistic)


@dataclass
class RuleTests:
    """The two tests at the end of a usable `history`, each run when it is first needed."""

    history: pd.Series
    n_jobs: int | None = 1
    progress: bool | None = False
    floor: Floor = FLOOR

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A report that was pickled before there was a floor keeps its own verdict."""
        vars(self).update({"floor": Floor(0, -np.inf)} | state)

    def run_acceleration(self, reps: int = 999) -> AccelerationTest:
        """Run the test of acceleration, on large moves."""
        return acceleration_test(np.log(self.history), reps, min_move=self.floor.deviations)

    @cached_property
    def acceleration(self) -> AccelerationTest:
        """The test of acceleration."""
        return self.run_acceleration()

    @cached_property
    def lags(self) -> int:
        """The lags of GSADF."""
        return lags_for(self.history)

    def run_gsadf(self, reps: int = 199, stop_early: bool = True) -> GSADFTest:
        """Run GSADF on the longest window."""
        recent, jobs, bar = np.log(longest_window(self.history)), self.n_jobs, self.progress
        return gsadf(recent, self.lags, reps=reps, n_jobs=jobs, progress=bar, stop_early=stop_early)

    @cached_property
    def explosive(self) -> GSADFTest:
        """GSADF, which stops early only if it cannot reject."""
        return self.run_gsadf()

    @cached_property
    def ongoing(self) -> pd.DataFrame:
        """The explosive episode that lasts to the end, if there is one."""
        episodes = self.explosive.episodes()
        return episodes[episodes["ongoing"]]

    def _above_floor(self, start: IndexTime, direction: str | None) -> Move | None:
        move = move_of(self.history.loc[start:], direction == "up")
        return move if move.change * (1 if move.rose else -1) >= self.floor.change else None

    @cached_property
    def accelerating_move(self) -> Move | None:
        """The move that accelerates most, if that is significant and the move is large."""
        test = self.acceleration
        return self._above_floor(test.start, test.direction) if test.pvalue <= LEVEL else None

    @cached_property
    def explosive_move(self) -> Move | None:
        """The move since the low or high before an explosive episode that lasts, if it is large."""
        if self.explosive.pvalue > LEVEL or self.ongoing.empty:
            return None
        peak, direction = self.ongoing[["peak", "direction"]].iloc[0]
        before = longest_window(self.history).loc[:peak]
        return self._above_floor(
            before.idxmin() if direction == "up" else before.idxmax(), direction
        )

    @property
    def by_acceleration(self) -> bool:
        """Whether the test of acceleration finds a bubble."""
        return self.accelerating_move is not None

    @property
    def by_gsadf(self) -> bool:
        """Whether GSADF finds one."""
        return self.explosive_move is not None

    @property
    def direction(self) -> str | None:
        """``"up"`` or ``"down"``: that of the acceleration, or else of the episode."""
        if not (self.by_acceleration or self.by_gsadf):
            return None
        return "up" if self.move.rose else "down"

    @property
    def reason(self) -> str:
        """The words of the column ``reason``."""
        if self.direction is None:
            return LARGE_MOVE if self.move.is_large else NO_LARGE_MOVE
        return ACCELERATES if self.by_acceleration else EXPLOSIVE

    @property
    def verdict(self) -> str:
        """The words of the column ``verdict``."""
        return {"up": POSITIVE, "down": NEGATIVE, None: NO_EVIDENCE}[self.direction]

    @property
    def pvalue(self) -> float:
        """The smaller p-value of the tests that find a bubble in that `direction`; else 1."""
        agrees = self.by_gsadf and self.ongoing["direction"].item() == self.direction
        return min(
            self.acceleration.pvalue if self.by_acceleration else 1.0,
            self.explosive.pvalue if agrees else 1.0,
        )

    def pvalues_among(self, assets: int) -> dict[str, float]:
        """Return the p-values for a ranking of so many `assets`.

        A test draws more replicates only if that could let its bubble survive the adjustment.
        """
        accelerates, explodes = self.acceleration, self.explosive
        reps = min(round(2 * assets / LEVEL) - 1, MAX_REPLICATIONS)
        if self.by_acceleration and _limited_by_replicates(accelerates, assets):
            accelerates = self.run_acceleration(reps)
        survives = accelerates.pvalue * assets <= LEVEL
        if not survives and self.by_gsadf and _limited_by_replicates(explodes, assets):
            explodes = self.run_gsadf(reps)
        return {"gsadf": explodes.pvalue, "acceleration": accelerates.pvalue}

    @cached_property
    def move(self) -> Move:
        """The move that the verdict is about or, without a bubble, the latest one."""
        return self.accelerating_move or self.explosive_move or latest_move(self.history)

    @property
    def phase(self) -> str:
        """The words of the column ``phase``."""
        if self.direction is None:
            return ""
        return REVERSED if self.move.reversed else UNDER_WAY


def lags_for(history: pd.Series) -> int:
    """Choose the lags of GSADF: none, unless the returns of the longest window persist."""
    log_prices = np.log(longest_window(history))
    if not returns_persist(np.diff(log_prices), _STANDARD_ERRORS):
        return 0
    return min(len(log_prices) // _OBSERVATIONS_PER_LAG, _MOST_LAGS)


def can_be_tested(history: pd.Series) -> bool:
    """Tell whether the start of a usable history is neither too short nor too still."""
    return len(history) >= FEWEST_PRICES and has_noise(history)
