"""A likelihood known only by its values, in coordinates for an optimiser, and its derivatives.

A *position* begins with the coordinates of a point: ``tc``, the shape parameters, and those of the
errors, which are the noise's, ``sigma2`` and the extra ones. Positive ones are logarithms, and an
autocorrelation is an inverse hyperbolic tangent. It ends with the linear coefficients, as
orthonormal *deviations* from least squares at that ``tc`` and shape. This straightens the long,
curved valley along which they follow the shape.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from itertools import combinations, combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._core.arrays import TINY, Array
from .._core.linalg import SINGULAR_PIVOT, inverse_cholesky
from .._core.noise import Noise, Windows
from .._core.problem import TC, Box, Points, Problem
from .newton import same_basin_within

# A column with less than this share of its length outside the earlier ones gets no coefficient.
_DEPENDENT = 1e-12
# ln(sigma2) stays this close to that of least squares.
_VARIANCE_RANGE = 25.0
# Rough standard errors: of a shape parameter over its range, and of a parameter of the errors.
_SHAPE_UNIT, _ERROR_UNIT = 0.02, 0.15
# Errors whose parameters differ by more than this many units may belong to different optima.
_SAME_ERRORS = 6
# In units of a coordinate: the step of a second difference, the long one with which it is
# compared, and the step of a first difference on its own.
_STEP, _LONG_STEP, _SHORT_STEP = 2e-3, 0.1, 1e-4
# Without a kink, the curvatures from the two steps differ by less than this share.
_SAME_CURVATURE = 0.3


class LeastSquares(NamedTuple):
    """The fit at one ``tc`` and shape. The rows of both designs are columns, newest first.

    The coefficients are ``beta + to_beta @ deviations``.
    """

    design: Array
    white_design: Array
    beta: Array
    to_beta: Array
    ssr: float


class Objective:
    """The log-likelihood of the one series of a `problem`.

    Parameters
    ----------
    terms : callable
        Takes the model's parameters, with ``tc`` as an offset. Returns a term for each observation
        or, failing that, only their total.
    extra_box : Box
        The bounds of the parameters after ``sigma2``.
    robust_noise : Noise or None
        One that is nearer to this likelihood than the problem's own. It then gives more starting
        shapes, and the least squares from which the coefficients deviate.
    noise, sigma2, extra
        Typical values of the parameters of the errors. They only set the scales of the coordinates.
    """

    def __init__(
        self,
        problem: Problem,
        terms: Callable[[Array], Array],
        extra_box: Box,
        robust_noise: Noise | None,
        noise: Array,
        sigma2: float,
        extra: Array,
    ) -> None:
        self.problem, self.terms_of, self.robust_noise = problem, terms, robust_noise
        self.y = problem.y[0] + problem.y_origin[0]
        self._regressors = problem.fixed[1:] + problem.exog_origin[:, None]
        self._noise, self._sigma2 = noise, max(sigma2, problem.rounding[0])
        self.least_squares = lru_cache(maxsize=16)(self._least_squares)

        k_linear = len(problem.fixed) + problem.basis.width
        self.k_mean = 1 + problem.k_shape  # the nonlinear parameters of the mean
        self.variance = self.k_mean + len(noise)
        self.k_point = self.variance + 1 + len(extra)
        self.extra = np.arange(self.variance + 1, self.k_point)
        self._logged = np.r_[self.variance, self.extra[extra_box.lower > 0]]
        correlations = [-1 < lower < upper < 1 for lower, upper in problem.noise.bounds]
        self._correlations = self.k_mean + np.flatnonzero(correlations)

        variances = self._sigma2 * np.exp([-_VARIANCE_RANGE, _VARIANCE_RANGE])
        self.limits = Box.of(np.vstack([problem.limits.pairs(), variances, extra_box.pairs()]))
        unbounded = np.full(k_linear, np.inf)
        self.box = Box(
            np.r_[self.transformed(self.limits.lower), -unbounded],
            np.r_[self.transformed(self.limits.upper), unbounded],
        )
        # About one standard error of each coordinate.
        self.units = np.r_[np.full(self.k_point, _ERROR_UNIT), np.ones(k_linear)]
        self.units[TC] = problem.lag[-1] / problem.nobs
        self.units[1 : self.k_mean] = _SHAPE_UNIT * problem.box.width
        size = np.minimum(np.maximum(np.abs(extra), 0.3), extra_box.width)
        self.units[self.extra] *= np.where(extra_box.lower > 0, 1.0, size)
        self._same_basin = np.r_[
            same_basin_within(problem.basis.names, problem.box),
            _SAME_ERRORS * self.units[self.k_mean : self.k_point],
        ]

    def transformed(self, coordinates: Array) -> Array:
        """Turn the coordinates of a point into the start of a position."""
        out = coordinates.astype(float)
        out[self._logged] = np.log(out[self._logged])
        out[self._correlations] = np.arctanh(out[self._correlations])
        return out

    def coordinates(self, position: Array) -> Array:
        """Undo `transformed`."""
        out = position[: self.k_point].copy()
        out[self._logged] = np.exp(out[self._logged])
        out[self._correlations] = np.tanh(out[self._correlations])
        return out

    def points(self, positions: list[Array]) -> Points:
        """Return the points of these positions; those on a bound are exactly on it."""
        rows = np.array([self.coordinates(position) for position in positions])
        for limit, bound in zip(self.limits, self.box, strict=True):
            rows = np.where(
                np.array(positions)[:, : self.k_point] == bound[: self.k_point], limit, rows
            )
        tc, shape, errors = np.split(rows, [1, self.k_mean], axis=1)
        return Points.on(self.problem.nobs, tc[:, 0], shape, errors)

    def whiten(self, values: Array, noise: Noise, params: Array) -> Array:
        """Turn errors into innovations, under a `noise` with those `params`."""
        window = Windows(params[None], np.array([self.problem.nobs]))
        return noise.whiten(values[None], window)[0]

    def _least_squares(self, tc: float, *shape: float) -> LeastSquares:
        tau = np.abs(tc + self.problem.lag)
        live = tau > 0
        columns = self.problem.basis.columns(np.where(live, tau, 1.0), list(np.array(shape)))
        rows = np.array([self.problem.fixed[0], *columns, *self._regressors, self.y])
        rows[1 : 1 + len(columns)] *= live
        white = self.whiten(rows, self.robust_noise or self.problem.noise, self._noise)
        r = np.triu(lapack.dgeqrf(white.T)[0][: len(white)])
        lengths = np.sqrt(np.einsum("ij,ij->j", r, r))
        for i in np.flatnonzero(np.abs(r.diagonal()[:-1]) <= _DEPENDENT * lengths[:-1]):
            r[i], r[i, i] = 0.0, lengths[i] or 1.0
        inverse = lapack.dtrtri(r[:-1, :-1])[0]
        to_beta = inverse * (np.sign(r.diagonal()[:-1]) * self._sigma2**0.5)
        ssr = r[-1, -1] ** 2 + TINY
        return LeastSquares(rows[:-1], white[:-1], inverse @ r[:-1, -1], to_beta, ssr)

    def fit_at(self, position: Array) -> LeastSquares:
        """Return least squares at the ``tc`` and shape of a position."""
        return self.least_squares(*position[: self.k_mean].tolist())

    def params(self, position: Array) -> Array:
        """Return the model's parameters at a position."""
        fit, coordinates = self.fit_at(position), self.coordinates(position)
        beta = fit.beta + fit.to_beta @ position[self.k_point :]
        return np.concatenate([coordinates[: self.k_mean], beta, coordinates[self.k_mean :]])

    def position(self, coordinates: Array, beta: Array) -> Array:
        """Return the position of a point with those linear coefficients."""
        fit = self.fit_at(coordinates)
        return np.r_[self.transformed(coordinates), np.linalg.solve(fit.to_beta, beta - fit.beta)]

    def position_of(self, params: Array) -> Array:
        """Undo `params`."""
        end = self.k_mean + len(self.units) - self.k_point
        return self.position(np.r_[params[: self.k_mean], params[end:]], params[self.k_mean : end])

    def terms(self, position: Array) -> Array:
        """Return the terms of the log-likelihood."""
        return self.terms_of(self.params(position))

    def loglike(self, position: Array) -> float:
        """Return the log-likelihood; minus infinity where it is not a finite number."""
        total = float(self.terms(position).sum())
        return total if np.isfinite(total) else -np.inf

    def moved(self, position: Array, tc: float, shape: Array) -> Array:
        """Guess the optimum at another ``tc`` and shape, from the one at `position`.

        It lies as far from least squares, and its variance changes as that of least squares does.
        """
        out = position.copy()
        out[TC], out[1 : self.k_mean] = tc, np.clip(shape, *self.problem.box)
        old, new = self.fit_at(position), self.fit_at(out)
        shift = old.to_beta @ position[self.k_point :] @ old.white_design
        out[self.k_point :] = new.white_design @ shift @ new.to_beta / self._sigma2
        out[self.variance] += np.log(new.ssr / old.ssr)
        return np.clip(out, *self.box)

    def apart(self, a: Array, b: Array) -> bool:
        """Tell whether two positions may lie in different basins, whatever their ``tc``."""
        return bool((np.abs(a - b)[1 : self.k_point] > self._same_basin).any())

    def has_curvature(self, optimum: Array) -> bool:
        """Tell whether the likelihood has a curvature, which absolute residuals do not give it."""
        direction, centre = np.eye(len(optimum))[self.k_point], self.loglike(optimum)
        short, long = (
            (sum(self.loglike(optimum + s * direction) for s in (step, -step)) - 2 * centre)
            / step**2
            for step in (_STEP, _LONG_STEP)
        )
        return bool(abs(short - long) < _SAME_CURVATURE * abs(long))


