"""The Dickey-Fuller statistics, compiled. `recursive_adf` has the NumPy version.

The innermost loops run over the starts of the windows, several of which a processor does at once.
"""

import numpy as np

from .._core.arrays import Array
from .._core.fast import jit


@jit
def signed_squares(variables: Array, shortest: int, degenerate: float) -> Array:
    """Return two rows by end: the largest statistic over starts, and that of the first start.

    Each statistic is squared, and keeps its sign. A window in which a variable has less than
    the share `degenerate` of its sum of squares left has none.
    """
    k, rows = variables.shape
    level, change = k - 2, k - 1
    out = np.empty((2, rows - shortest + 1))
    # Each window's sums are taken about the values of its first row, so that they lose no digits.
    totals, products = np.zeros((k, rows)), np.zeros((k, k, rows))
    deviations, moments = np.empty((k, rows)), np.empty((k, k, rows))
    shares, squares, sound = np.empty(rows), np.empty(rows), np.empty(rows, np.bool_)
    for end in range(1, rows + 1):
        for a in range(k):
            latest = variables[a, end - 1]
            for s in range(end):
                deviations[a, s] = latest - variables[a, s]
                totals[a, s] += deviations[a, s]
            for b in range(a + 1):
                for s in range(end):
                    products[b, a, s] += deviations[a, s] * deviations[b, s]
        if end < shortest:
            continue
        starts = end - shortest + 1
        for a in range(k):
            for s in range(starts):
                shares[s] = totals[a, s] / (end - s)
            for b in range(a, k):
                for s in range(starts):
                    moments[a, b, s] = products[a, b, s] - shares[s] * totals[b, s]
        # Gaussian elimination leaves of each variable what the earlier ones do not explain.
        sound[:starts] = True
        for j in range(k):
            for s in range(starts):
                sound[s] &= moments[j, j, s] > degenerate * products[j, j, s]
            for a in range(j + 1, k):
                for s in range(starts):
                    shares[s] = moments[j, a, s] / moments[j, j, s]
                for b in range(a, k):
                    for s in range(starts):
                        moments[a, b, s] -= shares[s] * moments[j, b, s]
        for s in range(starts):
            both, of_level = moments[level, change, s], moments[level, level, s]
            square = both * abs(both) * (end - s - k) / (of_level * moments[change, change, s])
            squares[s] = square if sound[s] else -np.inf
        out[0, end - shortest], out[1, end - shortest] = squares[:starts].max(), squares[0]
    return out


@jit
def signed_squares_without_lags(variables: Array, shortest: int, degenerate: float) -> Array:
    """Return the same for a level and a change alone, in one pass and several times as fast."""
    level, change = variables[0], variables[1]
    rows = len(level)
    out, squares = np.empty((2, rows - shortest + 1)), np.empty(rows)
    sum_x, sum_y = np.zeros(rows), np.zeros(rows)
    sum_xx, sum_xy, sum_yy = np.zeros(rows), np.zeros(rows), np.zeros(rows)
    for end in range(1, rows + 1):
        latest_level, latest_change = level[end - 1], change[end - 1]
        for s in range(end):
            x, y = latest_level - level[s], latest_change - change[s]
            sum_x[s] += x
            sum_y[s] += y
            sum_xx[s] += x * x
            sum_xy[s] += x * y
            sum_yy[s] += y * y
        starts = end - shortest + 1
        for s in range(starts):
            # These are n times the centred sums, and `left` is `xx` times n times the SSR.
            n = float(end - s)
            xx, xy = n * sum_xx[s] - sum_x[s] ** 2, n * sum_xy[s] - sum_x[s] * sum_y[s]
            left = (n * sum_yy[s] - sum_y[s] ** 2) * xx - xy * xy
            sound = (xx > degenerate * n * sum_xx[s]) & (left > degenerate * n * sum_yy[s] * xx)
            square = xy * abs(xy) * (n - 2) / left
            squares[s] = square if sound else -np.inf
        if starts > 0:
            largest = -np.inf
            for s in range(starts):
                if squares[s] > largest:
                    largest = squares[s]
            out[0, end - shortest], out[1, end - shortest] = largest, squares[0]
    return out
