"""The models that ship with a likelihood of their own."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from scipy.optimize import linprog
from scipy.special import gammaln
from statsmodels.regression.quantile_regression import hall_sheather

from .. import _checks as checks
from .._core.arrays import TINY, Array
from .._core.linalg import autoregression
from .._likelihood.loss import LossFunctions
from .._typing import Params, Regressors, Vector
from .model import LPPLSModel

# Simulated GARCH errors start this many steps early, so that they forget their first variance.
_BURN_IN = 500
# The autocorrelation of the residuals' signs is taken to be at most this.
_MOST_PERSISTENT = 0.99


class GARCHLPPLSModel(LPPLSModel):
    r"""LPPLS with AR(1)-GARCH(1,1) errors and Student-t innovations.

    .. math::

        \varepsilon_t = \rho \varepsilon_{t-1} + u_t, \quad u_t = \sqrt{h_t} z_t, \quad
        h_t = (1 - \beta) \sigma^2 + \alpha u_{t-1}^2 + \beta h_{t-1}

    Here :math:`z_t` has :math:`\nu` degrees of freedom and variance 1. So ``sigma2`` is the level
    to which the variance falls without shocks, and the usual intercept is ``(1 - beta) * sigma2``.

    Parameters
    ----------
    endog, exog : array_like
        The log price, and any regressors, as in :class:`LPPLSModel`.
    errors : {"ar1", "iid"}
        Both mean the errors above. The second is accepted because scans pass it by default.
    **kwargs
        `time`, `clock` and `missing`, as in :class:`LPPLSModel`.

    Raises
    ------
    ValueError
        For weights or robust errors, whose work the GARCH variance does.

    See Also
    --------
    LPPLSModel : With ``errors="robust"`` it allows for the same things, much faster; see
        :doc:`/subclassing`.

    Notes
    -----
    The first error has the stationary variance of an AR(1) process. Before it, both :math:`u^2`
    and :math:`h` are the mean of the squared innovations. ``alpha + beta`` may exceed 1.

    Examples
    --------
    >>> import lppls_sm as lp
    >>> oil = lp.datasets.load_wti()
    >>> model = lp.GARCHLPPLSModel.from_prices(oil, end="2008-07-03", window=300)
    >>> list(model.fit((10, 100), 30).params.index[-5:])
    ['rho', 'sigma2', 'alpha', 'beta', 'nu']
    """

    __module__ = "lppls_sm"

    extra_bounds = {"alpha": (0.0, 0.6), "beta": (0.0, 0.98), "nu": (2.5, 100.0)}
    _errors_label = "AR(1)-GARCH(1,1)-t"

    def __init__(
        self,
        endog: Vector,
        exog: Regressors | None = None,
        *,
        errors: Literal["ar1", "iid"] = "ar1",
        **kwargs: Any,
    ) -> None:
        if errors not in ("ar1", "iid") or kwargs.get("weights") is not None:
            raise ValueError(
                f"{type(self).__name__} has errors of its own, whose variance it estimates; leave "
                "out errors= and weights="
            )
        super().__init__(endog, exog, errors="ar1", **kwargs)

    def _filtered(self, params: Array) -> tuple[Array, Array]:
        """Return the squared innovations of the sample, and their conditional variances."""
        rho, sigma2, alpha, beta, _ = params[-5:].tolist()
        errors = self.residuals(params)
        first = (1 - rho**2) * errors[0] ** 2
        squares = np.concatenate([[first], (errors[1:] - rho * errors[:-1]) ** 2])
        before = squares.sum() / len(squares)
        shocks = (1 - beta) * sigma2 + alpha * np.concatenate([[before], squares[:-1]])
        shocks[0] += beta * before
        return squares, autoregression(shocks, [beta])

    def loglikeobs(self, params: Params) -> Array:
        """Return each observation's log-likelihood, given those before it."""
        params = self._vector(params)
        (rho, *_, nu), (squares, variances) = params[-5:].tolist(), self._filtered(params)
        scale = (nu - 2) * variances
        constant = gammaln((nu + 1) / 2) - gammaln(nu / 2) - np.log(np.pi) / 2
        terms = constant - np.log(scale) / 2 - (nu + 1) / 2 * np.log1p(squares / scale)
        terms[0] += np.log(1 - rho**2) / 2
        return terms

    @staticmethod
    def _innovations(params: Array, variance: float, count: int, rng: np.random.Generator) -> Array:
        """Draw `count` innovations, of which the first has that `variance`."""
        sigma2, alpha, beta, nu = params[-4:].tolist()
        innovations = []
        for draw in (rng.standard_t(nu, count) * np.sqrt((nu - 2) / nu)).tolist():
            innovations.append(variance**0.5 * draw)
            variance = (1 - beta) * sigma2 + (alpha * draw**2 + beta) * variance
        return np.array(innovations)

    def simulate_errors(self, params: Params, nobs: int, rng: np.random.Generator) -> Array:
        """Draw the errors of `nobs` consecutive observations.

        If ``alpha + beta >= 1`` there is no stationary variance. They then start with the variance
        of the sample's first observation, and some paths grow very large.

        Parameters
        ----------
        params : array_like or dict
            A value for each parameter, by name or in the order of ``exog_names``.
        nobs : int
            The number of errors.
        rng : numpy.random.Generator
            The source of the random numbers.

        Returns
        -------
        ndarray
            The errors, oldest first.

        See Also
        --------
        LPPLSResults.simulate : Draw log prices.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> model = lp.GARCHLPPLSModel.from_prices(oil, window=180)
        >>> params = [30, 0.5, 7, 5, -0.05, 0, 0, 0.9, 1e-4, 0.1, 0.8, 6]
        >>> model.simulate_errors(params, 5, np.random.default_rng(0)).shape
        (5,)
        """
        params = self._vector(params)
        rho, sigma2, alpha, beta, _ = params[-5:].tolist()
        if alpha + beta < 1:
            stationary = (1 - beta) * sigma2 / (1 - alpha - beta)
            innovations = self._innovations(params, stationary, _BURN_IN + nobs, rng)[_BURN_IN:]
        else:
            innovations = self._innovations(params, self._filtered(params)[1][0], nobs, rng)
        innovations[0] /= np.sqrt(1 - rho**2)
        return autoregression(innovations, [rho])

    def simulate_next_errors(self, params: Params, nobs: int, rng: np.random.Generator) -> Array:
        """Draw the `nobs` errors that follow the sample, given its last error and variance.

        Parameters
        ----------
        params : array_like or dict
            A value for each parameter, by name or in the order of ``exog_names``.
        nobs : int
            The number of errors.
        rng : numpy.random.Generator
            The source of the random numbers.

        Returns
        -------
        ndarray
            The errors, oldest first.

        See Also
        --------
        LPPLSResults.get_forecast : Its intervals come from these draws.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> model = lp.GARCHLPPLSModel.from_prices(oil, window=180)
        >>> params = [30, 0.5, 7, 5, -0.05, 0, 0, 0.9, 1e-4, 0.1, 0.8, 6]
        >>> model.simulate_next_errors(params, 5, np.random.default_rng(0)).shape
        (5,)
        """
        params = self._vector(params)
        rho, sigma2, alpha, beta, _ = params[-5:].tolist()
        squares, variances = self._filtered(params)
        variance = (1 - beta) * sigma2 + alpha * squares[-1] + beta * variances[-1]
        innovations = self._innovations(params, variance, nobs, rng)
        innovations[0] += rho * self.residuals(params)[-1]
        return autoregression(innovations, [rho])


