"""Errors to add to a simulated bubble."""

import numpy as np
from scipy import stats
from scipy.signal import lfilter

SIGMA, BURN_IN = 0.03, 500
GAUSSIAN = ("iid", "AR 0.66", "AR 0.9", "AR 0.97", "random walk")
# The order seeds the runs.
KINDS = (
    *("iid", "AR 0.66", "AR 0.9", "AR 0.97", "Student-t", "GARCH", "random walk"),
    *("GARCH-t", "bad day", "real returns"),
)
# The last three kinds are the innovations of errors with this autocorrelation.
RHO = 0.97
MEAN_SIZE_OF_T5 = stats.t.expect(abs, (5,))


def garch(draws):
    """Return a GARCH(1, 1) process of variance 1, with alpha 0.1 and beta 0.85."""
    out, variance, previous = np.empty(len(draws)), 1.0, 0.0
    for i, draw in enumerate(draws):
        variance = 0.05 + 0.1 * previous**2 + 0.85 * variance
        out[i] = previous = np.sqrt(variance) * draw
    return out


def student_t(n, rng):
    """Draw with 4 degrees of freedom and variance 1."""
    return rng.standard_t(4, n) / np.sqrt(2)


def gjr_garch(n, rng):
    """Draw returns whose variance, about 1, rises more after a fall, from a left-skewed t.

    Alpha is 0.03, gamma 0.12 and beta 0.89. The t has 5 degrees of freedom, and its left half is
    stretched by 1.25 and its right half shrunk as much.
    """
    sizes, skew = np.abs(rng.standard_t(5, n + BURN_IN)), 1.25
    left = skew**2 / (1 + skew**2)
    draws = np.where(rng.random(len(sizes)) < left, -skew * sizes, sizes / skew)
    mean = MEAN_SIZE_OF_T5 * (1 / skew - skew)
    draws = (draws - mean) / np.sqrt(stats.t.var(5) * (skew**2 - 1 + skew**-2) - mean**2)
    out, variance, previous = np.empty(len(draws)), 1.0, 0.0
    for i, draw in enumerate(draws):
        variance = 0.02 + (0.03 + 0.12 * (previous < 0)) * previous**2 + 0.89 * variance
        out[i] = previous = np.sqrt(variance) * draw
    return out[-n:]


def persistent(coefficients):
    """Return a function that draws from the Gaussian autoregression with these coefficients."""
    feedback = np.r_[1.0, -np.array(coefficients)]
    return lambda n, rng: lfilter([1.0], feedback, rng.standard_normal(n + BURN_IN))[-n:]


def autoregression(innovations, rho):
    return lfilter([1.0], [1.0, -rho], innovations)


def real_shocks(n, rng, returns):
    """Return a stretch of one of the `returns`, less their whole mean and scaled to variance 1."""
    series = returns[rng.integers(len(returns))]
    stretch = series[rng.integers(len(series) - n) :][:n]
    return (stretch - series.mean()) / stretch.std()


def noise(kind, n, rng, returns=()):
    """Return errors of standard deviation SIGMA, except in three cases.

    The random walk takes steps of 0.01. A bad day is one of the last 35, lowered by 8%. Real
    returns are a stretch of one of the `returns`, less its mean and as large as it was.
    """
    if kind == "Student-t":
        return SIGMA * student_t(n, rng)
    if kind == "real returns":
        series = returns[rng.integers(len(returns))]
        stretch = series[rng.integers(len(series) - n - BURN_IN) :][: n + BURN_IN]
        return autoregression(stretch - stretch.mean(), RHO)[-n:]
    if kind == "GARCH-t":
        innovations = garch(student_t(n + BURN_IN, rng))
        return SIGMA * np.sqrt(1 - RHO**2) * autoregression(innovations, RHO)[-n:]
    if kind == "bad day":
        errors = noise(f"AR {RHO}", n, rng)
        errors[-rng.integers(1, 36)] += np.log(0.92)
        return errors
    draws = rng.standard_normal(n + BURN_IN)
    if kind == "random walk":
        return 0.01 * draws[:n].cumsum()
    if kind == "GARCH":
        return SIGMA * garch(draws)[-n:]
    rho = 0.0 if kind == "iid" else float(kind.removeprefix("AR "))
    return SIGMA * np.sqrt(1 - rho**2) * autoregression(draws, rho)[-n:]
