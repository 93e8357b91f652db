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
    """Return one row of errors for each replication, made from resampled innovations.

    A model with its own likelihood draws them itself.
    """
    length, nrep = _block_length(method, block_size, fit.nobs), refits("nrep", nrep, fit.nobs)
    if (own := fit.spec.own) is not None:
        if method != "residual":
            raise ValueError(f"{own.title} draws its own errors, so it has no block bootstrap")
        own.require_response(fit.params.to_numpy())
        rng = np.random.default_rng(seed)
        return own.errors(fit.params.to_numpy(), fit.nobs, nrep, rng, "bootstrap")
    errors = fit.resampler().drawn(nrep, np.random.default_rng(seed), length)
    return errors * np.sqrt(fit.nobs / fit.df_resid)


def _refit_each(
    refit: Refit, samples: Array, options: FitOptions, extra: Array | None
) -> list[Array]:
    return [refit(y, options, extra) for y in samples]


def refit_samples(
    fit: Fit, refit: Refit, samples: Array, n_jobs: int | None, progress: bool | None
) -> pd.DataFrame:
    """Return one row of estimates for each row of `samples`."""
    names, count = fit.spec.names, _SAMPLES_PER_TASK if fit.spec.own is None else 1
    extra = fit.params[list(names.extra)].to_numpy() if names.extra else None
    tasks = [
        (refit, samples[first : first + count], fit.options, extra)
        for first in range(0, len(samples), count)
    ]
    parts = run(_refit_each, tasks, n_jobs, progress, "bootstrap")
    return pd.DataFrame(np.vstack(list(parts)), columns=fit.spec.names.params)
