"""Dates and positions mean the same, whatever the schedule, the clock and the window."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import lppls_sm as lp
from helpers import mean

NEW_YORK = "America/New_York"


def sessions(first, last, zone=None):
    """Five-minute bars from 09:30 to 15:55 on weekdays."""
    bars = pd.date_range(first, pd.Timestamp(last) + pd.Timedelta(days=1), freq="5min")
    bars = bars[bars.indexer_between_time("09:30", "15:55")]
    return bars[bars.day_of_week < 5].tz_localize(zone)


def currency_hours():
    """From Sunday 17:00 to Friday 16:00 in New York."""
    hours = pd.date_range("2021-01-03", "2021-04-30", freq="60min", tz=NEW_YORK)
    into_week = 24 * hours.day_of_week + hours.hour
    return hours[(into_week < 4 * 24 + 17) | (into_week >= 6 * 24 + 17)]


def months(step, end):
    starts = pd.DatetimeIndex(np.datetime64("1980-01") + step * np.arange(160))
    return starts + pd.offsets.MonthEnd(0) if end else starts


# Each goes on exactly as it began, so the future of any prefix is known.
SCHEDULES = {
    "weekdays": pd.bdate_range("2020-01-01", periods=400),
    "weekdays at the close": (
        pd.bdate_range("2020-09-01", periods=300) + pd.Timedelta(hours=16)
    ).tz_localize(NEW_YORK),
    "every day": pd.date_range("2020-01-01", periods=300, tz="Europe/London"),
    "weeks": pd.date_range("2015-01-02", periods=200, freq="7D"),
    "months": months(1, end=False),
    "quarter ends": months(3, end=True),
    "sessions in spring": sessions("2021-03-03", "2021-03-19", NEW_YORK),
    "sessions in autumn": sessions("2021-10-27", "2021-11-12", NEW_YORK),
    "round the clock": pd.date_range("2021-11-01", periods=300, freq="60min", tz=NEW_YORK),
    "currencies": currency_hours(),
}


@st.composite
def windows(draw):
    """Draw a schedule, a last row in its second half, and a number of observations."""
    times = SCHEDULES[draw(st.sampled_from(sorted(SCHEDULES)))]
    return times, draw(st.integers(len(times) // 2, len(times) - 2)), draw(st.integers(12, 70))


def axis_of(times, last, size, clock="business"):
    prices = pd.Series(2 + np.sin(np.arange(len(times))), times)
    model = lp.LPPLSModel.from_prices(
        prices, start=times[last - size], end=times[last], clock=clock
    )
    return model._data.axis


@pytest.mark.slow
@given(windows())
def test_a_position_is_that_many_observations_away_in_any_window(window):
    times, last, size = window
    axis, positions = axis_of(times, last, size), np.arange(len(times)) - float(last)
    assert list(axis.in_user_terms(positions)) == list(times)
    assert_allclose(axis.offsets(times), positions, atol=1e-6)


@given(windows(), st.sampled_from(["calendar", "business"]), st.floats(-0.2, 1.2))
def test_a_date_comes_back_from_its_position(window, clock, share):
    times, last, size = window
    seconds = round(share * (times[-1] - times[0]).total_seconds())
    date, axis = times[0] + pd.Timedelta(seconds=seconds), axis_of(times, last, size, clock)
    (back,) = axis.in_user_terms(axis.offsets(date))
    # Daily data is on the wall clock, which shows one hour of the year twice.
    assert abs(back.tz_localize(None) - date.tz_localize(None)) < pd.Timedelta(milliseconds=50)


@given(windows(), st.sampled_from(["calendar", "business"]), st.floats(-40, 60), st.floats(1e-3, 9))
def test_a_printed_date_lies_in_its_interval(window, clock, lower, width):
    axis = axis_of(*window, clock)
    ends = axis.spacing * np.array([lower, lower + width])
    interval = lp.LikelihoodInterval("tc", 0.05, "modified", ends, axis=axis)
    for printed in str(interval).split(" to "):
        # The text has no UTC offset, so in a repeated hour it stands for two instants.
        repeated = pd.Timestamp(printed).tz_localize(
            axis.times.tz, ambiguous=False, nonexistent="shift_forward"
        )
        assert printed in interval or repeated in interval


@given(st.floats(-1e4, 1e4), st.floats(1e-5, 50))
def test_a_printed_number_lies_in_its_interval(lower, width):
    axis = lp.LPPLSModel(np.sin(np.arange(20.0)))._data.axis
    interval = lp.LikelihoodInterval("tc", 0.05, "modified", [lower, lower + width], axis=axis)
    for printed in map(float, str(interval).split(" to ")):
        assert interval.lower - 1e-8 <= printed <= interval.upper + 1e-8


def bubble_on(times, tc):
    y = mean(np.arange(len(times)) - (len(times) - 1.0), tc, [0.6, 8, 5, -0.02, 0.001, 0.001])
    return pd.Series(np.exp(y + np.random.default_rng(0).normal(0, 1e-5, len(times))), times)


def test_every_window_of_morning_bars_names_the_same_time():
    times = sessions("2021-06-01", "2021-06-16")
    prices = bubble_on(times[times <= "2021-06-16 10:55"], tc=6)
    res = lp.LPPLSModel.from_prices(prices, window=60, clock="business").fit()
    assert res.summary().tables[1].data[0][1].startswith("2021-06-16 11:25")
    scales = lp.MultiScaleAnalysis(prices, clock="business", windows=[60, 100, 700]).fit()
    assert dict(scales.summary().tables[0].data)["tc"].endswith("lies in 2021-06-16 11:25")


def test_a_quarterly_tc_is_printed_to_the_day():
    times = months(3, end=True)[:100]
    res = lp.LPPLSModel.from_prices(bubble_on(times, tc=2.4), clock="business").fit()
    assert times[-1] == pd.Timestamp("2004-10-31")
    assert res.summary().tables[1].data[0][1].startswith("2005-06-06")


@pytest.mark.parametrize(
    ("spellings", "first", "last"),
    [
        (
            ["1974-02", "1974/02", "1974-2", "February 1974", "Feb 1974", "02/1974", "1974M02"],
            "02-01",
            "02-28",
        ),
        ([pd.Period("1974-02"), np.datetime64("1974-02")], "02-01", "02-28"),
        (
            ["1974Q2", "1974-Q2", "2Q1974", "Q2 1974", "1974q2", pd.Period("1974Q2")],
            "04-01",
            "06-28",
        ),
        (["1974", pd.Period("1974"), np.datetime64("1974")], "01-01", "12-31"),
    ],
)
def test_a_named_period_is_covered_whole(bubble, spellings, first, last):
    prices = bubble.set_axis(bubble.index + pd.Timedelta(hours=16))
    for period in spellings:
        model = lp.LPPLSModel.from_prices(prices, start=period, end=period)
        assert f"1974-{first} to 1974-{last}" in repr(model)


@pytest.mark.parametrize(
    ("window", "first"),
    [
        ("2Y", "1972-10-16"),
        ("18 months", "1973-04-16"),
        ("1.5 years", "1973-04-16"),
        ("2Q", "1974-04-16"),
        (pd.DateOffset(years=1), "1973-10-16"),
        ("10 weeks", "1974-08-07"),
    ],
)
@pytest.mark.parametrize("clock", ["calendar", "business"])
def test_windows_take_calendar_lengths(bubble, window, first, clock):
    model = lp.LPPLSModel.from_prices(bubble, end="1974-10-16", window=window, clock=clock)
    assert f"{first} to 1974-10-16" in repr(model)


@pytest.mark.parametrize("clock", ["calendar", "business"])
def test_horizons_take_calendar_lengths(bubble, clock):
    model = lp.LPPLSModel.from_prices(bubble, end="1974-10-16", window=200, clock=clock)
    for horizon in (("-1 month", "1Y"), ("16 Sep 1974", "1975/10/16")):
        dates = model.fit(horizon).profile_likelihood()["date"]
        assert [str(date.date()) for date in dates.iloc[[0, -1]]] == ["1974-09-16", "1975-10-16"]


def test_months_or_minutes_gets_advice_that_works(bubble):
    with pytest.raises(ValueError, match="'6months' or '6min'"):
        lp.LPPLSModel.from_prices(bubble, window="6M")
    assert "1974-07-01 to" in repr(lp.LPPLSModel.from_prices(bubble, window="6months"))


@pytest.mark.parametrize("clock", ["calendar", "business"])
def test_nanosecond_dates_may_span_centuries(clock):
    years = np.arange("1700", "2021", dtype="datetime64[Y]")
    fits = [
        lp.LPPLSModel.from_prices(
            bubble_on(years.astype(f"datetime64[{unit}]"), 9), start="1500", clock=clock
        ).fit()
        for unit in ("ns", "us")
    ]
    assert fits[0].tc == fits[1].tc and fits[0].tc.year in (2028, 2029)
    assert (np.diff(fits[0].model.time) > 0).all()
    assert "2500-01-01" not in fits[0].likelihood_interval()


@pytest.mark.parametrize("clock", ["calendar", "business"])
def test_a_horizon_beyond_the_calendar_is_refused(bubble, clock):
    model = lp.LPPLSModel.from_prices(bubble, window=100, clock=clock)
    for horizon in ((1, 1e7), (-1e300, 1), ("1D", "9000Y")):
        with pytest.raises(ValueError, match="9999"):
            model.fit(horizon)


def test_integers_that_look_like_dates_get_advice_that_works(bubble):
    time = bubble.index.strftime("%Y%m%d").astype(int)
    with pytest.warns(lp.DataWarning, match="look like dates") as caught:
        lp.LPPLSModel.from_prices(bubble.to_numpy(), time=time)
    call = str(caught[0].message).partition("convert them with ")[2]
    assert caught[0].filename == __file__
    assert list(eval(call, {"pd": pd, "time": time})) == list(bubble.index)


def test_text_prices_and_leading_zeros_get_advice_that_works(bubble):
    with pytest.raises(TypeError, match="text.*pd.to_numeric"):
        lp.LPPLSModel.from_prices(bubble.astype(str))
    listed_late = bubble.mask(bubble.index < "1972-02-01", 0.0)
    with pytest.raises(ValueError, match="start='1972-02-01' .--start 1972-02-01"):
        lp.LPPLSModel.from_prices(listed_late)
    assert "1972-02-01 to" in repr(lp.LPPLSModel.from_prices(listed_late, start="1972-02-01"))
