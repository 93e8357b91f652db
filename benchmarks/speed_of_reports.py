"""Time the work that users wait for: reports, rankings and the slow tests.

With --other it alternates between this checkout and that one, each in a process of its own and on
one thread. Without, it ranks 500 assets from one file on two cores, and again on Dask. Those are
stretches of the panel that end at random dates, so they hold as many bubbles as history does. It
then computes a year of weekly history for ten of them.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import psutil

from beside_release import multi_scale, speed_up

QUIET, BUBBLE = "2017-06-30", "2015-06-12"
WATCHED_DAYS = 2500


def closes(panel, name):
    return pd.read_csv(panel / "daily" / f"{name}.csv", index_col=0, parse_dates=True)["Close"]


def text(lp, _, panel):
    return str(lp.report(closes(panel, "sp500"), QUIET, progress=False))


def report_of(lp, panel, count):
    names = sorted(path.stem for path in (panel / "daily").glob("*.csv"))
    chosen = [names[i] for i in np.linspace(0, len(names) - 1, count).round().astype(int)]
    return lp.report({name: closes(panel, name) for name in chosen}, QUIET, progress=False)


def ranking_text(lp, _, panel, count):
    return str(report_of(lp, panel, count))


def ranking_table(lp, _, panel, count):
    return report_of(lp, panel, count).to_frame()


def command(lp, _, file, end):
    with tempfile.TemporaryDirectory() as folder:
        words = "-m", "lppls_sm", "report", file, "--end", end, "--output", f"{folder}/page.html"
        checkout = Path(lp.__file__).parents[1]
        environment = os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"}
        subprocess.run(
            [sys.executable, *words], check=True, capture_output=True, cwd=folder, env=environment
        )


def gsadf(lp, _, panel):
    return lp.gsadf(np.log(closes(panel, "sp500")[-1600:]), progress=False)


def minute_bars(lp, _):
    from scaling import bubble

    return lp.LPPLSModel.from_prices(bubble(525_600)).fit().summary()


def work_on(panel):
    """Return each label's function and options, and whether it is short enough to warm up."""
    quiet, bubble = panel / "daily" / "sp500.csv", panel.parent / "data" / "ssec.csv"
    return {
        "text": (text, {"panel": panel}, True),
        "text of 37": (ranking_text, {"panel": panel, "count": 37}, False),
        "table of 10": (ranking_table, {"panel": panel, "count": 10}, False),
        "command, quiet": (command, {"file": quiet, "end": QUIET}, True),
        "command, bubble": (command, {"file": bubble, "end": BUBBLE}, True),
        "GSADF": (gsadf, {"panel": panel}, True),
        "multi-scale": (multi_scale, {}, True),
        "minute bars": (minute_bars, {}, False),
    }


def beside(options):
    from common import print_table  # which imports lppls_sm, and so must not reach the workers

    context, work = multiprocessing.get_context("spawn"), work_on(options.data.resolve())
    checkouts, rows = (Path(__file__).resolve().parents[1], options.other.resolve()), []
    with context.Pool(1) as ours, context.Pool(1) as theirs:
        for label in options.work or work:
            function, keywords, warm_up = work[label]
            sides = [
                (pool, (checkout, "", function, keywords, 1))
                for pool, checkout in zip((ours, theirs), checkouts, strict=True)
            ]
            rows.append((label, speed_up(*sides, options.rounds, warm_up)))
    print_table(("work", "this checkout's time, and times faster (range)"), rows)


def watched_assets(panel, count, seed):
    rng, columns = np.random.default_rng(seed), {}
    series = [prices for prices in panel.values() if len(prices) >= WATCHED_DAYS]
    for i in range(count):
        prices = series[rng.integers(len(series))].to_numpy()
        columns[f"A{i}"] = prices[rng.integers(len(prices) - WATCHED_DAYS + 1) :][:WATCHED_DAYS]
    return pd.DataFrame(
        columns, pd.bdate_range(end="2024-12-31", periods=WATCHED_DAYS, name="Date")
    )


def ranked(file, output):
    """Run the command, and return its seconds and the peak of the memory of all its processes."""
    words = "-m", "lppls_sm", "report", file, "--jobs", "2", "--progress", "--output", output
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([sys.executable, *words], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        try:
            family = process, *process.children(recursive=True)
            peak = max(peak, sum(one.memory_info().rss for one in family))
        except psutil.NoSuchProcess:  # it ended meanwhile
            continue
        time.sleep(0.5)
    if process.returncode:
        raise RuntimeError("the command failed")
    return time.perf_counter() - start, peak / 2**20


def watchlist(options):
    from distributed import Client

    import lppls_sm as lp
    from common import load_panel, print_table

    assets = watched_assets(load_panel(options.data), options.assets, options.seed)
    with tempfile.TemporaryDirectory() as folder:
        file, output = Path(folder, "prices.csv"), Path(folder, "ranking.txt")
        assets.to_csv(file)
        seconds, memory = ranked(file, output)
        text = output.read_text(encoding="utf-8")
        rows = [(f"the text of {options.assets} assets", f"{seconds:.0f}", f"{memory:.0f}")]

        start = time.perf_counter()
        cluster = Client(n_workers=2, threads_per_worker=1, dashboard_address=None)
        with cluster, joblib.parallel_config("dask", n_jobs=2):
            on_dask = lp.report(lp.read_panel(file)).as_text()
            rows.append(("the same on Dask", f"{time.perf_counter() - start:.0f}", ""))

    start = time.perf_counter()
    lp.report(assets.iloc[:, :10]).history(
        pd.date_range(end=assets.index[-1], periods=52, freq="7D")
    )
    rows.append(("52 weeks of 10 assets, on one core", f"{time.perf_counter() - start:.0f}", ""))
    print_table(("work", "seconds", "peak MiB"), rows)
    print(text.splitlines()[0])
    if on_dask.split() != text.split():
        raise RuntimeError("Dask gave another ranking")


def main():
    from common import panel_arguments

    parser = panel_arguments(__doc__)
    parser.add_argument("--other", type=Path, help="the other checkout; without it, the watchlist")
    parser.add_argument("--work", nargs="+", choices=work_on(Path()))
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--assets", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    (beside if options.other else watchlist)(options)


if __name__ == "__main__":
    main()
