"""The report's own pictures. They draw no model, whose curve would read as a price target."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from .._display import style
from .._hypothesis.plots import draw_bsadf, draw_pvalues, draw_stretch


def plot_price(
    prices: pd.Series, start: Any, label: str, ends: Sequence[tuple[Any, Any]], fig: Figure
) -> None:
    """Draw the `prices`, coloured from `start`, and shade the segments in which a bubble `ends`."""
    ax = fig.add_subplot()
    draw_stretch(ax, prices, start, label)
    for i, segment in enumerate(ends):
        name = None if i else "when it may end"
        ax.axvspan(*style.plain_times(pd.Index(segment)), label=name, **style.INTERVAL)
    style.price_scale(ax)
    style.time_ticks(ax, isinstance(prices.index, pd.DatetimeIndex))
    ax.legend(ncols=2, **style.LEGEND_ABOVE)


def plot_evidence(
    history: pd.DataFrame, bsadf: pd.Series, critical: pd.Series, alpha: float, fig: Figure
) -> None:
    """Draw both tests through time: the `history` of acceleration, above GSADF's statistic."""
    upper, lower = fig.subplots(2, sharex=True)
    draw_pvalues(upper, history, alpha)
    upper.set_ylabel("acceleration:\np-value")
    draw_bsadf(lower, bsadf, critical, alpha)
    lower.set_ylabel("GSADF:\nstatistic")
    for ax in (upper, lower):
        ax.legend(ncols=3, **style.LEGEND_ABOVE)
    style.time_ticks(lower, isinstance(history.index, pd.DatetimeIndex))
