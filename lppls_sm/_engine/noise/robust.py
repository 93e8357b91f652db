"""Weights against changing volatility and heavy tails, from the returns and not from a fit.

Under AR(1) errors with rho near 1, a cusp ``|tc - t|^m`` with a small m is a dummy for one
large return, and that day captures ``tc``. So a return that deviates by ``r`` from the median,
where the local variance is ``v``, gets a weight proportional to ``1 / (5 v + r^2)``, as under
Student's t with 5 degrees of freedom.

The median and ``v`` look only at newer returns, or at the newest few. Nested windows then
share their weights, and so the sums of the search. Arrays are newest first.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array

# Fewer degrees of freedom mute large returns more, and widen the intervals of Gaussian data.
_DEGREES_OF_FREEDOM = 5
# The mean of z^2 / (5 + z^2) for a standard normal z.
_GAUSSIAN_SHARE = 0.1346
# The newest returns, up to this many that are not zero, are judged among each other.
_NEWEST_MOVES = 30
# The standard deviation of the Gaussian kernel, in observations: a smaller one follows the
# volatility sooner, and makes the weights noisier.
_BANDWIDTH = 20
_KERNEL_REACH = 4
# The median is taken anew whenever the count of returns has grown by this factor.
_MEDIAN_RENEWAL = 1.25
# A quiet stretch counts as at least this share as volatile as all returns since, so that
# stale prices cannot take over the fit.
_CALMEST = 0.25


class RobustWeights(NamedTuple):
    """For each return, its weight and its local variance relative to the newest."""

    weights: Array
    variances: Array


def newest_block(returns: Array) -> int:
    """Count the newest returns, which a window must hold to share the weights of longer ones."""
    moves = np.flatnonzero(returns)
    return int(moves[_NEWEST_MOVES - 1]) + 1 if len(moves) >= _NEWEST_MOVES else len(returns)


def _deviations(returns: Array, block: int) -> Array:
    """Subtract from each return the median of newer ones."""
    out, count = returns - np.median(returns[:block]), block
    while count < len(returns):
        stop = int(np.ceil(count * _MEDIAN_RENEWAL))
        out[count:stop] = returns[count:stop] - np.median(returns[:count])
        count = stop
    return out


def _kernel(distance: Array) -> Array:
    reached = (distance > 0) & (distance <= _KERNEL_REACH * _BANDWIDTH)
    return np.exp(-((distance / _BANDWIDTH) ** 2) / 2) * reached


def _local_mean(values: Array, block: int) -> Array:
    """Average the values around each one, leaving it out."""
    newer = _kernel(np.arange(_KERNEL_REACH * _BANDWIDTH + 1))
    both = np.array([values, np.ones(len(values))])
    sums = np.array([np.convolve(row, newer)[: len(values)] for row in both])
    sums[:, :block] += [np.convolve(row[:block][::-1], newer)[:block][::-1] for row in both]
    return sums[0] / sums[1]


def robust_weights(returns: Array, centred: bool = False) -> RobustWeights:
    """Weigh `returns`, which must not all be zero; `centred` ones are their own deviations.

    The weights are scaled so that, for Gaussian returns, the weighted mean square estimates
    the variance at the newest observation.
    """
    block = newest_block(returns)
    deviations = returns if centred else _deviations(returns, block)
    typical = np.cumsum(np.abs(returns)) / np.arange(1, len(returns) + 1)
    typical[:block] = typical[block - 1]
    mean_size = np.maximum(_local_mean(np.abs(deviations), block), _CALMEST * typical)
    variances = np.pi / 2 * mean_size**2
    weights = variances[0] / (_DEGREES_OF_FREEDOM * variances + deviations**2)
    return RobustWeights(weights / _GAUSSIAN_SHARE, variances / variances[0])
