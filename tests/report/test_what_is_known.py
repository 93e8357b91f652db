"""The report says what is known and no more: reasons, dates, themes, losses and a short page."""

import io
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lppls_sm as lp
from helpers import main, words
from lppls_sm._report.findings import Dating, Evidence, Findings
from lppls_sm._report.risk import risk_of
from lppls_sm._report.rule import Floor

DAYS = pd.bdate_range(end="2021-06-30", periods=160, name="date")
SURGE = 0.015 * np.linspace(0, 1, 160) ** 3


def noise(seed, deviation=0.008):
    return np.random.default_rng(seed).normal(0, deviation, len(DAYS))


def prices_of(returns):
    return pd.Series(100 * np.exp(np.cumsum(returns)), DAYS)


@pytest.fixture
def undated(monkeypatch):
    """Skip the fits, where the end is not what is checked."""
    monkeypatch.setattr(Findings, "dating", Dating())
    monkeypatch.setattr(Evidence, "flagged_since", lambda self, lapsed=None: DAYS[-1])


def test_each_asset_has_a_reason_and_one_move(undated):
    assets = {
        "calm": prices_of(noise(0)),
        "tiny": prices_of((SURGE + noise(1)) / 20),
        "trend": prices_of(0.005 + noise(2)),
        "surge": prices_of(SURGE + noise(1)),
    }
    report = lp.report(assets)
    table = report.to_frame(["verdict", "reason", "move", "move_start", "acceleration_pvalue"])
    assert list(table.index[:2]) == ["surge", "trend"]
    assert list(table["reason"]) == ["accelerates", "large move", *["no large move"] * 2]
    assert (
        table.loc["tiny", "acceleration_pvalue"] <= 0.05
        and table.loc["tiny", "verdict"] == "no evidence"
    )
    assert "which is too small for a bubble" in words(lp.report(assets["tiny"]))
    for row in table.itertuples():
        prices = assets[row.Index]
        assert_allclose(row.move, prices.iloc[-1] / prices[row.move_start] - 1)
        cells = rf"{row.Index} .* [-+]{abs(100 * row.move):.2g}\S* +{row.move_start.date()}"
        assert re.search(cells if abs(row.move) < 1 else str(row.move_start.date()), str(report))


def test_a_calm_fund_that_regains_a_dip_is_no_bubble(shared):
    prices = lp.read_prices(shared / "cases" / "calm_fund_regains_a_dip.csv")
    assert lp.report(prices).to_frame(["verdict", "reason"]).iloc[0].tolist() == [
        "no evidence",
        "no large move",
    ]


@pytest.mark.parametrize(("name", "end"), [("doge", "2021-03-12"), ("wti", "2008-07-03")])
def test_famous_rises_that_do_not_accelerate_are_large_moves(shared, name, end):
    prices = lp.read_prices(shared / "panel" / "daily" / f"{name}.csv")
    assert lp.report(prices, end).to_frame("reason").squeeze() == "large move"


@pytest.mark.slow
@pytest.mark.usefixtures("untested_oscillations", "without_pictures")
def test_a_narrow_range_that_the_integrated_vote_leaves_open_is_not_given(shared):
    report = lp.report(lp.read_prices(shared / "panel" / "daily" / "btc.csv"), "2021-01-05")
    assert report.to_frame("tc_upper").squeeze() < pd.Timestamp("2021-02")
    for text in (words(report), report.as_html()):
        assert "prices do not date the end" in text
        assert max(re.findall(r"\d{4}-\d\d-\d\d", text)) == "2021-01-05"


def test_assets_that_ended_or_have_not_begun_do_not_count(undated):
    assets = pd.DataFrame({"surge": prices_of(SURGE + noise(1)), "calm": prices_of(noise(0))})
    assets["gone"] = assets["surge"].shift(-60)
    others = {f"later {i}": assets["calm"].shift(1, "1000D") for i in range(60)}
    columns = ["phase", "acceleration_pvalue", "acceleration_adjusted", "survives", "theme"]
    with pytest.warns(lp.DataWarning, match="60 assets could not be examined"):
        report = lp.report({**assets, **others}, DAYS[-1])
    table = report.to_frame(columns)
    assert table[:2].equals(lp.report(assets[["surge", "calm"]]).to_frame(columns))
    assert table.loc["gone", ["phase", "survives", "theme"]].tolist() == ["prices ended", False, ""]
    assert "in 1 of 2 assets: 1 under way" in words(report)
    with pytest.warns(lp.DataWarning, match="left out 60 assets"):
        history = report.history(DAYS[-1]).droplevel("date")
    assert history.loc["surge", "acceleration_pvalue"] == table.loc["surge", "acceleration_pvalue"]
    assert history.loc["gone", "phase"] == "prices ended"


