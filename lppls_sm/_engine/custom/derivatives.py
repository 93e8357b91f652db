"""Finite differences of a custom likelihood, and the covariance of its estimates."""

from itertools import combinations, combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..linalg import SINGULAR_PIVOT, inverse_cholesky
from .objective import Objective

# In units of a coordinate: the step of a second difference, the long one with which it is
# compared, and the step of a first difference on its own.
_STEP, _LONG_STEP, _SHORT_STEP = 2e-3, 0.1, 1e-4
# Without a kink, the curvatures from the two steps differ by less than this share.
_SAME_CURVATURE = 0.3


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


def is_smooth(objective: Objective, optimum: Array) -> bool:
    """Tell whether the likelihood has a curvature, which absolute residuals do not give it."""
    if objective.likelihood.loss is not None:
        return False
    direction, centre = np.eye(len(optimum))[objective.k_point], objective.loglike(optimum)
    short, long = (
        (sum(objective.loglike(optimum + s * direction) for s in (step, -step)) - 2 * centre)
        / step**2
        for step in (_STEP, _LONG_STEP)
    )
    return bool(abs(short - long) < _SAME_CURVATURE * abs(long))


def derivatives(objective: Objective, position: Array, free: Array, smooth: bool) -> Local:
    """Differentiate by the coordinates `free`."""
    steps = np.diag(_STEP * objective.units)[free]
    params = np.array(
        [[objective.params(position + s), objective.params(position - s)] for s in steps]
    )
    terms = np.array([[objective.likelihood.terms(one) for one in pair] for pair in params])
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
    margin = _STEP * objective.units
    on_bound = (position < objective.box.lower + margin) | (position > objective.box.upper - margin)
    return np.setdiff1d(objective.free, objective.extra[on_bound[objective.extra]])


class Differences:
    """Derivatives by the model's parameters at any `position`, as `Likelihood` has them.

    The steps are straight lines in those parameters, in the directions of the coordinates.
    """

    def __init__(self, objective: Objective, position: Array) -> None:
        self.terms, self.params = objective.likelihood.terms, objective.params(position)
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
