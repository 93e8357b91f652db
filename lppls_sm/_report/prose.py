"""A report on one asset, in words."""

import textwrap
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._checks import counted
from .._data.instants import is_daily
from .._data.suspicions import first_few
from .._display.text import DISCLAIMER, one_line, write_pvalue
from .assets import IndexTime
from .findings import Ending, Findings, persistence_of
from .outcomes import Outcomes
from .rule import EARLIER, LEVEL, NO_EVIDENCE, NOT_EXAMINED, STRONG

_WIDTH = 78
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


class Story(NamedTuple):
    """One asset's sentences, by section. The `lead` is the answer in short."""

    headline: str
    warnings: list[str]
    lead: list[str]
    move: list[str]
    tests: list[str]
    through_time: list[str]
    ending: list[str]
    so_what: list[str]


def _p(pvalue: float) -> str:
    return f"(p = {write_pvalue(pvalue)})"


def _is_negative(found: Findings) -> bool:
    return found.verdict.startswith("negative")


def _against_the_move(found: Findings) -> bool:
    """Tell whether a bubble goes the other way than the price's larger move."""
    return found.bubble and _is_negative(found) != (found.move.change < 0)


def _headline(found: Findings, times: TimeFormat) -> str:
    what = "no evidence of a bubble"
    if found.bubble:
        strength = "strong" if found.pvalue <= STRONG else "moderate"
        negative = "a negative bubble, a fall that feeds on itself"
        kind = negative if _is_negative(found) else "a bubble"
        what = f"{strength} evidence of {kind}"
    if found.suspect:
        what += ", but check the prices"
    return f"{found.title} at {times.observed(found.move.end)}: {what}"


def _range(found: Findings, ending: Ending, times: TimeFormat) -> list[str]:
    first, last = times.within(ending.lower, ending.upper)
    cut_below, cut_above = ending.truncated
    earliest = f"{first} or earlier" if cut_below else first
    if cut_above:
        span = f"at any time from {earliest}; the prices set no latest date"
    else:
        span = f"on {first}" if first == last else f"between {earliest} and {last}"
    if ending.upper <= found.move.end:
        return [f"By the model, the bubble ended {span}."]
    already = ["So it may have ended already."] if ending.lower <= found.move.end else []
    return [f"The bubble may end {span}.", *already]


def _lead(found: Findings, times: TimeFormat) -> list[str]:
    if not found.bubble:
        return ["That does not rule a bubble out, because the tests often miss one."]
    subject = "The price's fall" if _is_negative(found) else "The price"
    finding = "accelerates" if found.by_acceleration else "is explosive"
    shape = "and it also oscillates"
    if found.evidence.oscillation_pvalue > LEVEL:
        shape = "but there is no evidence that it oscillates"
    opening = f"{subject} {finding}, {shape} around its trend as the bubble model expects."
    if found.ending is None:
        return [opening, "No date is offered for its end."]
    return [opening, *_range(found, found.ending, times)]


def _move(found: Findings, times: TimeFormat) -> list[str]:
    move = found.move
    verb, origin, side, extreme = ("rose", "low", "below", "high")
    if move.change < 0:
        verb, origin, side, extreme = ("fell", "high", "above", "low")
    start = f"{_price(move.first)} on {times.observed(move.start)}"
    start = f"{start}, where the fitted period begins," if move.whole else f"a {origin} of {start}"
    sentences = [f"The price {verb} {share(move.change)}, from {start} to {_price(move.last)}."]
    if move.furthest == move.last:
        return [*sentences, f"That is the {extreme} of this move."]
    gap, when = share(move.last / move.furthest - 1), times.observed(move.turn)
    sentences.append(f"That is {gap} {side} the {extreme} of {when}.")
    if _against_the_move(found):
        sentences.append("The verdict concerns a move in the other direction.")
    return sentences


def _acceleration(found: Findings, times: TimeFormat) -> str:
    test, history = found.evidence.tests.acceleration, found.evidence.history
    if not found.by_acceleration:
        return f"The price does not accelerate by more than chance explains {_p(test.pvalue)}."
    change = history.iloc[-1] / history.loc[test.start] - 1
    moved = f"{'risen' if change >= 0 else 'fallen'} {share(change)}"
    since = times.observed(test.start)
    return (
        f"The price accelerates by more than chance explains {_p(test.pvalue)}. "
        f"That is clearest in the period since {since}, in which it has {moved}."
    )


