import html
import re
from decimal import Decimal

import matplotlib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import lppls_sm as lp
from helpers import main, words
from lppls_sm._core.intervals import LevelSet
from lppls_sm._report.findings import Evidence
from lppls_sm._report.rule import RuleTests

DATE = r"\d{4}-\d\d-\d\d"


def walk(index, seed=0):
    steps = np.random.default_rng(seed).normal(0, 0.01, len(index))
    return pd.Series(100 * np.exp(steps.cumsum()), index, name="walk")


def run_recipe(report, until=None, **names):
    """Run the lines that the first asset's page prints, and return their variables.

    With `until`, stop before the line that assigns to that name.
    """
    code = html.unescape(re.search(r"<pre>(.*?)</pre>", report.as_html(), re.DOTALL)[1])
    exec(code.partition(f"\n{until} = ")[0] if until else code, names)
    return names


@pytest.fixture(scope="module")
def calm():
    return walk(pd.bdate_range(end="1975-01-31", periods=60))


@pytest.fixture(scope="module")
def report(short_bubble):
    return lp.report(short_bubble)


@pytest.mark.slow
def test_a_bubble_is_found_and_its_range_holds_the_true_end(report):
    assert words(report).startswith(
        "Synthetic at 1975-01-31: strong evidence of a bubble. The price accelerates, and it also "
        "oscillates around its trend as the bubble model expects."
    )
    first, last = re.search(f"may end between ({DATE}|now) and ({DATE})", words(report)).groups()
    first = first.replace("now", "1975-01-31")
    row = report.to_frame().iloc[0]
    assert first <= "1975-02-09" <= last
    assert row["tc_lower"] <= pd.Timestamp(first)
    assert row["tc_lower"] <= row["tc"] <= row["tc_upper"]
    assert report.as_html().count("<img") == 3 and "<html" not in report._repr_html_()


@pytest.mark.slow
def test_a_pure_power_law_accelerates_but_does_not_oscillate():
    prices = lp.datasets.simulate_bubble(end="1975-01-31", m=0.4, B=-0.15, C=0, sigma=0.006)[-90:]
    assert "accelerates, but there is no evidence that it oscillates" in words(lp.report(prices))


@pytest.mark.slow
def test_the_table_keeps_its_columns_and_gains_new_ones_at_the_end(report):
    assert list(report.to_frame()) == [
        *("verdict", "end", "since", "change", "lr_pvalue", "gsadf_pvalue", "lr_adjusted"),
        *("gsadf_adjusted", "survives", "status", "acceleration_pvalue", "acceleration_adjusted"),
        *("tc", "tc_lower", "tc_upper", "earlier_verdict", "warnings"),
        *("phase", "turning_point", "retreat", "volatility", "drawdown_risk", "flagged_since"),
        *("reason", "move", "move_start", "theme"),
    ]


@pytest.mark.slow
def test_the_printed_lines_reproduce_its_numbers(report, short_bubble):
    got, row = run_recipe(report, prices=short_bubble[::-1]), report.to_frame().iloc[0]
    assert (row["lr_pvalue"], row["gsadf_pvalue"]) == (got["walk"].pvalue, got["explosive"].pvalue)
    assert row["acceleration_pvalue"] == got["test"].pvalue
    assert_allclose(row["change"], short_bubble.iloc[-1] / short_bubble.min() - 1)
    assert row["since"] == short_bubble.idxmin()
    assert got["move"].index[0] == got["test"].start == row["move_start"]
    assert_allclose(row["move"], got["last"] / got["first"] - 1)
    latest = max(got["vote"].upper, got["integrated"].likelihood_interval().upper)
    assert f"and {latest.date()}." in words(report)
    assert f"The price rose {got['last'] / got['first'] - 1:.0%}" in words(report)
    assert_allclose(row["retreat"], got["last"] / got["turn"] - 1)
    assert_allclose(row["volatility"], got["volatility"])
    assert (row["tc_lower"], row["tc_upper"]) == (got["vote"].lower, got["vote"].upper)
    assert f"by more than chance explains (p = {got['oscillation'].pvalue:.3f})" in words(report)
    inside = got["average"][[tc in got["vote"] for tc in got["average"].index]]
    assert row["tc"] == inside["share"].idxmax()
    verdicts = got["verdicts"]["verdict"].droplevel("asset")
    assert verdicts[short_bubble.index[-21]] == row["earlier_verdict"]


