"""The summary of a multi-scale analysis."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._checks import counted
from .._core.intervals import held_by, most_votes
from .._display.records import ScaleReport, WindowReport
from .._display.tables import Summary, Table, facts_table
from .._display.text import DISCLAIMER, from_to, interval_pieces, percent

# One date's windows are shown in this many bands of length.
_BANDS = 6
_MOST_REASONS = 3
_QUANTILES = (0.1, 0.5, 0.9)
# The windows pin tc down if the middle 80% of their likelihood takes at most this share of the
# horizon, and at most this share of them peak on its edge. A flat likelihood takes 80%.
_NARROW, _FEW_ON_EDGE = 0.25, 0.25
_SPREAD_HEADER = ["count", "middle 80% of tc", "median", "passes", "strict", "edge"]
_AGREEMENT_HEADER = ["count", "tc most agreed on", "agree", "in interval", "strict", "on edge"]
_DIAGNOSTICS = {
    "autocorrelation": "have autocorrelated residuals, so their intervals are too narrow: "
    "use errors='robust' (--errors robust).",
    "one_observation": "owe their peak to one observation: use errors='robust'.",
    "near_unit_root": "have errors that may be a random walk, so tc is barely identified.",
    "on_bound": "have an estimate on a search bound.",
    "not_converged": "have values of tc where the search did not converge.",
    "suspicious_prices": "hold prices that may not be what they seem; see check_prices.",
}


_Cells = Callable[[Sequence[WindowReport]], list[str]]


class _Spread(NamedTuple):
    """Quantiles of the windows' average likelihood of ``tc``."""

    lower: float
    median: float
    upper: float


def _spread(windows: Sequence[WindowReport]) -> _Spread:
    """Give each window the same total. They share data, so their product would claim too much."""
    distinct = {window.nobs: window for window in windows}.values()
    shares = [window.relative / window.relative.sum() for window in distinct]
    cumulative = np.cumsum(np.mean(shares, axis=0))
    return _Spread(*windows[0].tcs[np.searchsorted(cumulative, _QUANTILES)])


def _headline(windows: Sequence[WindowReport]) -> str:
    """Say whether the windows of one date pin ``tc`` down."""
    (lower, _, upper), axis = _spread(windows), windows[0].axis
    share, where = (
        (upper - lower) / np.ptp(windows[0].tcs),
        from_to(*map(axis.label, (lower, upper))),
    )
    on_edge = sum(window.on_edge for window in windows)
    if on_edge > _FEW_ON_EDGE * len(windows):
        return f"not pinned down: {on_edge} of {len(windows)} windows peak on the edge"
    if share > _NARROW:
        return f"not pinned down: spread over {share:.0%} of the horizon"
    return f"80% of the likelihood lies in {where}"


def _count(flags: Sequence[bool | None]) -> str:
    return "" if None in flags else str(flags.count(True))


def _counts(windows: Sequence[WindowReport]) -> list[str]:
    """Count the windows that pass the filter in each mode, and those that peak on the edge."""
    return [
        _count([window.qualified for window in windows]),
        _count([window.qualified_strict for window in windows]),
        _count([window.on_edge for window in windows]),
    ]


def _spread_cells(windows: Sequence[WindowReport]) -> list[str]:
    spread, label = _spread(windows), windows[0].axis.label
    return [from_to(label(spread.lower), label(spread.upper)), label(spread.median)]


def _agreement_cells(windows: Sequence[WindowReport]) -> list[str]:
    """Give the first stretch of ``tc`` that lies in the most intervals, edge maxima aside."""
    intervals = [window.interval for window in windows if not window.on_edge]
    if not intervals:
        return ["none", "0"]
    count = most_votes(intervals)
    first_stretch = held_by(intervals, count).ends[0]
    return [from_to(*map(windows[0].axis.label, first_stretch)), str(count)]


