"""The summary of one fit."""

from collections.abc import Mapping

import numpy as np

from .._display.records import FitReport, ShapeRow, Verdict
from .._display.tables import Summary, Table, facts_table
from .._display.text import (
    DISCLAIMER,
    interval_pieces,
    number,
    outer_ends,
    percent,
    scattered_note,
    tc_label,
    yes_no,
)

_MOST_SCENARIOS = 5
# On intraday data, a tc fewer than this many days away is told in hours.
_DAYS_AS_HOURS = 2


def _verdict_in_words(verdict: Verdict) -> str:
    if verdict.kind == "antibubble" and not verdict.antibubble_sought:
        return "antibubble: tc precedes most of the data, and marks no end"
    kind = "an antibubble, which began at tc" if verdict.antibubble_sought else f"a {verdict.kind}"
    if verdict.strict:
        return f"qualifies as {kind}"
    if verdict.in_interval:
        return f"qualifies as {kind}, but only within its intervals"
    return f"does not qualify; the nearest shape is {kind}"


def _sign_note(verdict: Verdict | None) -> list[str]:
    if verdict is None or verdict.unasked_sign is None or not verdict.in_interval:
        return []
    sign = verdict.unasked_sign
    return [
        f"The filter asks for the other sign. To look for {sign} bubbles, pass "
        f"constraints=Constraints(bubble='{sign}') (--bubble {sign})."
    ]


def _overview(report: FitReport, series: str, title: str) -> Table:
    heading, fit, axis = report.heading, report.criteria, report.heading.axis
    clock = f" ({axis.clock} clock)" if axis.dated else ""
    criteria = f"log-likelihood {fit.llf:.2f}, AIC {fit.aic:.2f}, BIC {fit.bic:.2f}"
    rows = [
        ("Series", series),
        ("Window", f"{' to '.join(axis.end_labels())}, {heading.nobs} observations{clock}"),
        (
            "Errors",
            f"{heading.errors}; lag-1 autocorrelation of residuals {fit.autocorrelation:.2f}",
        ),
        ("Fit", f"SSR {number(fit.ssr)}, {criteria}"),
    ]
    if report.verdict is not None:
        rows.append(("Verdict", _verdict_in_words(report.verdict)))
    return facts_table(title, rows)


def _critical_time(report: FitReport) -> Table:
    axis = report.heading.axis
    amount, unit = abs(report.tc), axis.unit
    if unit == "days" and not axis.daily and amount < _DAYS_AS_HOURS:
        amount, unit = 24 * amount, "hours"
    side = "after" if report.tc >= 0 else "before"
    distance = f"{amount:.1f}" if axis.dated else f"{amount:.4g}"
    estimate = tc_label(report.tc, report.interval, axis)
    first, *more = interval_pieces(report.interval, axis)
    rows = [
        ("Estimate", f"{estimate} ({distance} {unit} {side} the last observation)"),
        (f"{percent(report.cutoff)} likelihood interval", first),
        *(("  and", piece) for piece in more),
        ("Searched", " to ".join(map(axis.label, report.searched))),
    ]
    return facts_table("Critical time tc", rows)


def _filter_cell(qualified: bool, strictly: bool) -> str:
    if not qualified:
        return "fails"
    return "passes" if strictly else "in interval"


def _scenarios(report: FitReport) -> Table:
    shapes, count = [row.name for row in report.shapes if row.is_shape], len(report.scenarios)
    header = ["tc", "likelihood", "SSR", *shapes]
    if report.filtered:
        header.append("filter")
    rows = []
    for row in report.scenarios.head(_MOST_SCENARIOS).to_dict("records"):
        tc = tc_label(row["tc_offset"], report.interval, report.heading.axis)
        cells = [f"{tc} (edge)" if row["on_edge"] else tc, f"{row['relative']:.2f}"]
        cells += [number(row[name]) for name in ("ssr", *shapes)]
        if report.filtered:
            cells.append(_filter_cell(row["qualified"], row["qualified_strict"]))
        rows.append(cells)
    shown = f", first {_MOST_SCENARIOS} of {count}" if count > _MOST_SCENARIOS else ""
    return Table(f"Scenarios (peaks of the modified profile likelihood{shown})", header, rows)


