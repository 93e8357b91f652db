"""The sentences of a report."""

import textwrap
from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from ..._checks import counted
from ..escape import one_line
from ..tables import Table
from ..text import DISCLAIMER, from_to, write_pvalue, yes_no
from .labels import Clock, price, share
from .records import NO_EVIDENCE, NOT_EXAMINED, Ending, Findings

_LEVEL, _WIDTH, _MOST_SCENARIOS = 0.05, 78, 5
NO_DATE = "So no date is offered. That does not rule a bubble out: these tests often miss one."
ADJUSTED = (
    "Among many assets, some look like bubbles by chance. The adjusted p-values allow for their "
    "number, by Holm's method, and 'survives' tells whether the verdict then still holds."
)
_WARNINGS = {
    "on_edge": "It is highest at an edge of the range searched, so the end may lie beyond.",
    "on_bound": "The shape of the fit was set by a bound of the search, and not by the data.",
    "near_unit_root": (
        "The errors are close to a random walk, as they are for most prices. So the interval is a "
        "little too narrow, and the fitted curve can lie away from the price."
    ),
    "unstable": "The adjustment for the other parameters is unstable here, and was guarded.",
    "not_converged": "The search did not converge at some dates.",
}


class Story(NamedTuple):
    """One asset's sentences, by section. The tables and `warnings` are there for a bubble only."""

    headline: str
    move: list[str]
    tests: list[str]
    ending: list[str]
    agreement: list[str]
    scenarios: Table | None
    warnings: list[str]


def _headline(found: Findings, clock: Clock) -> str:
    what = {None: "no evidence of a bubble", "positive bubble": "evidence of a bubble"}
    verdict = what.get(found.kind, "evidence of a negative bubble, a fall that feeds on itself")
    return f"{found.name} at {clock.observed(found.move.end)}: {verdict}"


def _move(found: Findings, clock: Clock) -> list[str]:
    move = found.move
    verb, origin, side, extreme = ("rose", "low", "below", "high")
    if move.change < 0:
        verb, origin, side, extreme = ("fell", "high", "above", "low")
    start = f"{price(move.first)} on {clock.observed(move.start)}"
    start = f"{start}, where the prices examined begin," if move.whole else f"a {origin} of {start}"
    sentences = [f"The price {verb} {share(move.change)}, from {start} to {price(move.last)}."]
    if move.furthest == move.last:
        return [*sentences, f"That is the {extreme} of this move."]
    gap, when = share(move.last / move.furthest - 1), clock.observed(move.turn)
    return [*sentences, f"That is {gap} {side} the {extreme} of {when}."]


def _ratio_test(found: Findings) -> str:
    tests = found.tests
    subject = f"Over {counted(len(found.window_sizes), 'window')}, the bubble model"
    if tests.walk > _LEVEL:
        return f"{subject} does not beat a random walk (p = {write_pvalue(tests.walk)})."
    beats = f"{subject} beats a random walk (p = {write_pvalue(tests.walk)})"
    if tests.trend is None:
        return (
            f"{beats}, but that does not count: each return follows the last (autocorrelation "
            f"{tests.autocorrelation:.2f}), which alone would do it."
        )
    joint = "and also" if tests.by_ratio else "but not"
    return f"{beats}, {joint} a steady trend (p = {write_pvalue(tests.trend)})."


def _gsadf_test(found: Findings, clock: Clock) -> str:
    tests = found.tests
    subject = f"GSADF, with {counted(tests.lags, 'lag')}," if tests.lags else "GSADF"
    evidence = f"(p = {write_pvalue(tests.gsadf)})"
    if tests.gsadf > _LEVEL:
        return f"{subject} finds no explosive move beyond chance {evidence}."
    if not tests.by_gsadf:
        return f"{subject} finds an explosive move {evidence}, but no lasting one is under way."
    since = clock.observed(tests.explosive_since)
    return f"{subject} finds an explosive move {evidence}, under way since {since}."


def _interval(found: Findings, ending: Ending, clock: Clock) -> list[str]:
    lower, upper = ending.segments[0][0], ending.segments[-1][1]
    first, last = clock.within(lower, upper)
    earlier, later = (
        text if cut else ""
        for text, cut in zip((" or earlier", " or later"), ending.truncated, strict=True)
    )
    span = f"on {first}" if first == last else f"between {first}{earlier} and {last}{later}"
    likeliest = clock.nearest(ending.scenarios["tc"].iloc[0])
    window = f"The prices since {clock.observed(ending.start)}"
    sentences = [f"{window} allow an end {span}; the likeliest is {likeliest}."]
    if later:
        sentences.append("They set no latest date.")
    if lower <= found.move.end:
        sentences.append(
            "The end may have come already." if upper > found.move.end else "That is past."
        )
    return sentences


