"""What every kind of likelihood answers, and what they have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import PredictionResults

from .._core.arrays import TINY, Array
from .._core.curve import Curve
from .._core.density import GaussianDensity
from .._core.estimates import Estimates
from .._core.intervals import Profile
from .._core.mean import Basis, Mean
from .._core.noise import Noise, Resampler
from .._core.problem import Box, Nesting, Points, Problem
from .._data.formula import Design
from .._data.observations import Observations
from .._typing import Params, Seed
from .errors import ErrorModel
from .names import Names
from .options import FitOptions


class NewData(NamedTuple):
    """Rows to predict: their labels, their offsets in time and their regressors.

    `variances` are those of their innovations, over ``sigma2``.
    """

    labels: pd.Index
    offsets: Array
    exog: Array | None
    variances: Array


class InverseInformation(NamedTuple):
    """The inverse of the `observed` information or, failing that, of what stands in for it."""

    matrix: Array
    observed: bool


class Differentiable(Protocol):
    """The derivatives of a log-likelihood at one vector of parameters."""

    def scores(self) -> Array:
        """Return the first derivatives, by (observation, parameter)."""

    def hessian(self) -> Array:
        """Return the second derivatives."""


class Wording(NamedTuple):
    """The phrases in which messages differ by the kind of likelihood."""

    fallback_information: str  # what stands in for the observed information
    about_autocorrelation: str  # follows the finding that the residuals are autocorrelated
    instead_of_chi_squared: str  # why compare_lr_test refuses, and what to do


def in_order(params: Params, names: list[str], name: str, dtype: type) -> Array:
    """Return the argument `name`, which has a value for each of the `names`, in their order."""
    if isinstance(params, pd.Series) and set(params.index) == set(names):
        params = params.to_dict()
    if isinstance(params, Mapping):
        if set(params) != set(names):
            raise ValueError(f"{name} must have the keys {names}")
        params = [params[key] for key in names]
    values: Array = np.asarray(params, dtype=dtype)
    if values.shape != (len(names),):
        raise ValueError(f"{name} must hold the {len(names)} values {names}")
    return values


@dataclass(frozen=True)
class Likelihood(ABC):
    """What a model's constructor and hooks amount to; `title` is the name of its class.

    `start_params` is the model's attribute of that name, if it has one. Unless a method says
    otherwise, `params` are in the order of `names`, with ``tc`` as a position on the time axis.
    """

    title: str
    data: Observations
    design: Design | None
    names: Names
    basis: Basis
    nesting: Nesting | None
    errors: ErrorModel
    start_params: Params | None

    wording: ClassVar[Wording]
    #: Whether its optima follow from sums of squares, which nested windows can share.
    from_sums: ClassVar[bool] = False
    #: Whether it is a true density, and so has standard errors, and intervals of every parameter.
    is_density: ClassVar[bool] = True

    @property
    @abstractmethod
    def label(self) -> str:
        """What summaries call the errors."""

    @property
    def ssr_label(self) -> str:
        """What summaries and plots call the sum of squares, which may not be the residuals'."""
        if self.errors.kind.robust or self.data.weighted:
            return "weighted SSR"
        return "innovation SSR" if self.names.noise else "SSR"

    @property
    def extra_box(self) -> Box:
        """The bounds of the parameters after ``sigma2``."""
        return Box.of(np.empty(0))

    # Its optimum

    @abstractmethod
    def tc_curve(
        self,
        options: FitOptions,
        start_params: Params | None = None,
        maxiter: int | None = None,
        progress: bool | None = False,
    ) -> Curve:
        """Return the best fit at each ``tc`` (eq. 18), with its modified likelihood."""

    @abstractmethod
    def tc_profile(self, curve: Curve, options: FitOptions) -> Profile:
        """Return that `curve` with the means to evaluate it anywhere."""

    @abstractmethod
    def best_fits(self, problem: Problem, sizes: Array, horizons: Box, step: float) -> Estimates:
        """Return only the best fit, for each series of a `problem` and each of its windows."""

    @abstractmethod
    def fingerprint(self, box: Box) -> bytes:
        """Identify whatever decides the optimum besides the data, the mean and the noise."""

    def without_observation(self, observation: int, curve: Curve, box: Box) -> Array | None:
        """Return the profile likelihood along `curve` without one price, if that can be done."""
        return None

    # Its derivatives and its adjustment

    @abstractmethod
    def derivatives(self, params: Params, box: Box) -> Differentiable:
        """Differentiate at any `params`; the search `box` gives the scale of the shape."""

    @abstractmethod
    def inverse_information(self, params: Array, free: Array, of_tc: Profile) -> InverseInformation:
        """Invert the information at the estimate; fixed parameters get rows of zeros."""

    @property
    def as_in_the_paper(self) -> bool:
        """Whether the paper's modified likelihood, which has no ceiling, is defined for it."""
        return False

    def is_adjusted(self, curve: Curve) -> bool:
        """Tell whether the modified likelihood of `curve` allows for the nuisance parameters."""
        return True

    # Its simulations

    @abstractmethod
    def simulated_errors(self, params: Array, rows: NewData, count: int, seed: Seed) -> Array:
        """Draw errors from the model, by (row, path)."""

    @abstractmethod
    def resampled_errors(
        self,
        params: Array,
        resid: Array,
        count: int,
        rng: np.random.Generator,
        purpose: str,
        block: int | None = None,
    ) -> Array:
        """Return `count` rows of errors like `resid`, in blocks of that length if one is given."""

    @abstractmethod
    def with_new_price(
        self, mean: PredictionResults, params: Array, rows: NewData, conditional: bool, scale: float
    ) -> PredictionResults:
        """Add the intervals for a new price to those of the `mean`."""

    # What it does not have. Each of these raises an error that names the alternative.

    def require_density(self, wanted: str) -> None:  # noqa: B027
        """Refuse what is `wanted`, unless it `is_density`."""

    def require_scores(self) -> None:  # noqa: B027
        """Refuse to give the scores of single observations, if there are none."""

    def require_gaussian_nulls(self) -> None:  # noqa: B027
        """Refuse a test against Gaussian nulls, if that would ignore this likelihood."""

    # What all kinds share

    @cached_property
    def noise(self) -> Noise:
        """The noise of the `errors`."""
        return self.errors.noise()

    def problem(self, box: Box, samples: Array | None = None) -> Problem:
        """Return the search within `box`, for the data or for the newest rows of `samples`."""
        data = self.data
        y = data.require("this likelihood") if samples is None else samples[:, -data.nobs :]
        time, noise = data.axis.positions, self.noise
        return Problem.build(time, y, data.exog, self.basis, noise, box, self.nesting)

    def vector(self, params: Params, name: str = "params") -> Array:
        """Check the user's parameters, and return them in order, with ``tc`` as an offset."""
        tc, *rest = in_order(params, self.names.params, name, object)
        vector = np.array([self.data.axis.offsets(tc)[0], *rest], dtype=float)
        if not np.isfinite(vector).all():
            raise ValueError(f"{name} must be finite")
        return vector

    def mean(self, params: Params, offsets: Array, exog: Array | None) -> Mean:
        """Return the mean at the times `offsets`."""
        vector = self.vector(params)
        return Mean(self.basis, vector, vector[0] - offsets, exog)

    def noise_params(self, params: Array) -> Array:
        """Return the parameters of the noise, besides the variance."""
        return params[len(self.names.mean) :][: len(self.names.noise)]

    def gaussian_density(self, params: Params) -> GaussianDensity:
        """Return the Gaussian likelihood of the sample, which also has the residuals."""
        y, vector = self.data.require("the likelihood"), self.vector(params)
        of_noise, sigma2 = self.noise_params(vector), vector[self.names.params.index("sigma2")]
        if sigma2 <= 0 or not self.noise.admits(of_noise):
            raise ValueError(
                "the likelihood needs sigma2 > 0, and errors that exist, such as with |rho| < 1"
            )
        mean = self.mean(params, self.data.axis.observed, self.data.exog)
        return GaussianDensity(mean, y, self.noise, of_noise, sigma2)

    def resampler(self, params: Array, resid: Array) -> Resampler:
        """Return the means to standardise the residuals, and to draw errors like them."""
        return self.errors.resampler(self.noise_params(params), resid)

    def remaining_share(self, params: Array, offsets: Array) -> Array:
        """Return the share of the last residual that is expected to remain at each time."""
        self.data.require("a conditional forecast")
        steps = np.maximum(np.round(self.data.axis.steps_ahead(offsets)), 1)
        return np.where(offsets > 0, self.noise.persistence(self.noise_params(params), steps), 0.0)

    def _start(self, given: Params | None, options: FitOptions) -> Array | None:
        """Move a start for all parameters into the search's bounds, and onto its grid."""
        if given is None:
            return None
        start, grid = self.vector(given, "start_params"), options.grid.values
        start[0] = grid[np.abs(grid - start[0]).argmin()]
        of_point = self.problem(options.box).limits.pairs()
        limits = np.vstack([of_point, (TINY, np.inf), self.extra_box.pairs()])
        index = [self.names.params.index(name) for name in self.names.coordinates]
        start[index] = np.clip(start[index], *limits[: len(index)].T)
        return start

    def _as_seed(self, start: Array | None) -> Points | None:
        """Return a `_start` as a point for the Gaussian search."""
        if start is None:
            return None
        shape, noise = start[None, 1 : 1 + len(self.names.shape)], self.noise_params(start)[None]
        return Points.on(self.data.nobs, start[:1].copy(), shape.copy(), noise.copy())
