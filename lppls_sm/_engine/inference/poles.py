"""Guard the modified likelihood against false poles, and bound its adjustment."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from .curve import Curve

# Below this smallest cosine the adjustment is not used.
_POLE = 0.1
# Below this one it is used, unless it would raise the point above every sound one.
_SHOULDER = 0.5
# The adjustment is a correction of order one. It may exceed its value at the MLE by at most
# this, in log-likelihood: a lower ceiling narrows the intervals of short windows, and costs
# coverage. Up to 7, no point of a 5% interval has a profile likelihood below e^-10.
_CEILING = 7.0


def _broken(rows: Curve) -> Array:
    return (rows.min_cosine < _POLE) | rows.indefinite | ~np.isfinite(rows.adjustment)


def _held(curve: Curve) -> float:
    """Return the adjustment at the MLE, which stands in wherever it is unstable."""
    mle = curve.loglike.argmax()
    value = curve.flat_adjustment[mle] if curve.indefinite[mle] else curve.adjustment[mle]
    return float(value) if np.isfinite(value) else 0.0


def _doubtful(rows: Curve, held: float) -> Array:
    return (rows.min_cosine < _SHOULDER) & (rows.adjustment > held)


def _guarded(rows: Curve, shoulder: Array, held: float, ceiling: float) -> Curve:
    unstable = _broken(rows) | shoulder
    used = np.where(unstable, held, np.minimum(rows.adjustment, held + ceiling))
    modified, bound = rows.loglike + used, np.full(len(rows), ceiling)
    return replace(rows, shoulder=shoulder, unstable=unstable, ceiling=bound, modified=modified)


def guard(curve: Curve) -> Curve:
    """Guard a whole curve.

    An unstable point gets the plain profile value, so it neither sets the maximum nor
    drops out. A run of doubtful points is unstable as a whole if it holds the maximum.
    """
    held = _held(curve)
    doubtful = _doubtful(curve, held)
    first_try = _guarded(curve, np.zeros_like(doubtful), held, _CEILING).modified
    peak = _guarded(curve, doubtful, held, _CEILING).modified.max()
    run = np.cumsum(~doubtful)
    shoulder = doubtful & np.isin(run, run[doubtful & (first_try > peak)])
    return _guarded(curve, shoulder, held, _CEILING)


def unguarded_peak(curve: Curve, bounded: bool) -> int:
    """Return the row that is likeliest without the guard; `bounded` keeps the ceiling."""
    most = _held(curve) + curve.ceiling if bounded else np.inf
    raw = curve.loglike + np.minimum(curve.adjustment, most)
    return int(np.where(np.isfinite(raw), raw, -np.inf).argmax())


def guard_like(rows: Curve, curve: Curve, along: int) -> Curve:
    """Guard more points of an already guarded `curve`, whose coordinate `along` varies."""
    held = _held(curve)
    known = curve.points.coordinate(along)
    beside = np.interp(rows.points.coordinate(along), known, curve.shoulder) > 0
    ceiling = curve.ceiling[0]
    too_high = rows.loglike + np.minimum(rows.adjustment, held + ceiling) > curve.modified.max()
    return _guarded(rows, _doubtful(rows, held) & (beside | too_high), held, ceiling)
