"""A grid for any basis, whose values lie closest where its columns change fastest."""

import numpy as np

from ..arrays import TINY, Array
from ..linalg import orthonormalize, transpose
from ..problem import Problem
from . import settings

# The turning is measured at these shares of each range, over a step of this share.
_PLACES = np.array([0.0, 0.01, 0.04, 0.12, 0.3, 0.5, 0.7, 0.88, 0.96, 0.999])
_STEP = 1e-3
# Meanwhile the other parameters are at these shares of their ranges, which differ by axis.
_ELSEWHERE = np.array([0.1, 0.85, 0.3, 0.6])
# It is measured on at most this many observations.
_OBSERVATIONS = 96
# At m = 0 the power law is the constant, so no value of m is put closer to 0 than this.
_LEAST_EXPONENT = 1e-3


def _turning_rates(problem: Problem, size: int, searched: Array) -> Array:
    """Return the radians for each whole range, by (searched axis, place), just after the data."""
    k, lag = problem.k_shape, problem.lag[:size]
    gap = lag[np.unique(np.geomspace(1, size - 1, _OBSERVATIONS).round().astype(int))]
    others = np.array([np.roll(_ELSEWHERE, axis) for axis in range(k)]).T
    shares = np.tile(others, (2, len(searched), len(_PLACES), 1, 1))
    for i, axis in enumerate(searched):
        shares[:, i, :, :, axis] = (_PLACES + [[0.0], [_STEP]])[..., None]
    shape = problem.box.lower + shares.reshape(-1, k) * problem.box.width
    columns = np.empty((problem.basis.width, len(shape), len(gap)))
    for row, column in zip(columns, problem.basis.columns(gap, shape.T[:, :, None]), strict=True):
        row[...] = column
    columns -= columns.mean(axis=2, keepdims=True)
    here, moved = np.split(orthonormalize(columns.transpose(1, 0, 2))[0], 2)
    across = moved - moved @ transpose(here) @ here
    rates = np.linalg.norm(across, axis=(1, 2)).reshape(len(searched), len(_PLACES), -1) / _STEP
    return rates.mean(axis=2)


def clear_of_zero(exponents: Array) -> Array:
    """Move values of m away from 0."""
    return np.copysign(np.maximum(np.abs(exponents), _LEAST_EXPONENT), exponents)


def grid_axes(problem: Problem, size: int) -> list[Array]:
    """Return the values to screen of each shape parameter, for windows up to that `size`."""
    box, names = problem.box, problem.basis.names
    axes, searched = list(box.lower[:, None]), np.flatnonzero(box.width)
    if not searched.size:
        return axes
    rates = _turning_rates(problem, size, searched) + TINY
    pieces = np.sqrt(rates[:, 1:]) * np.sqrt(rates[:, :-1]) * np.diff(_PLACES)
    turned = np.pad(pieces.cumsum(axis=1), ((0, 0), (1, 0)))
    fewest = settings.by_count(settings.FEWEST_VALUES, len(searched))
    wished, even = turned[:, -1] / settings.ANGLE_STEP, settings.EVEN_SHARE
    while np.maximum(wished + 1, fewest).prod() > settings.MOST_GRID_POINTS:
        if wished.max() <= fewest:
            break
        wished *= 0.95
    for axis, path, count in zip(searched, turned, np.maximum(wished + 1, fewest), strict=True):
        shares = np.linspace(0, 1, round(count))
        # The sums of the paper's basis need even steps in omega.
        if not (problem.basis.log_periodic and names[axis] == "omega"):
            progress = (1 - even) * path / path[-1] + even * _PLACES / _PLACES[-1]
            shares = np.interp(shares, progress, _PLACES / _PLACES[-1])
        values = box.lower[axis] + shares * box.width[axis]
        if names[axis] == "m":
            values[1:-1] = clear_of_zero(values[1:-1])
        axes[axis] = np.clip(values, box.lower[axis], box.upper[axis])
    return axes
