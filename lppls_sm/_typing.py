"""What the arguments of the public functions may be."""

import datetime
import os
from collections.abc import Mapping, Sequence
from typing import IO, Literal, TypeAlias

import numpy as np
import pandas as pd

from ._core.arrays import Array

#: One date or instant, such as ``"2015-06-12"``.
DateLike: TypeAlias = str | datetime.date | np.datetime64 | pd.Timestamp | pd.Period
#: A length of time, such as ``"36h"`` or ``"18 months"``.
Duration: TypeAlias = str | datetime.timedelta | np.timedelta64 | pd.DateOffset
#: A place on the time axis: a date, or a position.
Time: TypeAlias = DateLike | float
#: A length on the time axis: a duration, or a number in the axis' unit.
Length: TypeAlias = Duration | float
Times: TypeAlias = pd.Index | pd.Series | Array | Sequence[Time]
Lengths: TypeAlias = pd.Index | Array | Sequence[Length]
#: The range of ``tc``: dates, or lengths from the last observation.
Horizon: TypeAlias = Sequence[Time | Length]

Vector: TypeAlias = pd.Series | Array | Sequence[float]
Matrix: TypeAlias = pd.DataFrame | Array | Sequence[Sequence[float]]
#: Prices, not their logarithms. The index of a Series gives their times.
Prices: TypeAlias = Vector | pd.DataFrame
#: One row for each observation, and one column for each regressor.
Regressors: TypeAlias = Vector | Matrix
#: Columns by name.
Data: TypeAlias = pd.DataFrame | Mapping[str, Vector | Times]
#: A value for each parameter, by name or in the order of ``exog_names``.
Params: TypeAlias = pd.Series | Array | Sequence[Time] | Mapping[str, Time]
#: The (lower, upper) search bounds of shape parameters, by name.
Bounds: TypeAlias = Mapping[str, tuple[float, float]]
#: Linear restrictions: text such as ``"m = 0.5"``, a matrix R, or a pair (R, q).
Restrictions: TypeAlias = str | Sequence[str] | Matrix | tuple[Matrix, Vector]

Clock: TypeAlias = Literal["calendar", "business"]
Errors: TypeAlias = Literal["iid", "ar1", "robust"]
Missing: TypeAlias = Literal["raise", "drop"]
CovType: TypeAlias = Literal["nonrobust", "HC0", "HC1", "HAC"]
#: Whether a filter tests the estimates or their intervals.
Mode: TypeAlias = Literal["strict", "interval"]
#: The likelihood from which a fit, a summary or a plot takes its intervals.
ShownMethod: TypeAlias = Literal["modified", "integrated"]
#: The name of a filter.
Preset: TypeAlias = Literal["paper", "shanghai", "lppls", "scaled", "antibubble"]
#: The name of a null model that is no class.
NullName: TypeAlias = Literal["random_walk", "trend"]

Seed: TypeAlias = int | np.random.Generator | None
Path: TypeAlias = str | os.PathLike[str]
File: TypeAlias = Path | IO[bytes]
#: A table under the names that users see.
Columns: TypeAlias = dict[str, Array]
