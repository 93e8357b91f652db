"""The public results class."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from .._checks import probability
from .._constraints import Constraints, as_constraints
from .._report import fit_summary
from .._report.tables import Summary
from .._storage import Destination
from .diagnostics import diagnose
from .forecasts import ForecastResults
from .residuals import lag_one_autocorrelation, residual_tests

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class LPPLSResults(ForecastResults):
    """The results of :meth:`LPPLSModel.fit`.

    Start with :meth:`summary`, :meth:`likelihood_interval` and :meth:`scenarios`. The
    usual statsmodels attributes and tests are here too, labelled by parameter name.
    """

    @property
    def _autocorrelation(self) -> float:
        return self._keep("autocorrelation", lambda: lag_one_autocorrelation(self.resid.to_numpy()))

    @property
    def _on_edge(self) -> bool:
        ends = (0, len(self._curve["x"]) - 1)
        return any(self._curve[column].argmax() in ends for column in ("loglike", "modified"))

    @property
    def diagnostics(self) -> dict[str, str]:
        """A sentence for each diagnostic that fired, by name; see :doc:`/results`."""
        return diagnose(self)

    def residual_tests(self, lags: int | None = None) -> pd.DataFrame:
        """Test the residuals for serial correlation, normality, ARCH effects and a unit root.

        Under AR(1) errors the first three test the innovations. The unit-root p-value is
        optimistic: the curve was chosen to make the residuals small, so it rejects far
        too often on a random walk.

        Parameters
        ----------
        lags : int, optional
            By default ``min(10, n // 5)``.
        """
        order = int(self.model.errors == "ar1")
        return residual_tests(self.resid.to_numpy(), self.wresid.to_numpy(), lags, order)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the estimates, standard errors and Wald inference as numbers.

        ``tc`` and ``sigma2`` get no test against zero, which would mean nothing; those
        cells are NaN. For ``tc``, prefer :meth:`likelihood_interval` to the Wald interval.
        """
        plain = self._plain()
        lower, upper = plain.conf_int(probability("alpha", alpha)).T
        columns = {"coef": plain.params, "std_err": plain.bse, "statistic": plain.tvalues}
        columns |= {"pvalue": plain.pvalues, "ci_lower": lower, "ci_upper": upper}
        frame = pd.DataFrame(columns, index=self.model.exog_names)
        frame.loc[["tc", "sigma2"], ["statistic", "pvalue"]] = float("nan")
        return frame

    def summary(
        self,
        yname: str | None = None,
        xname: list[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        *,
        cutoff: float = 0.05,
        constraints: Constraints | str | None = None,
    ) -> Summary:
        """Summarise the fit, for the screen, Jupyter or a report.

        Parameters
        ----------
        yname, xname, title : optional
            The name of the series, names for all the parameters, and the title.
        alpha : float
            The level of the Wald intervals of the coefficients.
        cutoff : float
            The cutoff of the likelihood intervals.
        constraints : Constraints or str, optional
            The filter; by default the paper's.

        Returns
        -------
        Summary
            With ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``.
        """
        alpha, cutoff = probability("alpha", alpha), probability("cutoff", cutoff)
        rules = as_constraints(constraints) if self._filterable or constraints else None
        return fit_summary.summarise(self, yname, xname, title, alpha, cutoff, rules)

    summary2 = summary

    def remove_data(self) -> None:
        """Drop the observations, here only: the model and its other results keep theirs.

        The estimates, the likelihood of ``tc``, the summary and the intervals of ``tc``
        computed so far remain. Whatever needs the data raises an error.
        """
        if self.endog is not None:
            self.likelihood_interval("tc", method="profile")
            self._covariance()
            diagnose(self)
            self.model, self._cache = self.model._without_data(), {}

    def save(self, fname: Destination, remove_data: bool = False) -> None:
        """Save to a path, atomically, or to an open binary file.

        `remove_data` leaves the observations out of the file, but not out of this object.
        """
        self._save(fname, remove_data)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot the price, the curve of each scenario and the interval of ``tc``."""
        from .._plots import fit

        return fit.plot_fit(self, ax)

    def plot_profile(self, fig: Figure | None = None) -> Figure:
        """Plot the cost, both likelihoods, and m, omega and D with their bands, against ``tc``."""
        from .._plots import fit

        return fit.plot_profile(self, fig)

    def plot_shape_profiles(self, tc: Any = None, fig: Figure | None = None) -> Figure:
        """Plot the likelihood of each shape parameter at `tc`, by default the estimate."""
        from .._plots import fit

        return fit.plot_shape_profiles(self, tc, fig)

    def plot_diagnostics(self, lags: int | None = None, fig: Figure | None = None) -> Figure:
        """Plot the standardised residuals, their histogram, Q-Q plot and correlogram."""
        from .._plots import residuals

        return residuals.plot_diagnostics(self, lags, fig)
