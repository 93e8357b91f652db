"""The ranking of a report's assets: the table of ``to_frame``, and the order of its rows."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from statsmodels.stats.multitest import multipletests

from .._checks import warn_about_data
from .findings import Findings
from .rule import LARGE_MOVE, LEVEL, NOT_EXAMINED, PRICES_ENDED, REVERSED, UNDER_WAY, latest_move
from .themes import themes_of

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
    **dict.fromkeys(("reason", "move", "move_start", "theme")),
}


def _row(found: Findings, parts: Sequence[str]) -> dict[str, object]:
    """Return the columns that are quick, and those that need these slow `parts`."""
    move = latest_move(found.evidence.history)
    absent = pd.NaT if isinstance(found.times, pd.DatetimeIndex) else np.nan
    row = found.quick_columns() | {
        "end": found.end,
        "since": move.start,
        "change": move.change,
        "turning_point": found.evidence.move.turn,
        "move_start": found.evidence.move.start,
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


def _place(found: Findings, survives: bool) -> tuple[float, ...]:
    """Return the key of the order. An explosive episode that is over says nothing about today."""
    evidence, pvalues = found.evidence, found.pvalues
    size = abs(np.log1p(evidence.move.change))
    if not found.bubble:
        return found.ended, True, evidence.reason != LARGE_MOVE, -size
    pvalue = min(pvalues["acceleration"], pvalues["gsadf"] if evidence.by_gsadf else 1.0)
    phase = [UNDER_WAY, REVERSED, PRICES_ENDED].index(found.phase)
    return found.ended, False, phase, not survives, pvalue, -size


def ranking(
    findings: Mapping[str, Findings], problems: Mapping[str, str], parts: Sequence[str] = ()
) -> pd.DataFrame:
    """Adjust each test's p-values by Holm's method, which allows for assets that move together."""
    table = pd.DataFrame([_row(found, parts) for found in findings.values()], list(findings))
    current = [name for name, found in findings.items() if not found.ended]
    for column in table.filter(like="_pvalue"):
        pvalues = table.loc[current, column]
        adjusted = multipletests(pvalues.fillna(1.0), method="holm")[1] if current else np.nan
        table[column.replace("pvalue", "adjusted")] = pvalues.mask(pvalues.notna(), adjusted)
    by_acceleration = np.array([found.evidence.by_acceleration for found in findings.values()])
    by_gsadf = np.array([found.evidence.by_gsadf for found in findings.values()])
    accelerates = by_acceleration & (table["acceleration_adjusted"] <= LEVEL)
    explodes = by_gsadf & (table["gsadf_adjusted"] <= LEVEL)
    survives = table["survives"] = accelerates | explodes
    order = sorted(findings, key=lambda name: _place(findings[name], survives[name]))
    flagged = {name: findings[name] for name in order if findings[name].bubble and name in current}
    table["theme"] = table.index.map(dict.fromkeys(findings, "") | themes_of(flagged))
    absent = dict.fromkeys(("verdict", "earlier_verdict"), NOT_EXAMINED)
    absent |= dict.fromkeys(("warnings", "phase", "reason", "theme"), "")
    table = table.reindex([*order, *problems]).fillna(absent)
    table["survives"] = table["survives"].eq(True)
    table["status"] = [problems.get(name, "ok") for name in table.index]
    return table.rename_axis("asset")