def _requirement(lower: float, upper: float) -> str:
    """Write a range, in which the smallest float stands for a strict inequality."""
    tiny = np.finfo(float).tiny
    if np.isinf(lower):
        return "below 0" if abs(upper) <= tiny else f"at most {upper:g}"
    if np.isinf(upper):
        return "above 0" if lower == tiny else f"at least {lower:g}"
    return f"{lower:g} to {upper:g}"


def _shape_cells(row: ShapeRow, names: Mapping[str, str], verdict: Verdict | None) -> list[str]:
    interval = "none" if row.ends is None else " to ".join(map(number, row.ends))
    if row.fixed:
        interval = "fixed"
    cells = [names.get(row.name, row.name), number(row.estimate), interval if row.is_shape else ""]
    if row.required is not None:
        unwanted = verdict and verdict.kind == "antibubble" and not verdict.antibubble_sought
        required = "no antibubble" if unwanted and row.name == "B" else _requirement(*row.required)
        cells += [required, yes_no(row.strict), yes_no(row.in_interval)]
    return cells


def _shape_and_filter(report: FitReport, names: Mapping[str, str]) -> Table:
    title, header = "Shape", ["", "estimate", f"{percent(report.cutoff)} interval"]
    rows, verdict = [], report.verdict
    for row in report.shapes:
        rows.append(_shape_cells(row, names, verdict))
        if row.free is not None:
            rows.append(["  tc free", "", outer_ends(row.free)])
    if report.filtered:
        title, header = "Shape and filter", [*header, "filter", "strict", "in interval"]
        strict = all(row.strict for row in report.shapes)
        in_interval = all(row.in_interval for row in report.shapes)
        rows.append(["Qualifies", "", "", "", yes_no(strict), yes_no(in_interval)])
        if verdict is not None and verdict.unasked_sign and verdict.in_interval:
            label = f"  as {verdict.unasked_sign}"
            rows.append([label, "", "", "", yes_no(verdict.strict), yes_no(verdict.in_interval)])
    rows = [row + [""] * (len(header) - len(row)) for row in rows]
    return Table(f"{title}, with tc held at its estimate", header, rows)


def _coefficients(report: FitReport, names: Mapping[str, str], float_format: str | None) -> Table:
    def write(value: float) -> str:
        return number(value) if float_format is None else float_format % value

    wald, letter = report.wald, "t" if report.wald.use_t else "z"
    table = wald.table.loc["A":]
    if table["std_err"].isna().all():
        rows = [[names[name], write(value)] for name, value in table["coef"].items()]
        return Table("Coefficients", ["", "coef"], rows)
    rows, extra = [], table.loc["sigma2":].index[1:]
    for row in table.itertuples():
        untested = row.Index == "sigma2" or row.Index in extra
        test = ["", ""] if untested else [f"{row.statistic:.4g}", f"{row.pvalue:.3f}"]
        cells = [write(row.std_err), *test, write(row.ci_lower), write(row.ci_upper)]
        if not row.std_err and row.Index in extra:
            cells = ["on bound", "", "", "", ""]
        rows.append([names[row.Index], write(row.coef), *cells])
    tails = [f"[{wald.alpha / 2:g}", f"{1 - wald.alpha / 2:g}]"]
    header = ["", "coef", "std err", letter, f"P>|{letter}|", *tails]
    return Table(f"Coefficients ({wald.cov_type} Wald inference)", header, rows)


def summarise(
    report: FitReport,
    yname: str | None,
    xname: list[str] | None,
    title: str | None,
    float_format: str | None,
) -> Summary:
    """Build the tables of ``LPPLSResults.summary``."""
    params = list(report.wald.table.index)
    if xname is not None and len(xname) != len(params):
        raise ValueError(f"xname must have one name for each of {params}")
    names = dict(zip(params, map(str, params if xname is None else xname), strict=True))
    series = report.heading.series if yname is None else str(yname)
    title = f"{report.heading.model} results" if title is None else str(title)
    tables = [
        _overview(report, series, title),
        _critical_time(report),
        _scenarios(report),
        _shape_and_filter(report, names),
        _coefficients(report, names, float_format),
    ]
    scattered = scattered_note([row for table in tables for row in table.data])
    return Summary(tables, [*_sign_note(report.verdict), *scattered, *report.notes, DISCLAIMER])
