"""Time this checkout beside another one, such as the last release, in alternating rounds.

Each runs in a process of its own, on one thread, on the bundled oil prices. Both are timed as
installed with the `fast` extra, and without numba.
"""

import argparse
import multiprocessing
import os
import sys
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

TOP = "2008-07-03"
# A heading, and the value of LPPLS_SM_FAST.
KERNELS = {"with numba": "", "without": "0", "numba always": "always"}


def ten_line_variant(lp):
    """The example of the manual."""

    class DriftingAmplitude(lp.LPPLSModel):
        linear_names = ("B", "C1", "C2", "E")

        def basis(self, tau, m, omega):
            power, phase = tau**m, omega * np.log(tau)
            return power, power * np.cos(phase), power * np.sin(phase), power * np.log(tau)

    return DriftingAmplitude


def one_window(lp, prices, model="LPPLSModel", errors="iid"):
    cls = ten_line_variant(lp) if model is None else getattr(lp, model)
    built = cls.from_prices(prices, window=180, errors=errors)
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
    ("one window, ten-line variant", one_window, {"model": None}, 2),
    ("one window, Landau", one_window, {"model": "LandauLPPLSModel"}, 1),
    ("multi-scale", multi_scale, {}, 1),
    ("multi-scale, AR(1)", multi_scale, {"errors": "ar1"}, 1),
    ("indicator, 20 dates", indicator, {}, 1),
]


def seconds(checkout, kernels, work, options, repeats):
    sys.path.insert(0, str(checkout))
    os.environ["LPPLS_SM_FAST"] = kernels
    import lppls_sm as lp

    if not Path(lp.__file__).is_relative_to(checkout):
        raise RuntimeError(f"{checkout} holds no lppls_sm")
    prices = lp.datasets.load_wti()[:TOP]
    with threadpool_limits(1):
        start = time.perf_counter()
        for _ in range(repeats):
            work(lp, prices, **options)
        return (time.perf_counter() - start) / repeats


def speed_up(first, second, rounds, warm_up=True):
    """Say how many times faster the first (pool, arguments) is; one more round may `warm_up`."""
    times = [
        [pool.apply(seconds, task) for pool, task in (first, second)]
        for _ in range(warm_up + rounds)
    ]
    here, there = np.array(times[-rounds:]).T
    low, middle, high = np.percentile(there / here, [0, 50, 100])
    return f"{np.median(here):.3g} s, {middle:.2f} ({low:.2f} to {high:.2f})"


def main():
    from common import print_table  # which imports lppls_sm, and so must not reach the workers

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the other checkout")
    parser.add_argument("--rounds", type=int, default=7)
    options = parser.parse_args()
    context, rows = multiprocessing.get_context("spawn"), []
    this, other = Path(__file__).resolve().parents[1], options.other.resolve()
    with context.Pool(1) as ours, context.Pool(1) as theirs:

        def add_row(label, work, rival_pool, rival, rival_work):
            # Variants have no kernels, and large work uses them anyway.
            forced = work[0] is one_window and "model" not in work[1]
            cells = [
                speed_up(
                    (ours, (this, fast, *work)),
                    (rival_pool, (rival, fast, *rival_work)),
                    options.rounds,
                )
                if forced or fast != "always"
                else ""
                for fast in KERNELS.values()
            ]
            rows.append((label, *cells))

        for label, *work in WORK:
            add_row(label, work, theirs, other, work)
        robust, ar1 = ((one_window, {"errors": errors}, 4) for errors in ("robust", "ar1"))
        add_row("robust errors, beside this checkout's AR(1)", robust, ours, this, ar1)
        for pool in (ours, theirs):
            pool.close()
            pool.join()
    print_table(("this checkout's time, and times faster (range)", *KERNELS), rows)


if __name__ == "__main__":
    main()
