"""The estimate, the residuals and what is kept of a fit."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModelResults

from .._codec import State, decode_value, encode_value
from .._engine.problem import Array, Columns, take
from .._options import FitOptions
from .._quantities import Names, quantities
from .._storage import Saved
from .._time import TimeAxis

if TYPE_CHECKING:
    from .._model import LPPLSModel

_T = TypeVar("_T")


class BaseResults(Saved, GenericLikelihoodModelResults):
    """Holds a copy of the model and the likelihood curve of ``tc``."""

    def __init__(self, model: LPPLSModel, curve: Columns, options: FitOptions) -> None:
        self.model = model._with(model._data, model._design)
        self._curve, self._options = curve, options
        # What was computed from the data and must outlive it.
        self._kept: State = {}
        self._cache: State = {}
        self._use_t = options.use_t
        self.cov_type, self.cov_kwds = options.cov_type, dict(options.cov_kwds)
        self.nobs, self.df_model, self.df_resid = model._data.nobs, model.df_model, model.df_resid
        self.k_constant = model.k_constant
        self._own = {*vars(self), "_own"}

    def _keep(self, key: str, compute: Callable[[], _T]) -> _T:
        if key not in self._kept:
            self._kept[key] = compute()
        return self._kept[key]

    def _cached(self, key: Any, compute: Callable[[], _T]) -> _T:
        if key not in self._cache:
            self._cache[key] = compute()
        return self._cache[key]

    @property
    def _axis(self) -> TimeAxis:
        return self.model._data.axis

    def _named(self, rows: Columns) -> Columns:
        model = self.model
        ar1, regressors = model.errors == "ar1", model._data.exog_names
        names = Names(tuple(model.shape_bounds), model.linear_names, regressors, ar1, model._damped)
        return quantities(rows, names, self.nobs, model.span)

    @property
    def _best(self) -> Columns:
        """The row of the curve that is the full MLE."""
        return take(self._curve, np.array([self._curve["loglike"].argmax()]))

    @property
    def _estimate(self) -> dict[str, Any]:
        def compute() -> dict[str, Any]:
            return {name: column[0].item() for name, column in self._named(self._best).items()}

        return self._cached("estimate", compute)

    def _labelled(self, values: Array) -> pd.Series:
        return pd.Series(values, index=self.model.exog_names)

    @property
    def endog(self) -> Array | None:
        """The log prices, oldest first."""
        return self.model.endog

    @property
    def exog(self) -> Array | None:
        """The regressors, oldest first."""
        return self.model.exog

    @property
    def params(self) -> pd.Series:
        """The maximum-likelihood estimates, with ``tc`` as a position on the time axis."""
        values = self._estimate | {"tc": self._estimate["tc_offset"] + self._axis.origin}
        return self._labelled(np.array([values[name] for name in self.model.exog_names]))

    @property
    def tc(self) -> Any:
        """The estimate of the critical time: a Timestamp for dated data, or else a number."""
        return self._axis.in_user_terms(np.array([self._estimate["tc_offset"]])).tolist()[0]

    @property
    def damping(self) -> float:
        """``D = m|B| / (omega sqrt(C1^2 + C2^2))``; absent where a variant has none."""
        if "D" not in self._estimate:
            raise AttributeError(f"{type(self.model).__name__} has no damping")
        return self._estimate["D"]

    @property
    def ssr(self) -> float:
        """The sum of squared residuals; under AR(1) errors, of their innovations."""
        return self._estimate["ssr"]

    @property
    def scale(self) -> float:
        """``ssr / df_resid``, the maximum of the modified likelihood of the variance."""
        return self.ssr / self.df_resid

    @property
    def llf(self) -> float:
        """The maximum of the log-likelihood."""
        return float(self._curve["loglike"].max())

    @property
    def converged(self) -> bool:
        """Whether the search passed its gradient test at the estimate."""
        return self._estimate["converged"]

    @property
    def mle_retvals(self) -> dict[str, Any]:
        """Convergence, under the key that statsmodels uses."""
        return {"converged": self.converged}

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted mean log price, oldest first."""
        self.model._require_data("fittedvalues")
        return self.model.predict(self.params).rename("fitted")

    @property
    def resid(self) -> pd.Series:
        """The log price less the fitted mean."""
        self.model._require_data("resid")
        return (self.endog - self.fittedvalues).rename("resid")

    @property
    def wresid(self) -> pd.Series:
        """The innovations of AR(1) errors; the same as `resid` under iid errors."""
        white = self.model._likelihood(self.params).white
        return pd.Series(white, self.model._data.labels, name="wresid")

    def initialize(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: results cannot be changed."""
        raise NotImplementedError("results cannot be re-initialised; fit the model again")

    def _state(self) -> State:
        extras = {name: value for name, value in vars(self).items() if name not in self._own}
        return {
            "model": self.model,
            "curve": self._curve,
            "options": self._options._replace(use_t=bool(self.use_t))._asdict(),
            "kept": self._kept,
            "extras": encode_value(extras),
        }

    def _set_state(self, state: State) -> None:
        BaseResults.__init__(self, state["model"], state["curve"], FitOptions(**state["options"]))
        self._kept = dict(state["kept"])
        self.__dict__.update(decode_value(state["extras"]))
