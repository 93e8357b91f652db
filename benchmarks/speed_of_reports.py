"""How long reports take: one page, a ranking of 500 assets, and a year of weekly history.

The assets are stretches of the panel that end at random dates, so they hold as many bubbles as
history does. They are ranked from one file on two cores, and again on Dask.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import psutil
from distributed import Client

import lppls_sm as lp
from common import load_panel, panel_arguments, print_table

WATCHED_DAYS = 2500


def watched_assets(panel, count, seed):
    rng, columns = np.random.default_rng(seed), {}
    series = [prices for prices in panel.values() if len(prices) >= WATCHED_DAYS]
    for i in range(count):
        prices = series[rng.integers(len(series))].to_numpy()
        columns[f"A{i}"] = prices[rng.integers(len(prices) - WATCHED_DAYS + 1) :][:WATCHED_DAYS]
    return pd.DataFrame(
        columns, pd.bdate_range(end="2024-12-31", periods=WATCHED_DAYS, name="Date")
    )


def command(*words):
    """Run the command, and return its seconds and the peak of the memory of all its processes."""
    start, peak = time.perf_counter(), 0
    words = sys.executable, "-m", "lppls_sm", "report", *words
    process = psutil.Popen(words, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        try:
            family = process, *process.children(recursive=True)
            peak = max(peak, sum(one.memory_info().rss for one in family))
        except psutil.NoSuchProcess:  # it ended meanwhile
            continue
        time.sleep(0.1)
    if process.returncode:
        raise RuntimeError("the command failed")
    return f"{time.perf_counter() - start:.1f}", f"{peak / 2**20:.0f}"


def main():
    parser = panel_arguments(__doc__)
    parser.add_argument("--assets", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    assets = watched_assets(load_panel(options.data), options.assets, options.seed)
    with tempfile.TemporaryDirectory() as folder:
        bubble, page = options.data.parent / "data" / "ssec.csv", Path(folder, "page.html")
        rows = [("the page of a bubble", *command(bubble, "--end", "2015-06-12", "--output", page))]

        file, output = Path(folder, "prices.csv"), Path(folder, "ranking.txt")
        assets.to_csv(file)
        cells = command(file, "--jobs", "2", "--output", output)
        rows.append((f"the text of {options.assets} assets, on two cores", *cells))
        text = output.read_text(encoding="utf-8")

        start = time.perf_counter()
        cluster = Client(n_workers=2, threads_per_worker=1, dashboard_address=None)
        with cluster, joblib.parallel_config("dask", n_jobs=2):
            on_dask = lp.report(lp.read_panel(file)).as_text()
            rows.append(("the same on Dask", f"{time.perf_counter() - start:.1f}", ""))

    start = time.perf_counter()
    lp.report(assets.iloc[:, :10]).history(
        pd.date_range(end=assets.index[-1], periods=52, freq="7D")
    )
    rows.append(
        ("`history` of 10 assets at 52 weekly dates", f"{time.perf_counter() - start:.1f}", "")
    )
    print_table(("work", "seconds", "peak MiB of all processes"), rows, "times")
    print(text.splitlines()[0])
    if on_dask.split() != text.split():
        raise RuntimeError("Dask gave another ranking")


if __name__ == "__main__":
    main()
