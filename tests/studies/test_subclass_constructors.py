"""A subclass may make anything from its window, and gets the same fit in any company."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import lppls_sm as lp
from helpers import SMALL
from lppls_sm._studies import trust

OIL, TOP, EARLIER = lp.datasets.load_wti(), "2008-07-03", "2007-01-10"


class Weighted(lp.LPPLSModel):
    def __init__(self, endog, exog=None, **kwargs):
        weights = 1 / (1e-5 + np.gradient(np.asarray(endog)) ** 2)
        super().__init__(endog, exog, weights=weights, **kwargs)


class Squared(lp.LPPLSModel):
    power = 2

    def __init__(self, endog, exog=None, **kwargs):
        super().__init__((endog - np.min(endog)) ** self.power, exog, **kwargs)


class WithRegressor(lp.LPPLSModel):
    def __init__(self, endog, exog=None, **kwargs):
        super().__init__(endog, np.abs(np.gradient(np.asarray(endog))), **kwargs)


class Shortened(lp.LPPLSModel):
    def __init__(self, endog, exog=None, time=None, **kwargs):
        super().__init__(endog[10:], exog, time=time[10:], **kwargs)


def scan(model, dates, **options):
    return lp.confidence_indicator(OIL, dates=dates, windows=[60, 80], model=model, **options)


@pytest.mark.slow
@pytest.mark.parametrize("model", [Weighted, Squared, WithRegressor, Shortened])
def test_the_indicator_gives_each_window_the_fit_of_its_own_model(model):
    alone, among = (scan(model, dates).fits.loc[TOP] for dates in ([TOP], [EARLIER, TOP]))
    assert_allclose(among[["ssr", "tc_offset"]], alone[["ssr", "tc_offset"]], rtol=1e-4)
    for size, row in among.iterrows():
        own = model(np.log(OIL[:TOP].to_numpy()[-size:]), time=np.arange(1.0 - size, 1))
        reach = 0.2 * own.span
        res = own.fit((-int(reach), reach), 1, {"m": (0.001, 2), "omega": (1, 50)})
        assert_allclose(row["ssr"], res.ssr, rtol=1e-5)


def test_the_cache_tells_apart_what_a_constructor_does(tmp_path, monkeypatch):
    first = scan(Squared, [TOP], cache=tmp_path).fits
    monkeypatch.setattr(Squared, "power", 1.5)
    second = scan(Squared, [TOP], cache=tmp_path).fits
    assert second.equals(scan(Squared, [TOP]).fits) and not second.equals(first)


@pytest.mark.slow
def test_trust_resamples_the_response_of_the_model_and_transforms_it_once(monkeypatch):
    fitted, fit_nests = [], trust.fit_nests
    monkeypatch.setattr(
        trust, "fit_nests", lambda n, settings: fitted.append(n) or fit_nests(n, settings)
    )
    scan(Squared, [TOP]).trust(TOP, reps=30)
    (original,), resampled = fitted[:2]
    assert np.abs(np.mean([nest.y for nest in resampled], axis=0) - original.y).mean() < 0.01


def test_bounds_that_differ_by_window_are_honoured_or_refused():
    class OwnBounds(lp.LPPLSModel):
        def __init__(self, endog, exog=None, **kwargs):
            self.shape_bounds = {"m": (0.1, 1.0), "omega": (len(endog) / 10, len(endog) / 9)}
            super().__init__(endog, exog, **kwargs)

    scales = lp.MultiScaleAnalysis(OIL[:TOP], windows=[100, 200], model=OwnBounds, **SMALL).fit()
    assert all(9 <= scales[w].nobs / scales[w].params["omega"] <= 10 for w in scales)
    with pytest.raises(TypeError, match="sets shape_bounds for each window"):
        scan(OwnBounds, [TOP])


def test_windows_are_tested_together_only_if_they_are_one_series():
    def test(model):
        scales = lp.MultiScaleAnalysis(OIL[:TOP], windows=[60, 90], model=model, **SMALL).fit()
        return scales.lr_test(reps=3).windows["statistic"]

    class Standardised(lp.LPPLSModel):
        def __init__(self, endog, exog=None, **kwargs):
            super().__init__((endog - endog.mean()) / endog.std(), exog, **kwargs)

    assert_allclose(test(Standardised), test(lp.LPPLSModel), rtol=1e-5)
    with pytest.raises(ValueError, match="cannot be tested together"):
        test(Squared)


def test_windows_that_share_their_sums_warn_if_they_do_not_converge(monkeypatch):
    monkeypatch.setattr(lp.LPPLSResults, "converged", property(lambda res: res.nobs > 100))
    with pytest.warns(ConvergenceWarning, match="in 1 of 2 windows; the first is 100"):
        lp.MultiScaleAnalysis(OIL[:TOP], windows=[100, 200], **SMALL).fit()
