"""The inference is chosen once, and every table and plot then gives the same numbers."""

import io

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import lppls_sm as lp
from helpers import drawn, main, warned, words

END, WINDOW, HORIZON = "1975-01-01", 250, (1, 120)
SHAPES = ("m", "omega", "D")


@pytest.fixture(scope="module")
def prices():
    return lp.datasets.simulate_bubble(end=END, rho=0.7, sigma=0.02)


@pytest.fixture(scope="module")
def model(prices):
    return lp.LPPLSModel.from_prices(prices, window=WINDOW, errors="robust")


@pytest.fixture(scope="module")
def plain(model):
    return model.fit(HORIZON)


@pytest.fixture(scope="module")
def res(model):
    return model.fit(HORIZON, inference="integrated")


def analysis(prices, **options):
    options = {"windows": [WINDOW], "horizon": HORIZON, "inference": "integrated"} | options
    return lp.MultiScaleAnalysis(prices, errors="robust", **options).fit()


@pytest.fixture(scope="module")
def scales(prices):
    return analysis(prices)


def shaded(ax):
    """Return the outer ends of what is shaded, in the units of the axis."""
    corners = [p.get_patch_transform().transform(p.get_path().vertices) for p in ax.patches]
    return np.vstack(corners)[:, 0].min(), np.vstack(corners)[:, 0].max()


@pytest.mark.parametrize(
    ("level", "printed"), [({}, "95%"), ({"alpha": 0.2}, "80%"), ({"cutoff": 0.25}, "90.41%")]
)
def test_every_view_gives_one_interval_of_tc(plain, res, scales, level, printed):
    expected = plain.likelihood_interval(method="integrated", **level or {"alpha": 0.05})
    ends = mdates.date2num([expected.lower, expected.upper])
    assert res.likelihood_interval(**level) == expected
    assert f"{printed} integrated interval {expected}" in words(res.summary(**level))
    table = lp.compare_fits([res], **level)
    assert words(table.to_frame().loc["tc interval"].item()) == f"from {expected}"
    assert f"nominal level is {printed}" in words(table)
    for ax in (
        res.plot(Figure().add_subplot(), **level).axes[0],
        res.plot_profile(Figure(), **level).axes[1],
    ):
        assert_allclose(shaded(ax), ends, atol=1e-4)
        assert f"nominal {printed} integrated interval of tc" in ax.get_legend_handles_labels()[1]
    row = scales.likelihood_intervals(**level).iloc[0]
    assert_allclose(mdates.date2num([row["lower"], row["upper"]]), ends, atol=0.01)
    (mesh, *_) = scales.plot(Figure().add_subplot(), **level).axes[0].collections
    coloured = ~np.ma.getmaskarray(mesh.get_array()).ravel()
    assert coloured.tolist() == [tc in expected for tc in scales.relative_likelihood]


@pytest.mark.parametrize("alpha", [0.05, 0.3])
def test_every_view_gives_one_interval_of_the_shape(plain, res, scales, alpha):
    level = {} if alpha == 0.05 else {"alpha": alpha}
    assert not warned(lambda: (res.conf_int(), res.summary_frame()))
    wald, cells = res.conf_int(**level), scales.to_frame(**level)
    assert_allclose(res.summary_frame(**level)[["ci_lower", "ci_upper"]], wald)
    assert_allclose(wald.loc["A":], plain.conf_int(alpha, list(wald.index[3:])))
    assert_allclose(np.ptp(wald.loc["tc"]), res.likelihood_interval(**level).width)
    for name in SHAPES:
        expected = plain.likelihood_interval(name, method="integrated", alpha=alpha)
        lower, upper = expected.lower, expected.upper
        assert res.likelihood_interval(name, **level) == expected
        assert f"{lower:#.4g} to {upper:#.4g}" in words(res.summary(**level))
        assert f"[{lower:#.4g}, {upper:#.4g}]" in words(lp.compare_fits([res], **level))
        assert_allclose(cells[[f"{name}_lower", f"{name}_upper"]] / [lower, upper], 1, rtol=1e-3)
        if name != "D":
            assert_allclose(wald.loc[name], [lower, upper])
    ax = res.plot_shape_profiles(fig=Figure(), **level).axes[0]
    assert_allclose(shaded(ax), wald.loc["m"])


