"""How often a 40% drawdown followed each kind of move, with the report's verdict and without.

It writes the table that the report quotes. The dates are every 126th of each asset in the panel
that has 500 observations on each side. A drawdown is a fall from the highest price since the date.
The 95% interval of the difference resamples blocks of four years, across all assets at once.
"""

from pathlib import Path

import joblib
import numpy as np
import pandas as pd

from common import load_panel, panel_arguments, print_table
from lppls_sm._report import outcomes
from lppls_sm._report.findings import latest_move
from lppls_sm._report.rule import RuleTests
from lppls_sm._studies.backtest.scores import Blocks, resampled_rate, with_interval

REACH, EVERY, DRAWDOWN = 500, 126, 0.4
TABLE = Path(outcomes.__file__).with_name("outcomes.csv")


def dates_of(prices):
    rows = []
    for row in range(REACH, len(prices) - REACH, EVERY):
        history, ahead = prices.iloc[: row + 1], prices.iloc[row : row + REACH + 1]
        move = latest_move(history)
        change = move.iloc[-1] / move.iloc[0] - 1
        rows.append(
            {
                "year": history.index[-1].year + history.index[-1].day_of_year / 366,
                "move": outcomes.kind_of_move(change),
                "verdict": outcomes.confirms(change, RuleTests(history).direction),
                "fell": (ahead / ahead.cummax()).min() <= 1 - DRAWDOWN,
            }
        )
    return rows


def counts(dates, chosen, blocks):
    fell, row, rates, informative = dates["fell"].to_numpy(), {}, [], []
    for group, verdict in (("with", True), ("without", False)):
        own = chosen & (dates["verdict"] == verdict).to_numpy()
        row |= {f"dates_{group}": own.sum(), f"falls_{group}": fell[own].sum()}
        rates.append(resampled_rate(fell[own], blocks.among(own)))
        informative.append(blocks.among(own).informative(fell[own]))
    _, lower, upper = with_interval(rates[0] - rates[1], min(informative))
    return row | {"difference_lower": round(lower, 3), "difference_upper": round(upper, 3)}


def main():
    panel = load_panel(panel_arguments(__doc__).parse_args().data)
    done = joblib.Parallel(-1, verbose=5)(map(joblib.delayed(dates_of), panel.values()))
    dates = pd.DataFrame([row for rows in done for row in rows])
    blocks = Blocks.of(dates["year"].to_numpy(), horizon=1.0, seed=0)
    chosen = {outcomes.ANY_DATE: np.ones(len(dates), dtype=bool)}
    chosen |= {move: (dates["move"] == move).to_numpy() for move in outcomes.MOVES}
    table = pd.DataFrame.from_dict(
        {move: counts(dates, rows, blocks) for move, rows in chosen.items()}, orient="index"
    )
    table.to_csv(TABLE, index_label="move", lineterminator="\n")
    rows = [
        (
            row.Index,
            f"{row.falls_without / row.dates_without:.0%} of {row.dates_without:,}",
            f"{row.falls_with / row.dates_with:.0%} of {row.dates_with:,}",
            f"{100 * row.difference_lower:+.0f} to {100 * row.difference_upper:+.0f}",
        )
        for row in table.itertuples()
    ]
    print_table(("after", "without the verdict", "with it", "difference, in points"), rows)


if __name__ == "__main__":
    main()
