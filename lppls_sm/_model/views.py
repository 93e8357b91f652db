"""Turn a fit into the plain records that tables and plots are drawn from."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from .._core.intervals import LevelSet, level_set
from .._display.records import (
    FitPicture,
    Heading,
    ProfilePicture,
    ScenarioCurve,
    ShapePicture,
    ShapeRow,
    Verdict,
)
from .._typing import Time
from .constraints import (
    ANTIBUBBLE,
    NEGATIVE,
    Constraints,
    conditions_met,
    kind_of,
    ranges,
    seeks_antibubble,
)
from .fit import Fit
from .interval_methods import free_interval, quadratic_ends
from .profiles import DEFAULT_CUTOFF, likelihood_columns, shape_profile

_DRAWN_SCENARIOS = 3
# Points on a scenario's curve between the last observation and its tc.
_FORECAST_POINTS = 200
# The curve oscillates ever faster towards tc, and for small m leaps to A at tc itself. It is
# not drawn within this many sampling intervals of tc.
_CLEARANCE = 0.2


def heading(fit: Fit) -> Heading:
    """Say what was fitted to what."""
    spec = fit.spec
    errors = f"weighted {spec.errors.name}" if spec.data.weighted else spec.errors.name
    if spec.own is not None:
        errors = spec.own.label
    return Heading(spec.title, spec.data.name, errors, fit.axis, fit.nobs)


def shape_rows(fit: Fit, cutoff: float, rules: Constraints | None) -> list[ShapeRow]:
    """Return the shape parameters, the damping, and whatever else the filter tests."""
    best = fit.named(fit.curve.mle)
    rows = {
        name: ShapeRow(name, fit.estimate[name], is_shape=True, fixed=True)
        for name in fit.spec.names.shape_and_damping
    }
    for name in fit.estimated_shapes:
        ends = quadratic_ends(fit, name, cutoff)
        free = None if fit.is_loss else free_interval(fit, name, cutoff)
        rows[name] = rows[name]._replace(fixed=False, ends=ends, free=free)
    if rules is None:
        return list(rows.values())
    strict, lenient = (conditions_met(rules, best, m, cutoff) for m in ("strict", "interval"))
    required = ranges(rules)
    if "B" in required and fit.estimate.get("m", 1.0) < 0:
        required["B"] = -required["B"][1], -required["B"][0]
    for name in strict:
        row = rows.get(name, ShapeRow(name, fit.estimate[name]))
        rows[name] = row._replace(
            required=required[name],
            strict=strict[name].item(),
            in_interval=lenient[name].item(),
        )
    return list(rows.values())


def verdict(fit: Fit, cutoff: float, rules: Constraints | None) -> Verdict | None:
    """Name the estimate, and judge it as that kind; None for a variant without B."""
    if "B" not in fit.estimate or rules is None:
        return None
    kind = kind_of(fit.estimate)
    sign: Literal["negative", "positive"] = "negative" if kind == NEGATIVE else "positive"
    sought = kind == ANTIBUBBLE and seeks_antibubble(rules)
    as_seen, best = rules if sought else replace(rules, bubble=sign), fit.named(fit.curve.mle)
    strict, in_interval = (
        all(met.item() for met in conditions_met(as_seen, best, mode, cutoff).values())
        for mode in ("strict", "interval")
    )
    other_sign = kind != ANTIBUBBLE and rules.bubble not in (sign, "either")
    return Verdict(kind, strict, in_interval, sign if other_sign else None, sought)


def _scenario_curve(fit: Fit, row: Mapping[str, float]) -> ScenarioCurve:
    """Return a scenario's mean through the sample and on to its ``tc``.

    Regressors are held at their last values beyond the sample.
    """
    axis, exog, tc = fit.axis, fit.spec.data.exog, row["tc_offset"]
    offsets = np.union1d(axis.observed, np.linspace(0, max(tc, 0), _FORECAST_POINTS))
    if exog is not None:
        exog = exog[np.minimum(np.arange(len(offsets)), len(exog) - 1)]
    params = [tc + axis.origin, *(row[name] for name in fit.spec.names.params[1:])]
    keep = np.abs(offsets - tc) > _CLEARANCE * axis.spacing
    mean = fit.spec.mean(params, offsets, exog).value
    return ScenarioCurve(tc, row["relative"], bool(row["on_edge"]), offsets[keep], mean[keep])


def fit_picture(fit: Fit, scenarios: pd.DataFrame, interval: LevelSet) -> FitPicture:
    """Return the price with its likeliest scenarios."""
    y = fit.spec.data.require("this plot")
    rows = scenarios.head(_DRAWN_SCENARIOS).to_dict("records")
    return FitPicture(heading(fit), y, [_scenario_curve(fit, row) for row in rows], interval)


def profile_picture(fit: Fit, interval: LevelSet) -> ProfilePicture:
    """Return both likelihoods of ``tc`` at every point of the curve."""
    required = ranges(fit.rules(None))
    return ProfilePicture(
        heading=heading(fit),
        profile=likelihood_columns(fit, fit.curve, fit.curve, "profile"),
        modified=likelihood_columns(fit, fit.curve, fit.curve, "modified"),
        required={name: required.get(name, ()) for name in fit.estimated_shapes},
        interval=interval,
    )


def shape_picture(fit: Fit, name: str, tc: Time | None) -> ShapePicture:
    """Return both likelihoods of one shape parameter at `tc`."""
    profile = shape_profile(fit, name, fit.row_at(tc))
    curve = profile.curve
    return ShapePicture(
        name=name,
        tc=curve.mle.points.tc.item(),
        profile=likelihood_columns(fit, curve, curve, "profile"),
        modified=likelihood_columns(fit, curve, curve, "modified"),
        interval=level_set(profile, "modified", DEFAULT_CUTOFF),
        quadratic=quadratic_ends(fit, name, DEFAULT_CUTOFF, tc),
    )