@pytest.mark.slow
@pytest.mark.usefixtures("untested_oscillations")
def test_a_fall_is_a_negative_bubble(short_bubble):
    text = words(lp.report(1 / short_bubble))
    assert "evidence of a negative bubble" in text and "The price fell" in text


def test_without_evidence_no_later_date_is_named(calm):
    report = lp.report(calm)
    assert words(report).startswith("walk at 1975-01-31: no evidence of a bubble.")
    assert max(re.findall(DATE, report.as_html())) == "1975-01-31"
    assert "scenario" not in report.as_html()
    assert report.to_frame(["tc", "tc_lower", "tc_upper"]).isna().all(axis=None)


@pytest.mark.slow
def test_a_peg_beats_a_random_walk_but_is_no_bubble():
    (row,) = lp.report(np.random.default_rng(0).normal(1, 0.001, 120)).to_frame().itertuples()
    assert row.lr_pvalue <= 0.05 and row.verdict == "no evidence"


@pytest.mark.slow
@pytest.mark.usefixtures("untested_oscillations")
def test_the_earlier_verdict_is_that_of_a_report_twenty_observations_before(calm):
    surge = walk(pd.bdate_range(end="1975-01-31", periods=250), seed=1)
    surge.iloc[-15:] *= np.exp(np.cumsum(np.linspace(0.005, 0.05, 15)))
    now, before = (lp.report(prices) for prices in (surge, surge[:-20]))
    assert now.to_frame("verdict").squeeze() == "positive bubble"
    assert now.to_frame("earlier_verdict").squeeze() == before.to_frame("verdict").squeeze()
    assert "20 observations earlier, there was no evidence of a bubble" in words(now)
    assert lp.report(calm[:40]).to_frame("earlier_verdict").squeeze() == "not examined"


@pytest.mark.slow
@pytest.mark.usefixtures("untested_oscillations")
def test_windows_that_contradict_each_other_give_no_date(short_bubble, monkeypatch):
    empty = LevelSet(np.empty((0, 2)))
    monkeypatch.setattr("lppls_sm._studies.scale_views.vote", lambda intervals: empty)
    report = lp.report(short_bubble[-40:])
    (row,) = report.to_frame(["verdict", "tc", "warnings"]).itertuples()
    assert row.verdict == "positive bubble" and row.tc is pd.NaT and "contradict" in row.warnings
    assert "The prices do not date the end" in report.as_html()


@pytest.mark.slow
@pytest.mark.usefixtures("untested_oscillations")
def test_a_crash_after_a_larger_rise_is_quoted_as_the_fall_that_was_tested():
    prices = walk(pd.bdate_range(end="1975-01-31", periods=400), seed=1)
    prices *= np.exp(np.linspace(0, 2.2, 400))
    prices.iloc[-30:] *= np.exp(-np.cumsum(np.linspace(0.005, 0.04, 30)))
    report, start = lp.report(prices), lp.acceleration_test(np.log(prices), min_move=2).start
    fall = f"{1 - prices.iloc[-1] / prices[start]:.0%}"
    assert "negative bubble" in words(report) and "rose" not in words(report)
    assert f"The price fell {fall}, from" in words(report)
    assert f" -{fall} " in str(lp.report({"a": prices, "b": prices[:40]}))
    assert_allclose(report.to_frame("change").squeeze(), prices.iloc[-1] / prices.min() - 1)


@pytest.mark.slow
@pytest.mark.usefixtures("untested_oscillations")
def test_the_house_price_boom_is_found_and_its_top_is_in_the_range():
    houses = lp.datasets.load_house_prices()
    report = lp.report(houses, end="2005Q4")
    (row,) = report.to_frame(["verdict", "tc_lower", "tc_upper"]).itertuples()
    assert row.verdict == "positive bubble" and "GSADF with 4 lags" in words(report)
    assert row.tc_lower < houses[:"2012"].idxmax() < row.tc_upper
    assert "No risk of a loss is given, because on quarterly prices" in words(report)
    assert len(run_recipe(report, "verdicts", prices=houses)["recent"]) == 81  # twenty years


