"""A new error model is one class and one entry: here, a variance that grows with age."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import lppls_sm as lp
from brute_force import design
from helpers import assert_derivatives_match_differences
from lppls_sm._core.noise import Noise, Screened
from lppls_sm._hypothesis.nulls import Trend
from lppls_sm._likelihood import errors as error_models
from lppls_sm._model.bootstrap import resampled_errors
from lppls_sm._studies import trust

N = 120
TIME, AGE = np.arange(1.0 - N, 1), np.arange(N)[::-1] / N
SEARCH = {"horizon": (5, 25), "tc_step": 5, "bounds": {"m": (0.1, 1.5), "omega": (4, 15)}}


def ages(at):
    return np.arange(at.size.max()) / N * at.inside()


class GrowingVariance(Noise):
    """The variance is ``sigma2 exp(growth age / N)``."""

    names, bounds = ("growth",), ((-8.0, 8.0),)

    def whiten(self, values, at):
        root = np.exp(self.log_jacobian(at) / 2)
        return values * (root if values.ndim == 2 else root[:, None])

    precision_times = whiten

    def log_jacobian(self, at):
        return -at.params * ages(at)

    def cost_factor(self, at):
        return np.exp(at.params[:, 0] * (at.size - 1) / (2 * N))

    def variance(self, params, ages):
        return np.exp(params.item() * ages / N)

    def persistence(self, params, steps):
        return (steps == 0).astype(float)

    def screen(self, sums, ssr):
        cost = ssr(sums.totals[0])
        return Screened(cost, [np.zeros_like(cost)], sums.totals[0])

    def neighbourhood(self, value):
        return value + np.linspace(-2, 2, 41)

    def precision_derivatives(self, resid, at):
        weighted, age = np.exp(self.log_jacobian(at)) * resid, ages(at)
        return -age * weighted, (age**2 * weighted * resid).sum(axis=1) / 2

    def log_cost_factor_derivatives(self, at):
        return (at.size - 1) / (2 * N), np.zeros(len(at.size))

    def scores(self, resid, white, sigma2, at):
        return ages(at) * (white**2 / sigma2[:, None] - 1) / 2

    def information(self, at):
        return at.size * (at.size**2 - 1) / (24 * N**2)

    def log_score_covariance(self, at, mle):
        ratio = np.exp((mle - at.params) * ages(at)) * at.inside()
        moments = [(ratio * ages(at) ** power).sum(axis=1) for power in range(3)]
        return np.log((moments[0] * moments[2] - moments[1] ** 2) / (2 * at.size))


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(error_models.KINDS, "growing", error_models.ErrorKind(GrowingVariance))


@pytest.fixture
def y():
    curve = design(TIME, 15.0, 0.6, 8.0)[0] @ [5, -0.05, 0.004, 0.002]
    return pd.Series(
        curve + 0.002 * np.exp(2 * AGE) * np.random.default_rng(0).normal(size=N), TIME
    )


@pytest.fixture
def res(y):
    return lp.LPPLSModel(y, errors="growing").fit(**SEARCH)


def growth_of(errors):
    """Estimate the growth from many rows of errors, oldest first."""
    return np.polyfit(AGE, np.log(np.mean(np.square(errors), axis=0)), 1)[0]


def test_the_fit_matches_a_plain_optimiser(y, res):
    def minus_loglike(point):
        tc, m, omega, growth = point
        root = np.exp(-growth * AGE / 2)
        (ssr,) = np.linalg.lstsq(design(TIME, tc, m, omega)[0] * root[:, None], y * root, None)[1]
        return N / 2 * (np.log(2 * np.pi * ssr / N) + 1) - np.log(root).sum()

    best = minimize(minus_loglike, [15, 0.6, 8, 4], method="Nelder-Mead", tol=1e-9)
    assert_allclose(res.params[["tc", "m", "omega", "growth"]], best.x, rtol=1e-3)
    assert_allclose(res.llf, -best.fun, atol=1e-6)
    assert_derivatives_match_differences(res.model, res.params.to_numpy())
    assert 15.0 in res.likelihood_interval("tc") and "growth" in str(res.summary())
    assert res.params["sigma2"] in res.likelihood_interval("sigma2")
    assert pickle.loads(pickle.dumps(res)).params.equals(res.params)
    assert res.residual_tests().loc["heteroskedasticity", "pvalue"] > 0.05


def test_simulation_and_prediction_keep_the_variance_that_was_fitted(res):
    times, (growth, sigma2) = np.array([-100.0, 0.0, 10.0]), res.params[["growth", "sigma2"]]
    expected = np.exp(growth * -times / N)
    paths = res.simulate(time=times, repetitions=20_000, seed=0)
    assert_allclose(paths.var(axis=1), sigma2 * expected, rtol=0.05)
    assert_allclose(res.get_prediction(time=times).var_resid, res.scale * expected)


def test_the_bootstrap_the_nulls_and_trust_resample_that_noise(y, res, monkeypatch):
    growth = res.params["growth"]
    assert abs(growth_of(resampled_errors(res._fit, 500, "residual", None, 0)) - growth) < 0.1
    assert abs(res.bootstrap(10)[0]["growth"] - growth) < 1
    line = lp.LPPLSModel(0.01 * TIME + res.resid, errors="growing").fit(**SEARCH)
    replicates = Trend([line._search()]).replicates(np.array([np.ones(N), -np.ones(N)]))
    assert_allclose(replicates[0], line.endog)
    assert abs(np.diff(replicates.mean(axis=0), 2)).max() < 1e-12  # the two mirror a line

    samples, draw = [], trust.resampled
    monkeypatch.setattr(trust, "resampled", lambda *a: samples.append(draw(*a)) or samples[-1])
    indicator = lp.confidence_indicator(np.exp(y), dates=[0], windows=[80, N], errors="growing")
    indicator.trust(0, reps=40)
    assert abs(growth_of(samples[1] - samples[1].mean(axis=0)) - growth) < 0.5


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
