"""Sum the integrated likelihood over ``tc``, the shape and the noise, on a grid that adapts.

The search box is cut into cells, each of which counts with the value at its middle. Cells without
mass are dropped and the others divided, until neighbours differ little. The sums of the screen give
the values, so time grows linearly with the observations, and memory does not grow with them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d
from scipy.special import ndtri
from scipy.stats import qmc

from .._core.arrays import Array, ceil_divide, concatenate, expand_ranges
from .._core.curve import Curve
from .._core.integrated import (
    FLAT,
    PROPER,
    Draws,
    Marginal,
    Triangle,
    degrees_of_freedom,
    drawn_parameters,
    gram_matrix,
    integrated_loglike,
    log_det,
)
from .._core.linalg import GRAM_ROUNDING
from .._core.noise import Nodes
from .._core.problem import Problem
from . import settings
from .grid import clear_of_zero, grid_axes
from .screen import running_sums
from .sums import CrossProducts, eliminated

# In log-likelihood: a tc whose profile is this far below the highest has no mass, however wide its
# peak. The noise's parameters are integrated around their estimates down to the second depth.
_PROFILE_DEPTH, _NOISE_DEPTH = 25, 8
# Outside the data, a cell of tc is at first this share of its distance from the data wide.
_TC_GROWTH = 0.06
# At first there are at least this many cells of tc, and at most about this many inside the data.
_FEWEST_TCS, _MOST_INSIDE = 12, 120
# A shape parameter has at first this many cells for each value of the variants' screen, less this
# many: the screen has more than the integral needs on an axis along which the basis turns little.
_CELLS_PER_VALUE, _FEWER_CELLS = 1.6, 8
# Cells are dropped if, all together, they would hold less than this share of the mass.
_NEGLIGIBLE = 2e-4
# In standard deviations along an axis: the widest cell that will do, and the width of new ones.
_WIDEST, _DIVIDED_TO, _WIDEST_ROUGH = 1.4, 1.0, 0.6
# A round divides a cell into at most this many parts on each axis.
_MOST_PARTS, _MOST_ROUNDS = 4, 12
# Inside the data, a step of tc has at first this many cells. Only those above this share of the
# peak are divided further. The result is averaged over this share of the standard deviation of tc.
_ROUGH_PARTS, _ROUGH_PEAKS, _ROUGH_AVERAGE = 2, 0.02, 0.1
# The most cells in a round, and in a slab, which should fit the processor's cache.
_MOST_CELLS, _SLAB_CELLS = 5_000_000, 25_000
# In each slab this many cells are drawn, and in each of those the coefficients so many times.
_DRAWN_CELLS, _DRAWS_PER_CELL = 2**13, 16
# An SSR below this share of the response's sum of squares is mostly rounding. Below the second
# share, rounding reaches the first decimal of the log-likelihood.
_ROUNDING, _NEARLY_EXACT = 1e2 * GRAM_ROUNDING, 1e4 * GRAM_ROUNDING
# Densities are raised to this logarithm, since smaller numbers are slow to compute with.
_UNDERFLOW = -300

#: Takes draws of the shape parameters and of the basis coefficients; returns a positive quantity.
Derived = Callable[[Sequence[Array]], Array]


@dataclass
class _Grid:
    """Cells of ``tc``, each with a box of the cells into which `counts` cut the shape's ranges.

    `tcs` has their (lower, upper) rows. `first` and `stop` are indices, by (tc, shape parameter).
    """

    tcs: Array
    counts: Array
    first: Array
    stop: Array

    def slabs(self) -> Iterator[slice]:
        """Cut the cells of ``tc`` into runs, which are evaluated together."""
        typical = np.median((self.stop - self.first).prod(axis=1))
        count = ceil_divide(len(self.tcs), int(np.clip(_SLAB_CELLS // typical, 6, 32)))
        edges = np.linspace(0, len(self.tcs), count + 1).round().astype(int)
        return map(slice, edges[:-1], edges[1:])

    def divided(self, tc_parts: Array, shape_parts: Array) -> _Grid:
        """Divide each cell of ``tc`` into its whole number of parts; 0 drops it."""
        source, part = expand_ranges(np.zeros_like(tc_parts), tc_parts)
        shares = (part[:, None] + [0, 1]) / tc_parts[source, None]
        tcs = self.tcs[source, :1] + shares * np.diff(self.tcs[source])
        counts = np.ceil(self.counts * shape_parts).astype(int)
        first = self.first[source] * counts // self.counts
        return _Grid(tcs, counts, first, -(-self.stop[source] * counts // self.counts))


class _Cells(NamedTuple):
    """Equally likely cells: their values of ``tc``, the shape and the noise, and their triangle."""

    tc: Array
    shape: list[Array]
    noise: Array
    triangle: Triangle


@dataclass
class _Slab:
    """The log-likelihood on some `rows` of a grid, by (tc, *shape), from the shape's cells `first`.

    The cells that were `drawn` from it stand for its mass.
    """

    rows: slice
    first: Array
    loglike: Array
    drawn: _Cells


@cache
def _normals(width: int, cells: int) -> Array:
    """Return quasi-random standard normals, by (variable, draw in a cell, cell)."""
    count = cells * _DRAWS_PER_CELL
    points = qmc.Sobol(1 + width, scramble=False).random(count) + 0.5 / count
    normals = ndtri(points[np.argsort(points[:, 0]), 1:])
    return np.ascontiguousarray(normals.reshape(cells, _DRAWS_PER_CELL, width).T)


def _all_but(values: Array, *axes: int) -> tuple[int, ...]:
    """Return the other axes of `values`."""
    return tuple(axis for axis in range(values.ndim) if axis not in axes)


class _Integrand:
    """The likelihood with all but ``tc`` and the shape integrated out.

    It is averaged over the noise's `nodes` and the values `gs` of the prior. From each slab,
    `count` cells are drawn.
    """

    def __init__(self, problem: Problem, nodes: Nodes, gs: Array, count: int) -> None:
        self.problem, self.nodes, self.gs, self.count = problem, nodes, gs, count
        self.basis = range(len(problem.fixed), len(problem.fixed) + problem.basis.width)
        self.df = degrees_of_freedom(problem.nobs, self.basis, gs[0])
        self.log_det_K = problem.noise.log_det(nodes.params, problem.nobs)

    def _triangles(
        self, products: CrossProducts, precisions: Sequence[CrossProducts]
    ) -> Iterator[Triangle]:
        """Eliminate the normal equations, with each of the prior's `precisions` added in turn."""
        basis, y = self.basis, self.basis.stop
        begun = eliminated(products, y, range(basis.start))
        for precision in precisions:
            with_prior = begun | {at: begun[at] + one for at, one in precision.items()}
            triangle = eliminated(products, y, basis, with_prior)
            triangle[y, y] = np.maximum(triangle[y, y], _ROUNDING * products[y, y])
            yield triangle

    def on(self, grid: _Grid, rows: slice) -> _Slab:
        """Evaluate it on some rows of a grid."""
        problem, basis, only = self.problem, self.basis, np.zeros(1, dtype=int)
        first, stop = grid.first[rows].min(axis=0), grid.stop[rows].max(axis=0)
        ranges = zip(first, stop, problem.box.lower, problem.box.width / grid.counts, strict=True)
        axes = [lower + step * (np.arange(a, b) + 0.5) for a, b, lower, step in ranges]
        axes = [
            clear_of_zero(one) if name == "m" else one
            for name, one in zip(problem.basis.names, axes, strict=True)
        ]
        tcs, n = grid.tcs[rows].mean(axis=1), problem.nobs
        ((_, _, columns, sums),) = running_sums(problem, np.array([n]), tcs, axes, lambda _: only)
        whitened = problem.noise.whitened_sums(sums)

        def products_at(params: Array) -> CrossProducts:
            products = columns.cross_products(whitened(params), only)
            by_grid = {at: columns.by_grid(one)[..., 0, :] for at, one in products.items()}
            return {at: np.moveaxis(one, -1, 0) for at, one in by_grid.items()}

        reference = eliminated(products_at(np.array(problem.noise.reference)), basis.stop)
        G1 = {} if self.gs is FLAT else gram_matrix(reference, basis)
        log_det_G1, by_node = log_det(reference, basis), list(map(products_at, self.nodes.params))
        loglike = np.empty((len(by_node), len(self.gs), len(tcs), *map(len, axes)))
        precisions = [{at: one / g for at, one in G1.items()} for g in self.gs]
        for node, products in enumerate(by_node):
            for which, triangle in enumerate(self._triangles(products, precisions)):
                loglike[node, which] = integrated_loglike(
                    triangle, self.log_det_K[node], log_det_G1, n, basis, self.gs[which]
                )
        peak = loglike.max(axis=(0, 1))
        relative = np.exp(np.maximum(loglike - peak, _UNDERFLOW))
        widths = np.diff(grid.tcs[rows]).reshape(-1, *[1] * len(axes))
        mass = relative * (widths * np.exp(np.maximum(peak - peak.max(), _UNDERFLOW)))
        average = relative.sum(axis=(0, 1)) * self.nodes.prior / len(self.gs)
        return _Slab(rows, first, peak + np.log(average), self._drawn(mass, by_node, G1, tcs, axes))

    def _drawn(
        self,
        mass: Array,
        by_node: list[CrossProducts],
        G1: CrossProducts,
        tcs: Array,
        axes: list[Array],
    ) -> _Cells:
        """Draw cells by their `mass`, which has the axes (node, g, tc, *shape)."""
        total, shares = mass.cumsum(), (np.arange(self.count) + 0.5) / self.count
        node, g, *cell = np.unravel_index(np.searchsorted(total, shares * total[-1]), mass.shape)
        parts = np.split(np.array(cell), np.searchsorted(node, np.arange(1, len(mass))), axis=1)

        def picked(values: Array, index: Sequence[Array] | Array) -> Array:
            return np.broadcast_to(values, mass.shape[2:])[tuple(index)]

        products = {
            at: np.concatenate(list(map(picked, (one[at] for one in by_node), parts)))
            for at in by_node[0]
        }
        precision = {at: picked(one, cell) / self.gs[g] for at, one in G1.items()}
        (triangle,) = self._triangles(products, [precision])
        shape = [axis[index] for axis, index in zip(axes, cell[1:], strict=True)]
        return _Cells(tcs[cell[0]], shape, self.nodes.params[node], triangle)


