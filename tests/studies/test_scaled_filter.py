"""The filter whose error bound follows the volatility."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lppls_sm as lp

WINDOWS, DATE = [200, 250, 300], "1975-01-28"


@pytest.fixture(scope="module")
def prices():
    return lp.datasets.simulate_bubble(end="1975-02-03", C=0.00128, sigma=0.04)


def test_the_scaled_error_is_the_relative_one_over_the_volatility(prices):
    indicator = lp.confidence_indicator(prices, dates=[DATE], windows=WINDOWS)
    returns = np.diff(np.log(prices[:DATE]))
    volatility = [np.sqrt(np.mean(returns[1 - n :] ** 2)) for n in WINDOWS]
    assert_allclose(indicator.fits["relative_error"] / indicator.fits["scaled_error"], volatility)
    res = lp.LPPLSModel.from_prices(prices, end=DATE, window=199, clock="business").fit((1, 40))
    table = res.scenarios(constraints="scaled")
    assert_allclose(table["relative_error"] / table["scaled_error"], volatility[0])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the response looks like prices")  # their fourth power
def test_the_scaled_filter_is_blind_to_scale_and_the_fixed_one_warns(prices):
    options = {"dates": prices.index[-12:], "windows": WINDOWS}
    with pytest.warns(lp.DataWarning, match="rejects 100% of the fits of Synthetic.*'scaled'"):
        wild = lp.confidence_indicator(prices**4, **options)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        calm, scaled = lp.confidence_indicator(prices, **options), wild.refilter("scaled")
    assert not wild.to_frame()["positive"].any() and calm.to_frame()["positive"].any()
    assert scaled.to_frame()["positive"].equals(calm.to_frame()["positive"])


@pytest.mark.slow
def test_the_scaled_filter_on_bitcoin_and_on_shanghai(shared, ssec):
    bitcoin = lp.read_prices(shared / "panel" / "daily" / "btc.csv")
    late = slice("2017-11-01", "2017-12-16", 9)
    assert (
        lp.confidence_indicator(bitcoin, dates=late, constraints="scaled")
        .to_frame()["positive"]
        .max()
        >= 0.1
    )
    fixed = lp.confidence_indicator(
        ssec, dates=slice("2014-07", "2015-09", 8), windows=range(125, 751, 25)
    )
    ours, theirs = (one.to_frame()["positive"] for one in (fixed.refilter("scaled"), fixed))
    assert ours.corr(theirs) > 0.8 and (ours - theirs).abs().mean() < 0.02
