"""Read the numbers of a report from its evidence."""

import numpy as np
import pandas as pd

from .._data.instants import is_daily
from .._model.variants import PowerLawModel
from .design import Usable, longest_window
from .ending import ending_of
from .evidence import Evidence, latest_move
from .outcomes import outcomes_for
from .recipe import recipe
from .records import (
    EARLIER,
    LEVEL,
    Acceleration,
    Alert,
    Details,
    Ending,
    Explosion,
    Findings,
    Move,
    Persistence,
)
from .sources import Source


def _move(evidence: Evidence) -> Move:
    prices = latest_move(evidence.history)
    (start, end), (first, last) = prices.index[[0, -1]], prices.iloc[[0, -1]]
    turn = prices.idxmax() if last >= first else prices.idxmin()
    whole = len(prices) == evidence.design.nobs
    return Move(start, end, first, last, turn, prices.loc[turn], whole)


def _acceleration(evidence: Evidence) -> Acceleration:
    test, history = evidence.verdict.acceleration, evidence.history
    change = history.iloc[-1] / history.loc[test.start] - 1
    return Acceleration(test.pvalue, evidence.verdict.by_acceleration, test.start, change)


def _explosion(evidence: Evidence) -> Explosion:
    verdict = evidence.verdict
    since = direction = None
    if verdict.by_gsadf:
        since, direction = verdict.ongoing[["start", "direction"]].iloc[0]
    return Explosion(verdict.explosive.pvalue, verdict.by_gsadf, verdict.lags, since, direction)


def _persistence(evidence: Evidence) -> Persistence | None:
    if not evidence.verdict.by_acceleration:
        return None
    past = evidence.past[evidence.past["status"] == "ok"]
    rejects = (past["pvalue"] <= LEVEL) & (past["direction"] == evidence.verdict.direction)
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


def _warnings_on_dating(evidence: Evidence, ending: Ending | None) -> list[Alert]:
    """Say only what is unusual. What holds for nearly all prices is in the manual."""
    if evidence.verdict.direction is None:
        return []
    scales, kind = evidence.scales, evidence.verdict.kind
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


def details_of(evidence: Evidence) -> Details:
    """Collect what only the sentences on an asset need."""
    bubble = evidence.verdict.direction is not None
    return Details(evidence.lr_pvalue(PowerLawModel) if bubble else None, _persistence(evidence))


def findings_of(evidence: Evidence, source: Source, usable: Usable) -> Findings:
    """Collect what both the table and the sentences need."""
    history, verdict, move = evidence.history, evidence.verdict, _move(evidence)
    times = longest_window(history).index
    ending, sizes = None, []
    if verdict.direction is not None:
        scales = evidence.scales
        ending, sizes = ending_of(scales, verdict.kind), [scales[w].nobs for w in scales]
    return Findings(
        name=source.name,
        title=source.title or source.name,
        times=times,
        window_sizes=sizes,
        verdict=verdict.kind,
        pvalue=verdict.pvalue,
        earlier_verdict=evidence.earlier_verdict,
        earlier_end=history.index[-1 - EARLIER],
        move=move,
        acceleration=_acceleration(evidence),
        explosion=_explosion(evidence),
        ending=ending,
        outcomes=outcomes_for(times, move.change),
        warnings=[*usable.warnings, *_warnings_on_dating(evidence, ending)],
        notes=[*source.notes, *usable.notes, *_zone_notes(times)],
        code=recipe(evidence, source.code),
    )
