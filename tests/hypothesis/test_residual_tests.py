"""The tests of the residuals, and Lomb's."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from arch.unitroot import ADF, KPSS, PhillipsPerron
from numpy.testing import assert_allclose
from scipy import signal, stats
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch
from statsmodels.tools.sm_exceptions import SpecificationWarning
from statsmodels.tsa.stattools import adfuller

import lppls_sm as lp
from lppls_sm._hypothesis import residual_statistics as ours
from noises import autoregression, garch

pytestmark = pytest.mark.filterwarnings(
    "ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning"
)

N = 100
TAU = N + 14.0 - np.arange(N)
POWER_LAW = -0.06 * TAU**0.5
BUBBLE = POWER_LAW * (1 + 0.06 * np.cos(9 * np.log(TAU)))
UNIT_ROOT = ["unit root", "unit root (PP)"]


def fitted(y, errors="iid", model=lp.LPPLSModel, **options):
    return model(y, errors=errors, **options).fit((5, 50), 5)


def normal(seed, n=N):
    return 0.01 * np.random.default_rng(seed).standard_normal(n)


@pytest.fixture(scope="module")
def res():
    return fitted(BUBBLE + normal(0))


@pytest.mark.parametrize("lags", [1, 4, 10])
def test_the_statistics_match_other_libraries(lags):
    shocks = normal(0, (6, 80))
    series = np.vstack([shocks.cumsum(axis=1), signal.lfilter([1], [1, -0.5, 0, -0.3], shocks)])
    references = {
        ours.ljung_box: lambda x: acorr_ljungbox(x, [lags])["lb_stat"].item(),
        ours.jarque_bera: lambda x: stats.jarque_bera(x).statistic,
        ours.engle_arch: lambda x: het_arch(x, nlags=lags)[0],
        ours.adf: lambda x: adfuller(x, maxlag=lags)[0],
        ours.phillips_perron: lambda x: PhillipsPerron(x, lags=lags).stat,
        ours.kpss: lambda x: KPSS(x, lags=lags).stat,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # statsmodels is changing its results' type
        for statistic, reference in references.items():
            assert_allclose(statistic(series, lags), [reference(x) for x in series], rtol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["iid", "robust"])
def test_random_walks_keep_their_unit_root_where_the_textbook_rejects_it(errors):
    fits = [fitted(normal(seed).cumsum(), errors) for seed in range(10)]
    pvalues = np.array([one.residual_tests(reps=19).loc[UNIT_ROOT, "pvalue"] for one in fits])
    assert sum(ADF(one.resid, max_lags=10).pvalue < 0.05 for one in fits) >= 7
    assert (pvalues <= 0.05).sum(axis=0).max() <= 2


@pytest.mark.parametrize(
    ("rows", "errors"),
    [
        (["serial correlation"], autoregression(normal(1), 0.8)),
        (["normality"], 0.01 * np.random.default_rng(1).exponential(size=N)),
        (["heteroskedasticity"], np.sign(normal(1)) * np.repeat([0.003, 0.015, 0.003, 0.003], 25)),
        (UNIT_ROOT, normal(1)),
    ],
)
def test_each_row_finds_its_alternative(rows, errors):
    assert (fitted(BUBBLE + errors).residual_tests(2, reps=39).loc[rows, "pvalue"] <= 0.05).all()


@pytest.mark.slow
def test_kpss_finds_a_walk_under_noise_but_not_mere_autocorrelation():
    def pvalue(errors):
        one = lp.LPPLSModel(errors).fit((5, 50), 15)
        return one.residual_tests(reps=19).loc["stationarity", "pvalue"]

    assert pvalue(normal(0, 600).cumsum() + 4 * normal(1, 600)) == 0.05
    assert pvalue(autoregression(normal(0, 600), 0.9)) > 0.05


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.* replicates are too few")
@pytest.mark.parametrize("errors", ["iid", "ar1", "robust"])
def test_the_refit_repeats_the_fit_with_weights_and_regressors(errors):
    x, weights = normal(2), np.linspace(0.2, 3, N)
    shocks = 0.01 * garch(100 * normal(3)) / np.sqrt(weights)
    y = BUBBLE + 2 * x + autoregression(shocks, 0.5)
    table = fitted(y, errors, exog=x, weights=weights).residual_tests(reps=9)
    table = table.drop(["normality"] if errors == "robust" else [])  # its search has other weights
    assert_allclose(table["refit_statistic"], table["statistic"], rtol=0.02)


@pytest.mark.slow
def test_each_row_stops_by_itself_and_workers_change_nothing(res):
    quick, full = (res.residual_tests(reps=99, stop_early=stop) for stop in (True, False))
    small = full["pvalue"] <= 0.1
    assert small.any() and not small.all()
    pd.testing.assert_frame_equal(quick[small], full[small])
    drawn = 10 / quick.loc[~small, "pvalue"]
    assert_allclose(drawn, drawn.round())
    assert (quick["pvalue_error"] > full["pvalue_error"])[~small].all()
    pd.testing.assert_frame_equal(quick, res.residual_tests(reps=99, n_jobs=2))
    assert not quick.equals(res.residual_tests(reps=99, seed=1))


@pytest.mark.filterwarnings("ignore:.* replicates are too few")
def test_progress_names_the_tests(res, capsys):
    res.residual_tests(reps=5, progress=True)
    assert "ADF, Phillips-Perron" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore:.* replicates are too few")
def test_no_replicates_give_the_statistics_alone(res):
    table = res.residual_tests(reps=0)
    assert table["statistic"].equals(res.residual_tests(reps=1)["statistic"])
    assert table.loc[:, "pvalue":].isna().all(axis=None)
    lomb = res.lomb_test(0)
    assert lomb.statistic == res.lomb_test(1).statistic
    (line,) = lomb.plot().axes[1].lines  # and none for a critical value
    assert_allclose(line.get_ydata(), lomb.periodogram)
    with pytest.raises(ValueError, match="only the statistic"):
        lomb.summary()


@pytest.mark.parametrize("test", ["residual_tests", "lomb_test"])
def test_bad_calls_name_their_cause(res, test):
    with pytest.raises(ValueError, match="reps must be a whole number of at least 0"):
        getattr(res, test)(reps=-1)
    stripped = pickle.loads(pickle.dumps(res))
    stripped.remove_data()
    with pytest.raises(ValueError, match=f"{test} needs the data"):
        getattr(stripped, test)()


def test_an_exact_fit_has_no_pvalues():
    with pytest.warns(SpecificationWarning, match="up to rounding"):
        assert fitted(BUBBLE).residual_tests()["pvalue"].isna().all()
    with pytest.raises(ValueError, match="up to rounding"):
        fitted(POWER_LAW).lomb_test()


@pytest.mark.slow
def test_an_own_likelihood_gets_the_gaussian_pvalues_and_a_warning(res):
    quantile = lp.QuantileLPPLSModel(res.endog).fit((5, 50), 5)
    with pytest.warns(SpecificationWarning, match="Gaussian fits"):
        table = quantile.residual_tests(reps=19)
    assert_allclose(table["pvalue"], res.residual_tests(reps=19)["pvalue"])
    assert_allclose(table.loc["normality", "statistic"], stats.jarque_bera(quantile.resid)[0])
    with pytest.raises(NotImplementedError, match="lomb_test"):
        quantile.lomb_test()


def test_the_periodogram_is_scipys_of_the_detrended_residuals(res):
    test, params = res.lomb_test(19), res.params
    tau = params["tc"] - np.arange(N)
    detrended = (res.endog - params["A"]) / tau ** params["m"] - params["B"]
    assert_allclose(test.detrended, detrended, atol=1e-5)
    omegas, centred = test.periodogram.index.to_numpy(), detrended - detrended.mean()
    power = signal.lombscargle(np.log(tau), centred, omegas) / centred.var(ddof=1)
    assert_allclose(test.periodogram, power, atol=0.02)
    assert abs(test.omega - 9) < 1 and test.pvalue == 0.05


@pytest.mark.slow
def test_lomb_is_not_fooled_by_autocorrelation_that_the_fit_ignores():
    series = [POWER_LAW + autoregression(normal(seed), 0.9) for seed in range(12)]
    tests = [fitted(y).lomb_test(19) for y in series]
    assert np.median([test.statistic for test in tests]) > 10  # independent noise seldom reaches 7
    assert sum(test.pvalue <= 0.05 for test in tests) <= 2


def test_lomb_takes_variants_with_oscillations(res):
    assert abs(fitted(res.endog, model=lp.HarmonicLPPLSModel).lomb_test(3).omega - 9) < 1
    with pytest.raises(ValueError, match="PowerLawModel lacks"):
        fitted(res.endog, model=lp.PowerLawModel).lomb_test()


def test_lomb_is_saved_and_plotted_whole(res):
    test = res.lomb_test(19)
    copy = pickle.loads(pickle.dumps(test))
    assert str(copy.summary()) == str(test.summary())
    upper, lower = copy.plot().axes
    assert_allclose(upper.lines[0].get_ydata(), test.detrended)
    assert_allclose(lower.lines[0].get_xydata(), test.periodogram.reset_index())
    assert lower.lines[1].get_ydata()[0] == test.critical_values["5%"]
