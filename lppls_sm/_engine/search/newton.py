"""Bounded trust-region Newton steps on many starting points at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Array, Record
from ..linalg import SINGULAR_PIVOT, inverse_cholesky, times, transpose
from ..noise.base import Windows
from ..problem import TC, Box, Points, Problem
from .batches import in_batches
from .variable_projection import Derivatives, Projection

_MAX_ITERATIONS = 80
# A point has converged when Newton's method predicts less than this relative fall in cost.
_TOLERANCE = 2e-9
# Or when its Newton step is this share of its reach, and predicts this relative fall.
_LAST_STEP, _LAST_FALL = 1.5e-2, 1e-4
# A careful point's last step must be smaller by this factor.
_CARE = 0.33
# The reach is the length of a first step. That of tc is a share of its distance from the
# last observation, and that of a shape parameter not named here is a share of its range.
_REACH = {"m": 0.3, "omega": 1.0}
_TC_REACH, _OTHER_REACH = 0.25, 0.15
# The trust radius, in reaches, stays between these.
_SMALLEST_RADIUS, _LARGEST_RADIUS = 1e-9, 8.0
# Up to this many points, eigenvectors cost less than trying a Cholesky factor first.
_FEW_POINTS = 64
# A curvature below this share of the largest is rounding.
_FLAT = 1e-15
# A point is abandoned if this many times its predicted fall, and this share of its cost,
# would still leave it behind its group's best.
_FALL_FACTOR, _COST_MARGIN = 4, 1e-4
# The same, where the step was cut short and so predicts less than there may be.
_FALL_FACTOR_ON_BOUNDARY = 12
# A point whose next step ends within this many reaches of its incumbent is in the same basin.
_SAME_PLACE = 0.25
# A step is taken unless it raises the cost by more than this share, which is rounding.
_COST_ROUNDING = 1e-13


@dataclass
class Optima(Record):
    """Points with their cost, and whether they passed the gradient test."""

    points: Points
    cost: Array
    converged: Array


@dataclass
class _Quadratic(Record):
    """The cost with half its gradient and Hessian; below `floor`, changes are rounding."""

    cost: Array
    floor: Array
    gradient: Array
    hessian: Array


class _Proposal(NamedTuple):
    step: Array
    fall: Array  # in cost, as the quadratic model predicts it
    interior: Array  # whether the quadratic model has its minimum inside the trust region
    whole: Array  # whether the step is Newton's, and was not cut short


def _evaluate(problem: Problem, points: Points, free: Sequence[int]) -> _Quadratic:
    def report(fit: Projection, local: Derivatives, _: Array) -> _Quadratic:
        factor = (fit.cost / fit.ssr)[:, None]
        gradient, hessian = local.gradient * factor, local.hessian * factor[:, None]
        return _Quadratic(fit.cost, fit.noise_floor, gradient, hessian)

    return in_batches(problem, points, free, report, whole=False)


def _reach(problem: Problem, points: Points) -> Array:
    """Return the length of a first step along each coordinate."""
    out = np.empty((len(points), len(problem.limits.lower)))
    out[:, TC] = _TC_REACH * np.abs(points.tc)
    for i, name in enumerate(problem.basis.names):
        out[:, 1 + i] = _REACH.get(name, _OTHER_REACH * problem.box.width[i])
    if problem.noise.names:
        out[:, -1] = problem.noise.first_step(Windows(points.noise, points.size))
    return out


def _along_eigenvectors(
    gradient: Array, hessian: Array, size: Array, radius: Array
) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(hessian)
    slope = times(transpose(vectors), gradient)
    least = np.maximum(np.abs(slope) / radius[:, None], _FLAT * size[:, None])
    return times(vectors, -slope / np.maximum(values, least)), np.all(values > least, 1)


def _direction(gradient: Array, hessian: Array, held: Array, radius: Array) -> tuple[Array, Array]:
    """Return the Newton step in the coordinates not `held`, and whether it is exact.

    Where the Hessian is not positive definite, or the step exceeds `radius`, it follows each
    eigenvector downhill, no further than that.
    """
    moving = ~held
    gradient = gradient * moving
    hessian = hessian * (moving[:, :, None] & moving[:, None, :])
    size = np.abs(hessian).max(axis=(1, 2), initial=0.0) + TINY
    np.einsum("bii->bi", hessian)[...] += held * size[:, None]
    if len(gradient) <= _FEW_POINTS:
        step, exact = _along_eigenvectors(gradient, hessian, size, radius)
        return step * moving, exact
    root, pivot = inverse_cholesky(hessian, floor=SINGULAR_PIVOT)
    step = -times(transpose(root), times(root, gradient))
    exact = (pivot > SINGULAR_PIVOT) & (np.einsum("bi,bi->b", step, step) <= radius**2)
    if (rest := np.flatnonzero(~exact)).size:
        step[rest], exact[rest] = _along_eigenvectors(
            gradient[rest], hessian[rest], size[rest], radius[rest]
        )
    return step * moving, exact


def _propose(
    model: _Quadratic, below: Array, above: Array, reach: Array, radius: Array
) -> _Proposal:
    """Return a feasible step; `below` and `above` are the distances to the bounds."""
    gradient = model.gradient * reach
    hessian = model.hessian * reach[:, :, None] * reach[:, None, :]
    at_lower, at_upper = below <= 0, above <= 0
    held = (at_lower & (gradient >= 0)) | (at_upper & (gradient <= 0))
    step, exact = _direction(gradient, hessian, held, radius)
    fall = -np.einsum("bi,bi->b", gradient, step)
    for _ in range(step.shape[1] - 1):
        blocked = (at_lower & (step < 0)) | (at_upper & (step > 0))
        redo = np.flatnonzero(blocked.any(axis=1))
        if not redo.size:
            break
        held |= blocked
        step[redo] = _direction(gradient[redo], hessian[redo], held[redo], radius[redo])[0]
    # The step can turn the gradient of a held coordinate inwards.
    after = gradient + times(hessian, step)
    settled = ~(held & np.where(at_lower, after < 0, after > 0)).any(axis=1)
    step *= reach
    # Stop just past the first bound, so that clipping lands on it exactly.
    room = np.where(step < 0, below, above) * (1 + 1e-9) / (np.abs(step) + TINY)
    share = np.where(room > 0, room, 1.0).min(axis=1, initial=1.0)
    return _Proposal(
        step=step * share[:, None],
        fall=fall,
        interior=exact,
        whole=(share >= 1) & settled,
    )


class Incumbents:
    """The best point so far in each group of starts, and its cost; `group` has each start's."""

    def __init__(self, group: Array, cost: Array, best: Points) -> None:
        self.group, self.cost, self.position = group, cost.copy(), best.coordinates()

    def update(self, rows: Array, cost: Array, position: Array) -> None:
        """Take note of the present cost and position of the points `rows`."""
        group = self.group[rows]
        np.minimum.at(self.cost, group, cost)
        is_best = cost <= self.cost[group]
        self.position[group[is_best]] = position[is_best]

    def dominated(
        self, rows: Array, cost: Array, move: _Proposal, trial: Array, reach: Array
    ) -> Array:
        """Mark the points that cannot beat their incumbent, or are only converging to it."""
        best, incumbent = self.cost[self.group[rows]], self.position[self.group[rows]]
        factor = np.where(move.interior, _FALL_FACTOR, _FALL_FACTOR_ON_BOUNDARY)
        behind = cost * (1 - _COST_MARGIN) - factor * move.fall > best
        joining = (np.abs(trial - incumbent) <= _SAME_PLACE * reach).all(axis=1)
        return behind | (joining & (cost > best))


