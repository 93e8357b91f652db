"""Keep BLAS on one thread while a task runs.

Its rounding depends on how a product is split among threads, and a worker process has fewer
than its parent. Without this, the last digits of a result would depend on ``n_jobs``.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

# Most libraries have one limit for the process, which the first task in sets and the last lifts.
_lock = threading.Lock()
_for_the_process = ExitStack()
_running = 0


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def _limit() -> AbstractContextManager[object]:
    return _controller().limit(limits=1, user_api="blas")


def _in_a_thread_that_ends(action: Callable[[], object]) -> None:
    """Since threadpoolctl 3.8, a thread that sets a limit bars all others while it lives."""
    thread = threading.Thread(target=action)
    try:
        thread.start()
    except RuntimeError:  # Python is shutting down, and starts no more threads
        action()
    else:
        thread.join()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread, and restore the user's setting afterwards."""
    global _running
    with _lock:
        if not _running:
            _in_a_thread_that_ends(lambda: _for_the_process.enter_context(_limit()))
        _running += 1
    try:
        # This reaches the libraries that have a limit for each thread, and any that the user's
        # own limit has reserved for this one.
        with _limit():
            yield
    finally:
        with _lock:
            _running -= 1
            if not _running:
                _in_a_thread_that_ends(_for_the_process.close)
