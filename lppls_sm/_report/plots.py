"""The pictures of the page. Its own draw no model, whose curve would read as a price target."""

import base64
import io
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import matplotlib.dates as mdates
import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import NullLocator
from matplotlib.transforms import Bbox

from .._core.arrays import Array
from .._data.instants import is_daily
from .._display import style
from .._hypothesis.plots import draw_bsadf, draw_pvalues, draw_stretch
from .._model.constraints import NEGATIVE, POSITIVE
from .assets import longest_window
from .findings import Findings, filter_for
from .rule import LARGE_MOVE, LEVEL, NO_LARGE_MOVE, REVERSED

# In inches. A narrow figure keeps its text legible on a phone.
_WIDTH, _HEIGHTS = 7.0, {"price": 3.2, "evidence": 3.8, "map": 4.4, "all": 4.4}
_DOTS_PER_INCH = 150
# A closure is drawn as wide as this many usual gaps between bars.
_WIDEST_GAP = 3
# The axis is left alone unless closures take more than this share of it.
_CLOSED_SHARE = 0.1
# Where the ticks stand, as shares of the axis.
_TICKS = np.linspace(0.1, 0.9, 4)
# The marker and the colour of each kind of asset, as in the page's table.
_KINDS = {
    NO_LARGE_MOVE: ("o", "#BBBBBB"),
    LARGE_MOVE: ("o", style.ORANGE),
    POSITIVE: ("^", style.VERMILION),
    NEGATIVE: ("v", style.BLUE),
}
# The picture of all assets names this many bubbles.
_MOST_NAMED = 25
# It also names this many of the largest moves that do not accelerate.
_MOST_LARGE_NAMED = 3
# The axis of the moves has these ticks.
_MOVES = np.array([-0.99, -0.9, -0.7, -0.5, -0.25, -0.1, 0, 0.1, 0.25, 0.5, 1, 3, 10, 100, 1000])
# It is nearly logarithmic up to this move in logs, and more compressed beyond.
_ORDINARY_MOVE = 0.3
# In characters.
_LONGEST_NAME = 20
# Half the width of a marker, in pixels.
_MARKER = 4


def _plot_price(found: Findings, fig: Figure) -> None:
    """Draw the prices, mark a turning point, and shade the segments in which a bubble may end."""
    ax, prices, move = fig.add_subplot(), found.evidence.shown, found.evidence.move
    label = "the move that was tested" if found.bubble else "the latest move"
    if found.phase == REVERSED:
        ax.plot(style.plain_times(prices.index), prices.to_numpy(), color=style.GREY, lw=0.9)
        draw_stretch(ax, prices.loc[: move.turn], move.prices.index[0], label)
        turn = style.plain_times(pd.Index([move.turn]))
        ax.plot(turn, [prices.loc[move.turn]], "ko", ms=4, label="turning point")
    else:
        draw_stretch(ax, prices, move.prices.index[0], label)
    segments = found.stated.ending.segments if found.stated.ending else []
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


def _plot_all(ranked: Sequence[Findings], fig: Figure) -> None:
    """Draw each asset's move against its volatility, and name the flagged and the largest moves."""
    ax, points = fig.add_subplot(), np.array([_place_of(found) for found in ranked])
    kinds = [found.evidence.verdict if found.bubble else found.evidence.reason for found in ranked]
    for kind, (marker, colour) in _KINDS.items():
        if (own := points[np.equal(kinds, kind)]).size:
            ax.plot(*own.T, marker, color=colour, ms=6 if marker in "^v" else 4, label=kind)
    ax.axhline(0, color=style.GREY, lw=0.6)
    ax.set(xscale="log", xlabel="volatility", ylabel="move, each since its own start")
    ax.margins(0.1)
    ax.xaxis.set_major_locator(style.price_ticks(*ax.get_xlim()))
    ax.xaxis.set_major_formatter(lambda value, _: f"{100 * value:,.6g}%")
    ax.xaxis.set_minor_locator(NullLocator())
    labels, limits = [f"{change:+,.0%}" if change else "0" for change in _MOVES], ax.get_ylim()
    ax.set(yticks=_height_of(_MOVES), yticklabels=labels, ylim=limits)
    ax.legend(ncols=4, columnspacing=1, handletextpad=0.1, **style.LEGEND_ABOVE)
    fig.draw_without_rendering()  # which settles where the points are
    flagged = [i for i, found in enumerate(ranked) if found.bubble][:_MOST_NAMED]
    large = [i for i, kind in enumerate(kinds) if kind == LARGE_MOVE][:_MOST_LARGE_NAMED]
    _name_points(ax, points, {i: ranked[i].title for i in (*flagged, *large)})


