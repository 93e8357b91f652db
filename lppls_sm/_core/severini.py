"""The modified profile likelihood, in Severini's approximation: section 5 of the paper.

``Lm = Lp |I|^(1/2) / |Sigma|`` (eq. 34), and the *adjustment* is ``ln(Lm / Lp)``. `paper_formula`
is the paper's own, for iid errors. The functions after it extend that to a noise, and to the
sample's scores.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .least_squares import Derivatives, Projection
from .linalg import log_abs_det, orthonormalize, transpose
from .problem import Points, Problem


class Reference(NamedTuple):
    """The full MLEs that the covariance of the scores, ``Sigma``, is taken against.

    `bases` has the shape (MLEs, parameters, n), with orthonormal rows. They span the
    Jacobian of the mean or, if `sample` is set, the scores of the observations.
    """

    mles: Points
    bases: Array
    sample: bool


class Adjustment(NamedTuple):
    """``ln(|I|^(1/2) / |Sigma|)``, or ``ln M`` of eq. 22, up to a constant for each reference."""

    observed: Array
    expected: Array  # with the expected information in place of the observed one
    min_cosine: Array  # of the principal angles between the two factors of Sigma


def paper_formula(log_det_information: Array, overlap: Array, s: Array) -> Array:
    """Return the adjustment in eq. 38, ``ln(|X'X - H|^(1/2) s^((p + 2)/2) / |Xhat'X|)``.

    `log_det_information` is ``ln|X'X - H|``, and `overlap` is the p by p matrix ``Xhat'X``. With
    ``Lp = s^(-n/2)`` (eq. 20), this gives the exponent ``-(n - p - 2)/2`` of the paper.
    """
    p = overlap.shape[1]
    return (p + 2) / 2 * np.log(s) - log_abs_det(overlap) + log_det_information / 2


def _overlap(X: Sequence[Array], bases: Array, which: Array) -> Array:
    """Return ``X'Xhat`` for the parts of ``X``, with one product for each run of the same MLE."""
    count, _, n = X[0].shape
    out = np.empty((bases.shape[1], count, bases.shape[1]))
    for first, stop in pairwise([0, *np.flatnonzero(np.diff(which)) + 1, count]):
        X_hat = bases[which[first], :, :n]
        out[:, first:stop] = np.concatenate(
            [part[first:stop].swapaxes(0, 1) @ X_hat.T for part in X]
        )
    return out.swapaxes(0, 1)


def _under_a_noise(
    fit: Projection, X: Sequence[Array], X_hat: Array, mles: Points
) -> tuple[Array, Array]:
    """Return the overlap with the whitened `X_hat`, and what the noise adds to `paper_formula`.

    ``Sigma`` (eq. 31) is then block triangular, with ``Xhat' K X`` and a block of the noise's own.
    """
    noise, points = fit.problem.noise, fit.points
    X_hat, scaling = orthonormalize(fit.whiten(X_hat))
    added = log_abs_det(scaling)
    if noise.names:
        added += len(noise.names) / 2 * np.log(fit.ssr / points.size)
        added -= noise.log_score_covariance(fit.windows, mles.noise)
    return np.concatenate([part @ transpose(X_hat) for part in X], axis=1), added


def _scores(fit: Projection, orthonormal: Array) -> Array:
    """Return each observation's scores, less the powers of the variance that factor out."""
    noise, sigma2 = fit.problem.noise, fit.ssr / fit.points.size
    standard = fit.white / np.sqrt(sigma2)[:, None]
    of_variance = standard**2 - (1 if fit.inside is None else fit.inside)
    rows = [orthonormal * standard[:, None], of_variance[:, None]]
    if noise.names:
        rows.append(noise.scores(fit.resid, fit.white, sigma2, fit.windows))
    return np.concatenate(rows, axis=1)


def _from_the_sample(fit: Projection, X: Array, scores_hat: Array) -> tuple[Array, Array]:
    """Return the overlap of the scores, and ``-ln|Sigma|`` of eq. 32 with every power of s."""
    scores, scaling = orthonormalize(_scores(fit, X))
    overlap, k_noise = scores @ transpose(scores_hat), len(fit.problem.noise.names)
    log_s = np.log(fit.ssr / fit.points.size)
    return overlap, log_abs_det(scaling) - log_abs_det(overlap) - k_noise / 2 * log_s


def _expected_information(fit: Projection) -> Array:
    """Return what ``ln|X'X - H|`` would be at the expected information, which has no ``H``."""
    noise, s = fit.problem.noise, fit.ssr / fit.points.size
    if not noise.names:
        return np.zeros(len(s))
    return log_abs_det(noise.information(fit.windows) * s[:, None, None])


def adjustment(fit: Projection, local: Derivatives, base: Reference, which: Array) -> Adjustment:
    """Return the adjustment (eq. 34) of a batch; ``which[i]`` is point i's MLE in `base`.

    The Jacobians ``X`` and ``Xhat`` (eq. 36) are taken in orthonormal bases, which changes nothing
    since eq. 34 is invariant. ``|Xhat'X|`` is then the product of the cosines of the principal
    angles between them.
    """
    tangent, scaling = orthonormalize(local.tangent.across, local.tangent.gram)
    X, n, s = [fit.orthonormal, tangent], tangent.shape[2], fit.ssr / fit.points.size
    with np.errstate(divide="ignore", invalid="ignore"):
        observed = log_abs_det(local.hessian) + 2 * log_abs_det(scaling)
        both = np.array([observed, _expected_information(fit)])
        if base.sample:
            overlap, added = _from_the_sample(fit, np.hstack(X), base.bases[which, :, :n])
            values = both / 2 + added
        elif fit.problem.noise.spherical:
            overlap = _overlap(X, base.bases, which)
            values = paper_formula(both, overlap, s)
        else:
            overlap, added = _under_a_noise(fit, X, base.bases[which, :, :n], base.mles[which])
            values = paper_formula(both, overlap, s) + added
        smallest = np.linalg.eigvalsh(overlap @ transpose(overlap).copy())[:, 0]
        min_cosine = np.sqrt(np.clip(smallest, 0.0, 1.0))
        return Adjustment(observed=values[0], expected=values[1], min_cosine=min_cosine)


def _row_space(rows: Array) -> Array:
    return transpose(np.linalg.qr(transpose(rows))[0])


def reference(problem: Problem, mles: Points, free: Sequence[int], sample: bool) -> Reference:
    """Prepare ``Xhat`` at the full `mles`, for the nuisance coordinates `free`.

    With ``tc`` held this gives eq. 38, and with a shape parameter held as well, eq. 40.
    """
    fit = Projection(problem, mles)
    slopes = fit.expansion.slopes(fit.basis_beta, problem.of_mean(free))
    rows = np.concatenate([fit.design, slopes], axis=1)
    if sample:
        rows = _scores(fit, _row_space(fit.whiten(rows)))
    bases = np.ascontiguousarray(_row_space(rows))
    if fit.inside is not None:
        bases *= fit.inside[:, None]
    return Reference(mles, bases, sample)
