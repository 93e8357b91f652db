"""The Trust indicator of Sornette et al. (2015): how often a window qualifies under new noise."""

import hashlib
from dataclasses import replace

import numpy as np
import pandas as pd

from .._checks import MAX_FITS, refits, within_limit
from .._core.arrays import Array
from .._core.mean import Mean
from .._likelihood.base import Likelihood
from .._model.constraints import Constraints
from .._parallel import run
from .._typing import Columns, Mode, Seed
from .scan.jobs import Job, fit_nests, nest_of, stacked
from .scan.plan import Plan
from .scan.settings import Settings
from .scan.verdicts import qualifying

#: That paper's second filter, which it applies to the resampled series.
CONDITION_2 = replace(
    Constraints.preset("shanghai"), m=(0.01, 0.99), damping=1.0, relative_error=0.2
)
# Resampled series that are searched together.
_SERIES_PER_BATCH = 50


def resampled(likelihood: Likelihood, fit: Columns, reps: int, rng: np.random.Generator) -> Array:
    """Return `reps` rows of one window's fitted curve plus resampled errors."""
    y, (tc,) = likelihood.data.require("trust"), fit["tc_offset"]
    params = np.array([tc, *(fit[name].item() for name in likelihood.names.params[1:])])
    curve = Mean(
        likelihood.basis, params, tc - likelihood.data.axis.observed, likelihood.data.exog
    ).value
    params[0] += likelihood.data.axis.origin
    return curve + likelihood.resampled_errors(params, y - curve, reps, rng, "trust")


def _shares(
    job: Job, settings: Settings, rules: Constraints, mode: Mode, reps: int, entropy: int
) -> pd.Series:
    """Return the share of one window's resampled series that qualify, for each sign."""
    model, likelihood, fits = job.model(settings), job.likelihood(settings), []
    (fit,) = fit_nests([nest_of([likelihood], job, settings)], settings)
    # Seeding by the window's prices makes its draws the same whatever else is computed.
    own = hashlib.sha256(likelihood.data.require("trust").tobytes()).digest()[:8]
    rng = np.random.default_rng([entropy, int.from_bytes(own, "big")])
    for first in range(0, reps, _SERIES_PER_BATCH):
        samples = resampled(likelihood, fit, min(_SERIES_PER_BATCH, reps - first), rng)
        likelihoods = map(model._likelihood_for, samples)
        fits += fit_nests([nest_of([one], job, settings) for one in likelihoods], settings)
    return qualifying(pd.DataFrame(stacked(fits)), rules, mode).mean()


def trust(
    plan: Plan,
    rules: Constraints,
    mode: Mode,
    reps: int,
    seed: Seed,
    n_jobs: int | None,
    progress: bool | None,
) -> pd.DataFrame:
    """Return, for each date of the `plan`, the median share over its windows."""
    reps, count = refits("reps", reps, plan.settings.sizes[-1]), plan.dates["windows"].to_numpy()
    within_limit(reps * count.sum(), MAX_FITS, "fits", "take fewer dates, or lower reps")
    entropy = int(np.random.default_rng(seed).integers(2**62))
    tasks = [
        (job.window(size), plan.settings, rules, mode, reps, entropy)
        for job in plan.jobs
        for size in job.sizes
    ]
    shares = pd.DataFrame(
        list(run(_shares, tasks, n_jobs, progress, "windows")),
        columns=["positive", "negative"],
        dtype=float,
    )
    medians = shares.groupby(np.repeat(np.arange(len(count)), count)).median()
    return medians.reindex(range(len(count))).set_axis(plan.dates.index).join(plan.dates)
