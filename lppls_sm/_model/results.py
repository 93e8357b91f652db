"""The results of a fit."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NoReturn

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModelResults, LikelihoodModelResults
from statsmodels.regression.linear_model import PredictionResults
from statsmodels.stats.contrast import ContrastResults
from statsmodels.tools.sm_exceptions import HessianInversionWarning

from .._checks import probability
from .._data.codec import State, decode_value, encode_value
from .._display import fit_summary
from .._display.records import ComparedFit, Criteria, FitReport, Wald
from .._display.tables import Summary
from .._engine.arrays import Array
from .._engine.inference.curve import Curve
from .._engine.inference.intervals import LevelSet
from .._storage import Saved
from .._typing import File, Matrix, Restrictions, Seed, Time, Times, Vector
from .constraints import Constraints
from .hooks import Overridable
from .hypothesis.likelihood_ratio import LikelihoodRatioTest, as_null, likelihood_ratios, one_window
from .hypothesis.maximum import Search
from .interval import LikelihoodInterval
from .new_data import NewExog, new_data
from .options import FitOptions
from .postestimation import (
    bootstrap,
    intervals,
    prediction,
    profiles,
    residuals,
    scenarios,
    views,
    wald,
)
from .postestimation.diagnostics import diagnose
from .postestimation.fit import Fit, curve_from_state, curve_state
from .postestimation.free_tc import free_interval
from .verdict import kind_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .model import LPPLSModel


class LPPLSResults(Saved, GenericLikelihoodModelResults):
    """The results of :meth:`LPPLSModel.fit`.

    Start with :meth:`summary`, :meth:`likelihood_interval` and :meth:`scenarios`. The
    usual statsmodels attributes and tests are here too, labelled by parameter name.
    """

    __module__ = "lppls_sm"

    def __init__(self, model: LPPLSModel, curve: Curve, options: FitOptions) -> None:
        self.model = model._copy()
        self._fit = Fit(self.model._specification(), curve, options)
        self._cache: State = {}  # statsmodels' own
        self._use_t = options.use_t
        self.cov_type, self.cov_kwds = options.cov_type, dict(options.cov_kwds)
        self.nobs, self.df_resid = self._fit.nobs, self._fit.df_resid
        self.df_model = self.nobs - self.df_resid - 1
        self.k_constant = model.k_constant
        self._own = {*vars(self), "_own"}

    def __repr__(self) -> str:
        fit, (first, last) = self._fit, self._fit.axis.end_labels()
        return (
            f"<{type(self).__name__} of {fit.spec.data.name}: {first} to {last}, "
            f"{views.heading(fit).errors} errors, tc {fit.axis.label(fit.estimate['tc_offset'])}>"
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
            ``"tc"``, a shape parameter (``"m"``, ``"omega"``) or ``"sigma2"``.
        values : array_like, optional
            Where to evaluate it; by default on a grid over the search range.
        tc : date or number, optional
            Where ``tc`` is held for a shape parameter; by default at its estimate.

        Returns
        -------
        DataFrame
            Indexed by the values, with ``loglike``, ``relative``, the conditional
            estimates and the diagnostics; see :doc:`/results`.
        """
        return profiles.likelihood_table(self._fit, "profile", param, values, tc)

    def modified_profile_likelihood(
        self, param: str = "tc", values: Time | Times | None = None, tc: Time | None = None
    ) -> pd.DataFrame:
        r"""Return the profile likelihood with Severini's adjustment for nuisance parameters.

        .. math:: L_m = L_p \, |I|^{1/2} / |\Sigma|

        The arguments and columns are those of :meth:`profile_likelihood`. Points marked
        ``unstable`` have the plain profile value, and the formula's in ``raw_loglike``.
        """
        return profiles.likelihood_table(self._fit, "modified", param, values, tc)

    def likelihood_interval(
        self,
        param: str = "tc",
        cutoff: float = 0.05,
        method: str | None = None,
        tc: Time | None = None,
    ) -> LikelihoodInterval:
        """Return the values of a parameter whose relative likelihood exceeds `cutoff`.

        Parameters
        ----------
        param : str
            ``"tc"``, a shape parameter, the damping ``"D"`` or ``"sigma2"``.
        cutoff : float
            In a regular problem, 0.05 corresponds to 98.6% confidence.
        method : {"modified", "profile", "quadratic"}, optional
            By default modified for ``tc`` and ``sigma2``, and otherwise quadratic:
            the estimate plus or minus ``se * sqrt(-2 ln cutoff)``. Where the information
            is not positive definite, the default for a shape parameter is the profile.
        tc : date, number or "free", optional
            Where ``tc`` is held for a shape parameter or D; by default at its estimate.
            That ignores the uncertainty of ``tc``, which ``"free"`` takes in by profiling it
            out. `method` then applies at each ``tc``.
        """
        return intervals.likelihood_interval(self._fit, param, cutoff, method, tc)

    def scenarios(
        self,
        cutoff: float = 0.05,
        method: str = "modified",
        constraints: Constraints | str | None = None,
    ) -> pd.DataFrame:
        """Return one row for each distinct peak of the likelihood of ``tc``, likeliest first.

        Peaks are distinct if the log-likelihood dips by 0.25 between them, and those below
        `cutoff` are left out. ``relative`` is the likelihood ratio to the first, and
        ``on_edge`` marks a peak at an end of the horizon. ``qualified`` is the verdict of
        the interval-aware filter, and ``qualified_strict`` that of the strict one.
        """
        return scenarios.scenario_table(self._fit, cutoff, method, constraints)

    def conditions(
        self,
        constraints: Constraints | str | None = None,
        mode: str = "interval",
        tc: Time | None = None,
    ) -> pd.Series:
        """Tell which conditions of the filter are met; the arguments are those of `qualifies`."""
        return scenarios.conditions(self._fit, constraints, mode, tc)

    def qualifies(
        self,
        constraints: Constraints | str | None = None,
        mode: str = "interval",
        tc: Time | None = None,
    ) -> bool:
        """Tell whether the fit passes a filter.

        Parameters
        ----------
        constraints : Constraints or str, optional
            By default the model's own, or else the paper's.
        mode : {"interval", "strict"}
            Ask that the 5% intervals of m, omega and D meet the bounds, or that the
            estimates do.
        tc : date or number, optional
            Judge the best fit at this ``tc``; by default at the estimate.
        """
        return bool(self.conditions(constraints, mode, tc).all())

    def lr_test(
        self,
        null: str | type[LPPLSModel] = "random_walk",
        reps: int = 199,
        seed: Seed = 0,
        *,
        n_jobs: int | None = None,
        progress: bool | None = None,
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
        n_jobs, progress
            As in :meth:`MultiScaleAnalysis.fit`. Results do not depend on `n_jobs`.
        """
        search = self._search()
        hypothesis = as_null(null if isinstance(null, str) else [self._search_as(null)], [search])
        ratios = likelihood_ratios([search], hypothesis, reps, seed, n_jobs, progress)
        return one_window(search, hypothesis, ratios)

    def _search(self) -> Search:
        self._fit.spec.data.require("lr_test")
        return Search(self._fit.spec, self._fit.options)

    def _search_as(self, smaller: type[LPPLSModel]) -> Search:
        return self.model._search_as(smaller, self._fit.options)

    # Residuals and diagnostics

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted mean log price, oldest first."""
        self._fit.spec.data.require("fittedvalues")
        return self.model.predict(self.params).rename("fitted")

    @property
    def resid(self) -> pd.Series:
        """The log price less the fitted mean."""
        return (self._fit.spec.data.require("resid") - self.fittedvalues).rename("resid")

    @property
    def wresid(self) -> pd.Series:
        """The innovations, times the roots of their weights; under plain iid errors, `resid`."""
        return residuals.innovations(self._fit)

    @property
    def diagnostics(self) -> dict[str, str]:
        """A sentence for each diagnostic that fired, by name; see :doc:`/results`."""
        return diagnose(self._fit)

    def residual_tests(self, lags: int | None = None) -> pd.DataFrame:
        """Test the residuals for serial correlation, normality, ARCH effects and a unit root.

        The first three test the innovations, over their local volatility if they are
        weighted. The unit-root p-value is optimistic: the curve was chosen to make the
        residuals small, so it rejects far too often on a random walk.

        Parameters
        ----------
        lags : int, optional
            By default ``min(10, n // 5)``.
        """
        order, innovations = self._fit.spec.noise.order, self._fit.resampler().standardised()
        return residuals.residual_tests(self.resid.to_numpy(), innovations, lags, order)

    # Standard errors and Wald tests

    def _covariance(self) -> Array:
        fit = self._fit
        if fit.options.cov_type == "nonrobust":
            return wald.inverse_information(fit).matrix
        return fit.keep(
            "sandwich", lambda: wald.sandwich(fit, self.score_obsv, **fit.options.cov_kwds)
        )

    def _stock(self, warn: bool = True) -> LikelihoodModelResults:
        """Return stock statsmodels results on arrays, whose methods do the arithmetic."""
        if warn and not wald.inverse_information(self._fit).observed:
            warnings.warn(wald.EXPECTED_INFORMATION, HessianInversionWarning, stacklevel=3)
        stock = wald.StockResults(self.model, self.params.to_numpy(), use_t=self.use_t)
        stock.cov_params_default, stock.df_resid = self._covariance().copy(), self.df_resid
        return stock

    def _labelled(self, values: Array) -> pd.Series:
        return pd.Series(values, index=self.model.exog_names)

    def cov_params(
        self,
        r_matrix: Matrix | None = None,
        column: int | str | Sequence[int | str] | None = None,
        scale: None = None,
        cov_p: Matrix | None = None,
        other: Matrix | None = None,
    ) -> pd.DataFrame | Array:
        """Return the covariance of the estimates, of some of them, or of combinations."""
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
        return wald.by_parameter(self._fit, wald.inverse_information(self._fit).matrix / self.scale)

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

    def conf_int(
        self, alpha: float = 0.05, cols: Sequence[int | str] | None = None
    ) -> pd.DataFrame:
        """Return Wald intervals. That of ``tc`` misleads; use :meth:`likelihood_interval`."""
        ends = self._stock().conf_int(probability("alpha", alpha))
        frame = pd.DataFrame(ends, index=self.model.exog_names)
        if cols is None:
            return frame
        return frame.iloc[cols] if np.asarray(cols).dtype.kind in "iu" else frame.loc[cols]

    @property
    def score_obsv(self) -> Array:
        """Each observation's score at the estimate."""
        return self.model.score_obs(self.params)

    @property
    def covjac(self) -> pd.DataFrame:
        """The covariance from the outer product of the scores."""
        return wald.by_parameter(
            self._fit, wald.outer_product_covariance(self._fit, self.score_obsv)
        )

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
        """Test each linear constraint, given as text like ``"m = 0.5"`` or as a matrix."""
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
        """Test linear constraints jointly, given as text like ``"m = 0.5, omega = 7"``."""
        r, q = wald.restrictions(self._fit, r_matrix)
        options = {"use_f": use_f, "df_constraints": df_constraints, "scalar": scalar}
        return wald.joint_test(self._stock(), r, q, wald.optional_array(cov_p), invcov, **options)

    # Prediction and resampling

    def predict(
        self, exog: NewExog = None, *, time: Time | Times | None = None, conditional: bool = False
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
            offsets = new_data(self._fit.spec, exog, time).offsets
            mean += prediction.memory(self._fit, offsets) * self.resid.iloc[-1]
        return mean

    def get_prediction(
        self,
        exog: NewExog = None,
        *,
        time: Time | Times | None = None,
        conditional: bool = False,
        weights: Vector | None = None,
    ) -> PredictionResults:
        """Return :meth:`predict` with delta-method intervals for the mean and for a new price.

        They are Wald intervals, and so too narrow near ``tc`` and between scenarios.
        `weights` are those of the new rows, by default 1, as in WLS. Under robust errors the
        volatility stays at its last value.
        """
        rows, covariance = new_data(self._fit.spec, exog, time, weights), self._stock().cov_params()
        mean = self.predict(exog, time=time, conditional=conditional).to_numpy()
        return prediction.with_intervals(self._fit, rows, mean, covariance, conditional, self.use_t)

    def simulate(
        self,
        exog: NewExog = None,
        *,
        time: Time | Times | None = None,
        repetitions: int | None = None,
        seed: Seed = None,
        weights: Vector | None = None,
    ) -> pd.Series | pd.DataFrame:
        """Draw log prices from the fitted model, at the times of :meth:`predict`.

        Parameters
        ----------
        repetitions : int, optional
            Return a DataFrame with this many columns, and not a Series.
        seed : int or numpy.random.Generator, optional
        weights : array_like, optional
            As in :meth:`get_prediction`.
        """
        rows = new_data(self._fit.spec, exog, time, weights)
        return prediction.simulate(self._fit, rows, repetitions, seed)

    def bootstrap(
        self,
        nrep: int = 100,
        method: str = "residual",
        *,
        block_size: int | None = None,
        seed: Seed = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> tuple[pd.Series, pd.Series, pd.DataFrame]:
        """Resample the residuals, keep the times, and repeat the global search.

        Parameters
        ----------
        nrep : int
        method : {"residual", "block"}
            Draw single residuals, or circular blocks of them. Under AR(1) errors the
            innovations are drawn, and each time keeps its weight and its volatility.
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
        errors = bootstrap.resampled_errors(self._fit, nrep, method, block_size, seed)
        samples = self.fittedvalues.to_numpy() + errors
        draws = bootstrap.refit_samples(self._fit, self.model._refit, samples, n_jobs, progress)
        return draws.mean(), draws.std(ddof=0), draws

    # Tables and plots

    def _tc_interval(self, cutoff: float = profiles.DEFAULT_CUTOFF) -> LevelSet:
        return self.likelihood_interval("tc", cutoff)._level_set

    def _criteria(self) -> Criteria:
        return Criteria(
            self.ssr, self.llf, self.aic, self.bic, residuals.autocorrelation(self._fit)
        )

    def _report(self, alpha: float, cutoff: float, rules: Constraints | None) -> FitReport:
        fit = self._fit
        coefficients = wald.coefficient_table(fit, self._stock(warn=False), alpha)
        return FitReport(
            heading=views.heading(fit),
            criteria=self._criteria(),
            tc=fit.estimate["tc_offset"],
            searched=fit.options.grid.values[[0, -1]],
            cutoff=cutoff,
            interval=self._tc_interval(cutoff),
            scenarios=self.scenarios(cutoff, constraints=rules),
            shapes=views.shape_rows(fit, cutoff, rules),
            verdict=views.verdict(fit, cutoff, rules),
            filtered=rules is not None,
            wald=Wald(coefficients, alpha, self.cov_type, self.use_t),
            notes=list(self.diagnostics.values()),
        )

    def _compared(self, cutoff: float, constraints: Constraints | str | None) -> ComparedFit:
        fit = self._fit
        filtered = scenarios.filter_for(fit, None) is not None
        return ComparedFit(
            heading=views.heading(fit),
            criteria=self._criteria(),
            tc=fit.estimate["tc_offset"],
            interval=self._tc_interval(cutoff),
            coefficients=wald.coefficient_table(fit, self._stock(warn=False), alpha=0.05),
            damping=fit.estimate.get("D"),
            qualifies=self.qualifies(constraints) if filtered else None,
            notes=list(self.diagnostics.values()),
        )

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the estimates, standard errors and Wald inference as numbers.

        ``tc``, ``sigma2`` and fixed parameters get no test against zero, which would mean nothing;
        those cells are NaN. For ``tc``, prefer :meth:`likelihood_interval` to the Wald interval.
        """
        return wald.coefficient_table(self._fit, self._stock(), probability("alpha", alpha))

    def summary(
        self,
        yname: str | None = None,
        xname: list[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        *,
        cutoff: float = 0.05,
        constraints: Constraints | str | None = None,
    ) -> Summary:
        """Summarise the fit, for the screen, Jupyter or a report.

        Parameters
        ----------
        yname, xname, title : optional
            The name of the series, names for all the parameters, and the title.
        alpha : float
            The level of the Wald intervals of the coefficients.
        cutoff : float
            The cutoff of the likelihood intervals.
        constraints : Constraints or str, optional
            The filter; by default the model's own, or else the paper's.

        Returns
        -------
        Summary
            With ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``.
        """
        alpha, cutoff = probability("alpha", alpha), probability("cutoff", cutoff)
        report = self._report(alpha, cutoff, scenarios.filter_for(self._fit, constraints))
        return fit_summary.summarise(report, yname, xname, title)

    summary2 = summary

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot the price, the curve of each scenario and the interval of ``tc``."""
        from .._display.plots.fit import plot_fit

        return plot_fit(views.fit_picture(self._fit, self.scenarios(), self._tc_interval()), ax)

    def plot_profile(self, fig: Figure | None = None) -> Figure:
        """Plot the cost, both likelihoods, and m, omega and D with their bands, against ``tc``."""
        from .._display.plots.fit import plot_profile

        return plot_profile(views.profile_picture(self._fit, self._tc_interval()), fig)

    def plot_shape_profiles(self, tc: Time | None = None, fig: Figure | None = None) -> Figure:
        """Plot the likelihood of each shape parameter at `tc`, by default the estimate."""
        from .._display.plots.fit import plot_shape_profiles

        shapes = [views.shape_picture(self._fit, name, tc) for name in self._fit.free_shapes]
        if not shapes:
            raise ValueError("every shape parameter is fixed, so there is no profile to plot")
        return plot_shape_profiles(views.heading(self._fit), shapes, fig)

    def plot_diagnostics(self, lags: int | None = None, fig: Figure | None = None) -> Figure:
        """Plot the standardised residuals, their histogram, Q-Q plot and correlogram."""
        from .._display.plots.residuals import plot_diagnostics

        standardised = self._fit.resampler().standardised() / np.sqrt(self.scale)
        return plot_diagnostics(views.heading(self._fit), standardised, lags, fig)

    # Saving

    def remove_data(self) -> None:
        """Drop the observations, here only: the model and its other results keep theirs.

        The estimates, the likelihood of ``tc``, the summary and the intervals of ``tc``
        computed so far remain. Whatever needs the data raises an error.
        """
        if self.endog is None:
            return
        self.likelihood_interval("tc", method="profile")
        self._covariance()
        diagnose(self._fit)
        for name in self._fit.estimated_shapes:
            free_interval(self._fit, name, profiles.DEFAULT_CUTOFF)
        fit, self.model = self._fit, self.model._without_data()
        self._fit = Fit(self.model._specification(), fit.curve, fit.options, fit.kept)

    def save(self, fname: File, remove_data: bool = False) -> None:
        """Save to a path, atomically, or to an open binary file.

        `remove_data` leaves the observations out of the file, but not out of this object.
        """
        saved = copy.copy(self)
        if remove_data:
            saved.remove_data()
        Saved.save(saved, fname)

    def _state(self) -> State:
        extras = {name: value for name, value in vars(self).items() if name not in self._own}
        return {
            "model": self.model,
            "curve": curve_state(self._fit.curve),
            "options": self._fit.options.state() | {"use_t": bool(self.use_t)},
            "kept": self._fit.kept,
            "extras": encode_value(extras),
        }

    def _set_state(self, state: State) -> None:
        model, options = state["model"], FitOptions.from_state(state["options"])
        curve = curve_from_state(state["curve"], model._data.nobs)
        LPPLSResults.__init__(self, model, curve, options)
        self._fit.kept.update(state["kept"])
        self.__dict__.update(decode_value(state["extras"]))

    # What statsmodels offers and this model cannot

    def initialize(self, *args: object, **kwargs: object) -> NoReturn:
        """Not available: results cannot be changed."""
        raise NotImplementedError("results cannot be re-initialised; fit the model again")

    def wald_test_terms(self, *args: object, **kwargs: object) -> NoReturn:
        """Not available; use :meth:`wald_test`."""
        raise NotImplementedError("name the parameters of the term in wald_test instead")

    def t_test_pairwise(self, *args: object, **kwargs: object) -> NoReturn:
        """Not available; use :meth:`t_test`."""
        raise NotImplementedError("name the pairs of parameters in t_test instead")

    def get_nlfun(self, fun: Callable[[Array], Array]) -> NoReturn:
        """Not available; use :meth:`bootstrap`."""
        raise NotImplementedError("apply the function to the draws of bootstrap instead")
