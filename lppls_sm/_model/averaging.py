"""Weigh a fit's model against a power law and a random walk, and average their forecasts."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from .._checks import MAX_DRAWS, warn_at_caller, within_limit
from .._core.arrays import Array
from .._core.noise import Nodes
from .._core.paths import drawn_moves, expected_paths, fitted_walk
from .._core.problem import Box, Problem, shared_bounds
from .._core.variant_mean import DIFFERENCE_STEP, UserBasis
from .._hypothesis.acceleration import returns_persist
from .._hypothesis.nulls import persistent_errors
from .._likelihood.bands import Prediction, SimulatedPrediction
from .._likelihood.base import NewData
from .._search.quadrature import Posterior, Region, plausible_region, posterior
from .constraints import is_antibubble
from .diagnostics import weights_warning
from .fit import Fit
from .interval_methods import INTEGRATED

_WALK, _POWER_LAW = "random walk", "power law"
# The parameters are drawn this many times. Each draw gives two paths, with opposite shocks.
_DRAWS = 2000
# A forecast holds about this many arrays with a number for each step and draw.
_ARRAYS = 10
_POWER = UserBasis(("m",), 1, lambda tau, m: (tau**m,), None, (DIFFERENCE_STEP,))
# The bounds of the power law's m, for a variant that has none.
_USUAL_M = Box.of(np.array([0.01, 2.0]))


class _Rival(NamedTuple):
    """One of the models that are compared."""

    problem: Problem
    posterior: Posterior


def _is_power_law(problem: Problem) -> bool:
    if problem.basis.names != _POWER.names or problem.basis.width != _POWER.width:
        return False
    tau, m = problem.lag[1:], problem.box.upper
    return np.allclose(problem.basis.columns(tau, [m]), tau**m)


def _integrated_rivals(fit: Fit) -> dict[str, _Rival]:
    """Give all the same regressors and weights, and errors that can come close to a walk."""
    fit.data.require("weighing the model against a random walk")
    likelihood = replace(fit.likelihood, errors=persistent_errors(fit.likelihood.errors))
    model, horizon = likelihood.problem(fit.options.box), fit.curve.points.tc[[0, -1]]
    noise, rng = model.noise, np.random.default_rng(0)

    def rival(problem: Problem, horizon: Array, region: Region) -> _Rival:
        return _Rival(problem, posterior(problem, horizon, region, _DRAWS, rng))

    if likelihood.errors is fit.likelihood.errors:
        region = plausible_region(model, fit.curve)
    else:  # the profile under independent errors rules out too much
        region = Region(horizon, noise.quadrature(np.array([fit.autocorrelation]), fit.nobs, 1))
    box = shared_bounds(fit.names.shape, model.box, _POWER.names, _USUAL_M)
    power_law = replace(model, basis=_POWER, box=box, nesting=None)
    # A power law leaves more in its errors than the model does, up to a random walk.
    of_power_law = noise.quadrature(np.append(region.nodes.params, noise.reference), fit.nobs, 1)
    # The walk may drift, or else any trend would pass for a bubble. A drift is a power law with
    # m = 1, whose tc is anywhere after the data.
    drift, later = replace(power_law, box=Box.of(np.ones(2))), fit.axis.span * np.array([1, 2])
    rivals = {
        _WALK: rival(drift, later, Region(later, Nodes(np.array([noise.reference]), 1.0))),
        _POWER_LAW: rival(power_law, horizon, Region(horizon, of_power_law)),
    }
    if not _is_power_law(model):
        rivals[likelihood.title] = rival(model, horizon, region)
    return rivals


def _rivals(fit: Fit) -> dict[str, _Rival]:
    return fit.cached("rivals", lambda: _integrated_rivals(fit))


def model_probabilities(fit: Fit) -> pd.Series:
    """Return the probability of each model, when all were equally likely beforehand."""
    INTEGRATED.require(fit.likelihood, "there are no model probabilities and no simulated paths")
    evidence = fit.keep(
        "log evidence",
        lambda: {name: rival.posterior.log_evidence for name, rival in _rivals(fit).items()},
    )

    def persist() -> bool:
        return returns_persist(np.diff(fit.data.require("the returns")), standard_errors=2)

    if fit.keep("returns persist", persist):
        warn_at_caller(
            "The returns persist from one observation to the next, as those of houses and of "
            "averaged prices do. A random walk then loses even without a bubble, so the model's "
            "probability is no evidence of one, and the bands of a forecast may be too narrow."
        )
    if caution := weights_warning(fit):
        warn_at_caller(caution)
    probabilities = softmax(list(evidence.values()))
    return pd.Series(probabilities, pd.Index(evidence, name="model"), name="probability")


def simulated_forecast(fit: Fit, rows: NewData) -> SimulatedPrediction:
    """Simulate the `rows` that follow the sample, with paths from each model by its probability."""
    fit.data.require("a forecast")
    within_limit(len(rows.offsets), MAX_DRAWS // (_DRAWS * _ARRAYS), "steps", "ask for fewer")
    shares, rivals, rng = model_probabilities(fit), _rivals(fit), np.random.default_rng(1)
    counts = np.diff(np.round(_DRAWS * np.r_[0.0, shares.cumsum()])).astype(int)
    walk = fitted_walk(rivals[_WALK].problem, _DRAWS, rng)
    parts, sigmas = [], []
    for (name, rival), count in zip(rivals.items(), counts, strict=True):
        if count:
            draws = (walk.draws if name == _WALK else rival.posterior.draws)[:count]
            ends = np.where(is_antibubble(draws.tc / fit.axis.span), np.inf, draws.tc)
            parts.append(expected_paths(rival.problem, draws, ends, rows.offsets, rows.exog))
            sigmas.append(draws.sigma)
    means, kept = map(np.hstack, zip(*parts, strict=True))
    means[:, : counts[0]] += walk.drift * np.arange(1, len(means) + 1)[:, None]
    weights = None if fit.data.weights is None else fit.data.weights[1:]
    scale = np.concatenate(sigmas) / walk.sigma
    drifts, errors = (scale * one for one in drawn_moves(walk.returns, weights, kept, rng))
    # In a random order, the first few paths are a fair sample of all.
    order = np.random.default_rng(2).permutation(2 * _DRAWS)
    means = np.hstack([means + drifts, means - drifts])[:, order]
    errors = np.hstack([errors, -errors])[:, order]
    moments = means.mean(axis=1), means.var(axis=1), errors.var(axis=1)
    forecast = SimulatedPrediction(Prediction(*moments, row_labels=rows.labels), errors.view, means)
    forecast.paths = pd.DataFrame(means + errors, rows.labels).rename_axis(columns="draw")
    return forecast
