"""The Gaussian likelihood and its derivatives at arbitrary parameters.

Parameters are ordered: those of the mean, that of the noise if it has one, and ``sigma2``.
Observations are oldest first here, as statsmodels has them.
"""

import numpy as np

from .arrays import Array
from .mean import Mean
from .noise import Noise, Windows

# Singular values of the Jacobian are raised to this, so that their inverse stays finite.
_LEAST_SINGULAR_VALUE = 1e-15


def _as_batch(values: Array) -> Array:
    """Arrange one window's values as the noise takes them."""
    return values[None, ..., ::-1]


def _from_batch(values: Array) -> Array:
    return values[0, ..., ::-1]


class Likelihood:
    """``l = (ln|K| - n ln(2 pi s) - r'Kr / s) / 2``, where ``s`` is `sigma2`."""

    def __init__(
        self, mean: Mean, y: Array, noise: Noise, noise_params: Array, sigma2: float
    ) -> None:
        self.mean, self.noise, self.sigma2 = mean, noise, sigma2
        self.window = Windows(noise_params[None], np.array([len(y)]))
        self.resid = y - mean.value
        self.white = self.whiten(self.resid)

    def whiten(self, values: Array) -> Array:
        """Turn errors into innovations, along the last axis."""
        return _from_batch(self.noise.whiten(_as_batch(values), self.window))

    def by_observation(self) -> Array:
        """Return each observation's log-density, given those before it."""
        log_jacobian = _from_batch(self.noise.log_jacobian(self.window))
        return (log_jacobian - np.log(2 * np.pi * self.sigma2) - self.white**2 / self.sigma2) / 2

    def scores(self) -> Array:
        """Return the derivatives of `by_observation`, of shape (n, parameters)."""
        s = self.sigma2
        rows = list(self.whiten(self.mean.jacobian()) * self.white / s)
        if self.noise.names:
            resid, white = _as_batch(self.resid), _as_batch(self.white)
            rows.append(_from_batch(self.noise.scores(resid, white, np.array([s]), self.window)))
        return np.array([*rows, (self.white**2 / s - 1) / (2 * s)]).T

    def hessian(self) -> Array:
        """Return the second derivatives of the log-likelihood."""
        s, n = self.sigma2, len(self.resid)
        jacobian = self.mean.jacobian()
        white_jacobian = self.whiten(jacobian)
        p = len(jacobian)
        weight = _from_batch(self.noise.precision_times(_as_batch(self.white), self.window))
        out = np.zeros((p + len(self.noise.names) + 1,) * 2)
        out[:p, :p] = (self.mean.curvature(weight) - white_jacobian @ white_jacobian.T) / s
        out[-1, :p] = out[:p, -1] = -jacobian @ weight / s**2
        out[-1, -1] = n / (2 * s**2) - self.white @ self.white / s**3
        if self.noise.names:
            slope, (bend,) = self.noise.precision_derivatives(_as_batch(self.resid), self.window)
            _, (factor_bend,) = self.noise.log_cost_factor_derivatives(self.window)
            out[p, :p] = out[:p, p] = jacobian @ _from_batch(slope) / s
            out[p, p] = -bend / s - n * factor_bend / 2
            out[p, -1] = out[-1, p] = self.resid @ _from_batch(slope) / (2 * s**2)
        return out

    def inverse_expected_information(self, free: Array) -> Array:
        """Return the inverse of ``X'KX / s``, bordered by the variances of the other parameters.

        `free` marks the parameters to include. It is taken from the SVD of ``X``. A direction
        that the data do not determine gets a huge variance, not the zero of a pseudo-inverse.
        """
        s, n = self.sigma2, len(self.resid)
        jacobian = self.whiten(self.mean.jacobian())
        jacobian = jacobian[free[: len(jacobian)]]
        norms = np.linalg.norm(jacobian, axis=1)
        norms[norms == 0] = 1.0
        vectors, values, _ = np.linalg.svd(jacobian / norms[:, None], full_matrices=False)
        root = vectors / np.maximum(values, _LEAST_SINGULAR_VALUE) / norms[:, None]
        of_noise = 1 / self.noise.information(self.window) if self.noise.names else np.empty(0)
        out = np.diag([*np.zeros(len(root)), *of_noise, 2 * s**2 / n])
        out[: len(root), : len(root)] = s * root @ root.T
        return out