@pytest.mark.parametrize(("beyond", "passes"), [(-0.01, True), (0.01, False)])
def test_every_filter_judges_the_integrated_interval(res, scales, beyond, passes):
    rules = lp.Constraints(omega=(res.likelihood_interval("omega").upper + beyond, 25))
    assert res.qualifies(rules) is passes and res.qualifies(rules, alpha=0.01)
    assert not res.qualifies(rules, "strict")
    assert res.scenarios(constraints=rules)["qualified"].iloc[0] == passes
    assert scales.qualified(constraints=rules).any(axis=None) == passes
    assert scales.likelihood_intervals(constraints=rules)["qualified"].item() == passes
    word = "yes" if passes else "no"
    assert f"Qualifies no {word}" in words(res.summary(constraints=rules))
    assert lp.compare_fits([res], constraints=rules).to_frame().loc["Qualifies"].item() == word


def test_the_scenarios_and_the_map_are_of_the_integrated_likelihood(res, scales):
    curve, first = res.integrated_likelihood(), res.scenarios().iloc[0]
    assert abs(first["tc_offset"] - curve["loglike"].idxmax()) < 1
    assert abs(scales.likelihood_intervals()["tc_offset"].item() - first["tc_offset"]) < 0.1
    row = scales.relative_likelihood.iloc[0]
    assert_allclose(row, np.interp(row.index, curve.index, curve["relative"]), atol=0.01)
    labels = res.plot(Figure().add_subplot()).axes[0].get_legend_handles_labels()[1]
    estimate = res.summary().tables[1].data[0][1].split()[0]
    assert f"best fit: tc = {estimate}" in labels


def test_the_vote_has_the_level_95(res, scales):
    vote = scales.likelihood_interval()
    assert vote == scales.likelihood_interval(alpha=0.05) and "nominal 95%" in repr(vote)
    assert_allclose(vote.width, res.likelihood_interval(alpha=0.025).width, rtol=1e-3)
    assert f"Vote on tc {vote}" in words(scales.summary())
    assert "the vote has the nominal level 95%" in words(scales.summary())


def test_the_default_is_the_papers_and_a_call_can_still_choose(plain, res):
    assert (plain.inference, res.inference) == ("modified", "integrated")
    assert plain.likelihood_interval().cutoff == 0.05
    assert res.likelihood_interval(method="modified") == plain.likelihood_interval(alpha=0.05)
    assert res.likelihood_interval("sigma2") == plain.likelihood_interval("sigma2", alpha=0.05)
    assert "95% likelihood interval" in words(res.summary(method="modified"))
    assert "nominal level 98.56%" in words(plain.summary(method="integrated", alpha=0.05))
    with pytest.raises(ValueError, match="inference must be one of"):
        plain.model.fit(inference="bayes")


def test_the_choice_survives_saving_and_remove_data(model, scales):
    res = model.fit(HORIZON, inference="integrated")
    res.save(file := io.BytesIO(), remove_data=True)
    loaded = lp.LPPLSResults.load(io.BytesIO(file.getvalue()))
    assert loaded.inference == res.get_robustcov_results().inference == "integrated"
    assert str(loaded.summary(alpha=0.1)) == str(res.summary(alpha=0.1))
    assert loaded.rsquared == res.rsquared
    assert_frame_equal(loaded.tc_probability("1975-02"), res.tc_probability("1975-02-28"))
    scales.save(file := io.BytesIO(), remove_data=True)
    loaded = lp.MultiScaleAnalysis.load(io.BytesIO(file.getvalue()))
    assert str(loaded.summary()) == str(scales.summary())
    assert_frame_equal(loaded.track(), scales.track())


@pytest.mark.parametrize("cls", [lp.LandauLPPLSModel, lp.GARCHLPPLSModel, lp.QuantileLPPLSModel])
def test_a_model_without_an_integrated_likelihood_is_refused_at_the_fit(prices, cls):
    scales = lp.MultiScaleAnalysis(prices, windows=[90, 120], model=cls, inference="integrated")
    for fit in (lambda: cls.from_prices(prices).fit(inference="integrated"), scales.fit):
        with pytest.raises(NotImplementedError, match="other intervals are too narrow"):
            fit()


def test_the_command_line_takes_the_choice(prices, res, scales, tmp_path, capsys):
    prices.rename("close").to_csv(file := tmp_path / "prices.csv")
    options = f"{file} --errors robust --horizon 1 120 --inference integrated"
    assert main(f"fit {options} --window {WINDOW}".split()) == 0
    assert f"95% integrated interval {res.likelihood_interval()}" in words(capsys.readouterr().out)
    assert main(f"fit {options} --window {WINDOW} --cutoff 0.05".split()) == 0
    assert "98.56% integrated interval" in capsys.readouterr().out
    assert main(f"multiscale {options} --windows {WINDOW}".split()) == 0
    assert f"Vote on tc {scales.likelihood_interval()}" in words(capsys.readouterr().out)


