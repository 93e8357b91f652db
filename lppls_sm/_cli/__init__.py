"""The command line: results on stdout; notes, progress and one-line errors on stderr."""

import os
import sys
import warnings
from collections.abc import Sequence

from .arguments import parse


def _say(kind: str, message: object) -> None:
    print(f"lppls-sm: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    try:
        arguments = parse(sys.argv[1:] if argv is None else argv)
        from . import commands

        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(errors="backslashreplace")
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("note", message)
            getattr(commands, arguments.command)(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("lppls-sm: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        return 1
    except (ValueError, TypeError, ImportError, ArithmeticError, MemoryError) as error:
        _say("error", str(error) or "out of memory")
        return 1
    return 0
