"""Several fits side by side."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest

from .._checks import probability
from .._constraints import Constraints
from .._results import LPPLSResults
from .fit_summary import DISCLAIMER
from .tables import Summary, Table, number, yes_no


def _column(
    results: LPPLSResults, cutoff: float, constraints: Constraints | str | None
) -> tuple[dict[str, list[str]], ...]:
    """Return one fit's cells by row name, for each of three groups of rows."""
    axis, estimate = results._axis, results._estimate
    pieces = results.likelihood_interval("tc", cutoff)._pieces()
    # Each end gets a line of its own, to keep the columns narrow.
    lines = [line for piece in pieces for line in piece.replace(" to ", "\nto ").splitlines()]
    timing = {"tc": [axis.label(estimate["tc_offset"])], f"{100 * cutoff:g}% interval": lines}
    errors = results._plain(warn=False).bse[1:]
    params = {
        name: [number(estimate[name]), f"({number(error)})"]
        for name, error in zip(results.model.exog_names[1:], errors, strict=True)
    }
    facts = {"D": number(estimate["D"])} if "D" in estimate else {}
    if results._filterable:
        facts["Qualifies"] = yes_no(results.qualifies(constraints))
    facts["Window from"], facts["Window to"] = axis.end_labels()
    facts |= {"Observations": str(results.nobs), "Errors": results.model.errors}
    facts |= {"Log-likelihood": f"{results.llf:.2f}", "AIC": f"{results.aic:.2f}"}
    return timing, params, {name: [text] for name, text in facts.items()}


def compare_fits(
    fits: Mapping[str, LPPLSResults] | Sequence[LPPLSResults],
    *,
    title: str = "LPPLS fits",
    cutoff: float = 0.05,
    constraints: Constraints | str | None = None,
) -> Summary:
    """Set several fits side by side, with ``tc`` as a date and its likelihood interval.

    Parameters
    ----------
    fits : dict or list of LPPLSResults
        The keys of a dict head the columns.
    title : str
    cutoff : float
        The cutoff of the likelihood intervals.
    constraints : Constraints or str, optional
        The interval-aware filter; by default the paper's.

    Returns
    -------
    Summary
        With ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``.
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
    rows = []
    for groups in zip(*(_column(fit, cutoff, constraints) for fit in fits.values()), strict=True):
        names = dict.fromkeys(
            name for group in sorted(groups, key=len, reverse=True) for name in group
        )
        for name in sorted(names, key=lambda name: {"rho": 1, "sigma2": 2}.get(name, 0)):
            cells = (group.get(name, []) for group in groups)
            rows += list(zip_longest([name], *cells, fillvalue=""))
    notes = ["Standard errors are in parentheses. The filter is the interval-aware one."]
    alike: dict[str, list[str]] = {}
    for name, fit in fits.items():
        for sentence in fit.diagnostics.values():
            alike.setdefault(sentence, []).append(str(name))
    notes += [f"{', '.join(names)}: {sentence}" for sentence, names in alike.items()]
    table = Table(str(title), ["", *map(str, fits)], rows, "l" + "r" * len(fits))
    return Summary([table], [*notes, DISCLAIMER])
