"""A report on one asset, in words."""

import textwrap
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._checks import counted
from .._data.instants import is_daily
from .._data.suspicions import first_few
from .._display.text import DISCLAIMER, one_line, percent, write_pvalue
from .assets import IndexTime
from .findings import Ending, Findings
from .risk import fitted, spacing_of
from .rule import EARLIER, LARGE_MOVE, LEVEL, NO_EVIDENCE, PRICES_ENDED, REVERSED, STRONG, UNDER_WAY

_WIDTH = 78
# What followed past reversals is quoted only if there were this many.
_FEWEST_PRECEDENTS = 20
#: What the figures in brackets mean, for a reader who is no statistician.
ABOUT_PVALUES = (
    "Each p says how often chance alone would give as strong a result. "
    f"A result counts as evidence if p is {LEVEL} or less."
)


class TimeFormat:
    """Writes times as finely as the observations, which are at `times`, are spaced."""

    def __init__(self, times: pd.Index) -> None:
        self.unit, self.form = "", ""
        if isinstance(times, pd.DatetimeIndex):
            self.unit, self.form = "D", "%Y-%m-%d"
            if not is_daily(times):
                gap = pd.Series(times).diff().median()
                self.unit, self.form = "min", "%Y-%m-%d %H:%M"
                if gap < pd.Timedelta(minutes=1):
                    self.unit, self.form = "s", "%Y-%m-%d %H:%M:%S"

    def observed(self, time: IndexTime) -> str:
        """Write the time of an observation."""
        return time.strftime(self.form) if isinstance(time, pd.Timestamp) else f"{time:.10g}"

    def nearest(self, time: IndexTime) -> str:
        """Write an estimated time."""
        if isinstance(time, pd.Timestamp):
            return self.observed(time.tz_localize(None).round(self.unit))
        return self.observed(round(time, 2))

    def within(self, lower: IndexTime, upper: IndexTime) -> tuple[str, str]:
        """Write the ends of an interval, rounded inwards if that leaves any of it."""
        if isinstance(lower, pd.Timestamp) and isinstance(upper, pd.Timestamp):
            first = lower.tz_localize(None).ceil(self.unit)
            last = upper.tz_localize(None).floor(self.unit)
            if first <= last:
                return self.observed(first), self.observed(last)
        return self.nearest(lower), self.nearest(upper)


def _price(value: float) -> str:
    """Write five significant digits, without an exponent."""
    if value >= 1e4:
        return f"{value:,.0f}"
    return np.format_float_positional(value, 5, fractional=False, trim="-")


def share(change: float) -> str:
    """Write the size of a relative change."""
    size = 100 * abs(change)
    return f"{size:,.0f}%" if size >= 10 else f"{size:.2g}%"


def chance(probability: float) -> str:
    """Write a forecast, which is too rough to tell the smallest or the largest ones apart."""
    return "<1%" if probability < 0.01 else ">95%" if probability > 0.95 else f"{probability:.0%}"


class Story(NamedTuple):
    """One asset's sentences, by section. The `lead` is the answer in short."""

    headline: str
    warnings: list[str]
    lead: list[str]
    move: list[str]
    tests: list[str]
    through_time: list[str]
    ending: list[str]
    risk: list[str]


def _p(pvalue: float) -> str:
    return f"(p = {write_pvalue(pvalue)})"


def _extreme(found: Findings) -> str:
    return "high" if found.evidence.move.rose else "low"


def _extreme_at(found: Findings, time: IndexTime) -> str:
    joint = "of" if isinstance(time, pd.Timestamp) else "at time"
    return f"{_extreme(found)} {joint} {TimeFormat(found.times).observed(time)}"


def _side(found: Findings) -> str:
    return "below" if found.evidence.move.rose else "above"


