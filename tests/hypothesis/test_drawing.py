"""Replicates are drawn a task at a time, and are those that one draw of all would give."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lppls_sm as lp
from lppls_sm._hypothesis.base import Bootstrap, UpperTail
from lppls_sm._parallel import run

MOST_REPS = 99_999
WALK = np.random.default_rng(4).normal(0, 0.01, 200).cumsum()


def uniform(count, rng):
    return rng.random((count, 3))


@pytest.fixture(scope="module")
def res():
    return lp.LPPLSModel(WALK, errors="ar1").fit(horizon=(5, 25), tc_step=10)


@pytest.mark.parametrize("per_task", [1, 7, 500])
@pytest.mark.parametrize("stop_early", [False, True])
def test_the_rows_and_their_tail_are_those_of_one_draw(per_task, stop_early):
    y, tail = np.array([0.9, 2, 2]), UpperTail(12, 2)
    rng, reference = np.random.default_rng(0), np.random.default_rng(0)
    bootstrap = Bootstrap(300, rng, stop_early, 1, False)
    rows, stopped = bootstrap.evaluate(np.copy, y, uniform, per_task=per_task, tail=tail)
    whole = uniform(300, reference)
    used = whole[: 1 + np.flatnonzero(whole[:, 0] >= 0.9)[9]] if stop_early else whole
    assert_array_equal(rows[:, 0], [0.9, *used[:, 0]])
    assert_array_equal(tail.largest(), np.sort(used[:, 1:], axis=0)[:-13:-1])
    assert stopped == stop_early and rng.random() == reference.random()


def test_no_task_is_drawn_after_the_one_that_settles_it():
    sizes = []

    def draw(count, rng):
        sizes.append(count)
        return uniform(count, rng)

    draws = Bootstrap(199, 0, True, 1, False).evaluate(np.copy, np.zeros(3), draw)
    assert (len(draws.rows), draws.stopped, sizes) == (11, True, [24])


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.slow
def test_counted_tasks_are_made_only_as_they_are_needed(n_jobs):
    tasks = ((-i,) for i in range(100))
    results = run(abs, tasks, n_jobs, False, "numbers", count=100)
    assert next(results) == 0 and next(tasks) == (-16 * n_jobs,)
    assert list(results) == [i for i in range(1, 100) if i != 16 * n_jobs]


def peak_of(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("method", ["lr_test", "lomb_test", "residual_tests", "bootstrap"])
def test_the_first_refit_does_not_wait_for_all_replicates(res, method, monkeypatch):
    def interrupt(*_):
        raise InterruptedError

    def start():
        with pytest.raises(InterruptedError):
            getattr(res, method)(reps=MOST_REPS)

    getattr(res, method)(reps=19)  # loads what it needs
    monkeypatch.setattr("lppls_sm._parallel._repeatably", interrupt)
    assert peak_of(start) < MOST_REPS * len(WALK) * 8 / 4


def test_acceleration_keeps_little_more_than_its_random_bits():
    lp.acceleration_test(WALK, 1)
    assert peak_of(lambda: lp.acceleration_test(WALK, 20_000)) < 20_000 * 750


def test_paths_that_are_simulated_in_parts_are_the_same(res, monkeypatch):
    whole = res.simulate(time=[9.0, 2, 5], reps=50, seed=0)
    monkeypatch.setattr("lppls_sm._likelihood.gaussian._DRAWS_PER_PART", 20)
    assert_allclose(res.simulate(time=[9.0, 2, 5], reps=50, seed=0), whole, rtol=1e-14)
