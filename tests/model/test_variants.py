import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime

import lppls_sm as lp
from helpers import SMALL, DriftingAmplitude

T = np.arange(-199.0, 1)
TAU = 25.3 - T


class Restated(lp.LPPLSModel):
    has_damping = True

    def basis(self, tau, m, omega):
        return tau**m, tau**m * np.cos(omega * np.log(tau)), tau**m * np.sin(omega * np.log(tau))


class Exponential(lp.LPPLSModel):
    shape_bounds = {"rate": (0.001, 0.1)}
    linear_names = ("G",)

    def basis(self, tau, rate):
        return (np.exp(-((rate * tau) ** 2)),)


class Scaled(lp.PowerLawModel):
    def __init__(self, *args, factor=2.0, **kwargs):
        self.factor = factor
        super().__init__(*args, **kwargs)

    def basis(self, tau, m):
        return (tau ** (self.factor * m),)


def landau(m=0.6, omega=7.0, delta_t=150.0, delta_omega=6.0):
    u = (TAU / delta_t) ** (2 * m)
    theta = omega * np.log(TAU) + delta_omega / (2 * m) * np.log(1 + u)
    return 5 + TAU**m * (-0.05 + 0.004 * np.cos(theta) + 0.002 * np.sin(theta)) / np.sqrt(1 + u)


def harmonic():
    phase = 7 * np.log(TAU)
    return 5 + TAU**0.6 * (-0.05 + 0.004 * np.cos(phase) + 0.002 * np.sin(2 * phase))


@pytest.mark.parametrize(
    ("cls", "y", "expected"),
    [
        (lp.PowerLawModel, 5 - 0.05 * TAU**0.6, [25.3, 0.6, 5, -0.05]),
        (lp.HarmonicLPPLSModel, harmonic(), [25.3, 0.6, 7, 5, -0.05, 0.004, 0, 0, 0.002]),
        (
            lp.LandauLPPLSModel,
            landau(),
            [25.3, 0.6, 7, (199 / 150) ** 1.2, 6, 5, -0.05, 0.004, 0.002],
        ),
    ],
)
def test_each_variant_recovers_its_parameters(cls, y, expected):
    res = cls(y + np.random.default_rng(0).normal(0, 1e-5, 200), time=T).fit((10, 40), 5)
    assert (np.abs(res.params.iloc[:-1] - expected) < 4 * res.bse.iloc[:-1]).all()
    assert_allclose(res.params.iloc[:-1], expected, rtol=0.01, atol=5e-5)
    if cls is lp.LandauLPPLSModel:
        assert_allclose(res.delta_t, 150, rtol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "errors"), [(0, "iid"), (1, "iid"), (2, "ar1")])
def test_a_larger_model_never_fits_worse(seed, errors):
    y = np.random.default_rng(seed).normal(0.002, 0.01, 80).cumsum()
    classes = lp.PowerLawModel, lp.LPPLSModel, lp.HarmonicLPPLSModel, lp.LandauLPPLSModel
    power, standard, *larger = (cls(y, errors=errors).fit((-10, 40), 10) for cls in classes)
    for small, large in [(power, standard), *((standard, res) for res in larger)]:
        assert large.llf >= small.llf - 1e-6
        assert (
            large.profile_likelihood()["loglike"] >= small.profile_likelihood()["loglike"] - 1e-6
        ).all()


@pytest.mark.parametrize("errors", ["iid", "ar1"])
def test_a_restated_basis_matches_the_built_in_one(bubble, errors):
    ours, theirs = (
        cls.from_prices(bubble, window=300, errors=errors).fit((-20, 100), 3)
        for cls in (lp.LPPLSModel, Restated)
    )
    a, b = ours.modified_profile_likelihood(), theirs.modified_profile_likelihood()
    assert_allclose(b["relative"], a["relative"], atol=1e-4)
    assert_allclose(b["loglike"], a["loglike"], atol=1e-4)
    assert_allclose(theirs.bse, ours.bse, rtol=1e-3)
    assert_allclose(
        theirs.likelihood_interval("D").segments, ours.likelihood_interval("D").segments, rtol=1e-4
    )


