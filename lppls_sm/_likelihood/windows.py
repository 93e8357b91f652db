"""Windows that end together, and when they can share the sums of the search.

The multi-scale analysis, the scans and the tests all ask here. Sums are shared only where that is
exact: a subclass may make its response, its weights or its basis from its window.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np

from .._core.arrays import TINY, Array
from .._core.curve import Curve
from .._core.fast import should_compile
from .._core.noise import Noise
from .._core.problem import Box, Problem
from .._core.weights import newest_block
from .._search.best_fit import best_fits
from .._search.newton import Optima
from .base import Likelihood
from .errors import KINDS
from .gaussian import GaussianLikelihood
from .options import FitOptions

# A basis is sampled with tau at these shares of a span, and the shapes at these of their ranges.
_PROBED_TAU = np.geomspace(1e-4, 2, 64)
_PROBED_SHARES = np.array([[0.13], [0.47], [0.91]])
# Inside the data, a test tries tc at every sampling interval if that makes at most this many.
_MOST_STEPS = 500
# A replicate costs about as much as this many evaluations of each window.
_EVALUATIONS = 100


def mean_fingerprint(likelihood: Likelihood, box: Box, span: float) -> bytes:
    """Sample the basis in `box`, for windows up to that `span`.

    A variant's basis may depend on its window, as the Landau model's does.
    """
    if likelihood.basis.log_periodic:
        return b""
    shape = (box.lower + _PROBED_SHARES * box.width).T[:, :, None]
    columns = likelihood.basis.columns(span * _PROBED_TAU, shape)
    return hashlib.sha256(b"".join(column.tobytes() for column in columns)).digest()


def same_sums(windows: Sequence[Likelihood], box: Box) -> bool:
    """Tell whether windows, from the shortest, would share their sums if they had the same data."""
    span = windows[-1].data.axis.span
    if not windows[-1].from_sums:
        return False
    return len({mean_fingerprint(window, box, span) for window in windows}) == 1


def _is_tail(shorter: Likelihood, longer: Likelihood) -> bool:
    """Tell whether one window is the newest observations of the other, errors and all."""
    a, b = shorter.data, longer.data
    if a.nobs > b.nobs or a.exog_names != b.exog_names or not shorter.from_sums:
        return False
    for own, other in ((a.y, b.y), (a.axis.positions, b.axis.positions), (a.exog, b.exog)):
        if own is not None and other is not None and not np.array_equal(own, other[-a.nobs :]):
            return False
    return shorter.errors.is_tail_of(longer.errors)


def shared_curves(windows: Sequence[Likelihood], options: FitOptions) -> list[Curve] | None:
    """Return each window's curve of ``tc`` from one search, if they can share its sums."""
    longest = windows[-1]
    if not (same_sums(windows, options.box) and all(_is_tail(one, longest) for one in windows)):
        return None
    sizes, which = np.unique([window.data.nobs for window in windows], return_inverse=True)
    curves = GaussianLikelihood.like(longest).tc_curves(options, sizes)
    return [curves[i] for i in which]


def runs_that_share(windows: Sequence[Likelihood], box: Box) -> list[list[Likelihood]]:
    """Cut windows, from the shortest to the longest, into runs that can share their sums."""
    means = [mean_fingerprint(window, box, windows[-1].data.axis.span) for window in windows]
    runs = [[windows[0]]]
    for (shorter, its_mean), (window, mean) in pairwise(zip(windows, means, strict=True)):
        if mean == its_mean and shorter.data.nobs < window.data.nobs and _is_tail(shorter, window):
            runs[-1].append(window)
        else:
            runs.append([window])
    return runs


def sizes_that_share(y: Array, sizes: Sequence[int], errors: str) -> list[tuple[int, ...]]:
    """Return those runs for a class that takes its prices as they are, without any model.

    Robust weights differ in the windows that are too short to hold the newest returns.
    """
    fewest = newest_block(np.diff(y)[::-1]) + 1 if KINDS[errors].robust else 0
    return [tuple(run) for _, run in groupby(sizes, lambda size: min(size, fewest))]


@dataclass(frozen=True)
class SearchedWindow:
    """A window's `likelihood`, with the horizon and the bounds within which a test searches it."""

    likelihood: Likelihood
    options: FitOptions

    def __post_init__(self) -> None:
        self.likelihood.require_gaussian_nulls()

    @property
    def k_mean(self) -> int:
        """The number of parameters of the mean that are estimated."""
        return len(self.likelihood.names.mean) - int(self.options.box.fixed.sum())

    def problem(self, samples: Array, noise: Noise) -> Problem:
        """Return the problem of the newest observations of `samples`, one series a row."""
        return replace(self.likelihood.problem(self.options.box, samples), noise=noise)

    def _step(self) -> float:
        grid, spacing = self.options.grid.values, self.likelihood.data.axis.spacing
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


def lowest_costs(windows: Sequence[SearchedWindow], samples: Array, noise: Noise) -> Array:
    """Return the lowest cost by (series, window), for `samples` of the longest window."""
    likelihoods, longest = [window.likelihood for window in windows], windows[-1]
    sizes = np.array([likelihood.data.nobs for likelihood in likelihoods])
    if same_sums(likelihoods, longest.options.box):
        return longest.optima(samples, noise, sizes).cost.reshape(len(samples), -1)
    costs = [one.optima(samples, noise, sizes[i : i + 1]).cost for i, one in enumerate(windows)]
    return np.column_stack(costs)


def _proportional(part: Array, whole: Array) -> bool:
    """Tell whether `part` is a multiple of the end of `whole`."""
    end = whole[-len(part) :]
    multiple = end * (part @ end) / (end @ end + TINY)
    return bool(np.allclose(part, multiple, rtol=0, atol=1e-8 * np.abs(part).max()))


def require_one_series(windows: Sequence[Likelihood]) -> None:
    """Refuse windows that are not the newest rows of the last one, up to units.

    Every replicate of a test is drawn for that window, and cut to give the others.
    """
    longest = windows[-1]
    whole = longest.data.require("lr_test")
    for window in windows:
        pairs = [(np.diff(window.data.require("lr_test")), np.diff(whole))]
        if window.errors.given is not None and longest.errors.given is not None:
            pairs.append((window.errors.given, longest.errors.given))
        if window.label != longest.label or not all(_proportional(*pair) for pair in pairs):
            raise ValueError(
                f"{window.title} gives each window a response, weights or errors of its own, so "
                "they cannot be tested together; test one, with scales[window].lr_test()"
            )
