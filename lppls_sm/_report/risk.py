"""An asset's risk of a deep fall within a year, from its own volatility; and what followed a turn.

The chance of a loss is a logit on the logarithm of the volatility. Both its coefficients are linear
in the `size_of` the loss, so the same four numbers give the quantiles of the year's deepest loss.
The benchmark ``drawdown_risk`` writes ``risk.csv``, and ``what_followed`` ``outcomes.csv``.
"""

from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from .._data.instants import is_daily
from .._data.suspicions import in_log_prices
from .rule import lags_for

#: The loss whose chance is given by default.
DEEP = 0.4
#: The smallest and the largest loss for which the chance was validated.
LOSSES = (0.1, 0.6)
# The share of years that are worse than a bad one.
_BAD_YEAR = 0.1
# The suspicions of `check_prices` that leave a verdict standing, but distort the volatility.
_BROKEN = {"gap", "stale"}


class Spacing(NamedTuple):
    """Prices whose median gap is within these `days`.

    Their variance is the mean of those of the last `long` and the last `short` many returns.
    """

    name: str
    days: tuple[int, int]
    long: int
    short: int

    def recent(self, history: pd.Series) -> pd.Series:
        """Return the prices that the volatility rests on."""
        return history.iloc[-self.long - 1 :]


SPACINGS = (
    Spacing("daily", (1, 1), 500, 60),
    Spacing("weekly", (6, 8), 104, 13),
    Spacing("monthly", (28, 31), 60, 12),
    Spacing("quarterly", (89, 92), 32, 8),
)


class Risk(NamedTuple):
    """The `chance` of a given drawdown within a year, and that of a `typical` and a `bad` year.

    If they are missing, the `obstacle` says why.
    """

    volatility: float = np.nan
    chance: float = np.nan
    typical: float = np.nan
    bad: float = np.nan
    obstacle: str = ""


@cache
def fitted(name: str) -> pd.DataFrame:
    """Read a table that a benchmark wrote."""
    with resources.files(__package__).joinpath(f"{name}.csv").open("rb") as file:
        return pd.read_csv(file, index_col=0)


def spacing_of(times: pd.Index) -> Spacing | None:
    """Return the spacing of the latest `times`, if it is one of the `SPACINGS`."""
    if not isinstance(times, pd.DatetimeIndex) or not is_daily(times[-SPACINGS[0].long :]):
        return None
    recent = times[-SPACINGS[0].short :]
    days = round((recent[1:] - recent[:-1]).median() / pd.Timedelta(days=1))
    return next((one for one in SPACINGS if one.days[0] <= days <= one.days[1]), None)


def volatility_of(history: pd.Series, spacing: Spacing) -> float:
    """Return the standard deviation of a year's change of the log price."""
    recent = spacing.recent(history)
    returns = np.diff(np.log(recent.to_numpy()))
    years = (recent.index[-1] - recent.index[0]) / pd.Timedelta(days=365.25)
    variance = (returns.var(ddof=1) + returns[-spacing.short :].var(ddof=1)) / 2
    return float(np.sqrt(variance * len(returns) / years))


def size_of(loss: float) -> float:
    """Return the logarithm of a loss in logs, less that of the `DEEP` one."""
    return float(np.log(np.log1p(-loss) / np.log1p(-DEEP)))


def forecast(volatility: float, model: pd.Series, loss: float = DEEP) -> Risk:
    """Apply the coefficients of a `model`, which is a row of ``risk.csv``."""
    if_deep = model["intercept"] + model["slope"] * np.log(volatility)
    by_size = model["intercept_by_size"] + model["slope_by_size"] * np.log(volatility)
    typical, bad = (
        1 - (1 - DEEP) ** np.exp((logit(worse) - if_deep) / by_size) for worse in (0.5, _BAD_YEAR)
    )
    return Risk(volatility, expit(if_deep + by_size * size_of(loss)), typical, bad)


def risk_of(history: pd.Series, loss: float = DEEP) -> Risk:
    """Forecast the drawdown, but only for prices like those on which that was validated."""
    if (spacing := spacing_of(history.index)) is None:
        return Risk(obstacle="it was validated only on daily, weekly and monthly prices with dates")
    recent = spacing.recent(history)
    if {one.kind for one in in_log_prices(recent.index, np.log(recent.to_numpy()))} & _BROKEN:
        return Risk(obstacle="the prices that it would rest on have a gap, or stand still")
    volatility, models = volatility_of(history, spacing), fitted("risk")
    if spacing.name not in models.index:
        obstacle = f"on {spacing.name} prices the forecast was hardly better than one rate for all"
    elif len(history) <= spacing.short:
        obstacle = f"it needs {spacing.short + 1} {spacing.name} prices"
    elif spacing.name != "daily" and lags_for(history):
        obstacle = (
            "these returns persist, as those of house prices and of averages do, so their "
            "volatility understates how far the price can move in a year"
        )
    elif volatility < models.loc[spacing.name, "calmest"]:
        obstacle = "it was not validated on prices as calm as these, and a peg can break"
    else:
        return forecast(volatility, models.loc[spacing.name], loss)
    return Risk(volatility, obstacle=obstacle)
