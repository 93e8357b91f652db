"""The column names that files and frames of prices use, in lower case and without punctuation."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache
from itertools import groupby

DATE = (
    *("date", "datetime", "date time", "timestamp", "observation date", "trade date", "tradedate"),
    *("trading date", "datum", "fecha", "data", "day", "open time", "dtyyyymmdd"),
    *("日期", "交易日期", "日付", "날짜", "дата", "unix", "time", "时间", "交易时间"),
    *("dlycaldt", "mthcaldt", "caldt"),
)
#: Columns that may hold a period written as a bare number, or a part of a date.
YEAR = ("year", "yr", "jahr", "année", "año", "年", "年份")
MONTH = ("month", "mon", "mo", "monat", "mois", "mes", "月", "月份", "period", "periodo")
QUARTER = ("quarter", "qtr", "quartal", "trimestre", "季度")
DAY = ("day", "tag", "jour", "día", "日")
PERIOD = (*DATE, *YEAR, *MONTH, *QUARTER, "time period", "yyyymm", "obs")
TIME = ("time", "时间", "zeit", "uhrzeit", "heure", "hora", "время")
ADJUSTED = ("adj close", "adjclose", "adjusted close", "adjusted", "close adj")
#: CRSP's prices, and the factors that adjust them for splits.
CRSP_PRICE, CRSP_FACTOR = ("prc", "dlyprc", "mthprc"), ("cfacpr", "dlycumfacpr", "mthcumfacpr")
#: Its other prices, which those factors adjust too.
CRSP_QUOTE = (
    *("dlyclose", "dlyopen", "dlyhigh", "dlylow", "dlybid", "dlyask"),
    *("openprc", "bidlo", "askhi", "bid", "ask", "altprc"),
)
CLOSE = (
    *("close", "close last", "closing price", "close price", "closing", "last", "last price"),
    *("obs value", "price", "px last", "settle", "ultimo", "şimdi", "cena", *CRSP_PRICE),
    *("schluss", "schlusskurs", "zuletzt", "kurs"),
    *("dernier", "clôture", "cierre", "último", "chiusura", "zamkniecie", "slot"),
    *("收盘", "收盘价", "收盤", "收盤價", "終値", "종가", "цена", "закрытие"),
)
NOT_PRICE = ("volume", "vol", "change", "openint", "open interest", "成交量")
#: These number the rows, unless they hold fractions.
COUNTER = ("index", "id", "no")
TICKER = ("ticker", "symbol", "code", "isin", "ts code", "permno", "asset", "代码", "股票代码")
#: What else is recorded of an asset beside its close.
FIELDS = (
    *(
        *ADJUSTED,
        *CLOSE,
        *NOT_PRICE,
        *COUNTER,
        *CRSP_FACTOR,
        "open",
        "high",
        "low",
        "bid",
        "ask",
        "vwap",
    ),
    *("adj open", "adj high", "adj low", "adj volume", "px open", "px high", "px low", "px volume"),
    *("dividends", "stock splits", "capital gains", "turnover", "amount", "trades", "market cap"),
    *("ret", "retx", "shrout", "开盘", "开盘价", "最高", "最高价", "最低", "最低价", "成交额"),
)
ALL_NAMES = (*DATE, *TIME, *ADJUSTED, *CLOSE, *TICKER)


@lru_cache(maxsize=50_000)
def normal(name: str) -> str:
    """Reduce a header such as ``<DATE>``, ``Adj. Close**`` or ``Close (USD)`` to its words."""
    name = re.sub(r"\(.*?\)|\[.*?\]", " ", unicodedata.normalize("NFKC", name).lower())
    words = re.findall(r"[^\W_]+", name)
    return " ".join(words[:-1] if words[1:] and words[-1] in ("usd", "eur", "gbp") else words)


def last_line(name: str) -> str:
    """Return the last line of a name that has several, which is where vendors put the ticker."""
    return name.rstrip().rpartition("\n")[2].strip() if "\n" in name else name


def is_close(name: object) -> bool:
    """Tell whether a column is named as a closing price, adjusted or not."""
    return normal(str(name)) in (*ADJUSTED, *CLOSE)


def is_field(name: object) -> bool:
    """Tell a name such as ``Close`` or ``Volume`` from that of an asset."""
    return normal(str(name)) in FIELDS


def ticker_and_field(name: str) -> tuple[str, str] | None:
    """Split a name such as ``AAPL.Close`` or ``Adj Close_BRK.B``, giving the field most words."""
    cuts = [(name[: gap.start()], name[gap.end() :]) for gap in re.finditer(r"[\s._:|/-]+", name)]
    options = [*cuts, *((after, before) for before, after in reversed(cuts))]
    found = [(ticker, field) for ticker, field in options if ticker and is_field(field)]
    return None if is_field(name) or not found else found[0]


def in_succession(cells: Collection[str]) -> list[str]:
    """Return the names in a column that holds several, each in one run of some rows."""
    runs = [name for name, _ in groupby(cells)]
    spliced = all(runs) and 1 < len(set(runs)) == len(runs) <= len(cells) / 2
    return runs if spliced else []
