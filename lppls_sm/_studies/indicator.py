"""The rolling LPPLS confidence indicator."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from .._checks import counted, one_of, require_matplotlib, show
from .._data.codec import State, decode_value, encode_value
from .._data.dates import as_times
from .._data.instants import is_daily
from .._model.constraints import Constraints, as_constraints, seeks_antibubble
from .._model.model import LPPLSModel
from .._storage import Saved
from .._typing import Bounds, Clock, Errors, Missing, Mode, Path, Preset, Prices, Seed, Time, Times
from .scan import verdicts
from .scan.plan import Scan, as_prices, make_plan, scan
from .scan.settings import WIDEST_RANGE, Settings, checked_settings, scan_region
from .trust import CONDITION_2, trust

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WINDOWS = range(125, 751, 5)
# By default tc_fraction is searched over at least this range, and this many times the filter's.
_LEAST_RANGE, _SEARCH_MARGIN = (-0.2, 0.2), 1.2


class _Source(NamedTuple):
    """What the fits were made from."""

    prices: pd.Series | pd.DataFrame
    settings: Settings


class ConfidenceIndicator(Saved):
    """The result of :func:`confidence_indicator`, with every window's fit.

    Tables are indexed by date or, for a DataFrame of prices, by asset and date.

    Attributes
    ----------
    constraints : Constraints
    mode : str
    """

    __module__ = "lppls_sm"

    def __init__(
        self, fits: Scan, constraints: Constraints, mode: Mode, source: _Source | None
    ) -> None:
        one_of("mode", mode, ("strict", "interval"))
        self._scan, self.constraints, self.mode = fits, constraints, mode
        self._source = source
        verdicts.warn_about_error_bounds(fits.fits, constraints)

    def __repr__(self) -> str:
        index = self._scan.dates.index
        assets, dates = index.unique("asset"), index.unique("date")
        what = counted(len(assets), "asset") if self._scan.several else assets[0]
        return (
            f"<ConfidenceIndicator of {what}: {counted(len(dates), 'date')} from {show(dates[0])} "
            f"to {show(dates[-1])}, {counted(len(self._scan.fits), 'fit')}, {self.mode} filter>"
        )

    @property
    def fits(self) -> pd.DataFrame:
        """The best fit of each window, with the columns of a profile likelihood."""
        return self._scan.shown(self._scan.fits.copy())

    def refilter(
        self, constraints: Constraints | Preset | None = None, mode: Mode | None = None
    ) -> ConfidenceIndicator:
        """Return the indicator under another filter or mode, without fitting again.

        Parameters
        ----------
        constraints : Constraints or str, optional
            The new filter; by default the present one.
        mode : {"strict", "interval"}, optional
            The new mode; by default the present one.

        Returns
        -------
        ConfidenceIndicator
            A new indicator, which shares the fits.

        See Also
        --------
        rejections : See which conditions decide.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> indicator = lp.confidence_indicator(oil, dates=oil.index[-3:], windows=[150, 250])
        >>> indicator.refilter("paper").constraints.omega
        (6.0, 13.0)
        """
        rules = self.constraints if constraints is None else as_constraints(constraints)
        return ConfidenceIndicator(
            self._scan, rules, self.mode if mode is None else mode, self._source
        )

    def _conditions(self) -> pd.DataFrame:
        return verdicts.conditions(self._scan.fits, self.constraints, self.mode)

    def conditions(self) -> pd.DataFrame:
        """Tell which conditions each fit meets.

        Besides the filter's, a fit must have ``converged`` and be ``interior``: on no bound
        of the search, where the bound and not the data would have chosen it.

        Returns
        -------
        DataFrame
            True or False, by fit and condition.

        See Also
        --------
        rejections : The share of fits that each condition rejects.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> indicator = lp.confidence_indicator(oil, dates=oil.index[-3:], windows=[150, 250])
        >>> len(indicator.conditions())
        6
        """
        return self._scan.shown(self._conditions())

    def rejections(self) -> pd.DataFrame:
        """Tell which conditions of the filter reject the most fits.

        Returns
        -------
        DataFrame
            For each condition, the share of fits that it ``rejects``, and that it ``alone`` does.

        See Also
        --------
        refilter : Try another filter.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> indicator = lp.confidence_indicator(oil, dates=oil.index[-3:], windows=[150, 250])
        >>> list(indicator.rejections())
        ['rejects', 'alone']
        """
        failed = ~self._conditions()
        alone = failed.mul(failed.sum(axis=1) == 1, axis=0)
        table = pd.DataFrame({"rejects": failed.mean(), "alone": alone.mean()})
        return table.rename_axis("condition").sort_values("rejects", ascending=False, kind="stable")

    def _shares(self) -> pd.DataFrame:
        dates, fits = self._scan.dates, self._scan.fits
        count = dates["windows"].to_numpy()
        owner = np.repeat(np.arange(len(dates)), count)
        shares = {
            name: np.bincount(owner[passed.to_numpy()], minlength=len(dates))
            / np.where(count, count, np.nan)
            for name, passed in verdicts.qualifying(fits, self.constraints, self.mode).items()
        }
        return pd.DataFrame(shares, dates.index).join(dates)

    def to_frame(self) -> pd.DataFrame:
        """Return the indicator at each date.

        Returns
        -------
        DataFrame
            ``positive`` and ``negative`` are the shares of the fitted ``windows`` that pass. ``t2``
            and ``price`` are the last observation used. ``status`` is ``"ok"``, or says why windows
            were left out; with none left, the shares are NaN and never 0.

        See Also
        --------
        plot : Draw it.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> indicator = lp.confidence_indicator(oil, dates=oil.index[-3:], windows=[150, 250])
        >>> list(indicator.to_frame())
        ['positive', 'negative', 'price', 't2', 'windows', 'status']
        """
        return self._scan.shown(self._shares())

    def _last_used(self) -> tuple[pd.Series, bool]:
        """Return the label of the last price used at each date, and whether that has an hour."""
        dates = self._scan.shown(self._scan.dates)
        asked = dates.index.get_level_values("date")
        used = pd.Index(
            [date if pd.isna(t2) else t2 for date, t2 in zip(asked, dates["t2"], strict=True)]
        )
        labels = used if self._source is None else self._source.prices.index
        if isinstance(labels, pd.PeriodIndex):
            return pd.Series(used.to_period(labels.freq), dates.index), False
        times = as_times(labels).unique().sort_values()
        hourly = isinstance(times, pd.DatetimeIndex) and not is_daily(times)
        return pd.Series(used, dates.index), hourly

    def trust(
        self,
        dates: Time | Times | slice,
        reps: int = 100,
        seed: Seed = 0,
        *,
        constraints: Constraints | Preset | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Return the Trust indicator of Sornette et al. (2015), in the form of :meth:`to_frame`.

        In each window, the residuals are resampled and added to the fitted curve, and the
        search is repeated. Trust is the median, over the windows, of the share that qualifies.
        One date costs as much as `reps` dates of the indicator, or more.

        Parameters
        ----------
        dates : date, sequence or slice
            As in :func:`confidence_indicator`; any within the prices.
        reps : int
            The number of resampled series for each window.
        seed : int or numpy.random.Generator
            A date's value does not depend on which others are asked for.
        constraints : Constraints or str, optional
            By default the model's own, or else that paper's condition 2: ``"shanghai"`` with m
            up to 0.99, D of at least 1, and a relative error of at most 0.2.
        n_jobs : int, optional
            The number of workers, or -1 for one on each core. The result does not depend on it.
        progress : bool, optional
            Show a progress bar; by default only for long work on a terminal or in a notebook.

        Returns
        -------
        DataFrame
            The columns of :meth:`to_frame`.

        Raises
        ------
        ValueError
            If the indicator was saved without its prices.

        See Also
        --------
        to_frame : The confidence indicator.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> indicator = lp.confidence_indicator(oil, dates=oil.index[-3:], windows=[150, 250])
        >>> len(indicator.trust("2008-07-03", reps=5))
        1
        """
        if self._source is None:
            raise ValueError("this indicator was saved without its prices; compute it again")
        prices, settings = self._source
        if constraints is None:
            constraints = settings.model.default_constraints or CONDITION_2
        plan, rules = make_plan(prices, dates, settings, whole=True), as_constraints(constraints)
        return self._scan.shown(trust(plan, rules, self.mode, reps, seed, n_jobs, progress))

    def plot(self, asset: Hashable = None, fig: Figure | None = None) -> Figure:
        """Plot the price above the indicators of both signs.

        Parameters
        ----------
        asset : str, optional
            Which asset to draw, if there are several.
        fig : Figure, optional
            An empty figure to draw on; by default a new one.

        Returns
        -------
        Figure
            The figure that was drawn on.

        See Also
        --------
        to_frame : The same as a table.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> indicator = lp.confidence_indicator(oil, dates=oil.index[-3:], windows=[150, 250])
        >>> figure = indicator.plot()
        """
        require_matplotlib()
        from .indicator_plot import plot_indicator

        return plot_indicator(self._scan.one_asset(self._shares(), asset), fig)

    def _state(self) -> State:
        source = self._source and {
            "prices": encode_value(self._source.prices),
            "how": self._source.settings.state(),
        }
        return {
            "scan": self._scan.state(),
            "constraints": self.constraints,
            "mode": self.mode,
            "source": source,
        }

    def _set_state(self, state: State) -> None:
        self._scan = Scan.from_state(state["scan"])
        self.constraints, self.mode = state["constraints"], state["mode"]
        source = state["source"]
        self._source = source and _Source(
            decode_value(source["prices"]), Settings.from_state(source["how"])
        )


