"""A likelihood interval, which may have gaps."""

from __future__ import annotations

import datetime
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from .._checks import is_number
from .._core.arrays import Array
from .._core.intervals import LevelSet
from .._data.codec import State
from .._data.dates import as_date, named_period
from .._data.time_axis import TimeAxis
from .._display.text import interval_pieces
from .._storage import Storable
from .._typing import Time
from .fit import DEFAULT_CUTOFF
from .inference import nominal_level

# What makes two intervals equal.
_key = attrgetter("param", "cutoff", "method", "truncated", "segments")


class LikelihoodInterval(Storable):
    """The values whose relative likelihood exceeds a cutoff: a union of segments.

    Get one from :meth:`LPPLSResults.likelihood_interval`, or for all windows together from
    :meth:`MultiScaleAnalysis.likelihood_interval`. ``value in interval`` tests the segments,
    not just the outer ends; for ``tc``, `value` may be a date or a position on the time axis.

    Attributes
    ----------
    param : str
    cutoff : float
    method : str
    truncated : pair of bool
        Whether the search range, and not the likelihood, ended it on the left and right.
    uninformative : bool
        Whether an integrated interval spans nearly the whole search, so that the data do not tell.
        It is then printed with those words. Intervals by other methods are not judged.
    """

    __module__ = "lppls_sm"

    def __init__(
        self,
        param: str,
        cutoff: float,
        method: str,
        ends: Array,
        truncated: tuple[bool, bool] = (False, False),
        axis: TimeAxis | None = None,
        uninformative: bool = False,
    ) -> None:
        self.uninformative = uninformative
        self.param, self.cutoff, self.method, self.truncated = param, cutoff, method, truncated
        self._ends, self._axis = np.array(ends, dtype=float).reshape(-1, 2), axis

    @property
    def segments(self) -> tuple[tuple[Any, Any], ...]:
        """The (lower, upper) pairs in increasing order; Timestamps for a dated ``tc``."""
        ends = self._ends.ravel()
        values = (ends if self._axis is None else self._axis.in_user_terms(ends)).tolist()
        return tuple(zip(values[::2], values[1::2], strict=True))

    @property
    def empty(self) -> bool:
        """Whether it has no segment, as the vote of windows that disagree does."""
        return not len(self._ends)

    def _require_segments(self) -> tuple[tuple[Any, Any], ...]:
        if self.empty:
            raise ValueError(
                "the interval is empty, because no tc lies in the intervals of half of the "
                "windows; check `empty` first, and see likelihood_intervals() for each window"
            )
        return self.segments

    @property
    def lower(self) -> Any:
        """The lower end of the first segment. An `empty` interval raises a ValueError."""
        return self._require_segments()[0][0]

    @property
    def upper(self) -> Any:
        """The upper end of the last segment. An `empty` interval raises a ValueError."""
        return self._require_segments()[-1][1]

    @property
    def width(self) -> float:
        """The total length of the segments; for ``tc``, in the unit of the time axis."""
        return float(np.diff(self._ends).sum())

    @staticmethod
    def _instants(value: Time, axis: TimeAxis) -> list[pd.Timestamp]:
        """For daily data, a plain day also stands for the time of day of the observations."""
        date = as_date(value, axis.times.tz, "the value")
        if not axis.daily or named_period(value) is None:
            return [date]
        observed = datetime.datetime.combine(date.date(), axis.times[-1].time())
        return [date, as_date(observed, axis.times.tz, "the value")]

    def __contains__(self, value: Time) -> bool:
        axis = self._axis if self._axis is not None and self._axis.dated else None
        if is_number(value):
            segments = self.segments if axis is None else self._ends
            return any(lower <= value <= upper for lower, upper in segments)
        if axis is None:
            raise TypeError(f"the interval of {self.param} holds numbers, not {value!r}")
        return any(a <= t <= b for t in self._instants(value, axis) for a, b in self.segments)

    def __str__(self) -> str:
        ends = ", ".join(interval_pieces(LevelSet(self._ends, self.truncated), self._axis))
        return f"{ends} (the data do not tell)" if self.uninformative else ends

    def __repr__(self) -> str:
        level = f"cutoff {self.cutoff:g}"
        if self.cutoff != DEFAULT_CUTOFF:
            level += f", nominal {nominal_level(self.cutoff, vote=self.method == 'vote')}"
        return f"<LikelihoodInterval of {self.param} ({self.method}, {level}): {self}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LikelihoodInterval) and _key(self) == _key(other)

    def __hash__(self) -> int:
        return hash(_key(self))

    def _state(self) -> State:
        names = ("param", "cutoff", "method", "truncated", "uninformative")
        axis = self._axis and self._axis.ends_only().state()
        return {name: getattr(self, name) for name in names} | {"ends": self._ends, "axis": axis}

    def _set_state(self, state: State) -> None:
        decoded: State = {"axis": state["axis"] and TimeAxis.from_state(state["axis"])}
        LikelihoodInterval.__init__(self, **state | decoded)
