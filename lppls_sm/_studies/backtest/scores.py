"""How well a signal ranks events: alone, and beside its rivals out of sample.

Intervals resample blocks of calendar time. Neighbouring dates share their future, and assets crash
together. So a block holds every asset, and is several horizons long. Forecasts out of sample come
from a logit that learns only from settled dates.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from ..._core.arrays import Array
from ..._typing import Seed

#: What summaries and plots call each score.
LABELS = {
    "signal": "the signal",
    "volatility": "past volatility",
    "run_up": "past run-up",
    "rivals": "both rivals, out of sample",
    "rivals_and_signal": "the same with the signal",
    "gain": "what the signal adds",
}
# Longer blocks allow for more persistence, and leave fewer to resample.
_HORIZONS_PER_BLOCK, _MOST_BLOCKS = 4, 200
#: With events, or calm dates, in fewer blocks than this there are no intervals.
FEWEST_BLOCKS = 5
_RESAMPLES = 1000
_CONFIDENCE = 0.95
# The dates are cut into this many periods, and the logit is fitted anew before each.
_PERIODS = 10
# It needs this many events, and as many calm dates, to learn from.
_FEWEST_OF_EACH = 10
# This ridge keeps the coefficients finite when a feature separates the events perfectly.
_RIDGE = 1.0


class Blocks(NamedTuple):
    """The block of each date, and how often each block is `drawn`, by (resample, block).

    The first resample is the sample itself.
    """

    member: Array
    drawn: Array

    @classmethod
    def of(cls, time: Array, horizon: float, seed: Seed) -> "Blocks":
        """Cut the range of `time` evenly; `horizon` is in the same unit."""
        count = int(np.clip(np.ptp(time) / (_HORIZONS_PER_BLOCK * horizon), 1, _MOST_BLOCKS))
        edges = np.linspace(time.min(), time.max(), count + 1)[1:-1]
        used, member = np.unique(np.searchsorted(edges, time), return_inverse=True)
        shares = np.full(len(used), 1 / len(used))
        drawn = np.random.default_rng(seed).multinomial(len(used), shares, _RESAMPLES)
        return cls(member, np.vstack([np.ones(len(used)), drawn]))

    def among(self, dates: Array) -> "Blocks":
        """Return the same blocks and draws for some of the dates."""
        return Blocks(self.member[dates], self.drawn)

    def totals(self, values: Array) -> Array:
        """Sum `values` within each block."""
        return np.bincount(self.member, values, self.drawn.shape[1]).astype(float)

    def informative(self, event: Array) -> int:
        """Count the blocks that hold an event or, if those are fewer, a calm date."""
        return min(int(np.count_nonzero(self.totals(kind))) for kind in (event, ~event))


def _ratio(numerator: Array, denominator: Array) -> Array:
    return numerator / np.where(denominator > 0, denominator, np.nan)


def _ranks(values: Array, among: Array) -> Array:
    """Count how many of the others lie below each value; ties count half."""
    ordered = np.sort(among)
    return (ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")) / 2


def resampled_auc(score: Array, event: Array, blocks: Blocks) -> Array:
    """Return each resample's chance that an event outranks a calm date; ties count half."""
    wins = []
    for block in range(blocks.drawn.shape[1]):
        beaten = _ranks(score, among=score[~event & (blocks.member == block)])
        wins.append(blocks.totals(beaten * event))
    won = np.einsum("rc,ce,re->r", blocks.drawn, np.array(wins), blocks.drawn, optimize=True)
    events, calm_dates = (blocks.drawn @ blocks.totals(kind) for kind in (event, ~event))
    return _ratio(won, events * calm_dates)


def resampled_rate(event: Array, blocks: Blocks) -> Array:
    """Return the share of the dates that the event followed, in each resample."""
    return _ratio(*(blocks.drawn @ blocks.totals(dates) for dates in (event, np.ones(len(event)))))


def with_interval(resampled: Array, count: int) -> tuple[float, float, float]:
    """Return an estimate and its interval; the ends are NaN if `count` blocks are too few.

    Percentiles of a few blocks are too close together, so this takes Student's t.
    """
    estimate = float(resampled[0])
    if count < FEWEST_BLOCKS:
        return estimate, np.nan, np.nan
    spread = np.nanstd(resampled[1:]) * np.sqrt(count / (count - 1))
    half = stats.t.ppf((1 + _CONFIDENCE) / 2, count - 1) * spread
    return estimate, estimate - half, estimate + half


def by_threshold(score: Array, event: Array, thresholds: Array) -> pd.DataFrame:
    """Count what follows an alarm, which is a score at or above each threshold."""
    alarms, hits = (
        len(values) - np.searchsorted(np.sort(values), thresholds)
        for values in (score, score[event])
    )
    columns = {
        "alarms": alarms,
        "hits": hits,
        "false_alarms": alarms - hits,
        "hit_rate": _ratio(hits, alarms),
        "missed": 1 - hits / event.sum(),
        "under_alarm": alarms / len(score),
    }
    return pd.DataFrame(columns, pd.Index(thresholds, name="threshold"))


def _normal_scores(values: Array, known: Array) -> Array:
    """Rank `values` among the `known` ones, so that no scale and no outlier matters."""
    return special.ndtri((_ranks(values, among=known) + 0.5) / (len(known) + 1))


def _logit(design: Array, event: Array) -> Array:
    penalty = _RIDGE * (np.arange(design.shape[1]) > 0)

    def loss(beta: Array) -> tuple[float, Array]:
        index = design @ beta
        value = np.logaddexp(0, index).sum() - index @ event + penalty @ beta**2 / 2
        return value, (special.expit(index) - event) @ design + penalty * beta

    return optimize.minimize(loss, np.zeros(design.shape[1]), jac=True, method="BFGS").x


def forecasts(features: Array, event: Array, time: Array, settled: Array) -> Array:
    """Return the log odds of the event at each date; NaN where too little was known.

    `features` has one column each. A date's outcome is known from the time `settled` on.
    """
    out = np.full(len(event), np.nan)
    starts = np.unique(np.quantile(time, np.arange(1, _PERIODS) / _PERIODS, method="lower"))
    for start, stop in zip(starts, [*starts[1:], np.inf], strict=True):
        known, period = settled < start, (time >= start) & (time < stop)
        if min(event[known].sum(), (~event[known]).sum()) < _FEWEST_OF_EACH:
            continue
        scores = [_normal_scores(column, column[known]) for column in features.T]
        design = np.column_stack([np.ones(len(event)), *scores])
        out[period] = design[period] @ _logit(design[known], event[known].astype(float))
    return out
