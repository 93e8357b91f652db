"""What is found in one asset.

`Evidence` runs the public analyses on the prices up to one date, and `Findings` holds what both the
table and the sentences read from them. Each computes only what it is asked for. The page prints the
same calls for the reader, and a test holds the two together.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, takewhile
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import is_refusal, show
from .._core.arrays import TINY
from .._data.dates import end_time
from .._data.instants import is_daily
from .._data.prices import PriceHistory
from .._model.constraints import NEGATIVE, Constraints
from .._typing import NullName, Time
from .assets import ENDED, Alert, IndexTime, Source, longest_window, usable_history
from .risk import DEEP, Risk, risk_of
from .rule import (
    EARLIER,
    FLOOR,
    LEVEL,
    NOT_EXAMINED,
    PRICES_ENDED,
    REVERSED,
    UNDER_WAY,
    Floor,
    RuleTests,
    can_be_tested,
)

if TYPE_CHECKING:
    from .._model.interval import LikelihoodInterval
    from .._model.model import LPPLSModel
    from .._studies.multiscale import MultiScaleAnalysis

#: The shapes of a bubble: faster than exponential, with a few to many oscillations.
BOUNDS = {"m": (0.01, 1.0), "omega": (4.0, 15.0)}
# The shortest window has this share of the longest one's returns, but at least this many.
_SHORTEST_SHARE, _SHORTEST = 1 / 8, 24
_WINDOWS = 8
# tc is searched from this share of the longest window before the last price, to this one after.
_HORIZON = (1 / 50, 1 / 2)
# For its picture, the test of acceleration is repeated at about this many dates.
_PAST_DATES = 50
# The most replicates of a likelihood-ratio test, which is their default.
_REPS = 199
# The suspicions of `check_prices` that, if true, void a verdict.
_NOT_THE_PRICE = ("split", "unit", "bad tick", "returns", "log prices", "interpolated", "coarse")
# A verdict on prices that have no weeks is repeated at every so many observations.
_STRIDE = 5
#: What can have happened to an asset since the earlier date, besides that it has `REVERSED`.
FLAGGED, RESUMED, DROPPED = "newly flagged", "under way again", "dropped"


class WindowDesign(NamedTuple):
    """The arguments of a report's multi-scale analysis that depend on the prices.

    Dates are counted in observations, and numeric times are used as they are.
    """

    clock: str
    windows: list[float]
    horizon: tuple[float, float]


def design_for(history: pd.Series) -> WindowDesign:
    """Choose the windows and the horizon."""
    times = longest_window(history).index
    longest, dated = len(times) - 1, isinstance(times, pd.DatetimeIndex)
    shortest = max(_SHORTEST_SHARE * longest, _SHORTEST)
    counts = np.unique(np.geomspace(shortest, longest, _WINDOWS).round().astype(int)).tolist()
    before, after = (int(np.ceil(share * longest)) for share in _HORIZON)
    spacing = 1 if dated else float(np.median(np.diff(times)))
    return WindowDesign(
        clock="business" if dated else "calendar",
        windows=[count if dated else float(times[-1] - times[-1 - count]) for count in counts],
        horizon=(-before * spacing, after * spacing),
    )


class Evidence(RuleTests):
    """The rule's tests and the model's fits, each computed when it is first needed."""

    @cached_property
    def design(self) -> WindowDesign:
        """The windows and the horizon."""
        return design_for(self.history)

    def flagged_since(self, lapsed: IndexTime | None = None) -> IndexTime:
        """Return since when the verdict has stood, given a time at which it had `lapsed`.

        It is repeated at the end of each week, which gives next week's report the same date, and
        at every observation of the week in which it appeared.
        """
        times = self.history.index
        first = 0 if lapsed is None else times.searchsorted(lapsed, "right")
        checked = np.arange(len(times) - 1 - _STRIDE, 0, -_STRIDE)
        if isinstance(times, pd.DatetimeIndex) and is_daily(times):
            checked = np.flatnonzero(np.diff(times.tz_localize(None).to_period("W").asi8))[::-1]

        def stands(row: int) -> bool:
            past = self.history.iloc[: row + 1]
            return can_be_tested(past) and RuleTests(past, floor=self.floor).verdict == self.verdict

        since = min(takewhile(stands, checked[checked >= first]), default=len(times) - 1)
        return times[min(takewhile(stands, range(since - 1, first - 1, -1)), default=since)]

    def _analysis(self) -> MultiScaleAnalysis:
        from .._studies.multiscale import MultiScaleAnalysis

        design = self.design._asdict()
        return MultiScaleAnalysis(self.history, bounds=BOUNDS, errors="robust", **design)

    @cached_property
    def scales(self) -> MultiScaleAnalysis:
        """The fits of all windows."""
        return self._analysis().fit(self.n_jobs, self.progress)

    def latest_end(self) -> IndexTime | None:
        """Return the last date of the vote of integrated intervals, if the prices date the end.

        They do not if either vote reaches the last date searched, or the range holds most dates.
        """
        from .._model.inference import inference_of
        from .._model.interval_methods import NEARLY_ALL
        from .._studies.scale_views import vote_of

        fits = self.scales._each_fit()
        ends, (_, is_open) = vote_of([inference_of(fit) for fit in fits])
        widest = NEARLY_ALL * np.ptp(self.design.horizon)
        if is_open or np.ptp(ends) > widest:
            return None
        voters = [inference_of(fit, "integrated", alpha=LEVEL, vote=True) for fit in fits]
        # Integrating takes long, so stop as soon as half of the windows are open to the right.
        open_so_far = accumulate(int(voter.interval().truncated[1]) for voter in voters)
        if any(2 * count >= len(voters) for count in open_so_far):
            return None
        integrated = vote_of(voters).ends
        if not integrated.size or integrated.max() - ends.min() > widest:
            return None
        return fits[-1].axis.in_user_terms(integrated.ravel())[-1]

    def forget_fits(self) -> None:
        """Free the fits, which are large and which only the pictures need again."""
        vars(self).pop("scales", None)

    def lr_pvalue(self, null: NullName | type[LPPLSModel]) -> float:
        """Test the model against a `null`, as ``scales.lr_test`` does but without their fits."""
        test = self._analysis()._lr_test_without_fits(null, _REPS, self.n_jobs, self.progress)
        return test.pvalue

    @cached_property
    def oscillation_pvalue(self) -> float:
        """The p-value of the model against a pure power law."""
        from .._model.variants import PowerLawModel

        return self.lr_pvalue(PowerLawModel)

    @property
    def shown(self) -> pd.Series:
        """The prices of the longest window, or those since an earlier start of the acceleration."""
        return max(longest_window(self.history), self.move.prices, key=len)

    @property
    def spaced_dates(self) -> slice:
        """Evenly spaced positions among the prices `shown`, counted from the end."""
        reach = len(self.shown) - 1
        step = max(1, reach // _PAST_DATES)
        return slice(-1 - reach // step * step, None, step)

    @cached_property
    def past(self) -> pd.DataFrame:
        """The test of acceleration at those dates."""
        dates = self.history.index[self.spaced_dates]
        return self.acceleration.history(dates, n_jobs=1, progress=False)


class Ending(NamedTuple):
    """The windows' vote on the end, and the `scenarios` within it, likeliest first."""

    segments: Sequence[tuple[IndexTime, IndexTime]]
    truncated: tuple[bool, bool]
    scenarios: pd.DataFrame

    @property
    def lower(self) -> IndexTime:
        """The earliest end."""
        return self.segments[0][0]

    @property
    def upper(self) -> IndexTime:
        """The latest end."""
        return self.segments[-1][1]

    @property
    def likeliest(self) -> IndexTime:
        """The end of the first scenario."""
        return self.scenarios["tc"].iloc[0]


