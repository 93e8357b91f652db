"""A fit: a likelihood, its curve of ``tc``, and what has been computed from them."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._checks import CUTOFF, ndim, one_of
from .._core.arrays import TINY, Array
from .._core.curve import Curve
from .._core.density import GaussianDensity
from .._core.intervals import Profile
from .._core.problem import Box
from .._core.variance import NoisePath, VarianceLikelihood
from .._data.codec import State
from .._data.observations import Observations
from .._data.time_axis import TimeAxis
from .._likelihood.base import InverseInformation, Likelihood
from .._likelihood.names import Names, quantities
from .._likelihood.options import SINGULAR, FitOptions
from .._search.gaussian_profile import noise_path
from .._typing import Columns, Preset, Time
from .constraints import Constraints, as_constraints, ranges

_T = TypeVar("_T")

#: The paper's cutoff.
DEFAULT_CUTOFF = float(CUTOFF)


def is_free(tc: Time | None) -> bool:
    """Tell whether the argument `tc` asks for it to be profiled out."""
    return isinstance(tc, str) and tc == "free"


@dataclass
class Fit:
    """The result of a search, from which everything that the results report is computed.

    Attributes
    ----------
    likelihood : Likelihood
        The data, the mean and the errors.
    curve : Curve
        The best fit at each value of ``tc``.
    options : FitOptions
        The grid and the bounds that were searched, and the kind of covariance.
    constraints : Constraints, str or None
        The model's own filter.
    saved_as_gaussian : bool
        Releases before 0.4 fitted Gaussian errors to any class, and their files stay so.
    kept : dict
        What was computed from the data and must outlive ``remove_data``. It is saved.
    """

    likelihood: Likelihood
    curve: Curve
    options: FitOptions
    constraints: Constraints | Preset | None = None
    saved_as_gaussian: bool = False
    kept: State = field(default_factory=dict)
    _cache: dict[Hashable, Any] = field(default_factory=dict)

    def keep(self, key: str, compute: Callable[[], _T]) -> _T:
        """Compute built-in types and arrays once, and keep them through ``remove_data``."""
        if key not in self.kept:
            self.kept[key] = compute()
        return self.kept[key]

    def cached(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        """Compute anything once."""
        if key not in self._cache:
            self._cache[key] = compute()
        return self._cache[key]

    # What was fitted

    @property
    def data(self) -> Observations:
        """The observations."""
        return self.likelihood.data

    @property
    def names(self) -> Names:
        """The names of the parameters."""
        return self.likelihood.names

    @property
    def axis(self) -> TimeAxis:
        """The time axis."""
        return self.data.axis

    @property
    def nobs(self) -> int:
        """The number of observations."""
        return self.data.nobs

    @property
    def chose_integrated(self) -> bool:
        """Whether it was fitted with ``inference="integrated"``."""
        return self.options.inference == "integrated"

    @property
    def free_shapes(self) -> list[str]:
        """The shape parameters that equal bounds do not fix."""
        return list(compress(self.names.shape, ~self.options.box.fixed))

    @property
    def estimated_shapes(self) -> list[str]:
        """Those, and the damping if there is one."""
        return [*self.free_shapes, "D"] if self.names.damped else self.free_shapes

    @property
    def free(self) -> Array:
        """Mark the parameters that are estimated."""
        fixed = list(compress(self.names.shape, self.options.box.fixed))
        fixed += compress(self.names.extra, self.likelihood.extra_box.fixed)
        return np.array([name not in fixed for name in self.names.params])

    @property
    def df_resid(self) -> float:
        """The observations less the estimated parameters of the mean."""
        return float(self.nobs - len(self.names.mean) + self.options.box.fixed.sum())

    def rules(self, constraints: Constraints | Preset | None) -> Constraints:
        """Return the user's filter, or else the model's own, or else the paper's."""
        return as_constraints(self.constraints if constraints is None else constraints)

    def filter(self, constraints: Constraints | Preset | None) -> Constraints | None:
        """Return those `rules`, or None if the default ones have no meaning for this variant."""
        rules = self.rules(constraints)
        if constraints is None and not ranges(rules).keys() & self.estimate.keys():
            return None
        return rules

    def shape_bounds(self, param: str) -> Array:
        """Return the search bounds of a shape parameter."""
        return self.options.box.pairs()[self.names.shape.index(param)]

    def check_param(self, param: str, tc: Time | None, with_damping: bool = False) -> None:
        """Refuse a parameter that has no likelihood, or none at a given `tc`."""
        names = self.names
        shapes = names.shape_and_damping if with_damping else names.shape
        one_of("param", param, ("tc", *shapes, "sigma2", *names.extra))
        if param != "tc":
            self.likelihood.require_density(f"likelihood of {param}")
        if param in names.params and not self.free[names.params.index(param)]:
            raise ValueError(
                f"{param} is fixed by equal bounds, so it has no likelihood or interval"
            )
        if tc is not None and param not in names.shape_and_damping:
            raise ValueError(f"tc cannot be fixed in the likelihood of {param}; leave it out")

    # The estimate

    def named(self, rows: Curve) -> Columns:
        """Return rows of a curve under the names that users see."""
        return quantities(rows, self.names, self.axis.span, self.data.volatility)

    @cached_property
    def estimate(self) -> dict[str, Any]:
        """The named quantities at the full MLE."""
        return {name: column.item() for name, column in self.named(self.curve.mle).items()}

    @property
    def params(self) -> pd.Series:
        """The estimates, with ``tc`` as a position on the time axis."""
        values = self.estimate | {"tc": self.estimate["tc_offset"] + self.axis.origin}
        names = self.names.params
        return pd.Series(np.array([values[name] for name in names]), index=names)

    def density(self) -> GaussianDensity:
        """Return the Gaussian likelihood at the estimate, which also has the residuals."""
        return self.likelihood.gaussian_density(self.params)

    def standardised_innovations(self) -> Array:
        """Return the innovations over their local volatility, with their heavy tails left in."""
        resampler = self.likelihood.resampler(self.params.to_numpy(), self.density().resid)
        return resampler.standardised()

    @property
    def autocorrelation(self) -> float:
        """``sum(r[t] r[t-1]) / sum(r[t]^2)`` for the centred residuals."""

        def compute() -> float:
            resid = self.density().resid
            centred = resid - resid.mean()
            return float(centred[1:] @ centred[:-1] / (centred @ centred + TINY))

        return self.keep("autocorrelation", compute)

    def rsquared(self) -> float:
        """Return the share of the response's variance that the mean explains."""

        def compute() -> float:
            return float(
                1 - np.mean(self.density().resid ** 2) / self.data.require("rsquared").var()
            )

        return self.keep("rsquared", compute)

    @property
    def inverse_information(self) -> InverseInformation:
        """The inverse of the information at the estimate."""

        def compute() -> State:
            params = self.params.to_numpy()
            return self.likelihood.inverse_information(params, self.free, self.tc_profile)._asdict()

        return InverseInformation(**self.keep("inverse_information", compute))

    @property
    def extra_on_bound(self) -> list[str]:
        """The extra parameters that ended on a bound. The covariance holds them there."""
        held = self.free & (np.diag(self.inverse_information.matrix) == 0)
        return [name for name in compress(self.names.params, held) if name in self.names.extra]

    # Profiles

    @cached_property
    def tc_profile(self) -> Profile:
        """The curve, with the means to evaluate it anywhere."""
        return self.likelihood.tc_profile(self.curve, self.options)

    def rows_at(self, offsets: Array) -> Curve:
        """Return the best fit at each of these values of ``tc``."""
        known = self.curve.points.tc
        index = np.minimum(np.searchsorted(known, offsets), len(known) - 1)
        if (known[index] == offsets).all():
            return self.curve[index]
        self._refuse_singularity(offsets)
        return self.tc_profile.at(offsets)

    def _refuse_singularity(self, offsets: Array) -> None:
        least_m = dict(zip(self.names.shape, self.options.box.lower, strict=True)).get("m", 0)
        asked, searched = (
            ((tcs <= 0) & (tcs >= -self.axis.span)).any()
            for tcs in (offsets, self.options.grid.values)
        )
        if least_m < 0 and asked and not searched:
            raise ValueError(SINGULAR)

    def row_at(self, tc: Time | None) -> Curve:
        """Return the best fit at the user's `tc`, by default the estimate."""
        if tc is None:
            return self.curve.mle
        if is_free(tc):
            raise ValueError("only likelihood_interval takes tc='free'; give a date or a number")
        if ndim(tc):
            raise TypeError(f"tc must be one date or number, not {tc!r}")
        return self.rows_at(self.axis.offsets(tc))

    def _tc_range(self) -> tuple[float, float]:
        """Return where ``tc`` may move from its estimate, while another parameter is profiled."""
        tc, grid = self.estimate["tc_offset"], self.options.grid
        if tc < grid.smooth:
            return tc, tc
        return max(grid.smooth, grid.values[0]), grid.values[-1]

    def profile(self, param: str, anchor: Curve) -> Profile:
        """Return the likelihood of a searched parameter, from the optimum `anchor`.

        For a shape parameter, ``tc`` is held at that of the anchor (eq. 40).
        """
        self.likelihood.require_density(f"likelihood of {param}")
        tc, along = anchor.points.tc.item(), self.names.coordinates.index(param)
        tc_range = (tc, tc) if param in self.names.shape else self._tc_range()
        return self.cached((param, tc), lambda: self.tc_profile.of_other(anchor, along, tc_range))

    def variance_likelihood(self, adjusted: int) -> VarianceLikelihood:
        """Return the likelihood of a concentrated ``sigma2``, `adjusted` for so many parameters."""

        def compute() -> NoisePath:
            problem, tc_range = self.likelihood.problem(self.options.box), self._tc_range()
            return noise_path(problem, self.curve.mle.points, Box.of(np.array(tc_range)))

        path = self.cached("variance", compute)
        return VarianceLikelihood(path, self.nobs, self.estimate["sigma2"], adjusted)
