"""The summary of a back-test."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._checks import counted
from ..._data.suspicions import first_few
from ..._display.tables import Summary, Table, facts_table

LABELS = {
    "signal": "the signal",
    "volatility": "past volatility",
    "run_up": "past run-up",
    "rivals": "both rivals, out of sample",
    "rivals_and_signal": "the same with the signal",
    "gain": "what the signal adds",
}
_NAMED_ASSETS = 3


class BacktestReport(NamedTuple):
    """All that the summary of a back-test says. `recent` and `lookback` define the rivals."""

    assets: Sequence[str]
    period: tuple[str, str]
    event: str
    dates: int
    base_rate: float
    blocks: int
    recent: int
    lookback: int
    scores: pd.DataFrame
    thresholds: pd.DataFrame
    left_out: pd.Series
    suspicions: Sequence[str]


def _ends(lower: float, upper: float, form: str) -> str:
    return "too few events" if np.isnan(lower) else f"{lower:{form}} to {upper:{form}}"


def _overview(report: BacktestReport) -> Table:
    few = len(report.assets) <= _NAMED_ASSETS
    facts = [
        ("Assets", ", ".join(report.assets) if few else str(len(report.assets))),
        ("Dates", f"{report.dates}, from {' to '.join(report.period)}"),
        ("Event", report.event),
        ("Base rate", f"{report.base_rate:.1%} of the dates"),
    ]
    return facts_table("Back-test", facts)


def _scores(scores: pd.DataFrame) -> Table:
    rows = []
    for row in scores.dropna(subset="auc").itertuples():
        form = "+.3f" if row.Index == "gain" else ".3f"
        rows.append([LABELS[row.Index], f"{row.auc:{form}}", _ends(row.lower, row.upper, form)])
    return Table("Ranking the events (0.5 is a coin)", ["", "AUC", "95% interval"], rows)


def _thresholds(table: pd.DataFrame) -> Table:
    header = ["from", "alarms", "hits", "false", "hit rate", "95% interval", "missed", "of time"]
    rows = [
        [f"{row.Index:.3g}", str(row.alarms), str(row.hits), str(row.false_alarms)]
        + [f"{row.hit_rate:.0%}", _ends(row.lower, row.upper, ".0%")]
        + [f"{row.missed:.0%}", f"{row.under_alarm:.0%}"]
        for row in table.itertuples()
    ]
    return Table("Alarms by threshold", header, rows)


def _conclusion(scores: pd.DataFrame) -> str:
    alone, gain = scores.loc["signal"], scores.loc["gain"]
    if np.isnan(alone["lower"]):
        return "Too few of the blocks of time hold an event to tell skill from luck."
    if alone["lower"] > 0.5:
        first = "The signal ranks the events better than a coin."
    elif alone["upper"] < 0.5:
        first = "The signal ranks the events worse than a coin."
    else:
        first = "The signal's ranking of the events cannot be told from a coin's."
    if np.isnan(gain["lower"]):
        return f"{first} There are too few events to tell what it adds to its rivals."
    adds = "adds to" if gain["lower"] > 0 else "adds nothing measurable to"
    return f"{first} Out of sample, it {adds} past volatility and run-up."


def summarise(report: BacktestReport) -> Summary:
    """Build the tables of ``Backtest.summary``."""
    notes = [
        *first_few(report.suspicions),
        _conclusion(report.scores),
        f"Volatility is that of the last {report.recent} returns, and run-up their sum over the "
        f"last {report.lookback}. Intervals resample {counted(report.blocks, 'block')} of calendar "
        "time; they do not allow for having tried several signals.",
    ]
    if reasons := [f"{count} with {why}" for why, count in report.left_out.items() if count]:
        notes.append(f"Dates left out: {', '.join(reasons)}.")
    tables = [_overview(report), _scores(report.scores), _thresholds(report.thresholds)]
    return Summary(tables, notes)
