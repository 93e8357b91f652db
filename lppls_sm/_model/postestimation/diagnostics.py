"""One plain sentence for each thing that went wrong in a fit."""

from collections.abc import Callable

import numpy as np

from .fit import Fit
from .intervals import DEFAULT_CUTOFF, tc_interval
from .residuals import autocorrelation
from .wald import EXPECTED_INFORMATION, inverse_information

# Fitted residuals of a random walk keep n (1 - rho) below the first, and rho above the second.
_RANDOM_WALK_DISTANCE, _RANDOM_WALK_RHO = 50, 0.5
_NORMAL_95 = 1.96


def _not_converged(fit: Fit) -> str | None:
    failed = int((~fit.curve.converged).sum())
    if not failed:
        return None
    among = "is not among them" if fit.estimate["converged"] else "is among them"
    return (
        f"The search did not converge at {failed} of {len(fit.curve)} values of tc; the "
        f"estimate {among}."
    )


def _on_bound(fit: Fit) -> str | None:
    (hits,) = fit.curve.mle.on_bound
    names = [name for name, hit in zip(fit.spec.names.shape, hits, strict=True) if hit]
    if not names:
        return None
    values = ", ".join(f"{name} = {fit.estimate[name]:g}" for name in names)
    return (
        f"The estimate lies on a search bound ({values}), so the bound chose it and not the data."
    )


def _on_edge(fit: Fit) -> str | None:
    if not fit.on_edge:
        return None
    return (
        "The likelihood is highest on the edge of the horizon, so the true maximum may lie "
        "beyond it and the interval misleads. Widen the horizon."
    )


def _truncated(fit: Fit) -> str | None:
    cuts = zip(("earlier", "later"), tc_interval(fit).truncated, strict=True)
    sides = " and ".join(side for side, cut in cuts if cut)
    if not sides:
        return None
    return f"The horizon cuts the interval of tc short: {sides} values are not ruled out."


def _unstable(fit: Fit) -> str | None:
    curve = fit.curve
    raw = np.fmax(curve.modified, curve.loglike + curve.adjustment)
    matters = curve.unstable & (raw > curve.modified.max() + np.log(DEFAULT_CUTOFF))
    if not matters.any():
        return None
    first, last = map(fit.axis.label, curve.points.tc[matters][[0, -1]])
    where = f"at {first}" if first == last else f"for some tc from {first} to {last}"
    return (
        f"The adjustment for nuisance parameters is unstable {where}, so the plain profile "
        "likelihood is used there."
    )


def _indefinite(fit: Fit) -> str | None:
    if not fit.estimate["indefinite"]:
        return None
    return (
        "The likelihood has no regular peak in the shape parameters, so they have no "
        "quadratic intervals and the filter judges the estimates alone."
    )


def _expected_information(fit: Fit) -> str | None:
    return None if inverse_information(fit).observed else EXPECTED_INFORMATION


def _near_unit_root(fit: Fit) -> str | None:
    if fit.rho <= _RANDOM_WALK_RHO or fit.nobs * (1 - fit.rho) >= _RANDOM_WALK_DISTANCE:
        return None
    return (
        f"rho = {fit.rho:.3f} is about as close to 1 as a fitted random walk of {fit.nobs} "
        "observations comes. If the errors are one, tc is barely identified."
    )


def _autocorrelation(fit: Fit) -> str | None:
    correlation = autocorrelation(fit)
    if "rho" in fit.spec.names.noise or correlation <= _NORMAL_95 / np.sqrt(fit.nobs):
        return None
    return (
        f"The residuals are autocorrelated ({correlation:.2f} at lag 1), so the intervals are "
        "too narrow: fit with errors='ar1' (--errors ar1)."
    )


def _dropped(fit: Fit) -> str | None:
    dropped = fit.spec.data.dropped
    return f"Rows left out for missing values: {dropped}." if dropped else None


_DIAGNOSTICS: dict[str, Callable[[Fit], str | None]] = {
    "not_converged": _not_converged,
    "on_bound": _on_bound,
    "on_edge": _on_edge,
    "truncated": _truncated,
    "unstable": _unstable,
    "indefinite": _indefinite,
    "expected_information": _expected_information,
    "near_unit_root": _near_unit_root,
    "autocorrelation": _autocorrelation,
    "dropped": _dropped,
}


def diagnose(fit: Fit) -> dict[str, str]:
    """Return the diagnostics that fired, by name."""
    return {name: note for name, check in _DIAGNOSTICS.items() if (note := check(fit))}
