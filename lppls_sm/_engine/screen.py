"""The cost on a grid of shape parameters, from running sums of cross-products.

Every column is an *amplitude* times an optional *wave*. For the standard basis the
amplitude ``tau**m`` varies with m alone and the wave with omega alone, so each sum is a
matrix product. Nested windows extend the same sums block by block, and series on one
time axis share all the sums that do not involve the response.

Sums and costs have the axes ``(*amplitude axes, series, tc, wave axis)``.
"""

import operator
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from . import ar1
from .basis import HookBasis, cos_sin, separate
from .problem import Array, Problem

RHO_LEVELS = np.array([-0.7, 0.0, 0.5, 0.75, 0.88, 0.95, 0.985, 0.998])
_STRETCH_ELEMENTS = 400_000

_Sums = dict[tuple[int, int], Array]


class _Term(NamedTuple):
    amplitude: Array  # (*amplitude axes, series, tc, observations)
    wave: Array | None  # (omega, tc, observations)
    factor: Array | None = None  # a second amplitude, where the product is too big to store

    def cut(self, part: slice) -> "_Term":
        amplitude, *others = self
        return _Term(amplitude[..., part], *(a if a is None else a[..., part] for a in others))


class Surface(NamedTuple):
    """The grid's cost for one window and, under AR(1) errors, the best ``rho`` found.

    Where an observation has ``tau = 0``, ``tau**m`` turns into a dummy for it as m falls,
    and the cost changes abruptly. The cost times `weight` stays smooth in m.
    """

    window: int
    series: Array
    cost: Array
    rho: Array | None
    weight: Array | None


def _waves(log_tau: Array, omegas: Array, nested: bool) -> Array:
    """Return cos and sin of ``omega ln tau`` on an even grid, by Chebyshev's recurrence."""
    out = np.empty((len(omegas), 2, *log_tau.shape))
    for j, omega in enumerate(omegas[:2]):
        cos_sin(0.5 * omega * log_tau, 1.0, out[j, 0], out[j, 1])
    if len(omegas) > 2:
        twice = 2 * (out[0, 0] * out[1, 0] + out[0, 1] * out[1, 1])
        for j in range(2, len(omegas)):
            np.multiply(out[j - 1], twice, out=out[j])
            out[j] -= out[j - 2]
    if nested:
        # For the short blocks between windows, BLAS is faster with omega innermost.
        return np.ascontiguousarray(out.transpose(1, 2, 3, 0)).transpose(0, 3, 1, 2)
    return out.swapaxes(0, 1)


def _terms(problem: Problem, tcs: Array, axes: Sequence[Array], part: slice, nested: bool) -> list[_Term]:
    """Return the fixed columns, the basis columns and last the response."""
    gap = tcs[:, None] + problem.lag[part]
    live = separate(gap)
    tau = np.abs(gap)
    if isinstance(problem.basis, HookBasis):
        ndim = len(axes) + 3
        shape = [axis.reshape(-1, *[1] * (ndim - 1 - i)) for i, axis in enumerate(axes)]
        columns = problem.basis.columns(tau, shape)
        columns = [np.broadcast_arrays(c, tau)[0] if live is None else c * live for c in columns]
        basis = [_Term(column, None) for column in columns]
    else:
        ndim = 4
        log_tau = np.log(tau)
        power = np.exp(axes[0][:, None, None, None] * log_tau)
        if live is not None:
            power *= live
        basis = [_Term(power, wave) for wave in (None, *_waves(log_tau, axes[1], nested))]
    fixed = [_Term(column[part], None) for column in problem.fixed]
    terms = [*fixed, *basis, _Term(problem.y[:, None, part], None)]
    return [_Term(a if a.ndim == ndim else a[(None,) * (ndim - a.ndim)], w) for a, w, _ in terms]


