"""How often `check_prices` finds a fault that was inserted, and how often it flags clean prices.

Windows have 500 days, and end at random dates of random series of the panel. Faults go in at a
random row of a window of a stock index or an industry. A single stock is more volatile, so each is
also tried with all returns doubled. Interpolation starts from the weekly, monthly or quarterly
closes of a window of any series. A low-priced stock has three times the returns of a window of an
index or an industry, and is rounded to cents.
"""

import contextlib
import io
import sys
import tempfile
import time
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

import lppls_sm as lp
from common import load_panel, panel_arguments, percent, print_table
from lppls_sm._cli import main as command

DAYS, LEAST_FOUND, MOST_FLAGGED = 500, 0.95, 0.01
SPLITS = (2, 3, 4, 5, 7, 10, 20)
# The factors, and whether one price or all later ones are multiplied by one of them.
FAULTS = {
    "a split of 2 for 1": ([1 / 2], False),
    "a split of 2 to 20 for 1": ([1 / ratio for ratio in SPLITS], False),
    "a reverse split of 1 for 2 to 20": (SPLITS, False),
    "a change of unit by 100": ([100, 1 / 100], False),
    "a tick off by 100": ([100, 1 / 100], True),
    "a tick off by 2": ([2, 1 / 2], True),
}
PERIODS = ("weeks", "months", "quarters")
CURVES = {
    "linear": np.interp,
    "log-linear": lambda at, knots, values: np.exp(np.interp(at, knots, np.log(values))),
    "cubic spline": lambda at, knots, values: CubicSpline(knots, values)(at),
}


def window(series, rng):
    prices = series[rng.integers(len(series))]
    return prices.iloc[rng.integers(len(prices) - DAYS) :][:DAYS]


def is_found(prices, factors, one_price, rng):
    row, spoilt = rng.integers(1, DAYS), prices.copy()
    spoilt.iloc[row : row + 1 if one_price else None] *= rng.choice(factors)
    return prices.index[row] in set(lp.check_prices(spoilt)["date"])


def kinds_in(prices):
    return set(lp.check_prices(prices)["kind"])


def after_pause(prices, length, factor, rng):
    """Drop so many rows or repeat the price before them, and multiply the later prices."""
    row, spoilt = rng.integers(20, DAYS - length - 20), prices.copy()
    spoilt.iloc[row + length :] *= factor
    spoilt.iloc[row : row + length] = rng.choice([np.nan, prices.iloc[row - 1]])
    return spoilt


def print_pauses(stocks, count, rng):
    rows = []
    for length in (5, 25, 60, 300):
        spoilt = (
            [after_pause(window(stocks, rng), length, factor, rng) for _ in range(count)]
            for factor in (1 / 2, 1 / 4, 1)
        )
        rows.append((length, *(percent(["split" in kinds_in(p) for p in own]) for own in spoilt)))
    print_table(
        ("called a split (%), by days of a halt", "2 for 1", "4 for 1", "no split"), rows, "halts"
    )


def interpolated(prices, curve, period, rng):
    """Join the last closes of periods, on calendar or business days, by date or by row."""
    known = prices.groupby(prices.index.to_period(period)).tail(1)
    days = pd.date_range(known.index[0], known.index[-1])
    days = days[(days.day_of_week < rng.choice([5, 7])) | days.isin(known.index)]
    clock = np.arange(len(days)) if rng.random() < 0.5 else (days - days[0]).days.to_numpy()
    return pd.Series(CURVES[curve](clock, clock[days.isin(known.index)], known.to_numpy()), days)


def print_interpolation(series, count, rng):
    """Print how often it is found, and return the lowest share."""
    rows, lowest = [], 1.0
    for curve, period in product(CURVES, PERIODS):
        made = [
            interpolated(window(series, rng), curve, period[0].upper(), rng) for _ in range(count)
        ]
        rounded = ([(p * level / p.median()).round(2) for p in made] for level in (50, 5, 1))
        found = [["interpolated" in kinds_in(p) for p in own] for own in (made, *rounded)]
        rows.append((f"{curve}, from {period}", *map(percent, found)))
        lowest = min(lowest, *map(np.mean, found[:2]))
    print_table(
        ("interpolation found (%)", "not rounded", "cents, near 50", "near 5", "near 1"),
        rows,
        "interpolation",
    )
    return lowest


