"""Likelihood intervals: their level, their ends and how they print."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lppls_sm as lp
from helpers import words


def cutoff_of(alpha):
    return np.exp(-stats.chi2.isf(alpha, 1) / 2)


def test_alpha_gives_the_quadratic_interval_of_that_level(fit):
    interval = fit.likelihood_interval("sigma2", method="quadratic", alpha=0.1)
    assert interval.cutoff == pytest.approx(cutoff_of(0.1))
    assert interval.segments[0] == pytest.approx(tuple(fit.conf_int(0.1, ["sigma2"]).iloc[0]))


def test_alpha_stands_for_its_cutoff_and_excludes_another(fit, oil_scales):
    table, rules = oil_scales[180].profile_likelihood(), lp.Constraints()
    calls = [
        oil_scales[180].scenarios,
        oil_scales.to_frame,
        lambda **level: oil_scales.likelihood_intervals(**level)[["width"]],
        lambda **level: rules.check(table, "interval", **level),
        lambda **level: lp.compare_fits([fit], **level).tables[0].to_frame(),
    ]
    for call in calls:
        pd.testing.assert_frame_equal(call(alpha=0.6), call(cutoff=cutoff_of(0.6)))
    for call in [
        *calls,
        fit.likelihood_interval,
        oil_scales.likelihood_interval,
        oil_scales.summary,
    ]:
        with pytest.raises(ValueError, match="only one of them"):
            call(cutoff=0.05, alpha=0.05)
        with pytest.raises(ValueError, match="alpha must be a number between"):
            call(alpha=1.5)


def test_alpha_is_the_level_of_the_vote(oil_scales):
    assert oil_scales.likelihood_interval(alpha=0.1).cutoff == pytest.approx(cutoff_of(0.05))
    assert "nominal level 95%, and the vote 90%" in words(oil_scales.summary(alpha=0.1))


@pytest.mark.parametrize("seed", range(1, 6))
def test_no_interval_holds_a_negligible_profile_likelihood(seed):
    y = (0.002 + 0.01 * np.random.default_rng(seed).standard_t(3, 120)).cumsum()
    res = lp.LPPLSModel(y, errors="ar1").fit()
    modified, profile = res.modified_profile_likelihood(), res.profile_likelihood()
    assert (modified["raw_loglike"] - profile["loglike"]).max() > 7
    assert profile["loglike"][modified["relative"] > 0.05].min() > res.llf - 10


def test_the_adjustment_makes_no_scenario_of_a_poor_fit(ssec):
    model = lp.LPPLSModel.from_prices(ssec, end="2015-06-12", window=260, errors="ar1")
    res = model.fit((-50, 150))
    assert res.scenarios()["ssr"].max() < 1.1 * res.ssr


def test_scattered_days_print_as_one_piece_and_stay_exact(fit):
    ends = [[-30, -30], [-21, -19], [-4, -4], [-1, 12.5], [20, 31]]
    interval = lp.LikelihoodInterval("tc", 0.05, "modified", ends, axis=fit._fit.axis)
    assert str(interval) == (
        "parts of 1974-12-02 to 1974-12-28, 1974-12-31 to 1975-01-13, 1975-01-21 to 1975-02-01"
    )
    assert len(interval.segments) == 5 and "1974-12-05" not in interval


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["iid", "ar1"])
@pytest.mark.parametrize("param", ["m", "omega"])
def test_a_free_interval_ends_where_the_joint_profile_meets_the_cutoff(bubble, errors, param):
    res = lp.LPPLSModel.from_prices(bubble, window=400, errors=errors).fit((1, 100))
    exact = res.likelihood_interval(param, method="profile", tc="free")
    for end in (exact.lower, exact.upper):
        # Bounds that all but meet fix the parameter, and the search then maximises over tc.
        held = res.model.fit((1, 100), bounds={param: (end, end + 1e-7)})
        assert_allclose(held.llf - res.llf, np.log(0.05), atol=0.1)
    quadratic = res.likelihood_interval(param, tc="free")
    assert_allclose(quadratic.segments, exact.segments, atol=0.06 * exact.width)


@pytest.mark.parametrize("param", ["m", "omega", "D"])
def test_freeing_tc_widens_the_interval_and_shows_in_the_summary(fit, param):
    held, free = (fit.likelihood_interval(param, tc=tc) for tc in (None, "free"))
    assert free.lower <= held.lower and held.upper <= free.upper and free.width > held.width
    rows = fit.summary().tables[3].data
    below = rows[[row[0] for row in rows].index(param) + 1]
    assert below[:3] == ["  tc free", "", f"{free.lower:#.4g} to {free.upper:#.4g}"]


def test_a_horizon_that_cuts_tc_short_cuts_the_free_interval_too(bubble):
    res = lp.LPPLSModel.from_prices(bubble, window=400).fit((1, 41))
    assert res.likelihood_interval("omega", tc="free").truncated == (False, True)
    with pytest.raises(ValueError, match="only likelihood_interval"):
        res.profile_likelihood("omega", tc="free")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.likelihood_interval("B"), "param must be one of"),
        (lambda r: r.likelihood_interval("tc", cutoff=5), "between 0 and 1"),
        (lambda r: r.likelihood_interval("D", method="profile"), "'quadratic'"),
        (lambda r: r.likelihood_interval("tc", tc=5), "cannot be fixed"),
        (lambda r: r.profile_likelihood("m", [5.0]), "search bounds"),
        (lambda r: r.profile_likelihood("tc", [np.nan]), "finite"),
        (lambda r: r.qualifies(mode="loose"), "mode must be"),
        (lambda r: r.qualifies("unknown"), "'shanghai'"),
    ],
)
def test_bad_questions_name_their_cause(fit, call, message):
    with pytest.raises(ValueError, match=message):
        call(fit)


@pytest.mark.parametrize("seed", range(20))
def test_the_shoulder_of_a_pole_is_never_the_peak(seed):
    y = np.random.default_rng(seed).normal(0.001, 0.01, 60).cumsum()
    res = lp.LPPLSModel(y).fit((-15, 60))
    peak = res.scenarios().iloc[0]
    assert peak["min_cosine"] >= 0.5 or peak["loglike"] <= res.llf + 1e-9
