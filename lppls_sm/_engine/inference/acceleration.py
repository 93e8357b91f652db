"""The score test of a power law against a constant drift, over windows that end together.

Under ``A + B (tc - t)^m`` the expected return is proportional to ``(tc - t)^(m - 1)``. The score
for adding that shape to a constant drift is linear in the returns, so the replicates of the wild
bootstrap are matrix products. Returns are newest first here.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..arrays import TINY, Array, ceil_divide

#: The test reads at most this many returns, which is ten years of trading days.
MOST_RETURNS = 2500
#: Returns count as persistent if their autocorrelation at lag 1 exceeds this.
PERSISTENT = 0.2
# The shortest window has this many returns, and each further one is longer by this factor.
_SHORTEST_WINDOW, _WINDOW_GROWTH = 60, 4 / 3
# The power laws that are tried: their m, and how far ahead tc lies, in lengths of the window.
_EXPONENTS, _DISTANCES = np.array([0.2, 0.7]), np.array([0.02, 0.1, 0.5])
# Persistent returns are filtered by an autoregression of at most this order: a year of quarters.
_MOST_LAGS = 4
# The autoregression is fitted with this share of the returns clipped on each side.
_CLIPPED = 0.01
# Large returns are weighted down as under Student's t with these degrees of freedom.
_DEGREES_OF_FREEDOM = 3
# The local volatility is a mean under a Gaussian kernel with this standard deviation, in
# observations. It is at least this share of the overall one, so that stale prices gain no weight.
_BANDWIDTH, _CALMEST = 20, 0.25
# This many replicates at a time fit in the processor's cache.
_REPLICATES_PER_BLOCK = 64


class Acceleration(NamedTuple):
    """The largest standardised score, and that of each replicate.

    It is reached in the window of the newest `returns`, over which the price `rose` or fell.
    The returns were filtered by an autoregression with `lags`.
    """

    statistic: float
    replicates: Array
    returns: int
    rose: bool
    lags: int


def random_flips(reps: int, seed: int) -> Array:
    """Draw which returns each replicate flips, as packed bits. More `reps` only add rows."""
    shape = reps, ceil_divide(MOST_RETURNS, 8)
    return np.random.default_rng(seed).integers(256, size=shape, dtype=np.uint8)


def _lagged(values: Array, lags: int) -> Array:
    """Return a row for each value that has `lags` older ones: the value, then those."""
    return np.lib.stride_tricks.sliding_window_view(values, lags + 1)


def _autoregression(rows: Array) -> tuple[Array, float]:
    """Regress the first column on the others; return the coefficients and the mean square."""
    coefficients = np.linalg.lstsq(rows[:, 1:], rows[:, 0], rcond=None)[0]
    return coefficients, float(np.mean((rows[:, 0] - rows[:, 1:] @ coefficients) ** 2))


def _filter_coefficients(returns: Array) -> Array:
    """Fit an autoregression of order 1 or, to persistent returns, of the order that AIC picks."""
    clipped = np.clip(returns, *np.quantile(returns, [_CLIPPED, 1 - _CLIPPED]))
    centred = clipped - clipped.mean()
    first_order, _ = _autoregression(_lagged(centred, 1))
    if first_order.item() <= PERSISTENT:
        return first_order
    rows, orders = _lagged(centred, _MOST_LAGS), np.arange(1, _MOST_LAGS + 1)
    mean_squares = np.array([_autoregression(rows[:, : order + 1])[1] for order in orders])
    criterion = len(rows) * np.log(mean_squares + TINY) + 2 * orders
    return _autoregression(_lagged(centred, orders[criterion.argmin()]))[0]


def _weights(innovations: Array) -> Array:
    """Weigh down volatile stretches and single large moves."""
    size = np.abs(innovations - np.median(innovations))
    size /= size.mean() + TINY
    total, mass = gaussian_filter1d([size, np.ones(len(size))], _BANDWIDTH, mode="constant")
    variance = np.pi / 2 * np.maximum(total / mass, _CALMEST) ** 2
    return 1 / (_DEGREES_OF_FREEDOM * variance + size**2)


def window_sizes(count: int) -> list[int]:
    """Return the length of each window, of which the longest holds all `count` returns."""
    sizes, size = [], float(_SHORTEST_WINDOW)
    while round(size) < count:
        sizes.append(round(size))
        size *= _WINDOW_GROWTH
    return [*sizes, count]


def _score_terms(innovations: Array, weights: Array) -> Array:
    """Return one window's terms by (power law, return), scaled so that each row sums to a z."""
    size, shares = len(innovations), weights / weights.sum()
    to_tc = np.arange(size) + size * _DISTANCES[:, None]
    shapes = (to_tc ** (_EXPONENTS[:, None, None] - 1)).reshape(-1, size)
    terms = shares * (shapes - (shapes @ shares)[:, None]) * (innovations - innovations @ shares)
    return terms / (np.linalg.norm(terms, axis=1, keepdims=True) + TINY)


class _Window(NamedTuple):
    """The `terms` of a window's scores, and the `deviations` of its returns from the drift."""

    terms: Array
    deviations: Array
    move: float

    def statistics(self, flipped: Array) -> Array:
        """Return the largest z in the direction of the whole move, for each row of 0s and 1s."""
        flipped = flipped[:, : len(self.deviations)]
        scores = self.terms.sum(axis=1) - 2 * (flipped @ self.terms.T)
        moves = self.move - 2 * (flipped @ self.deviations)
        return np.where(moves[:, None] >= 0, scores, -scores).max(axis=1)


def acceleration(returns: Array, flips: Array) -> Acceleration:
    """Test up to `MOST_RETURNS` returns, with one replicate for each row of `random_flips`."""
    coefficients = _filter_coefficients(returns)
    innovations = _lagged(returns, len(coefficients)) @ np.r_[1.0, -coefficients]
    weights, deviations, count = _weights(innovations), returns - returns.mean(), len(innovations)
    sizes = window_sizes(count)
    windows = [
        _Window(_score_terms(innovations[:n], weights[:n]), deviations[:n], returns[:n].sum())
        for n in sizes
    ]
    observed = np.array([window.statistics(np.zeros((1, count))).item() for window in windows])
    replicates = np.empty(len(flips))
    for first in range(0, len(flips), _REPLICATES_PER_BLOCK):
        block = slice(first, first + _REPLICATES_PER_BLOCK)
        flipped = np.unpackbits(flips[block], axis=1, count=count).astype(float)
        replicates[block] = np.max([window.statistics(flipped) for window in windows], axis=0)
    best = int(observed.argmax())
    rose = bool(windows[best].move >= 0)
    return Acceleration(float(observed[best]), replicates, sizes[best], rose, len(coefficients))
