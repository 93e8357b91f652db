"""How often the report's rule claims a bubble: where there is none, and at the tops of the panel.

A *top* is the highest price of 250 observations on each side, at least twice the low of the last
750, and followed by a fall of 40% within 500. A *flipped* series has the returns of a real one,
each reflected about their mean or not at random. It keeps the volatility, and has no bubbles.
"""

import sys

import joblib
import numpy as np
import pandas as pd

from common import load_panel, panel_arguments, percent, print_table
from famous_tops import TOPS
from lppls_sm._report.assets import usable_history
from lppls_sm._report.rule import STRONG, RuleTests
from noises import autoregression, persistent
from size_and_power import PERSISTENCE, walk, with_returns

LENGTH, FEWEST_ALARMS, MOST_ALARMS = 1000, 0.025, 0.075
# What docs/power.md states: the least and the most share of each kind that gets the verdict.
BOUNDS = {
    "random walks": (0.025, 0.06),
    "the panel, at any date": (0, 0.11),
    "the panel's tops": (0.53, 1),
    "the ten famous tops": (0.8, 1),
}
DATES = pd.bdate_range(end="2020-12-31", periods=LENGTH)
HOUSES = {"US": "2005Q4", "Spain": "2006Q4", "France": "2005Q4", "Ireland": "2006Q4"}


def tops(prices):
    """Return the history up to each top."""
    highest = prices == prices.rolling(501, center=True).max()
    doubled = prices >= 2 * prices.rolling(750, min_periods=250).min()
    fell = prices[::-1].rolling(501, min_periods=1).min()[::-1] <= 0.6 * prices
    return [prices[:date] for date in prices.index[highest & doubled & fell]]


def flipped(prices, rng):
    returns = np.diff(np.log(prices.to_numpy()))
    deviations = (returns - returns.mean()) * rng.choice([-1, 1], len(returns))
    return pd.Series(np.exp(np.r_[0, (returns.mean() + deviations).cumsum()]), prices.index)


def without_bubbles(panel):
    """Return, by name, a function that draws prices, and the fewest alarms that it should get."""

    def simulated(log_prices):
        return lambda rng: pd.Series(np.exp(log_prices(rng)), DATES)

    def any_of(draws):
        return lambda rng: draws[rng.integers(len(draws))](rng)

    def flipped_at_any_date(rng):
        return at_any_date(flipped(panel[rng.integers(len(panel))], rng), rng)

    def peg(rng):
        shocks = 0.001 * rng.standard_t(3, LENGTH)
        return autoregression(shocks, rng.choice([0.0, 0.5, 0.9]))

    def from_returns(coefficients, n, frequency):
        log_prices = with_returns(persistent(coefficients), n, frequency)
        return lambda rng: np.exp(log_prices(rng))

    walks = [simulated(walk(kind, LENGTH)) for kind in ("Gaussian", "GARCH-t", "break")]
    reversing = [from_returns((rho,), LENGTH, "B") for rho in (-0.2, -0.5)]
    quarters = [from_returns(one, n, "QS") for one in PERSISTENCE for n in (80, 200)]
    return {
        "random walks": (any_of(walks), FEWEST_ALARMS),
        "the flipped panel": (flipped_at_any_date, FEWEST_ALARMS),
        "pegs": (simulated(peg), 0.0),
        "returns that reverse": (any_of(reversing), 0.0),
        "persistent quarterly returns": (any_of(quarters), 0.0),
    }


def at_any_date(prices, rng):
    return prices.iloc[: rng.integers(LENGTH, len(prices))]


def outcome(prices, end=None):
    tests = RuleTests(usable_history(prices, end).history)
    return {
        "a bubble (%)": tests.direction in ("up", "down"),
        "a positive one": tests.direction == "up",
        "strong evidence": tests.pvalue <= STRONG,
        "by GSADF alone": tests.by_gsadf and not tests.by_acceleration,
    }


def measure(name, histories, pool):
    """Return a row of the table, and each history's outcome."""
    found = pd.DataFrame(pool(map(joblib.delayed(outcome), histories)))
    shares = (f"{100 * share:.1f}" for share in found.mean().iloc[1:])
    return (name, f"{len(found):,}", percent(found["a bubble (%)"]), *shares), found


def main():
    parser = panel_arguments(__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--flips", type=int, default=3, help="flipped copies of the panel")
    parser.add_argument("--seed", type=int, default=2)
    options = parser.parse_args()
    by_name, rng = load_panel(options.data), np.random.default_rng(options.seed)
    panel, pool, rows, missed = list(by_name.values()), joblib.Parallel(-1), [], []
    for name, (draw, fewest) in without_bubbles(panel).items():
        runs = options.runs if fewest else options.runs // 2
        row, found = measure(name, (draw(rng) for _ in range(runs)), pool)
        rows.append(row)
        least, most = BOUNDS.get(name, (fewest, MOST_ALARMS))
        missed += [] if least <= found["a bubble (%)"].mean() <= most else [name]
    real_tops = [top for prices in panel for top in tops(prices)]
    chosen = rng.integers(len(panel), size=options.runs)
    samples = {
        "the panel, at any date": [at_any_date(panel[i], rng) for i in chosen],
        "the panel's tops": real_tops,
        "20 observations before them": [top.iloc[:-20] for top in real_tops],
        "tops of the flipped panel": [
            top for prices in panel * options.flips for top in tops(flipped(prices, rng))
        ],
        "the ten famous tops": [by_name[name][:date] for _, name, date in TOPS],
    }
    for name, histories in samples.items():
        row, found = measure(name, histories, pool)
        rows.append(row)
        least, most = BOUNDS.get(name, (0, 1))
        missed += [] if least <= found["a bubble (%)"].mean() <= most else [name]
    print_table(("series", "count", *found), rows, "rates")
    houses = pd.read_csv(
        options.data / "housing" / "real_prices.csv", index_col=0, parse_dates=True
    )
    found = [outcome(houses[country], end) for country, end in HOUSES.items()]
    header = [f"{country}, {end}" for country, end in HOUSES.items()]
    print_table(
        header, [["found" if one["a positive one"] else "missed" for one in found]], "houses"
    )
    print("Out of bounds:", "; ".join(missed) or "nothing")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
