"""Bounded trust-region Newton steps on many starting points at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .dispatch import in_batches
from .linalg import inverse_cholesky, times, transpose
from .problem import Array, Columns, Points, Problem, take
from .projection import Derivatives, Projection

_MAX_ITERATIONS = 80
# A point has converged when Newton's method promises less than this relative fall in cost.
_TOLERANCE = 2e-9
# Or when its Newton step is this share of its reach, and promises this relative fall.
_LAST_STEP, _LAST_FALL = 2e-2, 1e-4
_REACH = {"m": 0.3, "omega": 1.0}


class Optima(NamedTuple):
    """Points with their cost, and whether they passed the gradient test."""

    x: Array
    cost: Array
    converged: Array


def _evaluate(problem: Problem, points: Points, free: Sequence[int]) -> Columns:
    def report(fit: Projection, local: Derivatives, _: Array) -> Columns:
        gradient, hessian = local[:2]
        factor = fit.cost / fit.ssr
        return {
            "cost": fit.cost,
            "floor": fit.noise_floor,
            "gradient": gradient * factor[:, None],
            "hessian": hessian * factor[:, None, None],
        }

    return in_batches(problem, points, free, report, whole=False)


def _reach(problem: Problem, x: Array) -> Array:
    """Return the length of a first step along each coordinate."""
    out = np.empty_like(x)
    out[:, 0] = 0.25 * np.abs(x[:, 0])
    for i, name in enumerate(problem.basis.names):
        out[:, 1 + i] = _REACH.get(name, 0.15 * (problem.box[i, 1] - problem.box[i, 0]))
    if problem.ar1:
        out[:, -1] = 0.7 * (1 - np.abs(x[:, -1]))
    return out


def _direction(gradient: Array, hessian: Array, held: Array, radius: Array) -> tuple[Array, Array]:
    """Return the Newton step in the coordinates not `held`, and whether it is exact.

    Where the Hessian is not positive definite, the step follows each eigenvector
    downhill, no further than `radius`.
    """
    moving = ~held
    gradient = gradient * moving
    hessian = hessian * (moving[:, :, None] & moving[:, None, :])
    size = np.abs(hessian).max(axis=(1, 2), initial=0.0) + 1e-290
    np.einsum("bii->bi", hessian)[...] += held * size[:, None]
    weights, pivot = inverse_cholesky(hessian, floor=1e-13)
    step = -times(transpose(weights), times(weights, gradient))
    definite = pivot > 1e-13
    other = np.flatnonzero(~definite)
    if other.size:
        values, vectors = np.linalg.eigh(hessian[other])
        slope = times(transpose(vectors), gradient[other])
        curvature = np.maximum(values, np.abs(slope) / radius[other, None])
        curvature = np.maximum(curvature, 1e-13 * size[other, None])
        step[other] = -times(vectors, slope / curvature) * moving[other]
    return step, definite


def _propose(
    state: Columns, below: Array, above: Array, reach: Array, radius: Array
) -> tuple[Array, Array, Array, Array]:
    """Return a feasible step, Newton's promised fall in cost, and two flags.

    The flags say where that promise can be trusted, and where the step is Newton's, whole.

    `below` and `above` are the distances to the bounds.
    """
    gradient = state["gradient"] * reach
    hessian = state["hessian"] * reach[:, :, None] * reach[:, None, :]
    at_lower, at_upper = below <= 0, above <= 0
    held = (at_lower & (gradient >= 0)) | (at_upper & (gradient <= 0))
    step, definite = _direction(gradient, hessian, held, radius)
    fall = -np.einsum("bi,bi->b", gradient, step)
    for _ in range(step.shape[1] - 1):
        blocked = (at_lower & (step < 0)) | (at_upper & (step > 0))
        redo = np.flatnonzero(blocked.any(axis=1))
        if not redo.size:
            break
        held |= blocked
        step[redo] = _direction(gradient[redo], hessian[redo], held[redo], radius[redo])[0]
    length = np.abs(step).max(axis=1, initial=0.0) + 1e-290
    # The step can turn the gradient of a held coordinate inwards.
    after = gradient + times(hessian, step)
    settled = ~(held & np.where(at_lower, after < 0, after > 0)).any(axis=1)
    step *= reach * np.minimum(1.0, radius / length)[:, None]
    # Stop just past the first bound, so that clipping lands on it exactly.
    room = np.where(step < 0, below, above) * (1 + 1e-9) / (np.abs(step) + 1e-290)
    share = np.where(room > 0, room, 1.0).min(axis=1, initial=1.0)
    return (
        step * share[:, None],
        fall,
        definite & (length <= 2),
        (share >= 1) & (length <= radius) & settled,
    )


def polish(
    problem: Problem,
    points: Points,
    free: Sequence[int],
    *,
    group: Array | None = None,
    best: Array | None = None,
    tc_range: Array | None = None,
    careful: Array | bool = True,
) -> Optima:
    """Minimise the cost from each point, over the entries `free`.

    Points of one `group` compete: one that cannot reach the group's `best` cost, by
    several times what its quadratic model promises, is abandoned where it stands.
    `best` is updated in place. `tc_range`, of shape (points, 2), bounds a free ``tc``.
    Points that are not `careful` get the same cost, but less exact parameters.
    """
    free = list(free)
    x = points.x.copy()
    lower, upper = np.repeat(problem.limits[:, None], len(x), axis=1)
    if tc_range is not None:
        lower[:, 0], upper[:, 0] = tc_range.T
    result = Optima(x, np.empty(len(x)), np.zeros(len(x), dtype=bool))
    if not len(x):
        return result
    active = np.arange(len(x))
    radius = np.ones(len(x))
    last_step = _LAST_STEP * np.where(careful, 0.25, radius)
    state = _evaluate(problem, points, free)
    for iteration in range(_MAX_ITERATIONS + 1):
        here, cost = x[active], state["cost"]
        result.cost[active] = cost
        low, high = lower[active], upper[active]
        reach = _reach(problem, here)[:, free]
        below, above = (here - low)[:, free], (high - here)[:, free]
        step, fall, exact, whole = _propose(state, below, above, reach, radius)
        trial = here.copy()
        trial[:, free] += step
        trial = np.clip(trial, low, high)
        length = np.abs(step / reach).max(axis=1, initial=0.0)

        # Quadratic convergence makes a last, tiny step safe without checking it.
        last = exact & whole & (length < last_step[active]) & (fall <= _LAST_FALL * cost)
        if 0 in free:  # the valleys in tc are too flat and curved to rely on that
            last &= fall <= _TOLERANCE * cost
        x[active[last]] = trial[last]
        result.cost[active[last]] -= fall[last]
        result.converged[active] = passed = last | (fall <= _TOLERANCE * cost + state["floor"])
        going = ~passed & (radius > 1e-9)
        if group is not None and best is not None:
            np.minimum.at(best, group[active], result.cost[active])
            going &= ~(exact & (cost * (1 - 1e-4) - 4 * fall > best[group[active]]))
        if not going.any() or iteration == _MAX_ITERATIONS:
            break
        active, trial, length, radius = active[going], trial[going], length[going], radius[going]
        state = take(state, going)
        new = _evaluate(problem, points.take(active)._replace(x=trial), free)
        better = new["cost"] <= state["cost"] * (1 + 1e-13)
        x[active[better]] = trial[better]
        for name, column in state.items():
            column[better] = new[name][better]
        radius = np.where(better, np.minimum(np.maximum(radius, 2 * length), 8.0), length / 4)
    return result
