"""Standard errors and Wald tests, as in any statsmodels model."""

from __future__ import annotations

import warnings
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import patsy
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.stats.contrast import ContrastResults
from statsmodels.stats.sandwich_covariance import S_hac_simple
from statsmodels.tools.sm_exceptions import HessianInversionWarning

from .._checks import probability
from .._codec import State
from .._engine.linalg import inverse_cholesky
from .._engine.problem import Array
from .base import BaseResults

EXPECTED_INFORMATION = (
    "The observed information is not positive definite at the estimate, so standard errors "
    "come from the expected information and are only a rough guide."
)


class WaldResults(BaseResults):
    """Adds the covariance of the estimates and the inference that rests on it."""

    def _inverse_information(self) -> State:
        def compute() -> State:
            likelihood = self.model._likelihood(self.params)
            root, pivot = inverse_cholesky(-likelihood.hessian()[None], floor=1e-13)
            observed = bool(pivot[0] > 1e-13)
            matrix = root[0].T @ root[0] if observed else likelihood.inverse_expected_information()
            return {"matrix": matrix, "observed": observed}

        return self._keep("inverse_information", compute)

    def _sandwich(self, maxlags: int = 0, use_correction: bool = False) -> Array:
        """Return ``inv(H) S inv(H)``, with Bartlett weights on `maxlags` lags of the scores."""
        influence = self.score_obsv @ self._inverse_information()["matrix"]
        correction = self.nobs / (self.nobs - self.model.nparams) if use_correction else 1.0
        return S_hac_simple(influence, nlags=maxlags) * correction

    def _covariance(self) -> Array:
        if self._options.cov_type == "nonrobust":
            return self._inverse_information()["matrix"]
        return self._keep("sandwich", lambda: self._sandwich(**self._options.cov_kwds))

    def _plain(self, warn: bool = True) -> LikelihoodModelResults:
        """Return stock statsmodels results on arrays, whose methods do the arithmetic."""
        if warn and not self._inverse_information()["observed"]:
            warnings.warn(EXPECTED_INFORMATION, HessianInversionWarning, stacklevel=3)
        plain = LikelihoodModelResults(self.model, self.params.to_numpy(), use_t=self.use_t)
        plain.cov_params_default, plain.df_resid = self._covariance().copy(), self.df_resid
        return plain

    def _square(self, matrix: Array) -> pd.DataFrame:
        return pd.DataFrame(matrix, self.model.exog_names, self.model.exog_names, copy=True)

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: Any = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """Return the covariance of the estimates, of some of them, or of combinations."""
        if scale is not None:
            raise ValueError("scale cannot be set, because sigma2 is one of the parameters")
        if column is not None and np.asarray(column).dtype.kind in "UO":
            return self.cov_params(cov_p=cov_p).loc[column, column]
        cov_p = None if cov_p is None else np.asarray(cov_p)
        out = self._plain().cov_params(r_matrix, column, None, cov_p, other)
        return self._square(out) if r_matrix is None and column is None else out

    @property
    def normalized_cov_params(self) -> pd.DataFrame:
        """The inverse information, divided by `scale`."""
        return self._square(self._inverse_information()["matrix"] / self.scale)

    @property
    def bse(self) -> pd.Series:
        """The standard errors. That of ``tc`` misleads; use :meth:`likelihood_interval`."""
        return self._labelled(self._plain().bse)

    @property
    def tvalues(self) -> pd.Series:
        """The estimates over their standard errors."""
        return self._labelled(self._plain().tvalues)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for each parameter being zero, which for ``tc`` says little."""
        return self._labelled(self._plain().pvalues)

    def conf_int(self, alpha: float = 0.05, cols: Any = None) -> pd.DataFrame:
        """Return Wald intervals. That of ``tc`` misleads; use :meth:`likelihood_interval`."""
        ends = self._plain().conf_int(probability("alpha", alpha))
        frame = pd.DataFrame(ends, index=self.model.exog_names)
        if cols is None:
            return frame
        return frame.iloc[cols] if np.asarray(cols).dtype.kind in "iu" else frame.loc[cols]

    @property
    def score_obsv(self) -> Array:
        """Each observation's score at the estimate."""
        return self.model.score_obs(self.params)

    @property
    def covjac(self) -> pd.DataFrame:
        """The covariance from the outer product of the scores."""
        scores = self.score_obsv
        norms = np.linalg.norm(scores, axis=0)
        if not norms.all():
            raise ValueError("a parameter has no effect at the estimate, so covjac does not exist")
        root = np.linalg.inv(np.linalg.qr(scores / norms, mode="r")) / norms[:, None]
        return self._square(root @ root.T)

    @property
    def covjhj(self) -> pd.DataFrame:
        """The sandwich (HC0) covariance."""
        return self._square(self._sandwich())

    @property
    def bsejac(self) -> pd.Series:
        """The standard errors from `covjac`."""
        return self._labelled(np.sqrt(np.diag(self.covjac)))

    @property
    def bsejhj(self) -> pd.Series:
        """The standard errors from `covjhj`."""
        return self._labelled(np.sqrt(np.diag(self.covjhj)))

    def _constraint(self, r_matrix: Any) -> tuple[Array, Array]:
        try:
            parsed = patsy.DesignInfo(self.model.exog_names).linear_constraint(r_matrix)
        except patsy.PatsyError as error:
            raise ValueError(
                f"cannot read the constraint {r_matrix!r} on "
                f"{self.model.exog_names}: {error.message}"
            ) from error
        return parsed.coefs, parsed.constants

    def t_test(
        self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test each linear constraint, given as text like ``"m = 0.5"`` or as a matrix."""
        cov_p = None if cov_p is None else np.asarray(cov_p)
        return self._plain().t_test(self._constraint(r_matrix), cov_p, use_t)

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> ContrastResults:
        """Test linear constraints jointly, given as text like ``"m = 0.5, omega = 7"``."""
        plain = self._plain()
        cov_p = None if cov_p is None else np.asarray(cov_p)
        r, q = self._constraint(r_matrix)
        if invcov is None:
            # Variances differ by many orders of magnitude, which would pass for lost rank.
            spread = np.sqrt(np.diag(plain.cov_params(r, cov_p=cov_p)))[:, None]
            r, q = r / spread, q / spread
        return plain.wald_test((r, q), cov_p, invcov, use_f, df_constraints, scalar)

    def wald_test_terms(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available; use :meth:`wald_test`."""
        raise NotImplementedError("name the parameters of the term in wald_test instead")

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available; use :meth:`t_test`."""
        raise NotImplementedError("name the pairs of parameters in t_test instead")

    def get_nlfun(self, fun: Any) -> NoReturn:
        """Not available; use :meth:`bootstrap`."""
        raise NotImplementedError("apply the function to the draws of bootstrap instead")
