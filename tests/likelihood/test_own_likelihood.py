"""Subclasses that define their likelihood, and the two that ship."""

import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.regression.quantile_regression import QuantReg
from statsmodels.tools.numdiff import approx_fprime, approx_hess3
from statsmodels.tools.sm_exceptions import SpecificationWarning

import lppls_sm as lp
from helpers import assert_passes_through, drawn

GRID = {"horizon": (10, 70), "tc_step": 15}
FIXED = {"m": (0.8, 0.8), "omega": (9.0, 9.0)}


class Gaussian(lp.LPPLSModel):
    def loglikeobs(self, params):
        return -(np.log(2 * np.pi * params[-1]) + self.residuals(params) ** 2 / params[-1]) / 2


class Student(lp.LPPLSModel):
    extra_bounds = {"nu": (2.1, 100)}

    def nloglikeobs(self, params):
        *_, sigma2, nu = params
        return -stats.t.logpdf(self.residuals(params), nu, scale=sigma2**0.5)


class Drawing(Student):
    def simulate_errors(self, params, nobs, rng):
        return params[-2] ** 0.5 * rng.standard_t(params[-1], nobs)


def variant(base=lp.LPPLSModel, **attributes):
    return type("Own", (base,), attributes)


@pytest.fixture(scope="module")
def prices():
    clean = lp.datasets.simulate_bubble(end="1975-01-01", sigma=0).iloc[-130:]
    return clean * np.exp(0.008 * np.random.default_rng(0).standard_t(3, len(clean)))


@pytest.fixture(scope="module")
def student(prices):
    return Student.from_prices(prices).fit(**GRID)


@pytest.mark.parametrize(("regressor", "severini"), [(False, "expected"), (True, "sample")])
def test_the_gaussian_likelihood_written_out_gives_the_built_in_fit(prices, regressor, severini):
    exog = pd.DataFrame({"x": np.sin(np.arange(130.0))}, prices.index) if regressor else None
    options = {"horizon": (-10, 80), "tc_step": 10, "severini": severini, "cov_type": "HC0"}
    own, built_in = (
        c.from_prices(prices, exog=exog).fit(**options) for c in (Gaussian, lp.LPPLSModel)
    )
    assert_allclose((own.params - built_in.params) / built_in.bse, 0, atol=0.01)
    assert_allclose([own.llf, own.aic, own.ssr], [built_in.llf, built_in.aic, built_in.ssr], 1e-6)
    assert_allclose(own.bse, built_in.bse, rtol=0.03)
    columns = ["loglike", "m", "omega", "m_se", "D_se", "relative_error"]
    tables = (one.modified_profile_likelihood()[columns] for one in (own, built_in))
    assert_allclose(*tables, rtol=0.01)
    for name, method in (("tc", "modified"), ("omega", "profile"), ("sigma2", "profile")):
        a, b = (one.likelihood_interval(name, method=method) for one in (own, built_in))
        assert a.width == pytest.approx(b.width, rel=0.01)


@pytest.mark.slow
def test_a_total_that_calls_super_is_honoured_with_its_penalty(prices):
    class Penalised(lp.LPPLSModel):
        def loglike(self, params):
            return super().loglike(params) - 1e4 * (params[1] - 0.3) ** 2

    res = Penalised.from_prices(prices).fit((30, 50), 20)
    assert abs(res.params["m"] - 0.3) < 0.02
    assert res.llf == pytest.approx(res.model.loglike(res.params.to_numpy()))
    assert "plain profile" in res.diagnostics["unstable"]
    with pytest.raises(NotImplementedError, match="only loglike"):
        res.covjhj  # noqa: B018


def test_no_local_search_improves_the_student_fit(student, prices):
    params, model = student.params.to_numpy(), student.model
    root = np.linalg.cholesky(student.cov_params().to_numpy())
    found = optimize.minimize(lambda z: -model.loglike(params + root @ z / 10), np.zeros(9))
    assert -found.fun == pytest.approx(student.llf, abs=1e-3)
    assert student.llf > lp.LPPLSModel.from_prices(prices).fit(**GRID).llf + 3
    assert student.aic == pytest.approx(18 - 2 * student.llf)


