"""One plain sentence for each thing that went wrong in a fit."""

import numpy as np
from scipy.stats import rankdata

from .._core.arrays import TINY, Array
from .._core.curve import unguarded_peak
from .._data.suspicions import LARGEST_LOG_PRICE, first_few, in_values
from .fit import DEFAULT_CUTOFF, Fit
from .inference import Inference, inference_of
from .wald import information_warning, no_standard_error

# The peak is the values of tc within this many observations of the estimate.
_NEAR = 2
# A return that the next one undoes by at least this share marks a spike, and not a jump.
_REVERSAL = 0.5
# Fitted residuals of a random walk keep n (1 - rho) below the first, and rho above the second.
_RANDOM_WALK_DISTANCE, _RANDOM_WALK_RHO = 50, 0.5
_NORMAL_95 = 1.96
# A rank correlation is clear if it exceeds this many standard errors.
_CLEARLY = 3
# A history is long with more observations, or more years, than the longest published windows.
_LONG_HISTORY, _LONG_YEARS = 750, 20
# The window suggested instead has at most this many observations, and this many years.
_SUGGESTED_WINDOW, _SUGGESTED_YEARS = 280, 10
_FEWEST_SUGGESTED = 40
# Regressors hold a trend if they explain all but this share of the variance of time.
_COLLINEAR = 1e-3
# A peak is the guard's doing if, beside it, the guard takes this much from the log-likelihood.
_GUARD_STEP = 1.0


def _suspect(y: Array, near: Array) -> int:
    """Return the observation, of those `near`, at which the price jumps or spikes the most."""
    returns = np.diff(y)
    arriving = np.r_[0.0, returns - np.median(returns)]
    largest = int(near[np.abs(arriving[near]).argmax()])
    returning = largest > 0 and arriving[largest - 1] * arriving[largest] < 0
    spike = returning and abs(arriving[largest - 1]) > _REVERSAL * abs(arriving[largest])
    return largest - 1 if spike else largest


def _peak_maker(fit: Fit) -> float | None:
    """Return the offset of an observation that made the peak, if there is one.

    It multiplies the peak's lead over every other ``tc`` by at least 20, and without it those
    are not ruled out. Only a ``tc`` at the data can single one out, so only the observations
    beside the estimate are suspected.
    """
    axis, tc = fit.axis, fit.estimate["tc_offset"]
    margin = _NEAR * axis.spacing
    if fit.data.y is None or not -axis.span - margin <= tc <= margin:
        return None
    closest = int(np.abs(axis.observed - tc).argmin())
    near = np.arange(max(closest - _NEAR, 0), min(closest + _NEAR + 1, fit.nobs))
    suspect = _suspect(fit.data.y, near)
    first = min(axis.observed[near[0]], tc - margin)
    last = max(axis.observed[near[-1]], tc + margin)
    peak = (fit.curve.points.tc >= first) & (fit.curve.points.tc <= last)
    without = fit.likelihood.without_observation(suspect, fit.curve, fit.options.box)
    if peak.all() or without is None:
        return None
    lead, lead_without = (
        loglike[peak].max() - loglike[~peak].max() for loglike in (fit.curve.loglike, without)
    )
    decisive = -np.log(DEFAULT_CUTOFF)
    if lead_without < min(decisive, lead - decisive):
        return float(axis.observed[suspect])
    return None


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
    names = [name for name, hit in zip(fit.names.shape, hits, strict=True) if hit]
    bounds = zip(fit.names.extra, fit.likelihood.extra_box.pairs(), strict=True)
    names += [name for name, ends in bounds if np.ptp(ends) and fit.estimate[name] in ends]
    if not names:
        return None
    values = ", ".join(f"{name} = {fit.estimate[name]:g}" for name in names)
    finding = (
        f"The estimate lies on a search bound ({values}), so the bound chose it and not the data."
    )
    return " ".join([finding, *map(no_standard_error, fit.extra_on_bound)])


def _on_edge(inference: Inference) -> str | None:
    if not inference.on_edge:
        return None
    return (
        "The likelihood is highest on the edge of the horizon, so the true maximum may lie "
        "beyond it and the interval misleads. Widen the horizon."
    )


