"""One table for a journal, with symbols: as LaTeX, as a Word file, and as a DataFrame."""

import re
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

import pandas as pd

from .._checks import extra
from .._data.files import atomic_write
from .._typing import Path
from .tables import Summary, Table, escape_latex, latex_tabular
from .text import one_line


class Symbol(NamedTuple):
    """How a parameter is set: in `latex`, and in Word as a `letter` with its indices."""

    latex: str
    letter: str
    subscript: str = ""
    superscript: str = ""


SYMBOLS = {
    **{letter: Symbol(letter, letter) for letter in "mABD"},
    **{f"C{i}": Symbol(f"C_{i}", "C", str(i)) for i in range(1, 10)},
    "tc": Symbol("t_c", "t", "c"),
    "omega": Symbol(r"\omega", "\N{GREEK SMALL LETTER OMEGA}"),
    "rho": Symbol(r"\rho", "\N{GREEK SMALL LETTER RHO}"),
    "nu": Symbol(r"\nu", "\N{GREEK SMALL LETTER NU}"),
    "sigma2": Symbol(r"\sigma^2", "\N{GREEK SMALL LETTER SIGMA}", superscript="2"),
}
_SIGNS = {"\N{LESS-THAN OR EQUAL TO}": r"$\leq$", "\N{GREATER-THAN OR EQUAL TO}": r"$\geq$"}
_AT_MOST, _AT_LEAST = _SIGNS
_MINUS = "\N{MINUS SIGN}"
_WORD_POINTS, _WORD_NOTE_POINTS = 9, 8


class Row(NamedTuple):
    """One quantity, with the lines of its cell for each fit.

    A row of `uncertainty`, such as ``"se"``, stands beneath the estimates of the same `name`,
    and shows only its `label`.
    """

    name: str
    cells: list[list[str]]
    symbol: Symbol | None = None
    uncertainty: str = ""
    label: str = ""


class _Cell(NamedTuple):
    """A cell's `text`. Only the signs in a `numeric` one are typeset, so that names stay text."""

    text: str = ""
    symbol: Symbol | None = None
    numeric: bool = False

    def typeset(self) -> str:
        if not self.numeric:
            return one_line(self.text)
        text = one_line(self.text).replace("<=", _AT_MOST).replace(">=", _AT_LEAST)
        return re.sub(r"(?<!\w)-(?=\d|inf)", _MINUS, text)

    def latex(self) -> str:
        if self.symbol:
            return f"${self.symbol.latex}$"
        text = escape_latex(self.typeset())
        if self.numeric:
            text = re.sub(r"(?<=\d)e\+?(-?)0*(\d+)", r"$\\times10^{\1\2}$", text)
        return text.translate(str.maketrans(_SIGNS | {_MINUS: "$-$"}))


def _grid(corner: str, fits: Sequence[str], rows: Sequence[Row], turn: bool) -> list[list[_Cell]]:
    """Lay out the header and the lines; if they `turn`, each fit is a row."""
    names = [_Cell(name) for name in fits]
    labels: list[_Cell] = []
    blocks: list[list[list[_Cell]]] = []  # by label, fit and line
    for row in rows:
        cells = [[_Cell(line, numeric=True) for line in lines] for lines in row.cells]
        if turn and row.uncertainty:
            blocks[-1] = [above + below for above, below in zip(blocks[-1], cells, strict=True)]
        else:
            labels.append(_Cell(row.label) if row.uncertainty else _Cell(row.name, row.symbol))
            blocks.append(cells)
    if turn:
        names, labels, blocks = labels, names, [list(fit) for fit in zip(*blocks, strict=True)]
    grid = [[_Cell(corner), *names]]
    for label, block in zip(labels, blocks, strict=True):
        grid += map(list, zip_longest([label], *block, fillvalue=_Cell()))
    return grid


