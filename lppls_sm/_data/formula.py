"""Formulas through patsy, in a form that can be saved and that copes with missing values.

As in statsmodels, a formula is evaluated on every row, and rows with a missing result are
dropped afterwards. So ``x.shift(1)`` and ``x.fillna(0)`` see the whole column. For that, patsy's
factors and stateful transforms are replaced here.
"""

from __future__ import annotations

import importlib
import re
import sys
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from .._checks import one_of, refuse_rows, warn_about_data
from .._core.arrays import Array
from .._typing import Data, Times, Vector
from .codec import State, decode_frame, decode_value, encode_frame, encode_value
from .dates import as_times
from .frames import as_pandas, date_columns
from .observations import DROP_ADVICE, aligned, as_weights
from .reader.typed import reads_as_times, written_dates

_STATEFUL = ("center", "standardize", "scale", "bs", "cr", "cc")
# A formula's variables of these types are saved by their values.
_PLAIN_TYPES = (
    *(int, float, str, list, tuple, np.ndarray, np.generic),
    *(pd.Series, pd.Timestamp, pd.Index, pd.Categorical),
)
# The values of a factor, with one row for each observation.
_Values: TypeAlias = Array | pd.Series | pd.DataFrame


def _present(x: _Values) -> Array:
    return ~pd.isna(np.asarray(x)).reshape(len(x), -1).any(axis=1)


def _skipping_nan(transform: type) -> Any:
    """Return a stateful transform that learns from the other values, and keeps a NaN one NaN."""

    class SkippingNaN:
        def __init__(self) -> None:
            self.inner = transform()

        def memorize_chunk(self, x: _Values, *args: object, **kwargs: object) -> None:
            self.inner.memorize_chunk(np.asarray(x)[_present(x)], *args, **kwargs)

        def memorize_finish(self) -> None:
            self.inner.memorize_finish()

        def transform(self, x: _Values, *args: object, **kwargs: object) -> _Values:
            present = _present(x)
            if present.all():
                return self.inner.transform(x, *args, **kwargs)
            values = self.inner.transform(np.asarray(x)[present], *args, **kwargs)
            out = np.full((len(present), *values.shape[1:]), np.nan)
            out[present] = values
            return pd.Series(out, x.index) if isinstance(x, pd.Series) and out.ndim == 1 else out

    return patsy.stateful_transform(type(transform.__name__, (SkippingNaN,), {}))


# What a formula finds under the names of patsy's stateful transforms.
_TRANSFORMS = {
    name: _skipping_nan(getattr(patsy.builtins, name).__patsy_stateful_transform__)
    for name in _STATEFUL
}


def _on_rows(value: Any, keep: Array) -> Any:
    if hasattr(value, "contrast"):  # what C() returns
        return patsy.builtins.C(_on_rows(value.data, keep), value.contrast, value.levels)
    kept = value[keep] if hasattr(value, "shape") else np.asarray(value)[keep]
    if isinstance(getattr(kept, "dtype", None), pd.CategoricalDtype):
        return pd.Series(kept).cat.remove_unused_categories()
    return kept


class _RowFactor(patsy.EvalFactor):
    """A factor that is evaluated on all rows, and then keeps those of `keep`, if that is set.

    A level that occurs only in dropped rows so gets no column.
    """

    keep: Array | None = None

    def eval(self, memorize_state: object, data: object) -> Any:
        value = super().eval(memorize_state, data)
        return value if self.keep is None else _on_rows(value, self.keep)


class _KeepMissing(patsy.NAAction):
    """Leave every row in, and note those with a missing value."""

    def handle_NA(self, values: list[Any], is_NAs: list[Any], origins: object) -> list[Any]:
        self.absent = np.any(is_NAs, axis=0)
        # A missing category is coded -1, which patsy refuses to expand.
        return [
            np.where(na, 0, v) if v.ndim == 1 and na.any() else v
            for v, na in zip(values, is_NAs, strict=True)
        ]

    def is_categorical_NA(self, obj: object) -> bool:
        return obj is pd.NA or super().is_categorical_NA(obj)


def _patsy_ready(frame: pd.DataFrame) -> pd.DataFrame:
    """Convert the column types that patsy does not know."""
    frame = frame.copy()
    for name, column in frame.items():
        if isinstance(column.dtype, pd.CategoricalDtype | np.dtype):
            continue
        if column.dtype.kind in "iuf":
            frame[name] = column.to_numpy(dtype=float, na_value=np.nan)
        elif column.dtype.kind != "M":
            frame[name] = column.astype(object)
    return frame


