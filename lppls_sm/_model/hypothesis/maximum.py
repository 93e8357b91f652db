"""The maximum of a model's likelihood, for many series on the same times."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._engine.arrays import Array
from ..._engine.fast import should_compile
from ..._engine.noise.base import Noise
from ..._engine.problem import Box, Problem
from ..._engine.search.joint import best_fits
from ..._engine.search.newton import Optima
from ..options import FitOptions
from ..specification import Specification

# Inside the data, tc is tried at every sampling interval if that makes at most this many.
_MOST_STEPS = 500
# A replicate costs about as much as this many evaluations of each window.
_EVALUATIONS = 100


def refuse_own_likelihood(spec: Specification) -> None:
    """Refuse a model with a likelihood of its own, which a Gaussian test would ignore."""
    if spec.own is not None:
        raise NotImplementedError(
            f"lr_test fits its nulls and their replicates under Gaussian errors, but {spec.title} "
            "has its own likelihood; test LPPLSModel with errors='robust', or use acceleration_test"
        )


@dataclass(frozen=True)
class Search:
    """A model's search over the horizon of a fit."""

    spec: Specification
    options: FitOptions

    @property
    def k_mean(self) -> int:
        """The number of parameters of the mean that are estimated."""
        return len(self.spec.names.mean) - int(self.options.box.fixed.sum())

    def problem(self, samples: Array, noise: Noise) -> Problem:
        """Return the problem of the newest observations of `samples`, one series a row."""
        newest = samples[:, -self.spec.data.nobs :]
        return replace(self.spec.problem(self.options.box, newest), noise=noise)

    def _step(self) -> float:
        grid, spacing = self.options.grid.values, self.spec.data.axis.spacing
        step = float(np.diff(grid).max())
        if (min(grid[-1], 0.0) - grid[0]) / spacing <= _MOST_STEPS:
            step = min(step, spacing)
        return min(step, grid[0]) if grid[0] > 0 else step

    def optima(self, samples: Array, noise: Noise, sizes: Array) -> Optima:
        """Return the best fit of each series, window by window."""
        work = _EVALUATIONS * len(samples) * sizes.sum()
        problem = replace(self.problem(samples, noise), compiled=should_compile(work))
        horizons = Box.of(np.tile(self.options.grid.values[[0, -1]], (len(sizes), 1)))
        return best_fits(problem, sizes, horizons, self._step())


def lowest_costs(searches: list[Search], samples: Array, noise: Noise) -> Array:
    """Return the lowest cost by (series, window), for nested windows of increasing length."""
    sizes, longest = np.array([search.spec.data.nobs for search in searches]), searches[-1]
    box, span = longest.options.box, longest.spec.data.axis.span
    if len({search.spec.fingerprint(box, span) for search in searches}) == 1:
        return longest.optima(samples, noise, sizes).cost.reshape(len(samples), -1)
    costs = [one.optima(samples, noise, sizes[i : i + 1]).cost for i, one in enumerate(searches)]
    return np.column_stack(costs)
