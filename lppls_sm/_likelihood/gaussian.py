"""The Gaussian likelihood of the paper, with any noise. Nearly all of it has a closed form."""

from dataclasses import replace

import numpy as np
from statsmodels.regression.linear_model import PredictionResults

from .._core.arrays import Array
from .._core.curve import Curve
from .._core.estimates import Estimates, profile_loglike
from .._core.fast import should_compile
from .._core.intervals import Profile
from .._core.linalg import SINGULAR_PIVOT, inverse_cholesky
from .._core.noise import Recursion
from .._core.problem import TC, Box, Points, Problem
from .._search.best_fit import best_fits, describe
from .._search.gaussian_profile import GaussianProfile, tc_curves
from .._search.newton import polish
from .._typing import Params, Seed
from .base import Differentiable, InverseInformation, Likelihood, NewData, Wording
from .options import FitOptions

# The weight that stands for leaving an innovation out.
_NO_WEIGHT = 1e-8
# Simulated paths replace their random numbers in parts of this size, to spare memory.
_DRAWS_PER_PART = 5_000_000


class GaussianLikelihood(Likelihood):
    """The likelihood of eq. 16, whose linear coefficients and variance need no search."""

    from_sums = True
    wording = Wording(
        fallback_information="expected information",
        about_autocorrelation=(
            ", so the intervals are too narrow: fit with errors='robust' (--errors robust)."
        ),
        instead_of_chi_squared=(
            "the likelihood ratio of nested LPPLS models is not chi-squared; use lr_test with the "
            "smaller model's class, as in lr_test(PowerLawModel)"
        ),
    )

    @classmethod
    def like(cls, other: Likelihood) -> "GaussianLikelihood":
        """Return the Gaussian likelihood with the data, the mean and the noise of an `other`."""
        names = other.names._replace(extra=(), concentrated=True)
        mean = other.basis, other.nesting
        return cls(other.title, other.data, other.design, names, *mean, other.errors, None)

    @property
    def label(self) -> str:
        return f"weighted {self.errors.name}" if self.data.weighted else self.errors.name

    def tc_curve(
        self,
        options: FitOptions,
        start_params: Params | None = None,
        maxiter: int | None = None,
        progress: bool | None = False,
    ) -> Curve:
        start = self._start(self.start_params if start_params is None else start_params, options)
        return self.tc_curves(options, np.array([self.data.nobs]), self._as_seed(start))[0]

    def tc_curves(
        self, options: FitOptions, sizes: Array, seeds: Points | None = None
    ) -> list[Curve]:
        """Return the `tc_curve` of the newest so many observations, for increasing `sizes`."""
        compiled = should_compile(sizes.sum() * len(options.grid.values))
        problem = replace(self.problem(options.box), compiled=compiled)
        return tc_curves(problem, sizes, options.grid, options.sample_scores, seeds)

    def tc_profile(self, curve: Curve, options: FitOptions) -> Profile:
        problem = self.problem(options.box)
        return GaussianProfile(problem, curve, TC, options.grid.smooth, options.sample_scores)

    def best_fits(self, problem: Problem, sizes: Array, horizons: Box, step: float) -> Estimates:
        return describe(problem, best_fits(problem, sizes, horizons, step))

    def fingerprint(self, box: Box) -> bytes:
        return b""

    def without_observation(self, observation: int, curve: Curve, box: Box) -> Array | None:
        errors = self.errors
        # Robust errors have discounted that observation, and leaving it out takes weights.
        if errors.kind.robust or errors.kind.weighted is None:
            return None
        weights = np.ones(self.data.nobs) if errors.given is None else errors.given.copy()
        weights[observation : observation + 1 + self.noise.order] *= _NO_WEIGHT
        problem = replace(self.problem(box), noise=replace(errors, given=weights).noise())
        found = polish(problem, curve.points, problem.nuisance)
        return profile_loglike(found.cost, found.points.size)

    def derivatives(self, params: Params, box: Box) -> Differentiable:
        return self.gaussian_density(params)

    def inverse_information(self, params: Array, free: Array, of_tc: Profile) -> InverseInformation:
        density, block = self.gaussian_density(params), np.ix_(free, free)
        (root,), (pivot,) = inverse_cholesky(-density.hessian()[block][None], floor=SINGULAR_PIVOT)
        observed, matrix = bool(pivot > SINGULAR_PIVOT), np.zeros((len(free), len(free)))
        matrix[block] = root.T @ root if observed else density.inverse_expected_information(free)
        return InverseInformation(matrix, observed)

    @property
    def as_in_the_paper(self) -> bool:
        return self.errors.name == "iid"

    def _in_order_of_time(self, params: Array, rows: NewData) -> tuple[Array, Recursion]:
        """Sort the rows, and link their errors, however many observations apart they are."""
        order = np.argsort(rows.offsets, kind="stable")
        offsets = rows.offsets[order]
        ahead = self.data.axis.steps_ahead(offsets)
        steps = np.maximum(np.round(np.diff(ahead)), np.diff(offsets) > 0)
        return order, self.noise.recursion(self.noise_params(params), -ahead, steps)

    def simulated_errors(self, params: Array, rows: NewData, count: int, seed: Seed) -> Array:
        draws = np.random.default_rng(seed).standard_normal((len(rows.offsets), count))
        order, recursion = self._in_order_of_time(params, rows)
        scale = np.sqrt(params[self.names.params.index("sigma2")])
        spread, parts = np.sqrt(rows.variances[order, None]), 1 + draws.size // _DRAWS_PER_PART
        for part in np.array_split(draws, min(parts, count), axis=1):
            part[order] = scale * recursion.errors(spread * part)
        return draws

    def resampled_errors(
        self,
        params: Array,
        resid: Array,
        count: int,
        rng: np.random.Generator,
        purpose: str,
        block: int | None = None,
    ) -> Array:
        return self.resampler(params, resid).drawn(count, rng, block or 1)

    def with_new_price(
        self, mean: PredictionResults, params: Array, rows: NewData, conditional: bool, scale: float
    ) -> PredictionResults:
        remains = self.remaining_share(params, rows.offsets) if conditional else 0.0
        order, recursion = self._in_order_of_time(params, rows)
        unconditional = recursion.variances(rows.variances[order])[np.argsort(order)]
        mean.var_resid = scale * (1 - remains**2) * unconditional
        return mean
