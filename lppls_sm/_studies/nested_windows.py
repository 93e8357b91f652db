"""Fit several windows that end together, sharing the screen's sums where that is exact."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _checks as checks
from .._engine.fast import should_compile
from .._engine.inference.profile_likelihood import tc_curves
from .._model.model import LPPLSModel
from .._model.options import fit_options, tc_grid
from .._model.results import LPPLSResults
from .._model.specification import Specification

_WORK_PER_TASK = 5_000_000  # observations times values of tc: about a second
_ADVICE = "use fewer dates or windows, or raise tc_step"


def _can_share(model: LPPLSModel, spec: Specification) -> bool:
    """Tell whether the model's fit is the standard one, and so the same for every window."""
    own_fit = type(model).fit is not LPPLSModel.fit or model.nested_model is not None
    return spec.basis.log_periodic and not own_fit


def check_cells(model: LPPLSModel, arguments: dict[str, Any], rows: int) -> None:
    """Refuse an analysis of `rows` windows like that of `model`, if its tables are too large."""
    axis = model._specification().data.axis
    grid, _ = tc_grid(axis, arguments["horizon"], arguments.get("tc_step"))
    checks.within_limit(rows * len(grid), checks.MAX_CELLS, "cells", _ADVICE)


def plan_tasks(
    models: list[LPPLSModel], arguments: dict[str, Any]
) -> list[tuple[list[LPPLSModel], dict[str, Any]]]:
    """Cut one date's windows into tasks for `fit_nested`."""
    specs = [model._specification() for model in models]
    longest, spec = models[-1], specs[-1]
    grid = fit_options(spec.data.axis, longest.shape_bounds, **arguments).grid.values
    work = len(grid) * sum(len(model.endog) for model in models)
    checks.within_limit(
        work, 10 * checks.MAX_EVALUATIONS, "observations times values of tc", _ADVICE
    )
    horizon, step = arguments["horizon"], arguments.get("tc_step")
    if not all(np.array_equal(tc_grid(s.data.axis, horizon, step)[0], grid) for s in specs):
        # The default step can depend on the window, but all need the same grid.
        arguments = arguments | {"horizon": (grid[0], grid[-1]), "tc_step": np.diff(grid).max()}
    count = (
        math.ceil(len(models) / math.ceil(work / _WORK_PER_TASK))
        if _can_share(longest, spec)
        else 1
    )
    return [(models[i : i + count], arguments) for i in range(0, len(models), count)]


def _is_tail(short: Specification, long: Specification) -> bool:
    a, b = short.data, long.data
    pairs: list[tuple[Any, Any]] = [
        (a.y, b.y),
        (a.axis.positions, b.axis.positions),
        (a.exog, b.exog),
    ]
    same = all(own is other or np.array_equal(own, other[-a.nobs :]) for own, other in pairs)
    return same and short.errors.is_tail_of(long.errors)


def _fit_alone(model: LPPLSModel, arguments: dict[str, Any]) -> LPPLSResults | str:
    try:
        return model.fit(**arguments)
    except (ValueError, ArithmeticError) as error:
        return str(error)


def fit_nested(models: Sequence[LPPLSModel], arguments: dict[str, Any]) -> list[LPPLSResults | str]:
    """Return ``model.fit(**arguments)`` for each model, or the reason why it failed.

    The models are ordered from the shortest window to the longest.
    """
    longest, spec = models[-1], models[-1]._specification()
    lags = (arguments.get("cov_kwds") or {}).get("maxlags", 0)
    if not (
        _can_share(longest, spec)
        and all(_is_tail(m._specification(), spec) and lags < len(m.endog) for m in models)
    ):
        return [_fit_alone(model, arguments) for model in models]
    options = fit_options(spec.data.axis, longest.shape_bounds, **arguments)
    sizes, which = np.unique([len(model.endog) for model in models], return_inverse=True)
    compiled = should_compile(sizes.sum() * len(options.grid.values))
    problem = replace(spec.problem(options.box), compiled=compiled)
    curves = tc_curves(problem, sizes, options.grid, options.sample_scores)
    return [
        model.results_class(model, curves[i], options)
        for model, i in zip(models, which, strict=True)
    ]
