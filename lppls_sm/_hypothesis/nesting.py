"""Check what a likelihood ratio assumes: that the null is a special case of the model."""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy.optimize import least_squares

from .._core.arrays import TINY, Array
from .._likelihood.windows import SearchedWindow

# The means are compared at these multiples of the window's length from tc, and with the null's
# shape parameters at these shares of their ranges.
_PROBED_TAU, _PROBED_SHARES = np.geomspace(0.01, 2, 60), (0.13, 0.47, 0.91)
# A column lies in a span if less than this share of its length is left over.
_TOLERANCE = 1e-5
# Shape parameters that the null lacks are tried on a grid of about this many points, of which so
# many are refined.
_GRID_POINTS, _REFINED = 400, 3


def _columns(window: SearchedWindow, shape: Array) -> Array:
    """Return the basis functions, centred and of length 1, by (tau, function)."""
    tau = window.likelihood.data.axis.span * _PROBED_TAU
    columns = np.column_stack(
        [
            column.ravel()
            for column in window.likelihood.basis.columns(tau[None], [*shape[:, None, None]])
        ]
    )
    columns = columns - columns.mean(axis=0)
    return columns / (np.linalg.norm(columns, axis=0) + TINY)


def _can_match(model: SearchedWindow, wanted: Array, known: dict[str, float]) -> bool:
    """Tell whether the `model` spans the `wanted` columns somewhere in its bounds.

    The search starts from the `known` values of the shape parameters that it shares by name.
    """
    box, names = model.options.box, model.likelihood.names.shape
    free = ~box.fixed

    def left_over(values: Array) -> Array:
        shape = box.lower.copy()
        shape[free] = values
        columns = _columns(model, shape)
        return (wanted - columns @ np.linalg.lstsq(columns, wanted, rcond=1e-10)[0]).ravel()

    points = round(_GRID_POINTS ** (1 / max(len(set(names) - set(known)), 1)))
    axes = [
        [np.clip(known[name], low, high)] if name in known else np.linspace(low, high, points)
        for name, (low, high), varies in zip(names, box.pairs(), free, strict=True)
        if varies
    ]
    starts = sorted(map(np.array, product(*axes)), key=lambda at: np.linalg.norm(left_over(at)))
    if np.linalg.norm(left_over(starts[0])) < _TOLERANCE:
        return True
    bounds = box.lower[free], box.upper[free]
    refined = (least_squares(left_over, at, bounds=bounds, gtol=1e-14) for at in starts[:_REFINED])
    return bool(free.any()) and any(np.linalg.norm(found.fun) < _TOLERANCE for found in refined)


def require_nested(null: SearchedWindow, model: SearchedWindow) -> None:
    """Refuse a `null` that is no special case of the `model`, within the bounds searched."""
    opening = f"null must be nested in {model.likelihood.title}, but {null.likelihood.title}"
    if null.k_mean >= model.k_mean:
        raise ValueError(f"{opening} has no fewer parameters")
    box = null.options.box
    for share in _PROBED_SHARES:
        shape = box.lower + share * box.width
        known = dict(zip(null.likelihood.names.shape, shape, strict=True))
        if not _can_match(model, _columns(null, shape), known):
            at = ", ".join(f"{name} = {value:.3g}" for name, value in known.items())
            raise ValueError(
                f"{opening} has a curve, at {at}, that the model cannot draw within its bounds; "
                "compare such models by their AIC, with compare_fits"
            )
