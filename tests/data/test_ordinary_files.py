"""Files of statistical offices and spreadsheets, in any container."""

import bz2
import csv
import datetime
import gzip
import io
import lzma
import os
import threading
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lppls_sm as lp
from helpers import damaged

pytestmark = pytest.mark.filterwarnings("ignore::lppls_sm.DataWarning")

MONTHS = pd.DatetimeIndex(np.datetime64("1967-06") + np.arange(30))
QUARTERS = pd.DatetimeIndex(np.datetime64("1999-01") + 3 * np.arange(30))
YEARS = pd.DatetimeIndex(np.datetime64("1871") + np.arange(30))
PRICES = np.round(np.linspace(1901.25, 1999.5, 30), 2).tolist()


def table(header, row, dates=MONTHS):
    lines = (
        row.format(
            d=d,
            q=d.quarter,
            p=p,
            dotted=round(d.year + d.month / 100, 2),
            decimal=d.year + (d.month - 1) / 12,
        )
        for d, p in zip(dates, PRICES, strict=True)
    )
    return "\n".join([header, *lines]).lstrip("\n") + "\n"


PLAIN = table("Date,Close", "{d:%Y-%m-%d},{p}")


def read(content, **options):
    return lp.read_prices(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


def assert_right(series, dates=MONTHS):
    assert list(series.index) == list(dates) and series.tolist() == PRICES


@pytest.mark.parametrize(
    ("header", "row", "dates"),
    [
        *(
            ("Date,Value", f"{form},{{p}}", QUARTERS)
            for form in (
                "{d:%Y}-Q{q}",
                "{d:%Y}q{q}",
                "Q{q} {d:%Y}",
                "{q}Q{d:%y}",
                "{d:%Y}:{q}",
                "{d:%Y}.{q}",
                "{decimal}",
            )
        ),
        *(
            ("Month,Value", f"{form},{{p}}", MONTHS)
            for form in (
                "{d:%YM%m}",
                "{d:%Y}m{d.month}",
                "{d:%b %Y}",
                "{d:%B-%Y}",
                "{d:%Y %b}",
                "{d:%b-%y}",
                "{d:%m/%Y}",
                "{d:%Y%m}",
                "{d:%Y.%m}",
                "{dotted}",
                "{d:%Y}.{d.month}",
                "{decimal:.3f}",
            )
        ),
        ("Year,Value", "{d:%Y},{p}", YEARS),
        ("", "{d:%Y%m},{p}", MONTHS),
        ("Updated,2020-01-31\n,Level", "{dotted},{p}", MONTHS),
        ("Year,Month,Value", "{d:%Y},{d.month},{p}", MONTHS),
        ("Month,Year,Value", "{d:%B},{d:%Y},{p}", MONTHS),
        ("Series,Year,Period,Value", "CUUR,{d:%Y},M{d:%m},{p}", MONTHS),
        ("yr,qtr,Value", "{d:%Y},{q},{p}", QUARTERS),
        ("Year,Month,Day,Value", "{d:%Y},{d.month},{d.day},{p}", MONTHS),
        ("Year,Close,When", "1990,{p},{d:%Y-%m-%d}", MONTHS),
    ],
)
def test_economists_periods(header, row, dates):
    assert_right(read(table(header, row, dates)), dates)


@pytest.mark.parametrize(("form", "date_format"), [("{d:%b-%y}", "%b-%y"), ("{dotted}", "%Y.%m")])
def test_a_format_misreads_neither_the_century_nor_october(form, date_format):
    assert_right(read(table("Date,Price", form + ",{p}"), date_format=date_format))


def test_numbers_are_not_taken_for_periods():
    with pytest.raises(ValueError, match="no row with a date"):
        read(table("Open,Close", "{p},{p}"))
    with pytest.raises(ValueError, match="line 3.*not a date"):
        read("Year,Period,Value\n1990,M12,1\n1990,M13,2\n")


def test_a_header_of_two_rows_is_joined():
    content = table(",Index,Real\nDate,P,Price", "{d:%Y-%m},{p},1.5")
    with pytest.warns(lp.DataWarning, match="took the column 'Real Price'"):
        assert read(content).name == "Real Price"
    for name in ("Index P", "P", "index"):
        assert_right(read(content, column=name))
    units = table("Metals\n,Tin,Gold\n,($/mt),($/oz)", "{d:%Y-%m},1.5,{p}")
    with pytest.raises(ValueError, match=r"Tin \(\$/mt\), Gold \(\$/oz\)"):
        read(units)
    for name in ("Gold", "Gold ($/oz)"):
        assert_right(read(units, column=name))


def test_columns_of_one_name_are_offered_by_number():
    content = table("Date,Close,Close", "{d:%Y-%m},1.5,{p}")
    with pytest.raises(ValueError, match=r"2 \(Close\), 3 \(Close\)"):
        read(content)
    assert_right(read(content, column="3"))


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (
            table("Date,Close,,,", "{d:%Y-%m-%d},{p},,,").replace(
                ",,,\n1967-09", ",,mean,3.5\n1967-09"
            ),
            "beside the table, starting at line 4",
        ),
        (
            table("Date,Close,", "{d:%Y-%m-%d},{p},").replace(",\n1967-09", ",revised\n1967-09"),
            "beside the table",
        ),
        (PLAIN + PLAIN.splitlines()[7], "dropped 1 repeated row, starting at line 32"),
        (table("Date,Value,close", "{d:%Y-%m-%d},{p},"), "took the column 'Value'"),
    ],
)
def test_what_is_passed_over_is_noted(content, note):
    with pytest.warns(lp.DataWarning, match=note):
        assert_right(read(content))