def _explosion(found: Findings, times: TimeFormat) -> str:
    tests = found.evidence.tests
    pvalue = tests.explosive.pvalue
    lags = f" with {counted(tests.lags, 'lag')}" if tests.lags else ""
    subject = f"A second test (GSADF{lags}) looks for a move that feeds on itself. It"
    if pvalue > LEVEL:
        return f"{subject} finds no explosive move {_p(pvalue)}."
    if not found.by_gsadf:
        return f"{subject} finds an explosive move {_p(pvalue)}, but none that is under way."
    start, direction = tests.ongoing[["start", "direction"]].iloc[0]
    move, since = "rise" if direction == "up" else "fall", times.observed(start)
    return f"{subject} finds an explosive {move} {_p(pvalue)}, under way since {since}."


def _tests(found: Findings, times: TimeFormat) -> list[str]:
    sentences = [_acceleration(found, times), _explosion(found, times)]
    if not found.bubble:
        return sentences
    pvalue = found.evidence.oscillation_pvalue
    gain = "more" if pvalue <= LEVEL else "no more"
    finding = f"The model's oscillations improve its fit by {gain} than chance explains"
    return [*sentences, f"{finding} {_p(pvalue)}."]


def _earlier(found: Findings, times: TimeFormat) -> str:
    earlier_end = found.evidence.history.index[-1 - EARLIER]
    when = f"On {times.observed(earlier_end)}, {EARLIER} observations earlier,"
    if found.earlier_verdict == NOT_EXAMINED:
        return f"{when} there were too few price changes for a verdict."
    if found.earlier_verdict == found.verdict:
        return f"{when} the verdict was the same."
    if found.earlier_verdict == NO_EVIDENCE:
        return f"{when} there was no evidence of a bubble."
    return f"{when} there was evidence of a {found.earlier_verdict}."


def _persistence(found: Findings, times: TimeFormat) -> list[str]:
    if not found.by_acceleration:
        return []
    past = persistence_of(found.evidence)
    dates = "every date" if past.unbroken else "most dates"
    since = times.observed(past.since) + (", the earliest of them" if past.from_the_first else "")
    spell = f"The acceleration could be seen at {dates} checked since {since}."
    if past.since == found.move.end:
        spell = "The acceleration has only just appeared, and may not last."
    if past.rejections == past.latest:
        return [spell]
    return [spell, f"It could be seen at {past.rejections} of the last {past.latest} observations."]


def _ending(found: Findings, times: TimeFormat) -> list[str]:
    if not found.bubble:
        return []
    count = len(found.window_sizes)
    fitted = f"To date the end, the model was fitted to {count} recent periods of different length."
    if (ending := found.ending) is None:
        return [fitted, "No date suits half of them, so no single bubble describes them all."]
    gaps = ", and not every date within it does" if len(ending.segments) > 1 else ""
    sentences = [fitted, f"The range spans the dates that suit at least half of them{gaps}."]
    if ending.truncated[1]:
        sentences.append(f"No date after {times.within(ending.lower, ending.upper)[1]} was tried.")
    if ending.scenarios["on_edge"].iloc[0]:
        return [*sentences, "The best fit is at an end of the dates tried, so it is no estimate."]
    likeliest = f"The likeliest single date is {times.nearest(ending.likeliest)}"
    return [*sentences, f"{likeliest}, which is far less reliable than the range."]


def _so_what(found: Findings, past: Outcomes) -> list[str]:
    lower, upper = past.difference
    if lower > 0:
        worth = "So after such a move, a bubble has meant more risk."
    elif upper < 0:
        worth = "So after such a move, a bubble has meant less risk."
    else:
        worth = "That difference may be chance: finding a bubble has not helped to foresee a loss."
    alike = found.bubble and not _against_the_move(found)
    with_it, without_it = (", as here", "") if alike else ("", ", as here")
    return [
        f"After {past.move}, how often has a price lost 40% from a high within two years?",
        f"In the history of 73 assets, in {past.after_move.share:.0%} of cases, against "
        f"{past.ordinary.share:.0%} after an ordinary date.",
        f"The share was {past.with_verdict.share:.0%} where this report called the move a bubble"
        f"{with_it}, and {past.without_verdict.share:.0%} where it did not{without_it}.",
        worth,
    ]


def warnings_shown(found: Findings) -> list[str]:
    """Return the first few warnings."""
    return first_few([warning.text for warning in found.warnings])


def story(found: Findings) -> Story:
    """Put one asset's findings into words."""
    times = TimeFormat(found.times)
    outcomes = None if found.suspect else found.outcomes
    return Story(
        headline=_headline(found, times),
        warnings=warnings_shown(found),
        lead=_lead(found, times),
        move=_move(found, times),
        tests=_tests(found, times),
        through_time=[*_persistence(found, times), _earlier(found, times)],
        ending=_ending(found, times),
        so_what=[] if outcomes is None else _so_what(found, outcomes),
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
        told.ending if found.ending is None else [*told.ending, DISCLAIMER],
        told.so_what,
        found.notes,
    ]
    return "\n\n".join(paragraph(*sentences) for sentences in paragraphs if sentences)
