"""Variable projection for the paper's basis and errors of the first order, fused by numba.

Logarithms, powers and tangents stay with NumPy, which is as fast at those. Each point has a
matrix of *rows*: the k columns of the design, then the response, which becomes the residual,
then the q slopes. The helpers take that matrix and row numbers, since making a view of a row
costs as much as a sum.
"""

from collections.abc import Sequence

import numba
import numpy as np

from .._core.arrays import Array
from .._core.fast import jit
from .._core.least_squares import NoiseSums, Projection, Tangent
from .._core.mean import curvature_from_sums
from .._core.problem import Points, Problem

# Rows are padded to a multiple of this, the most numbers that a loop handles at a time.
_PAD = 16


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
def _fill(raw: Array, n: int, fixed: Array, power: Array, tangent: Array, y: Array) -> None:
    """Write the design and the response; `tangent` is that of half the phase."""
    f = len(fixed)
    for a in range(f):
        for i in range(n):
            raw[a, i] = fixed[a, i]
    for i in range(n):
        raw[f, i] = power[i]
    for i in range(n):
        twice = 2 * power[i] / (1 + tangent[i] ** 2)
        raw[f + 1, i], raw[f + 2, i] = twice - power[i], twice * tangent[i]
    for i in range(n):
        raw[f + 3, i] = y[i]


@jit
def _whiten(raw: Array, first: int, stop: int, n: int, rho: float, root: Array, out: Array) -> None:
    """Whiten some of the rows; `root` is the diagonal of the filter."""
    for a in range(first, stop):
        for i in range(n - 1):
            out[a, i] = root[i] * (raw[a, i] - rho * raw[a, i + 1])
        out[a, n - 1] = root[n - 1] * raw[a, n - 1]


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
def _slopes(raw: Array, n: int, beta: Array, shape: Array, gap: Array, log_tau: Array) -> None:
    """Write the slopes of the mean: by ``tc`` if there is a row for it, by m, and by omega."""
    k, last = len(beta), len(raw) - 1
    f, g, h = k - 3, k - 2, k - 1
    b, c1, c2, m, omega = beta[f], beta[g], beta[h], shape[0], shape[1]
    for i in range(n):
        raw[last - 1, i] = (b * raw[f, i] + c1 * raw[g, i] + c2 * raw[h, i]) * log_tau[i]
    for i in range(n):
        raw[last, i] = (c2 * raw[g, i] - c1 * raw[h, i]) * log_tau[i]
    if last - k == 3:
        u, v, w = m * b, m * c1 + omega * c2, m * c2 - omega * c1
        for i in range(n):
            raw[k + 1, i] = (u * raw[f, i] + v * raw[g, i] + w * raw[h, i]) / gap[i]


@jit
def _curvature_sums(
    raw: Array, k: int, n: int, weight: Array, gap: Array, log_tau: Array, out: Array
) -> None:
    """Sum the basis times `weight` times each factor of `curvature_from_sums`."""
    for row in range(len(out)):
        # Each factor follows from the one before: ln, ln^2, 1 / gap, ln / gap, 1 / gap^2.
        if row == 0:
            for i in range(n):
                weight[1, i] = weight[0, i] * log_tau[i]
        elif row == 2:
            for i in range(n):
                weight[1, i] = weight[0, i] / gap[i]
        elif row == 4:
            for i in range(n):
                weight[1, i] = weight[0, i] / gap[i] ** 2
        else:
            for i in range(n):
                weight[1, i] *= log_tau[i]
        first = second = third = 0.0
        for i in range(n):
            first += weight[1, i] * raw[k - 3, i]
            second += weight[1, i] * raw[k - 2, i]
            third += weight[1, i] * raw[k - 1, i]
        out[row, 0], out[row, 1], out[row, 2] = first, second, third


@jit
def _rho_sums(raw: Array, k: int, n: int, rho: float, root: Array, work: Array, out: Array) -> None:
    """Write each row times ``K' r``, and last ``r' K'' r / 2``; a prime differentiates by rho."""
    start, bend = root[n - 1] ** 2 / (1 - rho**2), 0.0
    work[0] = 0.0
    for i in range(n - 1):
        work[i + 1] = root[i] ** 2 * (2 * rho * raw[k, i + 1] - raw[k, i])
    for i in range(n - 1):
        work[i] -= root[i] ** 2 * raw[k, i + 1]
        bend += (root[i] * raw[k, i + 1]) ** 2
    work[n - 1] -= 2 * rho * start * raw[k, n - 1]
    for a in range(len(raw)):
        total = 0.0
        for i in range(n):
            total += raw[a, i] * work[i]
        out[a] = total
    out[-1] = bend - start * raw[k, n - 1] ** 2


