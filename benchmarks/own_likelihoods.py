"""The optima, the coverage and the speed of models with a likelihood of their own.

`optima` compares the fit at random values of tc, in random windows of the panel, with differential
evolution on likelihoods that are written anew here. `coverage` simulates the paper's bubble,
with tc in steps of 10 days.
"""

import time
import warnings

import joblib
import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import differential_evolution
from scipy.special import gammaln
from statsmodels.tools.sm_exceptions import ModelWarning

import lppls_sm as lp
from common import load_panel, panel_arguments, percent, print_table
from interval_coverage import HORIZON, TRUE_TC, clean_prices
from noises import KINDS, noise

# A fit misses if differential evolution is higher by this much, in log-likelihood.
TOLERANCE = 0.01


class Student(lp.LPPLSModel):
    extra_bounds = {"nu": (2.1, 100)}

    def nloglikeobs(self, params):
        *_, sigma2, nu = params
        return -stats.t.logpdf(self.residuals(params), nu, scale=sigma2**0.5)


MODELS = {
    "Student": Student.from_prices,
    "GARCH": lp.GARCHLPPLSModel.from_prices,
    "robust": lambda prices: lp.LPPLSModel.from_prices(prices, errors="robust"),
    "quantile": lambda prices: lp.QuantileLPPLSModel.from_prices(prices, q=0.1),
}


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


def optima(options, pool):
    rng, series = np.random.default_rng(options.seed), list(load_panel(options.data).values())
    rows = []
    for name in options.models or EVOLVED:
        tasks = []
        for _ in range(options.runs):
            prices, size = series[rng.integers(len(series))], rng.integers(100, 300)
            window = prices.iloc[rng.integers(len(prices) - size) :][:size]
            tasks.append(joblib.delayed(shortfalls)(name, window, rng.permutation(21)[:4]))
        gap = np.concatenate(pool(tasks))
        counts = (gap > TOLERANCE).sum(), (gap < -TOLERANCE).sum()
        rows.append((name, len(gap), *counts, f"{max(gap.max(), 0):.3f}"))
    print_table(("model", "points", "ours is lower", "ours is higher", "worst"), rows)


def errors_of(kind, n, rng, returns):
    if kind == "t, 2.5":
        return 0.015 * rng.standard_t(2.5, n)
    return noise(kind, n, rng, returns)


def intervals(name, prices):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)  # such fits count like any other
        res = MODELS[name](prices).fit(HORIZON, 10)
    default, plain = (res.likelihood_interval(method=m) for m in ("modified", "profile"))
    return TRUE_TC in default, default.width, any(default.truncated), TRUE_TC in plain


ROUGH = [(kind, window) for window in (180, 400) for kind in ("GARCH-t", "real returns")]
CELLS = {
    "Student": [("t, 2.5", 400), ("t, 2.5", 180)],
    "GARCH": ROUGH,
    "robust": ROUGH,
    "quantile": [("iid", 180), ("real returns", 180)],
}


def coverage(options, pool):
    stocks = load_panel(options.data, stocks_only=True).values()
    returns = [np.diff(np.log(prices.to_numpy())) for prices in stocks]
    for name in options.models or CELLS:
        rows = []
        for kind, window in CELLS[name]:
            if window not in options.days or kind not in (options.errors or [kind]):
                continue
            clean, key = clean_prices(window), [options.seed, window, (*KINDS, kind).index(kind)]
            generators = (np.random.default_rng([*key, run]) for run in range(options.runs))
            samples = (clean * np.exp(errors_of(kind, len(clean), g, returns)) for g in generators)
            done = pd.DataFrame(pool(joblib.delayed(intervals)(name, one) for one in samples))
            default = f"{percent(done[0])} ({done[1].median():.0f}; {done[2].mean():.0%})"
            rows.append((name, kind, window, options.runs, default, percent(done[3])))
        print_table(("model", "errors", "days", "runs", "default", "profile"), rows)


def speed(options, _):
    oil = lp.datasets.load_wti()[:"2008-07-03"].iloc[-280:]
    for name in options.models or ("Student", "GARCH", "quantile"):
        model, times = MODELS[name](oil), []
        for _ in range(options.runs):
            start = time.perf_counter()
            model.fit((-20, 178), 2).likelihood_interval()
            times.append(time.perf_counter() - start)
        print(f"{name}, 280 observations and 100 values of tc: {np.median(times):.1f} s")


def main():
    studies = {study.__name__: study for study in (optima, coverage, speed)}
    parser = panel_arguments(__doc__)
    parser.add_argument("--study", choices=studies, required=True)
    parser.add_argument("--runs", type=int, required=True, help="windows, samples or timings")
    parser.add_argument("--models", nargs="+", choices=MODELS)
    parser.add_argument("--days", type=int, nargs="+", default=(180, 400))
    parser.add_argument("--errors", nargs="+", help="by default all that are listed for the model")
    parser.add_argument("--seed", type=int, default=25)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    studies[options.study](options, joblib.Parallel(options.jobs))


if __name__ == "__main__":
    main()
