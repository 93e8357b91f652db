"""Run coarse tasks through joblib, with a progress bar.

Worker processes end with their parent, and leave Ctrl-C to it. While Python shuts down, the
calling thread does the work itself.
"""

import ctypes
import numbers
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext, suppress
from functools import cache
from itertools import chain, islice
from typing import Any, TypeVar

from ._core.blas import one_blas_thread

_SECONDS_BETWEEN_CHECKS = 0.5
# glibc's codes for two limits of malloc, and the largest values that it would choose by itself.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _MOST_KEPT, _LARGEST_REUSED = -1, -3, 2**26, 2**25
_GLIBC_MMAP_THRESHOLD = 2**17
# Of tasks that are made as they are needed, each worker gets this many at a time.
_TASKS_PER_WORKER = 16
_T = TypeVar("_T")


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


@contextmanager
def _reusing_memory() -> Iterator[None]:
    """Let a task reuse the memory of its arrays, and then give that back to the system.

    Dask starts its workers with a setting that makes glibc fetch every large array anew.
    """
    trim = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    libc = ctypes.CDLL(None) if trim.isdigit() and sys.platform == "linux" else None
    if libc is None or not hasattr(libc, "malloc_trim") or "MALLOC_MMAP_THRESHOLD_" in os.environ:
        yield
        return
    libc.mallopt(_M_TRIM_THRESHOLD, _MOST_KEPT)
    libc.mallopt(_M_MMAP_THRESHOLD, _LARGEST_REUSED)
    try:
        yield
    finally:
        libc.mallopt(_M_TRIM_THRESHOLD, int(trim))
        libc.mallopt(_M_MMAP_THRESHOLD, _GLIBC_MMAP_THRESHOLD)
        libc.malloc_trim(0)


def _repeatably(work: Callable[..., _T], task: tuple[Any, ...], parent: int) -> _T:
    import joblib

    end_with(parent)
    # Only a task from another process is the outermost one of a worker.
    memory = nullcontext() if os.getpid() == parent else _reusing_memory()
    # A task on Dask that sent its own tasks to the cluster would wait for its own worker forever.
    with memory, one_blas_thread(), joblib.parallel_config(backend="sequential"):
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


def _through_joblib(
    work: Callable[..., _T],
    tasks: Iterator[tuple[Any, ...]],
    unfinished: deque[tuple[Any, ...]],
    per_worker: int,
    n_jobs: int | None,
    in_rounds: bool,
) -> Generator[_T, None, None]:
    """Take so many `tasks` for each worker at a time; those in hand are kept in `unfinished`."""
    import joblib

    backend = joblib.parallel.get_active_backend()[0]
    workers = joblib.effective_n_jobs(n_jobs)
    spawns = type(backend).__name__ == "LokyBackend" and workers > 1
    # Once the main thread has ended, joblib waits forever for the tasks that it has held back.
    in_main = threading.current_thread() is threading.main_thread()
    options = {"batch_size": 1, "pre_dispatch": "2 * n_jobs" if in_main else "all"}
    try:
        pool = joblib.Parallel(n_jobs, return_as="generator", **options)
    except ValueError:  # the multiprocessing backend can only return everything at the end
        pool = joblib.Parallel(n_jobs, **options)

    while True:
        unfinished.extend(islice(tasks, per_worker * workers))
        if not unfinished:
            return
        calls = (joblib.delayed(_repeatably)(work, task, os.getpid()) for task in list(unfinished))
        with children_ignore_interrupts() if spawns else nullcontext():
            results = pool(calls)
        try:
            for result in list(results) if in_rounds else results:
                unfinished.popleft()
                yield result
        finally:
            if isinstance(results, Generator):
                _abandon(results)


def _shutting_down() -> bool:
    """Tell whether the main thread has ended. Then joblib can neither load nor start workers."""
    return getattr(threading, "_SHUTTING_DOWN", False)


def run(
    work: Callable[..., _T],
    tasks: Iterable[tuple[Any, ...]],
    n_jobs: int | None,
    progress: bool | None,
    label: str,
    in_rounds: bool = False,
    count: int | None = None,
) -> Generator[_T, None, None]:
    """Yield ``work(*task)`` for each task, in order.

    Callers cut their work into tasks without regard to `n_jobs`, so results cannot depend
    on it. A caller that may not need all results asks for them `in_rounds` of one task for each
    worker, since abandoned tasks would cost the workers a restart. If their `count` is given,
    the `tasks` are taken only as they are needed, so that few are in memory at once.
    """
    if n_jobs is not None and (
        not isinstance(n_jobs, numbers.Integral) or isinstance(n_jobs, bool) or n_jobs == 0
    ):
        raise ValueError(f"n_jobs must be a number of workers, or -1 for all, not {n_jobs!r}")
    n_jobs, per_worker = None if n_jobs is None else int(n_jobs), _TASKS_PER_WORKER
    if count is None:
        tasks = list(tasks)
        count = per_worker = len(tasks)
    waiting, per_worker = iter(tasks), 1 if in_rounds else per_worker
    unfinished: deque[tuple[Any, ...]] = deque()
    with (
        _bar(count, progress, label, "chunk") as bar,
        closing(
            _through_joblib(work, waiting, unfinished, per_worker, n_jobs, in_rounds)
        ) as results,
    ):
        try:
            for result in () if _shutting_down() else results:
                bar.update()
                yield result
        except GeneratorExit:
            if in_rounds:  # the work is complete, and the bar should not look aborted
                bar.total = bar.n
            raise
        except RuntimeError:
            if not _shutting_down():
                raise
        for task in chain(unfinished, waiting):  # those that Python's shutdown kept from joblib
            with one_blas_thread():
                result = work(*task)
            bar.update()
            yield result
