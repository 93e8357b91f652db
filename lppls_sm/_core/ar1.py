"""Stationary AR(1) errors, from one observation to the next. ``K`` is tridiagonal."""

from collections.abc import Callable

import numpy as np

from .arrays import TINY, Array
from .noise import Nodes, Noise, Screened, ScreenSums, Sums, Term, Windows

RHO_LIMIT = 0.9999
# The values of rho that the screen tries, closer where the cost bends most. Each costs a
# solve of the normal equations, and a parabola fills in between them.
_RHO_LEVELS = np.array([0.998, 0.985, 0.95, 0.88, 0.75, 0.5, 0.0, -0.7])
# A parabola bends at least this much, as a share of its height, so that it has a minimum.
_LEAST_BEND = 1e-3
# A first Newton step goes at most this share of the way to a unit root.
_FIRST_STEP = 0.7
# The steps in atanh(rho) over which the likelihood of the variance is traced.
_NEIGHBOURHOOD = np.linspace(-0.6, 0.6, 41)
# In standard errors: how far below and above its estimates rho is integrated, and in what steps.
_QUADRATURE_REACH, _QUADRATURE_STEP = np.array([3.0, 6.0]), 1.8
# The mean absorbs slow noise, so an estimate of arcsin(rho) is too low, by up to this over n.
_LARGEST_BIAS = 25


def _rho(at: Windows) -> Array:
    return at.params[:, 0]


def _column(values: Array, ndim: int) -> Array:
    return values.reshape(-1, *[1] * (ndim - 1))


def _cost_factor(rho: Array, size: Array | int) -> Array:
    return (1 - rho**2) ** (-1 / size)


def _between_levels(rhos: Array, ssrs: Array, size: int) -> tuple[Array, Array]:
    """Minimise the cost, taking the SSR for the parabola through three decreasing `rhos`."""
    high, middle, low = rhos
    upper, lower = (ssrs[0] - ssrs[1]) / (high - middle), (ssrs[1] - ssrs[2]) / (middle - low)
    bend = np.maximum((upper - lower) / (high - low), _LEAST_BEND * np.abs(ssrs[1]) + TINY)
    slope = lower + bend * (middle - low)
    # The parabola alone is lowest this far from 1, and the cost factor pushes rho further away.
    distance = 1 - middle + slope / (2 * bend)
    push = np.abs(ssrs[1]) * np.maximum(middle, 0) / ((1 + middle) * size * bend)
    rho = np.clip(1 - (distance + np.sqrt(distance**2 + 4 * push)) / 2, low, high)
    ssr = ssrs[1] + (rho - middle) * (slope + bend * (rho - middle))
    return ssr * _cost_factor(rho, size), rho


def quadratic_in_rho(squares: Sums, lagged: Sums, interior: Sums) -> Callable[[Array], Sums]:
    """Return the whitened sums, ``squares - rho lagged + rho^2 interior``, as a function of rho."""
    stacks = [np.array(item) for item in zip(squares, lagged, interior, strict=True)]

    def whitened(params: Array) -> Sums:
        rho = params.item()
        factors = np.array([1.0, -rho, rho**2])
        return [(factors @ stack.reshape(3, -1)).reshape(stack.shape[1:]) for stack in stacks]

    return whitened


def _best_rho(
    whitened: Callable[[Array], Sums], size: int, ssr: Callable[[Sums], Array]
) -> Screened:
    """Try the levels of rho from the highest down, and interpolate around the best.

    Prices have a high rho, so the lower levels are left out once the cost rises at every point.
    """
    ssrs: list[Array] = []
    for level, rho in enumerate(_RHO_LEVELS):
        ssrs.append(ssr(whitened(rho)))
        cost = ssrs[-1].ravel() * _cost_factor(rho, size)
        if not level:
            lowest, best = cost, np.zeros(cost.size, dtype=np.intp)
            continue
        better = cost < lowest
        if level >= 2 and not better.any():
            break
        lowest, best = np.minimum(lowest, cost), np.maximum(best, level * better)
    around = np.clip(best, 1, len(ssrs) - 2) + np.arange(-1, 2)[:, None]
    three = np.array(ssrs).take(around * best.size + np.arange(best.size))
    shape = (3, *ssrs[0].shape)
    cost, rho = _between_levels(_RHO_LEVELS[around].reshape(shape), three.reshape(shape), size)
    return Screened(cost, [rho], whitened(rho.mean()))


