"""Run the projection in batches that fit the processor's cache."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from .._core.arrays import Array, Record, concatenate
from .._core.least_squares import Derivatives, Projection
from .._core.problem import TC, Points, Problem
from . import settings

_R = TypeVar("_R", bound=Record)


def _batches(size: Array, elements: int) -> Iterator[Array]:
    """Yield the indices of batches of points with windows of similar `size`, longest first."""
    order, start = np.argsort(-size, kind="stable"), 0
    while start < len(order):
        count = max(1, elements // int(size[order[start]]))
        yield order[start : start + count]
        start += count


def _has_kernel(problem: Problem, free: Sequence[int]) -> bool:
    standard = problem.basis.log_periodic and problem.noise.first_order
    worthwhile = problem.compiled and problem.nobs <= settings.LONGEST_COMPILED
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
    elements = settings.COMPILED_BATCH if compiled else settings.BATCH
    batches, parts = list(_batches(points.size, elements)), []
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
