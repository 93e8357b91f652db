"""The test of whether a price moves faster than exponentially.

It is the score test of a power law against a constant drift, over windows that end together.
Under ``A + B (tc - t)^m`` the expected return is proportional to ``(tc - t)^(m - 1)``. The score
for adding that shape to a constant drift is linear in the returns, so the replicates of the wild
bootstrap are matrix products. Returns are newest first here, and log prices oldest first.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from .. import _checks as checks
from .._core.arrays import TINY, Array, ceil_divide
from .._core.blas import one_blas_thread
from .._data.observations import complete_series
from .._data.prices import PriceHistory, count_recent, long_before
from .._display.text import from_to
from .._parallel import run
from .._typing import Seed, Time, Times, Vector
from .base import BootstrapTest, HypothesisReport, bootstrap_pvalue

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .._display.tables import Table

#: The test needs this many log prices.
FEWEST_OBSERVATIONS = 32
#: The test reads at most this many returns, which is ten years of trading days.
MOST_RETURNS = 2500
# Returns count as persistent if their autocorrelation at lag 1 exceeds this.
_PERSISTENT = 0.2
# These years hold a long boom and the calm before it. Over more, a change of era would count.
_MOST_YEARS = 30
# Returns that differ by less than this share of the largest log price differ only by rounding.
_ROUNDING = 1e-13
# A value above this is the logarithm of no price.
_LARGEST_LOG_PRICE = 30
# The shortest window has this many returns, and each further one is longer by this factor.
_SHORTEST_WINDOW, _WINDOW_GROWTH = 60, 4 / 3
# The power laws that are tried: their m, and how far ahead tc lies, in lengths of the window.
_EXPONENTS, _DISTANCES = np.array([0.2, 0.7]), np.array([0.02, 0.1, 0.5])
# Persistent returns are filtered by an autoregression of at most this order: a year of quarters.
_MOST_LAGS = 4
# The autoregression is fitted with this share of the returns clipped on each side.
_CLIPPED = 0.01
# Large returns are weighted down as under Student's t with these degrees of freedom.
_DEGREES_OF_FREEDOM = 3
# The local volatility is a mean under a Gaussian kernel with this standard deviation, in
# observations. It is at least this share of the overall one, so that stale prices gain no weight.
_BANDWIDTH, _CALMEST = 20, 0.25
# This many replicates at a time fit in the processor's cache.
_REPLICATES_PER_BLOCK = 64
_DEFAULT_DATES, _DATES_PER_TASK = 100, 25
_NO_NOISE = "the series is constant or grows at a constant rate"
_HISTORY_COLUMNS = ["pvalue", "statistic", "direction", "start", "t2", "status"]


def _random_flips(reps: int, seed: int) -> Array:
    """Draw which returns each replicate flips, as packed bits. More `reps` only add rows.

    Unlike the other tests' signs they do not depend on the length of the series, so one draw
    serves every date of a history.
    """
    shape = reps, ceil_divide(MOST_RETURNS, 8)
    return np.random.default_rng(seed).integers(256, size=shape, dtype=np.uint8)


def _lagged(values: Array, lags: int) -> Array:
    """Return a row for each value that has `lags` older ones: the value, then those."""
    return np.lib.stride_tricks.sliding_window_view(values, lags + 1)


def _autoregression(rows: Array) -> tuple[Array, float]:
    """Regress the first column on the others; return the coefficients and the mean square."""
    coefficients = np.linalg.lstsq(rows[:, 1:], rows[:, 0], rcond=None)[0]
    return coefficients, float(np.mean((rows[:, 0] - rows[:, 1:] @ coefficients) ** 2))


def returns_persist(returns: Array, standard_errors: float) -> bool:
    """Tell whether returns, oldest first, are persistent by so many `standard_errors`."""
    later, earlier = returns[1:], returns[:-1]
    # A price that moves only once, at an end, has no autocorrelation.
    if not (np.ptp(later) and np.ptp(earlier)):
        return False
    least = max(_PERSISTENT, standard_errors / np.sqrt(len(returns) + 1))
    return bool(np.corrcoef(later, earlier)[0, 1] > least)


def _filter_coefficients(returns: Array) -> Array:
    """Fit an autoregression of order 1 or, to persistent returns, of the order that AIC picks."""
    clipped = np.clip(returns, *np.quantile(returns, [_CLIPPED, 1 - _CLIPPED]))
    centred = clipped - clipped.mean()
    first_order, _ = _autoregression(_lagged(centred, 1))
    if first_order.item() <= _PERSISTENT:
        return first_order
    rows, orders = _lagged(centred, _MOST_LAGS), np.arange(1, _MOST_LAGS + 1)
    mean_squares = np.array([_autoregression(rows[:, : order + 1])[1] for order in orders])
    criterion = len(rows) * np.log(mean_squares + TINY) + 2 * orders
    return _autoregression(_lagged(centred, orders[criterion.argmin()]))[0]


def _weights(innovations: Array) -> Array:
    """Weigh down volatile stretches and single large moves."""
    size = np.abs(innovations - np.median(innovations))
    size /= size.mean() + TINY
    total, mass = gaussian_filter1d([size, np.ones(len(size))], _BANDWIDTH, mode="constant")
    variance = np.pi / 2 * np.maximum(total / mass, _CALMEST) ** 2
    return 1 / (_DEGREES_OF_FREEDOM * variance + size**2)


def _window_sizes(count: int) -> list[int]:
    """Return the length of each window, of which the longest holds all `count` returns."""
    sizes, size = [], float(_SHORTEST_WINDOW)
    while round(size) < count:
        sizes.append(round(size))
        size *= _WINDOW_GROWTH
    return [*sizes, count]


def _score_terms(innovations: Array, weights: Array) -> Array:
    """Return one window's terms by (power law, return), scaled so that each row sums to a z."""
    size, shares = len(innovations), weights / weights.sum()
    to_tc = np.arange(size) + size * _DISTANCES[:, None]
    shapes = (to_tc ** (_EXPONENTS[:, None, None] - 1)).reshape(-1, size)
    terms = shares * (shapes - (shapes @ shares)[:, None]) * (innovations - innovations @ shares)
    return terms / (np.linalg.norm(terms, axis=1, keepdims=True) + TINY)


