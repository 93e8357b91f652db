import re
import shutil
import subprocess
import sys

import docx
import numpy as np
import pandas as pd
import pytest
from statsmodels.iolib.summary2 import summary_col

import lppls_sm as lp
from helpers import SMALL

HOSTILE = r"\input{x} S&P_5 <=-1e-05 50% $"
SHAPE = ["m", "omega", "D"]


@pytest.fixture(scope="module")
def houses():
    return lp.datasets.load_house_prices()[:"2005"]


@pytest.fixture(scope="module")
def windows(houses):
    return lp.MultiScaleAnalysis(
        houses, windows=[2922, 4383], horizon=(1, 1826), errors="ar1"
    ).fit()


@pytest.fixture(scope="module")
def hostile(houses, windows):
    exog = pd.DataFrame(np.random.default_rng(0).normal(size=(len(houses), 2)), houses.index)
    model = lp.LPPLSModel.from_prices(houses, window=4383, exog=exog.set_axis(["nu", "[&"], axis=1))
    fits = {HOSTILE: windows[4383], "b": model.fit((1, 1826))}
    return lp.compare_fits(fits, title=HOSTILE, tests={HOSTILE: [1e-5, None]})


def assert_shows(cell, interval):
    ends = [float(end) for end in re.findall(r"\d+\.\d+", cell)]
    assert ends == pytest.approx(np.ravel(interval.segments), abs=1e-3, rel=1e-3)
    assert ("<=" in cell, ">=" in cell) == tuple(interval.truncated)
    assert ("uninformative" in cell) == interval.uninformative


@pytest.mark.slow
@pytest.mark.parametrize("method", ["integrated", "modified"])
def test_the_intervals_are_those_of_the_results(windows, method):
    res = windows[2922]
    table = lp.compare_fits([res], uncertainty=method, alpha=0.1, digits=3)
    cells = table.to_frame()["(1)"]
    for name in SHAPE:
        used = "quadratic" if (name, method) == ("D", "modified") else method
        interval = res.likelihood_interval(name, method=used, tc="free", alpha=0.1)
        assert_shows(cells[f"{name} interval"], interval)
    tc = res.likelihood_interval(method=method, alpha=0.1)
    assert re.findall(r"[\d-]{10}", cells["tc interval"]) == re.findall(r"[\d-]{10}", str(tc))
    assert "m se" not in cells and cells["A se"] == f"({res.bse['A']:.3f})"
    assert "nominal level 90%" in table.extra_txt and "understate" not in table.extra_txt


def test_a_random_walk_is_marked_as_uninformative():
    walk = np.exp(np.random.default_rng(0).normal(0, 0.01, 80).cumsum())
    res = lp.LPPLSModel.from_prices(walk, errors="ar1").fit((1, 30))
    table = lp.compare_fits([res], uncertainty="integrated", rows=["tc", "omega"])
    cells = table.to_frame()["(1)"]
    assert "uninformative" in cells["tc interval"] and "uninformative" in cells["omega interval"]
    assert "do not tell" in table.extra_txt and "not ruled out" in table.extra_txt


def test_the_default_ends_with_intervals_even_without_data(houses):
    res = lp.LPPLSModel.from_prices(houses, window=4383).fit((1, 1826))
    table = lp.compare_fits([res])
    *_, last_released, m, omega, damping = table.tables[0].data
    assert last_released[0] == "AIC" and "understate" in table.extra_txt
    for name, (label, cell) in zip(SHAPE, (m, omega, damping), strict=True):
        assert label == f"{name} interval"
        assert_shows(cell, res.likelihood_interval(name, tc="free"))
    bare = lp.LPPLSModel.from_prices(houses, window=4383).fit((1, 1826))
    bare.remove_data()
    assert "m interval" in lp.compare_fits([bare]).to_frame().index


@pytest.mark.slow
def test_a_fit_without_a_likelihood_is_refused_or_marked(houses, windows):
    loss = lp.QuantileLPPLSModel.from_prices(houses, window=2922).fit((100, 700), tc_step=300)
    fits = {"a": windows[2922], "median": loss}
    with pytest.raises(NotImplementedError, match="'median', the integrated likelihood needs"):
        lp.compare_fits(fits, uncertainty="integrated")
    assert lp.compare_fits(fits).to_frame().loc["m interval", "median"] == "none"


def test_windows_become_rows_and_skipped_ones_are_named(houses):
    with pytest.warns(lp.DataWarning, match="skipped"):
        scales = lp.MultiScaleAnalysis(houses, windows=[200, 4383], horizon=(1, 1826)).fit()
    table = lp.compare_fits(scales, rows=["sigma2", "m"], digits=1, transpose=True)
    params, bse = scales[4383].params, scales[4383].bse
    assert [list(row) for row in table.tables[0].data] == [
        ["Window", "sigma2", "m"],
        ["4383", f"{params['sigma2']:.2g}", f"{params['m']:.1f}"],
        ["", f"({bse['sigma2']:.2g})", f"({bse['m']:.2g})"],
    ]
    assert list(table.to_frame()) == ["sigma2", "sigma2 se", "m", "m se"]
    assert "Window 200 was skipped" in table.extra_txt
    dates = lp.MultiScaleAnalysis(houses, end=["2004-10-01", "2005-10-01"], windows=[2922]).fit()
    assert list(lp.compare_fits(dates).to_frame()) == ["2004-10-01, 2922", "2005-10-01, 2922"]


