"""The summary of one fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._constraints import Constraints
from .tables import Summary, Table, number, yes_no

if TYPE_CHECKING:
    from .._results import LPPLSResults

_MOST_SCENARIOS = 5
DISCLAIMER = "An interval describes how well the model fits. It is no promise of a crash."


def _overview(results: LPPLSResults, yname: str, title: str) -> Table:
    axis, model = results._axis, results.model
    clock = f" ({axis.clock} clock)" if axis.dated else ""
    errors = f"{model.errors}; lag-1 autocorrelation of residuals {results._autocorrelation:.2f}"
    criteria = f"log-likelihood {results.llf:.2f}, AIC {results.aic:.2f}, BIC {results.bic:.2f}"
    rows = [
        ("Series", yname),
        ("Window", f"{' to '.join(axis.end_labels())}, {results.nobs} observations{clock}"),
        ("Errors", errors),
        ("Fit", f"SSR {number(results.ssr)}, {criteria}"),
    ]
    return Table(title, (), rows, "ll")


def _critical_time(results: LPPLSResults, cutoff: float) -> Table:
    axis, grid = results._axis, results._options.grid
    offset = results._estimate["tc_offset"]
    amount, unit = abs(offset), axis.unit
    if unit == "days" and not axis.daily and amount < 2:
        amount, unit = 24 * amount, "hours"
    side = "after" if offset >= 0 else "before"
    distance = f"{amount:.1f}" if axis.dated else f"{amount:.4g}"
    pieces = results.likelihood_interval("tc", cutoff)._pieces()
    rows = [("Estimate", f"{axis.label(offset)} ({distance} {unit} {side} the last observation)")]
    rows += [(f"{100 * cutoff:g}% likelihood interval", pieces[0])]
    rows += [("  and", piece) for piece in pieces[1:]]
    rows += [("Searched", f"{axis.label(grid[0])} to {axis.label(grid[-1])}")]
    return Table("Critical time tc", (), rows, "ll")


def _shapes(results: LPPLSResults) -> list[str]:
    return [*results.model.shape_bounds, *["D"] * results.model._damped]


def _scenarios(results: LPPLSResults, cutoff: float, rules: Constraints | None) -> Table:
    frame = results.scenarios(cutoff, constraints=rules)
    header = ["tc", "likelihood", "SSR", *_shapes(results), *["filter"] * (rules is not None)]
    rows = []
    for row in frame.head(_MOST_SCENARIOS).to_dict("records"):
        cells = [results._axis.label(row["tc_offset"]) + " (edge)" * row["on_edge"]]
        cells += [f"{row['relative']:.2f}", *(number(row[n]) for n in ("ssr", *_shapes(results)))]
        if rules is not None:
            verdict = "passes" if row["qualified_strict"] else "in interval"
            cells.append(verdict if row["qualified"] else "fails")
        rows.append(cells)
    shown = f", first {_MOST_SCENARIOS} of {len(frame)}" if len(frame) > _MOST_SCENARIOS else ""
    title = f"Scenarios (peaks of the modified profile likelihood{shown})"
    return Table(title, header, rows, "l" + "r" * (len(header) - 1))


def _requirement(lower: float, upper: float) -> str:
    if np.isinf(lower):
        return "below 0" if abs(upper) < 1e-300 else f"at most {upper:g}"
    if np.isinf(upper):
        return "above 0" if 0 < lower < 1e-300 else f"at least {lower:g}"
    return f"{lower:g} to {upper:g}"


def _shape_and_filter(
    results: LPPLSResults, names: dict[str, str], cutoff: float, rules: Constraints | None
) -> Table:
    estimate, fit = results._estimate, results._named(results._best)
    modes = ("strict", "interval")
    passes = [rules._passes(fit, mode, cutoff) for mode in modes] if rules else []
    rows = []
    for name in dict.fromkeys([*_shapes(results), *(passes[0] if passes else ())]):
        interval = ""
        if name in _shapes(results):
            ends = results._quadratic(name, cutoff, None)
            interval = "none" if ends is None else " to ".join(map(number, ends))
        row = [names.get(name, name), number(estimate[name]), interval]
        if rules and name in passes[0]:
            row += [_requirement(*rules._bounds()[name]), *(yes_no(p[name][0]) for p in passes)]
        rows.append(row)
    header = ["", "estimate", f"{100 * cutoff:g}% interval"]
    if rules:
        header += ["filter", "strict", "in interval"]
        verdicts = [yes_no(all(met[0] for met in passed.values())) for passed in passes]
        rows.append(["Qualifies", "", "", "", *verdicts])
    rows = [row + [""] * (len(header) - len(row)) for row in rows]
    title = "Shape" + " and filter" * bool(rules) + ", with tc held at its estimate"
    return Table(title, header, rows, "l" + "r" * (len(header) - 1))


def _coefficients(results: LPPLSResults, names: dict[str, str], alpha: float) -> Table:
    plain = results._plain(warn=False)
    ends, letter = plain.conf_int(alpha), "t" if results.use_t else "z"
    header = [
        "",
        "coef",
        "std err",
        letter,
        f"P>|{letter}|",
        f"[{alpha / 2:g}",
        f"{1 - alpha / 2:g}]",
    ]
    rows = []
    for i, name in enumerate(results.model.exog_names):
        if i > len(results.model.shape_bounds):
            test = [f"{plain.tvalues[i]:.4g}", f"{plain.pvalues[i]:.3f}"]
            test = ["", ""] if name == "sigma2" else test
            values = map(number, (plain.params[i], plain.bse[i]))
            rows.append([names[name], *values, *test, *map(number, ends[i])])
    return Table(f"Coefficients ({results.cov_type} Wald inference)", header, rows, "lrrrrrr")


def summarise(
    results: LPPLSResults,
    yname: str | None,
    xname: list[str] | None,
    title: str | None,
    alpha: float,
    cutoff: float,
    rules: Constraints | None,
) -> Summary:
    """Build the tables of ``LPPLSResults.summary``."""
    model = results.model
    if xname is not None and len(xname) != model.nparams:
        raise ValueError(f"xname must have one name for each of {model.exog_names}")
    names = dict(
        zip(model.exog_names, map(str, model.exog_names if xname is None else xname), strict=True)
    )
    title = f"{type(model).__name__} results" if title is None else title
    tables = [
        _overview(results, str(model.endog_names if yname is None else yname), str(title)),
        _critical_time(results, cutoff),
        _scenarios(results, cutoff, rules),
        _shape_and_filter(results, names, cutoff, rules),
        _coefficients(results, names, alpha),
    ]
    return Summary(tables, [*results.diagnostics.values(), DISCLAIMER])
