"""The null models: how well each fits a sample, and how samples are drawn from it.

Every replicate keeps the size of each innovation and flips its sign at random. So it has the
volatility and the tails of the data. The weights stay fixed, which lets all replicates share
the sums of the search.
"""

from typing import Protocol

import numpy as np

from ..._engine.arrays import Array
from ..._engine.inference.null_models import linear_trend, random_walk
from ..._engine.noise.robust import robust_weights
from ..._engine.search.variable_projection import Projection
from ..error_models import ErrorModel
from .maximum import Search, lowest_costs


class Null(Protocol):
    """A null model for the windows of the alternative's searches, the last being the longest."""

    #: The errors of both models.
    errors: ErrorModel
    #: The null in words, and what rejecting it does not show.
    statement: str
    caveat: str

    def replicates(self, signs: Array) -> Array:
        """Return a sample of the longest window, oldest first, for each row of `signs`."""

    def costs(self, samples: Array) -> Array:
        """Return the lowest cost by (sample, window)."""


def _response(search: Search) -> Array:
    return search.spec.data.require("lr_test")


class RandomWalk:
    """A random walk with drift. Only errors with a rho can come close to it."""

    statement = "a random walk with drift"
    caveat = (
        "A trend with stationary noise is no random walk either, so this alone is not a bubble; "
        "null='trend' asks about that."
    )

    def __init__(self, searches: list[Search]) -> None:
        self.searches, spec = searches, searches[-1].spec
        if (name := spec.errors.kind.against_a_walk) is None:
            raise ValueError(
                f"errors={spec.errors.name!r} cannot come close to a random walk, so the model "
                "cannot be tested against one; pass null='trend'"
            )
        self.errors = ErrorModel(name, spec.errors.given)
        _, (self.innovations,) = self._fit(_response(searches[-1])[None], spec.data.nobs)
        if self.errors.kind.robust and self.innovations.any():
            # Weights from the innovations' sizes alone are the same for every replicate.
            weights = robust_weights(self.innovations, centred=True)
            self.errors = ErrorModel(name, spec.errors.given, weights)

    def _fit(self, samples: Array, size: int) -> tuple[Array, Array]:
        weights, problem = (
            self.errors.weights(),
            self.searches[-1].problem(samples, self.errors.noise()),
        )
        each = np.ones(size) if weights is None else weights.of_window(size)
        return random_walk(problem, size, each)

    def replicates(self, signs: Array) -> Array:
        change = (signs[:, 1:] - 1) * self.innovations[::-1]
        return _response(self.searches[-1]) + np.pad(change.cumsum(axis=1), ((0, 0), (1, 0)))

    def costs(self, samples: Array) -> Array:
        return np.column_stack([self._fit(samples, s.spec.data.nobs)[0] for s in self.searches])


class Trend:
    """A straight line in the log price, with the errors of the fit."""

    statement = "an exponential trend with stationary errors"
    caveat = "Any bend in the trend counts against it, and need not be a bubble."

    def __init__(self, searches: list[Search]) -> None:
        self.searches, self.errors = searches, searches[-1].spec.errors

    def replicates(self, signs: Array) -> Array:
        y = _response(self.searches[-1])
        problem = self.searches[-1].problem(y[None], self.errors.noise())
        fit = linear_trend(problem, len(y))
        errors = self.errors.resampler(fit.noise[0], fit.resid[0, ::-1])
        return y - errors.resid + errors.flipped(signs, k_mean=len(problem.fixed) + 1)

    def costs(self, samples: Array) -> Array:
        problem = self.searches[-1].problem(samples, self.errors.noise())
        return np.column_stack(
            [linear_trend(problem, s.spec.data.nobs).cost for s in self.searches]
        )


class SmallerModel:
    """A model with fewer parameters, given by its own `searches`, with the errors of the fit."""

    caveat = "This compares two models, and does not show that either describes a bubble."

    def __init__(self, searches: list[Search]) -> None:
        self.searches, self.errors = searches, searches[-1].spec.errors
        self.statement = f"a {searches[-1].spec.title} with stationary errors"

    def replicates(self, signs: Array) -> Array:
        search, noise = self.searches[-1], self.errors.noise()
        y = _response(search)
        best = search.optima(y[None], noise, np.array([len(y)])).points
        (resid,) = Projection(search.problem(y[None], noise), best).resid
        errors = self.errors.resampler(best.noise[0], resid[::-1])
        return y - errors.resid + errors.flipped(signs, search.k_mean)

    def costs(self, samples: Array) -> Array:
        return lowest_costs(self.searches, samples, self.errors.noise())
