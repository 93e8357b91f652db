"""The tables of a fit's summary."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from .._display.tables import Table, facts_table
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
from .constraints import (
    ANTIBUBBLE,
    NEGATIVE,
    Constraints,
    kind_of,
    ranges,
    seeks_antibubble,
)
from .fit import DEFAULT_CUTOFF, Fit
from .inference import Inference, nominal_level
from .interval_methods import QUADRATIC

_MOST_SCENARIOS = 5
_ABOUT_THE_FILTER = "The verdict is the filter's, and no test of a bubble. 'In interval' uses the "
_QUALIFIES = "Qualifies"
# On intraday data, a tc fewer than this many days away is told in hours.
_DAYS_AS_HOURS = 2


class FilterVerdict(NamedTuple):
    """The `kind` of the estimate, and whether it passes the filter as that kind."""

    kind: str
    strict: bool
    in_interval: bool
    unasked_sign: str | None  # its sign, if it passes as such but the filter asked for the other
    antibubble_sought: bool  # whether it is an antibubble, and the filter asked for one

    @property
    def unwanted_antibubble(self) -> bool:
        """Whether it is an antibubble, and the filter asked for a bubble."""
        return self.kind == ANTIBUBBLE and not self.antibubble_sought


def filter_verdict(inference: Inference, rules: Constraints | None) -> FilterVerdict | None:
    """Name the estimate, and judge it as that kind; None for a variant without B."""
    fit = inference.fit
    if "B" not in fit.estimate or rules is None:
        return None
    kind = kind_of(fit.estimate)
    sign: Literal["negative", "positive"] = "negative" if kind == NEGATIVE else "positive"
    sought = kind == ANTIBUBBLE and seeks_antibubble(rules)
    as_seen, best = rules if sought else replace(rules, bubble=sign), fit.named(fit.curve.mle)
    strict, in_interval = (
        all(met.item() for met in inference.conditions(as_seen, best, mode).values())
        for mode in ("strict", "interval")
    )
    other_sign = kind != ANTIBUBBLE and rules.bubble not in (sign, "either")
    return FilterVerdict(
        kind, strict, in_interval, sign if other_sign and in_interval else None, sought
    )


def _verdict_in_words(verdict: FilterVerdict) -> str:
    if verdict.unwanted_antibubble:
        return "antibubble: tc precedes most of the data, and marks no end"
    kind = "an antibubble, which began at tc" if verdict.antibubble_sought else f"a {verdict.kind}"
    if verdict.strict:
        return f"qualifies as {kind} (filter only)"
    if verdict.in_interval:
        return f"qualifies as {kind}, but only in interval (filter only)"
    return f"does not qualify; the nearest shape is {kind} (filter only)"


def overview(
    fit: Fit, aic: float, bic: float, verdict: FilterVerdict | None, series: str, title: str
) -> Table:
    """Say what was fitted to what, and how well."""
    axis, llf = fit.axis, fit.curve.loglike.max()
    clock = f" ({axis.clock} clock)" if axis.dated else ""
    correlation = f"lag-1 autocorrelation of residuals {fit.autocorrelation:.2f}"
    criteria = f"log-likelihood {llf:.2f}, AIC {aic:.2f}, BIC {bic:.2f}"
    rows = [
        ("Series", series),
        ("Window", f"{fit.data.sample}{clock}"),
        ("Errors", f"{fit.likelihood.label}; {correlation}"),
        ("Fit", f"{fit.likelihood.ssr_label} {number(fit.estimate['ssr'])}, {criteria}"),
    ]
    if verdict is not None:
        rows.append(("Verdict", _verdict_in_words(verdict)))
    return facts_table(title, rows)


def critical_time(inference: Inference) -> Table:
    """Give the estimate of ``tc``, and its interval."""
    fit, interval = inference.fit, inference.interval()
    axis, tc = fit.axis, fit.estimate["tc_offset"]
    amount, unit = abs(tc), axis.unit
    if unit == "days" and not axis.daily and amount < _DAYS_AS_HOURS:
        amount, unit = 24 * amount, "hours"
    side = "after" if tc >= 0 else "before"
    distance = f"{amount:.1f}" if axis.dated else f"{amount:.4g}"
    estimate = tc_label(tc, interval, axis)
    first, *more = interval_pieces(interval, axis)
    rows = [
        ("Estimate", f"{estimate} ({distance} {unit} {side} the last observation)"),
        (inference.label, first),
        *(("  and", piece) for piece in more),
        ("Searched", " to ".join(map(axis.label, fit.options.grid.values[[0, -1]]))),
    ]
    return facts_table("Critical time tc", rows)


def _filter_cell(qualified: bool, strictly: bool) -> str:
    if not qualified:
        return "fails"
    return "passes" if strictly else "in interval"


def scenarios(inference: Inference, table: pd.DataFrame) -> Table:
    """Show the likeliest rows of the `table` of scenarios."""
    fit, interval = inference.fit, inference.interval()
    shapes, count, filtered = fit.names.shape_and_damping, len(table), "qualified" in table
    header = ["tc", "likelihood", "SSR", *shapes]
    if filtered:
        header.append("filter")
    rows = []
    for row in table.head(_MOST_SCENARIOS).to_dict("records"):
        tc = tc_label(row["tc_offset"], interval, fit.axis)
        cells = [f"{tc} (edge)" if row["on_edge"] else tc, f"{row['relative']:.2f}"]
        cells += [number(row[name]) for name in ("ssr", *shapes)]
        if filtered:
            cells.append(_filter_cell(row["qualified"], row["qualified_strict"]))
        rows.append(cells)
    shown = f", first {_MOST_SCENARIOS} of {count}" if count > _MOST_SCENARIOS else ""
    if (label := fit.likelihood.ssr_label) != "SSR":
        shown += f"; {label}"
    kind = "integrated" if inference.integrated_throughout else "modified profile"
    return Table(f"Scenarios (peaks of the {kind} likelihood{shown})", header, rows)


def _requirement(lower: float, upper: float) -> str:
    """Write a range, in which the smallest float stands for a strict inequality."""
    tiny = np.finfo(float).tiny
    if np.isinf(lower):
        return "below 0" if abs(upper) <= tiny else f"at most {upper:g}"
    if np.isinf(upper):
        return "above 0" if lower == tiny else f"at least {lower:g}"
    return f"{lower:g} to {upper:g}"


def _filter_cells(
    inference: Inference, rules: Constraints, verdict: FilterVerdict | None
) -> dict[str, list[str]]:
    """Return what the filter asks of each quantity, and whether it is met in each mode."""
    fit = inference.fit
    best, required = fit.named(fit.curve.mle), ranges(rules)
    strict, lenient = (inference.conditions(rules, best, mode) for mode in ("strict", "interval"))
    if "B" in required and fit.estimate.get("m", 1.0) < 0:
        required["B"] = -required["B"][1], -required["B"][0]
    cells = {
        name: [_requirement(*required[name]), yes_no(strict[name]), yes_no(lenient[name])]
        for name in strict
    }
    if "B" in cells and verdict is not None and verdict.unwanted_antibubble:
        cells["B"][0] = "no antibubble"
    overall = (yes_no(all(met.values())) for met in (strict, lenient))
    return cells | {_QUALIFIES: ["", *overall]}


def _shape_rows(inference: Inference, name: str, tested: list[str]) -> list[list[str]]:
    """Return the rows of a shape parameter or of D; the first lacks its name and its estimate.

    The filter's second mode stands beside the interval that it judges.
    """
    fit, method, cutoff = inference
    if name not in fit.estimated_shapes:
        return [["fixed", *tested]]
    if inference.integrated_throughout:
        return [[outer_ends(inference.interval(name)), *tested]]
    ends = QUADRATIC.ends(fit, name, cutoff)
    held = "none" if ends is None else " to ".join(map(number, ends))
    if not method.holds_tc:
        return [
            [outer_ends(inference.interval(name)), *tested[:2]],
            ["  tc held", "", held, *["" for _ in tested[:2]], *tested[2:]],
        ]
    if not fit.likelihood.is_density:
        return [[held, *tested]]
    free = outer_ends(QUADRATIC.interval(fit, name, cutoff, "free"))
    return [[held, *tested], ["  tc free", "", free]]


def shape_and_filter(
    inference: Inference,
    rules: Constraints | None,
    verdict: FilterVerdict | None,
    names: Mapping[str, str],
) -> Table:
    """Show the shape parameters, the damping, and whatever else the filter tests."""
    fit, method = inference.fit, inference.method
    title, header, rows = "Shape", ["", "estimate", f"{inference.level} interval"], []
    tested = {} if rules is None else _filter_cells(inference, rules, verdict)
    for name in fit.names.shape_and_damping:
        first, *more = _shape_rows(inference, name, tested.pop(name, []))
        rows += [[names.get(name, name), number(fit.estimate[name]), *first], *more]
    for name, cells in tested.items():
        estimate = "" if name == _QUALIFIES else number(fit.estimate[name])
        rows.append([names.get(name, name), estimate, "", *cells])
    if verdict is not None and verdict.unasked_sign:
        passes = yes_no(verdict.strict), yes_no(verdict.in_interval)
        rows.append([f"  as {verdict.unasked_sign}", "", "", "", *passes])
    if rules is not None:
        title, header = "Shape and filter", [*header, "filter", "strict", "in interval"]
    rows = [row + [""] * (len(header) - len(row)) for row in rows]
    how = "tc held at its estimate" if method.holds_tc else f"{method.name} intervals"
    return Table(f"{title}, with {how}", header, rows)


def coefficients(
    fit: Fit,
    frame: pd.DataFrame,
    alpha: float,
    use_t: bool,
    names: Mapping[str, str],
    float_format: str | None,
) -> Table:
    """Show the linear coefficients and the errors' parameters, from a ``summary_frame``."""

    def write(value: float) -> str:
        return number(value) if float_format is None else float_format % value

    table, letter = frame.loc["A":], "t" if use_t else "z"
    if table["std_err"].isna().all():
        rows = [[names[name], write(value)] for name, value in table["coef"].items()]
        return Table("Coefficients", ["", "coef"], rows)
    rows, extra = [], table.loc["sigma2":].index[1:]
    for row in table.itertuples():
        untested = row.Index == "sigma2" or row.Index in extra
        test = ["", ""] if untested else [f"{row.statistic:.4g}", f"{row.pvalue:.3f}"]
        cells = [write(row.std_err), *test, write(row.ci_lower), write(row.ci_upper)]
        if row.Index in fit.extra_on_bound or (not row.std_err and row.Index in extra):
            cells = ["on bound" if row.std_err else "fixed", "", "", "", ""]
        rows.append([names[row.Index], write(row.coef), *cells])
    tails = [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    header = ["", "coef", "std err", letter, f"P>|{letter}|", *tails]
    inference = f"{fit.options.cov_type} Wald inference"
    if fit.options.cov_type == "nonrobust":
        inference = f"Wald inference under {fit.likelihood.label} errors"
    return Table(f"Coefficients ({inference})", header, rows)


def about_integration(inference: Inference) -> list[str]:
    """Say what the intervals depend on if they are integrated, and which tell little."""
    if inference.method.holds_tc:
        return []
    fit, box = inference.fit, ["tc over the horizon"]
    for name in fit.free_shapes:
        lower, upper = fit.shape_bounds(name)
        box.append(f"{name} from {lower:g} to {upper:g}")
    notes = [
        "The integrated intervals take every value that was searched as equally likely beforehand, "
        f"and depend on that choice: {', '.join(box)}."
    ]
    if wide := list(filter(inference.does_not_tell, ("tc", *fit.estimated_shapes))):
        notes.append(
            f"The data do not tell {', '.join(wide)}: most values that were searched are "
            "plausible, so the estimate means little."
        )
    return notes


def level_note(inference: Inference, vote: bool = False) -> list[str]:
    """Give the nominal level of a cutoff that names an interval, and that of a `vote` at it."""
    cutoff = inference.cutoff
    if cutoff == DEFAULT_CUTOFF or inference.fit.chose_integrated:
        return []
    note = f"The cutoff of {percent(cutoff)} gives an interval the nominal level "
    of_vote = f", and the vote {nominal_level(cutoff, vote)}" if vote else ""
    return [f"{note}{nominal_level(cutoff)}{of_vote}."]


def notes(
    inference: Inference,
    tables: Sequence[Table],
    verdict: FilterVerdict | None,
    fired: Sequence[str],
) -> list[str]:
    """Return the sentences below the `tables`, which include the diagnostics that `fired`."""
    about_sign = []
    if verdict is not None and (sign := verdict.unasked_sign):
        about_sign.append(
            f"The filter asks for the other sign. To look for {sign} bubbles, pass "
            f"constraints=Constraints(bubble='{sign}') (--bubble {sign})."
        )
    scattered = scattered_note([row for table in tables for row in table.data])
    judged = "intervals with tc held, which are the narrowest."
    if inference.integrated_throughout:
        judged = "integrated intervals, and the wider they are, the more easily they pass."
    about_filter = [] if verdict is None else [_ABOUT_THE_FILTER + judged]
    return [*about_sign, *scattered, *fired, *level_note(inference), *about_filter, DISCLAIMER]