def filter_for(kind: str) -> Constraints:
    """Return the paper's filter, for a bubble of that `kind`."""
    return Constraints(bubble="negative" if kind == NEGATIVE else "positive")


def _scenarios(scales: MultiScaleAnalysis, vote: LikelihoodInterval, kind: str) -> pd.DataFrame:
    """Return where in the vote the windows' average likelihood is highest, and its other peaks."""
    from .._model.profiles import distinct_peaks

    cells = scales.to_frame(constraints=filter_for(kind))
    cells["share"] = cells["relative"] / cells.groupby("window")["relative"].transform("sum")
    average = cells.groupby("tc")[["share", "qualified"]].mean()
    tcs, shares = average.index, average["share"].to_numpy()
    inside = np.flatnonzero([tc in vote for tc in tcs])
    if inside.size:
        best = inside[shares[inside].argmax()]
        peaks = distinct_peaks(np.log(shares + TINY), vote.cutoff)
        rows = np.r_[best, peaks[np.isin(peaks, inside) & (peaks != best)]]
        dates = tcs[rows]
    else:  # the vote lies between two values of the grid
        lower, upper = vote.segments[0]
        dates = pd.Index([lower + (upper - lower) / 2])
        rows = tcs.get_indexer(dates, method="nearest")
    columns = {
        "tc": dates,
        "relative": shares[rows] / shares[rows[0]],
        "qualified": average["qualified"].to_numpy()[rows] >= 0.5,
        "on_edge": (rows == 0) | (rows == len(tcs) - 1),
    }
    return pd.DataFrame(columns)


def _ending(scales: MultiScaleAnalysis, kind: str) -> Ending | None:
    """Date a bubble of that `kind`, unless the windows contradict each other."""
    vote = scales.likelihood_interval()
    if vote.empty:
        return None
    return Ending(vote.segments, vote.truncated, _scenarios(scales, vote, kind))


