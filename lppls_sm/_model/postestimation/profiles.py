"""Tables of the profile and the modified profile likelihood."""

import numpy as np
import pandas as pd

from ... import _checks as checks
from ..._engine.arrays import Array
from ..._engine.inference.curve import Curve
from ..._engine.inference.intervals import LevelSet, level_set
from ..._engine.inference.profile_likelihood import Profile
from ..._engine.inference.variance import NoisePath, VarianceLikelihood, noise_path
from ..._engine.problem import Box, Points
from ..._typing import Columns, Time, Times
from ..quantities import in_column_order
from .fit import Fit

#: The cutoff that summaries, diagnostics and plots use unless they are given another.
DEFAULT_CUTOFF = 0.05
METHODS = ("modified", "profile")
# The grid on which a shape parameter is profiled.
_SHAPE_POINTS = 200
# Values this far outside the search bounds count as on them.
_BOUND_ROUNDING = 1e-9


def check_param(fit: Fit, param: str, tc: Time | None, with_damping: bool = False) -> None:
    """Refuse a parameter that has no likelihood, or none at a given `tc`."""
    names = fit.spec.names
    shapes = names.shape_and_damping if with_damping else names.shape
    checks.one_of("param", param, ("tc", *shapes, "sigma2"))
    if param in names.shape and param not in fit.free_shapes:
        raise ValueError(f"{param} is fixed by equal bounds, so it has no likelihood or interval")
    if tc is not None and param in ("tc", "sigma2"):
        raise ValueError(f"tc cannot be fixed in the likelihood of {param}; leave it out")


def tc_interval(fit: Fit, cutoff: float = DEFAULT_CUTOFF, method: str = "modified") -> LevelSet:
    """Return the interval of ``tc``, as offsets from the last observation."""
    key = f"interval {method} {cutoff!r}"
    return LevelSet(*fit.keep(key, lambda: (*level_set(fit.tc_profile, method, cutoff),)))


def shape_bounds(fit: Fit, param: str) -> Array:
    """Return the search bounds of a shape parameter."""
    return fit.options.box.pairs()[fit.spec.names.shape.index(param)]


def shape_profile(fit: Fit, param: str, anchor: Points) -> Profile:
    """Return the likelihood of a shape parameter at the ``tc`` of the optimum `anchor`."""

    def compute() -> Profile:
        along, (lower, upper) = 1 + fit.spec.names.shape.index(param), shape_bounds(fit, param)
        grid = np.linspace(lower, upper, _SHAPE_POINTS)
        problem = fit.tc_profile.problem
        return Profile.of_shape(problem, anchor, along, grid, fit.options.sample_scores)

    return fit.cached((param, anchor.tc.item()), compute)


def variance_likelihood(fit: Fit, method: str) -> VarianceLikelihood:
    """Return the likelihood of ``sigma2``."""

    def compute() -> NoisePath:
        mle, grid = fit.curve.mle.points, fit.options.grid
        tc_range = Box(mle.tc, mle.tc)
        if mle.tc >= grid.smooth:
            tc_range = Box(np.maximum(grid.smooth, grid.values[:1]), grid.values[-1:])
        return noise_path(fit.tc_profile.problem, mle, tc_range)

    adjusted = int(fit.free.sum()) - 1 if method == "modified" else 0
    path = fit.cached("variance", compute)
    return VarianceLikelihood(path, fit.nobs, fit.estimate["sigma2"], adjusted)


def likelihood_columns(fit: Fit, rows: Curve, curve: Curve, method: str) -> Columns:
    """Name the `rows` of `curve`, and add their likelihood relative to its maximum."""
    height = rows.height(method)
    top = max(curve.height(method).max(), height.max())
    out = {"loglike": height, "relative": np.exp(height - top)} | fit.named(rows)
    if method == "modified":
        # The free constant is chosen so that both likelihoods agree at the MLE.
        shift = (curve.modified - curve.loglike)[curve.loglike.argmax()]
        out["loglike"] = height - shift
        out["unstable"], out["min_cosine"] = rows.unstable, rows.min_cosine
        out["raw_loglike"] = rows.loglike + rows.adjustment - shift
    return out


def _checked_values(fit: Fit, param: str, values: Time | Times) -> Array:
    if param == "tc":
        out = fit.axis.offsets(values, "values")
    else:
        out = np.atleast_1d(np.asarray(values, dtype=float))
    if out.ndim != 1 or not out.size or not np.isfinite(out).all():
        raise ValueError("values must be one or more finite numbers")
    checks.within_limit(len(out), checks.MAX_GRID_POINTS, "values", "ask for fewer")
    return out


def _tc_table(fit: Fit, method: str, offsets: Array | None) -> pd.DataFrame:
    rows = fit.curve[fit.curve.on_grid] if offsets is None else fit.rows_at(offsets)
    table = likelihood_columns(fit, rows, fit.curve, method)
    if fit.axis.dated:
        table = {"date": fit.axis.in_user_terms(rows.points.tc)} | table
    return pd.DataFrame(
        in_column_order(table), pd.Index(rows.points.tc + fit.axis.origin, name="tc"), copy=True
    )


def _shape_table(
    fit: Fit, method: str, param: str, values: Array | None, tc: Time | None
) -> pd.DataFrame:
    profile, (lower, upper) = (
        shape_profile(fit, param, fit.row_at(tc).points),
        shape_bounds(fit, param),
    )
    if values is None:
        rows = profile.curve[profile.curve.on_grid]
    elif values.min() < lower - _BOUND_ROUNDING or values.max() > upper + _BOUND_ROUNDING:
        raise ValueError(
            f"values of {param} must lie in its search bounds ({lower:g}, {upper:g}); "
            "widen them with fit(bounds=...)"
        )
    else:
        rows = profile.at(np.clip(values, lower, upper))
    table = likelihood_columns(fit, rows, profile.curve, method)
    index = pd.Index(table.pop(param), name=param)
    return pd.DataFrame(in_column_order(table), index, copy=True)


def _variance_table(fit: Fit, method: str, values: Array | None) -> pd.DataFrame:
    likelihood = variance_likelihood(fit, method)
    if values is None:
        values = likelihood.default_values()
    elif (values <= 0).any():
        raise ValueError("values of sigma2 must be positive")
    loglike, best = likelihood.loglike(values)
    table = {"loglike": loglike, "relative": np.exp(np.minimum(loglike - likelihood.top, 0))}
    if fit.spec.names.noise:
        table |= {"ssr": best.ssr} | dict(zip(fit.spec.names.noise, best.noise.T, strict=True))
    else:  # the other estimates then do not depend on the variance
        table |= {name: value for name, value in fit.estimate.items() if name != "sigma2"}
    return pd.DataFrame(in_column_order(table), pd.Index(values, name="sigma2"))


def likelihood_table(
    fit: Fit, method: str, param: str, values: Time | Times | None, tc: Time | None
) -> pd.DataFrame:
    """Tabulate the likelihood of `param` at `values`, by default on its grid."""
    check_param(fit, param, tc)
    checked = None if values is None else _checked_values(fit, param, values)
    if param == "tc":
        return _tc_table(fit, method, checked)
    if param == "sigma2":
        return _variance_table(fit, method, checked)
    return _shape_table(fit, method, param, checked, tc)
