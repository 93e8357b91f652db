import io
import warnings

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_series_equal

import lppls_sm as lp

DATES = pd.to_datetime(["2015-06-10", "2015-06-11", "2015-06-12", "2015-06-15"])
PRICES = [5106.04, 5121.59, 5166.35, 5062.99]
ISO = "Date,Close\n"


def table(header, row, newest_first=False):
    """Write the sample; `row` may use d (the date), p, eu (decimal comma) and s (epoch)."""
    rows = [
        row.format(
            d=d, p=p, eu=f"{p:,.2f}".translate(str.maketrans(",.", ".,")), s=int(d.timestamp())
        )
        for d, p in zip(DATES, PRICES, strict=True)
    ]
    return header + "\n".join(rows[::-1] if newest_first else rows) + "\n"


CLEAN = table(ISO, "{d:%Y-%m-%d},{p}")
YAHOO = table("Date,Open,High,Low,Close,Adj Close,Volume\n", "{d:%Y-%m-%d},1,2,3,4,{p},500")
YFINANCE = table(
    "Price,Close,Close,Volume,Volume\nTicker,A,B,A,B\nDate,,,,\n", "{d:%Y-%m-%d},1.5,{p},7,8"
)
STACKED = table("date,symbol,close\n", "{d:%Y-%m-%d},A,1\n{d:%Y-%m-%d},B,{p}")
FILES = {
    "clean": CLEAN,
    "yahoo": YAHOO + "2015-06-16,null,null,null,null,null,null\n",
    "yfinance": table(
        "Price,Close,High,Volume\nTicker,^SSEC,^SSEC,^SSEC\nDate,,,\n", "{d:%Y-%m-%d},{p},9,8"
    ),
    "yfinance history": table(ISO, "{d:%Y-%m-%d} 00:00:00+08:00,{p}"),
    "investing": table(
        '"Date","Price","Open","Vol.","Change %"\n',
        '"{d:%m/%d/%Y}","{p:,}","1.0","6.2B","-2.00%"',
        True,
    ),
    "investing, old": table('"Date","Price"\n', '"{d:%b %d, %Y}","{p:,}"', True),
    "nasdaq": table("Date, Close/Last, Volume, Open\n", "{d:%m/%d/%Y}, ${p}, 100, $1.00", True),
    "fred": table("DATE,SP500\n2015-06-08,.\n2015-06-09,\n", "{d:%Y-%m-%d},{p}"),
    "stooq": table(
        "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<CLOSE>,<VOL>\n", "^SHC,D,{d:%Y%m%d},000000,1,{p},0"
    ),
    "epoch seconds": table("timestamp,close\n", "{s},{p}"),
    "epoch milliseconds": table("open_time,open,close,close_time\n", "{s}000,1,{p},{s}999"),
    "gbk": table(
        "日期,股票代码,名称,收盘,成交量\n", "{d.year}/{d.month}/{d.day},'000001,上证指数,{p},5"
    ).encode("gbk"),
    "chinese dates": table("日期,收盘价\n", "{d.year}年{d.month}月{d.day}日,{p}"),
    "european": table("Datum;Eröffnung;Schluss\n", "{d:%d.%m.%Y};1,5;{eu} €").encode("cp1252"),
    "russian": table("Дата;Цена\n", "{d:%d.%m.%Y};{eu}").encode("cp1251"),
    "us": table(ISO, "{d.month}/{d.day}/{d.year},{p}"),
    "british": table(ISO, "{d:%d/%m/%y},{p}"),
    "old yahoo": table(ISO, "{d:%d-%b-%y},{p}"),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without bom": CLEAN.encode("utf-16-be"),
    "old mac": CLEAN.replace("\n", "\r"),
    "spaces": table("DATE   close\n", "{d:%Y-%m-%d}   {p}"),
    "title and footer": "Index, daily\nAs of,2015-06-15\n\n"
    + CLEAN.replace("\n2015-06-12", "\n,\n\n2015-06-12")
    + "\nAverage,5114\nSource: exchange, 2015\n",
    "units row": table(ISO + ",CNY\n", "{d:%Y-%m-%d},{p}"),
    "full-width digits": CLEAN.replace("5166.35", "５１６６．３５"),
    "yfinance, by ticker": table("Ticker,A,A\nPrice,Open,Close\nDate,,\n", "{d:%Y-%m-%d},1,{p}"),
    "yfinance, unnamed levels": table(",Close,Open\n,A,A\nDate,,\n", "{d:%Y-%m-%d},{p},1"),
    "float dates": table(ISO, "{d:%Y%m%d}.0,{p}"),
    "compact hours": table(ISO, "{d:%Y%m%d}00,{p}"),
    "weekday": table("时间\t开盘\t收盘\n", "{d:%Y-%m-%d},五\t1\t{p}"),
    "comments": "# made today\n" + CLEAN + "2015-06-16,<NA>\n52 week high,5166.35\n",
    "no header": table("", "{d:%Y-%m-%d},{p}"),
    "title, no header": table("Prices\n", "{d:%Y-%m-%d},{p}"),
    "index column": table(",Day,XYZ\n", "{d.day},{d:%Y-%m-%d},{p}"),
    "unknown names": table("When,What\n", "{d:%Y-%m-%d},{p},"),
}


