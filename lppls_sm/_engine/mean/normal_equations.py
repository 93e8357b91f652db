"""Least squares from cross-products, for every point of a grid at once."""

import operator
from typing import TypeAlias

import numpy as np

from ..arrays import Array
from ..linalg import GRAM_ROUNDING

#: The cross-product of each pair of columns ``i <= j``; the arrays broadcast together.
CrossProducts: TypeAlias = dict[tuple[int, int], Array]


def residual_sum(products: CrossProducts, k: int) -> Array:
    """Eliminate columns ``0..k-1``, and return what is left of column `k`, the response."""
    work = dict(products)
    for j in range(k):
        # The floor mutes a column that rounding cannot tell from the earlier ones.
        pivot = np.maximum(work[j, j], GRAM_ROUNDING * products[j, j] + 1e-300)
        for a in range(j + 1, k + 1):
            ratio = work[j, a] / pivot
            for b in range(a, k + 1):
                change = ratio * work[j, b]
                reuse = all(map(operator.ge, change.shape, work[a, b].shape))
                work[a, b] = np.subtract(work[a, b], change, out=change if reuse else None)
    return work[k, k]