class JournalTable(Summary):
    """A summary of one table, which also takes a caption and goes to Word and to pandas."""

    def __init__(
        self,
        title: str,
        corner: str,
        fits: Sequence[str],
        rows: Sequence[Row],
        notes: Sequence[str],
        transpose: bool,
    ) -> None:
        self._fits, self._rows, self._transpose = fits, rows, transpose
        self._grid = _grid(corner, fits, rows, transpose)
        header, *lines = ([cell.text for cell in line] for line in self._grid)
        super().__init__([Table(title, header, lines)], notes)

    def _chosen_notes(self, notes: Sequence[str] | None) -> list[str]:
        if notes is None:
            return self._notes()
        return [one_line(note) for note in ([notes] if isinstance(notes, str) else notes)]

    def as_latex(
        self,
        caption: str | None = None,
        label: str | None = None,
        notes: Sequence[str] | None = None,
    ) -> str:
        """Return LaTeX, which needs the ``booktabs`` package.

        With any argument it is a float with symbols, and with none a plain tabular.

        Parameters
        ----------
        caption : str, optional
            Plain text; by default the title.
        label : str, optional
            The key by which the paper refers to the table.
        notes : list of str, optional
            Plain text to stand in place of the table's own notes.
        """
        if caption is None and label is None and notes is None:
            return super().as_latex()
        if label is not None and not re.fullmatch(r"[\w:./+-]+", label, re.ASCII):
            raise ValueError(f"label may hold only letters, digits and _:./+-, not {label!r}")
        cells = [[cell.latex() for cell in line] for line in self._grid]
        tabular = latex_tabular(cells, "l".ljust(len(cells[0]), "r"), headed=True)
        title = escape_latex(self.tables[0].title if caption is None else one_line(caption))
        below = [escape_latex(note).replace("--", "-{}-") for note in self._chosen_notes(notes)]
        lines = [r"\begin{table}", r"\centering\small", rf"\caption{{{title}}}"]
        lines += [rf"\label{{{label}}}"] if label else []
        lines += [r"\smallskip", *tabular, r"\par\smallskip"]
        if below:
            lines += [r"\parbox{\linewidth}{\footnotesize\textit{Notes.}", *below, "}"]
        return "\n".join([*lines, r"\end{table}", ""])

    def to_docx(
        self, path: Path, caption: str | None = None, notes: Sequence[str] | None = None
    ) -> None:
        """Write a Word file that holds the table; this needs the ``docx`` extra.

        Parameters
        ----------
        path : str or path
            The file, which is replaced if it exists.
        caption : str, optional
            By default the title.
        notes : list of str, optional
            They stand in place of the table's own notes.
        """
        docx = extra("docx", "docx", "a Word table", package="python-docx")
        document, points = docx.Document(), docx.shared.Pt
        style = document.styles["Normal"]
        style.font.name, style.font.size = "Times New Roman", points(_WORD_POINTS)
        style.paragraph_format.space_after, style.paragraph_format.line_spacing = points(2), 1
        document.styles["Caption"].font.color.rgb = docx.shared.RGBColor(0, 0, 0)
        title = self.tables[0].title if caption is None else one_line(caption)
        document.add_paragraph(title, "Caption").paragraph_format.keep_with_next = True
        table, last = document.add_table(0, len(self._grid[0])), len(self._grid) - 1
        for i, line in enumerate(self._grid):
            for j, (cell, place) in enumerate(zip(line, table.add_row().cells, strict=True)):
                (paragraph,) = place.paragraphs
                paragraph.alignment = docx.enum.text.WD_ALIGN_PARAGRAPH.RIGHT if j else None
                if cell.symbol:
                    paragraph.add_run(cell.symbol.letter).italic = True
                    paragraph.add_run(cell.symbol.subscript).font.subscript = True
                    paragraph.add_run(cell.symbol.superscript).font.superscript = True
                else:
                    paragraph.add_run(cell.typeset())
                # python-docx has no interface to borders, so they are written as XML.
                sides = ["top"] * (i == 0) + ["bottom"] * (i in (0, last))
                rules = "".join(f'<w:{side} w:val="single" w:sz="6"/>' for side in sides)
                borders = f"<w:tcBorders {docx.oxml.ns.nsdecls('w')}>{rules}</w:tcBorders>"
                place._tc.get_or_add_tcPr().append(docx.oxml.parse_xml(borders))
        if below := self._chosen_notes(notes):
            run = document.add_paragraph().add_run(" ".join(["Notes.", *below]))
            run.font.size = points(_WORD_NOTE_POINTS)
        with atomic_write(path) as file:
            document.save(file)

    def to_frame(self) -> pd.DataFrame:
        """Return the cells as text, with rows such as ``m``, ``m se`` and ``m interval``."""
        names = [f"{row.name} {row.uncertainty}".rstrip() for row in self._rows]
        cells = [[" ".join(lines) for lines in row.cells] for row in self._rows]
        frame = pd.DataFrame(cells, names, list(self._fits))
        return frame.T if self._transpose else frame
