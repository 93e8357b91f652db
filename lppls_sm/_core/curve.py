"""A likelihood curve: the best fit at each value of one coordinate, with both likelihoods.

The paper uses its modified likelihood everywhere. We guard it against false poles, where
``|Sigma|`` crosses zero, and bound its adjustment.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from .arrays import Array
from .estimates import Estimates
from .problem import Points
from .severini import Adjustment

# Below this smallest cosine the adjustment is not used.
_POLE = 0.1
# Below this one it is used, unless it would raise the point above every sound one.
_SHOULDER = 0.5
# The adjustment is a correction of order one. It may exceed its value at the MLE by at most
# this, in log-likelihood: a lower ceiling narrows the intervals of short windows, and costs
# coverage. Up to 7, no point of a 5% interval has a profile likelihood below e^-10.
_CEILING = 7.0


@dataclass
class Curve(Estimates):
    """Rows of a curve. A whole one is sorted by the coordinate that varies.

    It holds the grid that was asked for, and the points added between, which include the
    maxima.
    """

    adjustment: Array  # Severini's, as the formula gives it
    flat_adjustment: Array  # the same with the expected information
    min_cosine: Array
    on_grid: Array
    shoulder: Array  # whether it lies on the slope of a false pole
    unstable: Array  # whether `modified` does without the formula's adjustment
    ceiling: Array  # the most by which the adjustment may exceed its value at the MLE
    modified: Array  # the modified profile log-likelihood, up to a constant

    @classmethod
    def unguarded(cls, estimates: Estimates, change: Adjustment) -> Curve:
        """Return rows whose modified likelihood has the whole adjustment `change`."""
        no = np.zeros(len(estimates), dtype=bool)
        return cls(
            **vars(estimates),
            adjustment=change.observed,
            flat_adjustment=change.expected,
            min_cosine=change.min_cosine,
            on_grid=no,
            shoulder=no,
            unstable=no,
            ceiling=np.full(len(estimates), np.inf),
            modified=estimates.loglike + change.observed,  # eq. 22
        )

    @property
    def mle(self) -> Curve:
        """The one row of highest likelihood."""
        return self[self.loglike.argmax(axis=0, keepdims=True)]

    def state(self) -> dict[str, Array]:
        """Return plain arrays, to be saved; ``x`` holds the coordinates of the points."""
        columns = {name: column for name, column in vars(self).items() if name != "points"}
        return {"x": self.points.coordinates()} | columns

    @classmethod
    def from_state(cls, state: dict[str, Array], nobs: int) -> Curve:
        """Undo `state`."""
        k_shape = state["on_bound"].shape[1]
        tc, shape, noise = np.split(state["x"], [1, 1 + k_shape], axis=1)
        columns = {item.name: state[item.name] for item in fields(cls) if item.name != "points"}
        return cls(points=Points.on(nobs, tc[:, 0], shape, noise), **columns)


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