def _older_extreme(found: Findings) -> list[str]:
    move = found.evidence.move
    if (time := move.older_extreme) is None:
        return []
    change = move.prices.iloc[-1] / move.prices.loc[time] - 1
    return [
        f"The price is {share(change)} {_side(found)} an older {_extreme_at(found, time)}, which "
        "does not count for the phase, because the largest recent run began after it."
    ]


def distance(found: Findings) -> str:
    """Say how far the price is from its turning point."""
    move = found.evidence.move
    recent = "" if move.older_extreme is None else "recent "
    return f"{share(move.retreat)} {_side(found)} its {recent}{_extreme_at(found, move.turn)}"


def _strength(found: Findings) -> str:
    return "strong" if found.evidence.pvalue <= STRONG else "moderate"


def _headline(found: Findings, times: TimeFormat) -> str:
    what, rose = "no evidence of a bubble", found.evidence.move.rose
    if found.phase == REVERSED:
        kind = "a bubble" if rose else "a negative bubble"
        what = f"{kind} has reversed, and the price is {distance(found)}"
    elif found.bubble:
        kind = "a bubble" if rose else "a negative bubble, a fall that feeds on itself"
        what = f"{_strength(found)} evidence of {kind}"
    if found.suspect:
        what += ", but check the prices"
    return f"{found.title} at {times.observed(found.end)}: {what}"


def when_it_may_end(found: Findings, ending: Ending, times: TimeFormat) -> list[str]:
    """Give the range of an end that the prices date."""
    if not found.is_open(ending.upper):
        return [f"The model's dates for its end have passed, yet this is a new {_extreme(found)}."]
    first, last = times.within(ending.lower, ending.upper)
    earliest = f"{first} or earlier" if ending.truncated[0] else first
    if not found.is_open(ending.lower):
        first = earliest = "now"
    span = f"on {first}" if first == last else f"between {earliest} and {last}"
    if ending.upper <= found.end:
        return [f"By the model, the bubble ended {span}, but the price has not reversed."]
    already = found.is_open(ending.lower) and ending.lower <= found.end
    return [f"The bubble may end {span}.", *(["So it may have ended already."] if already else [])]


def _after_reversal(found: Findings) -> list[str]:
    move = "rise" if found.evidence.move.rose else "fall"
    sentences = [
        f"The tests still give {_strength(found)} evidence of a bubble, but they describe the "
        f"{move} before that date. So no end is forecast.",
        "A reversal need not be final.",
    ]
    if (spacing := spacing_of(found.times)) is None or spacing.name != "daily":
        return sentences
    past = fitted("outcomes").set_index("phase", append=True).loc[found.evidence.verdict, REVERSED]
    if past["dates"] < _FEWEST_PRECEDENTS:
        return sentences
    return [
        *sentences,
        f"In the history of 73 assets, the {_extreme(found)} was reached again within a year "
        f"after {past['regained'] / past['dates']:.0%} of {past['dates']} reversals of any size.",
    ]


def _lead(found: Findings, times: TimeFormat) -> list[str]:
    if not found.bubble:
        large = ["The move is large, but not shown to accelerate."] * (
            found.evidence.reason == LARGE_MOVE
        )
        return [*large, "That does not rule a bubble out, because the tests often miss one."]
    if found.phase == PRICES_ENDED:
        return ["That describes the last prices, and nothing is known of what came after them."]
    if found.phase == REVERSED:
        return _after_reversal(found)
    subject = "The price" if found.evidence.move.rose else "The price's fall"
    finding = "accelerates" if found.evidence.by_acceleration else "is explosive"
    shape = "and it also oscillates"
    if found.evidence.oscillation_pvalue > LEVEL:
        shape = "but there is no evidence that it oscillates"
    opening = f"{subject} {finding}, {shape} around its trend as the bubble model expects."
    if found.stated.ending is None:
        return [opening, "The prices do not date the end."]
    return [opening, *when_it_may_end(found, found.stated.ending, times)]


