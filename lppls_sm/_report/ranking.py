"""The ranking of a report's assets: its table, and that table and its news in words."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from statsmodels.stats.multitest import multipletests

from .._checks import counted, show, warn_about_data
from .._display.tables import Table
from .._display.text import from_to, one_line, write_pvalue, yes_no
from .findings import DROPPED, FLAGGED, RESUMED, Findings
from .prose import TimeFormat, chance, distance, no_risk, paragraph, share, warnings_shown
from .risk import DEEP
from .rule import EARLIER, LEVEL, NOT_EXAMINED, REVERSED, UNDER_WAY, latest_move

#: The columns of the table, each with the slow part of the `Findings` that it needs.
COLUMNS = {
    **dict.fromkeys(("verdict", "end", "since", "change")),
    **{"lr_pvalue": "lr_pvalue", "gsadf_pvalue": None, "lr_adjusted": "lr_pvalue"},
    **dict.fromkeys(("gsadf_adjusted", "survives", "status")),
    **dict.fromkeys(("acceleration_pvalue", "acceleration_adjusted")),
    **dict.fromkeys(("tc", "tc_lower", "tc_upper"), "dating"),
    **{"earlier_verdict": "earlier", "warnings": "dating"},
    **dict.fromkeys(("phase", "turning_point", "retreat", "volatility", "drawdown_risk")),
    "flagged_since": "flagged_since",
}
_MOST_NAMED = 3
#: What the columns of the ranking mean.
LEGEND = [
    "'Move' is the change that the verdict is about or, without a bubble, that from the recent "
    "low or high. It runs to the last date, 'at', or to the turning point of a bubble that has "
    "reversed. 'From peak' is the distance from the high of a rise, or from the low of a fall. "
    f"'Volatility' is per year, and 'risk' is the chance that it gives of losing {DEEP:.0%} from a "
    "high within the next year. The verdict adds nothing to that. 'Earlier' is the verdict at the "
    "date of comparison, if it was another. A verdict describes past prices, and has shown no "
    "skill in forecasting falls.",
    "Each p says how often chance alone would give as strong a result. Among many assets, some "
    "look like bubbles by chance, so the p in brackets is raised to allow for their number (Holm's "
    "method). 'Survives' tells whether the verdict then still holds. The verdict rests on "
    "acceleration, and on GSADF while its explosive move lasts. Values above 0.05 are rough, since "
    "a test stops once its answer is clear.",
    "In 'may end', a date marked '>=' or '<=' is the last or first that was tried. The warning "
    "'dating' puts those dates in doubt, and not the verdict: the model's fits to periods of "
    "different length disagree, or some failed.",
]
_HEADER = [
    *("asset", "verdict", "phase", "survives", "at", "move", "from peak", "volatility", "risk"),
    *("GSADF p (adj.)", "acceleration p (adj.)", "may end", "earlier", "warnings"),
]


def _row(found: Findings, parts: Sequence[str]) -> dict[str, object]:
    """Return the columns that are quick, and those that need these slow `parts`."""
    move = latest_move(found.evidence.history)
    absent = pd.NaT if isinstance(found.times, pd.DatetimeIndex) else np.nan
    row = found.quick_columns() | {
        "end": found.end,
        "since": move.prices.index[0],
        "change": move.change,
        "turning_point": found.evidence.move.turn,
    }
    if "lr_pvalue" in parts:
        if failed := isinstance(found.lr_pvalue, str):
            warn_about_data(f"{found.title} has no lr_pvalue: {found.lr_pvalue}")
        row["lr_pvalue"] = np.nan if failed else found.lr_pvalue
    if "dating" in parts:
        ending = found.dating.ending
        dates = (ending.likeliest, ending.lower, ending.upper) if ending else (absent,) * 3
        row |= dict(zip(("tc", "tc_lower", "tc_upper"), dates, strict=True))
        row["warnings"] = " ".join(one.text for one in (*found.alerts, *found.dating.warnings))
    if "earlier" in parts:
        row["earlier_verdict"] = found.earlier.verdict
    if "flagged_since" in parts:
        row["flagged_since"] = found.flagged_since if found.bubble else absent
    return row


def _quoted_change(found: Findings) -> float:
    move = found.evidence.move
    return (1 + move.change) / (1 + move.retreat * (found.evidence.phase == REVERSED)) - 1


def _place(found: Findings, survives: bool) -> tuple[float, ...]:
    """Return the key of the order. An explosive episode that is over says nothing about today."""
    pvalues = found.pvalues
    pvalue = min(pvalues["acceleration"], pvalues["gsadf"] if found.evidence.by_gsadf else 1.0)
    phase = [UNDER_WAY, REVERSED, ""].index(found.evidence.phase)
    return found.ended, phase, not survives, pvalue, -abs(np.log1p(_quoted_change(found)))


def ranking(
    findings: Mapping[str, Findings], problems: Mapping[str, str], parts: Sequence[str] = ()
) -> pd.DataFrame:
    """Adjust each test's p-values by Holm's method, which allows for assets that move together."""
    table = pd.DataFrame([_row(found, parts) for found in findings.values()], list(findings))
    for column in table.filter(like="_pvalue"):
        adjusted = multipletests(table[column].fillna(1.0), method="holm")[1]
        table[column.replace("pvalue", "adjusted")] = np.where(
            table[column].isna(), np.nan, adjusted
        )
    by_acceleration = np.array([found.evidence.by_acceleration for found in findings.values()])
    by_gsadf = np.array([found.evidence.by_gsadf for found in findings.values()])
    accelerates = by_acceleration & (table["acceleration_adjusted"] <= LEVEL)
    explodes = by_gsadf & (table["gsadf_adjusted"] <= LEVEL)
    survives = table["survives"] = accelerates | explodes
    order = sorted(findings, key=lambda name: _place(findings[name], survives[name]))
    table = table.reindex([*order, *problems]).fillna(
        {"verdict": NOT_EXAMINED, "earlier_verdict": NOT_EXAMINED, "warnings": "", "phase": ""}
    )
    table["survives"] = table["survives"].eq(True)
    table["status"] = [problems.get(name, "ok") for name in table.index]
    return table.rename_axis("asset")


def headline(findings: Mapping[str, Findings], table: pd.DataFrame) -> list[str]:
    """Count the bubbles among the assets that still have prices, and then those that survive."""
    current = [name for name, found in findings.items() if not found.ended] or list(findings)
    phases, survive = table.loc[current, "phase"], table.loc[current, "survives"].sum()
    assets = counted(len(current), "asset")
    others = {
        "whose prices have ended": len(findings) - len(current),
        "that could not be examined": len(table) - len(findings),
    }
    left_out = " or ".join(f"{count} {which}" for which, count in others.items() if count)
    uncounted = [f"That does not count {left_out}"] if left_out else []
    counts = {phase: (phases == phase).sum() for phase in (UNDER_WAY, REVERSED)}
    if not (bubbles := sum(counts.values())):
        return [f"No evidence of a bubble among {assets}", *uncounted]
    split = " and ".join(f"{count} {phase}" for phase, count in counts.items() if count)
    chance_alone = "" if survive else ", so that may be chance"
    return [
        f"Evidence of a bubble in {bubbles} of {assets}: {split}",
        f"After allowing for the number of assets, it holds for {survive or 'none'}{chance_alone}",
        *uncounted,
    ]


def news(findings: Mapping[str, Findings], table: pd.DataFrame) -> tuple[str, list[str]]:
    """Return a title, and a line for each asset that has changed or cannot be compared."""
    date, lines = next(iter(findings.values())).earlier_date, []
    ranked = [findings[name] for name in table.index if name in findings]
    for change in (FLAGGED, REVERSED, RESUMED, DROPPED):
        for found in ranked:
            if found.news is None or found.news.change != change:
                continue
            since = TimeFormat(found.times).observed(found.news.since)
            was = "was " if change == DROPPED else ""
            lapsed = change in (REVERSED, RESUMED) and found.has_lapsed
            flagged = "flagged again" if lapsed else "flagged"
            line = f"{found.title}, {was}a {found.news.verdict} {flagged} since {since}"
            if change == FLAGGED and found.evidence.phase == REVERSED:
                line += " and already reversed"
            if found.evidence.move.retreat:
                line += f", now {distance(found)}"
            if found.suspect:
                line += ", but check the prices"
            lines.append(f"{change.capitalize()}: {line}.")
    unknown = {
        "No new price": [x.title for x in ranked if x.earlier.time == x.end and not x.ended],
        "Not examined": list(problems(table)),
    }
    lines += [f"{why}: {', '.join(names)}." for why, names in unknown.items() if names]
    period = f"in the last {EARLIER} observations" if date is None else f"since {show(date)}"
    return f"New {period}" if lines else f"No verdict or phase is new {period}", lines


def _range(found: Findings, times: TimeFormat) -> str:
    ending = found.forecast.ending
    if ending is None or not found.is_open(ending.upper):
        return "no date" if found.evidence.phase == UNDER_WAY else ""
    first, last = times.within(ending.lower, ending.upper)
    cut_below, cut_above = ending.truncated
    first = "now" if not found.is_open(ending.lower) else f"<={first}" if cut_below else first
    return from_to(first, f">={last}" if cut_above else last)


def _signed(change: float) -> str:
    return ("+" if change > 0 else "-" if change < 0 else "") + share(change)


def _cells(found: Findings, row: pd.Series) -> list[str]:
    times = TimeFormat(found.times)
    pvalues = [
        f"{write_pvalue(row[f'{test}_pvalue'])} ({write_pvalue(row[f'{test}_adjusted'])})"
        for test in ("gsadf", "acceleration")
    ]
    return [
        found.title,
        row["verdict"],
        row["phase"],
        yes_no(row["survives"]) if found.bubble else "",
        times.observed(found.end),
        _signed(_quoted_change(found)),
        _signed(row["retreat"]),
        "" if np.isnan(row["volatility"]) else share(row["volatility"]),
        "" if np.isnan(row["drawdown_risk"]) else chance(row["drawdown_risk"]),
        *pvalues,
        _range(found, times),
        "" if found.earlier.verdict == row["verdict"] else found.earlier.verdict,
        ", ".join(dict.fromkeys(warning.label for warning in found.warnings)),
    ]


def ranking_table(findings: Mapping[str, Findings], table: pd.DataFrame) -> Table:
    """Show the assets that were examined, in the order of their ranking."""
    rows = [_cells(findings[name], row) for name, row in table.iterrows() if name in findings]
    return Table("", _HEADER, rows, "lllllrrrrrrlll")


def problems(table: pd.DataFrame) -> dict[str, str]:
    """Return why each asset that was not examined was not."""
    return table.loc[table["verdict"] == NOT_EXAMINED, "status"].to_dict()


def remarks(findings: Mapping[str, Findings]) -> list[str]:
    """Return every asset's warnings, and the notes; one that several assets share comes once."""
    owners: dict[str, list[str]] = {}
    for found in findings.values():
        for text in (*warnings_shown(found), *found.notes, *no_risk(found)):
            owners.setdefault(text, []).append(found.title)
    return [
        f"{', '.join(names) if len(names) <= _MOST_NAMED else counted(len(names), 'asset')}: {text}"
        for text, names in owners.items()
    ]


def ranking_as_text(findings: Mapping[str, Findings], table: pd.DataFrame) -> str:
    """Write the ranking of several assets."""
    failed = [f"{name} was not examined: {why}" for name, why in problems(table).items()]
    title, lines = news(findings, table)
    return "\n\n".join(
        [
            "\n".join(paragraph(f"{line}.") for line in headline(findings, table)),
            "\n".join([f"{title}{':' if lines else '.'}", *(one_line(f"- {x}") for x in lines)]),
            ranking_table(findings, table).as_text(),
            *map(paragraph, [*LEGEND, *failed, *remarks(findings)]),
        ]
    )
