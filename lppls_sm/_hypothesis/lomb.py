"""The Lomb periodogram of the detrended residuals in log time, against a power law."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._checks import probability, refits, require_matplotlib, whole_number
from .._core.arrays import TINY, Array
from .._core.mean import waves_on_grid
from .._core.problem import Box
from .._core.variant_mean import DIFFERENCE_STEP, UserBasis
from .._display.text import number
from .._likelihood.base import Likelihood
from .._likelihood.options import FitOptions
from .._likelihood.windows import SearchedWindow
from .._typing import Seed
from .base import Bootstrap, BootstrapTest, HypothesisReport, critical_value
from .nulls import FittedCurve, Refits, flipping, persistent_errors, refit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The largest step between frequencies. A peak is about ``2 pi / ptp(ln tau)`` wide, seldom under 1.
_OMEGA_STEP = 0.2
# A wave counts as absent from the sample if its mean square is below this.
_ABSENT = 1e-12
_AT_A_BOUND = (
    "The periodogram is highest at a bound of omega, so that is no peak and no estimate of a "
    "frequency."
)


class LombTest(BootstrapTest):
    """The result of :meth:`LPPLSResults.lomb_test`. Its statistic is the highest power."""

    __module__ = "lppls_sm"

    def __init__(
        self,
        report: HypothesisReport,
        periodogram: pd.Series,
        detrended: pd.Series,
        replicates: Array,
        stopped: bool,
    ) -> None:
        super().__init__(report, periodogram.max(), replicates, stopped)
        self._periodogram, self._detrended = periodogram, detrended

    @property
    def periodogram(self) -> pd.Series:
        """The power over the variance of `detrended`, by the angular log-frequency omega."""
        return self._periodogram.copy()

    @property
    def omega(self) -> float:
        """Where the `periodogram` is highest."""
        return float(self._periodogram.idxmax())

    @property
    def detrended(self) -> pd.Series:
        """``(ln p - A - B tau^m) / tau^m``, oldest first, by ``ln tau`` with ``tau = |tc - t|``."""
        return self._detrended.copy()

    def plot(self, alpha: float = 0.05, fig: Figure | None = None) -> Figure:
        """Plot the `detrended` residuals above their `periodogram` and its critical value.

        Parameters
        ----------
        alpha : float
            The level of the critical value. It is left out if the replicates are too few.
        fig : Figure, optional
            An empty figure to draw on; by default a new one.

        Returns
        -------
        Figure
            The figure that was drawn on.

        See Also
        --------
        summary : The conclusion in words.

        Examples
        --------
        >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
        >>> res = lp.LPPLSModel.from_prices(oil, window=180, errors="robust").fit()
        >>> figure = res.lomb_test(reps=19).plot()
        """
        require_matplotlib()
        from .plots import plot_lomb

        alpha = probability("alpha", alpha)
        critical, name = critical_value(self._replicates, alpha), self._report.series
        return plot_lomb(name, self._detrended, self._periodogram, critical, alpha, fig)


def lomb_power(time: Array, values: Array, omegas: Array) -> Array:
    """Return half the sum of squares that each wave explains, over the variance of the `values`.

    `omegas` are evenly spaced.
    """
    centred, n = values - values.mean(), len(values)
    cos, sin = waves_on_grid(time[None], omegas)[:, 0]
    cc, cs, yc = np.einsum("no,no->o", cos, cos), np.einsum("no,no->o", cos, sin), centred @ cos
    # Lomb shifts the time until the two waves are orthogonal. Projecting does the same.
    slope = cs / np.maximum(cc, n * _ABSENT)
    ss, ys = n - cc - slope * cs, centred @ sin - slope * yc
    explained = yc**2 / np.maximum(cc, n * _ABSENT) + ys**2 / np.maximum(ss, n * _ABSENT)
    return explained / (2 * centred.var(ddof=1) + TINY)


def _power(tau: Array, m: Array) -> tuple[Array]:
    return (tau**m,)


def _power_law(window: SearchedWindow) -> SearchedWindow:
    """Return the search of ``A + B tau^m``, with the window's horizon and its bounds of m."""
    likelihood = window.likelihood
    box = Box.of(window.options.box.pairs()[likelihood.names.shape.index("m")])
    names = likelihood.names._replace(shape=("m",), linear=("B",), damped=False)
    basis = UserBasis(("m",), 1, _power, None, (DIFFERENCE_STEP,))
    smaller = replace(likelihood, names=names, basis=basis, nesting=None)
    return SearchedWindow(smaller, window.options._replace(box=box))


