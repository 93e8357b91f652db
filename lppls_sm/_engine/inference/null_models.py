"""Null models without a critical time, fitted to many series at once."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..linalg import orthonormalize, times
from ..noise.base import Windows
from ..problem import Problem

# Golden-section steps, which narrow the noise's parameter to 1e-6 of its range.
_STEPS = 29
_GOLDEN = (np.sqrt(5) - 1) / 2


class NullFit(NamedTuple):
    """For each series: the cost, the noise's parameters, and the residuals, newest first."""

    cost: Array
    noise: Array
    resid: Array


def _linear_fit(problem: Problem, design: Array, noise: Array) -> NullFit:
    """Run generalised least squares on the newest observations, as many as `design` has."""
    count, size = len(problem.y), design.shape[1]
    at, y = Windows(noise, np.full(count, size)), problem.y[:, :size]
    white_y = problem.noise.whiten(y, at)
    orthonormal, to_orthonormal = orthonormalize(
        problem.noise.whiten(np.tile(design, (count, 1, 1)), at)
    )
    coordinates = times(orthonormal, white_y)[:, None]
    white = white_y - (coordinates @ orthonormal)[:, 0]
    ssr = np.maximum(np.einsum("bn,bn->b", white, white), size * problem.rounding)
    resid = y - (coordinates @ to_orthonormal)[:, 0] @ design
    return NullFit(ssr * problem.noise.cost_factor(at), noise, resid)


def linear_trend(problem: Problem, size: int) -> NullFit:
    """Fit a line in time and the regressors, under the problem's noise."""
    design, count = np.vstack([problem.fixed, problem.lag])[:, :size], len(problem.y)
    if not problem.noise.names:
        return _linear_fit(problem, design, np.empty((count, 0)))

    def cost(values: Array) -> Array:
        return _linear_fit(problem, design, values[:, None]).cost

    ((lowest, highest),) = problem.noise.bounds
    # The bracket runs from `far` to `near`, and `inner` is the best point so far.
    far, near = np.full(count, lowest), np.full(count, highest)
    inner = far + _GOLDEN * (near - far)
    best = cost(inner)
    for _ in range(_STEPS):
        trial = near + _GOLDEN * (far - near)
        tried = cost(trial)
        better = tried < best
        far, near = np.where(better, far, near), np.where(better, inner, trial)
        inner, best = np.where(better, trial, inner), np.minimum(tried, best)
    return _linear_fit(problem, design, inner[:, None])


def random_walk(problem: Problem, size: int, weights: Array) -> tuple[Array, Array]:
    """Fit a random walk with drift; return the cost and the innovations, newest first.

    `weights` has one for each observation. The oldest is a free level, and has no residual.
    """
    root = np.sqrt(weights[: size - 1])
    design = np.vstack([np.ones(size - 1), -np.diff(problem.fixed[1:, :size])])
    returns = -np.diff(problem.y[:, :size])
    beta = np.linalg.lstsq((design * root).T, (returns * root).T, rcond=None)[0]
    innovations = returns - beta.T @ design
    ssr = np.maximum(innovations**2 @ root**2, size * problem.rounding)
    return ssr * np.exp(-np.log(weights[:size]).mean()), innovations
