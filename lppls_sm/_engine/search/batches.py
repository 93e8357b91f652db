"""Run the projection in batches that fit the processor's cache."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from ..arrays import Array, Record, ceil_divide, concatenate
from ..problem import TC, Points, Problem
from .variable_projection import Derivatives, Projection

# Points times observations in a batch: more spill out of the cache, fewer cost more calls.
_BATCH_ELEMENTS = 40_000
# The compiled projection keeps fewer arrays, so its batches may be this many times larger.
_COMPILED_GAIN = 3
_MOST_POINTS = 1024
# In longer windows the kernel's work arrays come fresh from the system, and NumPy is faster.
_LONGEST_COMPILED = 200_000

_R = TypeVar("_R", bound=Record)


def _batches(size: Array, elements: int, whole: bool) -> Iterator[Array]:
    """Yield the indices of batches of points with windows of similar `size`, longest first."""
    order = np.argsort(-size, kind="stable")
    descending = -size[order]
    start = 0
    while start < len(order):
        n = int(size[order[start]])
        count = min(max(1, elements // n), _MOST_POINTS)
        # Points of equal length need no masks, so enough of them make a batch of their own.
        equal = int(np.searchsorted(descending, -n, side="right")) - start
        if equal > count / (4 if whole else 2):
            count = ceil_divide(equal, max(1, round(equal / count)))
        yield order[start : start + count]
        start += count


def _has_kernel(problem: Problem, free: Sequence[int]) -> bool:
    standard = problem.basis.log_periodic and problem.noise.first_order
    worthwhile = problem.compiled and problem.nobs <= _LONGEST_COMPILED
    return worthwhile and standard and {1, 2} <= set(free)


def in_batches(
    problem: Problem,
    points: Points,
    free: Sequence[int],
    report: Callable[[Projection, Derivatives, Array], _R],
    whole: bool = True,
) -> _R:
    """Project and differentiate the points, and collect what `report` makes of each batch.

    `report` also gets the batch's indices. Unless `whole`, it may use only the sums.
    """
    compiled = _has_kernel(problem, free)
    elements = _BATCH_ELEMENTS * _COMPILED_GAIN if compiled else _BATCH_ELEMENTS
    batches, parts = list(_batches(points.size, elements, whole)), []
    for index in batches:
        if compiled:
            from .projection_kernel import CompiledProjection

            fit: Projection = CompiledProjection(problem, points[index], TC in free, whole)
        else:
            fit = Projection(problem, points[index])
        parts.append(report(fit, fit.differentiate(free), index))
    restore = np.empty(len(points), dtype=np.intp)
    restore[np.concatenate(batches)] = np.arange(len(points))
    return concatenate(parts)[restore]
