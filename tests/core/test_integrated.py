"""The integrated likelihood: against brute force, on finer grids, and through the results."""

import io
from itertools import product

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logsumexp

import lppls_sm as lp
from helpers import main
from lppls_sm._core.estimates import damping
from lppls_sm._core.integrated import Marginal
from lppls_sm._search.quadrature import marginals

N = 18
TIME = np.arange(1.0 - N, 1)
HORIZON, BOUNDS = (2, 10), {"m": (0.2, 1.0), "omega": (4, 9)}
CELLS = {"tc": 14, "m": 8, "omega": 24}
PARAMS = ("tc", "m", "omega", "D")


class Drifting(lp.LPPLSModel):
    linear_names = ("B", "C1", "C2", "E")

    def basis(self, tau, m, omega):
        return *super().basis(tau, m, omega), tau**m * np.log(tau)


def small_model(cls=lp.LPPLSModel, **options):
    tau = 5 - TIME
    curve = -0.2 * tau**0.5 * (1 + 0.06 * np.cos(6 * np.log(tau)))
    return cls(curve + 0.025 * np.random.default_rng(3).normal(size=N), time=TIME, **options)


def middles(lower, upper, count):
    return lower + (upper - lower) * (np.arange(count) + 0.5) / count


def whitening(rho, weights):
    matrix = np.eye(N) - rho * np.eye(N, k=-1)
    matrix[0, 0] = np.sqrt(1 - rho**2)
    return np.sqrt(weights)[:, None] * matrix


def brute_force(model):
    """Sum the plain Gaussian density over every parameter, with no sums shared and no closed form.

    The linear coefficients take Gauss-Hermite nodes around least squares. Also draw them.
    """
    names = ("tc", *model.shape_bounds)
    axes = [middles(*(BOUNDS | {"tc": HORIZON})[name], CELLS[name]) for name in names]
    tc, *shape = (values.ravel()[:, None] for values in np.meshgrid(*axes, indexing="ij"))
    columns = np.stack(model.basis(tc - TIME, *shape), axis=2)
    fixed = np.column_stack([np.ones(N), *([] if model.exog is None else model.exog.T)])
    design = np.concatenate([np.broadcast_to(fixed, (len(tc), *fixed.shape)), columns], axis=2)
    k, rhos = design.shape[2], [0.0] if model.errors == "iid" else np.sin(middles(-1.57, 1.57, 10))
    nodes = np.array(list(product([-1, 1], repeat=k))).T
    at_the_limit = whitening(0.0 if model.errors == "iid" else 0.9999, model.weights) @ design
    root = np.abs(np.linalg.qr(at_the_limit, mode="r").diagonal(0, 1, 2))
    prior, loglikes, draws = np.log(root[:, fixed.shape[1] :]).sum(axis=1), [], []
    for rho in rhos:
        matrix = whitening(rho, model.weights)
        q, r = np.linalg.qr(matrix @ design)
        spread, y = np.linalg.inv(r), matrix @ model.endog
        centre, terms = spread @ (y @ q)[:, :, None], []
        ssr = ((y[:, None] - matrix @ design @ centre) ** 2).sum(axis=(1, 2))
        for sigma in np.sqrt(ssr.min() / N) * np.exp(np.arange(-0.8, 2.2, 0.25)):
            resid = y[:, None] - matrix @ design @ (centre + sigma * spread @ nodes)
            density = logsumexp(-(resid**2).sum(axis=1) / (2 * sigma**2), axis=1)
            terms.append(density + (k - N) * np.log(sigma))
        jacobians = np.linalg.slogdet(spread)[1] + np.linalg.slogdet(matrix)[1]
        loglikes.append(logsumexp(terms, axis=0) + jacobians + prior)
        t = stats.multivariate_t(np.zeros(k), df=N - k, seed=0).rvs(len(tc) * 20).reshape(-1, 20, k)
        draws.append(centre + np.sqrt(ssr / (N - k))[:, None, None] * spread @ t.swapaxes(1, 2))
    mass = np.exp(np.array(loglikes) - np.max(loglikes))
    return axes, mass / mass.sum(), shape, np.array(draws)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"errors": "ar1"},
        {"errors": "robust"},
        {"weights": np.linspace(0.3, 2, N), "exog": pd.DataFrame({"x": np.sin(TIME**2)})},
        {"cls": lp.PowerLawModel, "errors": "ar1", "weights": np.linspace(2, 0.5, N)},
        {"cls": Drifting},
    ],
    ids=["iid", "ar1", "robust", "weights and a regressor", "power law", "a user's variant"],
)
def test_the_curves_match_quadrature_over_all_parameters(options):
    model = small_model(**options)
    res = model.fit(HORIZON, bounds={name: BOUNDS[name] for name in model.shape_bounds})
    axes, mass, shape, draws = brute_force(model)
    joint = mass.sum(axis=0).reshape([len(axis) for axis in axes])
    for i, (name, axis) in enumerate(zip(("tc", *model.shape_bounds), axes, strict=True)):
        expected = np.moveaxis(joint, i, 0).reshape(len(axis), -1).sum(axis=1)
        table = res.integrated_likelihood(name)
        ours = np.interp(axis, table.index, table["relative"])
        assert_allclose(ours / ours.sum(), expected, atol=0.03 * expected.max())
    if type(model) is lp.LPPLSModel:
        B, C1, C2 = np.moveaxis(draws[:, :, -3:], 2, 0)
        D, table = (
            np.abs(shape[0] * B) / (shape[1] * np.hypot(C1, C2)),
            res.integrated_likelihood("D"),
        )
        below = (table["relative"].cumsum() - table["relative"] / 2) / table["relative"].sum()
        for share in (0.02, 0.5, 0.98):
            found = (mass * (np.interp(share, below, table.index) > D).mean(axis=2)).sum()
            assert abs(found - share) < (0.02 if share == 0.5 else 0.006)


