"""The likelihood that a subclass defines, which is known only by its values."""

from __future__ import annotations

import hashlib
import itertools
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from statsmodels.regression.linear_model import PredictionResults

from .. import _checks as checks
from .._core.arrays import Array, ceil_divide
from .._core.blas import one_blas_thread
from .._core.curve import Curve
from .._core.estimates import Estimates
from .._core.intervals import Profile
from .._core.problem import TC, Box, Problem
from .._parallel import tracked
from .._search.numerical import NumericalSearch, Solution, Stopping
from .._search.numerical_profile import (
    NumericalProfile,
    best_fit,
    coarse_tcs,
    repeatable_and_quiet,
    tc_curve,
)
from .._search.objective import Differences, Objective
from .._typing import Params, Seed
from .bands import SimulatedPrediction
from .base import Differentiable, InverseInformation, Likelihood, NewData, Wording, in_order
from .errors import ErrorModel
from .gaussian import GaussianLikelihood
from .hooks import BY_OBSERVATION, depth, likelihood_hook
from .options import FitOptions

# An extra parameter is first tried at these shares of its range, in at most so many combinations.
_START_SHARES, _MOST_STARTS = np.array([0.5, 0.15, 0.85]), 81
# A density must fall if the curve moves by this many ranges of the data, or sigma2 grows this much.
_FAR, _WIDE = 100, 1e20
# A fingerprint takes the parameters at these shares of their ranges.
_PROBED_SHARES = (0.13, 0.47, 0.91)
# The intervals for a new price take this many simulated paths.
_PREDICTION_DRAWS = 2000
# If the likelihood does not exist at the Gaussian tc, about this many others are tried.
_FALLBACK_TCS = 40


def _spread_over(lower: float, upper: float) -> Array:
    """Return values of an extra parameter to start from."""
    distances = np.array([1.0, 0.1, 10.0])
    if np.isinf(upper):
        return lower + distances
    if np.isinf(lower):
        return upper - distances
    if lower > 0:
        return lower * (upper / lower) ** _START_SHARES
    return lower + (upper - lower) * _START_SHARES


