"""The sentences of a report on one asset."""

from typing import NamedTuple

from .._checks import counted
from .._data.suspicions import first_few
from .._display.tables import Table
from .._display.text import write_pvalue, yes_no
from .labels import Clock, price, share
from .records import (
    EARLIER,
    LEVEL,
    NO_EVIDENCE,
    NOT_EXAMINED,
    STRONG,
    Details,
    Ending,
    Findings,
    Outcomes,
    Persistence,
)

_MOST_SCENARIOS = 5
#: What the figures in brackets mean, for a reader who is no statistician.
ABOUT_PVALUES = (
    "Each p says how often chance alone would give as strong a result. "
    f"A result counts as evidence if p is {LEVEL} or less."
)


class Story(NamedTuple):
    """One asset's sentences and tables, by section. The `lead` is the answer in short."""

    headline: str
    warnings: list[str]
    lead: list[str]
    move: list[str]
    tests: list[str]
    through_time: list[str]
    ending: list[str]
    scenarios: Table | None
    so_what: list[str]
    outcomes: Table | None


def _p(pvalue: float) -> str:
    return f"(p = {write_pvalue(pvalue)})"


def _is_negative(found: Findings) -> bool:
    return found.verdict.startswith("negative")


def _against_the_move(found: Findings) -> bool:
    """Tell whether a bubble goes the other way than the price's larger move."""
    return found.bubble and _is_negative(found) != (found.move.change < 0)


def _headline(found: Findings, clock: Clock) -> str:
    what = "no evidence of a bubble"
    if found.bubble:
        strength = "strong" if found.pvalue <= STRONG else "moderate"
        negative = "a negative bubble, a fall that feeds on itself"
        kind = negative if _is_negative(found) else "a bubble"
        what = f"{strength} evidence of {kind}"
    if found.suspect:
        what += ", but check the prices"
    return f"{found.title} at {clock.observed(found.move.end)}: {what}"


def _range(found: Findings, ending: Ending, clock: Clock) -> list[str]:
    first, last = clock.within(ending.lower, ending.upper)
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


def _lead(found: Findings, details: Details, clock: Clock) -> list[str]:
    if details.oscillation_pvalue is None:
        return ["That does not rule a bubble out, because the tests often miss one."]
    subject = "The price's fall" if _is_negative(found) else "The price"
    finding = "accelerates" if found.acceleration.counts else "is explosive"
    shape = "and it also oscillates"
    if details.oscillation_pvalue > LEVEL:
        shape = "but there is no evidence that it oscillates"
    opening = f"{subject} {finding}, {shape} around its trend as the bubble model expects."
    if found.ending is None:
        return [opening, "No date is offered for its end."]
    return [opening, *_range(found, found.ending, clock)]


def _move(found: Findings, clock: Clock) -> list[str]:
    move = found.move
    verb, origin, side, extreme = ("rose", "low", "below", "high")
    if move.change < 0:
        verb, origin, side, extreme = ("fell", "high", "above", "low")
    start = f"{price(move.first)} on {clock.observed(move.start)}"
    start = f"{start}, where the fitted period begins," if move.whole else f"a {origin} of {start}"
    sentences = [f"The price {verb} {share(move.change)}, from {start} to {price(move.last)}."]
    if move.furthest == move.last:
        return [*sentences, f"That is the {extreme} of this move."]
    gap, when = share(move.last / move.furthest - 1), clock.observed(move.turn)
    sentences.append(f"That is {gap} {side} the {extreme} of {when}.")
    if _against_the_move(found):
        sentences.append("The verdict concerns a move in the other direction.")
    return sentences


def _acceleration(found: Findings, clock: Clock) -> str:
    test = found.acceleration
    if not test.counts:
        return f"The price does not accelerate by more than chance explains {_p(test.pvalue)}."
    moved = f"{'risen' if test.change >= 0 else 'fallen'} {share(test.change)}"
    since = clock.observed(test.start)
    return (
        f"The price accelerates by more than chance explains {_p(test.pvalue)}. "
        f"That is clearest in the period since {since}, in which it has {moved}."
    )


def _explosion(found: Findings, clock: Clock) -> str:
    test = found.explosion
    lags = f" with {counted(test.lags, 'lag')}" if test.lags else ""
    subject = f"A second test (GSADF{lags}) looks for a move that feeds on itself. It"
    if test.pvalue > LEVEL:
        return f"{subject} finds no explosive move {_p(test.pvalue)}."
    if not test.counts:
        return f"{subject} finds an explosive move {_p(test.pvalue)}, but none that is under way."
    move, since = "rise" if test.direction == "up" else "fall", clock.observed(test.since)
    return f"{subject} finds an explosive {move} {_p(test.pvalue)}, under way since {since}."


