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
    """The results for one asset's usable `history`, each computed when it is first needed."""

    history: pd.Series
    n_jobs: int | None = 1
    progress: bool | None = False

    @cached_property
    def design(self) -> Design:
        """The windows and the horizon."""
        return design_for(self.history)

    @cached_property
    def verdict(self) -> Verdict:
        """The two tests of the rule."""
        return judge(self.history, self.n_jobs, self.progress)

    @cached_property
    def earlier_verdict(self) -> str:
        """The words of the verdict, some observations before."""
        return verdict_of(self.history.iloc[:-EARLIER])

    @cached_property
    def scales(self) -> MultiScaleAnalysis:
        """The fits of all windows."""
        design = self.design
        return MultiScaleAnalysis(
            self.history,
            windows=design.windows,
            horizon=design.horizon,
            bounds=BOUNDS,
            clock=design.clock,
            errors="robust",
        ).fit(self.n_jobs, self.progress)

    @cached_property
    def walk(self) -> LikelihoodRatioTest:
        """The test of the model against a random walk."""
        return self.scales.lr_test(n_jobs=self.n_jobs, progress=self.progress)

    @cached_property
    def oscillation(self) -> LikelihoodRatioTest:
        """The test of the model against a power law."""
        return self.scales.lr_test(PowerLawModel, n_jobs=self.n_jobs, progress=self.progress)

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


def ranking_pvalues(history: pd.Series, verdict: Verdict, assets: int) -> dict[str, float]:
    """Return the p-values of the verdict's two tests, for a ranking of so many `assets`."""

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