@dataclass(frozen=True)
class OwnLikelihood(Likelihood):
    """The likelihood of a `model` that overrides these `methods`; its errors have that `name`."""

    model: Any
    methods: list[str]
    name: str

    wording = Wording(
        fallback_information="outer product of the scores",
        about_autocorrelation=(
            ". Unless the likelihood allows for that, the intervals are too narrow."
        ),
        instead_of_chi_squared=(
            "the likelihood ratio of nested LPPLS models need not be chi-squared; compare aic, "
            "or see whether likelihood_interval(name) holds the restricted value"
        ),
    )

    @property
    def label(self) -> str:
        return self.name

    @property
    def extra_box(self) -> Box:
        """A parameter that ``extra_bounds`` leaves out, or a bound of None, is unbounded."""
        bounds, pairs = self.model.extra_bounds, []
        for name in self.names.extra:
            lower, upper = checks.pair(f"the bounds of {name}", bounds.get(name, (None, None)))
            lower, upper = -np.inf if lower is None else lower, np.inf if upper is None else upper
            if not (checks.is_number(lower) and checks.is_number(upper) and lower <= upper):
                raise ValueError(
                    f"extra_bounds must give {name} two numbers with lower <= upper, not "
                    f"{bounds[name]!r}"
                )
            pairs.append((lower, upper))
        return Box.of(np.array(pairs, dtype=float))

    # Its values. Here ``tc`` is an offset from the last observation.

    @cached_property
    def _by_observation(self) -> bool:
        """Whether the likelihood is known for each observation, and not only as a total."""
        latest = min(depth(self.model, name) for name in BY_OBSERVATION)
        return "loglike" not in self.methods or latest <= depth(self.model, "loglike")

    def _as_positions(self, params: Array) -> Array:
        out = params.copy()
        out[0] += self.data.axis.origin
        return out

    def _total(self, params: Array) -> Array:
        total = np.asarray(self.model.loglike(self._as_positions(params)), dtype=float)
        if total.size != 1:
            raise ValueError(f"{self.title}.loglike must return one number, not {total.size}")
        return total.reshape(1)

    def terms(self, params: Array) -> Array:
        """Return the log-likelihood of each observation or, failing that, only their total."""
        if not self._by_observation:
            return self._total(params)
        name = "nloglikeobs" if "nloglikeobs" in self.methods else "loglikeobs"
        terms = np.asarray(getattr(self.model, name)(self._as_positions(params)), dtype=float)
        if terms.shape != (self.data.nobs,):
            raise ValueError(
                f"the likelihood of {self.title} must have one value for each of the "
                f"{self.data.nobs} observations, but has the shape {terms.shape}; for a total, "
                "define loglike"
            )
        terms = -terms if name == "nloglikeobs" else terms
        if "loglike" in self.methods:  # it may add a penalty, which the observations then share
            return terms + (self._total(params) - terms.sum()) / self.data.nobs
        return terms

    def _check(self, params: Array) -> None:
        """Refuse what is no density, or ignores the weights or a parameter of the errors."""
        terms, names = self.terms, self.names.params
        with np.errstate(all="ignore"):
            value = terms(params).sum()
            if not np.isfinite(value):
                return
            for name in (*self.names.noise, "sigma2"):
                changed = params.copy()
                changed[names.index(name)] *= 0.5
                if changed[names.index(name)] and terms(changed).sum() == value:
                    advice = "use it" if name == "sigma2" else "use it, or fit with errors='iid'"
                    raise ValueError(
                        f"the likelihood of {self.title} does not depend on {name}, which is one "
                        f"of its parameters {list(names)}; {advice}"
                    )
            far, wide = params.copy(), params.copy()
            far[names.index("A")] += _FAR * np.ptp(self.model.endog)
            wide[names.index("sigma2")] *= _WIDE
            if terms(far).sum() > value:
                raise ValueError(
                    f"the likelihood of {self.title} rises when the curve is moved far from the "
                    "data; check its sign, since nloglikeobs is minus the log-density"
                )
            if terms(wide).sum() > value:
                raise ValueError(
                    f"the likelihood of {self.title} is higher for a huge sigma2; include the "
                    "density's normalising term, such as log(sigma2) / 2"
                )
            unweighted = self.model._without_weights()
            if unweighted is not None and unweighted.loglike(self._as_positions(params)) == (
                self.model.loglike(self._as_positions(params))
            ):
                raise ValueError(
                    f"the likelihood of {self.title} ignores self.weights, so weights= and "
                    "errors='robust' would have no effect; use them in it, or leave them out"
                )

    # Its optimum

    def _only_extra(self, given: Params) -> bool:
        return 0 < len(self.names.extra) == len(given)

    def _extra_starts(self, given: Params | None) -> Array:
        """Return rows of values of the extra parameters, first those of the start `given`."""
        box, extra, rows = self.extra_box, list(self.names.extra), []
        if not extra:
            return np.empty((1, 0))
        if given is not None and self._only_extra(given):
            rows.append(np.clip(in_order(given, extra, "start_params", float), *box))
        elif given is not None:
            rows.append(np.clip(self.vector(given, "start_params")[-len(extra) :], *box))
        unbounded = list(itertools.compress(extra, np.isinf(box.lower) & np.isinf(box.upper)))
        if unbounded and not rows:
            raise ValueError(
                f"{unbounded} have neither extra_bounds nor start_params; give one of them"
            )
        if not unbounded:
            choices = itertools.product(*itertools.starmap(_spread_over, box.pairs()))
            rows += map(np.array, itertools.islice(choices, _MOST_STARTS))
        return np.array(list(dict.fromkeys(map(tuple, rows))))

    def _objective(self, problem: Problem, noise: Array, sigma2: float, extra: Array) -> Objective:
        robust = None
        # Heavy tails and changing volatility can make basins that plain AR(1) errors lack.
        if self.errors.name == "ar1":
            robust = ErrorModel.of("robust", self.data.y, self.data.weights).noise()
        return Objective(problem, self.terms, self.extra_box, robust, noise, sigma2, extra)

    def _search(self, objective: Objective, stopping: Stopping) -> NumericalSearch:
        return NumericalSearch(objective, stopping)

    def _first_optimum(
        self,
        problem: Problem,
        gaussian: Estimates,
        starts: Array,
        tcs: Array,
        start: Array | None,
        stopping: Stopping,
    ) -> tuple[NumericalSearch, Solution]:
        """Check the likelihood at the one `gaussian` estimate, and maximise it at that ``tc``."""
        points = gaussian.points
        noise, sigma2 = points.noise[0], gaussian.ssr.item() / problem.nobs
        typical = np.median(starts, axis=0)
        self._check(
            np.r_[points.tc, points.shape[0], gaussian.coefficients[0], noise, sigma2, typical]
        )
        search = self._search(self._objective(problem, noise, sigma2, typical), stopping)
        first = search.first_optimum(gaussian, starts, tcs, start)
        return search.with_smoothness(first.position), first

    def tc_curve(
        self,
        options: FitOptions,
        start_params: Params | None = None,
        maxiter: int | None = None,
        progress: bool | None = False,
    ) -> Curve:
        given = self.start_params if start_params is None else start_params
        start = None if given is None or self._only_extra(given) else self._start(given, options)
        sizes, seeds = np.array([self.data.nobs]), self._as_seed(start)
        with one_blas_thread():  # since SciPy's path would magnify the rounding of its starts
            (gaussian,) = GaussianLikelihood.like(self).tc_curves(options, sizes, seeds)
        problem = self.problem(options.box)
        stopping = Stopping() if maxiter is None else Stopping(maxiter)
        track = partial(tracked, progress=progress, label="values of tc")
        with repeatable_and_quiet():
            starts, grid = self._extra_starts(given), options.grid.values
            tcs = grid[:: ceil_divide(len(grid), _FALLBACK_TCS)]
            search, first = self._first_optimum(problem, gaussian.mle, starts, tcs, start, stopping)
            smooth, sample = options.grid.smooth, options.sample_scores
            return tc_curve(search, first, gaussian, start, smooth, sample, track)

    @repeatable_and_quiet()
    def tc_profile(self, curve: Curve, options: FitOptions) -> Profile:
        problem, mle, k_noise = self.problem(options.box), curve.mle, len(self.names.noise)
        noise, _, extra = np.split(mle.points.noise[0], [k_noise, k_noise + 1])
        objective = self._objective(problem, noise, mle.ssr.item() / problem.nobs, extra)
        position = objective.position(mle.points.coordinates()[0], mle.coefficients[0])
        search = self._search(objective, Stopping()).with_smoothness(position)
        return NumericalProfile(search, curve, TC, options.grid.smooth, options.sample_scores)

    def best_fits(self, problem: Problem, sizes: Array, horizons: Box, step: float) -> Estimates:
        """Only copies of one window have the same `fingerprint`, so one search serves them all."""
        gaussian = GaussianLikelihood.like(self).best_fits(problem, sizes, horizons, step)
        tc_range = horizons.lower.item(), horizons.upper.item()
        starts = self._extra_starts(self.start_params)
        tcs = coarse_tcs(tc_range, tc_range, step)
        with repeatable_and_quiet():
            search, first = self._first_optimum(
                problem, gaussian[:1], starts, tcs, None, Stopping()
            )
            best = best_fit(search, first, tc_range, step)
        return best[np.zeros(len(gaussian), dtype=int)]

    def fingerprint(self, box: Box) -> bytes:
        y, names = self.data.require("a scan"), self.names
        starts = self._extra_starts(self.start_params)
        linear = np.r_[y.mean(), np.zeros(len(names.linear) + len(names.regressors))]
        digest = hashlib.sha256(y.tobytes() + starts.tobytes() + self.extra_box.pairs().tobytes())
        for share, extra in zip(_PROBED_SHARES, itertools.cycle(starts), strict=False):
            of_errors = np.r_[np.full(len(names.noise), share), share**4 * y.var(), extra]
            shape, coefficients = box.lower + share * box.width, linear + share * y.std() / len(y)
            params = np.r_[share * self.data.axis.span, shape, coefficients, of_errors]
            with np.errstate(all="ignore"):
                digest.update(self.terms(params).tobytes())
        return digest.digest()

    # Its derivatives and its adjustment

    def derivatives(self, params: Params, box: Box) -> Differentiable:
        vector, sigma2 = self.vector(params), np.mean(self.gaussian_density(params).white ** 2)
        extra = vector[self.names.params.index("sigma2") + 1 :]
        objective = self._objective(self.problem(box), self.noise_params(vector), sigma2, extra)
        return Differences(objective, objective.position_of(vector))

    def inverse_information(self, params: Array, free: Array, of_tc: Profile) -> InverseInformation:
        assert isinstance(of_tc, NumericalProfile)
        return InverseInformation(*of_tc.covariance())

    def is_adjusted(self, curve: Curve) -> bool:
        return bool(curve.min_cosine.any())

    def require_scores(self) -> None:
        if not self._by_observation:
            raise NotImplementedError(
                f"{self.title} defines only loglike, so its observations have no scores; define "
                "nloglikeobs or loglikeobs"
            )

    def require_gaussian_nulls(self) -> None:
        raise NotImplementedError(
            f"lr_test fits its nulls and their replicates under Gaussian errors, but {self.title} "
            "has its own likelihood; test LPPLSModel with errors='robust', or use acceleration_test"
        )

    # Its simulations, which come from the model's hooks

    def _drawn(
        self,
        params: Array,
        nobs: int,
        count: int,
        rng: np.random.Generator,
        purpose: str,
        hook: str = "simulate_errors",
    ) -> Array:
        """Return `count` rows of `nobs` errors from the model's `hook`, for that `purpose`."""
        if (draw := likelihood_hook(self.model, hook, self.methods)) is None:
            raise NotImplementedError(
                f"{purpose} needs draws from the errors of {self.title}, which has its own "
                f"likelihood; give that class a method {hook}(params, nobs, rng)"
            )
        draws = [draw(params.copy(), nobs, rng) for _ in range(count)]
        if any(np.shape(row) != (nobs,) or not np.isfinite(row).all() for row in draws):
            raise ValueError(f"{self.title}.{hook} must return {nobs} finite numbers")
        return np.array(draws, dtype=float)

    def _drawn_at(
        self, params: Array, offsets: Array, count: int, seed: Seed, purpose: str
    ) -> Array:
        """Return `count` rows of errors at `offsets`, from paths of consecutive observations."""
        steps = np.round(self.data.axis.steps_ahead(offsets)).astype(int)
        length = int(np.ptp(steps)) + 1
        count, rng = checks.replications("repetitions", count, length), np.random.default_rng(seed)
        return self._drawn(params, length, count, rng, purpose)[:, steps - steps.min()]

    def simulated_errors(self, params: Array, rows: NewData, count: int, seed: Seed) -> Array:
        return self._drawn_at(params, rows.offsets, count, seed, "simulate").T

    def resampled_errors(
        self,
        params: Array,
        resid: Array,
        count: int,
        rng: np.random.Generator,
        purpose: str,
        block: int | None = None,
    ) -> Array:
        if block is not None:
            raise ValueError(f"{self.title} draws its own errors, so it has no block bootstrap")
        backwards = self.model._with_response(self.model.endog[::-1].copy())
        if backwards.loglike(params) == self.model.loglike(params):
            raise ValueError(
                f"the likelihood of {self.title} does not read self.endog or self.residuals, so it "
                "cannot be fitted to resampled prices; do not keep a copy of them in __init__"
            )
        return self._drawn(params, len(resid), count, rng, purpose)

    def _errors_of_new_prices(self, params: Array, offsets: Array, conditional: bool) -> Array:
        """Draw errors by (offset, draw); if `conditional`, less what remains of the last one.

        After the sample, those of a model with ``simulate_next_errors`` continue its own.
        """
        purpose, hook = "an interval for a new price", "simulate_next_errors"
        errors = self._drawn_at(params, np.r_[0.0, offsets], _PREDICTION_DRAWS, 0, purpose)
        if not conditional:
            return errors[:, 1:].T
        remains, later = self.remaining_share(params, offsets), offsets > 0
        errors = errors[:, 1:] - errors[:, :1] * remains
        if later.any() and likelihood_hook(self.model, hook, self.methods):
            steps = np.maximum(np.round(self.data.axis.steps_ahead(offsets[later])), 1).astype(int)
            rng, last = np.random.default_rng(0), self.gaussian_density(params).resid[-1]
            paths = self._drawn(params, int(steps.max()), len(errors), rng, purpose, hook)
            errors[:, later] = paths[:, steps - 1] - remains[later] * last
        return errors.T

    def with_new_price(
        self, mean: PredictionResults, params: Array, rows: NewData, conditional: bool, scale: float
    ) -> PredictionResults:
        draw = partial(self._errors_of_new_prices, params, rows.offsets, conditional)
        return SimulatedPrediction(mean, draw)
