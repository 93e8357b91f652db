"""The values of ``errors=``, and the weights that go with them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._checks import one_of
from .._core.ar1 import AR1Noise
from .._core.arrays import Array
from .._core.noise import IndependentNoise, Noise, Resampler
from .._core.weights import (
    RobustWeights,
    WeightedAR1Noise,
    WeightedIndependentNoise,
    Weights,
    robust_weights,
)


class ErrorKind(NamedTuple):
    """What a value of ``errors=`` stands for: a `noise` and, if it takes weights, a `weighted` one.

    `robust` errors weigh their innovations themselves. `against_a_walk` names the errors with
    which the model is tested against a random walk, which must be able to come close to one.
    """

    noise: type[Noise]
    weighted: Callable[[Weights], Noise] | None = None
    robust: bool = False
    against_a_walk: str | None = None


KINDS = {
    "iid": ErrorKind(IndependentNoise, WeightedIndependentNoise, against_a_walk="ar1"),
    "ar1": ErrorKind(AR1Noise, WeightedAR1Noise, against_a_walk="ar1"),
    "robust": ErrorKind(AR1Noise, WeightedAR1Noise, robust=True, against_a_walk="robust"),
}


def noise_names(errors: str) -> tuple[str, ...]:
    """Check `errors`, and return the names of its parameters besides the variance."""
    one_of("errors", errors, KINDS)
    return KINDS[errors].noise.names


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
        one_of("errors", name, KINDS)
        if not KINDS[name].robust or y is None:
            return cls(name, given)
        return cls(name, given, robust_weights(np.diff(y)[::-1]))

    @property
    def kind(self) -> ErrorKind:
        """What the `name` stands for."""
        return KINDS[self.name]

    def weights(self) -> Weights | None:
        """Return the product of both kinds of weights, if there are any."""
        given = None if self.given is None else self.given[::-1]
        if self.robust is None:
            return None if given is None else Weights(given)
        # A window's oldest observation has no return, and is weighted as the next one.
        of_returns, factor = self.robust.weights, 1.0 if given is None else given
        each, start = np.r_[of_returns, of_returns[-1]], np.r_[of_returns[0], of_returns]
        return Weights(each * factor, start * factor)

    def noise(self) -> Noise:
        """Return the noise, with its weights."""
        if (weights := self.weights()) is None:
            return self.kind.noise()
        if self.kind.weighted is None:
            raise ValueError(f"errors={self.name!r} takes no weights")
        return self.kind.weighted(weights)

    def resampler(self, params: Array, resid: Array) -> Resampler:
        """Return the means to draw errors like `resid`, oldest first, for the noise's `params`."""
        return Resampler(self.kind.noise(), params, resid, np.sqrt(self.variances(len(resid))))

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
        """Tell whether a `longer` window has the same errors and weights where the two overlap."""
        if self.name != longer.name:
            return False
        own, other = self.weights(), longer.weights()
        if own is None or other is None:
            return own is other
        return np.allclose(own.each, other.of_window(len(own.each)), rtol=1e-12, atol=0)
