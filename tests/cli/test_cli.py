import io
import sys

import numpy as np
import pandas as pd
import pytest

import lppls_sm as lp
from helpers import main

FIT = ["--window", "200", "--horizon", "-10", "80", "--tc-step", "5"]


@pytest.fixture
def file(bubble, tmp_path):
    bubble.to_csv(tmp_path / "prices.csv")
    return str(tmp_path / "prices.csv")


def test_fit_prints_the_summary_of_the_library(file, capsys):
    assert (
        main(
            [
                "fit",
                file,
                "--window",
                "200D",
                "--horizon",
                "-240h",
                "80D",
                "--errors",
                "ar1",
                "--fill-holidays",
            ]
        )
        == 0
    )
    res = lp.LPPLSModel.from_prices(lp.read_prices(file), window=200, errors="ar1").fit((-10, 80))
    assert capsys.readouterr() == (res.summary().as_text() + "\n", "")


@pytest.mark.parametrize(
    ("suffix", "start"),
    [("txt", "LPPLS"), ("html", "<!DOCTYPE"), ("tex", "\\begin"), ("csv", "tc,date")],
)
def test_output_formats(file, tmp_path, suffix, start):
    assert main(["fit", file, *FIT, "--output", str(tmp_path / f"out.{suffix}")]) == 0
    assert (tmp_path / f"out.{suffix}").read_text().startswith(start)


@pytest.mark.parametrize(
    ("arguments", "cls"),
    [
        (["fit", *FIT], lp.LPPLSResults),
        (
            ["multiscale", "--windows", "100:200:50", "--end", "1974-12-01", "--end", "1974-11-01"],
            lp.MultiScaleAnalysis,
        ),
        (["indicator", "--windows", "50,80", "--start", "1974-12-01"], lp.ConfidenceIndicator),
    ],
)
def test_each_command_writes_a_plot_and_its_results(file, tmp_path, arguments, cls):
    outputs = ["--plot", str(tmp_path / "a.png"), "--output", str(tmp_path / "a.pkl")]
    assert main([arguments[0], file, *arguments[1:], *outputs]) == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert type(cls.load(tmp_path / "a.pkl")) is cls


def test_table_on_stdout_and_the_rest_on_stderr(bubble, capsys, monkeypatch):
    text = bubble.to_csv() + "1975-01-02,null\n"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    arguments = ["indicator", "-", "--windows", "50,80", "--start", "1974-12-23", "--progress"]
    assert main(arguments) == 0
    out, err = capsys.readouterr()
    table = pd.read_csv(io.StringIO(out))
    assert list(table.columns[:3]) == ["date", "positive", "negative"] and len(table) == 8
    assert "note: dropped 1 row" in err and "100%" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "nowhere.csv"], "nowhere.csv: No such file"),
        (["fit", "{}", "--end", "soon"], "not a date"),
        (["fit", "{}", "--window", "3"], "too few"),
        (["fit", "{}", "--output", "{}"], "overwrite"),
        (["fit", "{}", "--output", "a.docx"], "must end in"),
        (["fit", "{}", "--plot", "no/such/a.png"], "folder does not exist"),
        (["fit", "{}", "--errors", "garch"], "invalid choice"),
        (["multiscale", "{}", "--windows", "1:x"], "FIRST:LAST:STEP"),
        (["indicator", "{}", "--windows", "5"], "at least 10"),
        ([], "required"),
    ],
)
def test_errors_are_one_line(file, capsys, arguments, message):
    with pytest.raises(SystemExit) as stop:
        sys.exit(main([argument.format(file) for argument in arguments]))
    out, err = capsys.readouterr()
    assert stop.value.code and not out
    assert message in err and err.startswith("lppls-sm: error: ") and err.count("\n") == 1


