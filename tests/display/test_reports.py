import csv
import html.parser
import io
import re

import numpy as np
import pandas as pd
import pytest
from statsmodels.iolib.summary2 import summary_col

import lppls_sm as lp
from helpers import SMALL

MARKUP, FORMULA = "<b>S&P_500 {50%}</b>", "=1+1"


@pytest.fixture(scope="module")
def summaries(bubble):
    exog = pd.DataFrame(
        np.random.default_rng(0).normal(size=(len(bubble), 2)), bubble.index, [MARKUP, FORMULA]
    )
    res = lp.LPPLSModel.from_prices(bubble, window=200, exog=exog).fit(**SMALL)
    scales = lp.MultiScaleAnalysis(bubble.rename(MARKUP), windows=[100], **SMALL).fit().summary()
    scales.add_extra_txt([FORMULA])
    return (
        res.summary(FORMULA, title=MARKUP),
        lp.compare_fits({MARKUP: res, FORMULA: res}, title=MARKUP),
        scales,
    )


def test_names_stay_text_in_html(summaries):
    for summary in summaries:
        parser, texts = html.parser.HTMLParser(), []
        parser.handle_data = texts.append
        parser.feed(summary._repr_html_())
        assert any(MARKUP in text for text in texts) and MARKUP not in summary.as_html()
        assert all(MARKUP not in table.as_html() for table in summary.tables)


def test_names_stay_text_in_latex(summaries):
    for summary in summaries:
        latex = summary.as_latex()
        assert r"\textless{}b\textgreater{}S\&P\_500 \{50\%\}\textless{}/b\textgreater{}" in latex
        assert not re.search(r"(?<!\\)[%_#]|[<>|^~]", latex)


def test_names_stay_text_in_csv(summaries):
    for summary in summaries:
        cells = [cell for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row]
        assert "'" + FORMULA in cells and any(MARKUP in cell for cell in cells)
        for cell in cells:
            if cell[:1] in tuple("=+-@"):
                assert np.isfinite(float(cell))


def test_summary_shows_dates_intervals_and_small_numbers(fit):
    text, interval = fit.summary().as_text(), fit.likelihood_interval("tc")
    for date in (fit.tc, interval.lower, interval.upper, fit.resid.index[0]):
        assert str(date.round("D").date()) in text
    coefficients = {row[0]: row[1:] for row in fit.summary().tables[-1].data}
    assert float(coefficients["sigma2"][0]) == pytest.approx(fit.params["sigma2"], rel=1e-3)
    assert "tc" not in coefficients and coefficients["sigma2"][3] == ""
    assert fit.summary_frame().loc["tc", ["statistic", "pvalue"]].isna().all()
    assert max(map(len, text.splitlines())) <= 80
    assert fit.summary2().as_text() == text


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
