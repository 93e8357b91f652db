"""GSADF against statsmodels' ADF test, window by window, and against published figures."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from statsmodels.tsa.stattools import adfuller

import lppls_sm as lp
from lppls_sm._core.linalg import autoregression
from lppls_sm._hypothesis.recursive_adf import unit_root_replicates
from saved_examples import FOLDER

BATCH = "lppls_sm._hypothesis.base._OBSERVATIONS_PER_TASK"


def walk(n, seed=0):
    return np.random.default_rng(seed).standard_normal(n).cumsum()


def adf(y, lags):
    return adfuller(y, maxlag=lags, autolag=None)[0]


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


@pytest.mark.slow
@pytest.mark.parametrize(("n", "published"), [(100, 2.00), (200, 2.08), (400, 2.20)])
def test_the_published_critical_values(n, published):
    statistics = [lp.gsadf(walk(n, seed), reps=0).statistic for seed in range(1000)]
    assert abs(np.quantile(statistics, 0.95) - published) < 0.15


@pytest.mark.slow
def test_the_price_dividend_ratio(shared):
    path = shared / "panel" / "monthly" / "shiller_sp500.csv"
    data = pd.read_csv(path, index_col=0, parse_dates=True).iloc[:1680]
    psy = lp.gsadf(data["Close"] / data["Dividend"], min_window=90, reps=39)
    assert_allclose(psy.statistic, 4.160, atol=5e-4)
    assert {1879, 1955, 1998} <= set(psy.episodes()["peak"].dt.year)
    paper = lp.gsadf(data["Close"] / data["Dividend"], min_window=90, method="monte_carlo")
    assert paper.pvalue <= 0.01 and 1998 in set(paper.episodes()["peak"].dt.year)


@pytest.mark.slow
def test_the_nasdaq_rejects_by_monte_carlo_alone_and_has_its_dot_com_episode(shared):
    daily = pd.read_csv(shared / "panel" / "daily" / "nasdaq.csv", index_col=0, parse_dates=True)
    y = np.log(daily["Close"].groupby(daily.index.to_period("M")).tail(1)["1973-02":"2005-06"])
    psy = lp.gsadf(y, "bic", reps=1999, method="monte_carlo")
    assert (len(y), psy.lags) == (389, 0)
    assert_allclose(psy.statistic, 2.437, atol=5e-4)
    assert_allclose(psy.critical_values["5%"], 2.18, atol=0.08)
    assert psy.pvalue < 0.05 and lp.gsadf(y).pvalue > 0.2
    (episode,) = psy.episodes().itertuples()
    assert (f"{episode.start:%Y-%m}", f"{episode.end:%Y-%m}") == ("1999-11", "2000-04")


@pytest.fixture(scope="module")
def exuber():
    return pytest.importorskip("exuber", reason="needs pyexuber, of the benchmark extra")


@pytest.mark.parametrize("lags", [0, 1, 4])
def test_the_statistics_are_those_of_pyexuber(exuber, lags):
    ours, theirs = lp.gsadf(walk(389), lags, reps=0), exuber.radf(walk(389), lag=lags)
    assert_allclose(ours.bsadf, theirs.bsadf[:, 0], atol=1e-7)
    assert_allclose([ours.statistic, ours.sadf], np.r_[theirs.gsadf, theirs.sadf], atol=1e-7)


def test_monte_carlo_critical_values_and_dates_are_those_of_pyexuber(exuber):
    y = walk(150, seed=1)
    y[80:110] += 1.15 ** np.arange(30)
    # One seed gives both the same walks, and only the rule for a quantile differs.
    ours = lp.gsadf(y, reps=999, seed=5, method="monte_carlo")
    theirs = exuber.radf_mc_cv(150, nrep=999, seed=5)
    assert_allclose(ours.replicates, exuber.radf_mc_distr(150, nrep=999, seed=5).gsadf_distr)
    assert_allclose(ours.critical_values, theirs.gsadf_cv, rtol=0.03)
    assert_allclose(ours.bsadf_critical_values["5%"], theirs.bsadf_cv[:, 1], atol=0.06)
    (stamped,) = exuber.datestamp(exuber.radf(y), theirs, min_duration=6)["series1"]
    (episode,) = ours.episodes().itertuples()
    assert (episode.start, episode.peak, episode.end + 1) == (
        stamped.start,
        stamped.peak,
        stamped.end,
    )


def test_without_lags_or_drift_the_bootstrap_is_pyexubers_with_signs(exuber):
    steps = np.random.default_rng(0).standard_normal(99) * np.linspace(1, 3, 99)
    y = np.r_[0, (steps - steps.mean()).cumsum()]
    theirs = exuber.radf_wb_cv(y, nboot=2999, dist_rad=True, seed=1).gsadf_cv[0]
    assert_allclose(lp.gsadf(y, reps=2999).critical_values[:2], theirs[:2], rtol=0.05)


def test_monte_carlo_dates_by_the_sadf_of_the_sample_so_far():
    psy = lp.gsadf(walk(60), 1, 15, reps=39, seed=3, method="monte_carlo")
    walks = np.random.default_rng(3).standard_normal((39, 60)).cumsum(axis=1)
    sadf = [max(adf(y[:end], 1) for end in range(17, 31)) for y in walks]
    assert_allclose(psy.bsadf_critical_values.loc[29, "5%"], sorted(sadf)[-2])
    assert "constant volatility" in psy.null_hypothesis


@pytest.mark.slow
@pytest.mark.parametrize("criterion", ["aic", "bic"])
@pytest.mark.parametrize("coefficients", [(0.0,), (0.6,), (0.3, 0.1, 0.3), (0.1, 0, 0, 0, 0.15)])
def test_a_criterion_chooses_the_lags_of_adfuller_in_any_units(criterion, coefficients):
    y = autoregression(np.random.default_rng(2).standard_normal(400), coefficients).cumsum()
    chosen = lp.gsadf(y, criterion, reps=3)
    assert_allclose(adf(y, chosen.lags), adfuller(y, maxlag=8, autolag=criterion)[0])
    assert lp.gsadf(1e6 + y / 1e3, criterion, reps=0).lags == chosen.lags
    assert_array_equal(chosen.replicates, lp.gsadf(y, chosen.lags, reps=3).replicates)
    assert f"by {criterion.upper()}" in chosen.summary().as_text()


@pytest.mark.parametrize(("n", "min_window"), [(10, None), (40, 4), (40, 39)])
def test_a_criterion_leaves_room_for_the_shortest_window(n, min_window):
    assert np.isfinite(lp.gsadf(walk(n).cumsum(), "aic", min_window, reps=0).statistic)


@pytest.mark.slow
@pytest.mark.parametrize("stop_early", [False, True])
@pytest.mark.parametrize("method", ["wild", "monte_carlo"])
def test_batches_change_nothing(method, stop_early, monkeypatch):
    whole = lp.gsadf(walk(60), 1, stop_early=stop_early, method=method)
    monkeypatch.setattr(BATCH, 7 * 60)
    parts = lp.gsadf(walk(60), 1, stop_early=stop_early, method=method)
    assert_array_equal(parts.replicates, whole.replicates)
    assert_frame_equal(parts.bsadf_critical_values, whole.bsadf_critical_values)
    assert parts.summary().as_text() == whole.summary().as_text()


@pytest.mark.slow
def test_the_replicates_are_never_in_memory_together(monkeypatch):
    monkeypatch.setattr(BATCH, 100 * 100)
    monkeypatch.setenv("LPPLS_SM_FAST", "always")
    lp.gsadf(walk(100), reps=1)  # loads what the test needs
    tracemalloc.start()
    lp.gsadf(walk(100), reps=5000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5000 * 100 * 8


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


@pytest.mark.slow
def test_the_ranges_hold_the_dates_of_many_replicates_and_narrow_with_more():
    y = walk(120, seed=3) + np.r_[np.zeros(60), 1.07 ** np.arange(60)]
    many = lp.gsadf(y, reps=4999, seed=99).episodes().iloc[-1]
    few = pd.concat([lp.gsadf(y, seed=seed).episodes().tail(1) for seed in range(20)])
    held = (few["earliest_start"] <= many["start"]) & (many["start"] <= few["latest_start"])
    assert few["start"].nunique() > 1 and held.mean() >= 0.9 and few["firm"].all()
    widths = few["latest_start"] - few["earliest_start"]
    assert many["latest_start"] - many["earliest_start"] < widths.mean()


def test_too_few_replicates_make_no_episode_firm(dated):
    assert dated.episodes()["firm"].iloc[-2:].all()
    rough = dated.episodes(0.01)  # by the second largest of 199
    assert len(rough) and not rough["firm"].any()
    assert (rough["latest_start"] == rough["end"]).all()


def test_a_test_that_was_saved_without_ranges_shows_none():
    old = lp.GSADFTest.load(FOLDER / "v3" / "gsadf.pkl")
    assert list(old.episodes()) == ["start", "end", "nobs", "peak", "ongoing", "direction"]
    assert old.lags == 0 and "ranges" not in old.summary().as_text()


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
        (np.arange(50.0), {"lags": "bic"}, "no noise"),
        (walk(50), {"lags": "hqic"}, "'aic' or 'bic'"),
        (walk(50), {"method": "sieve"}, "method must be one of"),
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


@pytest.mark.slow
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
