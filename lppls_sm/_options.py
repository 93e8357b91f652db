"""The options of a fit, checked and resolved against a model's time axis."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from . import _checks as checks
from ._engine.problem import Array
from ._time import TimeAxis

_DEFAULT_POINTS = 500


class FitOptions(NamedTuple):
    """`grid` holds offsets of ``tc``; from the offset `smooth` on, ``tc`` may leave it."""

    grid: Array
    smooth: float
    box: Array
    severini: str
    cov_type: str
    cov_kwds: dict[str, Any]
    use_t: bool


def search_box(defaults: Mapping[str, Any], bounds: Mapping[str, Any] | None) -> Array:
    """Return the (lower, upper) bounds of each shape parameter."""
    if bounds is not None and not isinstance(bounds, Mapping):
        raise TypeError(f"bounds must be a dict such as {{'omega': (1, 50)}}, not {bounds!r}")
    for name in bounds or ():
        checks.one_of("each key of bounds", name, tuple(defaults))
    box = []
    for name, limits in {**defaults, **(bounds or {})}.items():
        lower, upper = checks.increasing_pair(f"the bounds of {name}", limits)
        most = {"m": 10, "omega": 1000}.get(name)
        if not np.isfinite([lower, upper]).all():
            raise ValueError(f"the bounds of {name} must be finite, not {limits!r}")
        if most and defaults[name][0] > 0 and not 0 < lower < upper <= most:
            raise ValueError(f"the bounds of {name} must lie in (0, {most}], not {limits!r}")
        box.append((lower, upper))
    return np.array(box).reshape(-1, 2)


def tc_grid(axis: TimeAxis, horizon: Any, tc_step: Any) -> tuple[Array, float]:
    """Return the offsets of ``tc`` to profile, and their step."""
    n = len(axis.positions)
    if horizon is None:
        low, high = -axis.span / 4, axis.span
    else:
        low, high = (axis.length(end, "horizon") for end in checks.pair("horizon", horizon))
        if not low < high:
            raise ValueError(f"horizon must be (lower, upper) with lower < upper, not {horizon!r}")
    if tc_step is None:
        most = int(np.clip(20_000_000 // n, 100, _DEFAULT_POINTS))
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
        low if horizon is not None and tc_step is not None else step * np.ceil(low / step - 1e-4)
    )
    grid = first + step * np.arange(np.floor((high - first) / step + 1e-4) + 1)
    if horizon is not None and (not grid.size or high - grid[-1] > 1e-4 * step):
        grid = np.append(grid, high)
    if horizon is not None and low > 0 and grid[0] - low > 1e-4 * step:
        grid = np.append(low, grid)
    if len(grid) < 2:
        raise ValueError("the horizon holds fewer than two values of tc; lower tc_step or widen it")
    return np.unique(axis.snap(grid)), float(step)


def _covariance_keywords(
    cov_type: str, cov_kwds: Mapping[str, Any] | None, n: int
) -> dict[str, Any]:
    checks.one_of("cov_type", cov_type, ("nonrobust", "HC0", "HAC"))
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
    shape_bounds: Mapping[str, Any],
    horizon: Any = None,
    tc_step: Any = None,
    bounds: Mapping[str, Any] | None = None,
    cov_type: str = "nonrobust",
    cov_kwds: Mapping[str, Any] | None = None,
    use_t: bool = False,
    severini: str = "expected",
) -> FitOptions:
    """Check the arguments of ``fit``."""
    checks.one_of("severini", severini, ("expected", "sample"))
    keywords = _covariance_keywords(cov_type, cov_kwds, len(axis.positions))
    grid, step = tc_grid(axis, horizon, tc_step)
    smooth = min(step, max(axis.finest, step / 10_000))
    if np.isclose(smooth, step, rtol=1e-4, atol=0):
        smooth = step
    box = search_box(shape_bounds, bounds)
    return FitOptions(grid, smooth * (1 - 1e-9), box, severini, cov_type, keywords, bool(use_t))
