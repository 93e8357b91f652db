"""The probabilities of the models and the simulated paths, against dense Gaussian formulas."""

import io
import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.special import logsumexp, softmax

import lppls_sm as lp
from helpers import DriftingAmplitude, covariance, drawn, warned

pytestmark = pytest.mark.filterwarnings("ignore:The returns persist")

N, AHEAD = 16, 4
TIME = np.arange(1.0 - N, AHEAD + 1)
HORIZON, BOUNDS = (1, 9), {"m": (0.2, 1.0), "omega": (4, 8)}
X = np.sin(TIME**2)[:, None]
LIMIT = 0.9999


def middles(lower, upper, count):
    return lower + (upper - lower) * (np.arange(count) + 0.5) / count


def dense(columns, tcs, rhos, y, fixed, weights):
    """Return a model's log evidence, and its expected log price at each later time.

    `columns` is the basis by (cell, time, column). The prior of its coefficients is put into the
    covariance of all prices, and the fixed columns are estimated by generalised least squares.
    """
    past, F, weights = slice(N), fixed[:N], np.r_[weights, np.ones(AHEAD)]
    K = np.linalg.inv(covariance(N, LIMIT, 1, weights[past]))
    Q = K - K @ F @ np.linalg.solve(F.T @ K @ F, F.T @ K)
    gram = columns[:, past].swapaxes(1, 2) @ Q @ columns[:, past]
    of_curve = columns @ np.linalg.solve(gram, columns.swapaxes(1, 2))
    loglikes, means = [], []
    for rho, g in product(rhos, 4.0 ** np.arange(7)):
        V = covariance(N + AHEAD, rho, 1, weights) + g * of_curve
        inverse = np.linalg.inv(V[:, past, past])
        information = F.T @ inverse @ F
        beta = np.linalg.solve(information, (F.T @ inverse @ y)[:, :, None])
        resid = y[:, None] - F @ beta
        ssr = (resid * (inverse @ resid)).sum(axis=(1, 2))
        determinants = np.linalg.slogdet(inverse)[1] - np.linalg.slogdet(information)[1]
        loglikes.append((determinants - (N - F.shape[1]) * np.log(ssr)) / 2)
        level = (V[:, :, past] @ inverse @ resid)[:, N - 1 :, 0]
        moves = np.diff(level) * (TIME[N:] < tcs[:, None])
        means.append(y[-1] + moves.cumsum(axis=1) + ((fixed[N:] - F[-1]) @ beta)[:, :, 0])
    evidence = logsumexp(loglikes) - np.log(np.size(loglikes))
    return evidence, np.tensordot(softmax(loglikes), means, 2)


def regression_of_changes(y, fixed, weights):
    root = np.sqrt(weights[1:])
    return np.linalg.lstsq(root[:, None] * np.diff(fixed[:N], axis=0), root * np.diff(y), None)[0]


def brute_force(model):
    """Return the three probabilities, and the average of the three forecasts."""
    fixed = np.hstack([np.ones((N + AHEAD, 1)), *([] if model.exog is None else [X])])
    y, rhos = model.endog, np.sin(middles(-np.pi / 2, np.pi / 2, 16))
    axes = middles(*HORIZON, 8), middles(*BOUNDS["m"], 5), middles(*BOUNDS["omega"], 10)
    tc, m, omega = (values.reshape(-1, 1) for values in np.meshgrid(*axes))
    tau, data = np.abs(tc - TIME), (y, fixed, model.weights)
    walk, _ = dense(TIME[None, :, None], np.zeros(1), [LIMIT], *data)
    _, without_drift = dense(1e-9 * np.eye(N + AHEAD)[None, :, :1], np.zeros(1), [LIMIT], *data)
    returns = np.diff(y - fixed[:N] @ regression_of_changes(*data))
    kept = max(1 - 9 * returns.var() / len(returns) / returns.mean() ** 2, 0)
    of_walk = without_drift + kept * returns.mean() * TIME[N:]
    power_law = dense((tau**m)[:, :, None], tc[:, 0], rhos, *data)
    own = dense(np.stack(model.basis(tau, m, omega), axis=2), tc[:, 0], rhos, *data)
    probabilities = softmax([walk, power_law[0], own[0]])
    return probabilities, probabilities @ [of_walk, power_law[1], own[1]]


