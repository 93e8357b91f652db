"""The summary of a multi-scale analysis."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from .._checks import counted
from .records import ScaleReport, WindowReport
from .tables import Summary, Table, facts_table
from .text import DISCLAIMER, from_to, percent

# One date's windows are shown in this many bands of length.
_BANDS = 6
_MOST_REASONS = 3
_HEADER = ["count", "tc most agreed on", "agree", "in interval", "strict", "on edge"]
_DIAGNOSTICS = {
    "autocorrelation": "have autocorrelated residuals, so their intervals are too narrow: "
    "use errors='ar1' (--errors ar1).",
    "near_unit_root": "have errors that may be a random walk, so tc is barely identified.",
    "on_bound": "have an estimate on a search bound.",
    "not_converged": "have values of tc where the search did not converge.",
}


def _agreement(windows: Sequence[WindowReport]) -> list[str]:
    """Find the stretch of ``tc`` that lies in the most intervals, edge maxima aside."""
    sound = [window.interval.ends for window in windows if not window.on_edge]
    if not sound:
        return ["none", "0"]
    starts, stops = np.vstack(sound).T
    votes = ((starts[:, None] <= starts) & (stops[:, None] >= starts)).sum(axis=0)
    lower = starts[votes == votes.max()].min()
    upper = stops[(starts <= lower) & (stops >= lower)].min()
    return [from_to(*map(windows[0].axis.label, (lower, upper))), str(votes.max())]


def _count(flags: Sequence[bool | None]) -> str:
    return "" if None in flags else str(flags.count(True))


def _row(name: str, windows: Sequence[WindowReport]) -> list[str]:
    return [
        name,
        str(len(windows)),
        *_agreement(windows),
        _count([window.qualified for window in windows]),
        _count([window.qualified_strict for window in windows]),
        _count([window.on_edge for window in windows]),
    ]


def _groups(report: ScaleReport) -> dict[str, list[WindowReport]]:
    """Group the windows by date or, if there is one, into bands of length."""
    windows, groups = report.windows, {}
    if report.several_dates:
        for end in dict.fromkeys(window.end for window in windows):
            groups[end] = [window for window in windows if window.end == end]
        return groups
    for band in np.array_split(np.arange(len(windows)), min(_BANDS, len(windows))):
        name = "-".join(dict.fromkeys(f"{windows[i].length:.4g}" for i in band[[0, -1]]))
        groups[name] = [windows[i] for i in band]
    return groups | {"all": list(windows)}


def _overview(report: ScaleReport) -> Table:
    heading, axis, (first, last) = report.heading, report.heading.axis, report.searched
    lengths = {window.length for window in report.windows}
    facts = [
        ("Series", heading.series),
        ("Model", f"{heading.model}, {heading.errors} errors"),
        ("Windows", f"{len(lengths)}, of {min(lengths):g} to {max(lengths):g} {axis.unit}"),
    ]
    if report.several_dates:
        facts.append(("Searched", f"tc - t2 from {first:g} to {last:g} {axis.unit}"))
    else:
        facts.append(("Last observation", axis.end_labels()[1]))
        facts.append(("Searched", f"tc from {axis.label(first)} to {axis.label(last)}"))
    return facts_table("Multi-scale analysis", facts)


def _notes(report: ScaleReport) -> list[str]:
    notes = [
        f"'Agree' counts the windows whose {percent(report.cutoff)} interval holds that tc; "
        "nested windows share data, so they are not independent votes. 'In interval' and "
        "'strict' count those whose likeliest tc passes the filter."
    ]
    if on_edge := sum(window.on_edge for window in report.windows):
        notes.append(
            f"In {on_edge} windows the maximum is on the edge of the horizon. Their intervals "
            "mislead, so they do not vote."
        )
    fired = Counter(name for window in report.windows for name in window.diagnostics)
    for name, text in _DIAGNOSTICS.items():
        if fired[name]:
            notes.append(f"{fired[name]} of {len(report.windows)} windows {text}")
    reasons = Counter(report.skipped)
    for why, count in reasons.most_common(_MOST_REASONS):
        notes.append(f"Skipped {counted(count, 'window')}: {why}.")
    if len(reasons) > _MOST_REASONS:
        notes.append("More windows were skipped; see the attribute skipped.")
    return [*notes, DISCLAIMER]


def summarise(report: ScaleReport) -> Summary:
    """Build the tables of ``MultiScaleAnalysis.summary``."""
    header = ["date" if report.several_dates else "length", *_HEADER]
    rows = [_row(name, windows) for name, windows in _groups(report).items()]
    agreement = Table("Where the windows agree", header, rows, "lrlrrrr")
    return Summary([_overview(report), agreement], _notes(report))
