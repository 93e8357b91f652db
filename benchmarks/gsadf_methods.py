"""How often GSADF rejects by each method, how firm its dates are, and its speed beside pyexuber.

Sizes are at 5%, on 200 observations with 19 replicates. Speeds are medians on one thread.
"""

import os
import subprocess
import sys
from functools import partial
from timeit import repeat
from unittest.mock import patch

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

import lppls_sm as lp
from common import load_panel, panel_arguments, percent, print_table
from noises import persistent
from size_and_power import DRIFT, REPS, STEP, TIME, N, walk

OPTIONS = [
    {"method": method, "lags": lags} for lags in (0, "bic") for method in ("wild", "monte_carlo")
]
WEEKS, REFERENCE_REPS, SEEDS_BY_REPS = 389, 9999, {199: 5, 1999: 1}
LENGTHS, TIMED_REPS, ROUNDS = (389, 1600), 199, 3
always_compiled = patch.dict(os.environ, LPPLS_SM_FAST="always")


def stretch(histories, length, rng):
    """Return so many values in a row, of a random asset from a random date."""
    long_enough = [values for values in histories if len(values) > length]
    values = long_enough[rng.integers(len(long_enough))]
    first = rng.integers(len(values) - length)
    return values[first : first + length]


def flipped(log_prices, rng):
    returns = np.diff(stretch(log_prices, N + 1, rng))
    return (returns.mean() + rng.choice([-1, 1], N) * (returns - returns.mean())).cumsum()


def rejections(y, seed):
    with always_compiled:  # many small tests repay loading numba
        return [lp.gsadf(y, reps=REPS, seed=seed, **one).pvalue <= 0.05 for one in OPTIONS]


def size(panel, args):
    daily, calms = [np.log(p.to_numpy()) for p in panel.values()], np.where(TIME < N / 2, 3, 1)
    nulls = {
        "Gaussian, no drift": lambda rng: rng.standard_normal(N).cumsum(),
        "Gaussian": walk("Gaussian"),
        "GARCH-t": walk("GARCH-t"),
        "volatility triples": walk("break"),
        "volatility falls to a third": lambda rng: (DRIFT + STEP * rng.normal(0, calms)).cumsum(),
        "autocorrelation 0.5": lambda rng: (DRIFT + STEP * persistent((0.5,))(N, rng)).cumsum(),
        "the panel's returns, flipped": partial(flipped, daily),
    }
    rng, rows = np.random.default_rng(args.seed), []
    for name, draw in nulls.items():
        tasks = [
            joblib.delayed(rejections)(draw(rng), rng.integers(2**32)) for _ in range(args.runs)
        ]
        rows.append((name, *map(percent, np.transpose(joblib.Parallel(args.jobs)(tasks)))))
    print_table(
        ("random walk", "wild", "Monte Carlo", "wild, BIC", "Monte Carlo, BIC"), rows, "size"
    )


def against_reference(y, method, seed):
    """Compare each episode with those of far more replicates that overlap it.

    A row has the replicates, whether it is firm, whether any overlap, whether both ranges hold
    their dates, and by how much the start is off.
    """
    run = partial(lp.gsadf, y, seed=np.random.default_rng(seed), method=method, progress=False)
    reference, rows = run(reps=REFERENCE_REPS).episodes(), []
    for reps, seeds in SEEDS_BY_REPS.items():
        for row in (row for _ in range(seeds) for row in run(reps=reps).episodes().itertuples()):
            same = reference[(reference["start"] <= row.end) & (reference["end"] >= row.start)]
            start, end = same["start"].min(), same["end"].max()
            held = row.earliest_start <= start <= row.latest_start
            held &= row.earliest_end <= end <= row.latest_end
            rows.append((reps, row.firm, len(same) > 0, held, abs(start - row.start)))
    return rows


def dates(panel, args):
    weekly = [np.log(p.resample("W").last().dropna().to_numpy()) for p in panel.values()]
    rng, rows = np.random.default_rng(args.seed), []
    series = [stretch(weekly, WEEKS, rng) for _ in range(args.series)]
    for method in ("wild", "monte_carlo"):
        tasks = [joblib.delayed(against_reference)(y, method, rng.integers(2**32)) for y in series]
        found = np.array([row for part in joblib.Parallel(args.jobs)(tasks) for row in part], float)
        for reps in SEEDS_BY_REPS:
            firm, remains, held, off = found[found[:, 0] == reps, 1:].T
            shares = (firm, remains[firm == 1], remains[firm == 0], held[remains == 1])
            written = [f"{100 * np.mean(share):.0f}" if len(share) else "none" for share in shares]
            rows.append((method, reps, len(firm), *written, f"{np.nanquantile(off, 0.95):.0f}"))
    header = ("episodes", "firm", "firm that remain", "others that remain", "in range", "weeks off")
    print_table(("method", "replicates", *header), rows, "dates")


def milliseconds(work):
    work()
    return 1000 * np.median(repeat(work, number=1, repeat=ROUNDS))


def first_call(imports, call, n):
    """Time the `call` in a new process, where it must load numba if it uses that."""
    setup = f"{imports}; import numpy, timeit"
    setup += f"; y = numpy.random.default_rng(0).normal(size={n}).cumsum()"
    code = f"{setup}; print(timeit.timeit(lambda: {call}, number=1))"
    return 1000 * float(subprocess.check_output([sys.executable, "-c", code]))


def speed(panel, args):
    import exuber

    def times(n):
        y = np.random.default_rng(args.seed).standard_normal(n).cumsum()
        ours = partial(lp.gsadf, y, reps=TIMED_REPS, progress=False)
        pairs = {
            "Monte Carlo": (
                partial(ours, method="monte_carlo"),
                lambda: (exuber.radf(y), exuber.radf_mc_cv(n, nrep=TIMED_REPS)),
            ),
            "wild bootstrap": (
                ours,
                lambda: (exuber.radf(y), exuber.radf_wb_cv(y, nboot=TIMED_REPS)),
            ),
            "the statistic alone": (partial(ours, reps=0), partial(exuber.radf, y)),
            "that with `LPPLS_SM_FAST=always`": (
                always_compiled(partial(ours, reps=0)),
                partial(exuber.radf, y),
            ),
        }
        return {task: [*map(milliseconds, pair)] for task, pair in pairs.items()} | {
            "Monte Carlo, first call of a process": [
                first_call("from lppls_sm import gsadf", "gsadf(y, method='monte_carlo')", n),
                first_call(
                    "from exuber import *", f"(radf(y), radf_mc_cv({n}, nrep={TIMED_REPS}))", n
                ),
            ]
        }

    with threadpool_limits(1):
        found = [times(n) for n in LENGTHS]
    header = [f"{name}, {n:,}" for n in LENGTHS for name in ("ours", "pyexuber")]
    rows = [(task, *(f"{ms:,.1f}" for one in found for ms in one[task])) for task in found[0]]
    print_table(("milliseconds", *header), rows, "speed")


def main():
    tables, parser = {"size": size, "dates": dates, "speed": speed}, panel_arguments(__doc__)
    parser.add_argument("--tables", nargs="+", choices=tables, default=list(tables))
    parser.add_argument("--runs", type=int, default=1000, help="series for each size")
    parser.add_argument("--series", type=int, default=32, help="series whose episodes are dated")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    panel = load_panel(args.data)
    for name in args.tables:
        tables[name](panel, args)


if __name__ == "__main__":
    main()
