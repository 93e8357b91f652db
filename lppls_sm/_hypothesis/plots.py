"""A series above the evidence of its test, date by date.

That is the p-values of the test of acceleration, or the BSADF sequence with the explosive episodes
shaded. The report draws the same panels.
"""

import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._display import style
from .._display.text import percent

_DIRECTIONS = {"up": ("^", style.VERMILION), "down": ("v", style.BLUE)}
# The axis reaches at least this far, so that p-values without evidence lie low.
_SMALL_PVALUE = 0.001


def draw_pvalues(ax: Axes, history: pd.DataFrame, alpha: float) -> None:
    """Draw ``AccelerationTest.history`` with the smallest p-values, the most evidence, on top."""
    pvalues = history["pvalue"]
    ax.plot(style.plain_times(history.index), pvalues.to_numpy(), color=style.GREY, lw=0.9)
    for direction, (marker, colour) in _DIRECTIONS.items():
        found = pvalues[(pvalues <= alpha) & (history["direction"] == direction)]
        if len(found):
            times, label = style.plain_times(found.index), f"accelerates {direction}"
            ax.plot(times, found.to_numpy(), marker, color=colour, ms=3.5, label=label)
    ax.axhline(alpha, color="black", lw=0.8, ls="--", label=f"{percent(alpha)} level")
    ax.set(yscale="log", ylim=(1.3, 0.6 * min(_SMALL_PVALUE, alpha, pvalues.min())))
    ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    ax.yaxis.set_minor_locator(ticker.NullLocator())
    ax.set_ylabel("p-value")


def draw_stretch(
    ax: Axes, series: pd.Series, start: pd.Timestamp | float | None, label: str
) -> None:
    """Draw the `series` and, unless `start` is None, colour it from there on."""
    ax.plot(style.plain_times(series.index), series.to_numpy(), color=style.GREY, lw=0.9)
    if start is not None:
        stretch = series[series.index >= start]
        _, colour = _DIRECTIONS["up" if stretch.iloc[-1] >= stretch.iloc[0] else "down"]
        times = style.plain_times(stretch.index)
        ax.plot(times, stretch.to_numpy(), color=colour, lw=1.2, label=label)


def plot_acceleration(
    series: pd.Series,
    start: pd.Timestamp | float | None,
    history: pd.DataFrame,
    alpha: float,
    fig: Figure | None,
) -> Figure:
    """Draw the log prices, coloured from the `start` of an acceleration, above the `history`."""
    fig = style.figure(fig, 9, 6)
    upper, lower = fig.subplots(2, sharex=True)
    draw_stretch(upper, series, start, "the window that accelerates most")
    if start is not None:
        upper.legend(fontsize="small")
    upper.set_title(**style.literal(f"Acceleration of {series.name}"))
    upper.set_ylabel("log price")
    draw_pvalues(lower, history, alpha)
    lower.legend(ncols=3, **style.LEGEND_ABOVE)
    style.time_ticks(lower, isinstance(series.index, pd.DatetimeIndex))
    return fig


def draw_bsadf(ax: Axes, bsadf: pd.Series, critical: pd.Series, alpha: float) -> None:
    """Draw the statistic at each date, and what it must exceed at the level `alpha`."""
    times, label = style.plain_times(bsadf.index), f"{percent(alpha)} critical value"
    ax.plot(times, bsadf.to_numpy(), color=style.BLUE, lw=0.9, label="BSADF")
    ax.plot(times, critical.to_numpy(), color=style.VERMILION, lw=0.9, ls="--", label=label)


def plot_episodes(
    series: pd.Series,
    bsadf: pd.Series,
    critical: pd.Series,
    episodes: pd.DataFrame,
    alpha: float,
    fig: Figure | None,
) -> Figure:
    """Draw the `series`, whose index holds dates or numbers, above its `bsadf`."""
    fig = style.figure(fig, 9, 6)
    upper, lower = fig.subplots(2, sharex=True)
    draw_stretch(upper, series, None, "")
    upper.set_title(**style.literal(f"Explosive episodes of {series.name}"))
    draw_bsadf(lower, bsadf, critical, alpha)
    for i, row in enumerate(episodes.itertuples()):
        ends = style.plain_times(pd.Index([row.start, row.end]))
        for ax in (upper, lower):
            ax.axvspan(*ends, label=None if i else "episode", **style.INTERVAL)
    lower.set_ylabel("t statistic")
    lower.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=3, frameon=False)
    style.time_ticks(lower, isinstance(series.index, pd.DatetimeIndex))
    return fig


def plot_lomb(
    name: str,
    detrended: pd.Series,
    periodogram: pd.Series,
    critical: float,
    alpha: float,
    fig: Figure | None,
) -> Figure:
    """Draw the `detrended` residuals, with time running to the right, above their periodogram."""
    fig = style.figure(fig, 9, 6)
    upper, lower = fig.subplots(2)
    upper.plot(detrended.index, detrended.to_numpy(), ".-", color=style.GREY, lw=0.6, ms=3)
    upper.set_title(**style.literal(f"Lomb test of {name}"))
    upper.set(xlabel=r"$\ln\,|t_c - t|$", ylabel="detrended residual")
    upper.xaxis.set_inverted(detrended.index[0] > detrended.index[-1])
    peak, label = [int(periodogram.argmax())], f"highest at ω = {periodogram.idxmax():.1f}"
    lower.plot(periodogram, "o-", markevery=peak, color=style.BLUE, lw=1.2, ms=4, label=label)
    if critical < float("inf"):
        label = f"{percent(alpha)} critical value of the highest peak"
        lower.axhline(critical, color=style.VERMILION, lw=0.9, ls="--", label=label)
    lower.set(xlabel="ω", ylabel="normalised power", ylim=(0, None))
    lower.legend(ncols=2, **style.LEGEND_ABOVE)
    return fig
