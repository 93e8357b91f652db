"""The `fast` extra: when numba is worth loading, and how kernels are compiled."""

import os
import warnings
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from typing import Any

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
    """Tell whether to use numba for that much `work`, unless ``LPPLS_SM_FAST`` decides."""
    wish = os.environ.get("LPPLS_SM_FAST")
    return (wish == "always" or (wish != "0" and work >= _WORTH_COMPILING)) and _numba_works()


def jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a kernel on its first call, and keep the result on disk if possible."""
    import numba

    options = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # there is no writable folder for the cache
        return numba.njit(**options)(function)
