import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lppls_sm as lp
from helpers import SMALL

DATES = pd.bdate_range("2021-01-04", periods=300)


def stock(seed=0, volatility=0.015, index=DATES):
    steps = volatility * np.random.default_rng(seed).standard_t(5, len(index)) / 1.3
    return pd.Series(60 * np.exp(steps.cumsum()), index, name="stock").round(2)


def found(prices):
    return list(lp.check_prices(prices)[["date", "kind"]].itertuples(index=False, name=None))


def scaled(prices, factor, first, stop=None):
    out = prices.copy()
    out.iloc[first:stop] *= factor
    return out


@given(st.integers(0, 999), st.integers(1, 299), st.sampled_from([2, 3, 4, 10, 100]), st.booleans())
def test_a_jump_by_a_whole_ratio_is_named_and_its_remedy_undoes_it(seed, row, ratio, reverse):
    clean, factor = stock(seed), ratio if reverse else 1 / ratio
    spoilt = scaled(clean, factor, row)
    kept = spoilt.copy()
    (suspicion,) = lp.check_prices(spoilt[::-1]).itertuples()
    assert (suspicion.date, suspicion.kind) == (DATES[row], "unit" if ratio == 100 else "split")
    assert suspicion.remedy.endswith(f"by {'' if reverse else '1/'}{ratio}.")
    assert spoilt.equals(kept) and found(clean) == []


@pytest.mark.parametrize(("factor", "length"), [(100, 1), (0.01, 1), (1.6, 1), (0.1, 3)])
def test_a_tick_that_comes_back_is_one_suspicion(factor, length):
    assert found(scaled(stock(), factor, 50, 50 + length)) == [(DATES[50], "bad tick")]


def test_stale_prices_are_judged_by_how_often_the_price_stays_the_same():
    halted, paused = stock(), stock()
    halted.iloc[-12:], paused.iloc[100:130] = halted.iloc[-13], paused.iloc[99]
    assert found(halted) == [(DATES[-13], "stale")] and found(paused) == [(DATES[99], "stale")]
    assert found((stock(volatility=0.003) / 60).round(2)) == []


def test_gaps_are_long_for_their_frequency():
    assert found(stock().drop(DATES[100:130])) == [(DATES[130], "gap")]
    assert found(stock().drop(DATES[100:110])) == []
    quarters = pd.period_range("1950Q1", periods=100, freq="Q")
    assert found(stock(index=quarters)) == []
    assert [kind for _, kind in found(stock(index=quarters.delete(range(40, 50))))] == ["gap"]
    minutes = pd.date_range("2024-03-01 09:00", periods=100, freq="min")
    assert found(stock(index=minutes.append(minutes + pd.Timedelta(days=3)))) == []


@pytest.mark.parametrize(
    ("mistake", "kind", "remedy"),
    [
        (lambda p: p.pct_change(), "returns", "(1 + returns).cumprod()"),
        (lambda p: 100 * p.pct_change(), "returns", "(1 + returns / 100).cumprod()"),
        (lambda p: 1 + p.pct_change(), "returns", "with returns.cumprod()"),
        (np.log, "log prices", "np.exp"),
        (lambda p: np.log((p / 60).round(4)), "log prices", "np.exp"),
        (lambda p: np.log(p).round(4).rename("ln_close"), "log prices", "np.exp"),
        (lambda p: p.mask(p.index == DATES[9], -37.0), "not positive", "Drop it"),
    ],
)
def test_what_are_no_prices_is_said_with_the_way_to_make_some(mistake, kind, remedy):
    (suspicion,) = lp.check_prices(mistake(stock())).itertuples()
    assert suspicion.kind == kind and remedy in suspicion.remedy


def test_a_peg_and_a_calm_exchange_rate_are_prices():
    peg = pd.Series(np.random.default_rng(0).normal(1, 0.002, len(DATES)), DATES)
    rate = (7.8 * (stock(volatility=0.001) / 60)).astype(np.float32)
    assert lp.check_prices({"peg": peg, "rate": rate, "rounded": rate.astype(float).round(4)}).empty


def test_real_crashes_are_no_splits(shared):
    for name in ("sp500", "hang_seng", "all_ordinaries", "btc", "eth", "ltc", "xrp", "doge"):
        prices = lp.read_prices(shared / "panel" / "daily" / f"{name}.csv")
        assert not {"split", "unit"} & set(lp.check_prices(prices)["kind"]), name


def test_a_fit_and_a_back_test_say_it_and_keep_it():
    split, when = scaled(stock(), 1 / 4, 200), f"On {DATES[200].date()} the price jumps"
    res = lp.LPPLSModel.from_prices(split).fit(**SMALL)
    res.remove_data()
    assert when in pickle.loads(pickle.dumps(res)).diagnostics["suspicious_prices"]
    assert (
        "suspicious_prices" not in lp.LPPLSModel.from_prices(split[:200]).fit(**SMALL).diagnostics
    )
    with pytest.warns(lp.DataWarning, match=f"stock: {when}"):
        record = lp.backtest(split.pct_change(), split, 0.3, 20)
    assert when in pickle.loads(pickle.dumps(record)).summary().extra_txt
