"""How well bubble_start finds a known start: a random walk, then a bubble of 200 observations."""

import argparse

import numpy as np
import pandas as pd

import lppls_sm as lp
from common import print_table

LENGTH = 200


def late_bubble(seed):
    """A walk of 250 steps of 0.015 that runs into a bubble, all with noise of 0.01."""
    rng = np.random.default_rng(seed)
    tau = LENGTH + 10.0 - np.arange(LENGTH)
    curve = 5 + np.sqrt(tau) * (-0.08 + 0.0045 * np.cos(8 * np.log(tau)))
    before = curve[0] + rng.normal(0, 0.015, 250).cumsum()[::-1]
    y = np.r_[before, curve] + rng.normal(0, 0.01, 250 + LENGTH)
    return pd.Series(np.exp(y), pd.bdate_range("2001-01-01", periods=len(y)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    prices = pd.DataFrame({run: late_bubble([options.seed, run]) for run in range(options.runs)})
    early = (lp.bubble_start(prices, n_jobs=-1).window - LENGTH).quantile([0.1, 0.5, 0.9])
    header = "runs", "observations too early: 10% quantile", "median", "90% quantile"
    print_table(header, [(options.runs, *map("{:.0f}".format, early))], "errors")


if __name__ == "__main__":
    main()
