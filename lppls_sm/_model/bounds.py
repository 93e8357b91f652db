"""Where a model is searched: the bounds of its shape parameters, and the range of ``tc``."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .. import _checks as checks
from .._engine.problem import Box
from .._typing import Bounds

_LARGEST_SHAPE = {"m": 10, "omega": 1000}
# A range of tc_fraction that must stay outside the data ends this far from it.
_CLEARANCE = 1e-3
#: Begins the error for a ``tc`` at which a negative power is infinite.
SINGULAR = "with m below 0 the mean is infinite at tc, so tc must lie outside the data"


class Region(NamedTuple):
    """The `box` of the shape parameters, and what the model asks of ``tc``.

    `tc_fraction` is its default range, if it has one; `outside` keeps it out of the data.
    """

    box: Box
    tc_fraction: tuple[float, float] | None
    outside: bool

    def default_range(self, usual: tuple[float, float]) -> tuple[float, float]:
        """Return the range of ``tc_fraction`` to search, where a tool's own is `usual`."""
        low, high = self.tc_fraction or usual
        if not self.outside:
            return low, high
        return (max(low, _CLEARANCE), high) if high > 0 else (low, min(high, -1 - _CLEARANCE))


def _checked_pair(name: str, limits: object, default: tuple[float, float]) -> tuple[float, float]:
    lower, upper = checks.pair(f"the bounds of {name}", limits)
    if not (checks.is_number(lower) and checks.is_number(upper) and lower <= upper):
        raise ValueError(
            f"the bounds of {name} must be two numbers with lower < upper, or equal ones to fix "
            f"it, not {limits!r}"
        )
    if not np.isfinite([lower, upper]).all():
        raise ValueError(f"the bounds of {name} must be finite, not {limits!r}")
    if (most := _LARGEST_SHAPE.get(name)) and default[0] > 0:
        least = -most if name == "m" else 0
        if lower < least or upper > most or 0 in (lower, upper):
            allowed = f"[{least}, 0) or (0, {most}]" if least else f"(0, {most}]"
            raise ValueError(f"the bounds of {name} must lie in {allowed}, not {limits!r}")
    return float(lower), float(upper)


def search_box(defaults: Bounds, bounds: Bounds | None) -> Box:
    """Return the (lower, upper) bounds of each shape parameter."""
    if bounds is not None and not isinstance(bounds, Mapping):
        raise TypeError(f"bounds must be a dict such as {{'omega': (1, 50)}}, not {bounds!r}")
    for name in bounds or ():
        checks.one_of("each key of bounds", name, tuple(defaults))
    chosen = {**defaults, **(bounds or {})}
    return Box.of(np.array([_checked_pair(name, chosen[name], defaults[name]) for name in chosen]))


def search_region(
    defaults: Bounds, tc_fraction: tuple[float, float] | None, bounds: Bounds | None
) -> Region:
    """Combine a model's hooks with the user's `bounds`.

    A variant whose own bounds take m below 0 may mean something else by it, and is left alone.
    """
    box = search_box(defaults, bounds)
    if tc_fraction is not None:
        tc_fraction = checks.increasing_pair("default_tc_fraction", tc_fraction)
    least_m = dict(zip(defaults, box.lower, strict=True)).get("m", 0.0)
    return Region(box, tc_fraction, bool(least_m < 0 < defaults["m"][0]))
