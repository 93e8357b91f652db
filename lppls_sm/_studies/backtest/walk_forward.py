"""Forecasts of the event out of sample, by a logit that learns only from settled dates."""

import numpy as np
from scipy import optimize, special

from ..._core.arrays import Array

# The dates are cut into this many periods, and the logit is fitted anew before each.
_PERIODS = 10
# It needs this many events, and as many calm dates, to learn from.
_FEWEST_OF_EACH = 10
# This ridge keeps the coefficients finite when a feature separates the events perfectly.
_RIDGE = 1.0


def _normal_scores(values: Array, known: Array) -> Array:
    """Rank `values` among the `known` ones, so that no scale and no outlier matters."""
    ordered = np.sort(known)
    rank = (
        np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")
    ) / 2
    return special.ndtri((rank + 0.5) / (len(known) + 1))


def _logit(design: Array, event: Array) -> Array:
    penalty = _RIDGE * (np.arange(design.shape[1]) > 0)

    def loss(beta: Array) -> tuple[float, Array]:
        index = design @ beta
        value = np.logaddexp(0, index).sum() - index @ event + penalty @ beta**2 / 2
        return value, (special.expit(index) - event) @ design + penalty * beta

    return optimize.minimize(loss, np.zeros(design.shape[1]), jac=True, method="BFGS").x


def forecasts(features: Array, event: Array, time: Array, settled: Array) -> Array:
    """Return the log odds of the event at each date; NaN where too little was known.

    `features` has one column each. A date's outcome is known from the time `settled` on.
    """
    out = np.full(len(event), np.nan)
    starts = np.unique(np.quantile(time, np.arange(1, _PERIODS) / _PERIODS, method="lower"))
    for start, stop in zip(starts, [*starts[1:], np.inf], strict=True):
        known, period = settled < start, (time >= start) & (time < stop)
        if min(event[known].sum(), (~event[known]).sum()) < _FEWEST_OF_EACH:
            continue
        scores = [_normal_scores(column, column[known]) for column in features.T]
        design = np.column_stack([np.ones(len(event)), *scores])
        out[period] = design[period] @ _logit(design[known], event[known].astype(float))
    return out
