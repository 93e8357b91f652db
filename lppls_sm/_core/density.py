"""The Gaussian likelihood and its derivatives at arbitrary parameters: section 4 of the paper.

Parameters are ordered: those of the mean, those of the noise, and the variance, which the paper
calls ``s``. Observations are oldest first here, as statsmodels has them.
"""

import numpy as np
from scipy.linalg import block_diag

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


class GaussianDensity:
    """The likelihood of eq. 16, with a noise: ``ln L = (ln|K| - n ln(2 pi s) - r'Kr / s) / 2``."""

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
        """Return each observation's log-density ``f`` (eq. 33), given those before it."""
        log_jacobian = _from_batch(self.noise.log_jacobian(self.window))
        return (log_jacobian - np.log(2 * np.pi * self.sigma2) - self.white**2 / self.sigma2) / 2

    def scores(self) -> Array:
        """Return the derivatives of `by_observation` (eq. 24 and A.2), with a row for each."""
        s = self.sigma2
        rows = list(self.whiten(self.mean.jacobian()) * self.white / s)
        if self.noise.names:
            resid, white = _as_batch(self.resid), _as_batch(self.white)
            rows.extend(_from_batch(self.noise.scores(resid, white, np.array([s]), self.window)))
        return np.array([*rows, (self.white**2 / s - 1) / (2 * s)]).T

    def hessian(self) -> Array:
        """Return minus the observed information ``I`` (eq. 23, with the blocks of eq. A.3)."""
        s, n = self.sigma2, len(self.resid)
        X = self.mean.jacobian()
        white_X, p = self.whiten(X), len(X)
        weight = _from_batch(self.noise.precision_times(_as_batch(self.white), self.window))
        H = self.mean.curvature(weight)
        out = np.zeros((p + len(self.noise.names) + 1,) * 2)
        out[:p, :p] = (H - white_X @ white_X.T) / s
        out[-1, :p] = out[:p, -1] = -X @ weight / s**2
        out[-1, -1] = n / (2 * s**2) - self.white @ self.white / s**3
        if self.noise.names:
            slopes, (bend,) = self.noise.precision_derivatives(_as_batch(self.resid), self.window)
            _, (factor_bend,) = self.noise.log_cost_factor_derivatives(self.window)
            out[p:-1, p:-1] = -bend / s - n * factor_bend / 2
            for i, slope in enumerate(_from_batch(slopes), p):
                out[i, :p] = out[:p, i] = X @ slope / s
                out[i, -1] = out[-1, i] = self.resid @ slope / (2 * s**2)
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
        of_noise = (
            list(np.linalg.inv(self.noise.information(self.window))) if self.noise.names else []
        )
        return block_diag(s * root @ root.T, *of_noise, 2 * s**2 / n)
