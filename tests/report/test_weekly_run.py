"""What a regular run needs: the phase, the risk, the news and the history."""

import io
import re
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import lppls_sm as lp
from helpers import main, words
from lppls_sm._report.findings import Evidence
from lppls_sm._report.risk import risk_of
from lppls_sm._report.rule import move_of

DAYS = pd.bdate_range(end="2021-06-30", periods=160, name="date")
EARLIER = DAYS[-13]
SHARED = ["verdict", "phase", "gsadf_pvalue", "acceleration_pvalue"]
SHARED += ["retreat", "volatility", "drawdown_risk"]


def walk(index, deviation=0.005, seed=0):
    steps = np.random.default_rng(seed).normal(0, deviation, len(index))
    return pd.Series(100 * np.exp(steps.cumsum()), index)


def surge(length, steepest, after=(), seed=0):
    """Returns that grow for so many days, and then those that come `after`."""
    drift = np.r_[steepest * np.linspace(0, 1, length) ** 2, after]
    return walk(DAYS, seed=seed) * np.exp(np.r_[np.zeros(len(DAYS) - len(drift)), drift].cumsum())


ASSETS = pd.DataFrame(
    {
        "calm": walk(DAYS, seed=1),
        "turned": surge(70, 0.04, after=[-0.13, -0.13]),
        "dropped": surge(25, 0.015, after=[-0.009] * 12),
        "new": surge(12, 0.05),
        "small": surge(120, 0.01),
        "large": surge(120, 0.01) ** 1.5,
    }
)


@pytest.fixture(scope="module")
def ranking():
    return lp.report(ASSETS, earlier=EARLIER)


@pytest.mark.parametrize(
    ("prices", "rose", "turn", "turned"),
    [
        ([100, 1000, 801], True, 1, False),
        ([100, 1000, 799], True, 1, True),
        ([81, 256, 230, 256], True, 3, False),
        ([100, 146.41, 133.2], True, 1, False),  # a quarter of that rise in logs leads to 133.1
        ([100, 146.41, 133.0], True, 1, True),
        ([300, 100, 250], True, 2, False),
        ([100, 200, 50], True, 1, True),
        ([1000, 100, 119], False, 1, False),
        ([1000, 100, 121], False, 1, True),
    ],
)
def test_a_move_reverses_by_a_fifth_of_the_price_or_a_quarter_of_its_run(
    prices, rose, turn, turned
):
    move = move_of(pd.Series(prices, dtype=float), rose)
    assert (move.turn, move.reversed) == (turn, turned)
    assert_allclose(move.retreat, prices[-1] / prices[turn] - 1)


@pytest.mark.slow
@pytest.mark.usefixtures("untested_oscillations")
def test_a_reversed_bubble_leads_with_that_and_forecasts_no_end():
    prices = ASSETS["turned"]
    report, high = lp.report(prices), prices.idxmax()
    (row,) = report.to_frame(["verdict", "phase", "turning_point", "retreat", "tc"]).itertuples()
    assert (row.verdict, row.phase, row.turning_point) == ("positive bubble", "reversed", high)
    assert_allclose(row.retreat, prices.iloc[-1] / prices.max() - 1)
    assert words(report).startswith(
        f"turned at 2021-06-30: a bubble has reversed, and the price is {-row.retreat:.0%} below "
        f"its high of {high.date()}."
    )
    assert row.tc is not pd.NaT and not re.search("may end|likeliest", report.as_html())
    past = pd.read_csv(files("lppls_sm._report") / "outcomes.csv", index_col=[0, 1])
    dates, regained = past.loc["positive bubble", "reversed"]
    assert f"after {regained / dates:.0%} of {dates} reversals" in words(report)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "end", "turn"),
    [
        ("btc", "2018-02-06", "2017-12-16"),
        ("gold", "1980-03-18", "1980-01-21"),
        ("shanghai", "2015-07-01", "2015-06-12"),
    ],
)
def test_real_bubbles_are_reversed_after_their_tops(shared, name, end, turn):
    report = lp.report(lp.read_prices(shared / "panel" / "daily" / f"{name}.csv"), end)
    (row,) = report.to_frame(["phase", "turning_point"]).itertuples()
    assert (row.phase, row.turning_point) == ("reversed", pd.Timestamp(turn))


@pytest.mark.slow
@pytest.mark.usefixtures("untested_oscillations")
def test_at_a_record_high_the_bubble_has_not_ended_already(ssec):
    report = lp.report(ssec, "2015-06-12")
    assert report.to_frame("tc_lower").squeeze() < pd.Timestamp("2015-06-12")
    assert "already" not in words(report)


@pytest.mark.parametrize(("frequency", "a_year"), [("B", 261), ("D", 365), ("W", 52), ("MS", 12)])
def test_the_volatility_is_that_of_a_year_at_any_spacing(frequency, a_year):
    times = pd.date_range("1980", periods=501, freq=frequency)
    zigzag = pd.Series(np.exp(0.3 / np.sqrt(a_year) * (np.arange(501) % 2)), times)
    assert_allclose(risk_of(zigzag).volatility, 0.3, rtol=0.03)


