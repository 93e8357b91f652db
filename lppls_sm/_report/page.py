"""The report as one page, with its style, its pictures and the lines that reproduce it."""

import re
from collections.abc import Mapping
from importlib.util import find_spec
from typing import NamedTuple

import jinja2
import numpy as np
import pandas as pd
from markupsafe import Markup, escape

from .._checks import warn_about_data
from .._display.tables import Table
from .._display.text import DISCLAIMER, yes_no
from .._version import __version__
from .assets import IndexTime
from .findings import BOUNDS, Evidence, Findings, filter_for
from .overview import Overview
from .prose import ABOUT_PVALUES, Story, TimeFormat, story
from .risk import spacing_of
from .rule import UNDER_WAY

NO_PICTURES = "The pictures need matplotlib: install lppls_sm with its `plot` extra."
#: So that a page of many assets stays short, it shows this many bubbles and folds the rest away.
MOST_FLAGGED = 16
# It shows this many large moves that do not accelerate.
_MOST_LARGE = 6
_CHART_POINTS = 150
_MOST_SCENARIOS = 5


def _time_code(time: IndexTime) -> str:
    return f"pd.Timestamp({str(time)!r})" if isinstance(time, pd.Timestamp) else repr(float(time))


def _verdict_lines(evidence: Evidence) -> list[str]:
    dates = evidence.spaced_dates
    return [
        "",
        "# The verdict, and the evidence through time",
        f"test = lp.acceleration_test(np.log(history), min_move={evidence.floor.deviations})",
        f"explosive = lp.gsadf(np.log(recent), lags={evidence.lags}, stop_early=True)",
        f"in_full = lp.gsadf(np.log(recent), lags={evidence.lags})  # for the picture",
        "print(test.pvalue, test.direction, test.start, explosive.pvalue, in_full.episodes())",
        f"past = test.history(history.index[{dates.start}::{dates.step}])",
    ]


def _risk_lines(found: Findings) -> list[str]:
    if (spacing := spacing_of(found.times)) is None or found.suspect:
        return []
    return [
        "",
        "# The volatility",
        f"logs = np.log(history.iloc[-{spacing.long + 1}:])",
        "years = (logs.index[-1] - logs.index[0]) / pd.Timedelta(days=365.25)",
        f"variance = (logs.diff().var() + logs.diff().iloc[-{spacing.short}:].var()) / 2",
        "volatility = np.sqrt(variance * (len(logs) - 1) / years)",
    ]


def _model_lines(evidence: Evidence) -> list[str]:
    design = evidence.design
    lines = [
        "",
        "# The model",
        "design = dict(",
        f"    windows={design.windows},",
        f"    horizon={design.horizon}, bounds={BOUNDS},",
        f"    clock={design.clock!r}, errors='robust',",
        ")",
        "scales = lp.MultiScaleAnalysis(history, **design).fit()",
        "walk = scales.lr_test(stop_early=True)",
        "print(walk.pvalue)",
    ]
    if evidence.phase != UNDER_WAY:
        return lines
    sign = filter_for(evidence.verdict).bubble
    return [
        *lines,
        "oscillation = scales.lr_test(lp.PowerLawModel, stop_early=True)",
        "vote = scales.likelihood_interval()",
        f"cells = scales.to_frame(constraints=lp.Constraints(bubble={sign!r}))",
        "cells['share'] = cells['relative'] / cells.groupby('window')['relative'].transform('sum')",
        "average = cells.groupby('tc')[['share', 'qualified']].mean()",
        "print(oscillation.pvalue, vote, average[[tc in vote for tc in average.index]])",
        "integrated = lp.MultiScaleAnalysis(history, inference='integrated', **design).fit()",
        "print(integrated.likelihood_interval())  # which must have a latest date too",
    ]


