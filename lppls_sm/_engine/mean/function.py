"""The mean at one vector of parameters, with all its derivatives."""

import numpy as np

from ..arrays import Array
from .basis import Basis, separate


class Mean:
    """The mean at the distances ``gap = tc - t``, in any order.

    `params` begins with ``tc, *shape, A, *basis coefficients, *regressors``.
    """

    def __init__(self, basis: Basis, params: Array, gap: Array, exog: Array | None) -> None:
        q = 1 + len(basis.names)
        self.wrt, self.linear = range(q), slice(q + 1, q + 1 + basis.width)
        self.beta = params[None, self.linear]
        gap = gap[None].astype(float)
        columns = np.empty((basis.width, *gap.shape))
        self.expansion = basis.expand(gap, separate(gap), params[None, 1:q], columns)
        regressors = [] if exog is None else list(exog.T)
        self.design = np.array([np.ones(gap.shape[1]), *columns[:, 0], *regressors])
        self.value: Array = params[q : q + len(self.design)] @ self.design

    def jacobian(self) -> Array:
        """Return ``d mean / d params``, of shape (mean parameters, n)."""
        return np.vstack([self.expansion.slopes(self.beta, self.wrt)[0], self.design])

    def curvature(self, weight: Array) -> Array:
        """Return ``sum(weight * d2 mean / d params2)``, the paper's ``H``."""
        q = len(self.wrt)
        second, cross = self.expansion.curvature(self.beta, weight[None], self.wrt)
        out = np.zeros((q + len(self.design),) * 2)
        out[:q, :q], out[:q, self.linear], out[self.linear, :q] = second[0], cross[0], cross[0].T
        return out
