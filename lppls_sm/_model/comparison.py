"""The table of several fits side by side."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest

from .._checks import probability
from .._display.records import ComparedFit
from .._display.tables import Summary, Table
from .._display.text import (
    DISCLAIMER,
    interval_pieces,
    number,
    percent,
    scattered_note,
    tc_label,
    yes_no,
)
from .._typing import Preset
from .constraints import Constraints
from .results import LPPLSResults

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


# JOINED: Several fits side by side.


def compare_fits(
    fits: Mapping[str, LPPLSResults] | Sequence[LPPLSResults],
    *,
    title: str = "LPPLS fits",
    cutoff: float = 0.05,
    constraints: Constraints | Preset | None = None,
) -> Summary:
    """Set several fits side by side, with ``tc`` as a date and its likelihood interval.

    Parameters
    ----------
    fits : dict or list of LPPLSResults
        The keys of a dict head the columns.
    title : str
        The title of the table.
    cutoff : float
        The cutoff of the likelihood intervals.
    constraints : Constraints or str, optional
        The interval-aware filter; by default the paper's.

    Returns
    -------
    Summary
        With ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``.

    Raises
    ------
    TypeError
        If `fits` is empty, or holds anything but results.

    See Also
    --------
    LPPLSResults.summary : One fit in full.

    Examples
    --------
    >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
    >>> short, long = (lp.LPPLSModel.from_prices(oil, window=days).fit() for days in (90, 180))
    >>> "90 days" in lp.compare_fits({"90 days": short, "180 days": long}).as_text()
    True
    """
    cutoff = probability("cutoff", cutoff)
    if isinstance(fits, Sequence):
        fits = {f"({i})": fit for i, fit in enumerate(fits, 1)}
    if (
        not isinstance(fits, Mapping)
        or not fits
        or not all(isinstance(f, LPPLSResults) for f in fits.values())
    ):
        raise TypeError("fits must be a list or a dict of one or more LPPLSResults")
    columns = [(str(name), fit._compared(cutoff, constraints)) for name, fit in fits.items()]
    return compare(columns, str(title), cutoff)
