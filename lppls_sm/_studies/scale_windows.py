"""The windows of a multi-scale analysis: which to take, how to build them, and how to fit them."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import _checks as checks
from .._core.arrays import Array
from .._data.dates import DAYS_A_MONTH
from .._data.prices import PriceHistory
from .._data.suspicions import logarithms_checked
from .._data.time_axis import TimeAxis
from .._likelihood.base import Likelihood
from .._likelihood.hooks import depth
from .._likelihood.options import Region, fit_options, region_of, tc_grid
from .._likelihood.windows import same_sums, shared_curves
from .._model.interval_methods import INTEGRATED
from .._model.model import LPPLSModel
from .._model.results import LPPLSResults
from .._typing import Horizon, Length, Time

# The paper's windows and horizon, in sampling intervals.
_WINDOWS, _HORIZON = np.arange(60, 701, 10), (-50, 150)
# If the data allows fewer of those than this, up to as many shorter ones are added.
_ENOUGH_WINDOWS = 12
# The shortest of those, in sampling intervals, unless the data is under twice as long.
_SHORTEST, _VERY_SHORTEST = 24, 14
# Data this many days apart, or more, gets windows of whole months.
_MONTHLY = 28
_WORK_PER_TASK = 5_000_000  # observations times values of tc: about a second
_COST_OF_INTEGRATING = 20  # in windows that share their search
_ADVICE = "use fewer dates or windows, or raise tc_step"


def _lengths(axis: TimeAxis, steps: Array) -> list[Length]:
    """Return the length of each number of sampling intervals."""
    if axis.dated and not axis.daily and axis.clock == "calendar":
        # A night is no part of a window's data, so count the bars.
        return (-axis.observed[-1 - steps]).tolist()
    return steps.tolist() if axis.spacing == 1 else (steps * axis.spacing).tolist()


def _is_monthly(axis: TimeAxis) -> bool:
    return axis.dated and axis.clock == "calendar" and axis.spacing >= _MONTHLY


def _short_lengths(axis: TimeAxis, steps: Array) -> list[Length]:
    if _is_monthly(axis):
        return [f"{months} months" for months in steps * round(axis.spacing / DAYS_A_MONTH)]
    return _lengths(axis, steps)


def papers_horizon(axis: TimeAxis) -> tuple[float, float]:
    """Return the paper's horizon, for the sampling interval of that `axis`."""
    return _HORIZON[0] * axis.spacing, _HORIZON[1] * axis.spacing


