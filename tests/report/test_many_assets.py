"""The report and the commands on many assets, and on prices that are not what they seem."""

import html
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest

import lppls_sm as lp
from helpers import main, words
from lppls_sm._report.findings import Evidence

DATES = pd.bdate_range("2021-01-04", periods=70, name="date")
STEPS = np.random.default_rng(1).normal(0, 0.01, (70, 3))
WIDE = pd.DataFrame(50 * np.exp(STEPS.cumsum(axis=0)), DATES, ["GONE", "AAA", "NEW"]).round(2)
WIDE["AAA"] = (WIDE["AAA"] * np.exp(0.001 * 1.1 ** np.arange(70))).round(2)
WIDE.iloc[34:, 0] = WIDE.iloc[:36, 1:] = np.nan
LONG = WIDE.reset_index().melt("date", var_name="Name", value_name="close").dropna()
# All columns but those of the likelihood-ratio test, which takes most of a report's time.
COLUMNS = [
    *("verdict", "end", "since", "change", "gsadf_pvalue", "gsadf_adjusted", "survives", "status"),
    *("acceleration_pvalue", "acceleration_adjusted", "tc", "tc_lower", "tc_upper", "warnings"),
    *("earlier_verdict", "phase", "turning_point", "retreat", "volatility", "flagged_since"),
    "drawdown_risk",
]


@pytest.fixture(scope="module")
def report():
    return lp.report(WIDE)


def test_an_asset_whose_prices_ended_is_marked_and_ranked_last(report):
    table = report.to_frame("warnings")
    assert table.index[-1] == "GONE" and list(table["warnings"] != "") == [False, False, True]
    assert table.loc["GONE", "warnings"] == "The prices end at 2021-02-18, long before 2021-04-09."
    assert "in 1 of 2 assets" in words(report)
    assert "That does not count 1 whose prices have ended" in words(report)
    assert re.search(r"GONE .* ended\n", report.as_text())


@pytest.mark.slow
@pytest.mark.parametrize(
    "given",
    [
        LONG,
        pl.from_pandas(LONG).lazy(),
        LONG.set_index(["Name", "date"])["close"],
        pd.concat({"Close": WIDE, "Volume": WIDE**2}, axis=1),
        {name: WIDE[name].dropna().to_frame("Close").assign(Volume=9) for name in WIDE},
    ],
    ids=["long", "polars", "stacked", "fields", "dict of fields"],
)
@pytest.mark.usefixtures("untested_oscillations", "without_pictures")
def test_every_shape_gives_that_ranking_and_lines_that_run(report, given):
    other = lp.report(given)
    assert other.to_frame(COLUMNS).astype(str).equals(report.to_frame(COLUMNS).astype(str))
    code = html.unescape(re.search(r"<pre>(.*?)</pre>", other.as_html(), re.DOTALL)[1])
    # The lines that follow these fit the model to the same history, whatever its source.
    exec(code[: code.index("\nverdicts = ")], names := {"data": given})
    assert names["history"].tolist() == WIDE["AAA"].dropna().tolist()
    assert names["test"].pvalue == report.to_frame("acceleration_pvalue").iloc[0, 0]


@pytest.mark.slow
@pytest.mark.usefixtures("untested_oscillations", "without_pictures")
def test_the_page_of_a_ranking_reuses_the_tests_of_its_rule(short_bubble, monkeypatch):
    def refuse(*arguments, **keywords):
        raise AssertionError("this test was run already")

    ranking = lp.report({"a": short_bubble[-60:], "b": short_bubble[:40]})
    assert "positive bubble" in ranking.as_text()
    monkeypatch.setattr(Evidence, "flagged_since", lambda self, lapsed: self.history.index[-1])
    monkeypatch.setattr("lppls_sm._report.rule.gsadf", refuse)
    monkeypatch.setattr("lppls_sm._report.rule.acceleration_test", refuse)
    assert "GSADF p" in ranking.as_html()


@pytest.mark.slow
def test_a_suspicion_stands_directly_under_the_headline():
    split = WIDE["NEW"].dropna()
    split.iloc[20:] /= 4
    report = lp.report(split)
    (row,) = lp.check_prices(split).itertuples()
    assert words(report.as_text().split("\n\n")[1]) == f"{row.evidence} {row.remedy}"
    assert report.to_frame("warnings").squeeze() == f"{row.evidence} {row.remedy}"
    assert re.search(r'</h1>\s*<p class="warning">On <time>2021-03-23', report.as_html())


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    WIDE.to_csv("wide.csv")
    LONG.to_csv("long.csv", index=False)


@pytest.mark.slow
def test_the_command_ranks_one_file_without_options(files, report):
    assert main(["report", "long.csv", "--output", "table.csv"]) == 0
    table = pd.read_csv("table.csv", index_col="asset")
    assert table["acceleration_pvalue"].equals(report.to_frame(COLUMNS)["acceleration_pvalue"])


@pytest.mark.slow
def test_tickers_and_columns_may_be_repeated_and_name_the_asset(files, capsys):
    assert main(["report", "wide.csv", "--column", "NEW", "--column", "AAA"]) == 0
    assert "in 1 of 2 assets" in capsys.readouterr().out
    assert main(["report", "long.csv", "--ticker", "NEW"]) == 0
    assert capsys.readouterr().out.startswith("NEW (long) at 2021-04-09: ")
    assert main(["fit", "long.csv", "--ticker", "NEW", "--ticker", "AAA"]) == 1
    assert "one series has one column and one ticker" in capsys.readouterr().err


def test_the_other_commands_take_such_a_file(files, capsys):
    options = ["--windows", "15", "--every", "1"]
    assert main(["indicator", "wide.csv", *options, "--start", "2021-04-09"]) == 0
    rows = capsys.readouterr().out.splitlines()[1:]
    assert [row.split(",")[0] for row in rows] == list(WIDE)
    event = ["--fall", "0.005", "--horizon", "2", "--start", "2021-03-01"]
    assert main(["backtest", "long.csv", *options, *event]) == 0
    out, err = capsys.readouterr()
    assert "AAA, NEW" in out and "left out 1 asset; the first, GONE" in err


def test_an_error_shows_the_notes_from_reading_and_names_returns(files, capsys):
    WIDE["NEW"].dropna().pct_change().to_csv("returns.csv")
    assert main(["report", "returns.csv"]) == 1
    error = capsys.readouterr().err
    assert "look like returns" in error and "On reading the file: dropped 1 row" in error
