"""The results of a fit."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal, NoReturn

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModelResults, LikelihoodModelResults
from statsmodels.regression.linear_model import PredictionResults
from statsmodels.stats.contrast import ContrastResults
from statsmodels.tools.sm_exceptions import HessianInversionWarning

from .._checks import (
    CUTOFF,
    Default,
    DefaultFloat,
    DefaultInt,
    probability,
    replications,
    require_matplotlib,
    whole_number,
)
from .._core.arrays import Array
from .._core.curve import Curve
from .._data.codec import State, decode_value, encode_value
from .._display.tables import Summary
from .._hypothesis.likelihood_ratio import (
    LikelihoodRatioTest,
    as_null,
    likelihood_ratios,
    one_window,
)
from .._hypothesis.lomb import LombTest, lomb_test
from .._hypothesis.residuals import residual_tests
from .._likelihood.gaussian import GaussianLikelihood
from .._likelihood.hooks import Overridable
from .._likelihood.options import FitOptions, covariance_keywords
from .._likelihood.windows import SearchedWindow
from .._storage import Saved
from .._typing import (
    CovType,
    File,
    Length,
    Lengths,
    Matrix,
    Mode,
    NullName,
    Preset,
    Restrictions,
    Seed,
    Time,
    Times,
    Vector,
)
from . import averaging, bootstrap, profiles, summary, wald
from .constraints import Constraints, kind_of
from .diagnostics import about_intervals, diagnose
from .fit import Fit
from .inference import METHOD, inference_of, nominal_level, shown_inference
from .interval import LikelihoodInterval
from .interval_methods import INTEGRATED, MODIFIED, PROFILE, QUADRATIC, method_for
from .prediction import (
    NewExog,
    between,
    forecast_times,
    mean_with_variance,
    new_data,
    warn_about_row_number,
    with_last_regressors,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from typing_extensions import Self

    from .model import LPPLSModel


_BOOTSTRAP_REPS = DefaultInt(100)
_ALPHA = DefaultFloat(0.05)


def _either(name: str, value: int | None, reps: int | None) -> Any:
    """Return the number of replications, which is `reps` or has the older `name`."""
    if reps is None:
        return value
    if not (value is None or isinstance(value, Default) or value == reps):
        raise TypeError(f"reps and {name} mean the same; pass only one of them")
    return whole_number("reps", reps)


class LPPLSResults(Saved, GenericLikelihoodModelResults):
    """The results of :meth:`LPPLSModel.fit`.

    Start with :meth:`summary`, :meth:`likelihood_interval` and :meth:`scenarios`. The
    usual statsmodels attributes and tests are here too, labelled by parameter name.
    """

    __module__ = "lppls_sm"

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        """Give statsmodels' own optimiser, which also calls ``results_class``, stock results."""
        if len(args) == 2 and isinstance(args[1], LikelihoodModelResults):
            return GenericLikelihoodModelResults(*args)
        return super().__new__(cls)

    def __init__(self, model: LPPLSModel, curve: Curve, options: FitOptions) -> None:
        self.model = model._copy()
        self._fit = self._fit_of(curve, options)
        self._cache: State = {}  # statsmodels' own
        self._use_t = options.use_t
        self.cov_type, self.cov_kwds = options.cov_type, dict(options.cov_kwds)
        self.nobs, self.df_resid = self._fit.nobs, self._fit.df_resid
        self.df_model = self.nobs - self.df_resid - 1
        self.k_constant = model.k_constant
        self._own = {*vars(self), "_own"}

    def _fit_of(self, curve: Curve, options: FitOptions) -> Fit:
        likelihood, constraints = self.model._read_hooks(), self.model.default_constraints
        if curve.points.coordinates().shape[1] == len(likelihood.names.coordinates):
            return Fit(likelihood, curve, options, constraints)
        gaussian = GaussianLikelihood.like(likelihood)
        return Fit(gaussian, curve, options, constraints, saved_as_gaussian=True)

    def __repr__(self) -> str:
        fit, (first, last) = self._fit, self._fit.axis.end_labels()
        return (
            f"<{type(self).__name__} of {fit.data.name}: {first} to {last}, "
            f"{fit.likelihood.label} errors, tc {fit.axis.label(fit.estimate['tc_offset'])}>"
        )

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    # The estimate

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
        return self._fit.params

    @property
    def tc(self) -> pd.Timestamp | float:
        """The estimate of the critical time: a Timestamp for dated data, or else a number."""
        return self._fit.axis.in_user_terms(self._fit.curve.mle.points.tc).tolist()[0]

    @property
    def damping(self) -> float:
        """``D = |mB| / (omega sqrt(C1^2 + C2^2))``; absent where a variant has none."""
        if "D" not in self._fit.estimate:
            raise AttributeError(f"{type(self.model).__name__} has no damping")
        return self._fit.estimate["D"]

    @Overridable
    def kind(self) -> str:
        """``"positive bubble"``, ``"negative bubble"`` or ``"antibubble"``.

        This names the shape of the estimate, whether or not it :meth:`qualifies`. In an
        antibubble, ``tc`` precedes most of the window; otherwise the sign of mB decides.
        """
        if "B" not in self._fit.estimate:
            raise AttributeError(f"{type(self.model).__name__} has no B to tell its kind by")
        return kind_of(self._fit.estimate)

    @property
    def ssr(self) -> float:
        """The sum of squared residuals; under other than iid errors, of `wresid`."""
        return self._fit.estimate["ssr"]

    @property
    def scale(self) -> float:
        """``ssr / df_resid``, the maximum of the modified likelihood of the variance."""
        return self.ssr / self.df_resid

    @Overridable
    def rsquared(self) -> float:
        """The share of the log price's variance that the curve explains, without any weights.

        Papers report it, but it shows little: the curve fits any trend, so a random walk with no
        bubble typically gets 0.9. Under AR(1) or robust errors the fit follows the returns and
        not the level, so it is lower, and can be negative.
        """
        if self.endog is None and "rsquared" not in self._fit.kept:
            raise AttributeError("rsquared needs the data, which remove_data has removed")
        return self._fit.rsquared()

    @Overridable
    def inference(self) -> str:
        """``"modified"`` or ``"integrated"``, as it was chosen in :meth:`LPPLSModel.fit`."""
        return self._fit.options.inference

    @property
    def llf(self) -> float:
        """The maximum of the log-likelihood."""
        return float(self._fit.curve.loglike.max())

    @property
    def converged(self) -> bool:
        """Whether the search passed its gradient test at the estimate."""
        return self._fit.estimate["converged"]

    @property
    def mle_retvals(self) -> dict[str, bool]:
        """Convergence, under the key that statsmodels uses."""
        return {"converged": self.converged}

    # The likelihood

    def profile_likelihood(
        self, param: str = "tc", values: Time | Times | None = None, tc: Time | None = None
    ) -> pd.DataFrame:
        """Return the likelihood of one parameter, maximised over the others.

        Parameters
        ----------
        param : str
            ``"tc"``, a shape parameter (``"m"``, ``"omega"``), ``"sigma2"`` or an extra one.
        values : array_like, optional
            Where to evaluate it; by default on a grid over the search range.
        tc : date or number, optional
            Where ``tc`` is held for a shape parameter; by default at its estimate.

        Returns
        -------
        DataFrame
            Indexed by the values, with ``loglike``, ``relative``, the conditional
            estimates and the diagnostics; see :doc:`/results`.

        Raises
        ------
        ValueError
            If the parameter is unknown or fixed, or a value lies outside its bounds.

        See Also
        --------
        modified_profile_likelihood : The same, adjusted for the estimation of the others.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> res = lp.LPPLSModel.from_prices(oil, window=180, errors="robust").fit()
        >>> table = res.profile_likelihood()
        >>> round(float(table["relative"].max()), 1)
        1.0
        """
        return profiles.likelihood_table(self._fit, PROFILE, param, values, tc)

    def modified_profile_likelihood(
        self, param: str = "tc", values: Time | Times | None = None, tc: Time | None = None
    ) -> pd.DataFrame:
        r"""Return the profile likelihood with Severini's adjustment for nuisance parameters.

        The plain profile treats the other parameters as if their estimates were exact. The
        adjustment allows for their uncertainty:

        .. math:: L_m = L_p \, |I|^{1/2} / |\Sigma|

        Parameters
        ----------
        param : str
            ``"tc"``, a shape parameter (``"m"``, ``"omega"``), ``"sigma2"`` or an extra one.
        values : array_like, optional
            Where to evaluate it; by default on a grid over the search range.
        tc : date or number, optional
            Where ``tc`` is held for a shape parameter; by default at its estimate.

        Returns
        -------
        DataFrame
            The columns of :meth:`profile_likelihood`, and more. Rows marked ``unstable`` have the
            plain profile value, and that of the formula in ``raw_loglike``.

        Raises
        ------
        ValueError
            If the parameter is unknown or fixed, or a value lies outside its bounds.

        See Also
        --------
        likelihood_interval : The values at which it is high.

        References
        ----------
        Filimonov, V., G. Demos and D. Sornette (2016). Modified profile likelihood inference and
        interval forecast of the burst of financial bubbles. arXiv:1602.08258.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> res = lp.LPPLSModel.from_prices(oil, window=180, errors="robust").fit()
        >>> table = res.modified_profile_likelihood(values=["2008-07-15", "2008-12-15"])
        >>> len(table), "relative" in table
        (2, True)
        """
        return profiles.likelihood_table(self._fit, MODIFIED, param, values, tc)

    def integrated_likelihood(self, param: str = "tc") -> pd.DataFrame:
        """Return the likelihood of one parameter, with all the others integrated out.

        A profile believes any narrow peak at which the curve happens to fit the noise, whereas this
        weighs each peak by its width. The horizon and the bounds of the fit act as a flat prior, so
        the answer depends on them; see :ref:`integrated`.

        Parameters
        ----------
        param : str
            ``"tc"``, a shape parameter or the damping ``"D"``.

        Returns
        -------
        DataFrame
            Indexed by the values that are not ruled out, with ``loglike``, which is 0 at the peak,
            and ``relative``. For D, they are those of the density of ``ln D``. The values are
            unevenly spaced, so ``relative`` over its sum is no probability.

        Raises
        ------
        NotImplementedError
            For a likelihood of the model's own, or more than two shape parameters.
        ValueError
            If the parameter is unknown or fixed, or the fit is exact but for rounding.

        See Also
        --------
        likelihood_interval : With ``method="integrated"``, the values at which it is high.
        tc_probability : The chance that ``tc`` comes by a date.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> res = lp.LPPLSModel.from_prices(oil, window=180, errors="robust").fit()
        >>> list(res.integrated_likelihood("omega"))
        ['loglike', 'relative']
        """
        return profiles.integrated_table(self._fit, param)

    def tc_probability(self, by: Time | Length | Times | Lengths) -> pd.DataFrame:
        """Return the chance that the bubble ends by a date, if there is a bubble.

        It is the share of the :meth:`integrated_likelihood` up to that date, so it assumes that
        ``tc`` lies within the horizon. Where ``probability`` is close to ``prior``, the horizon
        has decided it, and not the prices. The end of a bubble need not be a crash.

        Parameters
        ----------
        by : date, duration, number or a sequence of those
            A duration such as ``"3 months"`` counts from the last observation. A number is a
            position on the time axis, as in :meth:`predict`.

        Returns
        -------
        DataFrame
            By time, the ``probability``, and the ``prior`` that the horizon alone implies. Both
            include any part of the horizon before the last observation.

        Raises
        ------
        NotImplementedError
            If the model has no :meth:`integrated_likelihood`.

        See Also
        --------
        model_probabilities : Whether there is a bubble at all.

        Examples
        --------
        >>> prices = lp.datasets.simulate_bubble(end="1975-01-01")
        >>> res = lp.LPPLSModel.from_prices(prices, window=400).fit((0, 200))
        >>> res.tc_probability("100 days").round(2).to_dict("records")
        [{'probability': 1.0, 'prior': 0.5}]
        """
        return profiles.tc_probabilities(self._fit, by)

    def model_probabilities(self) -> pd.Series:
        """Weigh the model against a random walk with a drift, and a power law without oscillations.

        The three are equally likely beforehand, and share the fit's regressors, weights, horizon
        and bounds. As in :meth:`lr_test`, independent errors become AR(1) errors. Only this window
        is judged, and on real prices the walk seldom loses; see :ref:`model-probabilities`.

        Returns
        -------
        Series
            The probabilities of ``"random walk"``, ``"power law"`` and the model, under the name
            of its class. A model that is that power law has no third row.

        Raises
        ------
        NotImplementedError
            If the model has no :meth:`integrated_likelihood`.

        Warns
        -----
        UserWarning
            If the returns persist, as those of houses do. The walk then loses without a bubble.

        See Also
        --------
        get_forecast : Its simulated paths average over these models.
        lr_test : A p-value for either comparison.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> res = lp.LPPLSModel.from_prices(oil, window=180, errors="robust").fit()
        >>> res.model_probabilities().idxmax()
        'random walk'
        """
        return averaging.model_probabilities(self._fit)

    def likelihood_interval(
        self,
        param: str = "tc",
        cutoff: float = CUTOFF,
        method: Literal["modified", "profile", "quadratic", "integrated"] | None = None,
        tc: Time | None = None,
        *,
        alpha: float | None = None,
    ) -> LikelihoodInterval:
        """Return the values of a parameter whose relative likelihood exceeds `cutoff`.

        Parameters
        ----------
        param : str
            ``"tc"``, a shape parameter, the damping ``"D"``, ``"sigma2"`` or an extra parameter.
        cutoff : float
            In a regular problem, 0.05 corresponds to 98.6% confidence. If the fit chose
            integrated inference, the default is the cutoff for 95%.
        method : {"modified", "profile", "quadratic", "integrated"}, optional
            By default integrated, if the fit chose that; ``sigma2`` has no such interval.
            Otherwise modified, but quadratic for a shape parameter and D:
            the estimate plus or minus ``se * sqrt(-2 ln cutoff)``. Where the information
            is not positive definite, the default for a shape parameter is the profile.
            The :meth:`integrated_likelihood` covers best on real prices. It always allows for the
            uncertainty of ``tc``, and depends on the horizon and the bounds.
        tc : date, number or "free", optional
            Where ``tc`` is held for a shape parameter or D; by default at its estimate.
            That ignores the uncertainty of ``tc``, which ``"free"`` takes in by profiling it
            out. `method` then applies at each ``tc``.
        alpha : float, optional
            Instead of `cutoff`, the nominal error rate: 0.05 gives 95% intervals.

        Returns
        -------
        LikelihoodInterval
            One or more segments. ``value in interval`` tells whether a value is plausible.

        Raises
        ------
        ValueError
            If the parameter is unknown or fixed, or has no interval by that method.
        NotImplementedError
            If the model has no :meth:`integrated_likelihood`, and that was asked for.

        See Also
        --------
        conf_int : Wald intervals, which mislead for ``tc`` and the shape.
        scenarios : The peaks within the interval.

        References
        ----------
        Filimonov, V., G. Demos and D. Sornette (2016). Modified profile likelihood inference and
        interval forecast of the burst of financial bubbles. arXiv:1602.08258.

        Examples
        --------
        >>> prices = lp.datasets.simulate_bubble(end="1975-01-01")
        >>> interval = lp.LPPLSModel.from_prices(prices, window=400).fit().likelihood_interval()
        >>> "1975-02-09" in interval, "1975-06-01" in interval
        (True, False)
        """
        fit = self._fit
        fit.check_param(param, tc, with_damping=True)
        cutoff, chosen = (
            inference_of(fit, None, cutoff, alpha).cutoff,
            method_for(fit, param, method, tc),
        )
        found = chosen.interval(fit, param, cutoff, tc)
        axis = fit.axis if param == "tc" else None
        return LikelihoodInterval(
            param, cutoff, chosen.name, *found, axis, chosen.does_not_tell(fit, param, found)
        )

    def scenarios(
        self,
        cutoff: float = CUTOFF,
        method: str = METHOD,
        constraints: Constraints | Preset | None = None,
        *,
        alpha: float | None = None,
    ) -> pd.DataFrame:
        """Return one row for each distinct peak of the likelihood of ``tc``, likeliest first.

        Two peaks are distinct if the log-likelihood dips by 0.25 between them.

        Parameters
        ----------
        cutoff : float
            Peaks below this share of the highest likelihood are left out; by default, those
            outside the :meth:`likelihood_interval`.
        method : {"modified", "profile", "integrated"}
            Which likelihood to take; by default the one that the fit chose.
        constraints : Constraints or str, optional
            The filter, or the name of a preset; by default the model's own, or else the paper's.
        alpha : float, optional
            Instead of `cutoff`, keep the peaks within the interval of this nominal error rate.

        Returns
        -------
        DataFrame
            The best fit at each peak. ``relative`` is its likelihood over that of the first, and
            ``on_edge`` marks a peak at an end of the horizon. ``qualified`` tells whether its
            intervals meet the filter, and ``qualified_strict`` whether its estimates do.

        See Also
        --------
        likelihood_interval : All plausible values of ``tc``.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> res = lp.LPPLSModel.from_prices(oil, window=180, errors="robust").fit()
        >>> float(res.scenarios()["relative"].iloc[0])
        1.0
        """
        return profiles.scenario_table(inference_of(self._fit, method, cutoff, alpha), constraints)

    def conditions(
        self,
        constraints: Constraints | Preset | None = None,
        mode: Mode = "interval",
        tc: Time | None = None,
        *,
        cutoff: float = CUTOFF,
        alpha: float | None = None,
    ) -> pd.Series:
        """Tell which conditions of a filter the fit meets.

        Parameters
        ----------
        constraints : Constraints or str, optional
            The filter, or the name of a preset; by default the model's own, or else the paper's.
        mode : {"interval", "strict"}
            Whether the filter asks only that the intervals of m, omega and D meet its bounds, or
            that the estimates do. The intervals hold ``tc``, unless the fit chose integrated ones.
        tc : date or number, optional
            The critical time at which to take the best fit; by default its estimate.
        cutoff : float
            The cutoff of the intervals, as in :meth:`likelihood_interval`.
        alpha : float, optional
            Instead of `cutoff`, their nominal error rate: 0.05 gives 95% intervals.

        Returns
        -------
        Series
            True or False for each condition.

        See Also
        --------
        qualifies : Whether it meets them all.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> res = lp.LPPLSModel.from_prices(oil, window=180, errors="robust").fit()
        >>> list(res.conditions().index)
        ['m', 'omega', 'B', 'D']
        """
        fit, inference = self._fit, inference_of(self._fit, None, cutoff, alpha)
        met = inference.conditions(fit.rules(constraints), fit.named(fit.row_at(tc)), mode)
        return pd.Series({name: one.item() for name, one in met.items()}, dtype=bool, name=mode)

    def qualifies(
        self,
        constraints: Constraints | Preset | None = None,
        mode: Mode = "interval",
        tc: Time | None = None,
        *,
        cutoff: float = CUTOFF,
        alpha: float | None = None,
    ) -> bool:
        """Tell whether the fit passes a filter.

        Parameters
        ----------
        constraints : Constraints or str, optional
            By default the model's own, or else the paper's.
        mode : {"interval", "strict"}
            Ask that the intervals of m, omega and D meet the bounds, or that the estimates do.
        tc : date or number, optional
            Judge the best fit at this ``tc``; by default at the estimate.
        cutoff : float
            The cutoff of the intervals, as in :meth:`likelihood_interval`.
        alpha : float, optional
            Instead of `cutoff`, their nominal error rate: 0.05 gives 95% intervals.

        Returns
        -------
        bool
            Whether every condition is met.

        See Also
        --------
        conditions : Each condition on its own.
        Constraints : Define a filter.

        Examples
        --------
        >>> prices = lp.datasets.simulate_bubble(end="1975-01-01")
        >>> lp.LPPLSModel.from_prices(prices, window=400).fit().qualifies()
        True
        """
        return bool(self.conditions(constraints, mode, tc, cutoff=cutoff, alpha=alpha).all())

    def lr_test(
        self,
        null: NullName | type[LPPLSModel] = "random_walk",
        reps: int = 199,
        seed: Seed = 0,
        *,
        n_jobs: int | None = None,
        progress: bool | None = None,
        stop_early: bool = False,
    ) -> LikelihoodRatioTest:
        """Test whether the model fits better than `null`, by a bootstrap likelihood ratio.

        The ratio is not chi-squared, since ``tc`` and the shape parameters vanish under the
        null. So the search of this fit, with its horizon and bounds, is repeated on series
        drawn from the null. See :doc:`/testing`.

        Parameters
        ----------
        null : {"random_walk", "trend"} or type
            A random walk with drift, against which the model has AR(1) errors unless they are
            robust; an exponential trend; or a model class nested in this one. With
            :class:`PowerLawModel`, the test asks whether the oscillations are real.
        reps : int
            The number of replicates. The smallest p-value is ``1 / (reps + 1)``.
        seed : int or numpy.random.Generator
            The source of the random numbers. The same seed gives the same result.
        n_jobs : int, optional
            The number of workers, or -1 for one on each core. The result does not depend on it.
        progress : bool, optional
            Show a progress bar; by default only for long work on a terminal or in a notebook.
        stop_early : bool
            Stop drawing once ten replicates have reached the statistic. The test keeps its
            size, and a large p-value costs far fewer replicates; see :ref:`stopping-early`.

        Returns
        -------
        LikelihoodRatioTest
            With the ``statistic``, the ``pvalue`` and a ``summary``.

        Raises
        ------
        ValueError
            If the null is not nested in the model, or the data has been removed.
        NotImplementedError
            If the model has a likelihood of its own.

        See Also
        --------
        MultiScaleAnalysis.lr_test : Test many windows at once.
        acceleration_test : A faster test, which finds more real bubbles.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> res = lp.LPPLSModel.from_prices(oil, window=180, errors="robust").fit()
        >>> res.lr_test(reps=39).pvalue > 0.05
        True
        """
        window = self._searched_window()
        smaller = null if isinstance(null, str) else [self.model._window_as(null, window.options)]
        hypothesis = as_null(smaller, [window])
        draws = likelihood_ratios([window], hypothesis, reps, seed, stop_early, n_jobs, progress)
        return one_window(window, hypothesis, draws)

    def _searched_window(self) -> SearchedWindow:
        self._fit.data.require("lr_test")
        return SearchedWindow(self._fit.likelihood, self._fit.options)

    # Residuals and diagnostics

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted mean log price, oldest first."""
        self._fit.data.require("fittedvalues")
        return self.model.predict(self.params).rename("fitted")

    @property
    def resid(self) -> pd.Series:
        """The log price less the fitted mean."""
        return (self._fit.data.require("resid") - self.fittedvalues).rename("resid")

    @property
    def wresid(self) -> pd.Series:
        """The innovations, times the roots of their weights; under plain iid errors, `resid`."""
        return pd.Series(self._fit.density().white, self._fit.data.labels, name="wresid")

    @property
    def diagnostics(self) -> dict[str, str]:
        """A sentence for each diagnostic that fired, by name; see :doc:`/results`."""
        return diagnose(self._fit)

    def residual_tests(
        self,
        lags: int | None = None,
        *,
        reps: int = 199,
        seed: Seed = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
        stop_early: bool = True,
    ) -> pd.DataFrame:
        """Test the residuals for serial correlation, normality, ARCH effects and a unit root.

        Ljung-Box, Jarque-Bera and ARCH test the innovations, over their local volatility if they
        are weighted. ADF, Phillips-Perron and KPSS test the residuals. The curve absorbs part of
        the errors, so the usual tables do not apply. Each p-value comes from series that are drawn
        under its null and fitted again; see :ref:`tests-of-the-residuals`.

        Parameters
        ----------
        lags : int, optional
            By default ``min(10, n // 5)``. ADF chooses up to so many by AIC.
        reps : int
            The most replicates for each null. The smallest p-value is ``1 / (reps + 1)``. With 0
            nothing is refitted, and the columns after ``statistic`` hold NaN.
        seed : int or numpy.random.Generator
            The source of the random numbers. The same seed gives the same result.
        n_jobs : int, optional
            The number of workers, or -1 for one on each core. The result does not depend on it.
        progress : bool, optional
            Show a progress bar; by default only for long work on a terminal or in a notebook.
        stop_early : bool
            Stop drawing for a row once ten replicates have reached its statistic.

        Returns
        -------
        DataFrame
            For each of the six, its ``test``, ``null``, ``statistic`` and ``pvalue``, and the Monte
            Carlo ``pvalue_error``. The data is refitted as its replicates are, which gives the
            ``refit_statistic`` that is compared with theirs.

        Raises
        ------
        ValueError
            If the lags are too many for the sample, or the data has been removed.

        Warns
        -----
        SpecificationWarning
            If the model has its own likelihood, since the refits are Gaussian; or if the curve
            fits up to rounding, and then the p-values are NaN.

        See Also
        --------
        plot_diagnostics : Look at the residuals.
        lomb_test : Test the oscillations.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> res = lp.LPPLSModel.from_prices(oil, window=180, errors="robust").fit()
        >>> list(res.residual_tests(reps=19)["test"])
        ['Ljung-Box', 'Jarque-Bera', 'Engle ARCH', 'ADF', 'Phillips-Perron', 'KPSS']
        """
        fit = self._fit
        fit.data.require("residual_tests")
        series = self.resid.to_numpy(), fit.standardised_innovations()
        return residual_tests(
            fit.likelihood, fit.options, *series, lags, reps, seed, stop_early, n_jobs, progress
        )

    def lomb_test(
        self,
        reps: int = 199,
        seed: Seed = 0,
        *,
        n_jobs: int | None = None,
        progress: bool | None = None,
        stop_early: bool = False,
    ) -> LombTest:
        """Test for log-periodic oscillations, by the Lomb periodogram in log time.

        The statistic is the highest peak of the periodogram of ``(ln p - A - B tau^m) / tau^m``
        against ``ln tau``, within the bounds of omega. Autocorrelated errors have high peaks too.
        So the p-value comes from power laws with such errors, even if the fit assumes independent
        ones, and each is fitted and detrended as the data is; see :ref:`the-lomb-test`.

        Parameters
        ----------
        reps : int
            The number of replicates. With 0 there is the periodogram, and no p-value.
        seed : int or numpy.random.Generator
            The source of the random numbers. The same seed gives the same result.
        n_jobs : int, optional
            The number of workers, or -1 for one on each core. The result does not depend on it.
        progress : bool, optional
            Show a progress bar; by default only for long work on a terminal or in a notebook.
        stop_early : bool
            Stop drawing once ten replicates have reached the statistic; see :ref:`stopping-early`.

        Returns
        -------
        LombTest
            With the ``pvalue``, the ``periodogram``, a ``summary`` and a ``plot``.

        Raises
        ------
        ValueError
            If the model has no oscillations, a power law fits exactly, or the data was removed.
        NotImplementedError
            If the model has a likelihood of its own.

        See Also
        --------
        lr_test : With :class:`PowerLawModel` as its null, it asks the same question.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> res = lp.LPPLSModel.from_prices(oil, window=180, errors="robust").fit()
        >>> res.lomb_test(reps=39).pvalue > 0.05
        True
        """
        fit = self._fit
        return lomb_test(fit.likelihood, fit.options, reps, seed, stop_early, n_jobs, progress)

    # Standard errors and Wald tests

    def _covariance(self) -> Array:
        fit = self._fit
        if fit.options.cov_type == "nonrobust" or not fit.likelihood.is_density:
            return fit.inverse_information.matrix
        keywords = {"use_correction": fit.options.cov_type == "HC1", **fit.options.cov_kwds}
        return fit.keep("sandwich", lambda: wald.sandwich(fit, self.score_obsv, **keywords))

    def get_robustcov_results(
        self, cov_type: CovType = "HC1", use_t: bool | None = None, **kwargs: int
    ) -> Self:
        """Return the same fit with another covariance, which changes no likelihood interval.

        Parameters
        ----------
        cov_type : {"HC1", "HC0", "HAC", "nonrobust"}
            The kind of covariance, as in statsmodels.
        use_t : bool, optional
            Use the t distribution in Wald inference; by default as these results do.
        **kwargs
            For HAC, ``maxlags`` and optionally ``use_correction``.

        Returns
        -------
        LPPLSResults
            New results with the same estimates.

        See Also
        --------
        LPPLSModel.fit : It takes `cov_type` too.

        Examples
        --------
        >>> import lppls_sm as lp
        >>> res = lp.LPPLSModel.from_prices(lp.datasets.simulate_bubble(), window=300).fit()
        >>> res.get_robustcov_results("HAC", maxlags=5).cov_type
        'HAC'
        """
        self._fit.data.require("get_robustcov_results")
        self._fit.likelihood.require_density("covariance")
        options = self._fit.options._replace(
            cov_type=cov_type,
            cov_kwds=covariance_keywords(cov_type, kwargs, self.nobs),
            use_t=self.use_t if use_t is None else bool(use_t),
        )
        return type(self)(self.model, self._fit.curve, options)

    def _stock(self, warn: bool = True) -> LikelihoodModelResults:
        """Return stock statsmodels results on arrays, whose methods do the arithmetic."""
        if warn:
            self._fit.likelihood.require_density("standard errors")
            if message := wald.information_warning(self._fit):
                warnings.warn(message, HessianInversionWarning, stacklevel=3)
        stock = wald.StockResults(self.model, self.params.to_numpy(), use_t=self.use_t)
        stock.cov_params_default, stock.df_resid = self._covariance().copy(), self.df_resid
        return stock

    def _labelled(self, values: Array) -> pd.Series:
        """Label standard errors, or what follows from them; NaN where there is none."""
        names = self.model.exog_names
        wald.warn_about_bounds(self._fit, names)
        return pd.Series(values, index=names).mask(np.isin(names, self._fit.extra_on_bound))

    def cov_params(
        self,
        r_matrix: Matrix | None = None,
        column: int | str | Sequence[int | str] | None = None,
        scale: None = None,
        cov_p: Matrix | None = None,
        other: Matrix | None = None,
    ) -> pd.DataFrame | Array:
        """Return the covariance of the estimates, of some of them, or of combinations.

        Parameters
        ----------
        r_matrix : array_like, optional
            Return the covariance of these linear combinations.
        column : int, str or a sequence of those, optional
            Return the covariance of these parameters.
        scale : None
            It cannot be set, because ``sigma2`` is one of the parameters.
        cov_p : array_like, optional
            A covariance of the estimates to use in place of the fit's own.
        other : array_like, optional
            A second matrix of combinations, for their covariance with those of `r_matrix`.

        Returns
        -------
        DataFrame or ndarray
            A DataFrame, unless the parameters were chosen by position or by a matrix.

        Raises
        ------
        NotImplementedError
            For the quantile model, which has no standard errors.

        See Also
        --------
        get_robustcov_results : Use a sandwich covariance.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> res = lp.LPPLSModel.from_prices(oil, window=180, errors="robust").fit()
        >>> res.cov_params(column=["m", "omega"]).shape
        (2, 2)
        """
        if scale is not None:
            raise ValueError("scale cannot be set, because sigma2 is one of the parameters")
        by_name = column is not None and np.asarray(column).dtype.kind in "UO"
        stock, given = self._stock(), wald.optional_array(cov_p)
        if by_name or (r_matrix is None and column is None):
            whole = wald.by_parameter(self._fit, stock.cov_params(cov_p=given, other=other))
            return whole.loc[column, column] if by_name else whole
        return stock.cov_params(r_matrix, column, None, given, other)

    @property
    def normalized_cov_params(self) -> pd.DataFrame:
        """The inverse information, divided by `scale`."""
        self._fit.likelihood.require_density("covariance")
        return wald.by_parameter(self._fit, self._fit.inverse_information.matrix / self.scale)

    @property
    def bse(self) -> pd.Series:
        """The standard errors. That of ``tc`` misleads; use :meth:`likelihood_interval`."""
        return self._labelled(self._stock().bse)

    @property
    def tvalues(self) -> pd.Series:
        """The estimates over their standard errors."""
        return self._labelled(self._stock().tvalues)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for each parameter being zero, which for ``tc`` says little."""
        return self._labelled(self._stock().pvalues)

    def _coefficients(self, alpha: float) -> pd.DataFrame:
        table = wald.coefficient_table(self._fit, self._stock(), probability("alpha", alpha))
        return wald.with_chosen_intervals(self._fit, table, alpha)

    def conf_int(
        self, alpha: float = 0.05, cols: Sequence[int | str] | None = None
    ) -> pd.DataFrame:
        """Return Wald intervals: each estimate, plus or minus a multiple of its standard error.

        Those of ``tc`` and the shape parameters are often far too narrow, because their
        likelihood is far from quadratic. Asking for them gives a warning. If the fit chose
        integrated inference, they are the outer ends of :meth:`likelihood_interval` instead, which
        also tells whether the search cut them short.

        Parameters
        ----------
        alpha : float
            The significance level; 0.05 gives 95% intervals.
        cols : sequence of int or str, optional
            The parameters to include; by default all.

        Returns
        -------
        DataFrame
            The lower and the upper end, for each parameter.

        See Also
        --------
        likelihood_interval : The interval to use for ``tc`` and the shape.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> res = lp.LPPLSModel.from_prices(oil, window=180, errors="robust").fit()
        >>> res.conf_int(cols=["rho", "sigma2"]).shape
        (2, 2)
        """
        table = self._coefficients(alpha)
        frame = pd.DataFrame(table[["ci_lower", "ci_upper"]].to_numpy(), self.model.exog_names)
        if cols is not None:
            frame = frame.iloc[cols] if np.asarray(cols).dtype.kind in "iu" else frame.loc[cols]
        wald.warn_about_intervals(self._fit, list(frame.index) if frame.ndim > 1 else [frame.name])
        return frame

    @property
    def score_obsv(self) -> Array:
        """Each observation's score at the estimate."""
        self._fit.likelihood.require_density("scores")
        if self._fit.saved_as_gaussian:
            return self._fit.density().scores()
        return self.model.score_obs(self.params)

    @property
    def covjac(self) -> pd.DataFrame:
        """The covariance from the outer product of the scores."""
        covariance = wald.outer_product_covariance(self._fit, self.score_obsv)
        return wald.by_parameter(self._fit, covariance)

    @property
    def covjhj(self) -> pd.DataFrame:
        """The sandwich (HC0) covariance."""
        return wald.by_parameter(self._fit, wald.sandwich(self._fit, self.score_obsv))

    @property
    def bsejac(self) -> pd.Series:
        """The standard errors from `covjac`."""
        return self._labelled(np.sqrt(np.diag(self.covjac)))

    @property
    def bsejhj(self) -> pd.Series:
        """The standard errors from `covjhj`."""
        return self._labelled(np.sqrt(np.diag(self.covjhj)))

    def t_test(
        self, r_matrix: Restrictions, cov_p: Matrix | None = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test each linear constraint, given as text like ``"m = 0.5"`` or as a matrix.

        Parameters
        ----------
        r_matrix : str, array_like or pair
            The constraints: text, a matrix R for ``R params = 0``, or a pair (R, q).
        cov_p : array_like, optional
            A covariance of the estimates to use in place of the fit's own.
        use_t : bool, optional
            Use the t distribution, and not the normal; by default as in the fit.

        Returns
        -------
        ContrastResults
            statsmodels' result, with the statistic and the ``pvalue``.

        See Also
        --------
        wald_test : Test several constraints jointly.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> res = lp.LPPLSModel.from_prices(oil, window=180, errors="robust").fit()
        >>> res.t_test("m = 0.5, omega = 7").pvalue.shape
        (2,)
        """
        restrictions = wald.restrictions(self._fit, r_matrix)
        return self._stock().t_test(restrictions, wald.optional_array(cov_p), use_t)

    def wald_test(
        self,
        r_matrix: Restrictions,
        cov_p: Matrix | None = None,
        invcov: Matrix | None = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> ContrastResults:
        """Test linear constraints jointly, given as text like ``"m = 0.5, omega = 7"``.

        Parameters
        ----------
        r_matrix : str, array_like or pair
            The constraints: text, a matrix R for ``R params = 0``, or a pair (R, q).
        cov_p : array_like, optional
            A covariance of the estimates to use in place of the fit's own.
        invcov : array_like, optional
            The inverse covariance of the constraints, if it is known.
        use_f : bool, optional
            Use the F distribution, and not chi-squared; by default if the fit uses t.
        df_constraints : int, optional
            The degrees of freedom; by default the number of constraints.
        scalar : bool
            Return the statistic as a number, and not as an array.

        Returns
        -------
        ContrastResults
            statsmodels' result, with the statistic and the ``pvalue``.

        See Also
        --------
        t_test : Test each constraint on its own.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> res = lp.LPPLSModel.from_prices(oil, window=180, errors="robust").fit()
        >>> bool(0 <= res.wald_test("m = 0.5, omega = 7").pvalue <= 1)
        True
        """
        r, q = wald.restrictions(self._fit, r_matrix)
        stock, given = self._stock(), wald.optional_array(cov_p)
        if invcov is None:
            # Variances differ by many orders of magnitude, which would pass for lost rank.
            spread = np.sqrt(np.diag(stock.cov_params(r, cov_p=given)))[:, None]
            r, q = r / spread, q / spread
        return stock.wald_test((r, q), given, invcov, use_f, df_constraints, scalar)

    # Prediction and resampling

    def predict(
        self,
        exog: NewExog = None,
        *,
        time: Time | Times | None = None,
        conditional: bool = False,
        start: int | Time | None = None,
        end: int | Time | None = None,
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
        start, end : int or date, optional
            Instead of `time`, the first and the last row, as in statsmodels' time series models.
            Rows count from 0 and go on after the sample; `exog` is then for those later rows.

        Returns
        -------
        Series
            The mean log price, by time.

        See Also
        --------
        forecast : The next observations.
        get_prediction : The same with intervals.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> res = lp.LPPLSModel.from_prices(oil, window=180, errors="robust").fit()
        >>> res.predict(time=["2008-07-07", "2008-07-08"]).shape
        (2,)
        """
        exog, time = between(self._fit.likelihood, exog, time, start, end)
        warn_about_row_number(self._fit.likelihood, exog, "predict")
        return self._predicted(exog, time, conditional)

    def _predicted(self, exog: NewExog, time: Time | Times | None, conditional: bool) -> pd.Series:
        likelihood, mean = self._fit.likelihood, self.model.predict(self.params, exog, time=time)
        if conditional:
            offsets = new_data(likelihood, exog, time).offsets
            remains = likelihood.remaining_share(self.params.to_numpy(), offsets)
            mean += remains * self.resid.iloc[-1]
        return mean

    def forecast(self, steps: int | Time = 1, exog: NewExog = None) -> pd.Series:
        """Return the expected log price at the next observations, given the last residual.

        If the fit chose integrated inference, it is the mean of the paths of :meth:`get_forecast`.

        Parameters
        ----------
        steps : int or date
            How many observations, or the date up to which they go.
        exog : DataFrame or array_like, optional
            The regressors of those rows.

        Returns
        -------
        Series
            The expected log price, by time.

        See Also
        --------
        predict : The curve at any times, and what it means past ``tc``.

        Examples
        --------
        >>> import lppls_sm as lp
        >>> oil = lp.datasets.load_wti()
        >>> res = lp.LPPLSModel.from_prices(oil, end="2008-06-26", window=300, errors="ar1").fit()
        >>> [day.day for day in res.forecast(3).index]
        [27, 30, 1]
        """
        if self._fit.chose_integrated:
            simulated = self.get_forecast(steps, exog)
            return pd.Series(simulated.predicted_mean, simulated.row_labels, name="predicted")
        return self.predict(
            exog, time=forecast_times(self._fit.likelihood, steps, exog), conditional=True
        )

    def get_forecast(
        self, steps: int | Time = 1, exog: NewExog = None, *, method: str = METHOD
    ) -> PredictionResults:
        """Forecast the log price at the next observations, with bands.

        Parameters
        ----------
        steps : int or date
            How many observations, or the date up to which they go.
        exog : DataFrame or array_like, optional
            The regressors of those rows.
        method : {"modified", "integrated"}
            By default the inference that the fit chose. The first gives the bands of
            :meth:`get_prediction`, and warns that they are too narrow. The second simulates 4,000
            paths, which average over ``tc``, the shape and the :meth:`model_probabilities`. The
            same data gives the same paths; see :ref:`simulated-paths`.

        Returns
        -------
        PredictionResults
            statsmodels' result. ``conf_int(obs=True)`` is the band for the price, and
            ``summary_frame()`` has that for its mean too. A simulated one also has ``paths``: the
            log prices, with a row for each time and a column for each draw.

        Raises
        ------
        ValueError
            Without simulated paths, if a time is so close to ``tc`` that its band would be absurd.
        NotImplementedError
            For simulated paths, if the model has no :meth:`integrated_likelihood`.

        See Also
        --------
        forecast : The expected values alone.
        plot : It can draw the bands of the paths.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> res = lp.LPPLSModel.from_prices(oil, window=180, errors="robust").fit()
        >>> forecast = res.get_forecast(3, method="integrated")
        >>> forecast.conf_int(obs=True).shape, forecast.paths.shape
        ((3, 2), (3, 4000))
        """
        fit, time = self._fit, forecast_times(self._fit.likelihood, steps, exog)
        if shown_inference(fit, method).method is INTEGRATED:
            return averaging.simulated_forecast(fit, new_data(fit.likelihood, exog, time))
        return self.get_prediction(exog, time=time, conditional=True)

    def get_prediction(
        self,
        exog: NewExog = None,
        *,
        time: Time | Times | None = None,
        conditional: bool = False,
        weights: Vector | None = None,
        start: int | Time | None = None,
        end: int | Time | None = None,
    ) -> PredictionResults:
        """Return :meth:`predict` with delta-method intervals for the mean and for a new price.

        They are Wald intervals, which know of one scenario only, whichever inference the fit
        chose. After the sample they are too narrow and give a warning; use :meth:`get_forecast`.
        Under robust errors the volatility stays at its last value.

        Parameters
        ----------
        exog : DataFrame or array_like, optional
            The regressors of the rows or, for a formula model, their data. A model without
            regressors takes the times here too.
        time : dates or numbers, optional
            The times of the rows; by default those of `exog`, or else of the sample.
        conditional : bool
            Under AR(1) errors, allow for the last residual at later times.
        weights : array_like, optional
            The weights of the new rows, as in WLS; by default 1.
        start, end : int or date, optional
            Instead of `time`, the first and the last row, as in :meth:`predict`.

        Returns
        -------
        PredictionResults
            statsmodels' result. Its ``summary_frame`` has the intervals for the mean and for a new
            price.

        Raises
        ------
        ValueError
            If a time after the sample is so close to ``tc`` that its band would be absurd.

        See Also
        --------
        simulate : Draw whole paths.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> res = lp.LPPLSModel.from_prices(oil, window=180, errors="robust").fit()
        >>> list(res.get_prediction(time="2008-07-07").summary_frame())[:2]
        ['mean', 'mean_se']
        """
        fit, likelihood, params = self._fit, self._fit.likelihood, self.params.to_numpy()
        exog, time = between(likelihood, exog, time, start, end)
        warn_about_row_number(likelihood, exog, "get_prediction")
        rows = new_data(likelihood, exog, time, weights)
        covariance = self._stock().cov_params()
        mean = self._predicted(exog, time, conditional).to_numpy()
        of_mean = mean_with_variance(fit, rows, mean, covariance, conditional, self.use_t)
        return likelihood.with_new_price(of_mean, params, rows, conditional, self.scale)

    def simulate(
        self,
        exog: NewExog = None,
        *,
        time: Time | Times | None = None,
        repetitions: int | None = None,
        seed: Seed = None,
        weights: Vector | None = None,
        reps: int | None = None,
    ) -> pd.Series | pd.DataFrame:
        """Draw log prices from the fitted model, at the times of :meth:`predict`.

        Parameters
        ----------
        exog : DataFrame or array_like, optional
            The regressors of the rows or, for a formula model, their data. A model without
            regressors takes the times here too.
        time : dates or numbers, optional
            The times of the rows; by default those of `exog`, or else of the sample.
        repetitions : int, optional
            Another name for `reps`.
        seed : int or numpy.random.Generator, optional
            The source of the random numbers; by default a fresh one.
        weights : array_like, optional
            As in :meth:`get_prediction`.
        reps : int, optional
            Draw this many paths; by default one.

        Returns
        -------
        Series or DataFrame
            One path by time or, if `reps` is given, a column for each path.

        Raises
        ------
        NotImplementedError
            If the model has a likelihood of its own, and no ``simulate_errors``.

        See Also
        --------
        bootstrap : Refit the model to resampled series.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> res = lp.LPPLSModel.from_prices(oil, window=180, errors="robust").fit()
        >>> res.simulate(reps=3, seed=0).shape
        (125, 3)
        """
        likelihood, params = self._fit.likelihood, self._fit.params.to_numpy()
        warn_about_row_number(likelihood, exog, "simulate")
        rows = new_data(likelihood, exog, time, weights)
        asked = _either("repetitions", repetitions, reps)
        mean = likelihood.mean(params, rows.offsets, rows.exog).value
        count = 1 if asked is None else replications("repetitions", asked, len(mean))
        errors = likelihood.simulated_errors(params, rows, count, seed)
        paths = pd.DataFrame(np.add(errors, mean[:, None], out=errors), rows.labels, copy=False)
        return paths[0].rename("simulated") if asked is None else paths

    def bootstrap(
        self,
        nrep: int = _BOOTSTRAP_REPS,
        method: Literal["residual", "block"] = "residual",
        *,
        block_size: int | None = None,
        seed: Seed = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
        disp: bool = False,
        store: bool = False,
        reps: int | None = None,
    ) -> tuple[pd.Series, pd.Series, pd.DataFrame]:
        """Resample the residuals, keep the times, and repeat the global search.

        A model with its own likelihood draws the errors by its ``simulate_errors`` instead.

        Parameters
        ----------
        nrep : int
            Another name for `reps`.
        method : {"residual", "block"}
            Draw single residuals, or circular blocks of them. Under AR(1) errors the
            innovations are drawn, and each time keeps its weight and its volatility.
        block_size : int, optional
            By default ``ceil(n ** (1/3))``.
        seed : int or numpy.random.Generator
            The source of the random numbers. The same seed gives the same result.
        n_jobs : int, optional
            The number of workers, or -1 for one on each core. The result does not depend on it.
        progress : bool, optional
            Show a progress bar; by default only for long work on a terminal or in a notebook.
        disp : bool
            Accepted out of statsmodels habit, and without effect.
        store : bool
            Keep the draws in the attribute ``bootstrap_results``, as statsmodels does.
        reps : int, optional
            The number of replications; by default 100.

        Returns
        -------
        mean : Series
            The mean of each parameter over the replications.
        std : Series
            Its standard deviation.
        draws : DataFrame
            One row of parameters for each replication.

        Raises
        ------
        NotImplementedError
            If the model has a likelihood of its own, and no ``simulate_errors``.

        See Also
        --------
        likelihood_interval : A much faster interval of ``tc``.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> res = lp.LPPLSModel.from_prices(oil, window=180, errors="robust").fit()
        >>> mean, std, draws = res.bootstrap(reps=3)
        >>> draws.shape
        (3, 9)
        """
        count, curve = _either("nrep", nrep, reps), self.fittedvalues.to_numpy()
        draws = bootstrap.estimates(
            self._fit, self.model._refit, curve, count, method, block_size, seed, n_jobs, progress
        )
        if store:
            self.bootstrap_results = draws
        return draws.mean(), draws.std(ddof=0), draws

    # Tables and plots

    def _wald_table(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the `summary_frame` for a table whose notes have its warnings."""
        return wald.coefficient_table(self._fit, self._stock(warn=False), alpha)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the estimates, standard errors and Wald inference as numbers.

        ``tc``, ``sigma2``, and extra and fixed parameters get no test against zero, which would
        mean nothing; those cells are NaN. Its intervals are those of :meth:`conf_int`. Under
        integrated inference, the shape gets no Wald test either.

        Parameters
        ----------
        alpha : float
            The significance level; 0.05 gives 95% intervals.

        Returns
        -------
        DataFrame
            A row for each parameter.

        See Also
        --------
        summary : The same as text, with the interval of ``tc``.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> res = lp.LPPLSModel.from_prices(oil, window=180, errors="robust").fit()
        >>> list(res.summary_frame())
        ['coef', 'std_err', 'statistic', 'pvalue', 'ci_lower', 'ci_upper']
        """
        table = self._coefficients(alpha)
        wald.warn_about_intervals(self._fit, self._fit.names.params)
        return table

    def summary(
        self,
        yname: str | None = None,
        xname: list[str] | None = None,
        title: str | None = None,
        alpha: float = _ALPHA,
        *,
        cutoff: float | None = CUTOFF,
        constraints: Constraints | Preset | None = None,
        float_format: str | None = None,
        method: str = METHOD,
    ) -> Summary:
        """Summarise the fit, for the screen, Jupyter or a report.

        Parameters
        ----------
        yname : str, optional
            The name of the series.
        xname : list of str, optional
            Names for all the parameters.
        title : str, optional
            The title.
        alpha : float
            The level of the Wald intervals of the coefficients. If the fit chose integrated
            inference, it is that of the likelihood intervals too, unless `cutoff` is given.
        cutoff : float or None
            The cutoff of the likelihood intervals. None gives them the nominal level of `alpha`.
        constraints : Constraints or str, optional
            The filter; by default the model's own, or else the paper's.
        float_format : str, optional
            A format such as ``"%.3f"`` for the coefficients; by default four significant digits.
        method : {"modified", "integrated"}
            The intervals of ``tc``, the shape and D: the paper's, or those of the
            :meth:`integrated_likelihood`. By default those that the fit chose.

        Returns
        -------
        Summary
            With ``as_text``, ``as_html``, ``as_latex``, ``as_csv`` and ``add_text``. Each of its
            ``tables`` gives a DataFrame by ``to_frame``.

        See Also
        --------
        compare_fits : Set several fits side by side.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> res = lp.LPPLSModel.from_prices(oil, window=180, errors="robust").fit()
        >>> "likelihood interval" in res.summary().as_text()
        True
        """
        fit, params, fired = self._fit, self._fit.names.params, []
        if cutoff is None or (fit.chose_integrated and isinstance(cutoff, Default)):
            chosen = shown_inference(fit, method, alpha=alpha)
        else:
            chosen = shown_inference(fit, method, cutoff)
            if isinstance(cutoff, Default) and not isinstance(alpha, Default):
                fired.append(
                    f"The 5% intervals have the nominal level {nominal_level(cutoff)}. For alpha "
                    "to set theirs too, pass cutoff=None, or fit with inference='integrated'."
                )
        alpha = probability("alpha", alpha)
        if xname is not None and len(xname) != len(params):
            raise ValueError(f"xname must have one name for each of {params}")
        names = dict(zip(params, map(str, params if xname is None else xname), strict=True))
        series = fit.data.name if yname is None else str(yname)
        title = f"{fit.likelihood.title} results" if title is None else str(title)
        rules, frame = fit.filter(constraints), self._wald_table(alpha)
        verdict = summary.filter_verdict(chosen, rules)
        tables = [
            summary.overview(fit, self.aic, self.bic, verdict, series, title),
            summary.critical_time(chosen),
            summary.scenarios(chosen, self.scenarios(chosen.cutoff, chosen.peaks.name, rules)),
            summary.shape_and_filter(chosen, rules, verdict, names),
            summary.coefficients(fit, frame, alpha, self.use_t, names, float_format),
        ]
        found = self.diagnostics | about_intervals(chosen)
        fired = [*summary.about_integration(chosen), *filter(None, found.values()), *fired]
        return Summary(tables, summary.notes(chosen, tables, verdict, fired))

    summary2 = summary

    def plot(
        self,
        ax: Axes | None = None,
        *,
        method: str = METHOD,
        cutoff: float = CUTOFF,
        alpha: float | None = None,
        forecast: int | Time | None = None,
    ) -> Figure:
        """Plot the price, the curve of each scenario and the interval of ``tc``.

        If autocorrelated residuals make the interval too narrow, a line below the title says so.

        Parameters
        ----------
        ax : Axes, optional
            The axes to draw on; by default those of a new figure.
        method : {"modified", "integrated"}
            The likelihood whose interval is shaded; by default the one that the fit chose.
        cutoff : float
            The cutoff of the intervals, as in :meth:`likelihood_interval`.
        alpha : float, optional
            Instead of `cutoff`, their nominal error rate: 0.05 gives 95% intervals.
        forecast : int or date, optional
            Also draw the bands of the simulated paths of :meth:`get_forecast`, for so many
            observations or up to that date. Regressors stay at their last values.

        Returns
        -------
        Figure
            The figure that was drawn on.

        See Also
        --------
        plot_profile : The likelihood of ``tc``.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> res = lp.LPPLSModel.from_prices(oil, window=180, errors="robust").fit()
        >>> figure = res.plot()
        """
        require_matplotlib()
        from .plots import plot_fit

        fit, chosen, simulated = self._fit, shown_inference(self._fit, method, cutoff, alpha), None
        if forecast is not None:
            simulated = averaging.simulated_forecast(fit, with_last_regressors(fit, forecast))
        return plot_fit(chosen, self.scenarios(chosen.cutoff, chosen.peaks.name), simulated, ax)

    def plot_profile(
        self,
        fig: Figure | None = None,
        *,
        method: str = METHOD,
        cutoff: float = CUTOFF,
        alpha: float | None = None,
    ) -> Figure:
        """Plot the cost, both likelihoods, and m, omega and D with their bands, against ``tc``.

        Parameters
        ----------
        fig : Figure, optional
            An empty figure to draw on; by default a new one.
        method : {"modified", "integrated"}
            With the second, the integrated likelihood is drawn too, and its interval is shaded.
            By default the one that the fit chose.
        cutoff : float
            The cutoff of the intervals, as in :meth:`likelihood_interval`.
        alpha : float, optional
            Instead of `cutoff`, their nominal error rate: 0.05 gives 95% intervals.

        Returns
        -------
        Figure
            The figure that was drawn on.

        See Also
        --------
        modified_profile_likelihood : The same as a table.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> res = lp.LPPLSModel.from_prices(oil, window=180, errors="robust").fit()
        >>> figure = res.plot_profile()
        """
        require_matplotlib()
        from .plots import plot_profile

        return plot_profile(shown_inference(self._fit, method, cutoff, alpha), fig)

    def plot_shape_profiles(
        self,
        tc: Time | None = None,
        fig: Figure | None = None,
        *,
        method: str = METHOD,
        cutoff: float = CUTOFF,
        alpha: float | None = None,
    ) -> Figure:
        """Plot the likelihood of each shape parameter at `tc`, by default the estimate.

        Parameters
        ----------
        tc : date or number, optional
            The critical time at which to take the best fit; by default its estimate.
        fig : Figure, optional
            An empty figure to draw on; by default a new one.
        method : {"modified", "integrated"}
            With the second, the integrated likelihood is drawn too, and its interval is shaded.
            By default the one that the fit chose.
        cutoff : float
            The cutoff of the intervals, as in :meth:`likelihood_interval`.
        alpha : float, optional
            Instead of `cutoff`, their nominal error rate: 0.05 gives 95% intervals.

        Returns
        -------
        Figure
            The figure that was drawn on.

        Raises
        ------
        ValueError
            If every shape parameter is fixed.

        See Also
        --------
        profile_likelihood : The same as a table.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> res = lp.LPPLSModel.from_prices(oil, window=180, errors="robust").fit()
        >>> figure = res.plot_shape_profiles()
        """
        require_matplotlib()
        from .plots import plot_shape_profiles

        return plot_shape_profiles(shown_inference(self._fit, method, cutoff, alpha), tc, fig)

    def plot_diagnostics(self, lags: int | None = None, fig: Figure | None = None) -> Figure:
        """Plot the standardised residuals, their histogram, Q-Q plot and correlogram.

        Parameters
        ----------
        lags : int, optional
            The number of lags in the correlogram.
        fig : Figure, optional
            An empty figure to draw on; by default a new one.

        Returns
        -------
        Figure
            The figure that was drawn on.

        See Also
        --------
        residual_tests : Test the residuals.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> res = lp.LPPLSModel.from_prices(oil, window=180, errors="robust").fit()
        >>> figure = res.plot_diagnostics()
        """
        require_matplotlib()
        from .plots import plot_diagnostics

        standardised = self._fit.standardised_innovations() / np.sqrt(self.scale)
        return plot_diagnostics(self._fit, standardised, lags, fig)

    # Saving

    def remove_data(self) -> None:
        """Drop the observations, here only: the model and its other results keep theirs.

        The estimates, the likelihood of ``tc``, the summary and the intervals of ``tc``
        computed so far remain. Whatever needs the data raises an error.

        See Also
        --------
        save : It can leave the data out of the file alone.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> res = lp.LPPLSModel.from_prices(oil, window=180, errors="robust").fit()
        >>> res.remove_data()
        >>> res.endog is None
        True
        """
        if self.endog is None:
            return
        fit, cutoff = self._fit, inference_of(self._fit).cutoff
        for method in (PROFILE, MODIFIED):
            method.of_tc(fit, cutoff)
        self._covariance()
        diagnose(fit)
        fit.rsquared()
        for name in fit.estimated_shapes if fit.likelihood.is_density else ():
            QUADRATIC.interval(fit, name, cutoff, "free")
        self.model = self.model._without_data()
        self._fit = self._fit_of(fit.curve, fit.options)
        self._fit.kept = fit.kept

    def save(self, fname: File, remove_data: bool = False) -> None:
        """Save the results, so that every later release can open them.

        Parameters
        ----------
        fname : path or file
            A path, which is replaced only once the file is complete, or an open binary file.
        remove_data : bool
            Leave the observations out of the file. This object keeps them.

        See Also
        --------
        load : Open the file.

        Examples
        --------
        >>> import io
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> res = lp.LPPLSModel.from_prices(oil, window=180, errors="robust").fit()
        >>> res.save(file := io.BytesIO(), remove_data=True)
        >>> lp.LPPLSResults.load(io.BytesIO(file.getvalue())).tc == res.tc
        True
        """
        saved = copy.copy(self)
        if remove_data:
            saved.remove_data()
        Saved.save(saved, fname)

    def _state(self) -> State:
        extras = {name: value for name, value in vars(self).items() if name not in self._own}
        return {
            "model": self.model,
            "curve": self._fit.curve.state(),
            "options": self._fit.options.state() | {"use_t": bool(self.use_t)},
            "kept": self._fit.kept,
            "extras": encode_value(extras),
        }

    def _set_state(self, state: State) -> None:
        model, options = state["model"], FitOptions.from_state(state["options"])
        curve = Curve.from_state(state["curve"], model._data.nobs)
        LPPLSResults.__init__(self, model, curve, options)
        self._fit.kept.update(state["kept"])
        self.__dict__.update(decode_value(state["extras"]))

    # What statsmodels offers and this model cannot

    def initialize(self, *args: object, **kwargs: object) -> NoReturn:
        """Not available: results cannot be changed."""
        raise NotImplementedError("results cannot be re-initialised; fit the model again")

    def compare_lr_test(self, *args: object, **kwargs: object) -> NoReturn:
        """Not available; use :meth:`lr_test`."""
        raise NotImplementedError(self._fit.likelihood.wording.instead_of_chi_squared)

    def wald_test_terms(self, *args: object, **kwargs: object) -> NoReturn:
        """Not available; use :meth:`wald_test`."""
        raise NotImplementedError("name the parameters of the term in wald_test instead")

    def t_test_pairwise(self, *args: object, **kwargs: object) -> NoReturn:
        """Not available; use :meth:`t_test`."""
        raise NotImplementedError("name the pairs of parameters in t_test instead")

    def get_nlfun(self, fun: Callable[[Array], Array]) -> NoReturn:
        """Not available; use :meth:`bootstrap`."""
        raise NotImplementedError("apply the function to the draws of bootstrap instead")
