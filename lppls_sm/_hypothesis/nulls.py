"""The null models of the tests of a fit: how well each fits, and how it is sampled.

Unless its null rules that out, a replicate keeps the size of each innovation and flips its sign at
random. So it has the volatility and the tails of the data. The weights of the search stay fixed,
which lets all replicates share its sums.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from .._core.arrays import Array
from .._core.least_squares import Projection
from .._core.linalg import orthonormalize, times
from .._core.noise import Windows
from .._core.problem import Points, Problem
from .._core.weights import robust_weights
from .._likelihood.errors import ErrorModel
from .._likelihood.windows import SearchedWindow, lowest_costs
from .base import Draw, random_signs

# Golden-section steps, which narrow the noise's parameter to 1e-6 of its range.
_STEPS = 29
# Several parameters are narrowed in turn, this many times each.
_SWEEPS = 4
# A fit is exact if its residuals are smaller than this share of the spread of the data.
_EXACT = 1e-6
_GOLDEN = (np.sqrt(5) - 1) / 2


class NullFit(NamedTuple):
    """For each series: the cost, the noise's parameters, beta, and the residuals, newest first."""

    cost: Array
    noise: Array
    beta: Array
    resid: Array


def _linear_fit(problem: Problem, design: Array, root: Array, noise: Array) -> NullFit:
    """Run generalised least squares on the newest observations, as many as `design` has.

    The whitened observations are multiplied by `root`. It and `design` may differ by series.
    """
    count, size = len(problem.y), design.shape[-1]
    design = np.broadcast_to(design, (count, *design.shape[-2:]))
    at, y = Windows(noise, np.full(count, size)), problem.y[:, :size]
    white_y = problem.noise.whiten(y, at) * root
    orthonormal, to_orthonormal = orthonormalize(problem.noise.whiten(design, at) * root[:, None])
    coordinates = times(orthonormal, white_y)[:, None]
    white = white_y - (coordinates @ orthonormal)[:, 0]
    ssr = np.maximum(np.einsum("bn,bn->b", white, white), size * problem.rounding)
    beta = coordinates @ to_orthonormal
    resid = y - (beta @ design)[:, 0]
    return NullFit(ssr * problem.noise.cost_factor(at), noise, beta[:, 0], resid)


def _best_along(problem: Problem, design: Array, root: Array, noise: Array, which: int) -> Array:
    """Return each series' best value of one parameter of the `noise`, by golden sections."""

    def cost(values: Array) -> Array:
        trial = noise.copy()
        trial[:, which] = values
        return _linear_fit(problem, design, root, trial).cost

    # The bracket runs from `far` to `near`, and `inner` is the best point so far.
    far, near = (np.full(len(noise), end) for end in problem.noise.bounds[which])
    inner = far + _GOLDEN * (near - far)
    best = cost(inner)
    for _ in range(_STEPS):
        trial = near + _GOLDEN * (far - near)
        tried = cost(trial)
        better = tried < best
        far, near = np.where(better, far, near), np.where(better, inner, trial)
        inner, best = np.where(better, trial, inner), np.minimum(tried, best)
    return inner


def _regression(problem: Problem, design: Array, root: Array) -> NullFit:
    """Return the `_linear_fit` at the best parameters of the noise."""
    bounds = problem.noise.bounds
    noise = np.tile([np.mean(ends) for ends in bounds], (len(problem.y), 1))
    for _ in range(_SWEEPS if len(bounds) > 1 else 1):
        for which in range(len(bounds)):
            noise[:, which] = _best_along(problem, design, root, noise, which)
    return _linear_fit(problem, design, root, noise)


def linear_trend(problem: Problem, size: int) -> NullFit:
    """Fit a line in time and the regressors, under the problem's noise."""
    return _regression(problem, np.vstack([problem.fixed, problem.lag])[:, :size], np.ones((1, 1)))


def random_walk(problem: Problem, size: int, weights: Array) -> tuple[Array, Array]:
    """Fit a random walk with drift; return the cost and the innovations, newest first.

    `weights` has one for each observation. The oldest is a free level, and has no residual.
    """
    root = np.sqrt(weights[: size - 1])
    design = np.vstack([np.ones(size - 1), -np.diff(problem.fixed[1:, :size])])
    returns = -np.diff(problem.y[:, :size])
    beta = np.linalg.lstsq((design * root).T, (returns * root).T, rcond=None)[0]
    innovations = returns - beta.T @ design
    ssr = np.maximum(innovations**2 @ root**2, size * problem.rounding)
    return ssr * np.exp(-np.log(weights[:size]).mean()), innovations


