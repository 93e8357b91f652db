"""A model as the engine needs it: data, a mean and a noise, with the parameters' names."""

import hashlib
import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import TINY, Array
from .._core.blas import one_blas_thread
from .._core.curve import Curve
from .._core.density import Likelihood
from .._core.estimates import Estimates
from .._core.fast import should_compile
from .._core.mean import Basis, Mean
from .._core.noise import Noise
from .._core.problem import Box, Nesting, Points, Problem
from .._data.formula import Design
from .._data.observations import Observations
from .._model.constraints import Constraints
from .._parallel import tracked
from .._search import numerical_profile as custom
from .._search.gaussian_profile import tc_curves
from .._search.numerical import Stopping
from .._search.objective import CustomLikelihood, Objective
from .._typing import Params, Preset
from .errors import ErrorModel
from .names import Names
from .options import FitOptions
from .own import OwnLikelihood

# A fingerprint takes tau at these shares of a span, and the shapes at these of their ranges.
_PROBED_TAU = np.geomspace(1e-4, 2, 64)
_PROBED_SHARES = np.array([[0.13], [0.47], [0.91]])


def _in_order(params: Params, names: list[str], name: str, dtype: type) -> Array:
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
class Specification:
    """What a model's constructor and hooks amount to; `title` is the name of its class.

    `constraints` is the model's own filter, `own` its own likelihood, and `start_params` its
    attribute of that name, if it has them.
    """

    title: str
    data: Observations
    design: Design | None
    names: Names
    basis: Basis
    nesting: Nesting | None
    errors: ErrorModel
    constraints: Constraints | Preset | None
    own: OwnLikelihood | None = None
    start_params: Params | None = None

    def gaussian(self) -> "Specification":
        """Return the same model with Gaussian errors."""
        return replace(self, names=self.names._replace(extra=None), own=None, start_params=None)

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

    def tc_curves(
        self, options: FitOptions, sizes: Array, seeds: Points | None = None
    ) -> list[Curve]:
        """Return the Gaussian likelihood of ``tc`` for the newest so many `sizes` observations."""
        compiled = should_compile(sizes.sum() * len(options.grid.values))
        problem = replace(self.problem(options.box), compiled=compiled)
        return tc_curves(problem, sizes, options.grid, options.sample_scores, seeds)

    def _start(self, given: Params | None, options: FitOptions) -> Array | None:
        """Move a start for all parameters into the search's bounds, and onto its grid."""
        if given is None or self._is_extra_only(given):
            return None
        start, grid = self.vector(given, "start_params"), options.grid.values
        start[0] = grid[np.abs(grid - start[0]).argmin()]
        limits = self.problem(options.box).limits.pairs()
        if self.own is not None:
            limits = np.vstack([limits, (TINY, np.inf), self.own.box.pairs()])
        index = [self.names.params.index(name) for name in self.names.coordinates]
        start[index] = np.clip(start[index], *limits.T)
        return start

    def _is_extra_only(self, given: Params) -> bool:
        return bool(self.names.extra) and len(given) == len(self.names.extra or ())

    def _extra_start(self, given: Params | None) -> Array | None:
        extra = list(self.names.extra or ())
        if given is None or not extra:
            return None
        if self._is_extra_only(given):
            return _in_order(given, extra, "start_params", float)
        return self.vector(given, "start_params")[-len(extra) :]

    def custom(self, gaussian: Estimates, start: Params | None = None) -> CustomLikelihood:
        """Return the model's own likelihood, checked at the one `gaussian` estimate."""
        assert self.own is not None
        given = self.start_params if start is None else start
        starts, points = self.own.starts(self._extra_start(given)), gaussian.points
        of_errors = [*points.noise[0], *gaussian.ssr / points.size, *np.median(starts, axis=0)]
        params = np.r_[points.tc, points.shape[0], gaussian.coefficients[0], of_errors]
        self.own.check(params, self.names.params, [*self.names.noise, "sigma2"])
        return self.own.for_engine(starts)

    def tc_curve(
        self,
        options: FitOptions,
        start_params: Params | None = None,
        maxiter: int | None = None,
        progress: bool | None = False,
    ) -> Curve:
        """Run the search, and return the likelihood of ``tc``."""
        start_params = self.start_params if start_params is None else start_params
        start, seeds, nobs = self._start(start_params, options), None, self.data.nobs
        if start is not None:
            named = dict(zip(self.names.params, start, strict=True))
            shape, noise = (
                [[named[n] for n in part]] for part in (self.names.shape, self.names.noise)
            )
            seeds = Points.on(nobs, start[:1], np.array(shape), np.array(noise))
        if self.own is None:
            return self.tc_curves(options, np.array([nobs]), seeds)[0]
        with one_blas_thread():  # since SciPy's path would magnify the rounding of its starts
            (curve,) = self.tc_curves(options, np.array([nobs]), seeds)
        likelihood, problem = self.custom(curve.mle, start_params), self.problem(options.box)
        track = partial(tracked, progress=progress, label="values of tc")
        return custom.tc_curve(
            problem,
            likelihood,
            curve,
            options.grid.smooth,
            options.sample_scores,
            start,
            Stopping() if maxiter is None else Stopping(maxiter),
            track,
        )

    def objective_at(self, params: Params, box: Box) -> tuple[Objective, Array]:
        """Return the model's own likelihood in the engine's coordinates, and `params` in those."""
        assert self.own is not None
        vector, variance = self.vector(params), self.names.params.index("sigma2")
        noise, extra = vector[len(self.names.mean) : variance], vector[variance + 1 :]
        sigma2 = np.mean(self.likelihood(params).white ** 2)
        objective = Objective(self.problem(box), self.own.for_engine(), noise, sigma2, extra)
        return objective, objective.position_of(vector)

    def fingerprint(self, box: Box, span: float) -> bytes:
        """Sample the basis in `box`, for windows up to that `span`.

        A variant's basis may depend on its window, as the Landau model's does. Windows with
        the same fingerprint can share the sums of the search.
        """
        tau = span * _PROBED_TAU
        shape = (box.lower + _PROBED_SHARES * box.width).T[:, :, None]
        columns = self.basis.columns(tau, shape)
        return hashlib.sha256(b"".join(column.tobytes() for column in columns)).digest()

    def own_fingerprint(self, box: Box) -> bytes:
        """Sample the model's own likelihood, so that only the same one of the same data matches."""
        assert self.own is not None
        y, names = self.data.require("a scan"), self.names
        starts = self.own.starts(self._extra_start(self.start_params))
        linear = np.r_[y.mean(), np.zeros(len(names.linear) + len(names.regressors))]
        digest = hashlib.sha256(y.tobytes() + starts.tobytes() + self.own.box.pairs().tobytes())
        for (share,), extra in zip(_PROBED_SHARES, itertools.cycle(starts), strict=False):
            of_errors = np.r_[np.full(len(names.noise), share), share**4 * y.var(), extra]
            shape, coefficients = box.lower + share * box.width, linear + share * y.std() / len(y)
            params = np.r_[share * self.data.axis.span, shape, coefficients, of_errors]
            with np.errstate(all="ignore"):
                digest.update(self.own.for_engine().terms(params).tobytes())
        return digest.digest()

    def is_tail_of(self, longer: "Specification") -> bool:
        """Tell whether these are the newest observations of a `longer` window, errors and all."""
        a, b = self.data, longer.data
        pairs: list[tuple[Any, Any]] = [
            (a.y, b.y),
            (a.axis.positions, b.axis.positions),
            (a.exog, b.exog),
        ]
        if a.nobs > b.nobs or a.exog_names != b.exog_names or self.own is not None:
            return False
        same = all(own is other or np.array_equal(own, other[-a.nobs :]) for own, other in pairs)
        return same and self.errors.is_tail_of(longer.errors)

    def vector(self, params: Params, name: str = "params") -> Array:
        """Check the user's parameters, and return them in order, with ``tc`` as an offset."""
        tc, *rest = _in_order(params, self.names.params, name, object)
        vector = np.array([self.data.axis.offsets(tc)[0], *rest], dtype=float)
        if not np.isfinite(vector).all():
            raise ValueError(f"{name} must be finite")
        return vector

    def mean(self, params: Params, offsets: Array, exog: Array | None) -> Mean:
        """Return the mean at the times `offsets`."""
        vector = self.vector(params)
        return Mean(self.basis, vector, vector[0] - offsets, exog)

    def likelihood(self, params: Params) -> Likelihood:
        """Return the Gaussian likelihood of the sample."""
        y, vector = self.data.require("the likelihood"), self.vector(params)
        variance = self.names.params.index("sigma2")
        of_noise, sigma2 = vector[len(self.names.mean) : variance], vector[variance]
        if sigma2 <= 0 or not self.noise.admits(of_noise):
            raise ValueError(
                "the likelihood needs sigma2 > 0, and errors that exist, such as with |rho| < 1"
            )
        mean = self.mean(params, self.data.axis.observed, self.data.exog)
        return Likelihood(mean, y, self.noise, of_noise, sigma2)