class AR1Noise(Noise):
    """``P`` gives the innovations, and ``sqrt(1 - rho^2)`` times the oldest error."""

    names = ("rho",)
    bounds = ((-RHO_LIMIT, RHO_LIMIT),)
    resolution = 0.05
    order = 1
    first_order = integrable = True
    reference = (RHO_LIMIT,)
    terms = [Term(), Term(0, 1)]

    def whiten(self, values: Array, at: Windows) -> Array:
        rho, (window, oldest) = _rho(at), at.oldest
        out = np.empty_like(values)
        np.multiply(values[..., 1:], -_column(rho, values.ndim), out=out[..., :-1])
        out[..., -1] = 0.0
        out += values
        out[window, ..., oldest] *= _column(np.sqrt(1 - rho**2), values.ndim - 1)
        return out

    def precision_times(self, white: Array, at: Windows) -> Array:
        rho, oldest = _rho(at), at.oldest
        out = white.copy()
        out[oldest] = 0.0
        out[:, 1:] -= rho[:, None] * out[:, :-1]
        out[oldest] += np.sqrt(1 - rho**2) * white[oldest]
        return out

    def log_jacobian(self, at: Windows) -> Array:
        out = np.zeros((len(at.size), at.size.max()))
        out[at.oldest] = np.log1p(-(_rho(at) ** 2))
        return out

    def cost_factor(self, at: Windows) -> Array:
        return _cost_factor(_rho(at), at.size)

    def whitened_sums(self, sums: ScreenSums) -> Callable[[Array], Sums]:
        squares, lagged = sums.totals
        ends = zip(squares, sums.at(sums.size - 1), sums.at(0), strict=True)
        interior = [total - (oldest + newest) for total, oldest, newest in ends]
        return quadratic_in_rho(squares, lagged, interior)

    def screen(self, sums: ScreenSums, ssr: Callable[[Sums], Array]) -> Screened:
        return _best_rho(self.whitened_sums(sums), sums.size, ssr)

    def quadrature(self, estimates: Array, size: int, fineness: float) -> Nodes:
        """The values are even in arcsin(rho), whose standard error is ``1 / sqrt(n)``."""
        error, angles = 1 / np.sqrt(size), np.arcsin(estimates)
        below, above = error * _QUADRATURE_REACH + [0.0, _LARGEST_BIAS / size]
        low, high = np.clip([angles.min() - below, angles.max() + above], -np.pi / 2, np.pi / 2)
        count = int(np.ceil(fineness * (high - low) / (_QUADRATURE_STEP * error)))
        step = (high - low) / count
        return Nodes(np.sin(low + step * (np.arange(count)[:, None] + 0.5)), step / np.pi)

    def variance(self, params: Array, ages: Array) -> Array:
        return np.full(len(ages), 1 / (1 - params.item() ** 2))

    def persistence(self, params: Array, steps: Array) -> Array:
        return params.item() ** steps

    def without_bias(self, params: Array, k_mean: int, size: int) -> Array:
        """A smooth mean absorbs slow noise, and lowers the estimate of rho by about this much."""
        return np.minimum(params + (k_mean * (1 + params) + 2 * params) / size, RHO_LIMIT)

    def admits(self, params: Array) -> bool:
        return abs(params.item()) < 1

    def first_step(self, at: Windows) -> Array:
        return _FIRST_STEP * (1 - np.abs(at.params))

    def neighbourhood(self, at: Windows) -> list[Array]:
        return [np.clip(np.tanh(np.arctanh(_rho(at)) + _NEIGHBOURHOOD), -RHO_LIMIT, RHO_LIMIT)]

    def precision_derivatives(self, resid: Array, at: Windows) -> tuple[Array, Array]:
        interior = resid.copy()
        interior[:, 0] = interior[at.oldest] = 0.0
        adjacent = np.zeros_like(resid)
        adjacent[:, 1:] = resid[:, :-1]
        adjacent[:, :-1] += resid[:, 1:]
        adjacent *= at.inside()
        first = 2 * _rho(at)[:, None] * interior - adjacent
        return first[:, None], np.einsum("bn,bn->b", interior, interior)[:, None, None]

    def log_cost_factor_derivatives(self, at: Windows) -> tuple[Array, Array]:
        rho = _rho(at)
        spare = 1 - rho**2
        first, second = 2 * rho / (at.size * spare), 2 * (1 + rho**2) / (at.size * spare**2)
        return first[:, None], second[:, None, None]

    def scores(self, resid: Array, white: Array, sigma2: Array, at: Windows) -> Array:
        rho, oldest = _rho(at), at.oldest
        out = np.zeros_like(resid)
        out[:, :-1] = white[:, :-1] * resid[:, 1:] / sigma2[:, None]
        spare = 1 - rho**2
        out[oldest] = rho * (white[oldest] * resid[oldest] / (np.sqrt(spare) * sigma2) - 1 / spare)
        return out[:, None]

    def information(self, at: Windows) -> Array:
        return (at.size / (1 - _rho(at) ** 2))[:, None, None]

    def lag_variance(self, rho: Array, size: Array) -> tuple[Array, Array]:
        """Return the expected sum of squares of the lagged errors, and its slope in rho."""
        spare = 1 - rho**2
        return (size - 1) / spare, 2 * rho * (size - 1) / spare**2

    def log_score_covariance(self, at: Windows, mle: Array) -> Array:
        """Differentiate ``tr(K(rho) inv(K(rho_hat)))`` by each argument and by both.

        It is ``n - 1 + (rho_hat - rho)^2 T + (1 - rho^2) U``, where ``T`` is the
        `lag_variance` and ``U = 1 / (1 - rho_hat^2)``.
        """
        rho, rho_hat = _rho(at), mle[:, 0]
        gap, (t, t_slope) = rho_hat - rho, self.lag_variance(rho_hat, at.size)
        u = 1 / (1 - rho_hat**2)
        u_slope = 2 * rho_hat * u**2
        trace = at.size - 1 + gap**2 * t + (1 - rho**2) * u
        by_rho = -2 * (gap * t + rho * u)
        by_rho_hat = 2 * gap * t + gap**2 * t_slope + (1 - rho**2) * u_slope
        by_both = -2 * (t + gap * t_slope + rho * u_slope)
        with np.errstate(divide="ignore"):
            return np.log(np.abs(by_rho * by_rho_hat - by_both * trace) / (2 * at.size))
