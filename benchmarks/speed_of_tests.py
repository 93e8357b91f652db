"""What the tests cost on one thread: 199 replicates in single fits, and the others in seconds."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

import lppls_sm as lp
from common import print_table

ROUNDS = 3


def seconds(work, repeats=1):
    start = time.perf_counter()
    for _ in range(repeats):
        work()
    return (time.perf_counter() - start) / repeats


def cost_in_fits(model, null):
    res = model.fit()
    res.lr_test(null, 99, progress=False)  # loads numba, if it is there
    times = [
        (seconds(lambda: res.lr_test(null, progress=False)), seconds(model.fit, 5))
        for _ in range(ROUNDS)
    ]
    test, fit = np.array(times).T
    return f"{np.median(test):.1f} s, {np.median(test / fit):.0f} fits"


def main():
    oil, rows = lp.datasets.load_wti()[:"2008-07-03"], []
    for errors in ("iid", "ar1", "robust"):
        model = lp.LPPLSModel.from_prices(oil, window=400, errors=errors)
        nulls = ("random_walk", "trend", lp.PowerLawModel)
        rows.append((errors, *(cost_in_fits(model, null) for null in nulls)))
    print_table(("errors", "random walk", "trend", "power law"), rows)
    walk = np.random.default_rng(0).standard_normal(1600).cumsum()
    statistic = np.median([seconds(lambda: lp.gsadf(walk, reps=0)) for _ in range(20)])
    whole = seconds(lambda: lp.gsadf(walk, progress=False))
    print(f"GSADF at T = 1,600: {1000 * statistic:.0f} ms, and {whole:.1f} s with 199 replicates.")
    ten_years = 0.01 * np.random.default_rng(0).standard_normal(2501).cumsum()
    test = np.median([seconds(lambda: lp.acceleration_test(ten_years)) for _ in range(50)])
    print(f"Acceleration in 2,500 returns: {1000 * test:.0f} ms with 999 replicates.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
