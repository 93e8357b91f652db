"""Where a subclass's likelihood is not finite, a point is only a bad one."""

import numpy as np
import pytest
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import lppls_sm as lp
from brute_force import design
from helpers import assert_passes_through, drawn

GRID = {"horizon": (10, 70), "tc_step": 15}
FIXED = {"m": (0.8, 0.8), "omega": (9.0, 9.0)}


def restricted(allowed, otherwise=np.inf):
    class Restricted(lp.LPPLSModel):
        def nloglikeobs(self, params):
            terms = -stats.norm.logpdf(self.residuals(params), scale=params[-1] ** 0.5)
            return terms if allowed(*params[:3]) else terms + otherwise

    return Restricted


@pytest.mark.slow
@pytest.mark.parametrize(
    "density",
    [
        lambda e, sd: stats.beta.logpdf(e, 2, 2, -(5**0.5) * sd, 2 * 5**0.5 * sd),
        lambda e, sd: stats.gamma.logpdf(e, 3, scale=sd),
    ],
    ids=["two ends", "one end"],
)
def test_a_bounded_distribution_matches_a_plain_optimiser(bubble, density):
    class Bounded(lp.LPPLSModel):
        def nloglikeobs(self, params):
            return -density(self.residuals(params), params[-1] ** 0.5)

    model = Bounded.from_prices(bubble, window=200)
    res = model.fit(**GRID, bounds=FIXED)
    columns = np.linalg.qr(design(model.time, 40.0, 0.8, 9.0)[0])[0]

    def cost(point):
        return -density(model.endog - columns @ point[:4], np.exp(point[4])).sum()

    start = [*columns.T @ (model.endog - 0.1), np.log(0.1)]
    for _ in range(3):
        start = optimize.minimize(cost, start, method="Nelder-Mead", tol=1e-6).x
    assert_allclose(res.profile_likelihood().loc[40, "loglike"], -cost(start), atol=0.01)
    assert res.converged and res.likelihood_interval("sigma2").truncated == (False, False)


@pytest.mark.slow
@pytest.mark.parametrize("otherwise", [np.inf, -np.inf, np.nan])
def test_values_of_tc_without_a_likelihood_are_ruled_out(bubble, otherwise):
    plain = lp.LPPLSModel.from_prices(bubble, window=250).fit(**GRID)
    res = (
        restricted(lambda tc, m, omega: tc > 45, otherwise)
        .from_prices(bubble, window=250)
        .fit(**GRID)
    )
    table = res.profile_likelihood()
    assert (table.loc[:45, "relative"] == 0).all()
    assert_allclose(
        table.loc[45:, "loglike"], plain.profile_likelihood().loc[45:, "loglike"], atol=1e-3
    )
    interval = res.likelihood_interval()
    assert 45.1 in interval and 44.9 not in interval
    assert "likelihood interval" in str(res.summary())
    curve = drawn(res.plot_profile(Figure()).axes[1], "profile")
    assert_passes_through(curve, date2num(table["date"]), table["relative"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("allowed", "same"),
    [
        (lambda tc, m, omega: 12 < omega < 15, {"bounds": {"omega": (12, 15)}}),
        (lambda tc, m, omega: tc < 33, {"horizon": (10, 33)}),
    ],
    ids=["shape", "tc"],
)
def test_an_optimum_on_the_edge_of_the_support_is_that_on_a_bound(bubble, allowed, same):
    with pytest.warns(ConvergenceWarning):
        res = restricted(allowed).from_prices(bubble, window=250).fit(**GRID)
    bounded = lp.LPPLSModel.from_prices(bubble, window=250).fit(**GRID | same)
    assert_allclose(res.llf, bounded.llf, atol=0.02)


@pytest.mark.slow
def test_the_indicator_takes_such_a_likelihood(bubble):
    model = restricted(lambda tc, m, omega: tc > 45)
    fits = lp.confidence_indicator(bubble, dates=bubble.index[-1:], windows=[250], model=model).fits
    assert 45 < fits["tc_offset"].item() < 45.5


@pytest.mark.slow
def test_a_likelihood_that_is_finite_nowhere_is_refused(bubble):
    with pytest.raises(ValueError, match="not finite at any starting point"):
        restricted(lambda *_: False).from_prices(bubble, window=100).fit(**GRID)