@pytest.mark.parametrize(
    "cls", [lp.PowerLawModel, lp.HarmonicLPPLSModel, lp.LandauLPPLSModel, Scaled]
)
@pytest.mark.parametrize("tc", [25.0, -30.5])
def test_derivatives_match_finite_differences(cls, tc):
    """For Scaled this shows that its parent's analytic derivatives are not inherited."""
    model = cls(harmonic(), time=T)
    values = {
        "tc": tc,
        "m": 0.4,
        "omega": 7,
        "gamma": 0.5,
        "delta_omega": 2,
        "A": 5,
        "sigma2": 0.01,
    }
    params = np.array([values.get(name, -0.01) for name in model.exog_names])
    step = 1e-5 * np.abs(params)
    assert_allclose(
        model.score(params), approx_fprime(params, model.loglike, step, centered=True), rtol=1e-5
    )
    numerical = approx_fprime(params, model.score, step, centered=True)
    scale = np.sqrt(np.abs(np.outer(np.diag(numerical), np.diag(numerical))))
    assert_allclose(model.hessian(params) / scale, numerical / scale, atol=1e-3)


def test_supplied_derivatives_are_used():
    class Wrong(lp.PowerLawModel):
        def basis_derivatives(self, tau, m):
            return {"m": (0 * tau,)}

    assert Wrong(harmonic(), time=T).score([25, 0.5, 5, -0.05, 0.01])[1] == 0


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["iid", "ar1"])
def test_a_ten_line_variant_gets_everything(bubble, errors):
    scales = lp.MultiScaleAnalysis(
        bubble, windows=[150, 250], model=DriftingAmplitude, errors=errors, **SMALL
    )
    res = pickle.loads(pickle.dumps(scales.fit()))[250]
    assert type(res.model) is DriftingAmplitude
    assert res.llf > lp.LPPLSModel.from_prices(bubble, window=250, errors=errors).fit(**SMALL).llf
    assert res.tc in res.likelihood_interval()
    assert res.params["omega"] in res.likelihood_interval("omega", method="modified")
    assert "\nE " in res.summary().as_text()
    assert list(res.conditions().index) == ["m", "omega", "B"]
    assert not hasattr(res, "damping") and "D" not in scales.to_frame()
    with pytest.raises(ValueError, match="param must be"):
        res.likelihood_interval("D")


def test_a_filter_without_meaning_is_left_out(bubble):
    scales = lp.MultiScaleAnalysis(bubble, windows=[200], model=Exponential, **SMALL).fit()
    res = scales[200]
    assert "filter" not in res.summary().as_text() and "qualified" not in res.scenarios()
    assert "qualified" not in scales.to_frame()
    assert res.params["rate"] in res.likelihood_interval("rate", method="profile")
    with pytest.raises(ValueError, match="none of which this model has"):
        res.qualifies()


def test_own_attributes_and_results_methods_survive(bubble):
    class Results(lp.LPPLSResults):
        def predict(self, *args, **kwargs):
            return "mine"

    res = Scaled.from_prices(bubble, window=200, factor=0.5).fit(**SMALL)
    pd.testing.assert_series_equal(pickle.loads(pickle.dumps(res)).fittedvalues, res.fittedvalues)
    assert pickle.loads(pickle.dumps(res)).model.factor == 0.5
    own = type("Own", (lp.LPPLSModel,), {"results_class": Results}).from_prices(bubble, window=100)
    assert own.fit(**SMALL).predict() == "mine"


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"linear_names": ("B",)}, "must define basis"),
        ({"basis": lambda self, tau, m, omega: (tau**m,)}, "tuple of 3 arrays"),
        ({"basis": lambda self, tau, m, omega: (tau * np.nan,) * 3}, "NaN or inf"),
        ({"linear_names": ("A", "C1", "C2")}, "'A' has the name"),
    ],
)
def test_mistakes_in_a_subclass_are_explained(attributes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        type("Broken", (lp.LPPLSModel,), attributes)(harmonic()).fit(**SMALL)
