"""The summary of a multi-scale analysis."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._checks import counted, show
from .._core.intervals import LevelSet, held_by, most_votes
from .._display.tables import Summary, Table, facts_table
from .._display.text import DISCLAIMER, Unit, from_to, interval_pieces
from .._model.fit import Fit
from .._model.inference import Inference, nominal_level
from .._model.summary import level_note
from .scale_views import Key, Spread, cells, spread_of, vote_of

# One date's windows are shown in this many bands of length.
_BANDS = 6
_MOST_REASONS = 3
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


class SummarisedWindow(NamedTuple):
    """One window: how it votes, its row of ``likelihood_intervals``, its diagnostics' names."""

    key: Key
    voter: Inference
    row: Mapping[str, bool]
    diagnostics: Sequence[str]

    @property
    def fit(self) -> Fit:
        """The window's fit."""
        return self.voter.fit


_Windows = Sequence[SummarisedWindow]


def _spread(windows: _Windows) -> Spread:
    return spread_of([window.fit for window in windows])


def _headline(windows: _Windows) -> str:
    """Say whether the windows of one date pin ``tc`` down."""
    (lower, _, upper), axis = _spread(windows), windows[0].fit.axis
    share = (upper - lower) / np.ptp(cells(windows[0].fit)["tc_offset"])
    on_edge = sum(window.row["on_edge"] for window in windows)
    if on_edge > _FEW_ON_EDGE * len(windows):
        return f"not pinned down: {on_edge} of {len(windows)} windows peak on the edge"
    if share > _NARROW:
        return f"not pinned down: spread over {share:.0%} of the horizon"
    return f"80% of the likelihood lies in {from_to(axis.label(lower), axis.label(upper))}"


def _counts(windows: _Windows) -> list[str]:
    """Count the windows that pass the filter in each mode, and those that peak on the edge."""
    return [
        str(sum(window.row[name] for window in windows)) if name in windows[0].row else ""
        for name in ("qualified", "qualified_strict", "on_edge")
    ]


def _spread_cells(windows: _Windows) -> list[str]:
    spread, label = _spread(windows), windows[0].fit.axis.label
    middle = from_to(label(spread.lower), label(spread.upper))
    return [str(len(windows)), middle, label(spread.median)]


def _agreement_cells(windows: _Windows) -> list[str]:
    """Give the first stretch of ``tc`` that lies in the most intervals, edge maxima aside."""
    intervals = [one.voter.interval() for one in windows if not one.row["on_edge"]]
    if not intervals:
        return [str(len(windows)), "none", "0"]
    count = most_votes(intervals)
    first_stretch = held_by(intervals, count).ends[0]
    return [str(len(windows)), from_to(*map(windows[0].fit.axis.label, first_stretch)), str(count)]


def _by_date(windows: _Windows) -> dict[str, _Windows]:
    ends = dict.fromkeys(window.key.end for window in windows)
    return {show(end): [window for window in windows if window.key.end == end] for end in ends}


def _by_length(windows: _Windows, unit: Unit) -> dict[str, _Windows]:
    """Group the windows of one date into bands of length."""
    groups: dict[str, _Windows] = {}
    for band in np.array_split(np.arange(len(windows)), min(_BANDS, len(windows))):
        name = "-".join(dict.fromkeys(unit.write(windows[i].key.window) for i in band[[0, -1]]))
        groups[name] = [windows[i] for i in band]
    return groups | {"all": windows}


