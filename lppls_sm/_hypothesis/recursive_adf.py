"""Dickey-Fuller statistics over every window, from running sums (Phillips, Shi and Yu 2015).

Series are oldest first here. A *row* is one observation of the regression of the difference
on a constant, lagged differences and the lagged level.
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from .._core.linalg import autoregression

# Ends times starts in a block: more spill out of the cache, fewer cost more calls.
_BLOCK_ELEMENTS = 16_000
# A window is left out if a variable has less than this share of its sum of squares left.
_DEGENERATE = 1e-11


class RecursiveADF(NamedTuple):
    """For each end: the largest statistic over starts, and that of the first start.

    Where no window has a statistic, because the series does not vary, they are ``-inf``.
    """

    backward_sup: Array
    forward: Array


def _variables(y: Array, lags: int) -> Array:
    """Return the lagged differences, the lagged level and last the difference, by row."""
    change = np.diff(y)
    lagged = [change[lags - lag : len(change) - lag] for lag in range(1, lags + 1)]
    return np.array([*lagged, y[lags:-1], change[lags:]])


def _block(variables: Array, ends: Array, shortest: int) -> Array:
    """Return the statistic by (end, start), for windows of the rows ``start <= row < end``."""
    starts = np.arange(ends[-1] - shortest + 1)
    # Sums run back from the last end, and about its values, so that a series which grows
    # by orders of magnitude loses no digits.
    centred = variables[:, : ends[-1]] - variables[:, ends[-1] - 1 : ends[-1]]

    def window_sums(values: Array) -> Array:
        from_row = np.append(np.cumsum(values[::-1])[::-1], 0.0)
        return from_row[: len(starts)] - from_row[ends, None]

    count = np.maximum(ends[:, None] - starts, 1.0)
    totals = [window_sums(row) for row in centred]
    means = [total / count for total in totals]
    k, moments, floors = len(centred), {}, []
    for a, b in combinations_with_replacement(range(k), 2):
        moments[a, b] = window_sums(centred[a] * centred[b])
        if a == b:
            floors.append(_DEGENERATE * moments[a, a][-1])
        moments[a, b] -= totals[a] * means[b]
    level, change = k - 2, k - 1
    sound = count >= shortest
    with np.errstate(divide="ignore", invalid="ignore"):
        for j in range(level):
            sound &= moments[j, j] > floors[j]
            for a, b in combinations_with_replacement(range(j + 1, k), 2):
                moments[a, b] -= moments[j, a] * moments[j, b] / moments[j, j]
        explained = moments[level, change] ** 2 / moments[level, level]
        ssr = moments[change, change] - explained
        sound &= (moments[level, level] > floors[level]) & (ssr > floors[change])
        # The square keeps the order of the statistics, and spares a root for each window.
        signed_square = np.copysign(explained * (count - k) / ssr, moments[level, change])
    return np.where(sound, signed_square, -np.inf)


def _signed_squares(y: Array, lags: int, shortest: int) -> Array:
    """Return the two statistics of `RecursiveADF` at each end, squared but with their signs."""
    variables = _variables(y, lags)
    ends = np.arange(shortest, variables.shape[1] + 1)
    squares, first = np.empty((2, len(ends))), 0
    while first < len(ends):
        part = slice(first, first + max(1, _BLOCK_ELEMENTS // (first + 100)))
        block = _block(variables, ends[part], shortest)
        squares[:, part], first = (block.max(axis=1), block[:, 0]), part.stop
        # An end's shortest window may only seem degenerate beside much larger later values.
        for i in part.start + np.flatnonzero(np.isneginf(block.diagonal(part.start))):
            (alone,) = _block(variables, ends[i : i + 1], shortest)
            squares[:, i] = alone.max(), alone[0]
    return squares


def recursive_adf(y: Array, lags: int, shortest: int, compiled: bool = False) -> RecursiveADF:
    """Return the statistics at each end that leaves at least `shortest` rows."""
    if compiled:
        from .recursive_adf_kernel import signed_squares, signed_squares_without_lags

        kernel = signed_squares if lags else signed_squares_without_lags
        squares = kernel(_variables(y, lags), shortest, _DEGENERATE)
    else:
        squares = _signed_squares(y, lags, shortest)
    return RecursiveADF(*np.copysign(np.sqrt(np.abs(squares)), squares))


def unit_root_replicates(y: Array, lags: int, signs: Array) -> Array:
    """Return a series with a unit root for each row of `signs`: the wild bootstrap.

    It has the drift and the short-run dynamics of `y`, and its residuals times those signs.
    """
    *lagged, _, change = _variables(y, lags)
    design = np.column_stack([np.ones(len(change)), *lagged])
    beta = np.linalg.lstsq(design, change, rcond=None)[0]
    shocks = beta[0] + signs * (change - design @ beta)
    if lags:
        # The first differences are the data's, and reach the first shocks through the lags.
        shocks[:, :lags] += np.convolve(np.diff(y[: lags + 1]), beta[1:])[lags - 1 :]
        shocks = autoregression(shocks, beta[1:])
    return np.hstack([np.tile(y[: lags + 1], (len(signs), 1)), y[lags] + shocks.cumsum(axis=1)])
