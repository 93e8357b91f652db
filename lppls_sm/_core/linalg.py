"""Linear algebra on many problems at once, where one failure must not stop the rest."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy.linalg.lapack import dtbtrs

from .arrays import Array

#: A relative pivot at or below this marks a matrix as not positive definite.
SINGULAR_PIVOT = 1e-13
#: The relative rounding error of a cross-product.
GRAM_ROUNDING = 2e-15
# Up to this many matrices, one call of LAPACK beats elimination vectorised over the stack.
_FEW_MATRICES = 24
# LAPACK cannot drop a column, so it is trusted only with pivots above this.
_SAFE_PIVOT = 1e-8
# Below this pivot, rows are orthonormalised twice. It is high because the observed
# information magnifies a loss of orthogonality by the condition number again.
_POOR_PIVOT = 2e-4
# A row of which the earlier ones leave less than this share depends on them.
_DEPENDENT = 1e-10


def transpose(matrices: Array) -> Array:
    """Transpose every matrix of a stack."""
    return matrices.swapaxes(-1, -2)


def times(matrices: Array, vectors: Array) -> Array:
    """Multiply each matrix by its vector."""
    return np.einsum("bij,bj->bi", matrices, vectors)


def inverse_cholesky(gram: Array, floor: float, ridge: float = 0.0) -> tuple[Array, Array]:
    """Return lower-triangular ``W`` with ``W gram W' = I``, and the smallest pivot.

    Pivots are relative to the diagonal, so the scale of the columns does not matter.
    A pivot at or below `floor` gives a row of zeros, which drops that column.
    `ridge` inflates the diagonal by that fraction.
    """
    count, k, _ = gram.shape
    if count <= _FEW_MATRICES:
        with suppress(np.linalg.LinAlgError):
            root = np.linalg.cholesky(gram * (1 + ridge * np.eye(k)))
            smallest = (root.diagonal(0, 1, 2) ** 2 / gram.diagonal(0, 1, 2)).min(
                axis=1, initial=1.0
            )
            if (smallest > max(floor, _SAFE_PIVOT)).all():
                scale = root.diagonal(0, 1, 2)[:, :, None]
                return np.linalg.inv(root / scale) / transpose(scale), smallest
    work = np.zeros((k, 2 * k, count))
    work[:, :k] = gram.transpose(1, 2, 0)
    index = np.arange(k)
    diagonal = np.abs(work[index, index]) + 1e-300
    if ridge:
        work[index, index] *= 1 + ridge
    work[index, k + index] = 1.0
    pivots = np.empty((k, count))
    threshold = floor * diagonal
    for j in range(k):
        pivots[j] = work[j, j]
        row = work[j, j : k + j + 1]
        row /= np.sqrt(np.where(pivots[j] > threshold[j], pivots[j], np.inf))
        if j + 1 < k:
            work[j + 1 :, j : k + j + 1] -= row[1 : k - j, None] * row
    smallest = (pivots / diagonal).min(axis=0, initial=1.0)
    return np.ascontiguousarray(work[:, k:].transpose(2, 0, 1)), smallest


def orthonormalize(rows: Array, gram: Array | None = None) -> tuple[Array, Array]:
    """Return ``Q = W rows`` with orthonormal rows, and ``W``, by Cholesky QR.

    Ill-conditioned members get a second pass, which restores orthogonality and turns
    a row that depends on the earlier ones into zeros.
    """
    if gram is None:
        gram = rows @ transpose(rows)
    weights, pivot = inverse_cholesky(gram, floor=0.0, ridge=GRAM_ROUNDING)
    orthonormal = weights @ rows
    poor = np.flatnonzero(pivot < _POOR_PIVOT)
    if poor.size:
        first = orthonormal[poor]
        gram = first @ transpose(first)
        second, _ = inverse_cholesky(gram, floor=_DEPENDENT)
        second *= np.einsum("bii->bi", gram)[:, :, None] > _DEPENDENT
        orthonormal[poor] = second @ first
        weights[poor] = second @ weights[poor]
    return orthonormal, weights


def log_abs_det(matrices: Array) -> Array:
    """Return ``ln|det|`` of each matrix; ``-inf`` for a singular one."""
    with np.errstate(divide="ignore"):
        return np.linalg.slogdet(matrices)[1]


def autoregression(shocks: Array, coefficients: Sequence[float] | Array) -> Array:
    """Solve ``x[t] = shocks[t] + c[0] x[t - 1] + c[1] x[t - 2] + ...`` from zeros, for each row.

    It is a banded triangular system, which spares the import of ``scipy.signal``.
    """
    bands = np.empty((1 + len(coefficients), shocks.shape[-1]), order="F")
    bands[1:] = np.negative(coefficients)[:, None]
    return dtbtrs(bands, shocks.T, uplo="L", diag="U")[0].T
