"""A slow search that shares no code with the package: a dense grid, then SciPy."""

import numpy as np
from scipy.ndimage import minimum_filter
from scipy.optimize import minimize

DEFAULT_BOX = ((0.01, 2.0), (2.0, 25.0))


def design(t, tc, m, omega):
    """The columns 1, f, g, h of the paper, and ln|tc - t|."""
    tau = np.abs(tc - t)
    log_tau = np.log(np.where(tau > 0, tau, 1.0))
    f = np.where(tau > 0, np.exp(m * log_tau), 0.0)
    columns = [np.ones_like(t), f, f * np.cos(omega * log_tau), f * np.sin(omega * log_tau)]
    return np.column_stack(columns), log_tau


def ssr_and_gradient(shape, t, y, tc):
    """SSR by SVD least squares, and its gradient in (m, omega) by the envelope theorem."""
    x, log_tau = design(t, tc, *shape)
    scale = np.linalg.norm(x, axis=0)
    _, b, c1, c2 = beta = np.linalg.lstsq(x / scale, y, rcond=1e-14)[0] / scale
    resid = y - x @ beta
    slopes = log_tau * np.array([x[:, 1:] @ (b, c1, c2), x[:, 2:] @ (c2, -c1)])
    return resid @ resid, -2 * slopes @ resid


def grid_ssr(t, y, tc, ms, omegas):
    """SSR on the grid, partialling the constant and the power law out of the waves."""
    tau = np.abs(tc - t)
    log_tau = np.log(np.where(tau > 0, tau, 1.0))
    f = np.exp(np.outer(ms, log_tau - log_tau.max())) * (tau > 0)
    phase = np.outer(log_tau, omegas)
    cos, sin = np.cos(phase), np.sin(phase)
    trend = f - f.mean(axis=1, keepdims=True)
    trend /= np.linalg.norm(trend, axis=1, keepdims=True)
    resid = y - y.mean() - (trend @ (y - y.mean()))[:, None] * trend
    g, h = (np.array([f / np.sqrt(len(t)), f * trend]) @ wave for wave in (cos, sin))
    gg = f**2 @ cos**2 - (g * g).sum(axis=0)
    gh = f**2 @ (cos * sin) - (g * h).sum(axis=0)
    hh = f**2 @ sin**2 - (h * h).sum(axis=0)
    gy, hy = (f * resid) @ cos, (f * resid) @ sin
    gain = (hh * gy**2 - 2 * gh * gy * hy + gg * hy**2) / (gg * hh - gh**2)
    return (resid**2).sum(axis=1, keepdims=True) - gain


def best_ssr(t, y, tc, box=DEFAULT_BOX):
    """The lowest SSR at `tc`: 50 values of m, omega in steps of 0.1, and L-BFGS-B."""
    y = y - y.mean()
    ms = np.geomspace(box[0][0] + 0.2, box[0][1] + 0.2, 50) - 0.2
    omegas = np.linspace(*box[1], round((box[1][1] - box[1][0]) * 10) + 1)
    ssr = grid_ssr(t, y, tc, ms, omegas)
    unit = ssr.min()
    basins = np.argwhere((ssr == minimum_filter(ssr, 3, mode="nearest")) & (ssr < 1.03 * unit))

    def objective(shape):
        value, gradient = ssr_and_gradient(shape, t, y, tc)
        return value / unit, gradient / unit

    basins = sorted(basins, key=lambda index: ssr[tuple(index)])[:6]
    options = {"ftol": 1e-12, "gtol": 1e-8}
    return unit * min(
        minimize(objective, (ms[i], omegas[j]), jac=True, bounds=box, options=options).fun
        for i, j in basins
    )