def test_a_trailing_comma_does_not_make_a_split_number():
    assert (
        read("Date,A,B,\n2022-08-11,1.1,320.66,\n2022-08-12,1,323.60,\n", column="B").iloc[1]
        == 323.6
    )


def test_epoch_units_may_change():
    dates = pd.date_range("2024-12-15", periods=30)
    stamps = [int(date.timestamp()) * 1000 ** (i // 8) for i, date in enumerate(dates)]
    rows = (f"{stamp},{price}\n" for stamp, price in zip(stamps, PRICES, strict=True))
    with pytest.warns(lp.DataWarning, match="changes at line 10"):
        assert_right(read("open_time,close\n" + "".join(rows)), dates)


def test_the_column_of_tickers_can_be_named():
    content = table("Date,Firm,Level", "{d:%Y-%m-%d},7203,{p}\n{d:%Y-%m-%d},6758,1.5")
    with pytest.raises(ValueError, match="duplicate time.*ticker_column"):
        read(content, column="Level")
    with pytest.raises(ValueError, match="7203, 6758"):
        read(content, ticker_column="Firm")
    assert_right(read(content, ticker_column="Firm", ticker="7203"))


def zipped(*contents):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for i, content in enumerate(contents):
            archive.writestr(f"folder/{i}", content)
        archive.writestr("__MACOSX/._0", "junk")
    return file.getvalue()


def as_xls(data):
    xlwt, file = pytest.importorskip("xlwt"), io.BytesIO()
    book = xlwt.Workbook()
    sheet, style = book.add_sheet("Data"), xlwt.easyxf(num_format_str="YYYY-MM-DD")
    for i, (date, price) in enumerate(zip(MONTHS.to_pydatetime(), PRICES, strict=True)):
        sheet.write(i, 0, date, style)
        sheet.write(i, 1, price)
    book.save(file)
    return file.getvalue()


def as_xlsx(data):
    pytest.importorskip("openpyxl")
    file = io.BytesIO()
    dotted = np.round(MONTHS.year + MONTHS.month / 100, 2)
    pd.DataFrame({"Date": dotted, "P": PRICES}).to_excel(file, index=False)
    return file.getvalue()


def as_parquet(data):
    pytest.importorskip("pyarrow")
    return pd.DataFrame({"Volume": 5, "Close": PRICES}, MONTHS).to_parquet()


CONTAINERS = [
    bytes,
    gzip.compress,
    bz2.compress,
    lzma.compress,
    zipped,
    as_xls,
    as_xlsx,
    as_parquet,
]


@pytest.mark.parametrize("pack", [*CONTAINERS, lambda data: zipped(as_xlsx(data))])
def test_containers(pack):
    assert_right(read(pack(PLAIN.encode())))


def test_an_archive_of_several_files_is_refused():
    with pytest.raises(ValueError, match="holds 2 files"):
        read(zipped(PLAIN, PLAIN))


def test_an_unbuffered_pipe_is_read_to_its_end():
    prices = pd.Series(np.arange(10_000) + 0.5, pd.date_range("1990-01-01", periods=10_000))
    reading, writing = os.pipe()

    def write():
        with open(writing, "wb") as pipe:
            pipe.write(prices.rename("Close").to_csv().encode())

    threading.Thread(target=write).start()
    with open(reading, "rb", buffering=0) as pipe:
        assert lp.read_prices(pipe).tolist() == prices.tolist()


@given(
    st.dates(datetime.date(1700, 1, 1), datetime.date(2150, 1, 1)),
    st.lists(st.floats(1e-4, 1e9), min_size=32, max_size=45),
    st.sampled_from(
        ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%Y%m%d", "%b %d, %Y", "%d-%b-%Y"]
    ),
    st.sampled_from(",;\t|"),
    st.sampled_from(".,"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(CONTAINERS[:5]),
    st.booleans(),
)
def test_what_is_written_is_read_back(first, prices, form, delimiter, mark, encoding, pack, back):
    dates = pd.date_range(first, periods=len(prices))
    cells = [f"{price:.5f}" for price in prices]
    rows = list(zip(dates.strftime(form), (cell.replace(".", mark) for cell in cells), strict=True))
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(
        [("Date", "Close"), *(rows[::-1] if back else rows)]
    )
    series = read(pack(text.getvalue().encode(encoding)))
    assert list(series.index) == list(dates) and series.tolist() == [float(cell) for cell in cells]


@given(
    st.sampled_from(CONTAINERS),
    st.lists(st.tuples(st.floats(0, 1), st.binary(max_size=4)), max_size=4),
)
def test_damaged_bytes_give_a_series_or_a_value_error(pack, edits):
    data = damaged(pack(PLAIN.encode()), edits)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            series = read(data)
    except ValueError as error:
        assert str(error)
    else:
        assert series.index.is_monotonic_increasing and np.isfinite(series).all()
