"""The `fast` extra: when numba is worth loading, and how kernels are compiled."""

import os
import pickle
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from typing import Any

# Loading numba takes longer than fitting fewer observations times points than this.
_WORTH_COMPILING = 1_000_000
_NO_CACHE = "numba cannot use its cache in {}, so it compiles anew in each process: {}"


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
    from numba.core.caching import FunctionCache

    class OptionalCache(FunctionCache):
        """numba's cache, which reads and writes during that call, and must not abort it."""

        def load_overload(self, *args: Any) -> Any:
            try:
                return super().load_overload(*args)
            except (OSError, EOFError, pickle.UnpicklingError) as error:
                warnings.warn(_NO_CACHE.format(self.cache_path, error), stacklevel=1)
                return None

        def save_overload(self, *args: Any) -> None:
            try:
                super().save_overload(*args)
            except (OSError, EOFError, pickle.UnpicklingError) as error:
                warnings.warn(_NO_CACHE.format(self.cache_path, error), stacklevel=1)

    options = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
    kernel = numba.njit(**options)(function)
    with suppress(RuntimeError):  # there is no writable folder for the cache
        kernel._cache = OptionalCache(function)
    return kernel
