"""`alpha` chooses a cutoff, and no number misleads without a word."""

import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import lppls_sm as lp
from lppls_sm._cli import main

OIL = lp.datasets.load_wti()[:"2008-07-03"]
GRID = {"horizon": (10, 70), "tc_step": 15}


def cutoff_of(alpha):
    return np.exp(-stats.chi2.isf(alpha, 1) / 2)


def words(summary):
    return " ".join(summary.as_text().split())


def warned(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    assert all(one.filename == __file__ for one in caught)
    return [str(one.message) for one in caught]


@pytest.fixture(scope="module")
def scales():
    return lp.MultiScaleAnalysis(OIL, windows=[120, 180], horizon=(1, 100), tc_step=3).fit()


@pytest.fixture(scope="module")
def robust():
    return lp.LPPLSModel.from_prices(OIL, window=180, errors="robust").fit(**GRID)


def test_alpha_gives_the_quadratic_interval_of_that_level(fit):
    interval = fit.likelihood_interval("sigma2", method="quadratic", alpha=0.1)
    assert interval.cutoff == pytest.approx(cutoff_of(0.1))
    assert interval.segments[0] == pytest.approx(tuple(fit.conf_int(0.1, ["sigma2"]).iloc[0]))


def test_alpha_stands_for_its_cutoff_and_excludes_another(fit, scales):
    table, rules = scales[180].profile_likelihood(), lp.Constraints()
    calls = [
        scales[180].scenarios,
        scales.to_frame,
        lambda **level: scales.likelihood_intervals(**level)[["width"]],
        lambda **level: rules.check(table, "interval", **level),
        lambda **level: lp.compare_fits([fit], **level).tables[0].to_frame(),
    ]
    for call in calls:
        pd.testing.assert_frame_equal(call(alpha=0.6), call(cutoff=cutoff_of(0.6)))
    for call in [*calls, fit.likelihood_interval, scales.likelihood_interval, scales.summary]:
        with pytest.raises(ValueError, match="only one of them"):
            call(cutoff=0.05, alpha=0.05)
        with pytest.raises(ValueError, match="alpha must be a number between"):
            call(alpha=1.5)


def test_alpha_is_the_level_of_the_vote(scales):
    assert scales.likelihood_interval(alpha=0.1).cutoff == pytest.approx(cutoff_of(0.05))
    assert "nominal level 95%, and the vote 90%" in words(scales.summary(alpha=0.1))


def test_the_alpha_of_a_summary_moves_the_cutoff_only_on_request(fit):
    assert "nominal" not in words(fit.summary(alpha=0.1))
    assert "cutoff of 14.65% gives an interval the nominal level 95%" in words(
        fit.summary(cutoff=None)
    )


def test_the_commands_take_alpha(tmp_path, capsys):
    OIL.to_csv(file := tmp_path / "oil.csv")
    for command, expected in (
        (["fit", "--window", "90"], "nominal level 90%"),
        (["multiscale", "--windows", "60,90"], "the vote 90%"),
    ):
        assert main([*command, str(file), "--alpha", "0.1"]) == 0
        assert expected in " ".join(capsys.readouterr().out.split())


def test_wald_intervals_warn_only_for_tc_and_the_shape(fit):
    for call in (fit.conf_int, fit.summary_frame, lambda: fit.conf_int(cols=[2])):
        (message,) = warned(lambda call=call: call())
        assert "likelihood_interval('omega', method='integrated')" in message
    assert not warned(lambda: (fit.conf_int(cols=["B"]), fit.summary(), lp.compare_fits([fit])))


def test_a_plot_of_too_narrow_an_interval_says_so(scales, robust):
    def cautions(figure):
        return sum("autocorrelated" in text.get_text() for ax in figure.axes for text in ax.texts)

    for res, count in ((scales[180], 1), (robust, 0)):
        assert cautions(res.plot(Figure().add_subplot())) == count
        assert cautions(res.plot_profile(Figure())) == count
        assert cautions(res.plot_shape_profiles(fig=Figure())) == count
    assert cautions(scales.plot(fig=Figure())) == 1


def test_prices_in_the_place_of_log_prices_warn():
    rate = (OIL / 70).round(4)
    for prices in (OIL, rate, rate.astype("float32"), OIL.to_numpy()):
        (message,) = warned(lambda prices=prices: lp.LPPLSModel(prices))
        assert "looks like prices" in message
    data = OIL.to_frame("close")
    assert len(warned(lambda: lp.LPPLSModel.from_formula("close ~ 1", data))) == 1
    assert not warned(lambda: lp.LPPLSModel.from_formula("np.log(close) ~ 1", data))
    assert not warned(lambda: lp.LPPLSModel(np.log(OIL)))
    assert not warned(lambda: lp.LPPLSModel(np.log(OIL).round(3).rename("log_price")))


class OwnWindows(lp.LPPLSModel):
    @classmethod
    def from_prices(cls, prices, **kwargs):
        return super().from_prices(prices, **kwargs)


@pytest.mark.parametrize(
    "call",
    [
        lambda p: lp.LPPLSModel.from_prices(p, window=100),
        lambda p: lp.MultiScaleAnalysis(p, windows=[90, 120], **GRID).fit(),
        lambda p: lp.MultiScaleAnalysis(p, windows=[90, 120], model=OwnWindows, **GRID).fit(),
        lambda p: lp.confidence_indicator(
            pd.DataFrame({"a": p, "b": p}), dates=p.index[-2:], windows=[40, 50]
        ),
        lambda p: lp.bubble_start(p, windows=[40, 50, 60]),
    ],
)
def test_log_prices_in_the_place_of_prices_warn_once(call):
    (message,) = warned(lambda: call(np.log(OIL)))
    assert "look like logarithms" in message
    assert not warned(lambda: call(OIL))


def test_a_robust_summary_names_its_numbers(robust):
    text = words(robust.summary())
    assert f"weighted SSR {(robust.wresid**2).sum():#.4g}" in text
    assert "nonrobust" not in text and "(filter only)" in text and "the narrowest" in text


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


def test_a_band_close_to_tc_is_refused_and_one_past_it_warns(short_bubble):
    res = lp.LPPLSModel.from_prices(short_bubble).fit()
    with pytest.raises(ValueError, match=r"no sound band .* standard errors of tc"):
        res.get_prediction(time=res.params["tc"] - 1e-4)
    assert not warned(lambda: (res.get_forecast(2), res.get_prediction()))
    (message,) = warned(lambda: res.get_prediction(time=40))
    assert "The model ends at tc" in message


def test_a_trend_among_the_regressors_is_named_and_so_is_an_estimate_outside_its_interval():
    data = lp.datasets.load_wti()["2007-06-01":"2008-07-03"].to_frame("close")
    data["day"], data["count"] = data.index.day_name(), np.arange(len(data))
    model = lp.LPPLSModel.from_formula("np.log(close) ~ C(day) + count", data)
    res, below_one = model.fit((1, 150)), model.fit((1, 150), bounds={"m": (0.01, 0.9)})
    without = lp.LPPLSModel.from_formula("np.log(close) ~ C(day)", data).fit((1, 150))
    assert "trend_regressor" in res.diagnostics
    assert "trend_regressor" not in below_one.diagnostics | without.diagnostics
    for one in (res, without):
        held = one.params["m"] in one.likelihood_interval("m", method="integrated")
        assert held == ("lies outside its interval" not in words(one.summary(method="integrated")))
    res.remove_data()
    assert "trend_regressor" in res.diagnostics


@pytest.mark.parametrize("errors", ["ar1", "robust"])
def test_a_horizon_far_longer_than_the_window_finds_the_same_fit(errors):
    oil = lp.datasets.load_wti()
    model = lp.LPPLSModel.from_prices(oil, end="2008-07-03", window=400, errors=errors)
    assert model.fit((1, 20_000)).llf == pytest.approx(model.fit((1, 200)).llf, abs=1e-6)
