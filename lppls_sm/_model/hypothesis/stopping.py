"""Evaluate a test on its replicates, and stop early by the rule of Besag and Clifford (1991).

The rule stops at the first replicate with which `EXCEEDANCES` have reached the statistic. If that
is the n-th, the p-value is ``EXCEEDANCES / n``, and the test keeps its size.
"""

from collections.abc import Callable
from contextlib import closing
from typing import NamedTuple

import numpy as np

from ..._engine.arrays import Array, ceil_divide
from ..parallel import run

EXCEEDANCES = 10
# Half of all tests are settled by 20 replicates, so the first two tasks hold at most this many.
_FIRST_TASKS = 25

#: Takes the rows so far, and how many replicates were found too few; returns how many suffice.
StoppingRule = Callable[[Array, int], int | None]


class Draws(NamedTuple):
    """A row of results for the data, and then one for each replicate that was needed."""

    rows: Array
    stopped: bool


def by_first_column(rows: Array, _checked: int) -> int | None:
    """Apply the rule to rows that begin with their statistic."""
    reached = np.flatnonzero(rows[1:, 0] >= rows[0, 0])
    return int(reached[EXCEEDANCES - 1]) + 1 if len(reached) >= EXCEEDANCES else None


def evaluate(
    work: Callable[[Array], Array],
    samples: Array,
    per_task: int,
    rule: StoppingRule,
    stop_early: bool,
    n_jobs: int | None,
    progress: bool | None,
) -> Draws:
    """Apply `work` to the `samples`, of which the first is the data.

    With `stop_early`, that ends when the `rule` is met.
    """
    if not isinstance(stop_early, bool | np.bool_):
        raise TypeError(f"stop_early must be True or False, not {stop_early!r}")
    head = min(2 * _FIRST_TASKS, len(samples)) if stop_early else 0
    parts = [
        part
        for some, size in ((samples[:head], _FIRST_TASKS), (samples[head:], per_task))
        if len(some)
        for part in np.array_split(some, ceil_divide(len(some), min(size, per_task)))
    ]
    tasks, rows, done = [(part,) for part in parts], np.empty(0), 0
    with closing(run(work, tasks, n_jobs, progress, "replicates", stop_early)) as results:
        for result in results:
            if not done:
                rows = np.empty((len(samples), result.shape[1]))
            checked, done = max(done - 1, 0), done + len(result)
            rows[done - len(result) : done] = result
            if stop_early and (needed := rule(rows[:done], checked)) is not None:
                return Draws(rows[: 1 + needed].copy(), stopped=True)
    return Draws(rows, stopped=False)
