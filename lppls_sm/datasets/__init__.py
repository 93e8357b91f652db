"""Data to try the package on: US house prices, the oil price, and a simulated bubble."""

from importlib import resources

import numpy as np
import pandas as pd

from .._checks import is_number
from .._core.ar1 import AR1Noise
from .._core.mean import LogPeriodicBasis, Mean
from .._typing import DateLike, Seed

__all__ = ["load_house_prices", "load_wti", "simulate_bubble"]


def _bundled(name: str) -> pd.Series:
    with resources.files(__name__).joinpath(name).open("rb") as file:
        return pd.read_csv(file, index_col="Date", parse_dates=True)["Close"]


def load_house_prices() -> pd.Series:
    """Return the quarterly index of US house prices from 1980 to 2023.

    This is the Federal Housing Finance Agency's all-transactions index (series USSTHPI of FRED),
    which is in the public domain. It is nominal and not seasonally adjusted. The agency revises
    past quarters, so these are not the figures that were known at the time.

    Returns
    -------
    Series
        The index, which is 100 in 1980Q1, dated by the first day of each quarter.

    See Also
    --------
    load_wti : Daily prices of oil.

    Examples
    --------
    >>> houses = lp.datasets.load_house_prices()
    >>> len(houses), float(houses.iloc[0])
    (176, 100.0)
    """
    return _bundled("us_houses.csv").rename("US house prices")


def load_wti() -> pd.Series:
    """Return the daily spot price of WTI crude oil from 2005 to 2009, in dollars a barrel.

    The source is the U.S. Energy Information Administration (series DCOILWTICO), and the
    data is in the public domain. The 400 days to 2008-07-03, the top, have a qualified
    scenario with ``tc`` in early July, though later ones fit better. That date and window
    were picked with hindsight.

    Returns
    -------
    Series
        The price, by date.

    See Also
    --------
    load_house_prices : Quarterly US house prices.

    Examples
    --------
    >>> float(lp.datasets.load_wti().max())
    145.31
    """
    return _bundled("wti.csv").rename("WTI")


def simulate_bubble(
    start: DateLike = "1972-01-03",
    end: DateLike = "1975-06-30",
    *,
    tc: DateLike = "1975-02-09",
    m: float = 0.8,
    omega: float = 9.0,
    A: float = 8.0,
    B: float = -0.015,
    C: float = 0.0015,
    phi: float = 0.0,
    sigma: float = 0.03,
    rho: float = 0.0,
    seed: Seed = 0,
) -> pd.Series:
    """Simulate weekday prices; the defaults are the synthetic bubble of the paper.

    The log price is ``A + tau**m * (B + C cos(omega ln tau - phi))`` plus Gaussian noise,
    with ``tau = |tc - t|`` in calendar days. That is eq. 45 of the paper, with the mean of
    eq. 4, in which eq. 5 turns ``C`` and ``phi`` into ``C1`` and ``C2``.

    Parameters
    ----------
    start, end : date
        The first and the last day.
    tc : date
        The critical time.
    m, omega : float
        The exponent, and the angular log-frequency.
    A, B : float
        The log price at `tc`, and the size of the power law. A negative `B` makes the price rise.
    C, phi : float
        The size and the phase of the oscillation.
    sigma : float
        The marginal standard deviation of the noise.
    rho : float
        Its autocorrelation from one observation to the next.
    seed : int or numpy.random.Generator
        The source of the random numbers. The same seed gives the same result.

    Returns
    -------
    Series
        The price, by date.

    Raises
    ------
    ValueError
        If there is no weekday in the range, `sigma` is negative, or ``|rho| >= 1``.

    See Also
    --------
    lppls_sm.LPPLSResults.simulate : Draw from a fitted model.

    References
    ----------
    Filimonov, V., G. Demos and D. Sornette (2016). Modified profile likelihood inference and
    interval forecast of the burst of financial bubbles. arXiv:1602.08258.

    Examples
    --------
    >>> prices = lp.datasets.simulate_bubble(sigma=0)
    >>> str(prices.idxmax().date())
    '1975-02-10'
    """
    if not (is_number(sigma) and sigma >= 0 and is_number(rho) and abs(rho) < 1):
        raise ValueError(f"the noise needs sigma >= 0 and |rho| < 1, not {sigma!r} and {rho!r}")
    days = pd.date_range(start, end, name="Date")
    dates = days[days.day_of_week < 5]
    if dates.empty:
        raise ValueError(f"there is no weekday from {start} to {end}")
    params = np.array([0, m, omega, A, B, C * np.cos(phi), C * np.sin(phi)])
    if not np.isfinite(params).all():
        raise ValueError("m, omega, A, B, C and phi must be finite")
    gap = ((pd.Timestamp(tc) - dates) / pd.Timedelta(days=1)).to_numpy()
    innovations = np.random.default_rng(seed).standard_normal((1, len(dates)))
    (noise,) = AR1Noise().errors(np.array([rho]), sigma * np.sqrt(1 - rho**2) * innovations)
    return pd.Series(
        np.exp(Mean(LogPeriodicBasis(), params, gap, None).value + noise), dates, name="Synthetic"
    )
