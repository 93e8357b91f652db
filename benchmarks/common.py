"""What the benchmarks share: their data folder, and their tables."""

import argparse
import os
from pathlib import Path

import lppls_sm as lp

INDICES = ("ssec", "sp500", "nasdaq")


def arguments(description):
    """Return a parser that takes the folder of price files."""
    parser = argparse.ArgumentParser(description=description)
    default = os.environ.get("LPPLS_SM_DATA")
    parser.add_argument(
        "data",
        type=Path,
        nargs="?" if default else None,
        default=default and Path(default, "data"),
        help="folder with ssec.csv, sp500.csv and nasdaq.csv",
    )
    return parser


def load(folder):
    """Read the three indices."""
    return {name: lp.read_prices(folder / f"{name}.csv").rename(name) for name in INDICES}


def print_table(header, rows):
    """Print a Markdown table."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
