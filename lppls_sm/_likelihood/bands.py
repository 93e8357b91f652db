"""What a prediction returns: statsmodels' result, with normal bands or with simulated ones."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import PredictionResults

from .._checks import probability
from .._core.arrays import Array


class Prediction(PredictionResults):
    """Bands from a mean and its variances."""

    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> Array:
        """Return the lower and upper ends for the mean or, if `obs`, for a new price."""
        if obs not in (False, True):
            raise ValueError(
                f"the first argument of conf_int is obs, which must be True or False, not {obs!r}; "
                "for a level, write conf_int(obs=True, alpha=...)"
            )
        return self._band(obs, probability("alpha", alpha))

    def _band(self, obs: bool, alpha: float) -> Array:
        return super().conf_int(obs, alpha)


class SimulatedPrediction(Prediction):
    """Bands that are quantiles of draws, which have a row for each time.

    `errors` draws the new prices less their means. Without draws of the `means`, those are normal.
    """

    #: The simulated log prices, if the draws are whole paths.
    paths: pd.DataFrame

    def __init__(
        self, mean: PredictionResults, errors: Callable[[], Array], means: Array | None = None
    ) -> None:
        self.__dict__.update(vars(mean))
        self._errors, self._means = errors, means

    def _band(self, obs: bool, alpha: float) -> Array:
        if self._means is not None:
            draws = self._means + self._errors() if obs else self._means
        elif obs:
            errors = self._errors()
            normals = np.random.default_rng(1).standard_normal(errors.T.shape)
            draws = errors + (self.predicted_mean + self.se_mean * normals).T
        else:
            return super()._band(obs, alpha)
        return np.quantile(draws, [alpha / 2, 1 - alpha / 2], axis=1).T

    @property
    def se_obs(self) -> Array:
        """The standard deviation of a new price."""
        if self._means is not None:
            return (self._means + self._errors()).std(axis=1)
        return np.sqrt(self.var_pred_mean + self._errors().var(axis=1))
