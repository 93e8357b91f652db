"""The bootstrap likelihood-ratio test."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import lppls_sm as lp
from helpers import DriftingAmplitude
from lppls_sm._hypothesis.likelihood_ratio import as_null

HORIZON, N = (-10, 60), 120


def walk(seed, n=N):
    return (0.001 + 0.01 * np.random.default_rng(seed).standard_t(5, n)).cumsum()


def fitted(y, cls=lp.LPPLSModel, **options):
    return cls(y, **options).fit(HORIZON)


@pytest.fixture(scope="module")
def test():
    return fitted(walk(0)).lr_test(reps=19)


def walk_loglike(y, exog=None, weights=None):
    """The first observation is fitted exactly, and the differences by weighted least squares."""
    w = np.ones(len(y)) if weights is None else weights
    x = np.ones(len(y) - 1) if exog is None else sm.add_constant(np.diff(exog))
    ssr = sm.WLS(np.diff(y), x, w[1:]).fit().ssr
    return -len(y) / 2 * (np.log(2 * np.pi * ssr / len(y)) + 1) + np.log(w).sum() / 2


@pytest.mark.slow
@pytest.mark.parametrize("options", [[], ["exog"], ["weights"]])
@pytest.mark.parametrize("errors", ["iid", "ar1"])
def test_against_a_random_walk_the_model_has_ar1_errors(errors, options):
    options = {name: np.random.default_rng(1).uniform(0.5, 2, N) for name in options}
    y = walk(1) + 0.05 * options.get("exog", 0)
    ratio = 2 * (fitted(y, errors="ar1", **options).llf - walk_loglike(y, **options))
    assert_allclose(fitted(y, errors=errors, **options).lr_test(reps=1).statistic, ratio, atol=1e-4)


def test_a_trend_is_fitted_as_statsmodels_fits_it():
    y, x = walk(2), sm.add_constant(np.arange(N) / N)
    arima = sm.tsa.ARIMA(100 * y, x, order=(1, 0, 0), trend="n").fit(method="statespace")
    for errors, llf in (("iid", sm.OLS(y, x).fit().llf), ("ar1", arima.llf + N * np.log(100))):
        res = fitted(y, errors=errors)
        assert_allclose(res.lr_test("trend", reps=1).statistic, 2 * (res.llf - llf), atol=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cls", "null", "errors"),
    [
        (lp.LPPLSModel, lp.PowerLawModel, "iid"),
        (lp.LPPLSModel, lp.PowerLawModel, "robust"),
        (lp.HarmonicLPPLSModel, lp.LPPLSModel, "iid"),
        (DriftingAmplitude, lp.LPPLSModel, "iid"),
    ],
)
def test_against_a_smaller_model_the_statistic_is_that_of_two_fits(cls, null, errors):
    larger, smaller = (fitted(walk(3), one, errors=errors) for one in (cls, null))
    test = larger.lr_test(null, reps=3)
    assert_allclose(test.statistic, 2 * (larger.llf - smaller.llf), atol=1e-3)
    assert test.replicates.min() > -1e-6 and null.__name__ in test.null_hypothesis


def test_each_replicate_flips_returns_and_gets_the_whole_search(test):
    y = walk(0)
    signs = np.where(np.random.default_rng(0).random((19, N)) < 0.5, -1, 1)[:, 1:]
    drift = np.diff(y).mean()
    for i in (0, 7, 18):
        sample = np.r_[0, (drift + signs[i] * (np.diff(y) - drift)).cumsum()]
        ratio = 2 * (fitted(sample, errors="ar1").llf - walk_loglike(sample))
        assert_allclose(test.replicates[i], ratio, atol=1e-4)
    assert test.pvalue == (1 + np.sum(test.replicates >= test.statistic)) / 20
    assert test.critical_values.tolist() == [*np.sort(test.replicates)[-2:], np.inf]


@pytest.mark.parametrize("null", ["trend", lp.PowerLawModel])
def test_replicates_around_a_mean_keep_the_errors_memory(null):
    errors = sm.tsa.arma_generate_sample([1, -0.7], [1], 400, 0.01, np.random.default_rng(0).normal)
    y = 0.002 * np.arange(400) + errors
    res = fitted(y, errors="ar1")
    window = res._searched_window()
    smaller = null if null == "trend" else [res.model._window_as(null, window.options)]
    hypothesis = as_null(smaller, [window])
    samples = hypothesis.replicates(np.random.default_rng(1).choice([-1.0, 1.0], (400, 400)))
    noise = samples - samples.mean(axis=0)
    assert np.abs(samples.mean(axis=0) - 0.002 * np.arange(400)).max() < 0.01
    assert_allclose((noise[:, 1:] * noise[:, :-1]).mean() / noise.var(), 0.7, atol=0.06)
    assert_allclose(noise.std(), errors.std(), rtol=0.1)


@pytest.mark.slow
def test_p_values_of_random_walks_are_uniform():
    pvalues = [
        lp.LPPLSModel(walk(seed, 40), errors="robust")
        .fit((1, 20))
        .lr_test(reps=9, seed=seed + 999)
        .pvalue
        for seed in range(60)
    ]
    assert abs(np.mean(pvalues) - 0.55) < 0.11


@pytest.mark.slow
@pytest.mark.parametrize("null", ["random_walk", "trend", lp.PowerLawModel])
def test_a_clear_bubble_rejects_every_null(null):
    prices = lp.datasets.simulate_bubble(end="1975-01-01", sigma=0.01, rho=0.5)
    res = lp.LPPLSModel.from_prices(prices, window=300, errors="robust").fit((1, 100))
    test = res.lr_test(null, reps=19)
    assert (
        test.pvalue == 0.05
        and f"the data reject {test.null_hypothesis}" in test.summary().extra_txt
    )


@pytest.mark.slow
def test_it_is_seeded_and_independent_of_the_workers():
    res = fitted(walk(4, 40))
    one, two = (res.lr_test(reps=60, n_jobs=n_jobs).replicates for n_jobs in (1, 2))
    assert (one == two).all() and (one != res.lr_test(reps=60, seed=1).replicates).all()


def test_the_summary_says_what_the_test_cannot(test):
    assert_allclose(test.pvalue_error, np.sqrt(test.pvalue * (1 - test.pvalue) / 19))
    assert "consistent with a random walk" in fitted(walk(1)).lr_test(reps=19).summary().extra_txt
    assert "too few ever to reject" in test.summary(alpha=0.01).extra_txt
    assert "independent errors" in fitted(walk(0)).lr_test("trend", 1).summary().extra_txt
    assert pickle.loads(pickle.dumps(test)).summary().as_latex() == test.summary().as_latex()
    named = fitted(pd.Series(walk(0), name="<b>&")).lr_test(reps=1)
    assert "&lt;b&gt;&amp;" in named._repr_html_()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"null": "walk"}, "null must be"),
        ({"null": dict}, "null must be"),
        ({"null": None}, "null must be"),
        ({"null": lp.HarmonicLPPLSModel}, "no fewer parameters"),
        ({"reps": 0}, "reps must be"),
        ({"reps": 10**6}, "lower reps"),
    ],
)
def test_bad_arguments(fit, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit.lr_test(**options)


def test_all_windows_at_once():
    y = walk(5)
    scales = lp.MultiScaleAnalysis(np.exp(y), windows=[50, 50.5, 80, 119], horizon=HORIZON).fit()
    test = scales.lr_test(reps=39)
    table = test.windows
    for window, row in table.iterrows():
        assert_allclose(row["statistic"], scales[window].lr_test(reps=1).statistic, atol=1e-4)
    assert table.loc[119, "pvalue"] == scales[119].lr_test(reps=39).pvalue
    assert (table["adjusted_pvalue"] >= table["pvalue"]).all()
    assert test.pvalue == table["adjusted_pvalue"].min()
    assert pickle.loads(pickle.dumps(test)).summary().as_text() == test.summary().as_text()
    with pytest.raises(ValueError, match=r"at\(date\)"):
        lp.MultiScaleAnalysis(np.exp(y), end=[100, 119], windows=[50]).fit().lr_test()