def test_derivatives_and_standard_errors_are_those_of_the_student_likelihood(student):
    params, model = student.params.to_numpy(), student.model
    root = np.linalg.cholesky(student.cov_params().to_numpy())
    hessian = approx_hess3(np.zeros(9), lambda z: model.loglike(params + root @ z), 1e-3)
    assert_allclose(-hessian, np.eye(9), atol=0.1)
    assert_allclose(root.T @ model.hessian(params) @ root, hessian, atol=0.1)
    away = params + root @ np.full(9, 0.02)
    slopes = approx_fprime(
        np.zeros(9), lambda z: model.loglikeobs(away + root @ z), 1e-5, centered=True
    )
    assert_allclose(model.score_obs(away) @ root, slopes, atol=1e-3)
    assert_allclose(model.score(away) @ root, slopes.sum(axis=0), atol=1e-2)


@pytest.mark.filterwarnings("ignore:df_resid differs")
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_statsmodels_own_optimiser_moves_and_gets_stock_results(student):
    start = student.params.to_numpy() * np.r_[np.ones(7), 2, 2]
    stock = GenericLikelihoodModel.fit(student.model, start, "nm", 60, disp=0, full_output=1)
    assert student.model.loglike(start) + 1 < stock.llf <= student.llf + 1e-3


@pytest.mark.slow
def test_an_end_of_the_interval_of_nu_is_where_a_fit_with_nu_fixed_has_fallen(student, prices):
    (lower, _), *_ = student.likelihood_interval("nu", method="profile").segments
    fixed = variant(Student, extra_bounds={"nu": (lower, lower)}).from_prices(prices).fit(**GRID)
    assert lower > 2.1 or student.llf - fixed.llf < 3
    assert lower == 2.1 or student.llf - fixed.llf == pytest.approx(-np.log(0.05), abs=0.01)
    (_, upper) = student.likelihood_interval("nu", method="profile").segments[-1]
    fixed = variant(Student, extra_bounds={"nu": (upper, upper)}).from_prices(prices).fit(**GRID)
    assert student.llf - fixed.llf == pytest.approx(-np.log(0.05), abs=0.01)


@pytest.mark.slow
def test_it_is_summarised_drawn_and_saved(student):
    text = student.summary().as_text()
    assert "\nnu " in text and "nu" in lp.compare_fits([student, student]).as_text()
    curve = drawn(student.plot_profile(Figure()).axes[1], "profile")
    table = student.profile_likelihood()
    assert_passes_through(curve, date2num(table["date"]), table["relative"])
    residuals = student.plot_diagnostics(fig=Figure()).axes[0].lines[0].get_ydata()
    assert_allclose(np.corrcoef(residuals, student.resid), 1)
    for remove in (False, True):
        student.save(file := io.BytesIO(), remove_data=remove)
        loaded = lp.LPPLSResults.load(io.BytesIO(file.getvalue()))
        assert loaded.summary().as_text() == text and hasattr(loaded, "resid") != remove


def test_a_gaussian_fit_that_an_earlier_release_saved_for_such_a_class_stays_gaussian(prices):
    built_in = lp.LPPLSModel.from_prices(prices).fit(**GRID)
    old = object.__new__(lp.LPPLSResults)
    old._set_state(built_in._state() | {"model": Gaussian.from_prices(prices)})
    assert_allclose(old.bsejhj, built_in.bsejhj)
    assert old.likelihood_interval().width == built_in.likelihood_interval().width


