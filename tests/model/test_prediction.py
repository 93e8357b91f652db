"""Predictions, forecasts and simulations."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_series_equal
from scipy import stats
from statsmodels.tools.numdiff import approx_fprime

import lppls_sm as lp
from helpers import mean, warned

GRID = {"horizon": (10, 70), "tc_step": 10}


FUTURE = pd.to_datetime(["1975-01-02", "1975-01-06", "1975-01-20"])


@pytest.fixture(scope="module")
def prices():
    return lp.datasets.simulate_bubble(end="1975-01-02", rho=0.8).iloc[-150:]


@pytest.fixture(scope="module")
def res(prices):
    return lp.LPPLSModel.from_prices(prices, errors="ar1").fit(**GRID)


def test_a_forecast_is_for_the_next_trading_days_and_remembers_the_last_residual(res):
    days = pd.to_datetime(["1975-01-03", "1975-01-06", "1975-01-07"])
    expected = res.predict(time=days) + res.params["rho"] ** np.arange(1, 4) * res.resid.iloc[-1]
    for forecast in (res.forecast(3), res.forecast("1975-01-07")):
        assert list(forecast.index) == list(days)
        assert_allclose(forecast, expected)
    with pytest.warns(UserWarning, match="far too narrow"):
        assert_allclose(res.get_forecast(3).predicted_mean, expected)


def test_start_and_end_are_rows_or_dates(res, prices):
    assert_allclose(res.predict(start=5, end=9), res.fittedvalues.iloc[5:10])
    assert_allclose(res.predict(start="1974-12-01", end="1974-12"), res.fittedvalues["1974-12"])
    assert_series_equal(
        res.predict(start=150, end=152, conditional=True), res.forecast(3), check_index_type=False
    )
    exog = pd.DataFrame({"x": np.sin(np.arange(150.0))}, prices.index)
    with_x = lp.LPPLSModel.from_prices(prices, exog=exog).fit(**GRID)
    rows = with_x.predict([[0.5]], start=-1, end=150)
    assert_allclose(rows, [with_x.fittedvalues.iloc[-1], with_x.forecast(1, [[0.5]]).item()])


def test_calls_that_look_like_a_mistake_warn_and_keep_their_meaning(res):
    with pytest.warns(lp.DataWarning, match="199 days after the last observation"):
        assert_allclose(res.predict(199), res.predict(time=199))
    with pytest.warns(lp.DataWarning, match=r"simulate\(100\) gives one value"):
        assert len(res.simulate(100)) == 1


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


@pytest.mark.parametrize("clock", ["calendar", "business"])
def test_simulated_errors_fade_with_the_observations_between(clock):
    prices = lp.datasets.simulate_bubble(end="1975-01-01", rho=0.9)
    res = lp.LPPLSModel.from_prices(prices, window=400, errors="ar1", clock=clock).fit((1, 80), 5)
    times = ["1975-01-13", "1974-12-27", "1974-12-30", "1975-01-06", "1974-12-30"]
    counts = np.array([8, -3, -2, 3, -2])
    expected = res.params["rho"] ** np.abs(np.subtract.outer(counts, counts))
    paths = res.simulate(time=times, repetitions=40_000, seed=0)
    assert_allclose(np.corrcoef(paths), expected, atol=0.015)


def test_a_band_close_to_tc_is_refused_and_one_past_it_warns(short_bubble):
    res = lp.LPPLSModel.from_prices(short_bubble).fit()
    with pytest.raises(ValueError, match=r"no sound band .* standard errors of tc"):
        res.get_prediction(time=res.params["tc"] - 1e-4)
    assert not warned(lambda: res.get_prediction())
    assert "The model ends" not in "".join(warned(lambda: res.get_forecast(2)))
    (message,) = warned(lambda: res.get_prediction(time=40))
    assert "The model ends at tc" in message
