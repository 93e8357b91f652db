"""The Dickey-Fuller statistics without lags, compiled. `recursive_adf` has the NumPy version."""

import numpy as np

from ..arrays import Array
from ..fast import jit


@jit
def signed_squares(y: Array, shortest: int, degenerate: float) -> Array:
    """Return two rows by end: the largest statistic over starts, and that of the first start.

    Each statistic is squared, and keeps its sign. A window in which a variable has less than
    the share `degenerate` of its sum of squares left has none.
    """
    rows = len(y) - 1
    out = np.full((2, rows - shortest + 1), -np.inf)
    for end in range(shortest, rows + 1):
        # Sums run back from the end, and about its values, so that they lose no digits.
        last_level, last_change = y[end - 1], y[end] - y[end - 1]
        levels = changes = level_squares = change_squares = products = 0.0
        largest = square = -np.inf
        for count in range(1, end + 1):
            row = end - count
            level, change = y[row] - last_level, y[row + 1] - y[row] - last_change
            levels += level
            changes += change
            level_squares += level * level
            change_squares += change * change
            products += level * change
            if count < shortest:
                continue
            # These moments are all too large by the factor `count`, which cancels.
            of_level = count * level_squares - levels * levels
            of_change = count * change_squares - changes * changes
            of_both = count * products - levels * changes
            determinant = of_level * of_change - of_both * of_both
            floor = degenerate * count
            if of_level > floor * level_squares and determinant > floor * change_squares * of_level:
                square = of_both * abs(of_both) * (count - 2) / determinant
            else:
                square = -np.inf
            largest = max(largest, square)
        out[0, end - shortest], out[1, end - shortest] = largest, square
    return out
