"""One panel in every layout: the same answer from a file and from its frame."""

import io
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lppls_sm as lp

pytestmark = pytest.mark.filterwarnings("ignore::lppls_sm.DataWarning")

ENGLISH = ["Open", "High", "Low", "Close", "Volume"]
FOREIGN = ["Avaus", "Ylin", "Alin", "Päätös", "Vaihto"]


def walks(seed=0, names=("AAA", "BBB", "CCC"), rows=60, freq="B", common=0.0):
    rng = np.random.default_rng(seed)
    steps = rng.normal(0, 0.02, (rows, len(names))) + common * rng.normal(0, 0.02, (rows, 1))
    dates = pd.DatetimeIndex(pd.date_range("2011-01-01", periods=rows, freq=freq).values)
    return pd.DataFrame(50 * np.exp(steps.cumsum(0)), dates.rename("Date"), list(names)).round(3)


def bars(close, fields=ENGLISH):
    noise = np.exp(np.random.default_rng(1).normal(0, 0.004, (3, len(close))))
    opening = close.shift().fillna(close) * noise[0]
    high = np.maximum(opening, close) * np.maximum(noise[1], 1)
    low = np.minimum(opening, close) * np.minimum(noise[2], 1)
    volume = np.random.default_rng(2).integers(10**6, 10**10, len(close))
    values = [opening.round(3), high.round(3), low.round(3), close, volume]
    return pd.DataFrame(dict(zip(fields, values, strict=True)))


def stacked(panel, key="ticker", fields=ENGLISH):
    return pd.concat({name: bars(panel[name], fields) for name in panel}, names=[key])


def under(panel, fields=ENGLISH):
    return pd.concat({name: bars(panel[name], fields) for name in panel}, axis=1)


def joined(frame):
    return frame.set_axis(["_".join(pair) for pair in frame], axis=1)


def merged(frame):
    return frame.assign(ticker=frame["ticker"].mask(frame["ticker"].duplicated()))


LAYOUTS = {
    "wide": lambda p: p.reset_index(),
    "wide, with labels": lambda p: p.assign(Currency="USD", Base=2015).reset_index(),
    "long": lambda p: stacked(p).reset_index(),
    "long, foreign": lambda p: stacked(p, "Yhtiö", FOREIGN).reset_index().assign(Valuutta="EUR"),
    "long, by date": lambda p: stacked(p).reset_index().sort_values("Date", kind="stable"),
    "long, downloaded": lambda p: stacked(p).reset_index().assign(Fetched="2024-10-03 11:00"),
    "long, a row a field": lambda p: stacked(p).rename_axis(columns="field").stack().reset_index(),
    "merged cells": lambda p: merged(stacked(p).reset_index()),
    "tickers above fields": lambda p: under(p),
    "fields above tickers": lambda p: under(p).swaplevel(axis=1).sort_index(axis=1),
    "tickers above foreign fields": lambda p: under(p, FOREIGN),
    "joined names": lambda p: joined(under(p)).reset_index(),
    "joined foreign names": lambda p: joined(under(p, FOREIGN)).reset_index(),
    "side by side": lambda p: pd.concat([p[name].reset_index() for name in p], axis=1),
}


def text_of(frame, **options):
    return frame.to_csv(index=not isinstance(frame.index[0], int | np.integer), **options)


def read(text, **options):
    return lp.read_panel(io.StringIO(text), **options)


def assert_same(found, panel):
    assert list(found.index) == list(panel.index) and sorted(found) == sorted(panel)
    np.testing.assert_array_equal(found[list(panel)], panel)


def notes_of(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(), " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=3, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 1000),
    form=st.sampled_from(["%m/%d/%Y", "%Y-%m-%d", "%d.%m.%Y", "%Y%m%d", "%b %d, %Y"]),
    newest_first=st.booleans(),
)
def test_a_file_and_its_frames_give_the_panel(layout, seed, form, newest_first):
    panel = walks(seed)
    frame = LAYOUTS[layout](panel[::-1] if newest_first and "foreign" not in layout else panel)
    frame = frame[::-1] if newest_first and "foreign" in layout else frame
    text = text_of(frame, date_format=form)
    for source in (io.StringIO(text), frame, pd.read_csv(io.StringIO(text))):
        assert_same(lp.read_panel(source), panel)
    assert_same(lp.read_panel(pl.read_csv(text.encode())), panel)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_functions_read_a_frame_as_its_file(layout):
    panel = walks()
    frame = pd.read_csv(io.StringIO(text_of(LAYOUTS[layout](panel), date_format="%m/%d/%Y")))
    signal = panel.pct_change()
    found, expected = (lp.backtest(signal, p, 0.01, 2).to_frame() for p in (frame, panel))
    assert found["move"].tolist() == expected["move"].tolist()


