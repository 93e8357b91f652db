"""The optimum of an `Objective` at each value of one coordinate.

The Gaussian search supplies the starting points, and SciPy's SLSQP optimises. It works in
coordinates that the outer product of the observations' scores has whitened, so its first step is
that of Berndt, Hall, Hall and Hausman (1974), and nearly Newton's.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.stats import qmc

from .._core.arrays import Array, ceil_divide, cheapest
from .._core.curve import Curve, guard, guard_like
from .._core.estimates import Estimates
from .._core.problem import TC, Box, Problem
from .gaussian_profile import highest_peaks
from .newton import polish, same_basin_within
from .objective import Local, Objective
from .starts import starts_for_each_tc

# The step of a forward difference, in units of a coordinate.
_STEP = 1e-5
# The least curvature that is assumed, in those units. It limits the first step.
_LEAST_CURVATURE = 0.01
# A search that gained less than this, in log-likelihood, is not restarted.
_SETTLED = 2e-3
_MOST_RUNS = 4
# A search is abandoned if this multiple of its expected gain, and this much more, is too little.
_GAIN_FACTOR, _GAIN_MARGIN = 3.0, 0.5
# SLSQP is told that the log-likelihood is this much lower where it is not finite.
_PENALTY = 1e6
# A coordinate within this share of a unit of its bound is on it.
_ON_BOUND = 1e-7
# A start at which the likelihood is not finite is tried with ln(sigma2) larger by each of these,
# and with the curve moved by each of these numbers of standard deviations.
_WIDER, _HIGHER = (0.0, 0.5, 1.0, 2.0, 4.0, 16.0), (0.0, -4.0, 4.0, -16.0, 16.0)
# If that helps no start, this many values of the other parameters are tried.
_SCATTERED = 32
# In units of a coordinate: an optimum this close to where the likelihood ends is on its edge.
_EDGE = 0.05
_EDGE_EVALUATIONS = 1500
#: Wraps the steps of long work, as a progress bar does.
Track = Callable[[Sequence[int]], Iterable[int]]
# At each tc, this many Gaussian basins are tried, if their cost is within this share of the best.
_BASINS, _BASIN_SLACK = 6, 0.4
# In log-likelihood: a start, and a peak, this far below the best optimum are not followed up.
_POOR_START, _TOO_LOW = 60.0, 20.0
# An optimum replaces another if it is higher by this much.
_REAL_GAIN = 1e-5
# The first optimum is sought from the first start of the extra parameters, which may be the
# user's, and the likeliest of the others: this many in all.
_FIRST_STARTS = 3
# The tolerance of the peaks, in log-likelihood, since the estimates are read from them.
_PEAK_TOLERANCE = 2e-6
# The parameters of the errors are restarted at up to this many values of a profile.
_RESTARTS = 12
# Two values of a coordinate within this share of its unit are the same.
_SAME = 1e-6


class Solution(NamedTuple):
    """The best position that a search reached."""

    position: Array
    loglike: float
    converged: bool


class Stopping(NamedTuple):
    """When a run of SLSQP ends: after `maxiter` iterations, or at a gain below `tolerance`."""

    maxiter: int = 100
    tolerance: float = 2e-4


class _TooLowError(Exception):
    """Leaves SLSQP, whose older versions have no other way to stop."""


class _Run:
    """One run of SLSQP from `start`, which remembers the best position that it evaluates."""

    def __init__(self, objective: Objective, start: Array, box: Box, incumbent: float) -> None:
        self.objective, self.start, self.box, self.incumbent = objective, start, box, incumbent
        self.free = np.flatnonzero(~box.fixed)
        self.units = objective.units[self.free]
        self.best, self.left_the_support = Solution(start, -np.inf, False), False
        self._visit(start)

    def _visit(self, position: Array) -> None:
        self.position, self.terms = position, self.objective.terms(position)
        self.loglike = float(self.terms.sum())
        self._scores: Array | None = None
        if not np.isfinite(self.loglike):
            self.left_the_support = True
        elif self.loglike > self.best.loglike:
            self.best = Solution(position, self.loglike, False)

    def _score_of(self, which: int, unit: float) -> Array:
        """Step to the inside of the box or, if the likelihood ends there, the other way."""
        forward = 1 if self.position[which] + _STEP * unit <= self.box.upper[which] else -1
        for sign in (forward, -forward):
            shifted = self.position.copy()
            shifted[which] += sign * _STEP * unit
            change = self.objective.terms(shifted) - self.terms
            if np.isfinite(change.sum()):
                return change * (sign / _STEP)
        return np.zeros(len(self.terms))

    def scores(self) -> Array:
        """Return the derivatives of the terms, per unit of each free coordinate."""
        if self._scores is None:
            self._scores = np.array(list(map(self._score_of, self.free.tolist(), self.units)))
            if self.loglike + _GAIN_FACTOR * self._expected_gain(self._scores) < self.incumbent:
                raise _TooLowError
        return self._scores

    @staticmethod
    def _information(scores: Array) -> Array:
        identity = np.eye(len(scores))
        if scores.shape[1] == 1:
            return identity
        information = scores @ scores.T
        return information + identity * (_LEAST_CURVATURE + 1e-10 * information.diagonal())

    def _expected_gain(self, scores: Array) -> float:
        slope, at = scores.sum(axis=1), self.position[self.free]
        lower, upper = self.box.lower[self.free], self.box.upper[self.free]
        movable = np.where(slope > 0, at < upper, at > lower)
        step = np.linalg.solve(self._information(scores[movable]), slope[movable])
        return float(step @ slope[movable] / 2)

    def solve(self, stopping: Stopping) -> bool:
        """Search, and tell whether SLSQP's test was passed."""
        if self._expected_gain(self.scores()) < stopping.tolerance:
            return True
        whitening = np.linalg.inv(np.linalg.cholesky(self._information(self.scores()))).T
        directions = self.units[:, None] * whitening
        start, last = self.start[self.free], np.zeros(len(self.free))
        lower, upper = self.box.lower[self.free], self.box.upper[self.free]
        near = _ON_BOUND * self.units

        def cost(z: Array) -> float:
            if not np.array_equal(z, last):
                last[:] = z
                moved, position = start + directions @ z, self.start.copy()
                moved = np.where(moved < lower + near, lower, moved)
                position[self.free] = np.where(moved > upper - near, upper, moved)
                self._visit(position)
            return first - self.loglike if np.isfinite(self.loglike) else _PENALTY

        def gradient(z: Array) -> Array:
            cost(z)
            return -self.scores().sum(axis=1) @ whitening

        first = self.loglike
        room = np.r_[(start - lower) / self.units, (upper - start) / self.units]
        bounded = np.isfinite(room)
        room, rows = room[bounded], np.vstack([whitening, -whitening])[bounded]
        inside = {"type": "ineq", "fun": lambda z: room + rows @ z, "jac": lambda z: rows}
        options = {"ftol": stopping.tolerance, "maxiter": stopping.maxiter}
        found = minimize(
            cost, last.copy(), jac=gradient, method="SLSQP", constraints=inside, options=options
        )
        return bool(found.success)

    def on_edge(self) -> bool:
        """Tell whether the likelihood ends just uphill of the best position."""
        if not self.left_the_support:
            return False
        self._visit(self.best.position)
        slope = np.array(list(map(self._score_of, self.free.tolist(), self.units))).sum(axis=1)
        uphill = self.position.copy()
        uphill[self.free] += _EDGE * self.units * np.sign(slope)
        return not np.isfinite(self.objective.loglike(np.clip(uphill, *self.box)))

    def follow_edge(self) -> None:
        """Go on by Nelder-Mead, which needs no derivatives."""
        start = self.best.position

        def cost(steps: Array) -> float:
            position = start.copy()
            position[self.free] += steps * self.units
            self._visit(np.clip(position, *self.box))
            return -self.loglike if np.isfinite(self.loglike) else np.inf

        simplex = np.eye(len(self.free) + 1, len(self.free), -1)
        options = {"initial_simplex": simplex, "adaptive": True, "maxfev": _EDGE_EVALUATIONS}
        options |= {"xatol": _EDGE, "fatol": _SETTLED / 10}
        minimize(cost, simplex[0], method="Nelder-Mead", options=options)


