"""The Trust indicator, and the filter whose error bound follows the volatility."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lppls_sm as lp
from lppls_sm._studies import trust
from saved_examples import FOLDER

WINDOWS, DATE = [200, 250, 300], "1975-01-28"
CONDITION_2 = lp.Constraints((0.01, 0.99), (2, 25), 1.0, "positive", (-0.05, 0.1), None, 2.5, 0.2)


@pytest.fixture(scope="module")
def prices():
    return lp.datasets.simulate_bubble(end="1975-02-03", C=0.00128, sigma=0.04)


@pytest.fixture(scope="module")
def indicator(prices):
    return lp.confidence_indicator(prices, dates=[DATE], windows=WINDOWS)


def test_trust_is_the_median_share_of_refits_that_qualify(prices, indicator, monkeypatch):
    samples, draw = [], trust.resampled
    monkeypatch.setattr(
        trust, "resampled", lambda *args: samples.append(draw(*args)) or samples[-1]
    )
    value = indicator.trust(DATE, reps=12).loc[DATE]
    shares = []
    for n, series in zip(WINDOWS, samples, strict=True):
        refit = lp.confidence_indicator(
            pd.DataFrame(np.exp(series.T)), dates=[n - 1], windows=[n], constraints=CONDITION_2
        )
        shares.append(refit.to_frame()["positive"].mean())
        # Each series is the fitted curve plus some of its residuals.
        row = indicator.fits.xs(n, level="window").iloc[0]
        model = lp.LPPLSModel.from_prices(prices, end=DATE, window=n - 1, clock="business")
        curve = model.predict([row["tc_offset"], *row[model.exog_names[1:]]]).to_numpy()
        resid = model.endog - curve
        assert np.abs((series[0] - curve)[:, None] - resid).min(axis=1).max() < 1e-8
    assert 0 < np.median(shares) < 1
    assert_allclose([value["positive"], value["negative"]], [np.median(shares), 0])


def test_trust_depends_on_the_seed_and_on_nothing_else(indicator):
    alone = indicator.trust([DATE], reps=9)
    loaded = pickle.loads(pickle.dumps(indicator))
    among = loaded.trust(["1972-02-01", "1975-01-20", DATE], reps=9, n_jobs=2)
    assert among.loc[[DATE]].equals(alone)
    assert np.isnan(among["positive"].iloc[0]) and among["status"].iloc[0] == "too little history"
    assert len({indicator.trust(DATE, 9, seed)["positive"].item() for seed in range(5)}) > 1


@pytest.mark.parametrize("errors", ["ar1", "robust"])
def test_trust_is_high_for_a_clean_bubble_and_low_for_a_walk(errors):
    clean = lp.datasets.simulate_bubble(end=DATE, C=0.0008, sigma=0.003, rho=0.5)
    walk = np.exp(np.random.default_rng(0).normal(0, 0.01, len(clean)).cumsum())
    panel = clean.to_frame("bubble").assign(walk=walk)
    indicator = lp.confidence_indicator(panel, dates=[DATE], windows=[200], errors=errors)
    assert indicator.trust(DATE, reps=25)["positive"].droplevel("date").round().tolist() == [1, 0]


def test_an_indicator_of_version_1_says_what_it_lacks():
    old = lp.ConfidenceIndicator.load(FOLDER / "v1" / "indicator.pkl")
    for call in (lambda: old.trust("2008-07-03"), lambda: old.refilter("scaled")):
        with pytest.raises(ValueError, match="again"):
            call()


def test_the_scaled_error_is_the_relative_one_over_the_volatility(prices, indicator):
    returns = np.diff(np.log(prices[:DATE]))
    volatility = [np.sqrt(np.mean(returns[1 - n :] ** 2)) for n in WINDOWS]
    assert_allclose(indicator.fits["relative_error"] / indicator.fits["scaled_error"], volatility)
    res = lp.LPPLSModel.from_prices(prices, end=DATE, window=199, clock="business").fit((1, 40))
    table = res.scenarios(constraints="scaled")
    assert_allclose(table["relative_error"] / table["scaled_error"], volatility[0])


def test_the_scaled_filter_is_blind_to_scale_and_the_fixed_one_warns(prices):
    options = {"dates": prices.index[-12:], "windows": WINDOWS}
    with pytest.warns(lp.DataWarning, match="rejects 100% of the fits of Synthetic.*'scaled'"):
        wild = lp.confidence_indicator(prices**4, **options)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        calm, scaled = lp.confidence_indicator(prices, **options), wild.refilter("scaled")
    assert not wild.to_frame()["positive"].any() and calm.to_frame()["positive"].any()
    assert scaled.to_frame()["positive"].equals(calm.to_frame()["positive"])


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
