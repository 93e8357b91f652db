"""Independent and AR(1) errors whose innovations have the variances ``sigma2 / weight``."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..linalg import autoregression
from .ar1 import AR1Noise, best_rho
from .base import Screened, ScreenSums, Sums, Term, Windows
from .independent import IndependentNoise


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

    def screen(self, sums: ScreenSums, ssr: Callable[[Sums], Array]) -> Screened:
        squares = self.weights.restart(sums.totals[0], sums.at(sums.size - 1), sums.size)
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

    def screen(self, sums: ScreenSums, ssr: Callable[[Sums], Array]) -> Screened:
        (squares, lagged, earlier), size = sums.totals, sums.size
        oldest, start = sums.at(size - 1), self.weights.start[size - 1]
        squares = self.weights.restart(squares, oldest, size)
        interior = [total - start * end for total, end in zip(earlier, oldest, strict=True)]
        best = best_rho(squares, lagged, interior, size, ssr)
        return best._replace(cost=best.cost * self.weights.cost_factor(size))

    def precision_derivatives(self, resid: Array, at: Windows) -> tuple[Array, Array]:
        w = self.weights.each[: resid.shape[1] - 1]
        interior, adjacent = np.zeros((2, *resid.shape))
        interior[:, 1:] = w * resid[:, 1:]
        interior[at.oldest] -= self.weights.start[at.size - 1] * resid[at.oldest]
        adjacent[:, 1:] = w * resid[:, :-1]
        adjacent[:, :-1] += w * resid[:, 1:]
        adjacent *= at.inside()
        return 2 * at.params * interior - adjacent, np.einsum("bn,bn->b", interior, resid)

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
