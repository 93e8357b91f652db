"""Autoregressions as banded triangular systems, which spares the import of ``scipy.signal``."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.lapack import dtbtrs

from .arrays import Array


def autoregression(shocks: Array, coefficients: Sequence[float] | Array) -> Array:
    """Solve ``x[t] = shocks[t] + c[0] x[t - 1] + c[1] x[t - 2] + ...`` from zeros, for each row."""
    bands = np.empty((1 + len(coefficients), shocks.shape[-1]), order="F")
    bands[1:] = np.negative(coefficients)[:, None]
    return dtbtrs(bands, shocks.T, uplo="L", diag="U")[0].T
