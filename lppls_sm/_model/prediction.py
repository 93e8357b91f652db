"""The times and regressors at which to predict."""

import math
import numbers
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.regression.linear_model import PredictionResults

from .._checks import (
    MAX_OBSERVATIONS,
    is_number,
    ndim,
    refuse_rows,
    replications,
    warn_about_data,
    whole_number,
    within_limit,
)
from .._core.arrays import Array
from .._core.noise import Recursion
from .._data.dates import end_time
from .._data.frames import as_pandas
from .._data.observations import as_floats, as_regressors, as_weights, positive_weights
from .._likelihood.base import Specification
from .._typing import Data, Regressors, Seed, Time, Times, Vector
from .fit import Fit

#: What `predict` takes first: regressors, a formula's data or, if there are none, times.
NewExog = Regressors | Data | Time | Times | None
# A date this close before an observation, in observations, counts as its time.
_ROUNDING = 1e-6


class NewData(NamedTuple):
    """Rows to predict: their labels, their offsets in time and their regressors.

    `variances` are those of their innovations, over ``sigma2``.
    """

    labels: pd.Index
    offsets: Array
    exog: Array | None
    variances: Array


def _regressors(spec: Specification, exog: Regressors | None, count: int) -> Array | None:
    names = spec.data.exog_names
    if not names:
        return None
    if exog is None:
        raise ValueError(f"new times need exog, with the values of {list(names)}")
    if isinstance(exog, pd.DataFrame) and spec.design is not None:
        frame = spec.design.regressors(exog, names)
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


def _variances(spec: Specification, offsets: Array, weights: Vector | None) -> Array:
    """Beyond the sample, the volatility stays at its last value."""
    variances = np.ones(len(offsets))
    if spec.errors.robust is not None:
        volatility = spec.errors.volatility(spec.data.nobs)
        variances = np.interp(offsets, spec.data.axis.observed, volatility)
    if weights is None:
        return variances
    given = as_weights(weights, pd.Series(offsets), labelled=False)
    return variances / positive_weights(given, "raise")


def new_data(
    spec: Specification, exog: NewExog, time: Time | Times | None, weights: Vector | None = None
) -> NewData:
    """Return the labels, time offsets and regressors of the rows to predict."""
    data = spec.data
    if exog is None and time is None:
        data.require("predicting the sample")
        variances = spec.errors.variances(data.nobs)
        if weights is not None:
            variances = _variances(spec, data.axis.observed, weights)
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
        column = spec.design and spec.design.time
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
    regressors = _regressors(spec, exog, len(offsets))
    return NewData(labels, offsets, regressors, _variances(spec, offsets, weights))


def warn_about_row_number(spec: Specification, first: NewExog, method: str) -> None:
    """Warn if the `first` argument is a whole number, which statsmodels would take for a row."""
    if spec.data.axis.dated and isinstance(first, numbers.Integral) and not spec.data.exog_names:
        warn_about_data(
            f"{method}({first}) gives one value, {first} {spec.data.axis.unit} after the last "
            f"observation; pass time={first} if that is meant. For rows, use predict(start=, end=) "
            "or forecast(steps)"
        )


def following(spec: Specification, steps: int | Time) -> pd.Index:
    """Return the times of the next `steps` observations, or of those up to a date."""
    axis = spec.data.axis
    if not is_number(steps):
        last = axis.offsets(end_time(steps, axis.times, "steps"), "steps")
        steps = int(axis.steps_ahead(last).item() + _ROUNDING)
    count = whole_number("steps", steps)
    within_limit(count, MAX_OBSERVATIONS, "steps", "ask for fewer")
    return axis.in_user_terms(axis.next_offsets(count))


def between(
    spec: Specification, start: int | Time | None, end: int | Time | None, exog: NewExog
) -> tuple[NewExog, pd.Index]:
    """Return the regressors and times of the rows from `start` to `end`, both included.

    Each is a row's number or a date. `exog` holds the regressors of the rows after the sample.
    """
    data, axis = spec.data, spec.data.axis
    data.require("predicting rows")

    def row(value: int | Time, name: str, rounded: Callable[[float], int]) -> int:
        if is_number(value):
            number = whole_number(name, value, -data.nobs)
            return number + data.nobs if number < 0 else number
        time = end_time(value, axis.times, name) if name == "end" else value
        ahead = axis.steps_ahead(axis.offsets(time, name)).item()
        return rounded(round(ahead, 6)) + data.nobs - 1

    first = 0 if start is None else max(row(start, "start", math.ceil), 0)
    last = max(first, data.nobs - 1) if end is None else row(end, "end", math.floor)
    if last < first:
        raise ValueError(f"there is no row from start={start!r} to end={end!r}")
    ahead = last - data.nobs + 1
    times = axis.times.append(following(spec, ahead)) if ahead > 0 else axis.times
    regressors = data.exog
    later = _regressors(spec, exog, ahead) if ahead > 0 else None
    if regressors is not None and later is not None:
        regressors = np.vstack([regressors, later])
    elif exog is not None:
        raise ValueError("with start or end, exog holds only the regressors after the sample")
    rows = slice(first, last + 1)
    return None if regressors is None else regressors[rows], times[rows]


# JOINED: What the fitted model says about other times: prediction intervals and simulated paths.

# The intervals for a new price under a model's own likelihood take this many simulated paths.
_PREDICTION_DRAWS = 2000


