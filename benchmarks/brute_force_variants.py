"""A slow search for any basis and error model, which shares no code with the package.

It evaluates a dense set of shapes, and polishes the best with SciPy. What it minimises is the
cost ``SSR |K|^(-1/n)``, with ``K`` the precision of the errors; under iid errors, the SSR.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter
from scipy.optimize import differential_evolution, minimize
from scipy.stats import qmc

RHOS = np.array([0.0, 0.5, 0.7, 0.8, 0.86, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 0.997])
RHO_BOUNDS = (-0.9999, 0.9999)
M, OMEGA = (0.01, 2.0), (2.0, 25.0)


def power_law(tau, span, m):
    return [tau**m]


def log_periodic(tau, span, m, omega):
    power, phase = tau**m, omega * np.log(tau)
    return [power, power * np.cos(phase), power * np.sin(phase)]


def harmonic(tau, span, m, omega):
    return log_periodic(tau, span, m, omega) + log_periodic(tau, span, m, 2 * omega)[1:]


def landau(tau, span, m, omega, gamma, delta_omega):
    growth = 1 + gamma * (tau / span) ** (2 * m)
    power = tau**m / np.sqrt(growth)
    phase = omega * np.log(tau) + delta_omega / (2 * m) * np.log(growth)
    return [power, power * np.cos(phase), power * np.sin(phase)]


#: The columns and the bounds of each shipped model, by the name of its class.
MEANS = {
    "LPPLSModel": (log_periodic, [M, OMEGA]),
    "AntiBubbleModel": (log_periodic, [M, OMEGA]),
    "PowerLawModel": (power_law, [M]),
    "HarmonicLPPLSModel": (harmonic, [M, OMEGA]),
    "LandauLPPLSModel": (landau, [M, OMEGA, (0.0, 10.0), (-20.0, 20.0)]),
}


class Sample(NamedTuple):
    """Log prices, oldest first, with the weights of their innovations."""

    time: np.ndarray
    y: np.ndarray
    weights: np.ndarray
    autoregressive: bool


def rows(columns, sample, tc, shape):
    """The constant, the basis and the response, on the last axis but one."""
    tau = np.abs(tc - sample.time)
    basis = columns(np.where(tau > 0, tau, 1.0), np.ptp(sample.time), *shape)
    parts = np.broadcast_arrays(1.0, *(column * (tau > 0) for column in basis), sample.y)
    stacked = np.stack(parts, axis=-2)
    stacked[..., 1:, :] -= stacked[..., 1:, :].mean(axis=-1, keepdims=True)
    return stacked


def determinant_factor(sample, rho):
    return np.exp(-(np.log(sample.weights).sum() + np.log1p(-(rho**2))) / len(sample.y))


def cost(point, columns, sample, tc):
    """The cost at one point, whose last entry is rho under AR(1) errors, by Householder QR."""
    shape, rho = (point[:-1], point[-1]) if sample.autoregressive else (point, 0.0)
    x = rows(columns, sample, tc, shape)
    white = np.hstack([np.sqrt(1 - rho**2) * x[:, :1], x[:, 1:] - rho * x[:, :-1]])
    triangle = np.linalg.qr((white * np.sqrt(sample.weights)).T, mode="r")
    return triangle[-1, -1] ** 2 * determinant_factor(sample, rho)


def cost_from_loglike(loglike, nobs):
    """The cost that a Gaussian log-likelihood stands for, with the variance profiled out."""
    return nobs / (2 * np.pi) * np.exp(-2 * loglike / nobs - 1)


def rough_costs(columns, sample, tc, shape):
    """The lowest cost over `RHOS` for many shapes, from the normal equations, and its rho."""
    x, w = rows(columns, sample, tc, [value[..., None] for value in shape]), sample.weights
    grams, rhos = [x * w @ x.swapaxes(-1, -2)], [0.0]
    if sample.autoregressive:
        earlier, oldest = x[..., :-1] * w[1:], x[..., :1]
        lagged = earlier @ x[..., 1:].swapaxes(-1, -2)
        lagged = lagged + lagged.swapaxes(-1, -2)
        inner = earlier @ x[..., :-1].swapaxes(-1, -2) - w[0] * oldest * oldest.swapaxes(-1, -2)
        grams, rhos = [grams[0] - rho * lagged + rho**2 * inner for rho in RHOS], RHOS
    work = np.moveaxis(np.array(grams), (-2, -1), (0, 1)).copy()
    while len(work) > 1:
        work = work[1:, 1:] - work[1:, :1] * (work[:1, 1:] / work[0, 0])
    costs = np.moveaxis(work[0, 0], 0, -1) * determinant_factor(sample, np.array(rhos))
    costs = np.where(costs > 0, costs, np.inf)
    return costs.min(axis=-1), np.take(rhos, costs.argmin(axis=-1))


def grid_starts(columns, bounds, sample, tc):
    """The six best minima of 20 values of m, and omega in steps of 0.2."""
    axes = [np.geomspace(M[0] + 0.15, M[1] + 0.15, 20) - 0.15, np.linspace(*OMEGA, 116)]
    axes = axes[: len(bounds)]
    others = axes[1:]
    by_m = [rough_costs(columns, sample, tc, [np.array([m]), *others]) for m in axes[0]]
    costs, rho = np.array(by_m).swapaxes(0, 1)
    low = (costs == minimum_filter(costs, 3, mode="nearest")) & (costs < 1.05 * costs.min())
    best = sorted(map(tuple, np.argwhere(low)), key=lambda index: costs[index])[:6]
    return [[axis[i] for axis, i in zip(axes, at, strict=False)] + [rho[at]] for at in best]


def random_starts(columns, bounds, sample, tc):
    """The ten best of 8,192 Sobol points, and the result of differential evolution."""
    unit = qmc.Sobol(len(bounds), seed=0).random(8192)
    unit[:, 0], unit[:, 2] = unit[:, 0] ** 1.5, unit[:, 2] ** 3  # m and gamma matter most near 0
    shapes = qmc.scale(unit, *np.transpose(bounds))
    parts = [rough_costs(columns, sample, tc, part.T) for part in np.array_split(shapes, 64)]
    costs, rho = np.hstack(parts)
    best = np.argsort(costs)[:10]
    evolved = differential_evolution(
        lambda shape: rough_costs(columns, sample, tc, shape)[0],
        bounds,
        strategy="rand1bin",
        maxiter=100,
        tol=1e-4,
        seed=0,
        polish=False,
        updating="deferred",
        vectorized=True,
    ).x
    its_rho = rough_costs(columns, sample, tc, evolved[:, None])[1]
    return [*np.column_stack([shapes[best], rho[best]]), np.r_[evolved, its_rho]]


def lowest_cost(name, sample, tc):
    """The lowest cost at `tc` of the model of that name."""
    columns, bounds = MEANS[name]
    starts = (grid_starts if len(bounds) <= 2 else random_starts)(columns, bounds, sample, tc)
    box = [*bounds, RHO_BOUNDS] if sample.autoregressive else bounds
    starts = [np.clip(start[: len(box)], *np.transpose(box)) for start in starts]
    options = {"ftol": 1e-12, "gtol": 1e-7}

    def log_cost(point):
        return np.log(cost(point, columns, sample, tc))

    return np.exp(min(minimize(log_cost, x, bounds=box, options=options).fun for x in starts))
