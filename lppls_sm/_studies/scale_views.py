"""The tables of a multi-scale analysis."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.intervals import LevelSet, half_width, vote
from .._display.text import Unit
from .._likelihood.names import in_column_order
from .._model.constraints import Constraints
from .._model.fit import Fit
from .._model.inference import Inference, inference_of
from .._model.interval import LikelihoodInterval
from .._model.profiles import verdicts
from .._model.results import LPPLSResults
from .._typing import Columns, Preset, Time

# Grids of tc that differ by less than this share of their range are the same.
_SAME_GRID = 1e-6
_QUANTILES = (0.1, 0.5, 0.9)


class Key(NamedTuple):
    """Which window: the time it ends at, and its length."""

    end: pd.Timestamp | float
    window: float


class ScaleMap(NamedTuple):
    """One date's `windows`, their likelihood by window and ``tc``, and the cells that qualify.

    `lengths` includes the skipped windows, for which the frames have no rows. The `voters` are the
    same windows at the level of their vote.
    """

    windows: Sequence[Inference]
    voters: Sequence[Inference]
    end: pd.Timestamp | float
    unit: Unit
    lengths: Sequence[float]
    relative: pd.DataFrame
    qualified: pd.DataFrame | None


def cells(fit: Fit) -> Columns:
    """Return the likelihood that one window's fit chose, on the common grid."""
    curve, method = fit.curve, inference_of(fit).peaks
    return dict(fit.cached("cells", lambda: method.columns(fit, curve[curve.on_grid], curve)))


def by_cell(fits: Sequence[Fit], index: pd.Index, value: Callable[[Fit], Array]) -> pd.DataFrame:
    """Return a `value` for each of each window's `cells`, by window and ``tc - t2``."""
    grid, *others = (cells(fit)["tc_offset"] for fit in fits)
    for other in others:
        if other.shape != grid.shape or np.ptp(other - grid) > _SAME_GRID * np.ptp(grid):
            raise ValueError("the dates have different grids of tc; use at(date), or to_frame()")
    values = np.array([value(fit) for fit in fits])
    return pd.DataFrame(values, index, pd.Index(grid, name="tc_offset"))


def cell_rows(
    key: Key, inference: Inference, constraints: Constraints | Preset | None
) -> pd.DataFrame:
    """Return one window's rows of ``MultiScaleAnalysis.to_frame``."""
    fit, integrated = inference.fit, inference.of_shapes
    table = cells(fit)
    offsets = table["tc_offset"]
    for name in fit.names.shape_and_damping:
        half = half_width(table[f"{name}_se"], inference.cutoff)
        lower, upper = table[name] - half, table[name] + half
        if name in integrated:
            lower[:], upper[:] = integrated[name].ends.ravel()[[0, -1]]
        table |= {f"{name}_lower": lower, f"{name}_upper": upper}
    head: dict[str, Any] = {"end": key.end, "window": key.window}
    head |= {"tc": fit.axis.in_user_terms(offsets), "tc_offset": offsets}
    tail = verdicts(inference, table, constraints)
    tail["on_edge"] = np.full(len(offsets), inference.on_edge)
    return pd.DataFrame(in_column_order(head | table | tail))


def interval_row(
    results: LPPLSResults, inference: Inference, constraints: Constraints | Preset | None
) -> dict[str, object]:
    """Return one window's row of ``MultiScaleAnalysis.likelihood_intervals``."""
    interval = results.likelihood_interval("tc", inference.cutoff)
    (peak,) = (
        results.scenarios(inference.cutoff, constraints=constraints).head(1).to_dict("records")
    )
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
        "on_edge": inference.on_edge,
        **{name: peak[name] for name in ("qualified", "qualified_strict") if name in peak},
        "interval": interval,
    }


def vote_of(windows: Sequence[Inference]) -> LevelSet:
    """Let one date's windows vote on ``tc``. Those with the same observations vote once."""
    distinct = {window.fit.nobs: window for window in windows}
    return vote([window.interval() for window in distinct.values()])


def voted_interval(windows: Sequence[Inference]) -> LikelihoodInterval:
    """Return that vote as users see it."""
    longest = windows[-1]
    return LikelihoodInterval("tc", longest.cutoff, "vote", *vote_of(windows), longest.fit.axis)


class Spread(NamedTuple):
    """The median and the middle 80% of the windows' average likelihood of ``tc``, as offsets."""

    lower: float
    median: float
    upper: float


def spread_of(fits: Sequence[Fit]) -> Spread:
    """Give each window the same total. They share data, so their product would claim too much."""
    distinct = {fit.nobs: cells(fit)["relative"] for fit in fits}.values()
    cumulative = np.cumsum(np.mean([relative / relative.sum() for relative in distinct], axis=0))
    return Spread(*cells(fits[0])["tc_offset"][np.searchsorted(cumulative, _QUANTILES)])


def track_table(
    by_date: Mapping[pd.Timestamp | float, Sequence[Inference]], top: Time | None
) -> pd.DataFrame:
    """Return ``MultiScaleAnalysis.track``, for the windows of each date, which may be none."""
    rows = []
    for windows in by_date.values():
        row: dict[str, object] = dict.fromkeys(("tc", "tc_lower", "tc_upper"))
        holds_top, truncated = False, (False, False)
        if windows:
            interval, axis = voted_interval(windows), windows[-1].fit.axis
            if top is not None:
                axis.offsets(top, "top")  # which names the argument, if it is no time
            median = spread_of([window.fit for window in windows]).median
            row["tc"] = tc = axis.in_user_terms(np.array([median]))[0]
            if not interval.empty:
                lower, upper = interval.lower, interval.upper
                row = {"tc": min(max(tc, lower), upper), "tc_lower": lower, "tc_upper": upper}
            holds_top, truncated = top is not None and top in interval, interval.truncated
        row |= {} if top is None else {"holds_top": holds_top}
        row["truncated_lower"], row["truncated_upper"] = truncated
        rows.append(row | {"windows": len(windows)})
    table = pd.DataFrame(rows, pd.Index(list(by_date), name="end"))
    return table.astype(dict.fromkeys(("tc_lower", "tc_upper"), table["tc"].dtype))
