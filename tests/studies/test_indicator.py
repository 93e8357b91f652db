import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import lppls_sm as lp
from brute_force import best_ssr
from lppls_sm._studies.scan import plan

WINDOWS = range(60, 201, 35)
BOX = {"m": (0.001, 2), "omega": (1, 50)}


@pytest.fixture(scope="module")
def prices():
    return lp.datasets.simulate_bubble("1974-01-01", "1975-02-05", sigma=0.005)


@pytest.fixture(scope="module")
def result(prices):
    return indicator(prices, dates=prices.index[-12:])


def indicator(prices, **options):
    return lp.confidence_indicator(prices, **{"windows": WINDOWS} | options)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"clock": "calendar"}, {"errors": "ar1"}])
@pytest.mark.parametrize("end", ["2006-11-15", "2008-07-03", "2008-08-15"])
def test_each_window_is_the_global_fit(options, end):
    oil = lp.datasets.load_wti()[:end]
    fits = indicator(oil, dates=[end], **options).fits.droplevel("date")
    for n, row in fits.iterrows():
        model = lp.LPPLSModel.from_prices(oil.iloc[-n:], **{"clock": "business"} | options)
        res = model.fit((-0.2 * model.span, 0.2 * model.span), bounds=BOX)
        assert_allclose(row["ssr"], res.ssr, rtol=1e-6)
        assert_allclose(
            row[["tc_offset", "m", "omega"]].astype(float),
            res.params.iloc[:3],
            rtol=2e-3,
            atol=1e-4,
        )
        assert_allclose(
            row["relative_error"], np.sqrt(np.mean(np.expm1(res.resid) ** 2)), rtol=1e-4
        )


def test_shares_follow_the_published_filter(result):
    fits = result.fits
    length = fits.index.get_level_values("window") - 1
    tc = fits["tc_offset"]
    passes = (
        fits["m"].between(0.01, 1.2)
        & fits["omega"].between(2, 25)
        & (tc / length).between(-0.05, 0.1)
        & (fits["omega"] / (2 * np.pi) * np.log(abs((tc + length) / tc)) >= 2.5)
        & (fits["m"] * abs(fits["B"]) / (fits["omega"] * np.hypot(fits["C1"], fits["C2"])) >= 0.8)
        & (fits["relative_error"] <= 0.05)
    )
    frame = result.to_frame()
    assert_allclose(frame["positive"], (passes & (fits["B"] < 0)).groupby("date").mean())
    assert frame["positive"].max() > 0.5 and frame["positive"].min() < 1
    assert (frame["negative"] == 0).all()


def test_an_inverted_price_is_a_negative_bubble(prices, result):
    mirrored = indicator(1 / prices, dates=prices.index[-12:]).to_frame()
    assert_allclose(mirrored[["negative", "positive"]], result.to_frame()[["positive", "negative"]])


def test_refiltering_needs_no_refit_and_names_the_obstacle(prices, result):
    again = indicator(prices, dates=prices.index[-12:], constraints="paper", mode="interval")
    assert_frame_equal(result.refilter("paper", "interval").to_frame(), again.to_frame())
    assert (
        result.refilter(mode="interval").to_frame()["positive"] >= result.to_frame()["positive"]
    ).all()
    narrow = result.refilter(lp.Constraints(omega=(20, 25), m=None, damping=None))
    assert (
        narrow.rejections().index[0] == "omega" and narrow.rejections().loc["omega", "rejects"] == 1
    )
    assert not narrow.to_frame()["positive"].any()


def test_a_fit_stuck_on_a_bound_never_passes(prices):
    anything = lp.Constraints(None, None, None)
    stuck = indicator(
        prices, dates=prices.index[-1:], constraints=anything, bounds={"m": (0.1, 0.3)}
    )
    assert stuck.fits["on_bound"].all() and stuck.to_frame()["positive"].iloc[0] == 0


def test_later_prices_never_change_a_value(prices, result):
    changed = prices.copy()
    changed.iloc[-6:] *= np.array([3, 0.1, 1, np.nan, -1, 2])
    with pytest.warns(lp.DataWarning):
        others = [indicator(changed, dates=prices.index[-12:])]
    others.append(indicator(prices.iloc[:-6], dates=prices.index[-12:-6]))
    for other in others:
        assert_frame_equal(other.to_frame().iloc[:6], result.to_frame().iloc[:6], check_exact=True)
        assert_frame_equal(other.fits.iloc[:30], result.fits.iloc[:30], rtol=1e-5)


def test_too_little_history_is_nan_and_says_so(prices):
    frame = indicator(prices.iloc[:201]).to_frame()
    assert frame["positive"].iloc[:199].isna().all() and frame["positive"].iloc[199:].notna().all()
    assert list(frame["status"].iloc[198:200]) == ["too little history", "ok"]
    with pytest.warns(lp.DataWarning, match="too little history"):
        empty = indicator(prices.iloc[:50])
    assert empty.to_frame()["negative"].isna().all() and empty.rejections().empty


