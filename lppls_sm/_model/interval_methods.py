"""Intervals of a shape parameter or of the damping, with ``tc`` profiled out.

A value is plausible if some ``tc`` makes it so. Each ``tc`` has used up part of the fall in
log-likelihood that the cutoff allows, and contributes its own interval at what is left.
"""

import numpy as np

from .. import _checks as checks
from .._core.arrays import Array, concatenate
from .._core.curve import Curve
from .._core.intervals import LevelSet, half_width, level_set
from .._search.newton import apart_in_shape
from .._typing import Time
from .fit import Fit, is_free
from .interval import LikelihoodInterval
from .profiles import (
    METHODS,
    check_param,
    profile_of,
    shape_bounds,
    shape_profile,
    tc_interval,
    variance_likelihood,
)
from .wald import inverse_information

# A segment of tc that holds fewer rows of the curve than this gets as many new ones.
_FEWEST_ROWS = 12
# An exact interval is computed at about this many values of tc, each a search of its own.
_EXACT_ROWS = 24


def _plausible_rows(fit: Fit, cutoff: float, method: str) -> tuple[Curve, Array]:
    """Return the best fits over the interval of ``tc``, and a label for each one's segment."""
    curve, parts = fit.curve, [fit.curve]
    if fit.spec.data.y is not None:
        for lower, upper in tc_interval(fit, cutoff, method).ends:
            known = np.count_nonzero((curve.points.tc >= lower) & (curve.points.tc <= upper))
            if known < _FEWEST_ROWS and upper > lower >= fit.options.grid.smooth:
                parts.append(fit.rows_at(np.linspace(lower, upper, _FEWEST_ROWS + 2)[1:-1]))
    rows = concatenate(parts)
    rows = rows[np.argsort(rows.points.tc, kind="stable")]
    inside = rows.height(method) > curve.height(method).max() + np.log(cutoff)
    return rows[inside], np.cumsum(~inside)[inside]


def _union(pieces: Array) -> Array:
    """Merge (lower, upper) rows that overlap."""
    lower, upper = pieces[np.argsort(pieces[:, 0])].T
    reach = np.maximum.accumulate(upper)
    first = np.flatnonzero(np.r_[True, lower[1:] > reach[:-1]])
    return np.column_stack([lower[first], reach[np.r_[first[1:], len(lower)] - 1]])


def _bridges(estimates: Array, joined: Array) -> Array:
    """Return the stretches over which the estimate moves between `joined` neighbours."""
    return np.sort(np.column_stack([estimates[:-1], estimates[1:]])[joined], axis=1)


def _quadratic_pieces(fit: Fit, rows: Curve, param: str, spare: Array) -> Array:
    """Where the information is not positive definite, only the estimate is known to count."""
    named = fit.named(rows)
    half = np.nan_to_num(named[f"{param}_se"]) * np.sqrt(2 * spare)
    return np.column_stack([named[param] - half, named[param] + half])


