"""When a bubble may end: the vote of the windows, and the likeliest dates within it."""

import numpy as np
import pandas as pd

from .._core.arrays import TINY
from .._model.constraints import NEGATIVE, Constraints
from .._model.fit import DEFAULT_CUTOFF
from .._model.interval import LikelihoodInterval
from .._model.profiles import distinct_peaks
from .._studies.multiscale import MultiScaleAnalysis
from .records import Ending


def filter_for(kind: str) -> Constraints:
    """Return the paper's filter, for a bubble of that `kind`."""
    return Constraints(bubble="negative" if kind == NEGATIVE else "positive")


def _scenarios(scales: MultiScaleAnalysis, vote: LikelihoodInterval, kind: str) -> pd.DataFrame:
    """Return where in the vote the windows' average likelihood is highest, and its other peaks."""
    cells = scales.to_frame(constraints=filter_for(kind))
    cells["share"] = cells["relative"] / cells.groupby("window")["relative"].transform("sum")
    average = cells.groupby("tc")[["share", "qualified"]].mean()
    tcs, shares = average.index, average["share"].to_numpy()
    inside = np.flatnonzero([tc in vote for tc in tcs])
    if inside.size:
        best = inside[shares[inside].argmax()]
        peaks = distinct_peaks(np.log(shares + TINY), DEFAULT_CUTOFF)
        rows = np.r_[best, peaks[np.isin(peaks, inside) & (peaks != best)]]
        dates = tcs[rows]
    else:  # the vote lies between two values of the grid
        lower, upper = vote.segments[0]
        dates = pd.Index([lower + (upper - lower) / 2])
        rows = tcs.get_indexer(dates, method="nearest")
    columns = {
        "tc": dates,
        "relative": shares[rows] / shares[rows[0]],
        "qualified": average["qualified"].to_numpy()[rows] >= 0.5,
        "on_edge": (rows == 0) | (rows == len(tcs) - 1),
    }
    return pd.DataFrame(columns)


def ending_of(scales: MultiScaleAnalysis, kind: str) -> Ending | None:
    """Date a bubble of that `kind`, unless the windows contradict each other."""
    vote = scales.likelihood_interval()
    if vote.empty:
        return None
    return Ending(vote.segments, vote.truncated, _scenarios(scales, vote, kind))