def small_model(cls=lp.LPPLSModel, **options):
    tau = 5 - TIME[:N]
    y = -0.2 * tau**0.5 * (1 + 0.04 * np.cos(6 * np.log(tau)))
    y += 0.025 * np.random.default_rng(3).normal(size=N) + 0.05 * X[:N, 0] * ("exog" in options)
    return cls(y, time=TIME[:N], **options)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"errors": "robust"},
        {"errors": "ar1", "weights": np.linspace(0.3, 2, N), "exog": X[:N]},
        {"cls": DriftingAmplitude, "errors": "ar1"},
    ],
    ids=["iid", "robust", "weights and a regressor", "a user's variant"],
)
def test_the_probabilities_and_the_mean_path_match_brute_force(options):
    model = small_model(**options)
    res, (probabilities, expected) = model.fit(HORIZON, bounds=BOUNDS), brute_force(model)
    found = res.model_probabilities()
    assert list(found.index) == ["random walk", "power law", type(model).__name__]
    assert_allclose(found, probabilities, rtol=0.05)
    forecast = res.get_forecast(AHEAD, X[N:] if "exog" in options else None, method="integrated")
    assert (np.abs(forecast.predicted_mean - expected) < 0.1 * forecast.se_mean).all()


def random_walk(seed=0, n=120, **options):
    steps = 0.01 * np.random.default_rng(seed).normal(size=n)
    prices = pd.Series(100 * np.exp(steps.cumsum()), pd.bdate_range(end="2020-06-30", periods=n))
    return lp.LPPLSModel.from_prices(prices, **{"errors": "robust"} | options)


@pytest.fixture(scope="module")
def walk():
    return random_walk().fit(inference="integrated")


def test_a_walk_is_recognised_and_its_band_grows_with_the_root_of_time(walk):
    assert walk.model_probabilities()["random walk"] > 0.6
    forecast, last = walk.get_forecast(36), walk.endog[-1]
    half = np.diff(forecast.conf_int(obs=True))[[0, 8, 35], 0] / 2
    assert_allclose(half, 1.96 * 0.01 * np.array([1, 3, 6]), rtol=0.25)
    assert_allclose(forecast.paths.median(axis=1), last, atol=0.005)


def test_a_walk_keeps_an_overwhelming_drift():
    y = np.random.default_rng(1).normal(0.01, 0.005, 100).cumsum()
    res = lp.LPPLSModel(y, errors="robust").fit(inference="integrated")
    assert res.model_probabilities()["random walk"] > 0.5
    assert_allclose(res.forecast(10).iloc[-1] - y[-1], 0.1, rtol=0.15)


def test_every_band_is_a_quantile_of_the_paths_which_repeat(walk):
    forecast = walk.get_forecast(10)
    paths, table = forecast.paths, forecast.summary_frame(alpha=0.2)
    assert paths.index.equals(pd.bdate_range("2020-07-01", periods=10).as_unit(paths.index.unit))
    assert_allclose(table[["obs_ci_lower", "obs_ci_upper"]], paths.quantile([0.1, 0.9], axis=1).T)
    assert_allclose(table["mean"], paths.mean(axis=1))
    assert_allclose(forecast.se_obs, paths.std(axis=1, ddof=0))
    assert_allclose(walk.forecast(10), table["mean"])
    assert_allclose(random_walk().fit().get_forecast(4, method="integrated").paths, paths[:4])
    assert pickle.loads(pickle.dumps(forecast)).summary_frame(alpha=0.2).equals(table)


def test_paths_follow_a_bubble_to_its_end_and_walk_from_there(short_bubble):
    res = lp.LPPLSModel.from_prices(short_bubble, errors="ar1").fit(inference="integrated")
    forecast = res.get_forecast(30)
    truth = lp.datasets.simulate_bubble(end="1975-02-06", m=0.4, B=-0.15, C=0.005, sigma=0)
    assert res.model_probabilities()["random walk"] < 1e-6
    assert_allclose(forecast.predicted_mean[:4], np.log(truth[-4:]), atol=0.015)
    assert np.ptp(forecast.predicted_mean[15:]) < 1e-3
    assert (np.diff(forecast.se_obs[15:]) > 0).all()


