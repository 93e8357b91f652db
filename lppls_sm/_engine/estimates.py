"""What is reported about an optimum: coefficients, likelihood and Severini's adjustment."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from . import ar1
from .dispatch import in_batches
from .linalg import inverse_cholesky, log_abs_det, orthonormalize, transpose
from .problem import Array, Columns, Points, Problem
from .projection import Derivatives, Projection


class Reference(NamedTuple):
    """The full MLEs that Severini's covariance is taken against.

    `frames` has the shape (MLEs, parameters, n), with orthonormal rows. They span the
    Jacobian of the mean or, if `sample` is set, the scores of the observations.
    """

    frames: Array
    rho: Array
    sample: bool


def _scores(fit: Projection, frame: Array) -> Array:
    """Return each observation's scores, less the powers of the variance that factor out."""
    size = fit.points.size
    sigma2 = fit.ssr / size
    standard = fit.white / np.sqrt(sigma2)[:, None]
    rows = [
        frame * standard[:, None],
        (standard**2 - (1 if fit.inside is None else fit.inside))[:, None],
    ]
    if fit.rho is not None:
        rows.append(ar1.rho_scores(fit.resid, fit.white, fit.rho, size, sigma2)[:, None])
    return np.concatenate(rows, axis=1)


def reference(problem: Problem, mles: Points, free: Sequence[int], sample: bool) -> Reference:
    """Prepare the reference of the adjustment for the nuisance entries `free`."""
    fit = Projection(problem, mles)
    wrt = [i for i in free if i <= problem.k_shape]
    slopes = fit.expansion.slopes(fit.beta[:, fit.k_fixed :], wrt)
    rows = np.concatenate([fit.design, slopes], axis=1)
    if sample:
        rows = _scores(fit, transpose(np.linalg.qr(transpose(fit.whiten(rows)))[0]))
    frames = np.ascontiguousarray(transpose(np.linalg.qr(transpose(rows))[0]))
    if fit.inside is not None:
        frames *= fit.inside[:, None]
    return Reference(frames, mles.x[:, -1], sample)


def _adjustment(fit: Projection, local: Derivatives, base: Reference, which: Array) -> Columns:
    """Return ``ln(|I|^(1/2) / |Sigma|)``, up to a constant for each reference.

    Under iid errors that is ``ln(|X'X - H|^(1/2) s^((p + 2)/2) / |Xhat'X|)``. In
    orthonormal frames ``|X'X|`` cancels, and what is left of the denominator is the
    product of the cosines of the principal angles between ``X`` and ``Xhat``.
    ``flat_adjustment`` has the expected information in place of the observed one.
    """
    size = fit.points.size
    log_sigma2 = np.log(fit.ssr / size)
    tangent, scaling = orthonormalize(local.tangent, local.gram)
    own = [fit.frame, tangent]
    p, n = fit.frame.shape[1] + tangent.shape[1], tangent.shape[2]
    other = base.frames[which[:1] if (which == which[0]).all() else which, :, :n]
    with np.errstate(divide="ignore", invalid="ignore"):
        curvature = log_abs_det(local.hessian) + 2 * log_abs_det(scaling)
        flat = np.zeros(len(size))
        if fit.rho is not None:
            flat += np.log(size / (1 - fit.rho**2)) / 2
            curvature -= 2 * flat + log_sigma2
        if base.sample:
            scores, scaling = orthonormalize(_scores(fit, np.concatenate(own, axis=1)))
            own = [scores]
            flat += log_abs_det(scaling)
        else:
            flat += (p + 2) / 2 * log_sigma2
            if fit.rho is not None:
                flat += log_sigma2 - ar1.log_score_covariance(fit.rho, base.rho[which], size)
                whitened = fit.whiten(np.broadcast_to(other, (len(size), p, n)).copy())
                other, scaling = orthonormalize(whitened)
                flat += log_abs_det(scaling)
        overlap = np.concatenate([part @ transpose(other) for part in own], axis=1)
        flat -= log_abs_det(overlap)
        smallest = np.linalg.eigvalsh(overlap @ transpose(overlap).copy())[:, 0]
        return {
            "adjustment": flat + curvature / 2,
            "flat_adjustment": flat,
            "min_cosine": np.sqrt(np.clip(smallest, 0.0, 1.0)),
        }


def _covariance(fit: Projection, local: Derivatives) -> tuple[Array, Array]:
    """Return the inverse observed information of (free shapes, basis coefficients).

    Also tell where the information is positive definite; elsewhere the result is NaN.
    """
    root, pivot = inverse_cholesky(local.hessian, floor=1e-13)
    q = local.tangent.shape[1]
    weights = fit.weights[:, :, fit.k_fixed :]
    nonlinear = np.concatenate([root[:, :, :q], -root @ local.response @ weights], axis=2)
    covariance = transpose(nonlinear) @ nonlinear
    covariance[:, q:, q:] += transpose(weights) @ weights
    definite = (pivot > 1e-13) & np.einsum("bii->bi", fit.weights).all(axis=1)
    scale = np.where(definite, fit.ssr / fit.points.size, np.nan)
    return covariance * scale[:, None, None], definite


def _describe(fit: Projection, local: Derivatives) -> Columns:
    problem, (series, size, x) = fit.problem, fit.points
    slopes = fit.beta[:, 1 : fit.k_fixed]
    constant = fit.beta[:, 0] + problem.y_origin[series] - slopes @ problem.exog_origin
    covariance, definite = _covariance(fit, local)
    shape = x[:, 1 : 1 + problem.k_shape]
    with np.errstate(over="ignore"):
        error = np.expm1(fit.resid)
        mean_square = np.einsum("bn,bn->b", error, error) / size
    return {
        "x": x,
        "coefficients": np.column_stack([constant, fit.beta[:, fit.k_fixed :], slopes]),
        "ssr": fit.ssr,
        "loglike": -size / 2 * (np.log(2 * np.pi * fit.cost / size) + 1),
        "relative_error": np.sqrt(mean_square),
        "covariance": covariance,
        "indefinite": ~definite,
        "on_bound": (shape <= problem.box[:, 0]) | (shape >= problem.box[:, 1]),
    }


def describe(
    problem: Problem,
    points: Points,
    free: Sequence[int],
    base: Reference | None = None,
    which: Array | None = None,
) -> Columns:
    """Report on optima over the entries `free`; ``which[i]`` is point i's MLE in `base`.

    The coefficients come in the order of the parameters: A, the basis, the regressors.
    """

    def report(fit: Projection, local: Derivatives, index: Array) -> Columns:
        rows = _describe(fit, local)
        if base is not None:
            rows |= _adjustment(fit, local, base, 0 * index if which is None else which[index])
        return rows

    return in_batches(problem, points, free, report)
