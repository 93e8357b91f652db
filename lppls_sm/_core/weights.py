"""Weighted errors, whose innovations have the variances ``sigma2 / weight``; and robust weights."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .ar1 import AR1Noise, quadratic_in_rho
from .arrays import Array
from .linalg import autoregression
from .noise import IndependentNoise, Screened, ScreenSums, Sums, Term, Windows


class Weights:
    """Fixed weights, newest first, which nested windows share.

    An observation has the weight `each` or, where it is the oldest of its window, `start`.
    """

    def __init__(self, each: Array, start: Array | None = None) -> None:
        self.each, self.start = each, each if start is None else start
        self._root, self._root_at_start = np.sqrt(each), np.sqrt(self.start / each)
        self._log_product = np.cumsum(np.log(each)) + np.log(self.start / each)

    def of_window(self, size: int) -> Array:
        """Return the weights of the newest `size` observations."""
        return np.r_[self.each[: size - 1], self.start[size - 1]]

    def roots(self, n: int) -> tuple[Array, Array]:
        """Return the square roots of the newest `n` of `each`, and of `start`."""
        return self._root[:n], self._root[:n] * self._root_at_start[:n]

    def times_root(self, values: Array, at: Windows) -> Array:
        """Multiply `values`, in place, by the square roots of the weights."""
        values *= self._root[: values.shape[-1]]
        correction = self._root_at_start[at.size - 1].reshape(-1, *[1] * (values.ndim - 2))
        window, oldest = at.oldest
        values[window, ..., oldest] *= correction
        return values

    def logarithms(self, at: Windows) -> Array:
        """Return the logarithm of each window's weights."""
        out = np.log(self.each[: at.size.max()]) * at.inside()
        out[at.oldest] = np.log(self.start[at.size - 1])
        return out

    def cost_factor(self, size: Array | int) -> Array:
        """Return the inverse of the geometric mean of each window's weights."""
        return np.exp(-self._log_product[size - 1] / size)

    def restart(self, squares: Sums, oldest: Sums, size: int) -> Sums:
        """Give the `oldest` products in sums weighted by `each` their weight at a start."""
        change = self.start[size - 1] - self.each[size - 1]
        return [total + change * end for total, end in zip(squares, oldest, strict=True)]


class WeightedIndependentNoise(IndependentNoise):
    """Weighted least squares: ``K`` is the diagonal of the weights."""

    spherical = False

    def __init__(self, weights: Weights) -> None:
        self.weights, self.terms = weights, [Term(weights=weights.each)]
        self.scale = weights.each.mean()

    def whiten(self, values: Array, at: Windows) -> Array:
        return self.weights.times_root(values.copy(order="K"), at)

    def precision_times(self, white: Array, at: Windows) -> Array:
        return self.whiten(white, at)

    def log_jacobian(self, at: Windows) -> Array:
        return self.weights.logarithms(at)

    def cost_factor(self, at: Windows) -> Array:
        return self.weights.cost_factor(at.size)

    def root_weights(self, n: int) -> tuple[Array, Array]:
        return self.weights.roots(n)

    def whitened_sums(self, sums: ScreenSums) -> Callable[[Array], Sums]:
        squares = self.weights.restart(sums.totals[0], sums.at(sums.size - 1), sums.size)
        return lambda params: squares

    def screen(self, sums: ScreenSums, ssr: Callable[[Sums], Array]) -> Screened:
        squares = self.whitened_sums(sums)(np.empty(0))
        return Screened(ssr(squares) * self.weights.cost_factor(sums.size), [], squares)