@pytest.mark.slow
@pytest.mark.parametrize(("sigma", "errors"), [(1e-4, "iid"), (3e-3, "ar1"), (0.05, "robust")])
def test_doubling_every_grid_hardly_moves_an_end(sigma, errors):
    prices = lp.datasets.simulate_bubble(end="1975-01-01", sigma=sigma, rho=0.9 * (errors != "iid"))
    fit = lp.LPPLSModel.from_prices(prices[-128:], errors=errors).fit((-10, 100))._fit
    problem = fit.likelihood.problem(fit.options.box)
    both = [marginals(problem, fit.curve, lambda v: damping(*v), fineness) for fineness in (1, 2)]
    for coarse, fine in zip(*((one.tc, *one.shape, one.derived) for one in both), strict=True):
        ends, finer = (one.level_set(0.05).ends.ravel()[[0, -1]] for one in (coarse, fine))
        assert_allclose(ends, finer, rtol=0, atol=0.02 * np.ptp(finer))


def test_on_quiet_data_it_agrees_with_the_profile():
    prices = lp.datasets.simulate_bubble(end="1975-01-01", sigma=1e-3)
    res = lp.LPPLSModel.from_prices(prices.to_numpy(), window=300).fit((-20, 100))
    for name in PARAMS:
        ours = res.likelihood_interval(name, method="integrated")
        wald = res.likelihood_interval(name, tc=None if name == "tc" else "free")
        assert_allclose(ours.segments, wald.segments, rtol=0, atol=0.06 * wald.width)
        assert not ours.uninformative and ours.truncated == (False, False)


def test_a_normal_curve_is_cut_at_its_cutoff_and_a_plateau_beside_a_spike_is_kept():
    edges = np.linspace(-50, 50, 201)
    cells, normal = np.column_stack([edges[:-1], edges[1:]]), stats.norm.pdf(edges[1:] - 0.25)
    (ends,) = Marginal.of_cells(cells, normal, edges[[0, -1]]).level_set(0.05).ends
    assert_allclose(ends, np.sqrt(-2 * np.log(0.05)) * np.array([-1, 1]), rtol=2e-3)
    with_plateau = normal + 0.01 * stats.norm.pdf(edges[1:] / 15)
    lower, upper = Marginal.of_cells(cells, with_plateau, edges[[0, -1]]).level_set(0.05).ends[0]
    held = with_plateau[(edges[1:] > lower) & (edges[1:] < upper)].sum() / with_plateau.sum()
    assert_allclose(held, 1 - 2 * stats.chi2.sf(-2 * np.log(0.05), 1), atol=0.003)


@pytest.fixture(scope="module")
def walk():
    steps = 0.02 * np.random.default_rng(5).normal(size=150)
    prices = pd.Series(100 * np.exp(steps.cumsum()), pd.bdate_range(end="2020-06-30", periods=150))
    return lp.LPPLSModel.from_prices(prices, errors="robust").fit()


