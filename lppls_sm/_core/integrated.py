"""The integrated likelihood, which the paper's modified profile approximates.

A profile believes any narrow peak at which the shape happens to fit the noise. Integration weighs
such a peak by its width. These are the priors:

- ``tc`` is uniform over the horizon, and each shape parameter within its bounds.
- ``arcsin(rho)`` is uniform, which is Jeffreys' prior.
- ``ln sigma``, the constant and the coefficients of the regressors are flat.
- The coefficients of the basis have Zellner's prior ``N(0, g sigma^2 inv(G1))``. ``G1`` is the Gram
  matrix of the basis at the noise's `reference`, less the part of the constant and the regressors.
  So it does not matter how the basis is scaled. Intervals take the limit of a large g, which is
  `FLAT`. Comparing models needs a proper prior, in which each of `PROPER` is equally likely.

The coefficients and the variance are integrated here, in closed form. `_search.quadrature` sums
over the rest.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import Akima1DInterpolator
from scipy.ndimage import gaussian_filter1d
from scipy.special import erfc

from .arrays import Array, Record, runs_of
from .intervals import LevelSet

#: The normal equations of the whitened columns after elimination, by pair of columns ``i <= j``.
#: The fixed columns come first, then the basis, and last the response.
Triangle: TypeAlias = Mapping[tuple[int, int], Array]
#: The value of g for intervals.
FLAT = np.array([np.inf])
#: The values of g for the probabilities of models, and for forecasts.
PROPER = 4.0 ** np.arange(7)
#: A curve is known down to this share of its peak.
LEAST_RELATIVE = 1e-4
# Below that it is cut off at this depth, in log-likelihood.
_DEPTH = 14.0
# A curve has this many rows for each cell of the quadrature.
_ROWS_PER_CELL = 4
# Draws are counted in bins of this share of their spread.
_BIN = 0.05
# They are smoothed over this many bins.
_BANDWIDTH = 6.0


def log_det(triangle: Triangle, columns: range) -> Array:
    """Return ``ln det`` of the Gram matrix of some `columns`, less the part of the earlier ones."""
    product = triangle[columns[0], columns[0]]
    for j in columns[1:]:
        product = product * triangle[j, j]
    return np.log(product)


def gram_matrix(triangle: Triangle, columns: range) -> dict[tuple[int, int], Array]:
    """Return that Gram matrix itself, by pair of columns."""
    return {
        (i, j): triangle[i, j]
        + sum(triangle[k, i] * triangle[k, j] / triangle[k, k] for k in range(columns.start, i))
        for i, j in combinations_with_replacement(columns, 2)
    }


def degrees_of_freedom(n: int, basis: range, g: float) -> int:
    """Count the observations, less the coefficients whose prior is flat."""
    return n - (basis.stop if np.isinf(g) else basis.start)


def integrated_loglike(
    triangle: Triangle, log_det_K: float, log_det_G1: Array, n: int, basis: range, g: float
) -> Array:
    """Return eq. 16, integrated over ``sigma`` and the k linear coefficients.

    It is ``ln(|K|^(1/2) |G1 / g|^(1/2) |X'KX + G1 / g|^(-1/2) S^(-df/2))``. The `triangle` is that
    of the normal equations with ``G1 / g`` added, and ``S`` is the SSR that it leaves. The constant
    that is left out is the same for any basis, if g is finite.
    """
    k, df = basis.stop, degrees_of_freedom(n, basis, g)
    log_det_prior = log_det_G1 if np.isinf(g) else log_det_G1 - len(basis) * np.log(g)
    log_det_posterior = log_det(triangle, range(k))
    return (log_det_K + log_det_prior - log_det_posterior - df * np.log(triangle[k, k])) / 2


def drawn_parameters(
    triangle: Triangle, columns: range, df: int, normals: Array
) -> tuple[Array, list[Array]]:
    """Turn rows of standard `normals` into ``sigma``, and the coefficients of the last columns."""
    y = columns.stop
    # The cube root of chi-squared is very nearly normal (Wilson and Hilferty).
    root = 1 - 2 / (9 * df) + normals[0, 0] * np.sqrt(2 / (9 * df))
    sigma = np.sqrt(triangle[y, y] / (df * np.maximum(root, 0.01) ** 3))
    beta: dict[int, Array] = {}
    for j, normal in zip(reversed(columns), normals[1:], strict=True):
        target = triangle[j, y] + sigma * np.sqrt(triangle[j, j]) * normal
        beta[j] = (target - sum(triangle[j, i] * beta[i] for i in beta)) / triangle[j, j]
    return sigma, [beta[j] for j in columns]


@dataclass
class Draws(Record):
    """Equally likely values of all parameters, with a row for each draw.

    The `coefficients` are those of a problem's fixed columns, and then of its basis.
    """

    tc: Array
    shape: Array
    noise: Array
    sigma: Array
    coefficients: Array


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

    def share_up_to(self, values: Array) -> Array:
        """Return the share of the integral that lies at or below each of `values`."""
        knots = np.union1d(self.values, np.clip(values, *self.values[[0, -1]]))
        density = np.interp(knots, self.values, np.exp(self.loglike))
        total = cumulative_trapezoid(density, knots, initial=0)
        return np.interp(values, knots, total / total[-1])

    def lowest_plausible(self, cutoff: float) -> float:
        """Return the log-likelihood at which the interval of that `cutoff` ends.

        Beside a narrow peak, a low plateau can hold much of the integral. So the cutoff is lowered
        if it would leave out more than twice the share that it leaves out of a normal curve.
        """
        rising, most_left_out = np.argsort(self.loglike), 2 * erfc(np.sqrt(-np.log(cutoff)))
        lowered = np.interp(most_left_out, self.mass[rising].cumsum(), self.loglike[rising])
        return float(min(np.log(cutoff), lowered))

    def level_set(self, cutoff: float) -> LevelSet:
        """Return the segments where the relative likelihood exceeds `cutoff`, as in eq. 39."""
        excess, last = self.loglike - self.lowest_plausible(cutoff), len(self.values) - 1
        runs = runs_of(excess > 0)
        inside, outside = runs - [0, 1], np.clip(runs - [1, 0], 0, last)
        fall = np.where(inside == outside, np.inf, excess[inside] - excess[outside])
        step = self.values[outside] - self.values[inside]
        cut = self.at_bounds[0] and excess[0] > 0, self.at_bounds[1] and excess[last] > 0
        return LevelSet(
            self.values[inside] + step * excess[inside] / fall, (bool(cut[0]), bool(cut[1]))
        )
