"""statsmodels' tests on the residuals of a fit."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._checks import whole_number
from .._core.arrays import Array


def _statistic(test: Callable[..., Any], *args: Array, **kwargs: int) -> tuple[float, float]:
    """Return a test's statistic and p-value, under statsmodels 0.14 and 0.15 alike."""
    if "result_object" in inspect.signature(test).parameters:
        kwargs["result_object"] = False
    statistic, pvalue, *_ = test(*args, **kwargs)
    return float(statistic), float(pvalue)


def residual_tests(resid: Array, white: Array, lags: int | None, ar_order: int) -> pd.DataFrame:
    """Test `white` for serial correlation, normality and ARCH, and `resid` for a unit root."""
    # These bring in scipy.signal, which takes longer to import than a fit to run.
    from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch
    from statsmodels.stats.stattools import jarque_bera
    from statsmodels.tsa.stattools import adfuller

    n = len(resid)
    lags = max(2, min(10, n // 5)) if lags is None else whole_number("lags", lags, 1 + ar_order)
    if lags > n // 2 - 3:
        raise ValueError(f"{n} observations allow at most {n // 2 - 3} lags, not {lags}")
    if not np.ptp(white):
        raise ValueError("the fit is exact, so there are no residuals to test")
    white, resid = white / white.std(), resid / resid.std()
    portmanteau = acorr_ljungbox(white, lags=[lags], model_df=ar_order).iloc[0]
    rows = {
        "serial correlation": ("Ljung-Box", "no autocorrelation", *portmanteau),
        "normality": ("Jarque-Bera", "normal", *_statistic(jarque_bera, white)),
        "heteroskedasticity": (
            "Engle ARCH",
            "constant variance",
            *_statistic(het_arch, white, nlags=lags),
        ),
        "unit root": (
            "ADF",
            "unit root (p-value optimistic on fitted residuals)",
            *_statistic(adfuller, resid, maxlag=lags),
        ),
    }
    return pd.DataFrame.from_dict(
        rows, orient="index", columns=["test", "null", "statistic", "pvalue"]
    )
