"""Independent errors of equal variance, as in the paper."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from .base import Noise, Screened, ScreenSums, Sums, Windows


class IndependentNoise(Noise):
    """``K`` is the identity, and the cost is the plain SSR."""

    spherical = first_order = True

    def whiten(self, values: Array, at: Windows) -> Array:
        return values

    def precision_times(self, white: Array, at: Windows) -> Array:
        return white

    def log_jacobian(self, at: Windows) -> Array:
        return np.zeros((len(at.size), at.size.max()))

    def cost_factor(self, at: Windows) -> Array:
        return np.ones(len(at.size))

    def variance(self, params: Array, ages: Array) -> Array:
        return np.ones(len(ages))

    def persistence(self, params: Array, steps: Array) -> Array:
        return (steps == 0).astype(float)

    def screen(self, sums: ScreenSums, ssr: Callable[[Sums], Array]) -> Screened:
        (squares,) = sums.totals
        return Screened(ssr(squares), [], squares)
