"""The integrated likelihood, which the paper's modified profile approximates.

A profile believes any narrow peak at which the shape happens to fit the noise. Integration weighs
such a peak by its width. The linear coefficients and the variance are integrated here, in closed
form; `_search.quadrature` sums over the rest.
"""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.interpolate import Akima1DInterpolator
from scipy.ndimage import gaussian_filter1d
from scipy.special import erfc

from .arrays import Array, runs_of
from .intervals import LevelSet

#: The normal equations of the whitened columns after elimination, by pair of columns ``i <= j``.
#: The fixed columns come first, then the basis, and last the response.
Triangle: TypeAlias = Mapping[tuple[int, int], Array]
#: A curve is known down to this share of its peak.
LEAST_RELATIVE = 1e-4
# Below that it is cut off at this depth, in log-likelihood.
_DEPTH = 14.0
# A curve has this many rows for each cell of the quadrature.
_ROWS_PER_CELL = 4
# Draws are counted in bins of this share of their spread, and smoothed over so many bins.
_BIN, _BANDWIDTH = 0.05, 6.0


def log_det(triangle: Triangle, columns: range) -> Array:
    """Return ``ln det`` of the Gram matrix of some `columns`, less the part of the earlier ones."""
    product = triangle[columns[0], columns[0]]
    for j in columns[1:]:
        product = product * triangle[j, j]
    return np.log(product)


def integrated_loglike(triangle: Triangle, S: Array, log_det_K: float, n: int, k: int) -> Array:
    """Return ``ln(|K|^(1/2) |X'KX|^(-1/2) S^(-(n - k)/2))``, up to a constant.

    That is eq. 16, integrated over its k linear coefficients with a flat prior and over ``sigma``
    with the prior ``1 / sigma``. `S` is the whitened SSR.
    """
    return (log_det_K - log_det(triangle, range(k)) - (n - k) * np.log(S)) / 2


def drawn_coefficients(triangle: Triangle, columns: range, sigma: Array, z: Array) -> list[Array]:
    """Turn rows of standard normals `z` into draws of the coefficients of the last `columns`."""
    beta: dict[int, Array] = {}
    for j, normal in zip(reversed(columns), z, strict=True):
        target = triangle[j, columns.stop] + sigma * np.sqrt(triangle[j, j]) * normal
        beta[j] = (target - sum(triangle[j, i] * beta[i] for i in beta)) / triangle[j, j]
    return [beta[j] for j in columns]


class Marginal(NamedTuple):
    """The integrated log-likelihood of one parameter at increasing `values`, with its peak at 0.

    `mass` is the share of the integral that each value stands for. `at_bounds` tells whether the
    first and the last value are the bounds of the search.
    """

    values: Array
    loglike: Array
    mass: Array
    at_bounds: tuple[bool, bool]

    @classmethod
    def of_cells(cls, cells: Array, mass: Array, bounds: Array) -> "Marginal":
        """Interpolate the `mass` of (lower, upper) `cells`, which lie within `bounds`."""
        (lower, upper), density = cells.T, mass / np.diff(cells)[:, 0]
        height = np.log(np.maximum(density / density.max(), np.exp(-_DEPTH)))
        shares = np.arange(_ROWS_PER_CELL) / _ROWS_PER_CELL
        values = np.r_[(lower[:, None] + shares * (upper - lower)[:, None]).ravel(), upper[-1]]
        loglike = Akima1DInterpolator((lower + upper) / 2, height)(values, extrapolate=True)
        reached = np.abs(values[[0, -1]] - bounds) < 1e-6 * (upper - lower)[[0, -1]]
        values[[0, -1]] = np.where(reached, bounds, values[[0, -1]])
        loglike -= loglike.max()
        mass = np.exp(loglike) * np.gradient(values)
        return cls(values, loglike, mass / mass.sum(), (bool(reached[0]), bool(reached[1])))

    @classmethod
    def of_positive_draws(cls, draws: Array, weights: Array) -> "Marginal":
        """Return the density of the logarithm of weighted `draws`, by a Gaussian kernel."""
        logs, shares = np.log(draws), weights / weights.sum()
        centre = shares @ logs
        spread = np.sqrt(np.pi / 2) * shares @ np.abs(logs - centre)
        # Moving the draws inwards takes away the variance that the kernel will add.
        logs = centre + (logs - centre) * np.sqrt(1 - (_BIN * _BANDWIDTH) ** 2)
        count = int(_DEPTH / _BIN)
        edges = centre + spread * _BIN * np.arange(-count, count + 1)
        counts = np.histogram(logs, 2 * count, (edges[0], edges[-1]), weights=shares)[0]
        density = gaussian_filter1d(counts, _BANDWIDTH, mode="constant")
        height = np.log(np.maximum(density / density.max(), np.exp(-_DEPTH)))
        known = np.flatnonzero(height > np.log(LEAST_RELATIVE))
        kept = slice(max(known[0] - 1, 0), known[-1] + 2)
        values = np.exp((edges[:-1] + edges[1:]) / 2)
        return cls(values[kept], height[kept], density[kept] / density.sum(), (False, False))

    def level_set(self, cutoff: float) -> LevelSet:
        """Return the segments where the relative likelihood exceeds `cutoff`, as in eq. 39.

        Beside a narrow peak, a low plateau can hold much of the integral. So the cutoff is lowered
        if it would leave out more than twice the share that it leaves out of a normal curve.
        """
        rising, most_left_out = np.argsort(self.loglike), 2 * erfc(np.sqrt(-np.log(cutoff)))
        lowered = np.interp(most_left_out, self.mass[rising].cumsum(), self.loglike[rising])
        excess, last = self.loglike - min(np.log(cutoff), lowered), len(self.values) - 1
        runs = runs_of(excess > 0)
        inside, outside = runs - [0, 1], np.clip(runs - [1, 0], 0, last)
        fall = np.where(inside == outside, np.inf, excess[inside] - excess[outside])
        step = self.values[outside] - self.values[inside]
        cut = self.at_bounds[0] and excess[0] > 0, self.at_bounds[1] and excess[last] > 0
        return LevelSet(
            self.values[inside] + step * excess[inside] / fall, (bool(cut[0]), bool(cut[1]))
        )
