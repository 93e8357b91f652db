import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from statsmodels.tsa.ar_model import ar_select_order

import lppls_sm as lp
from helpers import main
from lppls_sm._hypothesis.acceleration import _random_flips, largest_score
from noises import persistent


def walk(n=200, seed=0, coefficients=()):
    steps = 0.001 + 0.01 * persistent(coefficients)(n, np.random.default_rng(seed))
    return pd.Series(steps.cumsum(), pd.bdate_range("2020-01-01", periods=n), name="walk")


def plain_statistic(returns, signs, lags=1):
    """The manual's formulas, one regression at a time; `returns` and `signs` are oldest first."""
    clipped = np.clip(returns, *np.percentile(returns, [1, 99]))
    phi = sm.tsa.AutoReg(clipped - clipped.mean(), lags, trend="n").fit().params
    x = returns[lags:] - sum(p * returns[lags - j : -j] for j, p in enumerate(phi, 1))
    size, times = np.abs(x - np.median(x)), np.arange(len(x))
    distance = np.abs(times - times[:, None])
    kernel = np.exp(-((distance / 20) ** 2) / 2) * (distance <= 80)
    local = np.maximum(kernel @ size / kernel.sum(axis=1), size.mean() / 4)
    w = 1 / (3 * np.pi / 2 * local**2 + size**2)
    flipped, found = returns.mean() + signs * (returns - returns.mean()), {}
    for n in [*(n for n in (60, 80, 107, 142, 190) if n < len(x)), len(x)]:
        for d in (0.02, 0.1, 0.5):
            for m in (0.2, 0.7):
                shape = (np.arange(n)[::-1] + d * n) ** (m - 1)
                g, e = (sm.WLS(v, np.ones(n), w[-n:]).fit().wresid for v in (shape, x[-n:]))
                z = (signs[-n:] * g * e).sum() / np.linalg.norm(g * e)
                found[n, d, m] = z * np.sign(flipped[-n:].sum())
    return max(found.values()), max(found, key=found.get)[0]


@pytest.mark.parametrize("seed", range(3))
def test_the_statistic_and_its_replicates_match_plain_regressions(seed):
    y = walk(seed=seed)
    returns, test = np.diff(y), lp.acceleration_test(y)
    statistic, count = plain_statistic(returns, np.ones(len(returns)))
    assert_allclose(test.statistic, statistic)
    assert test.start == y.index[-count - 1]
    assert test.direction == ("up" if y.iloc[-1] > y[test.start] else "down")
    flipped = np.random.default_rng(seed).random((3, len(returns))) < 0.5
    replicates = largest_score(returns[::-1], np.packbits(flipped[:, ::-1], axis=1)).replicates
    assert_allclose(replicates, [plain_statistic(returns, 1 - 2.0 * row)[0] for row in flipped])


def test_persistent_returns_are_filtered_at_the_order_that_aic_picks():
    y = walk(coefficients=(0.5, -0.1, 0.4))
    returns, test = np.diff(y), lp.acceleration_test(y)
    clipped = np.clip(returns, *np.percentile(returns, [1, 99]))
    lags = len(ar_select_order(clipped - clipped.mean(), 4, "aic", "n").ar_lags)
    assert lags > 1 and f"autoregression of order {lags}" in str(test.summary())
    assert_allclose(test.statistic, plain_statistic(returns, np.ones(len(returns)), lags)[0])


@pytest.mark.slow
@pytest.mark.parametrize("coefficients", [(), (-0.4,), (0.5, 0.3)])
def test_p_values_are_uniform_without_a_bubble_however_strong_the_drift(coefficients):
    drift = 0.01 * np.arange(120)
    pvalues = np.array(
        [
            lp.acceleration_test(walk(120, seed, coefficients) + drift, 19, seed).pvalue
            for seed in range(300)
        ]
    )
    assert 0.01 < np.mean(pvalues <= 0.05) < 0.09 and 0.4 < np.mean(pvalues <= 0.5) < 0.6


def test_units_and_order_do_not_matter_and_a_mirror_image_falls(short_bubble):
    y = np.log(short_bubble)
    up, down = lp.acceleration_test(y), lp.acceleration_test((5 - 3 * y)[::-1])
    assert (up.direction, down.direction, up.pvalue, down.start) == ("up", "down", 0.001, up.start)
    assert_allclose(down.replicates, up.replicates)
    assert_allclose(lp.acceleration_test(y, reps=1999).replicates[:999], up.replicates)


