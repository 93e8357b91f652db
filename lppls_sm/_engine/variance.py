"""The profile likelihood of the error variance."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from .dispatch import in_batches
from .newton import polish
from .problem import RHO_LIMIT, Array, Points, Problem


class VarianceProfile(NamedTuple):
    """The lowest whitened SSR for each ``rho`` near its estimate; one value if iid."""

    n: int
    rho: Array
    ssr: Array

    @classmethod
    def around(
        cls, problem: Problem, mle: Array, tc_range: tuple[float, float]
    ) -> "VarianceProfile":
        """Trace the SSR from the full MLE, with ``tc`` free within `tc_range`."""
        n = len(problem.lag)
        x = mle[None]
        if problem.ar1:
            x = np.tile(mle, (41, 1))
            spread = np.linspace(-0.6, 0.6, len(x))
            x[:, -1] = np.clip(np.tanh(np.arctanh(mle[-1]) + spread), -RHO_LIMIT, RHO_LIMIT)
            limits = np.tile(tc_range, (len(x), 1))
            x = polish(problem, Points.on(n, x), range(len(mle) - 1), tc_range=limits).x
        points = Points.on(n, x)
        ssr = in_batches(problem, points, problem.nuisance, lambda fit, *_: {"ssr": fit.ssr})["ssr"]
        if not problem.ar1:
            return cls(n, np.zeros(1), ssr)
        rho, first = np.unique(x[:, -1], return_index=True)
        fine = np.union1d(np.linspace(rho[0], rho[-1], 2001), mle[-1:])
        return cls(n, fine, CubicSpline(rho, ssr[first])(fine))

    def loglike(self, sigma2: Array) -> tuple[Array, Array]:
        """Return the profile log-likelihood at each `sigma2`, and the index of its ``rho``.

        It is the maximum over rho of ``(ln(1 - rho^2) - n ln(2 pi s) - SSR / s) / 2``.
        """
        inner = np.log1p(-(self.rho**2)) - self.ssr / sigma2[:, None]
        return (inner.max(axis=1) - self.n * np.log(2 * np.pi * sigma2)) / 2, inner.argmax(axis=1)
