"""The residual and the circular block bootstrap."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..._checks import one_of, refits, whole_number
from ..._engine.arrays import Array
from ..._typing import Seed
from ..options import FitOptions
from ..parallel import run
from .fit import Fit

_SAMPLES_PER_TASK = 10

#: Returns the estimates for another response.
Refit = Callable[[Array, FitOptions], Array]


def _block_length(method: str, block_size: int | None, n: int) -> int:
    one_of("method", method, ("residual", "block"))
    if block_size is None:
        return 1 if method == "residual" else int(np.ceil(n ** (1 / 3)))
    if method == "residual":
        raise ValueError("block_size needs method='block'")
    length = whole_number("block_size", block_size)
    if length >= n:
        raise ValueError(f"block_size must be below the {n} observations, not {length}")
    return length


def resampled_errors(fit: Fit, nrep: int, method: str, block_size: int | None, seed: Seed) -> Array:
    """Return one row of errors for each replication, made from resampled innovations."""
    length, nrep = _block_length(method, block_size, fit.nobs), refits("nrep", nrep, fit.nobs)
    errors = fit.resampler().drawn(nrep, np.random.default_rng(seed), length)
    return errors * np.sqrt(fit.nobs / fit.df_resid)


def _refit_each(refit: Refit, samples: Array, options: FitOptions) -> list[Array]:
    return [refit(y, options) for y in samples]


def refit_samples(
    fit: Fit, refit: Refit, samples: Array, n_jobs: int | None, progress: bool | None
) -> pd.DataFrame:
    """Return one row of estimates for each row of `samples`."""
    tasks = [
        (refit, samples[first : first + _SAMPLES_PER_TASK], fit.options)
        for first in range(0, len(samples), _SAMPLES_PER_TASK)
    ]
    parts = run(_refit_each, tasks, n_jobs, progress, "bootstrap")
    return pd.DataFrame(np.vstack(list(parts)), columns=fit.spec.names.params)
