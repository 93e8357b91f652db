"""The back-test against plain loops, and against signals whose worth is known."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter

import lppls_sm as lp
from lppls_sm._studies.backtest.scores import Blocks, resampled_auc

HORIZON = 20

# Every fifth day of these markets is a Monday, and their signals use no later day of the week.
pytestmark = pytest.mark.filterwarnings("ignore:the signal is dated on the first of each week")


def market(seed, days=4000, assets=3):
    """Random walks that share most of their moves."""
    rng = np.random.default_rng(seed)
    steps = 0.012 * rng.standard_normal((days, 1)) + 0.005 * rng.standard_normal((days, assets))
    dates = pd.bdate_range("2000-01-03", periods=days)
    return pd.DataFrame(np.exp(steps.cumsum(axis=0)), dates, list("abc")[:assets])


def noise_like(prices, seed):
    """A slow signal, the same for every asset, that knows nothing."""
    slow = lfilter([1], [1, -0.95], np.random.default_rng([seed, 1]).standard_normal(len(prices)))
    return pd.DataFrame(dict.fromkeys(prices, slow), prices.index)


@pytest.fixture(scope="module")
def prices():
    return market(0)


@pytest.fixture(scope="module")
def record(prices):
    return lp.backtest(noise_like(prices, 0).round().iloc[::5], prices, 0.06, HORIZON)


@pytest.mark.slow
@pytest.mark.parametrize(
    "size", [{"fall": 0.06}, {"rise": 0.06}, {"fall": "1sd"}, {"rise": "1.5 sd"}]
)
def test_events_and_rivals_match_a_loop(prices, size):
    series = prices["a"].iloc[:600].mask(lambda s: s.index.day == 13)
    table = lp.backtest(series.dropna(), series, horizon=HORIZON, **size).to_frame().loc["a"]
    p, ((kind, amount),) = series.dropna(), size.items()
    assert list(table.index) == list(p.index[12:-HORIZON])
    for date, row in table.iterrows():
        past, ahead = np.diff(np.log(p[:date])), p[date:].iloc[1 : HORIZON + 1] / p[date]
        extreme = ahead.min() if kind == "fall" else ahead.max()
        if isinstance(amount, str):
            bound = float(amount[:-2]) * past[-40:].std(ddof=1) * np.sqrt(HORIZON)
            happened = np.log(extreme) * (-1 if kind == "fall" else 1) >= bound
        else:
            happened = extreme <= 0.94 if kind == "fall" else extreme >= 1.06
        assert row["event"] == happened and row["settled"] == ahead.index[-1]
        expected = [extreme - 1, past[-12:].std(ddof=1), past[-40:].sum()]
        assert_allclose(row[["move", "volatility", "run_up"]].astype(float), expected, atol=1e-10)


def test_auc_and_counts_match_their_definitions(record):
    table = record.to_frame()
    signal, event = table["signal"], table["event"]
    wins = stats.mannwhitneyu(signal[event], signal[~event]).statistic
    assert_allclose(record.auc, wins / event.sum() / (~event).sum())
    assert record.base_rate == event.mean()
    row, alarm = record.thresholds([2]).loc[2], signal >= 2
    assert (row["hits"], row["false_alarms"]) == ((alarm & event).sum(), (alarm & ~event).sum())
    assert_allclose(row[["missed", "under_alarm"]], [1 - alarm[event].mean(), alarm.mean()])
    assert row["lower"] < row["hit_rate"] < row["upper"]
    assert record.error_diagram().loc[2].tolist() == row[["under_alarm", "missed"]].tolist()


def test_a_resample_is_the_sample_with_whole_blocks_repeated():
    rng = np.random.default_rng(0)
    score, event = rng.integers(6, size=300).astype(float), rng.random(300) < 0.3
    blocks = Blocks.of(rng.uniform(0, 100, 300), 2.0, seed=0)
    for row in (1, 500):
        copies = np.repeat(np.arange(300), blocks.drawn[row, blocks.member].astype(int))
        s, e = score[copies], event[copies]
        expected = stats.mannwhitneyu(s[e], s[~e]).statistic / e.sum() / (~e).sum()
        assert_allclose(resampled_auc(score, event, blocks)[row], expected)


@pytest.mark.slow
def test_noise_scores_as_noise_at_the_stated_rate():
    alone, adds = [], []
    for seed in range(120):
        prices = market(seed, days=2500, assets=2)
        scores = lp.backtest(noise_like(prices, seed).iloc[::5], prices, 0.06, HORIZON).scores
        alone.append(not scores.loc["signal", "lower"] <= 0.5 <= scores.loc["signal", "upper"])
        adds.append(scores.loc["gain", "lower"] > 0)
    # Of 120 runs, 1 to 13 miss with a probability of 99.5% if the rate is 5%.
    assert 1 <= sum(alone) <= 13 and sum(adds) <= 8


def test_a_signal_that_peeks_is_seen_to_add_skill(prices):
    peek = -np.log(prices).diff(10).shift(-10)
    record = lp.backtest(peek.iloc[::5], prices, 0.06, HORIZON)
    assert record.scores.loc["signal", "lower"] > 0.8 and record.scores.loc["gain", "lower"] > 0.2
    assert "it adds to past volatility" in record.summary().extra_txt


@pytest.mark.slow
def test_nothing_looks_ahead(prices):
    signal, cut = noise_like(prices, 0).iloc[::5], prices.index[2410]
    changed = prices.where(prices.index.to_series() <= cut, market(1), axis=0)
    known = ["signal", "volatility", "run_up", "rivals", "rivals_and_signal"]
    before, after = (
        lp.backtest(signal, p, "1sd", HORIZON)
        .to_frame()
        .query("date <= @cut", local_dict={"cut": cut})
        for p in (prices, changed)
    )
    assert before["rivals"].notna().sum() > 1000 and not before["event"].equals(after["event"])
    assert_allclose(before[known], after[known], rtol=1e-9)


@pytest.mark.slow
def test_a_daily_signal_is_scored_from_its_own_days_close(prices):
    at_the_close = prices["a"].set_axis(prices.index + pd.Timedelta(hours=16))
    today = -prices["a"].pct_change()
    assert (
        lp.backtest(today, at_the_close, 0.02, 1).auc
        == lp.backtest(today, prices["a"], 0.02, 1).auc
    )


def test_dates_that_cannot_be_scored_are_counted(prices):
    series = prices["a"].iloc[:1000]
    signal = pd.concat([series, pd.Series(1.0, pd.to_datetime(["1990-01-01", "2030-01-01"]))])
    signal.iloc[100:107] = np.nan
    record = lp.backtest(signal, series, 0.06, HORIZON)
    assert record.left_out.tolist() == [7, 2, 12, HORIZON]
    assert len(record.to_frame()) == 1002 - record.left_out.sum()
    assert "20 with no full horizon" in record.summary().extra_txt


def test_every_form_of_a_panel_gives_the_same(prices, record):
    wide = noise_like(prices, 0).round().iloc[::5]
    for signal in (dict(wide.items()), wide.unstack(), wide.sample(frac=1, random_state=0)):
        assert lp.backtest(signal, dict(prices.items()), 0.06, HORIZON).scores.equals(record.scores)


@pytest.mark.slow
def test_an_indicator_is_scored_by_the_sign_that_warns(prices):
    indicator = lp.confidence_indicator(
        prices,
        dates=prices.index[99::99],
        windows=[30],
        constraints=lp.Constraints(None, None, None),
    )
    for size, sign in (({"fall": 0.03}, "positive"), ({"rise": 0.03}, "negative")):
        scored = lp.backtest(indicator, prices, horizon=HORIZON, **size).to_frame()["signal"]
        assert scored.any() and scored.equals(indicator.to_frame()[sign].reindex(scored.index))


def test_a_short_record_claims_nothing(prices):
    record = lp.backtest(noise_like(prices, 0)["a"].iloc[:300:9], prices["a"], 0.06, HORIZON)
    assert record.scores["lower"].isna().all()
    assert "Too few of the blocks" in record.summary().extra_txt
    assert "nan" not in record.summary().as_text()
    assert record.plot().axes[1].get_xlabel() == "AUC, with no interval"


def test_it_is_drawn_and_saved(record):
    assert pickle.loads(pickle.dumps(record)).summary().as_text() == record.summary().as_text()
    errors, ranking = record.plot().axes
    diagram = record.error_diagram()[["under_alarm", "missed"]]
    assert_allclose(errors.lines[1].get_xydata()[:-1], diagram)
    assert_allclose(ranking.lines[0].get_xdata(), record.scores["auc"].drop("gain")[::-1])


def test_bad_input_is_named(prices):
    signal = noise_like(prices, 0)
    for arguments, message in (
        ((signal, prices, 15), "share of the price"),
        ((signal, prices, "15%"), "share of the price"),
        ((signal, prices, 0.9), "nothing to rank"),
        ((signal, prices, 0.1, 5000), "no full horizon"),
        ((signal, prices[["a", "b"]]), r"has \['c'\]"),
        ((signal, prices.assign(b=-prices["b"])), "b: the price is not positive.*2000-01-03"),
        ((signal.reset_index(drop=True), prices), "both have dates"),
        ((pd.concat([signal, signal]), prices), "duplicate time"),
    ):
        with pytest.raises((ValueError, TypeError), match=message):
            lp.backtest(*arguments)