def _statistics(windows: list[Array], moves: Array, flips: Array, min_move: float) -> Array:
    """Return the largest z in the direction of the whole move, by (row of `flips`, window).

    A window has a row for each return: its terms of the scores, and last its deviation from the
    drift. Flipping a return takes twice that row from the sums. A window gets -inf if its move is
    under `min_move` standard deviations, which no flip changes.
    """
    least = min_move * np.array([np.linalg.norm(window[:, -1]) for window in windows])
    unflipped = np.array([window.T[:-1].sum(axis=1) for window in windows])
    largest = np.empty((len(flips), len(windows)))
    for first in range(0, len(flips), _REPLICATES_PER_BLOCK):
        block = slice(first, first + _REPLICATES_PER_BLOCK)
        flipped = np.unpackbits(flips[block], axis=1, count=len(windows[-1])).astype(float)
        sums = np.stack([flipped[:, : len(window)] @ window for window in windows], axis=1)
        scores, moved = unflipped - 2 * sums[..., :-1], moves - 2 * sums[..., -1]
        along_move = np.where(moved[..., None] >= 0, scores, -scores).max(axis=2)
        largest[block] = np.where(np.abs(moved) >= least, along_move, -np.inf)
    return largest


class LargestScore(NamedTuple):
    """The largest standardised score, and that of each replicate.

    It is reached in the window of the newest `returns`, over which the price `rose` or fell. If
    no window moved enough, it is -inf and has no returns.
    The returns were filtered by an autoregression with `lags`.
    """

    statistic: float
    replicates: Array
    returns: int
    rose: bool
    lags: int


def largest_score(returns: Array, flips: Array, min_move: float = 0.0) -> LargestScore:
    """Test up to `MOST_RETURNS` returns, with one replicate for each row of `_random_flips`."""
    coefficients = _filter_coefficients(returns)
    innovations = _lagged(returns, len(coefficients)) @ np.r_[1.0, -coefficients]
    weights, deviations, count = _weights(innovations), returns - returns.mean(), len(innovations)
    sizes = _window_sizes(count)
    windows = [
        np.vstack([_score_terms(innovations[:n], weights[:n]), deviations[:n]]).T for n in sizes
    ]
    moves = np.array([returns[:n].sum() for n in sizes])
    none_flipped = np.zeros((1, flips.shape[1]), np.uint8)
    statistics = _statistics(windows, moves, np.vstack([none_flipped, flips]), min_move)
    observed, replicates = statistics[0], statistics[1:].max(axis=1)
    best = int(observed.argmax())
    rose, size = bool(moves[best] >= 0), sizes[best] if np.isfinite(observed[best]) else 0
    return LargestScore(float(observed[best]), replicates, size, rose, len(coefficients))


def recent_part(series: pd.Series) -> pd.Series:
    """Return the end of a series, as much of it as the test reads."""
    count = count_recent(series.index, MOST_RETURNS + 1, _MOST_YEARS, FEWEST_OBSERVATIONS)
    return series.iloc[-count:]


def varies(log_prices: Array) -> bool:
    """Tell whether the returns differ by more than rounding."""
    return bool(np.ptp(np.diff(log_prices)) > _ROUNDING * max(np.abs(log_prices).max(), 1.0))


def _test(series: pd.Series, flips: Array, min_move: float) -> LargestScore | None:
    """Test the end of a `series` of log prices, unless their returns do not vary."""
    log_prices = recent_part(series).to_numpy()
    return largest_score(np.diff(log_prices)[::-1], flips, min_move) if varies(log_prices) else None


