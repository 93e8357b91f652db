"""How often 5% intervals hold the truth, on the paper's synthetic bubble.

Every run is seeded and goes through the public `fit`, with tc = t2 + 39 days and a horizon
of -50 to 150 days. The Wald interval has the same nominal level, 98.6%.
"""

import sys
import warnings

import joblib
import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.tools.sm_exceptions import ModelWarning

import lppls_sm as lp
from common import load_panel, panel_arguments, percent, print_table
from noises import GAUSSIAN, KINDS, noise

END, TRUE_TC, HORIZON = "1975-01-01", 39.0, (-50, 150)
TRUE_SHAPE = {"m": 0.8, "omega": 9.0, "D": 0.8 * 0.015 / (9.0 * 0.0015)}
ALPHA = stats.chi2.sf(-2 * np.log(0.05), 1)
WINDOWS, MODELS = (400, 180), ("iid", "ar1", "robust")
# What robust errors must reach in every cell, and their most width over AR(1)'s if Gaussian.
LEAST_COVERAGE, MOST_WIDTH = 0.95, 1.3


def fits(prices):
    for errors in MODELS:
        yield errors, lp.LPPLSModel.from_prices(prices, errors=errors).fit(HORIZON, 1)


def clean_prices(window):
    first = pd.Timestamp(END) - pd.Timedelta(days=window - 1)
    return lp.datasets.simulate_bubble(first, END, sigma=0)


def holds(res, name, tc):
    """Tell whether a shape's interval holds the truth. One that does not exist does not."""
    if name == "D" and tc is None and "indefinite" in res.diagnostics:
        return False
    return TRUE_SHAPE[name] in res.likelihood_interval(name, tc=tc)


def measure(res):
    modified = res.likelihood_interval("tc")
    lower, upper = res.conf_int(ALPHA).loc["tc"]
    row = {
        "modified": TRUE_TC in modified,
        "width": modified.width,
        "truncated": any(modified.truncated),
        "profile": TRUE_TC in res.likelihood_interval("tc", method="profile"),
        "Wald": lower <= TRUE_TC <= upper,
    }
    for name in TRUE_SHAPE:
        row |= {f"{name} held": holds(res, name, None), f"{name} free": holds(res, name, "free")}
    return row


def coverage_run(prices):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)  # such fits count like any other
        return [{"model": errors} | measure(res) for errors, res in fits(prices)]


def coverage_cell(window, kind, runs, returns, pool):
    clean = clean_prices(window)
    generators = (np.random.default_rng([window, KINDS.index(kind), run]) for run in range(runs))
    samples = (clean * np.exp(noise(kind, len(clean), rng, returns)) for rng in generators)
    done = pool(map(joblib.delayed(coverage_run), samples))
    return pd.DataFrame([row for rows in done for row in rows]).assign(window=window, noise=kind)


def print_tc_coverage(frame):
    """Print the table of one window, and return the cells in which robust errors fall short."""
    rows, short = [], []
    for kind, cell in frame.groupby("noise", sort=False):
        by_model = {model: cell[cell["model"] == model] for model in MODELS}
        texts = [
            f"{percent(c['modified'])} ({c['width'].median():.0f}; {c['truncated'].mean():.0%})"
            for c in by_model.values()
        ]
        robust = by_model["robust"]
        ratio = robust["width"].median() / by_model["ar1"]["width"].median()
        plain = (f"{100 * robust[method].mean():.0f}" for method in ("profile", "Wald"))
        rows.append((kind, *texts, f"{ratio:.2f}", *plain))
        if robust["modified"].mean() < LEAST_COVERAGE or (kind in GAUSSIAN and ratio > MOST_WIDTH):
            short.append(kind)
    print_table(("noise", *MODELS, "width ratio", "profile", "Wald"), rows)
    return short


def print_shape_coverage(frame):
    columns = [f"{name} {tc}" for name in TRUE_SHAPE for tc in ("held", "free")]
    table = frame.groupby(["window", "noise", "model"], sort=False)[columns].mean()
    rows = [(*key, *(f"{100 * share:.0f}" for share in row)) for key, row in table.iterrows()]
    print_table(("days", "noise", "model", *columns), rows)


def false_alarm_run(window, run):
    """Fit a random walk with drift 0.001 and steps of 0.015, and apply each filter."""
    index = clean_prices(window).index
    steps = np.random.default_rng([window, 99, run]).normal(0.001, 0.015, len(index))
    return [
        (window, errors, f"{preset}, {mode}", res.qualifies(preset, mode))
        for errors, res in fits(pd.Series(np.exp(steps.cumsum()), index))
        for preset in ("paper", "shanghai", "lppls")
        for mode in ("strict", "interval")
    ]


def print_false_alarms(runs, pool):
    done = pool(joblib.delayed(false_alarm_run)(w, run) for w in WINDOWS for run in range(runs))
    columns = ["window", "model", "filter", "passes"]
    frame = pd.DataFrame([row for rows in done for row in rows], columns=columns)
    table = frame.pivot_table("passes", "filter", ["window", "model"], percent, sort=False)
    header = ("filter", *(f"{window} days, {model}" for window, model in table.columns))
    print_table(header, table.reset_index().to_numpy())


def main():
    parser = panel_arguments(__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--noises", nargs="+", choices=KINDS, default=KINDS)
    options = parser.parse_args()
    stocks = load_panel(options.data, stocks_only=True).values()
    returns = [np.diff(np.log(prices.to_numpy())) for prices in stocks]
    pool, frames, short = joblib.Parallel(options.jobs), [], []
    for window in WINDOWS:
        cells = [coverage_cell(window, k, options.runs, returns, pool) for k in options.noises]
        frames.append(pd.concat(cells))
        print(f"{window} days. Coverage of tc in % (median width; truncated)")
        short += [f"{kind}, {window} days" for kind in print_tc_coverage(frames[-1])]
    print("Coverage of the shape, in %")
    print_shape_coverage(pd.concat(frames))
    print("Random walks that pass, in %")
    print_false_alarms(options.runs, pool)
    print("Robust errors fall short in:", "; ".join(short) or "no cell")
    return int(bool(short))


if __name__ == "__main__":
    sys.exit(main())