def _outside(inference: Inference) -> str | None:
    fit = inference.fit
    estimate = fit.estimate | {"tc": fit.estimate["tc_offset"]}
    names = ["tc", *([] if inference.method.holds_tc else fit.estimated_shapes)]
    outside = [name for name in names if not inference.interval(name).holds(estimate[name])]
    if not outside:
        return None
    cause = "the best fit is a narrow peak, or the search missed a better one"
    if inference.method.holds_tc:
        cause = "the adjustment for nuisance parameters, and not the fit, has placed the interval"
    return (
        f"The estimate of {', '.join(outside)} lies outside its interval: {cause}. Rely on "
        "neither alone."
    )


def _truncated(inference: Inference) -> str | None:
    cuts = zip(("earlier", "later"), inference.interval().truncated, strict=True)
    sides = " and ".join(side for side, cut in cuts if cut)
    if not sides:
        return None
    return f"The horizon cuts the interval of tc short: {sides} values are not ruled out."


def _unstable(fit: Fit) -> str | None:
    """The guard acts somewhere on most curves, so speak only if it decides the likeliest ``tc``."""
    curve, likeliest = fit.curve, fit.curve.modified.argmax()
    if not fit.likelihood.is_adjusted(curve):
        return (
            "This likelihood has kinks, or is known only as a total, so it cannot be adjusted for "
            "nuisance parameters. All intervals come from the plain profile, and may be too narrow."
        )
    unguarded = unguarded_peak(curve, bounded=not fit.likelihood.as_in_the_paper)
    if curve.unstable[likeliest]:
        return (
            "The adjustment for nuisance parameters is unstable at the likeliest tc, "
            f"{fit.axis.label(curve.points.tc[likeliest])}, so the plain profile is used there."
        )
    beside = slice(max(likeliest - 1, 0), likeliest + 2)
    guarded = curve[beside][curve.shoulder[beside] & np.isfinite(curve.loglike[beside])]
    at_peak = curve.modified[likeliest] - curve.loglike[likeliest]
    taken = at_peak - (guarded.modified - guarded.loglike)
    if curve.points.tc[likeliest] > 0 and (taken > _GUARD_STEP).any():
        return (
            f"The likeliest tc, {fit.axis.label(curve.points.tc[likeliest])}, lies just where the "
            "adjustment for nuisance parameters becomes unstable. That peak may be false, and the "
            "interval around it too narrow."
        )
    if curve.modified[unguarded] > curve.modified.max() + np.log(DEFAULT_CUTOFF):
        return None
    return (
        "The adjustment for nuisance parameters is unstable at "
        f"{fit.axis.label(curve.points.tc[unguarded])}. Unguarded, it would make that tc the "
        "likeliest, though it lies outside the interval."
    )


def _one_observation(fit: Fit) -> str | None:
    offset = fit.keep("peak_maker", lambda: _peak_maker(fit))
    if offset is None:
        return None
    return (
        f"One observation, at {fit.axis.label(offset)}, made this peak: without it, other values "
        "of tc fit about as well or better. Fit with errors='robust' (--errors robust)."
    )


def _long_history(fit: Fit) -> str | None:
    axis = fit.axis
    years = axis.times[-1].year - axis.times[0].year if axis.dated else 0
    if not fit.data.whole_history or (fit.nobs <= _LONG_HISTORY and years <= _LONG_YEARS):
        return None
    share = min(_SUGGESTED_WINDOW / fit.nobs, _SUGGESTED_YEARS / max(years, _SUGGESTED_YEARS))
    share = max(share, _FEWEST_SUGGESTED / fit.nobs)
    if share >= 1:
        return None
    window = np.format_float_positional(share * axis.span, precision=2, fractional=False, trim="-")
    return (
        f"No window was given, so one bubble was fitted to all {fit.nobs} observations. Few last "
        f"that long: try window={window} (--window {window}), or a multi-scale analysis."
    )


def _indefinite(fit: Fit) -> str | None:
    if not (fit.estimate["indefinite"] and fit.likelihood.is_density):
        return None
    return (
        "The likelihood has no regular peak in the shape parameters, so they have no "
        "quadratic intervals and the filter judges the estimates alone."
    )


def _trend_regressor(fit: Fit) -> str | None:
    def has_trend() -> bool:
        exog, time = fit.data.exog, fit.axis.observed - fit.axis.observed.mean()
        if exog is None or not fit.data.exog_names:
            return False
        centred = exog - exog.mean(axis=0)
        left = time - centred @ np.linalg.lstsq(centred, time, rcond=None)[0]
        return bool(left @ left < _COLLINEAR * (time @ time))

    if "m" not in fit.free_shapes or not fit.keep("has_trend", has_trend):
        return None
    lower, upper = fit.shape_bounds("m")
    if not lower <= 1 <= upper:
        return None
    return (
        "The regressors hold a linear trend, which the power law duplicates at m = 1. The "
        "likelihood can have a narrow false peak there, which the search may or may not find. "
        "Drop the trend, or keep m below 1 with bounds={'m': (0.01, 0.9)}."
    )