class Null(Protocol):
    """A null model for the alternative's windows, the last being the longest."""

    #: The errors of both models.
    errors: ErrorModel
    #: The null in words, and what rejecting it does not show.
    statement: str
    caveat: str

    def replicates(self, signs: Array) -> Array:
        """Return a sample of the longest window, oldest first, for each row of `signs`."""

    def costs(self, samples: Array) -> Array:
        """Return the lowest cost by (sample, window)."""


def flipping(replicates: Callable[[Array], Array], nobs: int) -> Draw:
    """Return the way to draw `replicates` that take a random sign for each observation."""
    return lambda count, rng: replicates(random_signs(count, nobs, rng))


def _response(window: SearchedWindow) -> Array:
    return window.likelihood.data.require("lr_test")


class RandomWalk:
    """A random walk with drift. Only errors with a rho can come close to it.

    It is fitted with such errors, unless the `name` of others is given.
    """

    statement = "a random walk with drift"
    caveat = (
        "A trend with stationary noise is no random walk either, so this alone is not a bubble; "
        "null='trend' asks about that."
    )

    def __init__(self, windows: list[SearchedWindow], name: str | None = None) -> None:
        self.windows, likelihood = windows, windows[-1].likelihood
        if (name := name or likelihood.errors.kind.against_a_walk) is None:
            raise ValueError(
                f"errors={likelihood.errors.name!r} cannot come close to a random walk, so the "
                "model cannot be tested against one; pass null='trend'"
            )
        self.errors = ErrorModel(name, likelihood.errors.given)
        _, (self.innovations,) = self._fit(_response(windows[-1])[None], likelihood.data.nobs)
        if self.errors.kind.robust and self.innovations.any():
            # Weights from the innovations' sizes alone are the same for every replicate.
            weights = robust_weights(self.innovations, centred=True)
            self.errors = ErrorModel(name, likelihood.errors.given, weights)

    def _fit(self, samples: Array, size: int) -> tuple[Array, Array]:
        weights, problem = (
            self.errors.weights(),
            self.windows[-1].problem(samples, self.errors.noise()),
        )
        each = np.ones(size) if weights is None else weights.of_window(size)
        return random_walk(problem, size, each)

    def replicates(self, signs: Array) -> Array:
        change = (signs[:, 1:] - 1) * self.innovations[::-1]
        return _response(self.windows[-1]) + np.pad(change.cumsum(axis=1), ((0, 0), (1, 0)))

    def costs(self, samples: Array) -> Array:
        return np.column_stack(
            [self._fit(samples, s.likelihood.data.nobs)[0] for s in self.windows]
        )


class Trend:
    """A straight line in the log price, with the errors of the fit."""

    statement = "an exponential trend with stationary errors"
    caveat = "Any bend in the trend counts against it, and need not be a bubble."

    def __init__(self, windows: list[SearchedWindow]) -> None:
        self.windows, self.errors = windows, windows[-1].likelihood.errors
        y = _response(windows[-1])
        problem = windows[-1].problem(y[None], self.errors.noise())
        fit = linear_trend(problem, len(y))
        self._resampler = self.errors.resampler(fit.noise[0], fit.resid[0, ::-1])
        self._line, self._k_mean = y - self._resampler.resid, len(problem.fixed) + 1

    def replicates(self, signs: Array) -> Array:
        return self._line + self._resampler.flipped(signs, self._k_mean)

    def costs(self, samples: Array) -> Array:
        problem = self.windows[-1].problem(samples, self.errors.noise())
        return np.column_stack(
            [linear_trend(problem, s.likelihood.data.nobs).cost for s in self.windows]
        )