def maximise(
    objective: Objective,
    start: Array,
    box: Box,
    stopping: Stopping,
    smooth: bool,
    incumbent: float = -np.inf,
) -> Solution:
    """Maximise from `start` within `box`, but stop if the `incumbent` value cannot be beaten.

    Where the likelihood is not `smooth`, SLSQP can stall at a kink, so it is restarted. It also
    stalls where the likelihood ends abruptly, and Nelder-Mead then takes over. Such an optimum
    passes no gradient test, and so does not count as converged.
    """
    best = Solution(np.clip(start, *box), -np.inf, False)
    for _ in range(_MOST_RUNS):
        run = _Run(objective, best.position, box, incumbent - _GAIN_MARGIN)
        before = run.best.loglike
        if not np.isfinite(before):
            return best
        try:
            success = run.solve(stopping)
        except _TooLowError:
            return run.best
        if on_edge := run.on_edge():
            run.follow_edge()
        best = run.best
        if (success and smooth and not on_edge) or best.loglike - before < _SETTLED:
            return best._replace(converged=not on_edge)
    return best


def _basins_under(problem: Problem, tcs: Array) -> list[Array]:
    starts = starts_for_each_tc(problem, np.array([problem.nobs]), tcs, _BASIN_SLACK)
    starts = starts[cheapest(starts.tc_index, starts.cost, _BASINS)]
    shapes = polish(problem, starts.points, problem.nuisance).points.shape
    return [shapes[starts.tc_index == i] for i in range(len(tcs))]


