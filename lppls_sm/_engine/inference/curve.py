"""A likelihood curve: the best fit at each value of one coordinate, with both likelihoods."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..problem import Problem
from ..search.batches import in_batches
from ..search.newton import Optima
from ..search.variable_projection import Derivatives, Projection
from .estimates import Estimates, estimates_of
from .severini import Adjustment, Reference, adjustment


@dataclass
class Curve(Estimates):
    """Rows of a curve. A whole one is sorted by the coordinate that varies.

    It holds the grid that was asked for, and the points added between, which include the
    maxima.
    """

    adjustment: Array  # Severini's, as the formula gives it
    flat_adjustment: Array  # the same with the expected information
    min_cosine: Array
    on_grid: Array
    shoulder: Array  # whether it lies on the slope of a false pole
    unstable: Array  # whether `modified` does without the formula's adjustment
    ceiling: Array  # the most by which the adjustment may exceed its value at the MLE
    modified: Array  # the modified profile log-likelihood, up to a constant

    @classmethod
    def unguarded(cls, estimates: Estimates, change: Adjustment) -> Curve:
        """Return rows whose modified likelihood has the whole adjustment `change`."""
        no = np.zeros(len(estimates), dtype=bool)
        return cls(
            **vars(estimates),
            adjustment=change.observed,
            flat_adjustment=change.expected,
            min_cosine=change.min_cosine,
            on_grid=no,
            shoulder=no,
            unstable=no,
            ceiling=np.full(len(estimates), np.inf),
            modified=estimates.loglike + change.observed,
        )

    def rows_at(self, along: int, values: Array) -> Curve:
        """Return the rows in which the coordinate `along` has these `values`, which all occur."""
        position = self.points.coordinate(along)
        order = np.argsort(position)
        return self[order[np.searchsorted(position[order], values)]]

    @property
    def mle(self) -> Curve:
        """The one row of highest likelihood."""
        return self[self.loglike.argmax(axis=0, keepdims=True)]

    def height(self, method: str) -> Array:
        """Return the ``"modified"`` or the ``"profile"`` log-likelihood."""
        return self.modified if method == "modified" else self.loglike


def unguarded_rows(
    problem: Problem, optima: Optima, along: int, base: Reference, which: Array
) -> Curve:
    """Report on optima that hold `along` fixed; ``which[i]`` is point i's MLE in `base`."""

    def report(fit: Projection, local: Derivatives, index: Array) -> Curve:
        estimates = estimates_of(fit, local, optima.converged[index])
        return Curve.unguarded(estimates, adjustment(fit, local, base, which[index]))

    return in_batches(problem, optima.points, problem.all_but(along), report)
