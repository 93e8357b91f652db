"""How often `check_prices` finds a fault that was inserted, and how often it flags clean prices.

Windows have 500 days, and end at random dates of random series of the panel. Faults go in at a
random row of a window of a stock index or an industry. A single stock is more volatile, so each is
also tried with all returns doubled.
"""

import sys
import warnings

import numpy as np

import lppls_sm as lp
from common import load_panel, panel_arguments, percent, print_table

DAYS, LEAST_FOUND, MOST_FLAGGED = 500, 0.95, 0.02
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


def window(series, rng):
    prices = series[rng.integers(len(series))]
    return prices.iloc[rng.integers(len(prices) - DAYS) :][:DAYS]


def is_found(prices, factors, one_price, rng):
    row, spoilt = rng.integers(1, DAYS), prices.copy()
    spoilt.iloc[row : row + 1 if one_price else None] *= rng.choice(factors)
    return prices.index[row] in set(lp.check_prices(spoilt)["date"])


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
    print_table(("warned or refused (%)", *header), rows)


def main():
    parser = panel_arguments(__doc__)
    parser.add_argument("--windows", type=int, default=2000)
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
    print_table(("found (%)", "as they are", "twice as volatile"), rows)

    series = list(panel.values())
    kinds = [set(lp.check_prices(window(series, rng))["kind"]) for _ in range(options.windows)]
    flagged = [bool(own) for own in kinds]
    by_kind = [
        (kind, percent([kind in own for own in kinds])) for kind in sorted(set().union(*kinds))
    ]
    print_table(("clean windows flagged", "%"), [("at all", percent(flagged)), *by_kind])
    logs = [lp.check_prices(np.log(window(series, rng))) for _ in range(options.windows)]
    print("Log prices found (%):", percent(["log prices" in set(one["kind"]) for one in logs]))
    print_mix_ups(panel, options.windows, rng)
    whole = lp.check_prices(panel)
    print("In the whole histories:", whole.drop(columns="remedy").to_string(), sep="\n")
    return int(failed or np.mean(flagged) > MOST_FLAGGED or "split" in set(whole["kind"]))


if __name__ == "__main__":
    sys.exit(main())
