"""Plots of one fit: Figures 1 to 4 of the paper, and the four standard plots of residuals."""

import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from .._checks import whole_number
from .._core.arrays import Array
from .._core.intervals import half_width
from .._display import style
from .._display.text import tc_label
from .._likelihood.bands import SimulatedPrediction
from .._typing import Columns, Time
from .constraints import ranges
from .diagnostics import autocorrelation_warning
from .fit import DEFAULT_CUTOFF, Fit
from .inference import Inference, nominal_alpha, nominal_level
from .interval_methods import INTEGRATED, MODIFIED, PROFILE, QUADRATIC

# Points on a scenario's curve between the last observation and its tc.
_FORECAST_POINTS = 200
# The curve oscillates ever faster towards tc, and for small m leaps to A at tc itself. It is
# not drawn within this many sampling intervals of tc.
_CLEARANCE = 0.2
# A response larger than this is no log price, and is drawn as it is.
_LARGEST_LOG_PRICE = 100
# A curve that goes further than this share of the data's range beyond it ends in an arrow.
_REACH = 0.6
_SCENARIOS = [(style.VERMILION, "-"), (style.BLUE, "--"), (style.GREEN, "-.")]
_INTEGRATED: dict[str, Any] = {"color": style.GREEN, "lw": 2.2, "label": "integrated"}
_FAN: dict[str, Any] = {"color": style.PURPLE, "alpha": 0.25, "linewidth": 0}
_DO_NOT_TELL = ": the data do not tell"
_SYMBOLS = {"omega": "\N{GREEK SMALL LETTER OMEGA}", "D": "damping D"}
# A caution's lines have at most this many characters, and this size in points.
_CAUTION_WIDTH, _CAUTION_SIZE = 72, 9


def set_title(ax: Axes, title: str, caution: str | None, pad: float | None = None) -> None:
    """Set the title and, below it, a caution: a picture travels without its summary."""
    if caution:
        lines, gap = textwrap.wrap(caution, _CAUTION_WIDTH, break_on_hyphens=False), pad or 4
        ax.annotate(
            "\n".join(lines),
            (0.5, 1),
            (0, gap),
            xycoords="axes fraction",
            textcoords="offset points",
            ha="center",
            va="bottom",
            color="darkred",
            fontsize=_CAUTION_SIZE,
        )
        pad = gap + 1.2 * _CAUTION_SIZE * len(lines) + 6
    ax.set_title(**style.literal(title), pad=pad)


def _shade(ax: Axes, segments: Iterable[Array], label: str) -> None:
    for i, (lower, upper) in enumerate(segments):
        ax.axvspan(lower, upper, label=None if i else label, **style.INTERVAL)


def interval_label(inference: Inference) -> str:
    """Name an interval by the paper's cutoff, or else by its nominal level."""
    if inference.cutoff != DEFAULT_CUTOFF or inference.fit.chose_integrated:
        return f"nominal {nominal_level(inference.cutoff)} {inference.method.name} interval"
    return "5% interval" if inference.method.holds_tc else inference.label


def _mark_interval_and_end(ax: Axes, inference: Inference) -> None:
    fit, interval, label = inference.fit, inference.interval(), f"{interval_label(inference)} of tc"
    if inference.does_not_tell():
        label += _DO_NOT_TELL
    elif any(interval.truncated):
        label += ", cut short by the horizon"
    _shade(ax, [style.when(fit.axis, ends) for ends in interval.ends], label)
    ax.axvline(style.when(fit.axis, 0)[0], label="last observation", **style.LAST)


def _scenario_curve(fit: Fit, row: Mapping[str, float]) -> tuple[Array, Array]:
    """Return offsets, and a scenario's mean at those, through the sample and on to its ``tc``.

    Regressors are held at their last values beyond the sample.
    """
    axis, exog, tc = fit.axis, fit.data.exog, row["tc_offset"]
    offsets = np.union1d(axis.observed, np.linspace(0, max(tc, 0), _FORECAST_POINTS))
    if exog is not None:
        exog = exog[np.minimum(np.arange(len(offsets)), len(exog) - 1)]
    params = [tc + axis.origin, *(row[name] for name in fit.names.params[1:])]
    keep = np.abs(offsets - tc) > _CLEARANCE * axis.spacing
    mean = fit.likelihood.mean(params, offsets, exog).value
    return offsets[keep], mean[keep]


