"""The report's rule: two tests, either of which is evidence of a bubble."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._hypothesis.acceleration import PERSISTENT, AccelerationTest, acceleration_test
from .._hypothesis.gsadf import GSADFTest, gsadf
from .._model.constraints import NEGATIVE, POSITIVE
from .assets import FEWEST_PRICES, has_noise, longest_window

NO_EVIDENCE, NOT_EXAMINED = "no evidence", "not examined"
#: A p-value up to the first is evidence of a bubble, and one up to the second is strong evidence.
LEVEL, STRONG = 0.05, 0.01
#: The earlier verdict is that of so many observations before.
EARLIER = 20
# GSADF takes lags if the returns' autocorrelation also exceeds this many standard errors.
_STANDARD_ERRORS = 3
# It then takes a lag for every so many observations, up to the most.
_OBSERVATIONS_PER_LAG, _MOST_LAGS = 20, 4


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

    @property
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


def lags_for(history: pd.Series) -> int:
    """Choose the lags of GSADF: none, unless the returns of the longest window persist."""
    log_prices = np.log(longest_window(history))
    persistent = max(PERSISTENT, _STANDARD_ERRORS / np.sqrt(len(log_prices)))
    returns = log_prices.diff().dropna()
    # A price that moves only once, at its end, has no autocorrelation.
    if returns.iloc[:-1].nunique() < 2 or returns.autocorr() <= persistent:
        return 0
    return min(len(log_prices) // _OBSERVATIONS_PER_LAG, _MOST_LAGS)


def verdict_of(history: pd.Series) -> str:
    """Return the column ``verdict`` for a `history` that may be too short or too still to test."""
    if len(history) < FEWEST_PRICES or not has_noise(history):
        return NOT_EXAMINED
    return RuleTests(history).verdict
