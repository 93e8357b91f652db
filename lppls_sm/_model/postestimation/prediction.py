"""What the fitted model says about other times: prediction intervals and simulated paths."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.regression.linear_model import PredictionResults

from ..._checks import replications
from ..._engine.arrays import Array
from ..._engine.noise.base import Recursion
from ..._typing import Seed
from ..new_data import NewData
from .fit import Fit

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
