"""Whether six signals warned of a 15% fall within 126 observations, on the panel.

The candidates, the rule for choosing one and the test of tc were fixed before any was scored.
The chosen one adds the most to its rivals on dates before 2005. All six are then scored once on
the later dates. Changing a candidate after that would make the later dates no test at all.
"""

import warnings

import joblib
import numpy as np
import pandas as pd

import lppls_sm as lp
from common import load_panel, panel_arguments, print_table

FALL, FIRST_LATER_YEAR = 0.15, 2005
WINDOWS, ROBUST_WINDOWS, ONE_WINDOW = range(125, 751, 25), (125, 250, 375), 250
SOON, LATEST_TC = 42, 250  # in observations; the first is about 60 days
CANDIDATES = (
    "default indicator",
    "scaled indicator",
    "scaled, robust and interval-aware",
    "likelihood ratio to a random walk",
    "BSADF",
    "likelihood of a tc within 60 days",
)


def next_top(future):
    """Return the observations until the high before the next fall; NaN if none is in the data."""
    fallen = np.flatnonzero(future <= (1 - FALL) * np.maximum.accumulate(future))
    return future[: fallen[0]].argmax() if fallen.size else np.nan


def of_one_window(prices, row):
    """Return the last three candidates, which count only after a rise, and how tc fared."""
    history = prices.to_numpy()[row + 1 - ONE_WINDOW : row + 1]
    model = lp.LPPLSModel(np.log(history), time=np.arange(1 - ONE_WINDOW, 1), errors="robust")
    res = model.fit((-20, LATEST_TC), 2)
    rising, relative = res.kind == "positive bubble", res.modified_profile_likelihood()["relative"]
    interval, top = res.likelihood_interval("tc"), next_top(prices.to_numpy()[row:])
    ahead = sum(max(upper, 0) - max(lower, 0) for lower, upper in interval.segments)
    bsadf = lp.gsadf(np.log(history), reps=0).bsadf.iloc[-1]
    return {
        CANDIDATES[3]: res.lr_test(reps=1).statistic if rising else -np.inf,
        CANDIDATES[4]: bsadf if history[-1] > history[0] else -np.inf,
        CANDIDATES[5]: relative.loc[0:SOON].sum() / relative.sum() if rising else 0.0,
        "rising": rising,
        "qualifies": res.qualifies(),
        "top": top,
        "width": ahead,
        "in the interval": top in interval,
        "in a fixed one": top <= ahead,
    }


def of_one_asset(prices, every):
    rows = range(max(WINDOWS), len(prices), every)
    dates = prices.index[rows]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lp.DataWarning)  # the default's error bound mutes some
        plain = lp.confidence_indicator(prices, dates=dates, windows=WINDOWS)
        options = {"errors": "robust", "constraints": "scaled", "mode": "interval"}
        robust = lp.confidence_indicator(prices, dates=dates, windows=ROBUST_WINDOWS, **options)
        indicators = plain, plain.refilter("scaled"), robust
    table = pd.DataFrame([of_one_window(prices, row) for row in rows], dates.rename("date"))
    for name, indicator in zip(CANDIDATES, indicators, strict=False):
        table[name] = indicator.to_frame()["positive"]
    return table


def with_ends(row, form):
    return f"{row['auc']:{form}} ({row['lower']:{form}} to {row['upper']:{form}})"


def print_scores(signals, panel):
    later = signals.index.get_level_values("date").year >= FIRST_LATER_YEAR
    early_prices = {name: prices[: str(FIRST_LATER_YEAR - 1)] for name, prices in panel.items()}
    early = {name: lp.backtest(signals[name][~later], early_prices).scores for name in CANDIDATES}
    late = {name: lp.backtest(signals[name][later], panel).scores for name in CANDIDATES}
    chosen = max(CANDIDATES, key=lambda name: early[name].loc["gain", "auc"])
    rows = [
        (
            f"**{name}** (chosen)" if name == chosen else name,
            f"{early[name].loc['signal', 'auc']:.2f}",
            f"{early[name].loc['gain', 'auc']:+.3f}",
            with_ends(late[name].loc["signal"], ".2f"),
            with_ends(late[name].loc["gain"], "+.3f"),
        )
        for name in CANDIDATES
    ]
    for rival, label in (("volatility", "past volatility"), ("run_up", "past run-up")):
        before, after = early[chosen].loc[rival, "auc"], late[chosen].loc[rival]
        rows.append((f"rival: {label}", f"{before:.2f}", "", with_ends(after, ".2f"), ""))
    rows.append(("dates", f"{(~later).sum():,}", "", f"{later.sum():,}", ""))
    print_table(("signal", "AUC before", "gain before", "AUC after", "gain after"), rows, "signals")


def print_alarms(signal, panel):
    """Score the default indicator over all dates. Any value above zero is an alarm."""
    record = lp.backtest(signal, panel)
    aucs = (f"{auc:.2f}" for auc in record.scores.loc[["signal", "volatility"], "auc"])
    hit_rate = record.thresholds(signal[signal > 0].min())["hit_rate"].item()
    header = "its AUC", "that of volatility", "falls after its alarms", "falls after any date"
    print_table(header, [(*aucs, f"{hit_rate:.0%}", f"{record.base_rate:.0%}")], "alarms")


def print_tops(signals, seed):
    """Compare the interval of tc with one as wide that starts today, resampling years."""
    rng, rows = np.random.default_rng(seed), []
    known = signals.dropna(subset="top")
    for label, fits in (
        ("all positive bubbles", known[known["rising"]]),
        ("those that qualify", known[known["qualifies"]]),
    ):
        ours, fixed = fits["in the interval"], fits["in a fixed one"]
        years = fits.index.get_level_values("date").year
        by_year = (ours.astype(int) - fixed).groupby(years).agg(["sum", "size"]).to_numpy()
        totals = by_year[rng.integers(len(by_year), size=(2000, len(by_year)))].sum(axis=1)
        low, high = np.percentile(100 * totals[:, 0] / totals[:, 1], [2.5, 97.5])
        shares = (f"{100 * held.mean():.1f}%" for held in (ours, fixed))
        rows.append(
            (
                label,
                f"{len(fits):,}",
                f"{fits['width'].median():.0f}",
                *shares,
                f"{low:+.1f} to {high:+.1f}",
            )
        )
    header = "fits", "count", "median width", "the interval holds the top", "the fixed one does"
    print_table((*header, "difference, in points"), rows, "tops")


def main():
    parser = panel_arguments(__doc__)
    parser.add_argument("--every", type=int, default=230, help="observations between dates")
    parser.add_argument("--cache", help="a folder in which to keep the signals")
    parser.add_argument("--seed", type=int, default=0, help="for resampling the years of the tops")
    options = parser.parse_args()
    panel = load_panel(options.data)
    compute = joblib.delayed(joblib.Memory(options.cache, verbose=0).cache(of_one_asset))
    tables = joblib.Parallel(-1)(compute(prices, options.every) for prices in panel.values())
    signals = pd.concat(tables, keys=panel, names=["asset"])
    print_scores(signals, panel)
    print_alarms(signals[CANDIDATES[0]], panel)
    print_tops(signals, options.seed)


if __name__ == "__main__":
    main()
