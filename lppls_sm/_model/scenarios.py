"""The peaks of the likelihood of ``tc``, and whether a fit passes a filter."""

import numpy as np
import pandas as pd

from .. import _checks as checks
from .._core.arrays import Array
from .._likelihood.names import in_column_order
from .._typing import Columns, Preset, Time
from .constraints import Constraints, all_met, conditions_met, ranges
from .fit import Fit
from .profiles import METHODS, likelihood_columns

# How far the log-likelihood must dip between two peaks for them to be two scenarios.
_PROMINENCE = 0.25


def filter_for(fit: Fit, constraints: Constraints | Preset | None) -> Constraints | None:
    """Return the filter to apply; None if the default one has no meaning for this variant."""
    rules = fit.rules(constraints)
    if constraints is None and not ranges(rules).keys() & fit.estimate.keys():
        return None
    return rules


def verdicts(fit: Fit, table: Columns, constraints: Constraints | Preset | None) -> Columns:
    """Apply the filter to each row of `table`, in both modes."""
    rules = filter_for(fit, constraints)
    if rules is None:
        return {}
    return {
        "qualified": all_met(rules, table, "interval"),
        "qualified_strict": all_met(rules, table, "strict"),
    }


def conditions(
    fit: Fit, constraints: Constraints | Preset | None, mode: str, tc: Time | None
) -> pd.Series:
    """Tell which conditions the best fit at `tc` meets."""
    met = conditions_met(fit.rules(constraints), fit.named(fit.row_at(tc)), mode)
    return pd.Series({name: passes.item() for name, passes in met.items()}, dtype=bool, name=mode)


def distinct_peaks(height: Array, cutoff: float) -> Array:
    """Return the indices of a log-likelihood's peaks above `cutoff`, highest first."""
    from scipy.signal import find_peaks  # which takes longer to import than a fit to run

    floor = height.min() - 1 - _PROMINENCE
    peaks = find_peaks(np.r_[floor, height, floor], prominence=_PROMINENCE)[0] - 1
    peaks = peaks[height[peaks] > height.max() + np.log(cutoff)]
    return peaks[np.argsort(-height[peaks], kind="stable")]


def scenario_table(
    fit: Fit, cutoff: float, method: str, constraints: Constraints | Preset | None
) -> pd.DataFrame:
    """Return a row for each distinct peak."""
    checks.one_of("method", method, METHODS)
    peaks = distinct_peaks(fit.curve.height(method), checks.probability("cutoff", cutoff))
    table = likelihood_columns(fit, fit.curve[peaks], fit.curve, method)
    table["on_edge"] = (peaks == 0) | (peaks == len(fit.curve) - 1)
    table |= verdicts(fit, table, constraints)
    tcs = fit.axis.in_user_terms(table["tc_offset"])
    return pd.DataFrame(
        in_column_order({"tc": tcs} | table), pd.RangeIndex(1, len(peaks) + 1, name="scenario")
    )
