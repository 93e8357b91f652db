"""The paper's figures, and the curves of an independent implementation.

A test that is named after a figure asserts the numbers that the paper prints. Its prices come
from another vendor, so the last digit may differ.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lppls_sm as lp

END = "2015-06-12"


def paper_fit(prices, window=180, end=END, horizon=(-50, 150), **options):
    return lp.LPPLSModel.from_prices(prices, end=end, window=window, **options).fit(horizon, 1)


@pytest.mark.parametrize(
    ("name", "window", "fill"),
    [
        ("180_trading_days", 180, False),
        ("180_holidays_filled", 180, True),
        ("80_trading_days", 80, False),
    ],
)
def test_reference_curves(shared, ssec, name, window, fill):
    reference = pd.read_csv(shared / "reference" / f"ssec_{name}.csv", index_col="tc")
    table = paper_fit(ssec, window, fill_holidays=fill).modified_profile_likelihood()
    assert_allclose(table["ssr"], reference["ssr"], rtol=1e-6)
    assert_allclose(
        table[["m", "omega", "D"]], reference[["m", "omega", "D"]], rtol=2e-3, atol=1e-3
    )
    regular = ~table["indefinite"]
    halves = np.sqrt(-2 * np.log(0.05)) * table.loc[regular, ["m_se", "omega_se", "D_se"]]
    assert_allclose(
        halves, reference.loc[regular, ["delta_m", "delta_omega", "delta_D"]], rtol=0.03
    )
    # The reference takes the best grid point for the MLE, which moves the cosines a little.
    assert_allclose(table["min_cosine"], reference["min_cosine"], atol=0.02)
    gap = (table["raw_loglike"] - reference["log_rel_modified"])[reference["min_cosine"] > 0.3]
    assert np.ptp(gap) < 0.05


def test_figure_2(ssec):
    res = paper_fit(ssec)
    assert (res.nobs, res.tc.round("D")) == (121, pd.Timestamp("2015-07-08"))
    scenarios = res.scenarios()
    assert list(scenarios["tc"].dt.round("D").astype(str)) == ["2015-07-08", "2015-06-18"]
    assert_allclose(scenarios["ssr"], [0.0597, 0.0604], atol=5e-5)
    assert_allclose(scenarios["omega"], [7.18, 5.85], atol=0.02)
    assert_allclose(scenarios["D"], [0.8, 0.83], atol=0.011)
    assert res.qualifies(tc="2015-06-18") and not res.qualifies(mode="strict", tc="2015-06-18")
    assert list(res.conditions(mode="strict").loc[lambda met: ~met].index) == ["D"]


def test_figure_3(ssec):
    res = paper_fit(ssec, fill_holidays=True)
    assert res.nobs == 130
    for method, ratio in (("profile", 0.64), ("modified", 1.096)):
        early, late = res.scenarios(method=method).sort_values("tc")["relative"]
        assert_allclose(early / late, ratio, atol=0.002)
    widths = [res.likelihood_interval(name).width for name in ("m", "omega", "D")]
    assert_allclose(widths, [0.3, 0.63, 0.17], rtol=0.05)
    assert_allclose(widths[1:], [0.63, 0.17], atol=0.005)  # the paper gives these two digits


def test_a_false_pole_neither_sets_the_maximum_nor_drops_out(ssec):
    res = paper_fit(ssec, 80)
    table = res.modified_profile_likelihood()
    assert (table["raw_loglike"].idxmax(), table["loglike"].idxmax()) == (56, -2)
    assert table.loc[56, "unstable"] and "unstable" in res.diagnostics
    assert_allclose(table.loc[56, "loglike"], res.profile_likelihood().loc[56, "loglike"])


def test_a_guard_that_changes_nothing_is_not_reported(ssec):
    res = paper_fit(ssec, 300)
    assert res.modified_profile_likelihood()["unstable"].any()
    assert "unstable" not in res.diagnostics


def test_multi_scale_peaks_of_2015(ssec):
    scales = lp.MultiScaleAnalysis(ssec, end=END, windows=[120, 180, 300, 700]).fit()
    table = scales.likelihood_intervals()
    assert -3 <= table.loc[120, "tc_offset"] <= -2
    assert len(scales[180].scenarios()) == 2
    assert 60 < table.loc[300, "tc_offset"] < 70  # the paper has a cluster from 60 to 90
    assert list(table["on_edge"]) == [False, False, False, True]


@pytest.mark.parametrize("window", [300, 350])
def test_the_nasdaq_of_2000_ends_in_march_where_the_paper_has_april(indices, window):
    res = paper_fit(indices["nasdaq"], window, "2000-02-09")
    assert pd.Timestamp("2000-03-15") < res.tc < pd.Timestamp("2000-04-05")
    assert res.params["m"] < 0.15


def test_only_long_windows_see_october_1987_where_the_paper_has_almost_all(indices):
    autumn = pd.date_range("1987-09-21", "1987-10-31")
    for window, expected in {100: False, 200: False, 300: False, 500: True, 700: True}.items():
        interval = paper_fit(
            indices["sp500"], window, "1987-04-15", (-50, 200)
        ).likelihood_interval()
        assert any(date in interval for date in autumn) == expected


def test_appendix_d_has_two_peaks_in_omega(ssec):
    """The paper's text gives no numbers for them; these are the manual's."""
    res = lp.LPPLSModel.from_prices(ssec, start="2006-05-04", end="2007-10-31").fit((1, 40))
    relative = res.profile_likelihood("omega", np.arange(4, 14, 0.05), "2007-11-20")["relative"]
    assert_allclose([relative.idxmax(), relative.loc[9:].idxmax()], [5.46, 11.3], atol=0.06)
    assert 0.003 < relative.loc[9:].max() < 0.03


def test_intervals_narrow_towards_tc_and_lock_on_after_it():
    tc = pd.Timestamp("1975-02-09")
    ends = [tc - pd.Timedelta(days=days) for days in (131, 70, 12, -30)]
    scales = lp.MultiScaleAnalysis(
        lp.datasets.simulate_bubble(), end=ends, windows=[300, 400, 500, 600]
    )
    table = scales.fit().likelihood_intervals()
    widths = table["width"].groupby("end").median()
    assert widths.is_monotonic_decreasing and widths.iloc[0] > 5 * widths.iloc[-1]
    assert (abs(table.loc[ends[-1], "tc"] - tc) <= pd.Timedelta(days=3)).all()


def test_wti_has_a_qualified_scenario_in_early_july_2008():
    prices = lp.datasets.load_wti()
    assert (len(prices), prices.max(), prices.idxmax()) == (
        1257,
        145.31,
        pd.Timestamp("2008-07-03"),
    )
    res = paper_fit(prices, 400, "2008-07-03")
    assert res.qualifies(mode="strict") and res.qualifies(mode="strict", tc="2008-07-06")
    assert "2008-07-06" in res.likelihood_interval()
