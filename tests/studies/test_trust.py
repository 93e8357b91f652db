"""The Trust indicator."""

import pickle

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


@pytest.mark.slow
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


@pytest.mark.slow
def test_trust_depends_on_the_seed_and_on_nothing_else(indicator):
    alone = indicator.trust([DATE], reps=9)
    loaded = pickle.loads(pickle.dumps(indicator))
    among = loaded.trust(["1972-02-01", "1975-01-20", DATE], reps=9, n_jobs=2)
    assert among.loc[[DATE]].equals(alone)
    assert np.isnan(among["positive"].iloc[0]) and among["status"].iloc[0] == "too little history"
    assert len({indicator.trust(DATE, 9, seed)["positive"].item() for seed in range(5)}) > 1


@pytest.mark.slow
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
