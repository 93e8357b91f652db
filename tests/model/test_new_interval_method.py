"""A new interval method is one class and one entry: here, the root of the profile likelihood."""

import pytest
from numpy.testing import assert_allclose

import lppls_sm as lp
from lppls_sm._model.interval_methods import METHODS, CurveMethod


class Tempered(CurveMethod):
    """It exceeds a cutoff exactly where the profile likelihood exceeds the square of that."""

    name = "tempered"

    def height(self, rows):
        return rows.loglike / 2


@pytest.fixture
def res(bubble, monkeypatch):
    monkeypatch.setitem(METHODS, Tempered.name, Tempered())
    return lp.LPPLSModel.from_prices(bubble.to_numpy(), window=200).fit((5, 120), 5)


@pytest.mark.parametrize(("param", "tc"), [("tc", None), ("m", None), ("omega", 30), ("m", "free")])
def test_it_gives_intervals(res, param, tc):
    new = res.likelihood_interval(param, 0.2, "tempered", tc)
    same = res.likelihood_interval(param, 0.2**2, "profile", tc)
    assert new.method == "tempered"
    assert_allclose(new.segments, same.segments, rtol=1e-3)
    assert new.width > 1.2 * res.likelihood_interval(param, 0.2, "profile", tc).width


def test_it_gives_scenarios_and_is_named_among_the_choices(res):
    assert res.scenarios(method="tempered")["loglike"].iloc[0] == res.llf / 2
    with pytest.raises(ValueError, match="'tempered', not 'other'"):
        res.likelihood_interval(method="other")
    with pytest.raises(ValueError, match="the method for D"):
        res.likelihood_interval("D", method="tempered")