def _overview(windows: _Windows, votes: Mapping[str, LevelSet], unit: Unit, several: bool) -> Table:
    fit, by_date = windows[-1].fit, _by_date(windows)
    axis, (first, last) = fit.axis, fit.options.grid.values[[0, -1]]
    lengths = {window.key.window for window in windows}
    extent = from_to(*map(unit.write, (min(lengths), max(lengths))))
    facts = [
        ("Series", fit.data.name),
        ("Model", f"{fit.likelihood.title}, {fit.likelihood.label} errors"),
        ("Windows", f"{len(lengths)}, of {extent} {unit.name}"),
    ]
    if several:
        facts.append(("Searched", f"tc - t2 from {first:g} to {last:g} {axis.unit}"))
        facts += [(f"tc at {end}", _headline(group)) for end, group in by_date.items()]
    else:
        facts.append(("Last observation", axis.end_labels()[1]))
        facts.append(("Searched", f"tc from {axis.label(first)} to {axis.label(last)}"))
        facts.append(("tc", _headline(windows)))
    for end, interval in votes.items():
        piece, *others = interval_pieces(interval, by_date[end][-1].fit.axis)
        facts.append((f"Vote at {end}" if several else "Vote on tc", piece))
        facts += [("", piece) for piece in others]
    if fit.chose_integrated:
        level = nominal_level(windows[-1].voter.cutoff, vote=True)
        facts.append(("Inference", f"integrated; the vote has the nominal level {level}"))
    return facts_table("Multi-scale analysis", facts)


def _notes(windows: _Windows, votes: Mapping[str, LevelSet], skipped: Sequence[str]) -> list[str]:
    voter, judged = windows[0].voter, "intervals with tc held"
    interval = f"{voter.level} interval"
    if voter.integrated_throughout:
        interval, judged = voter.label, "integrated intervals"
    notes = [
        "The likelihood of tc is averaged over the windows, each with the same total. That shows "
        "where they lean, and is no confidence interval. 'Passes' and 'strict' count the windows "
        f"whose likeliest tc passes the filter, within its {judged}, or outright; "
        "'in interval' is the same as 'passes'.",
        f"The vote is each tc that at least half of the windows hold in their "
        f"{interval}. It misses at most twice as often as they do. 'Agree' "
        "counts the windows that hold the tc most agreed on, leaving out those on the edge.",
        *level_note(voter, vote=True),
    ]
    if any(not len(interval.ends) for interval in votes.values()):
        notes.append(
            "An empty vote means that the windows contradict each other: no single bubble "
            "describes them, or their intervals are too narrow."
        )
    if on_edge := sum(window.row["on_edge"] for window in windows):
        notes.append(
            f"In {counted(on_edge, 'window')} the maximum is on the edge of the horizon, so the "
            "likelihood goes on beyond it."
        )
    if repeated := len(windows) - len({(w.key.end, w.fit.nobs) for w in windows}):
        notes.append(
            f"{repeated} of {len(windows)} windows hold the same observations as a shorter "
            "one, and add nothing to it."
        )
    fired = Counter(name for window in windows for name in window.diagnostics)
    for name, text in _DIAGNOSTICS.items():
        if fired[name]:
            notes.append(f"{fired[name]} of {len(windows)} windows {text}")
    reasons = Counter(skipped)
    for why, count in reasons.most_common(_MOST_REASONS):
        notes.append(f"Skipped {counted(count, 'window')}: {why}.")
    if len(reasons) > _MOST_REASONS:
        notes.append("More windows were skipped; see the attribute skipped.")
    return [*notes, DISCLAIMER]


def summarise(windows: _Windows, skipped: Sequence[str], unit: Unit, several: bool) -> Summary:
    """Build the tables of ``MultiScaleAnalysis.summary``, for one date or for `several`."""
    by_date = _by_date(windows)
    votes = {end: vote_of([one.voter for one in own]) for end, own in by_date.items()}
    first, groups = ("date", by_date) if several else ("length", _by_length(windows, unit))
    spread = [[name, *_spread_cells(own), *_counts(own)] for name, own in groups.items()]
    agreed = [[name, *_agreement_cells(own), *_counts(own)] for name, own in groups.items()]
    tables = [
        _overview(windows, votes, unit, several),
        Table("Where the likelihood of tc lies", [first, *_SPREAD_HEADER], spread, "lrllrrr"),
        Table("Where the windows agree", [first, *_AGREEMENT_HEADER], agreed, "lrlrrrr"),
    ]
    return Summary(tables, _notes(windows, votes, skipped))
