"""Prices, their logarithms and their times get a warning in each other's place."""

import numpy as np
import pandas as pd
import pytest

import lppls_sm as lp
from helpers import warned

OIL = lp.datasets.load_wti()[:"2008-07-03"]


GRID = {"horizon": (10, 70), "tc_step": 15}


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


def test_times_in_the_place_of_regressors_warn_and_stay_regressors():
    with pytest.warns(lp.DataWarning, match="looks like the time"):
        model = lp.LPPLSModel(np.log(OIL.to_numpy()[-150:]), np.arange(150.0))
    assert model.exog.shape == (150, 1)