def _height_of(change: Array | float) -> Array:
    """Spread out the small moves, so that one huge move does not crowd all others together."""
    return np.arcsinh(np.log1p(change) / _ORDINARY_MOVE)


def _place_of(found: Findings) -> tuple[float, float]:
    """Return the volatility and the height of the move. Undated prices have no year, but a step."""
    volatility, recent = found.risk.volatility, longest_window(found.evidence.history)
    if np.isnan(volatility):
        volatility = np.log(recent).diff().std()
        if isinstance(recent.index, pd.DatetimeIndex):
            years = (recent.index[-1] - recent.index[0]) / pd.Timedelta(days=365.25)
            volatility *= np.sqrt(len(recent) / years)
    return volatility, float(_height_of(found.evidence.move.change))


def _name_points(ax: Axes, points: Array, names: Mapping[int, str]) -> None:
    """Put each name beside its point, at the nearest place where it hides the least."""
    marked = [Bbox([at - _MARKER, at + _MARKER]) for at in ax.transData.transform(points)]
    taken: list[Bbox] = []
    for i, name in names.items():
        text = style.literal(
            name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 3]}..."
        )
        label = ax.annotate(
            text.pop("label"), points[i], (0, 0), textcoords="offset points", fontsize=9, **text
        )
        label.set(horizontalalignment="center", verticalalignment="center", in_layout=False)
        box = label.get_window_extent()
        places = [
            box.translated(side * (box.width / 2 + 2 * _MARKER), row * box.height)
            for row in (0, 1, -1, 2, -2, 3, -3)
            for side in (1, -1)
        ]
        inside = [one for one in places if ax.bbox.count_contains(one.corners()) == 4] or places
        best = min(
            inside, key=lambda one: 10 * one.count_overlaps(taken) + one.count_overlaps(marked)
        )
        taken.append(best)
        label.set_position((best.p0 - box.p0) * 72 / ax.figure.dpi)
        if best.y0 != box.y0:
            edge = best.x0 if best.x0 > box.x0 else best.x1
            end = ax.transData.inverted().transform((edge, best.y0 + best.height / 2))
            ax.plot(
                *np.transpose([points[i], end]), c=style.GREY, lw=0.4, scalex=False, scaley=False
            )


def _as_png(kind: str, draw: Callable[[Figure], None]) -> str:
    """Return a PNG in base 64, of a figure that pyplot does not know of.

    It has matplotlib's default style, so that the same data gives everyone the same page.
    """
    content = io.BytesIO()
    with matplotlib.style.context("default"):
        fig = Figure(figsize=(_WIDTH, _HEIGHTS[kind]), layout="constrained")
        draw(fig)
        fig.savefig(content, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    return base64.b64encode(content.getvalue()).decode()


def picture_of_all(ranked: Sequence[Findings]) -> str:
    """Draw the assets of a ranking that still have prices."""
    return _as_png("all", partial(_plot_all, [one for one in ranked if not one.ended] or ranked))


def pictures_of(found: Findings) -> dict[str, str]:
    """Draw the price and the evidence through time and, if the prices date the end, its map."""
    plots, observed = {"price": _plot_price, "evidence": _plot_evidence}, found.evidence.shown.index
    tcs = observed[-1:]
    if found.stated.ending:
        plots["map"], tcs = _plot_map, pd.Index(found.evidence.scales.to_frame()["tc"])

    def draw(kind: str, fig: Figure) -> None:
        plots[kind](found, fig)
        _skip_closures(fig, observed, tcs)

    return {kind: _as_png(kind, partial(draw, kind)) for kind in plots}
