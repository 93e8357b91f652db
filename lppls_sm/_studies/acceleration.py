"""The test of whether a price moves faster than exponentially."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from .. import _checks as checks
from .._data.observations import complete_series
from .._data.prices import PriceHistory, count_recent, long_before
from .._display.records import HypothesisReport
from .._display.tables import Table, facts_table
from .._display.text import from_to
from .._engine.arrays import Array
from .._engine.blas import one_blas_thread
from .._engine.inference.acceleration import (
    MOST_RETURNS,
    Acceleration,
    acceleration,
    random_flips,
    window_sizes,
)
from .._model.hypothesis.base import BootstrapTest, bootstrap_pvalue
from .._model.parallel import run
from .._typing import Seed, Time, Times, Vector

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The test needs this many log prices.
FEWEST_OBSERVATIONS = 32
# These years hold a long boom and the calm before it. Over more, a change of era would count.
_MOST_YEARS = 30
# Returns that differ by less than this share of the largest log price differ only by rounding.
_ROUNDING = 1e-13
# A value above this is the logarithm of no price.
_LARGEST_LOG_PRICE = 30
_DEFAULT_DATES, _DATES_PER_TASK = 100, 25
_NO_NOISE = "the series is constant or grows at a constant rate"
_HISTORY_COLUMNS = ["pvalue", "statistic", "direction", "start", "t2", "status"]


def recent_part(series: pd.Series) -> pd.Series:
    """Return the end of a series, as much of it as the test reads."""
    count = count_recent(series.index, MOST_RETURNS + 1, _MOST_YEARS, FEWEST_OBSERVATIONS)
    return series.iloc[-count:]


def varies(log_prices: Array) -> bool:
    """Tell whether the returns differ by more than rounding."""
    return bool(np.ptp(np.diff(log_prices)) > _ROUNDING * max(np.abs(log_prices).max(), 1.0))


def _test(series: pd.Series, flips: Array) -> Acceleration | None:
    """Test the end of a `series` of log prices, unless their returns do not vary."""
    log_prices = recent_part(series).to_numpy()
    return acceleration(np.diff(log_prices)[::-1], flips) if varies(log_prices) else None


def _history_row(series: pd.Series, flips: Array) -> dict[str, object]:
    if len(series) < FEWEST_OBSERVATIONS:
        return {"status": "too little history"}
    if (found := _test(series, flips)) is None:
        return {"status": _NO_NOISE}
    return {
        "pvalue": float(bootstrap_pvalue(found.statistic, found.replicates)),
        "statistic": found.statistic,
        "direction": "up" if found.rose else "down",
        "start": series.index[-found.returns - 1],
        "t2": series.index[-1],
        "status": "ok",
    }


def _history_rows(pasts: list[pd.Series], reps: int, seed: int) -> list[dict[str, object]]:
    flips = random_flips(reps, seed)
    return [_history_row(series, flips) for series in pasts]


class AccelerationTest(BootstrapTest):
    """The result of :func:`acceleration_test`.

    Its `statistic` is the largest standardised score over all windows and power laws.
    """

    __module__ = "lppls_sm"

    def __init__(
        self, report: HypothesisReport, series: pd.Series, found: Acceleration, seed: int
    ) -> None:
        super().__init__(report, found.statistic, found.replicates)
        self._series, self._seed = series, seed
        self._returns, self._rose = found.returns, found.rose

    @property
    def direction(self) -> Literal["up", "down"]:
        """Whether the price rose or fell over the window that accelerates most."""
        return "up" if self._rose else "down"

    @property
    def start(self) -> Any:
        """The first time of that window. Windows grow by a third, so this is a rough date."""
        return self._series.index[-self._returns - 1]

    def _default_dates(self) -> pd.Index:
        reach = min(len(self._series) - FEWEST_OBSERVATIONS, len(recent_part(self._series)) - 1)
        ages = np.unique(np.linspace(0, reach, _DEFAULT_DATES).round().astype(int))
        return self._series.index[-1 - ages[::-1]]

    def history(
        self,
        dates: Time | Times | slice | None = None,
        *,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Repeat the test at past dates, each from the prices up to that date alone.

        A row is exactly what :func:`acceleration_test` gives for the series cut at its date,
        with the same replicates and seed. Testing many dates gives chance many tries, and
        these p-values do not allow for that.

        Parameters
        ----------
        dates : date, sequence or slice, optional
            As in :func:`confidence_indicator`. By default up to 100 dates, evenly spread over
            the sample of the test.
        n_jobs : int, optional
            The number of workers. The result does not depend on it.
        progress : bool, optional
            Show a progress bar; by default only for long work on a terminal or in a notebook.

        Returns
        -------
        DataFrame
            By date: ``pvalue``, ``statistic``, ``direction`` and ``start``; ``t2``, the last
            observation used; and ``status``, which is ``"ok"`` or says why the row is empty.

        Raises
        ------
        ValueError
            If `dates` selects no date, or the test was run with ``reps=0``.

        See Also
        --------
        plot : Draw these p-values.

        Examples
        --------
        >>> houses = np.log(lp.datasets.load_house_prices())
        >>> past = lp.acceleration_test(houses).history(["1995Q4", "2005Q4"])
        >>> (past["pvalue"] <= 0.05).tolist()
        [False, True]
        """
        reps, series = len(self._require_replicates()), self._series
        labels, rows = PriceHistory(series).rows_at(
            self._default_dates() if dates is None else dates
        )
        pasts = [series.iloc[max(row - MOST_RETURNS, 0) : row + 1] for row in rows]
        tasks = [
            (pasts[first : first + _DATES_PER_TASK], reps, self._seed)
            for first in range(0, len(pasts), _DATES_PER_TASK)
        ]
        found = [
            row for part in run(_history_rows, tasks, n_jobs, progress, "dates") for row in part
        ]
        for i, (past, date) in enumerate(zip(pasts, labels, strict=True)):
            if len(past) and long_before(past.index, date):
                found[i] = {"status": "no price near this date"}
        return pd.DataFrame(found, labels.rename("date"), _HISTORY_COLUMNS)

    def _details(self, alpha: float) -> tuple[list[Table], list[str]]:
        window = self._series.iloc[-self._returns - 1 :]
        facts = [
            ("Start", f"{checks.show(self.start)}, {self._returns} observations before the end"),
            ("Direction", self.direction),
            ("Change of the log price", f"{window.iloc[-1] - window.iloc[0]:+.3g}"),
        ]
        chance = "As the test does not reject, this window may well stand out by chance."
        table = facts_table("The window that accelerates most", facts)
        return [table], [chance] if self.pvalue > alpha else []

    def plot(self, alpha: float = 0.05, fig: Figure | None = None) -> Figure:
        """Plot the series above the p-values of :meth:`history`.

        Parameters
        ----------
        alpha : float
            The level of the test. If it rejects, the window that accelerates most is coloured.
        fig : Figure, optional
            An empty figure to draw on; by default a new one.

        Returns
        -------
        Figure
            The figure that was drawn on.

        See Also
        --------
        history : The same as a table.

        Examples
        --------
        >>> houses = np.log(lp.datasets.load_house_prices()[:"2005"])
        >>> figure = lp.acceleration_test(houses).plot()
        """
        from .._display.plots.acceleration import plot_acceleration

        alpha, series = checks.probability("alpha", alpha), recent_part(self._series)
        start = self.start if self.pvalue <= alpha else None
        return plot_acceleration(series, start, self.history(), alpha, fig)


