"""The multi-scale map: Figures 5 to 9 of the paper."""

from collections.abc import Sequence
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
from .._model.plots import set_title
from .scale_views import ScaleMap, vote_of

_MOST_COLUMNS = 4
_LEVELS = {0.05: "#FDD9A8", 0.5: "#F08A2C", 0.95: "#8C2D04"}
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


def _edges(centres: Array) -> Array:
    if len(centres) == 1:
        return centres[0] * np.array([0.95, 1.05])
    middle = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - middle[0], middle, 2 * centres[-1] - middle[-1]]


def _draw_map(ax: Axes, scales: ScaleMap, ticks: int) -> None:
    # Skipped windows stay as blank rows, so that their neighbours do not cover for them.
    fitted, lengths = scales.relative, scales.lengths
    axis, grid = scales.fits[-1].axis, fitted.columns.to_numpy()
    x, y = style.when(axis, _edges(grid)), _edges(np.array(lengths) / scales.unit.size)
    norm = BoundaryNorm([*_LEVELS, 1.001], len(_LEVELS))
    values = np.ma.masked_less(fitted.reindex(lengths, fill_value=0.0).to_numpy(), min(_LEVELS))
    ax.pcolormesh(
        x, y, values, cmap=ListedColormap(list(_LEVELS.values())), norm=norm, rasterized=True
    )
    if scales.qualified is not None:
        failed = ~scales.qualified.reindex(lengths, fill_value=True).to_numpy(dtype=bool)
        for row, mask in enumerate(failed):
            runs = runs_of(mask)
            ax.broken_barh(
                [(x[a], x[b] - x[a]) for a, b in runs], (y[row], y[row + 1] - y[row]), **_HATCH
            )
    peaks = np.array([fit.curve.points.tc[fit.curve.modified.argmax()] for fit in scales.fits])
    on_edge = np.array([fit.on_edge for fit in scales.fits])
    heights = fitted.index / scales.unit.size
    ax.plot(style.when(axis, peaks), heights, marker="o", **_PEAK)
    for marker, end, side in ((">", -1, peaks > grid.mean()), ("<", 0, peaks <= grid.mean())):
        rows = heights[on_edge & side]
        ax.plot(np.repeat(x[end], len(rows)), rows, marker=marker, in_layout=False, **_EDGE)
    # A segment is drawn as wide as the cells that it reaches, so that a single tc shows too.
    half_cell = np.diff(grid).min() / 2
    top = ax.get_xaxis_transform()
    for lower, upper in vote_of(scales.fits, DEFAULT_CUTOFF).ends:
        ends = style.when(axis, np.array([lower - half_cell, upper + half_cell]))
        ax.plot(ends, [1, 1], transform=top, zorder=4, clip_on=False, in_layout=False, **_VOTE)
    ax.axvline(style.when(axis, 0)[0], **style.LAST)
    ax.set(xlim=x[[0, -1]], ylim=y[[0, -1]])
    style.time_ticks(ax, axis.dated, ticks)


def _legend(maps: Sequence[ScaleMap], mode: str | None) -> list[Any]:
    agreed = any(len(vote_of(scales.fits, DEFAULT_CUTOFF).ends) for scales in maps)
    vote = "allowed by half of the windows" + ("" if agreed else ": no tc")
    handles: list[Any] = [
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


def _caution(maps: Sequence[ScaleMap]) -> str | None:
    fits = [fit for scales in maps for fit in scales.fits]
    count = sum(autocorrelation_warning(fit) is not None for fit in fits)
    if not count:
        return None
    return (
        f"The residuals are autocorrelated in {count} of {len(fits)} windows, so the intervals "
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
    longest = maps[-1].fits[-1]
    style.time_ticks(top, longest.axis.dated)
    set_title(top, f"Multi-scale likelihood of tc for {longest.data.name}", _caution(maps))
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
    longest = scales.fits[-1]
    title = f"Likelihood of tc for {longest.data.name} at {longest.axis.label(0.0)}"
    set_title(ax, title, _caution([scales]), pad=9)  # which clears the bar of the vote
    ax.legend(
        handles=_legend([scales], mode),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=4.5,  # in font sizes, which clears the axis' labels at any height
        ncols=3,
        fontsize="small",
        frameon=False,
    )
    return root