def _move(found: Findings, times: TimeFormat) -> list[str]:
    move = found.evidence.move
    first, peak, last = move.prices.iloc[0], move.prices.loc[move.turn], move.prices.iloc[-1]
    verb, origin = ("rose", "low") if move.rose else ("fell", "high")
    start = f"{_price(first)} on {times.observed(move.prices.index[0])}"
    if found.evidence.by_acceleration:
        start += ", where the period that accelerates most begins,"
    elif len(move.prices) == len(found.times):
        start += ", where the period examined begins,"
    else:
        start = f"a {origin} of {start}"
    whole = f"The price {verb} {share(move.change)}, from {start} to {_price(last)}"
    if found.phase == REVERSED:
        return [f"{whole}.", f"Its {_extreme_at(found, move.turn)} was {_price(peak)}."]
    opposite = move.prices.min() if move.rose else move.prices.max()
    if abs(np.log(last / opposite)) > 2 * abs(np.log(last / first)):
        whole += f", but {share(last / opposite - 1)} from its {origin} in between"
    whole += "."
    if move.turn < found.end:
        return [whole, f"That is {distance(found)}."]
    furthest = move.prices.max() if move.rose else move.prices.min()
    return [whole, f"That is the {_extreme(found)} of this move."] if last == furthest else [whole]


def _too_small(found: Findings) -> str:
    return f"of under {percent(found.evidence.floor.change)}, which is too small for a bubble"


def _acceleration(found: Findings) -> str:
    pvalue = _p(found.evidence.acceleration.pvalue)
    if found.evidence.by_acceleration:
        return f"That move accelerated by more than chance explains {pvalue}."
    if found.evidence.acceleration.pvalue <= LEVEL:
        return f"The price accelerates {pvalue}, but over a move {_too_small(found)}."
    if found.evidence.acceleration.start is None:
        return f"For its volatility, no move is large enough to test for acceleration {pvalue}."
    return f"The price does not accelerate by more than chance explains {pvalue}."


def _explosion(found: Findings, times: TimeFormat) -> str:
    evidence = found.evidence
    pvalue = evidence.explosive.pvalue
    lags = f" with {counted(evidence.lags, 'lag')}" if evidence.lags else ""
    subject = f"A second test (GSADF{lags}) looks for a move that feeds on itself. It"
    if pvalue > LEVEL:
        return f"{subject} finds no explosive move {_p(pvalue)}."
    if evidence.ongoing.empty:
        return f"{subject} finds an explosive move {_p(pvalue)}, but none that is under way."
    if not evidence.by_gsadf:
        return f"{subject} finds an explosive move {_p(pvalue)}, but one {_too_small(found)}."
    start, direction = evidence.ongoing[["start", "direction"]].iloc[0]
    move, since = "rise" if direction == "up" else "fall", times.observed(start)
    return f"{subject} finds an explosive {move} {_p(pvalue)}, which began on {since}."


def _tests(found: Findings, times: TimeFormat) -> list[str]:
    sentences = [_acceleration(found), _explosion(found, times)]
    if found.phase != UNDER_WAY:
        return sentences
    pvalue = found.evidence.oscillation_pvalue
    gain = "more" if pvalue <= LEVEL else "no more"
    finding = f"The model's oscillations improve its fit by {gain} than chance explains"
    return [*sentences, f"{finding} {_p(pvalue)}."]


def _earlier(found: Findings, times: TimeFormat) -> str:
    earlier, evidence = found.earlier, found.evidence
    if earlier.time is None:
        return "At the earlier date of comparison, there were too few price changes for a verdict."
    if earlier.time == found.end:
        return "There is no new price since the earlier date of comparison."
    when = f"On {times.observed(earlier.time)}"
    if found.earlier_date is None:
        when += f", {EARLIER} observations earlier,"
    if earlier.verdict != evidence.verdict:
        before = "no evidence of a bubble"
        if earlier.verdict != NO_EVIDENCE:
            before = f"evidence of a {earlier.verdict} ({earlier.phase})"
        return f"{when} there was {before}."
    if earlier.phase != evidence.phase:
        was = "had reversed" if earlier.phase == REVERSED else "was still under way"
        return f"{when} the verdict was the same, but the bubble {was}."
    lapse = ", but it lapsed in between" if found.has_lapsed else ""
    return f"{when} the verdict was the same{lapse}."


