"""What the plots share: colours, axes, and fonts for users' text.

Colours are Okabe and Ito's, and each has a line style of its own. matplotlib's own font often
cannot draw the name of an asset, so another is sought.
"""

import datetime
import re
from functools import cache
from typing import Any

import matplotlib
import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib import font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._core.arrays import Array
from .._data.instants import local_values
from .._data.time_axis import TimeAxis

BLUE, VERMILION, GREEN, ORANGE, GREY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#555555"
PURPLE = "#CC79A7"
#: Times are drawn as the local clock showed them, so matplotlib must not convert them again.
WALL_CLOCK = datetime.timezone.utc
PROFILE: dict[str, Any] = {"color": BLUE, "linestyle": "--", "label": "profile"}
MODIFIED: dict[str, Any] = {"color": VERMILION, "label": "modified profile"}
INTERVAL: dict[str, Any] = {"color": ORANGE, "alpha": 0.22, "linewidth": 1.2}
LAST: dict[str, Any] = {"color": "black", "linewidth": 0.9, "linestyle": ":"}
#: Places a legend between its panel and the one above, where it hides no curve.
LEGEND_ABOVE: dict[str, Any] = {
    "loc": "lower left",
    "bbox_to_anchor": (0, 1),
    "borderaxespad": 0.1,
    "fontsize": "small",
    "frameon": False,
}


def figure(fig: Figure | None, width: float, height: float) -> Figure:
    """Return `fig`, or a new pyplot figure."""
    if fig is not None:
        return fig
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(width, height), layout="constrained")


def axes(ax: Axes | None, fig: Figure | None, width: float, height: float) -> tuple[Any, Axes]:
    """Return `ax` or a new one, with its figure."""
    if ax is None:
        ax = figure(fig, width, height).add_subplot()
    return ax.figure.figure, ax


@cache
def _characters(path: str) -> frozenset[int]:
    return frozenset(font_manager.get_font(path).get_charmap())


def _lacking(characters: set[str], family: str) -> set[str]:
    has = _characters(font_manager.findfont(font_manager.FontProperties(family=[family])))
    return {character for character in characters if ord(character) not in has}


def _drawable(text: str) -> tuple[str, list[str]]:
    """Return the text, and the font families to draw it with.

    A name for which no installed font has glyphs gives way to the word "price".
    """
    families = list(matplotlib.rcParams["font.family"])
    missing = {character for character in text if not character.isascii()}
    installed = sorted({font.name for font in font_manager.fontManager.ttflist})
    # A font of last resort claims every character, and draws a box for each.
    for family in [*families, *(name for name in installed if "resort" not in name.lower())]:
        if not missing:
            return text, families
        if (left := _lacking(missing, family)) != missing:
            missing, families = left, list(dict.fromkeys([*families, family]))
    if missing:
        text = re.sub(f"[{''.join(missing)}]+", "price", text)
    return text, families


def literal(text: object) -> dict[str, Any]:
    """Return the arguments of a title that shows the user's text as it is."""
    shown, families = _drawable(str(text))
    return {"label": shown, "parse_math": False, "usetex": False, "fontfamily": families}


def plain_times(times: pd.Index) -> Array:
    """Return numbers, or dates as the local clock showed them."""
    return local_values(times) if isinstance(times, pd.DatetimeIndex) else times.to_numpy()


def when(axis: TimeAxis, offsets: Array | float) -> Array:
    """Return where offsets lie on a plot's time axis."""
    return plain_times(axis.in_user_terms(np.atleast_1d(np.asarray(offsets, dtype=float))))


def time_ticks(ax: Axes, dated: bool, most: int = 8) -> None:
    """Label a date axis concisely."""
    if dated:
        locator = mdates.AutoDateLocator(WALL_CLOCK, minticks=2, maxticks=most)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator, WALL_CLOCK))


def price_ticks(low: float, high: float) -> ticker.Locator:
    """Return round numbers for a logarithmic axis from `low` to `high`."""
    if high / low < 6:
        return ticker.MaxNLocator(6, steps=[1, 2, 2.5, 5, 10])
    return ticker.LogLocator(subs=(1, 2, 5) if high / low < 300 else (1,))


def price_scale(ax: Axes) -> None:
    """Use a logarithmic axis with plain numbers."""
    ax.set_yscale("log")
    ax.autoscale_view(scalex=False)
    ax.yaxis.set_major_locator(price_ticks(*ax.get_ylim()))
    ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.8g}"))
    ax.yaxis.set_minor_locator(ticker.NullLocator())
    ax.set_ylabel("price (log scale)")