class Dating(NamedTuple):
    """What the fits of windows of these `sizes` say about the end of a bubble."""

    ending: Ending | None = None
    sizes: Sequence[int] = ()
    warnings: Sequence[Alert] = ()


def _dating(scales: MultiScaleAnalysis, kind: str) -> Dating:
    """Warn only of what is unusual. What holds for nearly all prices is in the manual."""
    ending, fits = _ending(scales, kind), [scales[window] for window in scales]
    texts = [f"The window of {w:g} was skipped: {why}." for w, why in scales.skipped.items()]
    if ending is None:
        texts.append("The windows contradict each other about the end.")
    elif 2 * (alike := sum(fit.kind == kind for fit in fits)) < len(fits):
        texts.append(
            f"Only {alike} of the {len(fits)} windows are fitted as a {kind}, so the dates may "
            "describe another turn of the price."
        )
    if not all(fit.converged for fit in fits):
        texts.append("The search did not converge in every window.")
    return Dating(ending, [fit.nobs for fit in fits], [Alert("dating", text) for text in texts])


def _zone_notes(times: pd.Index) -> list[str]:
    zoned = isinstance(times, pd.DatetimeIndex) and times.tz is not None and not is_daily(times)
    return [f"Times are in {times.tz}."] if zoned else []


class Earlier(NamedTuple):
    """The verdict and the phase at the last `time` up to the date of comparison."""

    verdict: str = NOT_EXAMINED
    phase: str = ""
    time: IndexTime | None = None


class News(NamedTuple):
    """The `change` since the earlier date, of a `verdict` that was first given at `since`."""

    change: str
    verdict: str
    since: IndexTime


@dataclass(eq=False)
class Findings:
    """What is found in one of so many `assets`, and how that differs from `earlier_date`.

    `alerts` are the warnings on the prices, and `notes` only describe them. The risk is that of
    the `loss`.
    """

    source: Source
    evidence: Evidence
    alerts: Sequence[Alert]
    notes: Sequence[str]
    earlier_date: Time | None
    assets: int
    loss: float = DEEP

    @property
    def title(self) -> str:
        """What sentences call the asset."""
        return self.source.title or self.source.name

    @property
    def times(self) -> pd.Index:
        """The times of the longest window."""
        return longest_window(self.evidence.history).index

    @property
    def end(self) -> IndexTime:
        """The time of the last price."""
        return self.evidence.history.index[-1]

    def is_open(self, time: IndexTime) -> bool:
        """Tell whether the move can end at that `time`: not in the past, if it is at its peak."""
        return self.evidence.move.turn < self.end or time > self.end

    @property
    def bubble(self) -> bool:
        """Whether there is evidence of a bubble, of either sign."""
        return self.evidence.direction is not None

    @property
    def suspect(self) -> bool:
        """Whether the values may be something else than the asset's prices, in part or whole."""
        return any(alert.label in _NOT_THE_PRICE for alert in self.alerts)

    @property
    def ended(self) -> bool:
        """Whether the prices ended long before the date of the report."""
        return any(alert.label == ENDED for alert in self.alerts)

    @property
    def phase(self) -> str:
        """The rule's phase, but that nothing is under way once the prices have ended."""
        phase = self.evidence.phase
        return PRICES_ENDED if self.ended and phase == UNDER_WAY else phase

    @cached_property
    def pvalues(self) -> dict[str, float]:
        """The p-values of the rule, as the table has them."""
        return self.evidence.pvalues_among(self.assets)

    @cached_property
    def _last_risk(self) -> Risk:
        if self.suspect:
            return Risk(obstacle="the prices are in doubt")
        return risk_of(self.evidence.history, self.loss)

    @property
    def risk(self) -> Risk:
        """The volatility, and the drawdown that it implies."""
        risk = self._last_risk
        return Risk(risk.volatility, obstacle="the prices have ended") if self.ended else risk

    def quick_columns(self) -> dict[str, object]:
        """Return the columns that the table and the history share."""
        return {
            "verdict": self.evidence.verdict,
            "phase": self.phase,
            **{f"{test}_pvalue": pvalue for test, pvalue in self.pvalues.items()},
            "retreat": self.evidence.move.retreat,
            "volatility": self.risk.volatility,
            "drawdown_risk": self.risk.chance,
            "reason": self.evidence.reason,
            "move": self.evidence.move.change,
        }

    @cached_property
    def lr_pvalue(self) -> float | str:
        """The p-value of the model against a random walk, or why there is none."""
        try:
            return self.evidence.lr_pvalue("random_walk")
        except (ValueError, ArithmeticError) as error:
            if not is_refusal(error):
                raise
            return str(error)

    @cached_property
    def dating(self) -> Dating:
        """The end of a bubble, as the table has it."""
        try:
            return _dating(self.evidence.scales, self.evidence.verdict) if self.bubble else Dating()
        except (ValueError, ArithmeticError) as error:
            if not is_refusal(error):
                raise
            return Dating(warnings=[Alert("dating", f"The model could not be fitted: {error}.")])

    @cached_property
    def stated(self) -> Dating:
        """The same as the sentences have it: only for a bubble under way that the prices date."""
        if self.phase != UNDER_WAY:
            return Dating()
        if (ending := self.dating.ending) is None:
            return self.dating
        try:
            latest = self.evidence.latest_end()
        except ValueError as error:
            if not is_refusal(error):
                raise
            return Dating(warnings=[Alert("dating", f"The end could not be dated: {error}.")])
        if latest is None:
            return Dating(sizes=self.dating.sizes)
        segments = [*ending.segments[:-1], (ending.segments[-1][0], max(ending.upper, latest))]
        return self.dating._replace(ending=ending._replace(segments=segments))

    @property
    def warnings(self) -> list[Alert]:
        """What could change the answer that the sentences give."""
        return [*self.alerts, *self.stated.warnings]

    def _earlier_evidence(self) -> Evidence | None:
        """Take the prices up to the date of comparison, unless a report would refuse them."""
        if self.earlier_date is None:
            history = self.evidence.history.iloc[:-EARLIER]
            return (
                replace(self.evidence, history=history, n_jobs=1, progress=False)
                if can_be_tested(history)
                else None
            )
        found = findings_or_reason(self.source, self.earlier_date, floor=self.evidence.floor)
        return None if isinstance(found, str) else found.evidence

    @cached_property
    def earlier(self) -> Earlier:
        """What was found at the date of comparison."""
        if (evidence := self._earlier_evidence()) is None:
            return Earlier()
        return Earlier(evidence.verdict, evidence.phase, evidence.history.index[-1])

    @cached_property
    def flagged_since(self) -> IndexTime | None:
        """Since when the verdict of a bubble has stood."""
        if not self.bubble:
            return None
        changed = self.earlier.verdict != self.evidence.verdict
        return self.evidence.flagged_since(self.earlier.time if changed else None)

    @property
    def has_lapsed(self) -> bool:
        """Whether the verdict of a bubble has stood only since after the date of comparison."""
        since, earlier = self.flagged_since, self.earlier.time
        return since is not None and earlier is not None and since > earlier

    @cached_property
    def news(self) -> News | None:
        """What has changed since the date of comparison."""
        verdict, phase, earlier = self.evidence.verdict, self.evidence.phase, self.earlier
        if self.ended or (verdict, phase) == (earlier.verdict, earlier.phase):
            return None
        if self.bubble:
            turned = REVERSED if phase == REVERSED else RESUMED
            change = turned if verdict == earlier.verdict else FLAGGED
            return News(change, verdict, self.flagged_since)
        if (evidence := self._earlier_evidence()) is None:
            return None
        return News(DROPPED, earlier.verdict, evidence.flagged_since())


