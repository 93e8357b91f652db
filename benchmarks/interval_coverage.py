"""How often the 5% interval of tc holds the truth, on the paper's synthetic bubble.

Every run is seeded and goes through the public `fit`, with tc = t2 + 39 days and a horizon
of -50 to 150 days. The Wald interval has the same nominal level, 98.6%.
"""

import argparse
import warnings

import joblib
import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.tools.sm_exceptions import ModelWarning

import lppls_sm as lp
from common import print_table

END, TRUE_TC, SIGMA, HORIZON = "1975-01-01", 39.0, 0.03, (-50, 150)
ALPHA = stats.chi2.sf(-2 * np.log(0.05), 1)
NOISES = ("iid", "AR 0.66", "AR 0.9", "AR 0.97", "Student-t", "GARCH", "random walk")
WINDOWS = (400, 180)
METHODS = ("profile", "modified", "Wald")


def noise(kind, n, rng):
    """Errors of standard deviation SIGMA; the random walk takes steps of 0.01."""
    if kind == "Student-t":
        return SIGMA * rng.standard_t(4, n) / np.sqrt(2)
    z = rng.standard_normal(n + 500)
    if kind == "random walk":
        return 0.01 * z[:n].cumsum()
    rho, variance, previous = float(kind[3:]) if kind.startswith("AR") else 0.0, 1.0, 0.0
    for i, draw in enumerate(z):
        if kind == "GARCH":
            variance = 0.05 + 0.1 * previous**2 + 0.85 * variance
        z[i] = previous = rho * previous + np.sqrt(variance * (1 - rho**2)) * draw
    return SIGMA * z[-n:]


def fits(prices):
    for errors in ("iid", "ar1"):
        yield errors, lp.LPPLSModel.from_prices(prices, errors=errors).fit(HORIZON, 1)


def clean_prices(window):
    return lp.datasets.simulate_bubble(
        pd.Timestamp(END) - pd.Timedelta(days=window - 1), END, sigma=0
    )


def coverage_run(window, kind, run):
    rng = np.random.default_rng([window, NOISES.index(kind), run])
    clean = clean_prices(window)
    rows = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)  # such fits count like any other
        for errors, res in fits(clean * np.exp(noise(kind, len(clean), rng))):
            head = window, kind, errors, "near_unit_root" in res.diagnostics
            for method in METHODS[:2]:
                interval = res.likelihood_interval("tc", method=method)
                rows.append(
                    (*head, method, TRUE_TC in interval, interval.width, any(interval.truncated))
                )
            lower, upper = res.conf_int(ALPHA).loc["tc"]
            beyond = lower < HORIZON[0] or upper > HORIZON[1]
            rows.append((*head, "Wald", lower <= TRUE_TC <= upper, upper - lower, beyond))
    return rows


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


def percent(hits):
    share = hits.mean()
    return f"{100 * share:.1f} ± {100 * np.sqrt(share * (1 - share) / len(hits)):.1f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    runs, pool = range(options.runs), joblib.Parallel(options.jobs)
    for window in WINDOWS:
        done = pool(joblib.delayed(coverage_run)(window, k, run) for k in NOISES for run in runs)
        columns = ["window", "noise", "model", "flagged", "method", "holds", "width", "truncated"]
        frame = pd.DataFrame([row for rows in done for row in rows], columns=columns)
        table = []
        for (kind, model), cell in frame.groupby(["noise", "model"], sort=False):
            by_method = [cell[cell["method"] == method] for method in METHODS]
            texts = [
                f"{percent(c['holds'])} ({c['width'].median():.0f}; {c['truncated'].mean():.0%})"
                for c in by_method
            ]
            table.append(
                (kind, model, *texts, f"{cell['flagged'].mean():.0%}" if model == "ar1" else "")
            )
        print(f"{len(clean_prices(window))} observations. Coverage in % (median width; truncated)")
        print_table(("errors", "model", *METHODS, "flagged"), table)
    done = pool(joblib.delayed(false_alarm_run)(w, run) for w in WINDOWS for run in runs)
    frame = pd.DataFrame(
        [row for rows in done for row in rows], columns=["window", "model", "filter", "passes"]
    )
    table = frame.pivot_table("passes", "filter", ["window", "model"], percent, sort=False)
    print("Random walks that pass, in %")
    print_table(
        ("filter", *(f"{w} days, {m}" for w, m in table.columns)), table.reset_index().to_numpy()
    )


if __name__ == "__main__":
    main()
