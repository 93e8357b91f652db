"""Paths of the price after the sample, given draws of the parameters of AR(1) errors and a mean.

A path follows its curve up to the last step before its ``tc``. From there on it is a random walk
that is as likely to fall as to rise, since the model says no more. Results have a row for each
step, and a column for each draw.
"""

from typing import NamedTuple

import numpy as np

from .arrays import TINY, Array
from .integrated import Draws
from .linalg import autoregression
from .noise import Windows
from .problem import Problem

# The variance of the shocks is a GARCH(1, 1) process. This is its weight on the last shock.
_ON_SHOCK = 0.07
# This is its weight on the last variance. The rest is on the window's mean square.
_ON_VARIANCE = 0.9
_ON_WINDOW = 1 - _ON_SHOCK - _ON_VARIANCE
# The window's volatility need not last. This is the spread of the logarithm of each path's own.
_VOLATILITY_SPREAD = 0.3
# A mean return of up to this many standard errors is no guide to the next, on real prices.
_OVERWHELMING = 3
# New observations have the median of the user's weights of this many last ones.
_RECENT_WEIGHTS = 20


class Walk(NamedTuple):
    """A random walk: its `returns` less the regressors' part, oldest first.

    `sigma` is their weighted size, and `draws` are those of its parameters.
    """

    returns: Array
    sigma: float
    draws: Draws

    @property
    def drift(self) -> float:
        """The part of the mean return that goes on. Only an overwhelming trend has one."""
        mean, variance = self.returns.mean(), self.returns.var() / len(self.returns)
        return float(mean * max(1 - _OVERWHELMING**2 * variance / (mean**2 + TINY), 0.0))


def fitted_walk(problem: Problem, count: int, rng: np.random.Generator) -> Walk:
    """Regress the returns on the changes of the regressors, and draw `count` coefficients."""
    data, k = np.vstack([problem.fixed, problem.y]), len(problem.fixed)
    at = Windows(np.array([problem.noise.reference]), np.array([problem.nobs]))
    root = np.linalg.qr(problem.noise.whiten(data[None], at)[0].T).R
    sigma = abs(root[k, k]) / np.sqrt(problem.nobs - k)
    spread = np.linalg.inv(root[:k, :k])
    estimates = spread @ root[:k, k]
    coefficients = estimates + sigma * rng.standard_normal((count, k)) @ spread.T
    # A walk is a path whose tc has come, so its curve and its rho are never used.
    zeros, shape = np.zeros((count, 1)), np.tile(problem.box.upper, (count, 1))
    coefficients = np.hstack([coefficients, np.zeros((count, problem.basis.width))])
    draws = Draws(zeros[:, 0], shape, zeros, np.full(count, sigma), coefficients)
    return Walk(np.diff((problem.y[0] - estimates @ problem.fixed)[::-1]), sigma, draws)


def expected_paths(
    problem: Problem, draws: Draws, ends: Array, offsets: Array, exog: Array | None
) -> tuple[Array, Array]:
    """Return the expected log prices at `offsets`, and the share of a shock that each step keeps.

    The curve of each draw holds until its time in `ends`.
    """
    times, k = np.r_[0.0, offsets][:, None], len(problem.fixed)
    on_curve, rho = times < ends, draws.noise[:, 0]
    tau = np.where(on_curve, np.abs(draws.tc - times), problem.lag[-1])
    columns = problem.basis.columns(tau, list(draws.shape.T))
    curve = np.sum(list(map(np.multiply, columns, draws.coefficients.T[k:])), axis=0)
    # The problem's last price and last regressors are zero.
    last_error = -draws.coefficients[:, 0] - curve[0]
    level = curve + last_error * rho ** np.arange(len(times))[:, None]
    expected = problem.y_origin + (np.diff(level, axis=0) * on_curve[1:]).cumsum(axis=0)
    if exog is not None:
        expected += (exog - problem.exog_origin) @ draws.coefficients.T[1:k]
    return expected, np.where(on_curve[1:], rho, 1.0)


def drawn_moves(
    returns: Array, weights: Array | None, kept: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return the accumulated drifts, and errors of which each step has `kept` a share.

    The shocks are resampled from the `returns` over their volatility, with random signs. `weights`
    are the user's, for each return. The drift of a walk is in doubt by the standard error of the
    mean return, so it is drawn with that spread, around zero.
    """
    if weights is not None:
        returns = returns * np.sqrt(weights / np.median(weights[-_RECENT_WEIGHTS:]))
    mean_square, count = np.mean(returns**2), kept.shape[1]
    added = np.r_[mean_square, _ON_WINDOW * mean_square + _ON_SHOCK * returns**2]
    past = autoregression(added, [_ON_VARIANCE])
    standardised = returns / np.sqrt(past[:-1])
    pool = np.r_[standardised, -standardised] / np.sqrt(np.mean(standardised**2))
    spread = np.exp(_VOLATILITY_SPREAD * rng.standard_normal(count))
    variance, error, errors = np.full(count, past[-1]), np.zeros(count), np.empty(kept.shape)
    drift = np.sqrt(mean_square / len(returns)) * rng.standard_normal(count)
    for step, share in enumerate(kept):
        shock = np.sqrt(variance) * rng.choice(pool, count)
        errors[step] = error = share * error + shock
        variance = _ON_WINDOW * mean_square + _ON_SHOCK * shock**2 + _ON_VARIANCE * variance
    return spread * drift * (kept == 1).cumsum(axis=0), spread * errors
