"""The Gaussian likelihood and its derivatives at arbitrary parameters.

Parameters are ordered ``tc, *shape, A, *basis coefficients, *regressors, [rho], sigma2``.
Observations are oldest first here, as statsmodels has them.
"""

import numpy as np

from . import ar1
from .basis import Basis, separate
from .problem import Array


class Mean:
    """The mean at the distances ``gap = tc - t``, for the mean parameters `params`."""

    def __init__(self, basis: Basis, params: Array, gap: Array, exog: Array | None) -> None:
        q = 1 + len(basis.names)
        self.wrt, self.linear = range(q), slice(q + 1, q + 1 + basis.width)
        self.beta = params[None, self.linear]
        gap = gap[None].astype(float)
        columns = np.empty((basis.width, *gap.shape))
        self.expansion = basis.expand(gap, separate(gap), params[None, 1:q], columns)
        regressors = [] if exog is None else list(exog.T)
        self.design = np.array([np.ones(gap.shape[1]), *columns[:, 0], *regressors])
        self.value: Array = params[q : q + len(self.design)] @ self.design

    def jacobian(self) -> Array:
        """Return ``d mean / d params``, of shape (mean parameters, n)."""
        return np.vstack([self.expansion.slopes(self.beta, self.wrt)[0], self.design])

    def curvature(self, weight: Array) -> Array:
        """Return ``sum(weight * d2 mean / d params2)``, the paper's ``H``."""
        q = len(self.wrt)
        second, cross = self.expansion.curvature(self.beta, weight[None], self.wrt)
        out = np.zeros((q + len(self.design),) * 2)
        out[:q, :q], out[:q, self.linear], out[self.linear, :q] = second[0], cross[0], cross[0].T
        return out


class Likelihood:
    """``l = (ln(1 - rho^2) - n ln(2 pi s) - r'Kr / s) / 2``; `rho` is None for iid errors."""

    def __init__(self, mean: Mean, y: Array, rho: float | None, sigma2: float) -> None:
        self.mean, self.sigma2, self.ar1 = mean, sigma2, rho is not None
        self.rho, self.size = np.array([rho or 0.0]), np.array([len(y)])
        self.resid = y - mean.value
        self.white = self.whiten(self.resid)

    def whiten(self, values: Array) -> Array:
        """Turn errors into innovations, along the last axis."""
        return ar1.whiten(values[None, ..., ::-1], self.rho, self.size)[0, ..., ::-1]

    def by_observation(self) -> Array:
        """Return each observation's log-density, given those before it."""
        out = -(np.log(2 * np.pi * self.sigma2) + self.white**2 / self.sigma2) / 2
        out[0] += np.log1p(-(self.rho[0] ** 2)) / 2
        return out

    def scores(self) -> Array:
        """Return the derivatives of `by_observation`, of shape (n, parameters)."""
        s = self.sigma2
        rows = list(self.whiten(self.mean.jacobian()) * self.white / s)
        if self.ar1:
            resid, white = self.resid[None, ::-1], self.white[None, ::-1]
            rows.append(ar1.rho_scores(resid, white, self.rho, self.size, np.array([s]))[0, ::-1])
        return np.array([*rows, (self.white**2 / s - 1) / (2 * s)]).T

    def hessian(self) -> Array:
        """Return the second derivatives of the log-likelihood."""
        s, n, rho = self.sigma2, len(self.resid), self.rho[0]
        jacobian = self.mean.jacobian()
        white_jacobian = self.whiten(jacobian)
        p = len(jacobian)
        weight = ar1.precision_times(self.white[None, ::-1], self.rho, self.size)[0, ::-1]
        # K is the same matrix in either order of the observations.
        (by_rho,), (bend,) = ar1.precision_derivatives(self.resid[None], self.rho, self.size)
        out = np.zeros((p + self.ar1 + 1,) * 2)
        out[:p, :p] = (self.mean.curvature(weight) - white_jacobian @ white_jacobian.T) / s
        out[-1, :p] = out[:p, -1] = -jacobian @ weight / s**2
        out[-1, -1] = n / (2 * s**2) - self.white @ self.white / s**3
        if self.ar1:
            out[p, :p] = out[:p, p] = jacobian @ by_rho / s
            out[p, p] = -bend / s - (1 + rho**2) / (1 - rho**2) ** 2
            out[p, -1] = out[-1, p] = self.resid @ by_rho / (2 * s**2)
        return out

    def inverse_expected_information(self) -> Array:
        """Return the inverse of ``X'KX / s``, bordered by the variances of rho and sigma2.

        It is taken from the SVD of ``X``. A direction that the data do not determine gets
        a huge variance, not the zero of a pseudo-inverse.
        """
        s, n = self.sigma2, len(self.resid)
        jacobian = self.whiten(self.mean.jacobian())
        norms = np.linalg.norm(jacobian, axis=1)
        norms[norms == 0] = 1.0
        vectors, values, _ = np.linalg.svd(jacobian / norms[:, None], full_matrices=False)
        root = vectors / np.maximum(values, 1e-15) / norms[:, None]
        noise = [(1 - self.rho[0] ** 2) / n] * self.ar1 + [2 * s**2 / n]
        out = np.diag([0.0] * len(root) + noise)
        out[: len(root), : len(root)] = s * root @ root.T
        return out