def _spell(found: Findings, times: TimeFormat) -> list[str]:
    if found.flagged_since is None:
        return []
    if found.flagged_since == found.end:
        return ["The verdict has only just appeared, and may not last."]
    return [f"The verdict has stood at every check since {times.observed(found.flagged_since)}."]


def _ending(found: Findings, times: TimeFormat) -> list[str]:
    if not (count := len(found.stated.sizes)):
        return []
    fits = f"To date the end, the model was fitted to {count} recent periods of different length."
    if found.dating.ending is None:
        return [fits, "No date suits half of them, so no single bubble describes them all."]
    if (ending := found.stated.ending) is None:
        return [fits, "They set no latest date, or allow most of the dates that were tried."]
    gaps = ", and not every date within it does" if len(ending.segments) > 1 else ""
    sentences = [fits, f"The range spans the dates that suit at least half of them{gaps}."]
    if ending.scenarios["on_edge"].iloc[0]:
        return [*sentences, "The best fit is at an end of the dates tried, so it is no estimate."]
    if not found.is_open(ending.likeliest):
        return [*sentences, "The best fit is at a date that has passed, so it is no estimate."]
    likeliest = f"The likeliest single date is {times.nearest(ending.likeliest)}"
    return [*sentences, f"{likeliest}, which is far less reliable than the range."]


def no_risk(found: Findings) -> list[str]:
    """Say why there is no risk of a loss, if there is none."""
    obstacle = found.risk.obstacle
    return [f"No risk of a loss is given, because {obstacle}."] if obstacle else []


def _risk(found: Findings) -> list[str]:
    risk = found.risk
    if np.isnan(risk.volatility):
        return no_risk(found)
    volatility = [f"The price's volatility is {share(risk.volatility)} a year."]
    if risk.obstacle:
        return [*volatility, *no_risk(found)]
    return [
        *volatility,
        f"At that level, the chance of losing {percent(found.loss)} within the next year, from "
        f"today's price or a later high, is {chance(risk.chance)}.",
        f"The deepest such loss is {share(min(risk.typical, 0.99))} in a typical year, and "
        f"{share(min(risk.bad, 0.99))} or more in a bad year (about one in ten).",
        "The verdict adds nothing to that: finding a bubble has not helped to foresee a loss.",
    ]


def warnings_shown(found: Findings) -> list[str]:
    """Return the first few warnings."""
    return first_few([warning.text for warning in found.warnings])


def story(found: Findings) -> Story:
    """Put one asset's findings into words."""
    times = TimeFormat(found.times)
    return Story(
        headline=_headline(found, times),
        warnings=warnings_shown(found),
        lead=_lead(found, times),
        move=[*_move(found, times), *_older_extreme(found)],
        tests=_tests(found, times),
        through_time=[*_spell(found, times), _earlier(found, times)],
        ending=_ending(found, times),
        risk=_risk(found),
    )


def paragraph(*sentences: str) -> str:
    """Join `sentences`, and wrap them as plain text."""
    return textwrap.fill(one_line(" ".join(sentences)), _WIDTH, break_on_hyphens=False)


def story_as_text(found: Findings) -> str:
    """Write one asset's story."""
    told = story(found)
    paragraphs = [
        [f"{told.headline}."],
        told.warnings,
        told.lead,
        [*told.move, *told.tests, ABOUT_PVALUES],
        told.through_time,
        told.ending if found.stated.ending is None else [*told.ending, DISCLAIMER],
        told.risk,
        found.notes,
    ]
    return "\n\n".join(paragraph(*sentences) for sentences in paragraphs if sentences)
