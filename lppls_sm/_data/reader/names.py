"""The column names that price files use, in lower case and without punctuation."""

import re
import unicodedata

DATE = (
    *("date", "datetime", "date time", "timestamp", "observation date", "trade date", "tradedate"),
    *("trading date", "datum", "fecha", "data", "day", "open time", "dtyyyymmdd"),
    *("日期", "交易日期", "日付", "날짜", "дата", "unix", "time", "时间", "交易时间"),
)
#: Columns that may hold a period written as a bare number, or a part of a date.
YEAR = ("year", "yr", "jahr", "année", "año", "年", "年份")
MONTH = ("month", "mon", "mo", "monat", "mois", "mes", "月", "月份", "period", "periodo")
QUARTER = ("quarter", "qtr", "quartal", "trimestre", "季度")
DAY = ("day", "tag", "jour", "día", "日")
PERIOD = (*DATE, *YEAR, *MONTH, *QUARTER, "time period", "yyyymm", "obs")
TIME = ("time", "时间", "zeit", "uhrzeit", "heure", "hora", "время")
ADJUSTED = ("adj close", "adjclose", "adjusted close", "adjusted", "close adj")
CLOSE = (
    *("close", "close last", "closing price", "close price", "closing", "last", "last price"),
    *(
        "price",
        "px last",
        "settle",
        "ultimo",
        "şimdi",
        "cena",
        "schluss",
        "schlusskurs",
        "zuletzt",
        "kurs",
    ),
    *("dernier", "clôture", "cierre", "último", "chiusura", "zamkniecie", "slot"),
    *("收盘", "收盘价", "收盤", "收盤價", "終値", "종가", "цена", "закрытие"),
)
NOT_PRICE = ("volume", "vol", "change", "openint", "open interest", "成交量", "index", "id", "no")
TICKER = ("ticker", "symbol", "code", "isin", "ts code", "permno", "asset", "代码", "股票代码")
ALL_NAMES = (*DATE, *TIME, *ADJUSTED, *CLOSE, *TICKER)


def normal(name: str) -> str:
    """Reduce a header such as ``<DATE>``, ``Adj. Close**`` or ``Close (USD)`` to its words."""
    name = re.sub(r"\(.*?\)|\[.*?\]", " ", unicodedata.normalize("NFKC", name).lower())
    words = re.findall(r"[^\W_]+", name)
    return " ".join(words[:-1] if words[1:] and words[-1] in ("usd", "eur", "gbp") else words)
