"""The profile and the modified profile likelihood of the error variance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq, minimize_scalar

from ..arrays import Array, Record
from ..noise.base import Windows
from ..problem import TC, Box, Points, Problem
from ..search.batches import in_batches
from ..search.newton import polish
from ..search.variable_projection import Derivatives, Projection

# The values of the noise's parameter at which the spline of the SSR is read.
_SPLINE_POINTS = 2001
# In ln(sigma2 / MLE): where the peak lies, and how far from it an interval can end.
_PEAK_RANGE, _FURTHEST_ENDS = (-1, 4), (-20, 500)
# The default table spans this many standard errors either side, in this many rows.
_TABLE_SPREAD, _TABLE_ROWS = 6, 201


@dataclass
class NoisePath(Record):
    """The lowest whitened SSR, and ``ln|K|``, at values of the noise's parameter."""

    noise: Array
    ssr: Array
    log_det: Array


def _log_det(problem: Problem, noise: Array) -> Array:
    windows = Windows(noise, np.full(len(noise), problem.nobs))
    return -problem.nobs * np.log(problem.noise.cost_factor(windows))


def _path_through(problem: Problem, points: Points) -> NoisePath:
    def report(fit: Projection, local: Derivatives, index: Array) -> NoisePath:
        return NoisePath(fit.points.noise, fit.ssr, _log_det(problem, fit.points.noise))

    return in_batches(problem, points, problem.nuisance, report)


def noise_path(problem: Problem, mle: Points, tc_range: Box) -> NoisePath:
    """Trace the SSR from the full MLE, with ``tc`` free within `tc_range`.

    Where the noise has no parameter, the MLE is the whole path.
    """
    if not problem.noise.names:
        return _path_through(problem, mle)
    estimate = mle.noise.item()
    values = np.unique(problem.noise.neighbourhood(estimate))
    starts = mle[np.zeros(len(values), dtype=int)]
    starts.noise = values[:, None]
    free = problem.of_mean((TC, *problem.nuisance))
    ssr = _path_through(problem, polish(problem, starts, free, tc_range=tc_range).points).ssr
    fine = np.union1d(np.linspace(values[0], values[-1], _SPLINE_POINTS), [estimate])
    return NoisePath(
        fine[:, None], CubicSpline(values, ssr)(fine), _log_det(problem, fine[:, None])
    )


class VarianceLikelihood:
    """The profile likelihood of ``sigma2``, times ``sigma2^(p/2)`` for `p` adjusted parameters.

    `top` is the greatest log-likelihood, and `peak` the ``ln(sigma2 / mle)`` that has it.
    """

    def __init__(self, path: NoisePath, nobs: int, mle: float, p: int) -> None:
        self.path, self.nobs, self.mle, self.p = path, nobs, mle, p
        options = {"xatol": 1e-9}
        best = minimize_scalar(lambda u: -self._height(u), bounds=_PEAK_RANGE, options=options)
        self.peak, self.top = best.x, -best.fun

    def loglike(self, sigma2: Array) -> tuple[Array, NoisePath]:
        """Return the log-likelihood at each `sigma2`, and the row of the path that gives it."""
        inner = self.path.log_det - self.path.ssr / sigma2[:, None]
        profile = (inner.max(axis=1) - self.nobs * np.log(2 * np.pi * sigma2)) / 2
        return profile + self.p / 2 * np.log(sigma2 / self.mle), self.path[inner.argmax(axis=1)]

    def _height(self, log_ratio: float) -> float:
        return self.loglike(self.mle * np.exp([log_ratio]))[0].item()

    def default_values(self) -> Array:
        """Return a grid of ``sigma2`` around the peak."""
        spread = _TABLE_SPREAD * np.sqrt(2 / (self.nobs - self.p))
        return self.mle * np.exp(self.peak + spread * np.linspace(-1, 1, _TABLE_ROWS))

    def interval(self, cutoff: float) -> Array:
        """Return the two values whose relative likelihood is `cutoff`."""

        def excess(log_ratio: float) -> float:
            return self._height(log_ratio) - self.top - np.log(cutoff)

        ends = [brentq(excess, self.peak, self.peak + far) for far in _FURTHEST_ENDS]
        return self.mle * np.exp(ends)