def test_the_probability_of_tc_on_quiet_data_is_normal():
    quiet = lp.datasets.simulate_bubble(end=END, sigma=1e-3).to_numpy()
    res = lp.LPPLSModel.from_prices(quiet, window=300).fit((-20, 100))
    z = np.array([-2.0, -0.5, 1.0])
    table = res.tc_probability(res.tc + z * res.bse["tc"])
    assert_allclose(table["probability"], stats.norm.cdf(z), atol=0.02)
    assert_allclose(table["prior"], (table.index - res.model.time[-1] + 20) / 120)


def test_the_probability_of_tc_takes_dates_durations_and_numbers(res):
    table = res.tc_probability(["1 month", "1975-02-01", 31, "-1 day"])
    assert table.index[:3].tolist() == [pd.Timestamp("1975-02-01")] * 3
    assert table["probability"].nunique() == 2 and table.iloc[-1].tolist() == [0, 0]
    with pytest.warns(UserWarning, match="The horizon ends at 1975-05-01"):
        assert res.tc_probability("1 year").iloc[0].tolist() == [1, 1]
    with pytest.raises(ValueError, match="by holds no time"):
        res.tc_probability([])


def test_rsquared_is_that_of_least_squares(fit):
    assert_allclose(fit.rsquared, np.corrcoef(fit.endog, fit.fittedvalues)[0, 1] ** 2)


def test_the_track_uses_no_later_price(prices):
    ends, windows = ["1974-11-01", "1974-12-02"], [120, WINDOW]
    scales = analysis(prices, end=ends, windows=windows)
    track, alone = scales.track("1975-02-09"), analysis(prices[: ends[0]], windows=windows)
    assert list(track)[:4] == ["tc", "tc_lower", "tc_upper", "holds_top"]
    assert_frame_equal(track[:1], alone.track("1975-02-09"), check_index_type=False)
    for end, row in track.iterrows():
        vote = scales.at(end).likelihood_interval()
        assert (row["tc_lower"], row["tc_upper"]) == (vote.lower, vote.upper)
        assert row["holds_top"] == ("1975-02-09" in vote)
        assert f"{row['tc']:%Y-%m-%d}" in scales.summary().tables[1].to_frame()["median"].tolist()
    ax = scales.plot_track("1975-02-09", Figure().add_subplot()).axes[0]
    assert_allclose(drawn(ax, "median tc")[:, 1], mdates.date2num(track["tc"]))
    assert drawn(ax, "top")[0, 1] == mdates.date2num(pd.Timestamp("1975-02-09"))


def test_the_track_keeps_a_date_without_windows(prices):
    with pytest.warns(lp.DataWarning, match="skipped"):
        scales = analysis(prices, end=[prices.index[5], END], inference="modified")
    track = scales.track()
    assert track["windows"].tolist() == [0, 1] and "holds_top" not in track
    assert track["tc_upper"].isna().tolist() == [True, False]
    assert len(drawn(scales.plot_track(ax=Figure().add_subplot()).axes[0], "median tc")) == 2


def test_a_peak_that_the_guard_made_is_diagnosed(ssec):
    res = lp.LPPLSModel.from_prices(ssec, end="2015-06-12", window=365, errors="robust").fit(
        (1, 180)
    )
    assert res.tc not in res.likelihood_interval(alpha=0.05)
    assert "That peak may be false" in res.diagnostics["unstable"]
    for table in (res.summary(cutoff=None), lp.compare_fits([res], alpha=0.05)):
        assert "estimate of tc lies outside its interval" in words(table)


def test_a_comparison_follows_its_level_and_does_not_choose_by_aic(plain, prices):
    held = plain.likelihood_interval("m")
    rules = lp.Constraints(m=(held.upper - 0.01, 2))
    for alpha, word in ((None, "yes"), (0.3, "no")):
        table = lp.compare_fits([plain], constraints=rules, alpha=alpha)
        assert table.to_frame().loc["Qualifies"].item() == word
    for alpha in (1e-9, 0.5):
        cut = any(plain.likelihood_interval(alpha=alpha).truncated)
        assert cut == (alpha < 0.5)
        assert ("horizon cuts" in words(lp.compare_fits([plain], alpha=alpha))) == cut
    power_law = lp.PowerLawModel.from_prices(prices, window=WINDOW, errors="robust").fit(HORIZON)
    assert "AIC cannot choose" in words(lp.compare_fits([plain, power_law]))
    assert "AIC cannot choose" not in words(lp.compare_fits([plain, plain]))
