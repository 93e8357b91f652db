"""Time axes, windows and bad input."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lppls_sm as lp
from helpers import SMALL

from_prices = lp.LPPLSModel.from_prices


@pytest.fixture
def prices(bubble):
    return bubble.iloc[-120:].copy()


def test_order_of_rows_does_not_matter(prices):
    expected = from_prices(prices).fit(**SMALL)
    for rows in (prices.iloc[::-1], prices.sample(frac=1, random_state=0)):
        for model in (from_prices(rows), lp.LPPLSModel(np.log(rows))):
            res = model.fit(**SMALL)
            pd.testing.assert_series_equal(res.params, expected.params, check_exact=True)
            assert res.resid.index.equals(prices.index)


@pytest.mark.slow
@pytest.mark.parametrize(
    "convert",
    [
        lambda index: index.to_period("D"),
        lambda index: index.tz_localize("America/New_York"),
        lambda index: (index + pd.Timedelta(hours=16)).tz_localize("Europe/London"),
        lambda index: index.strftime("%Y-%m-%d"),
        lambda index: pd.Index(index.date),
        lambda index: index.as_unit("s"),
    ],
)
def test_daily_dates_of_any_kind_give_whole_days(prices, convert):
    other = prices.set_axis(convert(prices.index))
    model, plain = (
        from_prices(other, end="1974-12-20", window=140),
        from_prices(prices, end="1974-12-20", window=140),
    )
    assert_array_equal(model.time, plain.time)
    res = model.fit(**SMALL)
    assert res.resid.index.isin(other.index).all()
    assert res.tc in res.likelihood_interval()
    assert res.summary().tables[1].data == plain.fit(**SMALL).summary().tables[1].data


def test_intraday_time_counts_elapsed_hours_across_daylight_saving(prices):
    hours = pd.date_range("2021-03-11", periods=120, freq="h", tz="America/New_York")
    res = from_prices(prices.set_axis(hours), window="96h").fit(("-6h", "36h"), "2h")
    counted = lp.LPPLSModel(np.log(prices.to_numpy()[-97:])).fit((-6, 36), 2)
    assert_allclose(res.model.time, np.arange(-96, 1) / 24)
    assert abs(res.tc - hours[-1] - pd.Timedelta(hours=counted.tc - 96)) < pd.Timedelta(seconds=5)
    assert_allclose(res.profile_likelihood()["ssr"], counted.profile_likelihood()["ssr"], rtol=1e-7)


def test_business_clock_counts_observations_and_skips_weekends(prices):
    res = from_prices(
        prices.drop(prices.index[-4]), end="1975-01-01", window=100, clock="business"
    ).fit((-5, 20))
    assert_array_equal(res.model.time, np.arange(-100, 1))
    table = res.profile_likelihood()
    assert list(table.loc[1:, "date"]) == list(pd.bdate_range("1975-01-02", periods=20))
    assert list(table.loc[:0, "date"]) == list(res.resid.index[-6:])
    assert_allclose(res.profile_likelihood(values=table["date"]).index, table.index)


def test_business_clock_continues_intraday_sessions(prices):
    days = pd.bdate_range("2021-03-01", periods=20)
    stamps = pd.DatetimeIndex([day + pd.Timedelta(hours=h) for day in days for h in range(10, 16)])
    res = from_prices(prices.set_axis(stamps), clock="business").fit((1, 8))
    dates = res.profile_likelihood()["date"]
    assert (dates[1], dates[7]) == (
        pd.Timestamp("2021-03-29 10:00"),
        pd.Timestamp("2021-03-30 10:00"),
    )
    assert_allclose(res.profile_likelihood(values=dates).index, dates.index)


@pytest.mark.parametrize("how", ["start", "end"])
def test_business_clock_continues_month_by_month(prices, how):
    months = pd.period_range("1990-04", periods=123, freq="M").to_timestamp(how=how).normalize()
    res = from_prices(prices.set_axis(months[:120]), clock="business").fit((1, 3))
    assert list(res.profile_likelihood()["date"]) == list(months[120:])
    assert_allclose(res.profile_likelihood(values=months[120:]).index, [1, 2, 3])


def test_horizon_may_be_dates(prices):
    grid = (
        from_prices(prices)
        .fit(("1974-12-30", pd.Timestamp("1975-01-05")))
        .profile_likelihood()
        .index
    )
    assert_array_equal(grid, np.arange(-2, 5))


def test_window_includes_both_ends_and_reads_nothing_outside(prices):
    prices.iloc[[0, -1]] = np.nan, -1
    model = from_prices(prices, end="1974-12-20", window=70)
    assert (model.span, model.endog[-1]) == (70, np.log(prices["1974-12-20"]))
    assert_array_equal(from_prices(prices, start="1974-10-11", end="1974-12-20").endog, model.endog)
    assert from_prices(prices, end="1974-10", window=30).endog[-1] == np.log(prices["1974-10-31"])
    assert from_prices(prices, end="1974-12-22", window="70D").span == 67


def test_a_window_longer_than_the_data_is_warned_about(prices):
    with pytest.warns(lp.DataWarning, match="longer than the data"):
        assert len(from_prices(prices, window=900).endog) == 120
    with pytest.warns(lp.DataWarning, match="ends at 1975-01-01, long before 1975-03-01"):
        from_prices(prices, end="1975-03-01", window=150)


def test_holidays_are_filled_with_the_last_price(prices):
    gappy = prices.drop(prices.index[[20, 50, 51, 52]])
    filled = gappy.reindex(prices.index).ffill()
    assert_array_equal(from_prices(gappy, fill_holidays=True).endog, np.log(filled))
    extended = from_prices(gappy, fill_holidays="extended")
    assert_array_equal(extended.endog, np.log(filled.drop(prices.index[20])))


def test_missing_rows_are_dropped_on_request_and_counted(prices):
    whole = from_prices(prices.drop(prices.index[[7, 9]])).fit(**SMALL)
    prices.iloc[[7, 9]] = np.nan
    res = from_prices(prices, missing="drop").fit(**SMALL)
    pd.testing.assert_series_equal(res.params, whole.params)
    assert "2" in res.diagnostics["dropped"]


def test_default_grid_follows_the_sampling_and_is_capped(prices):
    grid = from_prices(prices, window=140).fit().profile_likelihood().index
    assert_array_equal(grid, np.arange(-35, 141))
    long = lp.LPPLSModel(np.random.default_rng(0).normal(size=900).cumsum()).fit()
    assert set(np.diff(long.profile_likelihood().index)) == {3}


def test_results_do_not_change_with_the_callers_data(prices):
    y = np.log(prices.to_numpy())
    res = lp.LPPLSModel(y).fit(**SMALL)
    before = res.resid
    y[:] = 0
    pd.testing.assert_series_equal(res.resid, before)


@pytest.mark.parametrize(
    ("value", "message"),
    [(np.nan, "NaN"), (np.inf, "inf"), (-np.inf, "inf"), (0, "not positive"), (-1, "not positive")],
)
def test_bad_prices_name_the_first_row(prices, value, message):
    prices.iloc[[30, 60]] = value
    with pytest.raises(
        ValueError, match=rf"{message}.* at {prices.index[30].date()} \(row 30\) and 1 more"
    ):
        from_prices(prices, window=150)


@pytest.mark.filterwarnings("ignore:the response looks like prices")
@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (
            lambda p: lp.LPPLSModel(p.where(p.index != p.index[3], -np.inf)),
            ValueError,
            r"inf.*row 3",
        ),
        (
            lambda p: from_prices(pd.concat([p, p.iloc[[5]]])),
            ValueError,
            r"duplicate time.*row 120",
        ),
        (lambda p: lp.LPPLSModel(p.to_numpy(), time=[0, *range(119)]), ValueError, "duplicate"),
        (lambda p: from_prices(p.iloc[:9]), ValueError, "too few observations: 9"),
        (lambda p: from_prices(p * 0 + 3), ValueError, "constant"),
        (lambda p: from_prices(p, end="1960-01-01"), ValueError, "empty"),
        (lambda p: from_prices(p, end="1990-01-01", window=30), ValueError, "empty"),
        (lambda p: from_prices(p, start="1980-01-01"), ValueError, "empty"),
        (lambda p: from_prices(p.iloc[:0]), ValueError, "empty"),
        (lambda p: from_prices(p, start="1974-10-01", window=30), ValueError, "not both"),
        (lambda p: from_prices(p, window=-5), ValueError, "positive"),
        (lambda p: from_prices(p, window="6m"), ValueError, "months or minutes"),
        (lambda p: from_prices(p, window="180"), ValueError, "not a duration"),
        (lambda p: from_prices(p, end="01/12/1974"), ValueError, "day or month first"),
        (lambda p: from_prices(p, end=19741201), TypeError, "must be a date"),
        (lambda p: from_prices(p, clock="lunar"), ValueError, "clock must be one of"),
        (lambda p: from_prices(p, errors="garch"), ValueError, "errors must be one of"),
        (lambda p: from_prices(p, missing="none"), ValueError, "missing must be one of"),
        (lambda p: from_prices(p, fill_holidays="yes"), ValueError, "fill_holidays must be"),
        (
            lambda p: from_prices(p.astype(object).where(p.index != p.index[4], "x")),
            TypeError,
            "row 4",
        ),
        (lambda p: from_prices(pd.concat([p, p], axis=1)), ValueError, "one series"),
        (lambda p: lp.LPPLSModel(p, eror="ar1"), TypeError, "eror"),
        (lambda p: lp.LPPLSModel(p, time=range(5)), ValueError, "time has 5 rows"),
        (lambda p: lp.LPPLSModel(p, p.iloc[::-1]), ValueError, "index of exog differs"),
        (lambda p: lp.LPPLSModel(p, np.ones(120)), ValueError, "constant"),
        (lambda p: lp.LPPLSModel(p, np.c_[p, 2 * p + 1]), ValueError, "'x2' is collinear"),
        (lambda p: lp.LPPLSModel(p, p.rename("omega")), ValueError, "'omega' has the name"),
        (lambda p: from_prices(p).fit(horizon=(10, -10)), ValueError, "lower < upper"),
        (lambda p: from_prices(p).fit(horizon=50), TypeError, "pair"),
        (lambda p: from_prices(p).fit(tc_step=0), ValueError, "positive"),
        (lambda p: from_prices(p).fit(tc_step=1e-6), ValueError, "limit.*raise tc_step"),
        (lambda p: from_prices(p).fit(bounds={"w": (1, 5)}), ValueError, "'m', 'omega'"),
        (lambda p: from_prices(p).fit(bounds={"m": (0, 1)}), ValueError, "bounds of m"),
        (lambda p: from_prices(p).fit(method="magic"), ValueError, "method"),
        (lambda p: lp.LPPLSModel(np.zeros(2_000_001)), ValueError, "limit.*resample"),
        (lambda p: lp.LPPLSModel(np.arange(1e6)).fit((1, 5000), 1), ValueError, "limit"),
        (lambda p: lp.Constraints(m=(1, 0)), ValueError, "lower < upper"),
        (lambda p: lp.Constraints(bubble="up"), ValueError, "bubble must be"),
    ],
)
def test_bad_input_names_its_cause(prices, build, error, message):
    with pytest.raises(error, match=message):
        build(prices)
