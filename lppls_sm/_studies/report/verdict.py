"""The report's rule: two tests, either of which is evidence of a bubble."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._display.report.records import LEVEL, NO_EVIDENCE, NOT_EXAMINED
from ..._engine.inference.acceleration import PERSISTENT
from ..._model.verdict import NEGATIVE, POSITIVE
from ..acceleration import AccelerationTest, acceleration_test
from ..gsadf import GSADFTest, gsadf
from .design import FEWEST_PRICES, has_noise, longest_window

# GSADF takes lags if the returns' autocorrelation also exceeds this many standard errors.
_STANDARD_ERRORS = 3
# It then takes a lag for every so many observations, up to the most.
_OBSERVATIONS_PER_LAG, _MOST_LAGS = 20, 4


class Verdict(NamedTuple):
    """The two tests at one date. GSADF has `lags` if the returns persist."""

    acceleration: AccelerationTest
    explosive: GSADFTest
    lags: int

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
    def kind(self) -> str:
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


def judge(history: pd.Series, n_jobs: int | None = 1, progress: bool | None = False) -> Verdict:
    """Run both tests at the end of a usable `history`, with their default replicates."""
    recent, lags = np.log(longest_window(history)), lags_for(history)
    explosive = gsadf(recent, lags, n_jobs=n_jobs, progress=progress)
    return Verdict(acceleration_test(np.log(history)), explosive, lags)


def verdict_of(history: pd.Series) -> str:
    """Return the column ``verdict`` for a `history` that may be too short or too still to test."""
    if len(history) < FEWEST_PRICES or not has_noise(history):
        return NOT_EXAMINED
    return judge(history).kind