def read(content, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lp.DataWarning)
        return lp.read_prices(
            io.BytesIO(content.encode() if isinstance(content, str) else content), **options
        )


def assert_sample(series):
    assert_series_equal(series, pd.Series(PRICES, DATES), check_names=False, check_exact=True)


@pytest.mark.parametrize("name", FILES)
def test_each_file_gives_the_clean_series(name):
    assert_sample(read(FILES[name]))


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (YFINANCE, r"ticker \(--ticker\): A, B", {"ticker": "b"}),
        (STACKED, r"ticker \(--ticker\): A, B", {"ticker": "B"}),
        (STACKED.replace("symbol", "fund"), r"ticker \(--ticker\): A, B", {"ticker": "B"}),
        (
            table("Date,AAPL,MSFT\n", "{d:%Y-%m-%d},1,{p}"),
            r"column \(--column\): AAPL, MSFT",
            {"column": "msft"},
        ),
        (table("", "{d:%Y-%m-%d},1,{p}"), r"column \(--column\): 2, 3", {"column": 3}),
        (table("Date,Close,Close\n,A,B\n", "{d:%Y-%m-%d},1,{p}"), "ticker", {"ticker": "B"}),
        (
            table("Date,A,Date,B\n", "{d:%Y}-01-{d:%d},1,{d:%Y-%m-%d},{p}") + "2015-01-20,1,,\n",
            "A, B",
            {"column": "B"},
        ),
        (table("Date,NAV,Value\n", "{d:%Y-%m-%d},{p},100000"), "NAV, Value", {"column": "nav"}),
        (table("", "{d:%Y.%m.%d},00:00,1,{p}"), "3, 4", {"column": 4}),
        (table(ISO, "{d:%d%m%Y},{p}"), "date_format", {"date_format": "%d%m%Y"}),
        (table("", "{d:%y%m%d},{p}"), "date_format", {"date_format": "%y%m%d"}),
        (table(ISO, "{d:%Y-%m-%d} 12-AM,{p}"), "date_format", {"date_format": "%Y-%m-%d %I-%p"}),
        (table(ISO, "{d:%y-%b-%d},{p}"), "year first or last", {"date_format": "%y-%b-%d"}),
        (table(ISO, "{d:%y/%m/%d},{p}"), "date_format", {"date_format": "%y/%m/%d"}),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(content, message, options):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert_sample(read(content, **options))


def test_day_order_and_decimal_mark_are_decided_for_the_whole_column():
    days = ISO + "01/02/2015,1\n02/02/2015,2\n"
    with pytest.raises(ValueError, match="line 2.*dayfirst"):
        read(days)
    assert read(days, dayfirst=False).index[0] == pd.Timestamp("2015-01-02")
    assert read(days + "13/02/2015,3\n").index[0] == pd.Timestamp("2015-02-01")
    marks = "Date;Close\n2015-06-10;5,106\n2015-06-11;5,121\n"
    with pytest.raises(ValueError, match="line 2.*decimal"):
        read(marks)
    assert [read(marks, decimal=mark).iloc[0] for mark in ".,"] == [5106, 5.106]
    assert read(marks + "2015-06-12;5,17\n").iloc[0] == 5.106


def test_choices_and_dropped_rows_are_reported():
    with pytest.warns(lp.DataWarning) as caught:
        assert lp.read_prices(io.StringIO(FILES["yahoo"])).name == "Adj Close"
    assert ["'Adj Close', not 'Close'" in str(w.message) for w in caught] == [True, False]
    assert "dropped 1 row without a price, starting at line 6" in str(caught[1].message)
    assert list(read(YAHOO, column="Close")) == [4] * 4


def test_other_columns_settle_the_decimal_mark():
    assert list(read(table("Data,Último,Var%\n", '{d:%d.%m.%Y},53.138,"0,40%"'))) == [53138] * 4


def test_a_stray_date_is_pointed_out():
    with pytest.warns(lp.DataWarning, match="lines 3 and 4"):
        lp.read_prices(io.StringIO(CLEAN.replace("2015-06-11", "2051-06-11")))


