"""The likelihood of the error variance, as a table and as an interval."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq, minimize_scalar

from .._engine.problem import Array
from .._engine.variance import VarianceProfile


class VarianceLikelihood:
    """The profile likelihood of ``sigma2``, times ``sigma2^(p/2)`` for `p` adjusted parameters."""

    def __init__(self, profile: VarianceProfile, mle: float, p: int) -> None:
        self.profile, self.mle, self.p = profile, mle, p
        best = minimize_scalar(lambda u: -self._height(u), bounds=(-1, 4), options={"xatol": 1e-9})
        self.peak, self.top = best.x, -best.fun

    def _loglike(self, sigma2: Array) -> tuple[Array, Array]:
        loglike, index = self.profile.loglike(sigma2)
        return loglike + self.p / 2 * np.log(sigma2 / self.mle), index

    def _height(self, log_ratio: float) -> float:
        """Return the log-likelihood at ``ln(sigma2 / MLE)``."""
        return float(self._loglike(self.mle * np.exp([log_ratio]))[0][0])

    def table(self, values: Array | None) -> pd.DataFrame:
        """Tabulate it at `values`, by default six standard errors either side of the peak."""
        if values is None:
            spread = 6 * np.sqrt(2 / (self.profile.n - self.p)) * np.linspace(-1, 1, 201)
            values = self.mle * np.exp(self.peak + spread)
        elif (values <= 0).any():
            raise ValueError("values of sigma2 must be positive")
        loglike, index = self._loglike(values)
        table = {"loglike": loglike, "relative": np.exp(np.minimum(loglike - self.top, 0))}
        table |= {"ssr": self.profile.ssr[index], "rho": self.profile.rho[index]}
        return pd.DataFrame(table, index=pd.Index(values, name="sigma2"))

    def interval(self, cutoff: float) -> Array:
        """Return the two values whose relative likelihood is `cutoff`."""

        def excess(log_ratio: float) -> float:
            return self._height(log_ratio) - self.top - np.log(cutoff)

        return self.mle * np.exp([brentq(excess, self.peak, self.peak + far) for far in (-20, 500)])
