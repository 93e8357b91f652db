"""How the package refuses and warns: argument checks, size limits, and their wording."""

import dis
import importlib
import math
import numbers
import sys
import warnings
from collections.abc import Collection
from statistics import NormalDist
from types import FrameType, ModuleType
from typing import Any, TypeGuard

import numpy as np
import pandas as pd

from ._core.arrays import Array

MAX_OBSERVATIONS = 2_000_000
MAX_GRID_POINTS = 20_001
MAX_EVALUATIONS = 2_000_000_000  # observations times values of tc, in one fit
MAX_CELLS = 2_000_000  # dates times windows times values of tc, in a multi-scale analysis
MAX_FITS = 10_000_000  # assets times dates times windows, in an indicator
MAX_WINDOWS = 100_000  # dates times windows in a multi-scale analysis; windows in an indicator
MAX_PANEL_CELLS = 60_000_000  # dates times assets, in a file or a long frame
MAX_REPLICATIONS = 100_000
MAX_DRAWS = 100_000_000  # observations times replications


def within_limit(count: float, limit: int, what: str, advice: str) -> None:
    """Refuse work past a stated limit."""
    if count > limit:
        raise ValueError(f"{count:,.0f} {what} exceed the limit of {limit:,}; {advice}")


def one_of(name: str, value: object, options: Collection[object]) -> None:
    """Refuse an unknown option."""
    if not any(isinstance(value, type(option)) and value == option for option in options):
        listed = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {listed}, not {value!r}")


def is_number(value: object) -> TypeGuard[float]:
    """Tell a real number from a date, a duration, a string or a bool."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool | np.timedelta64)


def ndim(value: Any) -> int:
    """Count the dimensions of any argument; a date, a duration or text has none."""
    return 1 if isinstance(value, range) else np.ndim(value)


def as_list(value: Any) -> list[Any]:
    """Return the items of a sequence, or a single value as a list of one."""
    return list(value) if ndim(value) else [value]


def probability(name: str, value: object) -> float:
    """Return `value`, which must lie strictly between 0 and 1."""
    if not is_number(value) or not 0 < value < 1:
        raise ValueError(f"{name} must be a number between 0 and 1, not {value!r}")
    return float(value)


class Default:
    """Marks the default of an argument, which can then be told from the same number if given."""


class DefaultInt(int, Default):
    """A default that prints as a whole number."""


class DefaultFloat(float, Default):
    """A default that prints as a float."""


class DefaultStr(str, Default):
    """A default that prints as text."""


#: The default of ``cutoff=``, wherever ``alpha=`` may choose another.
CUTOFF = DefaultFloat(0.05)


def chosen_cutoff(cutoff: float, alpha: float | None, vote: bool = False) -> float:
    """Return `cutoff`, or else ``exp(-chi2.isf(alpha, 1) / 2)``.

    A `vote` of intervals misses up to twice as often as each, so each gets half of `alpha`.
    """
    if alpha is not None:
        if not isinstance(cutoff, Default):
            raise ValueError("alpha chooses the cutoff; pass only one of them")
        each = probability("alpha", alpha) / (2 if vote else 1)
        cutoff = math.exp(-(NormalDist().inv_cdf(each / 2) ** 2) / 2)
    return probability("cutoff", cutoff)


def whole_number(name: str, value: object, least: int = 1) -> int:
    """Return `value`, which must be an integer of at least `least`."""
    if not is_number(value) or not float(value).is_integer() or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def replications(name: str, value: object, nobs: int) -> int:
    """Return a number of replications of `nobs` observations each, which must fit in memory."""
    count, advice = whole_number(name, value), f"lower {name}"
    within_limit(count * nobs, MAX_DRAWS, "observations times replications", advice)
    return count


def refits(name: str, value: object, nobs: int) -> int:
    """Return a number of `replications` that are each fitted again, and so must be fewer."""
    count = replications(name, value, nobs)
    within_limit(count, MAX_REPLICATIONS, "replications", f"lower {name}")
    return count


def pair(name: str, value: Any) -> tuple[Any, Any]:
    """Return the two items of `value`."""
    if isinstance(value, str) or not hasattr(value, "__len__") or len(value) != 2:
        raise TypeError(f"{name} must be a pair (lower, upper), not {value!r}")
    lower, upper = value
    return lower, upper


def increasing_pair(name: str, value: object) -> tuple[float, float]:
    """Return two numbers, of which the first must be the smaller."""
    lower, upper = pair(name, value)
    if not (is_number(lower) and is_number(upper) and lower < upper):
        raise ValueError(f"{name} must be two numbers with lower < upper, not {value!r}")
    return float(lower), float(upper)


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, such as ``2 windows``."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def show(label: object) -> str:
    """Write a row label, leaving out a time of midnight."""
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        return label.date().isoformat()
    return str(label)


def refuse_rows(
    bad: Array, labels: pd.Index, cause: str, advice: str = "", rows: Array | None = None
) -> None:
    """Raise if any row is `bad`, naming the first; `rows` are the original row numbers."""
    if not bad.any():
        return
    first = int(bad.argmax())
    row = first if rows is None else int(rows[first])
    label = show(labels[first])
    place = f"row {row}" if label == str(row) else f"{label} (row {row})"
    more = f" and {bad.sum() - 1} more" if bad.sum() > 1 else ""
    raise ValueError(f"{cause} at {place}{more}" + (f"; {advice}" if advice else ""))


def is_refusal(error: BaseException) -> bool:
    """Tell an error that this package raised on purpose from one that befell its code.

    Only a refusal may become a status or a one-line message. Any other needs its traceback.
    """
    traceback = error.__traceback__
    while traceback is not None and traceback.tb_next is not None:
        traceback = traceback.tb_next
    if traceback is None or not _is_ours(traceback.tb_frame):
        return False
    return dis.opname[traceback.tb_frame.f_code.co_code[traceback.tb_lasti]] == "RAISE_VARARGS"


def _is_ours(frame: FrameType) -> bool:
    return frame.f_globals.get("__name__", "").partition(".")[0] == "lppls_sm"


def extra(module: str, name: str, purpose: str, package: str = "") -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = package or module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {package}: run `pip install {package}`, "
            f"or install lppls_sm with its `{name}` extra"
        ) from error


def require_matplotlib() -> None:
    """Name the extra that is missing, before a module of plots is imported."""
    extra("matplotlib", "plot", "plotting")


class DataWarning(UserWarning):
    """Part of the data was left out, or read in a way that you should know about."""

    __module__ = "lppls_sm"


def warn_about_data(message: str) -> None:
    """Give a `DataWarning`."""
    warn_at_caller(message, DataWarning)


def warn_at_caller(message: str, category: type[Warning] = UserWarning) -> None:
    """Give a warning, at the line outside this package that led to it."""
    level, frame = 1, sys._getframe()
    while frame.f_back and _is_ours(frame):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
