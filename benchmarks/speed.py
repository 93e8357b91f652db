"""How fast fits and scans are beside the lppls package, and whose optimum is better.

Each comparison alternates the two over several rounds on one thread, so that both meet the same
machine, and reports the median ratio. Needs the `benchmark` extra.
"""

import os
import random
import time
from functools import partial
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

import lppls_sm as lp
from common import arguments, load, print_table

END, TOLERANCE = "2015-06-12", 1e-6
# The values of LPPLS_SM_FAST.
KERNELS = {"numba": "1", "NumPy": "0"}
# The windows of an indicator, and its number of dates.
INDICATORS = {
    "indicator, 126 windows × 20 dates": (range(125, 751, 5), 20),
    "indicator, 19 short windows × 250 dates": (range(30, 121, 5), 250),
}


def peer_fit(t, y):
    """One local search by the lppls package; returns (tc, m, omega, SSR)."""
    from lppls.lppls import LPPLS

    with np.errstate(all="ignore"):
        tc, m, omega, a, b, _, c1, c2, *_ = LPPLS(np.array([t, y])).fit(25)
    if not m:  # it returns zeros when all 25 tries fail
        return np.nan, np.nan, np.nan, np.inf
    return tc, m, omega, np.sum((y - LPPLS.lppls(t, tc, m, omega, a, b, c1, c2)) ** 2)


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def with_each_kernel(work):
    return [seconds(patch.dict(os.environ, LPPLS_SM_FAST=on)(work)) for on in KERNELS.values()]


def row(work, ours, theirs):
    """Write the median times of the rounds, and the median and the range of their ratio."""
    low, middle, high = np.percentile(theirs / ours, [0, 50, 100])
    times = (f"{np.median(one):.3g}" for one in (ours, theirs))
    return work, *times, f"{middle:.3g} ({low:.3g} to {high:.3g})"


def rows_by_kernel(work, rounds):
    *ours, theirs = np.transpose(rounds)
    return [row(f"{work}, {name}", own, theirs) for name, own in zip(KERNELS, ours, strict=True)]


def single_window(prices, rounds):
    build = partial(lp.LPPLSModel.from_prices, prices, end=END, window=180)
    model = build()

    def ours():
        return build().fit((-50, 150), 1).likelihood_interval("tc")

    def theirs():
        return [peer_fit(model.time, model.endog) for _ in range(20)]

    ours()
    times = [(seconds(ours), seconds(theirs) / 20) for _ in range(5 * rounds)]
    return [row("one window of 180 days, 201 values of `tc`", *np.transpose(times))]


def multi_scale(prices, rounds):
    def ours():
        scales = lp.MultiScaleAnalysis(prices, end=END).fit(progress=False)
        return scales.relative_likelihood, scales.qualified("strict"), scales.qualified("interval")

    def theirs():
        return [peer_fit(model.time, model.endog) for model in models]

    models = [lp.LPPLSModel.from_prices(prices, end=END, window=w) for w in range(60, 701, 10)]
    ours()
    times = [(*with_each_kernel(ours), seconds(theirs)) for _ in range(2 * rounds)]
    return rows_by_kernel("multi-scale, 65 windows, both filters", times)


def indicator(prices, label, options, rng):
    """Return the rows of times, and how far our SSR is above that of each comparable peer fit.

    In each round the peer fits a random sample of the windows, and its time is scaled up to all.
    """
    windows, count = INDICATORS[label]
    scan = partial(
        lp.confidence_indicator,
        prices,
        dates=prices.index[-count:],
        windows=windows,
        progress=False,
    )
    ssr, times, gaps = scan().fits["ssr"], [], []
    for _ in range(options.rounds):
        ours, theirs = with_each_kernel(lambda: scan().to_frame()), 0.0
        for (date, n), our_ssr in ssr.sample(options.peer_fits, random_state=rng).items():
            y, start = np.log(prices[:date].to_numpy()[-n:]), time.perf_counter()
            tc, m, omega, their_ssr = peer_fit(np.arange(1.0 - n, 1), y)
            theirs += time.perf_counter() - start
            if 1 < tc <= 0.2 * (n - 1) and 0.001 <= m <= 2 and 1 <= omega <= 50:
                gaps.append(our_ssr / their_ssr - 1)
        times.append((*ours, theirs * len(ssr) / options.peer_fits))
    return rows_by_kernel(label, times), gaps


def main():
    parser = arguments(__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--peer-fits", type=int, default=250, help="in each round of an indicator")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    prices, rng = load(options.data)["ssec"][:END], np.random.default_rng(options.seed)
    random.seed(options.seed)  # the peer draws its starts from there
    peer_fit(np.arange(-49.0, 1), np.log(prices.to_numpy()[-50:]))  # compiles its kernels
    rows, gaps = single_window(prices, options.rounds) + multi_scale(prices, options.rounds), []
    for label in INDICATORS:
        own_rows, own_gaps = indicator(prices, label, options, rng)
        rows, gaps = rows + own_rows, np.r_[gaps, own_gaps]
    print_table(("work", "ours (s)", "`lppls` (s)", "times faster (range)"), rows, "times")
    counts = len(gaps), (gaps < -TOLERANCE).sum(), (gaps > TOLERANCE).sum()
    header = "fits compared", "our SSR is lower", "ours is higher"
    print_table(header, [[f"{count:,}" for count in counts]], "optima")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
