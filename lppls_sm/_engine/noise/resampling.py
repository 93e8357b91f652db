"""New errors like a fit's residuals, for the bootstrap, for Trust and for the tests' nulls.

Arrays are oldest first here.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, ceil_divide
from .base import Noise, Windows


class Resampler(NamedTuple):
    """A `noise` without weights, its fitted `params`, and the residuals to resample.

    `spread` is each innovation's standard deviation, relative to the others.
    """

    noise: Noise
    params: Array
    resid: Array
    spread: Array

    def _innovations(self, params: Array) -> Array:
        window = Windows(params[None], np.array([len(self.resid)]))
        return self.noise.whiten(self.resid[None, ::-1], window)[0, ::-1]

    def standardised(self) -> Array:
        """Return the innovations over their `spread`, with their heavy tails left in."""
        return self._innovations(self.params) / self.spread

    def drawn(self, count: int, rng: np.random.Generator, block: int = 1) -> Array:
        """Return `count` rows of errors, from innovations drawn in circular blocks.

        Each time keeps its spread.
        """
        innovations, n = self.standardised(), len(self.resid)
        starts = rng.integers(n, size=(count, ceil_divide(n, block), 1))
        picks = ((starts + np.arange(block)) % n).reshape(count, -1)[:, :n]
        centred = innovations - innovations.mean()
        return self.noise.errors(self.params, self.spread * centred[picks])

    def flipped(self, signs: Array, k_mean: int) -> Array:
        """Return a row of errors for each row of `signs`, which multiply the innovations.

        The noise's parameters are corrected for a mean with `k_mean` of its own. The oldest
        error keeps its size.
        """
        params = self.noise.without_bias(self.params, k_mean, len(self.resid))
        innovations = np.r_[self._innovations(params)[0], self._innovations(self.params)[1:]]
        return self.noise.errors(params, signs * innovations)
