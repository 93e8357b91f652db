"""A loss, such as that of quantile regression, which only has the form of a likelihood."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from .._core.arrays import Array
from .._core.curve import Curve
from .._core.intervals import Profile
from .._core.problem import TC, Box
from .._search.numerical import NumericalSearch, Solution, Stopping
from .._search.objective import Local, Objective
from .base import InverseInformation
from .own import OwnLikelihood


class LossFunctions(NamedTuple):
    """What a model supplies besides the values of its loss. Here ``tc`` is an offset.

    `exact` takes the parameters and the design, and solves for the linear ones and ``sigma2``.
    `dispersion` is the factor by which the loss overstates the evidence, at the estimates.
    """

    exact: Callable[[Array, Array], Array]
    dispersion: Callable[[Array], float]


@dataclass(frozen=True)
class _LossSearch(NumericalSearch):
    """A search that is not stopped by kinks."""

    functions: LossFunctions = field(kw_only=True)

    def with_smoothness(self, optimum: Array) -> NumericalSearch:
        return self

    def finished(self, found: Solution) -> Solution:
        """Solve for the linear coefficients and ``sigma2`` exactly."""
        objective = self.objective
        design = objective.fit_at(found.position).design[:, ::-1].T
        params = self.functions.exact(objective.params(found.position), design)
        position = objective.position_of(params)
        return Solution(position, objective.loglike(position), found.converged)

    def refined(self, found: Solution, box: Box) -> Solution:
        """Move the nonlinear parameters by Nelder-Mead."""
        objective = self.objective
        free, tried = np.flatnonzero(~box.fixed[: objective.k_mean]), [found]
        if not free.size:
            return found

        def cost(steps: Array) -> float:
            target = found.position.copy()
            target[free] += steps * objective.units[free]
            target = np.clip(target, *box)
            moved = objective.moved(found.position, target[TC], target[1 : objective.k_mean])
            tried.append(self.finished(found._replace(position=moved)))
            return -tried[-1].loglike

        simplex = np.eye(len(free) + 1, len(free), -1)
        options = {"initial_simplex": simplex, "xatol": 0.05, "fatol": 2e-3, "maxfev": 150}
        minimize(cost, simplex[0], method="Nelder-Mead", options=options)
        return max(tried, key=lambda one: one.loglike)

    def covariance(self, local: Local) -> None:
        return None

    def guarded(self, rows: Curve, mle: Array, curve: Curve | None = None) -> Curve:
        """Flatten the profile by the dispersion, in place of Severini's adjustment."""
        top = (rows if curve is None else curve).loglike.max()
        dispersion = self.functions.dispersion(self.objective.params(mle))
        modified = top + (rows.loglike - top) / dispersion
        change, ones = modified - rows.loglike, np.ones(len(rows))
        return replace(
            rows, modified=modified, adjustment=change, flat_adjustment=change, min_cosine=ones
        )


@dataclass(frozen=True)
class Loss(OwnLikelihood):
    """A model's own loss. It has no standard errors, and intervals only of ``tc``."""

    functions: LossFunctions

    is_density = False
    wording = OwnLikelihood.wording._replace(
        about_autocorrelation=(
            ". The interval of tc allows for that only in part, and is too narrow."
        )
    )

    def _search(self, objective: Objective, stopping: Stopping) -> NumericalSearch:
        return _LossSearch(objective, stopping, functions=self.functions)

    def inverse_information(self, params: Array, free: Array, of_tc: Profile) -> InverseInformation:
        return InverseInformation(np.full((len(free), len(free)), np.nan), observed=False)

    def require_density(self, wanted: str) -> None:
        raise NotImplementedError(
            f"{self.title} minimises a loss and not a likelihood, so it has no {wanted}; "
            "its only intervals are the likelihood intervals of tc"
        )
