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
    block = _block_length(method, block_size, fit.nobs)
    resid, rng = fit.density().resid * np.sqrt(fit.nobs / fit.df_resid), np.random.default_rng(seed)
    params = fit.params.to_numpy()
    return fit.likelihood.resampled_errors(params, resid, nrep, rng, "bootstrap", block)


def _refit_each(
    refit: Refit, samples: Array, options: FitOptions, extra: Array | None
) -> list[Array]:
    return [refit(y, options, extra) for y in samples]


def estimates(
    fit: Fit,
    refit: Refit,
    curve: Array,
    nrep: int,
    method: str,
    block_size: int | None,
    seed: Seed,
    n_jobs: int | None,
    progress: bool | None,
) -> pd.DataFrame:
    """Return one row of estimates for each replication; these are drawn a task at a time."""
    names, most = fit.names, _SAMPLES_PER_TASK if fit.likelihood.from_sums else 1
    nrep, rng = refits("nrep", nrep, fit.nobs), np.random.default_rng(seed)
    extra = fit.params[list(names.extra)].to_numpy() if names.extra else None
    sizes = [min(most, nrep - first) for first in range(0, nrep, most)]
    samples = (curve + resampled_errors(fit, size, method, block_size, rng) for size in sizes)
    tasks = ((refit, some, fit.options, extra) for some in samples)
    parts = run(_refit_each, tasks, n_jobs, progress, "bootstrap", count=len(sizes))
    return pd.DataFrame(np.vstack(list(parts)), columns=names.params)