def _parsed(formula: str) -> tuple[patsy.ModelDesc, list[_RowFactor]]:
    """Parse a formula into terms of `_RowFactor`s, and return those too."""
    stock = patsy.ModelDesc.from_formula(formula)
    if patsy.INTERCEPT not in stock.rhs_termlist:
        raise ValueError("the formula cannot remove the intercept, which is A")
    sides = stock.lhs_termlist, stock.rhs_termlist
    ours = {
        f: _RowFactor(f.code, f.origin) for side in sides for term in side for f in term.factors
    }
    left, right = ([patsy.Term([ours[f] for f in t.factors]) for t in side] for side in sides)
    return patsy.ModelDesc(left, right), list(ours.values())


def _portable(value: object) -> State | None:
    """Encode a variable that a formula uses, if it can be found again after loading."""
    if isinstance(value, ModuleType):
        return {"module": value.__name__}
    if callable(value):
        module, name = getattr(value, "__module__", "numpy"), getattr(value, "__name__", "")
        found = getattr(sys.modules.get(module), name, None) is value
        return {"module": module, "attribute": name} if found else None
    return {"value": encode_value(value)} if isinstance(value, _PLAIN_TYPES) else None


def _restored(state: State) -> Any:
    if "value" in state:
        return decode_value(state["value"])
    module = importlib.import_module(state["module"])
    return getattr(module, state["attribute"]) if "attribute" in state else module


@dataclass(eq=False)
class Design:
    """A formula with the rows it was fitted on, from which its transforms are rebuilt."""

    formula: str
    frame: pd.DataFrame | None
    time: str | None
    variables: State
    info: patsy.DesignInfo | None = None

    def matrices(
        self, frame: pd.DataFrame, namespace: dict[str, Any]
    ) -> tuple[pd.Series, pd.DataFrame, Array]:
        """Return the response and the regressors less the intercept, and the rows they lack."""
        environment = patsy.EvalEnvironment([namespace, {"np": np, "pd": pd, **_TRANSFORMS}])
        try:
            description, factors = _parsed(self.formula)
            missing = _KeepMissing()
            patsy.dmatrices(description, frame, environment, missing)
            if missing.absent.all():
                raise ValueError("no rows of data are left to fit")
            for factor in factors:
                factor.keep = ~missing.absent
            y, x = patsy.dmatrices(description, dict(frame.items()), environment, _KeepMissing())
            for factor in factors:
                factor.keep = None
        except patsy.PatsyError as error:
            raise ValueError(f"cannot use the formula {self.formula!r}: {error.message}") from error
        if y.shape[1] != 1:
            raise ValueError(f"the left side of {self.formula!r} must be one numeric column")
        self.info, index = x.design_info, frame.index[~missing.absent]
        response = pd.Series(np.asarray(y)[:, 0], index, name=y.design_info.column_names[0])
        regressors = pd.DataFrame(np.asarray(x), index, x.design_info.column_names)
        return response, regressors.drop(columns="Intercept"), missing.absent

    def regressors(self, data: pd.DataFrame, names: tuple[str, ...]) -> pd.DataFrame:
        """Apply the formula's right side to new `data`."""
        if self.info is None:
            if all(name in data for name in names):
                return data[list(names)]
            advice = f"pass exog with the finished columns {list(names)}"
            if self.frame is None:
                raise ValueError(f"the formula cannot be rebuilt after remove_data; {advice}")
            try:
                self.matrices(self.frame, {k: _restored(v) for k, v in self.variables.items()})
            except (ValueError, ImportError, AttributeError) as error:
                raise ValueError(
                    f"the saved formula cannot be rebuilt ({error}); {advice}"
                ) from error
        keep = _KeepMissing()
        try:
            (x,) = patsy.build_design_matrices([self.info], _patsy_ready(data), keep, "dataframe")
        except patsy.PatsyError as error:
            raise ValueError(f"cannot apply the formula to exog: {error.message}") from error
        refuse_rows(keep.absent, data.index, "exog is missing (NaN)")
        return x[list(names)]

    def without_data(self) -> Design:
        """Drop the rows; the transforms keep working until the model is saved."""
        return replace(self, frame=None, variables={})

    def state(self) -> State:
        """Return built-in types and arrays."""
        frame = None if self.frame is None else encode_frame(self.frame)
        return {
            "formula": self.formula,
            "frame": frame,
            "time": self.time,
            "variables": self.variables,
        }

    @classmethod
    def from_state(cls, state: State) -> Design:
        """Undo `state`."""
        frame = None if state["frame"] is None else decode_frame(state["frame"])
        return cls(state["formula"], frame, state["time"], state["variables"])


def _mentions(formula: str, name: object) -> bool:
    return bool(re.search(rf"(?<!\w){re.escape(str(name))}(?!\w)", formula))


