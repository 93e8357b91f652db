"""A series above its BSADF sequence, with the explosive episodes shaded."""

import pandas as pd
from matplotlib.figure import Figure

from ..text import percent
from . import style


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
    times = style.plain_times(bsadf.index)
    lower.plot(times, bsadf.to_numpy(), color=style.BLUE, lw=0.9, label="BSADF")
    label = f"{percent(alpha)} critical value"
    lower.plot(times, critical.to_numpy(), color=style.VERMILION, lw=0.9, ls="--", label=label)
    for i, row in enumerate(episodes.itertuples()):
        ends = style.plain_times(pd.Index([row.start, row.end]))
        upper.axvspan(*ends, **style.INTERVAL)
        lower.axvspan(*ends, label=None if i else "episode", **style.INTERVAL)
    lower.set_ylabel("t statistic")
    lower.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=3, frameon=False)
    style.time_ticks(lower, isinstance(series.index, pd.DatetimeIndex))
    return fig