@pytest.mark.slow
def test_statsmodels_way_to_add_parameters(student, prices):
    own = variant(nloglikeobs=Student.nloglikeobs).from_prices(prices, extra_params_names=["df"])
    with pytest.raises(ValueError, match="neither extra_bounds nor start_params"):
        own.fit(**GRID)
    res = own.fit(**GRID, start_params=np.r_[40, 0.5, 9, 5, -0.1, 0, 0, 1e-4, 8], method="nm")
    assert res.params["df"] == pytest.approx(student.params["nu"], rel=0.01)
    unbounded, bounded = res.likelihood_interval("df", 0.5), student.likelihood_interval("nu", 0.5)
    assert unbounded.upper == pytest.approx(bounded.upper, rel=0.05) and unbounded.lower > 0


def test_it_may_change_the_basis_too(prices):
    both = type("Both", (Student, lp.PowerLawModel), {})
    res = both.from_prices(prices).fit((30, 50), 20)
    assert list(res.params.index) == ["tc", "m", "A", "B", "sigma2", "nu"]
    expected = stats.t.logpdf(res.resid, res.params["nu"], scale=res.params["sigma2"] ** 0.5)
    assert res.llf == pytest.approx(expected.sum())


@pytest.mark.slow
def test_scans_fit_the_likelihood_of_the_class(prices, tmp_path):
    scales = lp.MultiScaleAnalysis(prices, windows=[100, 150], model=Student, **GRID).fit()
    alone = Student.from_prices(prices, window=100).fit(**GRID)
    assert_allclose(scales[100].params, alone.params)
    assert "nu" in scales.to_frame() and "Student" in scales.summary().as_text()

    options = {"dates": prices.index[-1:], "windows": [130], "cache": tmp_path, "bounds": FIXED}
    narrow = variant(Student, extra_bounds={"nu": (50, 100)})
    own, other = (
        lp.confidence_indicator(prices, model=m, **options).fits for m in (variant(Student), narrow)
    )
    res = Student.from_prices(prices, clock="business").fit((-25, 25.8), 5, FIXED)
    assert own["nu"].item() == pytest.approx(res.params["nu"], rel=0.02)
    assert other["nu"].item() == 50


def test_draws_come_from_the_class_or_are_refused(student, prices):
    for call in (student.simulate, student.bootstrap, student.get_forecast().summary_frame):
        with pytest.raises(NotImplementedError, match="simulate_errors"):
            call()
    with pytest.raises(NotImplementedError, match="own likelihood"):
        student.lr_test()
    with pytest.raises(NotImplementedError, match="own likelihood"):
        lp.LPPLSModel.from_prices(prices).fit(**GRID).lr_test(variant(Gaussian, shape_bounds=FIXED))
    res = Drawing.from_prices(prices).fit((30, 50), 20, FIXED)
    law = stats.t(res.params["nu"], scale=res.params["sigma2"] ** 0.5)
    errors = res.simulate(repetitions=40, seed=0).sub(res.fittedvalues, axis=0)
    assert stats.kstest(errors.to_numpy().ravel(), law.cdf).pvalue > 0.01
    width = np.ptp(res.get_prediction(time=-90).conf_int(obs=True, alpha=0.5))
    assert width == pytest.approx(2 * law.ppf(0.75), rel=0.1)
    assert res.bootstrap(2)[2]["nu"].between(2.1, 100).all()