def test_the_risk_is_the_fitted_logit_and_agrees_with_the_bad_year():
    model = pd.read_csv(files("lppls_sm._report") / "risk.csv", index_col=0).loc["daily"]
    risks = [risk_of(walk(DAYS, deviation)) for deviation in np.geomspace(0.004, 0.06, 30)]
    for risk in risks:
        odds = np.exp(model["intercept"]) * risk.volatility ** model["slope"]
        assert_allclose(risk.chance, odds / (1 + odds))
        assert (risk.bad > 0.4, risk.typical > 0.4) == (risk.chance > 0.1, risk.chance > 0.5)
    assert risks[0].chance < 0.01 and risks[-1].chance > 0.7


MONTHS = pd.date_range("1990", periods=240, freq="MS")


@pytest.mark.slow
@pytest.mark.usefixtures("untested_oscillations")
@pytest.mark.parametrize(
    ("prices", "reason"),
    [
        (walk(MONTHS, 0.05), None),
        (walk(MONTHS, 0.05).rolling(4).mean().dropna(), "these returns persist"),
        (walk(DAYS, 1e-5), "a peg can break"),
        (walk(DAYS[:60]), "it needs 61 daily prices"),
        (walk(pd.RangeIndex(90)), "with dates"),
        (walk(pd.date_range("2020", periods=90, freq="h")), "only on daily"),
        (walk(DAYS) / np.where(DAYS[99] < DAYS, 4, 1), "the prices are in doubt"),
    ],
)
def test_a_risk_is_given_or_else_the_reason(prices, reason):
    report = lp.report(prices)
    assert np.isnan(report.to_frame("drawdown_risk").squeeze()) == bool(reason)
    assert (reason or "The verdict adds nothing") in words(report)


@pytest.mark.slow
def test_a_ranking_counts_its_rows_and_puts_bubbles_under_way_first(ranking):
    table = ranking.to_frame(["phase", "acceleration_pvalue"])
    assert list(table.index[:4]) == ["large", "small", "new", "turned"]
    assert table["acceleration_pvalue"].iloc[:2].tolist() == [0.001, 0.001]
    assert list(table["phase"]) == [*["under way"] * 3, "reversed", "", ""]
    assert str(ranking).startswith("Evidence of a bubble in 4 of 6 assets: 3 under way and 1 rev")


@pytest.mark.slow
@pytest.mark.usefixtures("untested_oscillations", "without_pictures")
def test_a_ranking_opens_with_what_is_new(ranking):
    since = ranking.to_frame("flagged_since")["flagged_since"]
    before = lp.report(ASSETS, EARLIER).to_frame(["verdict", "flagged_since"])
    assert ranking.to_frame("earlier_verdict").squeeze().to_dict() == before["verdict"].to_dict()
    title, new, turned, dropped = str(ranking).split("\n\n")[1].splitlines()
    assert title == f"New since {EARLIER.date()}:" and since["new"] > EARLIER
    assert new == f"- Newly flagged: new, a positive bubble flagged since {since['new'].date()}."
    assert turned.startswith("- Reversed: turned,") and str(since["turned"].date()) in turned
    assert dropped.startswith("- Dropped: dropped, was") and since["dropped"] is pd.NaT
    assert str(before.loc["dropped", "flagged_since"].date()) in dropped
    assert ranking.as_html().index("Newly flagged") < ranking.as_html().index("<table")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["new", "large"])
def test_flagged_since_is_where_the_history_changes(name):
    report = lp.report(ASSETS[name])
    first = DAYS.get_loc(report.to_frame("flagged_since").squeeze())
    before, *since = report.history(DAYS[first - 1 :])["verdict"]
    assert before != "positive bubble" and set(since) == {"positive bubble"}


@pytest.mark.slow
def test_the_history_equals_the_reports_at_its_dates():
    assets = ASSETS[["turned", "new", "calm"]].copy()
    assets.iloc[:100, 1] = assets.iloc[-40:, 2] = np.nan
    dates = [DAYS[110], "2021-05", "2021-06-27", DAYS[-1]]
    history = lp.report(assets).history(dates)
    assert len(history) == 12 and "11 usable prices" in history.loc["new", "status"].iloc[0]
    assert list(history.loc["calm", "warned"]) == [False, True, True, True]
    for date, label in zip(dates, history.index.unique("date"), strict=True):
        with pytest.warns(lp.DataWarning) if date == DAYS[110] else np.errstate():
            expected = lp.report(assets, date).to_frame([*SHARED, "status"])
        rows = history.xs(label, level="date").loc[expected.index, list(expected)]
        assert rows.astype(str).to_dict() == expected.astype(str).to_dict()