def gaussian_basins(objective: Objective, tcs: Array, best: Array | None = None) -> list[Array]:
    """Return, for each of the increasing `tcs`, a row of shape parameters for each good basin.

    `best` has the Gaussian optimum at each, if that is known.
    """
    problem = objective.problem
    noises = filter(None, (problem.noise, objective.robust_noise))
    sources = [_basins_under(replace(problem, noise=noise), tcs) for noise in noises]
    if best is not None:
        sources.insert(0, list(best[:, None]))
    within, out = same_basin_within(problem.basis.names, problem.box), []
    for shapes in map(np.vstack, zip(*sources, strict=True)):
        alike = (np.abs(shapes[:, None] - shapes) <= within).all(axis=2)
        out.append(shapes[~np.tril(alike, -1).any(axis=1)])
    return out


@dataclass(frozen=True)
class NumericalSearch:
    """Searches of an `objective` that hold the coordinate `along`.

    If that is not ``tc``, then ``tc`` stays within `tc_range`. A `smooth` likelihood has no kinks.
    """

    objective: Objective
    stopping: Stopping = Stopping()
    smooth: bool = False
    along: int = TC
    tc_range: tuple[float, float] = (-np.inf, np.inf)

    def box(self, lower: float, upper: float) -> Box:
        """Return the bounds of a position, with those of `along`."""
        pairs = self.objective.box.pairs()
        pairs[TC] = self.tc_range
        pairs[self.along] = lower, upper
        return Box.of(pairs)

    # These five steps differ for a loss.

    def with_smoothness(self, optimum: Array) -> NumericalSearch:
        """Return the search, once it is known from an `optimum` whether it is `smooth`."""
        return replace(self, smooth=self.objective.has_curvature(optimum))

    def finished(self, found: Solution) -> Solution:
        """Improve on what SLSQP has found, at the same ``tc`` and shape."""
        return found

    def refined(self, found: Solution, box: Box) -> Solution:
        """Improve on the highest peak, within `box`."""
        return found

    def covariance(self, local: Local) -> Array | None:
        """Return the covariance of the parameters, if there is one."""
        return local.covariance()

    def guarded(self, rows: Curve, mle: Array, curve: Curve | None = None) -> Curve:
        """Give `rows` their modified likelihood. They are a whole curve, or more of `curve`."""
        return guard(rows) if curve is None else guard_like(rows, curve, self.along)

    # The search

    def _possible(self, start: Array, box: Box) -> tuple[Array, float]:
        """Return a start in `box` and its log-likelihood, moved into the support if need be."""
        objective, start = self.objective, np.clip(start, *box)
        if np.isfinite(value := objective.loglike(start)):
            return start, value
        for shift in _HIGHER:
            tries = np.tile(start, (len(_WIDER), 1))
            tries[:, objective.variance] += _WIDER
            tries[:, objective.k_point] += shift * np.sqrt(objective.problem.nobs)
            tries = np.clip(tries, *box)
            values = np.array([objective.loglike(one) for one in tries])
            if np.isfinite(values.max()):
                return tries[values.argmax()], values.max()
        return start, -np.inf

    def _scattered(self, start: Array, box: Box) -> list[Array]:
        """Return starts spread over the bounds of the shape and of the errors, but for sigma2."""
        objective, start = self.objective, np.clip(start, *box)
        varied = np.setdiff1d(np.arange(1, objective.k_point), objective.variance)
        varied = varied[np.isfinite(box.width[varied])]
        shares = qmc.Halton(len(varied), scramble=False).random(1 + _SCATTERED)[1:]
        targets = np.tile(start, (_SCATTERED, 1))
        targets[:, varied] = box.lower[varied] + shares * box.width[varied]
        targets[:, objective.k_point :] = 0.0
        for target in targets:
            target[objective.variance] = np.log(
                objective.fit_at(target).ssr / objective.problem.nobs
            )
        return list(targets)

    def best_of(self, starts: Sequence[Array], box: Box, best: Solution | None = None) -> Solution:
        """Maximise from each start that has a basin of its own and might beat the `best` so far.

        Where no point is found at which the likelihood exists, its logarithm is minus infinity.
        """
        objective, tried = self.objective, [self._possible(start, box) for start in starts]
        if best is None and not any(np.isfinite(value) for _, value in tried):
            tried += [self._possible(start, box) for start in self._scattered(starts[0], box)]
        visited = [] if best is None else [best.position]
        best = best or Solution(tried[0][0], -np.inf, converged=True)
        for start, value in sorted(tried, key=lambda one: -one[1]):
            known = not all(objective.apart(start, other) for other in visited)
            if value == -np.inf or value < best.loglike + (_REAL_GAIN if known else -_POOR_START):
                continue
            found = maximise(objective, start, box, self.stopping, self.smooth, best.loglike)
            visited += [start, found.position]
            if found.loglike > best.loglike + _REAL_GAIN:
                best = self.finished(found)
        return best

    def first_optimum(
        self, gaussian: Estimates, extra_starts: Array, tcs: Array, given: Array | None
    ) -> Solution:
        """Find the optimum at the ``tc`` of the one `gaussian` estimate.

        Each row of `extra_starts` has values of the extra parameters to try. If the likelihood does
        not exist there, the parameters `given` by the user are tried, and then the other `tcs`.
        """
        objective, (point,) = self.objective, gaussian.points.coordinates()
        sigma2 = gaussian.ssr.item() / objective.problem.nobs
        variance = np.clip(sigma2, *objective.limits.pairs()[objective.variance])
        points = [np.r_[point, variance, row] for row in extra_starts]
        starts = [objective.position(point, objective.fit_at(point).beta) for point in points]
        starts[1:] = sorted(starts[1:], key=objective.loglike, reverse=True)
        attempts = [starts[:_FIRST_STARTS]]
        if given is not None:
            attempts.append([objective.position_of(given)])
        nearest_first = tcs[np.argsort(np.abs(tcs - point[TC]))]
        elsewhere = ([self.shifted(starts[0], tc)] for tc in nearest_first)
        for some in chain(attempts, elsewhere):
            first = self.best_of(some, self.box(some[0][TC], some[0][TC]))
            if np.isfinite(first.loglike):
                return first
        params = np.array2string(objective.params(starts[0]), precision=4)
        raise ValueError(
            f"the log-likelihood is not finite at any starting point, such as {params}; "
            "check extra_bounds, or give start_params"
        )

    def shifted(self, position: Array, value: float, shape: Array | None = None) -> Array:
        """Guess the optimum where `along` has that `value`, from a position nearby."""
        target = position.copy()
        if shape is not None:
            target[1 : self.objective.k_mean] = shape
        target[self.along] = value
        out = self.objective.moved(position, target[TC], target[1 : self.objective.k_mean])
        out[self.along] = value
        return out

    def _starts(self, value: float, near: Sequence[Array], shapes: Iterable[Array]) -> list[Array]:
        starts = [self.shifted(position, value) for position in near]
        return starts + [self.shifted(near[0], value, shape) for shape in shapes]

    def at(self, value: float, near: Sequence[Array], shapes: Iterable[Array] = ()) -> Solution:
        """Search at one value, from the positions `near` it and from the basins `shapes`."""
        return self.best_of(self._starts(value, near, shapes), self.box(value, value))

    def _extrapolated(self, earlier: Array, later: Array, value: float) -> list[Array]:
        """Continue the line through two optima, unless they lie in different basins."""
        step = later[self.along] - earlier[self.along]
        if not step or self.objective.apart(earlier, later):
            return []
        return [later + (later - earlier) * np.clip((value - later[self.along]) / step, -2, 2)]

    def _exchange(self, values: Array, found: list[Solution], pending: list[int]) -> None:
        """Offer the `pending` optima to neighbours in another basin, until none gains."""
        while pending:
            source = pending.pop()
            for i in (source - 1, source + 1):
                offer = found[source].position
                if 0 <= i < len(values) and self.objective.apart(offer, found[i].position):
                    start, box = self.shifted(offer, values[i]), self.box(values[i], values[i])
                    if (better := self.best_of([start], box, found[i])) is not found[i]:
                        found[i] = better
                        pending.append(i)

    def _restarted(self, found: Solution) -> Solution:
        """Look for another optimum of the errors, from the far bound of each extra parameter.

        The mean is held at first, which makes that cheap.
        """
        objective, position = self.objective, found.position
        box = self.box(position[self.along], position[self.along])
        of_errors = np.isin(np.arange(len(position)), range(objective.k_mean, objective.k_point))
        mean_held = Box(*(np.where(of_errors, bound, position) for bound in box))
        far = np.where(position - box.lower > box.upper - position, box.lower, box.upper)
        starts = []
        for which in objective.extra[(np.isfinite(far) & ~box.fixed)[objective.extra]]:
            start = position.copy()
            start[which] = far[which]
            start[objective.variance] = np.mean([bound[objective.variance] for bound in box])
            starts.append(maximise(objective, start, mean_held, self.stopping, True).position)
        return self.best_of(starts, box, found)

    def profile(
        self,
        values: Array,
        first: Solution,
        shapes: Sequence[Iterable[Array]],
        track: Track = iter,
    ) -> list[Solution]:
        """Return the optimum at each of the increasing `values`, which has its `shapes` to try.

        The work goes outwards from the optimum `first`, so each value starts from its neighbour.
        """
        centre = int(np.abs(values - first.position[self.along]).argmin())
        found: dict[int, Solution] = {}
        for i in track([*range(centre, len(values)), *range(centre - 1, -1, -1)]):
            inward = 1 if i < centre else -1
            last = found.get(i + inward, first).position
            starts = self._starts(values[i], [last], shapes[i])
            if i + 2 * inward in found:
                starts += self._extrapolated(found[i + 2 * inward].position, last, values[i])
            found[i] = self.best_of(starts, self.box(values[i], values[i]))
        solutions = [found[i] for i in range(len(values))]
        self._exchange(values, solutions, list(range(len(values))))
        if len(self.objective.extra) < 2:  # it takes two to trade off against each other
            return solutions
        for i in range(0, len(values), ceil_divide(len(values), _RESTARTS)):
            if (better := self._restarted(solutions[i])) is not solutions[i]:
                solutions[i] = better
                self._exchange(values, solutions, [i])
        return solutions

    def offer(self, start: Array, values: Array, found: list[Solution]) -> None:
        """Improve a profile, where one more `start` at one of its `values` can."""
        i = int(np.abs(values - start[self.along]).argmin())
        found[i] = self.best_of([start], self.box(values[i], values[i]), found[i])
        self._exchange(values, found, [i])

    def with_peaks(self, found: list[Solution], smooth_from: float = -np.inf) -> list[Solution]:
        """Return a profile with its peaks solved precisely; new ones, between its values, follow.

        Below `smooth_from` a peak stays on its value.
        """
        precise = replace(self, stopping=self.stopping._replace(tolerance=_PEAK_TOLERANCE))
        heights = np.array([one.loglike for one in found])
        values, out = np.array([one.position[self.along] for one in found]), list(found)
        smooth = np.flatnonzero(values >= smooth_from)
        local_peaks = smooth[highest_peaks(heights[smooth])] if smooth.size else smooth
        for i in np.union1d(local_peaks, heights.argmax()):
            if heights[i] < heights.max() - _TOO_LOW:
                continue
            beside = np.clip([i - 1, i + 1], smooth[0], smooth[-1]) if i in smooth else [i, i]
            box = self.box(*values[beside])
            peak = precise.best_of([found[i].position], box)
            if i == heights.argmax():
                peak = self.refined(peak, box)
            if peak.loglike <= heights[i]:
                continue
            nearest = np.abs(values - peak.position[self.along]).argmin()
            if abs(values[nearest] - peak.position[self.along]) > _SAME * self.unit:
                out.append(peak)
            else:
                peak.position[self.along] = values[nearest]
                out[nearest] = max(out[nearest], peak, key=lambda one: one.loglike)
        return out

    @property
    def unit(self) -> float:
        """About one standard error of the coordinate that is held."""
        return float(self.objective.units[self.along])