def _described(series: pd.Series, lags: int) -> HypothesisReport:
    used = recent_part(series).index
    sizes = window_sizes(len(used) - 1 - lags)
    windows = f"{len(sizes)}, of {from_to(str(sizes[0]), str(sizes[-1]))} returns"
    return HypothesisReport(
        title="Test of acceleration",
        series=str(series.name),
        sample=f"{checks.show(used[0])} to {checks.show(used[-1])}, {len(used)} observations",
        null="a constant expected return",
        alternative="returns grow as a power law in at least one window",
        settings=[("Windows", windows), ("Returns", f"less an autoregression of order {lags}")],
        caveat="The price has moved faster than exponentially. That does not forecast a reversal.",
        notes=[],
    )


def acceleration_test(log_prices: Vector, reps: int = 999, seed: Seed = 0) -> AccelerationTest:
    """Test whether a price has been moving faster than exponentially, up or down.

    An exponential trend has a constant expected return. In a bubble the returns grow as the
    critical time nears. The test looks for that growth in windows of 60 to 2,500 observations
    that all end at the last one, and its p-value allows for having tried them all. It also
    allows for changing volatility, heavy tails and autocorrelated returns.

    Parameters
    ----------
    log_prices : Series or array_like
        At least 32 **log** prices, at any frequency. Time is counted in observations. Of dated
        prices, only the last 30 years are read.
    reps : int
        Replicates of the wild bootstrap. The smallest p-value is ``1 / (reps + 1)``. With 0
        there is only the statistic.
    seed : int or numpy.random.Generator
        For the replicates.

    Returns
    -------
    AccelerationTest
        With the ``statistic``, the ``pvalue``, and the ``direction`` and ``start`` of the
        window that accelerates most.

    Raises
    ------
    ValueError
        If a value is missing or infinite, there are too few, or the returns do not vary.

    Warns
    -----
    DataWarning
        If the values are so large that they look like prices.

    See Also
    --------
    gsadf : Test for explosive episodes at any time in the sample.
    report : Run both tests, and date the end of a bubble.

    Notes
    -----
    :doc:`/testing` gives the statistic, and :doc:`/power` how often the test is right.

    Examples
    --------
    >>> houses = lp.datasets.load_house_prices()[:"2005"]
    >>> test = lp.acceleration_test(np.log(houses))
    >>> test.pvalue < 0.01, test.direction
    (True, 'up')
    """
    data = complete_series(log_prices, "log_prices", FEWEST_OBSERVATIONS)
    y, reps = data.require("acceleration_test"), checks.whole_number("reps", reps, 0)
    checks.within_limit(reps, checks.MAX_REPLICATIONS, "replications", "lower reps")
    if y.min() > 0 and y.max() > _LARGEST_LOG_PRICE:
        checks.warn_about_data(
            f"log_prices reaches {y.max():g}, so these look like prices, in which steady growth "
            "would pass for acceleration; pass np.log(prices)"
        )
    own_seed = int(np.random.default_rng(seed).integers(2**62))
    series = pd.Series(y, data.axis.times, name=data.name)
    with one_blas_thread():
        found = _test(series, random_flips(reps, own_seed))
    if found is None:
        raise ValueError(f"{_NO_NOISE}, so there is nothing to test")
    return AccelerationTest(_described(series, found.lags), series, found, own_seed)