@pytest.mark.slow
def test_later_prices_and_other_assets_change_no_row_of_the_history():
    assets, dates = ASSETS[["turned", "large"]].copy(), slice(DAYS[100], DAYS[140], 20)
    report = lp.report(assets)
    assets.iloc[141:] *= np.geomspace(3, 0.1, 19)[:, None]
    assets.iloc[150, 0] = -1.0
    with pytest.warns(lp.DataWarning, match="could not be examined"):
        altered = lp.report(assets, n_jobs=2).history(dates)
    assets.iloc[:] = 1.0
    assert_frame_equal(report.history(dates), altered, check_exact=True)
    alone = lp.report(ASSETS["large"]).history(dates)
    assert_frame_equal(alone.loc["large"], altered.loc["large"], check_exact=True)


@pytest.mark.slow
def test_the_history_feeds_a_backtest():
    oil = lp.datasets.load_wti()
    signal = lp.report(oil).history(slice("2005-06", "2009-06", 60))["drawdown_risk"]
    record = lp.backtest(signal, oil, fall=0.1, horizon=60)
    assert_allclose(record.to_frame()["signal"], signal)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda calm: lp.report(calm).to_frame(["phases"]), "not 'phases'"),
        (lambda calm: lp.report(calm, "2021-05", earlier="2021-06"), "after the end"),
        (lambda calm: lp.report(calm, earlier="soon"), "earlier"),
        (lambda calm: lp.report(calm, "2021-05").history("2021-06-01"), "the report ends at"),
        (lambda calm: lp.report(calm).history([]), "selects no date"),
    ],
)
def test_a_bad_argument_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(ASSETS["calm"])


def test_an_asset_whose_model_is_refused_keeps_its_verdict(monkeypatch):
    def refuse(self):
        raise ValueError("too many values of tc")

    monkeypatch.setattr(Evidence, "_analysis", refuse)
    monkeypatch.setattr("lppls_sm._report.findings.is_refusal", lambda error: True)
    with pytest.warns(lp.DataWarning, match="has no lr_pvalue: too many"):
        row = lp.report(ASSETS[["new", "calm"]]).to_frame().loc["new"]
    assert row["verdict"] == "positive bubble" and "too many values" in row["warnings"]
    assert row[["lr_pvalue", "lr_adjusted", "tc"]].isna().all()


@pytest.mark.slow
def test_the_command_takes_an_earlier_date_and_columns(ranking, tmp_path, capsys):
    ASSETS.to_csv(file := tmp_path / "assets.csv")
    command = ["report", str(file), "--earlier", str(EARLIER.date()), "--columns"]
    assert main([*command, "earlier_verdict, verdict"]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out), index_col="asset")
    assert_frame_equal(table, ranking.to_frame(["earlier_verdict", "verdict"]))
    assert main([*command, "verdict", "--output", str(tmp_path / "page.html")]) == 1


@pytest.mark.slow
@pytest.mark.usefixtures("untested_oscillations")
def test_the_news_names_the_assets_of_which_nothing_is_known():
    broken, split = ASSETS["large"].copy(), ASSETS["large"].copy()
    broken.iloc[-2], split.iloc[-2:] = 0, split.iloc[-2:] / 2
    assets = {"dead": ASSETS["calm"][:-6], "broken": broken, "split": split}
    with pytest.warns(lp.DataWarning, match="could not be examined"):
        news = lp.report(assets, DAYS[-1], earlier=DAYS[-6]).as_text().split("\n\n")[:2]
    assert "That does not count 1 that could not be examined." in news[0]
    assert news[1].endswith("check the prices.\n- No new price: dead.\n- Not examined: broken.")


def test_an_earlier_date_after_every_price_is_refused():
    with pytest.raises(ValueError, match="after the last price"):
        lp.report(ASSETS[["calm", "new"]], earlier="2022-01-01")


def test_a_gap_or_a_frozen_price_gives_no_risk():
    prices = walk(pd.bdate_range("2015", "2021"), 0.01)
    frozen = prices.mask(prices.index > "2020-09").ffill()
    assert 0 < risk_of(prices).chance < 1
    for faulty in (prices.drop(prices["2019":"2020-06"].index), frozen):
        assert np.isnan(risk_of(faulty).volatility)
        assert "a gap, or stand still" in risk_of(faulty).obstacle


def test_a_move_knows_an_older_high_above_its_turn():
    prices = pd.Series(np.exp(np.interp(np.arange(160), [0, 40, 80, 159], [0, 1, -1, 0.5])), DAYS)
    move = move_of(prices, rose=True)
    assert (move.turn, move.older_extreme) == (DAYS[-1], DAYS[40])
    assert move_of(prices[80:], rose=True).older_extreme is None


@pytest.mark.slow
def test_a_history_stops_at_the_end_and_feeds_a_backtest_whatever_the_keys():
    days = pd.bdate_range("2015", "2021")
    prices = {key: walk(days, 0.02, key) for key in (1, 2)}
    history = lp.report(prices, "2019-12-31").history(slice("2017", "2030", 100))
    assert history.index.get_level_values("date").max() <= pd.Timestamp("2019-12-31")
    record = lp.backtest(history["volatility"], prices, fall=0.1, horizon=60)
    assert len(record.to_frame()) == len(history)
