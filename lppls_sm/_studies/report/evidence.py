"""The public results that a report arranges.

`recipe` writes the same calls out for the reader, and a test holds the two together.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..._checks import MAX_REPLICATIONS
from ..._display.report.records import EARLIER, LEVEL
from ..._model.hypothesis.base import BootstrapTest
from ..._model.hypothesis.likelihood_ratio import LikelihoodRatioTest
from ..._model.variants import PowerLawModel
from ..acceleration import acceleration_test
from ..gsadf import gsadf
from ..multiscale import MultiScaleAnalysis
from .design import BOUNDS, Design, design_for, longest_window
from .verdict import Verdict, judge, verdict_of

# Besides the latest dates, the test of acceleration is repeated at about this many earlier ones.
_PAST_DATES = 50


def latest_move(history: pd.Series) -> pd.Series:
    """Return the prices since the longest window's low or high, whichever is further away."""
    recent = longest_window(history)
    rose = recent.iloc[-1] / recent.min() >= recent.max() / recent.iloc[-1]
    return recent.loc[recent.idxmin() if rose else recent.idxmax() :]


@dataclass
class Evidence:
    """The results for one asset.

    `walk` tests the model against a random walk, and `oscillation`, which is run only for a
    bubble, against a power law. The `ranking_pvalues` of the verdict's two tests may have more
    replicates than those tests do.
    """

    history: pd.Series
    design: Design
    verdict: Verdict
    earlier_verdict: str
    ranking_pvalues: dict[str, float]
    scales: MultiScaleAnalysis
    walk: LikelihoodRatioTest
    oscillation: LikelihoodRatioTest | None

    @property
    def shown(self) -> pd.Series:
        """The prices of the longest window, or those since an earlier start of the acceleration."""
        recent, test = longest_window(self.history), self.verdict.acceleration
        if self.verdict.by_acceleration and test.start < recent.index[0]:
            return self.history.loc[test.start :]
        return recent

    @property
    def spaced_dates(self) -> slice:
        """Evenly spaced positions among the prices `shown`, counted from the end."""
        reach = len(self.shown) - 1
        step = max(1, reach // _PAST_DATES)
        return slice(-1 - reach // step * step, None, step)

    @cached_property
    def past(self) -> pd.DataFrame:
        """The test of acceleration at those dates, and at each of the latest."""
        times = self.history.index
        dates = times[self.spaced_dates].union(times[-EARLIER:])
        return self.verdict.acceleration.history(dates, n_jobs=1, progress=False)


def _ranking_pvalue(
    test: BootstrapTest, counts: bool, again: Callable[[int], BootstrapTest], assets: int
) -> float:
    """Draw more replicates if only their number keeps a verdict from surviving among `assets`."""
    if not counts or test.pvalue * assets <= LEVEL or test.replicates.max() >= test.statistic:
        return test.pvalue
    return again(min(round(2 * assets / LEVEL) - 1, MAX_REPLICATIONS)).pvalue


def _ranking_pvalues(history: pd.Series, verdict: Verdict, assets: int) -> dict[str, float]:
    def accelerates(reps: int) -> BootstrapTest:
        return acceleration_test(np.log(history), reps)

    def explodes(reps: int) -> BootstrapTest:
        recent = np.log(longest_window(history))
        return gsadf(recent, verdict.lags, reps=reps, n_jobs=1, progress=False)

    return {
        "acceleration": _ranking_pvalue(
            verdict.acceleration, verdict.by_acceleration, accelerates, assets
        ),
        "gsadf": _ranking_pvalue(verdict.explosive, verdict.by_gsadf, explodes, assets),
    }


def gather(history: pd.Series, assets: int, n_jobs: int | None, progress: bool | None) -> Evidence:
    """Run the analyses for one of so many `assets`."""
    design, verdict = design_for(history), judge(history, n_jobs, progress)
    scales = MultiScaleAnalysis(
        history,
        windows=design.windows,
        horizon=design.horizon,
        bounds=BOUNDS,
        clock=design.clock,
        errors="robust",
    ).fit(n_jobs, progress)
    oscillation = None
    if verdict.direction is not None:
        oscillation = scales.lr_test(PowerLawModel, n_jobs=n_jobs, progress=progress)
    return Evidence(
        history=history,
        design=design,
        verdict=verdict,
        earlier_verdict=verdict_of(history.iloc[:-EARLIER]),
        ranking_pvalues=_ranking_pvalues(history, verdict, assets),
        scales=scales,
        walk=scales.lr_test(n_jobs=n_jobs, progress=progress),
        oscillation=oscillation,
    )
