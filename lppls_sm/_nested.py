"""Fit several windows that end together, sharing the screen's sums where that is exact."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ._engine.curves import tc_curves
from ._engine.dispatch import should_compile
from ._model import LPPLSModel
from ._options import fit_options
from ._results import LPPLSResults


def can_share(model: LPPLSModel) -> bool:
    """Tell whether the model's fit is the standard one, and so the same for every window."""
    return model._standard and type(model).fit is LPPLSModel.fit and model.nested_model is None


def _is_tail(short: LPPLSModel, long: LPPLSModel) -> bool:
    n = len(short.endog)
    pairs: list[tuple[Any, Any]] = [
        (short.endog, long.endog),
        (short.time, long.time),
        (short.exog, long.exog),
    ]
    return all(a is b or np.array_equal(a, b[-n:]) for a, b in pairs)


def _fit_alone(model: LPPLSModel, arguments: dict[str, Any]) -> LPPLSResults | str:
    try:
        return model.fit(**arguments)
    except (ValueError, ArithmeticError) as error:
        return str(error)


def fit_nested(models: Sequence[LPPLSModel], arguments: dict[str, Any]) -> list[LPPLSResults | str]:
    """Return ``model.fit(**arguments)`` for each model, or the reason why it failed.

    The models are ordered from the shortest window to the longest.
    """
    longest = models[-1]
    lags = (arguments.get("cov_kwds") or {}).get("maxlags", 0)
    if not (
        can_share(longest) and all(_is_tail(m, longest) and lags < len(m.endog) for m in models)
    ):
        return [_fit_alone(model, arguments) for model in models]
    options = fit_options(longest._data.axis, longest.shape_bounds, **arguments)
    sizes, which = np.unique([len(model.endog) for model in models], return_inverse=True)
    problem, sample = longest._problem(options.box), options.severini == "sample"
    problem = replace(problem, compiled=should_compile(sizes.sum() * len(options.grid)))
    curves = tc_curves(problem, sizes, options.grid, options.smooth, sample)
    return [
        model.results_class(model, curves[i], options)
        for model, i in zip(models, which, strict=True)
    ]
