"""The report as one page, with its style and its pictures inside it."""

from __future__ import annotations

import base64
import io
import re
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, NewType

import jinja2
import pandas as pd
from markupsafe import Markup, escape

from .._checks import require_matplotlib
from .._display.text import DISCLAIMER
from .._version import __version__
from . import overview
from .labels import Clock
from .prose import ABOUT_PVALUES, story
from .records import Details, Findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NO_PICTURES = "The pictures need matplotlib: install lppls_sm with its `plot` extra."
#: So that a page of many assets stays small enough to mail, only the first few have pictures.
MOST_PICTURED, MOST_DESCRIBED = 5, 20
# In inches. A narrow figure keeps its text legible on a phone.
_WIDTH, _HEIGHTS = 7.0, {"price": 3.2, "evidence": 3.8, "map": 4.4}
_DOTS_PER_INCH = 150

Drawing = Callable[["Figure"], object]


#: A picture as PNG in base 64.
Picture = NewType("Picture", str)


class Article(NamedTuple):
    """An asset that the page describes."""

    found: Findings
    details: Details
    pictures: Mapping[str, Picture]


def picture(kind: str, draw: Drawing, observed: pd.Index, tcs: pd.Index) -> Picture:
    """Let `draw` fill a figure that pyplot does not know of, over the `observed` times or `tcs`.

    It has matplotlib's default style, so that the same data gives everyone the same page.
    """
    from matplotlib import style
    from matplotlib.figure import Figure

    require_matplotlib()
    from .closures import skip_closures

    content = io.BytesIO()
    with style.context("default"):
        fig = Figure(figsize=(_WIDTH, _HEIGHTS[kind]), layout="constrained")
        draw(fig)
        skip_closures(fig, observed, tcs)
        fig.savefig(content, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    return Picture(base64.b64encode(content.getvalue()).decode())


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
    stories = [story(article.found, article.details) for article in articles]
    assets = [
        {
            "found": found,
            "story": told,
            "clock": Clock(found.times),
            "pictures": pictures,
            "by_chance": table is not None
            and found.bubble
            and not table.loc[found.name, "survives"],
        }
        for (found, _, pictures), told in zip(articles, stories, strict=True)
    ]
    opening: dict[str, object] = {"headline": stories[0].headline}
    if table is not None:
        opening = {
            "headline": overview.headline(findings, table),
            "ranking": overview.ranking_table(findings, table),
            "problems": overview.problems(table),
            "remarks": overview.remarks(findings),
            "adjusted": overview.ADJUSTED,
        }
    return templates.get_template("page.html" if whole else "body.html").render(
        opening,
        assets=assets,
        several=table is not None,
        examined=len(findings),
        pictured=sum(bool(article.pictures) for article in articles),
        disclaimer=DISCLAIMER,
        about_pvalues=ABOUT_PVALUES,
        no_pictures=NO_PICTURES,
        version=__version__,
    )
