"""The table of a test's windows."""

import numpy as np
import pandas as pd

from .._display.tables import Table
from .._display.text import Unit, number, write_pvalue
from .base import HypothesisReport as HypothesisReport

# Of more windows than this, as many are shown at even steps, and the most significant one.
_MOST_WINDOWS = 12


def window_table(windows: pd.DataFrame, unit: Unit) -> Table:
    """Show the windows of a multi-scale test."""
    even = np.linspace(0, len(windows) - 1, min(len(windows), _MOST_WINDOWS)).round()
    best = np.lexsort((-windows["statistic"], windows["pvalue"], windows["adjusted_pvalue"]))[0]
    shown = windows.iloc[np.union1d(even, [best]).astype(int)]
    rows = [
        [unit.write(row.Index), str(row.nobs), number(row.statistic)]
        + [write_pvalue(row.pvalue), write_pvalue(row.adjusted_pvalue)]
        for row in shown.itertuples()
    ]
    title = "Each window" if len(rows) == len(windows) else f"{len(rows)} of the windows"
    return Table(title, [unit.name, "observations", "ratio", "own p-value", "adjusted"], rows)