def default_windows(axis: TimeAxis) -> tuple[list[Length], tuple[float, float]]:
    """Return the windows that the last observations, on `axis`, allow; and a horizon for those."""
    available = len(axis.times) - 1
    if axis.clock == "calendar" and (axis.daily or not axis.dated):
        available = int(axis.span / axis.spacing + 1e-9)
    steps = _WINDOWS[available >= _WINDOWS]
    if _is_monthly(axis):  # the spacing may be that of the longest months
        available = max(available, len(axis.times) - 1)
    windows = _lengths(axis, steps)
    if len(steps) < _ENOUGH_WINDOWS:
        shortest = min(max(min(_SHORTEST, available // 2), _VERY_SHORTEST), available)
        every = max(1, (available - shortest) // _ENOUGH_WINDOWS)
        more = np.setdiff1d(np.arange(available, shortest - 1, -every), steps)
        windows += _short_lengths(axis, more)
    shorter = -(available // 4) * axis.spacing, available * axis.spacing
    return windows, papers_horizon(axis) if len(steps) else shorter


def model_horizon(region: Region, axis: TimeAxis, windows: list[Length], usual: Horizon) -> Horizon:
    """Adapt the `usual` horizon to what a model asks of ``tc``; the `windows` increase."""
    if region.tc_fraction is None:
        return (axis.spacing, usual[1]) if region.outside else usual
    spans = np.array([axis.step(window, "window") for window in (windows[0], windows[-1])])
    low, high = region.default_range(region.tc_fraction)
    latest = (high * spans).max()
    if region.outside:
        latest = latest if high > 0 else -spans[-1] - axis.spacing
    return float((low * spans).min()), float(latest)


class BuiltWindow(NamedTuple):
    """One window's model, and what its hooks amount to."""

    model: LPPLSModel
    likelihood: Likelihood


def window_model(
    cls: type[LPPLSModel],
    history: PriceHistory,
    end: Time | None,
    window: Length,
    keywords: dict[str, Any],
) -> LPPLSModel:
    """Do what ``cls.from_prices`` does, but refuse a window that the `history` does not fill."""
    rules = {key: keywords[key] for key in ("fill_holidays", "clock", "missing") if key in keywords}
    selection = history.select(None, end, window, **rules)
    if selection.shortfall:
        raise ValueError(selection.shortfall)
    if depth(cls, "from_prices") < cls.__mro__.index(LPPLSModel):
        by_row: dict[str, Any] = {"exog": history.exog, "weights": history.weights}
        given = {key: rows for key, rows in by_row.items() if rows is not None}
        with logarithms_checked():  # the analysis warns once, for all windows
            return cls.from_prices(history.series, end=end, window=window, **keywords, **given)
    of_model = {key: value for key, value in keywords.items() if key != "fill_holidays"}
    return cls._from_selection(history, selection, False, of_model)


def _searched_alike(models: Sequence[LPPLSModel]) -> bool:
    """Tell whether the models have the standard ``fit``, and one search box."""
    same_box = all(model.shape_bounds == models[-1].shape_bounds for model in models)
    return same_box and type(models[-1]).fit is LPPLSModel.fit


def _grid(model: LPPLSModel, axis: TimeAxis, arguments: dict[str, Any]) -> Array:
    region = region_of(model, arguments.get("bounds"))
    return tc_grid(axis, region, arguments["horizon"], arguments.get("tc_step"))[0]


def check_cells(window: BuiltWindow, arguments: dict[str, Any], rows: int) -> None:
    """Refuse an analysis of `rows` windows like this one, if its tables are too large."""
    grid = _grid(window.model, window.likelihood.data.axis, arguments)
    checks.within_limit(rows * len(grid), checks.MAX_CELLS, "cells", _ADVICE)


def common_arguments(windows: Sequence[BuiltWindow], arguments: dict[str, Any]) -> dict[str, Any]:
    """Give all windows the grid of the longest; the default step can depend on the window."""
    grids = [_grid(windows[-1].model, window.likelihood.data.axis, arguments) for window in windows]
    grid = grids[-1]
    if all(np.array_equal(other, grid) for other in grids):
        return arguments
    return arguments | {"horizon": (grid[0], grid[-1]), "tc_step": np.diff(grid).max()}


def plan_tasks(
    windows: Sequence[BuiltWindow], arguments: dict[str, Any]
) -> list[tuple[list[LPPLSModel], dict[str, Any]]]:
    """Cut one date's windows into tasks for `fit_nested`."""
    models, likelihoods = [one.model for one in windows], [one.likelihood for one in windows]
    options = fit_options(likelihoods[-1].data.axis, models[-1], **arguments)
    work = len(options.grid.values) * sum(len(model.endog) for model in models)
    checks.within_limit(
        work, 10 * checks.MAX_EVALUATIONS, "observations times values of tc", _ADVICE
    )
    if options.inference == INTEGRATED.name:
        INTEGRATED.require(likelihoods[-1])
        work *= _COST_OF_INTEGRATING
    arguments = common_arguments(windows, arguments)
    count = (
        math.ceil(len(models) / math.ceil(work / _WORK_PER_TASK))
        if _searched_alike(models) and same_sums(likelihoods, options.box)
        else 1
    )
    return [(models[i : i + count], arguments) for i in range(0, len(models), count)]


def _results_or_reason(fit: Callable[[], LPPLSResults]) -> LPPLSResults | str:
    try:
        return fit()
    except (ValueError, ArithmeticError) as error:
        return str(error)


def fit_nested(models: Sequence[LPPLSModel], arguments: dict[str, Any]) -> list[LPPLSResults | str]:
    """Return ``model.fit(**arguments)`` for each model, or the reason why it failed.

    The models are ordered from the shortest window to the longest.
    """
    likelihoods = [model._read_hooks() for model in models]
    lags, curves = (arguments.get("cov_kwds") or {}).get("maxlags", 0), None
    if _searched_alike(models) and all(lags < one.data.nobs for one in likelihoods):
        options = fit_options(likelihoods[-1].data.axis, models[-1], **arguments)
        curves = shared_curves(likelihoods, options)
    if curves is None:
        return [_results_or_reason(partial(model.fit, **arguments)) for model in models]
    pairs = zip(models, curves, strict=True)
    return [_results_or_reason(partial(model._results, curve, options)) for model, curve in pairs]
