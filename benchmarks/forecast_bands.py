"""How often forecasts and probabilities are right, on real prices and on simulated bubbles.

Each fit has 150 observations, robust errors and the default bounds. Real prices get the default
horizon. A simulated bubble is one of `interval_coverage.py` under real returns, with a horizon of
0 to 108. After its `tc` it is a random walk with the same shocks. A probability can be right only
if the truth is drawn as its prior assumes, so a second set has its `tc` anywhere in the horizon.
"""

import sys
import time
import warnings

import joblib
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import lppls_sm as lp
from common import load_panel, panel_arguments, percent, print_table
from interval_coverage import Bubble
from noises import autoregression, persistent, real_shocks

NOBS, STEPS, HORIZON = 150, np.array([1, 5, 20, 60]), (0, 108)
AHEAD = STEPS.max()
# A run-up has gained this much within the window, and ends within this share of its high.
RUN_UP, NEAR_HIGH = 0.3, 0.05
ANY_DATE, RUN_UPS, BUBBLES = "panel, any date", "panel, after a run-up", "bubbles, `tc` 5 to 60"
ANY_END = "bubbles, `tc` 0 to 108"
WALKS, PERSISTENT = "random walks", "returns with ρ = 0.8"
# The probability of tc is asked for at these times, and grouped between these values.
ENDS, BINS = (15, 30, 60), (0, 0.05, 0.2, 0.5, 0.8, 0.95, 1)
TIMED_NOBS, TIMED = 280, 20
# What docs/trust.md states: the least coverage and the most CRPS over a walk's on real prices,
# the most CRPS on bubbles at 20 steps or more, and how often a true walk may get under 0.1.
LEAST_COVERAGE, MOST_IF_REAL, MOST_IF_TRUE, MOST_FALSE = 0.9, 1.05, 0.4, 0.03


def is_run_up(prices):
    return prices[-1] >= max((1 + RUN_UP) * prices[0], (1 - NEAR_HIGH) * prices.max())


def real_sample(panel, rng, wanted=lambda prices: True, nobs=NOBS):
    while True:
        prices = panel[rng.integers(len(panel))]
        sample = prices.iloc[rng.integers(len(prices) - nobs - AHEAD) :][: nobs + AHEAD]
        if wanted(sample.to_numpy()[:nobs]):
            return np.log(sample), None


def bubble_sample(returns, rng, nobs=NOBS, **moved):
    truth = Bubble.drawn(rng)._replace(**moved)
    shocks = rng.uniform(0.003, 0.012) * real_shocks(nobs + AHEAD, rng, returns)
    times = np.arange(1.0 - nobs, AHEAD + 1)
    y = truth.curve(times, nobs) + autoregression(shocks, rng.uniform(0.9, 1.0))
    steps = np.where(times < truth.tc, np.diff(y, prepend=0), shocks)
    return pd.Series(steps.cumsum(), times), truth.tc


def walk_sample(steps):
    return pd.Series(np.cumsum(steps)), None


def crps(draws, outcomes):
    """Score each row of `draws` against its outcome; lower is better."""
    count = draws.shape[1]
    half_spread = np.sort(draws, axis=1) @ (2 * np.arange(count) + 1 - count) / count**2
    return np.abs(draws - outcomes[:, None]).mean(axis=1) - half_spread


def walk_paths(past):
    """Resample the window's returns, with random signs."""
    returns = np.diff(past)
    steps = np.random.default_rng(0).choice(np.r_[returns, -returns], (AHEAD, 4000))
    return past[-1] + steps.cumsum(axis=0)


def delta_method_holds(res, times, outcome):
    """Tell whether that band holds the outcome at the last of the times; NaN if it is refused."""
    try:
        lower, upper = res.get_prediction(time=times, conditional=True).conf_int(obs=True)[-1]
    except ValueError:
        return np.nan
    return float(lower <= outcome <= upper)


def one_run(y, tc):
    past, outcomes = y.iloc[:NOBS], y.to_numpy()[NOBS + STEPS - 1]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        res = lp.LPPLSModel(past, errors="robust").fit(None if tc is None else HORIZON)
        row = {"walk": res.model_probabilities()["random walk"]}
        row["warned"] = any("returns persist" in str(one.message) for one in caught)
        forecast = res.get_forecast(AHEAD, method="integrated")
        times = forecast.paths.index
        row["delta"] = list(
            map(delta_method_holds, [res] * 4, [times[:s] for s in STEPS], outcomes)
        )
    lower, upper = forecast.conf_int(obs=True)[STEPS - 1].T
    row["holds"] = (lower <= outcomes) & (outcomes <= upper)
    row["crps"] = crps(forecast.paths.to_numpy()[STEPS - 1], outcomes)
    row["walk crps"] = crps(walk_paths(past.to_numpy())[STEPS - 1], outcomes)
    if tc is not None:
        row["ends"] = res.tc_probability(ENDS).assign(ended=tc <= np.array(ENDS))
    return row


