"""Find the basins of the standard basis' screened cost, by interpolating its surfaces.

The cost is smooth in m and in omega, so a polynomial through a few nodes locates each
minimum closely enough for one Newton step on the data to finish the job.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from .minima import local_minima
from .problem import Array, Columns
from .screen import Surface

# The share by which the grid, and the gaps between probes of tc, can hide a gain.
SLACK = 0.06
STENCIL = 7
_AROUND = np.arange(STENCIL) - STENCIL // 2
_FIT = np.linalg.inv(polynomial.polyvander(_AROUND, STENCIL - 1))


class Exponents(NamedTuple):
    """The values of m to screen, and a finer grid, even in ``ln(m + offset)``, to read off."""

    nodes: Array
    fine: Array
    offset: float
    interpolate: Array


@lru_cache
def exponents(low: float, high: float, rough: bool, far: bool) -> Exponents:
    """Choose Chebyshev nodes for the bounds of m.

    More are needed where ``tc`` is inside the data (`rough`), and fewer `far` from it.
    """
    bend, density = (0.6, 6.0) if rough else (1.5, 6.8) if far else (0.6, 4.7)
    ends = np.log(np.array([low, high]) + bend)
    count = max(5, int(np.ceil((ends[1] - ends[0]) * density)))
    unit_nodes = -np.cos(np.linspace(0, np.pi, count))
    offset, points = (0.1, 22) if rough else (0.8, 14)
    fine = np.geomspace(low + offset, high + offset, max(points, 2 * count)) - offset
    fine[[0, -1]] = low, high
    vander = np.polynomial.chebyshev.chebvander
    matrix = vander(np.interp(np.log(fine + bend), ends, (-1, 1)), count - 1)
    matrix = matrix @ np.linalg.inv(vander(unit_nodes, count - 1))
    nodes = np.exp(np.interp(unit_nodes, (-1, 1), ends)) - bend
    return Exponents(nodes, fine, offset, matrix.astype(np.float32))


class Ridge:
    """A surface minimised over m.

    It only ranks candidates, so it works in float32, in a `unit` of its own per series.
    `height` is the cost by (series, tc, omega), and `depth` is how low the cost could
    dip between two values of omega.
    """

    def __init__(self, surface: Surface, grid: Exponents, omegas: Array) -> None:
        self.surface, self.grid, self.omegas = surface, grid, omegas
        self.unit = np.abs(surface.cost[:, :, :1]).max(axis=(0, 3))[:, None] + 1e-290
        weight = 1.0 if surface.weight is None else surface.weight
        values = np.empty(surface.cost.shape, dtype=np.float32)
        np.multiply(surface.cost, weight / self.unit, out=values, casting="same_kind")
        self.values = (grid.interpolate @ values.reshape(len(values), -1)).reshape(
            -1, *values.shape[1:]
        )
        if surface.weight is not None:
            weight = grid.interpolate @ surface.weight.reshape(len(values), -1)
            self.values *= (1 / np.maximum(weight, 1e-9)).astype(np.float32)[:, None, :, None]
        self.height = height = self.values.min(axis=0)
        line = height.ravel()
        bend = np.empty_like(height)
        bend.ravel()[1:-1] = line[2:] + line[:-2] - 2 * line[1:-1]
        bend[..., 0], bend[..., -1] = bend[..., 1], bend[..., -2]
        self.depth = height - 0.17 * np.abs(bend)

    def basins(self, limit: Array) -> Columns | None:
        """Return the grid minima that could come close to `limit`, with the values around them."""
        near = self.depth <= limit + SLACK * np.abs(limit)
        if not near.any():
            return None
        low = np.flatnonzero(near & local_minima(self.height, [-1]))
        values = self.values.reshape(len(self.values), -1)
        # Both ends of the range of m can hold a minimum at the same omega.
        i, which = np.nonzero(local_minima(values[:, low], [0]))
        _, n_tc, n_omega = self.height.shape
        cell, j = np.divmod(low[which], n_omega)
        series, tc_index = np.divmod(cell, n_tc)
        index, lengths = np.array([j, i]).T, np.array([n_omega, len(values)])
        centre = np.minimum(np.maximum(index, STENCIL // 2), lengths - 1 - STENCIL // 2)
        middle = centre[:, 1] * values.shape[1] + cell * n_omega + centre[:, 0]
        around = (_AROUND[:, None] + _AROUND * values.shape[1]).ravel()
        found = {
            "series": self.surface.series[series],
            "window": np.full(len(cell), self.surface.window),
            "tc_index": tc_index,
            "patch": values.take(middle[:, None] + around),
            "unit": self.unit[series, 0, 0],
            "start": index - centre,
            "omegas": self.omegas[centre[:, :1] + _AROUND[[0, -1]]],
            "ms": self.grid.fine[centre[:, 1:] + _AROUND[[0, -1]]],
            "offset": np.full(len(cell), self.grid.offset),
        }
        if (rho := self.surface.rho) is not None:
            node = np.abs(self.grid.nodes[:, None] - self.grid.fine[i]).argmin(axis=0)
            found["rho"] = rho[node, series, tc_index, j]
        return found


def _derivative_matrices() -> Array:
    """Return the map from the powers of x to the weights of a stencil's value, slope and bend."""
    shift = np.diag(np.arange(1.0, STENCIL), 1)
    return np.hstack([_FIT, shift @ _FIT, shift @ shift @ _FIT])