def _products(left: list[_Term], right: list[_Term]) -> dict[tuple[int, int], _Term]:
    """Multiply ``left[a]`` by ``right[b]`` for ``a <= b``, forming shared factors once."""
    amplitudes: dict[tuple[int, int], Array] = {}
    out = {}
    waveless = all(term.wave is None for term in left)
    for a, (first, wave, _) in enumerate(left):
        for b, (second, other, _) in enumerate(right[a:], a):
            if waveless:
                out[a, b] = _Term(first, None, second)
                continue
            key = id(first), id(second)
            if key not in amplitudes:
                amplitudes[key] = first * second
            both = other if wave is None else wave if other is None else wave * other
            out[a, b] = _Term(amplitudes[key], both)
    return out


def _cut(terms: list[_Term], part: slice) -> list[_Term]:
    """Select observations, so that terms that share an amplitude still do."""
    amplitudes = {id(term.amplitude): term.amplitude[..., part] for term in terms}
    return [_Term(amplitudes[id(term.amplitude)], term.cut(part).wave) for term in terms]


def _total(term: _Term) -> Array:
    """Sum a term over its observations."""
    amplitude, wave, factor = term
    if factor is not None:
        return np.einsum("...n,...n->...", amplitude, factor)[..., None]
    if wave is None:
        return np.einsum("...n->...", amplitude)[..., None]
    rows = amplitude.reshape(-1, *amplitude.shape[-2:])
    out = np.empty((*rows.shape[:2], len(wave)))
    np.matmul(rows.transpose(1, 0, 2), wave.transpose(1, 2, 0), out=out.transpose(1, 0, 2))
    return out.reshape(*amplitude.shape[:-1], -1)


def _add(sums: _Sums, pair: tuple[int, int], term: _Term, part: slice) -> None:
    total = _total(term.cut(part))
    if pair in sums:
        sums[pair] += total
    else:
        sums[pair] = total


def _residual_sum(sums: _Sums, k: int) -> Array:
    """Eliminate columns ``0..k-1`` from the cross-products, and return what is left of y."""
    work = dict(sums)
    for j in range(k):
        # The floor mutes a column that rounding cannot tell from the earlier ones.
        pivot = np.maximum(work[j, j], 2e-15 * sums[j, j] + 1e-300)
        for a in range(j + 1, k + 1):
            ratio = work[j, a] / pivot
            for b in range(a, k + 1):
                change = ratio * work[j, b]
                reuse = all(map(operator.ge, change.shape, work[a, b].shape))
                work[a, b] = np.subtract(work[a, b], change, out=change if reuse else None)
    return work[k, k]


def _profile_rho(plain: _Sums, lagged: _Sums, ends: _Sums, k: int, n: int) -> tuple[Array, Array]:
    """Minimise the AR(1) cost over `RHO_LEVELS`, with a parabola through the best three.

    The whitened cross-products are ``plain - rho lagged + rho^2 (plain - ends)``.
    """
    interior = {pair: plain[pair] - ends[pair] for pair in plain}
    costs = []
    for rho in RHO_LEVELS:
        sums = {pair: plain[pair] + rho * (rho * interior[pair] - lagged[pair]) for pair in plain}
        costs.append(_residual_sum(sums, k) * ar1.cost_factor(rho, n))
    stack = np.array(costs)
    middle = np.clip(stack.argmin(axis=0), 1, len(RHO_LEVELS) - 2)
    around = middle + np.arange(-1, 2).reshape(3, *[1] * middle.ndim)
    rho, cost = vertex(RHO_LEVELS[around], np.take_along_axis(stack, around, axis=0))
    return cost, rho


def local_minima(cost: Array, axes: Sequence[int]) -> Array:
    """Mark the entries that are no higher than their neighbours along `axes`."""
    mask = np.ones(cost.shape, dtype=bool)
    for axis in axes:
        values, marks = cost.swapaxes(axis, 0), mask.swapaxes(axis, 0)
        rising = values[1:] >= values[:-1]
        marks[:-1] &= rising
        marks[1:] &= ~rising
    return mask


