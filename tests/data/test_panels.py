"""Many assets in one file or frame, in any of the shapes that people keep them in."""

import csv
import gzip
import io
import re
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import lppls_sm as lp
from helpers import damaged
from lppls_sm._data.panels import by_asset

pytestmark = pytest.mark.filterwarnings("ignore::lppls_sm.DataWarning")

DATES = pd.DatetimeIndex(pd.bdate_range("2021-01-04", periods=40).strftime("%Y-%m-%d"), name="Date")
STEPS = np.random.default_rng(0).normal(0, 0.02, (40, 3))
PANEL = pd.DataFrame(900 * np.exp(STEPS.cumsum(axis=0)), DATES, ["AAA", "BRK.B", "NEW"]).round(2)
PANEL.iloc[36:, 1] = PANEL.iloc[:3, 2] = PANEL.iloc[20, 0] = np.nan
FIELDS = pd.concat({"Open": PANEL + 1, "Close": PANEL, "Volume": PANEL * 0 + 123456789}, axis=1)
LONG = FIELDS.rename_axis(columns=[None, "ticker"]).swaplevel(axis=1)
LONG = pd.concat(
    {ticker: LONG[ticker].dropna() for ticker in PANEL}, names=["ticker"]
).reset_index()


def read(content, **options):
    return lp.read_panel(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


def assert_panel(found, expected=PANEL):
    assert_frame_equal(found, expected, check_freq=False, check_column_type=False)


def written(method, frame, **options):
    getattr(frame, method)(file := io.BytesIO(), **options)
    return file.getvalue()


def side_by_side():
    parts = [PANEL[ticker].dropna().reset_index() for ticker in PANEL]
    return pd.concat(parts, axis=1).to_csv(index=False)


FILES = {
    "wide": PANEL.to_csv(),
    "wide, newest first, with a name": PANEL[::-1].assign(Exchange="NYSE").to_csv(),
    "long": LONG.to_csv(index=False),
    "long, by an unknown name": LONG.rename(columns={"ticker": "Firma"}).to_csv(index=False),
    "fields above tickers": FIELDS.to_csv(),
    "tickers above fields": FIELDS.swaplevel(axis=1).sort_index(axis=1).to_csv(),
    "joined names": FIELDS.set_axis([f"{t}.{f}" for f, t in FIELDS], axis=1).to_csv(),
    "joined, field first": FIELDS.set_axis([f"{f}_{t}" for f, t in FIELDS], axis=1).to_csv(),
    "dates across": PANEL.T.to_csv(),
    "dates across, after labels": PANEL.T.reset_index().assign(n=[7, 8, 9]).set_index("n").to_csv(),
    "each with its dates": side_by_side(),
    "wide workbook": written("to_excel", PANEL),
    "workbook with merged cells": written("to_excel", FIELDS.swaplevel(axis=1).sort_index(axis=1)),
    "wide parquet": PANEL.to_parquet(),
    "long parquet": LONG.set_index(["ticker", "Date"]).to_parquet(),
    "parquet with fields": FIELDS.to_parquet(),
    "parquet with dates as text": LONG.astype({"Date": str}).to_parquet(),
    "long Stata": written("to_stata", LONG, write_index=False, convert_dates={"Date": "td"}),
    "long Stata 14": written("to_stata", LONG, write_index=False, version=118),
}


@pytest.mark.parametrize("name", FILES)
def test_every_shape_gives_the_same_panel_and_the_same_series(name):
    assert_panel(read(FILES[name]))
    assert_panel(read(FILES[name], ticker=["new", "AAA"]), PANEL[["NEW", "AAA"]])
    content = FILES[name].encode() if isinstance(FILES[name], str) else FILES[name]
    assert lp.read_prices(io.BytesIO(content), ticker="NEW").equals(PANEL["NEW"].dropna())
    with pytest.raises(ValueError, match="several.*AAA, BRK.B, NEW"):
        lp.read_prices(io.BytesIO(content))


@pytest.mark.parametrize("name", ["long", "fields above tickers", "long parquet"])
def test_columns_choose_the_fields_of_each_ticker(name):
    assert_panel(read(FILES[name], column="open"), PANEL + 1)
    both = read(FILES[name], column=["Open", "Close"], ticker="NEW")
    assert list(both) == ["NEW Open", "NEW Close"] and both["NEW Close"].equals(
        PANEL["NEW"].dropna()
    )


@given(
    st.booleans(),
    st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%Y%m%d", "%b %d, %Y"]),
    st.sampled_from(",;\t|"),
    st.sampled_from(".,"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "NA", "#N/A"]),
    st.sampled_from(["", "Prices of three firms\n\n"]),
    st.randoms(use_true_random=False),
)
def test_what_is_written_is_read_back(long, form, delimiter, mark, encoding, blank, title, random):
    def cell(price):
        return blank if np.isnan(price) else f"{price:.2f}".replace(".", mark)

    header = ["Date", *PANEL]
    rows = [[date.strftime(form), *map(cell, prices)] for date, prices in PANEL.iterrows()]
    if long:
        header = ["Date", "Symbol", "Close"]
        rows = [[row[0], *pair] for row in rows for pair in zip(PANEL, row[1:], strict=True)]
    random.shuffle(rows)
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows([header, *rows])
    assert_panel(read((title + text.getvalue()).encode(encoding))[list(PANEL)])


