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
from .assets import NARWHALS, IndexTime, longest_window
from .findings import BOUNDS, Ending, Evidence, Findings, filter_for, latest_move
from .outcomes import Outcomes
from .prose import ABOUT_PVALUES, Story, TimeFormat, story
from .rule import EARLIER, NOT_EXAMINED, lags_for

NO_PICTURES = "The pictures need matplotlib: install lppls_sm with its `plot` extra."
#: So that a page of many assets stays small enough to mail, only the first few have pictures.
MOST_PICTURED, MOST_DESCRIBED = 5, 20
_MOST_SCENARIOS = 5


def _time_code(time: IndexTime) -> str:
    return f"pd.Timestamp({str(time)!r})" if isinstance(time, pd.Timestamp) else repr(float(time))


def _verdict_lines(evidence: Evidence, earlier_verdict: str) -> list[str]:
    history, earlier = evidence.history, evidence.history.iloc[:-EARLIER]
    dates = evidence.spaced_dates
    lines = [
        "",
        "# The verdict, and the evidence through time",
        "test = lp.acceleration_test(np.log(history))",
        f"explosive = lp.gsadf(np.log(recent), lags={evidence.tests.lags}, stop_early=True)",
        f"in_full = lp.gsadf(np.log(recent), lags={evidence.tests.lags})  # for the picture",
        "print(test.pvalue, test.direction, test.start, explosive.pvalue, in_full.episodes())",
        f"dates = history.index[{dates.start}::{dates.step}].union(history.index[-{EARLIER}:])",
        "past = test.history(dates)",
    ]
    if earlier_verdict == NOT_EXAMINED:
        return lines
    window = f"{-len(longest_window(earlier)) - EARLIER}:{len(earlier) - len(history)}"
    return [
        *lines,
        f"earlier = lp.gsadf(np.log(history.iloc[{window}]), lags={lags_for(earlier)})",
        f"print(past, test.history(history.index[-{EARLIER + 1}]), earlier, earlier.episodes())",
    ]


def _model_lines(evidence: Evidence) -> list[str]:
    design, tests = evidence.design, evidence.tests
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
    if tests.direction is None:
        return lines
    sign = filter_for(tests.verdict).bubble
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
    evidence, code = found.evidence, found.code
    history, move = evidence.history, latest_move(evidence.history)
    extreme = "idxmin" if move.iloc[-1] >= move.iloc[0] else "idxmax"
    lines = [
        *(["import narwhals as nw"] if NARWHALS in code else []),
        "import numpy as np",
        "import pandas as pd",
        "import lppls_sm as lp",
        "",
        "# prices is your Series" if code == "prices" else f"prices = {code}",
        f"history = prices[prices.index <= {_time_code(history.index[-1])}]",
        f"history = history.dropna().sort_index().iloc[-{len(history)}:].astype(float)",
        f"recent = history.iloc[-{evidence.design.nobs}:]",
        "",
        "# What the price did",
        f"move = recent.loc[recent.{extreme}():]",
        "print(move.iloc[-1] / move.iloc[0] - 1, move.iloc[-1] / move.agg(['min', 'max']) - 1)",
        *_verdict_lines(evidence, found.earlier_verdict),
        *_model_lines(evidence),
    ]
    return "\n".join(lines)


def _scenarios(ending: Ending, times: TimeFormat) -> Table:
    shown = ending.scenarios.head(_MOST_SCENARIOS)
    rows = [
        [
            times.nearest(row.tc) + (" (edge)" if row.on_edge else ""),
            f"{row.relative:.2f}",
            yes_no(row.qualified),
        ]
        for row in shown.itertuples()
    ]
    title = "Scenarios"
    if len(shown) < len(ending.scenarios):
        title += f", the first {len(shown)} of {len(ending.scenarios)}"
    return Table(title, ["end", "relative likelihood", "typical shape"], rows)


def _outcomes(past: Outcomes) -> Table:
    frequencies = {
        "at any date": past.ordinary,
        f"after {past.move}, without the verdict": past.without_verdict,
        f"after {past.move}, with the verdict": past.with_verdict,
    }
    rows = [[when, f"{one.dates:,}", f"{one.share:.0%}"] for when, one in frequencies.items()]
    return Table("", ["", "past dates", "a 40% drawdown followed"], rows)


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

        pictures = pictures_of(found.evidence)
    return Article(found.name, story(found), pictures, _recipe(found))


def articles(
    findings: Mapping[str, Findings],
    table: pd.DataFrame | None,
    n_jobs: int | None,
    progress: bool | None,
) -> list[Article]:
    """Describe the only asset or, if a `table` ranks several, the first ones."""
    if not (drawn := find_spec("matplotlib") is not None):
        warn_about_data(NO_PICTURES)
    if table is None:
        return [_article(found, drawn) for found in findings.values()]
    first = table.index[: min(MOST_DESCRIBED, len(findings))]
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
    opening: dict[str, object] = {"headline": articles[0].story.headline}
    if table is not None:
        opening = {
            "headline": ranking.headline(findings, table),
            "ranking": ranking.ranking_table(findings, table),
            "problems": ranking.problems(table),
            "remarks": ranking.remarks(findings),
            "survives": table["survives"].to_dict(),
            "adjusted": ranking.ADJUSTED,
        }
    return templates.get_template("page.html" if whole else "body.html").render(
        opening,
        articles=articles,
        findings=findings,
        time_format=TimeFormat,
        scenario_table=_scenarios,
        outcome_table=_outcomes,
        several=table is not None,
        examined=len(findings),
        pictured=sum(bool(article.pictures) for article in articles),
        disclaimer=DISCLAIMER,
        about_pvalues=ABOUT_PVALUES,
        no_pictures=NO_PICTURES,
        version=__version__,
    )
