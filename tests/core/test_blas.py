"""BLAS runs on one thread during a task, and on the user's number after it."""

import os
import subprocess
import sys

import pytest

THREADS = """
import threading, time
from threadpoolctl import threadpool_info
import scipy.linalg
from lppls_sm._core.blas import one_blas_thread
from lppls_sm._parallel import run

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
print(before, during, *run(limits, [()], 1, False, ""), limits())
done.set()
"""


@pytest.mark.slow
def test_blas_gets_its_threads_back_although_another_thread_lifts_the_limit():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    command = [sys.executable, "-c", THREADS]
    printed = subprocess.check_output(command, env=environment, timeout=120)
    before, during, in_a_task, after = printed.split()
    if before == b"{1}":
        pytest.skip("BLAS has only one thread on this machine")
    assert (during, in_a_task, after) == (b"{1}", b"{1}", before)
