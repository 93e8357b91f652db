"""The back-test, and its result with its summary."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np
import pandas as pd

from ..._checks import counted, one_of, require_matplotlib, show, warn_about_data
from ..._core.arrays import TINY, Array
from ..._data.codec import State, decode_value, encode_value
from ..._data.instants import days_after, raw_values
from ..._data.panels import by_asset
from ..._data.suspicions import first_few, in_series
from ..._display.tables import Summary, Table, facts_table
from ..._storage import Saved
from ..._typing import Seed, Vector
from ..indicator import ConfidenceIndicator
from .events import REASONS, Event, Panel, Signal, as_signals, every_date
from .scores import (
    LABELS,
    Blocks,
    by_threshold,
    forecasts,
    resampled_auc,
    resampled_rate,
    with_interval,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_Score = Literal["signal", "volatility", "run_up"]
_RIVALS = ["volatility", "run_up"]
# The default thresholds raise an alarm on about these shares of the dates.
_ALARM_SHARES = np.array([0.5, 0.2, 0.1, 0.05, 0.01])
# A summary names at most this many assets.
_NAMED_ASSETS = 3


def _as_numbers(times: pd.Index) -> Array:
    if isinstance(times, pd.DatetimeIndex):
        return days_after(raw_values(times), np.datetime64("1970-01-01"))
    return times.to_numpy(dtype=float)


def _times(dates: pd.DataFrame) -> tuple[Array, Array]:
    """Return each date, and the end of its horizon, as numbers."""
    time, settled = dates.index.get_level_values("date"), pd.Index(dates["settled"])
    return _as_numbers(time), _as_numbers(settled)


def _ends(lower: float, upper: float, form: str) -> str:
    return "too few events" if np.isnan(lower) else f"{lower:{form}} to {upper:{form}}"


def _score_table(scores: pd.DataFrame) -> Table:
    rows = []
    for row in scores.dropna(subset="auc").itertuples():
        form = "+.3f" if row.Index == "gain" else ".3f"
        rows.append([LABELS[row.Index], f"{row.auc:{form}}", _ends(row.lower, row.upper, form)])
    return Table("Ranking the events (0.5 is a coin)", ["", "AUC", "95% interval"], rows)


def _threshold_table(table: pd.DataFrame) -> Table:
    header = ["from", "alarms", "hits", "false", "hit rate", "95% interval", "missed", "of time"]
    rows = [
        [f"{row.Index:.3g}", str(row.alarms), str(row.hits), str(row.false_alarms)]
        + [f"{row.hit_rate:.0%}", _ends(row.lower, row.upper, ".0%")]
        + [f"{row.missed:.0%}", f"{row.under_alarm:.0%}"]
        for row in table.itertuples()
    ]
    return Table("Alarms by threshold", header, rows)


def _conclusion(scores: pd.DataFrame) -> str:
    alone, gain = scores.loc["signal"], scores.loc["gain"]
    if np.isnan(alone["lower"]):
        return "Too few of the blocks of time hold an event to tell skill from luck."
    if alone["lower"] > 0.5:
        first = "The signal ranks the events better than a coin."
    elif alone["upper"] < 0.5:
        first = "The signal ranks the events worse than a coin."
    else:
        first = "The signal's ranking of the events cannot be told from a coin's."
    if np.isnan(gain["lower"]):
        return f"{first} There are too few events to tell what it adds to its rivals."
    adds = "adds to" if gain["lower"] > 0 else "adds nothing measurable to"
    return f"{first} Out of sample, it {adds} past volatility and run-up."


class Backtest(Saved):
    """The result of :func:`backtest`. Intervals are at 95%, and NaN if events are too rare."""

    __module__ = "lppls_sm"

    def __init__(
        self,
        dates: pd.DataFrame,
        event: Event,
        left_out: pd.Series,
        seed: int,
        suspicions: list[str],
    ) -> None:
        self._suspicions = suspicions
        self._dates, self._event, self._left_out, self._seed = dates, event, left_out, seed
        self._happened = dates["event"].to_numpy(dtype=bool)
        time, settled = _times(dates)
        self._blocks = Blocks.of(time, max(np.median(settled - time), TINY), seed)

    @property
    def base_rate(self) -> float:
        """The share of the scored dates that the event followed."""
        return float(self._happened.mean())

    @property
    def auc(self) -> float:
        """The chance that the signal is higher before an event than on a calm date; 0.5 is none."""
        return float(self.scores.loc["signal", "auc"])

    @property
    def left_out(self) -> pd.Series:
        """The number of dates that could not be scored, for each reason."""
        return self._left_out.copy()

    @property
    def scores(self) -> pd.DataFrame:
        """The ``auc``, with its ``lower`` and ``upper`` end, of the signal and of its rivals.

        ``signal``, ``volatility`` and ``run_up`` are ranked as they are. ``rivals`` and
        ``rivals_and_signal`` are logits out of sample, and ``gain`` is their difference. Those
        three are NaN if there were too few events to learn from.
        """
        return self._scores.copy()

    @cached_property
    def _scores(self) -> pd.DataFrame:
        rows, event, blocks = {}, self._happened, self._blocks
        for name in get_args(_Score):
            auc = resampled_auc(self._column(name), event, blocks)
            rows[name] = with_interval(auc, blocks.informative(event))
        later = self._dates["rivals"].notna().to_numpy()
        event, blocks = event[later], blocks.among(later)
        without = resampled_auc(self._column("rivals")[later], event, blocks)
        with_it = resampled_auc(self._column("rivals_and_signal")[later], event, blocks)
        logits = {"rivals": without, "rivals_and_signal": with_it, "gain": with_it - without}
        for name, auc in logits.items():
            rows[name] = with_interval(auc, blocks.informative(event))
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["auc", "lower", "upper"])
        return table.clip(upper=1.0).clip(lower=np.where(table.index == "gain", -1.0, 0.0), axis=0)

    def _column(self, name: str) -> Array:
        return self._dates[name].to_numpy(dtype=float)

    def thresholds(self, values: Vector | float | None = None) -> pd.DataFrame:
        """Count the alarms, and how many were right, at each threshold of the signal.

        An alarm is a signal at or above the threshold.

        Parameters
        ----------
        values : float or array_like, optional
            The thresholds; by default those that raise an alarm on about 50%, 20%, 10%, 5% and 1%
            of the dates.

        Returns
        -------
        DataFrame
            The ``alarms``, ``hits`` and ``false_alarms``. ``hit_rate`` is the share of alarms that
            the event followed, with its ``lower`` and ``upper`` end. ``missed`` is the share of
            events without an alarm, and ``under_alarm`` the share of all dates with one.

        See Also
        --------
        error_diagram : The last two at every threshold.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()
        >>> record = lp.backtest(oil.pct_change(60).dropna(), oil, fall=0.1, horizon=40)
        >>> int(record.thresholds(0.2)["alarms"].item())
        234
        """
        signal = self._column("signal")
        if values is None:
            levels = np.quantile(signal, 1 - _ALARM_SHARES, method="higher")
            # An alarm at the lowest value would always be on, so the next one stands in.
            lowest_useful = signal[signal > signal.min()].min(initial=signal.max())
            values = np.unique(np.maximum(levels, lowest_useful))
        levels = np.atleast_1d(np.asarray(values, dtype=float))
        if levels.ndim != 1 or not levels.size or np.isnan(levels).any():
            raise ValueError("values must be one or more thresholds")
        ends = []
        for alarm in signal >= levels[:, None]:
            event, blocks = self._happened[alarm], self._blocks.among(alarm)
            ends.append(with_interval(resampled_rate(event, blocks), blocks.informative(event))[1:])
        lower, upper = np.clip(ends, 0.0, 1.0).T
        return by_threshold(signal, self._happened, levels).assign(lower=lower, upper=upper)

    def error_diagram(self, of: _Score = "signal") -> pd.DataFrame:
        """Return the share of events missed against the share of dates under alarm.

        Parameters
        ----------
        of : {"signal", "volatility", "run_up"}
            The signal, or one of its two rivals.

        Returns
        -------
        DataFrame
            ``under_alarm`` and ``missed`` at every threshold. Without skill they add up to 1.

        See Also
        --------
        plot : Draw it.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()
        >>> record = lp.backtest(oil.pct_change(60).dropna(), oil, fall=0.1, horizon=40)
        >>> list(record.error_diagram())
        ['under_alarm', 'missed']
        """
        one_of("of", of, get_args(_Score))
        score = self._column(of)
        return by_threshold(score, self._happened, np.unique(score))[["under_alarm", "missed"]]

    def to_frame(self) -> pd.DataFrame:
        """Return each scored asset and date: the signal, the rivals, and what followed.

        Returns
        -------
        DataFrame
            ``move`` is the greatest change within the horizon, which ends at ``settled``.
            ``rivals`` and ``rivals_and_signal`` are log odds, and NaN before they can be learnt.

        See Also
        --------
        thresholds : Count the alarms.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()
        >>> record = lp.backtest(oil.pct_change(60).dropna(), oil, fall=0.1, horizon=40)
        >>> list(record.to_frame().index.names)
        ['asset', 'date']
        """
        return self._dates.copy()

    def _overview(self) -> Table:
        index = self._dates.index
        assets, dates = index.unique("asset"), index.get_level_values("date")
        few = len(assets) <= _NAMED_ASSETS
        facts = [
            ("Assets", ", ".join(map(str, assets)) if few else str(len(assets))),
            ("Dates", f"{len(dates)}, from {show(dates.min())} to {show(dates.max())}"),
            ("Event", str(self._event)),
            ("Base rate", f"{self.base_rate:.1%} of the dates"),
        ]
        return facts_table("Back-test", facts)

    def summary(self) -> Summary:
        """Say what the signal is worth, alone and beside its rivals.

        Returns
        -------
        Summary
            Print it, or use its ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.

        See Also
        --------
        scores : The same as numbers.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()
        >>> record = lp.backtest(oil.pct_change(60).dropna(), oil, fall=0.1, horizon=40)
        >>> "AUC" in record.summary().as_text()
        True
        """
        blocks = counted(self._blocks.drawn.shape[1], "block")
        notes = [
            *first_few(self._suspicions),
            _conclusion(self._scores),
            f"Volatility is that of the last {self._event.recent} returns, and run-up their sum "
            f"over the last {self._event.lookback}. Intervals resample {blocks} of calendar time; "
            "they do not allow for having tried several signals.",
        ]
        if reasons := [f"{count} with {why}" for why, count in self._left_out.items() if count]:
            notes.append(f"Dates left out: {', '.join(reasons)}.")
        tables = [self._overview(), _score_table(self._scores), _threshold_table(self.thresholds())]
        return Summary(tables, notes)

    def plot(self, fig: Figure | None = None) -> Figure:
        """Plot the error diagram, and the AUC of the signal and of its rivals.

        Parameters
        ----------
        fig : Figure, optional
            An empty figure to draw on; by default a new one.

        Returns
        -------
        Figure
            The figure that was drawn on.

        See Also
        --------
        error_diagram : The same as a table.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()
        >>> record = lp.backtest(oil.pct_change(60).dropna(), oil, fall=0.1, horizon=40)
        >>> figure = record.plot()
        """
        require_matplotlib()
        from .plot import plot_backtest

        diagrams = {name: self.error_diagram(name) for name in get_args(_Score)}
        return plot_backtest(self._event, self._scores, diagrams, fig)

    def __repr__(self) -> str:
        return f"<Backtest on {len(self._dates)} dates, {self._event}: AUC {self.auc:.2f}>"

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def _state(self) -> State:
        parts = {"dates": self._dates, "left_out": self._left_out, "seed": self._seed}
        return encode_value(
            parts | {"event": self._event._asdict(), "suspicions": self._suspicions}
        )

    def _set_state(self, state: State) -> None:
        parts = decode_value(state)
        Backtest.__init__(self, **parts | {"event": Event(**parts["event"])})


def backtest(
    signal: Panel | ConfidenceIndicator,
    prices: Panel,
    fall: float | str = 0.15,
    horizon: int = 126,
    *,
    rise: float | str | None = None,
    seed: Seed = 0,
) -> Backtest:
    """Score a dated signal as a warning of falls, beside past volatility and past run-up.

    The event at a date is that the lowest of the next `horizon` prices is at least `fall`
    below that date's. See :doc:`/indicator`.

    Parameters
    ----------
    signal : Series, DataFrame, dict of Series or ConfidenceIndicator
        Higher values warn more, and a value must use no price after its label. One that is
        labelled with a period, or with a day and no hour, counts from the end of that. Of an
        indicator, ``positive`` is scored for falls and ``negative`` for rises.
    prices : Series, DataFrame or dict of Series
        One column for each asset of the signal, or :ref:`another form of frame <frames>`. NaN
        marks a day on which it was not traded. What :func:`check_prices` finds gets a warning.
    fall : float or str
        A share of the price, or text such as ``"1.5sd"``: that many standard deviations of the
        log price's change over the horizon, as estimated at each date from the past.
    horizon : int
        In observations.
    rise : float or str, optional
        Score rebounds of this size, in place of falls.
    seed : int or numpy.random.Generator
        For the intervals.

    Returns
    -------
    Backtest
        With the ``auc``, its interval, and a ``summary``.

    Raises
    ------
    ValueError
        If no date can be scored, or the event follows all of them or none.

    See Also
    --------
    confidence_indicator : A signal to score.

    Examples
    --------
    >>> oil = lp.datasets.load_wti()
    >>> record = lp.backtest(oil.pct_change(60).dropna(), oil, fall=0.1, horizon=40)
    >>> round(record.base_rate, 2)
    0.31
    """
    event = Event.of(fall, rise, horizon)
    return score(as_signals(signal, event), prices, event, seed)


def score(signals: Mapping[Hashable, Signal], prices: Panel, event: Event, seed: Seed) -> Backtest:
    """Run the back-test of each asset's signal."""
    histories = by_asset(prices, "prices")
    dates = every_date(signals, histories, event)
    suspicions = [
        f"{asset}: {suspicion}"
        for asset in dates.index.unique("asset")
        for suspicion in in_series(histories[asset], asset)
    ]
    if suspicions:
        warn_about_data(" ".join(first_few(suspicions)))
    reason = dates.pop("reason")
    left_out = pd.Series({why: int((reason == why).sum()) for why in REASONS}, name="dates")
    dates = dates[(reason == "").to_numpy()].copy()
    if dates.empty:
        raise ValueError(f"no date can be scored: {left_out[left_out > 0].to_dict()}")
    happened = dates["event"].to_numpy(dtype=bool)
    if happened.all() or not happened.any():
        raise ValueError(
            f"{event} followed {happened.sum()} of {len(dates)} dates, so there is nothing to "
            "rank; change its size or the horizon"
        )
    time, settled = _times(dates)
    for name, columns in (("rivals", _RIVALS), ("rivals_and_signal", [*_RIVALS, "signal"])):
        dates[name] = forecasts(dates[columns].to_numpy(dtype=float), happened, time, settled)
    own_seed = int(np.random.default_rng(seed).integers(2**62))
    return Backtest(dates, event, left_out, own_seed, suspicions)
