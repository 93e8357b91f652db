"""Prediction: the times and regressors that the arguments name, and the variance of the mean."""

import math
import numbers
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from scipy import stats

from .._checks import (
    MAX_OBSERVATIONS,
    is_number,
    ndim,
    refuse_rows,
    show,
    warn_about_data,
    warn_at_caller,
    whole_number,
    within_limit,
)
from .._core.arrays import Array
from .._data.dates import end_time
from .._data.frames import as_pandas
from .._data.observations import as_floats, as_regressors, as_weights, positive_weights
from .._likelihood.bands import Prediction
from .._likelihood.base import Likelihood, NewData
from .._typing import Data, Regressors, Time, Times, Vector
from .constraints import is_antibubble
from .fit import Fit
from .interval_methods import INTEGRATED

#: What `predict` takes first: regressors, a formula's data or, if there are none, times.
NewExog = Regressors | Data | Time | Times | None
# A date this close before an observation, in observations, counts as its time.
_ROUNDING = 1e-6
# A band is refused within this many standard errors of tc, if the standard error of the mean is
# also this many times the spread of a random walk with the window's volatility.
_NEAR_TC, _ABSURD = 2, 3


def _regressors(likelihood: Likelihood, exog: Regressors | None, count: int) -> Array | None:
    names = likelihood.data.exog_names
    if not names:
        return None
    if exog is None:
        raise ValueError(f"new times need exog, with the values of {list(names)}")
    if isinstance(exog, pd.DataFrame) and likelihood.design is not None:
        frame = likelihood.design.regressors(exog, names)
    elif isinstance(exog, pd.DataFrame):
        frame = as_regressors(exog)
        if absent := [name for name in names if name not in frame]:
            raise ValueError(f"exog lacks the columns {absent}")
        frame = frame[list(names)]
    else:
        frame = as_regressors(exog)
    if frame.shape != (count, len(names)):
        raise ValueError(
            f"exog must have {count} rows and the columns {list(names)}, not "
            f"the shape {frame.shape}"
        )
    values = np.column_stack([as_floats(column, "exog") for _, column in frame.items()])
    refuse_rows(~np.isfinite(values).all(axis=1), frame.index, "exog is missing or infinite")
    return values


def _variances(likelihood: Likelihood, offsets: Array, weights: Vector | None) -> Array:
    """Beyond the sample, the volatility stays at its last value."""
    variances = np.ones(len(offsets))
    if likelihood.errors.robust is not None:
        volatility = likelihood.errors.volatility(likelihood.data.nobs)
        variances = np.interp(offsets, likelihood.data.axis.observed, volatility)
    if weights is None:
        return variances
    given = as_weights(weights, pd.Series(offsets), labelled=False)
    return variances / positive_weights(given, "raise")


def new_data(
    likelihood: Likelihood, exog: NewExog, time: Time | Times | None, weights: Vector | None = None
) -> NewData:
    """Return the labels, time offsets and regressors of the rows to predict."""
    data = likelihood.data
    if exog is None and time is None:
        data.require("predicting the sample")
        variances = likelihood.errors.variances(data.nobs)
        if weights is not None:
            variances = _variances(likelihood, data.axis.observed, weights)
        return NewData(data.labels, data.axis.observed, data.exog, variances)
    exog = pd.DataFrame(exog) if isinstance(exog, Mapping) else as_pandas(exog)
    labels = None
    if not data.exog_names and exog is not None and not isinstance(exog, pd.DataFrame):
        if time is not None:
            raise ValueError("this model has no regressors, so it takes no exog")
        time, exog = exog, None
    elif time is None:
        if not isinstance(exog, pd.DataFrame | pd.Series):
            raise ValueError("pass time too, or give exog as a DataFrame indexed by time")
        labels = time = exog.index
        column = likelihood.design and likelihood.design.time
        if column and isinstance(exog, pd.DataFrame) and column in exog:
            time = exog[column]
        elif (data.axis.dated and labels.dtype.kind in "iu") or (
            column and labels.name != column and not data.axis.dated
        ):
            raise ValueError("exog has no times; pass time, or index exog by them")
    offsets = data.axis.offsets(time, "time")
    if not offsets.size:
        raise ValueError("time is empty")
    if labels is None:
        labels = pd.Index(time if ndim(time) else [time])
        if labels.inferred_type == "string":
            labels = data.axis.in_user_terms(offsets)
    regressors = _regressors(likelihood, exog, len(offsets))
    return NewData(labels, offsets, regressors, _variances(likelihood, offsets, weights))


def warn_about_row_number(likelihood: Likelihood, first: NewExog, method: str) -> None:
    """Warn if the `first` argument is a whole number, which statsmodels would take for a row."""
    if (
        likelihood.data.axis.dated
        and isinstance(first, numbers.Integral)
        and not likelihood.data.exog_names
    ):
        warn_about_data(
            f"{method}({first}) gives one value, {first} {likelihood.data.axis.unit} after the "
            f"last observation; pass time={first} if that is meant. For rows, use "
            "predict(start=, end=) or forecast(steps)"
        )


def following(likelihood: Likelihood, steps: int | Time) -> pd.Index:
    """Return the times of the next `steps` observations, or of those up to a date."""
    axis = likelihood.data.axis
    if not is_number(steps):
        last = axis.offsets(end_time(steps, axis.times, "steps"), "steps")
        if (ahead := axis.steps_ahead(last).item() + _ROUNDING) < 1:
            raise ValueError(f"steps={steps!r} lies before the next observation")
        steps = int(ahead)
    count = whole_number("steps", steps)
    within_limit(count, MAX_OBSERVATIONS, "steps", "ask for fewer")
    return axis.in_user_terms(axis.next_offsets(count))