class SmallerModel:
    """A model with fewer parameters, given by `windows` of its own, with the errors of the fit."""

    caveat = "This compares two models, and does not show that either describes a bubble."

    def __init__(self, windows: list[SearchedWindow]) -> None:
        self.windows, self.errors = windows, windows[-1].likelihood.errors
        self.statement = f"a {windows[-1].likelihood.title} with stationary errors"
        y = _response(windows[-1])
        best = _best_fits(windows[-1], y[None], self.errors)
        self._resampler = self.errors.resampler(best.points.noise[0], best.resid[0, ::-1])
        self._curve = y - self._resampler.resid

    def replicates(self, signs: Array) -> Array:
        return self._curve + self._resampler.flipped(signs, self.windows[-1].k_mean)

    def costs(self, samples: Array) -> Array:
        return lowest_costs(self.windows, samples, self.errors.noise())


def persistent_errors(errors: ErrorModel) -> ErrorModel:
    """Return errors that may be autocorrelated, which are the same object if they already may."""
    name = errors.kind.against_a_walk
    return errors if name is None or name == errors.name else replace(errors, name=name)


class Refits(NamedTuple):
    """The best fit of each series, with its observations oldest first.

    `terms` are those of the mean, by (series, coefficient, observation). The `innovations` are
    divided by their local volatility.
    """

    points: Points
    terms: Array
    resid: Array
    innovations: Array


def _best_fits(window: SearchedWindow, samples: Array, errors: ErrorModel) -> Projection:
    noise = errors.noise()
    best = window.optima(samples, noise, np.array([samples.shape[1]]))
    return Projection(window.problem(samples, noise), best.points)


def refit(window: SearchedWindow, samples: Array, errors: ErrorModel) -> Refits:
    """Fit the `samples`, searching for ``tc`` and the shape with the weights of `errors`.

    Robust weights depend on the series. They bias rho, and the innovations inherit the error of
    their local volatility. So each series has its own for everything after the search.
    """
    best, nobs = _best_fits(window, samples, errors), samples.shape[1]
    fit, noise = NullFit(best.cost, best.points.noise, best.beta, best.resid), errors.kind.noise()
    variances = errors.variances(nobs)[None]
    if errors.kind.robust:
        own = [ErrorModel.of(errors.name, sample, errors.given) for sample in samples]
        weights = np.array([each.of_window(nobs) for one in own if (each := one.weights())])
        fit = _regression(window.problem(samples, noise), best.design, np.sqrt(weights))
        variances = np.array([one.variances(nobs) for one in own])
    innovations = noise.whiten(fit.resid, Windows(fit.noise, best.points.size))[:, ::-1]
    terms = (fit.beta[:, :, None] * best.design)[:, :, ::-1]
    return Refits(best.points, terms, fit.resid[:, ::-1], innovations / np.sqrt(variances))


class FittedCurve:
    """The best curve of a window under `errors`, to which new errors are added."""

    def __init__(self, window: SearchedWindow, errors: ErrorModel) -> None:
        y = _response(window)
        # Robust weights discount large changes, and so overstate rho. Volatility alone does not.
        root = 1 / np.sqrt(errors.variances(len(y))[None, ::-1])
        design = _best_fits(window, y[None], errors).design
        fit = _regression(window.problem(y[None], errors.kind.noise()), design, root)
        resid = fit.resid[0, ::-1]
        self.is_exact = bool(resid.std() <= _EXACT * y.std())
        self._curve, self._k_mean = y - resid, window.k_mean
        # Only the user's weights belong to a null of normal innovations, or of a constant variance.
        self._errors = replace(errors, robust=None).resampler(fit.noise[0], resid)

    def flipped(self, signs: Array) -> Array:
        """Return series whose innovations are uncorrelated, and keep their sizes."""
        return self._curve + self._errors.flipped(signs, self._k_mean)

    def _with(self, standardised: Array) -> Array:
        noise, params, _, spread = self._errors
        return self._curve + noise.errors(params, spread * standardised)

    def normal(self, count: int, rng: np.random.Generator) -> Array:
        """Return series whose innovations are independent and normal."""
        scale = self._errors.standardised().std()
        return self._with(rng.normal(0, scale, (count, len(self._curve))))

    def shuffled(self, count: int, rng: np.random.Generator) -> Array:
        """Return series with the innovations in a random order, which keeps their tails."""
        innovations = self._errors.standardised()
        centred = np.tile(innovations - innovations.mean(), (count, 1))
        return self._with(rng.permuted(centred, axis=1))
