"""How often 5% intervals hold the truth, over bubbles of varied shapes, for every method.

Each run draws a bubble of 128 or 280 observations, adds errors, and goes through the public `fit`
with the default bounds and a horizon of -36 to 108. The Wald interval has the same nominal level.
"""

import sys
import warnings
from typing import NamedTuple

import joblib
import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.tools.sm_exceptions import ModelWarning

import lppls_sm as lp
from common import ERRORS, load_panel, panel_arguments, percent, print_table
from noises import autoregression, noise, real_shocks

SIZES, SEARCH = (128, 280), (-36, 108)
ALPHA = stats.chi2.sf(-2 * np.log(0.05), 1)
SHAPES = ("m", "omega", "D")
REAL = "real returns"
NOISES = {
    "iid": lambda n, rng, _: noise("iid", n, rng),
    "ρ = 0.9": lambda n, rng, _: noise("AR 0.9", n, rng),
    "GARCH-t": lambda n, rng, _: noise("GARCH-t", n, rng),
    "bad day": lambda n, rng, _: noise("bad day", n, rng),
    REAL: lambda n, rng, returns: autoregression(
        rng.uniform(0.003, 0.012) * real_shocks(n, rng, returns), rng.uniform(0.9, 1.0)
    ),
    "real walk": lambda n, rng, returns: 0.012 * real_shocks(n, rng, returns).cumsum(),
    "wild walk": lambda n, rng, returns: 0.02 * real_shocks(n, rng, returns).cumsum(),
}
# Truths inside the data, at the edge of the search, or outside it.
MOVED = {
    "`tc` = −1.3, just past": {"tc": -1.3},
    "`tc` = −15.3, past": {"tc": -15.3},
    "`tc` = 107, at the edge": {"tc": 107.0},
    "`tc` = 160, outside": {"tc": 160.0},
    "m = 0.02, at the edge": {"m": 0.02},
    "omega = 2.1, at the edge": {"omega": 2.1},
    "omega = 30, outside": {"omega": 30.0},
}
# The limits that docs/trust.md states: what the integrated intervals must cover, under real returns
# and in every row, and their most width for tc over the modified profile's.
LEAST_IF_REAL, LEAST, MOST_WIDTH = 0.96, 0.95, 1.3
# The paper's own bubble, which the random walks and other benchmarks take their dates from.
END, TRUE_TC, HORIZON = "1975-01-01", 39.0, (-50, 150)
WINDOWS = (400, 180)
INTEGRATED = [f"{name} integrated" for name in ("tc", *SHAPES)]


class Bubble(NamedTuple):
    tc: float
    m: float
    omega: float
    D: float
    rise: float
    phase: float

    @classmethod
    def drawn(cls, rng):
        return cls(*rng.uniform([5, 0.2, 6, 0.8, 0.5, 0], [60, 0.9, 13, 2, 1.2, 2 * np.pi]))

    def curve(self, time, nobs):
        """Return the mean at each time. It has its `rise` over the first `nobs` of them."""
        tau = np.abs(self.tc - time)
        waves = self.m / (self.omega * self.D) * np.cos(self.omega * np.log(tau) - self.phase)
        scale = self.rise / (tau[0] ** self.m - tau[nobs - 1] ** self.m)
        return -scale * tau**self.m * (1 + waves)

    def log_prices(self, errors):
        time = np.arange(1.0 - len(errors), 1)
        return pd.Series(errors + self.curve(time, len(time)), time)


def integrated(res, truth):
    row = {}
    for name in ("tc", *SHAPES):
        interval = res.likelihood_interval(name, method="integrated")
        row[f"{name} integrated"] = getattr(truth, name) in interval
        row[f"{name} integrated width"] = interval.width
        row[f"{name} uninformative"] = interval.uninformative
        row[f"{name} cut"] = any(interval.truncated)
    return row


def modified(res, truth):
    interval = res.likelihood_interval("tc")
    return {"tc modified": truth.tc in interval, "tc modified width": interval.width}


def others(res, truth):
    """Judge the other methods. An interval that does not exist holds nothing."""
    lower, upper = res.conf_int(ALPHA).loc["tc"]
    row = {
        "tc profile": truth.tc in res.likelihood_interval("tc", method="profile"),
        "tc Wald": lower <= truth.tc <= upper,
    }
    for name in SHAPES:
        value, free = getattr(truth, name), res.likelihood_interval(name, tc="free")
        exists = name != "D" or "indefinite" not in res.diagnostics
        row[f"{name} held"] = exists and value in res.likelihood_interval(name)
        row[f"{name} free"] = value in free
    return row