def _exact_pieces(fit: Fit, rows: Curve, param: str, spare: Array, method: str) -> Array:
    estimates, every = fit.named(rows)[param], max(1, len(rows) // _EXACT_ROWS)
    chosen = {*range(0, len(rows), every), spare.argmax(), estimates.argmin(), estimates.argmax()}
    pieces = [np.column_stack([estimates, estimates])]
    for i in sorted(chosen):
        profile = shape_profile(fit, param, rows[i : i + 1])
        pieces.append(level_set(profile, method, np.exp(-spare[i])).ends)
    return np.vstack(pieces)


def _compute(fit: Fit, param: str, cutoff: float, method: str) -> LevelSet:
    of_tc = "profile" if method == "profile" else "modified"
    rows, segment = _plausible_rows(fit, cutoff, of_tc)
    top = fit.curve.height(of_tc).max()
    spare = np.minimum(rows.height(of_tc) - top, 0.0) - np.log(cutoff)

    def pieces_at(rows: Curve, spare: Array) -> Array:
        if method == "quadratic":
            return _quadratic_pieces(fit, rows, param, spare)
        return _exact_pieces(fit, rows, param, spare, method)

    pieces = pieces_at(rows, spare)
    # The modified likelihood may peak elsewhere, but freeing tc must not narrow the interval.
    pieces = np.vstack([pieces, pieces_at(fit.curve.mle, -np.log([cutoff]))])
    estimates = fit.named(rows)[param]
    earlier, later = rows.points[:-1], rows.points[1:]
    one_basin = ~apart_in_shape(fit.spec.names.shape, fit.options.box, earlier, later)
    pieces = np.vstack([pieces, _bridges(estimates, one_basin & (np.diff(segment) == 0))])
    lowest, highest = (0.0, np.inf) if param == "D" else shape_bounds(fit, param)
    ends = _union(np.clip(pieces, lowest, highest))

    # Beyond an end of the horizon, the estimate would go on the way that it was going.
    at_horizon = np.isin(rows.points.tc, fit.curve.points.tc[[0, -1]])
    drift = estimates[at_horizon] - np.median(estimates)
    bounded = param != "D"
    cut_below = (drift < 0).any() or (bounded and ends[0, 0] <= lowest)
    cut_above = (drift > 0).any() or (bounded and ends[-1, 1] >= highest)
    return LevelSet(ends, (bool(cut_below), bool(cut_above)))


def free_interval(fit: Fit, param: str, cutoff: float, method: str = "quadratic") -> LevelSet:
    """Return the interval of `param`; `method` is that of the intervals at each ``tc``."""
    key = f"free interval {param} {method} {cutoff!r}"
    return LevelSet(*fit.keep(key, lambda: (*_compute(fit, param, cutoff, method),)))


# JOINED: Likelihood intervals of one parameter.


def quadratic_ends(fit: Fit, param: str, cutoff: float, tc: Time | None = None) -> Array | None:
    """Return the ends of the quadratic interval, or None where it does not exist."""
    if param not in fit.spec.names.shape_and_damping:
        fit.require_likelihood("quadratic interval")
        information, index = inverse_information(fit), fit.spec.names.params.index(param)
        centre = fit.estimate["tc_offset" if param == "tc" else param]
        error = np.sqrt(information.matrix[index, index]) if information.observed else np.nan
    else:
        row = fit.named(fit.row_at(tc))
        centre, error = row[param].item(), row[f"{param}_se"].item()
    if not np.isfinite(error) or (error == 0 and param in (fit.spec.names.extra or ())):
        return None
    return centre + half_width(error, cutoff) * np.array([-1, 1])


def _exact_interval(fit: Fit, param: str, cutoff: float, method: str, tc: Time | None) -> LevelSet:
    if param == "tc":
        return tc_interval(fit, cutoff, method)
    if param == "sigma2" and fit.spec.own is None:
        return LevelSet(variance_likelihood(fit, method).interval(cutoff))
    return level_set(profile_of(fit, param, tc), method, cutoff)


def likelihood_interval(
    fit: Fit, param: str, cutoff: float, method: str | None, tc: Time | None
) -> LikelihoodInterval:
    """Check the arguments of `LPPLSResults.likelihood_interval`, and choose the method."""
    check_param(fit, param, tc, with_damping=True)
    cutoff = checks.probability("cutoff", cutoff)
    allowed = ("quadratic",) if param == "D" else (*METHODS, "quadratic")
    checks.one_of(f"the method for {param}", method, (None, *allowed))
    axis = fit.axis if param == "tc" else None
    chosen = method or ("quadratic" if param in fit.spec.names.shape_and_damping else "modified")
    if is_free(tc):
        return LikelihoodInterval(param, cutoff, chosen, *free_interval(fit, param, cutoff, chosen))
    if chosen == "quadratic":
        ends = quadratic_ends(fit, param, cutoff, tc)
        if ends is not None:
            return LikelihoodInterval(param, cutoff, chosen, ends, axis=axis)
        if method or param == "D":
            advice = "" if param == "D" else "; use method='profile'"
            raise ValueError(
                f"{param} has no quadratic interval here, because the information is not "
                f"positive definite{advice}"
            )
        chosen = "profile"
    ends, truncated = _exact_interval(fit, param, cutoff, chosen, tc)
    return LikelihoodInterval(param, cutoff, chosen, ends, truncated, axis)
