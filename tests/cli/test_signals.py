"""However a run ends, it says so in one line and leaves no worker behind."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import psutil
import pytest

pytestmark = pytest.mark.slow

COMMAND = [sys.executable, "-m", "lppls_sm"]


@pytest.fixture
def file(bubble, tmp_path):
    bubble.to_csv(tmp_path / "prices.csv")
    return str(tmp_path / "prices.csv")


@pytest.fixture
def running(tmp_path, request):
    """A long run of short tasks that has finished its first one, and its workers."""
    walk = np.exp(np.random.default_rng(0).normal(0, 0.01, 4_000).cumsum())
    pd.Series(walk, pd.bdate_range("1980", periods=len(walk))).to_csv(file := tmp_path / "walk.csv")
    jobs, cache = getattr(request, "param", "2"), tmp_path / "cache"
    arguments = ["indicator", file, "--windows", "30,40", "--jobs", jobs, "--cache", cache]
    process = subprocess.Popen(
        [*COMMAND, *arguments, "--output", tmp_path / "out.csv"],
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"LPPLS_SM_FAST": "0"},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while process.poll() is None and not any(cache.glob("*.npy")):
        time.sleep(0.02)
    children = psutil.Process(process.pid).children()
    workers = [child for child in children if "LokyProcess" in " ".join(child.cmdline())]
    assert len(workers) == (0 if jobs == "1" else 2)
    yield process, workers
    process.kill()
    assert not (tmp_path / "out.csv").exists()


def ending(process):
    """Return the message and the status. The pipe closes only when every worker is gone too."""
    return process.communicate(timeout=120)[1], process.returncode


@pytest.mark.parametrize("running", ["1", "2"], indirect=True)
def test_ctrl_c(running):
    process, _ = running
    os.killpg(process.pid, signal.SIGINT)  # as a terminal does, to the workers too
    assert ending(process) == ("lppls-sm: interrupted\n", 130)


def test_sigterm(running):
    process, _ = running
    process.terminate()
    assert ending(process) == ("lppls-sm: terminated\n", 143)


def test_a_killed_worker(running):
    process, workers = running
    workers[0].kill()
    message, status = ending(process)
    assert status == 1 and message.startswith("lppls-sm: error: a worker was killed")
    assert "Traceback" not in message


@pytest.mark.parametrize(("redirect", "cause"), [(">&-", "is closed"), (">/dev/full", "No space")])
def test_standard_output_that_cannot_be_written(file, redirect, cause):
    command = ["sh", "-c", f'"$@" {redirect}', "sh", *COMMAND, "fit", file, "--window", "100"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1 and cause in done.stderr and done.stderr.count("\n") == 1
