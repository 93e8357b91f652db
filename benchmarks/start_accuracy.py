"""How well bubble_start finds a known start: a random walk, then a bubble of 200 observations."""

import numpy as np
import pandas as pd

import lppls_sm as lp

LENGTH = 200


def late_bubble(seed):
    """A walk of 250 steps of 0.015 that runs into a bubble, all with noise of 0.01."""
    rng = np.random.default_rng(seed)
    tau = LENGTH + 10.0 - np.arange(LENGTH)
    curve = 5 + np.sqrt(tau) * (-0.08 + 0.0045 * np.cos(8 * np.log(tau)))
    before = curve[0] + rng.normal(0, 0.015, 250).cumsum()[::-1]
    y = np.r_[before, curve] + rng.normal(0, 0.01, 250 + LENGTH)
    return pd.Series(np.exp(y), pd.bdate_range("2001-01-01", periods=len(y)))


if __name__ == "__main__":
    found = lp.bubble_start(pd.DataFrame({seed: late_bubble(seed) for seed in range(200)}))
    early = found.window - LENGTH
    print("Observations too early, at 10%, 50% and 90%:", *early.quantile([0.1, 0.5, 0.9]))
    print(f"Within 20 observations: {(early.abs() <= 20).mean():.0%} of {len(early)} runs")
