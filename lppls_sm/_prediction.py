"""Prediction and simulation at given times."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from ._checks import refuse_rows
from ._engine.problem import Array
from ._observations import as_floats, as_regressors

if TYPE_CHECKING:
    from ._model import LPPLSModel


def _regressors(model: LPPLSModel, exog: Any, count: int) -> Array | None:
    names = model._data.exog_names
    if not names:
        return None
    if exog is None:
        raise ValueError(f"new times need exog, with the values of {list(names)}")
    if isinstance(exog, pd.DataFrame) and model._design is not None:
        frame = model._design.regressors(exog, names)
    elif isinstance(exog, pd.DataFrame):
        frame = as_regressors(exog)
        if absent := [name for name in names if name not in frame]:
            raise ValueError(f"exog lacks the columns {absent}")
        frame = frame[list(names)]
    else:
        frame = as_regressors(exog)
    if frame.shape != (count, len(names)):
        raise ValueError(
            f"exog must have {count} rows and the columns {list(names)}, not "
            f"the shape {frame.shape}"
        )
    values = np.column_stack([as_floats(column, "exog") for _, column in frame.items()])
    refuse_rows(~np.isfinite(values).all(axis=1), frame.index, "exog is missing or infinite")
    return values


def new_data(model: LPPLSModel, exog: Any, time: Any) -> tuple[pd.Index, Array, Array | None]:
    """Return the labels, time offsets and regressors of the rows to predict."""
    data = model._data
    if exog is None and time is None:
        model._require_data("predicting the sample")
        return data.labels, model.time - data.axis.origin, data.exog
    exog = pd.DataFrame(exog) if isinstance(exog, Mapping) else exog
    labels = None
    if not data.exog_names and exog is not None and not isinstance(exog, pd.DataFrame):
        if time is not None:
            raise ValueError("this model has no regressors, so it takes no exog")
        time, exog = exog, None
    elif time is None:
        if not isinstance(exog, pd.DataFrame | pd.Series):
            raise ValueError("pass time too, or give exog as a DataFrame indexed by time")
        labels = time = exog.index
        column = model._design and model._design.time
        if column and isinstance(exog, pd.DataFrame) and column in exog:
            time = exog[column]
        elif (data.axis.dated and labels.dtype.kind in "iu") or (
            column and labels.name != column and not data.axis.dated
        ):
            raise ValueError("exog has no times; pass time, or index exog by them")
    offsets = data.axis.offsets(time, "time")
    if not offsets.size:
        raise ValueError("time is empty")
    if labels is None:
        labels = pd.Index([time] if np.ndim(time) == 0 else time)
        if labels.inferred_type == "string":
            labels = data.axis.in_user_terms(offsets)
    return labels, offsets, _regressors(model, exog, len(offsets))


def autoregression(innovations: Array, rho: float) -> Array:
    """Return stationary AR(1) errors along the first axis, from their innovations."""
    scaled = innovations.copy()
    scaled[0] /= np.sqrt(1 - rho**2)
    return lfilter([1.0], [1.0, -rho], scaled, axis=0)