class QuantileLPPLSModel(LPPLSModel):
    r"""The LPPLS curve of a quantile of the log price.

    It minimises the loss of quantile regression. That is no likelihood, so there are no standard
    errors, and the only intervals are those of ``tc``. The default one allows for the density of
    the residuals and the autocorrelation of their signs; see :doc:`/trust` for its coverage.

    Parameters
    ----------
    endog, exog : array_like
        The log price, and any regressors, as in :class:`LPPLSModel`.
    q : float, optional
        The quantile, between 0 and 1. By default it is the attribute of the class, 0.5.
    **kwargs
        `time`, `clock` and `missing`, as in :class:`LPPLSModel`.

    Raises
    ------
    ValueError
        If `q` is not between 0 and 1, or for weights or other than iid errors.

    See Also
    --------
    statsmodels.regression.quantile_regression.QuantReg : The same loss for a linear model.

    Notes
    -----
    ``llf`` is that of the asymmetric Laplace distribution, and ``sigma2`` the squared mean loss.

    References
    ----------
    Zhang, Q., Q. Zhang and D. Sornette (2016). Early warning signals of financial crises with
    multi-scale quantile regressions of log-periodic power law singularities. PLoS ONE 11(11),
    e0165819.

    Examples
    --------
    >>> import lppls_sm as lp
    >>> oil = lp.datasets.load_wti()
    >>> model = lp.QuantileLPPLSModel.from_prices(oil, end="2008-07-03", window=300, q=0.1)
    >>> round(float((model.fit((10, 100), 30).resid < -1e-9).mean()), 1)
    0.1
    """

    __module__ = "lppls_sm"

    q = 0.5

    def __init__(
        self,
        endog: Vector,
        exog: Regressors | None = None,
        *,
        q: float | None = None,
        **kwargs: Any,
    ) -> None:
        if kwargs.get("errors", "iid") != "iid" or kwargs.get("weights") is not None:
            raise ValueError(
                f"{type(self).__name__} has no model of the errors; leave out errors= and weights="
            )
        self.q = checks.probability("q", self.q if q is None else q)
        super().__init__(endog, exog, **kwargs)

    @property
    def _errors_label(self) -> str:
        return f"quantile {self.q:g}"

    def _check_loss(self, residuals: Array) -> Array:
        return residuals * (self.q - (residuals < 0))

    def nloglikeobs(self, params: Params) -> Array:
        """Return minus each observation's asymmetric Laplace log-density."""
        params = self._vector(params)
        scale = np.sqrt(params[-1])
        loss = self._check_loss(self.residuals(params))
        return loss / scale + np.log(scale / (self.q * (1 - self.q)))

    def _loss(self) -> LossFunctions:
        return LossFunctions(self._exact, self._dispersion)

    def _exact(self, params: Array, design: Array) -> Array:
        """Solve the dual linear programme, for the change of the linear coefficients."""
        linear = slice(-1 - design.shape[1], -1)
        residuals = self.endog - design @ params[linear]
        orthonormal, size = np.linalg.qr(design)[0], np.abs(residuals).mean() + TINY
        zeros, bounds = np.zeros(design.shape[1]), (self.q - 1, self.q)
        dual = linprog(-residuals / size, A_eq=orthonormal.T, b_eq=zeros, bounds=bounds)
        if not dual.success:
            raise ValueError(f"the quantile regression could not be solved: {dual.message}")
        change = -size * orthonormal @ dual.eqlin.marginals
        out, lengths = params.copy(), np.linalg.norm(design, axis=0) + TINY
        out[linear] += np.linalg.lstsq(design / lengths, change, rcond=None)[0] / lengths
        out[-1] = self._check_loss(self.endog - design @ out[linear]).mean() ** 2 + TINY
        return out

    def _dispersion(self, params: Array) -> float:
        """Return the scale of the likelihood ratio of Koenker and Machado (1999), at least 1.

        The variance of the signs is their long-run one, as if they were an AR(1) process.
        """
        params = np.r_[params[0] + self._data.axis.origin, params[1:]]
        residuals, q = self.residuals(params), self.q
        half = min(hall_sheather(len(residuals), q), q, 1 - q)
        sparsity = np.ptp(np.quantile(residuals, [q - half, q + half])) / (2 * half)
        # The curve passes through some observations, which are on neither side of it.
        signs = np.sign(np.round(residuals / np.sqrt(params[-1]), 6))
        signs -= signs.mean()
        rho = np.clip(signs[1:] @ signs[:-1] / (signs @ signs + TINY), 0, _MOST_PERSISTENT)
        return max(1.0, q * (1 - q) * sparsity / np.sqrt(params[-1]) * (1 + rho) / (1 - rho))
