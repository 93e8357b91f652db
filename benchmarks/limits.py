"""Inputs that could run on or exhaust the memory, for tests/test_limits.py."""

import io
import zipfile
from functools import partial

import numpy as np
import openpyxl
import pandas as pd

import lppls_sm as lp

MEGABYTE = 10**6


def reading(content):
    return lambda: lp.read_prices(io.BytesIO(content))


def long_file(tickers):
    """Return a file in which no two tickers share a date, so that its panel is nearly empty."""
    days = pd.date_range("1900-01-01", periods=tickers).strftime("%Y-%m-%d")
    return "".join(
        ["date,ticker,close\n", *(f"{day},T{i},1.5\n" for i, day in enumerate(days))]
    ).encode()


def large_panel(form):
    """Prepare the reading of 3,000 tickers by 20 years of days."""
    dates, rng = pd.bdate_range("2005-01-03", periods=5220, name="date"), np.random.default_rng(0)
    steps = rng.normal(0, 0.02, (len(dates), 3000))
    wide = pd.DataFrame(50 * np.exp(steps.cumsum(axis=0)), dates).add_prefix("T")
    if form == "wide CSV":
        # Formatting 15 million numbers would take longer than reading them.
        rows = wide.iloc[:, :30].round(4).to_csv(header=False, index=False).split()
        lines = (
            ",".join([f"{date:%F}", *[row] * 100]) for date, row in zip(dates, rows, strict=True)
        )
        content = "\n".join([",".join(["date", *wide]), *lines]).encode()
    elif form == "wide parquet":
        content = wide.to_parquet()
    else:
        tickers = pd.Categorical.from_codes(np.tile(np.arange(3000), len(dates)), wide.columns)
        columns = {"date": dates.repeat(3000), "ticker": tickers, "close": wide.to_numpy().ravel()}
        content = pd.DataFrame(columns).to_parquet()
    return reading_all(content)


def reading_all(content):
    return lambda: lp.read_panel(io.BytesIO(content))


def workbook(rows_as_xml):
    """Return a workbook whose one sheet has these rows."""
    empty, out = io.BytesIO(), io.BytesIO()
    openpyxl.Workbook().save(empty)
    namespace = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    sheet = f'<worksheet xmlns="{namespace}"><sheetData>{rows_as_xml}</sheetData></worksheet>'
    with zipfile.ZipFile(empty) as old, zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, sheet if name.endswith("sheet1.xml") else old.read(name))
    return out.getvalue()


def cell_in(column, row):
    return f'<row r="{row}"><c r="{column}{row}"><v>1</v></c></row>'


def spaced_times(delimiter):
    rows = (f"2020-01-02{' ' * 200_000}10:{i:02}{delimiter}{i + 1}\n" for i in range(20))
    return "".join(rows).encode()


def on_oil(work):
    return lambda: lambda: work(lp.datasets.load_wti())


# For each case, what prepares the work, and the refusal to expect or else the rows.
CASES = {
    "row 2,000,000,000": (lambda: reading(workbook(cell_in("A", 2 * 10**9))), "more rows"),
    "a cell in the last column of each row": (
        lambda: reading(workbook("".join(cell_in("XFD", i) for i in range(1, 50_000)))),
        "spans over",
    ),
    "a 100 MB line": (lambda: reading(b"1," * 50 * MEGABYTE), "line 1 has"),
    "100 MB of newlines": (lambda: reading(b"\n" * 100 * MEGABYTE), "lines exceed"),
    "200,000 spaces before a time, between spaces": (lambda: reading(spaced_times(" ")), 20),
    "the same between commas": (lambda: reading(spaced_times(",")), 20),
    "50,000 tickers, each on a date of its own": (
        lambda: reading_all(long_file(50_000)),
        "dates times assets",
    ),
    **{
        f"3,000 tickers by 20 years, as {form}": (partial(large_panel, form), 5220)
        for form in ("wide CSV", "wide parquet", "long parquet")
    },
    "200,000 multi-scale windows": (
        on_oil(lambda oil: lp.MultiScaleAnalysis(oil, windows=range(60, 200_060)).fit()),
        "windows exceed",
    ),
    "90,000 multi-scale windows": (
        on_oil(lambda oil: lp.MultiScaleAnalysis(oil, windows=range(60, 90_060)).fit()),
        "cells exceed",
    ),
    "multi-scale, range(10, 10**9)": (
        on_oil(lambda oil: lp.MultiScaleAnalysis(oil, windows=range(10, 10**9))),
        "windows exceed",
    ),
    "indicator, range(10, 10**9)": (
        on_oil(lambda oil: lp.confidence_indicator(oil, windows=range(10, 10**9))),
        "windows exceed",
    ),
    "an indicator window of 3,000,000": (
        on_oil(lambda oil: lp.confidence_indicator(oil, windows=[3 * 10**6], tc_fraction=(0, 1))),
        "observations in a window",
    ),
    "bootstrap(10**6)": (
        on_oil(lambda oil: lp.LPPLSModel.from_prices(oil, window=60).fit().bootstrap(10**6)),
        "replications exceed",
    ),
}
