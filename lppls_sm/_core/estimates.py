"""What is reported about an optimum: its coefficients, likelihood, covariance and damping."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Array, Record
from .least_squares import Derivatives, Projection
from .linalg import SINGULAR_PIVOT, inverse_cholesky, transpose
from .problem import Points, Problem


@dataclass
class Estimates(Record):
    """The best fit at each of a batch of points."""

    points: Points
    coefficients: Array  # in the order of the parameters: A, the basis, the regressors
    ssr: Array
    loglike: Array
    relative_error: Array  # the root mean square of (price - fitted) / fitted
    covariance: Array  # of the shape parameters and the basis coefficients, given tc
    indefinite: Array  # whether the information is not positive definite; the covariance is NaN
    on_bound: Array  # by shape parameter
    converged: Array


def _covariance(fit: Projection, local: Derivatives) -> tuple[Array, Array]:
    """Return ``inv(I)`` at a given ``tc`` (eq. A.6), and where it is positive definite."""
    root, pivot = inverse_cholesky(local.hessian, floor=SINGULAR_PIVOT)
    q = local.tangent.across.shape[1]
    to_basis = fit.to_orthonormal[:, :, fit.k_fixed :]
    nonlinear = np.concatenate([root[:, :, :q], -root @ local.response @ to_basis], axis=2)
    covariance = transpose(nonlinear) @ nonlinear
    covariance[:, q:, q:] += transpose(to_basis) @ to_basis
    definite = (pivot > SINGULAR_PIVOT) & np.einsum("bii->bi", fit.to_orthonormal).all(axis=1)
    scale = np.where(definite, fit.ssr / fit.points.size, np.nan)
    return _with_fixed_shapes(fit.problem, covariance, q) * scale[:, None, None], definite


def _with_fixed_shapes(problem: Problem, covariance: Array, n_free: int) -> Array:
    """Give each fixed shape parameter a row and a column of zeros, unless another is held too."""
    fixed = np.flatnonzero(problem.box.fixed)
    if not fixed.size or n_free + len(fixed) < problem.k_shape:
        return covariance
    places = fixed - np.arange(len(fixed))
    return np.insert(np.insert(covariance, places, 0.0, axis=1), places, 0.0, axis=2)


def profile_loglike(cost: Array, n: Array) -> Array:
    """Return ``ln Lp`` (eq. 20) with its constant, where the lowest `cost` is ``F2``.

    It is eq. 16 at the variance ``s = F2 / n`` of eq. 17 and 19.
    """
    return -n / 2 * (np.log(2 * np.pi * cost / n) + 1)


def estimates_of(fit: Projection, local: Derivatives, converged: Array) -> Estimates:
    """Report on one projected batch."""
    problem, points = fit.problem, fit.points
    slopes = fit.beta[:, 1 : fit.k_fixed]
    constant = fit.beta[:, 0] + problem.y_origin[points.series] - slopes @ problem.exog_origin
    covariance, definite = _covariance(fit, local)
    with np.errstate(over="ignore"):
        error = np.expm1(fit.resid)
        mean_square = np.einsum("bn,bn->b", error, error) / points.size
    on_bound = (points.shape <= problem.box.lower) | (points.shape >= problem.box.upper)
    return Estimates(
        points=points,
        coefficients=np.column_stack([constant, fit.basis_beta, slopes]),
        ssr=fit.ssr,
        loglike=profile_loglike(fit.cost, points.size),
        relative_error=np.sqrt(mean_square),
        covariance=covariance,
        indefinite=~definite,
        on_bound=on_bound & ~problem.box.fixed,
        converged=converged,
    )


def damping(m: Array, omega: Array, B: Array, C1: Array, C2: Array) -> Array:
    """Return ``D = |mB| / (omega |C|)`` (eq. 7)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.abs(m * B) / (omega * np.hypot(C1, C2))


def damping_error(fit: Mapping[str, Array], names: Sequence[str], covariance: Array) -> Array:
    """Return the standard error of D in eq. 44, from the `covariance` of the parameters `names`.

    Transforming the information (eq. 43) by the Jacobian of eq. C.1 and inverting it is the delta
    method, ``var(D) = g' inv(I) g`` with ``g`` the gradient of D.
    """
    m, omega, B, C1, C2, D = (fit[name] for name in ("m", "omega", "B", "C1", "C2", "D"))
    with np.errstate(divide="ignore", invalid="ignore"):
        C = np.hypot(C1, C2)
        slopes = {
            "m": D / m,
            "omega": -D / omega,
            "B": np.abs(m) * np.sign(B) / (omega * C),
            "C1": -D * C1 / C**2,
            "C2": -D * C2 / C**2,
        }
        g = np.column_stack([slopes.get(name, 0 * m) for name in names])
        return np.sqrt(np.maximum(np.einsum("bi,bij,bj->b", g, covariance, g), 0.0))