@jit
def _kernel(
    data: tuple[Array, Array, Array, Array, Array],
    noise: tuple[Array, Array, Array],
    parts: tuple[Array, Array, Array, Array],
    out: tuple[Array, Array, Array, Array, Array, Array, Array, Array],
) -> None:
    """Fill `out`, point by point. `kept` gets the whitened rows, and last the raw residual."""
    fixed, y, series, size, shape = data
    rhos, root_each, root_start = noise
    gap, log_tau, power, tangent = parts
    kept, weights, beta, ssr, along, products, sums, rho_sums = out
    k, q, width = beta.shape[1], along.shape[1], gap.shape[1]
    # Padding with zeros spares each loop its slow, unvectorised tail.
    raw, rows = np.zeros((k + 1 + q, width + _PAD)), np.zeros((k + 1 + q, width + _PAD))
    root, weight = root_each.copy(), np.zeros((2, width))
    for p in range(len(size)):
        n, s, rho = size[p], series[p], rhos[p]
        padded = -(-n // _PAD) * _PAD
        rows[:, n:padded] = 0.0
        root[n - 1] = root_start[n - 1] * np.sqrt(1 - rho**2)
        _fill(raw, n, fixed, power[p], tangent[p], y[s])
        _whiten(raw, 0, k + 1, n, rho, root, rows)
        _fit(rows, padded, weights[p], beta[p])
        ssr[p] = _dot(rows, k, k, padded)

        _slopes(raw, n, beta[p], shape[p], gap[p], log_tau[p])
        _whiten(raw, k + 1, k + 1 + q, n, rho, root, rows)
        for a in range(q):
            for c in range(k):
                along[p, a, c] = _remove(rows, k + 1 + a, c, padded)
            products[p, a, q] = _dot(rows, k + 1 + a, k, padded)
            for c in range(a + 1):
                products[p, a, c] = products[p, c, a] = _dot(rows, k + 1 + a, k + 1 + c, padded)

        weight[0, 0] = root[0] * rows[k, 0]
        for i in range(n - 1):
            weight[0, i + 1] = root[i + 1] * rows[k, i + 1] - rho * root[i] * rows[k, i]
        _curvature_sums(raw, k, n, weight, gap[p], log_tau[p], sums[p])
        if len(rho_sums) or len(kept):
            for a in range(k):
                coefficient = beta[p, a]
                for i in range(n):
                    raw[k, i] -= coefficient * raw[a, i]
        if len(rho_sums):
            _rho_sums(raw, k, n, rho, root, weight[1], rho_sums[p])
        if len(kept):
            for a in range(len(rows)):
                for i in range(n):
                    kept[p, a, i] = rows[a, i]
            for i in range(n):
                kept[p, -1, i] = raw[k, i]
            kept[p, :, n:] = 0.0
        root[n - 1] = root_each[n - 1]


class CompiledProjection(Projection):
    """A projection that can be differentiated by m and omega, and by ``tc`` if `with_tc`.

    Unless `whole`, it has no arrays as long as the data, which Newton's method does not need.
    """

    def __init__(self, problem: Problem, points: Points, with_tc: bool, whole: bool) -> None:
        self._set_up(problem, points)
        count, k, q, n = len(points), self.k_fixed + 3, 3 if with_tc else 2, points.size.max()
        m, omega = points.shape.T[:, :, None]
        gap = points.tc[:, None] + problem.lag[:n]
        at_tc = np.flatnonzero(gap == 0) if points.tc.min() <= 0 else slice(0)
        gap.flat[at_tc] = 1.0
        log_tau = np.abs(gap)
        np.log(log_tau, out=log_tau)
        power, tangent = log_tau * m, log_tau * (0.5 * omega)
        np.exp(power, out=power)
        np.tan(tangent, out=tangent)
        power.flat[at_tc] = 0.0
        rows = np.empty((count if whole else 0, k + 2 + q, n))
        shapes = (k, k), (k,), (), (q, k), (q, q + 1), (5 if with_tc else 2, 3)
        results = tuple(np.zeros((count, *shape)) for shape in shapes)
        self._rho_sums = np.empty((count if problem.noise.names else 0, k + 2 + q))
        data = problem.fixed, problem.y, points.series, points.size, points.shape
        noise = points.noise.sum(axis=1), *problem.noise.root_weights(n)
        _kernel(
            tuple(map(np.ascontiguousarray, data)),
            noise,
            (gap, log_tau, power, tangent),
            (rows, *results, self._rho_sums),
        )
        self.to_orthonormal, self.beta, ssr, along, products, self._sums = results
        self.ssr = np.maximum(ssr, self.noise_floor)
        self.cost = self.ssr * problem.noise.cost_factor(self.windows)
        self.orthonormal, self.white, self.resid = rows[:, :k], rows[:, k], rows[:, -1]
        across = rows[:, k + 1 : -1]
        self._known = Tangent(across, along, across, products[:, :, :q], products[:, :, q])

    def _tangent(self, wrt: Sequence[int]) -> Tangent:
        return self._known

    def _curvature(self, wrt: Sequence[int]) -> tuple[Array, Array]:
        return curvature_from_sums(self.points.shape, self.basis_beta, self._sums, wrt)

    def _noise_sums(self, tangent: Tangent) -> NoiseSums:
        k, sums = self.beta.shape[1], self._rho_sums[:, None]
        return NoiseSums(sums[..., :k], sums[..., k], sums[..., k + 1 : -1], sums[..., -1:])
