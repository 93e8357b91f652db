"""When the bubble began, by Lagrange regularisation (Demos and Sornette, arXiv:1707.07162)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._data.codec import State, decode_frame, encode_frame
from .._data.prices import PriceHistory
from .._model.model import LPPLSModel
from .._storage import Saved
from .._typing import Bounds, Clock, Missing, Prices, Time, Times
from .scan.plan import as_prices, make_plan, scan
from .scan.settings import checked_settings, scan_region

# The seven parameters of the mean, and the start itself.
_PARAMETERS = 8


class BubbleStart(Saved):
    """The result of :func:`bubble_start`.

    For a DataFrame of prices, each attribute is a Series with a value for each asset.
    """

    __module__ = "lppls_sm"

    def __init__(self, costs: pd.DataFrame, best: pd.DataFrame, several: bool) -> None:
        self._costs, self._best, self._several = costs, best, several

    def _column(self, name: str) -> Any:
        return self._best[name].copy() if self._several else self._best[name].tolist()[0]

    @property
    def start(self) -> Any:
        """The time of the first observation of the best window."""
        return self._column("start")

    @property
    def window(self) -> Any:
        """The number of observations in the best window."""
        return self._column("window")

    @property
    def status(self) -> Any:
        """``"ok"``, or what went wrong, such as the best window being the longest tried."""
        return self._column("status")

    def to_frame(self) -> pd.DataFrame:
        """Return the cost of each window.

        Returns
        -------
        DataFrame
            Each window's ``start``, ``cost``, ``regularised`` cost and fit.

        See Also
        --------
        bubble_start : How the cost is regularised.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> found = lp.bubble_start(oil, windows=range(300, 601, 50))
        >>> int(found.to_frame()["regularised"].idxmin())
        450
        """
        return self._costs.copy() if self._several else self._costs.droplevel("asset")

    def __repr__(self) -> str:
        return self._best.to_string()

    def _state(self) -> State:
        return {
            "costs": encode_frame(self._costs),
            "best": encode_frame(self._best),
            "several": self._several,
        }

    def _set_state(self, state: State) -> None:
        self._costs, self._best = decode_frame(state["costs"]), decode_frame(state["best"])
        self._several = state["several"]


def _regularise(fits: pd.DataFrame, times: pd.Index, k: int) -> pd.DataFrame:
    """Add ``SSR / (n - k)``, and that less its linear trend in ``n``."""
    n = fits.index.get_level_values("window").to_numpy()
    cost = fits["ssr"].to_numpy() / (n - k)
    columns = {
        "start": times[-n],
        "cost": cost,
        "regularised": cost - np.polyfit(n, cost, 1)[0] * n,
    }
    return pd.DataFrame(columns, fits.index).join(fits)


def bubble_start(
    prices: Prices,
    *,
    end: Time | None = None,
    windows: Sequence[int] | None = None,
    tc_fraction: tuple[float, float] = (-0.2, 0.2),
    bounds: Bounds | None = None,
    clock: Clock = "business",
    missing: Missing = "raise",
    n_jobs: int | None = None,
    progress: bool | None = None,
    time: Times | None = None,
) -> BubbleStart:
    r"""Estimate when a bubble began.

    Over nested windows of :math:`n` observations that end at `end`, minimise
    :math:`\mathrm{SSR}/(n - 8) - \lambda n`, where :math:`\lambda` is the slope of a line
    through the first term. That removes the advantage of short windows. It finds a start
    whether or not there is a bubble, and the windows must reach back well before it.

    Parameters
    ----------
    prices : Series or DataFrame
        Prices, not log prices; one asset a column.
    end : date, optional
        By default the last observation.
    windows : sequence of int, optional
        Numbers of observations; by default 30, 35, ... up to 750 or the length of the data.
    tc_fraction : pair of float
        The searched range of ``(tc - t2) / (t2 - t1)``.
    bounds : dict, optional
        Search bounds to change, as in :func:`confidence_indicator`.
    clock : {"business", "calendar"}
        Measure time in observations, or in days.
    missing : {"raise", "drop"}
        Report the windows that hold a NaN as skipped, or leave the NaN out.
    n_jobs : int, optional
        The number of workers, or -1 for one on each core. The result does not depend on it.
    progress : bool, optional
        Show a progress bar; by default only for long work on a terminal or in a notebook.
    time : array_like, optional
        Dates or numbers, one for each price; by default the index.

    Returns
    -------
    BubbleStart
        With the ``start``, its ``window`` and a ``status``.

    Raises
    ------
    ValueError
        If fewer than three windows can be fitted.

    See Also
    --------
    acceleration_test : Test for a bubble, which this does not.

    References
    ----------
    Demos, G. and D. Sornette (2017). Lagrange regularisation approach to compare nested data sets
    and determine objectively financial bubbles' inceptions. arXiv:1707.07162.

    Examples
    --------
    >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
    >>> found = lp.bubble_start(oil, windows=range(300, 601, 50))
    >>> found.window, found.status
    (450, 'ok')
    """
    prices, missing = as_prices(prices, time, missing)
    frame = prices if isinstance(prices, pd.DataFrame) else None
    history = PriceHistory(prices if frame is None else frame.iloc[:, :1])
    stop, anchor = history.until(end)
    windows = range(30, max(40, min(stop, 750)) + 1, 5) if windows is None else windows
    region = scan_region(LPPLSModel, bounds)
    settings = checked_settings(LPPLSModel, region, windows, tc_fraction, clock, "iid", missing)
    if len(settings.sizes) < 3:
        raise ValueError("a trend in the length of the window needs at least three windows")
    found = scan(make_plan(prices, [anchor], settings, whole=False), n_jobs, progress)
    fits = found.fits.droplevel("date")
    best: list[tuple[Any, Any, str]] = []
    costs, first, k = [], 0, _PARAMETERS - region.box.fixed.sum()
    for i, (count, status) in enumerate(found.dates[["windows", "status"]].to_numpy()):
        own, first = fits.iloc[first : first + count], first + count
        if count < 3:
            best.append((None, None, f"fewer than three windows could be fitted ({status})"))
            continue
        values = history.series if frame is None else frame.iloc[:, i]
        present = values.iloc[history.rows[:stop]].notna().to_numpy()
        costs.append(_regularise(own, history.times[:stop][present], k))
        row = int(costs[-1]["regularised"].to_numpy().argmin())
        if row in (0, count - 1):
            edge = (
                f"the best window is the {'longest' if row else 'shortest'} tried, so no "
                "start was found within them"
            )
            status = edge if status == "ok" else f"{edge}; {status}"
        best.append((costs[-1]["start"].iloc[row], int(own.index[row][-1]), status))
    if not costs:
        raise ValueError(best[0][2])
    table = pd.DataFrame(best, found.dates.index.droplevel("date"), ["start", "window", "status"])
    return BubbleStart(pd.concat(costs), table, found.several)
