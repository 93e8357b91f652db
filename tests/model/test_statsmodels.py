"""The members that a model and its results inherit from statsmodels."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModel, GenericLikelihoodModelResults
from statsmodels.tools.sm_exceptions import SpecificationWarning

import lppls_sm as lp
from helpers import mean

NAMES = ["tc", "m", "omega", "A", "B", "C1", "C2", "sigma2"]


@pytest.mark.filterwarnings("ignore:Wald intervals are often")
def test_results_are_labelled(fit, bubble):
    assert isinstance(fit, GenericLikelihoodModelResults) and isinstance(
        fit.model, GenericLikelihoodModel
    )
    for table in (
        fit.params,
        fit.bse,
        fit.pvalues,
        fit.conf_int(),
        fit.cov_params(),
        fit.summary_frame(),
    ):
        assert list(table.index) == NAMES
    pd.testing.assert_series_equal(
        fit.resid + fit.fittedvalues,
        np.log(bubble.iloc[-fit.nobs :]),
        check_names=False,
        check_freq=False,
    )
    assert_allclose(fit.ssr, (fit.resid**2).sum())
    assert_allclose(fit.cov_params(column="m"), fit.bse["m"] ** 2)


def test_information_criteria_count_every_parameter(fit, ar1_fit):
    for res, k in ((fit, 8), (ar1_fit, 9)):
        assert_allclose([res.aic, res.bic], -2 * res.llf + k * np.array([2, np.log(res.nobs)]))
        assert (res.df_model, res.df_resid) == (6, res.nobs - 7)


def public(cls):
    return {name for name in dir(cls) if not name.startswith("_")}


@pytest.mark.filterwarnings("ignore:Wald intervals are often")
def test_every_inherited_member_of_the_results_is_right_or_refuses(fit, tmp_path):
    model, params = fit.model, fit.params.to_numpy()
    cov, scores = np.linalg.inv(-model.hessian(params)), model.score_obs(params)
    se, outer = np.sqrt(np.diag(cov)), scores.T @ scores
    z, sandwich = (params[1] - 0.5) / se[1], cov @ outer @ cov
    fit.save(tmp_path / "fit.pkl")
    stripped = fit.load(tmp_path / "fit.pkl")
    stripped.remove_data()
    curve = mean(model.time, params[0], params[1:7])
    right = {
        "aic": (fit.aic, 16 - 2 * model.loglike(params)),
        "bic": (fit.bic, 8 * np.log(fit.nobs) - 2 * model.loglike(params)),
        "bootstrap": (fit.bootstrap(2)[2].shape, (2, 8)),
        "bse": (fit.bse, se),
        "bsejac": (fit.bsejac, np.sqrt(np.diag(np.linalg.inv(outer)))),
        "bsejhj": (fit.bsejhj, np.sqrt(np.diag(sandwich))),
        "conf_int": (fit.conf_int(0.1)[1], params + stats.norm.ppf(0.95) * se),
        "cov_params": (fit.cov_params(np.eye(8)[1:3]), cov[1:3, 1:3]),
        "covjac": (fit.covjac, np.linalg.inv(outer)),
        "covjhj": (fit.covjhj, sandwich),
        "df_modelwc": (fit.df_modelwc, 8),
        "f_test": (fit.f_test("m = 0.5").pvalue, stats.f.sf(z**2, 1, fit.nobs - 7)),
        "get_prediction": (fit.get_prediction().predicted_mean, curve),
        "hessv": (fit.hessv, model.hessian(params)),
        "llf": (fit.llf, model.loglike(params)),
        "load": (stripped.params, params),
        "normalized_cov_params": (fit.normalized_cov_params * fit.scale, cov),
        "predict": (fit.predict(), curve),
        "pvalues": (fit.pvalues, 2 * stats.norm.sf(np.abs(params / se))),
        "remove_data": (stripped.endog is None, True),
        "save": (stripped.llf, fit.llf),
        "score_obsv": (fit.score_obsv, scores),
        "summary": (len(fit.summary().tables), 5),
        "t_test": (fit.t_test("m = 0.5").tvalue, z),
        "tvalues": (fit.tvalues, params / se),
        "use_t": (fit.use_t, False),
        "wald_test": (fit.wald_test("m = 0.5").statistic, z**2),
    }
    refused = {"get_nlfun", "initialize", "t_test_pairwise", "wald_test_terms"}
    assert public(GenericLikelihoodModelResults) <= right.keys() | refused
    for name, (ours, expected) in right.items():
        assert_allclose(np.squeeze(ours), expected, rtol=1e-3, atol=1e-12, err_msg=name)
    for name in refused:
        with pytest.raises(NotImplementedError, match="instead|again"):
            getattr(fit, name)("x")
    with pytest.raises(NotImplementedError, match="use lr_test"):
        fit.compare_lr_test(fit)


def test_every_inherited_member_of_the_model_is_right_or_refuses(fit):
    model, params = fit.model, fit.params
    model.initialize()
    assert (model.df_model, model.endog_names, model.exog_names) == (6, "log(Synthetic)", NAMES)
    assert_allclose([-model.nloglike(params), model.loglikeobs(params).sum()], fit.llf)
    assert_allclose(model.information(params), -model.hessian(params.to_dict()))
    refused = {"expandparams", "reduceparams", "hessian_factor"}
    for name in refused:
        with pytest.raises(NotImplementedError, match="use"):
            getattr(model, name)(params)
    here = {"initialize", "endog_names", "exog_names", "nloglike", "loglikeobs", "information"}
    elsewhere = {"fit", "from_formula", "predict", "loglike", "score", "score_obs", "hessian"}
    assert public(GenericLikelihoodModel) <= refused | here | elsewhere
    assert not hasattr(model, "jac")


@pytest.mark.parametrize(
    ("before", "after"), [("iid", "ar1"), ("robust", "iid"), ("iid", "robust")]
)
def test_assigning_errors_gives_the_model_that_has_them(bubble, before, after):
    model, built = (
        lp.LPPLSModel.from_prices(bubble, window=150, errors=e) for e in (before, after)
    )
    model.errors = after
    assert (model.exog_names, model.nparams) == (built.exog_names, built.nparams)
    params = built.fit((10, 70), 15).params
    assert model.fit((10, 70), 15).params.equals(params)
    assert model.loglike(params.to_numpy()) == built.loglike(params.to_numpy())
    with pytest.raises(ValueError, match="errors must be one of"):
        model.errors = "garch"
    assert model.errors == after


def test_assigning_a_hook_renames_the_parameters_and_assigning_data_warns(bubble):
    model = lp.LPPLSModel.from_prices(bubble, window=150)
    model.linear_names, model.shape_bounds = ("B", "cos", "sin"), {"m": (1, 1), "omega": (2, 25)}
    assert model.exog_names[-3:-1] == ["cos", "sin"] and model.df_model == 5
    model.endog = model.endog[::-1]
    with pytest.warns(SpecificationWarning, match="endog was assigned to"):
        model.fit((10, 70), 15)
