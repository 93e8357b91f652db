"""The table that ranks the assets of a report."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from statsmodels.stats.multitest import multipletests

from ..._display.report.records import NO_EVIDENCE, NOT_EXAMINED, Findings
from .evidence import LEVEL


def _row(found: Findings) -> dict[str, object]:
    tests = found.tests
    return {
        "verdict": found.kind or NO_EVIDENCE,
        "end": found.move.end,
        "since": found.move.start,
        "change": found.move.change,
        "lr_pvalue": tests.walk,
        "gsadf_pvalue": tests.gsadf,
    }


def ranking(findings: Mapping[str, Findings], problems: Mapping[str, str]) -> pd.DataFrame:
    """Adjust each test's p-values by Holm's method, which allows for assets that move together."""
    table = pd.DataFrame([_row(found) for found in findings.values()], list(findings))
    for test in ("lr", "gsadf"):
        table[f"{test}_adjusted"] = multipletests(table[f"{test}_pvalue"], method="holm")[1]
    tests = pd.DataFrame([found.tests for found in findings.values()], table.index)
    by_ratio = tests["by_ratio"] & (table["lr_adjusted"] <= LEVEL)
    table["survives"] = by_ratio | (tests["by_gsadf"] & (table["gsadf_adjusted"] <= LEVEL))
    counting = table["lr_pvalue"].where(tests["lags"] == 0, 1.0)
    order = pd.DataFrame(
        {
            "by_chance": ~table["survives"],
            "no_bubble": table["verdict"] == NO_EVIDENCE,
            "pvalue": np.minimum(table["gsadf_pvalue"], counting),
        }
    )
    table = table.reindex([*order.sort_values(list(order), kind="stable").index, *problems])
    table["verdict"] = table["verdict"].fillna(NOT_EXAMINED)
    table["survives"] = table["survives"].eq(True)
    table["status"] = [problems.get(name, "ok") for name in table.index]
    return table.rename_axis("asset")
