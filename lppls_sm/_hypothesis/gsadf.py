"""The test of Phillips, Shi and Yu (2015) for explosive episodes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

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
    Bootstrap,
    BootstrapTest,
    HypothesisReport,
    UpperTail,
    bootstrap_pvalue,
    critical_rank,
    random_signs,
)
from .recursive_adf import RecursiveADF, recursive_adf, unit_root_replicates
from .residual_statistics import best_lags

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .._display.tables import Table

_FEWEST_OBSERVATIONS = 10
# A regression needs this many rows besides one for each lag.
_FEWEST_ROWS = 4
# Windows in a task, and the most of them over all replicates, each counted once for each lag.
_WINDOWS_PER_TASK, _MOST_WINDOWS = 20_000_000, 200_000_000_000
# This many windows cost about as much as one observation in one evaluation of a fit.
_WINDOWS_PER_EVALUATION = 10
# A criterion chooses at most this many lags, and leaves the shortest window so many rows for each.
_MOST_LAGS, _ROWS_PER_LAG = 8, 4
# The range of a date allows the critical value this many Monte Carlo errors on either side.
_ERRORS = 2
_NULLS = {"wild": "a random walk with drift", "monte_carlo": "a random walk of constant volatility"}
_CONSTANT_VOLATILITY = (
    "The critical values are those of Gaussian random walks. If the volatility changes, as that of "
    'most prices does, they reject far too often; method="wild" allows for that.'
)
_RANGES = (
    "The ranges show how far the chance of the replicates may have moved each date, and an episode "
    "that is not firm may vanish with another seed; more replicates narrow them. They are not "
    "confidence intervals for when a bubble began or ended."
)


class NullDistribution(NamedTuple):
    """GSADF and SADF of each replicate, and the `largest` values at each date, in falling order."""

    gsadf: Array
    sadf: Array
    largest: Array
    stopped: bool

    def critical_values(self, dates: pd.Index, errors: int = 0) -> pd.DataFrame:
        """Return those of each date and level, lowered by so many Monte Carlo `errors`."""
        columns = {}
        for name, alpha in LEVELS.items():
            rank = critical_rank(len(self.gsadf), alpha, errors)
            columns[name] = self.largest[rank - 1] if rank > 0 else np.full(len(dates), np.inf)
        return pd.DataFrame(columns, dates)


@dataclass(frozen=True)
class Simulation:
    """How replicates are drawn under the null, and what is computed from each."""

    method: str
    lags: int
    min_window: int
    compiled: bool
    per_task: int

    def draw(self, y: Array, reps: int, rng: np.random.Generator) -> Array:
        """Return a row for each replicate of `y`."""
        if self.method == "monte_carlo":
            return rng.standard_normal((reps, len(y))).cumsum(axis=1)
        return unit_root_replicates(y, self.lags, random_signs(reps, len(y) - 1 - self.lags, rng))

    def statistics(self, samples: Array) -> Array:
        """Return a row for each sample: GSADF, SADF, and what sets each date's critical value.

        In the bootstrap that is BSADF. Phillips, Shi and Yu take the SADF of the sample so far.
        """
        each = [recursive_adf(y, self.lags, self.min_window, self.compiled) for y in samples]
        bsadf, forward = (np.array(column) for column in zip(*each, strict=True))
        sadf = np.maximum.accumulate(forward, axis=1)
        by_date = sadf if self.method == "monte_carlo" else bsadf
        return np.column_stack([bsadf.max(axis=1), sadf[:, -1], by_date])

    def null_distribution(self, y: Array, bootstrap: Bootstrap) -> NullDistribution:
        """Draw the replicates, and keep of each date only the upper tail."""
        kept = critical_rank(bootstrap.reps, max(LEVELS.values()), _ERRORS)
        tail = UpperTail(kept, len(y) - self.lags - self.min_window)
        if not bootstrap.reps:
            return NullDistribution(np.empty(0), np.empty(0), tail.largest(), stopped=False)
        rows, stopped = bootstrap.evaluate(
            self.statistics, y, partial(self.draw, y), per_task=self.per_task, tail=tail
        )
        return NullDistribution(rows[1:, 0].copy(), rows[1:, 1], tail.largest(), stopped)


def _long_runs(above: pd.Series, least: float) -> Array:
    """Return the first position and the stop of each run that has at `least` that length."""
    runs = runs_of(above.to_numpy())
    return runs[runs[:, 1] - runs[:, 0] >= least]


def _date_ranges(runs: Array, possible: Array, certain: Array, dates: pd.Index) -> pd.DataFrame:
    """Bound each of the `runs` by the `possible` one around it, and the `certain` ones in it."""
    positions, firm = np.empty((len(runs), 4), int), np.empty(len(runs), bool)
    for i, (first, stop) in enumerate(runs):
        around = possible[possible[:, 0] <= first][-1]
        inside = certain[(certain[:, 0] >= first) & (certain[:, 1] <= stop)]
        firm[i] = len(inside) > 0
        latest_start, earliest_end = (
            (inside[0, 0], inside[-1, 1] - 1) if firm[i] else (stop - 1, first)
        )
        positions[i] = around[0], latest_start, earliest_end, around[1] - 1
    names = ("earliest_start", "latest_start", "earliest_end", "latest_end")
    columns = {name: dates[column] for name, column in zip(names, positions.T, strict=True)}
    return pd.DataFrame(columns).assign(firm=firm)


def _episode_table(episodes: pd.DataFrame, alpha: float) -> Table:
    from .._display.tables import Table

    rows = [
        [checks.show(row.start), "ongoing" if row.ongoing else checks.show(row.end)]
        + [str(row.nobs), checks.show(row.peak), row.direction]
        for row in episodes.itertuples()
    ]
    title = f"Explosive episodes, by the {percent(alpha)} critical value at each date"
    return Table(title, ["start", "end", "observations", "peak", "direction"], rows, "llrll")


def _range_table(episodes: pd.DataFrame) -> Table:
    from .._display.tables import Table

    rows = [
        [
            f"{checks.show(row.earliest_start)} to {checks.show(row.latest_start)}",
            f"{checks.show(row.earliest_end)} to {checks.show(row.latest_end)}",
            "yes" if row.firm else "no",
        ]
        for row in episodes.itertuples()
    ]
    return Table("Monte Carlo ranges of those dates", ["start", "end", "firm"], rows, "lll")


class GSADFTest(BootstrapTest):
    """The result of :func:`gsadf`. Its `statistic` is the largest value of `bsadf`."""

    __module__ = "lppls_sm"

    # The critical values less and plus their Monte Carlo errors, which earlier files lack.
    _lowered: pd.DataFrame | None = None
    _raised: pd.DataFrame | None = None

    def __init__(
        self,
        report: HypothesisReport,
        series: pd.Series,
        observed: RecursiveADF,
        null: NullDistribution,
        min_window: int,
    ) -> None:
        super().__init__(report, observed.backward_sup.max(), null.gsadf, null.stopped)
        self._series, self._min_window = series, min_window
        self._sadf = np.append(observed.forward.max(), null.sadf)
        dates = series.index[-len(observed.backward_sup) :]
        self._bsadf = pd.Series(observed.backward_sup, dates, name="bsadf")
        self._critical = null.critical_values(dates)
        if len(null.gsadf):
            self._lowered = null.critical_values(dates, _ERRORS)
            self._raised = null.critical_values(dates, -_ERRORS)

    @property
    def lags(self) -> int:
        """The number of lagged differences, as given or as the criterion chose it."""
        return len(self._series) - len(self._bsadf) - self._min_window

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
            Then ``earliest_start``, ``latest_start``, ``earliest_end`` and ``latest_end``, the
            dates if the critical values are off by two Monte Carlo errors, and whether the
            episode is ``firm``, which means that it remains even then. More `reps` narrow
            these ranges. A test that was saved without them still has none.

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
        if np.isposinf(critical := self._critical_at(alpha)).all():
            checks.warn_about_data(
                f"{len(self._replicates)} replicates give no critical value at {alpha:g}, so no "
                "episode can be dated; raise reps, or leave out stop_early"
            )
        runs = _long_runs(self._bsadf > critical, least)
        first, stop = runs.T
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
        episodes = pd.DataFrame(columns)
        if self._lowered is not None and self._raised is not None:
            possible = _long_runs(self._bsadf > self._lowered[critical.name], least)
            certain = _long_runs(self._bsadf > self._raised[critical.name], least)
            episodes = episodes.join(_date_ranges(runs, possible, certain, dates))
        return episodes.set_axis(pd.RangeIndex(1, len(runs) + 1, name="episode"))

    def _details(self, alpha: float) -> tuple[list[Table], list[str]]:
        dating = alpha if alpha in LEVELS.values() else 0.05
        sadf = f"{self.sadf:.3f} (p = {self.sadf_pvalue:.3f})"
        notes = [f"SADF, whose windows all start together, is {sadf}."]
        if np.isposinf(self._critical_at(dating)).all():
            return [], [*notes, "The replicates are too few to date any episode."]
        if (episodes := self.episodes(dating)).empty:
            return [], [*notes, "No episode lasts long enough to be dated."]
        if self.pvalue > alpha:
            notes.append("As the test does not reject, these episodes may well be chance.")
        if "firm" not in episodes:
            return [_episode_table(episodes, dating)], notes
        return [_episode_table(episodes, dating), _range_table(episodes)], [*notes, _RANGES]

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


def _lag_order(lags: int | str, y: Array, min_window: int | None) -> int:
    if not isinstance(lags, str):
        return checks.whole_number("lags", lags, 0)
    if lags not in ("aic", "bic"):
        raise ValueError(f"lags must be a whole number, 'aic' or 'bic', not {lags!r}")
    rows = _shortest_window(min_window, len(y), 0)
    most = min(_MOST_LAGS, rows // _ROWS_PER_LAG, rows - _FEWEST_ROWS, len(y) - 1 - rows)
    return int(best_lags(y[None], most, lags)[0])


def gsadf(
    series: Vector,
    lags: int | str = 0,
    min_window: int | None = None,
    reps: int = 199,
    seed: Seed = 0,
    *,
    n_jobs: int | None = None,
    progress: bool | None = None,
    stop_early: bool = False,
    method: str = "wild",
) -> GSADFTest:
    """Test a series for explosive episodes, and date them (Phillips, Shi and Yu 2015).

    In every window, the difference is regressed on a constant, the lagged level and `lags`
    lagged differences. The statistic is the largest t statistic of the level.

    Parameters
    ----------
    series : Series or array_like
        Used as given: a **log** price, or a price-dividend ratio.
    lags : int or {"aic", "bic"}
        The number of lagged differences. Use some if the returns are autocorrelated. A criterion
        chooses one number for all windows and replicates, from the regression on the whole
        series: at most 8, and at most a quarter of `min_window`.
    min_window : int, optional
        The fewest differences in a regression; by default ``(0.01 + 1.8 / sqrt(T)) T``.
    reps : int
        The number of replicates. With 0 there are only the statistics. For dates that you
        will publish, take 1,999 or more.
    seed : int or numpy.random.Generator
        The source of the random numbers. The same seed gives the same result.
    n_jobs : int, optional
        The number of workers, or -1 for one on each core. The result does not depend on it.
    progress : bool, optional
        Show a progress bar; by default only for long work on a terminal or in a notebook.
    stop_early : bool
        Stop drawing once ten replicates have reached the statistic. The test keeps its
        size, and a large p-value costs far fewer replicates; see :ref:`stopping-early`.
    method : {"wild", "monte_carlo"}
        The wild bootstrap keeps the drift and the volatility of the series. Monte Carlo
        replicates are Gaussian random walks, as in the paper. They reproduce published results,
        and reject far too often if the volatility changes.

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
    >>> lp.gsadf(houses, lags="bic", method="monte_carlo").pvalue < 0.05
    True
    """
    data = complete_series(series, "series", _FEWEST_OBSERVATIONS)
    checks.one_of("method", method, _NULLS)
    y = data.require("gsadf")
    order = _lag_order(lags, y, min_window)
    shortest = _shortest_window(min_window, len(y), order)
    reps = checks.whole_number("reps", reps, 0)
    windows = (len(y) - order - shortest + 1) ** 2 // 2 * (1 + order) ** 2
    advice = "lower reps, or resample"
    checks.within_limit(windows * (1 + reps), _MOST_WINDOWS, "regressions", advice)
    if reps:
        checks.refits("reps", reps, len(y) - 1 - order)
    compiled = should_compile(windows * (1 + reps) / _WINDOWS_PER_EVALUATION)
    observed = recursive_adf(y, order, shortest, compiled)
    if np.isneginf(observed.backward_sup).all():
        raise ValueError("the series has no noise, so no window has a t statistic")
    per_task = max(1, _WINDOWS_PER_TASK // (windows + 1))
    simulation = Simulation(method, order, shortest, compiled, per_task)
    null = simulation.null_distribution(y, Bootstrap(reps, seed, stop_early, n_jobs, progress))
    lagged = checks.counted(order, "lag") + (f" by {lags.upper()}" if isinstance(lags, str) else "")
    report = HypothesisReport(
        title="GSADF test for explosive episodes",
        series=data.name,
        sample=data.sample,
        null=_NULLS[method],
        alternative="explosive in at least one window",
        settings=[("Windows", f"at least {shortest} differences, {lagged}")],
        caveat="The series was explosive at some time, which need not be now.",
        notes=[_CONSTANT_VOLATILITY] if method == "monte_carlo" else [],
    )
    dated = pd.Series(y, data.axis.times, name=data.name)
    return GSADFTest(report, dated, observed, null, shortest)
