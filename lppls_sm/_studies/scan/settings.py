"""What a scan does at each date, checked once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ... import _checks as checks
from ..._core.problem import Box
from ..._data.codec import State
from ..._likelihood.hooks import overridden
from ..._likelihood.options import SINGULAR, Region, search_region
from ..._model.model import LPPLSModel, fewest_observations
from ..._storage import class_reference, resolve_class
from ..._typing import Bounds, Errors

#: The limits of ``(tc - t2) / (t2 - t1)``.
WIDEST_RANGE = (-10, 10)
# Wider than every preset filter, so that the filter and not the box rejects a fit.
_WIDE_BOX = {"m": (0.001, 2.0), "omega": (1.0, 50.0)}


class Settings(NamedTuple):
    """The arguments of a scan. `sizes` counts the observations of each window."""

    sizes: tuple[int, ...]
    tc_fraction: tuple[float, float]
    box: tuple[tuple[float, float], ...]
    clock: str
    errors: Errors
    missing: str
    model: type[LPPLSModel]

    @property
    def shape_box(self) -> Box:
        """The `box`, as the search takes it."""
        return Box.of(np.array(self.box))

    def state(self) -> State:
        """Return built-in types, and a reference to the model."""
        return self._asdict() | {"model": class_reference(self.model)}

    @classmethod
    def from_state(cls, state: State) -> "Settings":
        """Undo `state`."""
        return cls(**state | {"model": resolve_class(state["model"])})


def is_plain(model: type[LPPLSModel]) -> bool:
    """Tell whether the class leaves the constructor, the mean and the likelihood as they are."""
    same = model.basis is LPPLSModel.basis and model.__init__ is LPPLSModel.__init__
    return same and not overridden(model, LPPLSModel) and not model.extra_bounds


def scan_region(model: type[LPPLSModel], bounds: Bounds | None) -> Region:
    """Return where to search: in a wide box, unless the model has a mean or bounds of its own."""
    if not (isinstance(model, type) and issubclass(model, LPPLSModel)):
        raise TypeError(f"model must be LPPLSModel or a subclass, not {model!r}")
    standard = model.basis is LPPLSModel.basis and model.shape_bounds == LPPLSModel.shape_bounds
    defaults = _WIDE_BOX if standard else model.shape_bounds
    return search_region(defaults, model.default_tc_fraction, bounds)


def _sizes(windows: Sequence[int], least: int) -> tuple[int, ...]:
    if checks.ndim(windows) != 1 or not len(windows):
        raise ValueError(f"windows must be a sequence of numbers of observations, not {windows!r}")
    checks.within_limit(len(windows), checks.MAX_WINDOWS, "windows", "take fewer")
    name = "each window, in observations,"
    return tuple(sorted({checks.whole_number(name, window, least) for window in windows}))


def _tc_range(tc_fraction: object, region: Region, sizes: tuple[int, ...]) -> tuple[float, float]:
    low, high = checks.increasing_pair("tc_fraction", tc_fraction)
    if low < WIDEST_RANGE[0] or high > WIDEST_RANGE[1]:
        raise ValueError(f"tc_fraction must lie within {WIDEST_RANGE}, not {tc_fraction!r}")
    if region.outside and low <= 0 and high >= -1:
        raise ValueError(f"{SINGULAR}; pass a tc_fraction that starts above 0")
    if not low <= 0 < high and not region.outside and region.tc_fraction is None:
        raise ValueError(
            f"tc_fraction must reach across the last observation, 0, not {tc_fraction!r}"
        )
    if not low <= 0 <= high and (high - low) * (sizes[0] - 1) < 1:
        raise ValueError(f"tc_fraction {tc_fraction!r} spans under one step of the shortest window")
    advice, steps = "shorten the windows", -low * sizes[-1]
    checks.within_limit(sizes[-1], checks.MAX_OBSERVATIONS, "observations in a window", advice)
    checks.within_limit(steps, checks.MAX_GRID_POINTS, "values of tc", advice)
    work = steps * sizes[-1]
    checks.within_limit(work, checks.MAX_EVALUATIONS, "observations times values of tc", advice)
    return low, high


def checked_settings(
    model: type[LPPLSModel],
    region: Region,
    windows: Sequence[int],
    tc_fraction: tuple[float, float],
    clock: str,
    errors: Errors,
    missing: str,
) -> Settings:
    """Check the arguments of a scan."""
    checks.one_of("clock", clock, ("calendar", "business"))
    checks.one_of("missing", missing, ("raise", "drop"))
    sizes = _sizes(windows, fewest_observations(model, errors))
    box = tuple((lower, upper) for lower, upper in region.box.pairs().tolist())
    return Settings(
        sizes, _tc_range(tc_fraction, region, sizes), box, clock, errors, missing, model
    )