def polish(
    problem: Problem,
    points: Points,
    free: Sequence[int],
    *,
    incumbents: Incumbents | None = None,
    tc_range: Box | None = None,
    careful: Array | bool = True,
) -> Optima:
    """Minimise the cost from each point, over the coordinates `free`.

    A point that cannot improve on its group's `incumbents` is abandoned. `tc_range` bounds each
    point's ``tc``, if that is free. Points that are not `careful` get the same cost, but
    less exact parameters.
    """
    free, count = list(free), len(points)
    position = points.coordinates()
    result = Optima(points.moved_to(position), np.empty(count), np.zeros(count, dtype=bool))
    if not count:
        return result
    lower, upper = np.repeat(np.array(problem.limits)[:, None], count, axis=1)
    if tc_range is not None:
        lower[:, TC], upper[:, TC] = tc_range
    is_free = np.bincount(free, minlength=position.shape[1])
    active, radius = np.arange(count), np.ones(count)
    last_step = _LAST_STEP * np.where(careful, _CARE, np.ones(count))
    model = _evaluate(problem, points, free)
    for iteration in range(_MAX_ITERATIONS + 1):
        current, here, cost = result.points[active], position[active], model.cost
        low, high, reach = lower[active], upper[active], _reach(problem, current) * is_free
        move = _propose(
            model, (here - low)[:, free], (high - here)[:, free], reach[:, free], radius
        )
        trial = here.copy()
        trial[:, free] += move.step
        trial = np.minimum(np.maximum(trial, low), high)
        length = np.abs(move.step / reach[:, free]).max(axis=1, initial=0.0)

        # Quadratic convergence makes a last, tiny step safe without checking it. The valleys
        # in tc are too flat and curved to rely on that.
        small = move.fall <= (_TOLERANCE if TC in free else _LAST_FALL) * cost
        last = move.interior & move.whole & (length < last_step[active]) & small
        position[active[last]] = trial[last]
        result.cost[active] = cost = cost - move.fall * last
        result.converged[active] = passed = last | (move.fall <= _TOLERANCE * cost + model.floor)
        going = ~passed & (radius > _SMALLEST_RADIUS)
        if incumbents is not None:
            incumbents.update(active, cost, position[active])
            going &= ~incumbents.dominated(active, cost, move, trial, reach)
        if not going.any() or iteration == _MAX_ITERATIONS:
            break

        active, trial, length, radius = active[going], trial[going], length[going], radius[going]
        model = model[going]
        new = _evaluate(problem, current[going].moved_to(trial), free)
        better = new.cost <= model.cost * (1 + _COST_ROUNDING)
        position[active[better]], model[better] = trial[better], new[better]
        grown = np.minimum(np.maximum(radius, 2 * length), _LARGEST_RADIUS)
        radius = np.where(better, grown, length / 4)
    return result