def _first_tcs(problem: Problem, lower: float, upper: float) -> Array:
    """Return cells of ``tc`` from `lower` to `upper`."""
    span, spacing = problem.lag[-1], float(np.median(np.diff(problem.lag)))
    inside = max(min(upper, 0.0) - max(lower, -span), 0.0)
    # Edges on whole steps keep the middles off the observations, and a variant's table short.
    step = spacing * max(1, math.ceil(inside / spacing / _MOST_INSIDE))
    reach = np.arcsinh(_TC_GROWTH * max(upper, -span - lower, 0.0) / step) / _TC_GROWTH
    outside = np.round(np.sinh(_TC_GROWTH * np.arange(reach + 2)) / _TC_GROWTH)
    count = math.ceil(span / step)
    edges = step * np.unique(np.r_[-count - outside, np.arange(-count, 0), outside])
    inner = edges[(edges > lower + 1e-3 * step) & (edges < upper - 1e-3 * step)]
    edges = np.r_[lower, inner, upper]
    return np.column_stack([edges[:-1], edges[1:]])


def _first_grid(problem: Problem, tc_range: Array, fineness: int) -> _Grid:
    tcs, screened = _first_tcs(problem, *tc_range), grid_axes(problem, problem.nobs)
    wished = _CELLS_PER_VALUE * np.array([len(axis) for axis in screened]) - _FEWER_CELLS
    counts = np.where(problem.box.fixed, 1, np.ceil(fineness * wished)).astype(int)
    stop = np.tile(counts, (len(tcs), 1))
    parts = np.where(_is_rough(problem, tcs), _ROUGH_PARTS, 1)
    parts *= fineness * ceil_divide(_FEWEST_TCS, parts.sum())
    return _Grid(tcs, counts, np.zeros_like(stop), stop).divided(parts, np.ones(len(counts)))


