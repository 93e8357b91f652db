"""Least squares for the linear coefficients at given ``tc`` and shape: section 3 of the paper.

What is left is the cost ``F1(tc, m, omega)`` of eq. 11. The search needs its derivatives, which
come from variable projection.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .linalg import orthonormalize, transpose
from .mean import separate
from .noise import Windows
from .problem import Points, Problem


class Tangent(NamedTuple):
    """The slopes of the mean, split into their parts along and across the design."""

    slopes: Array  # J, before whitening
    along: Array  # a = Q'J, the coordinates of the whitened slopes in the orthonormal basis
    across: Array  # J_perp, what is left of them
    gram: Array  # J_perp'J_perp
    times_resid: Array  # J_perp times the whitened residual


class NoiseSums(NamedTuple):
    """Products with ``K' r``, by (point, parameter of the noise); a prime differentiates."""

    design: Array
    resid: Array
    slopes: Array
    bend: Array  # r' K'' r / 2


class Derivatives(NamedTuple):
    """Derivatives by the free coordinates, with the coefficients projected out.

    `gradient` and `hessian` are those of the cost, times ``ssr / (2 cost)``, so that
    ``hessian / sigma2`` is the observed information of the profile likelihood.
    """

    gradient: Array
    hessian: Array
    tangent: Tangent
    response: Array  # minus d (coordinates of the fit in the orthonormal basis) / d theta