@given(
    st.sampled_from(list(FILES)),
    st.lists(st.tuples(st.floats(0, 1), st.binary(max_size=4)), max_size=4),
)
def test_damaged_bytes_give_a_panel_or_a_value_error(name, edits):
    data = damaged(FILES[name].encode() if isinstance(FILES[name], str) else FILES[name], edits)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            panel = read(data)
    except ValueError as error:
        assert str(error)
    else:
        assert panel.index.is_monotonic_increasing and panel.index.is_unique
        assert panel.columns.is_unique and not np.isinf(panel).any(axis=None)


def test_crsp_is_read_by_its_conventions():
    rows = [
        "PERMNO,date,TICKER,PRC,VOL,CFACPR",
        *("1,20210104,OLD,40,5,2", "1,20210105,ABC,-21.5,0,1", "1,20210106,ABC,0,0,1"),
        *("2,20210104,XYZ,7,5,1", "2,20210106,XYZ,8,5,1"),
    ]
    with pytest.warns(lp.DataWarning, match="1 negative price"):
        panel = read(gzip.compress("\n".join(rows).encode()))
    assert panel.fillna(0).to_dict("list") == {"ABC": [20, 21.5, 0], "XYZ": [7, 0, 8]}
    assert lp.read_prices(io.StringIO("\n".join(rows)), ticker="1").tolist() == [20, 21.5]


def test_tickers_that_are_spelled_like_fields_stay_assets():
    tickers = ["LOW", "OPEN", "VOL", "LAST", "CODE", "TIME", "DAY", "NO", "ID", "A", "B"]
    wide = pd.DataFrame(dict.fromkeys(tickers, PANEL["NEW"].dropna()))
    assert list(read(wide.to_csv())) == tickers


def test_what_is_left_out_of_a_wide_file_is_said_and_an_empty_asset_stays():
    with pytest.warns(lp.DataWarning, match="left out 2 columns as no asset.s: Volume, Note"):
        panel = read(PANEL.assign(Volume=5, Note="x", EMPTY=np.nan).to_csv())
    assert list(panel) == [*PANEL, "EMPTY"]


