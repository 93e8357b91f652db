"""The habits of statsmodels users."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModel, GenericLikelihoodModelResults
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tools.numdiff import approx_fprime

import lppls_sm as lp
from helpers import SMALL, mean

NAMES = ["tc", "m", "omega", "A", "B", "C1", "C2", "sigma2"]
FUTURE = pd.to_datetime(["1975-01-02", "1975-01-06", "1975-01-20"])


@pytest.fixture(scope="module")
def ar1_fit():
    prices = lp.datasets.simulate_bubble(end="1975-01-01", rho=0.7)
    return lp.LPPLSModel.from_prices(prices, window=400, errors="ar1").fit(**SMALL)


def test_results_are_labelled(fit, bubble):
    assert isinstance(fit, GenericLikelihoodModelResults) and isinstance(
        fit.model, GenericLikelihoodModel
    )
    for table in (
        fit.params,
        fit.bse,
        fit.pvalues,
        fit.conf_int(),
        fit.cov_params(),
        fit.summary_frame(),
    ):
        assert list(table.index) == NAMES
    pd.testing.assert_series_equal(
        fit.resid + fit.fittedvalues,
        np.log(bubble.iloc[-fit.nobs :]),
        check_names=False,
        check_freq=False,
    )
    assert_allclose(fit.ssr, (fit.resid**2).sum())
    assert_allclose(fit.cov_params(column="m"), fit.bse["m"] ** 2)


def test_information_criteria_count_every_parameter(fit, ar1_fit):
    for res, k in ((fit, 8), (ar1_fit, 9)):
        assert_allclose([res.aic, res.bic], -2 * res.llf + k * np.array([2, np.log(res.nobs)]))
        assert (res.df_model, res.df_resid) == (6, res.nobs - 7)


def public(cls):
    return {name for name in dir(cls) if not name.startswith("_")}


def test_every_inherited_member_of_the_results_is_right_or_refuses(fit, tmp_path):
    model, params = fit.model, fit.params.to_numpy()
    cov, scores = np.linalg.inv(-model.hessian(params)), model.score_obs(params)
    se, outer = np.sqrt(np.diag(cov)), scores.T @ scores
    z, sandwich = (params[1] - 0.5) / se[1], cov @ outer @ cov
    fit.save(tmp_path / "fit.pkl")
    stripped = fit.load(tmp_path / "fit.pkl")
    stripped.remove_data()
    curve = mean(model.time, params[0], params[1:7])
    right = {
        "aic": (fit.aic, 16 - 2 * model.loglike(params)),
        "bic": (fit.bic, 8 * np.log(fit.nobs) - 2 * model.loglike(params)),
        "bootstrap": (fit.bootstrap(2)[2].shape, (2, 8)),
        "bse": (fit.bse, se),
        "bsejac": (fit.bsejac, np.sqrt(np.diag(np.linalg.inv(outer)))),
        "bsejhj": (fit.bsejhj, np.sqrt(np.diag(sandwich))),
        "conf_int": (fit.conf_int(0.1)[1], params + stats.norm.ppf(0.95) * se),
        "cov_params": (fit.cov_params(np.eye(8)[1:3]), cov[1:3, 1:3]),
        "covjac": (fit.covjac, np.linalg.inv(outer)),
        "covjhj": (fit.covjhj, sandwich),
        "df_modelwc": (fit.df_modelwc, 8),
        "f_test": (fit.f_test("m = 0.5").pvalue, stats.f.sf(z**2, 1, fit.nobs - 7)),
        "get_prediction": (fit.get_prediction().predicted_mean, curve),
        "hessv": (fit.hessv, model.hessian(params)),
        "llf": (fit.llf, model.loglike(params)),
        "load": (stripped.params, params),
        "normalized_cov_params": (fit.normalized_cov_params * fit.scale, cov),
        "predict": (fit.predict(), curve),
        "pvalues": (fit.pvalues, 2 * stats.norm.sf(np.abs(params / se))),
        "remove_data": (stripped.endog is None, True),
        "save": (stripped.llf, fit.llf),
        "score_obsv": (fit.score_obsv, scores),
        "summary": (len(fit.summary().tables), 5),
        "t_test": (fit.t_test("m = 0.5").tvalue, z),
        "tvalues": (fit.tvalues, params / se),
        "use_t": (fit.use_t, False),
        "wald_test": (fit.wald_test("m = 0.5").statistic, z**2),
    }
    refused = {"get_nlfun", "initialize", "t_test_pairwise", "wald_test_terms"}
    assert public(GenericLikelihoodModelResults) <= right.keys() | refused
    for name, (ours, expected) in right.items():
        assert_allclose(np.squeeze(ours), expected, rtol=1e-3, atol=1e-12, err_msg=name)
    for name in refused:
        with pytest.raises(NotImplementedError, match="instead|again"):
            getattr(fit, name)("x")


def test_every_inherited_member_of_the_model_is_right_or_refuses(fit):
    model, params = fit.model, fit.params
    model.initialize()
    assert (model.df_model, model.endog_names, model.exog_names) == (6, "log(Synthetic)", NAMES)
    assert_allclose([-model.nloglike(params), model.loglikeobs(params).sum()], fit.llf)
    assert_allclose(model.information(params), -model.hessian(params.to_dict()))
    refused = {"expandparams", "reduceparams", "hessian_factor"}
    for name in refused:
        with pytest.raises(NotImplementedError, match="use"):
            getattr(model, name)(params)
    here = {"initialize", "endog_names", "exog_names", "nloglike", "loglikeobs", "information"}
    elsewhere = {"fit", "from_formula", "predict", "loglike", "score", "score_obs", "hessian"}
    assert public(GenericLikelihoodModel) <= refused | here | elsewhere
    assert not hasattr(model, "jac")


def test_joint_test_survives_variances_of_very_different_size(fit):
    names, values = ["tc", "B", "sigma2"], np.array([30, -0.05, 0.001])
    gap = fit.params[names] - values
    expected = gap @ np.linalg.solve(fit.cov_params().loc[names, names], gap)
    test = fit.wald_test("tc = 30, B = -0.05, sigma2 = 0.001")
    assert_allclose([test.statistic, test.pvalue], [expected, stats.chi2.sf(expected, 3)])
    with pytest.raises(ValueError, match="cannot read the constraint"):
        fit.t_test("beta = 1")


def test_robust_covariances_leave_likelihood_intervals_alone(fit):
    scores, bread = fit.score_obsv, fit.cov_params().to_numpy()
    meat = scores.T @ scores
    white = fit.model.fit((-20, 100), 2, cov_type="HC0")
    assert_allclose(white.bse, np.sqrt(np.diag(bread @ meat @ bread)), rtol=1e-5)
    for lag in (1, 2, 3):
        cross = scores[lag:].T @ scores[:-lag]
        meat = meat + (1 - lag / 4) * (cross + cross.T)
    hac = fit.model.fit((-20, 100), 2, cov_type="HAC", cov_kwds={"maxlags": 3})
    assert_allclose(hac.bse, np.sqrt(np.diag(bread @ meat @ bread)), rtol=1e-5)
    for name in ("tc", "m", "D"):
        assert hac.likelihood_interval(name) == fit.likelihood_interval(name)


@pytest.mark.parametrize(("cov_type", "message"), [("HC3", "'HC0'"), ("HAC", "maxlags")])
def test_unsupported_covariances_are_refused(fit, cov_type, message):
    with pytest.raises(ValueError, match=message):
        fit.model.fit(cov_type=cov_type)


def test_an_indefinite_hessian_gives_a_warning_and_no_nan():
    res = lp.LPPLSModel(np.random.default_rng(0).normal(size=80).cumsum()).fit((-30, -20))
    res = (
        res
        if "expected_information" in res.diagnostics
        else res.model.fit((200, 300), bounds={"omega": (20, 21)})
    )
    with pytest.warns(Warning, match="expected information"):
        assert (res.bse > 0).all()


def test_prediction_on_future_dates_uses_the_delta_method(fit):
    params, days = fit.params.to_numpy()[:7], np.array([1.0, 5, 19])
    predicted = fit.predict(FUTURE)
    assert predicted.index.equals(FUTURE)
    assert_allclose(predicted, mean(days, params[0], params[1:]))
    assert_allclose(fit.predict(time=days), predicted)
    slopes = approx_fprime(
        params, lambda p: mean(days, p[0], p[1:]), 1e-7 * np.abs(params), centered=True
    )
    variance = np.diag(slopes @ fit.cov_params().to_numpy()[:7, :7] @ slopes.T)
    table = fit.get_prediction(time=FUTURE).summary_frame()
    assert_allclose(table["mean_se"], np.sqrt(variance), rtol=1e-3)
    half = stats.norm.ppf(0.975) * np.sqrt(variance + fit.scale)
    assert_allclose(table["obs_ci_upper"], predicted + half, rtol=1e-5)


def test_ar1_forecasts_can_carry_the_last_residual(ar1_fit):
    rho, plain = ar1_fit.params["rho"], ar1_fit.get_prediction(FUTURE)
    conditional = ar1_fit.get_prediction(FUTURE, conditional=True)
    memory = rho ** np.array([1, 3, 13])
    assert_allclose(
        conditional.predicted_mean - plain.predicted_mean, memory * ar1_fit.resid.iloc[-1]
    )
    assert_allclose(plain.var_resid, ar1_fit.scale / (1 - rho**2))
    assert_allclose(conditional.var_resid, plain.var_resid * (1 - memory**2))


def test_simulation_has_the_fitted_mean_and_autocorrelation(ar1_fit):
    paths = ar1_fit.simulate(repetitions=400, seed=0)
    noise = paths.sub(ar1_fit.fittedvalues, axis=0).to_numpy()
    rho, sigma2 = ar1_fit.params[["rho", "sigma2"]]
    assert abs(noise.mean()) < 1e-3
    assert_allclose(noise.var(), sigma2 / (1 - rho**2), rtol=0.03)
    assert_allclose((noise[1:] * noise[:-1]).mean() / noise.var(), rho, atol=0.01)
    assert ar1_fit.simulate(seed=3).equals(ar1_fit.simulate(seed=3))


@pytest.mark.parametrize("method", ["residual", "block"])
def test_bootstrap_keeps_time_and_agrees_with_the_standard_errors(bubble, method):
    res = lp.LPPLSModel.from_prices(bubble, window=600).fit((20, 60), 5)
    centre, spread, draws = res.bootstrap(60, method, seed=1)
    shape = ["tc", "m", "omega"]
    assert (abs(centre - res.params) < 0.6 * res.bse)[shape].all()
    assert_allclose(spread[shape], res.bse[shape], rtol=0.35)
    pd.testing.assert_frame_equal(res.bootstrap(12, method, seed=1)[2], draws.iloc[:12])


def test_autocorrelation_is_reported_only_where_it_is(fit, ar1_fit):
    wrong = lp.LPPLSModel(ar1_fit.endog, time=ar1_fit.model.time).fit(**SMALL)
    assert "errors='robust'" in wrong.diagnostics["autocorrelation"]
    assert not {"autocorrelation", "near_unit_root"} & {*fit.diagnostics, *ar1_fit.diagnostics}
    pvalues = [
        res.residual_tests().loc["serial correlation", "pvalue"] for res in (wrong, fit, ar1_fit)
    ]
    assert pvalues[0] == 1 / 200 and min(pvalues[1:]) > 0.01
    tests = fit.residual_tests(lags=5, reps=0)
    assert_allclose(
        tests.loc["serial correlation", "statistic"], acorr_ljungbox(fit.resid, [5])["lb_stat"]
    )
    assert_allclose(tests.loc["normality", "statistic"], stats.jarque_bera(fit.resid).statistic)


def test_a_random_walk_is_flagged_under_ar1_errors():
    walk = np.random.default_rng(0).normal(0, 0.01, 300).cumsum()
    assert "near_unit_root" in lp.LPPLSModel(walk, errors="ar1").fit(**SMALL).diagnostics
