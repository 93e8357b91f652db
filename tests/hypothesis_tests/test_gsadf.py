"""GSADF against statsmodels' ADF test, window by window, and against published figures."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.stattools import adfuller

import lppls_sm as lp
from lppls_sm._hypothesis.recursive_adf import unit_root_replicates
from lppls_sm._hypothesis.residuals import _statistic


def walk(n, seed=0):
    return np.random.default_rng(seed).standard_normal(n).cumsum()


def adf(y, lags):
    return _statistic(adfuller, y, maxlag=lags, autolag=None)[0]


@pytest.mark.parametrize("lags", [0, 1, 3])
@pytest.mark.parametrize(
    "y", [walk(50), 1e9 + walk(50), np.exp(0.3 * np.arange(50) + walk(50) / 9)]
)
def test_every_window_equals_adfuller(y, lags):
    psy, least = lp.gsadf(y, lags, min_window=14, reps=0), 15 + lags
    by_end = [
        [adf(y[start:end] - y[start], lags) for start in range(end - least + 1)]
        for end in range(least, 51)
    ]
    assert_allclose(psy.bsadf, [max(starts) for starts in by_end], rtol=1e-4)
    assert_allclose(psy.sadf, max(starts[0] for starts in by_end), rtol=1e-4)
    assert psy.statistic == psy.bsadf.max() and psy.bsadf.index[0] == least - 1


def test_long_series_are_done_in_blocks_that_agree_with_adfuller():
    y = walk(500)
    bsadf = lp.gsadf(y, min_window=45, reps=0).bsadf
    for last in (204, 205, 499):
        assert_allclose(bsadf[last], max(adf(y[s : last + 1], 0) for s in range(last - 44)))


@pytest.mark.parametrize(("n", "published"), [(100, 2.00), (200, 2.08), (400, 2.20)])
def test_the_published_critical_values(n, published):
    statistics = [lp.gsadf(walk(n, seed), reps=0).statistic for seed in range(1000)]
    assert abs(np.quantile(statistics, 0.95) - published) < 0.15


def test_the_price_dividend_ratio(shared):
    path = shared / "panel" / "monthly" / "shiller_sp500.csv"
    data = pd.read_csv(path, index_col=0, parse_dates=True).iloc[:1680]
    psy = lp.gsadf(data["Close"] / data["Dividend"], min_window=90, reps=39)
    assert_allclose(psy.statistic, 4.160, atol=5e-4)
    assert {1879, 1955, 1998} <= set(psy.episodes()["peak"].dt.year)


@pytest.mark.parametrize("lags", [0, 2])
def test_replicates_without_a_flip_are_the_data(lags):
    y = walk(60)
    same, flipped = unit_root_replicates(y, lags, np.outer([1, -1], np.ones(59 - lags)))
    assert_allclose(same, y, atol=1e-10)
    assert np.abs(flipped - y).max() > 1


@pytest.fixture(scope="module")
def dated():
    y = walk(300, seed=1)
    y[150:190] += np.r_[1.12 ** np.arange(1, 36), np.linspace(40, 0, 5)]
    y[275:] -= 1.2 ** np.arange(1, 26)
    return lp.gsadf(pd.Series(y, pd.bdate_range("2020-01-01", periods=300), name="$x$"))


def test_episodes_are_dated(dated):
    episodes, dates = dated.episodes(), pd.bdate_range("2020-01-01", periods=300)
    first, last = episodes.iloc[-2], episodes.iloc[-1]
    assert dated.pvalue <= 0.05
    assert dates[155] < first["start"] < dates[178] and dates[183] < first["end"] < dates[189]
    assert (first["direction"], first["ongoing"]) == ("up", False)
    assert (last["direction"], last["ongoing"], last["end"]) == ("down", True, dates[-1])
    above = dated.bsadf > dated.bsadf_critical_values["5%"]
    assert dated.episodes(min_duration=1)["nobs"].sum() == above.sum()
    assert dated.episodes(min_duration=200).empty


def test_it_is_shown_and_saved_as_the_other_tests_are(dated):
    text = dated.summary().as_text()
    assert "the data reject a random walk" in text and "ongoing" in text
    assert pickle.loads(pickle.dumps(dated)).summary().as_text() == text
    upper, lower = dated.plot().axes
    assert len(upper.patches) == len(dated.episodes()) and "$x$" in upper.get_title()
    assert_allclose(lower.lines[0].get_ydata(), dated.bsadf)


def test_stale_prices_make_no_statistic():
    y = np.r_[np.full(40, 3.3), 3.3 + walk(100)]
    psy = lp.gsadf(y, min_window=20, reps=19)
    assert np.isneginf(psy.bsadf.iloc[:20]).all() and np.isfinite(psy.bsadf.iloc[25:]).all()
    assert "nan" not in psy.summary().as_text()


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (np.r_[walk(50), np.nan], {}, "missing.*row 50"),
        (np.arange(50.0), {}, "no noise"),
        (walk(5), {}, "too few"),
        (walk(50), {"lags": 30}, "too few for 30 lags"),
        (walk(50), {"min_window": 0.2}, "whole number"),
        (walk(50), {"min_window": 50}, "at most the 49"),
        (walk(10**6), {}, "regressions exceed"),
    ],
)
def test_bad_input(y, options, message):
    with pytest.raises(ValueError, match=message):
        lp.gsadf(y, **options)


def test_the_published_statistics_of_28_house_price_series_are_reproduced(shared):
    folder = shared / "panel" / "housing"
    prices = pd.read_csv(folder / "real_prices.csv", index_col=0, parse_dates=True)
    published = pd.read_csv(folder / "published_statistics.csv", index_col=0)
    tests = [lp.gsadf(prices[name], lags=1, min_window=27, reps=0) for name in published.index]
    assert len(tests) == 28
    assert_allclose([[test.sadf, test.statistic] for test in tests], published, atol=1e-3)


@pytest.mark.parametrize(("flat", "lags"), [(0, 0), (20, 0), (40, 0), (40, 1), (0, 4), (20, 4)])
def test_the_compiled_loop_gives_the_same_statistics(flat, lags, monkeypatch):
    steps = np.random.default_rng(flat // 20).standard_t(3, 120)
    steps[:flat] = 0.0  # no window of a flat stretch has a statistic
    found = {}
    for wish in ("0", "always"):
        monkeypatch.setenv("LPPLS_SM_FAST", wish)
        test = lp.gsadf(1e3 + steps.cumsum(), lags, reps=5)
        found[wish] = np.r_[test.bsadf, test.sadf, test.replicates]
    assert_allclose(found["always"], found["0"], rtol=1e-7, atol=1e-9)
