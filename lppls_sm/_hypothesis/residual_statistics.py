"""The statistics of the residual tests, for many series at once: one a row, oldest first."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core.arrays import TINY, Array


def _centred(series: Array) -> Array:
    return series - series.mean(axis=1, keepdims=True)


def _lagged_products(series: Array, lags: int) -> Array:
    """Return ``sum(x[t] x[t - lag])`` by (series, lag), from lag 0."""
    n = series.shape[1]
    sums = [np.einsum("bn,bn->b", series[:, lag:], series[:, : n - lag]) for lag in range(lags + 1)]
    return np.column_stack(sums)


def _long_run_variance(series: Array, lags: int) -> Array:
    """Return the estimate of Newey and West, with Bartlett's weights."""
    weights = np.r_[1.0, 2 * (1 - np.arange(1, lags + 1) / (lags + 1))]
    return _lagged_products(series, lags) @ weights / series.shape[1]


def _with_lags(series: Array, lags: int) -> Array:
    """Return the values by (series, time, lag), from lag 0, at the times that have all lags."""
    return sliding_window_view(series, lags + 1, axis=1)[:, :, ::-1]


def _triangle(*columns: Array) -> Array:
    """Return R of the QR decomposition of a constant and the `columns`, by (series, time, column).

    If the last column is regressed on the first k, its SSR is that of its entries from row k on.
    """
    constant = np.ones((*columns[0].shape[:2], 1))
    return np.asarray(np.linalg.qr(np.concatenate([constant, *columns], axis=2), mode="r"))


def ljung_box(series: Array, lags: int) -> Array:
    """Return Q of Ljung and Box."""
    n, products = series.shape[1], _lagged_products(_centred(series), lags)
    return n * (n + 2) * (products[:, 1:] / products[:, :1]) ** 2 @ (1 / (n - np.arange(lags) - 1))


def jarque_bera(series: Array, _lags: int) -> Array:
    """Return the statistic of Jarque and Bera, from the skewness and the kurtosis."""
    z = _centred(series) / series.std(axis=1, keepdims=True)
    skewness, kurtosis = (z * z * z).mean(axis=1), ((z * z) ** 2).mean(axis=1)
    return series.shape[1] / 6 * (skewness**2 + (kurtosis - 3) ** 2 / 4)


def engle_arch(series: Array, lags: int) -> Array:
    """Return Engle's ``n R^2`` of the squares on their own lags."""
    squares = _with_lags(series**2, lags)
    parts = _triangle(squares[:, :, 1:], squares[:, :, :1])[:, 1:, -1] ** 2
    return squares.shape[1] * parts[:, :-1].sum(axis=1) / (parts.sum(axis=1) + TINY)


def _dickey_fuller_columns(series: Array, lags: int) -> tuple[Array, Array, Array]:
    """Return the last level, the lagged differences, and the difference that they explain."""
    differences = _with_lags(np.diff(series), lags)
    return series[:, lags:-1, None], differences[:, :, 1:], differences[:, :, :1]


def _dickey_fuller(series: Array, lags: int) -> Array:
    """Return the t statistic of the last level."""
    level, lagged, difference = _dickey_fuller_columns(series, lags)
    R = _triangle(lagged, level, difference)
    standard_deviation = np.abs(R[:, -1, -1]) / np.sqrt(level.shape[1] - lags - 2)
    return np.sign(R[:, -2, -2]) * R[:, -2, -1] / standard_deviation


def best_lags(series: Array, most: int, criterion: str) -> Array:
    """Return the lags, up to `most`, whose Dickey-Fuller regression has the least AIC or BIC.

    Every candidate has the same rows, as otherwise the units of a series would sway the choice.
    """
    parts = _triangle(*_dickey_fuller_columns(series, most))[:, 2:, -1] ** 2
    ssr, rows = parts[:, ::-1].cumsum(axis=1)[:, ::-1], series.shape[1] - 1 - most
    penalty = np.log(rows) if criterion == "bic" else 2.0
    # This is exp(criterion / rows), which has the same order and allows an SSR of zero.
    return (ssr * np.exp(penalty * np.arange(most + 1) / rows)).argmin(axis=1)


def adf(series: Array, lags: int) -> Array:
    """Return the augmented Dickey-Fuller statistic with a constant; AIC chooses up to `lags`."""
    chosen = best_lags(series, lags, "aic")
    statistics = np.empty(len(series))
    for count in np.unique(chosen):
        statistics[chosen == count] = _dickey_fuller(series[chosen == count], count)
    return statistics


def phillips_perron(series: Array, lags: int) -> Array:
    """Return Z-tau of Phillips and Perron, with a constant."""
    level, difference = _centred(series[:, :-1]), _centred(np.diff(series))
    n, squares = level.shape[1], (level**2).sum(axis=1)
    slope = (level * difference).sum(axis=1) / squares
    shocks = difference - slope[:, None] * level
    variance, long_run = (shocks**2).mean(axis=1), _long_run_variance(shocks, lags)
    t = slope * np.sqrt(squares * (n - 2) / (n * variance))
    correction = n * (long_run - variance) / (2 * np.sqrt(long_run * squares))
    return np.sqrt(variance / long_run) * t - correction


def kpss(series: Array, lags: int) -> Array:
    """Return the statistic of Kwiatkowski, Phillips, Schmidt and Shin, with a constant."""
    centred = _centred(series)
    partial_sums = (centred.cumsum(axis=1) ** 2).sum(axis=1)
    return partial_sums / (series.shape[1] ** 2 * _long_run_variance(centred, lags))
