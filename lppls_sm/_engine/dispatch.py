"""Choose between the NumPy projection and the compiled one, and run it in batches."""

import os
import warnings
from collections.abc import Callable, Sequence
from functools import cache
from importlib.util import find_spec

import numpy as np

from .basis import LogPeriodicBasis
from .problem import Array, Columns, Points, Problem, concatenate, take
from .projection import Derivatives, Projection

_BATCH_ELEMENTS = 40_000
# Loading numba takes longer than fitting fewer observations times points than this.
_WORTH_COMPILING = 1_000_000


@cache
def _numba_works() -> bool:
    if find_spec("numba") is None:
        return False
    try:
        import numba  # noqa: F401
    except ImportError as error:
        warnings.warn(f"numba is installed but unusable, so NumPy is used: {error}", stacklevel=1)
        return False
    return True


def should_compile(work: float) -> bool:
    """Tell whether to use numba for that much `work`; ``LPPLS_SM_FAST=0`` forbids it."""
    return work >= _WORTH_COMPILING and os.environ.get("LPPLS_SM_FAST") != "0" and _numba_works()


def in_batches(
    problem: Problem,
    points: Points,
    free: Sequence[int],
    report: Callable[[Projection, Derivatives, Array], Columns],
    whole: bool = True,
) -> Columns:
    """Project and differentiate cache-sized batches, and collect what `report` makes of them.

    `report` also gets the batch's indices. Unless `whole`, it may use only the sums.
    """
    standard = isinstance(problem.basis, LogPeriodicBasis) and not problem.ar1
    compiled = problem.compiled and standard and {1, 2} <= set(free)
    elements = _BATCH_ELEMENTS * (3 if compiled else 1)
    order = np.argsort(-points.size, kind="stable")
    lengths = -points.size[order]
    parts, start = [], 0
    while start < len(order):
        n = -int(lengths[start])
        count = min(max(1, elements // n), 1024)
        # Points of equal length need no masks, so enough of them make a batch of their own.
        equal = int(np.searchsorted(lengths, -n, side="right")) - start
        if 2 * equal > count or (whole and 4 * equal > count):
            count = -(-equal // max(1, round(equal / count)))
        index = order[start : start + count]
        if compiled:
            from .compiled import CompiledProjection

            fit: Projection = CompiledProjection(problem, points.take(index), 0 in free, whole)
        else:
            fit = Projection(problem, points.take(index))
        parts.append(report(fit, fit.differentiate(free), index))
        start += count
    restore = np.empty_like(order)
    restore[order] = np.arange(len(order))
    return take(concatenate(parts), restore)
