"""Report on optima of a custom likelihood, with Severini's adjustment."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..inference.curve import Curve
from ..inference.curve import unguarded_rows as gaussian_rows
from ..inference.estimates import Estimates
from ..inference.severini import Adjustment, Reference, reference
from ..problem import Points, Problem
from ..search.newton import Optima
from .derivatives import Local, derivatives
from .optimise import Solution
from .search import Search


def local_derivatives(search: Search, position: Array, by_variance: bool = False) -> Local:
    """Differentiate by the nuisance parameters; by ``sigma2`` only if `by_variance`.

    The extra parameters count as known. They often lie on a bound, or have hardly any effect.
    ``sigma2`` is nearly orthogonal to the mean, so only an adjustment from the scores needs it.
    """
    objective, free = search.objective, ~search.box(0.0, 0.0).fixed
    free[objective.extra] = False
    free[objective.variance] &= by_variance
    return derivatives(objective, position, np.flatnonzero(free), search.smooth)


def estimates(search: Search, found: list[Solution], local: list[Local]) -> Estimates:
    """Describe each optimum, whose derivatives are `local`."""
    objective, problem = search.objective, search.objective.problem
    positions, k = [one.position for one in found], objective.k_mean
    points = objective.points(positions)
    designs = (objective.fit_at(position).design for position in positions)
    beta, ssr, error = [], [], []
    for position, design, errors in zip(positions, designs, points.noise, strict=True):
        beta.append(objective.params(position)[k : k + len(design)])
        resid = objective.y - beta[-1] @ design
        white = objective.whiten(resid, problem.noise, errors[: len(problem.noise.names)])
        ssr.append(white @ white)
        error.append(np.sqrt(np.mean(np.expm1(resid) ** 2)))
    # As under Gaussian errors, only the profile of tc has the covariance of the shape and basis.
    block = np.r_[1:k, k + 1 : k + 1 + problem.basis.width][: None if search.along == 0 else 0]
    matrices = [None if objective.likelihood.loss else one.covariance() for one in local]
    unknown = np.full((len(block), len(block)), np.nan)
    on_bound = (points.shape <= problem.box.lower) | (points.shape >= problem.box.upper)
    return Estimates(
        points=points,
        coefficients=np.array(beta),
        ssr=np.array(ssr),
        loglike=np.array([one.loglike for one in found]),
        relative_error=np.array(error),
        covariance=np.array([unknown if m is None else m[np.ix_(block, block)] for m in matrices]),
        indefinite=np.array([matrix is None for matrix in matrices]),
        on_bound=on_bound & ~problem.box.fixed,
        converged=np.array([one.converged for one in found]),
    )


def reference_of(search: Search, mle: Array, sample: bool) -> Reference | Array | None:
    """Return what the adjustment is taken against: the Gaussian one, or the `sample`'s scores.

    The scores are given as orthonormal columns. A parameter of the errors always takes them. A
    likelihood with kinks, or one that is known only as a total, has no adjustment.
    """
    problem, scores = search.objective.problem, local_derivatives(search, mle, True).scores
    if not (search.smooth and scores.shape[1] > 1 and np.isfinite(scores).all()):
        return None
    if sample or search.along > problem.k_shape:
        return np.linalg.qr(scores.T)[0]
    points = gaussian_points(problem, search.objective.points([mle]))
    return reference(problem, points, problem.all_but(search.along), sample=False)


def gaussian_points(problem: Problem, points: Points) -> Points:
    """Drop ``sigma2`` and the extra parameters, which the Gaussian engine does not search."""
    return replace(points, noise=points.noise[:, : len(problem.noise.names)])


def _closed_form(search: Search, points: Points, base: Reference) -> Adjustment:
    """Return the adjustment that Gaussian errors would have at these points.

    Where the Gaussian information is not definite there, the expected one stands in for it.
    """
    problem, count = search.objective.problem, len(points)
    optima = Optima(gaussian_points(problem, points), np.zeros(count), np.ones(count, dtype=bool))
    rows = gaussian_rows(problem, optima, search.along, base, np.zeros(count, dtype=int))
    observed = np.where(rows.indefinite, rows.flat_adjustment, rows.adjustment)
    return Adjustment(observed, rows.flat_adjustment, rows.min_cosine)


def _from_scores(local: Local, space: Array | None) -> tuple[float, float, float]:
    """Return the fields of `severini.Adjustment`."""
    if space is None or not np.isfinite(local.scores).all():
        return 0.0, 0.0, 0.0
    own, scaling = np.linalg.qr(local.scores.T)
    cosines = np.linalg.svd(own.T @ space, compute_uv=False)
    expected = -np.log(cosines).sum()
    curvature = np.linalg.slogdet(local.information)[1] - 2 * np.linalg.slogdet(scaling)[1]
    return expected + curvature / 2, expected, min(cosines[-1], 1.0)


def unguarded_rows(search: Search, found: list[Solution], base: Reference | Array | None) -> Curve:
    """Return rows of a curve; `base` is the `reference_of` its MLE."""
    by_variance = isinstance(base, np.ndarray)
    local = [local_derivatives(search, one.position, by_variance) for one in found]
    described = estimates(search, found, local)
    if isinstance(base, Reference):
        change = _closed_form(search, described.points, base)
    else:
        change = Adjustment(*np.array([_from_scores(one, base) for one in local]).T)
    return Curve.unguarded(described, change)
