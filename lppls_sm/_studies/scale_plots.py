"""Plots of many windows: the map, as in Figures 5 to 9 of the paper, and the track."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from .._checks import show
from .._core.arrays import Array, ceil_divide, runs_of
from .._display import style
from .._model.diagnostics import autocorrelation_warning
from .._model.fit import DEFAULT_CUTOFF
from .._model.inference import Inference, nominal_level
from .._model.plots import interval_label, set_title
from .._typing import Time
from .scale_views import ScaleMap, track_table, vote_of

_MOST_COLUMNS = 4
# The colours of a window's interval, and of the relative likelihoods above each level.
_IN_INTERVAL = "#FDD9A8"
_LEVELS = {0.5: "#F08A2C", 0.95: "#8C2D04"}
_HATCH: dict[str, Any] = {
    "facecolor": "none",
    "edgecolor": "#7FA6C4",
    "hatch": "///",
    "linewidth": 0,
}
_PEAK: dict[str, Any] = {"color": "black", "linestyle": "none", "markersize": 2.5}
_EDGE: dict[str, Any] = {
    **_PEAK,
    "markersize": 5,
    "markerfacecolor": "white",
    "clip_on": False,
    "zorder": 5,
}
_VOTE: dict[str, Any] = {"color": style.GREEN, "linewidth": 6, "solid_capstyle": "butt"}
_CUT: dict[str, Any] = {"color": style.GREEN, "linestyle": "none", "markersize": 9}
_LEGEND_BELOW: dict[str, Any] = {
    "loc": "upper center",
    "bbox_to_anchor": (0.5, 0),
    "borderaxespad": 4.5,  # in font sizes, which clears the axis' labels at any height
    "ncols": 3,
    "fontsize": "small",
    "frameon": False,
}


def _edges(centres: Array) -> Array:
    if len(centres) == 1:
        return centres[0] * np.array([0.95, 1.05])
    middle = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - middle[0], middle, 2 * centres[-1] - middle[-1]]


def _draw_map(ax: Axes, scales: ScaleMap, ticks: int) -> None:
    # Skipped windows stay as blank rows, so that their neighbours do not cover for them.
    fitted, lengths = scales.relative, scales.lengths
    axis, grid = scales.windows[-1].fit.axis, fitted.columns.to_numpy()
    x, y = style.when(axis, _edges(grid)), _edges(np.array(lengths) / scales.unit.size)
    colours = ListedColormap([_IN_INTERVAL, *_LEVELS.values()])
    least = [np.exp(one.peaks.lowest_plausible(one.fit, one.cutoff)) for one in scales.windows]
    values = np.ma.masked_invalid(fitted.where(fitted.ge(least, axis=0)).reindex(lengths))
    norm = BoundaryNorm([0, *_LEVELS, 1.001], colours.N)
    ax.pcolormesh(x, y, values, cmap=colours, norm=norm, rasterized=True)
    if scales.qualified is not None:
        failed = ~scales.qualified.reindex(lengths, fill_value=True).to_numpy(dtype=bool)
        for row, mask in enumerate(failed):
            runs = runs_of(mask)
            ax.broken_barh(
                [(x[a], x[b] - x[a]) for a, b in runs], (y[row], y[row + 1] - y[row]), **_HATCH
            )
    peaks = np.array([one.likeliest for one in scales.windows])
    on_edge = np.array([one.on_edge for one in scales.windows])
    heights = fitted.index / scales.unit.size
    ax.plot(style.when(axis, peaks), heights, marker="o", **_PEAK)
    for marker, end, side in ((">", -1, peaks > grid.mean()), ("<", 0, peaks <= grid.mean())):
        rows = heights[on_edge & side]
        ax.plot(np.repeat(x[end], len(rows)), rows, marker=marker, in_layout=False, **_EDGE)
    # A segment is drawn as wide as the cells that it reaches, so that a single tc shows too.
    half_cell = np.diff(grid).min() / 2
    top = ax.get_xaxis_transform()
    for lower, upper in vote_of(scales.voters).ends:
        ends = style.when(axis, np.array([lower - half_cell, upper + half_cell]))
        ax.plot(ends, [1, 1], transform=top, zorder=4, clip_on=False, in_layout=False, **_VOTE)
    ax.axvline(style.when(axis, 0)[0], **style.LAST)
    ax.set(xlim=x[[0, -1]], ylim=y[[0, -1]])
    style.time_ticks(ax, axis.dated, ticks)


def _vote_label(voter: Inference) -> str:
    return f"vote of the windows, nominal {nominal_level(voter.cutoff, vote=True)}"


def _legend(maps: Sequence[ScaleMap], mode: str | None) -> list[Any]:
    agreed = any(len(vote_of(scales.voters).ends) for scales in maps)
    window, vote, lowest = (
        maps[0].windows[0],
        "allowed by half of the windows",
        "likelihood above 5%",
    )
    if window.cutoff != DEFAULT_CUTOFF or window.fit.chose_integrated:
        vote, lowest = _vote_label(maps[0].voters[0]), interval_label(window)
    vote += "" if agreed else ": no tc"
    handles: list[Any] = [Patch(color=_IN_INTERVAL, label=lowest)]
    handles += [
        Patch(color=c, label=f"likelihood above {level:.0%}") for level, c in _LEVELS.items()
    ]
    if mode is not None:
        name = "interval-aware" if mode == "interval" else mode
        handles.append(Patch(label=f"fails the {name} filter", **_HATCH))
    return [
        *handles,
        Line2D([], [], marker="o", label="likeliest tc", **_PEAK),
        Line2D([], [], marker=">", label="maximum on the edge: misleads", **_EDGE),
        Line2D([], [], label="last observation", **style.LAST),
        Line2D([], [], label=vote, **_VOTE),
    ]


def _caution(windows: Sequence[Inference]) -> str | None:
    count = sum(autocorrelation_warning(window.fit) is not None for window in windows)
    if not count:
        return None
    return (
        f"The residuals are autocorrelated in {count} of {len(windows)} windows, so the intervals "
        "are too narrow: fit with errors='robust' (--errors robust)."
    )


def plot_maps(
    prices: pd.Series, maps: Sequence[ScaleMap], mode: str | None, fig: Figure | None
) -> Figure:
    """Draw the price above one map for each date; `mode` is that of the filter."""
    columns = min(len(maps), _MOST_COLUMNS)
    rows = ceil_divide(len(maps), columns)
    fig = style.figure(fig, max(9, 3.2 * columns), 3.6 + 2.8 * rows)
    layout = fig.add_gridspec(1 + rows, columns)
    top = fig.add_subplot(layout[0, :])
    top.plot(style.plain_times(prices.index), prices.to_numpy(), color=style.GREY, lw=0.9)
    style.price_scale(top)
    longest, windows = maps[-1].windows[-1].fit, [one for scales in maps for one in scales.windows]
    style.time_ticks(top, longest.axis.dated)
    set_title(top, f"Multi-scale likelihood of tc for {longest.data.name}", _caution(windows))
    for i, scales in enumerate(maps):
        at = style.plain_times(pd.Index([scales.end]))[0]
        top.axvline(at, **style.LAST)
        top.text(
            at,
            0.03,
            str(i + 1),
            transform=top.get_xaxis_transform(),
            ha="center",
            bbox={"fc": "white", "lw": 0, "pad": 1},
        )
        ax = fig.add_subplot(layout[1 + i // columns, i % columns])
        _draw_map(ax, scales, ticks=4)
        ax.set_title(f"{i + 1}: {show(scales.end)}", fontsize="medium")
        if i % columns == 0:
            ax.set_ylabel(f"window ({scales.unit.name})")
    constrained = isinstance(fig.get_layout_engine(), ConstrainedLayoutEngine)
    place: Any = "outside lower center" if constrained else "lower center"
    fig.legend(handles=_legend(maps, mode), loc=place, ncols=4, fontsize="small")
    return fig


def plot_map(scales: ScaleMap, mode: str | None, ax: Axes | None, fig: Figure | None) -> Figure:
    """Draw one date's map; `mode` is that of the filter."""
    root, ax = style.axes(ax, fig, 8, 6.5)
    _draw_map(ax, scales, ticks=8)
    ax.set(xlabel="critical time tc", ylabel=f"window ({scales.unit.name})")
    longest = scales.windows[-1].fit
    title = f"Likelihood of tc for {longest.data.name} at {longest.axis.label(0.0)}"
    set_title(ax, title, _caution(scales.windows), pad=9)  # which clears the bar of the vote
    ax.legend(handles=_legend([scales], mode), **_LEGEND_BELOW)
    return root