def _subset_rows(data: pd.DataFrame, subset: Vector | Times | None) -> Array:
    positions = pd.Series(np.arange(len(data)), data.index)
    try:
        return positions.to_numpy() if subset is None else np.atleast_1d(positions.loc[subset])
    except (KeyError, IndexError, pd.errors.IndexingError) as error:
        raise ValueError(f"subset must be a boolean mask or labels of data: {error}") from error


def _weights(data: pd.DataFrame, weights: str | Vector) -> pd.Series:
    if not isinstance(weights, str):
        return as_weights(weights, data.index.to_series(), labelled=True)
    if weights not in data:
        raise ValueError(f"weights={weights!r} is not a column of data; choose from {list(data)}")
    return data[weights]


def _history(every_time: pd.Index, times: pd.Index) -> pd.Index:
    history = every_time[every_time <= times.max()].sort_values()
    is_stretch = np.count_nonzero(history >= times.min()) == len(times)
    return history if is_stretch else times.sort_values()


def _implied_time(data: pd.DataFrame, foreign: bool) -> str | None:
    """Return the column of dates that stands for the index of a `foreign` frame.

    Any other frame is timed by its index, with a warning if its dates contradict that.
    """
    dated = date_columns(data)
    if foreign and len(dated) > 1:
        raise ValueError(f"data has several columns of dates; pass time= one of {dated}")
    if foreign and dated:
        return dated[0]
    for name, values in data.items() if data.index.dtype.kind in "iu" else ():
        try:
            dates = values.dropna().sort_index()
            dates = dates if name in dated else written_dates(dates)
            in_order = dates is None or dates.is_monotonic_increasing
        except ValueError:  # dates that cannot be read may be in any order
            in_order = False
        if not in_order:
            warn_about_data(
                f"the row numbers are used as time, but the dates in {name!r} run in another "
                f"order; pass time={name!r}"
            )
    return None


class Evaluated(NamedTuple):
    """The columns that a formula makes, for the rows that have no missing value."""

    y: pd.Series
    exog: pd.DataFrame | None
    times: pd.Index
    history: pd.Index  # the times before those too, if the rows are a stretch of them
    weights: Array | None
    design: Design
    dropped: int


def evaluate(
    formula: str,
    data: Data,
    time: str | Times | None,
    weights: str | Vector | None,
    subset: Vector | Times | None,
    missing: str,
    scope: patsy.EvalEnvironment,
) -> Evaluated:
    """Apply a formula to the rows `subset` of `data`."""
    one_of("missing", missing, ("raise", "drop"))
    if not isinstance(formula, str):
        raise TypeError(f"formula must be text such as 'np.log(close) ~ 1', not {formula!r}")
    converted = as_pandas(data)
    data, foreign = pd.DataFrame(converted), converted is not data
    if time is None:
        time = _implied_time(data, foreign)
    column = time if isinstance(time, str) else None
    if column is not None and column not in (*data.columns, data.index.name):
        raise ValueError(f"time={time!r} is not a column of data; choose from {list(data.columns)}")
    if time is None or column is not None:
        time = data[column] if column is not None and column in data else data.index
    if column in data and not reads_as_times(pd.Index(time)):
        time = time if (dates := written_dates(data[column])) is None else dates
    rows = _subset_rows(data, subset)
    every_time = as_times(aligned(time, data.index.to_series(), True, "time"))
    times = every_time[rows]
    frame = _patsy_ready(data.iloc[rows, [_mentions(formula, name) for name in data.columns]])
    words = set(re.findall(r"[^\W\d]\w*", formula)) - set(frame.columns)
    namespace = {word: scope.namespace[word] for word in words if word in scope.namespace}
    variables = {word: state for word, value in namespace.items() if (state := _portable(value))}

    def refuse_if_missing(absent: Array) -> None:
        if missing == "raise":
            refuse_rows(absent, frame.index, "a value is missing (NaN)", DROP_ADVICE, rows)

    # A row without a time has no place in the series, so it goes before the formula is applied.
    given, timed = len(rows), ~np.asarray(times.isna())
    refuse_if_missing(~timed)
    frame, times, rows = frame[timed], times[timed], rows[timed]
    if not len(rows):
        raise ValueError("no rows of data are left to fit")
    design = Design(formula, frame, column, variables)
    y, x, absent = design.matrices(frame, namespace)
    refuse_if_missing(absent)
    return Evaluated(
        y=y,
        exog=x if x.shape[1] else None,
        times=times[~absent],
        history=_history(every_time, times),
        weights=None if weights is None else _weights(data, weights).to_numpy()[rows[~absent]],
        design=design,
        dropped=given - len(y),
    )
