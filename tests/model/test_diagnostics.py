"""What a fit says about prices that are rougher than the model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox

import lppls_sm as lp
from helpers import SMALL, words

DIP = pd.Timestamp("1974-11-12")


@pytest.fixture(scope="module")
def calm():
    return lp.datasets.simulate_bubble(end="1975-01-01", sigma=0.02, rho=0.97).iloc[-280:]


@pytest.fixture(scope="module")
def dipped(calm):
    return calm.mask(calm.index == DIP, 0.85 * calm)


def test_one_bad_day_captures_ar1_errors_and_is_named(dipped):
    res = lp.LPPLSModel.from_prices(dipped, errors="ar1").fit()
    assert res.tc == DIP
    assert "1974-11-12" in res.diagnostics["one_observation"]
    res.remove_data()
    assert "1974-11-12" in res.diagnostics["one_observation"]


@pytest.mark.slow
def test_one_bad_day_leaves_robust_errors_unmoved(calm, dipped):
    before, after = (lp.LPPLSModel.from_prices(p, errors="robust").fit() for p in (calm, dipped))
    assert "1975-02-09" in after.likelihood_interval()
    assert abs(after.tc - before.tc) < pd.Timedelta(days=3)


def test_one_bad_day_is_named_under_iid_errors_too():
    y = np.random.default_rng(0).normal(0, 0.002, 100) + np.linspace(0, 0.01, 100)
    y[90] += 0.1
    assert "at 90.00," in lp.LPPLSModel(y).fit().diagnostics["one_observation"]


@pytest.mark.parametrize("errors", ["iid", "ar1"])
def test_a_true_peak_inside_the_data_is_not_blamed_on_one_day(errors):
    prices = lp.datasets.simulate_bubble(end="1975-03-20", sigma=0.01)
    res = lp.LPPLSModel.from_prices(prices, window=300, errors=errors).fit()
    assert "1975-02-09" in res.likelihood_interval()
    assert "one_observation" not in res.diagnostics


def test_a_long_history_without_a_window_gets_advice_that_works(bubble):
    note = lp.LPPLSModel.from_prices(bubble).fit(**SMALL).diagnostics["long_history"]
    assert "window=390" in note
    for model in (
        lp.LPPLSModel.from_prices(bubble, window=390),
        lp.LPPLSModel.from_prices(bubble, start=bubble.index[0]),
        lp.LPPLSModel.from_prices(bubble.iloc[-300:]),
    ):
        assert "long_history" not in model.fit(**SMALL).diagnostics


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_trend_among_the_regressors_is_named_and_so_is_an_estimate_outside_its_interval():
    data = lp.datasets.load_wti()["2007-06-01":"2008-07-03"].to_frame("close")
    data["day"], data["count"] = data.index.day_name(), np.arange(len(data))
    model = lp.LPPLSModel.from_formula("np.log(close) ~ C(day) + count", data)
    res, below_one = model.fit((1, 150)), model.fit((1, 150), bounds={"m": (0.01, 0.9)})
    without = lp.LPPLSModel.from_formula("np.log(close) ~ C(day)", data).fit((1, 150))
    assert "trend_regressor" in res.diagnostics
    assert "trend_regressor" not in below_one.diagnostics | without.diagnostics
    for one in (res, without):
        held = one.params["m"] in one.likelihood_interval("m", method="integrated")
        assert held == ("lies outside its interval" not in words(one.summary(method="integrated")))
    res.remove_data()
    assert "trend_regressor" in res.diagnostics
