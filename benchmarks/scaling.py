"""How time and peak memory grow with the data.

Each case runs in a process of its own, on one thread unless it has two jobs.
"""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from joblib.externals.loky import get_reusable_executor
from threadpoolctl import threadpool_limits

import lppls_sm as lp
from common import print_table


def bubble(n):
    """Minute bars of a bubble that ends a tenth of their span later, plus a random walk."""
    tau = np.linspace(1.1, 0.1, n)
    walk = np.random.default_rng(0).normal(0, 0.05 / np.sqrt(n), n).cumsum()
    y = 5 - tau**0.5 * (1 + 0.06 * np.cos(8 * np.log(tau))) + walk
    return pd.Series(np.exp(y), pd.date_range("2021-01-01", periods=n, freq="min"))


def fixed_grid(n):
    model = lp.LPPLSModel.from_prices(bubble(n), clock="business")
    return model.fit((-n / 4, 3 * n / 4), n / 200).likelihood_interval("tc")


def dates(count, n_jobs=1):
    y = np.random.default_rng(0).normal(0.0005, 0.012, count + 749).cumsum()
    return lp.confidence_indicator(np.exp(y), n_jobs=n_jobs, progress=False).to_frame()


def minute_bars(errors):
    return lp.LPPLSModel.from_prices(bubble(525_600), errors=errors).fit().summary()


def measure(work, size, warm_up, repeats):
    with threadpool_limits(1):
        if warm_up:
            work(warm_up)
        times = []
        for _ in range(repeats):
            start = time.perf_counter()
            work(size)
            times.append(time.perf_counter() - start)
    get_reusable_executor().shutdown()  # idle workers would keep this process alive
    return np.median(times), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


# The work, its size, the size that warms it up, and the number of timings.
CASES = {
    "1,000 observations, 201 values of `tc`": (fixed_grid, 1_000, 1_000, 15),
    "10,000 observations": (fixed_grid, 10_000, 1_000, 3),
    "100,000 observations": (fixed_grid, 100_000, 1_000, 1),
    "a year of minute bars (525,600), default fit and summary": (minute_bars, "iid", None, 1),
    "the same with AR(1) errors": (minute_bars, "ar1", None, 1),
    "indicator on a random walk, 100 dates": (dates, 100, 20, 1),
    "400 dates": (dates, 400, 20, 1),
    "the same with two jobs": (partial(dates, n_jobs=2), 400, 20, 1),
}


def main():
    rows = []
    for label, case in CASES.items():
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            seconds, memory = pool.submit(measure, *case).result()
        rows.append((label, f"{seconds:.3g}", f"{memory:.0f}"))
    print_table(("work", "seconds", "peak MiB"), rows, "growth")


if __name__ == "__main__":
    main()
