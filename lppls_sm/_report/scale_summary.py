"""The summary of a multi-scale analysis."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._checks import show
from .._constraints import Constraints
from .._results import LPPLSResults
from .fit_summary import DISCLAIMER
from .tables import Summary, Table

if TYPE_CHECKING:
    from .._multiscale import MultiScaleAnalysis

_BANDS = 6
_HEADER = ["tc most agreed on", "agree", "in interval", "strict", "on edge"]


def _agreement(fits: list[LPPLSResults], intervals: pd.DataFrame) -> list[str]:
    """Find the stretch of ``tc`` that lies in the most intervals, edge maxima aside."""
    sound = intervals[~intervals["on_edge"]]
    cells = ["none", "0"]
    if len(sound):
        ends = np.vstack([interval._ends for interval in sound["interval"]])
        votes = ((ends[:, :1] <= ends[:, 0]) & (ends[:, 1:] >= ends[:, 0])).sum(axis=0)
        lower = ends[votes == votes.max(), 0].min()
        upper = ends[(ends[:, 0] <= lower) & (ends[:, 1] >= lower), 1].min()
        first, last = map(fits[0]._axis.label, (lower, upper))
        cells = [first if first == last else f"{first} to {last}", str(votes.max())]
    counts = ("qualified", "qualified_strict", "on_edge")
    return [
        str(len(fits)),
        *cells,
        *(str(intervals[c].sum()) if c in intervals else "" for c in counts),
    ]


def _notes(scales: MultiScaleAnalysis, cutoff: float, on_edge: int) -> list[str]:
    fits = scales._fitted.values()
    notes = [
        f"'Agree' counts the windows whose {100 * cutoff:g}% interval holds "
        "that tc; nested windows "
        "share data, so they are not independent votes. 'In interval' and 'strict' count those "
        "whose likeliest tc passes the filter."
    ]
    if on_edge:
        notes.append(
            f"In {on_edge} windows the maximum is on the edge of the horizon. Their intervals "
            "mislead, so they do not vote."
        )
    fired = Counter(name for fit in fits for name in fit.diagnostics)
    sentences = {
        "autocorrelation": "have autocorrelated residuals, so their intervals are too narrow: "
        "use errors='ar1' (--errors ar1).",
        "near_unit_root": "have errors that may be a random walk, so tc is barely identified.",
        "on_bound": "have an estimate on a search bound.",
        "not_converged": "have values of tc where the search did not converge.",
    }
    notes += [
        f"{fired[name]} of {len(fits)} windows {text}"
        for name, text in sentences.items()
        if fired[name]
    ]
    reasons = Counter(scales._skipped.values())
    notes += [
        f"Skipped {count} window{'s' * (count > 1)}: {why}."
        for why, count in reasons.most_common(3)
    ]
    if len(reasons) > 3:
        notes.append("More windows were skipped; see the attribute skipped.")
    return [*notes, DISCLAIMER]


def summarise(
    scales: MultiScaleAnalysis, cutoff: float, constraints: Constraints | str | None
) -> Summary:
    """Build the tables of ``MultiScaleAnalysis.summary``."""
    keys, fits = list(scales._fitted), list(scales._fitted.values())
    intervals = scales.likelihood_intervals(cutoff, constraints)
    last, lengths = fits[-1], [window for _, window in keys]
    axis, grid = last._axis, last._options.grid
    facts = [
        ("Series", str(last.model.endog_names)),
        ("Model", f"{type(last.model).__name__}, {last.model.errors} errors"),
        ("Windows", f"{len(set(lengths))}, of {min(lengths):g} to {max(lengths):g} {axis.unit}"),
    ]
    if scales._several:
        facts.append(("Searched", f"tc - t2 from {grid[0]:g} to {grid[-1]:g} {axis.unit}"))
        ends = dict.fromkeys(end for end, _ in keys)
        groups = {show(end): [i for i, key in enumerate(keys) if key[0] == end] for end in ends}
    else:
        facts.append(("Last observation", axis.end_labels()[1]))
        facts.append(("Searched", f"tc from {axis.label(grid[0])} to {axis.label(grid[-1])}"))
        groups = {}
        for band in np.array_split(np.arange(len(keys)), min(_BANDS, len(keys))):
            name = "-".join(dict.fromkeys(f"{lengths[i]:.4g}" for i in band[[0, -1]]))
            groups[name] = band.tolist()
        groups["all"] = list(range(len(keys)))
    rows = [
        [name, *_agreement([fits[i] for i in index], intervals.iloc[index])]
        for name, index in groups.items()
    ]
    header = ["date" if scales._several else "length", "count", *_HEADER]
    tables = [
        Table("Multi-scale analysis", (), facts, "ll"),
        Table("Where the windows agree", header, rows, "lrlrrrr"),
    ]
    return Summary(tables, _notes(scales, cutoff, int(intervals["on_edge"].sum())))
