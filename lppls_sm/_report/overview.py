"""A ranking of several assets in words and tables, which its text and its page share."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._checks import counted, show
from .._display.tables import Table
from .._display.text import one_line, percent, write_pvalue, yes_no
from .assets import latest_time
from .findings import DROPPED, FLAGGED, RESUMED, Findings
from .prose import (
    TimeFormat,
    chance,
    distance,
    no_risk,
    paragraph,
    share,
    warnings_shown,
    when_it_may_end,
)
from .rule import EARLIER, LARGE_MOVE, LEVEL, NOT_EXAMINED, REVERSED, UNDER_WAY

_MOST_NAMED = 3
_ABOUT_COLUMNS = (
    "The move runs from 'since' to the last price. For a bubble it is the one that was tested, and "
    "otherwise that from the recent low or high. It is large if it is 10% or more and also two "
    "standard deviations, or if it is a rise by half or a fall by a third. The next column is the "
    "distance from the high of a rise, or from the low of a fall. The volatility is per year."
)
_ABOUT_PVALUES = (
    "Each p says how often chance alone would give as strong a result. The adjusted one allows for "
    "the number of assets that have prices (Holm's method), and a bubble 'survives' if that is "
    "0.05 or less. Larger values are rough, and an acceleration p of 1 means that no move was "
    "large enough, for its volatility, to be tested. A small p gives no verdict if the move is "
    "under 10%, or if GSADF's explosive move is over. 'Earlier' is the verdict at the date of "
    "comparison, if it was another."
)


def _signed(change: float) -> str:
    return ("+" if change > 0 else "-" if change < 0 else "") + share(change)


def _news_line(found: Findings) -> str:
    assert found.news is not None
    change, since = found.news.change, TimeFormat(found.times).observed(found.news.since)
    was = "was " if change == DROPPED else ""
    flagged = "flagged again" if change in (REVERSED, RESUMED) and found.has_lapsed else "flagged"
    line = f"{found.title}, {was}a {found.news.verdict} {flagged} since {since}"
    if change == FLAGGED and found.phase == REVERSED:
        line += " and already reversed"
    if found.evidence.move.retreat:
        line += f", now {distance(found)}"
    return f"{line}, but check the prices" if found.suspect else line


@dataclass
class Overview:
    """The `findings` of the assets that were examined, and the `table` that ranks all."""

    findings: Mapping[str, Findings]
    table: pd.DataFrame

    about_columns, about_pvalues = _ABOUT_COLUMNS, _ABOUT_PVALUES

    @cached_property
    def ranked(self) -> list[Findings]:
        """The assets that were examined, in the order of the table."""
        return [self.findings[name] for name in self.table.index if name in self.findings]

    @cached_property
    def themes(self) -> list[list[Findings]]:
        """The flagged assets that count, by theme."""
        groups = self.table[self.table["theme"] != ""].groupby("theme", sort=False)
        return [[self.findings[name] for name in rows.index] for _, rows in groups]

    @property
    def large_moves(self) -> list[Findings]:
        """The assets with prices whose move is large, and no bubble; the largest first."""
        return [one for one in self.ranked if one.evidence.reason == LARGE_MOVE and not one.ended]

    @property
    def problems(self) -> dict[str, str]:
        """Why each asset that was not examined was not."""
        return self.table.loc[self.table["verdict"] == NOT_EXAMINED, "status"].to_dict()

    def _last_time(self) -> str:
        dated = [one for one in self.ranked if isinstance(one.times, pd.DatetimeIndex)]
        last = max(dated or self.ranked, key=lambda one: latest_time([one.times]) or one.end)
        return TimeFormat(last.times).observed(last.end)

    def headline(self) -> list[str]:
        """Count the bubbles among the assets that still have prices, and say what chance gives."""
        current = [found for found in self.ranked if not found.ended]
        assets, date = counted(len(current), "asset"), f"(prices to {self._last_time()})"
        others = {
            "whose prices have ended": len(self.findings) - len(current),
            "that could not be examined": len(self.problems),
        }
        left_out = " or ".join(f"{count} {which}" for which, count in others.items() if count)
        uncounted = [f"That does not count {left_out}"] if left_out else []
        if not current:
            return [f"No asset still has prices {date}"]
        if not (flagged := [found for found in current if found.bubble]):
            return [f"No evidence of a bubble among {assets} {date}", *uncounted]
        phases = Counter(found.phase for found in flagged)
        split = " and ".join(f"{count} {phase}" for phase, count in phases.items())
        themes, expected = counted(len(self.themes), "theme"), LEVEL * len(current)
        doubt = ", but check the prices" if any(found.suspect for found in flagged) else ""
        opening = f"Evidence of a bubble in {len(flagged)} of {assets}"
        survive = self.table["survives"].sum() or "none, so all may be chance"
        return [
            f"{opening}: {split}, in {themes} {date}{doubt}",
            f"Among {assets}, chance alone would flag about {expected:.{int(expected < 1)}f}. "
            f"After allowing for that, the evidence holds for {survive}",
            *uncounted,
        ]

    def news(self) -> tuple[str, dict[str, list[str]]]:
        """Return a title, and by each kind of news the assets that it concerns."""
        titles = {
            change.capitalize(): [
                x.title for x in self.ranked if x.news and x.news.change == change
            ]
            for change in (FLAGGED, REVERSED, RESUMED, DROPPED)
        }
        stale = [x.title for x in self.ranked if x.earlier.time == x.end and not x.ended]
        titles |= {"No new price": stale, "Not examined": list(self.problems)}
        date, found = self.ranked[0].earlier_date, {why: own for why, own in titles.items() if own}
        period = f"in the last {EARLIER} observations" if date is None else f"since {show(date)}"
        return f"New {period}" if found else f"No verdict or phase is new {period}", found

    def news_lines(self) -> list[str]:
        """Return that news in full, with a line for each asset that has changed."""
        lines = []
        for why, titles in self.news()[1].items():
            changed = [x for x in self.ranked if x.news and x.news.change == why.lower()]
            lines += [
                f"{why}: {one}." for one in [*map(_news_line, changed)] or [", ".join(titles)]
            ]
        return lines

    def sentence(self, found: Findings) -> str:
        """Describe a flagged asset, but for its name."""
        move, times = found.evidence.move, TimeFormat(found.times)
        how = "accelerating" if found.evidence.by_acceleration else "explosive"
        clauses = [f"and {how}"]
        if found.phase == REVERSED:
            clauses = [f"but has reversed to {distance(found)}"]
        if found.suspect:
            clauses.append("but check the prices")
        opening = f"is {'up' if move.rose else 'down'} {share(move.change)} since"
        text = f"{opening} {times.observed(move.start)} {', '.join(clauses)}"
        if found.stated.ending is None:
            return f"{text}."
        ending = when_it_may_end(found, found.stated.ending, times)[0]
        return f"{text}; {ending[0].lower()}{ending[1:]}"

    def cautions(self) -> list[str]:
        """Say how to read the verdicts and the risks."""
        undated = any(x.phase == UNDER_WAY and x.stated.ending is None for x in self.ranked)
        return [
            "A verdict describes past prices, and has shown no skill in forecasting falls.",
            *["Unless a date is given, the prices do not date the end of a bubble."] * undated,
            f"The risk is the chance of losing {percent(self.ranked[0].loss)} from a high within "
            "the next year, and comes from the volatility alone. Losses come together, so the "
            "risks must not be added up.",
        ]

    def _cells(self, found: Findings) -> list[str]:
        evidence, risk = found.evidence, found.risk
        finding = evidence.verdict if found.bubble else evidence.reason
        by_chance = (
            found.bubble and not found.ended and not self.table.at[found.source.name, "survives"]
        )
        notes = [*["may be chance"] * by_chance, *(one.label for one in found.warnings)]
        return [
            found.title,
            finding if found.phase in ("", UNDER_WAY) else f"{finding}, {found.phase}",
            _signed(evidence.move.change),
            TimeFormat(found.times).observed(evidence.move.start),
            _signed(evidence.move.retreat),
            "" if np.isnan(risk.volatility) else share(risk.volatility),
            "" if np.isnan(risk.chance) else chance(risk.chance),
            ", ".join(dict.fromkeys(notes)),
        ]

    def main_table(self, assets: Sequence[Findings]) -> Table:
        """Show what was found in some `assets`."""
        risk = f"risk of {percent(self.ranked[0].loss)} loss"
        header = [
            "asset",
            "finding",
            "move",
            "since",
            "from high or low",
            "volatility",
            risk,
            "notes",
        ]
        return Table("", header, [self._cells(found) for found in assets], "llrlrrrl")

    def tests_table(self) -> Table:
        """Show every asset's p-values."""
        rows, tests = [], {"acceleration": "acceleration p", "gsadf": "GSADF p"}
        for found in self.ranked:
            row, earlier = self.table.loc[found.source.name], found.earlier.verdict
            pvalues = [row[f"{test}_{kind}"] for test in tests for kind in ("pvalue", "adjusted")]
            rows.append(
                [
                    found.title,
                    TimeFormat(found.times).observed(found.end),
                    *("" if np.isnan(pvalue) else write_pvalue(pvalue) for pvalue in pvalues),
                    yes_no(row["survives"]) if found.bubble and not found.ended else "",
                    "" if earlier == row["verdict"] else earlier,
                ]
            )
        columns = [name for label in tests.values() for name in (label, "adjusted")]
        return Table("", ["asset", "at", *columns, "survives", "earlier"], rows, "llrrrrll")

    def remarks(self) -> list[str]:
        """Return why assets were not examined, and the warnings and notes; a shared one once."""
        owners: dict[str, list[str]] = {}
        for found in self.findings.values():
            for text in (*warnings_shown(found), *found.notes, *no_risk(found)):
                owners.setdefault(text, []).append(found.title)
        return [f"{name} was not examined: {why}" for name, why in self.problems.items()] + [
            f"{', '.join(own) if len(own) <= _MOST_NAMED else counted(len(own), 'asset')}: {text}"
            for text, own in owners.items()
        ]

    def as_text(self) -> str:
        """Write the whole ranking."""
        title, lines = self.news()[0], self.news_lines()
        news = [f"{title}{':' if lines else '.'}", *(one_line(f"- {line}") for line in lines)]
        themes = [
            paragraph(f"Theme {number}:", *(f"{x.title} {self.sentence(x)}" for x in theme))
            for number, theme in enumerate(self.themes, 1)
        ]
        return "\n\n".join(
            [
                "\n".join(paragraph(f"{line}.") for line in self.headline()),
                "\n".join(news),
                *themes,
                self.main_table(self.ranked).as_text(),
                paragraph(*self.cautions()),
                paragraph(self.about_columns),
                self.tests_table().as_text(),
                *map(paragraph, [self.about_pvalues, *self.remarks()]),
            ]
        )
