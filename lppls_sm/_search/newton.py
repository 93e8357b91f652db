"""Polish many starting points at once, by bounded trust-region Newton steps.

Starts compete in groups. The best optimum that a group has so far is its *incumbent*, and a start
that cannot beat it is abandoned.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core.arrays import TINY, Array, Record, winners
from .._core.least_squares import Derivatives, Projection
from .._core.linalg import times, transpose
from .._core.noise import Windows
from .._core.problem import TC, Box, Points, Problem
from . import settings
from .batches import in_batches

# A trust radius below this many scales, and a curvature below this share of the largest, are
# rounding. So is a rise in cost by this share, which does not stop a step from being taken.
_SMALLEST_RADIUS, _FLAT, _COST_ROUNDING = 1e-9, 1e-15, 1e-13
# An optimum replaces another if its cost is lower by this share, which is more than rounding.
_REAL_GAIN = 1e-8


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


def _evaluate(problem: Problem, points: Points, free: Sequence[int]) -> _Quadratic:
    def report(fit: Projection, local: Derivatives, _: Array) -> _Quadratic:
        factor = (fit.cost / fit.ssr)[:, None]
        gradient, hessian = local.gradient * factor, local.hessian * factor[:, None]
        return _Quadratic(fit.cost, fit.noise_floor, gradient, hessian)

    return in_batches(problem, points, free, report, whole=False)


def _scales(problem: Problem, points: Points) -> Array:
    """Return the length of a first step along each coordinate."""
    out = np.empty((len(points), len(problem.limits.lower)))
    out[:, TC] = settings.TC_SCALE * np.abs(points.tc)
    for i, name in enumerate(problem.basis.names):
        out[:, 1 + i] = settings.SCALES.get(name, settings.OTHER_SCALE * problem.box.width[i])
    out[:, 1 + problem.k_shape :] = problem.noise.first_step(Windows(points.noise, points.size))
    return out


def _direction(gradient: Array, hessian: Array, held: Array, radius: Array) -> Array:
    """Return the Newton step in the coordinates that are not `held`.

    Where the Hessian is not positive definite, or the step exceeds `radius`, it follows each
    eigenvector downhill, no further than that.
    """
    moving = ~held
    hessian = hessian * (moving[:, :, None] & moving[:, None, :])
    size = np.abs(hessian).max(axis=(1, 2), initial=0.0) + TINY
    np.einsum("bii->bi", hessian)[...] += held * size[:, None]
    values, vectors = np.linalg.eigh(hessian)
    slope = times(transpose(vectors), gradient * moving)
    least = np.maximum(np.abs(slope) / radius[:, None], _FLAT * size[:, None])
    return times(vectors, -slope / np.maximum(values, least)) * moving


def _propose(
    model: _Quadratic, below: Array, above: Array, scale: Array, radius: Array
) -> _Proposal:
    """Return a feasible step; `below` and `above` are the distances to the bounds."""
    gradient = model.gradient * scale
    hessian = model.hessian * scale[:, :, None] * scale[:, None, :]
    at_lower, at_upper = below <= 0, above <= 0
    held = (at_lower & (gradient >= 0)) | (at_upper & (gradient <= 0))
    step = _direction(gradient, hessian, held, radius)
    fall = -np.einsum("bi,bi->b", gradient, step)
    for _ in range(step.shape[1] - 1):
        blocked = (at_lower & (step < 0)) | (at_upper & (step > 0))
        redo = np.flatnonzero(blocked.any(axis=1))
        if not redo.size:
            break
        held |= blocked
        step[redo] = _direction(gradient[redo], hessian[redo], held[redo], radius[redo])
    step *= scale
    # Stop just past the first bound, so that clipping lands on it exactly.
    room = np.where(step < 0, below, above) * (1 + 1e-9) / (np.abs(step) + TINY)
    share = np.where(room > 0, room, 1.0).min(axis=1, initial=1.0)
    return _Proposal(step * share[:, None], fall)


class _Incumbents:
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
        self, rows: Array, cost: Array, move: _Proposal, trial: Array, scale: Array
    ) -> Array:
        """Mark the points that cannot beat their incumbent, or are only converging to it."""
        best, incumbent = self.cost[self.group[rows]], self.position[self.group[rows]]
        behind = cost * (1 - settings.COST_MARGIN) - settings.FALL_FACTOR * move.fall > best
        same_place = (np.abs(trial - incumbent) <= settings.SAME_PLACE * scale).all(axis=1)
        return behind | (same_place & (cost > best))


def polish(
    problem: Problem,
    points: Points,
    free: Sequence[int],
    *,
    incumbents: _Incumbents | None = None,
    tc_range: Box | None = None,
) -> Optima:
    """Minimise the cost from each point, over the coordinates `free`.

    A point that cannot improve on its group's `incumbents` is abandoned. `tc_range` bounds each
    point's ``tc``, if that is free.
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
    model = _evaluate(problem, points, free)
    for iteration in range(settings.MAX_ITERATIONS + 1):
        current, here, cost = result.points[active], position[active], model.cost
        low, high, scale = lower[active], upper[active], _scales(problem, current) * is_free
        move = _propose(
            model, (here - low)[:, free], (high - here)[:, free], scale[:, free], radius
        )
        trial = here.copy()
        trial[:, free] += move.step
        trial = np.minimum(np.maximum(trial, low), high)
        length = np.abs(move.step / scale[:, free]).max(axis=1, initial=0.0)

        result.cost[active] = cost
        result.converged[active] = passed = move.fall <= settings.TOLERANCE * cost + model.floor
        # The cost settles before the parameters do, and a last, short step doubles their digits.
        last = passed & (length < settings.LAST_STEP)
        position[active[last]] = trial[last]
        going = ~passed & (radius > _SMALLEST_RADIUS)
        if incumbents is not None:
            incumbents.update(active, cost, position[active])
            going &= ~incumbents.dominated(active, cost, move, trial, scale)
        if not going.any() or iteration == settings.MAX_ITERATIONS:
            break

        active, trial, length, radius = active[going], trial[going], length[going], radius[going]
        model = model[going]
        new = _evaluate(problem, current[going].moved_to(trial), free)
        better = new.cost <= model.cost * (1 + _COST_ROUNDING)
        position[active[better]], model[better] = trial[better], new[better]
        grown = np.minimum(np.maximum(radius, 2 * length), settings.LARGEST_RADIUS)
        radius = np.where(better, grown, length / 4)
    return result


