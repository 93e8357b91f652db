"""The LPPLS model."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Literal, NoReturn, TypeVar, cast

import numpy as np
import pandas as pd
import patsy
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._checks import as_list, ndim, one_of, warn_about_data, whole_number
from .._core.arrays import Array
from .._core.curve import Curve
from .._core.problem import Nesting, shared_bounds
from .._core.weights import RobustWeights
from .._data.codec import State, decode_value, encode_value
from .._data.formula import Design, evaluate
from .._data.observations import Observations, observations, warn_about_time_as_regressor
from .._data.prices import PriceHistory, Selection
from .._data.suspicions import warn_about_logarithms, warn_about_raw_prices
from .._likelihood import hooks
from .._likelihood.base import Differentiable, Likelihood
from .._likelihood.errors import ErrorModel, noise_names
from .._likelihood.gaussian import GaussianLikelihood
from .._likelihood.loss import Loss
from .._likelihood.names import Names
from .._likelihood.options import FitOptions, fit_options, search_box
from .._likelihood.own import OwnLikelihood
from .._likelihood.windows import SearchedWindow
from .._storage import Saved
from .._typing import (
    Bounds,
    Clock,
    CovType,
    Data,
    Errors,
    Horizon,
    Length,
    Missing,
    Params,
    Preset,
    Prices,
    Regressors,
    ShownMethod,
    Time,
    Times,
    Vector,
)
from .constraints import Constraints
from .fit import Fit
from .interval_methods import INTEGRATED
from .prediction import NewExog, new_data
from .results import LPPLSResults

_M = TypeVar("_M", bound="LPPLSModel")
# The modified likelihood needs this many observations more than there are parameters.
_SPARE_OBSERVATIONS = 3
# Assigning to one of these changes the list of parameters.
_NAMING_ATTRIBUTES = {"errors", "shape_bounds", "linear_names", "extra_bounds"}
_STATSMODELS_METHODS = (
    *("newton", "nm", "bfgs", "lbfgs", "powell", "cg", "ncg", "basinhopping", "minimize"),
)


def fewest_observations(model: hooks.Hooks | type[hooks.Hooks], errors: str) -> int:
    """Count the observations that a model without regressors needs."""
    k_mean = len(("tc", *model.shape_bounds, "A", *model.linear_names))
    return k_mean + len(noise_names(errors)) + len(model.extra_bounds) + _SPARE_OBSERVATIONS


class LPPLSModel(Saved, GenericLikelihoodModel):
    r"""The log-periodic power law singularity model of a log price.

    .. math::

        y_t = A + \tau^m [B + C_1 \cos(\omega \ln\tau) + C_2 \sin(\omega \ln\tau)]
              + x_t'\gamma + \varepsilon_t, \qquad \tau = |t_c - t|

    Parameters
    ----------
    endog : array_like
        The **log** price, used as given. For prices, use :meth:`from_prices`; what looks like
        them gives a :class:`DataWarning`.
    exog : array_like, optional
        Linear regressors, without a constant.
    time : array_like, optional
        Dates or numbers, in any order; by default the index of `endog`, or 0..n-1.
        Numbers are used as given. Dates are measured from the last observation.
    clock : {"calendar", "business"}
        Measure dates in days, or in observations.
    errors : {"iid", "ar1", "robust"}
        Independent Gaussian errors, as in the paper; stationary AR(1) errors; or those,
        weighted against changing volatility and heavy tails. Use ``"robust"`` on real prices.
    weights : array_like, optional
        Positive factors of the squared innovations, as in statsmodels' WLS. Under robust
        errors they multiply the robust weights.
    missing : {"raise", "drop"}
        What to do about rows with NaN.
    extra_params_names : sequence of str, optional
        As in statsmodels, the parameters that a subclass's likelihood adds. Those without
        ``extra_bounds`` need ``start_params``, as an attribute or an argument of :meth:`fit`.

    Attributes
    ----------
    shape_bounds : dict
        The nonlinear parameters other than ``tc``, with their default search bounds.
    linear_names : tuple of str
        The names of the coefficients of the basis functions.
    extra_bounds : dict
        The parameters that a subclass's likelihood adds after ``sigma2``, with their bounds.
    has_damping : bool
        Whether ``D = m|B| / (omega |C|)`` has a meaning. A new ``basis`` does not inherit it.
    nested_model : type or None
        A smaller model inside this one, whose optima are used as starting points.
    nested_values : dict
        Values, one or several, of the shape parameters that ``nested_model`` lacks.
    default_tc_fraction : pair of float or None
        The range of ``(tc - t2) / (t2 - t1)`` that is searched unless another is asked for.
    default_constraints : Constraints, str or None
        The filter, unless another is asked for. None leaves either to each method.
    results_class : type
        The class that :meth:`fit` returns.

    Raises
    ------
    ValueError
        If the observations are too few, a time is repeated, or a value is missing or infinite.

    See Also
    --------
    LPPLSModel.from_prices : Build the model on a window of prices.
    MultiScaleAnalysis : Fit many windows at once.
    report : Answer the question without choosing a window.

    Notes
    -----
    A subclass changes the mean through these attributes and :meth:`basis`; see
    :doc:`/subclassing`. It changes the likelihood through :meth:`nloglikeobs`, :meth:`loglikeobs`
    or ``loglike``; see :doc:`/subclassing`.

    References
    ----------
    Filimonov, V., G. Demos and D. Sornette (2016). Modified profile likelihood inference and
    interval forecast of the burst of financial bubbles. arXiv:1602.08258.

    Examples
    --------
    >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
    >>> res = lp.LPPLSModel(np.log(oil["2008":]), errors="robust").fit()
    >>> res.kind
    'positive bubble'
    """

    __module__ = "lppls_sm"

    shape_bounds: ClassVar[Bounds] = {"m": (0.01, 2.0), "omega": (2.0, 25.0)}
    linear_names: ClassVar[Sequence[str]] = ("B", "C1", "C2")
    extra_bounds: ClassVar[Bounds] = {}
    has_damping: ClassVar[bool] = True
    nested_model: ClassVar[type[LPPLSModel] | None] = None
    nested_values: ClassVar[Mapping[str, float | Vector]] = {}
    default_tc_fraction: ClassVar[tuple[float, float] | None] = None
    default_constraints: ClassVar[Constraints | Preset | None] = None
    results_class: ClassVar[type[LPPLSResults]] = LPPLSResults

    endog: Any  # an array, and None after remove_data
    errors: str
    _data: Observations
    _design: Design | None
    _errors: ErrorModel
    _extra_names: Sequence[str] = ()

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        hooks.complete_pair(cls)

    def __init__(
        self,
        endog: Vector | pd.DataFrame,
        exog: Regressors | None = None,
        *,
        time: Times | None = None,
        clock: Clock = "calendar",
        errors: Errors = "iid",
        weights: Vector | None = None,
        missing: Missing = "raise",
        extra_params_names: Sequence[str] | None = None,
    ) -> None:
        if extra_params_names is not None:
            self._extra_names = tuple(map(str, as_list(extra_params_names)))
        least = fewest_observations(self, errors) + len(self._extra_names)
        data = observations(endog, exog, time, weights, clock, missing, least)
        if time is None and ndim(exog) == 1:
            warn_about_time_as_regressor(data)
        warn_about_raw_prices(data.require("the model"), data.name)
        self._attach(data, ErrorModel.of(errors, data.y, data.weights), None)

    def _attach(self, data: Observations, errors: ErrorModel, design: Design | None) -> None:
        """Set every attribute that this class and its statsmodels bases own."""
        subclass_attributes = set(vars(self))
        self.__dict__.update(_data=data, _design=design, _errors=errors, errors=errors.name)
        GenericLikelihoodModel.__init__(self, np.zeros(1) if data.y is None else data.y)
        self.endog = self.data.endog = self.data.orig_endog = data.y
        self.exog = self.data.exog = self.data.orig_exog = data.exog
        self.data.ynames, self.k_constant = data.name, 1
        self._name_parameters()
        self._own = set(vars(self)) - subclass_attributes | {"_own"}

    def _name_parameters(self) -> None:
        names = self._names
        hooks.check_names(
            (*names.shape, *names.linear, *self._extra), names.regressors, names.noise
        )
        self.data.xnames, self.nparams = names.params, len(names.params)
        self.k_extra = self.nparams - len(names.mean)

    def __setattr__(self, name: str, value: object) -> None:
        """Keep the errors and the list of parameters up to date, once the model has been built."""
        built = name in _NAMING_ATTRIBUTES and "_own" in vars(self)
        if built and name == "errors":
            self._errors = ErrorModel.of(cast(str, value), self._data.y, self._data.weights)
        super().__setattr__(name, value)
        if built:
            self._name_parameters()
            self.initialize()

    def _set_extra_params_names(self, extra_params_names: Sequence[str] | None) -> None:
        """Add parameters after the constructor, as statsmodels' own examples do."""
        if extra_params_names:
            self._extra_names = (*self._extra_names, *extra_params_names)
            self._name_parameters()

    def initialize(self) -> None:
        """Set the degrees of freedom, which count ``tc`` and the free shape parameters."""
        k_mean = len(self._names.mean) - search_box(self.shape_bounds, None).fixed.sum()
        self.df_model, self.df_resid = float(k_mean - 1), float(self._data.nobs - k_mean)

    def __repr__(self) -> str:
        if "_data" not in vars(self):  # as in the traceback of a constructor that failed
            return f"<{type(self).__name__}>"
        first, last = self._data.axis.end_labels()
        errors = self._name_of_own_errors() if self._overridden else self.errors
        return (
            f"<{type(self).__name__} of {self._data.name}: {self._data.nobs} observations, "
            f"{first} to {last}, {errors} errors>"
        )

    @classmethod
    def from_prices(
        cls: type[_M],
        prices: Prices,
        *,
        start: Time | None = None,
        end: Time | None = None,
        window: Length | None = None,
        fill_holidays: bool | Literal["extended"] = False,
        **kwargs: Any,
    ) -> _M:
        """Build the model on the logarithm of a window of prices.

        Parameters
        ----------
        prices : Series or array_like
            Prices, **not** log prices; that mistake gives a :class:`DataWarning` where it can be
            detected.
        start, end : date or number, optional
            The first and last time to include. One that names a day, a month, a quarter or
            a year, such as ``"2015-06"`` or ``"2015Q2"``, includes all of it.
        window : number, Timedelta or str, optional
            Keep ``[end - window, end]``. A number is in the unit of the clock, and text
            is a duration such as ``"36h"``, ``"18 months"`` or ``"4Y"``.
        fill_holidays : bool or "extended"
            Carry the last price over every missing weekday, or only over closures of
            more than one weekday.
        **kwargs
            Passed to the model. `exog`, `time` and `weights` have one row for each price.

        Returns
        -------
        LPPLSModel
            The model, of the class on which this is called. It is not fitted yet.

        Raises
        ------
        ValueError
            If the window is empty or too short, or holds a price that is not positive.

        See Also
        --------
        from_formula : Build it from a formula and a DataFrame.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> lp.LPPLSModel.from_prices(oil, window="6 months").time.size
        127
        """
        by_row = {key: kwargs.pop(key, None) for key in ("time", "exog", "weights")}
        history = PriceHistory(prices, **by_row)
        rules = {key: kwargs[key] for key in ("clock", "missing") if key in kwargs}
        selection = history.select(start, end, window, fill_holidays, **rules)
        model = cls._from_selection(history, selection, start is None and window is None, kwargs)
        if selection.shortfall:
            warn_about_data(selection.shortfall)
        warn_about_logarithms([history.series.iloc[selection.rows[selection.first :]]])
        return model

    @classmethod
    def _from_selection(
        cls: type[_M],
        history: PriceHistory,
        selection: Selection,
        whole: bool,
        kwargs: Mapping[str, Any],
    ) -> _M:
        """Build the model on a window that has been found, and may be the `whole` history."""
        cut = history.cut(selection, kwargs.get("missing", "raise"))
        weights: dict[str, Any] = {} if cut.weights is None else {"weights": cut.weights}
        model = cls(cut.log_prices, cut.exog, **kwargs, **weights)
        model._place_in(selection.history, whole)
        return model

    @classmethod
    def from_formula(
        cls: type[_M],
        formula: str,
        data: Data,
        subset: Vector | Times | None = None,
        *,
        time: str | Times | None = None,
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
            The columns that the formula names.
        subset : array_like, optional
            A boolean mask, or the labels of the rows to use.
        time : str or array_like, optional
            A column of `data`, or one time for each of its rows. By default its index or, in a
            frame that has none, such as one of polars, its column of dates.
        eval_env : int or patsy.EvalEnvironment
            Where to look up other names; by default in the caller.
        **kwargs
            Passed to the model. `weights` may name a column of `data`.

        Returns
        -------
        LPPLSModel
            The model, of the class on which this is called. It is not fitted yet.

        Raises
        ------
        TypeError
            For ``start``, ``end`` or ``window``; choose the rows with `subset`.

        See Also
        --------
        from_prices : Build it on a window of prices.

        Examples
        --------
        >>> data = lp.datasets.load_wti()["2008-01":"2008-06"].to_frame("close")
        >>> data["monday"] = data.index.day_of_week == 0
        >>> lp.LPPLSModel.from_formula("np.log(close) ~ monday", data).exog_names[-2:]
        ['monday[T.True]', 'sigma2']
        """
        if unknown := sorted({"start", "end", "window"} & kwargs.keys()):
            raise TypeError(f"from_formula takes no {unknown[0]}; choose the rows with subset=")
        scope = patsy.EvalEnvironment.capture(eval_env, reference=1)
        missing, weights = kwargs.get("missing", "raise"), kwargs.pop("weights", None)
        made = evaluate(formula, data, time, weights, subset, missing, scope)
        if made.weights is not None:
            kwargs["weights"] = made.weights
        model = cls(made.y, made.exog, time=made.times, **kwargs)
        model._place_in(made.history, dropped=made.dropped, design=made.design)
        return model

    def _place_in(
        self, history: pd.Index, whole: bool = False, dropped: int = 0, design: Design | None = None
    ) -> None:
        """Record what the constructor was not told about where its rows came from."""
        axis, dropped = self._data.axis.within(history), self._data.dropped + dropped
        self._data = replace(self._data, axis=axis, whole_history=whole, dropped=dropped)
        self._design = design

    @property
    def clock(self) -> str:
        """``"calendar"`` or ``"business"``."""
        return self._data.axis.clock

    @property
    def time(self) -> Array:
        """The position of each observation on the time axis, oldest first."""
        self._data.require("time")
        return self._data.axis.positions.copy()

    @hooks.Overridable
    def weights(self) -> Array:
        """The factor of each squared innovation, oldest first: yours times the robust ones."""
        y, weights = self._data.require("weights"), self._errors.weights()
        return np.ones(len(y)) if weights is None else weights.each[::-1].copy()

    @property
    def span(self) -> float:
        """The length of the window, in the unit of the time axis."""
        return self._data.axis.span

    @property
    def formula(self) -> str | None:
        """The formula that the model was built from, if any."""
        return None if self._design is None else self._design.formula

    def basis(self, tau: Array, *shape: Array) -> Sequence[Array]:
        """Return the functions of which the mean is a linear combination.

        Override this to change the mean; see :doc:`/subclassing`.

        Parameters
        ----------
        tau : ndarray
            The distance of each time from ``tc``, which is positive.
        *shape : ndarray
            The shape parameters, in the order of ``shape_bounds``. They broadcast against `tau`.

        Returns
        -------
        sequence of ndarray
            One array for each of the ``linear_names``.

        See Also
        --------
        basis_derivatives : Supply their derivatives, for speed.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> model = lp.LPPLSModel.from_prices(oil, window=180)
        >>> power, cosine, sine = model.basis(np.array([1.0, 4.0]), 0.5, 7.0)
        >>> power.tolist()
        [1.0, 2.0]
        """
        m, omega = shape
        power, phase = tau**m, omega * np.log(tau)
        return power, power * np.cos(phase), power * np.sin(phase)

    def basis_derivatives(self, tau: Array, *shape: Array) -> hooks.BasisDerivatives:
        """Return derivatives of :meth:`basis`, for a variant that knows them.

        Whatever is left out is computed by central differences.

        Parameters
        ----------
        tau : ndarray
            The distance of each time from ``tc``, which is positive.
        *shape : ndarray
            The shape parameters, in the order of ``shape_bounds``. They broadcast against `tau`.

        Returns
        -------
        dict
            The derivative of each basis function, under the key ``"tau"``, the name of a shape
            parameter, or a pair of these for a second derivative.

        See Also
        --------
        basis : The functions themselves.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> model = lp.PowerLawModel.from_prices(oil, window=180)
        >>> model.basis_derivatives(np.array([4.0]), 0.5)["tau"][0].round(2).tolist()
        [0.25]
        """
        return {}

    def fit(
        self,
        horizon: Horizon | None = None,
        tc_step: Length | None = None,
        bounds: Bounds | None = None,
        cov_type: CovType = "nonrobust",
        *,
        cov_kwds: Mapping[str, int] | None = None,
        use_t: bool = False,
        severini: Literal["expected", "sample"] = "expected",
        disp: bool = False,
        start_params: Params | None = None,
        method: str | None = None,
        maxiter: int | None = None,
        full_output: bool = True,
        progress: bool | None = None,
        inference: ShownMethod = "modified",
    ) -> LPPLSResults:
        """Profile the likelihood over ``tc``, with a global search at each value.

        No random numbers are used: the same data gives the same answer.

        Parameters
        ----------
        horizon : pair of numbers, durations or dates, optional
            The range of ``tc - t2``, or of ``tc`` for dates. By default it runs
            from ``-span / 4`` to ``span``, or over the model's ``default_tc_fraction``.
        tc_step : number or duration, optional
            The step of the grid of ``tc``. By default the sampling interval, or a
            multiple that keeps the grid to 500 steps (fewer past 40,000 observations).
        bounds : dict, optional
            Search bounds to change, such as ``{"omega": (1, 50)}``. Equal bounds fix a
            parameter. m may go below 0 if the horizon lies outside the data, which the
            default one then does.
        cov_type : {"nonrobust", "HC0", "HC1", "HAC"}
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
            Accepted out of statsmodels habit, and without effect.
        start_params : array_like or dict, optional
            One more starting point, which is moved into the bounds and to the nearest ``tc`` of
            the grid. It can only improve the fit. It may hold just the extra parameters.
        method : str, optional
            The name of one of statsmodels' optimisers. It has no effect, since the search is always
            the same.
        maxiter : int, optional
            The most iterations in each run of the optimiser of a subclass's own likelihood.
        full_output : bool
            Accepted out of statsmodels habit, and without effect.
        progress : bool, optional
            Show a bar for such a likelihood; by default only for long work that is watched.
        inference : {"modified", "integrated"}
            The likelihood behind every interval, scenario, filter, plot and forecast of the
            results. The first is the paper's, with its cutoff of 5%. Choose the second on real
            prices: its intervals hold about as often as they claim, and their level is 95%.

        Returns
        -------
        LPPLSResults
            The estimates, and the likelihood of each ``tc``.

        Raises
        ------
        ValueError
            If the horizon or the bounds cannot be searched, or the work exceeds :ref:`the limits
            <limits>`.
        NotImplementedError
            For integrated inference, if the model has its own likelihood or over two shape
            parameters.

        See Also
        --------
        LPPLSResults.summary : Read the fit.
        LPPLSResults.likelihood_interval : The plausible values of ``tc``.

        References
        ----------
        Filimonov, V., G. Demos and D. Sornette (2016). Modified profile likelihood inference and
        interval forecast of the burst of financial bubbles. arXiv:1602.08258.

        Examples
        --------
        >>> import lppls_sm as lp
        >>> prices = lp.datasets.simulate_bubble(end="1975-01-01")
        >>> res = lp.LPPLSModel.from_prices(prices, window=300).fit(horizon=(1, 100))
        >>> res.kind
        'positive bubble'
        """
        self._data.require("fit")
        hooks.warn_about_ignored_hooks(self, LPPLSModel)
        hooks.warn_about_assigned_data(self, self._data)
        if ndim(horizon) == 1 and horizon is not None and len(horizon) == self.nparams:
            raise TypeError("the first argument of fit is the horizon; pass start_params= by name")
        if method == INTEGRATED.name:
            raise ValueError("the method of fit is an optimiser; write inference='integrated'")
        one_of("method", method, (None, *_STATSMODELS_METHODS))
        iterations = None if maxiter is None else whole_number("maxiter", maxiter)
        if not issubclass(self.results_class, LPPLSResults):
            raise TypeError("results_class must be a subclass of LPPLSResults")
        likelihood, wald = self._read_hooks(), (cov_type, cov_kwds, use_t)
        options = fit_options(
            self._data.axis, self, horizon, tc_step, bounds, *wald, severini, inference
        )
        if inference == INTEGRATED.name:
            INTEGRATED.require(likelihood)
        results = self._results(
            likelihood.tc_curve(options, start_params, iterations, progress), options
        )
        if not results.converged:
            warnings.warn(
                "the search did not converge at the estimate", ConvergenceWarning, stacklevel=2
            )
        return results

    def _results(self, curve: Curve, options: FitOptions) -> LPPLSResults:
        """Return the results of a search. Integration is part of the fit, and fails with it."""
        results = self.results_class(self, curve, options)
        if results._fit.chose_integrated:
            INTEGRATED.marginal(results._fit, "tc")
        return results

    def _likelihood_as(self, smaller: type[LPPLSModel]) -> Likelihood:
        """Return the likelihood of a `smaller` model of the same data."""
        model = object.__new__(smaller)
        model.__dict__.update({k: v for k, v in self._extras().items() if not hasattr(smaller, k)})
        model._attach(self._data, self._errors, None)
        return model._read_hooks()

    def _nesting(self) -> Nesting | None:
        if self.nested_model is None:
            return None
        smaller = self._likelihood_as(self.nested_model)
        return hooks.nesting(self, self.nested_model, smaller.basis, smaller.nesting)

    def _window_as(self, smaller: type[LPPLSModel], options: FitOptions) -> SearchedWindow:
        """Return the search of a `smaller` model, with our bounds for the shapes it shares."""
        if not (isinstance(smaller, type) and issubclass(smaller, LPPLSModel)):
            raise TypeError(
                f"null must be 'random_walk', 'trend' or a model class, not {smaller!r}"
            )
        likelihood, own = self._likelihood_as(smaller), search_box(smaller.shape_bounds, None)
        box = shared_bounds(self._names.shape, options.box, likelihood.names.shape, own)
        return SearchedWindow(likelihood, options._replace(box=box))

    @property
    def _overridden(self) -> list[str]:
        return hooks.overridden(type(self), LPPLSModel)

    @property
    def _extra(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self._extra_names, *self.extra_bounds)))

    def _name_of_own_errors(self) -> str:
        """Return what summaries call the errors of a subclass's own likelihood."""
        return hooks.likelihood_hook(self, "_errors_label", self._overridden) or "custom"

    @property
    def _names(self) -> Names:
        return Names(
            shape=tuple(self.shape_bounds),
            linear=self.linear_names,
            regressors=self._data.exog_names,
            noise=noise_names(self.errors),
            damped=hooks.is_damped(self),
            extra=self._extra if self._overridden else (),
            concentrated=not self._overridden,
        )

    def _read_hooks(self) -> Likelihood:
        """Read the hooks. A subclass may set what they need after ``__init__``, so not before."""
        standard = getattr(self.basis, "__func__", None) is LPPLSModel.basis
        parts = (
            type(self).__name__,
            self._data,
            self._design,
            self._names,
            hooks.basis_of(self, standard),
            self._nesting(),
            self._errors,
            getattr(self, "start_params", None),
        )
        if methods := self._overridden:
            own = (*parts, self, methods, self._name_of_own_errors())
            # A likelihood that is only a loss has `_loss` beside it, which gives `LossFunctions`.
            loss = hooks.likelihood_hook(self, "_loss", methods)
            return OwnLikelihood(*own) if loss is None else Loss(*own, loss())
        if self._extra:
            raise TypeError(
                f"{type(self).__name__} adds the parameters {list(self._extra)}, so it must define "
                "nloglikeobs, loglikeobs or loglike too"
            )
        return GaussianLikelihood(*parts)

    def _vector(self, params: Params) -> Array:
        """Return the parameters as floats. An array of those, as in the search, is not checked."""
        if (
            isinstance(params, np.ndarray)
            and params.dtype == float
            and params.shape == (self.nparams,)
        ):
            return params
        vector = self._read_hooks().vector(params)
        vector[0] += self._data.axis.origin
        return vector

    def residuals(self, params: Params) -> Array:
        """Return the log price less the mean, quickly enough for use in a likelihood.

        Parameters
        ----------
        params : array_like
            All the parameters, in the order of ``exog_names``.

        Returns
        -------
        ndarray
            One value for each observation, oldest first.

        See Also
        --------
        nloglikeobs : The method in which a subclass uses them.

        Examples
        --------
        >>> import lppls_sm as lp
        >>> model = lp.LPPLSModel.from_prices(lp.datasets.simulate_bubble(), window=300)
        >>> res = model.fit()
        >>> bool(abs(model.residuals(res.params) - res.resid).max() < 1e-9)
        True
        """
        data, values = self._data, self._vector(params).tolist()
        tc, *shape = values[: 1 + len(self.shape_bounds)]
        constant, *beta = values[1 + len(shape) :]
        tau = data.axis.distances(tc)
        at_tc = tau == 0
        tau[at_tc] = 1.0
        columns = self.basis(tau, *np.array(shape))
        curve = np.dot(beta[: len(columns)], np.array(columns))
        curve[at_tc] = 0.0
        residuals = data.require("residuals") - constant - curve
        if data.exog is not None:
            residuals -= data.exog @ beta[len(columns) : len(columns) + data.exog.shape[1]]
        return residuals

    def loglikeobs(self, params: Params) -> Array:
        """Return the log-likelihood of each observation.

        Parameters
        ----------
        params : array_like or dict
            A value for each parameter, by name or in the order of ``exog_names``.

        Returns
        -------
        ndarray
            One value for each observation, oldest first.

        See Also
        --------
        nloglikeobs : Its negative.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> model = lp.LPPLSModel.from_prices(oil, window=180)
        >>> params = model.fit().params
        >>> model.loglikeobs(params).shape
        (125,)
        """
        return self._read_hooks().gaussian_density(params).by_observation()

    def nloglikeobs(self, params: Params) -> Array:
        """Return minus the log-likelihood of each observation.

        Override this or :meth:`loglikeobs` to fit another likelihood; see :doc:`/subclassing`.

        Parameters
        ----------
        params : array_like or dict
            A value for each parameter, by name or in the order of ``exog_names``.

        Returns
        -------
        ndarray
            One value for each observation, oldest first.

        See Also
        --------
        residuals : The errors from which to compute it.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> model = lp.LPPLSModel.from_prices(oil, window=180)
        >>> params = model.fit().params
        >>> bool(np.isclose(model.nloglikeobs(params).sum(), -model.loglike(params)))
        True
        """
        return -LPPLSModel.loglikeobs(self, params)

    def score_obs(self, params: Params) -> Array:
        """Return the gradient of each observation's log-likelihood.

        Parameters
        ----------
        params : array_like or dict
            A value for each parameter, by name or in the order of ``exog_names``.

        Returns
        -------
        ndarray
            A row for each observation, and a column for each parameter.

        Raises
        ------
        NotImplementedError
            If a subclass defines only the total ``loglike``.

        See Also
        --------
        score : Their sum.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> model = lp.LPPLSModel.from_prices(oil, window=180)
        >>> params = model.fit().params
        >>> model.score_obs(params).shape
        (125, 8)
        """
        self._read_hooks().require_scores()
        return self._derivatives(params).scores()

    def _derivatives(self, params: Params) -> Differentiable:
        return self._read_hooks().derivatives(params, search_box(self.shape_bounds, None))

    def score(self, params: Params) -> Array:
        """Return the gradient of the log-likelihood.

        Parameters
        ----------
        params : array_like or dict
            A value for each parameter, by name or in the order of ``exog_names``.

        Returns
        -------
        ndarray
            One derivative for each parameter.

        See Also
        --------
        score_obs : The part of each observation.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> model = lp.LPPLSModel.from_prices(oil, window=180)
        >>> params = model.fit().params
        >>> model.score(params).shape
        (8,)
        """
        if self._overridden:
            return self._derivatives(params).scores().sum(axis=0)
        return self.score_obs(params).sum(axis=0)

    def hessian(self, params: Params) -> Array:
        """Return the second derivatives of the log-likelihood.

        Parameters
        ----------
        params : array_like or dict
            A value for each parameter, by name or in the order of ``exog_names``.

        Returns
        -------
        ndarray
            A row and a column for each parameter.

        See Also
        --------
        information : Its negative.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> model = lp.LPPLSModel.from_prices(oil, window=180)
        >>> params = model.fit().params
        >>> model.hessian(params).shape
        (8, 8)
        """
        return self._derivatives(params).hessian()

    def information(self, params: Params) -> Array:
        """Return the observed information, which is minus :meth:`hessian`.

        Parameters
        ----------
        params : array_like or dict
            A value for each parameter, by name or in the order of ``exog_names``.

        Returns
        -------
        ndarray
            A row and a column for each parameter.

        See Also
        --------
        LPPLSResults.cov_params : The covariance of the estimates.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> model = lp.LPPLSModel.from_prices(oil, window=180)
        >>> params = model.fit().params
        >>> bool((model.information(params).diagonal() > 0).all())
        True
        """
        return -self.hessian(params)

    def predict(
        self, params: Params, exog: NewExog = None, *, time: Time | Times | None = None
    ) -> pd.Series:
        """Return the mean log price for any values of the parameters.

        Parameters
        ----------
        params : array_like or dict
            A value for each parameter, by name or in the order of ``exog_names``.
        exog : DataFrame or array_like, optional
            The regressors of the rows or, for a formula model, their data. A model without
            regressors takes the times here too.
        time : dates or numbers, optional
            The times of the rows; by default those of `exog`, or else of the sample.

        Returns
        -------
        Series
            The mean log price, by time.

        See Also
        --------
        LPPLSResults.predict : The same at the estimates.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> model = lp.LPPLSModel.from_prices(oil, window=180)
        >>> params = model.fit().params
        >>> len(model.predict(params, time=["2008-07-07", "2008-07-08"]))
        2
        """
        likelihood = self._read_hooks()
        rows = new_data(likelihood, exog, time)
        mean = likelihood.mean(params, rows.offsets, rows.exog)
        return pd.Series(mean.value, rows.labels, name="predicted")

    def hessian_factor(self, *args: object, **kwargs: object) -> NoReturn:
        """Not available: the Hessian of a nonlinear mean is no weighted ``X'X``."""
        raise NotImplementedError("the LPPLS Hessian is not a weighted X'X; use hessian")

    def expandparams(self, params: Params) -> NoReturn:
        """Not available: vectors of parameters always include the fixed ones."""
        raise NotImplementedError("to fix a shape parameter, use equal bounds in fit")

    reduceparams = expandparams

    def _extras(self) -> State:
        """Return the attributes that a subclass or the user has added."""
        return {name: value for name, value in vars(self).items() if name not in self._own}

    def _with(self: _M, data: Observations, errors: ErrorModel, design: Design | None) -> _M:
        """Return a copy of the model with other data or errors, without the constructor."""
        clone = object.__new__(type(self))
        clone.__dict__.update(self._extras())
        clone._attach(data, errors, design)
        return clone

    def _copy(self: _M) -> _M:
        return self._with(self._data, self._errors, self._design)

    def _without_weights(self: _M) -> _M | None:
        """Return a copy whose `weights` are all 1, unless they are already."""
        if self._errors.weights() is None or not np.ptp(np.r_[self.weights, 1.0]):
            return None
        return self._with(self._data, ErrorModel(self.errors), self._design)

    def _with_response(self: _M, y: Array) -> _M:
        """Return the model of another response at the same times."""
        errors = ErrorModel.of(self.errors, y, self._data.weights)
        return self._with(replace(self._data, y=y), errors, None)

    def _likelihood_for(self, y: Array) -> Likelihood:
        return self._with_response(y)._read_hooks()

    def _refit(self, y: Array, options: FitOptions, extra: Array | None) -> Array:
        """Return the estimates for another response at the same times, from the start `extra`."""
        likelihood = self._likelihood_for(y)
        return Fit(likelihood, likelihood.tc_curve(options, extra), options).params.to_numpy()

    def _without_data(self: _M) -> _M:
        design = self._design and self._design.without_data()
        return self._with(self._data.without_data(), ErrorModel(self.errors), design)

    def _state(self) -> State:
        robust = self._errors.robust
        return {
            "data": self._data.state(),
            "errors": self.errors,
            "robust": robust and robust._asdict(),
            "design": self._design and self._design.state(),
            "extras": encode_value(self._extras()),
        }

    def _set_state(self, state: State) -> None:
        self.__dict__.update(decode_value(state["extras"]))
        design = state["design"] and Design.from_state(state["design"])
        data = Observations.from_state(state["data"])
        robust = state["robust"] and RobustWeights(**state["robust"])
        self._attach(data, ErrorModel(state["errors"], data.weights, robust), design)
