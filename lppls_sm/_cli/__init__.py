"""The command line: results on stdout; notes, progress and one-line errors on stderr."""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager

from .arguments import parse

# A shell reports a process that a signal ended as 128 plus the signal's number.
_INTERRUPTED, _BROKEN_PIPE, _TERMINATED = 130, 141, 143


class _Terminated(BaseException):
    """SIGTERM, as an exception, so that workers are stopped and temporary files removed."""


def _say(message: str) -> None:
    if sys.stderr is not None:
        print(f"lppls-sm: {' '.join(message.split())}", file=sys.stderr)


@contextmanager
def _sigterm_as_exception() -> Iterator[None]:
    def terminate(*_: object) -> None:
        raise _Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous or signal.SIG_DFL)


def _run(argv: Sequence[str]) -> int:
    arguments = parse(argv)
    if sys.stdout is None and not (arguments.output or arguments.plot):
        raise ValueError("standard output is closed; open it, or pass --output")
    from . import commands

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _say(f"note: {message}")
        status: int | None = getattr(commands, arguments.command)(arguments)
    if sys.stdout is not None:
        sys.stdout.flush()
    return status or 0


def _drop_unwritten_output() -> None:
    """Python would otherwise try to write it again at exit, and complain."""
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _is_our_fault(error: Exception) -> bool:
    """Tell a TypeError that needs its traceback from one that names a mistake of the user's."""
    from .._checks import is_refusal

    return isinstance(error, TypeError) and not is_refusal(error)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    try:
        with _sigterm_as_exception():
            return _run(sys.argv[1:] if argv is None else argv)
    except KeyboardInterrupt:
        _say("interrupted")
        return _INTERRUPTED
    except _Terminated:
        _say("terminated")
        return _TERMINATED
    except BrokenPipeError:  # the reader has left, as `head` does
        _drop_unwritten_output()
        return _BROKEN_PIPE
    except BrokenExecutor:
        _say("error: a worker was killed, perhaps for lack of memory; try fewer --jobs")
        return 1
    except OSError as error:
        _drop_unwritten_output()
        _say(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        return 1
    except (ValueError, TypeError, ImportError, ArithmeticError, MemoryError) as error:
        if _is_our_fault(error):
            raise
        _say(f"error: {str(error) or 'out of memory'}")
        return 1
