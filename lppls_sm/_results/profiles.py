"""Profile likelihoods, likelihood intervals, scenarios and filters."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import find_peaks

from .. import _checks as checks
from .._constraints import Constraints, as_constraints, half_width
from .._engine.curves import Profile
from .._engine.intervals import level_set
from .._engine.problem import Array, Columns, take
from .._engine.variance import VarianceProfile
from .._interval import LikelihoodInterval
from .variance import VarianceLikelihood
from .wald import WaldResults

_COLUMN = {"modified": "modified", "profile": "loglike"}
_SHAPE_POINTS = 200
# How far the log-likelihood must dip between two peaks for them to be two scenarios.
_PROMINENCE = 0.25


class ProfileResults(WaldResults):
    """Adds the inference that rests on the likelihood itself."""

    def _tc_profile(self) -> Profile:
        def compute() -> Profile:
            problem, sample = (
                self.model._problem(self._options.box),
                self._options.severini == "sample",
            )
            return Profile(problem, self._curve, 0, self._options.smooth, sample)

        return self._cached("profile", compute)

    def _at(self, tc: Any) -> Columns:
        """Return the one row of the optimum at `tc`, by default the estimate."""
        if tc is None:
            return self._best
        if np.ndim(tc):
            raise TypeError(f"tc must be one date or number, not {tc!r}")
        return self._tc_rows(self._axis.offsets(tc))

    def _tc_rows(self, offsets: Array) -> Columns:
        known = self._curve["x"][:, 0]
        index = np.minimum(np.searchsorted(known, offsets), len(known) - 1)
        if (known[index] == offsets).all():
            return take(self._curve, index)
        return self._tc_profile().at(offsets)

    def _shape_profile(self, param: str, tc: Any) -> Profile:
        anchor = self._at(tc)["x"][0]
        along = 1 + list(self.model.shape_bounds).index(param)

        def compute() -> Profile:
            whole = self._tc_profile()
            lower, upper = self._options.box[along - 1]
            grid = np.linspace(lower, upper, _SHAPE_POINTS)
            return Profile.of_shape(whole.problem, anchor, along, grid, whole.sample)

        return self._cached((param, anchor[0]), compute)

    def _table(self, rows: Columns, curve: Columns, method: str) -> Columns:
        """Name the `rows` of `curve`, and add their likelihood relative to its maximum."""
        height = rows[_COLUMN[method]]
        top = max(curve[_COLUMN[method]].max(), height.max())
        out = {"loglike": height, "relative": np.exp(height - top)} | self._named(rows)
        if method == "modified":
            # The free constant is chosen so that both likelihoods agree at the MLE.
            shift = (curve["modified"] - curve["loglike"])[curve["loglike"].argmax()]
            out["loglike"] = height - shift
            out["unstable"], out["min_cosine"] = rows["unstable"], rows["min_cosine"]
            out["raw_loglike"] = rows["loglike"] + rows["adjustment"] - shift
        return out

    def _check_param(self, param: str, tc: Any, more: tuple[str, ...] = ()) -> None:
        checks.one_of("param", param, ("tc", *self.model.shape_bounds, *more, "sigma2"))
        if tc is not None and param in ("tc", "sigma2"):
            raise ValueError(f"tc cannot be fixed in the likelihood of {param}; leave it out")

    def _likelihood_frame(self, method: str, param: str, values: Any, tc: Any) -> pd.DataFrame:
        self._check_param(param, tc)
        if values is not None:
            if param == "tc":
                values = self._axis.offsets(values, "values")
            else:
                values = np.atleast_1d(np.asarray(values, dtype=float))
            if values.ndim != 1 or not values.size or not np.isfinite(values).all():
                raise ValueError("values must be one or more finite numbers")
            checks.within_limit(len(values), checks.MAX_GRID_POINTS, "values", "ask for fewer")
        if param == "sigma2":
            frame = self._variance(method).table(values)
            if self.model.errors == "ar1":
                return frame
            # Under iid errors the other estimates do not depend on the variance.
            others = {name: value for name, value in self._estimate.items() if name != param}
            return frame.drop(columns="rho").assign(**others)
        if param == "tc":
            curve, along = self._curve, 0
            rows = take(curve, curve["on_grid"]) if values is None else self._tc_rows(values)
        else:
            profile = self._shape_profile(param, tc)
            curve, along = profile.curve, profile.along
            lower, upper = self._options.box[along - 1]
            if (
                values is not None
                and not lower - 1e-9 <= values.min() <= values.max() <= upper + 1e-9
            ):
                raise ValueError(
                    f"values of {param} must lie in its search bounds ({lower:g}, {upper:g}); "
                    "widen them with fit(bounds=...)"
                )
            rows = (
                take(curve, curve["on_grid"])
                if values is None
                else profile.at(np.clip(values, lower, upper))
            )
        table = self._table(rows, curve, method)
        table.pop(param, None)
        if param == "tc" and self._axis.dated:
            table = {"date": self._axis.in_user_terms(rows["x"][:, 0])} | table
        index = rows["x"][:, along] + (self._axis.origin if param == "tc" else 0.0)
        return pd.DataFrame(table, index=pd.Index(index, name=param), copy=True)

    def profile_likelihood(
        self, param: str = "tc", values: Any = None, tc: Any = None
    ) -> pd.DataFrame:
        """Return the likelihood of one parameter, maximised over the others.

        Parameters
        ----------
        param : str
            ``"tc"``, a shape parameter (``"m"``, ``"omega"``) or ``"sigma2"``.
        values : array_like, optional
            Where to evaluate it; by default on a grid over the search range.
        tc : date or number, optional
            Where ``tc`` is held for a shape parameter; by default at its estimate.

        Returns
        -------
        DataFrame
            Indexed by the values, with ``loglike``, ``relative``, the conditional
            estimates and the diagnostics; see :doc:`/results`.
        """
        return self._likelihood_frame("profile", param, values, tc)

    def modified_profile_likelihood(
        self, param: str = "tc", values: Any = None, tc: Any = None
    ) -> pd.DataFrame:
        r"""Return the profile likelihood with Severini's adjustment for nuisance parameters.

        .. math:: L_m = L_p \, |I|^{1/2} / |\Sigma|

        The arguments and columns are those of :meth:`profile_likelihood`. Points marked
        ``unstable`` have the plain profile value, and the formula's in ``raw_loglike``.
        """
        return self._likelihood_frame("modified", param, values, tc)

    def _variance(self, method: str) -> VarianceLikelihood:
        def compute() -> VarianceProfile:
            profile = self._tc_profile()
            tc, tcs = profile.mle[0], self._options.grid
            limits = (max(profile.smooth, tcs[0]), tcs[-1]) if tc >= profile.smooth else (tc, tc)
            return VarianceProfile.around(profile.problem, profile.mle, limits)

        adjusted = self.model.nparams - 1 if method == "modified" else 0
        return VarianceLikelihood(
            self._cached("variance", compute), self._estimate["sigma2"], adjusted
        )

    def _quadratic(self, param: str, cutoff: float, tc: Any) -> Array | None:
        """Return the ends of the quadratic interval, or None where it does not exist."""
        if param in ("tc", "sigma2"):
            information = self._inverse_information()
            index = self.model.exog_names.index(param)
            centre = self._estimate["tc_offset" if param == "tc" else param]
            error = (
                np.sqrt(information["matrix"][index, index]) if information["observed"] else np.nan
            )
        else:
            fit = self._named(self._at(tc))
            centre, error = fit[param][0], fit[f"{param}_se"][0]
        return (
            centre + half_width(error, cutoff) * np.array([-1, 1]) if np.isfinite(error) else None
        )

    def likelihood_interval(
        self, param: str = "tc", cutoff: float = 0.05, method: str | None = None, tc: Any = None
    ) -> LikelihoodInterval:
        """Return the values of a parameter whose relative likelihood exceeds `cutoff`.

        Parameters
        ----------
        param : str
            ``"tc"``, a shape parameter, the damping ``"D"`` or ``"sigma2"``.
        cutoff : float
            In a regular problem, 0.05 corresponds to 98.6% confidence.
        method : {"modified", "profile", "quadratic"}, optional
            By default modified for ``tc`` and ``sigma2``, and otherwise quadratic:
            the estimate plus or minus ``se * sqrt(-2 ln cutoff)``. Where the information
            is not positive definite, the default for a shape parameter is the profile.
        tc : date or number, optional
            Where ``tc`` is held for a shape parameter or D; by default at its estimate.
        """
        self._check_param(param, tc, ("D",) * self.model._damped)
        cutoff = checks.probability("cutoff", cutoff)
        allowed = ("quadratic",) if param == "D" else ("modified", "profile", "quadratic")
        checks.one_of(f"the method for {param}", method, (None, *allowed))
        axis = self._axis if param == "tc" else None
        if method == "quadratic" or (method is None and param not in ("tc", "sigma2")):
            ends = self._quadratic(param, cutoff, tc)
            if ends is not None:
                return LikelihoodInterval(param, cutoff, "quadratic", ends, axis=axis)
            if method or param == "D":
                raise ValueError(
                    f"{param} has no quadratic interval here, because the information is not "
                    "positive definite" + ("" if param == "D" else "; use method='profile'")
                )
            method = "profile"
        method = method or "modified"
        truncated = (False, False)
        if param == "sigma2":
            ends = self._variance(method).interval(cutoff)
        elif param == "tc":
            ends, truncated = self._keep(
                f"interval {method} {cutoff!r}",
                lambda: level_set(self._tc_profile(), _COLUMN[method], cutoff),
            )
        else:
            ends, truncated = level_set(self._shape_profile(param, tc), _COLUMN[method], cutoff)
        return LikelihoodInterval(param, cutoff, method, ends, truncated, axis)

    def _peaks(self, cutoff: float, method: str) -> Array:
        """Return the rows of the curve's distinct peaks, highest first."""
        height = self._curve[_COLUMN[method]]
        floor = height.min() - 1 - _PROMINENCE
        peaks = find_peaks(np.r_[floor, height, floor], prominence=_PROMINENCE)[0] - 1
        peaks = peaks[height[peaks] > height.max() + np.log(cutoff)]
        return peaks[np.argsort(-height[peaks], kind="stable")]

    @property
    def _filterable(self) -> bool:
        return bool(Constraints()._bounds().keys() & self._estimate.keys())

    def _verdicts(self, table: Columns, constraints: Constraints | str | None) -> Columns:
        """Apply both filters, unless the default one has no meaning for this variant."""
        if constraints is None and not self._filterable:
            return {}
        rules = as_constraints(constraints)
        modes = {"qualified": "interval", "qualified_strict": "strict"}
        return {name: rules._all_pass(table, mode) for name, mode in modes.items()}

    def scenarios(
        self,
        cutoff: float = 0.05,
        method: str = "modified",
        constraints: Constraints | str | None = None,
    ) -> pd.DataFrame:
        """Return one row for each distinct peak of the likelihood of ``tc``, likeliest first.

        Peaks are distinct if the log-likelihood dips by 0.25 between them, and those below
        `cutoff` are left out. ``relative`` is the likelihood ratio to the first, and
        ``on_edge`` marks a peak at an end of the horizon. ``qualified`` is the verdict of
        the interval-aware filter, and ``qualified_strict`` that of the strict one.
        """
        checks.one_of("method", method, _COLUMN)
        peaks = self._peaks(checks.probability("cutoff", cutoff), method)
        table = self._table(take(self._curve, peaks), self._curve, method)
        table["on_edge"] = (peaks == 0) | (peaks == len(self._curve["x"]) - 1)
        table |= self._verdicts(table, constraints)
        tcs = self._axis.in_user_terms(table["tc_offset"])
        return pd.DataFrame({"tc": tcs} | table, pd.RangeIndex(1, len(peaks) + 1, name="scenario"))

    def conditions(
        self, constraints: Constraints | str | None = None, mode: str = "interval", tc: Any = None
    ) -> pd.Series:
        """Tell which conditions of the filter are met; the arguments are those of `qualifies`."""
        passes = as_constraints(constraints)._passes(self._named(self._at(tc)), mode)
        return pd.Series({name: met[0] for name, met in passes.items()}, dtype=bool, name=mode)

    def qualifies(
        self, constraints: Constraints | str | None = None, mode: str = "interval", tc: Any = None
    ) -> bool:
        """Tell whether the fit passes a filter.

        Parameters
        ----------
        constraints : Constraints or str, optional
            By default the paper's.
        mode : {"interval", "strict"}
            Ask that the 5% intervals of m, omega and D meet the bounds, or that the
            estimates do.
        tc : date or number, optional
            Judge the best fit at this ``tc``; by default at the estimate.
        """
        return bool(self.conditions(constraints, mode, tc).all())