def unsolved(problem: Problem, count: int) -> Optima:
    """Return `count` optima of infinite cost, for `improve` to fill."""
    shape, noise = np.zeros((count, problem.k_shape)), np.zeros((count, len(problem.noise.names)))
    points = Points.on(0, np.zeros(count), shape, noise)
    return Optima(points, np.full(count, np.inf), np.zeros(count, dtype=bool))


def compete(problem: Problem, points: Points, group: Array, free: Sequence[int]) -> Optima:
    """Polish `points`, and abandon those that cannot beat another of their `group`."""
    none = unsolved(problem, group.max(initial=0) + 1)
    return polish(problem, points, free, incumbents=_Incumbents(group, none.cost, none.points))


def improve(
    problem: Problem,
    state: Optima,
    points: Points,
    group: Array,
    free: Sequence[int],
    tc_range: Box | None = None,
    upper_bound: Array | float = np.inf,
) -> Array:
    """Polish `points`, keep each group's best in `state`, and return the groups that gained.

    A point is abandoned once it cannot get below both that best and its group's `upper_bound`.
    """
    if not len(group):
        return group
    incumbents = _Incumbents(group, np.minimum(state.cost, upper_bound), state.points)
    found = polish(problem, points, free, incumbents=incumbents, tc_range=tc_range)
    best = winners(group, found.cost)
    best = best[found.cost[best] < state.cost[group[best]] * (1 - _REAL_GAIN)]
    state[group[best]] = found[best]
    return group[best]


def nested_starts(problem: Problem, cost: Array, smaller: Optima) -> tuple[Points, Array]:
    """Return starts, with their groups, where the `smaller` mean comes close to our `cost`."""
    group = np.flatnonzero(smaller.cost <= cost * (1 + settings.CANDIDATE_MARGIN))
    points, source = problem.embed(smaller.points[group])
    return points, group[source]


def same_basin_within(names: Sequence[str], box: Box) -> Array:
    """Return how far each of the shape parameters `names` may differ within one basin."""
    is_omega = [name == "omega" for name in names]
    return np.where(is_omega, settings.SAME_OMEGA, settings.SAME_SHAPE * box.width)


def apart_in_shape(names: Sequence[str], box: Box, a: Points, b: Points) -> Array:
    """Tell whether two points may lie in different basins of the shape parameters `names`."""
    close = same_basin_within(names, box)
    return np.logical_or.reduce(np.ascontiguousarray((np.abs(a.shape - b.shape) > close).T))


def apart(problem: Problem, a: Points, b: Points) -> Array:
    """Tell whether two points may lie in different basins, whatever their ``tc``."""
    in_noise = np.abs(a.noise - b.noise) > problem.noise.resolution
    return apart_in_shape(problem.basis.names, problem.box, a, b) | in_noise.any(axis=1)