def _tests(found: Findings, details: Details, clock: Clock) -> list[str]:
    sentences = [_acceleration(found, clock), _explosion(found, clock)]
    if (pvalue := details.oscillation_pvalue) is None:
        return sentences
    gain = "more" if pvalue <= LEVEL else "no more"
    finding = f"The model's oscillations improve its fit by {gain} than chance explains"
    return [*sentences, f"{finding} {_p(pvalue)}."]


def _earlier(found: Findings, clock: Clock) -> str:
    when = f"On {clock.observed(found.earlier_end)}, {EARLIER} observations earlier,"
    if found.earlier_verdict == NOT_EXAMINED:
        return f"{when} there were too few price changes for a verdict."
    if found.earlier_verdict == found.verdict:
        return f"{when} the verdict was the same."
    if found.earlier_verdict == NO_EVIDENCE:
        return f"{when} there was no evidence of a bubble."
    return f"{when} there was evidence of a {found.earlier_verdict}."


def _persistence(found: Findings, past: Persistence, clock: Clock) -> list[str]:
    dates = "every date" if past.unbroken else "most dates"
    since = clock.observed(past.since) + (", the earliest of them" if past.from_the_first else "")
    spell = f"The acceleration could be seen at {dates} checked since {since}."
    if past.since == found.move.end:
        spell = "The acceleration has only just appeared, and may not last."
    if past.rejections == past.latest:
        return [spell]
    return [spell, f"It could be seen at {past.rejections} of the last {past.latest} observations."]


def _through_time(found: Findings, details: Details, clock: Clock) -> list[str]:
    past = details.persistence
    return [*([] if past is None else _persistence(found, past, clock)), _earlier(found, clock)]


def _ending(found: Findings, clock: Clock) -> list[str]:
    if not found.bubble:
        return []
    count = len(found.window_sizes)
    fitted = f"To date the end, the model was fitted to {count} recent periods of different length."
    if (ending := found.ending) is None:
        return [fitted, "No date suits half of them, so no single bubble describes them all."]
    gaps = ", and not every date within it does" if len(ending.segments) > 1 else ""
    sentences = [fitted, f"The range spans the dates that suit at least half of them{gaps}."]
    if ending.truncated[1]:
        sentences.append(f"No date after {clock.within(ending.lower, ending.upper)[1]} was tried.")
    if ending.scenarios["on_edge"].iloc[0]:
        return [*sentences, "The best fit is at an end of the dates tried, so it is no estimate."]
    likeliest = f"The likeliest single date is {clock.nearest(ending.likeliest)}"
    return [*sentences, f"{likeliest}, which is far less reliable than the range."]


def _scenarios(ending: Ending, clock: Clock) -> Table:
    shown = ending.scenarios.head(_MOST_SCENARIOS)
    rows = [
        [
            clock.nearest(row.tc) + (" (edge)" if row.on_edge else ""),
            f"{row.relative:.2f}",
            yes_no(row.qualified),
        ]
        for row in shown.itertuples()
    ]
    title = "Scenarios"
    if len(shown) < len(ending.scenarios):
        title += f", the first {len(shown)} of {len(ending.scenarios)}"
    return Table(title, ["end", "relative likelihood", "typical shape"], rows)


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


def _outcomes(past: Outcomes) -> Table:
    frequencies = {
        "at any date": past.ordinary,
        f"after {past.move}, without the verdict": past.without_verdict,
        f"after {past.move}, with the verdict": past.with_verdict,
    }
    rows = [[when, f"{one.dates:,}", f"{one.share:.0%}"] for when, one in frequencies.items()]
    return Table("", ["", "past dates", "a 40% drawdown followed"], rows)


def warnings_shown(found: Findings) -> list[str]:
    """Return the first few warnings."""
    return first_few([warning.text for warning in found.warnings])


def story(found: Findings, details: Details) -> Story:
    """Put one asset's findings into words."""
    clock, ending = Clock(found.times), found.ending
    outcomes = None if found.suspect else found.outcomes
    return Story(
        headline=_headline(found, clock),
        warnings=warnings_shown(found),
        lead=_lead(found, details, clock),
        move=_move(found, clock),
        tests=_tests(found, details, clock),
        through_time=_through_time(found, details, clock),
        ending=_ending(found, clock),
        scenarios=None if ending is None else _scenarios(ending, clock),
        so_what=[] if outcomes is None else _so_what(found, outcomes),
        outcomes=None if outcomes is None else _outcomes(outcomes),
    )
