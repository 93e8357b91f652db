"""The profile and the modified profile likelihood of the variance: section 5.2 of the paper."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from .arrays import Array, Record

# In ln(sigma2 / MLE): where the peak lies, and how far from it an interval can end.
_PEAK_RANGE, _FURTHEST_ENDS = (-1, 4), (-20, 500)
# The default table spans this many standard errors either side, in this many rows.
_TABLE_SPREAD, _TABLE_ROWS = 6, 201


@dataclass
class NoisePath(Record):
    """The lowest whitened SSR, and ``ln|K|``, at values of the noise's parameters."""

    noise: Array
    ssr: Array
    log_det: Array


class VarianceLikelihood:
    """The profile likelihood of ``sigma2``, times ``sigma2^(p/2)`` for `p` adjusted parameters.

    That factor is ``|I|^(-1/2)`` of eq. 25, and the product is eq. 26. Under iid errors it peaks at
    ``SSE / (n - p)`` (eq. 27). `top` is the greatest log-likelihood, and `peak` the
    ``ln(sigma2 / mle)`` that has it.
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
