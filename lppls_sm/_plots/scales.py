"""The multi-scale map: Figures 5 to 9 of the paper."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from .._checks import show
from .._constraints import Constraints
from .._dates import as_times
from .._engine.problem import Array
from . import style

if TYPE_CHECKING:
    from .._multiscale import MultiScaleAnalysis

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


def _edges(centres: Array) -> Array:
    if len(centres) == 1:
        return centres[0] * np.array([0.95, 1.05])
    middle = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - middle[0], middle, 2 * centres[-1] - middle[-1]]


def _map(
    ax: Axes,
    scales: MultiScaleAnalysis,
    mode: str | None,
    rules: Constraints | str | None,
    ticks: int,
) -> None:
    fits = list(scales._fitted.values())
    # Skipped windows stay as blank rows, so that their neighbours do not cover for them.
    fitted = scales.relative_likelihood
    lengths = [w for w in scales._windows if fitted.index[0] <= w <= fitted.index[-1]]
    axis, grid = fits[-1]._axis, fitted.columns.to_numpy()
    x, y = style.when(axis, _edges(grid)), _edges(np.array(lengths, dtype=float))
    norm = BoundaryNorm([*_LEVELS, 1.001], len(_LEVELS))
    values = np.ma.masked_less(fitted.reindex(lengths, fill_value=0.0).to_numpy(), min(_LEVELS))
    ax.pcolormesh(
        x, y, values, cmap=ListedColormap(list(_LEVELS.values())), norm=norm, rasterized=True
    )
    if mode is not None:
        failed = ~scales.qualified(mode, rules).reindex(lengths, fill_value=True).to_numpy(
            dtype=bool
        )
        for row, mask in enumerate(failed):
            runs = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
            ax.broken_barh(
                [(x[a], x[b] - x[a]) for a, b in runs], (y[row], y[row + 1] - y[row]), **_HATCH
            )
    peaks = np.array([fit._curve["x"][fit._curve["modified"].argmax(), 0] for fit in fits])
    on_edge = np.array([fit._on_edge for fit in fits])
    ax.plot(style.when(axis, peaks), fitted.index, marker="o", **_PEAK)
    for marker, end, side in ((">", -1, peaks > grid.mean()), ("<", 0, peaks <= grid.mean())):
        rows = fitted.index[on_edge & side]
        ax.plot(np.repeat(x[end], len(rows)), rows, marker=marker, in_layout=False, **_EDGE)
    ax.axvline(style.when(axis, 0)[0], **style.LAST)
    ax.set(xlim=x[[0, -1]], ylim=y[[0, -1]])
    style.time_ticks(ax, axis.dated, ticks)


def _legend(mode: str | None) -> list[Any]:
    handles: list[Any] = [
        Patch(color=c, label=f"likelihood above {level:.0%}") for level, c in _LEVELS.items()
    ]
    if mode is not None:
        handles.append(
            Patch(
                label=f"fails the {'interval-aware' if mode == 'interval' else mode} filter",
                **_HATCH,
            )
        )
    return [
        *handles,
        Line2D([], [], marker="o", label="likeliest tc", **_PEAK),
        Line2D([], [], marker=">", label="maximum on the edge: misleads", **_EDGE),
        Line2D([], [], label="last observation", **style.LAST),
    ]


def _price_and_maps(
    scales: MultiScaleAnalysis,
    fig: Figure | None,
    mode: str | None,
    rules: Constraints | str | None,
) -> Figure:
    if scales._prices is None:
        raise ValueError("this plot needs the prices, which remove_data has removed; use at(date)")
    ends = list(dict.fromkeys(end for end, _ in scales._fitted))
    last = list(scales._fitted.values())[-1]
    columns = min(len(ends), 4)
    rows = -(-len(ends) // columns)
    fig = style.figure(fig, max(9, 3.2 * columns), 3.6 + 2.8 * rows)
    layout = fig.add_gridspec(1 + rows, columns)
    top = fig.add_subplot(layout[0, :])
    times = as_times(scales._prices.index)
    earliest = min(fit._axis.times[0] for fit in scales._fitted.values())
    prices = pd.to_numeric(scales._prices[times >= earliest], errors="coerce")
    top.plot(
        style.plain_times(times[times >= earliest]),
        prices.to_numpy(dtype=float),
        color=style.GREY,
        lw=0.9,
    )
    style.price_scale(top)
    style.time_ticks(top, last._axis.dated)
    top.set_title(**style.literal(f"Multi-scale likelihood of tc for {last.model.endog_names}"))
    for i, end in enumerate(ends):
        at = style.plain_times(pd.Index([end]))[0]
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
        _map(ax, scales.at(end), mode, rules, 4)
        ax.set_title(f"{i + 1}: {show(end)}", fontsize="medium")
        if i % columns == 0:
            ax.set_ylabel(f"window ({last._axis.unit})")
    outside = "outside " * (type(fig.get_layout_engine()).__name__ == "ConstrainedLayoutEngine")
    fig.legend(handles=_legend(mode), loc=f"{outside}lower center", ncols=4, fontsize="small")  # type: ignore[call-overload]
    return fig


def plot_scales(
    scales: MultiScaleAnalysis,
    ax: Axes | None,
    fig: Figure | None,
    mode: str | None,
    rules: Constraints | str | None,
) -> Figure:
    """Draw one map, or the price and a map for each date."""
    last = list(scales._fitted.values())[-1]
    if rules is None and not last._filterable:
        mode = None
    if scales._several:
        if ax is not None:
            raise ValueError(
                "several dates need a whole figure: pass fig, or use at(date).plot(ax)"
            )
        return _price_and_maps(scales, fig, mode, rules)
    root, ax = style.axes(ax, fig, 8, 6.5)
    _map(ax, scales, mode, rules, 8)
    ax.set(xlabel="critical time tc", ylabel=f"window ({last._axis.unit})")
    ax.set_title(
        **style.literal(f"Likelihood of tc for {last.model.endog_names} at {last._axis.label(0.0)}")
    )
    ax.legend(
        handles=_legend(mode),
        loc="upper center",
        bbox_to_anchor=(0.5, -0.1),
        ncols=3,
        fontsize="small",
        frameon=False,
    )
    return root