def forecast_times(likelihood: Likelihood, steps: int | Time, exog: NewExog) -> pd.Index:
    """Return the times `following` the sample, and warn if a dated `exog` has others."""
    times, given = following(likelihood, steps), getattr(exog, "index", None)
    if isinstance(given, pd.DatetimeIndex) and likelihood.data.axis.dated:
        pairs = zip(given.tz_localize(None), times.tz_localize(None), strict=False)
        differs = np.flatnonzero([own != expected for own, expected in pairs])
        if differs.size:
            warn_about_data(
                f"the rows of exog are taken in their order, so that of {show(given[differs[0]])} "
                f"is used for {show(times[differs[0]])}; the forecast knows no holidays"
            )
    return times


def with_last_regressors(fit: Fit, steps: int | Time) -> NewData:
    """Return the rows of the next `steps`, in which the regressors keep their last values."""
    fit.data.require("a forecast")
    times, exog = following(fit.likelihood, steps), fit.data.exog
    held = None if exog is None else np.tile(exog[-1], (len(times), 1))
    return new_data(fit.likelihood, held, times)


def between(
    likelihood: Likelihood,
    exog: NewExog,
    time: Time | Times | None,
    start: Time | None,
    end: Time | None,
) -> tuple[NewExog, Time | Times | None]:
    """Return `exog` and `time` or, given `start` or `end`, those of the rows between, inclusive.

    Each end is a row's number or a date. `exog` then holds the regressors after the sample.
    """
    if start is None and end is None:
        return exog, time
    if time is not None:
        raise ValueError("pass either time, or start and end")
    data, axis = likelihood.data, likelihood.data.axis
    data.require("predicting rows")

    def row(value: int | Time, name: str, rounded: Callable[[float], int]) -> int:
        if is_number(value):
            number = whole_number(name, value, -data.nobs)
            return number + data.nobs if number < 0 else number
        date = end_time(value, axis.times, name) if name == "end" else value
        ahead = axis.steps_ahead(axis.offsets(date, name)).item()
        return rounded(round(ahead, 6)) + data.nobs - 1

    first = 0 if start is None else max(row(start, "start", math.ceil), 0)
    last = max(first, data.nobs - 1) if end is None else row(end, "end", math.floor)
    if last < first:
        raise ValueError(f"there is no row from start={start!r} to end={end!r}")
    ahead = last - data.nobs + 1
    times = axis.times.append(following(likelihood, ahead)) if ahead > 0 else axis.times
    regressors = data.exog
    later = _regressors(likelihood, exog, ahead) if ahead > 0 else None
    if regressors is not None and later is not None:
        regressors = np.vstack([regressors, later])
    elif exog is not None:
        raise ValueError("with start or end, exog holds only the regressors after the sample")
    rows = slice(first, last + 1)
    return None if regressors is None else regressors[rows], times[rows]


def mean_with_variance(
    fit: Fit, rows: NewData, mean: Array, covariance: Array, conditional: bool, use_t: bool
) -> Prediction:
    """Add delta-method variances to a predicted `mean`; `covariance` is that of the estimates."""
    jacobian = fit.likelihood.mean(fit.params, rows.offsets, rows.exog).jacobian()
    if conditional:
        remains = fit.likelihood.remaining_share(fit.params.to_numpy(), rows.offsets)
        jacobian = jacobian - remains * fit.density().mean.jacobian()[:, -1:]
    of_mean = covariance[: len(jacobian), : len(jacobian)]
    variance = np.maximum(np.einsum("in,ij,jn->n", jacobian, of_mean, jacobian), 0.0)
    dist = stats.t if use_t else stats.norm
    prediction = Prediction(mean, variance, None, fit.df_resid, dist, rows.labels)
    prediction.dist_args = (fit.df_resid,) if use_t else ()
    _check_bands(fit, rows, prediction.se_mean, np.sqrt(covariance[0, 0]))
    return prediction


def _check_bands(fit: Fit, rows: NewData, mean_errors: Array, tc_error: float) -> None:
    """Refuse bands after the sample that ``tc`` has blown up, and warn about the others."""
    remedy = "use get_forecast(steps, method='integrated')"
    if INTEGRATED.obstacle(fit.likelihood):
        remedy = f"fit LPPLSModel with errors='robust', and {remedy}"
    tc, later = fit.estimate["tc_offset"], rows.offsets > 0
    steps = np.maximum(fit.axis.steps_ahead(rows.offsets), 1)
    walk = (fit.data.volatility or np.inf) * np.sqrt(steps)
    near = later & (np.abs(rows.offsets - tc) < _NEAR_TC * tc_error)
    if (absurd := np.flatnonzero(near & (mean_errors > _ABSURD * walk))).size:
        first = absurd[rows.offsets[absurd].argmin()]
        raise ValueError(
            f"there is no sound band at {show(rows.labels[first])}: that is within {_NEAR_TC} "
            f"standard errors of tc ({fit.axis.label(tc)}), where the curve is far from linear in "
            f"tc, so the delta method gives {mean_errors[first] / walk[first]:,.0f} times the "
            f"spread of a random walk. For bands at any time, {remedy}"
        )
    caution = (
        "These bands assume that the price returns to the curve, but the errors may be a random "
        "walk and the shape is uncertain. So they are far too narrow for real prices. For bands "
        f"that hold, {remedy}."
    )
    if (later & (rows.offsets > tc)).any() and not is_antibubble(fit.estimate["tc_fraction"]):
        ended = f"The model ends at tc ({fit.axis.label(tc)}), and later values mirror the curve."
        caution = f"{ended} {caution}"
    if later.any():
        warn_at_caller(caution)
