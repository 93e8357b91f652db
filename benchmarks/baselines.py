"""What we are timed against: the lppls package, and the paper's method in plain SciPy."""

import numpy as np
from scipy.optimize import minimize

from brute_force import design


def peer_fit(t, y):
    """One local search by the lppls package; returns (tc, m, omega, SSR)."""
    from lppls.lppls import LPPLS

    observations = np.array([t, y])
    with np.errstate(all="ignore"):
        tc, m, omega, a, b, _, c1, c2, *_ = LPPLS(observations).fit(25)
    if not m:  # it returns zeros when all 25 tries fail
        return np.nan, np.nan, np.nan, np.inf
    return tc, m, omega, np.sum((y - LPPLS.lppls(t, tc, m, omega, a, b, c1, c2)) ** 2)


def plain_profile(t, y, tcs, box, starts=((0.5, 4.0), (0.5, 8.0), (0.5, 13.0), (0.5, 20.0))):
    """The paper's section 3: at each tc, repeated Nelder-Mead searches over (m, omega)."""

    def ssr(shape, tc):
        x = design(t, tc, *shape)[0]
        return np.sum((y - x @ np.linalg.lstsq(x, y, rcond=None)[0]) ** 2)

    return np.array(
        [
            min(minimize(ssr, start, (tc,), "Nelder-Mead", bounds=box).fun for start in starts)
            for tc in tcs
        ]
    )
