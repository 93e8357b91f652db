"""Whether one observation made the peak of the likelihood."""

from dataclasses import replace

import numpy as np

from ..._engine.arrays import Array
from ..._engine.inference.estimates import log_likelihood
from ..._engine.search.newton import polish
from .fit import Fit
from .profiles import DEFAULT_CUTOFF

# The peak is the values of tc within this many observations of the estimate.
_NEAR = 2
# A return that the next one undoes by at least this share marks a spike, and not a jump.
_REVERSAL = 0.5
# The weight that stands for leaving an innovation out.
_NO_WEIGHT = 1e-8


def _suspect(y: Array, near: Array) -> int:
    """Return the observation, of those `near`, at which the price jumps or spikes the most."""
    returns = np.diff(y)
    arriving = np.r_[0.0, returns - np.median(returns)]
    largest = int(near[np.abs(arriving[near]).argmax()])
    returning = largest > 0 and arriving[largest - 1] * arriving[largest] < 0
    spike = returning and abs(arriving[largest - 1]) > _REVERSAL * abs(arriving[largest])
    return largest - 1 if spike else largest


def _loglike_without(fit: Fit, observation: int) -> Array:
    """Return the profile likelihood on the fit's curve, without the innovations of one price."""
    errors = fit.spec.errors
    weights = np.ones(fit.nobs) if errors.given is None else errors.given.copy()
    weights[observation : observation + 1 + fit.spec.noise.order] *= _NO_WEIGHT
    problem = replace(
        fit.spec.problem(fit.options.box), noise=replace(errors, given=weights).noise()
    )
    found = polish(problem, fit.curve.points, problem.nuisance)
    return log_likelihood(found.cost, found.points.size)


def _peak_maker(fit: Fit) -> float | None:
    axis, tc = fit.axis, fit.estimate["tc_offset"]
    margin = _NEAR * axis.spacing
    if not -axis.span - margin <= tc <= margin:
        return None
    closest = int(np.abs(axis.observed - tc).argmin())
    near = np.arange(max(closest - _NEAR, 0), min(closest + _NEAR + 1, fit.nobs))
    suspect = _suspect(fit.spec.data.require("this diagnostic"), near)
    first, last = (
        min(axis.observed[near[0]], tc - margin),
        max(axis.observed[near[-1]], tc + margin),
    )
    peak = (fit.curve.points.tc >= first) & (fit.curve.points.tc <= last)
    if peak.all():
        return None
    lead, lead_without = (
        loglike[peak].max() - loglike[~peak].max()
        for loglike in (fit.curve.loglike, _loglike_without(fit, suspect))
    )
    decisive = -np.log(DEFAULT_CUTOFF)
    if lead_without < min(decisive, lead - decisive):
        return float(axis.observed[suspect])
    return None


def peak_maker(fit: Fit) -> float | None:
    """Return the offset of an observation that made the peak, if there is one.

    It multiplies the peak's lead over every other ``tc`` by at least 20, and without it those
    are not ruled out. Only a ``tc`` at the data can single one out, so only the observations
    beside the estimate are suspected.
    """
    # Robust errors have discounted that observation, and leaving it out takes weights.
    if fit.spec.errors.kind.robust or fit.spec.errors.kind.weighted is None or fit.spec.own:
        return None
    if fit.spec.data.y is None:
        return fit.kept.get("peak_maker")
    return fit.keep("peak_maker", lambda: _peak_maker(fit))