def test_when_all_prices_have_ended_nothing_counts(undated):
    report = lp.report({"a": prices_of(SURGE + noise(1)), "b": prices_of(noise(0))}, "2023")
    assert str(report).startswith("No asset still has prices (prices to 2021-06-30).")
    assert "positive bubble, prices ended" in report.as_html()
    assert report.to_frame(["acceleration_adjusted", "drawdown_risk"]).isna().all(axis=None)


def test_assets_that_move_together_share_a_theme(undated):
    assets = {
        "gold": prices_of(SURGE + noise(1)),
        "silver": prices_of(1.5 * SURGE + noise(1) + noise(2) / 2).tz_localize("Asia/Tokyo"),
        "dollar": prices_of(-SURGE - noise(1) + noise(3) / 2),
        "coin": prices_of(SURGE + noise(4)),
        "calm": prices_of(noise(1)),
    }
    report = lp.report(assets)
    themes = report.to_frame("theme").squeeze()
    assert themes[["gold", "silver", "dollar"]].nunique() == 1
    assert themes[["coin", "calm"]].tolist() == ["coin", ""]
    assert "4 under way, in 2 themes (prices to 2021-06-30)" in words(report)


def test_the_size_of_the_loss_is_chosen_once(tmp_path, capsys):
    prices = prices_of(noise(0, 0.015))
    risk, report = risk_of(prices), lp.report(prices, loss=0.15)
    chance = report.to_frame("drawdown_risk").squeeze()
    assert risk.chance < chance == report.history(DAYS[-1])["drawdown_risk"].item()
    assert (
        f"losing 15% within the next year, from today's price or a later high, is {chance:.0%}"
        in words(report)
    )
    assert_allclose([risk_of(prices, loss).chance for loss in (risk.typical, risk.bad)], [0.5, 0.1])
    prices.to_csv(file := tmp_path / "prices.csv")
    assert main(["report", str(file), "--loss", "0.15", "--columns", "drawdown_risk"]) == 0
    assert_allclose(pd.read_csv(io.StringIO(capsys.readouterr().out))["drawdown_risk"], chance)
    for wrong in (0.05, 15, "0.2"):
        with pytest.raises(ValueError, match="loss must be a share from 0.1 to 0.6"):
            lp.report(prices, loss=wrong)


@pytest.mark.slow
@pytest.mark.parametrize("flagged", [0, 6, 32])
def test_a_page_of_40_assets_shows_at_most_1200_words(undated, flagged):
    drifts = [SURGE] * flagged + [0.005] * 8 + [0] * (32 - flagged)
    assets = {f"asset {i}": prices_of(drift + noise(i))[-100:] for i, drift in enumerate(drifts)}
    page = lp.report(assets).as_html()
    shown = re.sub(r"<(style|title)>.*?</\1>", "", page, flags=re.DOTALL)
    while "<details>" in shown:
        shown = re.sub(
            r"<details>((?!<details>).)*?</details>",
            "five words of its title",
            shown,
            flags=re.DOTALL,
        )
    assert len(re.sub(r"<[^>]*>", " ", shown).split()) <= 1200
    assert "2021-06-30" in re.search("<h1.*</h1>", page)[0] and "must not be added up" in shown
    assert max(row.count("<t") - 1 - row.count("<time") for row in re.findall("<tr.*", page)) == 8
    assert all(f"<td>{name}</td>" in page for name in assets)


@pytest.mark.usefixtures("untested_oscillations")
def test_a_report_pickled_before_the_floor_keeps_its_verdict(undated):
    report = lp.report(prices_of((SURGE + noise(1)) / 20))
    (found,) = report._findings.values()
    found.evidence = Evidence(found.evidence.history, floor=Floor(0, -np.inf))
    del found.evidence.floor, found.loss
    loaded = pickle.loads(pickle.dumps(report))
    assert loaded.to_frame("verdict").squeeze() == "positive bubble"
    assert loaded.history(DAYS[-1])["verdict"].item() == "positive bubble"