def _recipe(found: Findings) -> str:
    """Write the Python that reproduces the numbers: the calls of the evidence, with arguments."""
    evidence, code, move = found.evidence, found.source.code, found.evidence.move
    history, dates = evidence.history, [found.end, found.earlier.time, found.flagged_since]
    checked = ", ".join(map(_time_code, sorted({date for date in dates if date is not None})))
    lines = [
        "import numpy as np",
        "import pandas as pd",
        "import lppls_sm as lp",
        "",
        "# prices is your Series" if code == "prices" else f"prices = {code}",
        f"history = prices[prices.index <= {_time_code(history.index[-1])}]",
        f"history = history.dropna().sort_index().iloc[-{len(history)}:].astype(float)",
        f"recent = history.iloc[-{len(found.times)}:]",
        "",
        "# What the price did",
        f"move = history.iloc[-{len(move.prices)}:]",
        f"first, turn, last = move.iloc[0], move.loc[{_time_code(move.turn)}], move.iloc[-1]",
        "print(first, turn, last, last / first - 1, turn / first - 1, last / turn - 1)",
        *_verdict_lines(evidence),
        f"verdicts = lp.report(history, loss={found.loss}).history([{checked}])",
        *_risk_lines(found),
        *_model_lines(evidence),
    ]
    return "\n".join(lines)


def _scenarios(found: Findings) -> Table | None:
    """List the ends that fit best after the likeliest, which the sentences name."""
    if (ending := found.stated.ending) is None:
        return None
    times, others = TimeFormat(found.times), ending.scenarios.iloc[1:]
    rows = [
        [
            times.nearest(row.tc) + (" (edge)" if row.on_edge else ""),
            f"{min(row.relative, 0.99):.2f}",
            yes_no(row.qualified),
        ]
        for row in others.itertuples()
        if found.is_open(row.tc)
    ]
    title = "Other scenarios"
    if len(rows) > _MOST_SCENARIOS:
        title += f", the first {_MOST_SCENARIOS} of {len(rows)}"
    header = ["end", "relative likelihood", "typical shape"]
    return Table(title, header, rows[:_MOST_SCENARIOS]) if rows else None


class Article(NamedTuple):
    """What an earlier release kept of a page. A report that it pickled may still name this."""

    name: str
    story: Story
    pictures: Mapping[str, str]
    recipe: str


class Page(NamedTuple):
    """A page as a whole `document`, and as a `fragment` for a notebook."""

    document: str
    fragment: str


def _can_draw() -> bool:
    if not (drawn := find_spec("matplotlib") is not None):
        warn_about_data(NO_PICTURES)
    return drawn


def _unbroken(text: str) -> Markup:
    """Escape text, and keep each date in it on one line."""
    return Markup(re.sub(r"\d{4}-\d\d-\d\d", r"<time>\g<0></time>", str(escape(text))))


def _rendered(template: str, headline: str, **values: object) -> Page:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["unbroken"] = _unbroken
    templates.globals.update(
        recipe=_recipe, disclaimer=DISCLAIMER, no_pictures=NO_PICTURES, version=__version__
    )
    fragment = templates.get_template(template).render(values, headline=headline)
    document = templates.get_template("page.html").render(headline=headline, body=Markup(fragment))
    return Page(document, fragment)


def page_of_one(found: Findings) -> Page:
    """Describe one asset in full."""
    told, pictures = story(found), {}
    if _can_draw():
        from .plots import pictures_of

        pictures = pictures_of(found)
    return _rendered(
        "asset.html",
        told.headline,
        found=found,
        story=told,
        pictures=pictures,
        last=TimeFormat(found.times).observed(found.end),
        scenarios=_scenarios(found),
        about_pvalues=ABOUT_PVALUES,
    )


def _small_chart(found: Findings) -> dict[str, str]:
    """Return the points of two lines in a box of 100 by 40: the log prices, and their move."""
    prices, start = found.evidence.shown, found.evidence.move.start
    move_starts, heights = prices.index.get_loc(start), np.log(prices.to_numpy())
    heights = 39 - 38 * (heights - heights.min()) / np.ptp(heights)
    rows = np.union1d(np.linspace(0, len(prices) - 1, _CHART_POINTS).astype(int), [move_starts])
    parts = {"before": rows[rows <= move_starts], "move": rows[rows >= move_starts]}
    return {
        name: " ".join(f"{100 * row / rows[-1]:.1f},{heights[row]:.1f}" for row in part)
        for name, part in parts.items()
    }


def page_of_several(findings: Mapping[str, Findings], table: pd.DataFrame) -> Page:
    """Show what a ranking found, and fold away how."""
    overview, picture = Overview(findings, table), ""
    if _can_draw():
        from .plots import picture_of_all

        picture = picture_of_all(overview.ranked)
    headline, *caveats = overview.headline()
    return _rendered(
        "ranking.html",
        headline,
        overview=overview,
        caveats=caveats,
        picture=picture,
        small_chart=_small_chart,
        most_flagged=MOST_FLAGGED,
        most_large=_MOST_LARGE,
    )
