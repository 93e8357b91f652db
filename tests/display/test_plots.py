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

import lppls_sm as lp
from helpers import SMALL, DriftingAmplitude

NAME = r"$\notacommand$ US$ <b>"


@pytest.fixture(autouse=True)
def never_shown(monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: pytest.fail("a plot called show"))
    yield
    plt.close("all")


def rendered(fig):
    fig.savefig(io.BytesIO(), format="png", dpi=40)
    return fig


def test_fit_plot_draws_the_curve_and_the_interval_on_real_dates(fit):
    fig, ax = plt.subplots()
    assert fit.plot(ax) is fig
    observed, curve = ax.lines[:2]
    assert_allclose(observed.get_ydata(), np.exp(fit.endog))
    assert_allclose(curve.get_ydata()[: fit.nobs], np.exp(fit.fittedvalues), rtol=2e-3)
    interval = fit.likelihood_interval()
    shade = ax.patches[0]
    ends = shade.get_patch_transform().transform(shade.get_path().vertices)[:, 0]
    assert_allclose([ends.min(), ends.max()], mdates.date2num(interval.segments[0]))


@pytest.mark.parametrize(
    ("cls", "panels", "options"),
    [
        (lp.LPPLSModel, 6, {"errors": "ar1"}),
        (lp.PowerLawModel, 4, {"clock": "business"}),
        (DriftingAmplitude, 5, {}),
    ],
)
@pytest.mark.parametrize("dated", [True, False])
def test_every_plot_renders_with_any_name(bubble, cls, panels, options, dated):
    prices = bubble.rename(NAME)
    prices = prices.tz_localize("Asia/Tokyo") if dated else prices.reset_index(drop=True)
    ends = list(prices.index[[-30, -1]])
    scales = lp.MultiScaleAnalysis(
        prices, end=ends, windows=[80, 120], model=cls, **options, **SMALL
    ).fit()
    res = scales[ends[1], 120]
    assert NAME in rendered(res.plot()).axes[0].get_title()
    assert len(rendered(res.plot_profile()).axes) == panels
    assert len(rendered(res.plot_shape_profiles()).axes) == 2 * len(cls.shape_bounds)
    assert len(rendered(res.plot_diagnostics()).axes) == 4
    assert len(rendered(scales.plot()).axes) == 3
    given = plt.figure()
    assert rendered(scales.at(ends[0]).plot(fig=given, mode="strict")) is given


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
