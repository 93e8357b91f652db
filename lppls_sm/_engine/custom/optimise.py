"""One local search of a custom likelihood, by SciPy's SLSQP.

It works in coordinates that the outer product of the observations' scores has whitened, so its
first step is that of Berndt, Hall, Hall and Hausman (1974), and nearly Newton's.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..arrays import Array
from ..problem import Box
from .objective import Objective

# The step of a forward difference, in units of a coordinate.
_STEP = 1e-5
# The least curvature that is assumed, in those units. It limits the first step.
_LEAST_CURVATURE = 0.01
# A search that gained less than this, in log-likelihood, is not restarted.
_SETTLED = 2e-3
_MOST_RUNS = 4
# A search is abandoned if this multiple of its expected gain, and this much more, is too little.
_GAIN_FACTOR, _GAIN_MARGIN = 3.0, 0.5
# SLSQP is told that the log-likelihood is this much lower where it is not finite.
_PENALTY = 1e6
# A coordinate within this share of a unit of its bound is on it.
_ON_BOUND = 1e-7


class Solution(NamedTuple):
    """The best position that a search reached."""

    position: Array
    loglike: float
    converged: bool


class Stopping(NamedTuple):
    """When a run of SLSQP ends: after `maxiter` iterations, or at a gain below `tolerance`."""

    maxiter: int = 100
    tolerance: float = 2e-4


class _TooLowError(Exception):
    """Leaves SLSQP, whose older versions have no other way to stop."""


class _Run:
    """One run of SLSQP from `start`, which remembers the best position that it evaluates."""

    def __init__(self, objective: Objective, start: Array, box: Box, incumbent: float) -> None:
        self.objective, self.start, self.box, self.incumbent = objective, start, box, incumbent
        self.free = np.flatnonzero(~box.fixed)
        self.units = objective.units[self.free]
        self.best = Solution(start, -np.inf, False)
        self._visit(start)

    def _visit(self, position: Array) -> None:
        self.position, self.terms = position, self.objective.terms(position)
        self.loglike = float(self.terms.sum())
        self._scores: Array | None = None
        if np.isfinite(self.loglike) and self.loglike > self.best.loglike:
            self.best = Solution(position, self.loglike, False)

    def _score_of(self, which: int, unit: float) -> Array:
        """Step to the inside of the box or, if the likelihood ends there, the other way."""
        forward = 1 if self.position[which] + _STEP * unit <= self.box.upper[which] else -1
        for sign in (forward, -forward):
            shifted = self.position.copy()
            shifted[which] += sign * _STEP * unit
            change = self.objective.terms(shifted) - self.terms
            if np.isfinite(change.sum()):
                return change * (sign / _STEP)
        return np.zeros(len(self.terms))

    def scores(self) -> Array:
        """Return the derivatives of the terms, per unit of each free coordinate."""
        if self._scores is None:
            self._scores = np.array(list(map(self._score_of, self.free.tolist(), self.units)))
            if self.loglike + _GAIN_FACTOR * self._expected_gain(self._scores) < self.incumbent:
                raise _TooLowError
        return self._scores

    @staticmethod
    def _information(scores: Array) -> Array:
        identity = np.eye(len(scores))
        if scores.shape[1] == 1:
            return identity
        information = scores @ scores.T
        return information + identity * (_LEAST_CURVATURE + 1e-10 * information.diagonal())

    def _expected_gain(self, scores: Array) -> float:
        slope, at = scores.sum(axis=1), self.position[self.free]
        lower, upper = self.box.lower[self.free], self.box.upper[self.free]
        movable = np.where(slope > 0, at < upper, at > lower)
        step = np.linalg.solve(self._information(scores[movable]), slope[movable])
        return float(step @ slope[movable] / 2)

    def solve(self, stopping: Stopping) -> bool:
        """Search, and tell whether SLSQP's test was passed."""
        if self._expected_gain(self.scores()) < stopping.tolerance:
            return True
        whitening = np.linalg.inv(np.linalg.cholesky(self._information(self.scores()))).T
        directions = self.units[:, None] * whitening
        start, last = self.start[self.free], np.zeros(len(self.free))
        lower, upper = self.box.lower[self.free], self.box.upper[self.free]
        near = _ON_BOUND * self.units

        def cost(z: Array) -> float:
            if not np.array_equal(z, last):
                last[:] = z
                moved, position = start + directions @ z, self.start.copy()
                moved = np.where(moved < lower + near, lower, moved)
                position[self.free] = np.where(moved > upper - near, upper, moved)
                self._visit(position)
            return first - self.loglike if np.isfinite(self.loglike) else _PENALTY

        def gradient(z: Array) -> Array:
            cost(z)
            return -self.scores().sum(axis=1) @ whitening

        first = self.loglike
        room = np.r_[(start - lower) / self.units, (upper - start) / self.units]
        bounded = np.isfinite(room)
        room, rows = room[bounded], np.vstack([whitening, -whitening])[bounded]
        inside = {"type": "ineq", "fun": lambda z: room + rows @ z, "jac": lambda z: rows}
        options = {"ftol": stopping.tolerance, "maxiter": stopping.maxiter}
        found = minimize(
            cost, last.copy(), jac=gradient, method="SLSQP", constraints=inside, options=options
        )
        return bool(found.success)


def maximise(
    objective: Objective,
    start: Array,
    box: Box,
    stopping: Stopping,
    smooth: bool,
    incumbent: float = -np.inf,
) -> Solution:
    """Maximise from `start` within `box`, but stop if the `incumbent` value cannot be beaten.

    Where the likelihood is not `smooth`, SLSQP can stall at a kink, so it is restarted.
    """
    best = Solution(np.clip(start, *box), -np.inf, False)
    for _ in range(_MOST_RUNS):
        run = _Run(objective, best.position, box, incumbent - _GAIN_MARGIN)
        before = run.best.loglike
        if not np.isfinite(before):
            return best
        try:
            success = run.solve(stopping)
        except _TooLowError:
            return run.best
        best = run.best
        if (success and smooth) or best.loglike - before < _SETTLED:
            return best._replace(converged=True)
    return best
