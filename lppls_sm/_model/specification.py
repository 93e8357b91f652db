"""A model as the engine needs it: data, a mean and a noise, with the parameters' names."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._data.formula import Design
from .._data.observations import Observations
from .._engine.arrays import Array
from .._engine.fast import should_compile
from .._engine.inference.curve import Curve
from .._engine.inference.likelihood import Likelihood
from .._engine.inference.profile_likelihood import tc_curves
from .._engine.mean.basis import Basis
from .._engine.mean.function import Mean
from .._engine.noise.base import Noise
from .._engine.problem import Box, Nesting, Problem
from .._typing import Params
from .constraints import Constraints
from .error_models import ErrorModel
from .options import FitOptions
from .quantities import Names

# A fingerprint takes tau at these shares of a span, and the shapes at these of their ranges.
_PROBED_TAU = np.geomspace(1e-4, 2, 64)
_PROBED_SHARES = np.array([[0.13], [0.47], [0.91]])


@dataclass(frozen=True)
class Specification:
    """What a model's constructor and hooks amount to; `title` is the name of its class.

    `constraints` is the model's own filter, if it has one.
    """

    title: str
    data: Observations
    design: Design | None
    names: Names
    basis: Basis
    nesting: Nesting | None
    errors: ErrorModel
    constraints: Constraints | str | None

    @cached_property
    def noise(self) -> Noise:
        """The engine's form of the `errors`."""
        return self.errors.noise()

    def problem(self, box: Box, samples: Array | None = None) -> Problem:
        """Return the search within `box`, for the data or for `samples` at the same times."""
        y = self.data.require("this likelihood") if samples is None else samples
        time, exog = self.data.axis.positions, self.data.exog
        problem = Problem.build(time, y, exog, self.basis, self.noise, box)
        return replace(problem, nesting=self.nesting)

    def tc_curves(self, options: FitOptions, sizes: Array) -> list[Curve]:
        """Return the likelihood of ``tc`` for the newest observations, so many `sizes` of them."""
        compiled = should_compile(sizes.sum() * len(options.grid.values))
        problem = replace(self.problem(options.box), compiled=compiled)
        return tc_curves(problem, sizes, options.grid, options.sample_scores)

    def tc_curve(self, options: FitOptions) -> Curve:
        """Run the search, and return the likelihood of ``tc``."""
        return self.tc_curves(options, np.array([self.data.nobs]))[0]

    def fingerprint(self, box: Box, span: float) -> bytes:
        """Sample the basis in `box`, for windows up to that `span`.

        A variant's basis may depend on its window, as the Landau model's does. Windows with
        the same fingerprint can share the sums of the search.
        """
        tau = span * _PROBED_TAU
        shape = (box.lower + _PROBED_SHARES * box.width).T[:, :, None]
        columns = self.basis.columns(tau, shape)
        return hashlib.sha256(b"".join(column.tobytes() for column in columns)).digest()

    def is_tail_of(self, longer: "Specification") -> bool:
        """Tell whether these are the newest observations of a `longer` window, errors and all."""
        a, b = self.data, longer.data
        pairs: list[tuple[Any, Any]] = [
            (a.y, b.y),
            (a.axis.positions, b.axis.positions),
            (a.exog, b.exog),
        ]
        if a.nobs > b.nobs or a.exog_names != b.exog_names:
            return False
        same = all(own is other or np.array_equal(own, other[-a.nobs :]) for own, other in pairs)
        return same and self.errors.is_tail_of(longer.errors)

    def vector(self, params: Params) -> Array:
        """Check the user's parameters, and return them in order, with ``tc`` as an offset."""
        names = self.names.params
        if isinstance(params, pd.Series) and set(params.index) == set(names):
            params = params.to_dict()
        if isinstance(params, Mapping):
            if set(params) != set(names):
                raise ValueError(f"params must have the keys {names}")
            params = [params[name] for name in names]
        if np.shape(np.asarray(params, dtype=object)) != (len(names),):
            raise ValueError(f"params must hold the {len(names)} values {names}")
        tc, *rest = params
        vector = np.array([self.data.axis.offsets(tc)[0], *rest], dtype=float)
        if not np.isfinite(vector).all():
            raise ValueError("params must be finite")
        return vector

    def mean(self, params: Params, offsets: Array, exog: Array | None) -> Mean:
        """Return the mean at the times `offsets`."""
        vector = self.vector(params)
        return Mean(self.basis, vector, vector[0] - offsets, exog)

    def likelihood(self, params: Params) -> Likelihood:
        """Return the likelihood of the sample."""
        y, vector = self.data.require("the likelihood"), self.vector(params)
        of_noise, sigma2 = vector[len(self.names.mean) : -1], vector[-1]
        if sigma2 <= 0 or not self.noise.admits(of_noise):
            raise ValueError(
                "the likelihood needs sigma2 > 0, and errors that exist, such as with |rho| < 1"
            )
        mean = self.mean(params, self.data.axis.observed, self.data.exog)
        return Likelihood(mean, y, self.noise, of_noise, sigma2)
