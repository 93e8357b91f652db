"""Weights as users pass them, and what results do with them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lppls_sm as lp
from helpers import SMALL, covariance


@pytest.fixture(scope="module")
def prices(bubble):
    return bubble.iloc[-120:]


@pytest.fixture(scope="module")
def weights(prices):
    return pd.Series(np.random.default_rng(0).lognormal(0, 1, len(prices)), prices.index)


@pytest.fixture(scope="module")
def weighted(weights):
    prices = lp.datasets.simulate_bubble(end="1975-01-01", rho=0.7).iloc[-120:]
    return lp.LPPLSModel.from_prices(prices, errors="ar1", weights=weights).fit(**SMALL)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (0.0, "not positive at 1974-07-23.*leave its row out"),
        (-1.0, "not positive at 1974-07-23"),
        (np.nan, "weight is missing.*1974-07-23"),
        (np.inf, "weight is infinite.*1974-07-23"),
        (1e-20, "times below the largest at 1974-07-23"),
        ("1", "weight is not a number at 1974-07-23"),
    ],
)
def test_a_bad_weight_is_named(prices, weights, value, message):
    bad = weights.astype(object)
    bad.iloc[3] = value
    with pytest.raises((ValueError, TypeError), match=message):
        lp.LPPLSModel.from_prices(prices, weights=bad)


def test_weights_must_line_up_with_the_prices(prices, weights):
    for bad, message in (
        (weights.iloc[1:], "119 rows"),
        (weights.shift(1, "D"), "align them"),
        (np.ones((120, 2)), "one-dimensional"),
        (2.0, "one value for each"),
    ):
        with pytest.raises((ValueError, TypeError), match=message):
            lp.LPPLSModel.from_prices(prices, weights=bad)


def test_weights_follow_their_rows(prices, weights):
    order = np.random.default_rng(0).permutation(120)
    shuffled = lp.LPPLSModel.from_prices(prices.iloc[order], weights=weights.iloc[order], window=70)
    assert_allclose(shuffled.weights, weights.iloc[-len(shuffled.endog) :])
    data = pd.DataFrame({"close": prices, "w": weights}).iloc[order]
    data.loc[prices.index[5], "close"] = data.loc[prices.index[9], "w"] = np.nan
    model = lp.LPPLSModel.from_formula("np.log(close) ~ 1", data, weights="w", missing="drop")
    assert_allclose(model.weights, weights.drop(prices.index[[5, 9]]))
    assert model.fit(**SMALL).diagnostics["dropped"].endswith(": 2.")


def test_a_subclass_may_keep_an_attribute_called_weights(prices):
    class Own(lp.LPPLSModel):
        def __init__(self, *args, **kwargs):
            super().__init__(*args, **kwargs)
            self.weights = "mine"

    assert Own.from_prices(prices).fit(**SMALL).model.weights == "mine"


def test_simulation_and_prediction_have_the_dense_covariance(weighted, weights):
    rho, sigma2 = weighted.params[["rho", "sigma2"]]
    dense = covariance(120, rho, sigma2, weights.to_numpy())
    scale = np.sqrt(np.outer(np.diag(dense), np.diag(dense)))
    assert (
        np.abs((np.cov(weighted.simulate(repetitions=20_000, seed=0)) - dense) / scale).max() < 0.05
    )
    assert_allclose(weighted.get_prediction().var_resid, np.diag(dense) * weighted.scale / sigma2)
    ahead = weighted.get_prediction(time=["1975-01-02"], conditional=True, weights=[4])
    assert_allclose(ahead.var_resid, weighted.scale / 4)


@pytest.mark.slow
def test_a_robust_forecast_uses_the_latest_volatility():
    errors = np.random.default_rng(0).standard_normal(300) * np.repeat([0.004, 0.02], [220, 80])
    y = np.log(lp.datasets.simulate_bubble(end="1975-01-01", sigma=0).iloc[-300:]) + errors.cumsum()
    res = lp.LPPLSModel(y, errors="robust").fit(**SMALL)
    with pytest.warns(UserWarning, match="the errors may be a random walk"):
        ahead = res.get_prediction(time=["1975-01-02"], conditional=True)
    assert 0.015 < np.sqrt(ahead.var_resid[0]) < 0.026
    unweighted = lp.LPPLSModel(y, errors="ar1").fit(**SMALL)
    ours, theirs = (
        one.residual_tests(reps=0).loc["normality", "statistic"] for one in (res, unweighted)
    )
    assert ours < theirs / 3
    draws = res.bootstrap(3)[2]
    assert np.isfinite(draws).all(axis=None) and draws["m"].nunique() > 1


def test_saved_robust_weights_do_not_depend_on_the_release(prices, monkeypatch):
    res = lp.LPPLSModel.from_prices(prices, errors="robust").fit(**SMALL)
    saved = pickle.dumps(res)
    monkeypatch.setattr("lppls_sm._core.weights._BANDWIDTH", 5)
    assert_allclose(pickle.loads(saved).model.loglike(res.params), res.llf)


def test_summaries_say_that_a_fit_is_weighted(weighted, prices):
    assert "weighted ar1" in weighted.summary().as_text()
    robust = lp.LPPLSModel.from_prices(prices, errors="robust").fit(**SMALL)
    assert "compare only with" in lp.compare_fits([weighted, robust]).extra_txt
