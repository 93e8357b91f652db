"""The table that ranks the assets of a report."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from statsmodels.stats.multitest import multipletests

from .records import LEVEL, NO_EVIDENCE, NOT_EXAMINED, Findings

_COLUMNS = [
    *("verdict", "end", "since", "change", "lr_pvalue", "gsadf_pvalue", "lr_adjusted"),
    *("gsadf_adjusted", "survives", "status", "acceleration_pvalue", "acceleration_adjusted"),
    *("tc", "tc_lower", "tc_upper", "earlier_verdict", "warnings"),
]


def _dates(found: Findings) -> dict[str, object]:
    if (ending := found.ending) is None:
        absent = pd.NaT if isinstance(found.times, pd.DatetimeIndex) else np.nan
        return dict.fromkeys(("tc", "tc_lower", "tc_upper"), absent)
    return {"tc": ending.likeliest, "tc_lower": ending.lower, "tc_upper": ending.upper}


def _row(found: Findings, pvalues: Mapping[str, float]) -> dict[str, object]:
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
        "by_acceleration": found.acceleration.counts,
        "by_gsadf": found.explosion.counts,
    }


def ranking(
    findings: Mapping[str, Findings],
    pvalues: Mapping[str, Mapping[str, float]],
    problems: Mapping[str, str],
) -> pd.DataFrame:
    """Adjust each test's p-values by Holm's method, which allows for assets that move together."""
    table = pd.DataFrame([_row(findings[name], pvalues[name]) for name in findings], list(findings))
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
