"""The covariance of the estimates, and the Wald inference that rests on it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import patsy
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.stats.sandwich_covariance import S_hac_simple

from .._checks import warn_at_caller
from .._core.arrays import Array
from .._typing import Matrix, Restrictions
from .fit import Fit
from .inference import inference_of
from .interval_methods import INTEGRATED


class StockResults(LikelihoodModelResults):
    """The results of statsmodels, in which a fixed parameter has no test."""

    @property
    def tvalues(self) -> Array:
        return self.params / np.where(self.bse > 0, self.bse, np.nan)


def information_warning(fit: Fit) -> str | None:
    """Say so if the standard errors do not come from the observed information."""
    matrix, observed = fit.inverse_information
    if observed or not fit.likelihood.is_density:
        return None
    cause = "The observed information is not positive definite at the estimate"
    if np.isnan(matrix).any():
        return f"{cause}, so there are no standard errors."
    source = fit.likelihood.wording.fallback_information
    return f"{cause}, so standard errors come from the {source} and are only a rough guide."


def no_standard_error(name: str) -> str:
    """Say what an extra parameter on its bound lacks, and what to use."""
    return (
        f"{name} lies on its bound, so it has no standard error, Wald interval or Wald test; "
        f"use likelihood_interval({name!r})."
    )


def warn_about_bounds(fit: Fit, asked: Sequence[str]) -> None:
    """Explain the NaN of those of the parameters `asked` for that lie on a bound."""
    for name in fit.extra_on_bound:
        if name in asked:
            warn_at_caller(no_standard_error(name))


def warn_about_intervals(fit: Fit, asked: Sequence[str]) -> None:
    """Warn about the Wald intervals `asked` for."""
    warn_about_bounds(fit, asked)
    misleading = [name for name in ("tc", *fit.free_shapes) if name in asked]
    if not misleading or fit.chose_integrated:
        return
    last = misleading[-1]
    how = "method='modified'" if last == "tc" else "method='modified', tc='free'"
    if INTEGRATED.obstacle(fit.likelihood, last) is None:
        how = "method='integrated'"
    warn_at_caller(
        f"Wald intervals are often far too narrow for {', '.join(misleading)}, whose likelihood "
        f"is skewed and may have several peaks. Report likelihood intervals, such as "
        f"likelihood_interval({last!r}, {how})."
    )


def sandwich(fit: Fit, scores: Array, maxlags: int = 0, use_correction: int = False) -> Array:
    """Return ``inv(H) S inv(H)``, with Bartlett weights on `maxlags` lags of the scores."""
    influence = scores @ fit.inverse_information.matrix
    correction = fit.nobs / (fit.nobs - fit.free.sum()) if use_correction else 1.0
    return S_hac_simple(influence, nlags=maxlags) * correction


def outer_product_covariance(fit: Fit, scores: Array) -> Array:
    """Return the inverse of the scores' cross-products."""
    scores = scores[:, fit.free]
    norms = np.linalg.norm(scores, axis=0)
    if not norms.all():
        raise ValueError("a parameter has no effect at the estimate, so covjac does not exist")
    root = np.linalg.inv(np.linalg.qr(scores / norms, mode="r")) / norms[:, None]
    out = np.zeros((len(fit.free),) * 2)
    out[np.ix_(fit.free, fit.free)] = root @ root.T
    return out


def by_parameter(fit: Fit, matrix: Array) -> pd.DataFrame:
    """Label both axes of a matrix with the names of the parameters."""
    return pd.DataFrame(matrix, fit.names.params, fit.names.params, copy=True)


def coefficient_table(fit: Fit, stock: LikelihoodModelResults, alpha: float) -> pd.DataFrame:
    """Return each parameter's estimate and Wald inference, from statsmodels' `stock` results."""
    lower, upper = stock.conf_int(alpha).T
    columns = {"coef": stock.params, "std_err": stock.bse, "statistic": stock.tvalues}
    columns |= {"pvalue": stock.pvalues, "ci_lower": lower, "ci_upper": upper}
    frame = pd.DataFrame(columns, index=fit.names.params)
    frame.loc[["tc", "sigma2", *fit.names.extra], ["statistic", "pvalue"]] = np.nan
    frame.loc[fit.extra_on_bound, "std_err":] = np.nan
    return frame


def with_chosen_intervals(fit: Fit, frame: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """Give ``tc`` and the shape the outer ends of integrated intervals, if the fit chose those.

    They then get no Wald test, which would contradict them.
    """
    for name in ("tc", *fit.free_shapes) if fit.chose_integrated else ():
        ends = inference_of(fit, alpha=alpha).interval(name).ends.ravel()[[0, -1]]
        frame.loc[name, ["ci_lower", "ci_upper"]] = ends + (fit.axis.origin if name == "tc" else 0)
        frame.loc[name, ["statistic", "pvalue"]] = np.nan
    return frame


def restrictions(fit: Fit, r_matrix: Restrictions) -> tuple[Array, Array]:
    """Return the ``R`` and ``q`` of ``R params = q``."""
    names = fit.names.params
    try:
        parsed = patsy.DesignInfo(names).linear_constraint(r_matrix)
    except patsy.PatsyError as error:
        raise ValueError(
            f"cannot read the constraint {r_matrix!r} on {names}: {error.message}"
        ) from error
    if (parsed.coefs.any(axis=1) & ~parsed.coefs[:, fit.free].any(axis=1)).any():
        raise ValueError(
            f"cannot test {r_matrix!r}: it restricts only what equal bounds have fixed"
        )
    for name in fit.extra_on_bound:
        if parsed.coefs[:, names.index(name)].any():
            raise ValueError(f"cannot test {r_matrix!r}: {no_standard_error(name)}")
    return parsed.coefs, parsed.constants


def optional_array(matrix: Matrix | None) -> Array | None:
    """Drop the labels of a matrix that may be absent."""
    return None if matrix is None else np.asarray(matrix)
