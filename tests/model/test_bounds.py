"""Equal bounds, which fix a parameter, and bounds that take m below 0."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import lppls_sm as lp
from brute_force import design, ssr_and_gradient
from helpers import SMALL, dense_modified, mean, vectors

OMEGA = {"omega": (6.36, 6.36)}
NEGATIVE = {"m": (-1.5, -0.05)}


@pytest.fixture(scope="module")
def oil():
    return lp.datasets.load_wti()[:"2008-07-03"].iloc[-120:]


@pytest.fixture(scope="module")
def fixed(oil):
    return lp.LPPLSModel.from_prices(oil).fit(**SMALL, bounds=OMEGA)


@pytest.fixture(scope="module")
def diverging():
    """A price that goes to infinity 20 steps after the data, with m = -0.5."""
    t = np.arange(200.0)
    noise = np.random.default_rng(0).normal(0, 0.002, len(t))
    return np.exp(mean(t, 219.0, (-0.5, 8.0, 1.0, 4.0, 0.15, 0.1)) + noise)


def lowest_ssr(t, y, tc, omega):
    def ssr(m):
        return ssr_and_gradient((m, omega), t, y, tc)[0]

    ms = np.linspace(0.01, 2, 100)
    i = np.argmin([ssr(m) for m in ms])
    around = ms[max(i - 1, 0)], ms[min(i + 1, 99)]
    return min(minimize_scalar(ssr, bounds=around, options={"xatol": 1e-9}).fun, ssr(ms[i]))


def test_the_profile_is_the_optimum_in_m_alone(fixed):
    table, model = fixed.profile_likelihood(), fixed.model
    assert (table["omega"] == 6.36).all() and (table["omega_se"].dropna() == 0).all()
    assert_allclose(
        table["ssr"], [lowest_ssr(model.time, model.endog, tc, 6.36) for tc in table.index], 1e-6
    )
    assert list(table["on_bound"]) == list(table["m"].isin([0.01, 2.0]))


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["iid", "ar1", "robust"])
@pytest.mark.parametrize("severini", ["expected", "sample"])
def test_the_adjustment_leaves_out_the_fixed_parameter(oil, errors, severini):
    model = lp.LPPLSModel.from_prices(oil, errors=errors)
    res = model.fit(**SMALL, bounds=OMEGA, severini=severini)
    table = res.modified_profile_likelihood().query("not on_bound and not indefinite")
    dense = [
        dense_modified(model, point, res.params.to_numpy(), 2, severini == "sample")
        for point in vectors(table, model)
    ]
    assert len(dense) > 3
    assert np.ptp(table["raw_loglike"] - dense) < 1e-3


def test_degrees_of_freedom_and_covariance_follow(fixed):
    n, free = fixed.nobs, fixed.params.index.drop("omega")
    assert (fixed.df_model, fixed.df_resid) == (5, n - 6)
    assert_allclose([fixed.aic, fixed.bic], -2 * fixed.llf + 7 * np.array([2, np.log(n)]))
    information = np.delete(np.delete(fixed.model.information(fixed.params), 2, 0), 2, 1)
    assert_allclose(fixed.cov_params().loc[free, free], np.linalg.inv(information), rtol=1e-5)
    for covariance in (fixed.cov_params(), fixed.covjac, fixed.covjhj):
        assert (covariance["omega"] == 0).all() and (np.diag(covariance.loc[free, free]) > 0).all()
    assert np.isnan(fixed.pvalues["omega"]) and fixed.pvalues.drop("omega").notna().all()
    variance = fixed.modified_profile_likelihood("sigma2")["relative"].idxmax()
    assert_allclose(variance, fixed.ssr / (n - 6), rtol=1e-6)


def test_with_both_shapes_fixed_each_tc_is_ols(oil):
    res = lp.LPPLSModel.from_prices(oil).fit(**SMALL, bounds=OMEGA | {"m": (0.5, 0.5)})
    for tc, row in res.profile_likelihood().iterrows():
        ols = sm.OLS(res.endog, design(res.model.time, tc, 0.5, 6.36)[0]).fit()
        assert_allclose(row[["A", "B", "C1", "C2", "ssr"]].astype(float), [*ols.params, ols.ssr])
    assert res.summary().as_text().count("fixed") == 2
    assert [ax.get_ylabel() for ax in res.plot_profile(Figure()).axes[3:]] == ["damping D"]
    with pytest.raises(ValueError, match="every shape parameter is fixed"):
        res.plot_shape_profiles()


def test_tables_say_fixed_and_what_has_no_meaning_is_refused(fixed):
    assert "(fixed)" in lp.compare_fits([fixed]).as_text()
    assert "on_bound" not in fixed.diagnostics or "omega" not in fixed.diagnostics["on_bound"]
    assert fixed.params["m"] in fixed.likelihood_interval("m", method="modified")
    for ask in (fixed.likelihood_interval, fixed.profile_likelihood):
        with pytest.raises(ValueError, match="omega is fixed"):
            ask("omega")
    with pytest.raises(ValueError, match="equal bounds have fixed"):
        fixed.wald_test("m = 0.5, omega = 7")
    stripped = pickle.loads(pickle.dumps(fixed))
    stripped.remove_data()
    assert stripped.summary().as_text() == fixed.summary().as_text()


class Fixed(lp.LPPLSModel):
    shape_bounds = lp.LPPLSModel.shape_bounds | OMEGA


def test_a_class_that_fixes_omega_is_a_null_of_the_free_model(oil, fixed):
    assert Fixed.from_prices(oil).df_model == 5
    free = lp.LPPLSModel.from_prices(oil).fit(**SMALL)
    assert_allclose(free.lr_test(Fixed, reps=3).statistic, 2 * (free.llf - fixed.llf), rtol=1e-5)
    with pytest.raises(ValueError, match="no fewer parameters"):
        fixed.lr_test(Fixed)


@pytest.mark.parametrize("model", [lp.HarmonicLPPLSModel, lp.LandauLPPLSModel])
def test_a_variant_with_a_fixed_parameter_beats_its_nested_model(oil, fixed, model):
    res = model.from_prices(oil).fit(**SMALL, bounds=OMEGA)
    assert res.params["omega"] == 6.36 and res.llf >= fixed.llf - 1e-6
    assert res.df_model == fixed.df_model + 2


def test_the_indicator_and_the_start_take_fixed_parameters(oil):
    options = {"windows": [60, 90, 120], "bounds": OMEGA}
    fits = lp.confidence_indicator(oil, dates=oil.index[-1], **options).fits
    model = lp.LPPLSModel.from_prices(oil, clock="business")
    res = model.fit((-23.8, 23.8), bounds=OMEGA | {"m": (0.001, 2)})
    assert_allclose(fits["ssr"].iloc[-1], res.ssr, rtol=1e-6)
    costs = lp.bubble_start(oil, **options).to_frame()
    assert_allclose(costs["cost"], costs["ssr"] / (costs.index - 7))


@pytest.mark.filterwarnings("ignore:the prices look like logarithms")
@pytest.mark.parametrize("m", [(-1.5, -0.05), (-1, 1)])
def test_a_negative_exponent_is_recovered_and_is_a_positive_bubble(diverging, m):
    res = lp.LPPLSModel.from_prices(diverging).fit(bounds={"m": m})
    assert res.profile_likelihood().index[0] == 200  # the first time after the data
    assert 219 in res.likelihood_interval("tc") and -0.5 in res.likelihood_interval("m", tc="free")
    assert res.params["B"] > 0 and res.kind == "positive bubble"
    assert_allclose(res.damping, 0.5 * 4 / (8 * np.hypot(0.15, 0.1)), rtol=0.05)
    assert res.qualifies(lp.Constraints(m=(-1, 0))) and not res.qualifies()
    assert "above 0" in res.summary().as_text()


@pytest.mark.filterwarnings("ignore:the prices look like logarithms")
def test_studies_keep_tc_after_the_data_when_m_may_be_negative(diverging):
    scales = lp.MultiScaleAnalysis(diverging, windows=[150, 199], bounds=NEGATIVE).fit()
    assert scales.relative_likelihood.columns[0] == 1
    rules = lp.Constraints(m=(-1, 0))
    found = lp.confidence_indicator(
        diverging, dates=[199], windows=[151, 200], bounds=NEGATIVE, constraints=rules
    )
    assert_allclose(found.fits["ssr"], [scales[150].ssr, scales[199].ssr], rtol=1e-6)
    assert found.to_frame()["positive"].item() == 1


@pytest.mark.filterwarnings("ignore:the prices look like logarithms")
def test_a_negative_exponent_is_refused_where_the_mean_would_be_infinite(diverging):
    model = lp.LPPLSModel.from_prices(diverging)
    for call in (
        lambda: model.fit((0, 50), bounds=NEGATIVE),
        lambda: model.fit((1, 50), bounds=NEGATIVE).profile_likelihood(values=[150]),
        lambda: lp.confidence_indicator(diverging, tc_fraction=(-0.1, 0.2), bounds=NEGATIVE),
    ):
        with pytest.raises(ValueError, match="tc must lie outside the data"):
            call()
    with pytest.raises(ValueError, match=r"\[-10, 0\) or \(0, 10\]"):
        model.fit(bounds={"m": (0, 1)})