def _loss(fit: Fit) -> str | None:
    if fit.likelihood.is_density:
        return None
    return (
        "This model minimises a loss, which is no likelihood. So it has no standard errors, the "
        "filter judges the estimates alone, and its AIC does not compare with other models'."
    )


def unit_root_warning(fit: Fit) -> str | None:
    """Say so if the errors cannot be told from a random walk."""
    of_noise = fit.likelihood.noise_params(fit.params.to_numpy())
    rho = fit.likelihood.noise.persistence(of_noise, np.ones(1)).item()
    if rho <= _RANDOM_WALK_RHO or fit.nobs * (1 - rho) >= _RANDOM_WALK_DISTANCE:
        return None
    return (
        f"The errors may be a random walk: with {fit.nobs} observations, rho = {rho:.3f} cannot "
        "be told from 1. If they are, the data say little about tc."
    )


def autocorrelation_warning(fit: Fit) -> str | None:
    """Say so if the errors are taken as independent, and the residuals are not."""
    if fit.autocorrelation <= _NORMAL_95 / np.sqrt(fit.nobs) or fit.likelihood.noise.order:
        return None
    finding = f"The residuals are autocorrelated ({fit.autocorrelation:.2f} at lag 1)"
    return finding + fit.likelihood.wording.about_autocorrelation


def weights_warning(fit: Fit) -> str | None:
    """Say so if the user's weights, in the place of evening out the errors, make them uneven."""

    def distort() -> bool:
        if fit.data.weights is None:
            return False
        sizes, weights = (
            rankdata(one) - (fit.nobs + 1) / 2
            for one in (np.abs(fit.density().white), fit.data.weights)
        )
        correlation = sizes @ weights / np.sqrt((sizes @ sizes) * (weights @ weights) + TINY)
        return bool(correlation * np.sqrt(fit.nobs) > _CLEARLY)

    if not (fit.data.weighted and fit.keep("weights distort", distort)):
        return None
    return (
        "The weights say that some prices are far more precise than the residuals show. Intervals "
        "and probabilities then claim too much. A weight is the inverse of a variance; to favour "
        "recent prices, shorten the window instead."
    )


def _dropped(fit: Fit) -> str | None:
    dropped = fit.data.dropped
    return f"Rows left out for missing values: {dropped}." if dropped else None


def _suspicious_prices(fit: Fit) -> str | None:
    def check() -> str:
        data = fit.data
        if data.y is None:  # it was saved without its data, before there was this check
            return ""
        if np.abs(data.y).max() > LARGEST_LOG_PRICE:
            return ""
        name = data.name.removeprefix("log(") if data.name.startswith("log(") else ""
        return " ".join(first_few([*map(str, in_values(data.axis.times, np.exp(data.y), name))]))

    return fit.keep("suspicious_prices", check) or None


def about_intervals(inference: Inference) -> dict[str, str | None]:
    """Return the diagnostics that depend on the method and the level; None if one did not fire."""
    fit, integrated = inference.fit, inference.integrated_throughout
    return {
        "on_edge": _on_edge(inference),
        "truncated": _truncated(inference),
        "unstable": None if integrated else _unstable(fit),
        "indefinite": None if integrated else _indefinite(fit),
        "outside_interval": _outside(inference),
    }


def diagnose(fit: Fit) -> dict[str, str]:
    """Return the diagnostics that fired, by name."""
    found = {
        "long_history": _long_history(fit),
        "one_observation": _one_observation(fit),
        "not_converged": _not_converged(fit),
        "on_bound": _on_bound(fit),
        **about_intervals(inference_of(fit)),
        "expected_information": information_warning(fit),
        "near_unit_root": unit_root_warning(fit),
        "autocorrelation": autocorrelation_warning(fit),
        "dropped": _dropped(fit),
        "suspicious_prices": _suspicious_prices(fit),
        "loss": _loss(fit),
        "trend_regressor": _trend_regressor(fit),
        "weights": weights_warning(fit),
    }
    return {name: note for name, note in found.items() if note}
