import io
import warnings

import matplotlib
import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import lppls_sm as lp
from helpers import SMALL, DriftingAmplitude, assert_passes_through, drawn

NAME = r"$\notacommand$ US$ <b>"


@pytest.fixture(autouse=True)
def never_shown(monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: pytest.fail("a plot called show"))
    yield
    plt.close("all")


def rendered(fig):
    fig.savefig(io.BytesIO(), format="png", dpi=40)
    return fig


def shaded(ax):
    """Return where the first shaded stretch of the horizontal axis begins and ends."""
    shade = ax.patches[0]
    ends = shade.get_patch_transform().transform(shade.get_path().vertices)[:, 0]
    return [ends.min(), ends.max()]


def test_fit_plot_draws_the_curve_and_the_interval_on_real_dates(fit):
    fig, ax = plt.subplots()
    assert fit.plot(ax) is fig
    observed, curve = ax.lines[:2]
    assert_allclose(observed.get_ydata(), np.exp(fit.endog))
    assert_allclose(curve.get_ydata()[: fit.nobs], np.exp(fit.fittedvalues), rtol=2e-3)
    assert_allclose(shaded(ax), mdates.date2num(fit.likelihood_interval().segments[0]))


def test_the_fit_plot_shades_the_interval_of_the_level_that_is_asked_for(fit):
    (ax,) = fit.plot(alpha=0.2).axes
    (band,) = (patch for patch in ax.patches if patch.get_label().startswith("nominal 80%"))
    ends = band.get_window_extent().transformed(ax.transData.inverted()).intervalx
    assert np.ptp(ends) == pytest.approx(fit.likelihood_interval(alpha=0.2).width, abs=1e-3)


def test_the_profile_plot_draws_the_tables_and_the_interval(fit):
    cost, relative, logged, *estimates = fit.plot_profile(Figure()).axes
    plain, modified = fit.profile_likelihood(), fit.modified_profile_likelihood()
    dates = mdates.date2num(plain["date"])
    assert_passes_through(cost.lines[0].get_xydata(), dates, plain["ssr"])
    for label, table in (("profile", plain), ("modified profile", modified)):
        assert_passes_through(drawn(relative, label), dates, table["relative"])
        assert_passes_through(drawn(logged, label), dates, np.log(table["relative"]))
    for ax, name in zip(estimates, ("m", "omega", "D"), strict=True):
        assert_passes_through(drawn(ax, "estimate"), dates, modified[name])
    assert_allclose(shaded(relative), mdates.date2num(fit.likelihood_interval().segments[0]))


def test_the_shape_profiles_are_those_at_the_given_tc(fit):
    for ax, name in zip(fit.plot_shape_profiles(30, Figure()).axes, ("m", "omega"), strict=False):
        for label, likelihood in (
            ("profile", fit.profile_likelihood),
            ("modified profile", fit.modified_profile_likelihood),
        ):
            table = likelihood(name, tc=30)
            assert_passes_through(drawn(ax, label), table.index, table["relative"])
        interval = fit.likelihood_interval(name, method="modified", tc=30)
        assert_allclose(shaded(ax), interval.segments[0])


def test_the_diagnostics_draw_the_standardised_residuals(fit):
    path, histogram, quantiles, correlogram = fit.plot_diagnostics(5, Figure()).axes
    z = fit.resid.to_numpy() / np.sqrt(fit.scale)
    assert_allclose(path.lines[0].get_ydata(), z)
    heights = [bar.get_height() for bar in histogram.patches]
    assert_allclose(heights, np.histogram(z, len(heights), density=True)[0])
    assert_allclose(quantiles.lines[0].get_data(), stats.probplot(z, fit=False))
    correlations = [z[lag:] @ z[:-lag] / (z @ z) for lag in range(1, 6)]
    assert_allclose(correlogram.containers[0].datavalues, correlations, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cls", "estimates", "options", "dated"),
    [
        (lp.LPPLSModel, ["m", "ω", "damping D"], {"errors": "ar1"}, True),
        (lp.PowerLawModel, ["m"], {"clock": "business"}, True),
        (DriftingAmplitude, ["m", "ω"], {}, False),
    ],
)
def test_every_plot_renders_with_its_panels_and_any_name(bubble, cls, estimates, options, dated):
    prices = bubble.rename(NAME)
    prices = prices.tz_localize("Asia/Tokyo") if dated else prices.reset_index(drop=True)
    ends = list(prices.index[[-30, -1]])
    scales = lp.MultiScaleAnalysis(
        prices, end=ends, windows=[80, 120], model=cls, **options, **SMALL
    ).fit()
    res, given = scales[ends[1], 120], plt.figure()
    profile, shapes, maps = res.plot_profile(), res.plot_shape_profiles(), scales.plot()
    assert scales.at(ends[0]).plot(fig=given, mode="strict") is given
    for figure in (res.plot(), profile, shapes, maps, given):
        assert NAME in rendered(figure).axes[0].get_title()
    assert NAME in rendered(res.plot_diagnostics()).get_suptitle()
    assert [ax.get_ylabel() for ax in profile.axes[3:]] == estimates
    assert [ax.get_xlabel() for ax in shapes.axes if ax.get_xlabel()] == estimates[:2]
    for ax, end in zip(maps.axes[1:], ends, strict=True):
        cells = ax.collections[0].get_array().filled(0).ravel()
        assert_allclose(cells, scales.at(end).relative_likelihood.to_numpy().ravel(), atol=0.05)
    assert "fails the strict filter" in [t.get_text() for t in given.axes[0].get_legend().texts]


