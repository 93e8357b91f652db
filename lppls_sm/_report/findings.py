"""What is found in one asset.

`Evidence` runs the public analyses, and `Findings` holds what both the table and the sentences
read from them. The page prints the same calls for the reader, and a test holds the two together.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import TINY
from .._data.instants import is_daily
from .._model.constraints import NEGATIVE, Constraints
from .._typing import NullName, Time
from .assets import ENDED, Alert, IndexTime, Source, longest_window, usable_history
from .outcomes import Outcomes, outcomes_for
from .rule import EARLIER, LEVEL, NO_EVIDENCE, RuleTests, verdict_of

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
# Besides the latest dates, the test of acceleration is repeated at about this many earlier ones.
_PAST_DATES = 50
# The most replicates of a likelihood-ratio test, which is their default.
_REPS = 199
# The suspicions of `check_prices` that, if true, void a verdict.
_NOT_THE_PRICE = ("split", "unit", "bad tick", "returns", "log prices")


class WindowDesign(NamedTuple):
    """The multi-scale analysis of a report. The longest window has `nobs` prices.

    Dates are counted in observations, and numeric times are used as they are.
    """

    nobs: int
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
        nobs=len(times),
        clock="business" if dated else "calendar",
        windows=[count if dated else float(times[-1] - times[-1 - count]) for count in counts],
        horizon=(-before * spacing, after * spacing),
    )


@dataclass
class Evidence:
    """The results for one asset's usable `history`, each computed when it is first needed."""

    history: pd.Series
    n_jobs: int | None = 1
    progress: bool | None = False

    @cached_property
    def design(self) -> WindowDesign:
        """The windows and the horizon."""
        return design_for(self.history)

    @cached_property
    def tests(self) -> RuleTests:
        """The two tests of the rule."""
        return RuleTests(self.history, self.n_jobs, self.progress)

    def _analysis(self) -> MultiScaleAnalysis:
        from .._studies.multiscale import MultiScaleAnalysis

        design = self.design
        return MultiScaleAnalysis(
            self.history,
            windows=design.windows,
            horizon=design.horizon,
            bounds=BOUNDS,
            clock=design.clock,
            errors="robust",
        )

    @cached_property
    def scales(self) -> MultiScaleAnalysis:
        """The fits of all windows."""
        return self._analysis().fit(self.n_jobs, self.progress)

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
        recent, test = longest_window(self.history), self.tests.acceleration
        if self.tests.by_acceleration and test.start < recent.index[0]:
            return self.history.loc[test.start :]
        return recent

    @property
    def spaced_dates(self) -> slice:
        """Evenly spaced positions among the prices `shown`, counted from the end."""
        reach = len(self.shown) - 1
        step = max(1, reach // _PAST_DATES)
        return slice(-1 - reach // step * step, None, step)

    @cached_property
    def past(self) -> pd.DataFrame:
        """The test of acceleration at those dates, and at each of the latest."""
        times = self.history.index
        dates = times[self.spaced_dates].union(times[-EARLIER:])
        return self.tests.acceleration.history(dates, n_jobs=1, progress=False)


class Move(NamedTuple):
    """A run-up or a decline, from the price `first` at `start` to `last` at `end`.

    It went furthest at `turn`. If it is `whole`, it starts with the prices that were examined.
    """

    start: IndexTime
    end: IndexTime
    first: float
    last: float
    turn: IndexTime
    furthest: float
    whole: bool

    @property
    def change(self) -> float:
        """The relative change of the price."""
        return self.last / self.first - 1


def latest_move(history: pd.Series) -> pd.Series:
    """Return the prices since the longest window's low or high, whichever is further away."""
    recent = longest_window(history)
    rose = recent.iloc[-1] / recent.min() >= recent.max() / recent.iloc[-1]
    return recent.loc[recent.idxmin() if rose else recent.idxmax() :]


def _move(evidence: Evidence) -> Move:
    prices = latest_move(evidence.history)
    (start, end), (first, last) = prices.index[[0, -1]], prices.iloc[[0, -1]]
    turn = prices.idxmax() if last >= first else prices.idxmin()
    whole = len(prices) == evidence.design.nobs
    return Move(start, end, first, last, turn, prices.loc[turn], whole)


class Persistence(NamedTuple):
    """The spell in which the test of acceleration has mostly rejected, `since` some date.

    It is `unbroken` if the test did at every date checked, and `from_the_first` if no earlier
    date was checked. Of the `latest` many observations, there were `rejections` at so many.
    """

    since: IndexTime
    unbroken: bool
    from_the_first: bool
    latest: int
    rejections: int


def persistence_of(evidence: Evidence) -> Persistence:
    """Find since when a price that accelerates has mostly done so."""
    past = evidence.past[evidence.past["status"] == "ok"]
    rejects = (past["pvalue"] <= LEVEL) & (past["direction"] == evidence.tests.direction)
    # The spell starts where rejections outnumber the rest by the most observations.
    places = evidence.history.index.get_indexer(past.index)
    stands_for = np.diff(places, append=places[-1] + 1)
    lead = np.where(rejects, stands_for, -stands_for)[::-1].cumsum()
    spell, latest = rejects.iloc[-1 - lead.argmax() :], rejects.iloc[-EARLIER:]
    return Persistence(
        since=spell.index[0],
        unbroken=bool(spell.all()),
        from_the_first=len(spell) == len(past),
        latest=len(latest),
        rejections=int(latest.sum()),
    )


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


def _warnings_on_dating(evidence: Evidence, ending: Ending | None) -> list[Alert]:
    """Say only what is unusual. What holds for nearly all prices is in the manual."""
    if evidence.tests.direction is None:
        return []
    scales, kind = evidence.scales, evidence.tests.verdict
    texts = [f"The window of {w:g} was skipped: {why}." for w, why in scales.skipped.items()]
    fits = [scales[window] for window in scales]
    if ending is None:
        texts.append("The windows contradict each other about the end.")
    elif 2 * (alike := sum(fit.kind == kind for fit in fits)) < len(fits):
        texts.append(
            f"Only {alike} of the {len(fits)} windows are fitted as a {kind}, so the dates may "
            "describe another turn of the price."
        )
    if not all(fit.converged for fit in fits):
        texts.append("The search did not converge in every window.")
    return [Alert("dating", text) for text in texts]


def _zone_notes(times: pd.Index) -> list[str]:
    zoned = isinstance(times, pd.DatetimeIndex) and times.tz is not None and not is_daily(times)
    return [f"Times are in {times.tz}."] if zoned else []


class Findings(NamedTuple):
    """What was found in one asset. `times` are those of the longest window.

    Only a bubble has `window_sizes`, those of the windows that date its end.
    `title` stands for the `name` in sentences. `pvalue` is the smallest that counts towards the
    `verdict`. `warnings` could change the answer, and `notes` only describe the data.
    `code` is the Python that gives the prices. An asset that is alone has no `ranking_pvalues`
    here, since they are computed only if its table is asked for.
    """

    name: str
    title: str
    evidence: Evidence
    times: pd.Index
    window_sizes: Sequence[int]
    verdict: str
    pvalue: float
    by_acceleration: bool
    by_gsadf: bool
    earlier_verdict: str
    move: Move
    ending: Ending | None
    outcomes: Outcomes | None
    warnings: Sequence[Alert]
    notes: Sequence[str]
    code: str
    ranking_pvalues: Mapping[str, float] | None = None

    @property
    def bubble(self) -> bool:
        """Whether there is evidence of a bubble, of either sign."""
        return self.verdict != NO_EVIDENCE

    @property
    def suspect(self) -> bool:
        """Whether the values may be something else than the asset's prices, in part or whole."""
        return any(warning.label in _NOT_THE_PRICE for warning in self.warnings)

    @property
    def ended(self) -> bool:
        """Whether the prices ended long before the date of the report."""
        return any(warning.label == ENDED for warning in self.warnings)


def findings_of(
    source: Source, end: Time | None, n_jobs: int | None, progress: bool | None
) -> Findings:
    """Examine the prices of a `source` up to `end`."""
    assert source.prices is not None
    title = source.title or source.name
    usable = usable_history(source.prices, end, title)
    evidence = Evidence(usable.history.rename(title), n_jobs, progress)
    tests, move, times = evidence.tests, _move(evidence), longest_window(evidence.history).index
    ending, sizes = None, []
    if tests.direction is not None:
        scales = evidence.scales
        ending, sizes = _ending(scales, tests.verdict), [scales[w].nobs for w in scales]
    return Findings(
        name=source.name,
        title=title,
        evidence=evidence,
        times=times,
        window_sizes=sizes,
        verdict=tests.verdict,
        pvalue=tests.pvalue,
        by_acceleration=tests.by_acceleration,
        by_gsadf=tests.by_gsadf,
        earlier_verdict=verdict_of(evidence.history.iloc[:-EARLIER]),
        move=move,
        ending=ending,
        outcomes=outcomes_for(times, move.change),
        warnings=[*usable.warnings, *_warnings_on_dating(evidence, ending)],
        notes=[*source.notes, *usable.notes, *_zone_notes(times)],
        code=source.code,
    )