def vertex(x: Array, y: Array) -> tuple[Array, Array]:
    """Return the minimum, between the outer two, of the parabola through three points."""
    left, right = (y[1] - y[0]) / (x[1] - x[0]), (y[2] - y[1]) / (x[2] - x[1])
    bend = (right - left) / (x[2] - x[0])
    convex = bend > 0
    inner = (x[0] + x[1] - left / np.where(convex, bend, 1.0)) / 2
    at = np.where(convex, np.clip(inner, x[0], x[2]), np.where(y[0] <= y[2], x[0], x[2]))
    return at, y[0] + (at - x[0]) * (left + bend * (at - x[1]))


def _weight(problem: Problem, sums: _Sums, touching: Array) -> Array | None:
    """Return the share of ``tau**m`` that the constant leaves, where ``tc`` is `touching`."""
    if isinstance(problem.basis, HookBasis) or not touching.any():
        return None
    f = len(problem.fixed)
    return 1 - sums[0, f] ** 2 / (sums[0, 0] * sums[f, f]) * touching[:, None]


def _stretch_length(problem: Problem, n: int, n_tc: int, axes: Sequence[Array]) -> int:
    """Return how many observations to hold in memory at a time."""
    if isinstance(problem.basis, HookBasis):
        width = int(np.prod([len(axis) for axis in axes])) // 4
    else:
        width = max(len(axes[1]), len(axes[0]) * len(problem.y))
    longest = max(32, _STRETCH_ELEMENTS // (n_tc * max(width, 1)))
    return -(-n // max(1, round(n / longest)))


def surfaces(
    problem: Problem,
    sizes: Array,
    tcs: Array,
    axes: Sequence[Array],
    wanted: Callable[[int], Array] | None = None,
) -> Iterator[Surface]:
    """Yield the cost on the grid `axes` for each of the nested windows, shortest first.

    ``wanted(window)`` is asked just before each window for the series to solve.
    """
    k, n = len(problem.fixed) + problem.basis.width, int(sizes[-1])
    everything = np.arange(len(problem.y))
    stretch = _stretch_length(problem, n, len(tcs), axes)
    touched = np.minimum(np.searchsorted(problem.lag, -tcs), len(problem.lag) - 1)
    touched[problem.lag[touched] != -tcs] = n
    plain: _Sums = {}
    lagged: _Sums = {}
    newest: _Sums = {}

    def add(low: int, high: int) -> None:
        for pair, term in products.items():
            _add(plain, pair, term, slice(low, high))
        for pair, term in shifted:
            _add(lagged, pair, term, slice(max(low - 1, 0), high - 1))

    def select(sums: _Sums) -> _Sums:
        if len(series) == len(everything):
            return sums
        return {p: v.take(series, axis=-3) if p[1] == k else v for p, v in sums.items()}

    for start in range(0, n, stretch):
        stop = min(start + stretch, n)
        # Lagged products need the observation just before this stretch too.
        low = int(problem.ar1 and start > 0)
        first = start - low
        terms = _terms(problem, tcs, axes, slice(first, stop), len(sizes) > 3)
        products = _products(terms, terms)
        shifted = []
        if problem.ar1:
            early, late = _cut(terms, slice(None, -1)), _cut(terms, slice(1, None))
            shifted = [*_products(early, late).items(), *_products(late, early).items()]
            newest = newest or {pair: _total(t.cut(slice(1))) for pair, t in products.items()}
        for window in np.flatnonzero((sizes > start) & (sizes <= stop)).tolist():
            series = everything if wanted is None else wanted(window)
            if not series.size:
                continue
            high = int(sizes[window]) - first
            add(low, high)
            low = high
            weight = _weight(problem, plain, touched < sizes[window])
            if problem.ar1:
                oldest = slice(high - 1, high)
                ends = {pair: newest[pair] + _total(t.cut(oldest)) for pair, t in products.items()}
                sums = select(plain), select(lagged), select(ends)
                yield Surface(window, series, *_profile_rho(*sums, k, int(sizes[window])), weight)
            else:
                yield Surface(window, series, _residual_sum(select(plain), k), None, weight)
        if stop < n and low < stop - first:
            add(low, stop - first)
