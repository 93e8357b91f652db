"""Results do not depend on where the work runs."""

import multiprocessing
import os
import platform
import subprocess
import sys
import threading
import time

import joblib
import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import lppls_sm as lp

pytestmark = pytest.mark.slow

CLUSTER = {
    "n_workers": 2,
    "threads_per_worker": 1,
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
}


def scan(prices, **options):
    return lp.confidence_indicator(
        prices, dates=prices.index[-400:], windows=[40, 70], **options
    ).fits


@pytest.fixture(scope="module")
def expected(bubble):
    return scan(bubble, n_jobs=1)


def test_two_jobs(bubble, expected):
    assert_frame_equal(scan(bubble, n_jobs=np.int64(2)), expected, check_exact=True)


def test_spawned_workers(bubble, expected, monkeypatch):
    monkeypatch.setattr("joblib.parallel.DEFAULT_MP_CONTEXT", multiprocessing.get_context("spawn"))
    with joblib.parallel_config(backend="multiprocessing"):
        assert_frame_equal(scan(bubble, n_jobs=2), expected, check_exact=True)


def test_a_report_is_the_same_on_dask(bubble):
    distributed = pytest.importorskip("distributed")
    assets = {"early": bubble.iloc[:50], "late": bubble.iloc[-50:]}
    # With every worker busy, a task that waited for tasks of its own would never end.
    assets |= {f"short {i}": bubble.iloc[i : i + 32] for i in range(2)}
    expected = [lp.report(prices).as_html() for prices in (assets, assets["late"])]
    with (
        distributed.LocalCluster(**CLUSTER) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        assert [lp.report(prices).as_html() for prices in (assets, assets["late"])] == expected


def test_dask_cluster_that_loses_a_worker(bubble, expected):
    distributed = pytest.importorskip("distributed")
    killed = []
    with distributed.LocalCluster(**CLUSTER) as cluster, distributed.Client(cluster) as client:
        pids = client.run(os.getpid)

        def kill_a_busy_worker():
            deadline = time.monotonic() + 60
            while not killed and time.monotonic() < deadline:
                for address, tasks in client.processing().items():
                    if tasks and not killed:
                        os.kill(pids[address], 9)
                        killed.append(address)

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        with joblib.parallel_config(backend="dask"):
            survived = scan(bubble)
            killer.join()
            undisturbed = scan(bubble)
    assert killed
    assert_frame_equal(survived, expected, check_exact=True)
    assert_frame_equal(undisturbed, expected, check_exact=True)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the setting is glibc's")
def test_a_worker_with_dasks_setting_reuses_memory_during_a_task_only():
    code = """
import resource
import numpy as np
from lppls_sm._parallel import _repeatably

def page_faults():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(200):
        np.ones(200_000)
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

print(page_faults(), _repeatably(page_faults, (), parent=-1), page_faults())
"""
    environment = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment)
    before, during, after = map(int, printed.split())
    assert 10 * during < min(before, after)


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
