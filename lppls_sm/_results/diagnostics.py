"""One plain sentence for each thing that went wrong in a fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .wald import EXPECTED_INFORMATION

if TYPE_CHECKING:
    from .results import LPPLSResults


def _search(results: LPPLSResults) -> dict[str, str]:
    curve, best, notes = results._curve, results._best, {}
    if failed := int((~curve["converged"]).sum()):
        where = (
            "the estimate is not among them" if results.converged else "the estimate is among them"
        )
        notes["not_converged"] = (
            f"The search did not converge at {failed} of {len(curve['x'])} values of tc; {where}."
        )
    bound = zip(results.model.shape_bounds, best["x"][0, 1:], best["on_bound"][0], strict=False)
    if stuck := [f"{name} = {value:g}" for name, value, hit in bound if hit]:
        notes["on_bound"] = (
            f"The estimate lies on a search bound ({', '.join(stuck)}), so the bound chose it "
            "and not the data."
        )
    return notes


def _likelihood(results: LPPLSResults) -> dict[str, str]:
    curve, notes = results._curve, {}
    if results._on_edge:
        notes["on_edge"] = (
            "The likelihood is highest on the edge of the horizon, so the true maximum may lie "
            "beyond it and the interval misleads. Widen the horizon."
        )
    truncated = results.likelihood_interval("tc").truncated
    if sides := [side for side, cut in zip(("earlier", "later"), truncated, strict=True) if cut]:
        notes["truncated"] = (
            f"The horizon cuts the interval of tc short: {' and '.join(sides)} values are not "
            "ruled out."
        )
    raw = np.fmax(curve["modified"], curve["loglike"] + curve["adjustment"])
    matters = curve["unstable"] & (raw > curve["modified"].max() + np.log(0.05))
    if matters.any():
        first, last = (results._axis.label(tc) for tc in curve["x"][matters, 0][[0, -1]])
        where = f"at {first}" if first == last else f"for some tc from {first} to {last}"
        notes["unstable"] = (
            f"The adjustment for nuisance parameters is unstable {where}, so the plain profile "
            "likelihood is used there."
        )
    if results._estimate["indefinite"]:
        notes["indefinite"] = (
            "The likelihood has no regular peak in the shape parameters, so they have no "
            "quadratic intervals and the filter judges the estimates alone."
        )
    if not results._inverse_information()["observed"]:
        notes["expected_information"] = EXPECTED_INFORMATION
    return notes


def _errors(results: LPPLSResults) -> dict[str, str]:
    n, correlation = results.nobs, results._autocorrelation
    if results.model.errors == "ar1":
        rho = results._rho
        # Fitted residuals of a random walk keep n (1 - rho) below about 50.
        if n * (1 - rho) < 50 and rho > 0.5:
            return {
                "near_unit_root": f"rho = {rho:.3f} is about as close to 1 as a fitted random walk "
                f"of {n} observations comes. If the errors are one, tc is barely identified."
            }
    elif correlation > 1.96 / np.sqrt(n):
        return {
            "autocorrelation": f"The residuals are autocorrelated ({correlation:.2f} at lag 1), so "
            "the intervals are too narrow: fit with errors='ar1' (--errors ar1)."
        }
    return {}


def diagnose(results: LPPLSResults) -> dict[str, str]:
    """Return the diagnostics that fired, by name."""
    notes = _search(results) | _likelihood(results) | _errors(results)
    if dropped := results.model._data.dropped:
        notes["dropped"] = f"Rows left out for missing values: {dropped}."
    return notes
