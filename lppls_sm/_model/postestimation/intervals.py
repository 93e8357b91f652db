"""Likelihood intervals of one parameter."""

import numpy as np

from ... import _checks as checks
from ..._engine.arrays import Array
from ..._engine.inference.intervals import LevelSet, half_width, level_set
from ..._typing import Time
from ..interval import LikelihoodInterval
from .fit import Fit, is_free
from .free_tc import free_interval
from .profiles import METHODS, check_param, profile_of, tc_interval, variance_likelihood
from .wald import inverse_information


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
