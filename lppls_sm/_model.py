"""The LPPLS model."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, NoReturn, TypeVar

import numpy as np
import pandas as pd
import patsy
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from . import _formula, _hooks
from ._checks import DataWarning, one_of
from ._codec import State, decode_value, encode_value
from ._engine.basis import Basis
from ._engine.curves import tc_curves
from ._engine.likelihood import Likelihood, Mean
from ._engine.problem import Array, Columns, Problem
from ._observations import Observations, observations
from ._options import FitOptions, fit_options
from ._prediction import new_data
from ._prices import PriceHistory
from ._results import LPPLSResults
from ._storage import Saved

_M = TypeVar("_M", bound="LPPLSModel")


class LPPLSModel(Saved, GenericLikelihoodModel):
    r"""The log-periodic power law singularity model of a log price.

    .. math::

        y_t = A + \tau^m [B + C_1 \cos(\omega \ln\tau) + C_2 \sin(\omega \ln\tau)]
              + x_t'\gamma + \varepsilon_t, \qquad \tau = |t_c - t|

    Parameters
    ----------
    endog : array_like
        The **log** price, used as given. For prices, use :meth:`from_prices`.
    exog : array_like, optional
        Linear regressors, without a constant.
    time : array_like, optional
        Dates or numbers, in any order; by default the index of `endog`, or 0..n-1.
        Numbers are used as given. Dates are measured from the last observation.
    clock : {"calendar", "business"}
        Measure dates in days, or in observations.
    errors : {"iid", "ar1"}
        Independent Gaussian errors, as in the paper, or stationary AR(1) errors.
    missing : {"raise", "drop"}
        What to do about rows with NaN.

    Notes
    -----
    A subclass changes the mean through ``shape_bounds``, ``linear_names`` and
    :meth:`basis`; see :doc:`/subclassing`.
    """

    #: The nonlinear parameters other than ``tc``, with their default search bounds.
    shape_bounds: ClassVar[Mapping[str, tuple[float, float]]] = {
        "m": (0.01, 2.0),
        "omega": (2.0, 25.0),
    }
    #: The names of the coefficients of the basis functions.
    linear_names: ClassVar[Sequence[str]] = ("B", "C1", "C2")
    #: Whether ``D = m|B| / (omega |C|)`` has a meaning. A new ``basis`` does not inherit it.
    has_damping: ClassVar[bool] = True
    #: A smaller model inside this one, whose optima are used as starting points.
    nested_model: ClassVar[type[LPPLSModel] | None] = None
    #: Values, one or several, of the shape parameters that ``nested_model`` lacks.
    nested_values: ClassVar[Mapping[str, Any]] = {}
    #: The class that :meth:`fit` returns.
    results_class: ClassVar[type[LPPLSResults]] = LPPLSResults

    endog: Any  # an array, and None after remove_data

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        time: Any = None,
        clock: str = "calendar",
        errors: str = "iid",
        missing: str = "raise",
    ) -> None:
        one_of("errors", errors, ("iid", "ar1"))
        # The modified likelihood needs three observations more than it has mean parameters.
        least = 5 + len(self.shape_bounds) + len(self.linear_names) + (errors == "ar1")
        self._attach(observations(endog, exog, time, clock, missing, least), errors, None)

    def _attach(self, data: Observations, errors: str, design: _formula.Design | None) -> None:
        """Set every attribute that this class and its statsmodels bases own."""
        subclass_attributes = set(vars(self))
        _hooks.check_names((*self.shape_bounds, *self.linear_names), data.exog_names)
        self._data, self._design, self.errors = data, design, errors
        self._mean_names = ["tc", *self.shape_bounds, "A", *self.linear_names, *data.exog_names]
        names = [*self._mean_names, *["rho"] * (errors == "ar1"), "sigma2"]
        GenericLikelihoodModel.__init__(self, np.zeros(1) if data.y is None else data.y)
        self.endog = self.data.endog = self.data.orig_endog = data.y
        self.exog = self.data.exog = self.data.orig_exog = data.exog
        self.data.xnames, self.data.ynames = names, data.name
        self.k_constant, self.k_extra, self.nparams = (
            1,
            len(names) - len(self._mean_names),
            len(names),
        )
        self._own = set(vars(self)) - subclass_attributes | {"_own"}

    def initialize(self) -> None:
        """Set the degrees of freedom, which count ``tc`` and the shape parameters."""
        self.df_model = float(len(self._mean_names) - 1)
        self.df_resid = float(self._data.nobs - len(self._mean_names))

    @classmethod
    def from_prices(
        cls: type[_M],
        prices: Any,
        *,
        start: Any = None,
        end: Any = None,
        window: Any = None,
        fill_holidays: bool | str = False,
        **kwargs: Any,
    ) -> _M:
        """Build the model on the logarithm of a window of prices.

        Parameters
        ----------
        prices : Series or array_like
            Prices, **not** log prices; nothing can detect that mistake.
        start, end : date or number, optional
            The first and last time to include. An `end` such as ``"2015-06-12"`` or
            ``"2015-06"`` includes that whole day or month.
        window : number, Timedelta or str, optional
            Keep ``[end - window, end]``. A number is in the unit of the clock.
        fill_holidays : bool or "extended"
            Carry the last price over every missing weekday, or only over closures of
            more than one weekday.
        **kwargs
            Passed to the model. `exog` and `time` have one row for each price.
        """
        history = PriceHistory(prices, kwargs.pop("time", None), kwargs.pop("exog", None))
        rules = {key: kwargs[key] for key in ("clock", "missing") if key in kwargs}
        log_prices, exog, shortfall = history.cut(start, end, window, fill_holidays, **rules)
        model = cls(log_prices, exog, **kwargs)
        if shortfall:
            warnings.warn(shortfall, DataWarning, stacklevel=2)
        return model

    @classmethod
    def from_formula(
        cls: type[_M],
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        time: Any = None,
        eval_env: int | patsy.EvalEnvironment = 0,
        **kwargs: Any,
    ) -> _M:
        """Build the model from a patsy formula such as ``"np.log(close) ~ x + C(day)"``.

        Parameters
        ----------
        formula : str
            The log price on the left. On the right the regressors, or ``1`` for none;
            the intercept is ``A``.
        data : DataFrame
        subset : array_like, optional
            A boolean mask, or the labels of the rows to use.
        time : str or array_like, optional
            A column of `data`, or one time for each of its rows; by default its index.
        eval_env : int or patsy.EvalEnvironment
            Where to look up other names; by default in the caller.
        **kwargs
            Passed to the model.
        """
        if unknown := sorted({"start", "end", "window"} & kwargs.keys()):
            raise TypeError(f"from_formula takes no {unknown[0]}; choose the rows with subset=")
        scope = patsy.EvalEnvironment.capture(eval_env, reference=1)
        missing = kwargs.get("missing", "raise")
        y, x, times, design, dropped = _formula.evaluate(
            formula, data, time, subset, missing, scope
        )
        model = cls(y, x, time=times, **kwargs)
        return model._with(replace(model._data, dropped=dropped), design)

    @property
    def clock(self) -> str:
        """``"calendar"`` or ``"business"``."""
        return self._data.axis.clock

    @property
    def time(self) -> Array:
        """The position of each observation on the time axis, oldest first."""
        self._require_data("time")
        return self._data.axis.positions.copy()

    @property
    def span(self) -> float:
        """The length of the window, in the unit of the time axis."""
        return self._data.axis.span

    @property
    def formula(self) -> str | None:
        """The formula that the model was built from, if any."""
        return None if self._design is None else self._design.formula

    def basis(self, tau: Array, *shape: Array) -> Sequence[Array]:
        """Return the basis functions at ``tau = |tc - t| > 0``, one for each linear name.

        The shape parameters follow `tau` in the order of ``shape_bounds``. All arguments
        are arrays that broadcast against each other.
        """
        m, omega = shape
        power, phase = tau**m, omega * np.log(tau)
        return power, power * np.cos(phase), power * np.sin(phase)

    def basis_derivatives(self, tau: Array, *shape: Array) -> Mapping[Any, Sequence[Array]]:
        """Return derivatives of :meth:`basis`, for a variant that knows them.

        Keys are ``"tau"``, a shape parameter's name, or a pair of these for a second
        derivative. Whatever is left out is computed by central differences.
        """
        return {}

    def fit(
        self,
        horizon: Any = None,
        tc_step: Any = None,
        bounds: Mapping[str, tuple[float, float]] | None = None,
        cov_type: str = "nonrobust",
        *,
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool = False,
        severini: str = "expected",
        disp: bool = False,
    ) -> LPPLSResults:
        """Profile the likelihood over ``tc``, with a global search at each value.

        No random numbers are used: the same data gives the same answer.

        Parameters
        ----------
        horizon : pair of numbers, durations or dates, optional
            The range of ``tc - t2``, or of ``tc`` for dates. By default it runs
            from ``-span / 4`` to ``span``.
        tc_step : number or duration, optional
            The step of the grid of ``tc``. By default the sampling interval, or a
            multiple that keeps the grid to 500 steps (fewer past 40,000 observations).
        bounds : dict, optional
            Search bounds to change, such as ``{"omega": (1, 50)}``.
        cov_type : {"nonrobust", "HC0", "HAC"}
            The covariance for standard errors and Wald tests. It does not change the
            likelihood intervals.
        cov_kwds : dict, optional
            For HAC, ``maxlags`` and optionally ``use_correction``.
        use_t : bool
            Use the t distribution, not the normal, in Wald inference.
        severini : {"expected", "sample"}
            The covariance of the scores in the modified likelihood: its closed form, or
            the sum over the observations.
        disp : bool
            Accepted out of statsmodels habit. Nothing is ever printed.
        """
        self._require_data("fit")
        _hooks.warn_about_likelihood(self, LPPLSModel)
        axis, defaults = self._data.axis, self.shape_bounds
        options = fit_options(
            axis, defaults, horizon, tc_step, bounds, cov_type, cov_kwds, use_t, severini
        )
        results = self.results_class(self, self._curve(options), options)
        if not results.converged:
            warnings.warn(
                "the search did not converge at the estimate", ConvergenceWarning, stacklevel=2
            )
        return results

    def _curve(self, options: FitOptions) -> Columns:
        seeds = None
        if self.nested_model is not None:
            nested = object.__new__(self.nested_model)
            nested._attach(self._data, self.errors, None)
            limits = dict(zip(self.shape_bounds, options.box, strict=True))
            box = np.array([limits.get(*item) for item in nested.shape_bounds.items()])
            optima = nested._curve(options._replace(box=box))["x"]
            seeds = _hooks.embed(self, nested.shape_bounds, optima, options.box)
        sizes, sample = np.array([self._data.nobs]), options.severini == "sample"
        return tc_curves(
            self._problem(options.box), sizes, options.grid, options.smooth, sample, seeds
        )[0]

    @property
    def _standard(self) -> bool:
        return getattr(self.basis, "__func__", None) is LPPLSModel.basis

    @property
    def _basis(self) -> Basis:
        return _hooks.engine_basis(self, self._standard)

    @property
    def _damped(self) -> bool:
        named = {"m", "omega", "B", "C1", "C2"} <= {*self.shape_bounds, *self.linear_names}
        return named and self.has_damping and _hooks.belongs_to_basis(self, "has_damping")

    def _require_data(self, purpose: str) -> None:
        if self.endog is None:
            raise ValueError(f"{purpose} needs the data, which remove_data has removed")

    def _problem(self, box: Array) -> Problem:
        self._require_data("this likelihood")
        return Problem.build(
            self.time, self.endog, self.exog, self._basis, box, self.errors == "ar1"
        )

    def _vector(self, params: Any) -> Array:
        names = self.exog_names
        if isinstance(params, Mapping) or (
            isinstance(params, pd.Series) and set(params.index) == set(names)
        ):
            if set(params.keys()) != set(names):
                raise ValueError(f"params must have the keys {names}")
            params = [params[name] for name in names]
        if np.shape(params) != (len(names),):
            raise ValueError(f"params must hold the {len(names)} values {names}")
        tc, *rest = params
        vector = np.array([self._data.axis.offsets(tc)[0], *rest], dtype=float)
        if not np.isfinite(vector).all():
            raise ValueError("params must be finite")
        return vector

    def _mean(self, params: Any, offsets: Array, exog: Array | None) -> Mean:
        vector = self._vector(params)
        return Mean(self._basis, vector, vector[0] - offsets, exog)

    def _likelihood(self, params: Any) -> Likelihood:
        self._require_data("the likelihood")
        vector = self._vector(params)
        rho = vector[-2] if self.errors == "ar1" else None
        if vector[-1] <= 0 or abs(rho or 0) >= 1:
            raise ValueError("the likelihood needs sigma2 > 0 and, if there is one, |rho| < 1")
        mean = self._mean(params, self.time - self._data.axis.origin, self.exog)
        return Likelihood(mean, self.endog, rho, vector[-1])

    def loglikeobs(self, params: Any) -> Array:
        """Return each observation's log-likelihood; `params` is ordered as ``exog_names``."""
        return self._likelihood(params).by_observation()

    def nloglikeobs(self, params: Any) -> Array:
        """Return minus :meth:`loglikeobs`."""
        return -self.loglikeobs(params)

    def score_obs(self, params: Any) -> Array:
        """Return the gradient of each observation's log-likelihood."""
        return self._likelihood(params).scores()

    def score(self, params: Any) -> Array:
        """Return the gradient of the log-likelihood."""
        return self.score_obs(params).sum(axis=0)

    def hessian(self, params: Any) -> Array:
        """Return the second derivatives of the log-likelihood."""
        return self._likelihood(params).hessian()

    def information(self, params: Any) -> Array:
        """Return the observed information, which is minus :meth:`hessian`."""
        return -self.hessian(params)

    def predict(self, params: Any, exog: Any = None, *, time: Any = None) -> pd.Series:
        """Return the mean log price for `params`; see :meth:`LPPLSResults.predict`."""
        labels, offsets, regressors = new_data(self, exog, time)
        return pd.Series(self._mean(params, offsets, regressors).value, labels, name="predicted")

    def hessian_factor(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: the Hessian of a nonlinear mean is no weighted ``X'X``."""
        raise NotImplementedError("the LPPLS Hessian is not a weighted X'X; use hessian")

    def expandparams(self, params: Any) -> NoReturn:
        """Not available: this model has no fixed parameters."""
        raise NotImplementedError("parameters cannot be fixed; use the results' profile_likelihood")

    reduceparams = expandparams

    def _extras(self) -> State:
        """Return the attributes that a subclass or the user has added."""
        return {name: value for name, value in vars(self).items() if name not in self._own}

    def _with(self: _M, data: Observations, design: _formula.Design | None) -> _M:
        """Return a copy of the model on other data."""
        clone = object.__new__(type(self))
        clone.__dict__.update(self._extras())
        clone._attach(data, self.errors, design)
        return clone

    def _without_data(self: _M) -> _M:
        return self._with(self._data.without_data(), self._design and self._design.without_data())

    def _state(self) -> State:
        return {
            "data": self._data.state(),
            "errors": self.errors,
            "design": self._design and self._design.state(),
            "extras": encode_value(self._extras()),
        }

    def _set_state(self, state: State) -> None:
        self.__dict__.update(decode_value(state["extras"]))
        design = state["design"] and _formula.Design.from_state(state["design"])
        self._attach(Observations.from_state(state["data"]), state["errors"], design)