def test_offsets_that_change_with_daylight_saving():
    hours = pd.date_range("2021-11-06 23:00", periods=5, freq="h", tz="America/New_York")
    text = pd.Series(np.arange(1.0, 6), hours, name="Close").to_csv()
    assert list(read(text).index) == list(hours)
    assert str(read(text, tz="America/New_York").index.tz) == "America/New_York"
    separate = "Date,Time,Close\n6/15/2015,12:30 AM,1\n6/15/2015,1:05 PM,2\n"
    assert list(read(separate).index.strftime("%H:%M")) == ["00:30", "13:05"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("5121.59", "5l21.59"), "line 3: cannot read the price '5l21.59'"),
        (CLEAN.replace("5121.59", "1e999"), "line 3"),
        (CLEAN.replace("5121.59", '"5121,59"'), "line 3.*decimal"),
        (CLEAN.replace("5121.59", "5,121.59"), "line 3 has 3 cells"),
        (CLEAN.replace("5106.04", '"5106.04'), "line 2: a quotation mark"),
        (CLEAN.replace("06-11", "06-31"), "line 3.*not a date"),
        (CLEAN.replace("2015-06-10", "2015-O6-10"), "line 2"),
        (CLEAN.replace("2015-06-15", "2015-06-1x"), "line 5"),
        (CLEAN.replace("2015-06-15", ""), "line 5"),
        (FILES["no header"].replace("2015-06-10", "2015-O6-10"), "line 1"),
        (CLEAN.replace("06-11", "06-10"), "line 3: duplicate time.*line 2"),
        (ISO + "13/06/2015,1\n06/14/2015,2\n", "line 3.*other order"),
        (YAHOO[:-8], "line 5 has 6 cells"),
        (table("Date,Volume\n", "{d:%Y-%m-%d},5"), "no column of prices"),
        (CLEAN.replace("2015-06-11", "########"), "line 3"),
        (CLEAN.replace("2015-06-15", "#VALUE!"), "line 5"),
        (FILES["no header"].replace("5106.04", "#VALUE!"), "line 1"),
        (FILES["no header"].replace("2015-06-10", ""), "line 1"),
        (table("Date  Open  Adj Close  Volume\n", "{d:%Y-%m-%d}  1  {p}  9"), "line 2 has 4 cells"),
        (table("Data;Kwota;Ilosc\n", "{d:%Y-%m-%d};1,5 zł;9"), "Kwota, Ilosc"),
        ('Id,Date,Close,Note\nA,2015-06-12,1,"a\nA,2015-06-15,2,b\n', "line 2: a quotation mark"),
        ("Date,Close,Volume\n2015-06-12,998.5,\n2015-06-15,1,002.5,\n", "line 3 has 4 cells"),
        (ISO + "2015-11-06,1\n2015-12-06,2\n15/06/2015,3\n16/06/2015,4\n", "line 4.*swapped"),
        (ISO + "2015-06-12,998\n2015-06-15,1.002\n", "line 3.*decimal"),
        ("", "empty"),
        (ISO, "no rows"),
        ("a,b\n1,2\n", "no row with a date"),
        (b"\xd0\xcf\x11\xe0rest", "workbook is damaged"),
        (b"PK\x03\x04rest", "damaged"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(1, 200)), "not text"),
    ],
)
def test_what_cannot_be_read_is_an_error_with_its_line(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_a_huge_file_is_refused_before_it_is_read(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(401 * 2**20)
    with pytest.raises(ValueError, match="400 MiB"):
        lp.read_prices(tmp_path / "huge.csv")


def test_workbooks(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    for title in ("first", "second"):
        sheet = book.create_sheet(title)
        for row in (
            ["A title"],
            [],
            ["Date", "Close"],
            *zip(DATES.to_pydatetime(), PRICES, strict=True),
        ):
            sheet.append(row)
        book.save(tmp_path / f"{title}.xlsx")
    assert_sample(lp.read_prices(tmp_path / "first.xlsx"))
    with pytest.raises(ValueError, match="first, second"):
        lp.read_prices(tmp_path / "second.xlsx")
    assert_sample(lp.read_prices(tmp_path / "second.xlsx", sheet="second"))


@pytest.mark.parametrize("seed", range(25))
def test_random_dialects_round_trip(seed):
    rng = np.random.default_rng(seed)
    series = pd.Series(
        np.round(10 ** rng.uniform(-1, 6, 40), 2),
        pd.to_datetime(pd.bdate_range("1999-12-01", periods=40).strftime("%Y-%m-%d")),
    )
    dates = rng.choice(
        ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%Y%m%d", "%B %d, %Y", "%d %b %Y", "%Y/%m/%d %H:%M"]
    )
    text = (
        series.sample(frac=1, random_state=seed)
        .rename("LAST")
        .to_csv(
            sep=str(rng.choice(list(",;\t|"))),
            decimal=str(rng.choice(list(".,"))),
            date_format=str(dates),
            header=bool(seed % 2),
        )
    )
    assert_series_equal(
        read(text.encode(rng.choice(["utf-8", "utf-16", "utf-32"]))), series, check_names=False
    )
