"""The report's rule: two tests, either of which is evidence of a bubble, and if it has turned."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._checks import MAX_REPLICATIONS
from .._hypothesis.acceleration import AccelerationTest, acceleration_test, returns_persist
from .._hypothesis.base import BootstrapTest
from .._hypothesis.gsadf import GSADFTest, gsadf
from .._model.constraints import NEGATIVE, POSITIVE
from .assets import FEWEST_PRICES, IndexTime, has_noise, longest_window

NO_EVIDENCE, NOT_EXAMINED = "no evidence", "not examined"
UNDER_WAY, REVERSED = "under way", "reversed"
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

    @cached_property
    def acceleration(self) -> AccelerationTest:
        """The test of acceleration."""
        return acceleration_test(np.log(self.history))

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

    @property
    def by_acceleration(self) -> bool:
        """Whether the price accelerates."""
        return self.acceleration.pvalue <= LEVEL

    @property
    def by_gsadf(self) -> bool:
        """Whether GSADF rejects, and the price is explosive now."""
        return self.explosive.pvalue <= LEVEL and not self.ongoing.empty

    @property
    def direction(self) -> str | None:
        """``"up"`` or ``"down"``: that of the acceleration, or else of the episode."""
        if self.by_acceleration:
            return self.acceleration.direction
        return self.ongoing["direction"].item() if self.by_gsadf else None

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
            accelerates = acceleration_test(np.log(self.history), reps)
        survives = accelerates.pvalue * assets <= LEVEL
        if not survives and self.by_gsadf and _limited_by_replicates(explodes, assets):
            explodes = self.run_gsadf(reps)
        return {"gsadf": explodes.pvalue, "acceleration": accelerates.pvalue}

    @cached_property
    def move(self) -> Move:
        """The move that the verdict is about or, without a bubble, the latest one."""
        if self.direction is None:
            return latest_move(self.history)
        rose, start = self.direction == "up", self.acceleration.start
        if not self.by_acceleration:  # GSADF tries every start within the longest window
            before = longest_window(self.history).loc[: self.ongoing["peak"].iloc[0]]
            start = before.idxmin() if rose else before.idxmax()
        return move_of(self.history.loc[start:], rose)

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
