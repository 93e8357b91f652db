"""A price with its latest run-up or decline, and no model."""

import pandas as pd
from matplotlib.figure import Figure

from . import style


def plot_move(name: str, prices: pd.Series, move: pd.Series, fig: Figure) -> Figure:
    """Draw `prices`, and over them the `move` with which they end."""
    ax = fig.add_subplot()
    rose = move.iloc[-1] >= move.iloc[0]
    label, colour = ("the run-up", style.VERMILION) if rose else ("the decline", style.BLUE)
    ax.plot(style.plain_times(prices.index), prices.to_numpy(), color=style.GREY, lw=0.9)
    ax.plot(style.plain_times(move.index), move.to_numpy(), color=colour, lw=1.2, label=label)
    style.price_scale(ax)
    style.time_ticks(ax, isinstance(prices.index, pd.DatetimeIndex))
    ax.set_title(**style.literal(name))
    ax.legend(fontsize="small")
    return fig
