"""Where a model is searched, and the other options of a fit, checked against its time axis."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from .. import _checks as checks
from .._core.arrays import Array
from .._core.problem import Box
from .._data.codec import State
from .._data.time_axis import TimeAxis
from .._search.gaussian_profile import Resolution, TcGrid
from .._typing import Bounds, Horizon, Length

_LARGEST_SHAPE = {"m": 10, "omega": 1000}
# A range of tc_fraction that must stay outside the data ends this far from it.
_CLEARANCE = 1e-3
#: Begins the error for a ``tc`` at which a negative power is infinite.
SINGULAR = "with m below 0 the mean is infinite at tc, so tc must lie outside the data"
# The default grid of tc has at most the first many steps. On long series it thins out, as
# far as the second, to keep steps times observations below the third.
_MOST_STEPS, _FEWEST_STEPS, _DEFAULT_WORK = 500, 100, 20_000_000
# Values of tc that differ by less than this share of a step are the same.
_SAME = 1e-4
# tc leaves the grid no closer to the last observation than this share of a step.
_CLOSEST = 1e-4
# The default range of tc, in lengths of the window from its end.
_TC_FRACTION = (-0.25, 1.0)


class SearchHooks(Protocol):
    """The attributes by which a model, or its class, says where to search."""

    shape_bounds: ClassVar[Bounds]
    default_tc_fraction: ClassVar[tuple[float, float] | None]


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


def region_of(model: SearchHooks | type[SearchHooks], bounds: Bounds | None) -> Region:
    """Return where the model is searched, given the user's `bounds`."""
    return search_region(model.shape_bounds, model.default_tc_fraction, bounds)


class FitOptions(NamedTuple):
    """The arguments of ``fit``, with ``tc`` as offsets from the last observation."""

    grid: TcGrid
    box: Box
    severini: str
    cov_type: str
    cov_kwds: dict[str, int]
    use_t: bool
    inference: str

    @property
    def sample_scores(self) -> bool:
        """Whether Severini's covariance is summed over the observations' scores."""
        return self.severini == "sample"

    def state(self) -> State:
        """Return built-in types and arrays."""
        grid = {
            "grid": self.grid.values,
            "smooth": self.grid.smooth,
            "resolution": self.grid.resolution and tuple(self.grid.resolution),
        }
        return self._asdict() | grid | {"box": self.box.pairs()}

    @classmethod
    def from_state(cls, state: State) -> FitOptions:
        """Undo `state`."""
        resolution = state["resolution"] and Resolution(*state["resolution"])
        names = ("severini", "cov_type", "cov_kwds", "use_t", "inference")
        return cls(
            TcGrid(state["grid"], state["smooth"], resolution),
            Box.of(state["box"]),
            **{name: state[name] for name in names},
        )


def tc_grid(
    axis: TimeAxis, region: Region, horizon: Horizon | None, tc_step: Length | None
) -> tuple[Array, float]:
    """Return the offsets of ``tc`` to profile, and their step."""
    n = len(axis.positions)
    if horizon is None:
        low, high = (axis.span * end for end in region.default_range(_TC_FRACTION))
    else:
        low, high = (axis.length(end, "horizon") for end in checks.pair("horizon", horizon))
        if not low < high:
            raise ValueError(f"horizon must be (lower, upper) with lower < upper, not {horizon!r}")
    axis.require_datable(np.array([low, high]))
    if tc_step is None:
        most = int(np.clip(_DEFAULT_WORK // n, _FEWEST_STEPS, _MOST_STEPS))
        step = axis.spacing * max(1, np.ceil((high - low) / axis.spacing / most - 1e-6))
    else:
        step = axis.step(tc_step, "tc_step")
    count = (high - low) / step + 1
    advice = "raise tc_step or narrow the horizon"
    checks.within_limit(count, checks.MAX_GRID_POINTS, "values of tc", advice)
    checks.within_limit(
        count * n, checks.MAX_EVALUATIONS, "observations times values of tc", advice
    )
    first = (
        low if horizon is not None and tc_step is not None else step * np.ceil(low / step - _SAME)
    )
    grid = first + step * np.arange(np.floor((high - first) / step + _SAME) + 1)
    if horizon is not None and (not grid.size or high - grid[-1] > _SAME * step):
        grid = np.append(grid, high)
    if horizon is not None and low > 0 and grid[0] - low > _SAME * step:
        grid = np.append(low, grid)
    if len(grid) < 2:
        raise ValueError("the horizon holds fewer than two values of tc; lower tc_step or widen it")
    grid = np.unique(axis.snap(grid))
    if region.outside and horizon is None:
        grid = grid[(grid > 0) | (grid < -axis.span)]
    if region.outside and grid[0] <= 0 and grid[-1] >= -axis.span:
        raise ValueError(f"{SINGULAR}; pass a horizon that starts after the last observation")
    return grid, float(step)


def covariance_keywords(
    cov_type: str, cov_kwds: Mapping[str, int] | None, n: int
) -> dict[str, int]:
    """Check `cov_type` and its keywords, for `n` observations."""
    checks.one_of("cov_type", cov_type, ("nonrobust", "HC0", "HC1", "HAC"))
    given = dict(cov_kwds or {})
    if cov_type != "HAC":
        if given:
            raise ValueError(f"cov_type={cov_type!r} takes no cov_kwds, but got {sorted(given)}")
        return given
    for key in given:
        checks.one_of("each key of cov_kwds", key, ("maxlags", "use_correction"))
    if "maxlags" not in given:
        raise ValueError("cov_type='HAC' needs the number of lags: pass cov_kwds={'maxlags': 10}")
    lags = checks.whole_number("maxlags", given["maxlags"], 0)
    if lags >= n:
        raise ValueError(f"maxlags must be below the {n} observations, not {lags}")
    return {"maxlags": lags, "use_correction": bool(given.get("use_correction", False))}


def fit_options(
    axis: TimeAxis,
    hooks: SearchHooks,
    horizon: Horizon | None = None,
    tc_step: Length | None = None,
    bounds: Bounds | None = None,
    cov_type: str = "nonrobust",
    cov_kwds: Mapping[str, int] | None = None,
    use_t: bool = False,
    severini: str = "expected",
    inference: str = "modified",
) -> FitOptions:
    """Check the arguments of ``fit``."""
    checks.one_of("severini", severini, ("expected", "sample"))
    checks.one_of("inference", inference, ("modified", "integrated"))
    keywords = covariance_keywords(cov_type, cov_kwds, len(axis.positions))
    region = region_of(hooks, bounds)
    grid, step = tc_grid(axis, region, horizon, tc_step)
    smooth = min(step, max(axis.finest, _CLOSEST * step))
    if np.isclose(smooth, step, rtol=_SAME, atol=0):
        smooth = step
    coarse = step > axis.resolution * (1 + _SAME)
    resolution = Resolution(axis.spacing, axis.resolution) if coarse else None
    return FitOptions(
        TcGrid(grid, smooth * (1 - 1e-9), resolution),
        region.box,
        severini,
        cov_type,
        keywords,
        bool(use_t),
        inference,
    )
