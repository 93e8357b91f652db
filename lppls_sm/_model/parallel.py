"""Coarse tasks through joblib, with a progress bar."""

import sys
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any, TypeVar

from .blas import one_blas_thread

_T = TypeVar("_T")


def _repeatably(work: Callable[..., _T], task: tuple[Any, ...]) -> _T:
    with one_blas_thread():
        return work(*task)


def run(
    work: Callable[..., _T],
    tasks: Sequence[tuple[Any, ...]],
    n_jobs: int | None,
    progress: bool | None,
    label: str,
) -> Iterator[_T]:
    """Yield ``work(*task)`` for each task, in order.

    Callers cut their work into tasks without regard to `n_jobs`, so results cannot depend
    on it. The bar goes to stderr; by default only on a terminal or in a notebook, and
    only once the work has taken a second.
    """
    import joblib
    from tqdm import tqdm

    if n_jobs is not None and (
        not isinstance(n_jobs, int) or isinstance(n_jobs, bool) or n_jobs == 0
    ):
        raise ValueError(f"n_jobs must be a number of workers, or -1 for all, not {n_jobs!r}")
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    shown = watched if progress is None else progress
    try:
        pool = joblib.Parallel(n_jobs, return_as="generator", batch_size=1)
    except ValueError:  # the multiprocessing backend can only return everything at the end
        pool = joblib.Parallel(n_jobs, batch_size=1)
    with tqdm(
        total=len(tasks),
        desc=label,
        unit="chunk",
        disable=not shown,
        delay=0 if progress else 1,
        leave=bool(progress),
    ) as bar:
        results = pool(joblib.delayed(_repeatably)(work, task) for task in tasks)
        try:
            for result in results:
                bar.update()
                yield result
        finally:
            # After an interruption joblib would advise making fewer tasks.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="joblib")
                if isinstance(results, Generator):
                    results.close()
