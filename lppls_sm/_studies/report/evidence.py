"""The public results that a report arranges, and the rules that read a verdict from them.

`recipe` writes the same calls out for the reader, and a test holds the two together.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._model.hypothesis.likelihood_ratio import LikelihoodRatioTest
from ..._model.results import LPPLSResults
from ..._model.verdict import NEGATIVE, POSITIVE
from ..gsadf import GSADFTest, gsadf
from ..indicator import ConfidenceIndicator, confidence_indicator
from ..multiscale import MultiScaleAnalysis
from .design import BOUNDS, Design, design_for

LEVEL, REPS = 0.05, 199
# Returns persist if their autocorrelation exceeds this, and this many standard errors.
_PERSISTENT, _STANDARD_ERRORS = 0.2, 3
# GSADF then takes a lag for every so many observations, up to the most.
_OBSERVATIONS_PER_LAG, _MOST_LAGS = 20, 4


class Evidence(NamedTuple):
    """The results for one asset. The test against a `trend` is run only if it can matter."""

    history: pd.Series
    design: Design
    autocorrelation: float
    lags: int
    scales: MultiScaleAnalysis
    walk: LikelihoodRatioTest
    trend: LikelihoodRatioTest | None
    explosive: GSADFTest
    indicator: ConfidenceIndicator

    @property
    def recent(self) -> pd.Series:
        """The prices of the longest window."""
        return self.history.iloc[-self.design.nobs :]

    @property
    def ongoing(self) -> pd.DataFrame:
        """The explosive episode that lasts to the end, if there is one."""
        episodes = self.explosive.episodes()
        return episodes[episodes["ongoing"]]

    @property
    def rose(self) -> bool:
        """Whether the last price is further above the recent low than below the high."""
        recent = self.recent
        return bool(recent.iloc[-1] / recent.min() >= recent.max() / recent.iloc[-1])

    @property
    def move(self) -> pd.Series:
        """The prices since that low, or else since that high."""
        return self.recent.loc[self.recent.idxmin() if self.rose else self.recent.idxmax() :]

    @property
    def by_ratio(self) -> bool:
        """Whether the model beats both a random walk and a trend."""
        return self.trend is not None and self.trend.pvalue <= LEVEL

    @property
    def by_gsadf(self) -> bool:
        """Whether GSADF rejects, and the price is explosive now."""
        return self.explosive.pvalue <= LEVEL and not self.ongoing.empty

    def _ranked_windows(self) -> list[float]:
        columns, ascending = ["adjusted_pvalue", "pvalue", "statistic"], [True, True, False]
        return self.walk.windows.sort_values(columns, ascending=ascending).index.tolist()

    @property
    def kind(self) -> str | None:
        """``"positive bubble"``, ``"negative bubble"``, or None if there is no evidence."""
        if self.by_gsadf:
            return POSITIVE if self.ongoing["direction"].item() == "up" else NEGATIVE
        return self.scales[self._ranked_windows()[0]].kind if self.by_ratio else None

    @property
    def window(self) -> float | None:
        """The window that dates a bubble: of those fitted as its kind, the most significant."""
        kind = self.kind
        return next((w for w in self._ranked_windows() if self.scales[w].kind == kind), None)

    @property
    def fit(self) -> LPPLSResults | None:
        """The results of that `window`."""
        return None if (window := self.window) is None else self.scales[window]


def gather(
    history: pd.Series, most_reps: int, n_jobs: int | None, progress: bool | None
) -> Evidence:
    """Run the analyses. A test that no replicate reaches is run again with `most_reps`."""
    design = design_for(history.index)
    log_price = np.log(history.iloc[-design.nobs :])
    if log_price.diff().iloc[2:].nunique() < 2:
        raise ValueError(
            "the price is constant, or grows at a constant rate, so there is nothing to test"
        )
    autocorrelation, lags = log_price.diff().autocorr(), 0
    if autocorrelation > max(_PERSISTENT, _STANDARD_ERRORS / np.sqrt(len(log_price))):
        lags = min(len(log_price) // _OBSERVATIONS_PER_LAG, _MOST_LAGS)

    scales = MultiScaleAnalysis(
        history,
        windows=design.windows,
        horizon=design.horizon,
        bounds=BOUNDS,
        clock=design.clock,
        errors="robust",
    ).fit(n_jobs, progress)
    for reps in sorted({REPS, most_reps}):
        walk = scales.lr_test(reps=reps, n_jobs=n_jobs, progress=progress)
        if lags or walk.replicates.max() >= walk.statistic:
            break
    for reps in sorted({REPS, most_reps}):
        explosive = gsadf(log_price, lags, reps=reps, n_jobs=n_jobs, progress=progress)
        if explosive.replicates.max() >= explosive.statistic:
            break
    trend = None
    if walk.pvalue <= LEVEL and not lags:
        trend = scales.lr_test("trend", REPS, n_jobs=n_jobs, progress=progress)
    indicator = confidence_indicator(
        history,
        dates=history.index[design.indicator_dates],
        windows=design.indicator_windows,
        constraints="scaled",
        n_jobs=n_jobs,
        progress=progress,
    )
    return Evidence(
        history, design, autocorrelation, lags, scales, walk, trend, explosive, indicator
    )
