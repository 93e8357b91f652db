import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from lppls_sm._cli import main

DATES = pd.bdate_range("2021-01-04", periods=200, name="date")


def panel(assets, dates=DATES):
    steps = 0.01 * np.random.default_rng(0).standard_normal((len(dates), assets))
    return pd.DataFrame(50 * np.exp(steps.cumsum(axis=0)), dates).add_prefix("S").round(2)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_clean_file_is_described_with_what_was_left_out(capsys):
    prices = panel(1)["S0"].rename("Close")
    prices.mask(prices.index == DATES[5]).to_frame().assign(Volume=range(200)).to_csv("one.csv")
    assert main(["check", "one.csv"]) == 0
    out, err = capsys.readouterr()
    for fact in ("column 'Close'", "2021-01-04 to 2021-10-08, daily", "Prices: 199", "Note: "):
        assert fact in out
    assert "Columns not used: Volume\n" in out
    assert out.endswith("Nothing is suspicious.\n") and not err


@pytest.mark.parametrize(
    ("step", "name"), [("MS", "monthly"), ("W", "weekly"), ("5min", "every 5 min")]
)
def test_the_frequency_is_named(step, name, capsys):
    panel(1, pd.date_range("2001", periods=50, freq=step, name="date")).to_csv("one.csv")
    main(["check", "one.csv"])
    assert f", {name}\n" in capsys.readouterr().out


def test_many_assets_are_counted_and_listed_on_request(capsys):
    prices = panel(60)
    prices.iloc[100:, 30:] /= 4
    prices.to_csv("wide.csv")
    assert main(["check", "wide.csv"]) == 3
    out = capsys.readouterr().out
    assert "Assets: 60" in out and "in 30 assets: split (30)" in out
    assert "and 40 more" in out and "and 10 more" in out and "S59" not in out
    assert main(["check", "wide.csv", "--all"]) == 3
    assert "- S59: On 2021-05-24 the price jumps" in capsys.readouterr().out
    assert main(["check", "wide.csv", "--column", "S0", "--column", "S1"]) == 0


def test_a_file_that_cannot_be_read_does_not_hide_the_others(capsys):
    panel(2).to_csv("two.csv")
    assert main(["check", "absent.csv", "two.csv"]) == 1
    out, err = capsys.readouterr()
    assert "Assets: 2" in out and err.startswith("lppls-sm: error: absent.csv: ")


@pytest.mark.slow
def test_the_model_is_not_loaded():
    panel(2).to_csv("two.csv")
    code = "import sys, lppls_sm._cli as cli; cli.main(['check', 'two.csv']); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "Assets: 2" in done.stdout
    assert not {"statsmodels", "lppls_sm._model", "numba"} & set(done.stdout.split())