class WeightedAR1Noise(AR1Noise):
    """The whitening filter of `AR1Noise`, followed by the square roots of the weights."""

    def __init__(self, weights: Weights) -> None:
        self.weights, self.scale, w = weights, weights.each.mean(), weights.each
        self.terms = [Term(0, 0, w), Term(0, 1, w), Term(1, 1, w)]

    def whiten(self, values: Array, at: Windows) -> Array:
        return self.weights.times_root(super().whiten(values, at), at)

    def precision_times(self, white: Array, at: Windows) -> Array:
        return super().precision_times(self.weights.times_root(white.copy(), at), at)

    def log_jacobian(self, at: Windows) -> Array:
        return super().log_jacobian(at) + self.weights.logarithms(at)

    def cost_factor(self, at: Windows) -> Array:
        return super().cost_factor(at) * self.weights.cost_factor(at.size)

    def root_weights(self, n: int) -> tuple[Array, Array]:
        return self.weights.roots(n)

    def whitened_sums(self, sums: ScreenSums) -> Callable[[Array], Sums]:
        (squares, lagged, earlier), size = sums.totals, sums.size
        oldest, start = sums.at(size - 1), self.weights.start[size - 1]
        squares = self.weights.restart(squares, oldest, size)
        interior = [total - start * end for total, end in zip(earlier, oldest, strict=True)]
        return quadratic_in_rho(squares, lagged, interior)

    def screen(self, sums: ScreenSums, ssr: Callable[[Sums], Array]) -> Screened:
        best = super().screen(sums, ssr)
        return best._replace(cost=best.cost * self.weights.cost_factor(sums.size))

    def precision_derivatives(self, resid: Array, at: Windows) -> tuple[Array, Array]:
        w = self.weights.each[: resid.shape[1] - 1]
        interior, adjacent = np.zeros((2, *resid.shape))
        interior[:, 1:] = w * resid[:, 1:]
        interior[at.oldest] -= self.weights.start[at.size - 1] * resid[at.oldest]
        adjacent[:, 1:] = w * resid[:, :-1]
        adjacent[:, :-1] += w * resid[:, 1:]
        adjacent *= at.inside()
        first, second = 2 * at.params * interior - adjacent, np.einsum("bn,bn->b", interior, resid)
        return first[:, None], second[:, None, None]

    def scores(self, resid: Array, white: Array, sigma2: Array, at: Windows) -> Array:
        return super().scores(resid, self.weights.times_root(white.copy(), at), sigma2, at)

    def _weighted_lag_variance(self, rho: float, size: int) -> tuple[float, float]:
        w, spare = self.weights.each[: size - 1][::-1], 1 - rho**2
        first = 1 / (self.weights.start[size - 1] * spare)
        # Each variance is rho^2 times the one before, plus its innovation's.
        variance = autoregression(np.r_[first, 1 / w[:-1]], [rho**2])
        slope = autoregression(2 * rho * np.r_[first / spare, variance[:-1]], [rho**2])
        return float(w @ variance), float(w @ slope)

    def lag_variance(self, rho: Array, size: Array) -> tuple[Array, Array]:
        distinct, which = np.unique(np.column_stack([rho, size]), axis=0, return_inverse=True)
        values = np.array([self._weighted_lag_variance(r, int(n)) for r, n in distinct])
        total, slope = values[which.ravel()].T
        return total, slope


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
    """Weigh `returns` against changing volatility and heavy tails, without any fit.

    Under AR(1) errors with rho near 1, a cusp ``|tc - t|^m`` with a small m is a dummy for one
    large return, and that day captures ``tc``. So a return that deviates by ``r`` from the median,
    where the local variance is ``v``, gets a weight proportional to ``1 / (5 v + r^2)``, as under
    Student's t with 5 degrees of freedom. The weights are scaled so that, for Gaussian returns, the
    weighted mean square estimates the variance at the newest observation.

    The median and ``v`` look only at newer returns, or at the newest few. Nested windows then share
    their weights, and so the sums of the search.

    The returns are newest first, and must not all be zero. `centred` ones are their own deviations.
    """
    block = newest_block(returns)
    deviations = returns if centred else _deviations(returns, block)
    typical = np.cumsum(np.abs(returns)) / np.arange(1, len(returns) + 1)
    typical[:block] = typical[block - 1]
    mean_size = np.maximum(_local_mean(np.abs(deviations), block), _CALMEST * typical)
    variances = np.pi / 2 * mean_size**2
    weights = variances[0] / (_DEGREES_OF_FREEDOM * variances + deviations**2)
    return RobustWeights(weights / _GAUSSIAN_SHARE, variances / variances[0])
