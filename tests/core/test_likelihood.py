"""The likelihood and its adjustment, against finite differences and dense matrices."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats

import lppls_sm as lp
from brute_force import design
from helpers import (
    SMALL,
    assert_derivatives_match_differences,
    covariance,
    dense_modified,
    mean,
    vectors,
)

both_errors = pytest.mark.parametrize("errors", ["iid", "ar1"])


def model_with(errors, regressors=0, n=150):
    prices = lp.datasets.simulate_bubble(end="1975-01-20", sigma=0.015, rho=0.6 * (errors == "ar1"))
    exog = np.random.default_rng(0).normal(3, 1, (n, regressors)) if regressors else None
    return lp.LPPLSModel.from_prices(prices.iloc[-n:], errors=errors, exog=exog)


@both_errors
@pytest.mark.parametrize("tc", [20.0, -9.4])
def test_loglike_score_and_hessian(errors, tc):
    model = model_with(errors, regressors=1)
    rho = [0.5] if errors == "ar1" else []
    params = np.array([tc, 0.7, 8.5, 8.0, -0.02, 0.002, -0.001, 0.01, *rho, 0.002])
    omega = covariance(150, sum(rho), params[-1])
    density = stats.multivariate_normal(mean(model.time, tc, params[1:8], model.exog), omega)
    assert_allclose(model.loglike(params), density.logpdf(model.endog), rtol=1e-10)
    assert_derivatives_match_differences(model, params)


def test_an_observation_at_tc_contributes_only_the_constant():
    model = model_with("iid")
    params = [0.0, 0.01, 8.5, 8.0, -0.02, 0.002, -0.001, 0.002]
    assert model.predict(params).iloc[-1] == 8.0
    assert not model.score_obs(params)[-1, [0, 1, 2, 4, 5, 6]].any()


@both_errors
@pytest.mark.parametrize("regressors", [0, 2])
@pytest.mark.parametrize("severini", ["expected", "sample"])
def test_modified_likelihood_of_tc_matches_dense_formula(errors, regressors, severini):
    model = model_with(errors, regressors)
    res = model.fit(**SMALL, severini=severini)
    table = res.modified_profile_likelihood(values=[-3, 5, 12.5, 20, 30, 45]).query("~on_bound")
    mle = res.params.to_numpy()
    points = vectors(table, model)
    dense = [dense_modified(model, point, mle, sample=severini == "sample") for point in points]
    assert len(dense) >= 4
    assert np.ptp(table["raw_loglike"] - dense) < 1e-4
    assert_allclose(
        res.profile_likelihood(values=table.index)["loglike"], [model.loglike(p) for p in points]
    )


@pytest.mark.slow
@both_errors
@pytest.mark.parametrize(
    ("param", "values"), [("m", [0.6, 0.75, 0.83, 1.0]), ("omega", [8.3, 8.8, 9.1, 9.6])]
)
def test_modified_likelihood_of_a_shape_matches_dense_formula(errors, param, values):
    model = model_with(errors, 1)
    res = model.fit(**SMALL)
    anchor = vectors(res.profile_likelihood(values=[20]), model)[0]
    table = res.modified_profile_likelihood(param, values, tc=20)
    fixed = model.exog_names.index(param)
    points = vectors(table, model, 20)
    dense = [dense_modified(model, point, anchor, fixed) for point in points]
    # Away from the optimum the two informations differ by the square of the score, over n.
    assert np.ptp(table["raw_loglike"] - dense) < 1e-3
    for point in points:
        score = model.score(point) * res.bse.to_numpy()
        assert np.abs(np.delete(score, [0, fixed])).max() < 0.05


@both_errors
def test_the_estimate_is_a_maximum_and_its_covariance_the_inverse_information(errors):
    model = model_with(errors, 1)
    res = model.fit(**SMALL)
    assert np.abs(model.score(res.params) * res.bse).max() < 1e-3
    assert_allclose(res.llf, model.loglike(res.params))
    assert_allclose(
        res.cov_params(), np.linalg.inv(-model.hessian(res.params)), rtol=1e-5, atol=1e-15
    )


@both_errors
def test_quadratic_intervals_follow_appendix_c(errors):
    model = model_with(errors, 1)
    res = model.fit(**SMALL)
    row = res.profile_likelihood(values=[25])
    point = vectors(row, model)[0]
    information = -model.hessian(point)[1:, 1:]
    _, m, omega, _, b, c1, c2 = point[:7]
    c = np.hypot(c1, c2)
    d = m * abs(b) / (omega * c)
    jacobian = np.eye(len(information))
    jacobian[0, :6] = (
        omega * c,
        d * c,
        0,
        -d * omega * c / b,
        d * omega * c1 / c,
        d * omega * c2 / c,
    )
    jacobian[0] /= abs(b)
    variances = np.diag(np.linalg.inv(information))
    of_d = np.linalg.inv(jacobian.T @ information @ jacobian)[0, 0]
    for name, centre, variance in (
        ("m", m, variances[0]),
        ("omega", omega, variances[1]),
        ("D", d, of_d),
    ):
        interval = res.likelihood_interval(name, tc=25)
        half = np.sqrt(-2 * np.log(0.05) * variance)
        assert_allclose([interval.lower, interval.upper], [centre - half, centre + half], rtol=1e-4)


def test_ar1_fit_matches_statsmodels_regression_with_ar1_errors():
    model = model_with("ar1")
    row = model.fit(**SMALL).profile_likelihood(values=[20]).iloc[0]
    x = design(model.time, 20.0, row["m"], row["omega"])[0]
    scale = np.linalg.norm(x, axis=0)
    arima = sm.tsa.ARIMA(model.endog, x / scale, order=(1, 0, 0), trend="n")
    theirs = arima.fit(method="innovations_mle", gls_kwargs={"tolerance": 1e-10})
    ours = row[["A", "B", "C1", "C2", "rho", "sigma2"]].to_numpy(dtype=float)
    assert_allclose(ours * [*scale, 1, 1], theirs.params, rtol=2e-3)
    assert_allclose(arima.loglike(ours * [*scale, 1, 1]), row["loglike"], rtol=1e-6)
    assert row["loglike"] >= theirs.llf - 1e-4


def test_variance_likelihoods_peak_at_the_mle_and_at_the_unbiased_estimate(fit):
    n, ssr = fit.nobs, fit.ssr
    assert fit.scale == ssr / (n - 7)
    for method, table, df in (
        ("profile", fit.profile_likelihood("sigma2"), n),
        ("modified", fit.modified_profile_likelihood("sigma2"), n - 7),
    ):
        assert_allclose(table["relative"].idxmax(), ssr / df, rtol=1e-6)
        for end in fit.likelihood_interval("sigma2", method=method).segments[0]:
            ratio = end * df / ssr
            assert_allclose(-df / 2 * (np.log(ratio) + 1 / ratio - 1), np.log(0.05), rtol=1e-6)


def test_variance_profile_under_ar1_errors_maximises_over_rho_too():
    model = model_with("ar1")
    res = model.fit(**SMALL)
    sigma2, start = 1.5 * res.params["sigma2"], res.params.to_numpy()[:-1]
    root = np.linalg.cholesky(res.cov_params().to_numpy()[:-1, :-1])
    best = optimize.minimize(lambda z: -model.loglike([*start + root @ z, sigma2]), 0 * start)
    assert_allclose(res.profile_likelihood("sigma2", [sigma2])["loglike"], -best.fun, atol=1e-4)


@both_errors
@pytest.mark.parametrize("method", ["profile", "modified"])
@pytest.mark.parametrize("param", ["tc", "m", "omega"])
def test_interval_ends_lie_on_the_cutoff(errors, method, param):
    res = model_with(errors).fit((1, 80), 5)
    interval = res.likelihood_interval(param, 0.1, method)
    likelihood = res.profile_likelihood if method == "profile" else res.modified_profile_likelihood
    assert interval.truncated == (False, False)
    assert_allclose(likelihood(param, [interval.lower, interval.upper])["relative"], 0.1, rtol=2e-3)
    table = likelihood(param)
    assert [value in interval for value in table.index] == list(table["relative"] > 0.1)
