"""The user's names stay text in every form of a table."""

import csv
import html.parser
import io
import re

import numpy as np
import pandas as pd
import pytest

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
