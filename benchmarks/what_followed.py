"""What followed the report's verdicts: whether the high was regained, and a deep drawdown.

The dates are those of ``drawdown_risk.py``, at every third quarter of each asset. The 95% intervals
resample blocks of four years, across all assets.
"""

from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from drawdown_risk import dates_of, fit, folds
from scipy.special import expit

from common import load_panel, panel_arguments, print_table
from lppls_sm._report import risk
from lppls_sm._report.assets import usable_history
from lppls_sm._report.rule import RuleTests
from lppls_sm._studies.backtest.scores import Blocks, resampled_rate, with_interval

TABLE = Path(risk.__file__).with_name("outcomes.csv")


def verdicts(prices, dates):
    rows = []
    for date in dates:
        tests = RuleTests(usable_history(prices, date).history)
        ahead = prices[date : date + pd.DateOffset(years=1)].iloc[1:]
        beyond = (ahead - prices[tests.move.turn]) * (1 if tests.move.rose else -1)
        rows.append((tests.verdict, tests.phase, beyond.max() >= 0))
    return pd.DataFrame(rows, dates.index, ["verdict", "phase", "regained"])


def squared_errors(dates, seed, *others):
    """Score the logit on the volatility and these `others`, on assets and years left out."""
    errors = []
    for known, left_out in folds(dates, seed):
        intercept, slope, *rest = fit(known, *others)
        log_odds = intercept + slope * np.log(left_out["volatility"])
        log_odds += left_out[list(others)].to_numpy(float) @ np.array(rest)
        errors.append((expit(log_odds) - left_out["fell"]) ** 2)
    return pd.concat(errors).reindex(dates.index).to_numpy()


def main():
    parser = panel_arguments(__doc__)
    parser.add_argument("--every", type=int, default=3, help="quarters between an asset's dates")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--write", action="store_true", help="give the report these outcomes")
    options = parser.parse_args()
    panel = load_panel(options.data)
    dates = dates_of(panel, risk.SPACINGS[0]).iloc[:: options.every]
    tasks = (
        joblib.delayed(verdicts)(panel[name], own["date"]) for name, own in dates.groupby("asset")
    )
    dates = dates.join(pd.concat(joblib.Parallel(options.jobs)(tasks)))
    years = dates["date"].dt.year + dates["date"].dt.day_of_year / 366
    blocks, rows = Blocks.of(years.to_numpy(), horizon=1.0, seed=options.seed), []

    table = dates[dates["phase"] != ""].groupby(["verdict", "phase"])["regained"]
    table = table.agg(dates="size", regained="sum")
    if options.write:
        table.to_csv(TABLE, lineterminator="\n")
    for verdict, phase in table.index:
        own = ((dates["verdict"] == verdict) & (dates["phase"] == phase)).to_numpy()
        regained, among = dates["regained"].to_numpy()[own], blocks.among(own)
        share = with_interval(resampled_rate(regained, among), among.informative(regained))
        cell = "too few" if np.isnan(share).any() else "{:.0%} ({:.0%} to {:.0%})".format(*share)
        rows.append((verdict, phase, own.sum(), cell))
    print_table(
        ("verdict", "phase", "dates", "turning point regained within a year"), rows, "regained"
    )

    dates["positive bubble"] = dates["verdict"] == "positive bubble"
    dates["negative bubble"] = dates["verdict"] == "negative bubble"
    dates["reversed"] = dates["phase"] == "reversed"
    alone = squared_errors(dates, options.seed)
    rows = [(f"volatility alone, {len(dates):,} dates", f"{alone.mean():.4f}", "")]
    signs = ["positive bubble", "negative bubble"]
    for label, others in {
        "the verdict": signs,
        "the verdict and the phase": [*signs, "reversed"],
    }.items():
        errors = squared_errors(dates, options.seed, *others)
        informative = blocks.informative(dates["fell"].to_numpy())
        change = with_interval(resampled_rate(errors - alone, blocks), informative)
        cells = f"{errors.mean():.4f}", "{:+.4f} ({:+.4f} to {:+.4f})".format(*change)
        rows.append((f"with {label}", *cells))
    print_table(("a loss of 40%, forecast from", "Brier score", "change"), rows, "scores")


if __name__ == "__main__":
    main()