@pytest.mark.slow
@pytest.mark.parametrize(("country", "end"), [("US", "2005Q4"), ("Spain", "2006Q4")])
def test_real_house_prices_are_found_in_their_booms(shared, country, end):
    prices = lp.read_prices(shared / "panel" / "housing" / "real_prices.csv", column=country)
    assert lp.report(prices, end).to_frame("verdict").squeeze() == "positive bubble"


@pytest.mark.slow
def test_the_range_at_shanghai_holds_the_top(ssec):
    report = lp.report(ssec, end="2015-06-12")
    (row,) = report.to_frame(["verdict", "end", "tc_lower", "tc_upper"]).itertuples()
    assert row.verdict == "positive bubble" and row.tc_lower <= row.end <= row.tc_upper


@pytest.mark.slow
def test_nothing_after_the_end_is_read(calm):
    spoilt = pd.concat([calm, pd.Series([-1.0, np.nan], pd.bdate_range("1975-02-03", periods=2))])
    assert lp.report(spoilt.rename("walk"), end="1975-01").as_html() == lp.report(calm).as_html()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("index", "last"),
    [
        (
            pd.date_range(end="2024-03-11 00:00", periods=50, freq="min", tz="Asia/Tokyo"),
            "2024-03-11 00:00",
        ),
        (pd.period_range("2000Q1", periods=32, freq="Q"), "2007-10-01"),
        (pd.Index(np.arange(40) / 4), "9.75"),
    ],
)
def test_any_frequency_needs_no_options(index, last):
    prices = walk(index)
    report = lp.report(prices)
    assert words(report).startswith(f"walk at {last}: ")
    assert run_recipe(report, prices=prices)["walk"].pvalue == report.to_frame()["lr_pvalue"].item()


def in_polars(prices):
    return pl.DataFrame({"day": prices.index.date.tolist(), "close": prices.to_numpy()})[::-1]


