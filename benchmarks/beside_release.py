"""Time this checkout beside another one, such as the last release, in alternating rounds.

Each checkout runs in a process of its own, on one thread, on the bundled oil prices.
"""

import argparse
import multiprocessing
import sys
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

TOP = "2008-07-03"


def one_window(lp, prices, model="LPPLSModel", errors="iid"):
    built = getattr(lp, model).from_prices(prices, window=180, errors=errors)
    return built.fit((-50, 150), 1).likelihood_interval("tc")


def multi_scale(lp, prices, errors="iid"):
    return lp.MultiScaleAnalysis(prices, errors=errors).fit(progress=False).qualified()


def indicator(lp, prices):
    return lp.confidence_indicator(prices, dates=prices.index[-20:], progress=False).to_frame()


# A label, the work and its options, and how many times to repeat it in a round.
WORK = [
    ("one window", one_window, {}, 10),
    ("one window, AR(1)", one_window, {"errors": "ar1"}, 4),
    ("one window, harmonic", one_window, {"model": "HarmonicLPPLSModel"}, 1),
    ("multi-scale", multi_scale, {}, 1),
    ("multi-scale, AR(1)", multi_scale, {"errors": "ar1"}, 1),
    ("indicator, 20 dates", indicator, {}, 1),
]


def seconds(checkout, work, options, repeats):
    sys.path.insert(0, str(checkout))
    import lppls_sm as lp

    if not Path(lp.__file__).is_relative_to(checkout):
        raise RuntimeError(f"{checkout} holds no lppls_sm")
    prices = lp.datasets.load_wti()[:TOP]
    with threadpool_limits(1):
        start = time.perf_counter()
        for _ in range(repeats):
            work(lp, prices, **options)
        return (time.perf_counter() - start) / repeats


def main():
    from common import print_table  # which imports lppls_sm, and so must not reach the workers

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the other checkout")
    parser.add_argument("--rounds", type=int, default=7)
    options = parser.parse_args()
    context, rows = multiprocessing.get_context("spawn"), []
    with context.Pool(1) as ours, context.Pool(1) as theirs:
        sides = (ours, Path(__file__).resolve().parents[1]), (theirs, options.other.resolve())
        for label, *task in WORK:
            times = [
                [pool.apply(seconds, (checkout, *task)) for pool, checkout in sides]
                for _ in range(1 + options.rounds)
            ]
            here, there = np.array(times[1:]).T  # the first round warms up
            low, middle, high = np.percentile(here / there, [0, 50, 100])
            ratio = f"{middle:.2f} ({low:.2f} to {high:.2f})"
            rows.append((label, f"{np.median(here):.3g}", f"{np.median(there):.3g}", ratio))
        for pool in (ours, theirs):
            pool.close()
            pool.join()
    print_table(("work", "this (s)", "other (s)", "ratio (range)"), rows)


if __name__ == "__main__":
    main()
