"""The report as one page, with its style, its pictures and the lines that reproduce it."""

import re
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from typing import NamedTuple

import jinja2
import pandas as pd
from markupsafe import Markup, escape

from .._checks import require_matplotlib, warn_about_data
from .._display.tables import Table
from .._display.text import DISCLAIMER, yes_no
from .._parallel import run
from .._version import __version__
from . import ranking
from .assets import IndexTime
from .findings import BOUNDS, Evidence, Findings, filter_for
from .prose import ABOUT_PVALUES, Story, TimeFormat, story
from .risk import spacing_of
from .rule import UNDER_WAY

NO_PICTURES = "The pictures need matplotlib: install lppls_sm with its `plot` extra."
#: So that a page of many assets stays small enough to mail, only its first bubbles are described.
MOST_PICTURED, MOST_DESCRIBED = 5, 20
_MOST_SCENARIOS = 5


def _time_code(time: IndexTime) -> str:
    return f"pd.Timestamp({str(time)!r})" if isinstance(time, pd.Timestamp) else repr(float(time))


def _verdict_lines(evidence: Evidence) -> list[str]:
    dates = evidence.spaced_dates
    return [
        "",
        "# The verdict, and the evidence through time",
        "test = lp.acceleration_test(np.log(history))",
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
        "scales = lp.MultiScaleAnalysis(",
        f"    history, windows={design.windows},",
        f"    horizon={design.horizon}, bounds={BOUNDS},",
        f"    clock={design.clock!r}, errors='robust',",
        ").fit()",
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
        f"verdicts = lp.report(history).history([{checked}])",
        *_risk_lines(found),
        *_model_lines(evidence),
    ]
    return "\n".join(lines)


def _scenarios(found: Findings) -> Table | None:
    """List the ends that fit best after the likeliest, which the sentences name."""
    if (ending := found.forecast.ending) is None:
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
    """What the page shows of one asset, besides its findings."""

    name: str
    story: Story
    pictures: Mapping[str, str]
    recipe: str


def _article(found: Findings, pictured: bool) -> Article:
    pictures = {}
    if pictured:
        require_matplotlib()
        from .plots import pictures_of

        pictures = pictures_of(found)
    return Article(found.source.name, story(found), pictures, _recipe(found))


def articles(
    findings: Mapping[str, Findings],
    table: pd.DataFrame | None,
    n_jobs: int | None,
    progress: bool | None,
) -> list[Article]:
    """Describe the only asset or, if a `table` ranks several, the first bubbles."""
    if not (drawn := find_spec("matplotlib") is not None):
        warn_about_data(NO_PICTURES)
    if table is None:
        return [_article(found, drawn) for found in findings.values()]
    first = table.index[table["phase"] != ""][:MOST_DESCRIBED]
    tasks = [(findings[name], drawn and place < MOST_PICTURED) for place, name in enumerate(first)]
    return list(run(_article, tasks, n_jobs, progress, "descriptions"))


def _unbroken(text: str) -> Markup:
    """Escape text, and keep each date in it on one line."""
    return Markup(re.sub(r"\d{4}-\d\d-\d\d", r"<time>\g<0></time>", str(escape(text))))


def render(
    findings: Mapping[str, Findings],
    table: pd.DataFrame | None,
    articles: Sequence[Article],
    whole: bool,
) -> str:
    """Return a `whole` document, or else a fragment for a notebook.

    The `table` ranks the assets, if there are several.
    """
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["unbroken"] = _unbroken
    if table is None:
        opening: dict[str, object] = {"headline": articles[0].story.headline}
    else:
        headline, *caveats = ranking.headline(findings, table)
        opening = {
            "headline": headline,
            "caveats": caveats,
            "news": ranking.news(findings, table),
            "bubbles": int((table["phase"] != "").sum()),
            "ranking": ranking.ranking_table(findings, table),
            "problems": ranking.problems(table),
            "remarks": ranking.remarks(findings),
            "survives": table["survives"].to_dict(),
            "legend": ranking.LEGEND,
        }
    return templates.get_template("page.html" if whole else "body.html").render(
        opening,
        articles=articles,
        findings=findings,
        time_format=TimeFormat,
        scenario_table=_scenarios,
        several=table is not None,
        examined=len(findings),
        pictured=sum(bool(article.pictures) for article in articles),
        disclaimer=DISCLAIMER,
        about_pvalues=ABOUT_PVALUES,
        no_pictures=NO_PICTURES,
        version=__version__,
    )
