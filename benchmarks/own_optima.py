"""How often the Student and GARCH models miss the optimum of differential evolution.

They are compared at random values of tc, in random windows of the panel, on likelihoods that are
written anew here.
"""

import joblib
import numpy as np
from own_likelihoods import MODELS
from scipy.optimize import differential_evolution
from scipy.special import gammaln

from common import load_panel, panel_arguments, print_table

# A fit misses if differential evolution is higher by this much, in log-likelihood.
TOLERANCE = 0.01


def log_t(squares, nu):
    constant = gammaln((nu + 1) / 2) - gammaln(nu / 2) - np.log(np.pi * nu) / 2
    return constant - (nu + 1) / 2 * np.log1p(squares / nu)


def innovations(y, tau, m, omega, rho, deviations):
    """Return a row for each member: what is left by a curve that deviates from least squares."""
    power, phase = tau ** m[:, None], omega[:, None] * np.log(tau)
    table = np.stack(
        np.broadcast_arrays(1.0, power, power * np.cos(phase), power * np.sin(phase), y), axis=2
    )
    rho = rho[:, None, None]
    white = np.concatenate(
        [np.sqrt(1 - rho**2) * table[:, :1], table[:, 1:] - rho * table[:, :-1]], axis=1
    )
    q, r = np.linalg.qr(white)
    q, spread = q * np.sign(np.einsum("bii->bi", r))[:, None], np.abs(r[:, 4, 4]) / len(y) ** 0.5
    weights = np.column_stack([deviations.T, np.full(len(m), len(y) ** 0.5)])
    return np.einsum("bnk,bk->bn", q, weights * spread[:, None]), spread[:, None] ** 2


def student_cost(x, y, tau):
    m, omega, log_share, log_nu, *deviations = x.reshape(len(x), -1)
    errors, variance = innovations(y, tau, m, omega, 0 * m, np.array(deviations))
    sigma2 = variance * np.exp(log_share)[:, None]
    return -(log_t(errors**2 / sigma2, np.exp(log_nu)[:, None]) - np.log(sigma2) / 2).sum(axis=1)


def garch_cost(x, y, tau):
    m, omega, log_share, log_nu, log_gap, alpha, beta, *deviations = x.reshape(len(x), -1)
    rho, nu = 1 - np.exp(log_gap), np.exp(log_nu)
    errors, variance = innovations(y, tau, m, omega, rho, np.array(deviations))
    squares, intercept = errors.T**2, (1 - beta) * variance[:, 0] * np.exp(log_share)
    h, last = np.empty_like(squares), squares.mean(axis=0)
    shocks = intercept + alpha * np.vstack([last, squares[:-1]])
    for i, shock in enumerate(shocks):
        h[i] = last = shock + beta * last
    scale = h * (nu - 2) / nu
    return -(log_t(squares / scale, nu) - np.log(scale) / 2).sum(axis=0) - np.log(1 - rho**2) / 2


SHAPES, DEVIATIONS = [(0.01, 2), (2, 25)], [(-6, 6)] * 4
OF_GARCH = [(-6, 1), np.log([2.5, 100]), np.log([1e-4, 1]), (0, 0.6), (0, 0.98)]
EVOLVED = {
    "Student": (student_cost, [*SHAPES, (-3, 0.5), np.log([2.1, 100]), *DEVIATIONS]),
    "GARCH": (garch_cost, [*SHAPES, *OF_GARCH, *DEVIATIONS]),
}


def shortfalls(name, prices, picks):
    """Return by how much differential evolution beats the fit, at the values of tc `picks`."""
    model = MODELS[name](prices)
    profile = model.fit((-47.5, 152.5), 10).profile_likelihood()["loglike"].iloc[picks]
    cost, bounds = EVOLVED[name]
    options = {"popsize": 8, "tol": 0, "atol": 2e-3, "maxiter": 400, "recombination": 0.9}
    options |= {"vectorized": True, "updating": "deferred", "polish": False, "seed": 0}
    return [
        -differential_evolution(cost, bounds, (model.endog, abs(tc - model.time)), **options).fun
        - loglike
        for tc, loglike in profile.items()
    ]


def main():
    parser = panel_arguments(__doc__)
    parser.add_argument("--windows", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng, series = np.random.default_rng(options.seed), list(load_panel(options.data).values())
    rows = []
    for name in EVOLVED:
        tasks = []
        for _ in range(options.windows):
            prices, size = series[rng.integers(len(series))], rng.integers(100, 300)
            window = prices.iloc[rng.integers(len(prices) - size) :][:size]
            tasks.append(joblib.delayed(shortfalls)(name, window, rng.permutation(21)[:4]))
        gap = np.concatenate(joblib.Parallel(-1)(tasks))
        misses, better = (gap > TOLERANCE).sum(), (gap < -TOLERANCE).sum()
        rows.append((name, len(gap), misses, f"{max(gap.max(), 0):.1f}", better))
    print_table(("model", "points", "misses", "by at most", "ours is better"), rows, "misses")


if __name__ == "__main__":
    main()
