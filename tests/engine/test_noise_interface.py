"""A new error model is one class: here, a variance that grows exponentially with age."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from brute_force import design
from lppls_sm._engine.inference.profile_likelihood import TcGrid, tc_curves
from lppls_sm._engine.mean.log_periodic import LogPeriodicBasis
from lppls_sm._engine.noise.base import Noise, Screened
from lppls_sm._engine.problem import Box, Problem

N = 120
AGE = np.arange(N) / N


class GrowingVariance(Noise):
    """The variance is ``sigma2 exp(growth age)``."""

    names, bounds = ("growth",), ((-5.0, 5.0),)

    def whiten(self, values, at):
        root = np.exp(self.log_jacobian(at) / 2)
        return values * (root if values.ndim == 2 else root[:, None])

    precision_times = whiten

    def log_jacobian(self, at):
        return -at.params * AGE

    def cost_factor(self, at):
        return np.exp(at.params[:, 0] * AGE.mean())

    def screen(self, sums, ssr):
        cost = ssr(sums.totals[0])
        return Screened(cost, [np.zeros_like(cost)], sums.totals[0])

    def first_step(self, at):
        return np.ones(len(at.size))

    def precision_derivatives(self, resid, at):
        weighted = np.exp(self.log_jacobian(at)) * resid
        return -AGE * weighted, (AGE**2 * weighted * resid).sum(axis=1) / 2

    def log_cost_factor_derivatives(self, at):
        return np.full(len(at.size), AGE.mean()), np.zeros(len(at.size))

    def information(self, at):
        return np.full(len(at.size), N * AGE.var() / 2)

    def log_score_covariance(self, at, mle):
        ratio = np.exp((mle - at.params) * AGE)
        moments = [(ratio * AGE**power).sum(axis=1) for power in range(3)]
        return np.log((moments[0] * moments[2] - moments[1] ** 2) / (2 * N))


def test_the_engine_fits_a_noise_that_it_has_never_seen():
    t, age = np.arange(1.0 - N, 1), AGE[::-1]
    y = design(t, 15.0, 0.6, 8.0)[0] @ [5, -0.05, 0.004, 0.002]
    y += 0.003 * np.exp(age) * np.random.default_rng(0).standard_normal(N)
    box = Box(np.array([0.1, 4.0]), np.array([1.5, 15.0]))
    problem = Problem.build(t, y, None, LogPeriodicBasis(), GrowingVariance(), box)
    (curve,) = tc_curves(problem, np.array([N]), TcGrid(np.arange(5.0, 30, 5), 5.0), sample=False)

    def minus_loglike(point):
        tc, m, omega, growth = point
        root = np.exp(-growth * age / 2)
        (ssr,) = np.linalg.lstsq(design(t, tc, m, omega)[0] * root[:, None], y * root, None)[1]
        return N / 2 * (np.log(2 * np.pi * ssr / N) + 1) - np.log(root).sum()

    best = minimize(minus_loglike, [15, 0.6, 8, 2], method="Nelder-Mead", tol=1e-9)
    assert_allclose(curve.mle.points.coordinates()[0], best.x, rtol=1e-3)
    assert_allclose(curve.loglike.max(), -best.fun, atol=1e-6)
    assert abs(curve.points.tc[curve.modified.argmax()] - best.x[0]) < 0.2
