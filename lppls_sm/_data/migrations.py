"""Bring the saved state of an earlier format version up to date."""

from collections.abc import Callable

import numpy as np

from .codec import State, encode_value
from .observations import volatility


def _from_version_1(state: State) -> State:
    """Fill in what version 1 lacks, so that a fit keeps the likelihood that it was saved with.

    It has no weights, no ceiling on the adjustment, no finer grid inside the data and no
    calendar from before its window. An indicator has no prices.
    """
    if "curve" in state:  # results
        no_ceiling = np.full(len(state["curve"]["x"]), np.inf)
        curve = state["curve"] | {"ceiling": no_ceiling}
        return state | {"curve": curve, "options": state["options"] | {"resolution": None}}
    if "design" in state:  # a model
        data = state["data"] | {"weights": None, "weighted": False, "whole_history": False}
        data["volatility"] = None if data["y"] is None else volatility(data["y"])
        data["axis"] = data["axis"] | {"given_calendar": None}
        return state | {"data": data, "robust": None}
    if state.get("axis"):  # an interval
        return state | {"axis": state["axis"] | {"given_calendar": None}}
    if "scan" in state:  # an indicator
        return state | {"source": None}
    if "relative_error" in state:  # constraints
        return state | {"scaled_error": None}
    if "fits" in state:  # a multi-scale analysis
        return state | {"weights": encode_value(None)}
    return state


def _from_version_2(state: State) -> State:
    """A back-test of version 2 has not checked its prices."""
    if "left_out" in state.get("dict", ()):
        return {"dict": state["dict"] | {"suspicions": encode_value([])}}
    return state


_STEPS: list[Callable[[State], State]] = [_from_version_1, _from_version_2]


def migrate(version: int, state: State) -> State:
    """Return the `state` of one object as the latest version would have saved it."""
    for step in _STEPS[version - 1 :]:
        state = step(state)
    return state
