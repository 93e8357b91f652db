"""The indicator of a variant, and the argument ``time``."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import lppls_sm as lp
from helpers import DriftingAmplitude

WINDOWS = [60, 90, 120]


class Saturating(lp.LPPLSModel):
    """It has no B, no m and no omega, and its basis depends on the window."""

    shape_bounds = {"rate": (0.1, 10.0)}
    linear_names = ("height",)

    def basis(self, tau, rate):
        return (np.exp(-rate * np.sqrt(tau / self.span)),)


@pytest.fixture(scope="module")
def oil():
    return lp.datasets.load_wti()[:"2008-07-03"]


def indicator(prices, **options):
    return lp.confidence_indicator(prices, dates=prices.index[-2:], windows=WINDOWS, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "errors"),
    [
        (lp.PowerLawModel, "iid"),
        (lp.HarmonicLPPLSModel, "iid"),
        (lp.HarmonicLPPLSModel, "robust"),
        (lp.LandauLPPLSModel, "iid"),
        (DriftingAmplitude, "ar1"),
        (Saturating, "iid"),
    ],
)
def test_each_window_is_the_variants_own_fit(oil, model, errors):
    fits = indicator(oil, model=model, errors=errors).fits
    for (date, n), row in fits.iterrows():
        one = model.from_prices(oil[:date].iloc[-n:], clock="business", errors=errors)
        res = one.fit((-0.2 * one.span, 0.2 * one.span))
        params = {"tc": row["tc_offset"]} | row[res.params.index[1:]].to_dict()
        assert_allclose(one.loglike(params), res.llf, atol=1e-4)


def test_without_b_the_price_gives_the_sign():
    noise = np.random.default_rng(0).normal(0, 1e-4, 121)
    bubble = np.exp(np.exp(-0.3 * np.sqrt(np.arange(127.0, 6, -1))) + noise)
    rising, falling = (
        indicator(pd.Series(prices), model=Saturating).to_frame() for prices in (bubble, 1 / bubble)
    )
    assert list(rising["positive"]) == [2 / 3, 2 / 3] and rising["negative"].sum() == 0
    assert list(falling["negative"]) == list(rising["positive"])


@pytest.mark.slow
def test_the_cache_tells_variants_apart_and_a_saved_one_keeps_its_model(oil, tmp_path):
    for model in (lp.LPPLSModel, lp.PowerLawModel, DriftingAmplitude, lp.PowerLawModel):
        cached = indicator(oil, model=model, cache=tmp_path)
        assert_frame_equal(cached.fits, indicator(oil, model=model).fits)
    assert len(list(tmp_path.iterdir())) == 6
    date, loaded = oil.index[-1], pickle.loads(pickle.dumps(cached))
    assert_frame_equal(loaded.trust(date, reps=3), cached.trust(date, reps=3))


def test_bad_models_are_refused(oil):
    with pytest.raises(TypeError, match="LPPLSModel or a subclass"):
        indicator(oil, model="landau")
    with pytest.raises(ValueError, match="at least 12"):
        lp.confidence_indicator(oil, windows=[11], model=lp.HarmonicLPPLSModel)


@pytest.mark.slow
def test_time_replaces_the_index_in_any_order(oil):
    shuffled = oil.sample(frac=1, random_state=0)
    options = {"dates": oil.index[-2:], "windows": WINDOWS, "clock": "calendar"}
    expected = lp.confidence_indicator(oil, **options)
    found = lp.confidence_indicator(shuffled.to_numpy(), time=shuffled.index, **options)
    assert_frame_equal(found.fits, expected.fits)
    assert_frame_equal(found.trust(oil.index[-1], reps=2), expected.trust(oil.index[-1], reps=2))

    table = pd.DataFrame({"a": shuffled, "b": shuffled**2}).reset_index()
    start = lp.bubble_start(table[["a", "b"]], time=table["Date"], windows=WINDOWS).start
    assert list(start) == [lp.bubble_start(oil, windows=WINDOWS).start] * 2
    with pytest.raises(ValueError, match="time"):
        lp.bubble_start(oil.to_numpy(), time=oil.index[1:])
