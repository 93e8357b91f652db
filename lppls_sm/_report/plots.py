"""The pictures of the page. Its own draw no model, whose curve would read as a price target."""

import base64
import io

import matplotlib.dates as mdates
import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.text import Text

from .._data.instants import is_daily
from .._display import style
from .._hypothesis.plots import draw_bsadf, draw_pvalues, draw_stretch
from .findings import Findings, filter_for
from .rule import LEVEL, REVERSED

# In inches. A narrow figure keeps its text legible on a phone.
_WIDTH, _HEIGHTS = 7.0, {"price": 3.2, "evidence": 3.8, "map": 4.4}
_DOTS_PER_INCH = 150
# A closure is drawn as wide as this many usual gaps between bars.
_WIDEST_GAP = 3
# The axis is left alone unless closures take more than this share of it.
_CLOSED_SHARE = 0.1
# Where the ticks stand, as shares of the axis.
_TICKS = np.linspace(0.1, 0.9, 4)


def _plot_price(found: Findings, fig: Figure) -> None:
    """Draw the prices, mark a turning point, and shade the segments in which a bubble may end."""
    ax, prices, move = fig.add_subplot(), found.evidence.shown, found.evidence.move
    label = "the move that was tested" if found.bubble else "the latest move"
    if found.evidence.phase == REVERSED:
        ax.plot(style.plain_times(prices.index), prices.to_numpy(), color=style.GREY, lw=0.9)
        draw_stretch(ax, prices.loc[: move.turn], move.prices.index[0], label)
        turn = style.plain_times(pd.Index([move.turn]))
        ax.plot(turn, [prices.loc[move.turn]], "ko", ms=4, label="turning point")
    else:
        draw_stretch(ax, prices, move.prices.index[0], label)
    segments = found.forecast.ending.segments if found.forecast.ending else []
    for i, (lower, upper) in enumerate(one for one in segments if found.is_open(one[1])):
        ends = pd.Index([lower if found.is_open(lower) else found.end, upper])
        ax.axvspan(
            *style.plain_times(ends), label=None if i else "when it may end", **style.INTERVAL
        )
    style.price_scale(ax)
    style.time_ticks(ax, isinstance(prices.index, pd.DatetimeIndex))
    ax.legend(ncols=2, **style.LEGEND_ABOVE)


def _plot_evidence(found: Findings, fig: Figure) -> None:
    """Draw both tests through time: the p-value of acceleration, above GSADF's statistic."""
    evidence = found.evidence
    in_full = evidence.run_gsadf(stop_early=False)
    upper, lower = fig.subplots(2, sharex=True)
    draw_pvalues(upper, evidence.past, LEVEL)
    upper.set_ylabel("acceleration:\np-value")
    draw_bsadf(lower, in_full.bsadf, in_full.bsadf_critical_values["5%"], LEVEL)
    lower.set_ylabel("GSADF:\nstatistic")
    for ax in (upper, lower):
        ax.legend(ncols=3, **style.LEGEND_ABOVE)
    style.time_ticks(lower, isinstance(evidence.past.index, pd.DatetimeIndex))


def _plot_map(found: Findings, fig: Figure) -> None:
    """Draw the map. Only the sentences name a likeliest date, which is that of all windows."""
    found.evidence.scales.plot(constraints=filter_for(found.evidence.verdict), fig=fig)
    for text in fig.findobj(Text):
        text.set_text(text.get_text().replace("likeliest tc", "best fit of one window"))


def _skip_closures(fig: Figure, observed: pd.Index, tcs: pd.Index) -> None:
    """Shrink the long gaps between the `observed` times, and between the `tcs` after them."""
    if not isinstance(observed, pd.DatetimeIndex) or is_daily(observed):
        return
    past, ahead = (np.unique(mdates.date2num(style.plain_times(one))) for one in (observed, tcs))
    days = np.r_[past, ahead[ahead > past[-1]]]
    gaps = np.diff(days)
    place = np.r_[0.0, np.minimum(gaps, _WIDEST_GAP * np.median(np.diff(past))).cumsum()]
    if place[-1] > (1 - _CLOSED_SHARE) * gaps.sum():
        return
    scale = (lambda day: np.interp(day, days, place), lambda x: np.interp(x, place, days))
    shown = [np.clip(ax.get_xlim(), *ax.dataLim.intervalx) for ax in fig.axes]
    ends = np.clip([np.min(shown), np.max(shown)], days[0], days[-1])
    first, last = np.interp(ends, days, place)
    ticks = days[np.searchsorted(place, first + (last - first) * _TICKS)]
    for ax in fig.axes:
        ax.set_xscale("function", functions=scale)
        ax.set_xlim(*ends)
        ax.set_xticks(ticks)
        ax.xaxis.set_major_formatter(mdates.DateFormatter("%b %d, %H:%M", style.WALL_CLOCK))


def pictures_of(found: Findings) -> dict[str, str]:
    """Draw the price and the evidence through time and, for a bubble under way, a map of its end.

    Each is a PNG in base 64, of a figure that pyplot does not know of. It has matplotlib's default
    style, so that the same data gives everyone the same page.
    """
    plots, observed = {"price": _plot_price, "evidence": _plot_evidence}, found.evidence.shown.index
    tcs = observed[-1:]
    if found.forecast.sizes:
        plots["map"], tcs = _plot_map, pd.Index(found.evidence.scales.to_frame()["tc"])
    pictures = {}
    for kind, plot in plots.items():
        content = io.BytesIO()
        with matplotlib.style.context("default"):
            fig = Figure(figsize=(_WIDTH, _HEIGHTS[kind]), layout="constrained")
            plot(found, fig)
            _skip_closures(fig, observed, tcs)
            fig.savefig(content, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
        pictures[kind] = base64.b64encode(content.getvalue()).decode()
    return pictures
