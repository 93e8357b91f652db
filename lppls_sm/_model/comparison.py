"""The table of several fits side by side."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest

import pandas as pd

from .._checks import CUTOFF, chosen_cutoff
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
from .fit import Fit
from .interval_methods import MODIFIED
from .results import LPPLSResults
from .summary import level_note

#: One fit's cells, by the name of their row; a row may take several lines.
_Cells = dict[str, list[str]]
# These rows close the parameters, whichever variants are compared.
_LAST = ("rho", "sigma2")
_KEY = (
    "Standard errors are in parentheses. A fit qualifies if the intervals of its shape, with tc "
    "held, reach into the filter's bounds. That is no test of a bubble."
)
_ROBUST_LIKELIHOOD = (
    "Robust weights are made from the prices, so a robust fit's log-likelihood and AIC compare "
    "only with those of other robust fits of the same window."
)


def _timing(fit: Fit, cutoff: float) -> _Cells:
    interval = MODIFIED.of_tc(fit, cutoff)
    pieces = interval_pieces(interval, fit.axis)
    # Each end gets a line of its own, to keep the columns narrow.
    lines = [line for piece in pieces for line in piece.replace(" to ", "\nto ").splitlines()]
    tc = tc_label(fit.estimate["tc_offset"], interval, fit.axis)
    return {"tc": [tc], f"{percent(cutoff)} interval": lines}


def _parameters(coefficients: pd.DataFrame) -> _Cells:
    def error(value: float) -> str:
        if math.isnan(value):
            return "none"
        return number(value) if value else "fixed"

    rows = coefficients.drop(index="tc").itertuples()
    return {row.Index: [number(row.coef), f"({error(row.std_err)})"] for row in rows}


def _facts(results: LPPLSResults, fit: Fit, constraints: Constraints | Preset | None) -> _Cells:
    facts = {}
    if "D" in fit.estimate:
        facts["D"] = number(fit.estimate["D"])
    if fit.filter(None) is not None:
        facts["Qualifies"] = yes_no(results.qualifies(constraints))
    facts["Window from"], facts["Window to"] = fit.axis.end_labels()
    facts |= {"Observations": str(fit.nobs), "Errors": fit.likelihood.label}
    facts |= {"Log-likelihood": f"{results.llf:.2f}", "AIC": f"{results.aic:.2f}"}
    return {name: [text] for name, text in facts.items()}


def _rows(columns: list[_Cells]) -> Iterator[Sequence[str]]:
    """Line up the cells of all fits, in the order of the fit that has the most rows."""
    names = dict.fromkeys(n for cells in sorted(columns, key=len, reverse=True) for n in cells)
    for name in [*(n for n in names if n not in _LAST), *(n for n in _LAST if n in names)]:
        yield from zip_longest([name], *(cells.get(name, []) for cells in columns), fillvalue="")


def compare_fits(
    fits: Mapping[str, LPPLSResults] | Sequence[LPPLSResults],
    *,
    title: str = "LPPLS fits",
    cutoff: float = CUTOFF,
    constraints: Constraints | Preset | None = None,
    alpha: float | None = None,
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
    alpha : float, optional
        Instead of `cutoff`, the nominal error rate: 0.05 gives 95% intervals.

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
    cutoff = chosen_cutoff(cutoff, alpha)
    if isinstance(fits, Sequence):
        fits = {f"({i})": fit for i, fit in enumerate(fits, 1)}
    if (
        not isinstance(fits, Mapping)
        or not fits
        or not all(isinstance(f, LPPLSResults) for f in fits.values())
    ):
        raise TypeError("fits must be a list or a dict of one or more LPPLSResults")
    pairs = [(results, results._fit) for results in fits.values()]
    rows = [
        *_rows([_timing(fit, cutoff) for _, fit in pairs]),
        *_rows([_parameters(results._wald_table()) for results, _ in pairs]),
        *_rows([_facts(results, fit, constraints) for results, fit in pairs]),
    ]
    alike: dict[str, list[str]] = {}
    for name, results in fits.items():
        for sentence in results.diagnostics.values():
            alike.setdefault(sentence, []).append(str(name))
    notes = [_KEY, *level_note(cutoff), *scattered_note(rows)]
    if len(fits) > 1 and any(fit.likelihood.label.endswith("robust") for _, fit in pairs):
        notes.append(_ROBUST_LIKELIHOOD)
    notes += [f"{', '.join(names)}: {sentence}" for sentence, names in alike.items()]
    return Summary([Table(str(title), ["", *map(str, fits)], rows)], [*notes, DISCLAIMER])
