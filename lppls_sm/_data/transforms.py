"""patsy's factors and stateful transforms, made to cope with missing values.

As in statsmodels, a formula is evaluated on every row, and rows with a missing result are
dropped afterwards. So ``x.shift(1)`` and ``x.fillna(0)`` see the whole column.
"""

from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from .._engine.arrays import Array

_STATEFUL = ("center", "standardize", "scale", "bs", "cr", "cc")


def _skipping_nan(transform: type) -> Any:
    """Return a stateful transform that learns from the other values, and keeps a NaN one NaN."""

    class SkippingNaN:
        def __init__(self) -> None:
            self.inner = transform()

        def memorize_chunk(self, x: Any, *args: Any, **kwargs: Any) -> None:
            self.inner.memorize_chunk(np.asarray(x)[_present(x)], *args, **kwargs)

        def memorize_finish(self) -> None:
            self.inner.memorize_finish()

        def transform(self, x: Any, *args: Any, **kwargs: Any) -> Any:
            present = _present(x)
            if present.all():
                return self.inner.transform(x, *args, **kwargs)
            values = self.inner.transform(np.asarray(x)[present], *args, **kwargs)
            out = np.full((len(present), *values.shape[1:]), np.nan)
            out[present] = values
            return pd.Series(out, x.index) if isinstance(x, pd.Series) and out.ndim == 1 else out

    return patsy.stateful_transform(type(transform.__name__, (SkippingNaN,), {}))


def _present(x: Any) -> Array:
    return ~pd.isna(np.asarray(x)).reshape(len(x), -1).any(axis=1)


#: What a formula finds under the names of patsy's stateful transforms.
TRANSFORMS = {
    name: _skipping_nan(getattr(patsy.builtins, name).__patsy_stateful_transform__)
    for name in _STATEFUL
}


def _on_rows(value: Any, keep: Array) -> Any:
    if hasattr(value, "contrast"):  # what C() returns
        return patsy.builtins.C(_on_rows(value.data, keep), value.contrast, value.levels)
    kept = value[keep] if hasattr(value, "shape") else np.asarray(value)[keep]
    if isinstance(getattr(kept, "dtype", None), pd.CategoricalDtype):
        return pd.Series(kept).cat.remove_unused_categories()
    return kept


class RowFactor(patsy.EvalFactor):
    """A factor that is evaluated on all rows, and then keeps those of `keep`, if that is set.

    A level that occurs only in dropped rows so gets no column.
    """

    keep: Array | None = None

    def eval(self, memorize_state: Any, data: object) -> Any:
        value = super().eval(memorize_state, data)
        return value if self.keep is None else _on_rows(value, self.keep)
