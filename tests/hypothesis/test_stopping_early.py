"""The rule of Besag and Clifford, against the whole bootstrap and against its size."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lppls_sm as lp
from lppls_sm._hypothesis.base import bootstrap_pvalue, by_first_column
from lppls_sm._hypothesis.likelihood_ratio import _standardised, by_largest_window


@pytest.fixture(scope="module")
def walk():
    return np.random.default_rng(4).normal(0, 0.01, 60).cumsum()


@pytest.fixture(scope="module")
def tests(walk):
    options = {"horizon": (1, 20), "tc_step": 5}
    scales = lp.MultiScaleAnalysis(np.exp(walk), windows=[30, 59], **options).fit()
    return {
        "gsadf": lambda **keywords: lp.gsadf(walk, **keywords),
        "one window": lambda **keywords: scales[30].lr_test(**keywords),
        "all windows": lambda **keywords: scales.lr_test(**keywords),
    }


@pytest.mark.parametrize("name", ["gsadf", "one window"])
def test_it_stops_at_the_tenth_replicate_of_the_whole_test_that_reaches(tests, name):
    whole, early = tests[name](reps=99), tests[name](reps=99, stop_early=True)
    drawn = 1 + np.flatnonzero(whole.replicates >= whole.statistic)[9]
    assert_allclose(early.replicates, whole.replicates[:drawn], atol=1e-4)
    assert early.pvalue == 10 / drawn and len(whole.replicates) == 99


@pytest.mark.slow
def test_over_all_windows_it_stops_where_a_test_of_that_size_first_has_ten(tests):
    early = tests["all windows"](stop_early=True)
    drawn = len(early.replicates)
    shorter, same = (tests["all windows"](reps=reps) for reps in (drawn - 1, drawn))
    reached = [np.sum(test.replicates >= test.statistic) for test in (shorter, same)]
    assert reached[0] < 10 <= reached[1] and early.pvalue == reached[1] / drawn
    assert early.windows["adjusted_pvalue"].min() == early.pvalue


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gsadf", "all windows"])
def test_workers_change_nothing_and_a_saved_test_remembers_that_it_stopped(tests, name):
    alone, shared = (tests[name](stop_early=True, n_jobs=jobs) for jobs in (1, 2))
    assert_array_equal(alone.replicates, shared.replicates)
    alone.save(file := io.BytesIO())
    loaded = type(alone).load(io.BytesIO(file.getvalue()))
    text = " ".join(loaded.summary().as_text().split())
    assert loaded.pvalue == alone.pvalue and f"stopped after {len(alone.replicates)} repl" in text
    assert "too few ever" not in text


def test_a_test_that_rejects_draws_every_replicate(short_bubble):
    whole, early = (lp.gsadf(np.log(short_bubble), stop_early=stop) for stop in (False, True))
    assert whole.pvalue <= 0.05 and early.summary().as_text() == whole.summary().as_text()


def test_too_few_replicates_for_episodes_and_a_flag_that_is_none_are_named(walk):
    with pytest.warns(lp.DataWarning, match="no episode can be dated"):
        assert lp.gsadf(walk, reps=12, stop_early=True).episodes().empty
    with pytest.raises(TypeError, match="stop_early must be True or False"):
        lp.gsadf(walk, stop_early=20)


def test_the_size_is_exact_at_every_level_that_the_pvalue_can_take():
    rng, runs, pvalues = np.random.default_rng(0), 20_000, []
    for rows in rng.random((runs, 100, 1)):
        drawn = by_first_column(rows, 0)
        pvalues.append(bootstrap_pvalue(rows[0, 0], rows[1:, 0][:drawn], drawn is not None))
    levels = np.array([0.01, 0.05, 0.1, 10 / 80, 10 / 50, 10 / 20, 10 / 12])
    sizes = (np.array(pvalues)[:, None] <= levels + 1e-12).mean(axis=0)
    assert (np.abs(sizes - levels) < 3 * np.sqrt(levels * (1 - levels) / runs)).all()


def test_over_all_windows_it_never_rejects_where_the_whole_test_does_not():
    rng, decisions = np.random.default_rng(0), []
    for ratios in rng.chisquare(3, (1000, 50, 4)).cumsum(axis=2):
        largest = _standardised(ratios).max(axis=1)
        whole = bootstrap_pvalue(largest[0], largest[1:]) <= 0.2
        decisions.append((whole, by_largest_window(ratios, 0) is None))
    whole, early = np.array(decisions).T
    assert not (early & ~whole).any() and early.sum() > 0.9 * whole.sum() > 150
