"""The values of ``errors=``, and the weights that go with them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._checks import one_of
from .._engine.arrays import Array
from .._engine.noise.ar1 import AR1Noise
from .._engine.noise.base import Noise
from .._engine.noise.independent import IndependentNoise
from .._engine.noise.robust import RobustWeights, robust_weights
from .._engine.noise.weighted import WeightedAR1Noise, WeightedIndependentNoise, Weights

# Each error model's noise, without weights and with them.
_NOISES = {
    "iid": (IndependentNoise, WeightedIndependentNoise),
    "ar1": (AR1Noise, WeightedAR1Noise),
    "robust": (AR1Noise, WeightedAR1Noise),
}


def noise_names(errors: str) -> tuple[str, ...]:
    """Check `errors`, and return the names of its parameters besides the variance."""
    one_of("errors", errors, _NOISES)
    return _NOISES[errors][0].names


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """An error model with its weights: the user's, oldest first, and the `robust` ones.

    After ``remove_data`` it has neither.
    """

    name: str
    given: Array | None = None
    robust: RobustWeights | None = None

    @classmethod
    def of(cls, name: str, y: Array | None, given: Array | None = None) -> ErrorModel:
        """Build it for the response `y`, oldest first."""
        if name != "robust" or y is None:
            return cls(name, given)
        return cls(name, given, robust_weights(np.diff(y)[::-1]))

    def weights(self) -> Weights | None:
        """Return the weights for the engine, if there are any."""
        given = None if self.given is None else self.given[::-1]
        if self.robust is None:
            return None if given is None else Weights(given)
        # A window's oldest observation has no return, and is weighted as the next one.
        of_returns, factor = self.robust.weights, 1.0 if given is None else given
        each, start = np.r_[of_returns, of_returns[-1]], np.r_[of_returns[0], of_returns]
        return Weights(each * factor, start * factor)

    def noise(self) -> Noise:
        """Return the engine's noise."""
        (plain, weighted), weights = _NOISES[self.name], self.weights()
        return plain() if weights is None else weighted(weights)

    def volatility(self, nobs: int) -> Array:
        """Return each observation's local variance relative to the last, oldest first."""
        if self.robust is None:
            return np.ones(nobs)
        return np.r_[self.robust.variances, self.robust.variances[-1]][::-1]

    def variances(self, nobs: int) -> Array:
        """Return the variance of each innovation over ``sigma2``, oldest first.

        Robust weights also shrink each large return, which is no part of its variance.
        """
        return self.volatility(nobs) if self.given is None else self.volatility(nobs) / self.given

    def is_tail_of(self, longer: ErrorModel) -> bool:
        """Tell whether a `longer` window has the same weights where the two overlap."""
        own, other = self.weights(), longer.weights()
        if own is None or other is None:
            return own is other
        return np.allclose(own.each, other.of_window(len(own.each)), rtol=1e-12, atol=0)
