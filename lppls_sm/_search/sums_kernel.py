"""The normal equations of the paper's basis, fused by numba."""

import numpy as np

from .._core.arrays import Array
from .._core.fast import jit
from .._core.linalg import GRAM_ROUNDING


@jit
def screen_ssr(
    data: Array, flat: Array, single: Array, double: Array, sin_sin: Array, series: Array
) -> Array:
    """Return `LogPeriodicColumns.ssr` for a model without regressors.

    The columns are named as in eq. 12: f is the power law, g and h are its waves.
    """
    n_m, _, n_tc, n_omega = sin_sin.shape
    out = np.empty((n_m, len(series), n_tc, n_omega))
    g_f, h_f, h_g, g_inverse, h_inverse = np.empty((5, n_omega))
    n = data[0, 0]
    for m in range(n_m):
        for t in range(n_tc):
            f_mean = flat[m, 1, t, 0] / n
            ff = max(flat[m, 0, t, 0] - n * f_mean**2, GRAM_ROUNDING * flat[m, 0, t, 0] + 1e-300)
            for w in range(n_omega):
                g, h = single[0, m, 1, t, w], single[1, m, 1, t, w]
                gf, hf = single[0, m, 0, t, w] - g * f_mean, single[1, m, 0, t, w] - h * f_mean
                g_f[w], h_f[w] = gf / ff, hf / ff
                gg, hh = double[0, m, 0, t, w], sin_sin[m, 0, t, w]
                gh = double[1, m, 0, t, w] - g * h / n - gf * h_f[w]
                g_inverse[w] = 1 / max(gg - g * g / n - gf * g_f[w], GRAM_ROUNDING * gg + 1e-300)
                h_g[w] = gh * g_inverse[w]
                h_inverse[w] = 1 / max(
                    hh - h * h / n - hf * h_f[w] - gh * h_g[w], GRAM_ROUNDING * hh + 1e-300
                )
            for i, s in enumerate(series):
                y_mean = data[0, 1 + s] / n
                fy = flat[m, 2 + s, t, 0] - n * f_mean * y_mean
                left = data[1 + s, 1 + s] - n * y_mean**2 - fy * fy / ff
                for w in range(n_omega):
                    gy = single[0, m, 2 + s, t, w] - single[0, m, 1, t, w] * y_mean - g_f[w] * fy
                    hy = single[1, m, 2 + s, t, w] - single[1, m, 1, t, w] * y_mean - h_f[w] * fy
                    hy -= h_g[w] * gy
                    out[m, i, t, w] = left - gy * gy * g_inverse[w] - hy * hy * h_inverse[w]
    return out