def test_years_across_the_columns_are_dates_but_a_row_of_large_numbers_is_not():
    years = "Country Name,Country Code,1990,1991,1992,1993\nAland,AA,1,2,3,4\nBland,BB,,6,7,8\n"
    assert read(years).loc["1991-01-01"].to_dict() == {"Aland": 2, "Bland": 6}
    rows = ["2020-01-02,1990,1991,1992,1993", "2020-01-03,1991,1992,1993,1994"]
    assert read("\n".join(rows)).shape == (2, 4)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("Date,Open,Close\n2024-03-04,09:01,1,2\n2024-03-04,09:02,3,4\n", [2, 4]),
        ('"Open","Close"\n"2024-03-04",1,2\n"2024-03-05",3,4\n', [2, 4]),
        ('"Date","Open","Close"\n"1",2024-03-04,1,2\n"2",2024-03-05,3,4\n', [2, 4]),
        ("Date,Close,Adj Close\n2024-03-04,1,-inf\n2024-03-05,3,4\n", [4]),
    ],
)
def test_a_header_that_lacks_a_name_and_an_infinite_price(content, expected):
    assert lp.read_prices(io.StringIO(content)).tolist() == expected


def test_only_the_first_of_several_tables_is_read():
    months = [f"2005{month:02},  1.5, -{month}" for month in range(1, 13)]
    lines = ["Made-up returns", "", ",Mkt,SMB", *months, "", " Annual", ",Mkt,SMB", "2005,  9.5, 2"]
    with pytest.warns(lp.DataWarning, match="only the first table; another begins at line 17"):
        assert read("\n".join(lines))["SMB"].tolist() == list(range(-1, -13, -1))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (FILES["long"] + "AAA,2021-01-04,1,2,3\n", {}, "line 114: duplicate.*line 2 "),
        (FILES["wide"].replace(f"{PANEL.iloc[9, 2]}", "x"), {}, "line 11: .* in the column 'NEW'"),
        (FILES["dates across"].replace(f"{PANEL.iloc[9, 2]}", "x"), {}, "column 11: .*row 'NEW'"),
        (FILES["long"], {"ticker": ["AAA", "ZZZ"]}, "no ticker 'ZZZ'"),
        (FILES["wide"], {"ticker": "ZZZ"}, "none named 'ZZZ'"),
        ("Date,Bid,Ask\n2020-01-02,1,2\n", {}, "several columns could be the price"),
        (FILES["long Stata 14"][:300], {}, "Stata file is damaged"),
    ],
)
def test_what_cannot_be_read_names_its_place(content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_a_panel_too_large_to_hold_is_refused_before_it_is_made():
    days = pd.date_range("1950-01-01", periods=8000)
    sparse = pd.DataFrame({"date": days, "ticker": days.strftime("T%Y%j"), "close": 1.5})
    for call in (lambda: read(sparse.to_csv(index=False)), lambda: lp.check_prices(sparse)):
        with pytest.raises(ValueError, match="64,000,000 dates times assets exceed"):
            call()


FRAMES = {
    "wide": PANEL,
    "wide, with a column of dates": PANEL.reset_index()[::-1],
    "fields above tickers": FIELDS,
    "tickers above fields": FIELDS.swaplevel(axis=1),
    "long": LONG,
    "long, on its dates": LONG.set_index("Date").rename(columns={"ticker": "Name"}),
    "long, with dates as text": LONG.astype({"Date": str}).sample(frac=1, random_state=0),
    "by ticker and date": LONG.set_index(["ticker", "Date"]),
    "by date and ticker": LONG.set_index(["Date", "ticker"])["Close"],
    "polars, wide": pl.from_pandas(PANEL.reset_index()),
    "polars, long": pl.from_pandas(LONG).with_columns(pl.col("ticker").cast(pl.Categorical)),
}


@pytest.mark.parametrize("name", FRAMES)
def test_every_shape_of_frame_gives_the_same_indicator_and_back_test(name):
    def both(prices, **options):
        indicator = lp.confidence_indicator(prices, dates=DATES[33:35], windows=[30], **options)
        record = lp.backtest(PANEL.ffill().pct_change(), prices, 0.01, 2)
        return indicator.fits["ssr"].sort_index().tolist(), record.to_frame()["move"].tolist()

    options = {} if "long" in name or "by" in name else {"missing": "drop"}
    assert both(FRAMES[name], **options) == both(PANEL, missing="drop")


def test_the_fields_of_one_asset_are_one_asset():
    ohlcv = FIELDS.xs("NEW", axis=1, level=1).dropna()
    fits = lp.confidence_indicator(ohlcv, dates=DATES[-1:], windows=[30]).fits
    assert list(fits.index.unique("asset")) == ["Close"]
    with pytest.warns(lp.DataWarning, match="took 'Adj Close', not 'Close'"):
        assert lp.check_prices(ohlcv.assign(**{"Adj Close": -1.0})).shape[0] == 1
    with pytest.warns(lp.DataWarning, match="each is taken for an asset"):
        lp.check_prices(ohlcv[["Open", "Volume"]])
    with pytest.raises(ValueError, match="duplicate time of AAA at 2021-01-04"):
        lp.check_prices(pd.concat([LONG, LONG.head(1)]))


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("date,stock,close\n{0},A,10\n{1},A,11\n{2},B,70\n{3},B,80", "'stock' holds A, B"),
        ("Date,AAPL,MSFT,PRC\n{0},1.5,2.5,3.5\n{1},1.6,2.6,3.6", "left out 2 columns.*AAPL, MSFT"),
        ("date,ticker,close\n{0},DAX,10\n{1},DAX,11\n{2},dax,12", "DAX, dax for different assets"),
        ("Date,Year,A,B\n{0},2024,2.5,3.5\n{1},2024,2.6,3.6", "left out 1 column.*Year"),
        ("date,ticker,close,adj close\n{0},A,1,1\n{0},B,2,\n{1},A,2,2", "holds no price of B"),
    ],
)
def test_what_may_be_an_asset_is_not_lost_in_silence(text, note):
    with pytest.warns(lp.DataWarning) as caught:
        lp.read_panel(io.StringIO(text.format(*pd.bdate_range("2024-01-22", periods=4).date)))
    assert any(re.search(note, str(warning.message)) for warning in caught)


