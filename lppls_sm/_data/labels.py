"""Round a time for printing, without leaving the interval that it belongs to."""

from collections.abc import Sequence

# A mark counts as inside an interval if it misses it by less than this share of its step.
_ROUNDING = 1e-7


def nearest_mark(
    value: float, steps: Sequence[float], within: Sequence[float] | None
) -> tuple[int, float]:
    """Return the multiple nearest to `value` of the first step that has one `within` the ends.

    The result is the count of steps, and the step. The last step is used in any case.
    """
    for step in steps:
        nearest = round(value / step)
        if within is None:
            break
        lower, upper = (end / step for end in within)
        for count in (nearest, nearest - 1, nearest + 1):
            if lower - _ROUNDING <= count <= upper + _ROUNDING:
                return count, step
    return nearest, step