def _history_row(series: pd.Series, flips: Array, min_move: float) -> dict[str, object]:
    if len(series) < FEWEST_OBSERVATIONS:
        return {"status": "too little history"}
    if (found := _test(series, flips, min_move)) is None:
        return {"status": _NO_NOISE}
    window = {
        "direction": "up" if found.rose else "down",
        "start": series.index[-found.returns - 1],
    }
    return (window if found.returns else {}) | {
        "pvalue": float(bootstrap_pvalue(found.statistic, found.replicates)),
        "statistic": found.statistic,
        "t2": series.index[-1],
        "status": "ok",
    }


def _history_rows(
    pasts: list[pd.Series], reps: int, seed: int, min_move: float
) -> list[dict[str, object]]:
    flips = _random_flips(reps, seed)
    return [_history_row(series, flips, min_move) for series in pasts]


class AccelerationTest(BootstrapTest):
    """The result of :func:`acceleration_test`.

    Its `statistic` is the largest standardised score over all windows and power laws, or -inf if no
    window moved by ``min_move``.
    """

    __module__ = "lppls_sm"

    _min_move = 0.0  # for tests that were saved before there was one

    def __init__(
        self,
        report: HypothesisReport,
        series: pd.Series,
        found: LargestScore,
        seed: int,
        min_move: float,
    ) -> None:
        super().__init__(report, found.statistic, found.replicates)
        self._series, self._seed, self._min_move = series, seed, min_move
        self._returns, self._rose = found.returns, found.rose

    @property
    def direction(self) -> Literal["up", "down"] | None:
        """Which way the window that accelerates most moved; None if none moved by ``min_move``."""
        if not self._returns:
            return None
        return "up" if self._rose else "down"

    @property
    def start(self) -> Any:
        """The first time of that window, or None. Windows grow by a third, so it is rough."""
        return self._series.index[-self._returns - 1] if self._returns else None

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
        with the same replicates, seed and ``min_move``. Testing many dates gives chance many tries,
        and these p-values do not allow for that.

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
            A date without a move of ``min_move`` has the p-value 1, and no direction or start.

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
            (pasts[first : first + _DATES_PER_TASK], reps, self._seed, self._min_move)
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
        from .._display.tables import facts_table

        if not self._returns:
            return [], ["No window moved by so many standard deviations, so none was tested."]
        window = self._series.iloc[-self._returns - 1 :]
        facts = [
            ("Start", f"{checks.show(self.start)}, {self._returns} observations before the end"),
            ("Direction", str(self.direction)),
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
        checks.require_matplotlib()
        from .plots import plot_acceleration

        alpha, series = checks.probability("alpha", alpha), recent_part(self._series)
        start = self.start if self.pvalue <= alpha else None
        return plot_acceleration(series, start, self.history(), alpha, fig)


def _described(series: pd.Series, lags: int, min_move: float) -> HypothesisReport:
    used = recent_part(series).index
    sizes = _window_sizes(len(used) - 1 - lags)
    windows = f"{len(sizes)}, of {from_to(str(sizes[0]), str(sizes[-1]))} returns"
    settings = [("Windows", windows), ("Returns", f"less an autoregression of order {lags}")]
    if min_move:
        settings.append(("Least move", f"{min_move:g} standard deviations"))
    return HypothesisReport(
        title="Test of acceleration",
        series=str(series.name),
        sample=f"{checks.show(used[0])} to {checks.show(used[-1])}, {len(used)} observations",
        null="a constant expected return",
        alternative="returns grow as a power law in at least one window",
        settings=settings,
        caveat="The price has moved faster than exponentially. That does not forecast a reversal.",
        notes=[],
    )


def acceleration_test(
    log_prices: Vector, reps: int = 999, seed: Seed = 0, *, min_move: float = 0
) -> AccelerationTest:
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
    min_move : float
        Count only windows over which the price moved by so many standard deviations, in the data
        and in each replicate. Otherwise a price that only regains a dip can be rejected too. The
        :func:`report` takes 2. If no window moved so far, the p-value is 1.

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
    :doc:`/method` gives the statistic, and :doc:`/power` how often the test is right.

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
    if not checks.is_number(min_move) or not 0 <= min_move < np.inf:
        raise ValueError(f"min_move must be a number of standard deviations >= 0, not {min_move!r}")
    if y.min() > 0 and y.max() > _LARGEST_LOG_PRICE:
        checks.warn_about_data(
            f"log_prices reaches {y.max():g}, so these look like prices, in which steady growth "
            "would pass for acceleration; pass np.log(prices)"
        )
    own_seed = int(np.random.default_rng(seed).integers(2**62))
    series = pd.Series(y, data.axis.times, name=data.name)
    with one_blas_thread():
        found = _test(series, _random_flips(reps, own_seed), min_move)
    if found is None:
        raise ValueError(f"{_NO_NOISE}, so there is nothing to test")
    described = _described(series, found.lags, min_move)
    return AccelerationTest(described, series, found, own_seed, float(min_move))
