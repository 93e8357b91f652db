"""What the package assumes of the libraries and the formats that it builds on."""

import bz2
import errno
import io
import os
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import lppls_sm as lp
from helpers import SMALL
from lppls_sm._cli import main
from lppls_sm._core.fast import jit
from lppls_sm._core.linalg import autoregression


def test_a_formula_takes_the_dates_of_a_polars_frame_in_any_order(frame):
    expected = lp.LPPLSModel.from_formula("np.log(close) ~ x", frame, time="date").fit(**SMALL)
    newest_first = pl.from_pandas(frame[::-1]).with_columns(pl.col("date").cast(pl.Date))
    res = lp.LPPLSModel.from_formula("np.log(close) ~ x", newest_first).fit(**SMALL)
    assert_allclose(res.params, expected.params)
    assert res.tc == expected.tc
    assert_allclose(res.predict(newest_first.head(1)), expected.fittedvalues.iloc[-1])
    with pytest.raises(ValueError, match="several columns of dates"):
        lp.LPPLSModel.from_formula("close ~ 1", newest_first.with_columns(paid=pl.col("date")))


def test_row_numbers_that_contradict_a_column_of_dates_get_a_warning(frame, recwarn):
    lp.LPPLSModel.from_formula("np.log(close) ~ 1", frame[::-1])  # its index still runs with them
    assert not recwarn
    with pytest.warns(lp.DataWarning, match="pass time='date'"):
        lp.LPPLSModel.from_formula("np.log(close) ~ 1", frame[::-1].reset_index(drop=True))


def test_a_polars_enum_keeps_its_order(frame):
    data = pl.from_pandas(frame).with_columns(pl.col("kind").cast(pl.Enum(["c", "a", "b"])))
    model = lp.LPPLSModel.from_formula("np.log(close) ~ kind", data)
    assert [name for name in model.exog_names if "kind" in name] == ["kind[T.a]", "kind[T.b]"]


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


THREADS = """
import threading, time
from threadpoolctl import threadpool_info
import scipy.linalg
from lppls_sm._core.blas import one_blas_thread

def limits():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

before, seen, first_in, first_out = limits(), [], threading.Event(), threading.Event()
second_in, done = threading.Event(), threading.Event()

def first():
    with one_blas_thread():
        first_in.set()
        second_in.wait()
    first_out.set()
    done.wait()  # it lives on, as the thread of a pool does

thread = threading.Thread(target=first, daemon=True)
thread.start()
first_in.wait()
with one_blas_thread():
    second_in.set()
    first_out.wait()
    during = limits()
print(before, during, limits())
done.set()
"""


def test_blas_gets_its_threads_back_although_another_thread_lifts_the_limit():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    command = [sys.executable, "-c", THREADS]
    before, during, after = subprocess.check_output(command, env=environment, timeout=120).split()
    if before == b"{1}":
        pytest.skip("BLAS has only one thread on this machine")
    assert (during, after) == (b"{1}", before)


SHUTDOWN = """
import atexit, sys, threading, time
import lppls_sm as lp
from lppls_sm._parallel import run

oil, begun = lp.datasets.load_wti()[:"2005-06-30"], threading.Event()

def scan():
    found = lp.confidence_indicator(oil, dates=oil.index[-2:], windows=[40, 60], n_jobs=2)
    print(len(found.fits))

def refuse(thread):
    raise RuntimeError("can't create new thread at interpreter shutdown")

def many_tasks(in_rounds):
    count = 0
    for _ in run(time.sleep, [(0.02,)] * 20, 2, False, "", in_rounds):
        begun.set()
        count += 1
    print(count)
"""


@pytest.mark.parametrize(
    ("code", "count"),
    [
        ("threading.Thread(target=lambda: (threading.main_thread().join(), scan())).start()", 4),
        ("atexit.register(scan)", 4),
        ("atexit.register(scan); threading.Thread.start = refuse", 4),  # as from Python 3.12 on
        ("threading.Thread(target=many_tasks, args=[False]).start(); begun.wait()", 20),
        ("threading.Thread(target=many_tasks, args=[True]).start(); begun.wait()", 20),
    ],
)
def test_work_goes_on_after_the_main_thread_has_ended(code, count):
    command = [sys.executable, "-c", SHUTDOWN + code]
    assert subprocess.check_output(command, text=True, timeout=120).split() == [str(count)]


def doubled(values):
    return 2 * values


def test_a_full_disk_does_not_stop_numba(monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile.save", full)
    with pytest.warns(UserWarning, match="cannot use its cache.*No space left"):
        assert jit(doubled)(np.ones(2)).tolist() == [2, 2]


def test_the_command_keeps_the_traceback_of_our_own_type_error(tmp_path, monkeypatch, capsys):
    lp.datasets.load_wti().to_csv(path := tmp_path / "oil.csv")
    assert main(["fit", str(path), "--end", "2008", "--window", "100", "--horizon", "1", "x"]) == 1
    monkeypatch.setattr("lppls_sm._model.model.fit_options", None)
    with pytest.raises(TypeError, match="not callable"):
        main(["fit", str(path)])


def test_a_fit_and_a_quiet_report_do_not_import_scipy_signal():
    code = """
import sys
import lppls_sm as lp
oil = lp.datasets.load_wti()[:"2005-06-30"]
lp.LPPLSModel.from_prices(oil, window=90, errors="robust").fit().likelihood_interval()
assert "no evidence" in str(lp.report(oil)) and "scipy.signal" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("coefficients", [[0.9], [0.5, -0.3, 0.2]])
def test_our_autoregression_is_scipys_filter(coefficients):
    shocks = np.random.default_rng(0).normal(size=(3, 40))
    expected = lfilter([1.0], np.r_[1.0, np.negative(coefficients)], shocks)
    np.testing.assert_allclose(autoregression(shocks, coefficients), expected)
    np.testing.assert_allclose(autoregression(shocks[0], coefficients), expected[0])
