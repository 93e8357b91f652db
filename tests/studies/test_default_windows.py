"""The default windows suit the data, and are shown in a natural unit."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import lppls_sm as lp
from helpers import SMALL


def walk(index):
    steps = np.random.default_rng(0).normal(0.01, 0.01, len(index))
    return pd.Series(np.exp(steps.cumsum()), index)


def windows_line(scales):
    return dict(scales.summary().tables[0].data)["Windows"]


@pytest.fixture(scope="module")
def morning():
    minutes = pd.date_range("2021-06-14", "2021-06-17 10:00", freq="min")
    return walk(minutes[minutes.indexer_between_time("09:30", "15:59")])


@pytest.mark.slow
def test_intraday_windows_count_bars_across_the_night(morning):
    scales = lp.MultiScaleAnalysis(morning, tc_step="20min").fit()
    assert scales.likelihood_intervals()["nobs"].tolist() == list(range(61, 702, 10))
    assert windows_line(scales).endswith("hours")


def test_windows_that_hold_the_same_bars_are_pointed_out(morning):
    scales = lp.MultiScaleAnalysis(morning, windows=["1h", "2h", "3h"], tc_step="20min").fit()
    assert "2 of 3 windows hold the same observations" in scales.summary().extra_txt


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "rows", "shown", "longest"),
    [
        (1, 60, "25 to 59 months", "59 months"),
        (1, 61, "24 to 60 months", "60 months"),
        (3, 28, "3.5 to 6.75 years", "81 months"),
    ],
)
def test_short_histories_get_windows_that_fit(step, rows, shown, longest):
    prices = walk(pd.DatetimeIndex(np.datetime64("2001-01") + step * np.arange(rows)))
    with warnings.catch_warnings():
        warnings.simplefilter("error", lp.DataWarning)
        scales = lp.MultiScaleAnalysis(prices).fit()
    assert windows_line(scales).endswith(shown) and scales[longest].nobs == rows
    assert scales.plot().axes[0].get_ylabel() == f"window ({shown.split()[-1]})"


@pytest.mark.slow
def test_the_papers_windows_stay_where_the_data_allows_them(bubble):
    assert list(lp.MultiScaleAnalysis(bubble, **SMALL).fit()) == list(range(60, 701, 10))
    short = list(lp.MultiScaleAnalysis(bubble.iloc[-70:], **SMALL).fit())
    assert {60, 70, 80, 90} < set(short) and len(short) >= 12


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*windows were skipped")
def test_threads_leave_the_warning_filters_alone(bubble):
    def fit(_):
        return list(lp.MultiScaleAnalysis(bubble, windows=[80, 120, 5000], **SMALL).fit())

    fit(None)  # whatever imports add is not at issue
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(fit, range(12))) == [[80, 120]] * 12
    assert warnings.filters == before
