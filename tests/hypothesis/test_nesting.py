"""A smaller model is a null only if the larger one contains it."""

import numpy as np
import pytest

import lppls_sm as lp
from helpers import SMALL


class Exponential(lp.PowerLawModel):
    def basis(self, tau, m):
        return (np.exp(-m * tau / 100),)


class SquareRoot(lp.PowerLawModel):
    shape_bounds = {"m": (0.5, 0.5)}


class Renamed(lp.LPPLSModel):
    shape_bounds, linear_names = {"half": (0.3, 0.5)}, ("slope",)

    def basis(self, tau, half):
        return (tau ** (2 * half) + 1,)


@pytest.mark.parametrize(
    ("null", "m", "nested"),
    [
        (Exponential, (0.01, 2), False),
        (SquareRoot, (0.6, 2), False),
        (SquareRoot, (0.01, 2), True),
        (Renamed, (0.01, 2), True),
        (Renamed, (0.01, 0.7), False),
    ],
)
def test_a_null_must_be_a_special_case_of_the_model(null, m, nested):
    oil = lp.datasets.load_wti()
    res = lp.LPPLSModel.from_prices(oil, end="2008-07-03", window=100).fit(**SMALL, bounds={"m": m})
    if nested:
        assert res.lr_test(null, 3).statistic > 0
    else:
        with pytest.raises(ValueError, match="must be nested.*cannot draw"):
            res.lr_test(null, 3)
