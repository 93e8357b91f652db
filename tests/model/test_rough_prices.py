"""Intervals, diagnostics and verdicts on prices that are rougher than the model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lppls_sm as lp
from helpers import SMALL, mean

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


@pytest.mark.parametrize("seed", range(1, 6))
def test_no_interval_holds_a_negligible_profile_likelihood(seed):
    y = (0.002 + 0.01 * np.random.default_rng(seed).standard_t(3, 120)).cumsum()
    res = lp.LPPLSModel(y, errors="ar1").fit()
    modified, profile = res.modified_profile_likelihood(), res.profile_likelihood()
    assert (modified["raw_loglike"] - profile["loglike"]).max() > 7
    assert profile["loglike"][modified["relative"] > 0.05].min() > res.llf - 10


def test_the_adjustment_makes_no_scenario_of_a_poor_fit(ssec):
    model = lp.LPPLSModel.from_prices(ssec, end="2015-06-12", window=260, errors="ar1")
    res = model.fit((-50, 150))
    assert res.scenarios()["ssr"].max() < 1.1 * res.ssr


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("errors", ["iid", "robust"])
def test_a_coarse_grid_finds_the_peak_of_the_fine_one(seed, errors):
    rng = np.random.default_rng(seed)
    t, tc = np.arange(-199.0, 1), -rng.integers(1, 40)
    y = mean(t, tc, [0.5, 8, 5, -0.05, 0.003, 0.002]) + rng.normal(0, 0.004, 200)
    model = lp.LPPLSModel(y, time=t, errors=errors)
    coarse, fine = model.fit((-50, 50), rng.integers(3, 20)), model.fit((-50, 50), 1)
    assert coarse.tc == fine.tc
    assert coarse.likelihood_interval().segments == fine.likelihood_interval().segments


@pytest.mark.parametrize("clock", ["calendar", "business"])
def test_weekly_prices_are_refined_to_the_day(clock):
    prices = lp.datasets.simulate_bubble(end="1975-04-01", sigma=0.002).iloc[::5]
    res = lp.LPPLSModel.from_prices(prices, clock=clock).fit()
    assert res.tc == pd.Timestamp("1975-02-09") and res.tc not in prices.index


def test_a_vague_fit_of_weekly_prices_stays_on_the_weeks():
    y = np.random.default_rng(0).normal(0.005, 0.02, 80).cumsum()
    res = lp.LPPLSModel(
        y, time=pd.date_range("2020-01-03", periods=80, freq="7D"), errors="ar1"
    ).fit()
    inside = res.scenarios(1e-9).query("tc_offset <= 0")["tc_offset"]
    assert res.likelihood_interval().width > 30 and len(inside) and not (inside % 7).any()


def test_scattered_days_print_as_one_piece_and_stay_exact(fit):
    ends = [[-30, -30], [-21, -19], [-4, -4], [-1, 12.5], [20, 31]]
    interval = lp.LikelihoodInterval("tc", 0.05, "modified", ends, axis=fit._fit.axis)
    assert str(interval) == (
        "parts of 1974-12-02 to 1974-12-28, 1974-12-31 to 1975-01-13, 1975-01-21 to 1975-02-01"
    )
    assert len(interval.segments) == 5 and "1974-12-05" not in interval


def test_a_long_history_without_a_window_gets_advice_that_works(bubble):
    note = lp.LPPLSModel.from_prices(bubble).fit(**SMALL).diagnostics["long_history"]
    assert "window=390" in note
    for model in (
        lp.LPPLSModel.from_prices(bubble, window=390),
        lp.LPPLSModel.from_prices(bubble, start=bubble.index[0]),
        lp.LPPLSModel.from_prices(bubble.iloc[-300:]),
    ):
        assert "long_history" not in model.fit(**SMALL).diagnostics


def test_a_negative_bubble_is_named_and_qualifies_as_one(bubble):
    res = lp.LPPLSModel.from_prices(1 / bubble, window=400).fit(**SMALL)
    assert res.kind == "negative bubble"
    assert not res.qualifies() and res.qualifies(lp.Constraints(bubble="negative"))
    text = res.summary().as_text()
    assert "qualifies as a negative bubble" in text and "--bubble negative" in " ".join(
        text.split()
    )


def test_a_fall_after_tc_is_an_antibubble_and_no_positive_bubble():
    prices = lp.datasets.simulate_bubble("1975-02-14", "1976-02-01", sigma=0.01)
    res = lp.LPPLSModel.from_prices(prices).fit((-400, -330))
    assert res.kind == "antibubble" and res.params["B"] < 0
    assert not res.qualifies() and res.qualifies(lp.Constraints(bubble="either"))
    assert "antibubble" in dict(res.summary().tables[0].data)["Verdict"]


@pytest.mark.parametrize("errors", ["iid", "ar1"])
@pytest.mark.parametrize("param", ["m", "omega"])
def test_a_free_interval_ends_where_the_joint_profile_meets_the_cutoff(bubble, errors, param):
    res = lp.LPPLSModel.from_prices(bubble, window=400, errors=errors).fit((1, 100))
    exact = res.likelihood_interval(param, method="profile", tc="free")
    for end in (exact.lower, exact.upper):
        # Bounds that all but meet fix the parameter, and the search then maximises over tc.
        held = res.model.fit((1, 100), bounds={param: (end, end + 1e-7)})
        assert_allclose(held.llf - res.llf, np.log(0.05), atol=0.1)
    quadratic = res.likelihood_interval(param, tc="free")
    assert_allclose(quadratic.segments, exact.segments, atol=0.06 * exact.width)


@pytest.mark.parametrize("param", ["m", "omega", "D"])
def test_freeing_tc_widens_the_interval_and_shows_in_the_summary(fit, param):
    held, free = (fit.likelihood_interval(param, tc=tc) for tc in (None, "free"))
    assert free.lower <= held.lower and held.upper <= free.upper and free.width > held.width
    rows = fit.summary().tables[3].data
    below = rows[[row[0] for row in rows].index(param) + 1]
    assert below[:3] == ["  tc free", "", f"{free.lower:#.4g} to {free.upper:#.4g}"]


def test_a_horizon_that_cuts_tc_short_cuts_the_free_interval_too(bubble):
    res = lp.LPPLSModel.from_prices(bubble, window=400).fit((1, 41))
    assert res.likelihood_interval("omega", tc="free").truncated == (False, True)
    with pytest.raises(ValueError, match="only likelihood_interval"):
        res.profile_likelihood("omega", tc="free")
