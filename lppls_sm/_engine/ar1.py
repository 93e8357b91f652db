"""Stationary AR(1) errors, per observation, all in O(n).

The error covariance is ``Omega = sigma2 * inv(K)``, where ``K = P'P`` is tridiagonal
and ``P`` is the whitening filter. Arrays have points on their first axis and
observations on their last, newest first, and are zero beyond each point's `size`.
"""

import numpy as np

from .problem import Array


def _column(values: Array, ndim: int) -> Array:
    return values.reshape(-1, *[1] * (ndim - 1))


def whiten(values: Array, rho: Array, size: Array) -> Array:
    """Return ``P values``: innovations, and ``sqrt(1 - rho^2)`` times the oldest value."""
    out = np.empty_like(values)
    np.multiply(values[..., 1:], -_column(rho, values.ndim), out=out[..., :-1])
    out[..., -1] = 0.0
    out += values
    out[np.arange(len(rho)), ..., size - 1] *= _column(np.sqrt(1 - rho**2), values.ndim - 1)
    return out


def precision_times(white: Array, rho: Array, size: Array) -> Array:
    """Return ``K r = P' white``, which is then exactly as orthogonal to the design as `white`."""
    out = white.copy()
    oldest = np.arange(len(rho)), size - 1
    out[oldest] = 0.0
    out[:, 1:] -= rho[:, None] * out[:, :-1]
    out[oldest] += np.sqrt(1 - rho**2) * white[oldest]
    return out


def precision_derivatives(resid: Array, rho: Array, size: Array) -> tuple[Array, Array]:
    """Return ``(dK / d rho) r`` and ``r' (d2K / d rho2) r / 2``."""
    interior = resid.copy()
    interior[:, 0] = interior[np.arange(len(rho)), size - 1] = 0.0
    adjacent = np.zeros_like(resid)
    adjacent[:, 1:] = resid[:, :-1]
    adjacent[:, :-1] += resid[:, 1:]
    adjacent *= np.arange(resid.shape[1]) < size[:, None]
    return 2 * rho[:, None] * interior - adjacent, np.einsum("bn,bn->b", interior, interior)


def cost_factor(rho: Array | float, size: Array | int) -> Array:
    """Return ``(1 - rho^2)^(-1/n)``; the MLE minimises the whitened SSR times this."""
    return np.asarray((1 - rho**2) ** (-1 / size))


def log_cost_factor_derivatives(rho: Array, size: Array) -> tuple[Array, Array]:
    """Return the first two derivatives of the logarithm of `cost_factor`."""
    spare = 1 - rho**2
    return 2 * rho / (size * spare), 2 * (1 + rho**2) / (size * spare**2)


def rho_scores(resid: Array, white: Array, rho: Array, size: Array, sigma2: Array) -> Array:
    """Return each observation's derivative of the log-likelihood by ``rho``."""
    out = np.zeros_like(resid)
    out[:, :-1] = white[:, :-1] * resid[:, 1:] / sigma2[:, None]
    oldest = np.arange(len(rho)), size - 1
    out[oldest] = rho * resid[oldest] ** 2 / sigma2 - rho / (1 - rho**2)
    return out


def log_score_covariance(rho: Array, rho_hat: Array, size: Array) -> Array:
    """Return ``ln|det|`` of the (rho, sigma2) block of Severini's matrix.

    Its entries are ``-tr(d inv(Omega_1) d Omega_2) / 2``, where 1 is the conditional fit
    and 2 the full MLE. Powers of the two variances, which factor out, are left to the
    caller, as is the iid value ``n / 2``.
    """
    spare = 1 - rho_hat**2
    lags = np.array([1 / spare, rho_hat / spare])
    lag_slopes = np.array([2 * rho_hat, 1 + rho_hat**2]) / spare**2
    bands = np.array([size + (size - 2) * rho**2, -2 * (size - 1) * rho])
    band_slopes = np.array([2 * (size - 2) * rho, -2.0 * (size - 1)])

    def trace(left: Array, right: Array) -> Array:
        return (left * right).sum(axis=0)

    det = trace(band_slopes, lags) * trace(bands, lag_slopes)
    det -= trace(band_slopes, lag_slopes) * trace(bands, lags)
    with np.errstate(divide="ignore"):
        return np.log(np.abs(det) / (2 * size))