def test_a_frame_with_volumes_gives_its_prices_alone():
    joined = FIELDS.set_axis([f"{ticker}.{field}" for field, ticker in FIELDS], axis=1)
    assert list(by_asset(joined, "prices")) == list(PANEL)
    with pytest.warns(lp.DataWarning, match="left out 1 column as no asset's: Volume"):
        assert list(by_asset(PANEL.assign(Volume=7), "prices")) == list(PANEL)


def test_series_side_by_side_take_the_names_above_their_dates():
    text = (
        "SPX Index,,,,NDX Index,,\n"
        "Date,PX_LAST,PX_VOLUME,,Date,PX_LAST,PX_VOLUME\n"
        "2020-01-02,3257.5,1,,2020-01-03,8872.5,4\n"
        "2020-01-03,3234.5,2,,2020-01-06,8793.5,5\n"
    )
    found = read(text)
    assert found.columns.tolist() == ["SPX Index", "NDX Index"]
    expected = [[3257.5, np.nan], [3234.5, 8872.5], [np.nan, 8793.5]]
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("header", "options"),
    [
        (",Gold,Oil\nDate,Close,Close", {"column": "Oil"}),
        (",Close,Close\nDate,Gold,Oil", {"column": "oil"}),
        ("Date,Gold Price (USD),Oil Price (USD)", {"column": "Oil Price"}),
        ("Date,PRC,Close", {}),
        ("Price,Close,Average\nTicker,Gold,\nDate,,", {"column": "Average"}),
        ("Price,Close,Adj Close\nTicker,Gold,\nDate,,", {}),
    ],
)
def test_one_column_is_picked_although_the_header_could_name_tickers(header, options):
    text = f"{header}\n2020-01-02,1.5,2.5\n2020-01-03,1.6,2.6\n"
    assert lp.read_prices(io.StringIO(text), **options).tolist() == [2.5, 2.6]


def test_a_ticker_may_share_its_name_with_a_column():
    rows = [f"2020-01-0{day},{name},{day}.{i},9" for day in (2, 3) for i, name in enumerate("AQ")]
    text = "\n".join(["Date,Ticker,Close,Q", *rows])
    assert lp.read_prices(io.StringIO(text), ticker="Q").tolist() == [2.1, 3.1]
