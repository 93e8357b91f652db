"""What kind of price path a fit describes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._engine.arrays import Array

POSITIVE, NEGATIVE, ANTIBUBBLE = "positive bubble", "negative bubble", "antibubble"


def is_antibubble(tc_fraction: Array | float) -> Array:
    """Tell where ``tc`` precedes most of the window, so that the price moves away from it."""
    return np.asarray(tc_fraction) < -0.5


def signed_b(fits: Mapping[str, Any]) -> Array:
    """Return B with the sign of mB, which is negative where the trend is highest at ``tc``."""
    return np.where(fits.get("m", 1.0) < 0, -fits["B"], fits["B"])


def kind_of(fit: Mapping[str, float]) -> str:
    """Name a fit by the sign of its trend, and by where its ``tc`` lies."""
    if is_antibubble(fit["tc_fraction"]):
        return ANTIBUBBLE
    return POSITIVE if signed_b(fit) < 0 else NEGATIVE