def test_map_shows_the_likelihood_and_marks_edge_maxima(bubble):
    scales = lp.MultiScaleAnalysis(bubble, windows=[400, 500, 600], horizon=(-5, 20)).fit()
    ax = scales.plot().axes[0]
    assert_allclose(
        ax.collections[0].get_array().filled(0).ravel(),
        scales.relative_likelihood.to_numpy().ravel(),
        atol=0.05,
    )
    (marks,) = (line for line in ax.lines if line.get_marker() == ">")
    assert list(marks.get_ydata()) == [400, 500, 600]


def test_indicator_plot(bubble):
    assets = bubble.iloc[:70].to_frame(NAME).assign(other=1 / bubble)
    result = lp.confidence_indicator(assets, windows=[40, 60])
    price, positive, _ = rendered(result.plot(NAME)).axes
    assert NAME in price.get_title()
    assert_allclose(positive.lines[0].get_ydata(), result.to_frame().loc[NAME, "positive"])
    with pytest.raises(ValueError, match="pass asset= one of"):
        result.plot()


def test_indicator_plot_draws_no_price_long_after_the_last(bubble):
    prices = bubble.iloc[:70]
    dates = [prices.index[-1], prices.index[-1] + np.timedelta64(900, "D")]
    with pytest.warns(lp.DataWarning):
        result = lp.confidence_indicator(prices, dates=dates, windows=[40, 60])
    price, positive, _ = rendered(result.plot()).axes
    assert_allclose(price.lines[0].get_ydata(), [prices.iloc[-1], np.nan])
    assert [text.get_text() for text in positive.get_legend().texts] == ["not computed"]


@pytest.mark.slow
def test_a_name_without_glyphs_still_gives_a_title_that_can_be_drawn(bubble):
    res = lp.LPPLSModel.from_prices(bubble.rename("收盘 Δ"), window=100).fit((1, 40), 5)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for figure in (res.plot(), res.plot_diagnostics()):
            figure.savefig(io.BytesIO())
    assert res.plot().axes[0].get_title().endswith(("log(收盘 Δ)", "log(price Δ)"))


def test_no_curve_runs_off_the_picture():
    oil = lp.datasets.load_wti()
    res = lp.LPPLSModel.from_prices(oil, end="2008-07-03", window=120).fit((200, 400), 20)
    ax = res.plot(Figure().add_subplot()).axes[0]
    curves = [line.get_ydata() for line in ax.lines if line.get_transform() is ax.transData]
    low, high = ax.get_ylim()
    assert low < np.nanmin(np.concatenate(curves)) < np.nanmax(np.concatenate(curves)) < high
    assert any(line.get_marker() in "^v" for line in ax.lines)  # it is cut short, with an arrow


def test_the_time_zone_of_matplotlib_does_not_move_the_axis(bubble):
    hours = pd.date_range("2024-03-04 09:00", periods=40, freq="15min")
    res = lp.LPPLSModel.from_prices(bubble[-40:].set_axis(hours)).fit()

    def ticks():
        ax = res.plot(Figure().add_subplot()).axes[0]
        return [(label.get_position()[0], label.get_text()) for label in ax.get_xticklabels()]

    with matplotlib.rc_context({"timezone": "Asia/Kolkata"}):
        moved = ticks()
    assert moved == ticks()


def test_a_plot_of_too_narrow_an_interval_says_so(oil_scales, oil_robust):
    def cautions(figure):
        return sum("autocorrelated" in text.get_text() for ax in figure.axes for text in ax.texts)

    for res, count in ((oil_scales[180], 1), (oil_robust, 0)):
        assert cautions(res.plot(Figure().add_subplot())) == count
        assert cautions(res.plot_profile(Figure())) == count
        assert cautions(res.plot_shape_profiles(fig=Figure())) == count
    assert cautions(oil_scales.plot(fig=Figure())) == 1
