"""The residual and the circular block bootstrap."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from .._checks import one_of, refits, whole_number
from .._core.arrays import Array
from .._likelihood.options import FitOptions
from .._parallel import run
from .._typing import Seed
from .fit import Fit

_SAMPLES_PER_TASK = 10

#: Returns the estimates for another response.
Refit = Callable[[Array, FitOptions, Array | None], Array]


def _block_length(method: str, block_size: int | None, n: int) -> int | None:
    one_of("method", method, ("residual", "block"))
    if block_size is None:
        return None if method == "residual" else int(np.ceil(n ** (1 / 3)))
    if method == "residual":
        raise ValueError("block_size needs method='block'")
    length = whole_number("block_size", block_size)
    if length >= n:
        raise ValueError(f"block_size must be below the {n} observations, not {length}")
    return length


def resampled_errors(fit: Fit, nrep: int, method: str, block_size: int | None, seed: Seed) -> Array:
    """Return one row of errors for each replication."""
    block, nrep = _block_length(method, block_size, fit.nobs), refits("nrep", nrep, fit.nobs)
    resid, rng = fit.density().resid * np.sqrt(fit.nobs / fit.df_resid), np.random.default_rng(seed)
    params = fit.params.to_numpy()
    return fit.likelihood.resampled_errors(params, resid, nrep, rng, "bootstrap", block)


def _refit_each(
    refit: Refit, samples: Array, options: FitOptions, extra: Array | None
) -> list[Array]:
    return [refit(y, options, extra) for y in samples]


def refit_samples(
    fit: Fit, refit: Refit, samples: Array, n_jobs: int | None, progress: bool | None
) -> pd.DataFrame:
    """Return one row of estimates for each row of `samples`."""
    names, count = fit.names, _SAMPLES_PER_TASK if fit.likelihood.from_sums else 1
    extra = fit.params[list(names.extra)].to_numpy() if names.extra else None
    tasks = [
        (refit, samples[first : first + count], fit.options, extra)
        for first in range(0, len(samples), count)
    ]
    parts = run(_refit_each, tasks, n_jobs, progress, "bootstrap")
    return pd.DataFrame(np.vstack(list(parts)), columns=fit.names.params)
