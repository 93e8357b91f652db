"""Parquet and compressed files."""

import bz2
import io
from decimal import Decimal

import pandas as pd
import pytest

import lppls_sm as lp


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("2001-04-01", periods=8, freq="Q-MAR", name="quarter"),
        pd.period_range("2001-07-01", periods=8, freq=pd.offsets.YearEnd(month=6)),
        pd.period_range("2001-01-01", periods=8, freq="W", name="week"),
        pd.RangeIndex(1990, 1998, name="year"),
    ],
)
@pytest.mark.parametrize("kind", [float, lambda value: Decimal(f"{value:.3f}")])
def test_parquet_keeps_its_types(index, kind):
    values = [kind(100.125 + i) for i in range(8)]
    file = io.BytesIO(pd.DataFrame({"close": values}, index).to_parquet())
    prices = lp.read_prices(file)
    periods = (
        index if isinstance(index, pd.PeriodIndex) else pd.PeriodIndex(index.astype(str), freq="Y")
    )
    assert list(prices.index) == list(periods.start_time) and list(prices) == values


@pytest.mark.parametrize("level", range(1, 10))
def test_bzip2_is_read_at_every_level(level):
    packed = bz2.compress(b"Date,Close\n2020-01-02,5\n2020-01-03,6\n", level)
    assert lp.read_prices(io.BytesIO(packed)).tolist() == [5, 6]