def one_run(y, truth, errors, measures):
    with warnings.catch_warnings():
        # Such fits count like any other, and the Wald interval is here to be judged.
        warnings.simplefilter("ignore", UserWarning)
        warnings.simplefilter("ignore", ModelWarning)
        res = lp.LPPLSModel(y, errors=errors).fit(SEARCH)
        return {key: value for measure in measures for key, value in measure(res, truth).items()}


class Study(NamedTuple):
    pool: joblib.Parallel
    returns: list
    seed: int

    def runs(self, kind, count, errors="robust", measures=(integrated, modified), **moved):
        """Return a row for each of `count` runs. The same `kind` gives the same samples."""
        tasks, sizes = [], np.resize(SIZES, count)
        for run, n in enumerate(sizes):
            rng = np.random.default_rng([self.seed, list(NOISES).index(kind), run])
            truth = Bubble.drawn(rng)._replace(**moved)
            y = truth.log_prices(NOISES[kind](n, rng, self.returns))
            tasks.append(joblib.delayed(one_run)(y, truth, errors, measures))
        return pd.DataFrame(self.pool(tasks)).assign(noise=kind, n=sizes)


def cell(runs, column):
    """Write the coverage in %, and the median width if that was measured."""
    width = f" ({runs[f'{column} width'].median():.3g})" if f"{column} width" in runs else ""
    return f"{100 * runs[column].mean():.1f}{width}"


def print_cells(name, heading, groups, columns):
    rows = [(label, *(cell(runs, column) for column in columns)) for label, runs in groups.items()]
    print_table((heading, *columns), rows, name)


def robust_errors(study, count):
    """Print the coverage of every method under robust errors; return what falls short."""
    measures = integrated, modified, others
    groups = {kind: study.runs(kind, count, measures=measures) for kind in NOISES}
    every = pd.concat(groups.values())
    groups |= {f"all, {n} observations": runs for n, runs in every.groupby("n")}
    print_cells("integrated", "noise", groups, INTEGRATED)
    print_cells("untold", "noise", groups, [f"{name} uninformative" for name in ("tc", *SHAPES)])
    of_shape = [f"{name} {tc}" for name in SHAPES for tc in ("held", "free")]
    print_cells("methods", "noise", groups, ["tc modified", "tc profile", "tc Wald", *of_shape])
    short = []
    for name, runs in groups.items():
        least = LEAST_IF_REAL if name == REAL else LEAST
        short += [f"{column} in {name}" for column in INTEGRATED if runs[column].mean() < least]
    real = groups[REAL]
    ratio = real["tc integrated width"].median() / real["tc modified width"].median()
    print(f"Under real returns, the width for tc is {ratio:.2f} times the modified profile's")
    return short + ["the width for tc"] * int(ratio > MOST_WIDTH)


def other_errors(study, count):
    groups = {
        f"{ERRORS[errors]}; {kind}": study.runs(kind, count // 2, errors)
        for errors in ("iid", "ar1")
        for kind in ("iid", "bad day", REAL)
    }
    print_cells("errors", "errors; noise", groups, ["tc modified", *INTEGRATED])
    return []


def edges(study, count):
    groups = {name: study.runs(REAL, count // 4, **moved) for name, moved in MOVED.items()}
    print_cells("edges", "truth", groups, ["tc modified", *INTEGRATED, "tc cut", "omega cut"])
    return []


def fits(prices):
    for errors in ERRORS:
        yield errors, lp.LPPLSModel.from_prices(prices, errors=errors).fit(HORIZON, 1)


def clean_prices(window):
    first = pd.Timestamp(END) - pd.Timedelta(days=window - 1)
    return lp.datasets.simulate_bubble(first, END, sigma=0)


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


def filters(study, runs):
    done = study.pool(
        joblib.delayed(false_alarm_run)(w, run) for w in WINDOWS for run in range(runs)
    )
    columns = ["window", "model", "filter", "passes"]
    frame = pd.DataFrame([row for rows in done for row in rows], columns=columns)
    table = frame.pivot_table("passes", "filter", ["window", "model"], percent, sort=False)
    header = ("filter", *(f"{window} days, {ERRORS[model]}" for window, model in table.columns))
    print_table(header, table.reset_index().to_numpy(), "filters")
    return []


STUDIES = {"robust": robust_errors, "others": other_errors, "edges": edges, "filters": filters}


def main():
    parser = panel_arguments(__doc__)
    parser.add_argument("--study", nargs="+", choices=STUDIES, default=STUDIES)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    returns = [np.diff(np.log(prices.to_numpy())) for prices in load_panel(options.data).values()]
    study = Study(joblib.Parallel(options.jobs), returns, options.seed)
    short = [fault for name in options.study for fault in STUDIES[name](study, options.runs)]
    print("The integrated intervals fall short in:", "; ".join(short) or "nothing")
    return int(bool(short))


if __name__ == "__main__":
    sys.exit(main())
