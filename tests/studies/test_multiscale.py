import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import lppls_sm as lp
from helpers import SMALL

WINDOWS = [60, 61, 130, 200, 420]


@pytest.fixture(scope="module")
def scales(bubble):
    return lp.MultiScaleAnalysis(bubble, end="1974-12-01", windows=WINDOWS).fit()


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"errors": "ar1"}, {"clock": "business"}, {"exog": True}])
def test_each_row_equals_the_single_window_fit(bubble, options):
    if "exog" in options:
        options = {
            "exog": pd.Series(np.random.default_rng(0).normal(size=len(bubble)), bubble.index)
        }
    scales = lp.MultiScaleAnalysis(
        bubble, end="1974-12-01", windows=WINDOWS, tc_step=4, **options
    ).fit()
    for window in WINDOWS:
        single = lp.LPPLSModel.from_prices(bubble, end="1974-12-01", window=window, **options).fit(
            (-50, 150), 4
        )
        table = single.modified_profile_likelihood()
        assert_allclose(scales.relative_likelihood.loc[window], table["relative"], atol=5e-4)
        profiles = [res.profile_likelihood()["loglike"] for res in (scales[window], single)]
        assert_allclose(*profiles, rtol=0, atol=1e-5)
        assert_allclose(scales[window].params.iloc[:3], single.params.iloc[:3], rtol=1e-4)
        for mode in ("strict", "interval"):
            expected = lp.Constraints().check(table, mode).all(axis=1)
            assert list(scales.qualified(mode).loc[window]) == list(expected)


@pytest.mark.slow
def test_defaults_are_the_papers(bubble):
    relative = lp.MultiScaleAnalysis(bubble).fit().relative_likelihood
    assert list(relative.index) == list(range(60, 701, 10))
    assert list(relative.columns) == list(range(-50, 151))
    assert relative.max(axis=1).between(0.95, 1).all()


def test_tidy_frame_holds_every_cell(scales):
    frame = scales.to_frame()
    assert len(frame) == 5 * 201
    assert_allclose(
        frame.pivot(index="window", columns="tc_offset", values="relative"),
        scales.relative_likelihood,
    )
    cell = frame.query("window == 420 and tc_offset == 70").iloc[0]
    assert cell["tc"] == pd.Timestamp("1975-02-07")
    assert_allclose(
        [[cell["D_lower"], cell["D_upper"]]], scales[420].likelihood_interval("D", tc=70).segments
    )
    assert (frame["qualified"] >= frame["qualified_strict"]).all()


@pytest.mark.slow
def test_headline_tells_a_located_tc_from_a_vague_one(bubble):
    def headline(prices, errors):
        scales = lp.MultiScaleAnalysis(prices, windows=[300, 400, 500], errors=errors).fit()
        return dict(scales.summary().tables[0].data)["tc"]

    first, last = re.findall(r"\d{4}-\d\d-\d\d", headline(bubble, "iid"))
    assert "1975-01-25" < first <= "1975-02-09" <= last < "1975-02-25"
    walk = np.exp(np.random.default_rng(0).normal(0, 0.01, len(bubble)).cumsum())
    assert headline(pd.Series(walk, bubble.index), "robust").startswith("not pinned down")


def test_summary_gives_quantiles_of_the_average_likelihood_and_fits_one_screen(scales):
    table, relative = scales.likelihood_intervals(), scales.relative_likelihood
    cumulative = relative.div(relative.sum(axis=1), axis=0).mean().cumsum()
    days = [(cumulative >= share).idxmax() for share in (0.1, 0.5, 0.9)]
    low, median, high = (
        str((pd.Timestamp("1974-11-29") + pd.Timedelta(days=d)).date()) for d in days
    )
    counts = [str(table[name].sum()) for name in ("qualified", "qualified_strict", "on_edge")]
    assert scales.summary().tables[1].data[-1] == ["all", "5", f"{low} to {high}", median, *counts]
    lines = scales.summary().as_text().splitlines()
    assert len(lines) < 42 and max(map(len, lines)) <= 80


def test_bad_windows_are_reported_and_spoil_no_others(bubble, scales):
    prices = bubble.copy()
    prices["1973-03-01"] = np.nan
    prices["1974-12-02":] = -1.0
    with pytest.warns(lp.DataWarning, match="3 of 8 windows"):
        more = lp.MultiScaleAnalysis(
            prices, end="1974-12-01", windows=[5, *WINDOWS, 700, 9000]
        ).fit()
    assert_frame_equal(more.relative_likelihood, scales.relative_likelihood)
    assert list(more.skipped.index) == [5, 700, 9000] and scales.skipped.empty
    assert "too few" in more.skipped[5] and "1973-03-01" in more.skipped[700]
    assert "Skipped" in more.summary().as_text()
    with pytest.raises(KeyError, match="too few"):
        more[5]
    with pytest.warns(lp.DataWarning, match="longer than the data"):
        lp.MultiScaleAnalysis(bubble, windows=[100, 9000], **SMALL).fit()


@pytest.mark.slow
def test_several_dates_and_two_jobs(bubble, scales):
    both = lp.MultiScaleAnalysis(bubble, end=["1974-12-01", "1974-10-01"], windows=WINDOWS).fit(
        n_jobs=2
    )
    assert_frame_equal(
        both.at("1974-12-01").relative_likelihood, scales.relative_likelihood, check_exact=True
    )
    assert both.relative_likelihood.index.names == ["end", "window"]
    assert both["1974-10-01", 130].resid.index[-1] == pd.Timestamp("1974-10-01")
    assert [row[0] for row in both.summary().tables[1].data[1:]] == ["1974-10-01", "1974-12-01"]


def test_intraday_and_numeric_time(bubble):
    values = bubble.to_numpy()[-300:]
    hourly = pd.Series(values, pd.date_range("2020-01-01", periods=300, freq="h"))
    by_hour = lp.MultiScaleAnalysis(hourly, windows=["100h", pd.Timedelta(hours=200)]).fit()
    by_count = lp.MultiScaleAnalysis(values, windows=[100, 200]).fit()
    assert_allclose(by_hour.relative_likelihood, by_count.relative_likelihood, atol=1e-4)
    assert by_hour["100h"].nobs == by_count[100].nobs == 101


@pytest.mark.parametrize("progress", [None, True])
def test_progress_goes_to_stderr_and_only_on_request(bubble, capsys, progress):
    lp.MultiScaleAnalysis(bubble, windows=[100], **SMALL).fit(progress=progress)
    out, err = capsys.readouterr()
    assert not out and ("100%" in err) == bool(progress)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"errors": "x"}, ValueError, "errors must be"),
        ({"erors": "ar1"}, TypeError, "erors"),
        ({"windows": []}, ValueError, "one or more"),
        ({"windows": [3, 4]}, ValueError, "no window can be fitted"),
        ({"model": dict}, TypeError, "subclass"),
        ({"windows": range(60, 400), "tc_step": 0.02}, ValueError, "cells exceed"),
    ],
)
def test_bad_options(bubble, options, error, message):
    with pytest.raises(error, match=message):
        lp.MultiScaleAnalysis(bubble, **options).fit()


def test_results_before_fit_are_refused(bubble):
    with pytest.raises(ValueError, match="call fit"):
        lp.MultiScaleAnalysis(bubble).summary()