class Local(NamedTuple):
    """Derivatives at one position, per unit of some of its coordinates.

    `scores` has a row of terms for each coordinate, and `jacobian` a row of the model's parameters.
    `information` is the observed one or, for a likelihood with kinks, the scores' outer product.
    """

    scores: Array
    information: Array
    jacobian: Array

    def covariance(self, information: Array | None = None) -> Array | None:
        """Return the covariance of the model's parameters, if the information is definite."""
        matrix = self.information if information is None else information
        if not np.isfinite(matrix).all():
            return None
        (root,), (pivot,) = inverse_cholesky(matrix[None], floor=SINGULAR_PIVOT)
        if pivot <= SINGULAR_PIVOT:
            return None
        factor = root @ self.jacobian
        return factor.T @ factor


def derivatives(objective: Objective, position: Array, free: Array, smooth: bool) -> Local:
    """Differentiate by the coordinates `free`."""
    steps = np.diag(_STEP * objective.units)[free]
    params = np.array(
        [[objective.params(position + s), objective.params(position - s)] for s in steps]
    )
    terms = np.array([[objective.terms_of(one) for one in pair] for pair in params])
    scores, jacobian = ((pair[:, 0] - pair[:, 1]) / (2 * _STEP) for pair in (terms, params))
    if not smooth:
        return Local(scores, scores @ scores.T, jacobian)
    centre = objective.loglike(position)
    up, down = terms.sum(axis=2).T - centre
    second = np.diag(up + down)
    for i, j in combinations(range(len(free)), 2):
        both = objective.loglike(position + steps[i] + steps[j]) - centre
        second[i, j] = second[j, i] = both - up[i] - up[j]
    return Local(scores, -second / _STEP**2, jacobian)


