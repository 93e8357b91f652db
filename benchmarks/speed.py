"""Time lppls_sm beside the lppls package, on one thread and on the same windows.

Each comparison alternates the two over several rounds, so that both meet the same machine,
and reports the median ratio. Needs the `benchmark` extra.
"""

import os
import random
import time

import numpy as np
from threadpoolctl import threadpool_limits

import lppls_sm as lp
from baselines import peer_fit, plain_profile
from brute_force import DEFAULT_BOX
from common import arguments, load, print_table

END = "2015-06-12"
KERNELS = ("numba", "NumPy")


def timed(work):
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def summarise(ours, theirs):
    """Return the median times of both, the median of their ratio, and its range."""
    ratios = ours / theirs
    return np.median(ours), np.median(theirs), np.median(ratios), np.percentile(ratios, [0, 100])


def compare(ours, theirs, rounds):
    ours()
    return summarise(*np.array([(timed(ours)[0], timed(theirs)[0]) for _ in range(rounds)]).T)


def row(work, ours, theirs, value, spread, unit):
    low, high = sorted(spread)
    return work, f"{ours:.3g}", f"{theirs:.3g}", f"{value:.3g} {unit} ({low:.3g} to {high:.3g})"


def single_window(prices, rounds):
    def ours(errors="iid"):
        model = lp.LPPLSModel.from_prices(prices, end=END, window=180, errors=errors)
        return model.fit((-50, 150), 1).likelihood_interval("tc")

    model = lp.LPPLSModel.from_prices(prices, end=END, window=180)
    t, y = model.time, model.endog
    a, b, ratio, spread = compare(ours, lambda: [peer_fit(t, y) for _ in range(20)], 5 * rounds)
    yield row("180 days, 201 tc, interval", a, b / 20, 20 * ratio, 20 * spread, "peer fits")
    yield row(
        "the same with AR(1) errors",
        *compare(lambda: ours("ar1"), ours, 5 * rounds),
        "times iid",
    )


def both_kernels(work):
    """Return the time of `work` with the numba kernels, and with NumPy alone."""
    times = []
    for switch in ("0", "1"):
        os.environ["LPPLS_SM_FAST"] = switch
        times.insert(0, timed(work)[0])
    return times


def multi_scale(prices, rounds):
    def ours():
        scales = lp.MultiScaleAnalysis(prices, end=END).fit(progress=False)
        return scales.relative_likelihood, scales.qualified("strict"), scales.qualified("interval")

    def theirs():
        return [peer_fit(model.time, model.endog) for model in models]

    models = [lp.LPPLSModel.from_prices(prices, end=END, window=w) for w in range(60, 701, 10)]
    ours()
    *mine, peer = np.array([(*both_kernels(ours), timed(theirs)[0]) for _ in range(5 * rounds)]).T
    for kernel, times in zip(KERNELS, mine, strict=True):
        label = f"multi-scale, 65 windows, both filters, {kernel}"
        yield row(label, *summarise(times, peer), "peer fits a window")


def indicator(prices, label, windows, count, rounds, quality):
    """Time the indicator. Each round gives the peer another share of the dates."""
    y, dates = np.log(prices.to_numpy()), prices.index[-count:]

    def ours():
        return lp.confidence_indicator(prices, dates=dates, windows=windows, progress=False)

    ssr_found, times = ours().fits["ssr"], []
    for share in range(rounds):
        jobs = [(i, n) for i in range(share, count, rounds) for n in windows]
        pieces = [(np.arange(1.0 - n, 1), y[: len(y) - count + i + 1][-n:]) for i, n in jobs]
        mine = both_kernels(lambda: ours().to_frame())
        elapsed, answers = timed(lambda pieces=pieces: [peer_fit(*piece) for piece in pieces])
        times.append((*mine, elapsed * count * len(windows) / len(jobs)))
        for (i, n), (tc, m, omega, ssr) in zip(jobs, answers, strict=True):
            if 1 < tc <= 0.2 * (n - 1) and 0.001 <= m <= 2 and 1 <= omega <= 50:
                quality.append(ssr_found.loc[dates[i], n] / ssr - 1)
    *mine, peer = np.array(times).T
    for kernel, own in zip(KERNELS, mine, strict=True):
        a, b, ratio, spread = summarise(own, peer)
        yield row(f"{label}, {kernel}", a, b, 1 / ratio, 1 / spread, "times faster")


def two_jobs(prices, rounds):
    def run(n_jobs):
        lp.confidence_indicator(prices, dates=prices.index[-400:], n_jobs=n_jobs, progress=False)

    two, one, ratio, spread = compare(lambda: run(2), lambda: run(1), rounds)
    yield row(
        "indicator, 400 dates, two jobs",
        two,
        one,
        1 / ratio,
        1 / spread,
        "times faster",
    )


def surface(prices):
    model = lp.LPPLSModel.from_prices(prices, end=END, window=180)
    ours, fit = timed(lambda: model.fit((-50, 150), 1))
    profile = fit.profile_likelihood()
    plain, ssr = timed(lambda: plain_profile(model.time, model.endog, profile.index, DEFAULT_BOX))
    gap = ssr / profile["ssr"].to_numpy() - 1
    print(
        f"Plain SciPy profile, four starts at each tc: {plain:.1f} s against our {ours:.3f} s. Its "
        f"SSR is higher by over 1e-6 at {(gap > 1e-6).sum()} of 201 values, and lower at "
        f"{(gap < -1e-6).sum()}."
    )
    hits = sum(peer_fit(model.time, model.endog)[3] < fit.ssr * (1 + 1e-4) for _ in range(100))
    print(f"The peer reached the best optimum of that window in {hits} of 100 runs.")


def main():
    parser = arguments(__doc__)
    parser.add_argument("--rounds", type=int, default=4)
    parser.add_argument("--skip-parallel", action="store_true")
    options = parser.parse_args()
    prices = load(options.data)["ssec"][:END]
    random.seed(0)
    peer_fit(np.arange(-49.0, 1), np.log(prices.to_numpy()[-50:]))  # compiles its kernels
    quality, rounds = [], options.rounds
    rows = [
        *single_window(prices, rounds),
        *multi_scale(prices, rounds),
        *indicator(
            prices, "indicator, 126 windows, 20 dates", range(125, 751, 5), 20, rounds, quality
        ),
        *indicator(
            prices, "indicator, 30 to 120, 250 dates", range(30, 121, 5), 250, rounds, quality
        ),
        *(() if options.skip_parallel else two_jobs(prices, 3)),
    ]
    print_table(("work", "ours (s)", "baseline (s)", "ratio (range)"), rows)
    gaps = np.array(quality)
    print(
        f"Of {len(gaps)} peer fits inside our box and after t2 + 1, our SSR is worse by over 1e-6 "
        f"in {(gaps > 1e-6).sum()} and better in {(gaps < -1e-6).sum()}."
    )
    surface(prices)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
