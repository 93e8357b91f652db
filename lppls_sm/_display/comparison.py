"""The table of several fits side by side."""

import math
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from .records import ComparedFit
from .tables import Summary, Table
from .text import DISCLAIMER, interval_pieces, number, percent, scattered_note, tc_label, yes_no

#: One fit's cells, by the name of their row; a row may take several lines.
_Cells = dict[str, list[str]]
# These rows close the parameters, whichever variants are compared.
_LAST = ("rho", "sigma2")
_KEY = (
    "Standard errors are in parentheses. A fit qualifies if the intervals of its shape reach "
    "into the filter's bounds."
)
_ROBUST_LIKELIHOOD = (
    "Robust weights are made from the prices, so a robust fit's log-likelihood and AIC compare "
    "only with those of other robust fits of the same window."
)


def _timing(fit: ComparedFit, cutoff: float) -> _Cells:
    pieces = interval_pieces(fit.interval, fit.heading.axis)
    # Each end gets a line of its own, to keep the columns narrow.
    lines = [line for piece in pieces for line in piece.replace(" to ", "\nto ").splitlines()]
    tc = tc_label(fit.tc, fit.interval, fit.heading.axis)
    return {"tc": [tc], f"{percent(cutoff)} interval": lines}


def _parameters(fit: ComparedFit) -> _Cells:
    def error(value: float) -> str:
        if math.isnan(value):
            return "none"
        return number(value) if value else "fixed"

    rows = fit.coefficients.drop(index="tc").itertuples()
    return {row.Index: [number(row.coef), f"({error(row.std_err)})"] for row in rows}


def _facts(fit: ComparedFit) -> _Cells:
    facts = {}
    if fit.damping is not None:
        facts["D"] = number(fit.damping)
    if fit.qualifies is not None:
        facts["Qualifies"] = yes_no(fit.qualifies)
    facts["Window from"], facts["Window to"] = fit.heading.axis.end_labels()
    facts |= {"Observations": str(fit.heading.nobs), "Errors": fit.heading.errors}
    facts |= {"Log-likelihood": f"{fit.criteria.llf:.2f}", "AIC": f"{fit.criteria.aic:.2f}"}
    return {name: [text] for name, text in facts.items()}


def _rows(columns: list[_Cells]) -> Iterator[Sequence[str]]:
    """Line up the cells of all fits, in the order of the fit that has the most rows."""
    names = dict.fromkeys(n for cells in sorted(columns, key=len, reverse=True) for n in cells)
    for name in [*(n for n in names if n not in _LAST), *(n for n in _LAST if n in names)]:
        yield from zip_longest([name], *(cells.get(name, []) for cells in columns), fillvalue="")


def compare(named: Sequence[tuple[str, ComparedFit]], title: str, cutoff: float) -> Summary:
    """Build the table of ``compare_fits``."""
    names, fits = zip(*named, strict=True)
    rows = [
        *_rows([_timing(fit, cutoff) for fit in fits]),
        *_rows([_parameters(fit) for fit in fits]),
        *_rows([_facts(fit) for fit in fits]),
    ]
    alike: dict[str, list[str]] = {}
    for name, fit in named:
        for sentence in fit.notes:
            alike.setdefault(sentence, []).append(name)
    notes = [_KEY, *scattered_note(rows)]
    if len(fits) > 1 and any(fit.heading.errors.endswith("robust") for fit in fits):
        notes.append(_ROBUST_LIKELIHOOD)
    notes += [f"{', '.join(names)}: {sentence}" for sentence, names in alike.items()]
    return Summary([Table(title, ["", *names], rows)], [*notes, DISCLAIMER])
