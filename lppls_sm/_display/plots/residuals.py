"""The four standard plots of residuals."""

import numpy as np
from matplotlib.figure import Figure
from scipy import stats
from statsmodels.tsa.stattools import acf

from ..._checks import whole_number
from ..._engine.arrays import Array
from ..records import Heading
from . import style


def plot_diagnostics(heading: Heading, z: Array, lags: int | None, fig: Figure | None) -> Figure:
    """Draw the standardised residuals `z`, their histogram, Q-Q plot and correlogram."""
    lags = min(20, len(z) // 2) if lags is None else whole_number("lags", lags)
    if lags >= len(z):
        raise ValueError(f"lags must be below the {len(z)} observations, not {lags}")
    fig = style.figure(fig, 9, 6.5)
    (path, histogram), (quantiles, correlogram) = fig.subplots(2, 2)
    path.plot(style.plain_times(heading.axis.times), z, color=style.BLUE, lw=0.9)
    path.axhline(0, color=style.GREY, lw=0.8)
    path.set_title(
        "Standardised " + ("residuals" if heading.errors.endswith("iid") else "innovations")
    )
    style.time_ticks(path, heading.axis.dated, 6)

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
    title = style.literal(f"Residuals of {heading.series}")
    fig.suptitle(title.pop("label"), **title)
    return fig
