"""The price with both confidence indicators."""

import pandas as pd
from matplotlib.figure import Figure

from .._display import style


def plot_indicator(frame: pd.DataFrame, fig: Figure | None) -> Figure:
    """Draw one asset's table; the name of its columns is that of the asset."""
    fig = style.figure(fig, 9, 6)
    price, *panels = fig.subplots(3, sharex=True, height_ratios=(2, 1, 1))
    times = style.plain_times(frame.index)
    marker = "." if len(frame) < 30 else ""
    # The table gives the last known price even where that is too old to stand for the date.
    prices = frame["price"].where(frame["status"] != "no price near this date")
    price.plot(times, prices.to_numpy(), color=style.GREY, lw=0.9, marker=marker)
    if (prices > 0).any():
        style.price_scale(price)
    price.set_ylabel("price at these dates")
    price.set_title(**style.literal(f"LPPLS confidence indicator for {frame.columns.name}"))
    top = max(0.1, 1.1 * frame[["positive", "negative"]].fillna(0.0).to_numpy().max())
    for ax, name, colour in zip(
        panels, ("positive", "negative"), (style.VERMILION, style.BLUE), strict=True
    ):
        values = frame[name].to_numpy()
        ax.plot(times, values, color=colour, lw=0.9, marker=marker)
        ax.fill_between(times, values, color=colour, alpha=0.35, lw=0)
        if (absent := frame[name].isna().to_numpy()).any():
            ax.vlines(times[absent], 0, top, color="0.88", lw=4, zorder=0, label="not computed")
            ax.legend(loc="upper left", fontsize="small")
        ax.set(ylabel=f"share\n{name}", ylim=(-0.02 * top, top))
    style.time_ticks(panels[-1], isinstance(frame.index, pd.DatetimeIndex))
    return fig