def test_only_ten_years_of_days_or_thirty_years_are_read():
    for y, count in (
        (walk(2600), 2501),
        (walk().set_axis(pd.period_range("1950Q1", periods=200, freq="Q")), 121),
    ):
        whole, tail, less = (lp.acceleration_test(y.iloc[-n:], 9) for n in (0, count, count - 1))
        assert whole.statistic == tail.statistic != less.statistic


@pytest.mark.slow
def test_each_date_of_the_history_is_the_test_of_its_own_past():
    y = walk()
    test = lp.acceleration_test(y, 99, seed=3)
    past = test.history(["2019", "2020-01", "2020-05-10", "2020Q3", "2030"], n_jobs=2)
    short, stale = "too little history", "no price near this date"
    assert list(past["status"]) == [short, short, "ok", "ok", stale]
    for date, row in past[past["status"] == "ok"].iterrows():
        alone = lp.acceleration_test(y[:date], 99, seed=3)
        expected = alone.pvalue, alone.statistic, alone.direction, alone.start, y[:date].index[-1]
        assert tuple(row.iloc[:5]) == expected
    assert test.history()["pvalue"].iloc[-1] == test.pvalue and len(test.history()) == 100


def test_a_flat_past_has_a_status_and_no_p_value():
    y = walk()
    y.iloc[:50] = 0.0
    (row,) = lp.acceleration_test(y).history(y.index[45]).itertuples()
    assert "constant" in row.status and np.isnan(row.pvalue)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (walk(31), {}, "too few observations: 31"),
        (walk().shift(), {}, "missing"),
        (0.01 * np.arange(100), {}, "constant rate"),
        (walk(), {"reps": 10**6}, "lower reps"),
        (walk(), {"reps": 9.5}, "whole number"),
    ],
)
def test_bad_input_is_refused(y, options, message):
    with pytest.raises(ValueError, match=message):
        lp.acceleration_test(y, **options)


def test_prices_in_place_of_their_logarithms_get_a_warning():
    with pytest.warns(lp.DataWarning, match="np.log"):
        lp.acceleration_test(100 * np.exp(walk()))


def test_the_plot_shows_the_history(short_bubble):
    test = lp.acceleration_test(np.log(short_bubble))
    upper, lower = test.plot(fig=Figure()).axes
    assert_allclose(lower.lines[0].get_ydata(), test.history()["pvalue"])
    assert_allclose(upper.lines[1].get_ydata(), np.log(short_bubble[test.start :]))


@pytest.mark.slow
def test_the_command_runs_it_on_the_window_or_else_on_all_prices(short_bubble, tmp_path, capsys):
    short_bubble.to_csv(path := tmp_path / "prices.csv")
    for options, first in ((["--windows", "60"], None), (["--start", "1974-11-01"], "1974-11-01")):
        assert main(["test", str(path), "--reps", "19", *options]) == 0
        log_prices = np.log(short_bubble[first:]).rename("log(Synthetic)")
        expected = lp.acceleration_test(log_prices, 19).summary().as_text()
        assert capsys.readouterr().out.endswith(f"{expected}\n")
    assert main(["test", str(path), "--reps", "19", "--window", "30"]) == 0
    assert "acceleration was not tested: too few" in capsys.readouterr().err


def test_a_least_move_is_asked_of_the_data_and_of_each_replicate():
    """With one window, a series counts exactly if its own move is large."""
    y = 0.01 * np.random.default_rng(4).normal(0.4, 1, 50).cumsum()
    every, large = (lp.acceleration_test(y, 200, min_move=least) for least in (0, 1))
    returns = np.diff(y)[::-1]
    deviations = (returns - returns.mean())[:-1]  # the oldest only starts the autoregression
    flips = np.unpackbits(_random_flips(200, large._seed), axis=1, count=len(deviations))
    moves = returns[:-1].sum() - 2 * flips @ deviations
    counts = np.abs(moves) >= np.linalg.norm(deviations)
    assert 0.1 < counts.mean() < 0.9 and large.statistic == every.statistic
    assert np.array_equal(large.replicates, np.where(counts, every.replicates, -np.inf))


def test_without_a_large_move_there_is_nothing_to_reject():
    y = 0.01 * np.random.default_rng(0).normal(size=200)
    test = lp.acceleration_test(y, min_move=2)
    assert (test.pvalue, test.start, test.direction) == (1, None, None)
    assert "Least move" in str(test.summary()) and "none was tested" in str(test.summary())
    (row,) = test.history(199).itertuples()
    assert (row.pvalue, row.status) == (1, "ok") and pd.isna([row.start, row.direction]).all()
    assert test.plot(fig=Figure()).axes
    for wrong in (-1, np.nan, "2"):
        with pytest.raises(ValueError, match="min_move must be"):
            lp.acceleration_test(y, min_move=wrong)
