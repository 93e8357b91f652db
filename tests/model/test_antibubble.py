import numpy as np
import pytest
from numpy.testing import assert_allclose

import lppls_sm as lp
from helpers import mean


@pytest.fixture(scope="module")
def decline():
    """A fall from a top 10 steps before the data."""
    t = np.arange(250.0)
    noise = np.random.default_rng(0).normal(0, 0.004, len(t))
    return np.exp(mean(t, -10.0, (0.4, 9.0, 5.0, -0.08, 0.006, 0.004)) + noise)


def test_the_shanghai_antibubble_of_zhou_and_sornette(shared):
    prices = lp.read_prices(shared / "panel" / "daily" / "shanghai.csv")
    res = lp.AntiBubbleModel.from_prices(prices, start="2001-08-09", end="2003-10-10").fit()
    # They print 2001-08-12, 0.28, 11.45 and 0.0385, from another copy of the index.
    assert abs((res.tc - np.datetime64("2001-08-12")).days) <= 5
    assert_allclose(res.params["omega"], 11.45, atol=0.3)
    assert_allclose(res.params["m"], 0.28, atol=0.04)
    assert_allclose(np.sqrt(res.params["sigma2"]), 0.0385, atol=2e-4)
    assert res.kind == "antibubble" and res.qualifies(mode="strict")


def test_it_finds_a_top_before_the_data_and_judges_it_by_its_own_filter(decline):
    res = lp.AntiBubbleModel.from_prices(decline).fit()
    assert list(res.profile_likelihood().index[[0, -1]]) == [-249, 62]
    assert -10 in res.likelihood_interval("tc")
    assert list(res.conditions().index) == ["m", "omega", "B", "tc_fraction"]
    assert res.qualifies() and res.scenarios()["qualified"].iloc[0] and not res.qualifies("paper")
    assert "qualifies as an antibubble" in res.summary().as_text()
    expected = 9 / (2 * np.pi) * np.log(259 / 10)
    assert_allclose(res.scenarios()["oscillations"].iloc[0], expected, rtol=0.02)
    assert not lp.AntiBubbleModel.from_prices(1 / decline).fit().qualifies()


def test_it_is_a_bubble_in_reversed_time(decline):
    forward = lp.AntiBubbleModel.from_prices(decline).fit((-300, -240), 1).profile_likelihood()
    backward = lp.LPPLSModel.from_prices(decline[::-1]).fit((-9, 51), 1).profile_likelihood()
    assert_allclose(forward["ssr"], backward["ssr"][::-1], rtol=1e-6)


def test_a_negative_exponent_keeps_tc_before_the_data(decline):
    res = lp.AntiBubbleModel.from_prices(decline).fit(bounds={"m": (-1, 1)})
    assert res.profile_likelihood().index[-1] == -1 and -10 in res.likelihood_interval("tc")


@pytest.mark.slow
def test_the_studies_use_its_horizon_and_its_filter(decline):
    windows = [230, 240, 250]
    found = lp.confidence_indicator(decline, dates=[249], windows=windows, model=lp.AntiBubbleModel)
    for n, row in found.fits.droplevel("date").iterrows():
        res = lp.AntiBubbleModel.from_prices(decline[-n:]).fit(tc_step=1)
        assert_allclose(
            row[["tc_offset", "ssr"]].astype(float), [res.tc - (n - 1), res.ssr], rtol=1e-6
        )
    assert list(found.to_frame().iloc[0, :2]) == [1, 0]
    assert found.trust(249, reps=4)["positive"].item() == 1

    scales = lp.MultiScaleAnalysis(decline, windows=[200, 249], model=lp.AntiBubbleModel).fit()
    assert list(scales.relative_likelihood.columns[[0, -1]]) == [-498, -150]
    assert list(scales.likelihood_intervals()["qualified"]) == [False, True]