def test_an_antibubble_does_not_end_at_its_tc():
    tau = 10.0 + np.arange(110)
    curve = -0.1 * tau**0.5 * (1 + 0.05 * np.cos(7 * np.log(tau)))
    y = curve[:100] + 0.002 * np.random.default_rng(0).normal(size=100)
    res = lp.AntiBubbleModel(y).fit(inference="integrated")
    assert_allclose(res.forecast(10), curve[100:], atol=0.006)


def test_the_scale_of_the_weights_does_not_matter():
    weights = np.linspace(1, 3, 120)
    one, other = (
        random_walk(weights=scale * weights).fit((1, 30)).get_forecast(5, method="integrated")
        for scale in (1, 1e6)
    )
    assert_allclose(one.se_obs, other.se_obs, rtol=0.01)


def test_weights_that_only_discount_old_prices_are_diagnosed():
    discounted = random_walk(weights=0.96 ** np.arange(120)[::-1]).fit((1, 30))
    assert "inverse of a variance" in discounted.diagnostics["weights"]
    for call in (discounted.model_probabilities, lambda: discounted.tc_probability(10)):
        assert discounted.diagnostics["weights"] in warned(lambda call=call: call())
    weights = np.geomspace(0.1, 10, 120)
    y = (0.01 * np.random.default_rng(0).normal(size=120) / np.sqrt(weights)).cumsum()
    assert "weights" not in lp.LPPLSModel(y, errors="ar1", weights=weights).fit((1, 30)).diagnostics


def test_a_probability_of_tc_warns_of_independent_errors_that_are_not():
    (message,) = warned(lambda: random_walk(errors="iid").fit((1, 30)).tc_probability(10))
    assert "autocorrelated" in message


def test_regressors_of_other_dates_give_a_warning():
    days = pd.bdate_range(end="2020-07-03", periods=123)
    exog = pd.DataFrame({"x": np.sin(np.arange(123))}, days)
    res = random_walk(exog=exog[:120]).fit((1, 30), inference="integrated")
    assert not warned(lambda: res.forecast(3, exog[120:]))
    with pytest.warns(lp.DataWarning, match="that of 2020-07-03 is used for 2020-07-01"):
        res.forecast(3, exog[:119:-1])


def test_a_power_law_is_not_its_own_rival():
    res = small_model(lp.PowerLawModel).fit(HORIZON)
    assert list(res.model_probabilities().index) == ["random walk", "power law"]


def test_it_warns_of_returns_that_persist(walk):
    houses = lp.LPPLSModel.from_prices(
        lp.datasets.load_house_prices()["1993":"2005"], errors="robust"
    )
    res = houses.fit(inference="integrated")
    for call in (res.model_probabilities, lambda: res.get_forecast(4)):
        (message,) = warned(lambda call=call: call())
        assert "The returns persist" in message
    assert not warned(lambda: (walk.model_probabilities(), walk.get_forecast(4)))


def test_the_probabilities_outlive_the_data_but_paths_need_it(walk):
    probabilities = walk.model_probabilities()
    walk.save(file := io.BytesIO(), remove_data=True)
    loaded = lp.LPPLSResults.load(io.BytesIO(file.getvalue()))
    assert loaded.model_probabilities().equals(probabilities)
    with pytest.raises(ValueError, match="needs the data"):
        loaded.get_forecast(3)


def test_the_fan_is_the_band_in_prices(walk):
    ax = Figure().add_subplot()
    walk.plot(ax, forecast=20)
    forecast = walk.get_forecast(20)
    outer = ax.collections[-1].get_paths()[0].vertices[:, 1]
    band = np.exp(forecast.conf_int(obs=True))
    assert_allclose([outer.min(), outer.max()], [band.min(), band.max()])
    assert_allclose(drawn(ax, "forecast: median")[1:, 1], np.exp(forecast.paths.median(axis=1)))
    assert drawn(ax, "forecast: median")[0, 0] == drawn(ax, "last observation")[0, 0]


@pytest.mark.parametrize("method", ["modified", "integrated"])
def test_a_level_is_not_taken_for_obs(walk, method):
    messages = warned(lambda: walk.get_forecast(1, method=method))
    assert len(messages) == (method == "modified")
    assert all("too narrow" in one and "method='integrated'" in one for one in messages)
    with pytest.raises(ValueError, match="first argument of conf_int is obs"):
        warned(lambda: walk.get_forecast(1, method=method).conf_int(0.2))
