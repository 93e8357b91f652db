"""Turn the user's response, regressors and times into checked, sorted arrays."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._checks import (
    MAX_OBSERVATIONS,
    is_number,
    one_of,
    refuse_rows,
    warn_about_data,
    within_limit,
)
from .._core.arrays import Array
from .._typing import Prices, Regressors, Times, Vector
from .codec import State, decode_index, encode_index
from .dates import as_times, warn_if_dates_as_numbers
from .frames import as_pandas
from .instants import raw_values
from .time_axis import TimeAxis

DROP_ADVICE = "pass missing='drop' to leave such rows out"
_NUMBER = re.compile(r"\s*([-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|nan|NaN)\s*")
# Beyond this ratio of weights, rounding error drowns the lighter observations.
_WEIGHT_RATIO = 1e12


def as_series(values: Prices, name: str) -> pd.Series:
    """Return one column of data as a Series, whatever its type."""
    values = as_pandas(values, dates_as_index=True)
    if isinstance(values, pd.DataFrame):
        if values.shape[1] != 1:
            raise ValueError(f"{name} must be one series; pick one of {list(values.columns)}")
        return values.iloc[:, 0]
    if isinstance(values, pd.Series):
        return values
    array = values if np.ma.isMaskedArray(values) else np.asarray(values)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, but has the shape {array.shape}")
    return pd.Series(array)


def _spells_a_number(value: object) -> bool:
    return isinstance(value, str) and bool(_NUMBER.fullmatch(value))


def as_floats(values: pd.Series, name: str, rows: Array | None = None) -> Array:
    """Return a copy of `values` as floats, with NaN for what is missing."""
    if values.dtype.kind not in "biuf":
        text = ~(
            values.map(lambda v: is_number(v) or hasattr(v, "as_tuple")).astype(bool)
            | values.isna()
        )
        if text.sum() > 1 and values[text].map(_spells_a_number).all():
            raise TypeError(
                f"{name} is not a number but text, such as {values[text].iloc[0]!r}; convert "
                "the column with pd.to_numeric"
            )
        try:
            refuse_rows(text.to_numpy(), values.index, f"{name} is not a number", rows=rows)
        except ValueError as error:
            raise TypeError(str(error)) from None
    return np.array(values.to_numpy(dtype=float, na_value=np.nan))


def aligned(values: Any, endog: pd.Series, labelled: bool, name: str) -> Any:
    """Check that `values` has one row for each row of `endog`, under the same labels."""
    pandas, values = isinstance(values, pd.Series | pd.DataFrame), as_pandas(values)
    if np.ndim(values) == 0:
        raise TypeError(f"{name} must hold one value for each observation, not {values!r}")
    if len(values) != len(endog):
        raise ValueError(f"{name} has {len(values)} rows, but the response has {len(endog)}")
    if labelled and pandas and not values.index.equals(endog.index):
        differ = np.array([a != b for a, b in zip(values.index, endog.index, strict=True)])
        cause = f"the index of {name} differs from that of the response"
        refuse_rows(differ, endog.index, cause, "align them first")
    return values


def as_regressors(exog: Regressors) -> pd.DataFrame:
    """Return regressors as a frame with text for names; unnamed ones are x1, x2, ..."""
    exog = as_pandas(exog)
    if isinstance(exog, pd.Series):
        exog = exog.to_frame("x1" if exog.name is None else exog.name)
    if isinstance(exog, pd.DataFrame):
        return exog.set_axis([str(name) for name in exog.columns], axis="columns")
    if np.ndim(exog) not in (1, 2):
        raise ValueError(f"exog must have one or two dimensions, not {np.ndim(exog)}")
    frame = pd.DataFrame(exog)
    return frame.set_axis([f"x{i + 1}" for i in range(frame.shape[1])], axis="columns")


def missing_rows(
    values: Array, labels: pd.Index, name: str, missing: str, rows: Array | None = None
) -> Array:
    """Refuse inf, and NaN unless it is to be dropped; return where the NaN are."""
    refuse_rows(np.isinf(values), labels, f"{name} is infinite (inf)", rows=rows)
    absent = np.isnan(values)
    if missing == "raise":
        refuse_rows(absent, labels, f"{name} is missing (NaN)", DROP_ADVICE, rows)
    return absent


def time_order(times: pd.Index, rows: Array) -> Array:
    """Return the order that sorts `times`, which must be distinct."""
    values = raw_values(times)
    if (values[1:] > values[:-1]).all():
        return np.arange(len(values))
    refuse_rows(times.duplicated(), times, "duplicate time", "keep one row for each time", rows)
    return np.argsort(values)


class RemovedDataError(ValueError, AttributeError):
    """The data has been removed. As an `AttributeError`, this makes `hasattr` answer no."""


@dataclass(frozen=True, eq=False)
class Observations:
    """A model's data, oldest first. The arrays are None after ``remove_data``.

    `rows` says which of the rows given each observation was. `weighted` outlives the
    `weights`, and `whole_history` marks prices from which no window was cut.
    """

    name: str
    y: Array | None
    exog: Array | None
    exog_names: tuple[str, ...]
    labels: pd.Index | None
    rows: Array | None
    axis: TimeAxis
    nobs: int
    dropped: int
    volatility: float | None
    weights: Array | None = None
    weighted: bool = False
    whole_history: bool = False

    @property
    def sample(self) -> str:
        """Their span and their number, in words."""
        return f"{' to '.join(self.axis.end_labels())}, {self.nobs} observations"

    def require(self, purpose: str) -> Array:
        """Return `y`, or say that `purpose` needs the data."""
        if self.y is None:
            raise RemovedDataError(f"{purpose} needs the data, which remove_data has removed")
        return self.y

    def without_data(self) -> Observations:
        """Keep the names, the counts and the ends of the time axis."""
        axis = self.axis.ends_only()
        return replace(self, y=None, exog=None, weights=None, labels=None, rows=None, axis=axis)

    def state(self) -> State:
        """Return built-in types and arrays."""
        labels = None if self.labels is None else encode_index(self.labels)
        return vars(self) | {"labels": labels, "axis": self.axis.state()}

    @classmethod
    def from_state(cls, state: State) -> Observations:
        """Undo `state`."""
        labels = None if state["labels"] is None else decode_index(state["labels"])
        decoded: State = {"labels": labels, "axis": TimeAxis.from_state(state["axis"])}
        return cls(**state | decoded)


def volatility(y: Array) -> float:
    """Return the root mean square of the changes from one observation to the next."""
    return float(np.sqrt(np.mean(np.diff(y) ** 2)))


def _check_regressors(exog: Array, names: tuple[str, ...]) -> None:
    centred = exog - exog.mean(axis=0)
    for j, name in enumerate(names):
        if np.ptp(exog[:, j]) == 0:
            raise ValueError(
                f"the regressor {name!r} is constant; leave it out, since A is the intercept"
            )
    triangle = np.linalg.qr(centred / np.linalg.norm(centred, axis=0), mode="r")
    for name, pivot in zip(names, np.diag(triangle), strict=True):
        if abs(pivot) < 1e-8:
            raise ValueError(f"the regressor {name!r} is collinear with A and those before it")


def as_weights(weights: Vector, endog: pd.Series, labelled: bool) -> pd.Series:
    """Return one weight for each row of `endog`, under its labels; their values are unchecked."""
    return as_series(aligned(weights, endog, labelled, "weights"), "weights").set_axis(endog.index)


def positive_weights(weights: pd.Series, missing: str) -> Array:
    """Check the values of weights; under ``missing="drop"`` some may be NaN."""
    values = as_floats(weights, "the weight")
    absent = missing_rows(values, weights.index, "the weight", missing)
    advice = "to ignore an observation, leave its row out"
    refuse_rows(values <= 0, weights.index, "the weight is not positive", advice)
    tiny = values < values[~absent].max(initial=0.0) / _WEIGHT_RATIO
    refuse_rows(
        tiny, weights.index, f"the weight is {_WEIGHT_RATIO:g} times below the largest", advice
    )
    return values


def observations(
    endog: Prices,
    exog: Regressors | None,
    time: Times | None,
    weights: Vector | None,
    clock: str,
    missing: str,
    least: int,
) -> Observations:
    """Check and sort a model's data; it needs `least` rows, and one more for each regressor."""
    one_of("clock", clock, ("calendar", "business"))
    one_of("missing", missing, ("raise", "drop"))
    labelled = isinstance(endog, pd.Series | pd.DataFrame)
    series = as_series(endog, "endog")
    within_limit(len(series), MAX_OBSERVATIONS, "observations", "resample, or shorten the window")
    labels = series.index
    times = (
        as_times(labels, "the index")
        if time is None
        else as_times(aligned(time, series, labelled, "time"))
    )
    if not labelled and time is not None:
        labels = times
    y = as_floats(series, "endog")
    drop = missing_rows(y, labels, "endog", missing)
    dated = isinstance(times, pd.DatetimeIndex)
    drop |= missing_rows(
        np.where(times.isna(), np.nan, 0.0) if dated else times.to_numpy(), labels, "time", missing
    )
    names: tuple[str, ...] = ()
    columns = []
    if exog is not None:
        for name, column in as_regressors(aligned(exog, series, labelled, "exog")).items():
            names += (name,)
            columns.append(as_floats(column, f"the regressor {name!r}"))
            drop |= missing_rows(columns[-1], labels, f"the regressor {name!r}", missing)
    given = None
    if weights is not None:
        given = positive_weights(as_weights(weights, series, labelled).set_axis(labels), missing)
        drop |= np.isnan(given)

    rows = np.flatnonzero(~drop)
    if len(rows) < least + len(names):
        raise ValueError(
            f"too few observations: {len(rows)}, but this model needs at least {least + len(names)}"
        )
    rows = rows[time_order(times[rows] if drop.any() else times, rows)]
    if len(rows) < len(y) or (np.diff(rows) < 0).any():
        times, labels = times[rows], labels[rows]
    if np.ptp(y[rows]) == 0:
        raise ValueError("the series is constant, so there is nothing to fit")
    regressors = np.column_stack(columns)[rows] if columns else None
    if regressors is not None:
        _check_regressors(regressors, names)
    name = "y" if series.name is None else str(series.name)
    warn_if_dates_as_numbers(times)
    axis = TimeAxis.of(times, clock)
    return Observations(
        name=name,
        y=y[rows],
        exog=regressors,
        exog_names=names,
        labels=labels,
        rows=rows,
        axis=axis,
        nobs=len(rows),
        dropped=int(drop.sum()),
        volatility=volatility(y[rows]),
        weights=None if given is None else given[rows],
        weighted=given is not None,
    )


def complete_series(values: Vector, name: str, least: int) -> Observations:
    """Check and sort the one series of a test, which needs `least` rows and no NaN."""
    column = as_series(values, name)
    missing = np.isnan(as_floats(column, "the series"))
    refuse_rows(missing, column.index, "the series is missing (NaN)", "drop or fill such rows")
    return observations(column, None, None, None, "calendar", "raise", least)


def warn_about_time_as_regressor(data: Observations) -> None:
    """Warn if the only regressor looks like the time, as in ``LPPLSModel(y, t)``."""
    if data.exog is None:
        return
    steps = np.diff(data.exog[:, 0])
    if (steps > 0).all() and (not data.axis.dated or np.allclose(steps, steps[0])):
        warn_about_data(
            "the second argument is taken as a regressor, but it looks like the time; for that, "
            "pass time=. To fit a trend without this warning, pass it as a DataFrame"
        )
