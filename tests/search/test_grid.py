"""The grid of tc: how coarse or how long it is does not move the fit."""

import numpy as np
import pandas as pd
import pytest

import lppls_sm as lp
from helpers import mean


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("errors", ["iid", "robust"])
def test_a_coarse_grid_finds_the_peak_of_the_fine_one(seed, errors):
    rng = np.random.default_rng(seed)
    t, tc = np.arange(-199.0, 1), -rng.integers(1, 40)
    y = mean(t, tc, [0.5, 8, 5, -0.05, 0.003, 0.002]) + rng.normal(0, 0.004, 200)
    model = lp.LPPLSModel(y, time=t, errors=errors)
    coarse, fine = model.fit((-50, 50), rng.integers(3, 20)), model.fit((-50, 50), 1)
    assert coarse.tc == fine.tc
    assert coarse.likelihood_interval().segments == fine.likelihood_interval().segments


@pytest.mark.parametrize("clock", ["calendar", "business"])
def test_weekly_prices_are_refined_to_the_day(clock):
    prices = lp.datasets.simulate_bubble(end="1975-04-01", sigma=0.002).iloc[::5]
    res = lp.LPPLSModel.from_prices(prices, clock=clock).fit()
    assert res.tc == pd.Timestamp("1975-02-09") and res.tc not in prices.index


def test_a_vague_fit_of_weekly_prices_stays_on_the_weeks():
    y = np.random.default_rng(0).normal(0.005, 0.02, 80).cumsum()
    res = lp.LPPLSModel(
        y, time=pd.date_range("2020-01-03", periods=80, freq="7D"), errors="ar1"
    ).fit()
    inside = res.scenarios(1e-9).query("tc_offset <= 0")["tc_offset"]
    assert res.likelihood_interval().width > 30 and len(inside) and not (inside % 7).any()


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["ar1", "robust"])
def test_a_horizon_far_longer_than_the_window_finds_the_same_fit(errors):
    oil = lp.datasets.load_wti()
    model = lp.LPPLSModel.from_prices(oil, end="2008-07-03", window=400, errors=errors)
    assert model.fit((1, 20_000)).llf == pytest.approx(model.fit((1, 200)).llf, abs=1e-6)