def test_one_bad_asset_or_window_spoils_no_other(prices, result):
    assets = pd.DataFrame(
        {
            "good": prices,
            "text": prices.astype(object).mask(prices.index >= prices.index[-20], "x"),
            "flat": 1.0,
            "empty": np.nan,
            "gap": prices,
            "young": prices,
        }
    )
    assets.loc[prices.index[-150], "gap"] = np.nan
    assets.loc[: prices.index[-100], "young"] = np.nan
    with pytest.warns(lp.DataWarning, match="text"):
        frame = indicator(assets, dates=prices.index[-12:]).to_frame()
    assert_frame_equal(frame.loc["good"], result.to_frame())
    last = frame.xs(prices.index[-1], level="date")
    assert list(last["windows"]) == [5, 0, 0, 0, 3, 0]
    reasons = ["ok", "not a number", "constant", "no prices", "missing (NaN)", "too little history"]
    assert all(reason in status for reason, status in zip(reasons, last["status"], strict=True))
    dropped = indicator(assets["gap"], dates=prices.index[-1:], missing="drop")
    assert_frame_equal(
        dropped.fits, indicator(assets["gap"].dropna(), dates=prices.index[-1:]).fits
    )


def test_dates_as_a_slice_or_off_the_calendar(prices):
    assert len(indicator(prices, dates=slice("1975-01-01", "1975-01-31", 5)).to_frame()) == 5
    sunday = indicator(prices, dates="1975-02-02").to_frame()
    assert sunday.loc["1975-02-02", "t2"] == pd.Timestamp("1975-01-31")


def test_a_month_is_labelled_by_its_end_and_a_stale_date_is_nan(prices):
    with pytest.warns(lp.DataWarning, match="no price near"):
        frame = indicator(prices, dates=[pd.Period("1974-12"), "1975-01", "1980-01-01"]).to_frame()
    assert (
        list(frame.index[:2])
        == list(frame["t2"].iloc[:2])
        == list(pd.to_datetime(["1974-12-31", "1975-01-31"]))
    )
    assert list(frame["positive"].isna()) == [False, False, True]


@pytest.mark.slow
def test_cache_computes_only_what_is_missing_and_is_never_stale(prices, tmp_path, monkeypatch):
    computed = []
    fit_jobs = plan.fit_jobs
    monkeypatch.setattr(
        plan, "fit_jobs", lambda jobs, settings: computed.extend(jobs) or fit_jobs(jobs, settings)
    )

    def count(series, **options):
        computed.clear()
        cached = indicator(series, dates=slice("1975-01-27", None), cache=tmp_path, **options)
        new = len(computed)
        assert_frame_equal(
            cached.fits,
            indicator(series, dates=slice("1975-01-27", None), **options).fits,
            rtol=1e-4,
        )
        return new

    assert [count(prices.iloc[:-1]), count(prices.iloc[:-1]), count(prices)] == [7, 0, 1]
    assert count(prices, constraints="paper") == 0
    assert count(prices.where(prices.index != prices.index[-3], 2900.0)) == 3
    for option in (
        {"bounds": {"m": (0.1, 1)}},
        {"clock": "calendar"},
        {"tc_fraction": (-0.1, 0.1)},
        {"errors": "ar1"},
    ):
        assert count(prices, **option) == 8
    for file in tmp_path.iterdir():
        file.write_bytes(file.read_bytes()[:200])
    with pytest.warns(lp.DataWarning, match="damaged"):
        assert count(prices) == 8


@pytest.mark.slow
def test_an_interrupted_scan_keeps_its_finished_chunks(prices, tmp_path, monkeypatch):
    fit_jobs = plan.fit_jobs

    def interrupt_second(jobs, settings):
        if any(tmp_path.iterdir()):
            raise KeyboardInterrupt
        return fit_jobs(jobs, settings)

    monkeypatch.setattr(plan, "fit_jobs", interrupt_second)
    with pytest.raises(KeyboardInterrupt):
        indicator(prices, dates=prices.index[-60:], windows=[40], cache=tmp_path)
    assert len(list(tmp_path.iterdir())) == 30


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"windows": [5]}, "at least 10"),
        ({"windows": [50.5]}, "whole number"),
        ({"mode": "x"}, "mode must be"),
        ({"tc_fraction": (0.1, 0.2)}, "tc_fraction"),
        ({"dates": []}, "no date"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"windows": range(10, 50_000)}, "fits exceed the limit"),
    ],
)
def test_bad_options(prices, options, message):
    with pytest.raises(ValueError, match=message):
        indicator(prices, **options)


@pytest.mark.slow
def test_the_lower_of_two_floors_of_one_valley_is_found(ssec):
    (fit,) = lp.confidence_indicator(ssec, dates=["2015-06-08"], windows=[335]).fits.itertuples()
    y, box = np.log(ssec[:"2015-06-08"].to_numpy()[-335:]), tuple(BOX.values())
    near, far = (best_ssr(np.arange(-334.0, 1), y, tc, box) for tc in (1.9, 4.18))
    assert fit.ssr <= near * (1 + 1e-6) < far and abs(fit.tc_offset - 1.9) < 0.01