def _agreement(ending: Ending, clock: Clock) -> list[str]:
    windows = ending.windows
    spread = from_to(clock.nearest(windows["tc"].min()), clock.nearest(windows["tc"].max()))
    agreeing = windows["holds"].sum()
    opening = "But only" if 2 * agreeing <= len(windows) else "In all,"
    return [
        f"{opening} {agreeing} of the {len(windows)} windows allow the likeliest date. Their own "
        f"likeliest dates are {spread}."
    ]


def _scenarios(ending: Ending, clock: Clock) -> Table:
    shown = ending.scenarios.head(_MOST_SCENARIOS)
    rows = [
        [
            clock.nearest(row.tc) + (" (edge)" if row.on_edge else ""),
            f"{row.relative:.2f}",
            yes_no(row.qualified),
        ]
        for row in shown.itertuples()
    ]
    title = "Scenarios"
    if len(shown) < len(ending.scenarios):
        title += f", the first {len(shown)} of {len(ending.scenarios)}"
    return Table(title, ["end", "relative likelihood", "typical shape"], rows)


def story(found: Findings) -> Story:
    """Put one asset's findings into words."""
    clock, ending = Clock(found.times), found.ending
    opening = (
        _headline(found, clock),
        _move(found, clock),
        [_ratio_test(found), _gsadf_test(found, clock)],
    )
    if ending is None:
        unfitted = "No window's fit has the shape of this bubble, so no date is offered."
        return Story(*opening, [NO_DATE if found.kind is None else unfitted], [], None, [])
    warnings = [text for name, text in _WARNINGS.items() if name in ending.diagnostics]
    tables = _agreement(ending, clock), _scenarios(ending, clock)
    return Story(*opening, _interval(found, ending, clock), *tables, warnings)


def ranking_headline(table: pd.DataFrame) -> str:
    """Count the bubbles among several assets."""
    examined = table[table["verdict"] != NOT_EXAMINED]
    alone, survive = (examined["verdict"] != NO_EVIDENCE).sum(), examined["survives"].sum()
    assets = counted(len(examined), "asset")
    if survive:
        return f"Evidence of a bubble in {survive} of {assets}"
    if alone:
        return f"No more evidence of a bubble than chance gives among {assets}"
    return f"No evidence of a bubble among {assets}"


def ranking_table(findings: Mapping[str, Findings], table: pd.DataFrame) -> Table:
    """Show the assets that were examined, in the order of their ranking."""
    rows = []
    for row in table[table["verdict"] != NOT_EXAMINED].itertuples():
        found = findings[row.Index]
        survives = "" if found.kind is None else yes_no(row.survives)
        change = ("+" if row.change >= 0 else "-") + share(row.change)
        ratio = f"{write_pvalue(row.lr_pvalue)} ({write_pvalue(row.lr_adjusted)})"
        if found.tests.lags:
            ratio = "does not count"
        explosive = f"{write_pvalue(row.gsadf_pvalue)} ({write_pvalue(row.gsadf_adjusted)})"
        end = Clock(found.times).observed(found.move.end)
        rows.append([row.Index, row.verdict, survives, end, change, ratio, explosive])
    header = ["asset", "verdict", "survives", "at", "move", "model p (adj.)", "GSADF p (adj.)"]
    return Table("", header, rows, "llllrrr")


def problems(table: pd.DataFrame) -> dict[str, str]:
    """Return why each asset that was not examined was not."""
    return table.loc[table["verdict"] == NOT_EXAMINED, "status"].to_dict()


def _wrapped(*sentences: str) -> str:
    return textwrap.fill(one_line(" ".join(sentences)), _WIDTH, break_on_hyphens=False)


def as_text(findings: Mapping[str, Findings], table: pd.DataFrame) -> str:
    """Write one asset's story, or the ranking of several."""
    if len(table) > 1:
        notes = [f"{name}: {note}" for name, found in findings.items() for note in found.notes]
        failed = [f"{name} was not examined: {why}" for name, why in problems(table).items()]
        parts = [f"{ranking_headline(table)}.", ranking_table(findings, table).as_text()]
        return "\n\n".join([*parts, *map(_wrapped, [ADJUSTED, *failed, *notes])])
    (found,) = findings.values()
    told = story(found)
    paragraphs = [[f"{told.headline}."], told.move, told.tests, [*told.ending, *told.agreement]]
    if found.ending is not None:
        paragraphs.append([DISCLAIMER])
    return "\n\n".join(
        _wrapped(*sentences) for sentences in [*paragraphs, found.notes] if sentences
    )