def _check_earlier(prices: pd.Series, earlier: Time, end: Time | None) -> None:
    known = PriceHistory(prices)
    date = end_time(earlier, known.times, "earlier")
    if end is not None and date > (last := known.until(end)[1]):
        raise ValueError(f"earlier is {show(date)}, which is after the end, {show(last)}")


def findings_of(
    source: Source,
    end: Time | None,
    earlier: Time | None = None,
    assets: int = 1,
    loss: float = DEEP,
    floor: Floor = FLOOR,
    n_jobs: int | None = 1,
    progress: bool | None = False,
) -> Findings:
    """Check the prices of a `source` up to `end`, and apply the rule."""
    assert source.prices is not None
    title = source.title or source.name
    usable = usable_history(source.prices, end, title)
    if earlier is not None:
        _check_earlier(source.prices, earlier, end)
    evidence = Evidence(usable.history.rename(title), n_jobs, progress, floor)
    notes = [*source.notes, *usable.notes, *_zone_notes(longest_window(usable.history).index)]
    found = Findings(source, evidence, usable.warnings, notes, earlier, assets, loss)
    found.quick_columns()  # so that the tests run, and can refuse the prices, here and not later
    return found


def findings_or_reason(source: Source, end: Time | None, **options: Any) -> Findings | str:
    """Apply the rule, or say what is wrong with the prices. An error of our own is raised."""
    if source.prices is None:
        return source.problem
    try:
        return findings_of(source, end, **options)
    except (ValueError, TypeError, ArithmeticError) as error:
        if not is_refusal(error):
            raise
        return with_notes(error, source)


def with_notes(error: Exception, source: Source) -> str:
    """Add the way that a file was read, which often explains what is wrong with its prices."""
    return " ".join([f"{error}.", *source.notes]) if source.notes else str(error)
