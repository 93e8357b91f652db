"""The noise: Gaussian errors whose covariance is ``sigma2 * inv(K)``, with ``K = P'P``.

``P`` is the whitening filter and ``K`` the precision. In the paper both are the identity. Arrays
have points on their first axis and observations on their last, newest first, and are zero beyond
each point's window. Only `Noise.errors` and the `Resampler` take them oldest first, as they arise.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from .arrays import Array, ceil_divide
from .linalg import log_abs_det

#: Sums of products of columns. Lists of them combine linearly, item by item.
Sums: TypeAlias = list[Array]
# As shares of a parameter's range: the step of a central difference, and Newton's first step.
_DIFFERENCE_STEP, _FIRST_STEP = 2e-5, 0.1
# The likelihood of the variance is traced over these multiples of a parameter's standard error.
_NEIGHBOURHOOD = np.linspace(-5, 5, 11)


class Windows(NamedTuple):
    """A batch of windows: the noise's `params`, by (window, parameter), and each `size`."""

    params: Array
    size: Array

    @property
    def oldest(self) -> tuple[Array, Array]:
        """The index of the oldest observation of each window."""
        return np.arange(len(self.size)), self.size - 1

    def inside(self) -> Array:
        """Mark the observations of each window."""
        return np.arange(self.size.max()) < self.size[:, None]


class Term(NamedTuple):
    """The products of observation ``i + left`` of one column with ``i + right`` of another.

    The screen sums them, times ``weights[i]`` if given, over every ``i`` for which both lie in
    the window. `right` equals `left`, or is one more; then the mirror image is added.
    """

    left: int = 0
    right: int = 0
    weights: Array | None = None


class ScreenSums(NamedTuple):
    """The screen's sums for one window of `size` observations.

    `totals` has an entry for each of the noise's `terms`. ``at(i)`` gives the
    unweighted products at observation `i` alone, which must be the newest or the oldest.
    """

    size: int
    totals: list[Sums]
    at: Callable[[int], Sums]


class Screened(NamedTuple):
    """The lowest cost at each grid point, and the noise's parameters that give it.

    `whitened` holds the sums of the whitened columns, at a typical value of those parameters.
    """

    cost: Array
    params: Sequence[Array]
    whitened: Sums


class Nodes(NamedTuple):
    """Rows of the noise's `params` to integrate over, and the `prior` probability of each row."""

    params: Array
    prior: float


class Recursion(NamedTuple):
    """Errors in the order of time: each is `kept` times the last, plus a `fresh` variance."""

    kept: Array
    fresh: Array

    def errors(self, innovations: Array) -> Array:
        """Return the errors for `innovations` of variance 1, by (observation, series)."""
        return _accumulated(self.kept, np.sqrt(self.fresh)[:, None] * innovations)

    def variances(self, of_innovations: Array) -> Array:
        """Return the variance of each error, given that of each innovation."""
        return _accumulated(self.kept**2, self.fresh * of_innovations)


def _accumulated(kept: Array, added: Array) -> Array:
    """Run ``x[i] = kept[i] x[i - 1] + added[i]`` along the first axis."""
    out = added.copy()
    for i in np.flatnonzero(kept):
        out[i] += kept[i] * out[i - 1]
    return out


class _Filter(NamedTuple):
    """``P`` by (window, age): an error less `kept` times the one before, times `root`."""

    kept: Array
    root: Array


