"""Variable projection for the paper's basis and spherical errors, fused by numba.

Logarithms, powers and tangents stay with NumPy, which is as fast at those.
"""

from collections.abc import Sequence

import numba
import numpy as np

from ..arrays import Array
from ..fast import jit
from ..mean.basis import separate
from ..mean.log_periodic import curvature_from_sums
from ..problem import Points, Problem
from .variable_projection import Projection, Tangent

# Rows are padded to a multiple of this, the most numbers that a loop handles at a time.
_PAD = 16


# These take a matrix and row numbers, since making a view of a row costs as much as a sum.
@numba.njit(inline="always")
def _dot(rows: Array, a: int, b: int, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += rows[a, i] * rows[b, i]
    return total


@numba.njit(inline="always")
def _remove(rows: Array, a: int, unit: int, n: int) -> float:
    """Remove from row `a` its part along row `unit`, and return the size of that part."""
    along = _dot(rows, a, unit, n)
    for i in range(n):
        rows[a, i] -= along * rows[unit, i]
    return along


@jit
def _fit(rows: Array, n: int, weights: Array, beta: Array) -> None:
    """Make the rows of the design orthonormal, and the next row its residual (Gram-Schmidt)."""
    k = len(beta)
    for a in range(k):
        removed = 0.0
        weights[a, a] = 1.0
        for b in range(a):
            along = _remove(rows, a, b, n)
            removed += along * along
            for c in range(b + 1):
                weights[a, c] -= along * weights[b, c]
        left = _dot(rows, a, a, n)
        scale = 1 / np.sqrt(left) if left > 1e-25 * removed else 0.0
        for i in range(n):
            rows[a, i] *= scale
        along = _remove(rows, k, a, n)
        for c in range(a + 1):
            weights[a, c] *= scale
            beta[c] += along * weights[a, c]


@jit
def _weighted_sums(basis: Array, weight: Array, n: int, out: Array, row: int) -> None:
    first = second = third = 0.0
    for i in range(n):
        first += weight[i] * basis[0, i]
        second += weight[i] * basis[1, i]
        third += weight[i] * basis[2, i]
    out[row, 0], out[row, 1], out[row, 2] = first, second, third


@jit
def _kernel(
    data: tuple[Array, Array, Array, Array, Array],
    parts: tuple[Array, Array, Array, Array],
    out: tuple[Array, Array, Array, Array, Array, Array, Array],
) -> None:
    """Fill `out`. Its rows hold the frame, the residual and the tangents, point by point."""
    fixed, y, series, size, shape = data
    gap, log_tau, power, tangent = parts
    kept, weights, beta, ssr, along, products, sums = out
    k, q, width = beta.shape[1], along.shape[1], gap.shape[1]
    # Padding with zeros spares each loop its slow, unvectorised tail.
    rows, basis = np.zeros((k + 1 + q, width + _PAD)), np.zeros((3, width + _PAD))
    weight = np.zeros(width + _PAD)
    for p in range(len(size)):
        n, s = size[p], series[p]
        padded = -(-n // _PAD) * _PAD
        rows[:, n:padded] = 0.0
        weight[n:padded] = 0.0
        for i in range(n):
            twice = 2 * power[p, i] / (1 + tangent[p, i] ** 2)
            basis[0, i] = power[p, i]
            basis[1, i] = twice - power[p, i]
            basis[2, i] = twice * tangent[p, i]
        for a in range(k - 3):
            for i in range(n):
                rows[a, i] = fixed[a, i]
        for a in range(3):
            for i in range(n):
                rows[k - 3 + a, i] = basis[a, i]
        for i in range(n):
            rows[k, i] = y[s, i]
        _fit(rows, padded, weights[p], beta[p])
        ssr[p] = _dot(rows, k, k, padded)

        b, c1, c2, m, omega = (
            beta[p, k - 3],
            beta[p, k - 2],
            beta[p, k - 1],
            shape[p, 0],
            shape[p, 1],
        )
        for i in range(n):
            trend = b * basis[0, i] + c1 * basis[1, i] + c2 * basis[2, i]
            rows[k + q - 1, i] = trend * log_tau[p, i]
        for i in range(n):
            rows[k + q, i] = (c2 * basis[1, i] - c1 * basis[2, i]) * log_tau[p, i]
        if q == 3:
            u, v, w = m * b, m * c1 + omega * c2, m * c2 - omega * c1
            for i in range(n):
                rows[k + 1, i] = (u * basis[0, i] + v * basis[1, i] + w * basis[2, i]) / gap[p, i]
        for a in range(q):
            for c in range(k):
                along[p, a, c] = _remove(rows, k + 1 + a, c, padded)
            products[p, a, q] = _dot(rows, k + 1 + a, k, padded)
            for c in range(a + 1):
                products[p, a, c] = products[p, c, a] = _dot(rows, k + 1 + a, k + 1 + c, padded)

        own = sums[p]  # its rows are the factors of `curvature_from_sums`
        for row in range(2 if q == 2 else 5):
            if row == 0:
                for i in range(n):
                    weight[i] = rows[k, i] * log_tau[p, i]
            elif row == 2:
                for i in range(n):
                    weight[i] = rows[k, i] / gap[p, i]
            elif row == 4:
                for i in range(n):
                    weight[i] = rows[k, i] / gap[p, i] ** 2
            else:
                for i in range(n):
                    weight[i] *= log_tau[p, i]
            _weighted_sums(basis, weight, padded, own, row)
        if len(kept):
            for a in range(len(rows)):
                for i in range(n):
                    kept[p, a, i] = rows[a, i]
                for i in range(n, width):
                    kept[p, a, i] = 0.0


class CompiledProjection(Projection):
    """A projection that can be differentiated by m and omega, and by ``tc`` if `with_tc`.

    Unless `whole`, it has no arrays as long as the data, which Newton's method does not need.
    """

    def __init__(self, problem: Problem, points: Points, with_tc: bool, whole: bool) -> None:
        self._set_up(problem, points)
        count, k, q = len(points), self.k_fixed + 3, 3 if with_tc else 2
        m, omega = points.shape.T[:, :, None]
        gap = points.tc[:, None] + problem.lag[: points.size.max()]
        live = separate(gap) if points.tc.min() <= 0 else None
        log_tau = np.log(np.abs(gap) if points.tc.min() < 0 else gap)
        power, tangent = log_tau * m, log_tau * (0.5 * omega)
        np.exp(power, out=power)
        np.tan(tangent, out=tangent)
        if live is not None:
            power *= live
        rows = np.empty((count if whole else 0, k + 1 + q, gap.shape[1]))
        shapes = (k, k), (k,), (), (q, k), (q, q + 1), (5, 3)
        results = tuple(np.zeros((count, *shape)) for shape in shapes)
        data = problem.fixed, problem.y, points.series, points.size, points.shape
        parts = gap, log_tau, power, tangent
        _kernel(tuple(map(np.ascontiguousarray, data)), parts, (rows, *results))
        self.to_frame, self.beta, ssr, along, products, self._sums = results
        self.cost = self.ssr = np.maximum(ssr, self.noise_floor)
        self.frame, self.white = rows[:, :k], rows[:, k]
        self.resid = self.white
        across = rows[:, k + 1 :]
        self._known = Tangent(across, along, across, products[:, :, :q], products[:, :, q])

    def _tangent(self, wrt: Sequence[int]) -> Tangent:
        return self._known

    def _curvature(self, weight: Array, wrt: Sequence[int]) -> tuple[Array, Array]:
        return curvature_from_sums(self.points.shape, self.basis_beta, self._sums, wrt)
