"""The public results that a report arranges.

`recipe` writes the same calls out for the reader, and a test holds the two together.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._checks import MAX_REPLICATIONS
from .._hypothesis.acceleration import acceleration_test
from .._hypothesis.base import BootstrapTest
from .._model.model import LPPLSModel
from .._studies.multiscale import MultiScaleAnalysis
from .._typing import NullName
from .design import BOUNDS, Design, design_for, longest_window
from .records import EARLIER, LEVEL
from .verdict import Verdict, verdict_of

# Besides the latest dates, the test of acceleration is repeated at about this many earlier ones.
_PAST_DATES = 50
# The most replicates of a likelihood-ratio test, which is their default.
_REPS = 199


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
        return Verdict(self.history, self.n_jobs, self.progress)

    @cached_property
    def earlier_verdict(self) -> str:
        """The words of the verdict, some observations before."""
        return verdict_of(self.history.iloc[:-EARLIER])

    def _analysis(self) -> MultiScaleAnalysis:
        design = self.design
        return MultiScaleAnalysis(
            self.history,
            windows=design.windows,
            horizon=design.horizon,
            bounds=BOUNDS,
            clock=design.clock,
            errors="robust",
        )

    @cached_property
    def scales(self) -> MultiScaleAnalysis:
        """The fits of all windows."""
        return self._analysis().fit(self.n_jobs, self.progress)

    def lr_pvalue(self, null: NullName | type[LPPLSModel]) -> float:
        """Test the model against a `null`, as ``scales.lr_test`` does but without their fits."""
        return (
            self._analysis()._lr_test_without_fits(null, _REPS, self.n_jobs, self.progress).pvalue
        )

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


def _limited_by_replicates(test: BootstrapTest, assets: int) -> bool:
    """Tell whether only the number of its replicates keeps a test from rejecting among `assets`."""
    return test.pvalue * assets > LEVEL and bool(test.replicates.max() < test.statistic)


def ranking_pvalues(evidence: Evidence, assets: int) -> dict[str, float]:
    """Return the p-values of the table, for a ranking of so many `assets`.

    A test draws more replicates only if that could let its bubble survive the adjustment.
    """
    verdict, reps = evidence.verdict, min(round(2 * assets / LEVEL) - 1, MAX_REPLICATIONS)
    accelerates, explodes = verdict.acceleration, verdict.explosive
    if verdict.by_acceleration and _limited_by_replicates(accelerates, assets):
        accelerates = acceleration_test(np.log(evidence.history), reps)
    survives = accelerates.pvalue * assets <= LEVEL
    if not survives and verdict.by_gsadf and _limited_by_replicates(explodes, assets):
        explodes = verdict.run_gsadf(reps)
    return {
        "lr": evidence.lr_pvalue("random_walk"),
        "gsadf": explodes.pvalue,
        "acceleration": accelerates.pvalue,
    }