@pytest.mark.parametrize(
    ("cls", "keywords", "message"),
    [
        (Student, {"errors": "ar1"}, "does not depend on rho"),
        (Student, {"weights": np.arange(1.0, 131)}, "ignores self.weights"),
        (variant(loglike=lambda self, params: 0.0), {}, "does not depend on sigma2"),
        (variant(nloglikeobs=lambda self, params: 1.0), {}, "one value for each"),
        (variant(nloglikeobs=lambda self, params: self.endog * np.nan), {}, "not finite"),
        (variant(nloglikeobs=Gaussian.loglikeobs), {}, "check its sign"),
        (variant(nloglikeobs=lambda s, p: s.residuals(p) ** 2 / p[-1]), {}, "normalising term"),
        (variant(extra_bounds={"nu": (2, 5)}), {}, "must define nloglikeobs"),
        (variant(Student, extra_bounds={"nu": (5, 2)}), {}, "lower <= upper"),
        (variant(Student, extra_bounds={"m": (2, 5)}), {}, "rename it"),
        (lp.GARCHLPPLSModel, {"errors": "robust"}, "errors of its own"),
        (lp.QuantileLPPLSModel, {"q": 1.5}, "q must"),
    ],
)
def test_a_likelihood_that_cannot_be_right_is_refused(prices, cls, keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cls.from_prices(prices, **keywords).fit(**GRID)


def test_a_likelihood_with_kinks_gets_the_profile_and_the_outer_product(prices):
    def nloglikeobs(self, params):
        return np.abs(self.residuals(params)) / params[-1] ** 0.5 + np.log(4 * params[-1]) / 2

    res = variant(nloglikeobs=nloglikeobs).from_prices(prices).fit((30, 50), 20, FIXED)
    median = lp.QuantileLPPLSModel.from_prices(prices).fit((30, 50), 20, FIXED)
    assert res.llf == pytest.approx(median.llf, abs=0.05)
    assert "kinks" in res.diagnostics["unstable"]
    assert "outer product" in res.diagnostics["expected_information"]


def test_the_garch_likelihood_is_that_of_arch(prices):
    univariate = pytest.importorskip("arch.univariate")
    model = lp.GARCHLPPLSModel.from_prices(prices)
    rho, sigma2, alpha, beta, nu = of_errors = 0.7, 2e-4, 0.15, 0.7, 5.0
    params = np.r_[lp.LPPLSModel.from_prices(prices).fit(**GRID).params[:-1], of_errors]
    errors = model.residuals(params)
    shocks = np.r_[errors[0] * (1 - rho**2) ** 0.5, errors[1:] - rho * errors[:-1]]
    variances, limits = np.empty(len(shocks)), np.tile([0.0, 1e9], (len(shocks), 1))
    of_garch = np.array([(1 - beta) * sigma2, alpha, beta])
    univariate.GARCH().compute_variance(of_garch, shocks, variances, np.mean(shocks**2), limits)
    expected = univariate.StudentsT().loglikelihood([nu], shocks, variances, individual=True)
    expected[0] += np.log(1 - rho**2) / 2
    assert_allclose(model.loglikeobs(params), expected, rtol=1e-10)


def test_garch_recovers_the_errors_that_it_simulates():
    clean = lp.datasets.simulate_bubble("1968-01-01", "1975-01-01", sigma=0)
    truth = pd.Series({"rho": 0.8, "sigma2": 2e-5, "alpha": 0.15, "beta": 0.75, "nu": 6.0})
    errors = lp.GARCHLPPLSModel.from_prices(clean).simulate_errors(
        np.r_[np.ones(7), truth], len(clean), np.random.default_rng(0)
    )
    bounds = {"m": (0.8, 0.8), "omega": (9.0, 9.0)}
    res = lp.GARCHLPPLSModel.from_prices(clean * np.exp(errors)).fit((35, 45), 10, bounds)
    assert ((res.params - truth) / res.bse)[truth.index].abs().max() < 3


@pytest.mark.slow
@pytest.mark.parametrize("q", [0.1, 0.5])
def test_the_quantile_fit_is_that_of_quantreg(prices, q):
    res = lp.QuantileLPPLSModel.from_prices(prices, q=q).fit((30, 50), 20, FIXED)
    row = res.profile_likelihood().loc[30]
    design = np.column_stack([np.ones(130), *res.model.basis(30 - res.model.time, 0.8, 9.0)])
    stock = QuantReg(np.log(prices.to_numpy()), design).fit(q, p_tol=1e-10, max_iter=5000)
    assert_allclose(
        design @ row[["A", "B", "C1", "C2"]].astype(float), stock.fittedvalues, atol=1e-5
    )
    assert "std err" not in res.summary().as_text() and "loss" in res.diagnostics
    assert res.likelihood_interval().width >= res.likelihood_interval(method="profile").width
    for refused in (res.conf_int, res.cov_params, lambda: res.likelihood_interval("sigma2")):
        with pytest.raises(NotImplementedError, match="loss"):
            refused()


@pytest.mark.slow
def test_garch_finds_a_persistent_variance_beside_the_optimum_without_one(shared):
    prices = lp.read_prices(shared / "panel" / "daily" / "aex.csv")["2015-11-09":][:100]
    persistent = {"alpha": (0.04, 0.6), "beta": (0.8, 0.98), "nu": (2.5, 100.0)}
    free, restricted = (
        cls.from_prices(prices).fit((42.5, 62.5), 10).profile_likelihood()["loglike"]
        for cls in (lp.GARCHLPPLSModel, variant(lp.GARCHLPPLSModel, extra_bounds=persistent))
    )
    assert (free > restricted - 0.01).all()


@pytest.mark.slow
def test_a_garch_forecast_starts_from_the_last_variance(prices):
    turbulent = prices * np.exp(np.r_[np.zeros(126), 0.05, -0.06, 0.07, -0.08])
    fixed = {"alpha": (0.3, 0.3), "beta": (0.5, 0.5), "nu": (8, 8)}
    res = variant(lp.GARCHLPPLSModel, extra_bounds=fixed).from_prices(turbulent).fit((30, 50), 20)
    resid, (rho, sigma2) = res.resid.to_numpy(), res.params[["rho", "sigma2"]]
    variance = sigma2
    for shock in resid[1:] - rho * resid[:-1]:
        variance = 0.5 * sigma2 + 0.3 * shock**2 + 0.5 * variance
    forecast = res.get_forecast(1)
    half_width = stats.t.ppf(0.9, 8) * np.sqrt(variance * 6 / 8)
    expected = forecast.predicted_mean + half_width * np.array([-1, 1])
    assert_allclose(forecast.conf_int(obs=True, alpha=0.2)[0], expected, atol=0.12 * half_width)
    assert variance > 10 * sigma2


def test_a_likelihood_that_keeps_its_own_copy_of_the_data_has_no_bootstrap(prices):
    class Keeping(lp.LPPLSModel):
        def __init__(self, *args, **kwargs):
            super().__init__(*args, **kwargs)
            self.y = self.endog.copy()

        def loglikeobs(self, params):
            curve = self.predict(params).to_numpy()
            return stats.norm.logpdf(self.y, curve, params[-1] ** 0.5)

    with pytest.raises(ValueError, match="resampled prices"):
        Keeping.from_prices(prices).fit((30, 50), 20, FIXED).bootstrap(2)


def test_no_override_is_ignored_in_silence(prices, student):
    total = variant(
        extra_bounds=Student.extra_bounds, nloglike=lambda s, p: Student.nloglikeobs(s, p).sum()
    )
    assert total.from_prices(prices).fit(**GRID).llf == pytest.approx(student.llf, abs=1e-3)
    patched = lp.LPPLSModel.from_prices(prices)
    patched.nloglikeobs = lambda params: 0
    for model in (patched, variant(residuals=lambda self, params: 0).from_prices(prices)):
        with pytest.warns(SpecificationWarning):
            model.fit(**GRID)


@pytest.mark.parametrize("parent", [lp.QuantileLPPLSModel, lp.GARCHLPPLSModel])
def test_a_new_likelihood_inherits_nothing_that_describes_its_parents(prices, parent):
    def loglikeobs(self, params):
        errors = self.residuals(params)
        rho = params[-2] if self.errors == "ar1" else 0
        return stats.norm.logpdf(errors - rho * np.r_[0, errors[:-1]], 0, params[-1] ** 0.5)

    cls = variant(parent, loglikeobs=loglikeobs, extra_bounds={})
    res = cls.from_prices(prices).fit((30, 50), 20, FIXED)
    assert "custom errors" in repr(res) and res.bse["B"] > 0
