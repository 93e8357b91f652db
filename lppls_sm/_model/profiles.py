"""Tables of a likelihood: over the values of one parameter, or at the peaks of ``tc``."""

import numpy as np
import pandas as pd

from .. import _checks as checks
from .._core.arrays import Array
from .._core.intervals import relative_likelihood
from .._likelihood.names import in_column_order
from .._typing import Columns, Preset, Time, Times
from .constraints import Constraints, all_met
from .fit import Fit
from .interval_methods import INTEGRATED, CurveMethod

# Values this far outside the search bounds count as on them.
_BOUND_ROUNDING = 1e-9
# How far the log-likelihood must dip between two peaks for them to be two scenarios.
_PROMINENCE = 0.25


def _checked_values(fit: Fit, param: str, values: Time | Times) -> Array:
    if param == "tc":
        out = fit.axis.offsets(values, "values")
    else:
        out = np.atleast_1d(np.asarray(values, dtype=float))
    if out.ndim != 1 or not out.size or not np.isfinite(out).all():
        raise ValueError("values must be one or more finite numbers")
    checks.within_limit(len(out), checks.MAX_GRID_POINTS, "values", "ask for fewer")
    return out


def _frame(fit: Fit, param: str, values: Array, table: Columns) -> pd.DataFrame:
    """Index a `table` by the `values` of `param`. Offsets of ``tc`` become positions and dates."""
    if param == "tc":
        if fit.axis.dated:
            table = {"date": fit.axis.in_user_terms(values)} | table
        values = values + fit.axis.origin
    return pd.DataFrame(in_column_order(table), pd.Index(values, name=param, copy=True), copy=True)


def _nuisance_table(
    fit: Fit, method: CurveMethod, param: str, values: Array | None, tc: Time | None
) -> pd.DataFrame:
    profile, is_shape = fit.profile(param, fit.row_at(tc)), param in fit.names.shape
    lower, upper = fit.shape_bounds(param) if is_shape else profile.position[[0, -1]]
    if values is None:
        rows = profile.curve[profile.curve.on_grid]
    elif values.min() < lower - _BOUND_ROUNDING or values.max() > upper + _BOUND_ROUNDING:
        advice = "; widen them with fit(bounds=...)" if is_shape else ""
        raise ValueError(
            f"values of {param} must lie in its search bounds ({lower:g}, {upper:g}){advice}"
        )
    else:
        rows = profile.at(np.clip(values, lower, upper))
    table = method.columns(fit, rows, profile.curve)
    return _frame(fit, param, table.pop(param), table)


def _variance_table(fit: Fit, method: CurveMethod, values: Array | None) -> pd.DataFrame:
    likelihood = fit.variance_likelihood(method.adjusted_parameters(fit))
    if values is None:
        values = likelihood.default_values()
    elif (values <= 0).any():
        raise ValueError("values of sigma2 must be positive")
    loglike, best = likelihood.loglike(values)
    table = {"loglike": loglike, "relative": np.exp(np.minimum(loglike - likelihood.top, 0))}
    if fit.names.noise:
        table |= {"ssr": best.ssr} | dict(zip(fit.names.noise, best.noise.T, strict=True))
    else:  # the other estimates then do not depend on the variance
        table |= {name: value for name, value in fit.estimate.items() if name != "sigma2"}
    return _frame(fit, "sigma2", values, table)


def likelihood_table(
    fit: Fit, method: CurveMethod, param: str, values: Time | Times | None, tc: Time | None
) -> pd.DataFrame:
    """Tabulate the likelihood of `param` at `values`, by default on its grid."""
    fit.check_param(param, tc)
    checked = None if values is None else _checked_values(fit, param, values)
    if param == "tc":
        rows = fit.curve[fit.curve.on_grid] if checked is None else fit.rows_at(checked)
        return _frame(fit, param, rows.points.tc, method.columns(fit, rows, fit.curve))
    if param not in fit.names.coordinates:
        return _variance_table(fit, method, checked)
    return _nuisance_table(fit, method, param, checked, tc)


def integrated_table(fit: Fit, param: str) -> pd.DataFrame:
    """Tabulate the integrated likelihood of `param`."""
    fit.check_param(param, None, with_damping=True)
    values, loglike, *_ = INTEGRATED.marginal(fit, param)
    table = {"loglike": loglike, "relative": relative_likelihood(loglike, 0.0)}
    return _frame(fit, param, values, table)


def distinct_peaks(height: Array, cutoff: float) -> Array:
    """Return the indices of a log-likelihood's peaks above `cutoff`, highest first."""
    from scipy.signal import find_peaks  # which takes longer to import than a fit to run

    floor = height.min() - 1 - _PROMINENCE
    peaks = find_peaks(np.r_[floor, height, floor], prominence=_PROMINENCE)[0] - 1
    peaks = peaks[height[peaks] > height.max() + np.log(cutoff)]
    return peaks[np.argsort(-height[peaks], kind="stable")]


def verdicts(fit: Fit, table: Columns, constraints: Constraints | Preset | None) -> Columns:
    """Apply the filter to each row of `table`, in both modes."""
    rules = fit.filter(constraints)
    if rules is None:
        return {}
    return {
        "qualified": all_met(rules, table, "interval"),
        "qualified_strict": all_met(rules, table, "strict"),
    }


def scenario_table(
    fit: Fit, cutoff: float, method: CurveMethod, constraints: Constraints | Preset | None
) -> pd.DataFrame:
    """Return a row for each distinct peak."""
    peaks = distinct_peaks(method.height(fit.curve), cutoff)
    table = method.columns(fit, fit.curve[peaks], fit.curve)
    table["on_edge"] = (peaks == 0) | (peaks == len(fit.curve) - 1)
    table |= verdicts(fit, table, constraints)
    tcs = fit.axis.in_user_terms(table["tc_offset"])
    return pd.DataFrame(
        in_column_order({"tc": tcs} | table), pd.RangeIndex(1, len(peaks) + 1, name="scenario")
    )