class Noise(ABC):
    """An error model, in which each error may depend on the one before.

    A new one needs only `names`, `bounds`, `variance` and `persistence`. All else follows from
    those, with central differences for derivatives, and may be overridden by closed forms.
    """

    #: The parameters besides the variance, and their bounds.
    names: tuple[str, ...] = ()
    bounds: tuple[tuple[float, float], ...] = ()
    #: Optima that differ by more than this in a parameter may lie in different basins.
    resolution = np.inf
    #: How many earlier errors each innovation depends on.
    order = 0
    #: Whether ``K`` is the identity, so that whitening can be skipped.
    spherical = False
    #: Whether ``P`` is the filter of AR(1) errors, or none, followed by `root_weights`. The
    #: compiled projection knows that form.
    first_order = False
    #: Whether the integrated likelihood can take it, and the parameters that set its prior.
    integrable = False
    reference: tuple[float, ...] = ()
    #: The typical size of the diagonal of ``K``.
    scale = 1.0
    #: What the screen must sum.
    terms: Sequence[Term] = (Term(),)

    @abstractmethod
    def variance(self, params: Array, ages: Array) -> Array:
        """Return the variance over ``sigma2`` of the errors so many observations before the last.

        Each row of `params` is a parameter, and broadcasts against `ages`. Ages beyond the sample
        are negative. Weights are left out, here and in `persistence`, since they are not known at
        other times.
        """

    @abstractmethod
    def persistence(self, params: Array, steps: Array) -> Array:
        """Return the share of an error that is expected to remain so many `steps` later."""

    # Whitening

    def _moments(self, at: Windows) -> tuple[Array, Array, Array]:
        """Return each error's variance, that of the one before, and the share kept of that one."""
        params, ages = at.params.T[:, :, None], np.arange(at.size.max())
        kept = self.persistence(params, np.ones(len(ages))) * (ages < at.size[:, None] - 1)
        return self.variance(params, ages), self.variance(params, ages + 1), kept

    def _filter(self, at: Windows) -> _Filter:
        variance, before, kept = self._moments(at)
        return _Filter(kept, at.inside() / np.sqrt(variance - kept**2 * before))

    def whiten(self, values: Array, at: Windows) -> Array:
        """Return ``P values``."""
        kept, root = (part if values.ndim == 2 else part[:, None] for part in self._filter(at))
        out = values.copy()
        out[..., :-1] -= kept[..., :-1] * values[..., 1:]
        return out * root

    def precision_times(self, white: Array, at: Windows) -> Array:
        """Return ``K r = P' white``, which is exactly as orthogonal to the design as `white`."""
        kept, root = self._filter(at)
        out = white * root
        out[:, 1:] -= kept[:, :-1] * out[:, :-1]
        return out

    def log_jacobian(self, at: Windows) -> Array:
        """Return twice the logarithm of the diagonal of ``P``, which sums to ``ln|K|``."""
        return 2 * np.log(np.where(at.inside(), self._filter(at).root, 1.0))

    def cost_factor(self, at: Windows) -> Array:
        """Return ``|K|^(-1/n)``. The MLE minimises the *cost*, the whitened SSR times this."""
        return np.exp(-self.log_jacobian(at).sum(axis=1) / at.size)

    def log_det(self, params: Array, size: int) -> Array:
        """Return ``ln|K|`` of a window of that `size`, for each row of `params`."""
        return -size * np.log(self.cost_factor(Windows(params, np.full(len(params), size))))

    def root_weights(self, n: int) -> tuple[Array, Array]:
        """Return the roots of the newest `n` weights: within a window, and at its start."""
        return np.ones(n), np.ones(n)

    def admits(self, params: Array) -> bool:
        """Tell whether the likelihood exists at one window's `params`."""
        return True

    # The search

    def screen(self, sums: ScreenSums, ssr: Callable[[Sums], Array]) -> Screened:
        """Minimise the cost roughly; `ssr` solves least squares from whitened sums.

        By default it is the plain SSR, which finds the basins only of errors that are not far from
        independent, and each parameter starts from the middle of its range.
        """
        cost = ssr(sums.totals[0])
        middles = [np.full_like(cost, np.mean(ends)) for ends in self.bounds]
        return Screened(cost, middles, sums.totals[0])

    def whitened_sums(self, sums: ScreenSums) -> Callable[[Array], Sums]:
        """Return the sums of the whitened columns, as a function of one window's parameters.

        Only an `integrable` noise has this, and `quadrature`.
        """
        raise NotImplementedError

    def quadrature(self, estimates: Array, size: int, fineness: float) -> Nodes:
        """Return values of the parameters around the plausible `estimates`."""
        raise NotImplementedError

    def first_step(self, at: Windows) -> Array:
        """Return how far Newton's method may move each parameter at first."""
        return np.array([_FIRST_STEP * (upper - lower) for lower, upper in self.bounds])

    def neighbourhood(self, at: Windows) -> list[Array]:
        """Return, for each parameter, values that span those plausible near one window's."""
        errors = np.sqrt(np.linalg.inv(self.information(at)[0]).diagonal())
        rows = zip(at.params[0], errors, self.bounds, strict=True)
        return [np.clip(value + error * _NEIGHBOURHOOD, *ends) for value, error, ends in rows]

    # Derivatives, with an axis of the parameters after that of the points

    def _slopes(self, function: Callable[[Windows], Array], at: Windows) -> Array:
        def moved(step: Array) -> Array:
            return function(Windows(at.params + step, at.size))

        steps = np.diag(_DIFFERENCE_STEP * np.ptp(self.bounds, axis=1))
        return np.stack([(moved(step) - moved(-step)) / (2 * step.sum()) for step in steps], axis=1)

    def precision_derivatives(self, resid: Array, at: Windows) -> tuple[Array, Array]:
        """Return ``K' r`` and ``r' K'' r / 2``, where a prime differentiates by a parameter."""

        def slopes(at: Windows) -> Array:
            return self._slopes(lambda at: self.precision_times(self.whiten(resid, at), at), at)

        return slopes(at), np.einsum("bijn,bn->bij", self._slopes(slopes, at), resid) / 2

    def log_cost_factor_derivatives(self, at: Windows) -> tuple[Array, Array]:
        """Return the first two derivatives of the logarithm of `cost_factor`."""
        slopes = partial(self._slopes, lambda at: np.log(self.cost_factor(at)))
        return slopes(at), self._slopes(slopes, at)

    def scores(self, resid: Array, white: Array, sigma2: Array, at: Windows) -> Array:
        """Return each observation's derivatives of the log-likelihood."""

        def log_density(at: Windows) -> Array:
            return (self.log_jacobian(at) - self.whiten(resid, at) ** 2 / sigma2[:, None]) / 2

        return self._slopes(log_density, at)

    def _trace(self, at: Windows, truth: Windows) -> Array:
        """Return ``tr(K(at) inv(K(truth)))``, the expected SSR of errors whitened `at`."""
        (kept, root), (variance, before, true_kept) = self._filter(at), self._moments(truth)
        return (root**2 * (variance + kept * (kept - 2 * true_kept) * before)).sum(axis=1)

    def _score_covariance(self, at: Windows, truth: Windows) -> Array:
        """Return the parameters' block of eq. 31, with that of ``sigma2`` eliminated."""

        def by_own(truth: Windows) -> Array:
            return self._slopes(partial(self._trace, truth=truth), at)

        by_truth = self._slopes(partial(self._trace, at), truth) / self._trace(at, truth)[:, None]
        return (by_truth[:, :, None] * by_own(truth)[:, None] - self._slopes(by_own, truth)) / 2

    def information(self, at: Windows) -> Array:
        """Return the expected information of the parameters, with ``sigma2`` profiled out."""
        return self._score_covariance(at, at)

    def log_score_covariance(self, at: Windows, mle: Array) -> Array:
        """Return ``ln|det|`` of the block of ``Sigma`` (eq. 31) for the parameters and ``sigma2``.

        Its entries are ``-tr(d inv(Omega_1) d Omega_2) / 2``, where 1 is the conditional fit
        `at`, and 2 the full MLE, whose parameters are `mle`. Powers of the two variances,
        which factor out, are left to the caller, as is the iid value ``n / 2``.
        """
        truth = Windows(mle, at.size)
        of_variance = np.log(self._trace(at, truth) / at.size)
        return log_abs_det(self._score_covariance(at, truth)) + of_variance

    # Drawing errors

    def recursion(self, params: Array, ages: Array, steps: Array) -> Recursion:
        """Link errors at decreasing `ages`, which lie whole `steps` of observations apart."""
        variance, kept = self.variance(params, ages), np.r_[0.0, self.persistence(params, steps)]
        return Recursion(kept, np.maximum(variance - kept**2 * np.r_[0.0, variance[:-1]], 0.0))

    def errors(self, params: Array, innovations: Array) -> Array:
        """Undo `whiten`, for the `innovations` of one window by (series, observation)."""
        count = innovations.shape[1]
        ages, steps = np.arange(count)[::-1], np.ones(count - 1)
        return self.recursion(params, ages, steps).errors(innovations.T).T

    def without_bias(self, params: Array, k_mean: int, size: int) -> Array:
        """Correct `params` for having been estimated beside a mean with `k_mean` parameters."""
        return params