def print_forecasts(runs):
    """Print the coverage and the scores; return what falls short."""
    rows, of_delta, short = [], [], []
    for kind in (ANY_DATE, RUN_UPS, BUBBLES, ANY_END):
        holds, own, walk, delta = (
            np.vstack(runs[kind][name]).T for name in ("holds", "crps", "walk crps", "delta")
        )
        ratios = own.mean(axis=1) / walk.mean(axis=1)
        rows.append((kind, *map("{} ({:.2f})".format, map(percent, holds), ratios)))
        cells = (f"{100 * np.nanmean(one):.0f} ({100 * np.isnan(one).mean():.0f})" for one in delta)
        of_delta.append((kind, *cells))
        if kind in (BUBBLES, ANY_END):
            fails = kind == BUBBLES and ratios[STEPS >= 20].max() > MOST_IF_TRUE
        else:
            fails = holds.mean(axis=1).min() < LEAST_COVERAGE or ratios.max() > MOST_IF_REAL
        short += [kind] * int(fails)
    header = ("observations ahead", *STEPS)
    print_table(header, rows, "paths")
    print_table(header, of_delta, "delta_method")
    return short


def print_models(runs):
    rows = [
        (
            kind,
            len(own),
            f"{own['walk'].median():.2f}",
            *map(percent, (own["walk"] < 0.1, own["warned"])),
        )
        for kind, own in runs.items()
    ]
    header = ("samples", "count", "median for the walk", "under 0.1 (%)", "warned (%)")
    print_table(header, rows, "models")
    return [WALKS] * int((runs[WALKS]["walk"] < 0.1).mean() > MOST_FALSE)


def print_ends(ends):
    groups = ends.groupby(pd.cut(ends["probability"], BINS, include_lowest=True), observed=True)
    rows = [
        (
            f"{100 * max(ends.left, 0):.0f} to {100 * ends.right:.0f}",
            len(own),
            f"{100 * own['probability'].mean():.1f}",
            percent(own["ended"]),
        )
        for ends, own in groups
    ]
    scores = [((ends[name] - ends["ended"]) ** 2).mean() for name in ("probability", "prior")]
    rows.append(("Brier score, over the prior's", len(ends), "", f"{scores[0] / scores[1]:.2f}"))
    print_table(("probability (%)", "count", "its mean (%)", "ended (%)"), rows, "ends")


def time_in_fits(y, tc):
    model = lp.LPPLSModel(y.iloc[:TIMED_NOBS], errors="robust")
    with threadpool_limits(1), warnings.catch_warnings(record=True):
        start = time.perf_counter()
        res = model.fit()
        fitted = time.perf_counter()
        res.get_forecast(AHEAD, method="integrated").summary_frame()
    seconds = time.perf_counter() - fitted
    return seconds, seconds / (fitted - start)


def print_times(samples):
    rows = []
    for kind, own in samples.items():
        seconds, fits = np.transpose([time_in_fits(*sample) for sample in own])
        rows.append(
            (kind, f"{np.median(seconds):.2f}", f"{np.median(fits):.1f} ({fits.max():.1f})")
        )
    print_table(("samples", "seconds", "in fits (most)"), rows, "times")


def main():
    parser = panel_arguments(__doc__)
    parser.add_argument("--runs", type=int, default=250)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--seed", type=int, default=7)
    options = parser.parse_args()
    panel, rng = list(load_panel(options.data).values()), np.random.default_rng(options.seed)
    returns, length = [np.diff(np.log(prices.to_numpy())) for prices in panel], NOBS + AHEAD
    draw = {
        ANY_DATE: lambda: real_sample(panel, rng),
        RUN_UPS: lambda: real_sample(panel, rng, is_run_up),
        BUBBLES: lambda: bubble_sample(returns, rng),
        ANY_END: lambda: bubble_sample(returns, rng, tc=rng.uniform(*HORIZON)),
        WALKS: lambda: walk_sample(
            rng.normal(0, 0.001) + 0.012 * real_shocks(length, rng, returns)
        ),
        PERSISTENT: lambda: walk_sample(0.01 * persistent([0.8])(length, rng)),
    }
    pool, runs = joblib.Parallel(options.jobs), {}
    for kind, sample in draw.items():
        count = options.runs // 5 if kind == PERSISTENT else options.runs
        runs[kind] = pd.DataFrame(pool([joblib.delayed(one_run)(*sample()) for _ in range(count)]))
    short = print_forecasts(runs) + print_models(runs)
    print_ends(pd.concat(list(runs[ANY_END]["ends"]), ignore_index=True))
    print_times(
        {
            ANY_DATE: [real_sample(panel, rng, nobs=TIMED_NOBS) for _ in range(TIMED)],
            BUBBLES: [bubble_sample(returns, rng, TIMED_NOBS) for _ in range(TIMED)],
        }
    )
    print("The forecasts fall short for:", "; ".join(short) or "nothing")
    return int(bool(short))


if __name__ == "__main__":
    sys.exit(main())