DAYLIGHT_SAVING = pd.date_range("2024-03-09 09:00", periods=34, freq="h", tz="America/New_York")
FORMS = {
    "daylight saving": lambda prices: prices.set_axis(DAYLIGHT_SAVING),
    "dates": lambda prices: prices.set_axis(prices.index.date),
    "text": lambda prices: prices.set_axis(prices.index.strftime("%Y-%m-%d"))[::-1],
    "decimals": lambda prices: prices.map(Decimal),
    "list": lambda prices: prices.tolist(),
    "masked array": lambda prices: np.ma.masked_equal(prices.to_numpy(), prices.iloc[5]),
    "polars series": lambda prices: pl.Series(prices.to_numpy()),
    "polars frame": in_polars,
    "lazy frame": lambda prices: in_polars(prices).lazy(),
    "polars frame of two": lambda prices: in_polars(prices).with_columns(other=pl.lit(1.0)),
    "dict of frames": lambda prices: {pd.Timestamp("2020"): prices.to_frame()},
    "frame of periods": lambda prices: prices.to_period("D").to_frame(("a", 1)),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:1 asset could not be examined")
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.usefixtures("untested_oscillations", "without_pictures")
def test_the_printed_lines_run_on_every_form_of_input(calm, short_bubble, form):
    # Of several assets, only the bubbles are described.
    given = FORMS[form](short_bubble[-40:] if form == "polars frame of two" else calm[:34])
    report = lp.report(given)
    got = run_recipe(report, "oscillation", prices=given, data=given)
    row = report.to_frame(["acceleration_pvalue", "lr_pvalue"]).iloc[0]
    assert (got["test"].pvalue, got["walk"].pvalue) == (row.acceleration_pvalue, row.lr_pvalue)


@pytest.mark.slow
def test_the_page_does_not_depend_on_the_users_style(calm):
    settings = {"text.usetex": True, "timezone": "Asia/Tokyo", "axes.facecolor": "black"}
    hourly = calm[:34].set_axis(DAYLIGHT_SAVING)
    with matplotlib.rc_context(settings):
        styled = lp.report(hourly).as_html()
        assert matplotlib.rcParams["text.usetex"]
    assert styled == lp.report(hourly).as_html()


def test_an_error_of_our_own_is_raised_and_is_no_status(calm, monkeypatch):
    def broken(*arguments, **options):
        raise TypeError("our own fault")

    monkeypatch.setattr("lppls_sm._report.findings.findings_of", broken)
    with pytest.raises(TypeError, match="our own fault"):
        lp.report({"a": calm, "b": calm})


@pytest.mark.slow
def test_bars_are_drawn_without_their_weekend_and_name_their_zone(monkeypatch):
    days = ("2024-05-10 15:20", "2024-05-13 09:30")
    friday, monday = (pd.date_range(day, periods=40, freq="min", tz="Asia/Tokyo") for day in days)
    report, figures, save = lp.report(walk(friday.append(monday))), [], Figure.savefig
    assert "Times are in Asia/Tokyo." in words(report)

    def keep(fig, *args, **kwargs):
        figures.append(fig)
        save(fig, *args, **kwargs)

    monkeypatch.setattr(Figure, "savefig", keep)
    report.as_html()
    ax = figures[0].axes[0]
    pixels = ax.transData.transform(ax.lines[0].get_xydata())[:, 0]
    assert len(pixels) == 80
    assert np.diff(pixels).max() < 0.1 * ax.bbox.width < np.ptp(pixels) / 8


@pytest.mark.slow
def test_what_is_left_out_is_said(calm):
    gappy = calm.copy()
    gappy.iloc[[5, 30]] = -3.0, np.nan
    text = words(lp.report(gappy, end="1980"))
    assert f"The price is -3 at {calm.index[5].date()}" in text
    assert "The price is -3" in lp.report(gappy).to_frame("warnings").squeeze()
    assert "Left out 1 row without a price" in text and "long before 1980-12-31" in text


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda prices: prices[:31], "31 usable prices, but a report needs 32"),
        (lambda prices: prices.pct_change(), "look like returns"),
        (lambda prices: 0 * prices + 5, "constant"),
        (lambda prices: pd.concat([prices, prices[-1:]]), "duplicate"),
        (lambda prices: {"a": prices[:5], "b": prices[:6]}, "none of the 2 assets"),
        (lambda prices: {}, "one or more assets"),
    ],
)
def test_bad_prices_are_refused_with_their_cause(calm, spoil, message):
    with pytest.raises(ValueError, match=message):
        lp.report(spoil(calm))


@pytest.mark.slow
@pytest.mark.usefixtures("untested_oscillations", "without_pictures")
def test_assets_are_ranked_and_a_bad_one_spoils_nothing(short_bubble, calm, report):
    name = "<b>$x$ & =y</b>"
    data = pd.DataFrame({"calm": calm, "text": "n/a", name: short_bubble, "too": calm[:9]})
    with pytest.warns(lp.DataWarning, match="2 assets could not be examined"):
        several = lp.report(data, n_jobs=2)
    table = several.to_frame()
    assert list(table.index) == [name, "calm", "text", "too"]
    assert list(table["verdict"]) == ["positive bubble", "no evidence", *["not examined"] * 2]
    assert list(table["survives"]) == [True, False, False, False]
    small, large = table["lr_pvalue"].iloc[:2]
    assert small == report.to_frame()["lr_pvalue"].item()
    assert_allclose(table["lr_adjusted"].iloc[:2], [2 * small, max(2 * small, large)])
    page = several.as_html()
    assert "9 usable prices" in page and "<b>" not in page and "&lt;b&gt;$x$ &amp; =y" in page
    assert page.index("<h1") < page.index("<img") < page.index("<table")
    assert run_recipe(several, "oscillation", data=data)["walk"].pvalue == small


