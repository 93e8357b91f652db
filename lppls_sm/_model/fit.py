"""A fit: a specification, its likelihood of ``tc``, and what has been computed from them."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, fields
from functools import cached_property
from itertools import compress
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._checks import ndim
from .._core.arrays import Array
from .._core.curve import Curve
from .._core.density import Likelihood
from .._core.noise import Resampler
from .._core.problem import TC, Points
from .._data.codec import State
from .._data.time_axis import TimeAxis
from .._likelihood.base import Specification
from .._likelihood.names import quantities
from .._likelihood.options import SINGULAR, FitOptions
from .._search.gaussian_profile import GaussianProfile
from .._search.numerical_profile import CustomProfile
from .._typing import Columns, Preset, Time
from .constraints import Constraints, as_constraints

_T = TypeVar("_T")


def is_free(tc: Time | None) -> bool:
    """Tell whether the argument `tc` asks for it to be profiled out."""
    return isinstance(tc, str) and tc == "free"


@dataclass
class Fit:
    """The result of a search, from which everything that the results report is computed.

    Attributes
    ----------
    spec : Specification
        The data, the mean and the errors.
    curve : Curve
        The best fit at each value of ``tc``.
    options : FitOptions
        The grid and the bounds that were searched, and the kind of covariance.
    kept : dict
        What was computed from the data and must outlive ``remove_data``. It is saved.
    """

    spec: Specification
    curve: Curve
    options: FitOptions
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

    @property
    def axis(self) -> TimeAxis:
        """The time axis."""
        return self.spec.data.axis

    @property
    def nobs(self) -> int:
        """The number of observations."""
        return self.spec.data.nobs

    @property
    def free_shapes(self) -> list[str]:
        """The shape parameters that equal bounds do not fix."""
        return list(compress(self.spec.names.shape, ~self.options.box.fixed))

    @property
    def estimated_shapes(self) -> list[str]:
        """Those, and the damping if there is one."""
        return [*self.free_shapes, "D"] if self.spec.names.damped else self.free_shapes

    @property
    def free(self) -> Array:
        """Mark the parameters that are estimated."""
        fixed = list(compress(self.spec.names.shape, self.options.box.fixed))
        if (own := self.spec.own) is not None:
            fixed += compress(own.extra, own.box.fixed)
        return np.array([name not in fixed for name in self.spec.names.params])

    @property
    def df_resid(self) -> float:
        """The observations less the estimated parameters of the mean."""
        return float(self.nobs - len(self.spec.names.mean) + self.options.box.fixed.sum())

    def rules(self, constraints: Constraints | Preset | None) -> Constraints:
        """Return the user's filter, or else the model's own, or else the paper's."""
        return as_constraints(self.spec.constraints if constraints is None else constraints)

    def named(self, rows: Curve) -> Columns:
        """Return rows of a curve under the names that users see."""
        return quantities(rows, self.spec.names, self.axis.span, self.spec.data.volatility)

    @cached_property
    def estimate(self) -> dict[str, Any]:
        """The named quantities at the full MLE."""
        return {name: column.item() for name, column in self.named(self.curve.mle).items()}

    @property
    def params(self) -> pd.Series:
        """The estimates, with ``tc`` as a position on the time axis."""
        values = self.estimate | {"tc": self.estimate["tc_offset"] + self.axis.origin}
        names = self.spec.names.params
        return pd.Series(np.array([values[name] for name in names]), index=names)

    @property
    def noise_params(self) -> Array:
        """The estimates of the noise's parameters, besides the variance."""
        return self.curve.mle.points.noise[0, : len(self.spec.names.noise)]

    @property
    def is_loss(self) -> bool:
        """Whether the model minimises a loss, which only has the form of a likelihood."""
        return self.spec.own is not None and self.spec.own.loss is not None

    def require_likelihood(self, wanted: str) -> None:
        """Refuse what is `wanted`, if the model minimises a loss."""
        if self.is_loss:
            raise NotImplementedError(
                f"{self.spec.title} minimises a loss and not a likelihood, so it has no {wanted}; "
                "its only intervals are the likelihood intervals of tc"
            )

    def resampler(self) -> Resampler:
        """Return the means to draw errors like the residuals."""
        return self.spec.errors.resampler(self.noise_params, self.likelihood().resid)

    @property
    def on_edge(self) -> bool:
        """Whether either likelihood is highest at an end of the horizon."""
        ends = (0, len(self.curve) - 1)
        return self.curve.loglike.argmax() in ends or self.curve.modified.argmax() in ends

    def likelihood(self) -> Likelihood:
        """Return the Gaussian likelihood at the estimate, which also has the residuals."""
        return self.spec.likelihood(self.params)

    @cached_property
    def tc_profile(self) -> GaussianProfile | CustomProfile:
        """The curve, with the means to evaluate it anywhere."""
        problem, options = self.spec.problem(self.options.box), self.options
        if self.spec.own is not None:
            return CustomProfile.of_tc(
                problem, self.spec.own.for_engine(), self.curve, options.grid, options.sample_scores
            )
        return GaussianProfile(problem, self.curve, TC, options.grid.smooth, options.sample_scores)

    def rows_at(self, offsets: Array) -> Curve:
        """Return the best fit at each of these values of ``tc``."""
        known = self.curve.points.tc
        index = np.minimum(np.searchsorted(known, offsets), len(known) - 1)
        if (known[index] == offsets).all():
            return self.curve[index]
        self._refuse_singularity(offsets)
        return self.tc_profile.at(offsets)

    def _refuse_singularity(self, offsets: Array) -> None:
        least_m = dict(zip(self.spec.names.shape, self.options.box.lower, strict=True)).get("m", 0)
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


def curve_state(curve: Curve) -> State:
    """Return a curve as arrays; ``x`` holds the coordinates of its points."""
    columns = {name: column for name, column in vars(curve).items() if name != "points"}
    return {"x": curve.points.coordinates()} | columns


def curve_from_state(state: State, nobs: int) -> Curve:
    """Undo `curve_state`."""
    k_shape = state["on_bound"].shape[1]
    tc, shape, noise = np.split(state["x"], [1, 1 + k_shape], axis=1)
    columns = {item.name: state[item.name] for item in fields(Curve) if item.name != "points"}
    return Curve(points=Points.on(nobs, tc[:, 0], shape, noise), **columns)