def test_every_function_takes_a_raw_frame_that_is_newest_first():
    prices = walks(names=["Close"], rows=120)["Close"]
    raw = pd.read_csv(io.StringIO(bars(prices)[::-1].to_csv(date_format="%m/%d/%Y")))
    volume = np.log(raw["Volume"])
    for source in (raw, raw.set_index("Date"), raw.set_index("Date")["Close"], pl.from_pandas(raw)):
        model = lp.LPPLSModel.from_prices(source, exog=volume.to_numpy())
        np.testing.assert_array_equal(model.endog, np.log(prices))
        np.testing.assert_array_equal(model.exog[:, 0], volume[::-1])
    assert lp.report(raw).to_frame(["change"]).equals(lp.report(prices).to_frame(["change"]))
    starts = [lp.bubble_start(p, windows=[40, 60, 80]) for p in (raw, prices.to_frame())]
    pd.testing.assert_frame_equal(starts[0].to_frame(), starts[1].to_frame())
    with pytest.warns(lp.DataWarning, match="pass time='Date'"):
        lp.LPPLSModel.from_formula("np.log(Close) ~ 1", raw)
    model = lp.LPPLSModel.from_formula("np.log(Close) ~ 1", raw, time="Date")
    np.testing.assert_array_equal(model.endog, np.log(prices))


def test_the_frame_of_yfinance_keeps_its_dates_after_reset_index():
    panel = walks()
    frame = under(panel).swaplevel(axis=1).reset_index()[::-1]
    assert_same(lp.read_panel(frame), panel)
    assert (
        lp.backtest(panel, frame, 0.01, 2)
        .to_frame()
        .equals(lp.backtest(panel, panel, 0.01, 2).to_frame())
    )


def test_a_workbook_with_merged_cells_in_its_header(tmp_path):
    panel, path = walks(), tmp_path / "download.xlsx"
    fields = under(panel).swaplevel(axis=1).sort_index(axis=1)
    fields.rename_axis(columns=["Price", "Ticker"]).to_excel(path)
    for source in (path, pd.read_excel(path)):
        assert_same(lp.read_panel(source), panel)


@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4], [3, 0, 1, 2, 4], [4, 0, 3, 1, 2], [1, 2, 3]])
@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("step", [1, -1])
def test_the_close_is_found_by_its_values(order, header, step):
    close = walks()["AAA"]
    text = bars(close, FOREIGN).iloc[::step, order].to_csv(header=header)
    found, notes = notes_of(lambda: read(text))
    assert found.to_numpy().ravel().tolist() == close.tolist() and "left out" in notes


def test_two_prices_that_could_be_the_close_are_a_question():
    close = walks()["AAA"]
    text = bars(close, FOREIGN).assign(Selvitys=close).to_csv()
    with pytest.raises(ValueError, match=r"column \(--column\): Päätös, Selvitys"):
        read(text)
    assert read(text, column="Selvitys").iloc[:, 0].tolist() == close.tolist()


@pytest.mark.parametrize("seed", range(8))
def test_assets_that_move_together_and_keep_their_order_are_no_fields(seed):
    panel = walks(seed, list("abcdefgh"), rows=40, common=3) * np.linspace(1, 1 + seed / 10, 8)
    assert list(lp.read_panel(panel.reset_index().astype({"Date": str}))) == list(panel)


@pytest.mark.parametrize(
    "names",
    [
        ["TIME", "MSFT", "KO"],
        ["LOW", "OPEN"],
        ["VOL", "LAST", "GE", "IBM", "DAY"],
        ["2001", "2002", "2003", "2004"],
        ["Price", "Benchmark"],
        ["Data", "Code"],
    ],
)
def test_a_name_alone_loses_no_asset(names):
    panel = walks(names=names)
    assert_same(read(panel.to_csv()), panel)
    assert list(lp.check_prices(-panel)["asset"]) == names


def test_what_is_made_of_the_close_is_left_out_with_a_note():
    close = walks(names=["Close"])
    for other in (close.rolling(10).mean(), close.pct_change(), close / 3):
        text = close.assign(Other=other).to_csv()
        found, notes = notes_of(lambda text=text: read(text))
        assert list(found) == ["Close"] and "as no asset's: Other" in notes


def test_text_columns_together_name_the_assets():
    panel = walks(names=["AT new", "AT old", "PT new", "PT old"], freq="QS")
    long = panel.melt(ignore_index=False, value_name="OBS_VALUE")
    long[["geo", "purchase"]] = long.pop("variable").str.split(expand=True).to_numpy()
    long = long.assign(DECIMALS=1, flag=np.where(np.arange(len(long)) % 7, "A", "p"))
    text = long.set_axis(long.index.to_period("Q").rename("TIME_PERIOD")).to_csv()
    assert_same(read(text), panel)
    assert_same(read(text, ticker="PT old"), panel[["PT old"]])
    assert_same(read(text, ticker_column="geo"), panel)