def _is_rough(problem: Problem, tcs: Array) -> Array:
    """Mark the cells of ``tc`` inside the data, where single observations shape the likelihood."""
    middle = tcs.mean(axis=1)
    return (middle < 0) & (middle > -problem.lag[-1])


def _in_standard_deviations(distance: Array) -> Array:
    """Return the shift of a normal density that gives this squared Hellinger `distance`."""
    return np.sqrt(-8 * np.log1p(-np.minimum(distance, 0.99)))


class _Round:
    """The integrand on one grid, and what that says about the next."""

    def __init__(self, integrand: _Integrand, grid: _Grid) -> None:
        self.integrand, self.problem, self.grid = integrand, integrand.problem, grid
        self.slabs = [integrand.on(grid, rows) for rows in grid.slabs()]
        self.top = max(slab.loglike.max() for slab in self.slabs)
        self.widths = np.diff(grid.tcs)[:, 0]
        self.densities = [
            np.exp(np.maximum(slab.loglike - self.top, _UNDERFLOW)) for slab in self.slabs
        ]

    def _mass_along(self, axis: int) -> Iterator[tuple[_Slab, Array]]:
        for slab, density in zip(self.slabs, self.densities, strict=True):
            mass = density * self.widths[slab.rows].reshape(-1, *[1] * (density.ndim - 1))
            yield slab, mass.sum(axis=_all_but(mass, axis))

    @cached_property
    def tc_mass(self) -> Array:
        """The mass of each cell of ``tc``."""
        return np.concatenate([mass for _, mass in self._mass_along(0)])

    def coarseness(self) -> Array:
        """Return the cells' width on each axis in standard deviations, where the mass lies.

        The part of ``tc`` inside the data is left out.
        """
        smooth = ~_is_rough(self.problem, self.grid.tcs)
        distances = np.zeros(1 + self.problem.k_shape)
        for slab, density in zip(self.slabs, self.densities, strict=True):
            root, widths, inner = np.sqrt(density), self.widths[slab.rows], _all_but(density, 0)
            by_tc = [(np.diff(root, axis=axis) ** 2).sum(axis=inner) for axis in range(root.ndim)]
            pairs = (widths * smooth[slab.rows])[:-1] * smooth[slab.rows][1:]
            distances += [by_tc[0] @ pairs, *(one @ widths for one in by_tc[1:])]
        return _in_standard_deviations(distances / (2 * self.tc_mass.sum()))

    def pruned(self) -> tuple[_Grid, Array]:
        """Cut each box to what may hold mass; return that grid, and which ``tc`` keep a box."""
        grid, n = self.grid, self.problem.nobs
        volume = sum(self.widths[slab.rows].sum() * slab.loglike[0].size for slab in self.slabs)
        least = self.top + np.log(_NEGLIGIBLE * self.tc_mass.sum() / volume)
        first, stop = np.tile(grid.counts, (len(grid.tcs), 1)), np.zeros_like(grid.stop)
        for slab in self.slabs:
            # On the scale of the SSR a peak is a parabola, which can dip between two cells.
            cost = np.exp((least - slab.loglike) * 2 / n)
            lowest = cost.copy()
            for axis in np.flatnonzero(np.array(cost.shape) >= 3):
                bend = np.abs(np.diff(cost, 2, axis=axis))
                nearest = np.clip(np.arange(cost.shape[axis]) - 1, 0, bend.shape[axis] - 1)
                lowest -= settings.DEEPEST_DIP * bend.take(nearest, axis=axis)
            for i, start in enumerate(slab.first):
                kept = (lowest <= 1).any(axis=_all_but(cost, 0, 1 + i))
                rows = slab.rows.start + np.flatnonzero(any_kept := kept.any(axis=1))
                first[rows, i] = start + kept[any_kept].argmax(axis=1) - 1
                stop[rows, i] = start + kept.shape[1] - kept[any_kept, ::-1].argmax(axis=1) + 1
        first = np.maximum(minimum_filter1d(first, 3, axis=0), 0)
        stop = np.minimum(maximum_filter1d(stop, 3, axis=0), grid.counts)
        return _Grid(grid.tcs, grid.counts, first, stop), (stop > first).all(axis=1)

    def _rough_parts(self, fineness: int) -> Array:
        """Return into how many parts to divide each cell of ``tc`` inside the data."""
        density, rough = self.tc_mass / self.widths, _is_rough(self.problem, self.grid.tcs)
        distance = np.diff(np.sqrt(density)) ** 2 @ (self.widths * rough)[:-1]
        coarseness = fineness * _in_standard_deviations(distance / (2 * self.tc_mass.sum()))
        high = maximum_filter1d(density > _ROUGH_PEAKS * density.max(), 5)
        return np.where(rough & high & (coarseness > _WIDEST_ROUGH), _MOST_PARTS - 1, 1)

    def finer(self, fineness: int) -> _Grid | None:
        """Return the next grid, or None if this one will do."""
        coarseness, tc_parts = self.coarseness() * fineness, self._rough_parts(fineness)
        if coarseness.max() <= _WIDEST and tc_parts.max() == 1:
            return None
        grid, kept = self.pruned()
        parts = np.clip(coarseness / _DIVIDED_TO, 1, _MOST_PARTS)
        if coarseness[0] > _WIDEST:
            tc_parts[~_is_rough(self.problem, grid.tcs)] = math.ceil(parts[0])
        return grid.divided(kept * tc_parts, parts[1:])

    def of_tc(self, horizon: Array) -> Marginal:
        """Return the likelihood of ``tc``.

        Inside the data it has spikes beside single observations, which a Gaussian kernel averages
        out. The kernel narrows towards the ends of the data, so that the curve has no step there.
        """
        mass, rough = self.tc_mass.copy(), _is_rough(self.problem, self.grid.tcs)
        middle = self.grid.tcs.mean(axis=1)
        spread, inside = np.sqrt(np.cov(middle, aweights=mass, ddof=0)), middle[rough]
        to_an_end = np.minimum(-inside, inside + self.problem.lag[-1])
        bandwidth = np.minimum(_ROUGH_AVERAGE * spread, to_an_end / 3)
        kernel = np.exp(-(((inside[:, None] - inside) / bandwidth[:, None]) ** 2) / 2)
        mass[rough] = self.widths[rough] * (kernel @ mass[rough]) / (kernel @ self.widths[rough])
        return Marginal.of_cells(self.grid.tcs, mass, horizon)

    def of_shape(self, which: int) -> Marginal:
        """Return the likelihood of one shape parameter."""
        box, count = self.problem.box, self.grid.counts[which]
        first, stop = self.grid.first[:, which].min(), self.grid.stop[:, which].max()
        total = np.zeros(stop - first)
        for slab, mass in self._mass_along(1 + which):
            total[slab.first[which] - first :][: len(mass)] += mass
        edges = box.lower[which] + box.width[which] * np.arange(first, stop + 1) / count
        return Marginal.of_cells(
            np.column_stack([edges[:-1], edges[1:]]), total, box.pairs()[which]
        )

    @property
    def _slab_mass(self) -> Array:
        return np.array([self.tc_mass[slab.rows].sum() for slab in self.slabs])

    def of_derived(self, derived: Derived) -> Marginal:
        """Return the likelihood of a `derived` quantity."""
        basis, df, draws = self.integrand.basis, self.integrand.df, []
        normals = _normals(1 + len(basis), self.integrand.count)
        for slab in self.slabs:
            _, beta = drawn_parameters(slab.drawn.triangle, basis, df, normals)
            draws.append(derived([*slab.drawn.shape, *beta]).ravel())
        weights = np.repeat(self._slab_mass, len(draws[0]))
        return Marginal.of_positive_draws(np.concatenate(draws), weights)

    def posterior(self, horizon: Array, rng: np.random.Generator) -> Posterior:
        """Return the average over the whole `horizon` and box, and draws of all parameters."""
        linear, count, parts = range(self.integrand.basis.stop), self.integrand.count, []
        for tc, shape, noise, triangle in (slab.drawn for slab in self.slabs):
            normals = rng.standard_normal((1 + len(linear), 1, count))
            sigma, beta = drawn_parameters(triangle, linear, self.integrand.df, normals)
            parts.append(Draws(tc, np.column_stack(shape), noise, sigma, np.vstack(beta).T))
        total = self.tc_mass.sum()
        chosen = rng.choice(len(parts), count, p=self._slab_mass / total) * count
        average = total / (np.ptp(horizon) * self.grid.counts.prod())
        return Posterior(
            float(self.top + np.log(average)), concatenate(parts)[chosen + rng.permutation(count)]
        )


