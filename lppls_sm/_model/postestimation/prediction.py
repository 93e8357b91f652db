"""What the fitted model says about other times: prediction intervals and simulated paths."""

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
    prediction = PredictionResults(mean, variance, noise, fit.df_resid, dist, rows.labels)
    prediction.dist_args = (fit.df_resid,) if use_t else ()
    return prediction


def simulate(
    fit: Fit, rows: NewData, repetitions: int | None, seed: Seed
) -> pd.Series | pd.DataFrame:
    """Draw log prices from the fitted model."""
    mean = fit.spec.mean(fit.params, rows.offsets, rows.exog).value
    count = 1 if repetitions is None else replications("repetitions", repetitions, len(mean))
    draws = np.random.default_rng(seed).standard_normal((len(mean), count))
    order, recursion = _in_order_of_time(fit, rows)
    noise = recursion.errors(np.sqrt(rows.variances[order, None]) * draws)[np.argsort(order)]
    paths = pd.DataFrame(mean[:, None] + np.sqrt(fit.estimate["sigma2"]) * noise, rows.labels)
    return paths[0].rename("simulated") if repetitions is None else paths
