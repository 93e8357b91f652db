"""Plots of one fit: Figures 1 to 4 of the paper."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._constraints import Constraints, half_width
from .._engine.problem import Array
from . import style

if TYPE_CHECKING:
    from .._results import LPPLSResults

_SCENARIOS = [(style.VERMILION, "-"), (style.BLUE, "--"), (style.GREEN, "-.")]
_SYMBOLS = {"omega": "\N{GREEK SMALL LETTER OMEGA}", "D": "damping D"}


def _shade(ax: Axes, segments: Any, label: str) -> None:
    for i, (lower, upper) in enumerate(segments):
        ax.axvspan(lower, upper, label=None if i else label, **style.INTERVAL)


def _shade_tc(ax: Axes, results: LPPLSResults) -> None:
    interval = results.likelihood_interval("tc")
    label = "5% interval of tc" + ", cut short by the horizon" * any(interval.truncated)
    _shade(ax, [style.when(results._axis, ends) for ends in interval._ends], label)


def _scenario_curve(results: LPPLSResults, row: dict[str, Any]) -> tuple[Array, Array]:
    """Return a scenario's mean through the sample and on to its ``tc``.

    Regressors are held at their last values beyond the sample.
    """
    model, axis, tc = results.model, results._axis, row["tc_offset"]
    offsets = np.union1d(model.time - axis.origin, np.linspace(0, max(tc, 0), 200))
    exog = model.exog
    if exog is not None:
        exog = exog[np.minimum(np.arange(len(offsets)), len(exog) - 1)]
    params = [tc + axis.origin, *(row[name] for name in model.exog_names[1:])]
    # The curve oscillates ever faster towards tc, and for small m leaps to A at tc itself.
    keep = np.abs(offsets - tc) > 0.2 * axis.spacing
    return offsets[keep], model._mean(params, offsets, exog).value[keep]


def plot_fit(results: LPPLSResults, ax: Axes | None) -> Figure:
    """Draw the price, the likeliest scenarios and the interval of ``tc``."""
    model, axis = results.model, results._axis
    model._require_data("this plot")
    fig, ax = style.axes(ax, None, 9, 5)
    # A response this large is no log price, and is drawn as it is.
    logged = np.abs(model.endog).max() < 100
    show = np.exp if logged else np.asarray
    ax.plot(
        style.plain_times(axis.times), show(model.endog), color=style.GREY, lw=0.9, label="observed"
    )
    low, high = model.endog.min(), model.endog.max()
    top, bottom = high, low
    for row, (colour, dashes) in zip(
        results.scenarios().to_dict("records"), _SCENARIOS, strict=False
    ):
        offsets, mean = _scenario_curve(results, row)
        mean = np.clip(mean, low - 2 * (high - low), high + 2 * (high - low))
        label = f"tc = {axis.label(row['tc_offset'])}, likelihood {row['relative']:.2f}"
        label += ", on the edge" * row["on_edge"]
        ax.plot(style.when(axis, offsets), show(mean), color=colour, ls=dashes, label=label)
        ax.axvline(style.when(axis, row["tc_offset"])[0], color=colour, ls=dashes, lw=0.8)
        top, bottom = max(top, mean.max()), min(bottom, mean.min())
    _shade_tc(ax, results)
    ax.axvline(style.when(axis, 0)[0], label="last observation", **style.LAST)
    room = 0.05 * (high - low)
    ax.set_ylim(*show([max(bottom, low - 12 * room) - room, min(top, high + 12 * room) + room]))
    if logged:
        style.price_scale(ax)
    style.time_ticks(ax, axis.dated)
    ax.set_title(**style.literal(f"{type(model).__name__} fit of {model.endog_names}"))
    ax.legend(
        loc="upper left" if model.endog[-1] > model.endog[0] else "lower left", fontsize="small"
    )
    return fig


def _estimate_panel(ax: Axes, times: Array, table: dict[str, Array], name: str) -> None:
    values, half = table[name], half_width(table[f"{name}_se"], 0.05)
    ax.fill_between(
        times, values - half, values + half, color=style.BLUE, alpha=0.2, lw=0, label="5% interval"
    )
    ax.plot(times, values, color=style.BLUE, label="estimate")
    limits = [limit for limit in Constraints()._bounds().get(name, ()) if np.isfinite(limit)]
    for i, limit in enumerate(limits):
        ax.axhline(limit, color=style.GREY, lw=0.8, ls="-.", label=None if i else "filter")
    # Bands far from the peak can be huge, so the estimates set the scale.
    low, high = np.nanpercentile(values, [0, 98 if name == "D" else 100])
    low, high = min([low, *limits]), max([high, *limits])
    room = 0.2 * (high - low) or 1.0
    ax.set_ylim(low - room, high + room)
    ax.set_ylabel(_SYMBOLS.get(name, name), parse_math=False)


def plot_profile(results: LPPLSResults, fig: Figure | None) -> Figure:
    """Draw the cost, both likelihoods and the conditional estimates against ``tc``."""
    axis, curve = results._axis, results._curve
    names = [*results.model.shape_bounds, *["D"] * results.model._damped]
    fig = style.figure(fig, 8, 4 + 1.6 * len(names))
    cost, relative, logged, *panels = every = fig.subplots(3 + len(names), sharex=True)
    plain, table = (results._table(curve, curve, method) for method in ("profile", "modified"))
    times = style.when(axis, table["tc_offset"])
    cost.plot(times, table["ssr"], color="black")
    best = table["ssr"].min()
    if best < (limit := min(2.5 * best, table["ssr"].max())):
        cost.set_ylim(best - 0.05 * (limit - best), limit)
    cost.set_ylabel("SSR")
    for values, look in ((plain, style.PROFILE), (table, style.MODIFIED)):
        relative.plot(times, values["relative"], **look)
        logged.plot(times, values["loglike"] - values["loglike"].max(), **look)
    unstable = table["unstable"]
    if unstable.any():
        relative.plot(
            times[unstable],
            table["relative"][unstable],
            "x",
            color="black",
            ms=3,
            mew=0.6,
            label="unstable adjustment",
        )
    relative.set(ylabel="relative\nlikelihood", ylim=(-0.05, 1.08))
    logged.axhline(np.log(0.05), color=style.GREY, lw=0.8, ls="-.")
    logged.set(ylabel="its logarithm", ylim=(-15, 1))
    for ax, name in zip(panels, names, strict=True):
        _estimate_panel(ax, times, table, name)
    panels[0].legend(fontsize="small", ncols=3)
    for ax in every:
        _shade_tc(ax, results)
        ax.axvline(style.when(axis, 0)[0], label="last observation", **style.LAST)
    relative.legend(fontsize="small")
    every[-1].set(xlabel="critical time tc", xlim=times[[0, -1]])
    style.time_ticks(every[-1], axis.dated)
    cost.set_title(**style.literal(f"Profile of tc for {results.model.endog_names}"))
    return fig


def plot_shape_profiles(results: LPPLSResults, tc: Any, fig: Figure | None) -> Figure:
    """Draw the cost and both likelihoods of each shape parameter at a fixed ``tc``."""
    names = list(results.model.shape_bounds)
    profiles = [results._shape_profile(name, tc) for name in names]
    fig = style.figure(fig, 8, 3 * len(names))
    panels = fig.subplots(len(names), squeeze=False)[:, 0]
    for ax, name, profile in zip(panels, names, profiles, strict=True):
        curve = profile.curve
        values = curve["x"][:, profile.along]
        for method, look in (("modified", style.MODIFIED), ("profile", style.PROFILE)):
            ax.plot(values, results._table(curve, curve, method)["relative"], **look)
        _shade(
            ax, results.likelihood_interval(name, method="modified", tc=tc).segments, "5% interval"
        )
        ends = results._quadratic(name, 0.05, tc)
        if ends is not None:
            ax.vlines(ends, 0, 1, color=style.BLUE, ls=":", label="quadratic interval")
        twin = ax.twinx()
        (line,) = twin.plot(values, curve["ssr"], color=style.GREY, lw=0.9, label="SSR (right)")
        twin.set_ylabel("SSR")
        ax.set(ylabel="relative likelihood", xlim=values[[0, -1]])
        ax.set_xlabel(_SYMBOLS.get(name, name), parse_math=False)
        if ax is panels[0]:
            twin.legend(
                handles=[*ax.get_legend_handles_labels()[0], line],
                fontsize="small",
                loc="center right",
            )
    at = results._axis.label(profiles[0].mle[0])
    panels[0].set_title(**style.literal(f"{results.model.endog_names} at tc = {at}"))
    return fig
