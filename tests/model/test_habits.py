"""What a user of statsmodels types first."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_series_equal
from statsmodels.tools.sm_exceptions import SpecificationWarning

import lppls_sm as lp

GRID = {"horizon": (10, 70), "tc_step": 10}


@pytest.fixture(scope="module")
def prices():
    return lp.datasets.simulate_bubble(end="1975-01-02", rho=0.8).iloc[-150:]


@pytest.fixture(scope="module")
def res(prices):
    return lp.LPPLSModel.from_prices(prices, errors="ar1").fit(**GRID)


@pytest.mark.parametrize("seed", range(5))
def test_a_start_never_makes_the_fit_worse(res, seed):
    start = res.params * np.random.default_rng(seed).uniform(0.2, 3, len(res.params))
    again = res.model.fit(**GRID, start_params=start, method="bfgs", maxiter=5, full_output=False)
    assert (
        again.profile_likelihood()["loglike"] > res.profile_likelihood()["loglike"] - 1e-6
    ).all()
    with pytest.raises(ValueError, match="start_params must hold the 9 values"):
        res.model.fit(start_params=[1.0, 2.0])


def test_a_forecast_is_for_the_next_trading_days_and_remembers_the_last_residual(res):
    days = pd.to_datetime(["1975-01-03", "1975-01-06", "1975-01-07"])
    expected = res.predict(time=days) + res.params["rho"] ** np.arange(1, 4) * res.resid.iloc[-1]
    for forecast in (res.forecast(3), res.forecast("1975-01-07")):
        assert list(forecast.index) == list(days)
        assert_allclose(forecast, expected)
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


def test_robust_covariances_after_the_fit(res):
    hc0, hc1 = res.model.fit(**GRID, cov_type="HC0"), res.get_robustcov_results()
    assert_allclose(hc1.cov_params(), hc0.cov_params() * 150 / (150 - 9))
    assert_allclose(hc1.bse, res.model.fit(**GRID, cov_type="HC1").bse)


def test_calls_that_look_like_a_mistake_warn_and_keep_their_meaning(res, prices):
    with pytest.warns(lp.DataWarning, match="199 days after the last observation"):
        assert_allclose(res.predict(199), res.predict(time=199))
    with pytest.warns(lp.DataWarning, match=r"simulate\(100\) gives one value"):
        assert len(res.simulate(100)) == 1
    with pytest.warns(lp.DataWarning, match="looks like the time"):
        assert lp.LPPLSModel(np.log(prices.to_numpy()), np.arange(150.0)).exog.shape == (150, 1)


def test_other_habits(res):
    with pytest.raises(NotImplementedError, match="use lr_test"):
        res.compare_lr_test(res)
    copy = res.get_robustcov_results("nonrobust")
    assert copy.bootstrap(2, disp=0, store=1)[2] is copy.bootstrap_results
    summary = res.summary2(float_format="%.2f")
    summary.add_text("My note.")
    assert summary.tables[-1].to_frame().loc["rho", "coef"] == f"{res.params['rho']:.2f}"
    assert summary.as_text().endswith("My note.")


def test_reps_is_another_name_for_the_number_of_replications():
    res = lp.LPPLSModel.from_prices(lp.datasets.load_wti(), window=90).fit((10, 50), 20)
    assert res.simulate(reps=3, seed=0).equals(res.simulate(repetitions=3, seed=0))
    assert res.bootstrap(reps=3)[2].equals(res.bootstrap(3)[2])
    with pytest.raises(TypeError, match="only one"):
        res.bootstrap(5, reps=3)


@pytest.mark.parametrize(
    ("before", "after"), [("iid", "ar1"), ("robust", "iid"), ("iid", "robust")]
)
def test_assigning_errors_gives_the_model_that_has_them(bubble, before, after):
    model, built = (
        lp.LPPLSModel.from_prices(bubble, window=150, errors=e) for e in (before, after)
    )
    model.errors = after
    assert (model.exog_names, model.nparams) == (built.exog_names, built.nparams)
    params = built.fit((10, 70), 15).params
    assert model.fit((10, 70), 15).params.equals(params)
    assert model.loglike(params.to_numpy()) == built.loglike(params.to_numpy())
    with pytest.raises(ValueError, match="errors must be one of"):
        model.errors = "garch"
    assert model.errors == after


def test_assigning_a_hook_renames_the_parameters_and_assigning_data_warns(bubble):
    model = lp.LPPLSModel.from_prices(bubble, window=150)
    model.linear_names, model.shape_bounds = ("B", "cos", "sin"), {"m": (1, 1), "omega": (2, 25)}
    assert model.exog_names[-3:-1] == ["cos", "sin"] and model.df_model == 5
    model.endog = model.endog[::-1]
    with pytest.warns(SpecificationWarning, match="endog was assigned to"):
        model.fit((10, 70), 15)


def test_two_numbers_of_replications_are_refused_even_if_one_is_the_default(fit):
    for nrep in (100, 5):
        with pytest.raises(TypeError, match="pass only one"):
            fit.bootstrap(nrep, reps=2)
    assert len(fit.bootstrap(2, reps=2)[2]) == 2
