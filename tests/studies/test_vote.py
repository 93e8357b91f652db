import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import lppls_sm as lp
from lppls_sm._core.intervals import LevelSet, held_by, most_votes

# Each interval is a few disjoint segments with whole ends, some of no length.
INTERVALS = st.lists(st.tuples(st.integers(1, 5), st.integers(0, 4)), min_size=1, max_size=3).map(
    lambda steps: LevelSet(np.cumsum(steps, dtype=float).reshape(-1, 2))
)


def holds(interval, values):
    return ((interval.ends[:, :1] <= values) & (values <= interval.ends[:, 1:])).any(axis=0)


@given(st.lists(INTERVALS, min_size=1, max_size=6), st.integers(1, 6))
def test_a_vote_matches_counting_at_every_value(intervals, least):
    values = np.arange(0, 30, 0.5)
    votes = np.sum([holds(interval, values) for interval in intervals], axis=0)
    assert (holds(held_by(intervals, least), values) == (votes >= least)).all()
    assert most_votes(intervals) == votes.max()


@pytest.fixture(scope="module")
def scales():
    oil = lp.datasets.load_wti()
    windows = [100, 150, 200, 300, 400]
    return lp.MultiScaleAnalysis(oil, end="2008-07-03", windows=windows, errors="robust").fit()


@pytest.mark.parametrize("cutoff", [0.05, 0.3])
def test_the_interval_holds_what_half_of_the_windows_hold(scales, cutoff):
    vote, own = scales.likelihood_interval(cutoff=cutoff), scales.likelihood_intervals(cutoff)
    tcs = np.arange(-50, 150.1, 0.25)
    votes = np.array([sum(tc in one for one in own["interval"]) for tc in tcs])
    assert [tc in vote for tc in tcs] == list(votes >= 3) and 0 < np.mean(votes >= 3) < 1
    assert vote.truncated == (own["truncated_lower"].sum() >= 3, own["truncated_upper"].sum() >= 3)
    assert isinstance(vote.lower, pd.Timestamp) and (vote.method, vote.cutoff) == ("vote", cutoff)


def test_the_summary_and_the_map_show_it(scales):
    overview, _, agreement = (table.data for table in scales.summary().tables)
    first = [name for name, _ in overview].index("Vote on tc")
    vote, own = scales.likelihood_interval(), scales.likelihood_intervals()
    assert ", ".join(text for _, text in overview[first:]) == str(vote)
    assert agreement[0] == [
        *("length", "count", "tc most agreed on", "agree", "in interval", "strict", "on edge")
    ]
    sound = own.loc[~own["on_edge"], "interval"]
    most = max(sum(tc in one for one in sound) for tc in np.arange(-50, 150, 0.25))
    assert agreement[-1][:2] == ["all", "5"] and agreement[-1][3] == str(most)
    bars = [line for line in scales.plot(fig=Figure()).axes[0].lines if line.get_lw() == 6]
    assert len(bars) == len(vote.segments)


@pytest.mark.slow
def test_windows_with_the_same_observations_vote_once(bubble):
    once, often = (
        lp.MultiScaleAnalysis(bubble, windows=windows).fit().likelihood_interval()
        for windows in ([100, 300, 400], [100, 100.2, 100.4, 100.6, 300, 400])
    )
    assert once == often


def test_windows_that_contradict_each_other_give_an_empty_interval():
    oil = lp.datasets.load_wti()
    scales = lp.MultiScaleAnalysis(oil, end="2008-07-03", windows=[100, 250, 600]).fit()
    vote = scales.likelihood_interval(cutoff=0.9)
    assert vote.empty and (vote.width, vote.segments, str(vote)) == (0, (), "empty")
    assert "2008-07-10" not in vote and pickle.loads(pickle.dumps(vote)) == vote
    assert "contradict each other" in " ".join(scales.summary(0.9).as_text().split())
    with pytest.raises(ValueError, match="empty, because no tc"):
        _ = vote.lower


@pytest.mark.slow
def test_several_dates_vote_one_by_one(bubble):
    ends = ["1974-11-01", "1975-01-01"]
    scales = lp.MultiScaleAnalysis(bubble, end=ends, windows=[200, 300, 400]).fit()
    with pytest.raises(ValueError, match=r"at\(date\).likelihood_interval"):
        scales.likelihood_interval()
    facts = dict(scales.summary().tables[0].data)
    scales.remove_data()
    assert facts["Vote at 1975-01-01"] == str(scales.at(ends[1]).likelihood_interval())
