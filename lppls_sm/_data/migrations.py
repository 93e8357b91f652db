"""Bring the saved state of an earlier format version up to date."""

from collections.abc import Callable

import numpy as np

from .codec import State, encode_value


def _from_version_1(state: State) -> State:
    """Version 2 has weights, a ceiling on the adjustment, a grid of tc that is filled in,
    and the calendar of the history before a window.

    A fit of version 1 had none of these, and keeps the likelihood that it was saved with.
    """
    if "curve" in state:  # results
        no_ceiling = np.full(len(state["curve"]["x"]), np.inf)
        curve = state["curve"] | {"ceiling": no_ceiling}
        return state | {"curve": curve, "options": state["options"] | {"resolution": None}}
    if "design" in state:  # a model
        data = state["data"] | {"weights": None, "weighted": False, "whole_history": False}
        data["axis"] = data["axis"] | {"given_calendar": None}
        return state | {"data": data, "robust": None}
    if state.get("axis"):  # an interval
        return state | {"axis": state["axis"] | {"given_calendar": None}}
    if "fits" in state:  # a multi-scale analysis
        return state | {"weights": encode_value(None)}
    return state


_STEPS: list[Callable[[State], State]] = [_from_version_1]


def migrate(version: int, state: State) -> State:
    """Return the `state` of one object as the latest version would have saved it."""
    for step in _STEPS[version - 1 :]:
        state = step(state)
    return state