class Marginals(NamedTuple):
    """The likelihood of each parameter; None for a fixed one."""

    tc: Marginal
    shape: list[Marginal | None]
    derived: Marginal | None


class Posterior(NamedTuple):
    """The logarithm of a model's likelihood, averaged over its prior; and its parameters."""

    log_evidence: float
    draws: Draws


def _last_round(integrand: _Integrand, tc_range: Array, fineness: int) -> _Round:
    grid, most = _first_grid(integrand.problem, tc_range, fineness), _MOST_CELLS * fineness**3
    for _ in range(_MOST_ROUNDS):
        done = _Round(integrand, grid)
        if (finer := done.finer(fineness)) is None:
            return done
        grid = finer
        if (grid.stop - grid.first).prod(axis=1).sum() > most:
            break
    raise ValueError(
        "the integrated likelihood has peaks too sharp for its grid; narrow the horizon or the "
        "bounds around the estimate, or use 'modified' in the place of 'integrated'"
    )


class Region(NamedTuple):
    """Where an integral has its mass: a range of ``tc``, and the values of the noise to try."""

    tc: Array
    nodes: Nodes


def plausible_region(problem: Problem, curve: Curve, fineness: int = 1) -> Region:
    """Return the part of the search that the profile of a `curve` of ``tc`` does not rule out."""
    depth = curve.loglike.max() - curve.loglike
    estimates = curve.points.noise[depth < _NOISE_DEPTH]
    tcs = curve.points.tc[maximum_filter1d(depth < _PROFILE_DEPTH, 3)]
    return Region(tcs[[0, -1]], problem.noise.quadrature(estimates, problem.nobs, fineness))


def marginals(
    problem: Problem, curve: Curve, derived: Derived | None, fineness: int = 1
) -> Marginals:
    """Integrate over the horizon of the `curve` of ``tc``; `fineness` divides every step."""
    if curve.ssr.min() < _NEARLY_EXACT * problem.noise.scale * (problem.y**2).sum():
        raise ValueError(
            "the fit is so nearly exact that rounding would decide the integrated likelihood; use "
            "'modified' in the place of 'integrated'"
        )
    tcs, nodes = plausible_region(problem, curve, fineness)
    done = _last_round(_Integrand(problem, nodes, FLAT, _DRAWN_CELLS * fineness), tcs, fineness)
    shape = [None if fixed else done.of_shape(i) for i, fixed in enumerate(problem.box.fixed)]
    of_derived = None if derived is None else done.of_derived(derived)
    return Marginals(done.of_tc(curve.points.tc[[0, -1]]), shape, of_derived)


def posterior(
    problem: Problem, horizon: Array, region: Region, count: int, rng: np.random.Generator
) -> Posterior:
    """Integrate over the proper prior, and draw `count` values of the parameters."""
    done = _last_round(_Integrand(problem, region.nodes, PROPER, count), region.tc, fineness=1)
    return done.posterior(horizon, rng)
