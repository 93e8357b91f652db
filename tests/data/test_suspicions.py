import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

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
        assert found(prices) == [], name


def test_a_fall_that_recovers_over_days_is_no_bad_tick():
    prices = stock(volatility=0.01)
    prices.iloc[50:53] *= [0.6, 0.7, 0.85]
    assert found(prices) == []


@pytest.mark.parametrize(("filler", "kind"), [(np.nan, "gap"), (stock().iloc[99], "stale")])
def test_a_split_during_a_halt_is_found_although_the_market_moved(filler, kind):
    prices = scaled(stock(), 0.9 / 2, 125)
    prices.iloc[100:125] = filler
    table = lp.check_prices(prices).set_index("kind")
    assert sorted(table.index) == sorted([kind, "split"])
    assert (
        table.loc["split", "date"] == DATES[125] and "about 1/2" in table.loc["split", "evidence"]
    )


def test_only_a_change_of_unit_stands_out_across_years():
    months = pd.date_range("1990", periods=200, freq="MS").delete(range(60, 120))
    assert found(scaled(stock(index=months), 2, 60)) == [(months[60], "gap")]
    assert (months[60], "unit") in found(scaled(stock(index=months), 1000, 60))


CURVES = {
    "linear": np.interp,
    "log-linear": lambda at, knots, values: np.exp(np.interp(at, knots, np.log(values))),
    "spline": lambda at, knots, values: CubicSpline(knots, values)(at),
    "repeated": lambda at, knots, values: values[np.searchsorted(knots, at, "right") - 1],
}


def interpolated(curve, source, target):
    known = stock(volatility=0.05, index=pd.date_range("2010", "2016", freq=source))
    days = pd.date_range(known.index[0], known.index[-1], freq=target)
    at, knots = ((times - days[0]).days.to_numpy() for times in (days, known.index))
    return pd.Series(CURVES[curve](at, knots, known.to_numpy()), days)


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("target", ["B", "D"])
@pytest.mark.parametrize(
    ("source", "name"), [("W-FRI", "weekly"), ("BMS", "monthly"), ("BQS", "quarterly")]
)
def test_interpolated_prices_are_found_once(curve, target, source, name):
    prices = interpolated(curve, source, target)
    for given_prices in (prices, prices.round(2), 5 * prices / prices.median()):
        (suspicion,) = lp.check_prices(given_prices).query("kind != 'stale'").itertuples()
        assert suspicion.kind == "interpolated" and "mean nothing" in suspicion.remedy
        assert name in suspicion.evidence or curve == "spline"


def test_slow_prices_may_be_smooth_but_not_straight():
    months = pd.date_range("1990", periods=300, freq="MS")
    growth = np.log(stock(index=months)).diff().ewm(alpha=0.1).mean().dropna()
    houses = (100 * np.exp((growth + 0.004).cumsum())).round(2)
    assert found(houses) == found(houses.to_numpy()) == []
    for straight in (
        interpolated("linear", "QS", "MS"),
        interpolated("linear", "MS", "D").to_numpy(),
    ):
        assert [kind for _, kind in found(straight)] == ["interpolated"]


def test_a_steep_bubble_with_little_noise_is_not_interpolated():
    assert found(lp.datasets.simulate_bubble(sigma=0.003)) == []


def test_an_interpolated_part_of_a_history_is_dated():
    prices = stock(index=pd.bdate_range("2010", periods=2000))
    prices.iloc[1000:1500] = prices.iloc[1000:1500].where(np.arange(500) % 21 == 0)
    ((date, kind),) = found(prices.interpolate())
    assert kind == "interpolated" and prices.index[940] < date <= prices.index[1000]


@pytest.mark.parametrize("seed", range(5))
def test_steps_of_a_cent_are_said_once_and_only_where_they_are_large(seed):
    prices = stock(seed, volatility=0.03)
    prices /= prices.median()
    assert [kind for _, kind in found((0.03 * prices).round(2))] == ["coarse"]
    assert found((0.5 * prices).round(2)) == found((0.03 * prices).round(4)) == []
    assert (DATES[100], "split") in found(scaled((0.03 * prices).round(2), 20, 100))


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