@pytest.mark.parametrize(
    ("header", "row", "freq"),
    [
        ("", "AK,{d.year},{d.quarter},{p}", "QS"),
        ("", "{d.year},{d.month},{p}", "MS"),
        ("", "{d.year},{d.month},{d.day},{p}", "W"),
        ("Year,Quarter,Index", "{once},Q{d.quarter},{p}", "QS"),
        ("År,Måned,Indeks", "{once},{d:%b},{p}", "MS"),
        ("Updated,Period,Value", "03/10/24 11:00:00,{d.year},{p}", "YS"),
        ("Updated,Vuosi,Value", "2024-10-03,{d.year},{p}", "YS"),
        *(("tid,indeks", f"{{d.year}}{q}{{d.quarter}},{{p}}", "QS") for q in ("K", "-T", " Kv")),
        ("tid,indeks", "{d.quarter}. kv. {d.year},{p}", "QS"),
        ("sasdate,RPI\nfactors,1\nTransform:,5", "{d.month}/1/{d.year},{p}", "MS"),
        ("date,value", "01/{d:%m/%Y},{p}", "QS"),
        ("yr,period,hpi", "{d.year},{d.quarter},{p}", "QS"),
    ],
)
def test_periods_are_found_by_their_values(header, row, freq):
    prices = walks(freq=freq)["AAA"]
    rows = [row.format(d=d, p=p, once=d.year if d.month == 1 else "") for d, p in prices.items()]
    text = "\n".join([header, *rows]).lstrip()
    for source in (io.StringIO(text), pd.read_csv(io.StringIO(text), header=0 if header else None)):
        found = lp.read_prices(source)
        assert list(found.index) == list(prices.index) and found.tolist() == prices.tolist()


def test_a_column_after_the_dates_across_is_noted():
    panel = walks(freq="MS")
    found, notes = notes_of(lambda: read(panel.T.assign(growth=0.4).to_csv()))
    assert_same(found, panel)
    assert "follows the dates: growth" in notes


def test_a_ticker_in_the_last_line_of_a_name():
    panel = walks(names=["Fechamento\najustado\nABCD3", "Fechamento\najustado\nEFGH4"])
    assert_same(read(panel.to_csv()), panel)
    assert read(panel.to_csv(), ticker="EFGH4").iloc[:, 0].tolist() == panel.iloc[:, 1].tolist()
    assert sorted(lp.report(panel).to_frame(["verdict"]).index) == ["ABCD3", "EFGH4"]


def test_a_question_about_a_frame_names_where_its_option_is():
    frame = pd.DataFrame({"Date": [f"01/{day:02}/2021" for day in range(2, 12)], "Close": 1.5})
    with pytest.raises(ValueError, match=r"row 0.*set dayfirst \(an option of lp.read_panel"):
        lp.check_prices(frame)
    assert lp.read_panel(frame, dayfirst=False).index[-1] == pd.Timestamp("2021-01-11")
    with pytest.raises(ValueError, match="date_format.*'When' has '2021w1'"):
        lp.check_prices(frame.assign(When=[f"2021w{i}" for i in range(1, 11)]).drop(columns="Date"))


CRSP = """PERMNO,DlyCalDt,Ticker,DlyPrc,DlyClose,DlyVol,DlyCumFacPr
1,2021-01-04,OLD,40,42,500,2
1,2021-01-05,ABC,-21,22,500,1
2,2021-01-04,ABC,7,8,500,1
2,2021-01-05,XYZ,8,9,500,1
"""


def test_a_ticker_of_crsp_stands_for_whole_companies():
    assert read(CRSP, ticker="OLD").to_dict("list") == {"OLD": [20, 21]}
    assert read(CRSP, ticker="ABC").to_dict("list") == {"ABC": [20, 21], "XYZ": [7, 8]}
    with pytest.raises(ValueError, match=r"PERMNO with ticker \(--ticker\): 1, 2"):
        lp.read_prices(io.StringIO(CRSP), ticker="ABC")
    assert lp.read_prices(io.StringIO(CRSP), ticker="2").tolist() == [7, 8]


def test_the_split_factor_of_crsp_applies_to_each_price_and_to_no_volume():
    assert read(CRSP, column="DlyClose")["ABC"].tolist() == [21, 22]
    assert read(CRSP, column="DlyVol")["ABC"].tolist() == [500, 500]
    assert lp.read_panel(pd.read_csv(io.StringIO(CRSP))).equals(read(CRSP))


def stata(counts, form):
    pd.DataFrame({"t": np.array(counts, float), "close": 1.5}).to_stata(
        file := io.BytesIO(), write_index=False
    )
    return io.BytesIO(file.getvalue().replace(b"%10.0g", form.encode().ljust(6, b"\0"), 1))


