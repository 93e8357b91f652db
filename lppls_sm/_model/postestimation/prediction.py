"""What the fitted model says about other times: prediction intervals and simulated paths."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.regression.linear_model import PredictionResults

from ..._checks import replications
from ..._engine.arrays import Array
from ..._typing import Seed
from ..new_data import NewData
from .fit import Fit


def memory(fit: Fit, offsets: Array) -> Array:
    """Return the share of the last residual that is expected to remain at each time."""
    fit.spec.data.require("a conditional forecast")
    steps = np.maximum(np.round(fit.axis.steps_ahead(offsets)), 1)
    return np.where(offsets > 0, fit.rho**steps, 0.0)


class _Chain(NamedTuple):
    """Errors in the `order` of time: each is `kept` times the last, plus a `fresh` variance."""

    order: Array
    kept: Array
    fresh: Array


def _chain(fit: Fit, rows: NewData) -> _Chain:
    """Link the errors of the rows, however many observations apart they are."""
    order = np.argsort(rows.offsets, kind="stable")
    offsets = rows.offsets[order]
    steps = np.maximum(np.round(np.diff(fit.axis.steps_ahead(offsets))), np.diff(offsets) > 0)
    kept = np.r_[0.0, fit.rho**steps]
    return _Chain(order, kept, rows.variances[order] * (1 - kept**2) / (1 - fit.rho**2))


def _accumulated(order: Array, kept: Array, fresh: Array) -> Array:
    """Run the recursion ``x[i] = kept[i] x[i - 1] + fresh[i]``, and undo the `order`."""
    out, previous = np.empty_like(fresh), 0.0
    for row, share, new in zip(order, kept, fresh, strict=True):
        out[row] = previous = share * previous + new
    return out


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
    chain = _chain(fit, rows)
    unconditional = _accumulated(chain.order, chain.kept**2, chain.fresh)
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
    chain = _chain(fit, rows)
    noise = _accumulated(chain.order, chain.kept, np.sqrt(chain.fresh)[:, None] * draws)
    paths = pd.DataFrame(mean[:, None] + np.sqrt(fit.estimate["sigma2"]) * noise, rows.labels)
    return paths[0].rename("simulated") if repetitions is None else paths
