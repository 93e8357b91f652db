"""Tables of a likelihood: over the values of one parameter, or at the peaks of ``tc``."""

import numpy as np
import pandas as pd

from .. import _checks as checks
from .._core.arrays import Array
from .._core.intervals import relative_likelihood
from .._data.dates import end_time, is_date_like
from .._data.time_axis import TimeAxis
from .._likelihood.names import in_column_order
from .._typing import Columns, Length, Lengths, Preset, Time, Times
from .constraints import Constraints, is_antibubble
from .diagnostics import autocorrelation_warning, weights_warning
from .fit import DEFAULT_CUTOFF, Fit
from .inference import Inference
from .interval_methods import INTEGRATED, CurveMethod, with_peaks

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


def _offset_of(axis: TimeAxis, by: Time | Length) -> float:
    """Read a position, a duration or a date; a month or a year stands for its last day."""
    if checks.is_number(by):
        return axis.offsets(by, "by").item()
    dated = axis.dated and is_date_like(by)
    return axis.length(end_time(by, axis.times, "by") if dated else by, "by")


def tc_probabilities(fit: Fit, by: Time | Length | Times | Lengths) -> pd.DataFrame:
    """Tabulate the chance that ``tc`` is at most each time, with and without the data."""
    INTEGRATED.require(fit.likelihood, "there are no probabilities of tc")
    axis, (first, last) = fit.axis, fit.curve.points.tc[[0, -1]]
    if not (times := checks.as_list(by)):
        raise ValueError("by holds no time")
    offsets = np.array([_offset_of(axis, time) for time in times])
    cautions = [autocorrelation_warning(fit), weights_warning(fit)]
    if is_antibubble(fit.estimate["tc_fraction"]):
        cautions.append(
            "This fit is an antibubble, whose tc is its start and says nothing of its end."
        )
    elif (offsets > last + _BOUND_ROUNDING).any():
        cautions.append(
            f"The horizon ends at {axis.label(last)}, so an end by any later time gets the "
            "probability 1, whatever the prices are. Widen the horizon to ask about such a time."
        )
    for caution in filter(None, cautions):
        checks.warn_at_caller(caution)
    columns = {
        "probability": INTEGRATED.marginal(fit, "tc").share_up_to(offsets),
        "prior": np.clip((offsets - first) / (last - first), 0, 1),
    }
    return pd.DataFrame(columns, axis.in_user_terms(offsets).rename("by"))


def distinct_peaks(height: Array, cutoff: float) -> Array:
    """Return the indices of a log-likelihood's peaks above `cutoff`, highest first."""
    from scipy.signal import find_peaks  # which takes longer to import than a fit to run

    floor = height.min() - 1 - _PROMINENCE
    peaks = find_peaks(np.r_[floor, height, floor], prominence=_PROMINENCE)[0] - 1
    peaks = peaks[height[peaks] > height.max() + np.log(cutoff)]
    return peaks[np.argsort(-height[peaks], kind="stable")]


def all_met(inference: Inference, rules: Constraints, table: Columns, mode: str) -> Array:
    """Tell which rows of a `table` meet every condition.

    In these tables, the intervals with ``tc`` held always have the paper's cutoff.
    """
    if not inference.integrated_throughout:
        inference = inference._replace(cutoff=DEFAULT_CUTOFF)
    everything = np.ones(len(table["ssr"]), dtype=bool)
    return np.all([everything, *inference.conditions(rules, table, mode).values()], axis=0)


def verdicts(
    inference: Inference, table: Columns, constraints: Constraints | Preset | None
) -> Columns:
    """Apply the filter to each row of `table`, in both modes."""
    rules = inference.fit.filter(constraints)
    if rules is None:
        return {}
    return {
        "qualified": all_met(inference, rules, table, "interval"),
        "qualified_strict": all_met(inference, rules, table, "strict"),
    }


def scenario_table(inference: Inference, constraints: Constraints | Preset | None) -> pd.DataFrame:
    """Return a row for each distinct peak within the interval."""
    fit, method = inference.fit, with_peaks(inference.method)
    least = np.exp(method.lowest_plausible(fit, inference.cutoff))
    peaks = distinct_peaks(method.along_curve(fit), least)
    table = method.columns(fit, fit.curve[peaks], fit.curve)
    table["relative"] = table["relative"] / table["relative"][0]
    table["on_edge"] = (peaks == 0) | (peaks == len(fit.curve) - 1)
    table |= verdicts(inference, table, constraints)
    tcs = fit.axis.in_user_terms(table["tc_offset"])
    return pd.DataFrame(
        in_column_order({"tc": tcs} | table), pd.RangeIndex(1, len(peaks) + 1, name="scenario")
    )
