"""A new noise is one class and one entry: here, AR(1) errors whose size changes with age."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.optimize import minimize

import lppls_sm as lp
from brute_force import design
from helpers import assert_derivatives_match_differences
from lppls_sm._core.noise import Noise, Windows
from lppls_sm._hypothesis.nulls import Trend
from lppls_sm._likelihood import errors as error_models
from lppls_sm._model.bootstrap import resampled_errors
from lppls_sm._studies import trust

N = 120
TIME, AGE = np.arange(1.0 - N, 1), np.arange(N)[::-1] / N
SEARCH = {"horizon": (5, 25), "tc_step": 5, "bounds": {"m": (0.1, 1.5), "omega": (4, 15)}}


class GrowingAR1(Noise):
    """Stationary AR(1) errors, times ``exp(growth age / 2N)``."""

    names, bounds, order = ("rho", "growth"), ((-0.99, 0.99), (-8.0, 8.0)), 1

    def variance(self, params, ages):
        rho, growth = params
        return np.exp(growth * ages / N) / (1 - rho**2)

    def persistence(self, params, steps):
        rho, growth = params
        return (rho * np.exp(-growth / (2 * N))) ** steps


def covariance(rho, growth):
    """The same errors as a dense matrix, oldest first."""
    size = np.exp(growth * AGE / 2)
    return np.outer(size, size) * toeplitz(rho ** np.arange(N)) / (1 - rho**2)


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(error_models.KINDS, "growing", error_models.ErrorKind(GrowingAR1))


@pytest.fixture
def y():
    curve = design(TIME, 15.0, 0.6, 8.0)[0] @ [5, -0.05, 0.004, 0.002]
    errors = np.linalg.cholesky(covariance(0.5, 4.0)) @ np.random.default_rng(0).normal(size=N)
    return pd.Series(curve + 0.001 * errors, TIME)


@pytest.fixture
def res(y):
    return lp.LPPLSModel(y, errors="growing").fit(**SEARCH)


def growth_of(errors):
    """Estimate the growth from many rows of errors, oldest first."""
    return np.polyfit(AGE, np.log(np.mean(np.square(errors), axis=0)), 1)[0]


def minus_loglike(y, point, sigma2=None):
    """Take the linear coefficients, and by default the variance, at their optimum."""
    tc, m, omega, rho, growth = point
    root = np.linalg.cholesky(covariance(rho, growth))
    white = np.linalg.solve(root, np.column_stack([design(TIME, tc, m, omega)[0], y]))
    (ssr,) = np.linalg.lstsq(white[:, :-1], white[:, -1], None)[1]
    sigma2 = sigma2 or ssr / N
    return (N * np.log(2 * np.pi * sigma2) + ssr / sigma2) / 2 + np.log(root.diagonal()).sum()


@pytest.mark.slow
def test_the_fit_matches_a_plain_optimiser(y, res):
    start = [15, 0.6, 8, 0.5, 4]
    best = minimize(partial(minus_loglike, y), start, method="Nelder-Mead", tol=1e-7)
    assert_allclose(res.params[["tc", "m", "omega", "rho", "growth"]], best.x, rtol=1e-3)
    assert_allclose(res.llf, -best.fun, atol=1e-6)
    assert_derivatives_match_differences(res.model, res.params.to_numpy())
    assert 15.0 in res.likelihood_interval("tc") and "growth" in str(res.summary())
    assert pickle.loads(pickle.dumps(res)).params.equals(res.params)
    assert res.residual_tests().loc["heteroskedasticity", "pvalue"] > 0.05

    upper = res.likelihood_interval("sigma2", method="profile").upper
    held = minimize(partial(minus_loglike, y, sigma2=upper), best.x, method="Nelder-Mead")
    assert_allclose(best.fun - held.fun, np.log(0.05), atol=0.02)


def test_severinis_block_matches_dense_matrices():
    here, mle = np.array([0.3, 2.0, 1.0]), np.array([0.6, 3.5, 1.0])

    def slopes(function, at):
        return [(function(at + step) - function(at - step)) / 2e-5 for step in 1e-5 * np.eye(3)]

    def omega(at):
        return at[2] * covariance(*at[:2])

    of_precision = slopes(lambda at: np.linalg.inv(omega(at)), here)
    block = [[-np.trace(a @ b) / 2 for b in slopes(omega, mle)] for a in of_precision]
    ours = GrowingAR1().log_score_covariance(Windows(here[None, :2], np.array([N])), mle[None, :2])
    assert_allclose(ours, np.log(abs(np.linalg.det(block)) / (N / 2)), atol=1e-5)


@pytest.mark.parametrize("severini", ["expected", "sample"])
def test_the_defaults_give_what_the_closed_forms_of_ar1_give(y, severini, monkeypatch):
    class PlainAR1(Noise):
        names, bounds = ("rho",), ((-0.99, 0.99),)

        def variance(self, params, ages):
            return np.ones(len(ages)) / (1 - params[0] ** 2)

        def persistence(self, params, steps):
            return params[0] ** steps

    monkeypatch.setitem(error_models.KINDS, "plain", error_models.ErrorKind(PlainAR1))
    plain, closed = (
        lp.LPPLSModel(y, errors=errors).fit(**SEARCH, severini=severini)
        for errors in ("plain", "ar1")
    )
    assert_allclose(plain.bse, closed.bse, rtol=1e-3)
    tables = (one.modified_profile_likelihood()["raw_loglike"] for one in (plain, closed))
    assert_allclose(*tables, atol=1e-3)


def test_simulation_and_prediction_keep_the_variance_that_was_fitted(res):
    times = np.array([-100.0, 0.0, 10.0])
    rho, growth, sigma2 = res.params[["rho", "growth", "sigma2"]]
    expected = np.exp(growth * -times / N) / (1 - rho**2)
    paths = res.simulate(time=times, repetitions=20_000, seed=0)
    assert_allclose(paths.var(axis=1), sigma2 * expected, rtol=0.05)
    assert_allclose(res.get_prediction(time=times).var_resid, res.scale * expected)


@pytest.mark.slow
def test_the_bootstrap_the_nulls_and_trust_resample_that_noise(y, res, monkeypatch):
    growth = res.params["growth"]
    assert abs(growth_of(resampled_errors(res._fit, 500, "residual", None, 0)) - growth) < 0.1
    assert abs(res.bootstrap(10)[0]["growth"] - growth) < 1
    line = lp.LPPLSModel(0.01 * TIME + res.resid, errors="growing").fit(**SEARCH)
    replicates = Trend([line._searched_window()]).replicates(np.array([np.ones(N), -np.ones(N)]))
    assert_allclose(replicates[0], line.endog)
    assert abs(np.diff(replicates.mean(axis=0), 2)).max() < 1e-12  # the two mirror a line

    samples, draw = [], trust.resampled
    monkeypatch.setattr(trust, "resampled", lambda *a: samples.append(draw(*a)) or samples[-1])
    indicator = lp.confidence_indicator(np.exp(y), dates=[0], windows=[80, N], errors="growing")
    indicator.trust(0, reps=40)
    assert abs(growth_of(samples[1] - samples[1].mean(axis=0)) - growth) < 0.5


@pytest.mark.slow
def test_tests_keep_the_noise_or_say_why_they_cannot(y, res):
    for null in ("trend", lp.PowerLawModel):
        test = res.lr_test(null, 19)
        assert test.pvalue == 0.05 and "with growing errors" in test.alternative_hypothesis
    with pytest.raises(ValueError, match="cannot come close to a random walk"):
        res.lr_test()
    with pytest.raises(ValueError, match="takes no weights"):
        lp.LPPLSModel(y, errors="growing", weights=1 + AGE).fit()


def test_nested_windows_get_the_fits_that_each_gets_alone(y):
    scales = lp.MultiScaleAnalysis(np.exp(y), windows=[80, N - 1], errors="growing", **SEARCH).fit()
    alone = lp.LPPLSModel(y.iloc[-81:], errors="growing").fit(**SEARCH)
    assert_allclose(scales[80].params, alone.params, rtol=1e-3)