def _vote_facts(report: ScaleReport) -> list[tuple[str, str]]:
    """Give each date's vote, one segment a row."""
    axes, facts = {window.end: window.axis for window in report.windows}, []
    for end, interval in report.votes.items():
        first, *others = interval_pieces(interval, axes[end])
        facts.append((f"Vote at {end}" if report.several_dates else "Vote on tc", first))
        facts += [("", piece) for piece in others]
    return facts


def _groups(report: ScaleReport) -> dict[str, list[WindowReport]]:
    """Group the windows by date or, if there is one, into bands of length."""
    windows, groups = report.windows, {}
    if report.several_dates:
        for end in dict.fromkeys(window.end for window in windows):
            groups[end] = [window for window in windows if window.end == end]
        return groups
    for band in np.array_split(np.arange(len(windows)), min(_BANDS, len(windows))):
        name = "-".join(dict.fromkeys(report.unit.write(windows[i].length) for i in band[[0, -1]]))
        groups[name] = [windows[i] for i in band]
    return groups | {"all": list(windows)}


def _overview(report: ScaleReport) -> Table:
    heading, axis, (first, last) = report.heading, report.heading.axis, report.searched
    lengths = {window.length for window in report.windows}
    extent = from_to(*map(report.unit.write, (min(lengths), max(lengths))))
    facts = [
        ("Series", heading.series),
        ("Model", f"{heading.model}, {heading.errors} errors"),
        ("Windows", f"{len(lengths)}, of {extent} {report.unit.name}"),
    ]
    if report.several_dates:
        facts.append(("Searched", f"tc - t2 from {first:g} to {last:g} {axis.unit}"))
        facts += [(f"tc at {end}", _headline(group)) for end, group in _groups(report).items()]
    else:
        facts.append(("Last observation", axis.end_labels()[1]))
        facts.append(("Searched", f"tc from {axis.label(first)} to {axis.label(last)}"))
        facts.append(("tc", _headline(report.windows)))
    return facts_table("Multi-scale analysis", [*facts, *_vote_facts(report)])


def _notes(report: ScaleReport) -> list[str]:
    notes = [
        "The likelihood of tc is averaged over the windows, each with the same total. That shows "
        "where they lean, and is no confidence interval. 'Passes' and 'strict' count the windows "
        "whose likeliest tc passes the filter, within its intervals or outright; 'in "
        "interval' is the same as 'passes'.",
        f"The vote is each tc that at least half of the windows hold in their "
        f"{percent(report.cutoff)} interval. It misses at most twice as often as they do. 'Agree' "
        "counts the windows that hold the tc most agreed on, leaving out those on the edge.",
    ]
    if any(not len(interval.ends) for interval in report.votes.values()):
        notes.append(
            "An empty vote means that the windows contradict each other: no single bubble "
            "describes them, or their intervals are too narrow."
        )
    if on_edge := sum(window.on_edge for window in report.windows):
        notes.append(
            f"In {counted(on_edge, 'window')} the maximum is on the edge of the horizon, so the "
            "likelihood goes on beyond it."
        )
    if repeated := len(report.windows) - len({(w.end, w.nobs) for w in report.windows}):
        notes.append(
            f"{repeated} of {len(report.windows)} windows hold the same observations as a shorter "
            "one, and add nothing to it."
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
    first_column, groups = "date" if report.several_dates else "length", _groups(report)

    def table(title: str, header: list[str], cells: _Cells, align: str) -> Table:
        rows = [[name, str(len(own)), *cells(own), *_counts(own)] for name, own in groups.items()]
        return Table(title, [first_column, *header], rows, align)

    tables = [
        _overview(report),
        table("Where the likelihood of tc lies", _SPREAD_HEADER, _spread_cells, "lrllrrr"),
        table("Where the windows agree", _AGREEMENT_HEADER, _agreement_cells, "lrlrrrr"),
    ]
    return Summary(tables, _notes(report))