class Projection:
    """The linear coefficients at a batch of points, from the normal equations (eq. 12).

    They are solved by orthonormalising the design, after whitening if the errors need it.

    Attributes
    ----------
    design : (points, k, n) the constant, the regressors and the basis columns.
    orthonormal : an orthonormal basis of the whitened design, ``to_orthonormal @ whitened``.
    beta : the coefficients, for the shifted data that `Problem` holds.
    resid, white : the residuals before and after whitening.
    ssr : the sum of squares of `white`, the paper's SSE (eq. 9).
    cost : what the MLE minimises, ``F1`` (eq. 11); equal to `ssr` under spherical errors.
    """

    def __init__(self, problem: Problem, points: Points) -> None:
        self._set_up(problem, points)
        n = int(points.size.max())
        stack = np.empty((self.k_fixed + problem.basis.width + 1, len(points), n))
        fixed, basis, y = stack[: self.k_fixed], stack[self.k_fixed : -1], stack[-1]
        fixed[...] = problem.fixed[:, None, :n]
        y[...] = problem.y[points.series, :n] if len(problem.y) > 1 else problem.y[0, :n]
        if self.inside is not None:
            fixed *= self.inside
            y *= self.inside
        gap = points.tc[:, None] + problem.lag[:n]
        live = separate(gap, self.inside) if points.tc.min() <= 0 else self.inside
        self.expansion = problem.basis.expand(gap, live, points.shape, basis)

        self.design = stack[:-1].transpose(1, 0, 2)
        rows = self.whiten(stack.transpose(1, 0, 2))
        white_design, white_y = rows[:, :-1], rows[:, -1]
        gram = white_design @ transpose(rows)
        self.orthonormal, self.to_orthonormal = orthonormalize(white_design, gram[:, :, :-1])
        coordinates = transpose(self.orthonormal @ white_y[:, :, None])
        self.white = white_y - (coordinates @ self.orthonormal)[:, 0]
        self.beta = (coordinates @ self.to_orthonormal)[:, 0]
        self.ssr = np.maximum(np.einsum("bn,bn->b", self.white, self.white), self.noise_floor)
        self.resid, self.cost = self.white, self.ssr
        if not problem.noise.spherical:
            self.resid = y - (self.beta[:, None] @ self.design)[:, 0]
            self.cost = self.ssr * problem.noise.cost_factor(self.windows)

    def _set_up(self, problem: Problem, points: Points) -> None:
        self.problem, self.points, self.k_fixed = problem, points, len(problem.fixed)
        self.windows = Windows(points.noise, points.size)
        self.noise_floor = problem.rounding[points.series] * points.size

    @cached_property
    def inside(self) -> Array | None:
        """Where each point's window lies in the arrays; None if they are equally long."""
        size = self.points.size
        return np.arange(size.max()) < size[:, None] if size.min() < size.max() else None

    @property
    def basis_beta(self) -> Array:
        """The coefficients of the basis columns."""
        return self.beta[:, self.k_fixed :]

    def whiten(self, values: Array) -> Array:
        """Apply each point's whitening filter along the last axis."""
        return self.problem.noise.whiten(values, self.windows)

    def _tangent(self, wrt: Sequence[int]) -> Tangent:
        slopes = self.expansion.slopes(self.basis_beta, wrt)
        white_slopes = self.whiten(slopes)
        along = white_slopes @ transpose(self.orthonormal)
        stack = np.empty((len(wrt) + 1, *self.white.shape)).transpose(1, 0, 2)
        across, stack[:, -1] = stack[:, :-1], self.white
        np.matmul(along, self.orthonormal, out=across)
        np.subtract(white_slopes, across, out=across)
        products = across @ transpose(stack)
        return Tangent(slopes, along, across, products[:, :, :-1], products[:, :, -1])

    def _curvature(self, wrt: Sequence[int]) -> tuple[Array, Array]:
        weight = self.problem.noise.precision_times(self.white, self.windows)
        return self.expansion.curvature(self.basis_beta, weight, wrt)

    def _noise_sums(self, tangent: Tangent) -> NoiseSums:
        slope, bend = self.problem.noise.precision_derivatives(self.resid, self.windows)
        return NoiseSums(
            design=np.einsum("bin,bkn->bki", self.design, slope),
            resid=np.einsum("bn,bkn->bk", self.resid, slope),
            slopes=np.einsum("bin,bkn->bki", tangent.slopes, slope),
            bend=bend,
        )

    def differentiate(self, free: Sequence[int]) -> Derivatives:
        """Differentiate by the coordinates `free`, which are in increasing order.

        With ``J`` the slopes, ``a = Q'J`` their coordinates in the orthonormal basis, and ``R`` the
        residual-weighted second derivatives (``H`` of eq. 37), the Schur complement of
        ``X'X - H`` is ``J_perp'J_perp - R_tt + R_tb a + a'R_bt - R_tb R_bt``. Forming
        ``J_perp`` explicitly keeps it accurate when the columns are nearly collinear.
        """
        wrt = self.problem.of_mean(free)
        q, (count, k) = len(wrt), self.beta.shape
        noise_is_free = q < len(free)  # and then its parameters are the coordinates from q on
        tangent = self._tangent(wrt)
        gradient = np.empty((count, len(free)))
        hessian = np.zeros((count, len(free), len(free)))
        along, cross = np.zeros((2, count, len(free), k))

        second, cross[:, :q, self.k_fixed :] = self._curvature(wrt)
        gradient[:, :q], along[:, :q] = -tangent.times_resid, tangent.along
        hessian[:, :q, :q] = tangent.gram - second
        if noise_is_free:
            sums = self._noise_sums(tangent)
            gradient[:, q:], cross[:, q:] = sums.resid / 2, sums.design
            hessian[:, q:, :q], hessian[:, :q, q:] = -sums.slopes, -transpose(sums.slopes)
            hessian[:, q:, q:] = sums.bend
        cross = cross @ transpose(self.to_orthonormal)
        mixed = cross @ transpose(along - cross / 2)
        hessian += mixed + transpose(mixed)
        if noise_is_free:
            self._add_cost_factor(gradient, hessian, q)
        return Derivatives(gradient, hessian, tangent, along - cross)

    def _add_cost_factor(self, gradient: Array, hessian: Array, q: int) -> None:
        """Turn derivatives of the SSR into those of the cost; the noise's start at column `q`."""
        first, second = self.problem.noise.log_cost_factor_derivatives(self.windows)
        mixed, squared = first[:, :, None] * gradient[:, None], first[:, :, None] * first[:, None]
        hessian[:, q:] += mixed
        hessian[:, :, q:] += transpose(mixed)
        hessian[:, q:, q:] += self.ssr[:, None, None] * (second + squared) / 2
        gradient[:, q:] += self.ssr[:, None] * first / 2