def off_their_bounds(objective: Objective, position: Array) -> Array:
    """Return the free coordinates, less the extra parameters that lie on a bound."""
    free, margin = np.flatnonzero(~objective.box.fixed), _STEP * objective.units
    on_bound = (position < objective.box.lower + margin) | (position > objective.box.upper - margin)
    return np.setdiff1d(free, objective.extra[on_bound[objective.extra]])


class Differences:
    """Derivatives by the model's parameters at any `position`, as `GaussianDensity` has them.

    The steps are straight lines in those parameters, in the directions of the coordinates.
    """

    def __init__(self, objective: Objective, position: Array) -> None:
        self.terms, self.params = objective.terms_of, objective.params(position)
        units = np.where(objective.units > 0, objective.units, _STEP)
        ends = [objective.params(position + step) for step in np.diag(_SHORT_STEP * units)]
        self.steps = (np.array(ends) - self.params) * (_STEP / _SHORT_STEP)
        self.inverse = np.linalg.inv(self.steps)

    def scores(self) -> Array:
        """Return the derivatives of the terms, of shape (terms, parameters)."""
        short = self.steps * (_SHORT_STEP / _STEP)
        changes = [
            self.terms(self.params + step) - self.terms(self.params - step) for step in short
        ]
        return (self.inverse @ np.array(changes)).T * (_STEP / _SHORT_STEP / 2)

    def hessian(self) -> Array:
        """Return the second derivatives of the log-likelihood."""

        def total(step: Array) -> float:
            return self.terms(self.params + step).sum()

        second = np.empty_like(self.steps)
        for i, j in combinations_with_replacement(range(len(second)), 2):
            a, b = self.steps[i], self.steps[j]
            second[i, j] = second[j, i] = total(a + b) - total(a - b) - total(b - a) + total(-a - b)
        return self.inverse @ second @ self.inverse.T / 4
