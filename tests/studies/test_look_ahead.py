"""Nothing at a date depends on later prices, and no signal is scored from before it is known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import lppls_sm as lp

ZONES = [None, "UTC", "America/New_York", "Asia/Tokyo"]


def walk(index, seed=0):
    return pd.Series(
        np.exp(np.random.default_rng(seed).normal(0, 0.01, len(index)).cumsum()), index
    )


@st.composite
def two_futures(draw):
    """Return prices, the same with other ones after some label, and that label."""
    frequency = draw(st.sampled_from(["min", "h", "D", "B", "W", "MS", "QS"]))
    form = draw(st.sampled_from(["stamp", "day", "month", "periods", "numbers"]))
    zone = None if form in ("periods", "numbers") else draw(st.sampled_from(ZONES))
    times = pd.date_range("1990-03-29 21:00", periods=160, freq=frequency, tz=zone)
    if frequency not in ("min", "h"):
        times = times.normalize()
    if form == "periods":
        times = times.to_period({"B": "D", "MS": "M", "QS": "Q"}.get(frequency, frequency))
    elif form == "numbers":
        times = pd.RangeIndex(len(times))
    prices, row = walk(times, draw(st.integers(0, 99))), draw(st.integers(60, 100))
    label, later = times[row], np.arange(len(times)) > row
    if form in ("day", "month"):
        spelling = "%Y-%m-%d" if form == "day" else "%Y-%m"
        label = label.strftime(spelling)
        later = times.strftime(spelling) > label
    return prices, prices.mask(later, 3 * walk(times, 100)), label


@pytest.mark.slow
@settings(max_examples=25)
@given(two_futures(), st.sampled_from(["calendar", "business"]))
def test_later_prices_change_no_signal_and_no_weight(futures, clock):
    *both, date = futures
    clock = "business" if isinstance(both[0].index, pd.RangeIndex) else clock
    options = {"clock": clock, "errors": "robust"}
    fits = [
        lp.confidence_indicator(prices, dates=[date], windows=[35, 50], **options).fits
        for prices in both
    ]
    assert_frame_equal(*fits, check_exact=True)
    weights = [lp.LPPLSModel.from_prices(prices, end=date, **options).weights for prices in both]
    assert np.array_equal(*weights)
    past = [lp.acceleration_test(np.log(prices), 19).history(date) for prices in both]
    assert_frame_equal(*past, check_exact=True)
    assert len(fits[0]) == 2 and past[0]["status"].item() == "ok"


@pytest.mark.slow
@settings(max_examples=5)
@given(two_futures())
def test_later_prices_change_no_verdict(futures):
    *both, date = futures
    assert_frame_equal(*(lp.report(prices, date).to_frame() for prices in both), check_exact=True)


DAYS = pd.bdate_range("1960-01-01", periods=12_000)
HOURS = pd.date_range("2015-01-01", periods=24 * 600, freq="h")


def last_fall(prices, period):
    """Minus each period's return, labelled with the period: no warning of anything."""
    labels = prices.index.tz_localize(None).to_period(period)
    return -np.log(prices.groupby(labels).last()).diff()


def first_days(signal, zone=None):
    return signal.to_timestamp().tz_localize(zone)


def last_days(signal):
    return signal.set_axis(signal.index.end_time.normalize())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("times", "period", "relabel", "horizon"),
    [
        (DAYS, "M", lambda signal: signal, 21),
        (DAYS, "M", last_days, 21),
        (DAYS, "W", lambda signal: signal, 5),
        (DAYS.tz_localize("America/New_York"), "D", lambda signal: first_days(signal, "UTC"), 1),
        (HOURS, "D", first_days, 24),
        (HOURS, "D", lambda signal: signal, 24),
        (HOURS, "6h", lambda signal: signal[signal.index.hour % 6 == 0], 6),
        (HOURS.tz_localize("Asia/Tokyo"), "D", lambda signal: signal, 24),
        (
            HOURS.tz_localize("Asia/Tokyo"),
            "D",
            lambda s: first_days(s, "Asia/Tokyo").tz_convert("UTC"),
            24,
        ),
    ],
)
def test_a_past_return_has_no_skill_however_it_is_labelled(times, period, relabel, horizon):
    prices = walk(times)
    if period == "6h":
        signal = -np.log(prices.resample("6h").last()).diff().to_period("6h")
    else:
        signal = relabel(last_fall(prices, period))
    assert abs(lp.backtest(signal, prices, "0.5sd", horizon).auc - 0.5) < 0.07


@pytest.mark.parametrize(("times", "every"), [(DAYS, 5), (HOURS, 6), (pd.RangeIndex(9000), 6)])
def test_a_signal_between_two_prices_is_scored_from_the_next(times, every):
    fine = walk(times)
    signal = -np.log(fine).diff(every - 1)[every - 1 :: every]
    assert abs(lp.backtest(signal, fine[::every], "0.5sd", 1).auc - 0.5) < 0.07


def test_a_signal_on_a_weekend_takes_the_price_of_friday():
    fridays = walk(pd.date_range("2000-01-07", periods=300, freq="W-FRI"))
    on_friday, on_sunday = (
        lp.backtest(fridays.shift(days, "D"), fridays, 0.01, 4).to_frame() for days in (0, 2)
    )
    assert np.array_equal(on_friday["move"], on_sunday["move"])


def test_firsts_of_months_get_a_warning_unless_the_prices_are_dated_so_too(recwarn):
    prices = walk(DAYS)
    signal = first_days(last_fall(prices, "M"))
    lp.backtest(signal, prices.resample("MS").last(), 0.05, 3)
    assert not recwarn
    with pytest.warns(lp.DataWarning, match=r"looks ahead.*to_period"):
        lp.backtest(signal, prices, 0.05, 21)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["days", "midnights", "months"])
def test_an_indicator_is_scored_from_the_last_price_that_it_used(form):
    prices = walk(DAYS[:2500] if form == "months" else HOURS[:2500])
    source, dates = prices, slice(None, None, 24)
    if form == "days":
        dates = sorted(set(prices.index.strftime("%Y-%m-%d")))
    elif form == "months":
        source, dates = prices.groupby(prices.index.to_period("M")).last(), None
    indicator = lp.confidence_indicator(source, dates=dates, windows=[30], constraints="scaled")
    scored = lp.backtest(indicator, prices, 0.01, 5).to_frame().droplevel("asset")
    entry = prices.iloc[prices.index.get_indexer(scored["settled"]) - 5]
    assert len(entry) > 50 and np.array_equal(entry, indicator.to_frame()["price"][scored.index])


@pytest.mark.parametrize(
    ("period", "name", "prices_at"),
    [("W", "week", "B"), ("M", "month", "B"), ("Q", "quarter", "MS")],
)
def test_a_signal_dated_by_the_first_price_of_its_period_is_warned_about(period, name, prices_at):
    index = pd.date_range("1990", periods=600, freq=prices_at)
    prices = pd.Series(np.exp(np.random.default_rng(0).normal(0, 0.02, 600).cumsum()), index)
    signal = prices.groupby(index.to_period(period)).last().diff().fillna(0)
    firsts = index[~index.to_period(period).duplicated()]
    with pytest.warns(lp.DataWarning, match=f"first of each {name}"):
        lp.backtest(signal.set_axis(firsts), prices, 0.03, 5)
    if period == "M":
        as_text, as_periods = (
            lp.backtest(s, prices, 0.03, 5) for s in (signal.rename(str), signal)
        )
        assert as_text.auc == as_periods.auc