def _detrended(window: SearchedWindow, fits: Refits, which: int) -> tuple[Array, Array]:
    """Return ``ln tau`` and the detrended residuals of one fit; ``tau = 0`` has neither."""
    names, axis = window.likelihood.names, window.likelihood.data.axis
    terms, point = fits.terms[which, -len(names.linear) :], fits.points[which : which + 1]
    left = fits.resid[which] + np.delete(terms, names.linear.index("B"), axis=0).sum(axis=0)
    tau, m = np.abs(point.tc - axis.observed), point.shape[0, names.shape.index("m")]
    return np.log(tau[tau > 0]), left[tau > 0] / tau[tau > 0] ** m


def _highest_powers(window: SearchedWindow, omegas: Array, samples: Array) -> Array:
    fits = refit(window, samples, window.likelihood.errors)
    powers = [lomb_power(*_detrended(window, fits, i), omegas) for i in range(len(samples))]
    return np.max(powers, axis=1, keepdims=True)


def _frequencies(window: SearchedWindow) -> Array:
    """Return a grid over the bounds of omega, if the model is a power law with oscillations."""
    names, box = window.likelihood.names, window.options.box
    if not ({"m", "omega"} <= set(names.shape) and "B" in names.linear):
        raise ValueError(
            f"lomb_test needs a model with m, omega and B, which {window.likelihood.title} lacks; "
            "test the fit of LPPLSModel"
        )
    which = names.shape.index("omega")
    return box.grid(which, 1 + int(np.ceil(box.width[which] / _OMEGA_STEP)))


def lomb_test(
    likelihood: Likelihood,
    options: FitOptions,
    reps: int,
    seed: Seed,
    stop_early: bool,
    n_jobs: int | None,
    progress: bool | None,
) -> LombTest:
    """Return the result of `LPPLSResults.lomb_test`."""
    data, errors, y = likelihood.data, likelihood.errors, likelihood.data.require("lomb_test")
    if not likelihood.from_sums:
        raise NotImplementedError(
            f"lomb_test fits its replicates under Gaussian errors, but {likelihood.title} has its "
            "own likelihood; test LPPLSModel with errors='robust'"
        )
    window = SearchedWindow(likelihood, options)
    omegas = _frequencies(window)
    null = FittedCurve(_power_law(window), persistent_errors(errors))
    if null.is_exact:
        raise ValueError("a power law fits the data up to rounding, so there is nothing to test")
    fit = refit(window, y[None], errors)
    log_tau, detrended = _detrended(window, fit, 0)
    periodogram = pd.Series(lomb_power(log_tau, detrended, omegas), pd.Index(omegas, name="omega"))

    replicates, stopped = np.empty(0), False
    if whole_number("reps", reps, 0):
        bootstrap = Bootstrap(refits("reps", reps, len(y)), seed, stop_early, n_jobs, progress)
        work = partial(_highest_powers, window, omegas)
        draws = bootstrap.evaluate(work, y, flipping(null.flipped, len(y)))
        replicates, stopped = draws.rows[1:, 0], draws.stopped

    m = fit.points.shape[0, likelihood.names.shape.index("m")]
    searched = f"searched from {omegas[0]:g} to {omegas[-1]:g}"
    report = HypothesisReport(
        title="Lomb test of the detrended residuals",
        series=data.name,
        sample=data.sample,
        null="a power law with autocorrelated errors",
        alternative="log-periodic oscillations around the power law",
        settings=[
            ("Detrended at", f"tc = {data.axis.label(fit.points.tc[0])}, m = {number(m)}"),
            ("Highest peak", f"omega = {periodogram.idxmax():.1f} ({searched})"),
        ],
        caveat="Other bends or cycles can do so too, and it does not show that a crash will come.",
        notes=[_AT_A_BOUND] if periodogram.argmax() in (0, len(omegas) - 1) else [],
    )
    by_log_tau = pd.Series(detrended, pd.Index(log_tau, name="ln tau"), name="detrended")
    return LombTest(report, periodogram.rename("power"), by_log_tau, replicates, stopped)
