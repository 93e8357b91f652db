"""Prediction, simulation and the bootstrap."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.regression.linear_model import PredictionResults

from .._checks import one_of, whole_number
from .._engine.problem import Array
from .._options import FitOptions
from .._parallel import run
from .._prediction import autoregression, new_data
from .profiles import ProfileResults

if TYPE_CHECKING:
    from .._model import LPPLSModel


def _refit(model: LPPLSModel, samples: Array, options: FitOptions) -> list[Array]:
    clones = (model._with(replace(model._data, y=y), None) for y in samples)
    return [ProfileResults(c, c._curve(options), options).params.to_numpy() for c in clones]


class ForecastResults(ProfileResults):
    """Adds what the fitted model says about other times and other samples."""

    @property
    def _rho(self) -> float:
        return self._estimate.get("rho", 0.0)

    def _memory(self, offsets: Array, conditional: bool) -> Array:
        """Return the share of the last residual that is expected to remain at each time."""
        if not conditional:
            return np.zeros(len(offsets))
        self.model._require_data("a conditional forecast")
        steps = np.maximum(np.round(self._axis.steps_ahead(offsets)), 1)
        return np.where(offsets > 0, self._rho**steps, 0.0)

    def predict(
        self, exog: Any = None, *, time: Any = None, conditional: bool = False
    ) -> pd.Series:
        """Return the mean log price.

        Past ``tc`` this is the curve's mirror image, which is a convention: the model
        describes the price only up to ``tc``.

        Parameters
        ----------
        exog : DataFrame or array_like, optional
            The regressors or, for a formula model, the data. A model without regressors
            takes the times here too.
        time : dates or numbers, optional
            By default the time column or the index of `exog`, or else the sample.
        conditional : bool
            Under AR(1) errors, add what remains of the last residual at later times.
        """
        mean = self.model.predict(self.params, exog, time=time)
        if conditional:
            memory = self._memory(new_data(self.model, exog, time)[1], conditional)
            mean += memory * self.resid.iloc[-1]
        return mean

    def get_prediction(
        self, exog: Any = None, *, time: Any = None, conditional: bool = False
    ) -> PredictionResults:
        """Return :meth:`predict` with delta-method intervals for the mean and for a new price.

        They are Wald intervals, and so too narrow near ``tc`` and between scenarios.
        """
        labels, offsets, regressors = new_data(self.model, exog, time)
        jacobian = self.model._mean(self.params, offsets, regressors).jacobian()
        memory = self._memory(offsets, conditional)
        if conditional:
            jacobian = (
                jacobian - memory * self.model._likelihood(self.params).mean.jacobian()[:, -1:]
            )
        covariance = self._plain().cov_params()[: len(jacobian), : len(jacobian)]
        variance = np.maximum(np.einsum("in,ij,jn->n", jacobian, covariance, jacobian), 0.0)
        noise = self.scale * (1 - memory**2) / (1 - self._rho**2)
        mean = self.predict(exog, time=time, conditional=conditional).to_numpy()
        dist = stats.t if self.use_t else stats.norm
        prediction = PredictionResults(mean, variance, noise, self.df_resid, dist, labels)
        prediction.dist_args = (self.df_resid,) if self.use_t else ()
        return prediction

    def simulate(
        self,
        exog: Any = None,
        *,
        time: Any = None,
        repetitions: int | None = None,
        seed: Any = None,
    ) -> pd.Series | pd.DataFrame:
        """Draw log prices from the fitted model, at the times of :meth:`predict`.

        Parameters
        ----------
        repetitions : int, optional
            Return a DataFrame with this many columns, and not a Series.
        seed : int or numpy.random.Generator, optional
        """
        labels, offsets, regressors = new_data(self.model, exog, time)
        mean = self.model._mean(self.params, offsets, regressors).value
        count = 1 if repetitions is None else whole_number("repetitions", repetitions)
        draws = np.random.default_rng(seed).standard_normal((len(mean), count))
        noise = np.empty_like(draws)
        noise[np.argsort(offsets, kind="stable")] = autoregression(draws, self._rho)
        paths = pd.DataFrame(mean[:, None] + np.sqrt(self._estimate["sigma2"]) * noise, labels)
        return paths[0].rename("simulated") if repetitions is None else paths

    def bootstrap(
        self,
        nrep: int = 100,
        method: str = "residual",
        *,
        block_size: int | None = None,
        seed: Any = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> tuple[pd.Series, pd.Series, pd.DataFrame]:
        """Resample the residuals, keep the times, and repeat the global search.

        Parameters
        ----------
        nrep : int
        method : {"residual", "block"}
            Draw single residuals, or circular blocks of them. Under AR(1) errors the
            innovations are drawn.
        block_size : int, optional
            By default ``ceil(n ** (1/3))``.
        seed : int or numpy.random.Generator
        n_jobs, progress
            As in :meth:`MultiScaleAnalysis.fit`.

        Returns
        -------
        mean, std : Series
        draws : DataFrame
            One row of parameters for each replication.
        """
        one_of("method", method, ("residual", "block"))
        nrep, n = whole_number("nrep", nrep), self.nobs
        if method == "residual" and block_size is not None:
            raise ValueError("block_size needs method='block'")
        length = 1 if method == "residual" else int(np.ceil(n ** (1 / 3)))
        length = length if block_size is None else whole_number("block_size", block_size)
        if length >= n:
            raise ValueError(f"block_size must be below the {n} observations, not {length}")
        innovations = self.wresid.to_numpy()
        innovations = (innovations - innovations.mean()) * np.sqrt(n / self.df_resid)
        starts = np.random.default_rng(seed).integers(n, size=(nrep, -(-n // length), 1))
        picks = ((starts + np.arange(length)) % n).reshape(nrep, -1)[:, :n]
        samples = self.fittedvalues.to_numpy() + autoregression(innovations[picks].T, self._rho).T
        tasks = [(self.model, samples[i : i + 10], self._options) for i in range(0, nrep, 10)]
        parts = run(_refit, tasks, n_jobs, progress, "bootstrap")
        draws = pd.DataFrame(np.vstack(list(parts)), columns=self.model.exog_names)
        return draws.mean(), draws.std(ddof=0), draws