class IndependentNoise(Noise):
    """Independent errors of equal variance, as in the paper. The cost is the plain SSR."""

    spherical = first_order = integrable = True

    def whiten(self, values: Array, at: Windows) -> Array:
        return values

    def precision_times(self, white: Array, at: Windows) -> Array:
        return white

    def log_jacobian(self, at: Windows) -> Array:
        return np.zeros((len(at.size), at.size.max()))

    def cost_factor(self, at: Windows) -> Array:
        return np.ones(len(at.size))

    def variance(self, params: Array, ages: Array) -> Array:
        return np.ones(len(ages))

    def persistence(self, params: Array, steps: Array) -> Array:
        return (steps == 0).astype(float)

    def whitened_sums(self, sums: ScreenSums) -> Callable[[Array], Sums]:
        return lambda params: sums.totals[0]

    def quadrature(self, estimates: Array, size: int, fineness: float) -> Nodes:
        return Nodes(np.empty((1, 0)), 1.0)


class Resampler(NamedTuple):
    """Draws errors like a fit's residuals, for the bootstrap, for Trust and for the tests' nulls.

    It has a `noise` without weights, its fitted `params`, and the residuals to resample. `spread`
    is each innovation's standard deviation, relative to the others.
    """

    noise: Noise
    params: Array
    resid: Array
    spread: Array

    def _innovations(self, params: Array) -> Array:
        window = Windows(params[None], np.array([len(self.resid)]))
        return self.noise.whiten(self.resid[None, ::-1], window)[0, ::-1]

    def standardised(self) -> Array:
        """Return the innovations over their `spread`, with their heavy tails left in."""
        return self._innovations(self.params) / self.spread

    def drawn(self, count: int, rng: np.random.Generator, block: int = 1) -> Array:
        """Return `count` rows of errors, from innovations drawn in circular blocks.

        Each time keeps its spread.
        """
        innovations, n = self.standardised(), len(self.resid)
        starts = rng.integers(n, size=(count, ceil_divide(n, block), 1))
        picks = ((starts + np.arange(block)) % n).reshape(count, -1)[:, :n]
        centred = innovations - innovations.mean()
        return self.noise.errors(self.params, self.spread * centred[picks])

    def flipped(self, signs: Array, k_mean: int) -> Array:
        """Return a row of errors for each row of `signs`, which multiply the innovations.

        The noise's parameters are corrected for a mean with `k_mean` of its own. The oldest
        error keeps its size.
        """
        params = self.noise.without_bias(self.params, k_mean, len(self.resid))
        innovations = np.r_[self._innovations(params)[0], self._innovations(self.params)[1:]]
        return self.noise.errors(params, signs * innovations)
