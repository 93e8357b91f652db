"""The summary of a test."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._checks import show
from .._display.tables import Summary, Table, facts_table
from .._display.text import Unit, number, percent, write_pvalue

# Of more windows than this, as many are shown at even steps, and the most significant one.
_MOST_WINDOWS = 12
# A p-value within this many Monte Carlo errors of the level could fall on either side of it.
_CLOSE = 2


class HypothesisReport(NamedTuple):
    """What a test is about, in words. `caveat` says what a rejection does not show."""

    title: str
    series: str
    sample: str
    null: str
    alternative: str
    settings: list[tuple[str, str]]
    caveat: str
    notes: list[str]


def _conclusion(
    report: HypothesisReport, pvalue: float, reps: int, alpha: float, stopped: bool
) -> str:
    level, evidence = f"At the {percent(alpha)} level", f"(p = {write_pvalue(pvalue)})"
    if not stopped and 1 / (reps + 1) > alpha:
        return f"{level}, {reps} replicates are too few ever to reject {report.null}; raise reps."
    if pvalue <= alpha:
        return f"{level}, the data reject {report.null} {evidence}. {report.caveat}"
    return (
        f"{level}, the data are consistent with {report.null} {evidence}. That does not prove "
        "it, since the test can miss."
    )


def summarise(
    report: HypothesisReport,
    statistic: float,
    pvalue: float,
    error: float,
    reps: int,
    alpha: float,
    tables: Sequence[Table],
    notes: Sequence[str],
    stopped: bool,
) -> Summary:
    """Build the summary of any test, with its own `tables` and `notes`; it may have `stopped`."""
    facts = [
        ("Series", report.series),
        ("Sample", report.sample),
        ("Null", report.null),
        ("Alternative", report.alternative),
        *report.settings,
        ("Statistic", number(statistic)),
        (
            "p-value",
            f"{write_pvalue(pvalue)} (Monte Carlo error {write_pvalue(error)}, {reps} replicates)",
        ),
    ]
    sentences = [_conclusion(report, pvalue, reps, alpha, stopped), *report.notes, *notes]
    if abs(pvalue - alpha) < _CLOSE * error:
        remedy = "more replicates" + (", without stop_early," if stopped else "")
        sentences.insert(1, f"Another seed could reverse that; {remedy} would settle it.")
    return Summary([facts_table(report.title, facts), *tables], sentences)


def window_table(windows: pd.DataFrame, unit: Unit) -> Table:
    """Show the windows of a multi-scale test."""
    even = np.linspace(0, len(windows) - 1, min(len(windows), _MOST_WINDOWS)).round()
    best = np.lexsort((-windows["statistic"], windows["pvalue"], windows["adjusted_pvalue"]))[0]
    shown = windows.iloc[np.union1d(even, [best]).astype(int)]
    rows = [
        [unit.write(row.Index), str(row.nobs), number(row.statistic)]
        + [write_pvalue(row.pvalue), write_pvalue(row.adjusted_pvalue)]
        for row in shown.itertuples()
    ]
    title = "Each window" if len(rows) == len(windows) else f"{len(rows)} of the windows"
    return Table(title, [unit.name, "observations", "ratio", "own p-value", "adjusted"], rows)


def episode_table(episodes: pd.DataFrame, alpha: float) -> Table:
    """Show the explosive episodes of a GSADF test."""
    rows = [
        [show(row.start), "ongoing" if row.ongoing else show(row.end), str(row.nobs)]
        + [show(row.peak), row.direction]
        for row in episodes.itertuples()
    ]
    title = f"Explosive episodes, by the {percent(alpha)} critical value at each date"
    return Table(title, ["start", "end", "observations", "peak", "direction"], rows, "llrll")