def memory(fit: Fit, offsets: Array) -> Array:
    """Return the share of the last residual that is expected to remain at each time."""
    fit.spec.data.require("a conditional forecast")
    steps = np.maximum(np.round(fit.axis.steps_ahead(offsets)), 1)
    return np.where(offsets > 0, fit.spec.noise.persistence(fit.noise_params, steps), 0.0)


def _in_order_of_time(fit: Fit, rows: NewData) -> tuple[Array, Recursion]:
    """Sort the rows, and link their errors, however many observations apart they are."""
    order = np.argsort(rows.offsets, kind="stable")
    offsets = rows.offsets[order]
    ahead = fit.axis.steps_ahead(offsets)
    steps = np.maximum(np.round(np.diff(ahead)), np.diff(offsets) > 0)
    return order, fit.spec.noise.recursion(fit.noise_params, -ahead, steps)


def _own_errors(fit: Fit, rows: NewData, count: int, seed: Seed, purpose: str) -> Array:
    """Return `count` rows of errors at the `rows`, cut from paths of consecutive observations."""
    assert fit.spec.own is not None
    steps = np.round(fit.axis.steps_ahead(rows.offsets)).astype(int)
    length = int(np.ptp(steps)) + 1
    count, rng = replications("repetitions", count, length), np.random.default_rng(seed)
    paths = fit.spec.own.errors(fit.params.to_numpy(), length, count, rng, purpose)
    return paths[:, steps - steps.min()]


def _draws_for_prediction(fit: Fit, rows: NewData, conditional: bool) -> Array:
    """Draw the errors at the `rows`; if `conditional`, less what remains of the last one.

    After the sample, those of a model with ``simulate_next_errors`` continue its own.
    """
    assert fit.spec.own is not None
    purpose, hook = "an interval for a new price", "simulate_next_errors"
    with_last = rows._replace(offsets=np.r_[0.0, rows.offsets])
    errors = _own_errors(fit, with_last, _PREDICTION_DRAWS, 0, purpose)
    if not conditional:
        return errors[:, 1:]
    remains, later = memory(fit, rows.offsets), rows.offsets > 0
    errors = errors[:, 1:] - errors[:, :1] * remains
    if later.any() and fit.spec.own.defines(hook):
        steps = np.maximum(np.round(fit.axis.steps_ahead(rows.offsets[later])), 1).astype(int)
        params, rng = fit.params.to_numpy(), np.random.default_rng(0)
        paths = fit.spec.own.errors(params, int(steps.max()), len(errors), rng, purpose, hook)
        errors[:, later] = paths[:, steps - 1] - remains[later] * fit.likelihood().resid[-1]
    return errors


class _OwnPrediction(PredictionResults):
    """Intervals for a new price from `draw`, which simulates a model's own errors."""

    draw: Callable[[], Array]

    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> Array:
        if not obs:
            return super().conf_int(False, alpha)
        errors = self.draw()
        errors += self.se_mean * np.random.default_rng(1).standard_normal(errors.shape)
        ends = np.quantile(errors, [alpha / 2, 1 - alpha / 2], axis=0)
        return (self.predicted_mean + ends).T

    @property
    def se_obs(self) -> Array:
        return np.sqrt(self.var_pred_mean + self.draw().var(axis=0))


def with_intervals(
    fit: Fit, rows: NewData, mean: Array, covariance: Array, conditional: bool, use_t: bool
) -> PredictionResults:
    """Add delta-method variances to a predicted `mean`; `covariance` is that of the estimates."""
    jacobian = fit.spec.mean(fit.params, rows.offsets, rows.exog).jacobian()
    remains = np.zeros(len(mean))
    if conditional:
        remains = memory(fit, rows.offsets)
        jacobian = jacobian - remains * fit.likelihood().mean.jacobian()[:, -1:]
    of_mean = covariance[: len(jacobian), : len(jacobian)]
    variance = np.maximum(np.einsum("in,ij,jn->n", jacobian, of_mean, jacobian), 0.0)
    order, recursion = _in_order_of_time(fit, rows)
    unconditional = recursion.variances(rows.variances[order])[np.argsort(order)]
    noise = fit.estimate["ssr"] / fit.df_resid * (1 - remains**2) * unconditional
    dist = stats.t if use_t else stats.norm
    if fit.spec.own is None:
        prediction = PredictionResults(mean, variance, noise, fit.df_resid, dist, rows.labels)
    else:
        prediction = _OwnPrediction(mean, variance, None, fit.df_resid, dist, rows.labels)
        prediction.draw = partial(_draws_for_prediction, fit, rows, conditional)
    prediction.dist_args = (fit.df_resid,) if use_t else ()
    return prediction


def simulate(
    fit: Fit, rows: NewData, repetitions: int | None, seed: Seed
) -> pd.Series | pd.DataFrame:
    """Draw log prices from the fitted model."""
    mean = fit.spec.mean(fit.params, rows.offsets, rows.exog).value
    count = 1 if repetitions is None else replications("repetitions", repetitions, len(mean))
    if fit.spec.own is None:
        draws = np.random.default_rng(seed).standard_normal((len(mean), count))
        order, recursion = _in_order_of_time(fit, rows)
        noise = recursion.errors(np.sqrt(rows.variances[order, None]) * draws)[np.argsort(order)]
        errors = np.sqrt(fit.estimate["sigma2"]) * noise
    else:
        errors = _own_errors(fit, rows, count, seed, "simulate").T
    paths = pd.DataFrame(mean[:, None] + errors, rows.labels)
    return paths[0].rename("simulated") if repetitions is None else paths