@pytest.mark.slow
def test_every_kind_of_test_gives_its_pvalue(houses, windows):
    res, y = windows[4383], np.log(houses)
    tests = {
        "LR": res.lr_test(reps=9),
        "Lomb": res.lomb_test(reps=9),
        "Acceleration": lp.acceleration_test(y),
        "GSADF": lp.gsadf(y, lags="bic", method="monte_carlo"),
    }
    with pytest.warns(UserWarning, match="too few ever to reject"):
        residuals = res.residual_tests(reps=9)
    given = {name: {4383: test} for name, test in tests.items()} | {"": {"12Y": residuals}}
    table = lp.compare_fits(windows, rows=["AIC"], tests=given)
    frame, notes = table.to_frame()[1:], " ".join(table.as_text().split())
    assert "'Lomb' has 9 replicates, too few" in notes
    assert "'GSADF' is of" in notes
    assert "'LR' is of" not in notes
    assert "different samples do not compare" in notes
    assert "nominal level" not in notes
    assert list(frame.index) == [f"{name} p-value" for name in [*tests, *residuals["test"]]]
    expected = [*(test.pvalue for test in tests.values()), *residuals["pvalue"]]
    assert frame["4383"].astype(float).tolist() == pytest.approx(expected, abs=5e-4)
    assert set(frame["2922"]) == {""}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"uncertainty": "wald"}, "uncertainty must be one of"),
        ({"rows": ["w"]}, "each of rows must be one of 'tc', 'm'"),
        ({"rows": "m"}, "list of one or more"),
        ({"digits": -1}, "whole number"),
        ({"tests": {"a": [0.1, 0.2]}}, "must be a dict whose keys are among"),
        ({"tests": {"a": {2922: np.nan}}}, "p-value from 0 to 1"),
    ],
)
def test_bad_options_are_named(windows, options, message):
    with pytest.raises(ValueError, match=message):
        lp.compare_fits(windows, **options)


def test_entries_must_match_the_fits(windows):
    with pytest.raises(KeyError, match="there is no window 90"):
        lp.compare_fits(windows, tests={"a": {90: 0.1}})
    with pytest.raises(ValueError, match="each of the 2 fits"):
        lp.compare_fits([windows[2922], windows[4383]], tests={"a": [0.1]})


def test_latex_sets_symbols_and_leaves_names_as_text(hostile):
    latex = hostile.as_latex(caption="A & B", label="tab:a", notes=["5%"])
    for part in (r"\caption{A \& B}", r"\label{tab:a}", "\n5\\%\n", "\n$\\omega$ &", "\nnu &"):
        assert part in latex
    assert r"1.0$\times10^{-5}$" in latex and r"\textless{}=-1e-05" in latex
    assert r"\input" not in latex and r"\begin{table}" not in hostile.as_latex()
    with pytest.raises(ValueError, match="label may hold"):
        hostile.as_latex(label="a}")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(hostile, tmp_path):
    body = hostile.as_latex() + hostile.as_latex(label="tab:a_b")
    page = (
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    (tmp_path / "a.tex").write_text(page, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    assert done.returncode == 0, done.stdout


def test_word_holds_a_real_table(hostile, tmp_path, monkeypatch):
    hostile.to_docx(tmp_path / "a.docx", notes=["<b>"])
    document = docx.Document(tmp_path / "a.docx")
    cells = [[cell.text for cell in row.cells] for row in document.tables[0].rows]
    assert [paragraph.text for paragraph in document.paragraphs] == [HOSTILE, "Notes. <b>"]
    assert cells[0] == ["", HOSTILE, "b"] and len(cells) == len(hostile.tables[0].data)
    assert ["ω", *hostile.to_frame().loc["omega"]] in cells
    monkeypatch.setitem(sys.modules, "docx", None)
    with pytest.raises(ImportError, match="pip install python-docx"):
        hostile.to_docx(tmp_path / "b.docx")


@pytest.mark.filterwarnings("ignore:Wald intervals are often")
def test_side_by_side_tables(fit):
    other = lp.PowerLawModel.from_prices(np.exp(fit.resid + fit.fittedvalues), errors="ar1").fit(
        **SMALL
    )
    stock = summary_col([fit, other], model_names=["a", "b"]).tables[0]
    assert stock.loc["m"].tolist() == [f"{res.params['m']:.4f}" for res in (fit, other)]
    rows = {row[0]: row[1:] for row in lp.compare_fits([fit, other]).tables[0].data}
    assert rows["tc"] == [str(res.tc.round("D").date()) for res in (fit, other)]
    assert rows["omega"][1] == rows["D"][1] == rows["rho"][0] == ""
    assert rows["5% interval"][0] == str(fit.likelihood_interval().lower.round("D").date())


def test_an_interval_that_is_not_shown_is_not_computed(bubble, monkeypatch):
    from lppls_sm._model.interval_methods import MODIFIED

    res, asked, interval = lp.LPPLSModel.from_prices(bubble, window=90).fit(), [], MODIFIED.interval
    monkeypatch.setattr(
        type(MODIFIED), "interval", lambda _, *args: asked.append(args[1]) or interval(*args)
    )
    lp.compare_fits([res], uncertainty="modified", rows=["tc", "m"])
    assert "m" in asked and "omega" not in asked
