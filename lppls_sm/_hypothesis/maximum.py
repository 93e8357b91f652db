"""The maximum of a model's likelihood, for many series on the same times."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.optimize import least_squares

from .._core.arrays import TINY, Array
from .._core.fast import should_compile
from .._core.noise import Noise
from .._core.problem import Box, Problem
from .._likelihood.base import Specification
from .._likelihood.options import FitOptions
from .._search.best_fit import best_fits
from .._search.newton import Optima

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


# JOINED: Check what a likelihood ratio assumes: a null inside the model, and windows of one series.

# The means are compared at these multiples of the window's length from tc, and with the null's
# shape parameters at these shares of their ranges.
_PROBED_TAU, _PROBED_SHARES = np.geomspace(0.01, 2, 60), (0.13, 0.47, 0.91)
# A column lies in a span if less than this share of its length is left over.
_TOLERANCE = 1e-5
# Shape parameters that the null lacks are tried on a grid of about this many points, of which so
# many are refined.
_GRID_POINTS, _REFINED = 400, 3


def _columns(search: Search, shape: Array) -> Array:
    """Return the basis functions, centred and of length 1, by (tau, function)."""
    tau = search.spec.data.axis.span * _PROBED_TAU
    columns = np.column_stack(
        [column.ravel() for column in search.spec.basis.columns(tau[None], [*shape[:, None, None]])]
    )
    columns = columns - columns.mean(axis=0)
    return columns / (np.linalg.norm(columns, axis=0) + TINY)


def _can_match(model: Search, wanted: Array, known: dict[str, float]) -> bool:
    """Tell whether the `model` spans the `wanted` columns somewhere in its bounds.

    The search starts from the `known` values of the shape parameters that it shares by name.
    """
    box, names = model.options.box, model.spec.names.shape
    free = ~box.fixed

    def left_over(values: Array) -> Array:
        shape = box.lower.copy()
        shape[free] = values
        columns = _columns(model, shape)
        return (wanted - columns @ np.linalg.lstsq(columns, wanted, rcond=1e-10)[0]).ravel()

    points = round(_GRID_POINTS ** (1 / max(len(set(names) - set(known)), 1)))
    axes = [
        [np.clip(known[name], low, high)] if name in known else np.linspace(low, high, points)
        for name, (low, high), varies in zip(names, box.pairs(), free, strict=True)
        if varies
    ]
    starts = sorted(map(np.array, product(*axes)), key=lambda at: np.linalg.norm(left_over(at)))
    if np.linalg.norm(left_over(starts[0])) < _TOLERANCE:
        return True
    bounds = box.lower[free], box.upper[free]
    refined = (least_squares(left_over, at, bounds=bounds, gtol=1e-14) for at in starts[:_REFINED])
    return bool(free.any()) and any(np.linalg.norm(found.fun) < _TOLERANCE for found in refined)


def require_nested(null: Search, model: Search) -> None:
    """Refuse a `null` that is no special case of the `model`, within the bounds searched."""
    opening = f"null must be nested in {model.spec.title}, but {null.spec.title}"
    if null.k_mean >= model.k_mean:
        raise ValueError(f"{opening} has no fewer parameters")
    box = null.options.box
    for share in _PROBED_SHARES:
        shape = box.lower + share * box.width
        known = dict(zip(null.spec.names.shape, shape, strict=True))
        if not _can_match(model, _columns(null, shape), known):
            at = ", ".join(f"{name} = {value:.3g}" for name, value in known.items())
            raise ValueError(
                f"{opening} has a curve, at {at}, that the model cannot draw within its bounds; "
                "compare such models by their AIC, with compare_fits"
            )


def _proportional(part: Array, whole: Array) -> bool:
    """Tell whether `part` is a multiple of the end of `whole`."""
    end = whole[-len(part) :]
    multiple = end * (part @ end) / (end @ end + TINY)
    return bool(np.allclose(part, multiple, rtol=0, atol=1e-8 * np.abs(part).max()))


def require_one_series(searches: list[Search]) -> None:
    """Refuse windows that are not the newest rows of the last one, up to units.

    Every replicate is drawn for that window, and cut to give the others.
    """
    longest = searches[-1].spec
    whole = longest.data.require("lr_test")
    for spec in (search.spec for search in searches):
        pairs = [(np.diff(spec.data.require("lr_test")), np.diff(whole))]
        weights = spec.errors.given, longest.errors.given
        if weights[0] is not None and weights[1] is not None:
            pairs.append((weights[0], weights[1]))
        alike = (
            spec.errors.name == longest.errors.name and spec.data.weighted == longest.data.weighted
        )
        if not alike or not all(_proportional(*pair) for pair in pairs):
            raise ValueError(
                f"{spec.title} gives each window a response, weights or errors of its own, so "
                "they cannot be tested together; test one, with scales[window].lr_test()"
            )
