"""Make worker processes end with their parent, and leave Ctrl-C to it."""

import numbers
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from typing import Any, TypeVar

from ._core.blas import one_blas_thread

_SECONDS_BETWEEN_CHECKS = 0.5


@cache
def end_with(parent: int) -> None:
    """If this process is a child of `parent`, exit as soon as that is gone, however it died."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_SECONDS_BETWEEN_CHECKS)
        os._exit(1)

    if os.getppid() == parent:
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def children_ignore_interrupts() -> Iterator[None]:
    """Start processes that ignore Ctrl-C, which a terminal sends to them too.

    Each would print a traceback of its own. The parent stops them when it is interrupted.
    """
    handler = signal.getsignal(signal.SIGINT)
    if handler is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


# JOINED: Coarse tasks through joblib, with a progress bar.

_T = TypeVar("_T")


def _repeatably(work: Callable[..., _T], task: tuple[Any, ...], parent: int) -> _T:
    import joblib

    end_with(parent)
    # A task on Dask that sent its own tasks to the cluster would wait for its own worker forever.
    with one_blas_thread(), joblib.parallel_config(backend="sequential"):
        return work(*task)


def _abandon(results: Generator[object, None, None]) -> None:
    """Stop the workers of unfinished `results`.

    Closing them would make joblib advise fewer tasks, which an exception does not.
    """
    with suppress(InterruptedError, StopIteration):
        results.throw(InterruptedError())


def _bar(total: int, progress: bool | None, label: str, unit: str) -> Any:
    """Return a bar on stderr. By default it shows only on a terminal or in a notebook, and late."""
    from tqdm import tqdm

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    shown = sys.stderr is not None and (watched if progress is None else progress)
    delay, leave = 0 if progress else 1, bool(progress)
    return tqdm(total=total, desc=label, unit=unit, disable=not shown, delay=delay, leave=leave)


def tracked(steps: Sequence[_T], progress: bool | None, label: str) -> Iterator[_T]:
    """Yield the `steps`, with a progress bar."""
    with _bar(len(steps), progress, label, "step") as bar:
        for step in steps:
            yield step
            bar.update()


def run(
    work: Callable[..., _T],
    tasks: Sequence[tuple[Any, ...]],
    n_jobs: int | None,
    progress: bool | None,
    label: str,
    in_rounds: bool = False,
) -> Generator[_T, None, None]:
    """Yield ``work(*task)`` for each task, in order.

    Callers cut their work into tasks without regard to `n_jobs`, so results cannot depend
    on it. A caller that may not need all results asks for them `in_rounds` of one task for each
    worker, since abandoned tasks would cost the workers a restart.
    """
    import joblib

    if n_jobs is not None and (
        not isinstance(n_jobs, numbers.Integral) or isinstance(n_jobs, bool) or n_jobs == 0
    ):
        raise ValueError(f"n_jobs must be a number of workers, or -1 for all, not {n_jobs!r}")
    n_jobs = None if n_jobs is None else int(n_jobs)
    backend = joblib.parallel.get_active_backend()[0]
    workers = joblib.effective_n_jobs(n_jobs)
    spawns = type(backend).__name__ == "LokyBackend" and workers > 1
    try:
        pool = joblib.Parallel(n_jobs, return_as="generator", batch_size=1)
    except ValueError:  # the multiprocessing backend can only return everything at the end
        pool = joblib.Parallel(n_jobs, batch_size=1)

    def started(some: Sequence[tuple[Any, ...]]) -> Iterable[_T]:
        with children_ignore_interrupts() if spawns else nullcontext():
            return pool(joblib.delayed(_repeatably)(work, task, os.getpid()) for task in some)

    size = workers if in_rounds else max(len(tasks), 1)
    with _bar(len(tasks), progress, label, "chunk") as bar:
        for first in range(0, len(tasks), size):
            results = started(tasks[first : first + size])
            try:
                for result in list(results) if in_rounds else results:
                    bar.update()
                    yield result
            except GeneratorExit:
                if in_rounds:  # the work is complete, and the bar should not look aborted
                    bar.total = bar.n
                raise
            finally:
                if isinstance(results, Generator):
                    _abandon(results)
