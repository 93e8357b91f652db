"""Covariances, standard errors, and the Wald tests and intervals that rest on them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lppls_sm as lp
from helpers import SMALL, warned, words

GRID = {"horizon": (10, 70), "tc_step": 15}


def test_joint_test_survives_variances_of_very_different_size(fit):
    names, values = ["tc", "B", "sigma2"], np.array([30, -0.05, 0.001])
    gap = fit.params[names] - values
    expected = gap @ np.linalg.solve(fit.cov_params().loc[names, names], gap)
    test = fit.wald_test("tc = 30, B = -0.05, sigma2 = 0.001")
    assert_allclose([test.statistic, test.pvalue], [expected, stats.chi2.sf(expected, 3)])
    with pytest.raises(ValueError, match="cannot read the constraint"):
        fit.t_test("beta = 1")


def test_robust_covariances_leave_likelihood_intervals_alone(fit):
    scores, bread = fit.score_obsv, fit.cov_params().to_numpy()
    meat = scores.T @ scores
    white = fit.model.fit((-20, 100), 2, cov_type="HC0")
    assert_allclose(white.bse, np.sqrt(np.diag(bread @ meat @ bread)), rtol=1e-5)
    for lag in (1, 2, 3):
        cross = scores[lag:].T @ scores[:-lag]
        meat = meat + (1 - lag / 4) * (cross + cross.T)
    hac = fit.model.fit((-20, 100), 2, cov_type="HAC", cov_kwds={"maxlags": 3})
    assert_allclose(hac.bse, np.sqrt(np.diag(bread @ meat @ bread)), rtol=1e-5)
    for name in ("tc", "m", "D"):
        assert hac.likelihood_interval(name) == fit.likelihood_interval(name)


@pytest.mark.parametrize(("cov_type", "message"), [("HC3", "'HC0'"), ("HAC", "maxlags")])
def test_unsupported_covariances_are_refused(fit, cov_type, message):
    with pytest.raises(ValueError, match=message):
        fit.model.fit(cov_type=cov_type)


def test_an_indefinite_hessian_gives_a_warning_and_no_nan():
    res = lp.LPPLSModel(np.random.default_rng(0).normal(size=80).cumsum()).fit((-30, -20))
    res = (
        res
        if "expected_information" in res.diagnostics
        else res.model.fit((200, 300), bounds={"omega": (20, 21)})
    )
    with pytest.warns(Warning, match="expected information"):
        assert (res.bse > 0).all()


def test_robust_covariances_after_the_fit(ar1_fit):
    model, n = ar1_fit.model, ar1_fit.nobs
    hc0, hc1 = model.fit(**SMALL, cov_type="HC0"), ar1_fit.get_robustcov_results()
    assert_allclose(hc1.cov_params(), hc0.cov_params() * n / (n - 9))
    assert_allclose(hc1.bse, model.fit(**SMALL, cov_type="HC1").bse)


def test_wald_intervals_warn_only_for_tc_and_the_shape(fit):
    for call in (fit.conf_int, fit.summary_frame, lambda: fit.conf_int(cols=[2])):
        (message,) = warned(lambda call=call: call())
        assert "likelihood_interval('omega', method='integrated')" in message
    assert not warned(lambda: (fit.conf_int(cols=["B"]), fit.summary(), lp.compare_fits([fit])))


def test_an_extra_parameter_on_its_bound_has_no_standard_error():
    class Student(lp.LPPLSModel):
        extra_bounds = {"nu": (2.1, 3)}  # too low for Gaussian errors

        def nloglikeobs(self, params):
            return -stats.t.logpdf(self.residuals(params), params[-1], scale=params[-2] ** 0.5)

    prices = lp.datasets.simulate_bubble(end="1975-01-01").iloc[-130:]
    res = Student.from_prices(prices).fit(**GRID, bounds={"m": (0.8, 0.8), "omega": (9, 9)})
    assert res.params["nu"] == 3
    for call in (lambda: res.bse, lambda: res.pvalues, lambda: res.conf_int(cols=["B", "nu"])[0]):
        with pytest.warns(UserWarning, match="nu lies on its bound"):
            values = call()
        assert np.isnan(values["nu"]) and np.isfinite(values["B"])
    for test in (res.t_test, res.wald_test):
        with pytest.raises(ValueError, match="nu lies on its bound, so it has no standard error"):
            test("B = 0, nu = 5")
        assert np.isfinite(test("B = 0").pvalue)
    with pytest.warns(UserWarning, match="method='modified'"):
        res.conf_int(cols=["tc"])
    assert "3.000 on bound" in words(res.summary())
    assert res.likelihood_interval("nu").upper == pytest.approx(3)
