"""Variable projection: the exact linear fit at each point, and its derivatives."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from . import ar1
from .basis import separate
from .linalg import orthonormalize, times, transpose
from .problem import Array, Points, Problem


class Derivatives(NamedTuple):
    """Derivatives by the free nonlinear parameters, with the coefficients projected out.

    `gradient` and `hessian` are those of the cost, times ``ssr / (2 cost)``, so that
    ``hessian / sigma2`` is the observed information of the profile likelihood.
    """

    gradient: Array
    hessian: Array
    tangent: Array  # the whitened slopes, less their part in the span of the columns
    gram: Array  # the cross-products of `tangent`
    response: Array  # minus d (coordinates of the fit in the frame) / d theta


class Projection:
    """The generalised least-squares fit of the linear coefficients at a batch of points.

    Attributes
    ----------
    design : (points, k, n) the constant, the regressors and the basis columns.
    frame : an orthonormal basis of the whitened design, ``weights @ whitened``.
    beta : the coefficients, for the shifted data that `Problem` holds.
    resid, white : the residuals before and after whitening.
    ssr : the sum of squares of `white`.
    cost : what the MLE minimises; equal to `ssr` under iid errors.
    """

    def __init__(self, problem: Problem, points: Points) -> None:
        self._set_up(problem, points)
        series, size, x = points
        n = int(size.max())
        stack = np.empty((self.k_fixed + problem.basis.width + 1, len(x), n))
        stack[: self.k_fixed] = problem.fixed[:, None, :n]
        stack[-1] = problem.y[series, :n] if len(problem.y) > 1 else problem.y[0, :n]
        if self.inside is not None:
            stack[: self.k_fixed] *= self.inside
            stack[-1] *= self.inside
        gap = x[:, :1] + problem.lag[:n]
        live = separate(gap, self.inside) if x[:, 0].min() <= 0 else self.inside
        shape = x[:, 1 : 1 + problem.k_shape]
        self.expansion = problem.basis.expand(gap, live, shape, stack[self.k_fixed : -1])

        plain = stack.transpose(1, 0, 2)
        self.design = plain[:, :-1]
        rows = self.whiten(plain)
        gram = rows[:, :-1] @ transpose(rows)
        self.frame, self.weights = orthonormalize(rows[:, :-1], gram[:, :, :-1])
        coordinates = transpose(self.frame @ rows[:, -1, :, None])
        self.white = rows[:, -1] - (coordinates @ self.frame)[:, 0]
        self.beta = (coordinates @ self.weights)[:, 0]
        self.ssr = np.maximum(np.einsum("bn,bn->b", self.white, self.white), self.noise_floor)
        self.resid, self.cost = self.white, self.ssr
        if self.rho is not None:
            self.resid = plain[:, -1] - (self.beta[:, None] @ self.design)[:, 0]
            self.cost = self.ssr * ar1.cost_factor(self.rho, size)

    def _set_up(self, problem: Problem, points: Points) -> None:
        self.problem, self.points, self.k_fixed = problem, points, len(problem.fixed)
        self.rho = points.x[:, -1] if problem.ar1 else None
        self.noise_floor = problem.rounding[points.series] * points.size

    @cached_property
    def inside(self) -> Array | None:
        """Where each point's window lies in the arrays; None if they are equally long."""
        size = self.points.size
        return np.arange(size.max()) < size[:, None] if size.min() < size.max() else None

    def whiten(self, values: Array) -> Array:
        """Apply each point's whitening filter along the last axis."""
        return values if self.rho is None else ar1.whiten(values, self.rho, self.points.size)

    def _tangent(self, wrt: Sequence[int]) -> tuple[Array, Array, Array, Array]:
        """Return ``J``, ``a``, ``J_perp``, and ``J_perp`` times itself and the residual."""
        slopes = self.expansion.slopes(self.beta[:, self.k_fixed :], wrt)
        white_slopes = self.whiten(slopes)
        along = white_slopes @ transpose(self.frame)
        stack = np.empty((len(wrt) + 1, *self.white.shape)).transpose(1, 0, 2)
        tangent, stack[:, -1] = stack[:, :-1], self.white
        np.matmul(along, self.frame, out=tangent)
        np.subtract(white_slopes, tangent, out=tangent)
        return slopes, along, tangent, tangent @ transpose(stack)

    def _curvature(self, weight: Array, wrt: Sequence[int]) -> tuple[Array, Array]:
        return self.expansion.curvature(self.beta[:, self.k_fixed :], weight, wrt)

    def differentiate(self, free: Sequence[int]) -> Derivatives:
        """Differentiate by the entries `free` of a point, in increasing order.

        With ``J`` the slopes, ``a = Q'J`` their coordinates in the frame, and ``R`` the
        residual-weighted second derivatives (the paper's ``H``), the Schur complement of
        ``X'X - H`` is ``J_perp'J_perp - R_tt + R_tb a + a'R_bt - R_tb R_bt``. Forming
        ``J_perp`` explicitly keeps it accurate when the columns are nearly collinear.
        """
        wrt = [i for i in free if i <= self.problem.k_shape]
        q, count, k = len(wrt), *self.beta.shape
        along = np.zeros((count, len(free), k))
        slopes, along[:, :q], tangent, products = self._tangent(wrt)

        gradient = np.empty((count, len(free)))
        gradient[:, :q] = -products[:, :, q]
        hessian = np.zeros((count, len(free), len(free)))
        hessian[:, :q, :q] = gram = products[:, :, :q]
        cross = np.zeros_like(along)
        weight = self.resid
        if self.rho is not None:
            weight = ar1.precision_times(self.white, self.rho, self.points.size)
        if self.rho is not None and q < len(free):
            by_rho, bend = ar1.precision_derivatives(self.resid, self.rho, self.points.size)
            gradient[:, q] = np.einsum("bn,bn->b", self.resid, by_rho) / 2
            hessian[:, q, :q] = hessian[:, :q, q] = -times(slopes, by_rho)
            hessian[:, q, q] = bend
            cross[:, q] = times(self.design, by_rho)
        second, cross[:, :q, self.k_fixed :] = self._curvature(weight, wrt)
        hessian[:, :q, :q] -= second
        cross = cross @ transpose(self.weights)
        mixed = cross @ transpose(along - cross / 2)
        hessian += mixed + transpose(mixed)
        if self.rho is not None and q < len(free):
            first, again = ar1.log_cost_factor_derivatives(self.rho, self.points.size)
            hessian[:, q] += gradient * first[:, None]
            hessian[:, :, q] += gradient * first[:, None]
            hessian[:, q, q] += self.ssr * (again + first**2) / 2
            gradient[:, q] += self.ssr * first / 2
        return Derivatives(gradient, hessian, tangent, gram, along - cross)