def test_a_missing_extra_says_what_to_install(file, capsys, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert main(["fit", file, "--plot", str(tmp_path / "a.png")]) == 1
    assert "pip install matplotlib" in capsys.readouterr().err


def test_version(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"lppls-sm {lp.__version__}\n"


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["iid", "robust"])
def test_the_sign_of_the_bubble_can_be_chosen(bubble, tmp_path, capsys, errors):
    (1 / bubble).to_csv(tmp_path / "falling.csv")
    arguments = ["fit", str(tmp_path / "falling.csv"), "--window", "400", "--errors", errors]
    for flags, verdict in (([], "no"), (["--bubble", "negative"], "yes")):
        assert main([*arguments, *flags]) == 0
        (line,) = (row for row in capsys.readouterr().out.splitlines() if row[:9] == "Qualifies")
        assert line.split()[-1] == verdict


@pytest.mark.slow
@pytest.mark.parametrize("extent", [["--window", "100"], ["--windows", "60,100"]])
def test_the_tests_print_the_summaries_of_the_library(file, tmp_path, capsys, extent):
    files = ["--output", str(tmp_path / "tests.csv"), "--plot", str(tmp_path / "tests.png")]
    assert main(["test", file, *extent, "--reps", "19", "--null", "trend", *files]) == 0
    prices = lp.read_prices(file)
    if extent[0] == "--window":
        tested = lp.LPPLSModel.from_prices(prices, window=100, errors="robust").fit()
    else:
        tested = lp.MultiScaleAnalysis(prices, windows=[60, 100], errors="robust").fit()
    log_prices = np.log(prices["1974-09-23":]).rename("log(Synthetic)")
    history = log_prices if extent[0] == "--window" else np.log(prices).rename(log_prices.name)
    tests = (
        tested.lr_test("trend", 19),
        lp.gsadf(log_prices, reps=19),
        lp.acceleration_test(history, reps=19),
    )
    assert capsys.readouterr().out == "\n\n".join(t.summary().as_text() for t in tests) + "\n"
    assert "p-value" in (tmp_path / "tests.csv").read_text() and (tmp_path / "tests.png").exists()


def test_gsadf_takes_its_method_and_a_criterion_for_its_lags(file, capsys):
    flags = ["--window", "100", "--reps", "3", "--lags", "bic", "--method", "monte_carlo"]
    assert main(["test", file, *flags]) == 0
    log_prices = np.log(lp.read_prices(file)["1974-09-23":]).rename("log(Synthetic)")
    expected = lp.gsadf(log_prices, "bic", reps=3, method="monte_carlo")
    assert expected.summary().as_text() in capsys.readouterr().out


@pytest.mark.slow
def test_backtest_scores_several_files_and_names_a_bad_one(bubble, tmp_path, capsys):
    assets = {"up": bubble, "down": 1 / bubble.iloc[100:]}
    files = [str(tmp_path / f"{name}.csv") for name in assets]
    for path, prices in zip(files, assets.values(), strict=True):
        prices.to_csv(path)
    flags = ["--windows", "40,60", "--filter", "lppls", "--fall", "0.5sd", "--horizon", "10"]
    assert main(["backtest", *files, *flags, "--plot", str(tmp_path / "record.png")]) == 0
    options = {"dates": slice(None, None, 21), "windows": [40, 60], "constraints": "lppls"}
    signals = {
        k: lp.confidence_indicator(p, **options).to_frame()["positive"] for k, p in assets.items()
    }
    expected = lp.backtest(signals, assets, "0.5sd", 10).summary().as_text()
    assert capsys.readouterr().out == expected + "\n"
    (tmp_path / "bad.csv").write_text("nothing")
    assert main(["backtest", *files, str(tmp_path / "bad.csv")]) == 1
    assert "bad.csv: found no row" in capsys.readouterr().err


def test_the_commands_take_alpha(tmp_path, capsys):
    lp.datasets.load_wti()[:"2008-07-03"].to_csv(file := tmp_path / "oil.csv")
    for command, expected in (
        (["fit", "--window", "90"], "nominal level 90%"),
        (["multiscale", "--windows", "60,90"], "the vote 90%"),
    ):
        assert main([*command, str(file), "--alpha", "0.1"]) == 0
        assert expected in " ".join(capsys.readouterr().out.split())


def test_the_command_keeps_the_traceback_of_our_own_type_error(tmp_path, monkeypatch, capsys):
    lp.datasets.load_wti().to_csv(path := tmp_path / "oil.csv")
    assert main(["fit", str(path), "--end", "2008", "--window", "100", "--horizon", "1", "x"]) == 1
    monkeypatch.setattr("lppls_sm._model.model.fit_options", None)
    with pytest.raises(TypeError, match="not callable"):
        main(["fit", str(path)])