def test_on_a_random_walk_it_says_that_the_data_do_not_tell(walk):
    for name in ("tc", "m", "omega"):
        interval = walk.likelihood_interval(name, method="integrated")
        assert interval.uninformative and "the data do not tell" in str(interval)
    assert "do not tell" in str(walk.summary(method="integrated"))
    assert "do not tell" not in str(walk.summary())


def test_the_interval_is_where_the_table_exceeds_the_cutoff(fit):
    for name in PARAMS:
        table = fit.integrated_likelihood(name)
        interval = fit.likelihood_interval(name, 0.1, "integrated")
        assert table["relative"].max() == 1
        assert [value in interval for value in table.index] == (table["relative"] > 0.1).tolist()
    assert list(fit.integrated_likelihood()) == ["date", "loglike", "relative"]


def test_it_repeats_and_outlives_the_data(walk):
    again = walk.model.fit()
    intervals = [again.likelihood_interval(name, method="integrated") for name in PARAMS]
    again.save(file := io.BytesIO(), remove_data=True)
    loaded = lp.LPPLSResults.load(io.BytesIO(file.getvalue()))
    for name, interval in zip(PARAMS, intervals, strict=True):
        assert walk.likelihood_interval(name, method="integrated") == interval
        assert loaded.likelihood_interval(name, method="integrated") == interval
    (bare := walk.model.fit()).remove_data()
    with pytest.raises(ValueError, match="the integrated likelihood needs the data"):
        bare.integrated_likelihood()


def test_a_fixed_parameter_is_not_integrated_over():
    res = small_model().fit(HORIZON, bounds=BOUNDS | {"omega": (6, 6)})
    narrow = small_model().fit(HORIZON, bounds=BOUNDS | {"omega": (5.999, 6.001)})
    ends = (one.likelihood_interval("tc", method="integrated").segments for one in (res, narrow))
    assert_allclose(*ends, rtol=0.01)
    with pytest.raises(ValueError, match="omega is fixed"):
        res.integrated_likelihood("omega")


@pytest.mark.slow
def test_what_it_cannot_do_is_refused_with_the_method_to_use(fit, short_bubble):
    grid = {"horizon": (5, 15), "tc_step": 5}
    for model, reason in [(lp.LandauLPPLSModel, "not 4"), (lp.GARCHLPPLSModel, "of its own")]:
        res = model.from_prices(short_bubble).fit(**grid)
        with pytest.raises(
            NotImplementedError, match=f"{reason}; use method='modified', tc='free'"
        ):
            res.likelihood_interval("m", method="integrated")
    with pytest.raises(NotImplementedError, match="for sigma2; use method='modified'$"):
        fit.likelihood_interval("sigma2", method="integrated")
    with pytest.raises(ValueError, match="cannot hold tc"):
        fit.likelihood_interval("m", method="integrated", tc=30)
    with pytest.raises(ValueError, match="only down to a cutoff"):
        fit.likelihood_interval("m", 1e-6, "integrated")
    exact = lp.LPPLSModel.from_prices(lp.datasets.simulate_bubble(end="1975-01-01", sigma=0)[-99:])
    with pytest.raises(ValueError, match="nearly exact"):
        exact.fit((30, 50)).integrated_likelihood()


@pytest.mark.slow
def test_the_summary_the_plots_and_the_command_show_it(fit, tmp_path, capsys):
    text = str(fit.summary(method="integrated"))
    for name in PARAMS:
        interval = fit.likelihood_interval(name, method="integrated")
        assert (str(interval) if name == "tc" else f"{interval.lower:#.4g}") in text
    relative = fit.plot_profile(Figure(), method="integrated").axes[1]
    panel = fit.plot_shape_profiles(fig=Figure(), method="integrated").axes[0]
    for ax, name in ((relative, "tc"), (panel, "m")):
        curves = {line.get_label().split(",")[0]: line.get_ydata() for line in ax.lines}
        assert_allclose(curves["integrated"], fit.integrated_likelihood(name)["relative"])
        assert len(curves) >= 3

    lp.datasets.load_wti().to_csv(file := tmp_path / "oil.csv")
    words = f"fit {file} --end 2008-07-03 --window 200 --errors robust --method integrated"
    assert main([*words.split(), "--output", str(tmp_path / "curve.csv")]) == 0
    assert "integrated" in capsys.readouterr().out
    assert list(pd.read_csv(tmp_path / "curve.csv")) == ["tc", "date", "loglike", "relative"]
