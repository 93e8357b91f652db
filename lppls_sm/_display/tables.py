"""Tables of text cells that render as text, HTML, LaTeX and CSV.

They extend statsmodels' classes, so that code written for those finds what it expects, but render
themselves: the stock ones do not escape HTML, and LaTeX only in part. Here text stays text, in
spreadsheets too. Code that must load without statsmodels imports this module where it is used.
"""

import csv
import html
import io
import textwrap
import unicodedata
from collections.abc import Sequence

import pandas as pd
from statsmodels.iolib.summary import Summary as StockSummary
from statsmodels.iolib.table import SimpleTable

from .text import NUMBER, escape_formula, one_line

_WIDTH = 78
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After a row's closing backslashes, these two would be read as its options.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}


def escape_latex(text: str) -> str:
    """Escape every character that LaTeX would interpret."""
    if NUMBER.fullmatch(text) and text.startswith("-"):
        return "$-$" + escape_latex(text[1:])
    return "".join(_LATEX.get(character, character) for character in text).replace("--", "-{}-")


def latex_tabular(cells: Sequence[Sequence[str]], align: str, headed: bool) -> list[str]:
    """Return the lines of a tabular, whose `cells` are LaTeX already."""
    rows = [" & ".join(row) + r" \\" for row in cells]
    if headed:
        rows.insert(1, r"\midrule")
    return [rf"\begin{{tabular}}{{{align}}}", r"\toprule", *rows, r"\bottomrule", r"\end{tabular}"]


def _width(text: str) -> int:
    return sum(
        2 if unicodedata.east_asian_width(c) in "WF" else not unicodedata.combining(c) for c in text
    )


def _csv(rows: Sequence[Sequence[str]]) -> str:
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(map(escape_formula, row) for row in rows)
    return out.getvalue()


class Table(SimpleTable):
    """A titled table; `align` has an ``l`` or an ``r`` for each column.

    By default the first column is set to the left, and the others to the right.
    """

    def __init__(
        self, title: str, header: Sequence[str], rows: Sequence[Sequence[str]], align: str = ""
    ) -> None:
        cells = [[one_line(cell) for cell in row] for row in (header, *rows) if row]
        super().__init__(cells, title=one_line(title))
        self._align, self._headed = align or "l".ljust(len(header), "r"), bool(header)

    def as_text(self, width: int = 0, **options: object) -> str:
        """Return plain text, at least `width` wide."""
        cells = self.data
        widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
        gaps = max(len(widths) - 1, 1)
        gap = " " * max(2, min(4, (width - sum(widths)) // gaps))
        lines = []
        for row in cells:
            padded = []
            for cell, room, side in zip(row, widths, self._align, strict=True):
                fill = " " * (room - _width(cell))
                padded.append(cell + fill if side == "l" else fill + cell)
            lines.append(gap.join(padded).rstrip())
        rule = "-" * max(width, *map(_width, lines))
        return "\n".join([self.title, rule, *lines] if self.title else lines)

    def as_html(self, **options: object) -> str:
        """Return an HTML table."""
        lines = ['<table class="simpletable" style="margin-bottom: 1em">']
        if self.title:
            lines.append(
                '<caption style="text-align: left; white-space: '
                f'nowrap"><b>{html.escape(self.title)}</b></caption>'
            )
        for i, row in enumerate(self.data):
            tag = "th" if self._headed and i == 0 else "td"
            cells = (
                f'<{tag} style="text-align: '
                f'{"left" if side == "l" else "right"}; padding: 0 0.6em">'
                f"{html.escape(cell)}</{tag}>"
                for cell, side in zip(row, self._align, strict=True)
            )
            lines.append(f"<tr>{''.join(cells)}</tr>")
        return "\n".join([*lines, "</table>"])

    def as_latex_tabular(self, center: bool = True, **options: object) -> str:
        """Return a LaTeX tabular, which needs the ``booktabs`` package."""
        cells = [[escape_latex(cell) for cell in row] for row in self.data]
        lines = latex_tabular(cells, self._align, self._headed)
        if self.title:
            lines.insert(0, rf"\textbf{{{escape_latex(self.title)}}}\\*[0.5ex]")
        return "\n".join([r"\begin{center}", *lines, r"\end{center}"] if center else lines)

    def as_csv(self, **options: object) -> str:
        """Return CSV."""
        return _csv([[self.title], *self.data] if self.title else self.data)

    def to_frame(self) -> pd.DataFrame:
        """Return the cells as text, indexed by the first column."""
        header = self.data[0] if self._headed else ["", "value"]
        rows = self.data[self._headed :]
        return pd.DataFrame([row[1:] for row in rows], [row[0] for row in rows], header[1:])


def facts_table(title: str, facts: Sequence[tuple[str, str]]) -> Table:
    """Return a table of (name, text) rows, without a header."""
    return Table(title, (), facts, "ll")


class Summary(StockSummary):
    """Tables and notes; print it, show it in Jupyter, or export it."""

    def __init__(self, tables: Sequence[Table], notes: Sequence[str]) -> None:
        super().__init__()
        self.tables = list(tables)
        self.extra_txt = "\n".join(map(one_line, notes))

    def add_extra_txt(self, etext: Sequence[str]) -> None:
        """Add notes below those that are there."""
        self.extra_txt = "\n".join([*self._notes(), *map(one_line, etext)])

    def add_text(self, string: str) -> None:
        """Add one note, as in statsmodels' ``summary2``."""
        self.add_extra_txt([string])

    def _notes(self) -> list[str]:
        return (self.extra_txt or "").splitlines()

    def as_text(self) -> str:
        """Return plain text."""
        parts = [t.as_text(_WIDTH) if isinstance(t, Table) else t.as_text() for t in self.tables]
        wrapper = textwrap.TextWrapper(_WIDTH, "* ", "  ", break_on_hyphens=False)
        notes = "\n".join(wrapper.fill(note) for note in self._notes())
        return "\n\n".join([*parts, notes] if notes else parts)

    def as_html(self) -> str:
        """Return HTML."""
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in self._notes())
        body = "\n".join([*(table.as_html() for table in self.tables), f"<ul>{notes}</ul>"])
        # The classes stop MathJax from reading dollar signs in Jupyter.
        return f'<div class="tex2jax_ignore mathjax_ignore">\n{body}\n</div>'

    def as_latex(self) -> str:
        """Return LaTeX, which needs the ``booktabs`` package."""
        notes = [rf"\noindent{{\small {escape_latex(note)}}}\par" for note in self._notes()]
        return "\n".join([*(table.as_latex_tabular() for table in self.tables), *notes]) + "\n"

    def as_csv(self) -> str:
        """Return CSV, with a blank line between tables."""
        return "\n".join([*(t.as_csv() for t in self.tables), _csv([[n] for n in self._notes()])])

    def __repr__(self) -> str:
        return self.as_text()
