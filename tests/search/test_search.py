"""The search finds the global optimum, whatever the units."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import lppls_sm as lp
from brute_force import best_ssr, design
from brute_force_variants import MEANS, Sample, cost_from_loglike, lowest_cost
from helpers import SMALL, mean


def assert_global(model, every=13):
    table = model.fit((-50, 150), 1).profile_likelihood()
    assert table["converged"].all()
    table = table.iloc[::every]
    brute = [best_ssr(model.time, model.endog, tc) for tc in table.index]
    assert_allclose(table["ssr"], brute, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_matches_brute_force_on_index_prices(indices, seed):
    rng = np.random.default_rng(seed)
    prices = list(indices.values())[seed % 3]
    end = prices.index[rng.integers(600, len(prices))]
    assert_global(lp.LPPLSModel.from_prices(prices, end=end, window=rng.integers(60, 751)))


@pytest.mark.parametrize("seed", range(4))
def test_matches_brute_force_on_irregular_random_walks(seed):
    rng = np.random.default_rng(seed)
    time = np.cumsum(rng.uniform(0.2, 3, rng.integers(40, 250)))
    assert_global(lp.LPPLSModel(rng.normal(0, 0.01, len(time)).cumsum(), time=time - time[-1]))


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["iid", "ar1", "robust"])
@pytest.mark.parametrize("name", [name for name in MEANS if name != "AntiBubbleModel"])
def test_every_model_matches_brute_force_inside_the_data_and_along_valleys(name, errors):
    oil = lp.datasets.load_wti()
    model = getattr(lp, name).from_prices(oil, end="2007-03-30", window=120, errors=errors)
    table = model.fit((-20, 80), 1).profile_likelihood().loc[[-13, 58]]
    sample = Sample(model.time, model.endog, model.weights, errors != "iid")
    cost = cost_from_loglike(table["loglike"], len(model.endog))
    brute = [lowest_cost(name, sample, tc) for tc in table.index]
    assert_allclose(cost, brute, rtol=1e-3 if name.startswith("Landau") else 1e-6)


@pytest.mark.slow
def test_landau_finds_the_narrow_basin_before_the_nikkeis_top(shared):
    prices = lp.read_prices(shared / "panel" / "daily" / "nikkei225.csv")
    model = lp.LandauLPPLSModel.from_prices(prices, end="1989-12-29", window=500)
    ssr = model.fit((-50, 150), 10).profile_likelihood().loc[130, "ssr"]
    sample = Sample(model.time, model.endog, model.weights, False)
    assert_allclose(ssr, lowest_cost("LandauLPPLSModel", sample, 130), rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "start", "end", "errors", "tc"),
    [
        ("smi", "2016-06-20", "2016-12-16", "ar1", -40),
        ("wig20", "2013-06-25", "2015-01-12", "robust", -46),
    ],
)
def test_a_basin_beside_one_of_another_m_is_found(shared, name, start, end, errors, tc):
    prices = lp.read_prices(shared / "panel" / "daily" / f"{name}.csv")
    model = lp.LPPLSModel.from_prices(prices[start:end], errors=errors)
    loglike = model.fit((-50, 150), 1).profile_likelihood().loc[tc, "loglike"]
    sample = Sample(model.time, model.endog, model.weights, True)
    cost = cost_from_loglike(loglike, len(model.endog))
    assert_allclose(cost, lowest_cost("LPPLSModel", sample, tc), rtol=1e-6)


@pytest.mark.slow
def test_a_basin_is_found_although_the_screen_flatters_another():
    oil = lp.datasets.load_wti()
    model = lp.LPPLSModel.from_prices(oil, end="2007-01-18", window=120, errors="robust")
    loglike = model.fit().profile_likelihood().loc[[5, 6, 7], "loglike"]
    sample = Sample(model.time, model.endog, model.weights, True)
    brute = [lowest_cost("LPPLSModel", sample, tc) for tc in loglike.index]
    assert_allclose(cost_from_loglike(loglike, len(model.endog)), brute, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["iid", "robust"])
def test_a_variants_windows_share_sums_on_irregular_times(errors):
    rng = np.random.default_rng(0)
    prices = pd.Series(np.exp(rng.normal(0, 0.01, 90).cumsum()), rng.uniform(0.2, 2, 90).cumsum())
    options = {"model": lp.HarmonicLPPLSModel, "errors": errors, **SMALL}
    scales = lp.MultiScaleAnalysis(prices, windows=[50, 80], **options).fit()
    for window in scales:
        res = scales[window]
        sample = Sample(res.model.time, res.endog, res.model.weights, errors != "iid")
        cost = cost_from_loglike(res.llf, res.nobs)
        assert_allclose(cost, lowest_cost("HarmonicLPPLSModel", sample, res.tc), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_ar1_search_matches_many_local_searches(seed):
    y = np.random.default_rng(seed).normal(0.002, 0.01, 90).cumsum()
    model = lp.LPPLSModel(y, time=np.arange(-89.0, 1), errors="ar1")
    table = model.fit((-8, 28), 12).profile_likelihood()

    def cost(point, tc):
        m, omega, rho = point
        both = np.column_stack([design(model.time, tc, m, omega)[0], y])
        white = np.vstack([np.sqrt(1 - rho**2) * both[:1], both[1:] - rho * both[:-1]])
        ssr = np.linalg.qr(white, mode="r")[-1, -1] ** 2
        return 45 * (np.log(2 * np.pi * ssr / 90) + 1) - np.log(1 - rho**2) / 2

    box = [(0.01, 2), (2, 25), (-0.99, 0.9999)]
    starts = [(m, omega, 0.8) for m in (0.2, 1.4) for omega in np.linspace(2.5, 24.5, 16)]
    for tc, loglike in table["loglike"].items():
        assert loglike >= -min(minimize(cost, s, (tc,), bounds=box).fun for s in starts) - 1e-5


def test_the_same_data_gives_the_same_bits(bubble):
    first, second = (lp.LPPLSModel.from_prices(bubble, window=200).fit() for _ in range(2))
    tables = first.modified_profile_likelihood(), second.modified_profile_likelihood()
    pd.testing.assert_frame_equal(*tables, check_exact=True)


@pytest.fixture(scope="module", params=["iid", "ar1"])
def in_days(bubble, request):
    return lp.LPPLSModel.from_prices(bubble, window=250, errors=request.param).fit()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("origin", "unit", "currency"),
    [(735_000, 1, 1), (2015.4, 1 / 365.25, 1), (1.4e9, 86_400, 1e-6), (0, 1e-3, 1e9)],
)
def test_nothing_depends_on_origin_or_units(bubble, in_days, origin, unit, currency):
    base = in_days.model
    moved = lp.LPPLSModel(
        base.endog + np.log(currency), time=origin + unit * base.time, errors=base.errors
    )
    a, b = in_days, moved.fit()
    assert_allclose((b.tc - origin) / unit, a.params["tc"], atol=1e-3)
    assert_allclose(b.params[["m", "omega"]], a.params[["m", "omega"]], rtol=1e-5)
    assert_allclose(b.damping, a.damping, rtol=1e-5)
    assert_allclose(b.fittedvalues - np.log(currency), a.fittedvalues, atol=1e-6)
    assert_allclose(b.bse[["m", "omega"]], a.bse[["m", "omega"]], rtol=1e-3)
    assert_allclose(b.profile_likelihood()["ssr"], a.profile_likelihood()["ssr"], rtol=1e-6)
    ours = [
        (date - bubble.index[-1]) / pd.Timedelta(days=1)
        for pair in a.likelihood_interval().segments
        for date in pair
    ]
    assert_allclose((np.ravel(b.likelihood_interval().segments) - origin) / unit, ours, atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["iid", "ar1"])
@pytest.mark.parametrize("seed", range(8))
def test_noise_free_data_gives_back_its_parameters(errors, seed):
    rng = np.random.default_rng(seed)
    tc = 199 + (rng.uniform(2, 120) if seed % 4 else -rng.integers(0, 40))
    psi = np.array([rng.uniform(0.1, 1.5), rng.uniform(4, 20), 5, -0.02, *rng.normal(0, 0.002, 2)])
    res = lp.LPPLSModel(mean(np.arange(200.0), tc, psi), errors=errors).fit()
    assert_allclose(res.params.iloc[:7], [tc, *psi], rtol=1e-4, atol=1e-7)
    interval = res.likelihood_interval("tc")
    assert interval.lower - 1e-3 <= tc <= interval.upper + 1e-3
    assert interval.width < 0.01
    assert "nan" not in res.summary().as_text()


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["line", "step", "alternating", "spike", "shortest"])
@pytest.mark.parametrize("errors", ["iid", "ar1"])
def test_degenerate_series_fit_without_nan(shape, errors):
    t = np.arange(60.0)
    y = {
        "line": t,
        "step": t > 30,
        "alternating": t % 2,
        "spike": t == 50,
        "shortest": np.sin(t[:11] ** 2),
    }
    res = lp.LPPLSModel(1.0 * y[shape], errors=errors).fit()
    assert np.isfinite(res.params).all()
    assert np.isfinite(res.modified_profile_likelihood()[["loglike", "relative"]]).all(axis=None)
    assert "nan" not in res.summary().as_text()


def test_bounds_limit_the_search_and_are_reported(bubble):
    res = lp.LPPLSModel.from_prices(bubble, window=300).fit(**SMALL, bounds={"m": (0.1, 0.3)})
    assert res.params["m"] == 0.3
    assert "m = 0.3" in res.diagnostics["on_bound"]
    assert res.likelihood_interval("m", method="profile").truncated[1]


def test_a_maximum_beyond_the_horizon_is_reported(bubble):
    res = lp.LPPLSModel.from_prices(bubble, window=600).fit((1, 15))
    assert res.params["tc"] == 15
    assert {"on_edge", "truncated"} <= res.diagnostics.keys()
    assert res.likelihood_interval("tc").truncated == (False, True)


def test_non_convergence_is_warned_about_and_shown(bubble, monkeypatch):
    monkeypatch.setattr("lppls_sm._search.settings.MAX_ITERATIONS", 0)
    with pytest.warns(Warning, match="did not converge"):
        res = lp.LPPLSModel.from_prices(bubble, window=300).fit(**SMALL)
    assert not res.mle_retvals["converged"]
    assert "did not converge" in res.summary().as_text()


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["iid", "ar1", "robust"])
def test_numba_kernels_agree_with_numpy(bubble, monkeypatch, errors):
    pytest.importorskip("numba")
    from lppls_sm._search import sums_kernel as compiled

    calls = []
    screen = compiled.screen_ssr
    monkeypatch.setattr(compiled, "screen_ssr", lambda *args: calls.append(1) or screen(*args))
    options = {"windows": [40, 90, 200], "errors": errors}
    tables = []
    for switch in ("0", "always"):
        monkeypatch.setenv("LPPLS_SM_FAST", switch)
        scales = lp.MultiScaleAnalysis(bubble, **options, **SMALL).fit()
        indicator = lp.confidence_indicator(bubble, dates=bubble.index[-3:], **options)
        assert bool(calls) == (switch == "always")
        tables.append((scales.to_frame().drop(columns="tc"), indicator.fits))
    for plain, fast in zip(*tables, strict=True):
        pd.testing.assert_frame_equal(plain, fast, rtol=1e-4, atol=1e-7)


def test_a_start_never_makes_the_fit_worse():
    prices = lp.datasets.simulate_bubble(end="1975-01-02", rho=0.8).iloc[-150:]
    model, grid = lp.LPPLSModel.from_prices(prices, errors="ar1"), ((10, 70), 10)
    res = model.fit(*grid)
    for seed in range(5):
        start = res.params * np.random.default_rng(seed).uniform(0.2, 3, len(res.params))
        again = model.fit(*grid, start_params=start, method="bfgs", maxiter=5, full_output=False)
        gain = again.profile_likelihood()["loglike"] - res.profile_likelihood()["loglike"]
        assert (gain > -1e-6).all()
    with pytest.raises(ValueError, match="start_params must hold the 9 values"):
        model.fit(start_params=[1.0, 2.0])


@pytest.mark.filterwarnings("ignore::lppls_sm.DataWarning")
def test_the_indicator_finds_a_slow_wave_whose_tc_is_inside_the_data(shared):
    prices = lp.read_prices(shared / "panel" / "daily" / "palladium.csv")[:"2010-08-04"]
    fits = lp.confidence_indicator(prices, dates=prices.index[-3:]).fits
    y, box = np.log(prices.to_numpy()[-420:]), ((0.001, 2.0), (1.0, 50.0))
    brute = best_ssr(np.arange(-419.0, 1), y, -31.0, box)
    assert fits.loc[(prices.index[-1], 420), "ssr"] == pytest.approx(brute, rel=1e-6)