@pytest.mark.slow
def test_among_many_assets_a_strong_bubble_gets_enough_replicates_to_survive(calm):
    bubble = walk(pd.bdate_range(end="1975-01-31", periods=250), seed=2)
    bubble.iloc[-100:] *= np.exp(np.cumsum(np.linspace(0, 0.012, 100)))
    tests = RuleTests(bubble)
    few, many = (tests.pvalues_among(assets) for assets in (11, 100))
    assert (few["acceleration"], many["acceleration"]) == (1 / 1000, 1 / 4000)
    assert few["gsadf"] == many["gsadf"] == 1 / 200  # since one test that survives is enough

    tests = RuleTests(bubble)
    tests.acceleration = lp.acceleration_test(np.log(calm))
    assert tests.pvalues_among(11)["gsadf"] == 1 / 440


@pytest.mark.slow
def test_only_what_is_shown_is_computed(calm, short_bubble, monkeypatch):
    def refuse(*arguments, **keywords):
        raise AssertionError("this work is not needed")

    with monkeypatch.context() as patch:
        patch.setattr(lp.MultiScaleAnalysis, "fit", refuse)
        assert lp.report(calm).to_frame()["lr_pvalue"].item() > 0.05
        patch.setattr(Evidence, "lr_pvalue", refuse)
        assert "no evidence" in str(quiet := lp.report(calm)) and "<img" in quiet.as_html()
        patch.setattr(Evidence, "flagged_since", refuse)
        table = lp.report({"a": calm, "b": short_bubble}).to_frame(["phase", "drawdown_risk"])
        assert table["phase"].to_dict() == {"b": "under way", "a": ""} and table.shape == (2, 2)
    monkeypatch.setattr(Evidence, "lr_pvalue", refuse)
    monkeypatch.setattr(Evidence, "oscillation_pvalue", property(refuse))
    monkeypatch.setattr("lppls_sm._report.plots.pictures_of", refuse)
    assert "positive bubble" in str(lp.report({"a": calm[:34], "b": short_bubble[-40:]}))


def test_without_matplotlib_the_page_says_why_it_has_no_pictures(calm, monkeypatch):
    monkeypatch.setattr("lppls_sm._report.page.find_spec", lambda name: None)
    with pytest.warns(lp.DataWarning, match="plot"):
        assert "The pictures need matplotlib" in lp.report(calm).as_html()


@pytest.mark.slow
def test_the_command_lists_a_bad_file_and_writes_each_form(calm, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    calm.to_csv("=calm.csv")
    (tmp_path / "junk.csv").write_text("junk")
    assert main(["report", "=calm.csv", "--output", "page.html", "--progress"]) == 0
    out, err = capsys.readouterr()
    assert out == lp.report(lp.read_prices("=calm.csv").rename("walk (=calm)")).as_text() + "\n"
    assert (
        "replicates" in err
        and "lp.read_prices(&#39;=calm.csv&#39;)" in (tmp_path / "page.html").read_text()
    )

    assert main(["report", "=calm.csv", "junk.csv", "absent.csv", "--output", "table.csv"]) == 0
    assert "absent was not examined: No such file" in capsys.readouterr().out
    assert list(pd.read_csv("table.csv")["asset"]) == ["'=calm", "junk", "absent"]
    assert (
        main(["report", "junk.csv"]) == 1
        and main(["report", "=calm.csv", "--output", "a.pdf"]) == 1
    )


@pytest.mark.slow
@pytest.mark.usefixtures("untested_oscillations", "without_pictures")
def test_files_of_one_name_are_told_apart(short_bubble, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for factor, folder in enumerate("ab", 1):
        (tmp_path / folder).mkdir()
        (factor * short_bubble[-40:]).to_csv(tmp_path / folder / "prices.csv")
    assert main(["report", "a/prices.csv", "b/prices.csv", "--output", "page.html"]) == 0
    firsts = set()
    for code in re.findall(r"<pre>(.*?)</pre>", (tmp_path / "page.html").read_text(), re.DOTALL):
        exec(html.unescape(code[: code.index("\nverdicts = ")]), names := {})
        firsts.add(names["history"].iloc[0])
    assert len(firsts) == 2
