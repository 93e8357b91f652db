"""The tables of a multi-scale analysis."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.intervals import LevelSet, half_width, vote
from .._display.text import Unit
from .._likelihood.names import in_column_order
from .._model.constraints import Constraints
from .._model.fit import Fit
from .._model.interval_methods import MODIFIED
from .._model.profiles import verdicts
from .._model.results import LPPLSResults
from .._typing import Columns, Preset

# Grids of tc that differ by less than this share of their range are the same.
_SAME_GRID = 1e-6


class Key(NamedTuple):
    """Which window: the time it ends at, and its length."""

    end: pd.Timestamp | float
    window: float


class ScaleMap(NamedTuple):
    """One date's `fits`, their likelihood by window and ``tc``, and which cells pass the filter.

    `lengths` includes the skipped windows, for which the frames have no rows.
    """

    fits: Sequence[Fit]
    end: pd.Timestamp | float
    unit: Unit
    lengths: Sequence[float]
    relative: pd.DataFrame
    qualified: pd.DataFrame | None


def cells(fit: Fit) -> Columns:
    """Return the modified likelihood of one window on the common grid."""
    curve = fit.curve
    return dict(fit.cached("cells", lambda: MODIFIED.columns(fit, curve[curve.on_grid], curve)))


def by_cell(
    fits: Sequence[Fit], index: pd.Index, value: Callable[[Columns], Array]
) -> pd.DataFrame:
    """Return one `value` of each window's table, by window and ``tc - t2``."""
    tables = [cells(fit) for fit in fits]
    grid, *others = (table["tc_offset"] for table in tables)
    for other in others:
        if other.shape != grid.shape or np.ptp(other - grid) > _SAME_GRID * np.ptp(grid):
            raise ValueError("the dates have different grids of tc; use at(date), or to_frame()")
    values = np.array([value(table) for table in tables])
    return pd.DataFrame(values, index, pd.Index(grid, name="tc_offset"))


def cell_rows(
    key: Key, fit: Fit, cutoff: float, constraints: Constraints | Preset | None
) -> pd.DataFrame:
    """Return one window's rows of ``MultiScaleAnalysis.to_frame``."""
    table = cells(fit)
    for name in fit.names.shape_and_damping:
        half = half_width(table[f"{name}_se"], cutoff)
        table |= {f"{name}_lower": table[name] - half, f"{name}_upper": table[name] + half}
    offsets = table["tc_offset"]
    head: dict[str, Any] = {"end": key.end, "window": key.window}
    head |= {"tc": fit.axis.in_user_terms(offsets), "tc_offset": offsets}
    tail = verdicts(fit, table, constraints) | {"on_edge": np.full(len(offsets), fit.on_edge)}
    return pd.DataFrame(in_column_order(head | table | tail))


def interval_row(
    results: LPPLSResults, fit: Fit, cutoff: float, constraints: Constraints | Preset | None
) -> dict[str, object]:
    """Return one window's row of ``MultiScaleAnalysis.likelihood_intervals``."""
    interval = results.likelihood_interval("tc", cutoff)
    (peak,) = results.scenarios(cutoff, constraints=constraints).head(1).to_dict("records")
    cut_below, cut_above = interval.truncated
    return {
        "nobs": results.nobs,
        "tc": peak["tc"],
        "tc_offset": peak["tc_offset"],
        "lower": interval.lower,
        "upper": interval.upper,
        "width": interval.width,
        "truncated_lower": cut_below,
        "truncated_upper": cut_above,
        "on_edge": fit.on_edge,
        **{name: peak[name] for name in ("qualified", "qualified_strict") if name in peak},
        "interval": interval,
    }


def vote_of(fits: Sequence[Fit], cutoff: float) -> LevelSet:
    """Let one date's windows vote on ``tc``. Those with the same observations vote once."""
    distinct = {fit.nobs: fit for fit in fits}
    return vote([MODIFIED.of_tc(fit, cutoff) for fit in distinct.values()])
