"""The ranking of several assets in words, and a report as plain text."""

import textwrap
from collections.abc import Mapping

import pandas as pd

from .._checks import counted
from .._display.tables import Table, one_line
from .._display.text import DISCLAIMER, from_to, write_pvalue, yes_no
from .labels import Clock, share
from .prose import ABOUT_PVALUES, story, warnings_shown
from .records import EARLIER, NO_EVIDENCE, NOT_EXAMINED, Details, Findings

_WIDTH, _MOST_NAMED = 78, 3
ADJUSTED = (
    "Each p says how often chance alone would give as strong a result. Among many assets, some "
    "look like bubbles by chance, so the p in brackets is raised to allow for their number (Holm's "
    "method). 'Survives' tells whether the verdict then still holds. The verdict rests on "
    "acceleration, and on GSADF while its explosive move is still under way. The model's p, "
    "against a random walk, is for information only. Values above 0.05 are rough, since a test "
    "stops once its answer is clear. 'Move' is the change from the price's recent low or high to "
    "its last date, 'at'. A date marked '>=' or '<=' is the last or first that was tried. "
    f"'Earlier' is the verdict of {EARLIER} observations before, if it was another."
)
_HEADER = [
    *("asset", "verdict", "survives", "at", "move", "model p (adj.)", "GSADF p (adj.)"),
    *("acceleration p (adj.)", "may end", "earlier", "warnings"),
]


def headline(findings: Mapping[str, Findings], table: pd.DataFrame) -> str:
    """Count the bubbles among those of several assets that still have prices."""
    current = [name for name, found in findings.items() if not found.ended] or list(findings)
    examined = table.loc[current]
    alone, survive = (examined["verdict"] != NO_EVIDENCE).sum(), examined["survives"].sum()
    assets = counted(len(examined), "asset")
    if ended := len(findings) - len(current):
        assets += f", not counting {ended} whose prices have ended"
    if survive:
        return f"Evidence of a bubble in {survive} of {assets}"
    if alone:
        return f"No more evidence of a bubble than chance gives among {assets}"
    return f"No evidence of a bubble among {assets}"


def _range(found: Findings, clock: Clock) -> str:
    if (ending := found.ending) is None:
        return "no date" if found.bubble else ""
    first, last = clock.within(ending.lower, ending.upper)
    cut_below, cut_above = ending.truncated
    return from_to(f"<={first}" if cut_below else first, f">={last}" if cut_above else last)


def _cells(found: Findings, row: pd.Series) -> list[str]:
    clock = Clock(found.times)
    pvalues = [
        f"{write_pvalue(row[f'{test}_pvalue'])} ({write_pvalue(row[f'{test}_adjusted'])})"
        for test in ("lr", "gsadf", "acceleration")
    ]
    return [
        found.title,
        found.verdict,
        yes_no(row["survives"]) if found.bubble else "",
        clock.observed(found.move.end),
        ("+" if found.move.change >= 0 else "-") + share(found.move.change),
        *pvalues,
        _range(found, clock),
        "" if found.earlier_verdict == found.verdict else found.earlier_verdict,
        ", ".join(dict.fromkeys(warning.label for warning in found.warnings)),
    ]


def ranking_table(findings: Mapping[str, Findings], table: pd.DataFrame) -> Table:
    """Show the assets that were examined, in the order of their ranking."""
    rows = [_cells(findings[name], row) for name, row in table.iterrows() if name in findings]
    return Table("", _HEADER, rows, "llllrrrrlll")


def problems(table: pd.DataFrame) -> dict[str, str]:
    """Return why each asset that was not examined was not."""
    return table.loc[table["verdict"] == NOT_EXAMINED, "status"].to_dict()


def remarks(findings: Mapping[str, Findings]) -> list[str]:
    """Return every asset's warnings, and the notes; one that several assets share comes once."""
    owners: dict[str, list[str]] = {}
    for found in findings.values():
        for text in (*warnings_shown(found), *found.notes):
            owners.setdefault(text, []).append(found.title)
    return [
        f"{', '.join(names) if len(names) <= _MOST_NAMED else counted(len(names), 'asset')}: {text}"
        for text, names in owners.items()
    ]


def _wrapped(*sentences: str) -> str:
    return textwrap.fill(one_line(" ".join(sentences)), _WIDTH, break_on_hyphens=False)


def ranking_as_text(findings: Mapping[str, Findings], table: pd.DataFrame) -> str:
    """Write the ranking of several assets."""
    failed = [f"{name} was not examined: {why}" for name, why in problems(table).items()]
    parts = [f"{headline(findings, table)}.", ranking_table(findings, table).as_text()]
    return "\n\n".join([*parts, *map(_wrapped, [ADJUSTED, *failed, *remarks(findings)])])


def story_as_text(found: Findings, details: Details) -> str:
    """Write one asset's story."""
    told = story(found, details)
    paragraphs = [
        [f"{told.headline}."],
        told.warnings,
        told.lead,
        [*told.move, *told.tests, ABOUT_PVALUES],
        told.through_time,
        told.ending if found.ending is None else [*told.ending, DISCLAIMER],
        told.so_what,
        found.notes,
    ]
    return "\n\n".join(_wrapped(*sentences) for sentences in paragraphs if sentences)
