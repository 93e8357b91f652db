"""Which flagged assets move together, and so are one finding and not several."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import fcluster, linkage

from .._core.arrays import TINY
from .._data.instants import is_daily
from .assets import FEWEST_PRICES, longest_window
from .findings import Findings

# Assets share a theme if their returns have at least this average rank correlation.
_TOGETHER = 0.5
# Markets close at different hours, so a return spans up to this many observations.
_LONGEST_SPAN = 5
# Short histories get shorter spans, so that they hold this many returns.
_FEWEST_RETURNS = 30


def _oriented(found: Findings) -> pd.Series:
    """Return the recent log prices by local date, and negated if the move is a fall."""
    logs = np.log(longest_window(found.evidence.history)) * (1 if found.evidence.move.rose else -1)
    if isinstance(logs.index, pd.DatetimeIndex) and is_daily(logs.index):
        return logs.set_axis(logs.index.tz_localize(None).normalize())
    return logs


def _correlation(first: pd.Series, second: pd.Series) -> float:
    """Correlate the changes of the returns, so that two accelerations alone do not count."""
    common = first.index.intersection(second.index)
    if len(common) < FEWEST_PRICES:
        return 0.0
    span = min(len(common) // _FEWEST_RETURNS, _LONGEST_SPAN)
    logs = pd.DataFrame(np.column_stack([first.loc[common], second.loc[common]]))
    ranks = logs.diff(span).diff(span).dropna().rank().to_numpy()
    a, b = (ranks - ranks.mean(axis=0)).T
    return float(a @ b / np.sqrt((a @ a) * (b @ b) + TINY))


def themes_of(flagged: Mapping[str, Findings]) -> dict[str, str]:
    """Cluster the assets by average linkage, and name each theme after its first asset."""
    if len(flagged) < 2:
        return {name: name for name in flagged}
    pairs = combinations(map(_oriented, flagged.values()), 2)
    distances = np.maximum([1 - _correlation(*pair) for pair in pairs], 0)
    clusters = fcluster(linkage(distances, "average"), 1 - _TOGETHER, "distance")
    firsts: dict[int, str] = {}
    return {name: firsts.setdefault(one, name) for name, one in zip(flagged, clusters, strict=True)}
