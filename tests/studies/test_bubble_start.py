"""The start of a bubble."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lppls_sm as lp
from start_accuracy import late_bubble


@pytest.mark.slow
def test_bubble_start_finds_a_known_start():
    assets = pd.DataFrame({seed: late_bubble(seed) for seed in range(9)})
    found = lp.bubble_start(assets)
    assert 180 <= found.window.median() <= 260
    one = lp.bubble_start(assets[3])
    assert (
        (one.start, one.window)
        == (found.start[3], found.window[3])
        == (assets.index[-one.window], one.window)
    )
    table = one.to_frame()
    cost = table["ssr"] / (table.index - 8)
    slope = np.cov(table.index, cost)[0, 1] / np.var(table.index, ddof=1)
    assert_allclose(table["regularised"], cost - slope * table.index, atol=1e-12)
    assert table["regularised"].idxmin() == one.window


def test_bubble_start_reports_bad_assets():
    with pytest.warns(lp.DataWarning):
        found = lp.bubble_start(pd.DataFrame({"flat": 1.0, "good": late_bubble(0)}))
    assert "constant" in found.status["flat"] and found.status["good"] == "ok"
    with pytest.warns(lp.DataWarning), pytest.raises(ValueError, match="fewer than three windows"):
        lp.bubble_start(late_bubble(0).iloc[:20])
