"""Time and peak memory as the data grows. Each case runs in a process of its own, on one thread."""

import multiprocessing
import resource
import time

import numpy as np
import pandas as pd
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


def dates(count):
    y = np.random.default_rng(0).normal(0.0005, 0.012, count + 749).cumsum()
    return lp.confidence_indicator(np.exp(y), progress=False).to_frame()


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
    return np.median(times), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main():
    cases = [
        ("observations, 201 tc", fixed_grid, [(1_000, 15), (10_000, 5), (100_000, 3)], 1_000),
        ("indicator dates, 126 windows", dates, [(100, 3), (1_000, 1)], 20),
        ("a year of minute bars, defaults", minute_bars, [("iid", 1), ("ar1", 1)], None),
    ]
    rows = []
    for label, work, sizes, warm_up in cases:
        previous = None
        for size, repeats in sizes:
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                seconds, memory = pool.apply(measure, (work, size, warm_up, repeats))
            growth = f"{seconds / previous:.1f}" if previous and warm_up else ""
            rows.append((label, size, f"{seconds:.3g}", growth, f"{memory:.0f}"))
            previous = seconds
    print_table(("work", "size", "seconds", "times the row above", "peak MiB"), rows)


if __name__ == "__main__":
    main()