def _labelled_curves(inference: Inference, scenarios: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Return the fits to draw. An integrated peak need not fit well, so the best fit comes too."""
    fit, interval, curves = inference.fit, inference.interval(), {}
    if inference.integrated_throughout:
        best = tc_label(fit.estimate["tc_offset"], interval, fit.axis)
        curves[f"best fit: tc = {best}"] = fit.estimate
    for scenario in scenarios.to_dict("records"):
        tc = tc_label(scenario["tc_offset"], interval, fit.axis)
        label = f"tc = {tc}, likelihood {scenario['relative']:.2f}"
        label = f"scenario: {label}" if inference.integrated_throughout else label
        curves[f"{label}, on the edge" if scenario["on_edge"] else label] = scenario
    return curves


def _draw_fan(
    ax: Axes, inference: Inference, forecast: SimulatedPrediction, show: Callable[[Array], Array]
) -> None:
    """Draw the median and two bands of the paths, from the last observation on."""
    fit, cutoff = inference.fit, inference.cutoff
    last = fit.data.require("this plot")[-1]
    times = np.r_[style.when(fit.axis, 0), style.plain_times(forecast.row_labels)]
    bands = {"50%": 0.5, nominal_level(cutoff): nominal_alpha(cutoff)}
    if cutoff == DEFAULT_CUTOFF and not fit.chose_integrated:
        bands = {"50%": 0.5, "95%": 0.05}
    for i, alpha in enumerate(bands.values()):
        lower, upper = show(np.vstack([[last, last], forecast.conf_int(True, alpha)])).T
        label = None if i else f"forecast: {' and '.join(bands)} bands"
        ax.fill_between(times, lower, upper, label=label, **_FAN)
    median = np.r_[last, forecast.paths.median(axis=1)]
    ax.plot(times, show(median), color=style.PURPLE, label="forecast: median")


def plot_fit(
    inference: Inference,
    scenarios: pd.DataFrame,
    forecast: SimulatedPrediction | None,
    ax: Axes | None,
) -> Figure:
    """Draw the price, the likeliest scenarios, the interval of ``tc``, and any `forecast`."""
    fit, curves = inference.fit, _labelled_curves(inference, scenarios)
    axis, y = fit.axis, fit.data.require("this plot")
    fig, ax = style.axes(ax, None, 9, 5)
    logged = np.abs(y).max() < _LARGEST_LOG_PRICE
    show = np.exp if logged else np.asarray
    ax.plot(style.plain_times(axis.times), show(y), color=style.GREY, lw=0.9, label="observed")
    reach = _REACH * np.ptp(y)
    for (label, scenario), (colour, dashes) in zip(curves.items(), _SCENARIOS, strict=False):
        offsets, curve = _scenario_curve(fit, scenario)
        times = style.when(axis, offsets)
        mean = np.clip(curve, y.min() - reach, y.max() + reach)
        beyond = mean != curve
        leaves = np.diff(beyond, prepend=False) & beyond
        mean[beyond & ~leaves] = np.nan
        ax.plot(times, show(mean), c=colour, ls=dashes, label=label)
        for marker, side in (("^", mean > y.max()), ("v", mean < y.min())):
            if (arrows := leaves & side).any():
                ax.plot(times[arrows], show(mean[arrows]), marker, c=colour, ms=5)
        ax.axvline(style.when(axis, scenario["tc_offset"])[0], color=colour, ls=dashes, lw=0.8)
    _mark_interval_and_end(ax, inference)
    if forecast is not None:
        _draw_fan(ax, inference, forecast, show)
    if logged:
        style.price_scale(ax)
    style.time_ticks(ax, axis.dated)
    set_title(ax, f"{fit.likelihood.title} fit of {fit.data.name}", autocorrelation_warning(fit))
    rose = y[-1] > y[0]
    corner: Any = "lower right" if rose else "upper right"
    if forecast is not None:  # which fills the right
        corner = "upper left" if rose else "lower left"
    ax.legend(loc=corner, fontsize="small")
    return fig


def _estimate_panel(
    ax: Axes, times: Array, table: Columns, name: str, required: Sequence[float], cutoff: float
) -> None:
    values, half = table[name], half_width(table[f"{name}_se"], cutoff)
    label = "5% interval" if cutoff == DEFAULT_CUTOFF else f"{nominal_level(cutoff)} with tc held"
    ax.fill_between(
        times, values - half, values + half, color=style.BLUE, alpha=0.2, lw=0, label=label
    )
    ax.plot(times, values, color=style.BLUE, label="estimate")
    limits = [limit for limit in required if np.isfinite(limit)]
    for i, limit in enumerate(limits):
        ax.axhline(limit, color=style.GREY, lw=0.8, ls="-.", label=None if i else "filter")
    # Bands far from the peak can be huge, so the estimates set the scale.
    low, high = np.nanpercentile(values, [0, 98 if name == "D" else 100])
    low, high = min([low, *limits]), max([high, *limits])
    room = 0.2 * (high - low) or 1.0
    ax.set_ylim(low - room, high + room)
    ax.set_ylabel(_SYMBOLS.get(name, name), parse_math=False)


def plot_profile(inference: Inference, fig: Figure | None) -> Figure:
    """Draw the cost, both likelihoods and the conditional estimates against ``tc``."""
    fit, method, cutoff = inference
    axis, names, required = fit.axis, fit.estimated_shapes, ranges(fit.rules(None))
    inference.interval()  # which may be refused, and then no figure is left behind
    fig = style.figure(fig, 8, 4.8 + 1.6 * len(names))
    cost, relative, logged, *panels = every = fig.subplots(3 + len(names), sharex=True)
    plain, table = (method.columns(fit, fit.curve, fit.curve) for method in (PROFILE, MODIFIED))
    times = style.when(axis, table["tc_offset"])
    cost.plot(times, table["ssr"], color="black")
    best = table["ssr"].min()
    if best < (limit := min(2.5 * best, table["ssr"].max())):
        cost.set_ylim(best - 0.05 * (limit - best), limit)
    cost.set_ylabel(fit.likelihood.ssr_label)
    for columns, look in ((plain, style.PROFILE), (table, style.MODIFIED)):
        relative.plot(times, columns["relative"], **look)
        logged.plot(times, columns["loglike"] - columns["loglike"].max(), **look)
    if method is INTEGRATED:
        values, loglike, *_ = INTEGRATED.marginal(fit, "tc")
        relative.plot(style.when(axis, values), np.exp(loglike), **_INTEGRATED)
        logged.plot(style.when(axis, values), loglike, **_INTEGRATED)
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
    logged.axhline(np.log(cutoff), color=style.GREY, lw=0.8, ls="-.")
    logged.set(ylabel="its logarithm", ylim=(-15, 1))
    for ax, name in zip(panels, names, strict=True):
        _estimate_panel(ax, times, table, name, required.get(name, ()), cutoff)
    if panels:
        panels[0].legend(ncols=3, **style.LEGEND_ABOVE)
    for ax in every:
        _mark_interval_and_end(ax, inference)
    relative.legend(ncols=3, **style.LEGEND_ABOVE)
    every[-1].set(xlabel="critical time tc", xlim=times[[0, -1]])
    style.time_ticks(every[-1], axis.dated)
    set_title(cost, f"Profile of tc for {fit.data.name}", autocorrelation_warning(fit))
    return fig


def plot_shape_profiles(inference: Inference, tc: Time | None, fig: Figure | None) -> Figure:
    """Draw the cost and both likelihoods of each shape parameter at a fixed ``tc``."""
    fit, method, cutoff = inference
    if not (shapes := fit.free_shapes):
        raise ValueError("every shape parameter is fixed, so there is no profile to plot")
    anchor = fit.row_at(tc)
    profiles = [fit.profile(name, anchor) for name in shapes]
    intervals = [
        method.interval(fit, name, cutoff, tc if method.holds_tc else None) for name in shapes
    ]
    fig = style.figure(fig, 8, 3 * len(shapes))
    panels = fig.subplots(len(shapes), squeeze=False)[:, 0]
    for ax, name, profile, interval in zip(panels, shapes, profiles, intervals, strict=True):
        plain = PROFILE.columns(fit, profile.curve, profile.curve)
        modified = MODIFIED.columns(fit, profile.curve, profile.curve)
        values, ssr = plain[name], plain["ssr"]
        ax.plot(values, modified["relative"], **style.MODIFIED)
        ax.plot(values, plain["relative"], **style.PROFILE)
        if method is INTEGRATED:
            marginal = INTEGRATED.marginal(fit, name)
            look = _INTEGRATED | {"label": "integrated, over every tc"}
            ax.plot(marginal.values, np.exp(marginal.loglike), **look)
        _shade(ax, interval.ends, interval_label(inference))
        if (ends := QUADRATIC.ends(fit, name, cutoff, tc)) is not None:
            ax.vlines(ends, 0, 1, color=style.BLUE, ls=":", label="quadratic interval")
        twin = ax.twinx()
        (line,) = twin.plot(values, ssr, color=style.GREY, lw=0.9, label="SSR (right)")
        twin.set_ylabel(fit.likelihood.ssr_label)
        ax.set(ylabel="relative likelihood", xlim=values[[0, -1]])
        untold = _DO_NOT_TELL if method.does_not_tell(fit, name, interval) else ""
        ax.set_xlabel(_SYMBOLS.get(name, name) + untold, parse_math=False)
        if ax is panels[0]:
            twin.legend(
                handles=[*ax.get_legend_handles_labels()[0], line],
                fontsize="small",
                loc="center right",
            )
    at = fit.axis.label(anchor.points.tc.item())
    set_title(panels[0], f"{fit.data.name} at tc = {at}", autocorrelation_warning(fit))
    return fig


def plot_diagnostics(fit: Fit, z: Array, lags: int | None, fig: Figure | None) -> Figure:
    """Draw the standardised residuals `z`, their histogram, Q-Q plot and correlogram."""
    from statsmodels.tsa.stattools import acf  # which is slow to import

    lags = min(20, len(z) // 2) if lags is None else whole_number("lags", lags)
    if lags >= len(z):
        raise ValueError(f"lags must be below the {len(z)} observations, not {lags}")
    fig = style.figure(fig, 9, 6.5)
    (path, histogram), (quantiles, correlogram) = fig.subplots(2, 2)
    path.plot(style.plain_times(fit.axis.times), z, color=style.BLUE, lw=0.9)
    path.axhline(0, color=style.GREY, lw=0.8)
    path.set_title(
        "Standardised " + ("residuals" if fit.likelihood.label.endswith("iid") else "innovations")
    )
    style.time_ticks(path, fit.axis.dated, 6)

    histogram.hist(
        z, bins=min(60, 2 + int(np.sqrt(len(z)))), density=True, color=style.BLUE, alpha=0.5
    )
    grid = np.linspace(-4, 4, 200)
    histogram.plot(grid, stats.norm.pdf(grid), color="black", label="N(0, 1)")
    histogram.set_title("Histogram")
    histogram.legend()

    quantiles.plot(*stats.probplot(z, fit=False), ".", color=style.BLUE)
    quantiles.axline((0, 0), slope=1, color="black", lw=0.8)
    quantiles.set(title="Normal Q-Q", xlabel="normal quantile", ylabel="sample quantile")

    band = 1.96 / np.sqrt(len(z))
    correlogram.axhspan(
        -band, band, color=style.GREY, alpha=0.2, lw=0, label="95% band if independent"
    )
    correlogram.bar(np.arange(1, lags + 1), acf(z, nlags=lags)[1:], width=0.4, color=style.BLUE)
    correlogram.set(title="Correlogram", xlabel="lag", ylim=(-1, 1))
    correlogram.locator_params(axis="x", integer=True)
    correlogram.legend(loc="lower right")
    title = style.literal(f"Residuals of {fit.data.name}")
    fig.suptitle(title.pop("label"), **title)
    return fig
