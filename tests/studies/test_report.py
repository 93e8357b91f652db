import html
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import lppls_sm as lp
from lppls_sm._cli import main

DATE = r"\d{4}-\d\d-\d\d"


def walk(index, seed=0):
    steps = np.random.default_rng(seed).normal(0, 0.01, len(index))
    return pd.Series(100 * np.exp(steps.cumsum()), index, name="walk")


def words(report):
    return " ".join(report.as_text().split())


def run_recipe(report, **names):
    """Run the lines that the first asset's page prints, and return their variables."""
    code = html.unescape(re.search(r"<pre>(.*?)</pre>", report.as_html(), re.DOTALL)[1])
    exec(code, names)
    return names


@pytest.fixture(scope="module")
def calm():
    return walk(pd.bdate_range(end="1975-01-31", periods=60))


@pytest.fixture(scope="module")
def report(short_bubble):
    return lp.report(short_bubble)


def test_a_bubble_is_found_and_its_interval_holds_the_true_end(report):
    assert words(report).startswith("Synthetic at 1975-01-31: evidence of a bubble.")
    first, last = re.search(f"an end between ({DATE}) and ({DATE})", words(report)).groups()
    assert first <= "1975-02-09" <= last
    assert len(re.findall("<h2>(\\d)", report.as_html())) == 5
    assert report.as_html().count("<img") == 3 and "<html" not in report._repr_html_()


def test_the_printed_lines_reproduce_its_numbers(report, short_bubble):
    got, row = run_recipe(report, prices=short_bubble[::-1]), report.to_frame().iloc[0]
    assert (row["lr_pvalue"], row["gsadf_pvalue"]) == (got["walk"].pvalue, got["explosive"].pvalue)
    assert_allclose(row["change"], short_bubble.iloc[-1] / short_bubble.min() - 1)
    assert row["since"] == short_bubble.idxmin() == got["move"].index[0]
    likeliest = got["fit"].scenarios()["tc"].iloc[0]
    assert f"the likeliest is {likeliest.round('D').date()}" in words(report)
    intervals = got["scales"].likelihood_intervals()["interval"]
    assert f"{sum(likeliest in one for one in intervals)} of the 8 windows" in words(report)
    assert f"ends at {got['indicator'].to_frame()['positive'].iloc[-1]:.0%}" in report.as_html()


def test_a_fall_is_a_negative_bubble(short_bubble):
    text = words(lp.report(1 / short_bubble))
    assert "evidence of a negative bubble" in text and "The price fell" in text


def test_without_evidence_no_later_date_is_named(calm):
    report = lp.report(calm)
    assert words(report).startswith("walk at 1975-01-31: no evidence of a bubble.")
    assert max(re.findall(DATE, report.as_html())) == "1975-01-31"
    assert "The scenarios of" not in report.as_html()


def test_noise_around_a_level_beats_a_random_walk_but_is_no_bubble():
    noise = pd.Series(np.random.default_rng(0).normal(100, 1, 120))
    text = words(lp.report(noise))
    assert "no evidence" in text and "but not a steady trend" in text


def test_persistent_returns_are_judged_by_gsadf_with_lags(shared):
    houses = lp.read_prices(shared / "panel" / "monthly" / "fhfa_us_quarterly.csv")
    report = lp.report(houses, end="2012")
    assert "does not count" in words(report) and "with 4 lags" in words(report)
    assert len(run_recipe(report, prices=houses)["recent"]) == 81  # twenty years


def test_nothing_after_the_end_is_read(calm):
    spoilt = pd.concat([calm, pd.Series([-1.0, np.nan], pd.bdate_range("1975-02-03", periods=2))])
    assert lp.report(spoilt.rename("walk"), end="1975-01").as_html() == lp.report(calm).as_html()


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


def test_what_is_left_out_is_said(calm):
    gappy = calm.copy()
    gappy.iloc[[5, 30]] = -3.0, np.nan
    text = words(lp.report(gappy, end="1980"))
    assert f"The price is -3 at {calm.index[5].date()}" in text
    assert "Left out 1 row without a price" in text and "long before 1980-12-31" in text


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda prices: prices[:31], "31 usable prices, but a report needs 32"),
        (lambda prices: prices.pct_change(), "not log prices or returns"),
        (lambda prices: 0 * prices + 5, "constant"),
        (lambda prices: pd.concat([prices, prices[-1:]]), "duplicate"),
        (lambda prices: {"a": prices[:5], "b": prices[:6]}, "none of the 2 assets"),
        (lambda prices: {}, "one or more assets"),
    ],
)
def test_bad_prices_are_refused_with_their_cause(calm, spoil, message):
    with pytest.raises(ValueError, match=message):
        lp.report(spoil(calm))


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
    assert page.index("<table") < page.index("<article")
    assert run_recipe(several, data=data)["walk"].pvalue == small


def test_among_many_assets_a_strong_bubble_gets_enough_replicates_to_survive(short_bubble, calm):
    assets = {"bubble": short_bubble} | {f"walk {i}": walk(calm.index[:32], i) for i in range(10)}
    top = lp.report(assets).to_frame().iloc[0]
    assert top.name == "bubble" and top["survives"] and top["lr_pvalue"] == 1 / 440


def test_without_matplotlib_the_page_says_why_it_has_no_pictures(calm, monkeypatch):
    monkeypatch.setattr("lppls_sm._studies.report.find_spec", lambda name: None)
    with pytest.warns(lp.DataWarning, match="plot"):
        assert "The pictures need matplotlib" in lp.report(calm).as_html()


def test_the_command_lists_a_bad_file_and_writes_each_form(calm, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    calm.to_csv("=calm.csv")
    (tmp_path / "junk.csv").write_text("junk")
    assert main(["report", "=calm.csv", "--output", "page.html", "--progress"]) == 0
    out, err = capsys.readouterr()
    assert out == lp.report(lp.read_prices("=calm.csv").rename("=calm")).as_text() + "\n"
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
