"""What the fitted model says about other times: prediction intervals and simulated paths."""

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.regression.linear_model import PredictionResults

from ..._checks import whole_number
from ..._engine.arrays import Array
from ..._engine.noise.ar1 import autoregression
from ..._typing import Seed
from ..new_data import NewData
from .fit import Fit


def memory(fit: Fit, offsets: Array) -> Array:
    """Return the share of the last residual that is expected to remain at each time."""
    fit.spec.data.require("a conditional forecast")
    steps = np.maximum(np.round(fit.axis.steps_ahead(offsets)), 1)
    return np.where(offsets > 0, fit.rho**steps, 0.0)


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
    noise = fit.estimate["ssr"] / fit.df_resid * (1 - remains**2) / (1 - fit.rho**2)
    dist = stats.t if use_t else stats.norm
    prediction = PredictionResults(mean, variance, noise, fit.df_resid, dist, rows.labels)
    prediction.dist_args = (fit.df_resid,) if use_t else ()
    return prediction


def simulate(
    fit: Fit, rows: NewData, repetitions: int | None, seed: Seed
) -> pd.Series | pd.DataFrame:
    """Draw log prices from the fitted model."""
    mean = fit.spec.mean(fit.params, rows.offsets, rows.exog).value
    count = 1 if repetitions is None else whole_number("repetitions", repetitions)
    draws = np.random.default_rng(seed).standard_normal((len(mean), count))
    noise = np.empty_like(draws)
    noise[np.argsort(rows.offsets, kind="stable")] = autoregression(draws, fit.rho)
    paths = pd.DataFrame(mean[:, None] + np.sqrt(fit.estimate["sigma2"]) * noise, rows.labels)
    return paths[0].rename("simulated") if repetitions is None else paths
