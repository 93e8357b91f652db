"""Which kind of bubble a fit is, and which filter it passes."""

import lppls_sm as lp
from helpers import SMALL


def test_a_negative_bubble_is_named_and_qualifies_as_one(bubble):
    res = lp.LPPLSModel.from_prices(1 / bubble, window=400).fit(**SMALL)
    assert res.kind == "negative bubble"
    assert not res.qualifies() and res.qualifies(lp.Constraints(bubble="negative"))
    text = res.summary().as_text()
    assert "qualifies as a negative bubble" in text and "--bubble negative" in " ".join(
        text.split()
    )


def test_a_fall_after_tc_is_an_antibubble_and_no_positive_bubble():
    prices = lp.datasets.simulate_bubble("1975-02-14", "1976-02-01", sigma=0.01)
    res = lp.LPPLSModel.from_prices(prices).fit((-400, -330))
    assert res.kind == "antibubble" and res.params["B"] < 0
    assert not res.qualifies() and res.qualifies(lp.Constraints(bubble="either"))
    assert "antibubble" in dict(res.summary().tables[0].data)["Verdict"]


def test_negative_bubbles_pass_their_own_filter(bubble):
    res = lp.LPPLSModel.from_prices(1 / bubble, window=500).fit(**SMALL)
    assert res.qualifies(lp.Constraints(bubble="negative"))
    assert res.conditions().to_dict() == {"m": True, "omega": True, "B": False, "D": True}
