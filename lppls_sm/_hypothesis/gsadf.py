"""The test of Phillips, Shi and Yu (2015) for explosive episodes."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .. import _checks as checks
from .._core.arrays import Array, runs_of
from .._core.fast import should_compile
from .._data.observations import complete_series
from .._display.text import percent
from .._typing import Seed, Vector
from .base import (
    LEVELS,
    BootstrapTest,
    Draws,
    HypothesisReport,
    bootstrap_pvalue,
    by_first_column,
    critical_value,
    evaluate,
    random_signs,
)
from .recursive_adf import recursive_adf, unit_root_replicates

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .._display.tables import Table

_FEWEST_OBSERVATIONS = 10
# A regression needs this many rows besides one for each lag.
_FEWEST_ROWS = 4
# Windows in a task, and the most of them over all replicates, each counted once for each lag.
_WINDOWS_PER_TASK, _MOST_WINDOWS = 20_000_000, 200_000_000_000
# This many windows cost about as much as one observation in one evaluation of a fit.
_WINDOWS_PER_EVALUATION = 20


def _statistics(samples: Array, lags: int, min_window: int, compiled: bool) -> Array:
    """Return a row for each sample: its GSADF, its SADF, and then its BSADF sequence."""
    each = [recursive_adf(y, lags, min_window, compiled) for y in samples]
    bsadf, forward = (np.array(column) for column in zip(*each, strict=True))
    return np.column_stack([bsadf.max(axis=1), forward.max(axis=1), bsadf])


def _episode_table(episodes: pd.DataFrame, alpha: float) -> Table:
    from .._display.tables import Table

    rows = [
        [checks.show(row.start), "ongoing" if row.ongoing else checks.show(row.end)]
        + [str(row.nobs), checks.show(row.peak), row.direction]
        for row in episodes.itertuples()
    ]
    title = f"Explosive episodes, by the {percent(alpha)} critical value at each date"
    return Table(title, ["start", "end", "observations", "peak", "direction"], rows, "llrll")


class GSADFTest(BootstrapTest):
    """The result of :func:`gsadf`. Its `statistic` is the largest value of `bsadf`."""

    __module__ = "lppls_sm"

    def __init__(
        self, report: HypothesisReport, series: pd.Series, draws: Draws, min_window: int
    ) -> None:
        """The rows of the `draws` are those of `_statistics`."""
        largest, sadf, bsadf = draws.rows[:, 0].copy(), draws.rows[:, 1].copy(), draws.rows[:, 2:]
        super().__init__(report, largest[0], largest[1:], draws.stopped)
        self._series, self._sadf, self._min_window = series, sadf, min_window
        dates = series.index[-bsadf.shape[1] :]
        self._bsadf = pd.Series(bsadf[0].copy(), dates, name="bsadf")
        critical = {name: critical_value(bsadf[1:], alpha) for name, alpha in LEVELS.items()}
        self._critical = pd.DataFrame(critical, dates)

    @property
    def bsadf(self) -> pd.Series:
        """For each end, the largest t statistic over all starts; -inf while the series is flat."""
        return self._bsadf.copy()

    @property
    def bsadf_critical_values(self) -> pd.DataFrame:
        """What `bsadf` must exceed at each date, at 10%, 5% and 1%."""
        self._require_replicates()
        return self._critical.copy()

    @property
    def sadf(self) -> float:
        """The largest t statistic over windows that start with the series."""
        return float(self._sadf[0])

    @property
    def sadf_pvalue(self) -> float:
        """The p-value of `sadf`."""
        self._require_replicates()
        return float(bootstrap_pvalue(self.sadf, self._sadf[1:]))

    def _critical_at(self, alpha: float) -> pd.Series:
        checks.one_of("alpha", float(alpha) if checks.is_number(alpha) else alpha, LEVELS.values())
        return self.bsadf_critical_values.iloc[:, list(LEVELS.values()).index(alpha)]

    def _too_few_for(self, alpha: float) -> bool:
        return bool(np.isposinf(self._critical_at(alpha)).all())

    def episodes(self, alpha: float = 0.05, min_duration: int | None = None) -> pd.DataFrame:
        """Return the stretches in which `bsadf` stays above its critical value.

        Each date is tested on its own, so a long series has some by chance. Trust them only
        if `pvalue` rejects.

        Parameters
        ----------
        alpha : {0.1, 0.05, 0.01}
            The level of the critical value at each date.
        min_duration : int, optional
            The fewest observations; by default the logarithm of the length of the series.

        Returns
        -------
        DataFrame
            ``start``, ``end``, ``nobs``, the ``peak`` of `bsadf`, whether the episode is
            ``ongoing``, and its ``direction``: a fall that gathers speed is explosive too.

        Raises
        ------
        ValueError
            If the test was run with ``reps=0``.

        See Also
        --------
        plot : Draw them.

        Examples
        --------
        >>> houses = np.log(lp.datasets.load_house_prices()[:"2005"])
        >>> test = lp.gsadf(houses, lags=4)
        >>> test.episodes()["direction"].iloc[-1]
        'up'
        """
        least = np.log(len(self._series))
        if min_duration is not None:
            least = checks.whole_number("min_duration", min_duration)
        if self._too_few_for(alpha):
            checks.warn_about_data(
                f"{len(self._replicates)} replicates give no critical value at {alpha:g}, so no "
                "episode can be dated; raise reps, or leave out stop_early"
            )
        above = (self._bsadf > self._critical_at(alpha)).to_numpy()
        runs = runs_of(above)
        first, stop = runs[runs[:, 1] - runs[:, 0] >= least].T
        values, dates = self._bsadf.to_numpy(), self._bsadf.index
        peak = np.array([a + values[a:b].argmax() for a, b in zip(first, stop, strict=True)], int)
        y, at_peak = self._series.to_numpy(), peak + len(self._series) - len(dates)
        columns = {
            "start": dates[first],
            "end": dates[stop - 1],
            "nobs": stop - first,
            "peak": dates[peak],
            "ongoing": stop == len(dates),
            "direction": np.where(y[at_peak] > y[at_peak - self._min_window], "up", "down"),
        }
        return pd.DataFrame(columns, pd.RangeIndex(1, len(first) + 1, name="episode"))

    def _details(self, alpha: float) -> tuple[list[Table], list[str]]:
        dating = alpha if alpha in LEVELS.values() else 0.05
        sadf = f"{self.sadf:.3f} (p = {self.sadf_pvalue:.3f})"
        notes = [f"SADF, whose windows all start together, is {sadf}."]
        if self._too_few_for(dating):
            return [], [*notes, "The replicates are too few to date any episode."]
        if (episodes := self.episodes(dating)).empty:
            return [], [*notes, "No episode lasts long enough to be dated."]
        if self.pvalue > alpha:
            notes.append("As the test does not reject, these episodes may well be chance.")
        return [_episode_table(episodes, dating)], notes

    def plot(self, alpha: float = 0.05, fig: Figure | None = None) -> Figure:
        """Plot the series above `bsadf` and its critical value, and shade the `episodes`.

        Parameters
        ----------
        alpha : {0.1, 0.05, 0.01}
            The level of the critical value at each date.
        fig : Figure, optional
            An empty figure to draw on; by default a new one.

        Returns
        -------
        Figure
            The figure that was drawn on.

        See Also
        --------
        episodes : The same as a table.

        Examples
        --------
        >>> houses = np.log(lp.datasets.load_house_prices()[:"2005"])
        >>> test = lp.gsadf(houses, lags=4)
        >>> figure = test.plot()
        """
        checks.require_matplotlib()
        from .plots import plot_episodes

        critical, episodes = self._critical_at(alpha), self.episodes(alpha)
        return plot_episodes(self._series, self._bsadf, critical, episodes, alpha, fig)


def _shortest_window(min_window: int | None, nobs: int, lags: int) -> int:
    least, rows = lags + _FEWEST_ROWS, nobs - 1 - lags
    if least > rows:
        raise ValueError(f"{nobs} observations are too few for {lags} lags")
    if min_window is None:
        return min(max(least, int((0.01 + 1.8 / np.sqrt(nobs)) * nobs)), rows)
    if checks.whole_number("min_window", min_window, least) > rows:
        raise ValueError(f"min_window must be at most the {rows} differences, not {min_window}")
    return int(min_window)


def gsadf(
    series: Vector,
    lags: int = 0,
    min_window: int | None = None,
    reps: int = 199,
    seed: Seed = 0,
    *,
    n_jobs: int | None = None,
    progress: bool | None = None,
    stop_early: bool = False,
) -> GSADFTest:
    """Test a series for explosive episodes, and date them (Phillips, Shi and Yu 2015).

    In every window, the difference is regressed on a constant, the lagged level and `lags`
    lagged differences. The statistic is the largest t statistic of the level.

    Parameters
    ----------
    series : Series or array_like
        Used as given: a **log** price, or a price-dividend ratio.
    lags : int
        The number of lagged differences. Use some if the returns are autocorrelated.
    min_window : int, optional
        The fewest differences in a regression; by default ``(0.01 + 1.8 / sqrt(T)) T``.
    reps : int
        Replicates of the wild bootstrap, which keep the drift and the volatility. With 0
        there are only the statistics.
    seed : int or numpy.random.Generator
        The source of the random numbers. The same seed gives the same result.
    n_jobs : int, optional
        The number of workers, or -1 for one on each core. The result does not depend on it.
    progress : bool, optional
        Show a progress bar; by default only for long work on a terminal or in a notebook.
    stop_early : bool
        Stop drawing once ten replicates have reached the statistic. The test keeps its
        size, and a large p-value costs far fewer replicates; see :ref:`stopping-early`.

    Returns
    -------
    GSADFTest
        With the ``statistic``, the ``pvalue`` and the dated ``episodes``.

    Raises
    ------
    ValueError
        If a value is missing, the series has no noise, or it is too short for the lags.

    See Also
    --------
    acceleration_test : Ask whether the price accelerates now.

    References
    ----------
    Phillips, P. C. B., S. Shi and J. Yu (2015). Testing for multiple bubbles: historical episodes
    of exuberance and collapse in the S&P 500. International Economic Review 56(4).
    doi:10.1111/iere.12132.

    Examples
    --------
    >>> houses = np.log(lp.datasets.load_house_prices()[:"2005"])
    >>> test = lp.gsadf(houses, lags=4)
    >>> bool(test.episodes()["ongoing"].any())
    True
    """
    data = complete_series(series, "series", _FEWEST_OBSERVATIONS)
    y, lags = data.require("gsadf"), checks.whole_number("lags", lags, 0)
    shortest = _shortest_window(min_window, len(y), lags)
    reps = checks.whole_number("reps", reps, 0)
    windows = (len(y) - lags - shortest + 1) ** 2 // 2 * (1 + lags) ** 2
    advice = "lower reps, or resample"
    checks.within_limit(windows * (1 + reps), _MOST_WINDOWS, "regressions", advice)
    samples = y[None]
    if reps:
        signs = random_signs(reps, len(y) - 1 - lags, seed)
        samples = np.vstack([y, unit_root_replicates(y, lags, signs)])
    compiled = should_compile(windows * len(samples) / _WINDOWS_PER_EVALUATION)
    work = partial(_statistics, lags=lags, min_window=shortest, compiled=compiled)
    per_task = max(1, _WINDOWS_PER_TASK // (windows + 1))
    draws = evaluate(work, samples, per_task, by_first_column, stop_early, n_jobs, progress)
    if np.isneginf(draws.rows[0, 0]):
        raise ValueError("the series has no noise, so no window has a t statistic")
    report = HypothesisReport(
        title="GSADF test for explosive episodes",
        series=data.name,
        sample=f"{' to '.join(data.axis.end_labels())}, {data.nobs} observations",
        null="a random walk with drift",
        alternative="explosive in at least one window",
        settings=[("Windows", f"at least {shortest} differences, {checks.counted(lags, 'lag')}")],
        caveat="The series was explosive at some time, which need not be now.",
        notes=[],
    )
    return GSADFTest(report, pd.Series(y, data.axis.times, name=data.name), draws, shortest)