_WEIGHTS = _derivative_matrices()


def _step(at: Array, f: Array, lower: Array, upper: Array) -> Array:
    """Take a Newton step in (omega, m) within bounds; ``f[:, a, b]`` is a mixed derivative."""
    slope = np.array([f[:, 1, 0], f[:, 0, 1]])
    bend = np.maximum([f[:, 2, 0], f[:, 0, 2]], np.abs(slope) / (upper - lower) + 1e-290)
    most = 0.97 * np.sqrt(bend[0]) * np.sqrt(bend[1])
    twist = np.clip(f[:, 1, 1], -most, most) / bend
    alone = -slope / bend
    joint = (alone - twist * alone[::-1]) / (1 - twist[0] * twist[1])
    moved = np.clip(at + joint, lower, upper) - at
    # Where one coordinate met its bound, this gives the other's best reply.
    return np.clip(at + alone - twist * moved[::-1], lower, upper)


def refine(basins: Columns) -> tuple[Array, Array, Array]:
    """Return the minimum of each basin's polynomial: its point less ``tc``, cost and gain."""
    patch = basins["patch"].astype(float).reshape(-1, STENCIL, STENCIL)

    def derivatives(at: Array) -> Array:
        powers = polynomial.polyvander(at, STENCIL - 1)
        by_omega, by_m = (powers @ _WEIGHTS).reshape(2, -1, 3, STENCIL)
        return by_omega @ patch @ by_m.transpose(0, 2, 1)

    edge = STENCIL // 2
    at = basins["start"].T.astype(float)
    lower, upper = np.maximum(at - [[1], [2]], -edge), np.minimum(at + [[1], [2]], edge)
    f = derivatives(at)
    on_grid = f[:, 0, 0].copy()
    for _ in range(2):
        trial = _step(at, f, lower, upper)
        new = derivatives(trial)
        better = new[:, 0, 0] <= f[:, 0, 0]
        at, f = np.where(better, trial, at), np.where(better[:, None, None], new, f)
    share = (at + edge) / (2 * edge)
    (first, last), offset = basins["ms"].T, basins["offset"]
    m = (first + offset) * ((last + offset) / (first + offset)) ** share[1] - offset
    m = np.where(share[1] <= 0, first, np.where(share[1] >= 1, last, m))
    omega = (1 - share[0]) * basins["omegas"][:, 0] + share[0] * basins["omegas"][:, 1]
    x = [m, omega, basins["rho"]] if "rho" in basins else [m, omega]
    return np.array(x).T, f[:, 0, 0] * basins["unit"], (on_grid - f[:, 0, 0]) * basins["unit"]
