"""Weighted and robust errors, against dense matrices, statsmodels and brute force."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import minimize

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

N = 150
GIVEN = np.random.default_rng(3).lognormal(0, 0.7, N)
CASES = [("iid", GIVEN), ("ar1", GIVEN), ("robust", None), ("robust", GIVEN)]
each_case = pytest.mark.parametrize(("errors", "weights"), CASES)


def model_with(errors, weights, cls=lp.LPPLSModel):
    rho = 0.0 if errors == "iid" else 0.6
    prices = lp.datasets.simulate_bubble(end="1975-01-20", sigma=0.015, rho=rho)
    exog = np.random.default_rng(0).normal(3, 1, N)
    return cls.from_prices(prices.iloc[-N:], errors=errors, exog=exog, weights=weights)


@each_case
def test_loglike_score_and_hessian(errors, weights):
    model, rho = model_with(errors, weights), [] if errors == "iid" else [0.5]
    params = np.array([20.0, 0.7, 8.5, 8.0, -0.02, 0.002, -0.001, 0.01, *rho, 0.002])
    omega = covariance(N, sum(rho), params[-1], model.weights)
    density = stats.multivariate_normal(mean(model.time, 20.0, params[1:8], model.exog), omega)
    assert_allclose(model.loglike(params), density.logpdf(model.endog), rtol=1e-10)
    assert_derivatives_match_differences(model, params)


@pytest.mark.slow
@each_case
@pytest.mark.parametrize("severini", ["expected", "sample"])
def test_both_likelihoods_match_the_dense_formula(errors, weights, severini):
    model = model_with(errors, weights)
    res = model.fit(**SMALL, severini=severini)
    table = res.modified_profile_likelihood(values=[-3, 5, 12.5, 20, 30, 45]).query("~on_bound")
    points, mle = vectors(table, model), res.params.to_numpy()
    dense = [dense_modified(model, point, mle, sample=severini == "sample") for point in points]
    assert len(dense) >= 4 and np.ptp(table["raw_loglike"] - dense) < 2e-4
    profile = res.profile_likelihood(values=table.index)["loglike"]
    assert_allclose(profile, [model.loglike(point) for point in points])


def brute_loglike(model, tc):
    """Maximise the dense likelihood from 24 starts."""
    root, y, n = np.sqrt(model.weights)[:, None], model.endog, len(model.endog)

    def minus_loglike(point):
        m, omega, rho = point
        both = np.column_stack([design(model.time, tc, m, omega)[0], y])
        white = root * np.vstack([np.sqrt(1 - rho**2) * both[:1], both[1:] - rho * both[:-1]])
        ssr = np.linalg.qr(white, mode="r")[-1, -1] ** 2
        log_det = np.log(1 - rho**2) + np.log(model.weights).sum()
        return n / 2 * (np.log(2 * np.pi * ssr / n) + 1) - log_det / 2

    rho = (0, 0) if model.errors == "iid" else (-0.99, 0.9999)
    starts = [(m, w, 0.8 * rho[1]) for m in (0.2, 1.4) for w in np.linspace(2.5, 24.5, 12)]
    box = [(0.01, 2), (2, 25), rho]
    return -min(minimize(minus_loglike, start, bounds=box).fun for start in starts)


@pytest.mark.slow
@each_case
def test_the_search_matches_brute_force(errors, weights):
    y = (0.002 + 0.01 * np.random.default_rng(1).standard_t(3, 90)).cumsum()
    weights = None if weights is None else weights[:90]
    model = lp.LPPLSModel(y, time=np.arange(-89.0, 1), errors=errors, weights=weights)
    loglike = model.fit((-8, 28), 12).profile_likelihood()["loglike"]
    excess = loglike - [brute_loglike(model, tc) for tc in loglike.index]
    assert excess.min() > -1e-5 and excess.median() < 1e-4


def test_weights_mean_what_they_mean_in_wls():
    model = model_with("iid", GIVEN)
    row = model.fit(**SMALL).profile_likelihood(values=[20]).iloc[0]
    x = np.column_stack([design(model.time, 20.0, row["m"], row["omega"])[0], model.exog])
    theirs = sm.WLS(model.endog, x, weights=GIVEN).fit()
    assert_allclose(row[["A", "B", "C1", "C2", "x1"]].astype(float), theirs.params, rtol=1e-7)
    assert_allclose([row["ssr"], row["loglike"]], [theirs.ssr, theirs.llf])


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["iid", "ar1"])
@pytest.mark.parametrize("constant", [1e-30, 7.0])
@pytest.mark.parametrize("cls", [lp.LPPLSModel, lp.PowerLawModel])
def test_equal_weights_change_only_the_variance(errors, constant, cls):
    plain, scaled = (model_with(errors, w, cls).fit(**SMALL) for w in (None, np.full(N, constant)))
    for method in ("profile_likelihood", "modified_profile_likelihood"):
        ours, theirs = (getattr(res, method)()["loglike"] for res in (scaled, plain))
        assert_allclose(ours, theirs, atol=1e-4)
    assert_allclose(scaled.params["sigma2"], constant * plain.params["sigma2"], rtol=1e-6)


def test_robust_weights_follow_the_manual():
    y = (0.01 * np.random.default_rng(0).standard_t(4, 200)).cumsum()
    r, expected = np.diff(y)[::-1], []
    renewals = [30, 38, 48, 60, 75, 94, 118, 148, 185]
    d = r - [np.median(r[: max(k for k in renewals if k <= max(i, 30))]) for i in range(199)]
    for i in range(199):
        others = np.array([j for j in range(max(i, 30)) if j != i and abs(i - j) <= 80])
        size = np.average(np.abs(d[others]), weights=np.exp(-(((others - i) / 20) ** 2) / 2))
        expected.append(1 / (5 * np.pi / 2 * size**2 + d[i] ** 2))
    ratio = lp.LPPLSModel(y, errors="robust").weights[:0:-1] / expected
    assert_allclose(ratio, ratio[0])


def test_robust_sigma2_is_the_variance_at_the_last_observation():
    rng, ratios = np.random.default_rng(0), []
    for _ in range(100):
        returns = rng.standard_normal(400) * np.repeat([0.03, 0.01], 200)
        weights = lp.LPPLSModel(returns.cumsum(), errors="robust").weights
        ratios.append(np.mean(weights * returns**2) / 0.01**2)
    assert 0.9 < np.mean(ratios) < 1.3


@pytest.mark.parametrize("stale", [slice(-45, None), slice(20, 120), slice(1, None)])
def test_stale_prices_do_not_take_over(stale):
    returns = np.random.default_rng(0).normal(0.001, 0.01, 200)
    returns[stale], returns[-60] = 0.0, 0.01
    res = lp.LPPLSModel(returns.cumsum(), errors="robust").fit(**SMALL)
    assert res.model.weights.max() < 1e6 * res.model.weights.min()
    assert np.isfinite(res.modified_profile_likelihood()["loglike"]).all()


@pytest.mark.slow
@each_case
def test_nested_windows_equal_single_fits(bubble, errors, weights):
    prices = bubble.iloc[-N:]
    for windows in ([60, 120, 200], [30, 120]):  # the shortest has weights of its own
        options = {"errors": errors, "weights": weights}
        scales = lp.MultiScaleAnalysis(prices, windows=windows, **options, **SMALL).fit()
        for window in windows:
            alone = lp.LPPLSModel.from_prices(prices, window=window, **options).fit(**SMALL)
            ours, theirs = (res.modified_profile_likelihood() for res in (scales[window], alone))
            assert_allclose(ours["ssr"], theirs["ssr"], rtol=1e-4)
            assert_allclose(ours["relative"], theirs["relative"], atol=2e-3)


def test_the_robust_indicator_finds_each_windows_own_best_fit(bubble):
    bounds = {"m": (0.01, 2), "omega": (2, 25)}
    options = {"errors": "robust", "clock": "business"}
    result = lp.confidence_indicator(
        bubble, dates=bubble.index[-2:], windows=[25, 60, 150], bounds=bounds, **options
    )
    for (date, n), row in result.fits.iterrows():
        model = lp.LPPLSModel.from_prices(bubble, end=date, window=n - 1, **options)
        ours = model.loglike([row["tc_offset"], *row[model.exog_names[1:]]])
        assert_allclose(ours, model.fit((-0.2 * (n - 1), 0.2 * (n - 1))).llf, atol=1e-3)
