"""A series above its BSADF sequence, with the explosive episodes shaded."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..text import percent
from . import style


def draw_bsadf(ax: Axes, bsadf: pd.Series, critical: pd.Series, alpha: float) -> None:
    """Draw the statistic at each date, and what it must exceed at the level `alpha`."""
    times, label = style.plain_times(bsadf.index), f"{percent(alpha)} critical value"
    ax.plot(times, bsadf.to_numpy(), color=style.BLUE, lw=0.9, label="BSADF")
    ax.plot(times, critical.to_numpy(), color=style.VERMILION, lw=0.9, ls="--", label=label)


def shade_episodes(ax: Axes, episodes: pd.DataFrame) -> None:
    """Shade each episode from its start to its end."""
    for i, row in enumerate(episodes.itertuples()):
        ends = style.plain_times(pd.Index([row.start, row.end]))
        ax.axvspan(*ends, label=None if i else "episode", **style.INTERVAL)


def plot_episodes(
    series: pd.Series,
    bsadf: pd.Series,
    critical: pd.Series,
    episodes: pd.DataFrame,
    alpha: float,
    fig: Figure | None,
) -> Figure:
    """Draw them against the index of `series`, which holds dates or numbers."""
    fig = style.figure(fig, 9, 6)
    upper, lower = fig.subplots(2, sharex=True)
    upper.plot(style.plain_times(series.index), series.to_numpy(), color=style.GREY, lw=0.9)
    upper.set_title(**style.literal(f"Explosive episodes of {series.name}"))
    draw_bsadf(lower, bsadf, critical, alpha)
    shade_episodes(upper, episodes)
    shade_episodes(lower, episodes)
    lower.set_ylabel("t statistic")
    lower.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=3, frameon=False)
    style.time_ticks(lower, isinstance(series.index, pd.DatetimeIndex))
    return fig
