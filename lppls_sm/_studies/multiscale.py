"""The likelihood of ``tc`` over many window lengths: section 7 of the paper."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .. import _checks as checks
from .._checks import require_matplotlib
from .._core.arrays import Array
from .._data.codec import State, decode_label, decode_value, encode_label, encode_value
from .._data.dates import as_days, as_times, end_time
from .._data.prices import PriceHistory
from .._data.suspicions import warn_about_logarithms
from .._data.time_axis import TimeAxis
from .._display.tables import Summary
from .._display.text import Unit, natural_unit
from .._hypothesis.likelihood_ratio import (
    LikelihoodRatioTest,
    as_null,
    likelihood_ratios,
    many_windows,
)
from .._likelihood.options import fit_options, region_of
from .._likelihood.windows import SearchedWindow, require_one_series
from .._model.constraints import Constraints
from .._model.fit import Fit
from .._model.inference import Inference, inference_of
from .._model.interval import LikelihoodInterval
from .._model.model import LPPLSModel
from .._model.profiles import all_met
from .._model.results import LPPLSResults
from .._parallel import run
from .._storage import Saved, class_reference, resolve_class
from .._typing import (
    File,
    Horizon,
    Length,
    Lengths,
    Mode,
    NullName,
    Preset,
    Prices,
    Seed,
    Time,
    Times,
)
from . import scale_views as views
from .scale_summary import SummarisedWindow, summarise
from .scale_views import Key, ScaleMap
from .scale_windows import (
    BuiltWindow,
    check_cells,
    common_arguments,
    default_windows,
    fit_nested,
    model_horizon,
    papers_horizon,
    plan_tasks,
    window_model,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FIT_KEYWORDS = ("tc_step", "bounds", "cov_type", "cov_kwds", "use_t", "severini", "inference")
# The sampling interval is judged from this many last observations.
_RECENT = 1000


def _window_label(window: Length) -> float:
    return encode_label(window) if checks.is_number(window) else as_days(window, "window")


class MultiScaleAnalysis(Saved):
    """The relative likelihood of ``tc`` for many windows that end together.

    After :meth:`fit`, ``scales[180]`` is the results of that window. With several dates
    it is ``scales["2015-06-12", 180]``, and tables gain the index level ``end``.

    Parameters
    ----------
    prices : Series
        Prices, not log prices. Nothing after `end` is read.
    end : date or sequence of dates, optional
        The date or dates of analysis; by default the last observation.
    windows : sequence of numbers or durations, optional
        By default those of 60, 70, ..., 700 sampling intervals that the data allows, as in
        the paper, and shorter ones too if that leaves few. Intraday windows count bars, and
        not the nights between. Durations are labelled by their length in days.
    horizon : pair, optional
        The range of ``tc - t2``; by default -50 to 150 sampling intervals, and less for data
        that is shorter than the paper's windows. A model's ``default_tc_fraction`` is covered
        in every window instead.
    model : type
        :class:`LPPLSModel` or a subclass.
    **kwargs
        Arguments of :meth:`LPPLSModel.from_prices`, of the model and of its ``fit``, such
        as `fill_holidays`, `clock`, `errors`, `weights`, `exog`, `tc_step` and `bounds`.
        With ``inference="integrated"``, every table, plot and vote takes the integrated likelihood
        in the place of the modified one, and its level is 95% unless a call asks for another.

    Raises
    ------
    ValueError
        If a window is not positive, or the work exceeds :ref:`the limits <limits>`.

    See Also
    --------
    LPPLSModel : Fit one window.
    confidence_indicator : Count the windows that pass a filter, date by date.

    References
    ----------
    Filimonov, V., G. Demos and D. Sornette (2016). Modified profile likelihood inference and
    interval forecast of the burst of financial bubbles. arXiv:1602.08258.

    Examples
    --------
    >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
    >>> scales = lp.MultiScaleAnalysis(oil, windows=[120, 180, 240]).fit()
    >>> list(scales), scales[180].nobs
    ([120, 180, 240], 125)
    """

    __module__ = "lppls_sm"

    def __init__(
        self,
        prices: Prices,
        *,
        end: Time | Times | None = None,
        windows: Lengths | None = None,
        horizon: Horizon | None = None,
        model: type[LPPLSModel] = LPPLSModel,
        **kwargs: Any,
    ) -> None:
        if not (isinstance(model, type) and issubclass(model, LPPLSModel)):
            raise TypeError(f"model must be LPPLSModel or a subclass, not {model!r}")
        if {"window", "start"} & kwargs.keys():
            raise TypeError("a multi-scale analysis takes no window or start; pass windows=[...]")
        by_row = {key: kwargs.pop(key, None) for key in ("time", "exog", "weights")}
        history = PriceHistory(prices, **by_row)
        self._model, self._several = model, checks.ndim(end) > 0
        given = checks.as_list(end)
        if not given:
            raise ValueError("end holds no date")
        labels = [
            history.times[-1] if e is None else end_time(e, history.times, "end") for e in given
        ]
        self._ends = dict(sorted(zip(labels, given, strict=True), key=lambda item: item[0]))
        stop = history.until(list(self._ends.values())[-1])[0]
        rows = history.rows[:stop]
        self._prices: pd.Series | None = history.series.iloc[rows].copy()
        self._exog, self._weights = (
            None if table is None else table.iloc[rows].set_axis(self._prices.index)
            for table in (history.exog, history.weights)
        )
        self._arguments = {key: kwargs.pop(key) for key in _FIT_KEYWORDS if key in kwargs}
        self._keywords = kwargs
        if windows is None or horizon is None:
            axis = self._recent_axis(history.times[:stop])
            usual = papers_horizon(axis)
            if windows is None:
                windows, usual = default_windows(axis)
        if checks.ndim(windows) != 1 or not len(windows):
            raise ValueError(f"windows must be a sequence of one or more lengths, not {windows!r}")
        count, advice = len(given) * len(windows), "use fewer dates or windows"
        checks.within_limit(count, checks.MAX_WINDOWS, "windows", advice)
        self._windows = dict(sorted({_window_label(w): w for w in windows}.items()))
        if not all(0 < length < np.inf for length in self._windows):
            raise ValueError(f"windows must be positive and finite, not {list(windows)}")
        if horizon is None:
            region = region_of(model, self._arguments.get("bounds"))
            horizon = model_horizon(region, axis, list(self._windows.values()), usual)
        self._arguments["horizon"] = horizon
        self._fits: dict[Key, LPPLSResults] = {}
        self._skipped: dict[Key, str] = {}

    def _recent_axis(self, times: pd.Index) -> TimeAxis:
        times = times.unique()[-_RECENT:]
        if len(times) < 2:
            raise ValueError("too few observations: there is only one up to end")
        return TimeAxis.of(times, self._keywords.get("clock", "calendar"))

    def _built(self, label: Time, skipped: dict[Key, str]) -> dict[float, BuiltWindow]:
        """Build each window's model, noting in `skipped` why the others cannot be built."""
        history = PriceHistory(self._prices, exog=self._exog, weights=self._weights)
        built: dict[float, BuiltWindow] = {}
        for length, window in self._windows.items():
            try:
                model = window_model(
                    self._model, history, self._ends[label], window, self._keywords
                )
            except ValueError as error:
                skipped[Key(label, length)] = str(error)
                continue
            built[length] = BuiltWindow(model, model._read_hooks())
            if len(built) == 1:  # which shows whether the work is within the limits
                check_cells(built[length], self._arguments, len(self._ends) * len(self._windows))
        return built

    def fit(self, n_jobs: int | None = None, progress: bool | None = None) -> MultiScaleAnalysis:
        """Fit every window, and return this object.

        A window that cannot be fitted is left out with a warning and listed in `skipped`.

        Parameters
        ----------
        n_jobs : int, optional
            The number of joblib workers; by default one, or what ``parallel_config`` says.
        progress : bool, optional
            Show a progress bar; by default only for long work on a terminal or in a notebook.

        Returns
        -------
        MultiScaleAnalysis
            This object.

        Raises
        ------
        ValueError
            If no window can be fitted.

        See Also
        --------
        summary : Read the result.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> scales = lp.MultiScaleAnalysis(oil, windows=[120, 180, 240]).fit()
        >>> scales.skipped.empty
        True
        """
        if self._prices is None:
            raise ValueError("fit needs the data, which remove_data has removed")
        if isinstance(n_jobs, tuple):  # as a single model's fit takes its horizon
            raise ValueError("give the horizon to MultiScaleAnalysis itself, and not to its fit")
        skipped: dict[Key, str] = {}
        tasks, keys = [], []
        for label in self._ends:
            if built := self._built(label, skipped):
                tasks += plan_tasks(list(built.values()), self._arguments)
                keys += [Key(label, length) for length in built]
        done = [fit for part in run(fit_nested, tasks, n_jobs, progress, "windows") for fit in part]
        fits = {key: fit for key, fit in zip(keys, done, strict=True) if not isinstance(fit, str)}
        skipped |= {key: fit for key, fit in zip(keys, done, strict=True) if isinstance(fit, str)}
        self._announce_skipped(skipped, len(fits))
        if failed := [key.window for key, fit in fits.items() if not fit.converged]:
            message = (
                f"the search did not converge at the estimate in {len(failed)} of {len(fits)} "
                f"windows; the first is {failed[0]:g}"
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        self._fits, self._skipped = fits, dict(sorted(skipped.items()))
        warn_about_logarithms([self._prices_in_windows()])
        return self

    def _announce_skipped(self, skipped: dict[Key, str], usable: int) -> None:
        if not skipped:
            return
        (_, length), reason = min(skipped.items())
        window = self._windows[length]
        name = f"{window:g}" if checks.is_number(window) else window
        if not usable:
            raise ValueError(f"no window can be fitted; for the shortest, {name}: {reason}")
        message = (
            f"{len(skipped)} of {len(skipped) + usable} windows were skipped; the first, {name}: "
            f"{reason}"
        )
        warnings.warn(message, checks.DataWarning, stacklevel=3)

    @property
    def _fitted(self) -> dict[Key, LPPLSResults]:
        if not self._fits:
            raise ValueError("there are no results yet; call fit first")
        return self._fits

    def _each_fit(self) -> list[Fit]:
        return [results._fit for results in self._fitted.values()]

    def _each(self, cutoff: float, alpha: float | None, vote: bool = False) -> dict[Key, Inference]:
        fits = self._fitted.items()
        return {key: inference_of(one._fit, None, cutoff, alpha, vote) for key, one in fits}

    def __repr__(self) -> str:
        windows, ends = checks.counted(len(self._windows), "window"), list(self._ends)
        dates = checks.counted(len(ends), "date") if self._several else checks.show(ends[0])
        state = "not fitted"
        if self._fits:
            state = f"{len(self._fits)} fitted, {len(self._skipped)} skipped"
        return f"<{type(self).__name__}: {windows} at {dates}, {state}>"

    def _repr_html_(self) -> str | None:
        return self.summary().as_html() if self._fits else None

    def _index(self, keys: Iterable[Key]) -> pd.Index:
        index = pd.MultiIndex.from_tuples(list(keys), names=["end", "window"])
        return index if self._several else index.get_level_values("window")

    def _end_label(self, end: Time) -> Any:
        axis = self._each_fit()[0].axis
        label = end_time(end, axis.times, "end")
        if not any(label == known for known, _ in self._fitted):
            known = ", ".join(dict.fromkeys(checks.show(known) for known, _ in self._fitted))
            raise KeyError(f"there are no results for {end!r}; the dates are {known}")
        return label

    def __getitem__(self, key: Length | tuple[Time, Length]) -> LPPLSResults:
        if self._several != isinstance(key, tuple):
            raise KeyError("index by (date, window) if there are several dates, and else by window")
        if isinstance(key, tuple):
            label, length = self._end_label(key[0]), _window_label(key[1])
        else:
            label, length = next(iter(self._fitted)).end, _window_label(key)
        for known in self._windows:
            if np.isclose(known, length, rtol=1e-9, atol=0):
                if reason := self._skipped.get(Key(label, known)):
                    raise KeyError(f"window {known:g} was skipped: {reason}")
                return self._fits[Key(label, known)]
        raise KeyError(f"there is no window {length:g}; the windows are {list(self._windows)}")

    def __iter__(self) -> Iterator[Any]:
        return iter(self._index(self._fitted))

    def at(self, end: Time) -> MultiScaleAnalysis:
        """Return the analysis of one of the dates.

        Parameters
        ----------
        end : date or number
            One of the dates of the analysis.

        Returns
        -------
        MultiScaleAnalysis
            An analysis of that date alone, which shares the fits.

        Raises
        ------
        KeyError
            If there are no results for that date.

        See Also
        --------
        likelihood_interval : It needs a single date.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> scales = lp.MultiScaleAnalysis(oil, end=["2008-05-30", "2008-06-30"], windows=[180])
        >>> list(scales.fit().at("2008-06-30"))
        [180]
        """
        one = copy.copy(self)
        one._keep_only(self._end_label(end))
        return one

    def _keep_only(self, label: Time) -> None:
        self._several, self._ends = False, {label: self._ends[label]}
        self._fits = {key: fit for key, fit in self._fits.items() if key.end == label}
        self._skipped = {key: why for key, why in self._skipped.items() if key.end == label}

    @property
    def skipped(self) -> pd.Series:
        """Why each window that was left out could not be fitted."""
        index = self._index(self._skipped or self._fitted)[: len(self._skipped)]
        return pd.Series(list(self._skipped.values()), index, dtype=object, name="reason")

    @property
    def relative_likelihood(self) -> pd.DataFrame:
        """The likelihood over its maximum in each window, by window and ``tc - t2``."""
        fits = self._each_fit()
        return views.by_cell(
            fits, self._index(self._fits), lambda fit: views.cells(fit)["relative"]
        )

    def qualified(
        self, mode: Mode = "interval", constraints: Constraints | Preset | None = None
    ) -> pd.DataFrame:
        """Tell at which values of ``tc`` the best fit of each window passes a filter.

        Parameters
        ----------
        mode : {"interval", "strict"}
            Whether the filter asks only that the intervals of m, omega and D meet its bounds, or
            that the estimates do.
        constraints : Constraints or str, optional
            The filter, or the name of a preset; by default the model's own, or else the paper's.

        Returns
        -------
        DataFrame
            True or False, by window and ``tc - t2``.

        Raises
        ------
        ValueError
            If the analysis has not been fitted.

        See Also
        --------
        LPPLSResults.qualifies : The same for one fit.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> scales = lp.MultiScaleAnalysis(oil, windows=[120, 180, 240]).fit()
        >>> scales.qualified().shape
        (3, 201)
        """
        return self._qualified(mode, constraints, checks.CUTOFF, None)

    def _qualified(
        self,
        mode: Mode,
        constraints: Constraints | Preset | None,
        cutoff: float,
        alpha: float | None,
    ) -> pd.DataFrame:
        def passes(fit: Fit) -> Array:
            inference = inference_of(fit, None, cutoff, alpha)
            return all_met(inference, fit.rules(constraints), views.cells(fit), mode)

        return views.by_cell(self._each_fit(), self._index(self._fits), passes)

    def _require_one_date(self, method: str) -> None:
        if len({key.end for key in self._fitted}) > 1:
            raise ValueError(f"{method} is of one date; use at(date).{method}()")

    def likelihood_interval(
        self,
        param: Literal["tc"] = "tc",
        cutoff: float = checks.CUTOFF,
        *,
        alpha: float | None = None,
    ) -> LikelihoodInterval:
        """Return one interval of ``tc``: the values that at least half of the windows allow.

        Each window votes with its likelihood interval. If each of those misses the
        true ``tc`` with probability at most alpha, the vote misses it with probability at most
        twice alpha, however much the windows overlap. At the default `cutoff` that is a nominal
        97.2%, or 95% under integrated inference. It needs the bubble to fill the windows, and
        errors that fit the prices.

        Parameters
        ----------
        param : {"tc"}
            Only ``tc`` is shared by the windows.
        cutoff : float
            The cutoff of each window's interval.
        alpha : float, optional
            Instead of `cutoff`, the nominal error rate of the vote. Each window gets half of it.

        Returns
        -------
        LikelihoodInterval
            It may have gaps. If it is ``empty``, the windows contradict each other: no single
            bubble describes them, or their intervals are too narrow, as under iid errors.

        Raises
        ------
        ValueError
            If the analysis is not fitted, or has several dates; pick one with :meth:`at`.

        See Also
        --------
        likelihood_intervals : The interval of each window.

        Notes
        -----
        Windows that hold the same observations vote once, and skipped windows do not vote.
        :doc:`/trust` gives the measured coverage.

        Examples
        --------
        >>> prices = lp.datasets.simulate_bubble(end="1975-01-01")
        >>> scales = lp.MultiScaleAnalysis(prices, windows=[200, 300, 400]).fit()
        >>> "1975-02-09" in scales.likelihood_interval()
        True
        """
        checks.one_of("param", param, ("tc",))
        self._require_one_date("likelihood_interval")
        return views.voted_interval(list(self._each(cutoff, alpha, vote=True).values()))

    def _voters_by_date(self, cutoff: float, alpha: float | None) -> dict[Any, list[Inference]]:
        voters = self._each(cutoff, alpha, vote=True).items()
        return {end: [one for key, one in voters if key.end == end] for end in self._ends}

    def track(
        self, top: Time | None = None, *, cutoff: float = checks.CUTOFF, alpha: float | None = None
    ) -> pd.DataFrame:
        """Show how the vote on ``tc`` moved as the date of analysis advanced.

        Each row uses no price after its date. A vote at 95% is one of intervals at 97.5%, so even
        that of a single window is wider than the window's own.

        Parameters
        ----------
        top : date or number, optional
            When the price turned out to peak; a month stands for its first day. No fit uses it.
        cutoff : float
            The cutoff of each window's interval, as in :meth:`likelihood_interval`.
        alpha : float, optional
            Instead of `cutoff`, the nominal error rate of the vote.

        Returns
        -------
        DataFrame
            A row for each date. ``tc_lower`` and ``tc_upper`` are the outer ends of its vote, and
            are missing if that is empty. ``tc`` is the median of the windows' average likelihood,
            kept within those ends. Given `top`, ``holds_top`` tells whether the vote holds it.
            ``truncated_lower`` and ``truncated_upper`` mark ends that the horizon set, and
            ``windows`` counts those that could be fitted.

        See Also
        --------
        plot_track : The same as a figure.
        likelihood_interval : The vote of one date.

        Examples
        --------
        >>> prices = lp.datasets.simulate_bubble()
        >>> scales = lp.MultiScaleAnalysis(prices, end=["1974-12-02", "1975-01-02"], windows=[400])
        >>> scales.fit().track(top="1975-02-09")["holds_top"].tolist()
        [True, True]
        """
        return views.track_table(self._voters_by_date(cutoff, alpha), top)

    def plot_track(
        self,
        top: Time | None = None,
        ax: Axes | None = None,
        *,
        cutoff: float = checks.CUTOFF,
        alpha: float | None = None,
    ) -> Figure:
        """Plot the vote on ``tc`` against the date of analysis.

        Parameters
        ----------
        top : date or number, optional
            When the price turned out to peak; a month stands for its first day. No fit uses it.
        ax : Axes, optional
            The axes to draw on; by default those of a new figure.
        cutoff : float
            The cutoff of each window's interval, as in :meth:`likelihood_interval`.
        alpha : float, optional
            Instead of `cutoff`, the nominal error rate of the vote.

        Returns
        -------
        Figure
            The figure that was drawn on.

        See Also
        --------
        track : The same as a table.

        Examples
        --------
        >>> prices = lp.datasets.simulate_bubble()
        >>> scales = lp.MultiScaleAnalysis(prices, end=["1974-12-02", "1975-01-02"], windows=[400])
        >>> figure = scales.fit().plot_track(top="1975-02-09")
        """
        require_matplotlib()
        from .scale_plots import plot_track

        return plot_track(self._voters_by_date(cutoff, alpha), top, ax)

    def likelihood_intervals(
        self,
        cutoff: float = checks.CUTOFF,
        constraints: Constraints | Preset | None = None,
        *,
        alpha: float | None = None,
    ) -> pd.DataFrame:
        """Return each window's likeliest ``tc`` and its likelihood interval.

        Parameters
        ----------
        cutoff : float
            Values whose likelihood exceeds this share of the maximum are in a likelihood interval.
            In a regular problem, 0.05 corresponds to 98.6% confidence.
        constraints : Constraints or str, optional
            The filter, or the name of a preset; by default the model's own, or else the paper's.
        alpha : float, optional
            Instead of `cutoff`, the nominal error rate of each interval: 0.05 gives 95%.

        Returns
        -------
        DataFrame
            A row for each window. ``on_edge`` marks those whose maximum is at an end of the
            horizon; their intervals mislead. ``qualified`` and ``qualified_strict`` judge the
            likeliest ``tc``.

        Raises
        ------
        ValueError
            If the analysis has not been fitted.

        See Also
        --------
        likelihood_interval : One interval for all windows.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> scales = lp.MultiScaleAnalysis(oil, windows=[120, 180, 240]).fit()
        >>> scales.likelihood_intervals()["nobs"].tolist()
        [85, 125, 166]
        """
        each = self._each(cutoff, alpha).items()
        rows = [views.interval_row(self._fits[key], one, constraints) for key, one in each]
        return pd.DataFrame(rows, self._index(self._fits))

    def to_frame(
        self,
        cutoff: float = checks.CUTOFF,
        constraints: Constraints | Preset | None = None,
        *,
        alpha: float | None = None,
    ) -> pd.DataFrame:
        """Return one row for each date, window and ``tc``.

        Parameters
        ----------
        cutoff : float
            Values whose likelihood exceeds this share of the maximum are in a likelihood interval.
            In a regular problem, 0.05 corresponds to 98.6% confidence.
        constraints : Constraints or str, optional
            The filter, or the name of a preset; by default the model's own, or else the paper's.
        alpha : float, optional
            Instead of `cutoff`, the nominal error rate of each interval: 0.05 gives 95%.

        Returns
        -------
        DataFrame
            The columns of :meth:`LPPLSResults.modified_profile_likelihood`, the quadratic intervals
            at `cutoff`, both filters, and the window's ``on_edge``. Under integrated inference the
            likelihood and the intervals are the integrated ones, and the guard has no columns.

        Raises
        ------
        ValueError
            If the analysis has not been fitted.

        See Also
        --------
        likelihood_intervals : One row for each window.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> scales = lp.MultiScaleAnalysis(oil, windows=[120, 180, 240]).fit()
        >>> len(scales.to_frame())
        603
        """
        each = self._each(cutoff, alpha).items()
        frames = [views.cell_rows(key, inference, constraints) for key, inference in each]
        return pd.concat(frames, ignore_index=True)

    def summary(
        self,
        cutoff: float = checks.CUTOFF,
        constraints: Constraints | Preset | None = None,
        *,
        alpha: float | None = None,
    ) -> Summary:
        """Say where the likelihood of ``tc`` lies, where the windows agree, and how many pass.

        Parameters
        ----------
        cutoff : float
            Values whose likelihood exceeds this share of the maximum are in a likelihood interval.
            In a regular problem, 0.05 corresponds to 98.6% confidence.
        constraints : Constraints or str, optional
            The filter, or the name of a preset; by default the model's own, or else the paper's.
        alpha : float, optional
            Instead of `cutoff`, the nominal error rate of the vote. Each window gets half of it.

        Returns
        -------
        Summary
            Print it, or use its ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.

        Raises
        ------
        ValueError
            If the analysis has not been fitted.

        See Also
        --------
        plot : The same as a map.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> scales = lp.MultiScaleAnalysis(oil, windows=[120, 180, 240]).fit()
        >>> "Where the windows agree" in scales.summary().as_text()
        True
        """
        voters = self._each(cutoff, alpha, vote=True).values()
        rows = self.likelihood_intervals(cutoff, constraints, alpha=alpha).to_dict("records")
        fired = [list(results.diagnostics) for results in self._fits.values()]
        windows = list(map(SummarisedWindow, self._fits, voters, rows, fired))
        return summarise(windows, list(self._skipped.values()), self._unit(), self._several)

    def lr_test(
        self,
        null: NullName | type[LPPLSModel] = "random_walk",
        reps: int = 199,
        seed: Seed = 0,
        *,
        n_jobs: int | None = None,
        progress: bool | None = None,
        stop_early: bool = False,
    ) -> LikelihoodRatioTest:
        """Test all windows at once, with a p-value that allows for picking the best of them.

        Each replicate is drawn for the longest window, and searched in every window as the
        data is. The result's ``windows`` has each one's own p-value. See :doc:`/testing`.

        Parameters
        ----------
        null : {"random_walk", "trend"} or type
            A random walk with drift, against which the model has AR(1) errors unless they are
            robust; an exponential trend; or a model class nested in this one. With
            :class:`PowerLawModel`, the test asks whether the oscillations are real.
        reps : int
            The number of replicates. The smallest p-value is ``1 / (reps + 1)``.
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
        LikelihoodRatioTest
            With the ``statistic``, the ``pvalue`` and a ``summary``.

        Raises
        ------
        ValueError
            If the null is not nested in the model, or the data has been removed.
        NotImplementedError
            If the model has a likelihood of its own.

        See Also
        --------
        LPPLSResults.lr_test : Test one window.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> scales = lp.MultiScaleAnalysis(oil, windows=[120, 180, 240]).fit()
        >>> list(scales.lr_test(reps=19).windows)
        ['nobs', 'statistic', 'pvalue', 'adjusted_pvalue']
        """
        self._require_one_date("lr_test")
        windows = {
            key.window: (one.model, one._searched_window()) for key, one in self._fits.items()
        }
        return self._test(windows, null, reps, seed, stop_early, n_jobs, progress)

    def _lr_test_without_fits(
        self,
        null: NullName | type[LPPLSModel],
        reps: int,
        n_jobs: int | None,
        progress: bool | None,
    ) -> LikelihoodRatioTest:
        """Do what ``fit().lr_test(stop_early=True)`` does, if the model has our ``fit``."""
        (label,), skipped = self._ends, dict[Key, str]()
        built = self._built(label, skipped)
        self._announce_skipped(skipped, len(built))
        arguments, windows = common_arguments(list(built.values()), self._arguments), {}
        for length, (model, likelihood) in built.items():
            options = fit_options(likelihood.data.axis, model, **arguments)
            windows[length] = model, SearchedWindow(likelihood, options)
        return self._test(windows, null, reps, 0, True, n_jobs, progress)

    def _test(
        self,
        windows: dict[float, tuple[LPPLSModel, SearchedWindow]],
        null: NullName | type[LPPLSModel],
        reps: int,
        seed: Seed,
        stop_early: bool,
        n_jobs: int | None,
        progress: bool | None,
    ) -> LikelihoodRatioTest:
        nobs = pd.Series({length: s.likelihood.data.nobs for length, (_, s) in windows.items()})
        by_size = dict(zip(nobs, windows.values(), strict=True))
        distinct = [by_size[size] for size in sorted(by_size)]
        searches = [search for _, search in distinct]
        require_one_series([search.likelihood for search in searches])
        smaller = (
            null
            if isinstance(null, str)
            else [model._window_as(null, search.options) for model, search in distinct]
        )
        hypothesis, unit = as_null(smaller, searches), self._unit(searches[-1].likelihood.data.axis)
        draws = likelihood_ratios(searches, hypothesis, reps, seed, stop_early, n_jobs, progress)
        return many_windows(searches, hypothesis, draws, nobs.rename_axis("window"), unit)

    def _unit(self, axis: TimeAxis | None = None) -> Unit:
        """Return the unit in which to show the lengths of the windows; `axis` is the longest's."""
        axis = axis or self._each_fit()[-1].axis
        counted = axis.clock == "business" and all(map(checks.is_number, self._windows.values()))
        if counted or not axis.dated:
            return Unit(axis.unit, 1.0)
        return natural_unit(min(self._windows), axis)

    def _map(
        self,
        mode: Mode | None,
        constraints: Constraints | Preset | None,
        cutoff: float,
        alpha: float | None,
    ) -> ScaleMap:
        """Return what the map of a single date shows."""
        relative = self.relative_likelihood
        shortest, longest = relative.index[[0, -1]]
        return ScaleMap(
            windows=list(self._each(cutoff, alpha).values()),
            voters=list(self._each(cutoff, alpha, vote=True).values()),
            end=next(iter(self._ends)),
            unit=self._unit(),
            lengths=[length for length in self._windows if shortest <= length <= longest],
            relative=relative,
            qualified=None if mode is None else self._qualified(mode, constraints, cutoff, alpha),
        )

    def _prices_in_windows(self) -> pd.Series:
        if self._prices is None:
            raise ValueError(
                "this plot needs the prices, which remove_data has removed; use at(date)"
            )
        prices = self._prices.set_axis(as_times(self._prices.index))
        earliest = min(fit.axis.times[0] for fit in self._each_fit())
        return pd.to_numeric(prices[prices.index >= earliest], errors="coerce").astype(float)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        mode: Mode | None = "interval",
        constraints: Constraints | Preset | None = None,
        fig: Figure | None = None,
        cutoff: float = checks.CUTOFF,
        alpha: float | None = None,
    ) -> Figure:
        """Map each window's interval of ``tc`` and its likeliest parts, below a bar for the vote.

        With several dates, the price is drawn above one map for each, on `fig`.

        Parameters
        ----------
        ax : Axes, optional
            The axes to draw on; by default those of a new figure.
        mode : {"interval", "strict"} or None
            Cells that fail the filter in this mode are hatched; None hatches nothing.
        constraints : Constraints or str, optional
            The filter, or the name of a preset; by default the model's own, or else the paper's.
        fig : Figure, optional
            An empty figure to draw on; by default a new one.
        cutoff : float
            The cutoff of each window's interval, as in :meth:`likelihood_interval`.
        alpha : float, optional
            Instead of `cutoff`, the nominal error rate of the vote, and of each window's interval.

        Returns
        -------
        Figure
            The figure that was drawn on.

        Raises
        ------
        ValueError
            If there are several dates and `ax` is given.

        See Also
        --------
        to_frame : The same as a table.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> scales = lp.MultiScaleAnalysis(oil, windows=[120, 180, 240]).fit()
        >>> figure = scales.plot()
        """
        require_matplotlib()
        from .scale_plots import plot_map, plot_maps

        if self._each_fit()[-1].filter(constraints) is None:
            mode = None
        if not self._several:
            return plot_map(self._map(mode, constraints, cutoff, alpha), mode, ax, fig)
        if ax is not None:
            raise ValueError(
                "several dates need a whole figure: pass fig, or use at(date).plot(ax)"
            )
        ends = dict.fromkeys(key.end for key in self._fits)
        maps = [self.at(end)._map(mode, constraints, cutoff, alpha) for end in ends]
        return plot_maps(self._prices_in_windows(), maps, mode, fig)

    def remove_data(self) -> None:
        """Drop the prices, and keep the likelihoods, the intervals and the summary.

        See Also
        --------
        LPPLSResults.remove_data : What remains of each window.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> scales = lp.MultiScaleAnalysis(oil, windows=[120, 180, 240]).fit()
        >>> scales.remove_data()
        >>> scales[180].endog is None
        True
        """
        self._fits = {key: copy.copy(fit) for key, fit in self._fitted.items()}
        for fit in self._fits.values():
            fit.remove_data()
        self._prices = self._exog = self._weights = None

    def save(self, fname: File, remove_data: bool = False) -> None:
        """Save the analysis, so that every later release can open it.

        Parameters
        ----------
        fname : path or file
            A path, which is replaced only once the file is complete, or an open binary file.
        remove_data : bool
            Leave the observations out of the file. This object keeps them.

        See Also
        --------
        load : Open the file.

        Examples
        --------
        >>> import io
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> scales = lp.MultiScaleAnalysis(oil, windows=[120, 180, 240]).fit()
        >>> scales.save(file := io.BytesIO())
        >>> lp.MultiScaleAnalysis.load(io.BytesIO(file.getvalue())).relative_likelihood.shape
        (3, 201)
        """
        saved = copy.copy(self)
        if remove_data:
            saved.remove_data()
        Saved.save(saved, fname)

    def _state(self) -> State:
        return {
            "model": class_reference(self._model),
            "several": self._several,
            "ends": [encode_label(item) for item in self._ends.items()],
            "windows": [encode_label(item) for item in self._windows.items()],
            "prices": encode_value(self._prices),
            "exog": encode_value(self._exog),
            "weights": encode_value(self._weights),
            "arguments": encode_value(self._arguments),
            "keywords": encode_value(self._keywords),
            "fits": [(encode_label(key), fit) for key, fit in self._fits.items()],
            "skipped": [(encode_label(key), why) for key, why in self._skipped.items()],
        }

    def _set_state(self, state: State) -> None:
        self._model, self._several = resolve_class(state["model"]), state["several"]
        self._ends = dict(map(decode_label, state["ends"]))
        self._windows = dict(map(decode_label, state["windows"]))
        self._prices, self._exog = decode_value(state["prices"]), decode_value(state["exog"])
        self._weights = decode_value(state["weights"])
        self._arguments = decode_value(state["arguments"])
        self._keywords = decode_value(state["keywords"])
        self._fits = {Key(*decode_label(key)): fit for key, fit in state["fits"]}
        self._skipped = {Key(*decode_label(key)): why for key, why in state["skipped"]}
