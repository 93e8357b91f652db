"""Tables of the profile and the modified profile likelihood."""

import numpy as np
import pandas as pd

from .. import _checks as checks
from .._core.arrays import Array
from .._core.curve import Curve
from .._core.intervals import LevelSet, Profile, level_set
from .._core.problem import Box
from .._core.variance import NoisePath, VarianceLikelihood
from .._likelihood.names import in_column_order
from .._search.gaussian_profile import GaussianProfile, noise_path
from .._search.numerical_profile import CustomProfile
from .._typing import Columns, Time, Times
from .fit import Fit

#: The cutoff that summaries, diagnostics and plots use unless they are given another.
DEFAULT_CUTOFF = 0.05
METHODS = ("modified", "profile")
# The grid on which a shape parameter is profiled, and that under a model's own likelihood.
_SHAPE_POINTS, _CUSTOM_POINTS = 200, 80
# Values this far outside the search bounds count as on them.
_BOUND_ROUNDING = 1e-9


def check_param(fit: Fit, param: str, tc: Time | None, with_damping: bool = False) -> None:
    """Refuse a parameter that has no likelihood, or none at a given `tc`."""
    names = fit.spec.names
    shapes = names.shape_and_damping if with_damping else names.shape
    checks.one_of("param", param, ("tc", *shapes, "sigma2", *(names.extra or ())))
    if param != "tc":
        fit.require_likelihood(f"likelihood of {param}")
    if param in names.params and not fit.free[names.params.index(param)]:
        raise ValueError(f"{param} is fixed by equal bounds, so it has no likelihood or interval")
    if tc is not None and param not in names.shape_and_damping:
        raise ValueError(f"tc cannot be fixed in the likelihood of {param}; leave it out")


def tc_interval(fit: Fit, cutoff: float = DEFAULT_CUTOFF, method: str = "modified") -> LevelSet:
    """Return the interval of ``tc``, as offsets from the last observation."""
    key = f"interval {method} {cutoff!r}"
    return LevelSet(*fit.keep(key, lambda: (*level_set(fit.tc_profile, method, cutoff),)))


def shape_bounds(fit: Fit, param: str) -> Array:
    """Return the search bounds of a shape parameter."""
    return fit.options.box.pairs()[fit.spec.names.shape.index(param)]


def shape_profile(fit: Fit, param: str, anchor: Curve) -> Profile:
    """Return the likelihood of a shape parameter at the ``tc`` of the optimum `anchor`."""
    fit.require_likelihood(f"likelihood of {param}")
    tc = anchor.points.tc.item()

    def compute() -> Profile:
        along, (lower, upper) = 1 + fit.spec.names.shape.index(param), shape_bounds(fit, param)
        if isinstance(of_tc := fit.tc_profile, CustomProfile):
            return of_tc.of_other(
                anchor, along, np.linspace(lower, upper, _CUSTOM_POINTS), (tc, tc)
            )
        grid, sample = np.linspace(lower, upper, _SHAPE_POINTS), fit.options.sample_scores
        return GaussianProfile.of_shape(of_tc.problem, anchor.points, along, grid, sample)

    return fit.cached((param, tc), compute)


def _tc_range(fit: Fit) -> tuple[float, float]:
    """Return where ``tc`` may move from its estimate, while another parameter is profiled."""
    tc, grid = fit.estimate["tc_offset"], fit.options.grid
    return (max(grid.smooth, grid.values[0]), grid.values[-1]) if tc >= grid.smooth else (tc, tc)


def error_profile(fit: Fit, param: str) -> Profile:
    """Return the likelihood of ``sigma2`` or an extra parameter of a model's own likelihood."""

    def compute() -> Profile:
        of_tc, along = fit.tc_profile, fit.spec.names.coordinates.index(param)
        assert isinstance(of_tc, CustomProfile)
        return of_tc.of_other(fit.curve.mle, along, of_tc.grid_around(along), _tc_range(fit))

    return fit.cached(param, compute)


def profile_of(fit: Fit, param: str, tc: Time | None) -> Profile:
    """Return the likelihood of a shape parameter at `tc`, or else the `error_profile`."""
    if param in fit.spec.names.shape:
        return shape_profile(fit, param, fit.row_at(tc))
    return error_profile(fit, param)


def variance_likelihood(fit: Fit, method: str) -> VarianceLikelihood:
    """Return the likelihood of ``sigma2``."""

    def compute() -> NoisePath:
        problem = fit.spec.problem(fit.options.box)
        return noise_path(problem, fit.curve.mle.points, Box.of(np.array(_tc_range(fit))))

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


def _nuisance_table(
    fit: Fit, method: str, param: str, values: Array | None, tc: Time | None
) -> pd.DataFrame:
    profile, is_shape = profile_of(fit, param, tc), param in fit.spec.names.shape
    lower, upper = shape_bounds(fit, param) if is_shape else profile.position[[0, -1]]
    if values is None:
        rows = profile.curve[profile.curve.on_grid]
    elif values.min() < lower - _BOUND_ROUNDING or values.max() > upper + _BOUND_ROUNDING:
        advice = "; widen them with fit(bounds=...)" if is_shape else ""
        raise ValueError(
            f"values of {param} must lie in its search bounds ({lower:g}, {upper:g}){advice}"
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
    if param == "sigma2" and fit.spec.own is None:
        return _variance_table(fit, method, checked)
    return _nuisance_table(fit, method, param, checked, tc)
