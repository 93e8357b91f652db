"""The bootstrap likelihood-ratio test, for one window or for several nested ones."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from .._checks import refits
from .._core.arrays import TINY, Array
from .._display.tables import Table
from .._display.text import Unit, number, write_pvalue
from .._likelihood.windows import SearchedWindow, lowest_costs
from .._typing import Seed
from .base import (
    EXCEEDANCES,
    Bootstrap,
    BootstrapTest,
    Draws,
    HypothesisReport,
    bootstrap_pvalue,
    by_first_column,
)
from .nesting import require_nested
from .nulls import Null, RandomWalk, SmallerModel, Trend, flipping

_NULLS: dict[str, Callable[[list[SearchedWindow]], Null]] = {
    "random_walk": RandomWalk,
    "trend": Trend,
}
# Of more windows than this, as many are shown at even steps, and the most significant one.
_MOST_WINDOWS = 12
_INDEPENDENT_ERRORS = (
    "Both models assume independent errors. Real prices do not have them, and then this test "
    "rejects far too often: fit with errors='robust' (--errors robust)."
)


def _window_table(windows: pd.DataFrame, unit: Unit) -> Table:
    """Show the windows of a multi-scale test."""
    even = np.linspace(0, len(windows) - 1, min(len(windows), _MOST_WINDOWS)).round()
    best = np.lexsort((-windows["statistic"], windows["pvalue"], windows["adjusted_pvalue"]))[0]
    shown = windows.iloc[np.union1d(even, [best]).astype(int)]
    rows = [
        [unit.write(row.Index), str(row.nobs), number(row.statistic)]
        + [write_pvalue(row.pvalue), write_pvalue(row.adjusted_pvalue)]
        for row in shown.itertuples()
    ]
    title = "Each window" if len(rows) == len(windows) else f"{len(rows)} of the windows"
    return Table(title, [unit.name, "observations", "ratio", "own p-value", "adjusted"], rows)


class LikelihoodRatioTest(BootstrapTest):
    """The result of :meth:`LPPLSResults.lr_test` or :meth:`MultiScaleAnalysis.lr_test`."""

    __module__ = "lppls_sm"

    def __init__(
        self,
        report: HypothesisReport,
        statistic: float,
        replicates: Array,
        windows: pd.DataFrame | None = None,
        unit: tuple[str, float] | None = None,
        stopped: bool = False,
    ) -> None:
        super().__init__(report, statistic, replicates, stopped)
        self._windows, self._unit = windows, unit

    @property
    def windows(self) -> pd.DataFrame:
        """For a multi-scale test, each window's ``nobs``, ``statistic`` and own ``pvalue``.

        ``adjusted_pvalue`` allows for having looked at all of them.
        """
        if self._windows is None:
            raise AttributeError("only the test of a multi-scale analysis has windows")
        return self._windows.copy()

    def _details(self, alpha: float) -> tuple[list[Table], list[str]]:
        if self._windows is None or self._unit is None:
            return [], []
        note = (
            "The statistic is the largest of the windows' likelihood ratios, each standardised by "
            "its replicates. Picking the smallest own p-value would mislead; the adjusted ones "
            "allow for that choice."
        )
        return [_window_table(self._windows, Unit(*self._unit))], [note]


def as_null(null: str | list[SearchedWindow], windows: list[SearchedWindow]) -> Null:
    """Return the null that has this name, or these windows of its own."""
    if isinstance(null, str):
        if null not in _NULLS:
            raise ValueError(f"null must be 'random_walk', 'trend' or a model class, not {null!r}")
        return _NULLS[null](windows)
    require_nested(null[-1], windows[-1])
    return SmallerModel(null)


def _ratios(windows: list[SearchedWindow], null: Null, samples: Array) -> Array:
    sizes = np.array([window.likelihood.data.nobs for window in windows])
    return sizes * np.log(null.costs(samples) / lowest_costs(windows, samples, null.errors.noise()))


def _standardised(ratios: Array) -> Array:
    """Standardise each window's ratios.

    The data counts like its replicates, so that under the null they stay exchangeable, and the
    p-value of the maximum is exact.
    """
    return (ratios - ratios.mean(axis=0)) / (ratios.std(axis=0) + TINY)


def by_largest_window(ratios: Array, checked: int) -> int | None:
    """Apply the stopping rule to the largest standardised ratio.

    That changes with every replicate, so it is computed anew. A p-value of at most alpha then
    needs a rejection by the test with about ``EXCEEDANCES / alpha`` replicates, which is exact.
    """
    for count in range(max(checked + 1, EXCEEDANCES), len(ratios)):
        largest = _standardised(ratios[: 1 + count]).max(axis=1)
        if np.count_nonzero(largest[1:] >= largest[0]) >= EXCEEDANCES:
            return count
    return None


def likelihood_ratios(
    windows: list[SearchedWindow],
    null: Null,
    reps: int,
    seed: Seed,
    stop_early: bool,
    n_jobs: int | None,
    progress: bool | None,
) -> Draws:
    """Return twice the log-likelihood ratio by (sample, window). The first sample is the data."""
    y = windows[-1].likelihood.data.require("lr_test")
    bootstrap = Bootstrap(refits("reps", reps, len(y)), seed, stop_early, n_jobs, progress)
    rule = by_first_column if len(windows) == 1 else by_largest_window
    work = partial(_ratios, windows, null)
    return bootstrap.evaluate(work, y, flipping(null.replicates, len(y)), rule)


def _report(windows: list[SearchedWindow], null: Null, title: str, sample: str) -> HypothesisReport:
    likelihood, (first, last) = windows[-1].likelihood, windows[-1].options.grid.values[[0, -1]]
    axis = likelihood.data.axis
    return HypothesisReport(
        title=title,
        series=likelihood.data.name,
        sample=sample,
        null=null.statement,
        alternative=f"{likelihood.title} with {null.errors.name} errors",
        settings=[("Searched", f"tc from {axis.label(first)} to {axis.label(last)}")],
        caveat=null.caveat,
        notes=[_INDEPENDENT_ERRORS] if null.errors.kind.noise.order == 0 else [],
    )


def one_window(window: SearchedWindow, null: Null, draws: Draws) -> LikelihoodRatioTest:
    """Make the result of a test of one window from its `likelihood_ratios`."""
    data = window.likelihood.data
    report = _report([window], null, "Bootstrap likelihood-ratio test", data.sample)
    return LikelihoodRatioTest(report, draws.rows[0, 0], draws.rows[1:, 0], stopped=draws.stopped)


def many_windows(
    windows: list[SearchedWindow], null: Null, draws: Draws, nobs: pd.Series, unit: Unit
) -> LikelihoodRatioTest:
    """Make the result of a test of all windows; `nobs` has the size of each, by its label."""
    ratios, standardised = draws.rows, _standardised(draws.rows)
    largest = standardised.max(axis=1)
    adjusted = bootstrap_pvalue(standardised[0], largest[1:, None], draws.stopped)
    # Only after an early stop, which the own p-values do not allow for, could those be larger.
    own = np.minimum(bootstrap_pvalue(ratios[0], ratios[1:]), adjusted)
    columns = {"statistic": ratios[0], "pvalue": own, "adjusted_pvalue": adjusted}
    by_size = pd.DataFrame(columns, [window.likelihood.data.nobs for window in windows])
    sample = (
        f"{len(nobs)} windows within {' to '.join(windows[-1].likelihood.data.axis.end_labels())}"
    )
    report = _report(windows, null, "Bootstrap likelihood-ratio test over all windows", sample)
    table = nobs.to_frame("nobs").join(by_size, on="nobs")
    shown_in = unit.name, unit.size
    return LikelihoodRatioTest(report, largest[0], largest[1:], table, shown_in, draws.stopped)