def print_clean(panel, stocks, count, rng):
    """Print how often clean windows are flagged, and return the highest share."""
    rates = [prices for name, prices in panel.items() if name.startswith("usd_")]
    groups = {
        "the panel": [window(list(panel.values()), rng) for _ in range(4 * count)],
        "its exchange rates": [window(rates, rng) for _ in range(count)],
    }
    for level in (0.03, 0.1, 0.2, 0.5, 1, 5):
        tripled = (window(stocks, rng) ** 3 for _ in range(count))
        cents = [(p * level / p.median()).round(2).clip(lower=0.01) for p in tripled]
        groups[f"a stock near {level:.2f}"] = cents
    rows, highest = [], 0.0
    for name, windows in groups.items():
        kinds = [kinds_in(prices) for prices in windows]
        flagged = [bool(own - {"coarse"}) for own in kinds]
        which = ", ".join(sorted(set().union(*kinds) - {"coarse"}))
        rows.append((name, percent(["coarse" in own for own in kinds]), percent(flagged), which))
        highest = max(highest, np.mean(flagged))
    print_table(("clean windows (%)", "too coarse", "flagged otherwise", "as"), rows, "clean")
    return highest


def cpu_seconds(path):
    start = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()):
        command(["check", str(path)])
    return f"{time.process_time() - start:.2f}"


def print_timing(rng):
    """Time the command on 500 assets of ten years, of which every tenth has a split."""
    days = pd.bdate_range("2015-01-01", periods=2520, name="date")
    prices = 50 * np.exp(0.015 * rng.standard_normal((len(days), 500)).cumsum(axis=0))
    prices[1000:, ::10] /= 2
    wide = pd.DataFrame(prices.round(2), days).add_prefix("S").rename_axis(columns="ticker")
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        long = wide.stack().rename("close").to_frame()
        fields = long.assign(**dict.fromkeys(("open", "high", "low", "volume"), long["close"]))
        for name, table in (("wide", wide), ("long", long), ("long, with five fields", fields)):
            table.to_csv(path := Path(folder, "prices.csv"))
            rows.append((f"CSV, {name}", cpu_seconds(path)))
    print_table(("`lppls-sm check`, 500 assets of 2,520 days", "CPU seconds"), rows, "time")


def warns(build, values):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", lp.DataWarning)
        try:
            build(values.rename("close"))
        except ValueError:  # logarithms that are not positive are refused
            return True
    return any("like" in str(one.message) for one in caught)


def print_mix_ups(panel, count, rng):
    """Give prices and their logarithms to the model and to `from_prices`, by the kind of asset."""
    groups = {"exchange rates": [], "coins": [], "the others": []}
    for name, prices in panel.items():
        coin = name in ("btc", "doge", "eth", "ltc", "xrp")
        kind = "exchange rates" if name.startswith("usd_") else "coins" if coin else "the others"
        groups[kind].append(prices)
    model, from_prices, rows = lp.LPPLSModel, lp.LPPLSModel.from_prices, []
    for kind, series in groups.items():
        raw = [window(series, rng).iloc[-rng.integers(60, DAYS) :] for _ in range(count)]
        logs = [np.log(one) for one in raw]
        cases = (model, raw), (model, logs), (from_prices, logs), (from_prices, raw)
        rows.append((kind, *(percent([warns(f, one) for one in given]) for f, given in cases)))
    header = "prices as logs", "logs as logs", "logs as prices", "prices as prices"
    print_table(("warned or refused (%)", *header), rows, "logs")


def main():
    parser = panel_arguments(__doc__)
    parser.add_argument("--windows", type=int, default=600)
    parser.add_argument("--seed", type=int, default=7)
    options = parser.parse_args()
    panel, rng = load_panel(options.data), np.random.default_rng(options.seed)
    stocks, rows, failed = list(load_panel(options.data, stocks_only=True).values()), [], False
    for name, fault in FAULTS.items():
        found = [
            [is_found(window(stocks, rng) ** power, *fault, rng) for _ in range(options.windows)]
            for power in (1, 2)
        ]
        rows.append((name, *map(percent, found)))
        failed |= np.mean(found[0]) < LEAST_FOUND
    print_table(("found (%)", "as they are", "twice as volatile"), rows, "faults")

    series = list(panel.values())
    print_pauses(stocks, options.windows // 4, rng)
    failed |= print_interpolation(series, options.windows // 4, rng) < LEAST_FOUND
    failed |= print_clean(panel, stocks, options.windows, rng) > MOST_FLAGGED
    logs = [lp.check_prices(np.log(window(series, rng))) for _ in range(options.windows)]
    print("Log prices found (%):", percent(["log prices" in set(one["kind"]) for one in logs]))
    print_mix_ups(panel, options.windows // 4, rng)
    print_timing(rng)
    whole = lp.check_prices(panel)
    print("In the whole histories:", whole.drop(columns="remedy").to_string(), sep="\n")
    return int(failed or "split" in set(whole["kind"]))


if __name__ == "__main__":
    sys.exit(main())