def plot_track(
    by_date: Mapping[pd.Timestamp | float, Sequence[Inference]], top: Time | None, ax: Axes | None
) -> Figure:
    """Draw the vote of each date's windows as a bar, with an arrow where the horizon cut it."""
    table = track_table(by_date, top)
    dates, voters = style.plain_times(table.index), [w for own in by_date.values() for w in own]
    last = voters[-1]
    root, ax = style.axes(ax, None, 8, 5.5)
    for date, windows in zip(dates, by_date.values(), strict=True):
        for ends in vote_of(windows).ends if windows else ():
            ax.plot([date, date], style.when(windows[-1].fit.axis, ends), alpha=0.5, **_VOTE)
    ax.plot([], [], alpha=0.5, label=f"{_vote_label(last)} ({last.method.name})", **_VOTE)
    for end, marker in (("lower", "v"), ("upper", "^")):
        cut = table[f"truncated_{end}"].to_numpy()
        ax.plot(
            dates[cut], style.plain_times(pd.Index(table[f"tc_{end}"][cut])), marker=marker, **_CUT
        )
    ax.plot([], [], marker="^", label="cut short by the horizon", **_CUT)
    ax.plot(
        dates, style.plain_times(pd.Index(table["tc"])), "o", c="black", ms=4, label="median tc"
    )
    ax.plot(dates, dates, label="date of analysis", **style.LAST)
    if top is not None:
        at = style.when(last.fit.axis, last.fit.axis.offsets(top, "top"))[0]
        ax.axhline(at, color=style.VERMILION, linestyle="--", label="top")
    style.time_ticks(ax, last.fit.axis.dated)
    ax.set(xlabel="date of analysis", ylabel="critical time tc")
    set_title(ax, f"Track of tc for {last.fit.data.name}", _caution(voters))
    ax.legend(**_LEGEND_BELOW)
    return root
