"""The ranking of a report's assets: its p-values, its table, and both in words."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from statsmodels.stats.multitest import multipletests

from .._checks import MAX_REPLICATIONS, counted
from .._display.tables import Table
from .._display.text import from_to, write_pvalue, yes_no
from .._hypothesis.acceleration import acceleration_test
from .._hypothesis.base import BootstrapTest
from .findings import Evidence, Findings
from .prose import TimeFormat, paragraph, share, warnings_shown
from .rule import EARLIER, LEVEL, NO_EVIDENCE, NOT_EXAMINED

_COLUMNS = [
    *("verdict", "end", "since", "change", "lr_pvalue", "gsadf_pvalue", "lr_adjusted"),
    *("gsadf_adjusted", "survives", "status", "acceleration_pvalue", "acceleration_adjusted"),
    *("tc", "tc_lower", "tc_upper", "earlier_verdict", "warnings"),
]
_MOST_NAMED = 3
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


def _limited_by_replicates(test: BootstrapTest, assets: int) -> bool:
    """Tell whether only the number of its replicates keeps a test from rejecting among `assets`."""
    return test.pvalue * assets > LEVEL and bool(test.replicates.max() < test.statistic)


def ranking_pvalues(evidence: Evidence, assets: int) -> dict[str, float]:
    """Return the p-values of the table, for a ranking of so many `assets`.

    A test draws more replicates only if that could let its bubble survive the adjustment.
    """
    tests, reps = evidence.tests, min(round(2 * assets / LEVEL) - 1, MAX_REPLICATIONS)
    accelerates, explodes = tests.acceleration, tests.explosive
    if tests.by_acceleration and _limited_by_replicates(accelerates, assets):
        accelerates = acceleration_test(np.log(evidence.history), reps)
    survives = accelerates.pvalue * assets <= LEVEL
    if not survives and tests.by_gsadf and _limited_by_replicates(explodes, assets):
        explodes = tests.run_gsadf(reps)
    return {
        "lr": evidence.lr_pvalue("random_walk"),
        "gsadf": explodes.pvalue,
        "acceleration": accelerates.pvalue,
    }


def _dates(found: Findings) -> dict[str, object]:
    if (ending := found.ending) is None:
        absent = pd.NaT if isinstance(found.times, pd.DatetimeIndex) else np.nan
        return dict.fromkeys(("tc", "tc_lower", "tc_upper"), absent)
    return {"tc": ending.likeliest, "tc_lower": ending.lower, "tc_upper": ending.upper}


def _row(found: Findings) -> dict[str, object]:
    pvalues = found.ranking_pvalues or ranking_pvalues(found.evidence, 1)
    return {
        "verdict": found.verdict,
        "end": found.move.end,
        "since": found.move.start,
        "change": found.move.change,
        **{f"{test}_pvalue": pvalue for test, pvalue in pvalues.items()},
        **_dates(found),
        "earlier_verdict": found.earlier_verdict,
        "warnings": " ".join(warning.text for warning in found.warnings),
        "ended": found.ended,
        "by_acceleration": found.by_acceleration,
        "by_gsadf": found.by_gsadf,
    }


def ranking(findings: Mapping[str, Findings], problems: Mapping[str, str]) -> pd.DataFrame:
    """Adjust each test's p-values by Holm's method, which allows for assets that move together."""
    table = pd.DataFrame([_row(found) for found in findings.values()], list(findings))
    for test in ("lr", "gsadf", "acceleration"):
        table[f"{test}_adjusted"] = multipletests(table[f"{test}_pvalue"], method="holm")[1]
    accelerates = table["by_acceleration"] & (table["acceleration_adjusted"] <= LEVEL)
    table["survives"] = accelerates | (table["by_gsadf"] & (table["gsadf_adjusted"] <= LEVEL))
    # An explosive episode that is over says nothing about today.
    of_episode = table["gsadf_pvalue"].where(table["by_gsadf"], 1.0)
    order = pd.DataFrame(
        {
            "ended": table["ended"],
            "by_chance": ~table["survives"],
            "no_bubble": table["verdict"] == NO_EVIDENCE,
            "pvalue": np.minimum(table["acceleration_pvalue"], of_episode),
        }
    )
    table = table.reindex([*order.sort_values(list(order), kind="stable").index, *problems])
    table = table.fillna({"verdict": NOT_EXAMINED, "earlier_verdict": NOT_EXAMINED, "warnings": ""})
    table["survives"] = table["survives"].eq(True)
    table["status"] = [problems.get(name, "ok") for name in table.index]
    return table[_COLUMNS].rename_axis("asset")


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


def _range(found: Findings, times: TimeFormat) -> str:
    if (ending := found.ending) is None:
        return "no date" if found.bubble else ""
    first, last = times.within(ending.lower, ending.upper)
    cut_below, cut_above = ending.truncated
    return from_to(f"<={first}" if cut_below else first, f">={last}" if cut_above else last)


def _cells(found: Findings, row: pd.Series) -> list[str]:
    times = TimeFormat(found.times)
    pvalues = [
        f"{write_pvalue(row[f'{test}_pvalue'])} ({write_pvalue(row[f'{test}_adjusted'])})"
        for test in ("lr", "gsadf", "acceleration")
    ]
    return [
        found.title,
        found.verdict,
        yes_no(row["survives"]) if found.bubble else "",
        times.observed(found.move.end),
        ("+" if found.move.change >= 0 else "-") + share(found.move.change),
        *pvalues,
        _range(found, times),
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


def ranking_as_text(findings: Mapping[str, Findings], table: pd.DataFrame) -> str:
    """Write the ranking of several assets."""
    failed = [f"{name} was not examined: {why}" for name, why in problems(table).items()]
    parts = [f"{headline(findings, table)}.", ranking_table(findings, table).as_text()]
    return "\n\n".join([*parts, *map(paragraph, [ADJUSTED, *failed, *remarks(findings)])])
