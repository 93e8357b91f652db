"""The bootstrap of a fit, and the names of its arguments."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lppls_sm as lp


@pytest.mark.slow
@pytest.mark.parametrize("method", ["residual", "block"])
def test_bootstrap_keeps_time_and_agrees_with_the_standard_errors(bubble, method):
    res = lp.LPPLSModel.from_prices(bubble, window=600).fit((20, 60), 5)
    centre, spread, draws = res.bootstrap(60, method, seed=1)
    shape = ["tc", "m", "omega"]
    assert (abs(centre - res.params) < 0.6 * res.bse)[shape].all()
    assert_allclose(spread[shape], res.bse[shape], rtol=0.35)
    pd.testing.assert_frame_equal(res.bootstrap(12, method, seed=1)[2], draws.iloc[:12])


def test_reps_is_another_name_for_the_number_of_replications():
    res = lp.LPPLSModel.from_prices(lp.datasets.load_wti(), window=90).fit((10, 50), 20)
    assert res.simulate(reps=3, seed=0).equals(res.simulate(repetitions=3, seed=0))
    assert res.bootstrap(reps=3)[2].equals(res.bootstrap(3)[2])
    with pytest.raises(TypeError, match="only one"):
        res.bootstrap(5, reps=3)


def test_two_numbers_of_replications_are_refused_even_if_one_is_the_default(fit):
    for nrep in (100, 5):
        with pytest.raises(TypeError, match="pass only one"):
            fit.bootstrap(nrep, reps=2)
    assert len(fit.bootstrap(2, reps=2)[2]) == 2


def test_the_draws_are_stored_on_request(ar1_fit):
    copy = ar1_fit.get_robustcov_results("nonrobust")
    assert copy.bootstrap(2, disp=0, store=1)[2] is copy.bootstrap_results