def _range_around(rules: Constraints) -> tuple[float, float]:
    """Return a range of ``tc_fraction`` in which the filter, and not the search, rejects a fit."""
    low, high = np.multiply(rules.tc_fraction or (0.0, 0.0), _SEARCH_MARGIN)
    earliest = WIDEST_RANGE[0] if seeks_antibubble(rules) else -1
    latest, (least_low, least_high) = WIDEST_RANGE[1], _LEAST_RANGE
    return float(np.clip(low, earliest, least_low)), float(np.clip(high, least_high, latest))


def confidence_indicator(
    prices: Prices,
    *,
    dates: Time | Times | slice | None = None,
    windows: Sequence[int] | None = None,
    constraints: Constraints | Preset | None = None,
    mode: Mode = "strict",
    tc_fraction: tuple[float, float] | None = None,
    bounds: Bounds | None = None,
    clock: Clock = "business",
    errors: Errors = "iid",
    missing: Missing = "raise",
    n_jobs: int | None = None,
    progress: bool | None = None,
    cache: Path | None = None,
    model: type[LPPLSModel] = LPPLSModel,
    time: Times | None = None,
) -> ConfidenceIndicator:
    """For each date, find the share of nested windows whose best fit passes a filter.

    The defaults are those of Sornette et al. (2015). A date's value uses no later price.

    Parameters
    ----------
    prices : Series or DataFrame
        Prices, not log prices: one asset a column, or :ref:`another form of frame <frames>`.
    dates : sequence or slice, optional
        By default every date. ``slice("2015-01-01", "2015-06-30", 5)`` takes every fifth
        observation of that range. A date without an observation uses the one before,
        and a month stands for its last day.
    windows : sequence of int, optional
        Numbers of observations, on either clock; by default 125, 130, ..., 750.
    constraints : Constraints or str, optional
        By default the model's own, or else the preset ``"shanghai"``; use ``"scaled"`` for a
        volatile asset. Both signs of B are reported, whatever its ``bubble`` says.
    mode : {"strict", "interval"}
        See :meth:`Constraints.check`.
    tc_fraction : pair of float, optional
        The searched range of ``(tc - t2) / (t2 - t1)``. By default the model's own, or else
        (-0.2, 0.2), widened if need be to 1.2 times the filter's range.
    bounds : dict, optional
        Search bounds to change from m in (0.001, 2) and omega in (1, 50), or from a variant's
        ``shape_bounds``; see :meth:`LPPLSModel.fit`.
    clock : {"business", "calendar"}
        Measure time in observations, or in days.
    errors : {"iid", "ar1", "robust"}
        The model of the errors; see :class:`LPPLSModel`.
    missing : {"raise", "drop"}
        Report the windows that hold a NaN as skipped, or leave the NaN out.
    n_jobs : int, optional
        The number of workers, or -1 for one on each core. The result does not depend on it.
    progress : bool, optional
        Show a progress bar; by default only for long work on a terminal or in a notebook.
    cache : path, optional
        A folder in which each date's fits are kept, so that only new ones are computed.
    model : type
        :class:`LPPLSModel` or a subclass; see :doc:`/subclassing`.
    time : array_like, optional
        Dates or numbers, one for each row of `prices`; by default its index.

    Returns
    -------
    ConfidenceIndicator
        The shares by date, and the fit of every window.

    Raises
    ------
    ValueError
        If `dates` selects no date, or the work exceeds :ref:`the limits <limits>`.

    See Also
    --------
    backtest : Score the indicator as a warning of falls.
    MultiScaleAnalysis : The whole likelihood of each window, at a few dates.

    References
    ----------
    Zhang, Q., Q. Zhang and D. Sornette (2016). Early warning signals of financial crises with
    multi-scale quantile regressions of log-periodic power law singularities. PLoS ONE 11(11),
    e0165819.

    Examples
    --------
    >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
    >>> indicator = lp.confidence_indicator(oil, dates=oil.index[-3:], windows=[150, 250])
    >>> indicator.to_frame()["windows"].tolist()
    [2, 2, 2]
    """
    region = scan_region(model, bounds)
    chosen = model.default_constraints if constraints is None else constraints
    rules = as_constraints(chosen, default="shanghai")
    one_of("mode", mode, ("strict", "interval"))
    if tc_fraction is None:
        tc_fraction = region.default_range(_range_around(rules))
    windows = _WINDOWS if windows is None else windows
    prices, missing = as_prices(prices, time, missing)
    settings = checked_settings(model, region, windows, tc_fraction, clock, errors, missing)
    kept = prices.copy()
    fits = scan(make_plan(kept, dates, settings, whole=True), n_jobs, progress, cache)
    return ConfidenceIndicator(fits, rules, mode, _Source(kept, settings))