def test_the_formats_of_stata():
    days = np.array([22284, 22285])  # since 1960
    expected = [pd.Timestamp("2021-01-04"), pd.Timestamp("2021-01-05")]
    assert list(lp.read_prices(stata(days, "%-td")).index) == expected
    assert list(lp.read_prices(stata(1000 * (86_400 * days + 27), "%tC")).index) == expected
    with pytest.raises(ValueError, match="business calendar.*dofb"):
        lp.read_prices(stata(days, "%tbsp"))


@pytest.mark.parametrize(
    "spoil",
    [
        str,
        lambda text: "Title\n\n" + text + "\nSource: an exchange\n",
        lambda text: text + "Note,,\n" * 80,
        lambda text: text.replace("BBB", '"BBB"').replace("\n", "\r\n"),
        lambda text: text.replace("\n2012-03-01,BBB", "\n\n# a remark\n2012-03-01, BBB"),
        lambda text: text.replace("\n2012-03-01,BBB", "\nDate,ticker,close\n2012-03-01,BBB"),
    ],
)
def test_the_middle_of_a_long_file_reads_like_its_ends(spoil):
    panel = walks(rows=400)
    text = panel.melt(var_name="ticker", value_name="close", ignore_index=False).to_csv()
    assert_same(read(spoil(text)), panel)
    lines = spoil(text).split("\n")
    for at in (600, len(lines) - 90):
        spoilt = [*lines[:at], lines[at].rstrip() + "x", *lines[at + 1 :]]
        with pytest.raises(ValueError, match=f"line {at + 1}: cannot read the price"):
            read("\n".join(spoilt))


@pytest.mark.parametrize(("count", "spread"), [(3, 0.008), (4, 0.004), (12, 0.004), (12, 0.001)])
def test_a_curve_of_futures_is_no_bar(count, spread):
    front = walks(rows=120)["AAA"]
    noise = np.exp(np.random.default_rng(3).normal(0, 0.002, (count, 120)))
    curve = pd.DataFrame({f"CL{i}": front * (1 + spread * i) * noise[i] for i in range(count)})
    assert list(read(curve.round(2).to_csv())) == list(curve)


@pytest.mark.parametrize(
    "rows",
    [
        ["factors,0,1,1", "transform,5,5,5"],
        ["Unit,points,points,points", "Id,M1,M2,M3", "Source,CSI,CSI,CSI"],
        ["Id,0105,0106,0107", "Updated,27/02/2025 08:45,27/02/2025 08:45,", "Période,,,"],
    ],
)
def test_rows_that_describe_the_columns_do_not_name_them(rows):
    header, *body = walks().rename_axis("Series").to_csv().split("\n")
    found, notes = notes_of(lambda: read("\n".join([header, *rows, *body])))
    assert_same(found, walks())
    assert "ignored line 3" in notes


def test_a_frame_on_its_dates_still_tells_fields_and_times_of_day():
    close = walks(names=["Close"])
    volume = np.random.default_rng(0).lognormal(13, 0.5, 60)
    assert list(lp.read_panel(close.assign(Wolumen=volume, Before=close.shift()))) == ["Close"]
    hourly = walks(names=["Close"], freq="h")
    split = hourly.assign(Time=hourly.index.strftime("%H:%M")).set_axis(hourly.index.normalize())
    assert_same(lp.read_panel(split), hourly)


def test_codes_that_follow_each_other_are_noted_and_the_option_parts_them():
    text = walks(names=["Close"]).assign(Stkcd=np.repeat([1, 600519], 30)).to_csv()
    assert (
        "holds 1, 600519; if those are assets, set ticker_column" in notes_of(lambda: read(text))[1]
    )
    assert list(read(text, ticker_column="Stkcd")) == ["1", "600519"]


def test_any_label_can_name_the_rows_of_dates_across():
    across = walks(freq="MS").T.rename_axis("Code").reset_index()
    text = across.set_axis(["Aruba", "Bolivia", "Chile"]).rename_axis("Country").to_csv()
    assert list(read(text, ticker_column="Country")) == ["Aruba", "Bolivia", "Chile"]
    assert [list(read(text, ticker=name)) for name in ("CCC", "Chile")] == [["CCC"], ["Chile"]]


def test_a_frame_of_arrow_types():
    panel = walks()
    assert_same(lp.read_panel(stacked(panel).convert_dtypes(dtype_backend="pyarrow")), panel)


def test_rows_out_of_order_make_no_volume_of_a_price():
    panel = (walks(rows=200, common=3) * [1, 1000, 1]).round().sample(frac=1, random_state=0)
    assert_same(read(panel.to_csv()), panel.sort_index())
