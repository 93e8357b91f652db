"""What kind of price path a fit describes."""

import numpy as np

from .._engine.arrays import Array

POSITIVE, NEGATIVE, ANTIBUBBLE = "positive bubble", "negative bubble", "antibubble"


def is_antibubble(tc_fraction: Array) -> Array:
    """Tell where ``tc`` precedes most of the window, so that the price moves away from it."""
    return np.asarray(tc_fraction) < -0.5


def kind_of(b: float, tc_fraction: float) -> str:
    """Name a fit by the sign of its coefficient B, and by where its ``tc`` lies."""
    if is_antibubble(np.array(tc_fraction)):
        return ANTIBUBBLE
    return POSITIVE if b < 0 else NEGATIVE
