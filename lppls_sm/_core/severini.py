"""Severini's approximation to the modified profile likelihood, ``L |I|^(1/2) / |Sigma|``."""

from collections.abc import Sequence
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
    """``ln(|I|^(1/2) / |Sigma|)``, up to a constant for each reference."""

    observed: Array
    expected: Array  # with the expected information in place of the observed one
    min_cosine: Array  # of the principal angles between the two factors of Sigma


def _scores(fit: Projection, orthonormal: Array) -> Array:
    """Return each observation's scores, less the powers of the variance that factor out."""
    noise, sigma2 = fit.problem.noise, fit.ssr / fit.points.size
    standard = fit.white / np.sqrt(sigma2)[:, None]
    of_variance = standard**2 - (1 if fit.inside is None else fit.inside)
    rows = [orthonormal * standard[:, None], of_variance[:, None]]
    if noise.names:
        rows.append(noise.scores(fit.resid, fit.white, sigma2, fit.windows)[:, None])
    return np.concatenate(rows, axis=1)


def _row_space(rows: Array) -> Array:
    return transpose(np.linalg.qr(transpose(rows))[0])


def reference(problem: Problem, mles: Points, free: Sequence[int], sample: bool) -> Reference:
    """Prepare the reference of the adjustment for the nuisance coordinates `free`."""
    fit = Projection(problem, mles)
    slopes = fit.expansion.slopes(fit.basis_beta, problem.of_mean(free))
    rows = np.concatenate([fit.design, slopes], axis=1)
    if sample:
        rows = _scores(fit, _row_space(fit.whiten(rows)))
    bases = np.ascontiguousarray(_row_space(rows))
    if fit.inside is not None:
        bases *= fit.inside[:, None]
    return Reference(mles, bases, sample)


def adjustment(fit: Projection, local: Derivatives, base: Reference, which: Array) -> Adjustment:
    """Return the adjustment of a batch; ``which[i]`` is point i's MLE in `base`.

    Under iid errors it is ``ln(|X'X - H|^(1/2) s^((p + 2)/2) / |Xhat'X|)``. In orthonormal
    bases ``|X'X|`` cancels, and what is left of the denominator is the product of the
    cosines of the principal angles between ``X`` and ``Xhat``.
    """
    noise, size = fit.problem.noise, fit.points.size
    log_sigma2 = np.log(fit.ssr / size)
    tangent, scaling = orthonormalize(local.tangent.across, local.tangent.gram)
    own = [fit.orthonormal, tangent]
    p, n = fit.orthonormal.shape[1] + tangent.shape[1], tangent.shape[2]
    other = base.bases[which[:1] if (which == which[0]).all() else which, :, :n]
    with np.errstate(divide="ignore", invalid="ignore"):
        # The logarithm of the observed information over the expected one.
        curvature = log_abs_det(local.hessian) + 2 * log_abs_det(scaling)
        expected = np.zeros(len(size))
        if noise.names:
            expected += np.log(noise.information(fit.windows)) / 2
            curvature -= 2 * expected + log_sigma2
        if base.sample:
            scores, scaling = orthonormalize(_scores(fit, np.concatenate(own, axis=1)))
            own = [scores]
            expected += log_abs_det(scaling)
        else:
            expected += (p + 2) / 2 * log_sigma2
            if noise.names:
                block = noise.log_score_covariance(fit.windows, base.mles.noise[which])
                expected += log_sigma2 - block
            if not noise.spherical:
                whitened = fit.whiten(np.broadcast_to(other, (len(size), p, n)).copy())
                other, scaling = orthonormalize(whitened)
                expected += log_abs_det(scaling)
        overlap = np.concatenate([part @ transpose(other) for part in own], axis=1)
        expected -= log_abs_det(overlap)
        smallest = np.linalg.eigvalsh(overlap @ transpose(overlap).copy())[:, 0]
        return Adjustment(expected + curvature / 2, expected, np.sqrt(np.clip(smallest, 0.0, 1.0)))
