"""What the benchmarks share: their data, and their tables."""

import argparse
import os
from pathlib import Path

import numpy as np
import pandas as pd

import lppls_sm as lp

INDICES = ("ssec", "sp500", "nasdaq")
# The errors of a fit, as the tables call them.
ERRORS = {"iid": "iid", "ar1": "AR(1)", "robust": "robust"}


def arguments(description, folder="data", holds="ssec.csv, sp500.csv and nasdaq.csv"):
    """Return a parser that takes a folder of price files, by default under LPPLS_SM_DATA."""
    parser = argparse.ArgumentParser(description=description)
    default = os.environ.get("LPPLS_SM_DATA")
    parser.add_argument(
        "data",
        type=Path,
        nargs="?" if default else None,
        default=default and Path(default, folder),
        help=f"folder with {holds}",
    )
    return parser


def panel_arguments(description):
    """Return a parser that takes the folder of the panel."""
    return arguments(description, "panel", "daily/*.csv and sources.csv")


def load(folder):
    """Read the three indices."""
    return {name: lp.read_prices(folder / f"{name}.csv").rename(name) for name in INDICES}


def load_panel(folder, stocks_only=False):
    """Read the panel's daily histories, or only those of stock indices and industries."""
    paths = sorted((folder / "daily").glob("*.csv"))
    if not paths:
        raise FileNotFoundError(f"{folder} holds no daily/*.csv")
    if stocks_only:
        sources = pd.read_csv(folder / "sources.csv")
        stocks = sources[sources["class"].str.contains("index|industr")]
        paths = [path for path in paths if path.stem in set(stocks["name"])]
    frames = {path.stem: pd.read_csv(path, index_col=0, parse_dates=True) for path in paths}
    return {name: frame["Close"].rename(name) for name, frame in frames.items()}


def percent(hits):
    """Write a share in %, with its Monte Carlo error."""
    share = np.mean(hits)
    return f"{100 * share:.1f} ± {100 * np.sqrt(share * (1 - share) / len(hits)):.1f}"


def print_table(header, rows, name=""):
    """Print a Markdown table. `run.py` calls its file by the `name`, or else by its number."""
    if name:
        print(f"Table {name}:")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
