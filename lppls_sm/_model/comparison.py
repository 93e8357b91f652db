"""The table of several fits side by side."""

import math
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias, runtime_checkable

import pandas as pd

from .._checks import CUTOFF, Default, DefaultStr, is_number, one_of, show, whole_number
from .._display.journal import SYMBOLS, JournalTable, Row
from .._display.text import (
    DISCLAIMER,
    interval_pieces,
    mark_truncation,
    number,
    scattered_note,
    tc_label,
    write_pvalue,
    yes_no,
)
from .._hypothesis.base import BootstrapTest
from .._typing import Length, Preset, Time
from .constraints import Constraints
from .diagnostics import about_intervals
from .fit import Fit
from .inference import Inference, inference_of, nominal_alpha, nominal_level
from .interval_methods import INTEGRATED, MODIFIED, QUADRATIC
from .results import LPPLSResults
from .summary import about_integration, level_note

#: One fit's cells, by the name of their row and its kind of uncertainty, if any.
_Cells = dict[tuple[str, str], list[str]]
_Test: TypeAlias = BootstrapTest | pd.DataFrame | float | None
_Tests: TypeAlias = Mapping[str, Mapping[Hashable, _Test] | Sequence[_Test]]
# These rows close the parameters, whichever variants are compared.
_LAST = ("rho", "sigma2")
# For each value of uncertainty=, the words for its intervals.
_UNCERTAINTY = {
    "se": "modified profile (in brackets, its quadratic approximation)",
    "modified": "modified profile (for D, its quadratic approximation)",
    "integrated": "integrated likelihood",
}
_STANDARD_ERRORS = DefaultStr("se")
_WALD = (
    "The standard errors of the shape understate its uncertainty, often by far. For a paper, "
    "pass uncertainty='integrated' or, for a likelihood of your own, 'modified'."
)
_FILTER = (
    "A fit qualifies if the intervals of its shape, {}, reach into the filter's bounds. "
    "That is no test of a bubble."
)
_UNINFORMATIVE, _WITH_GAPS = "uninformative", "with gaps"
# An interval of a shape parameter with more segments than this is shown by its outer ends.
_MOST_SEGMENTS = 3
# What a mark means, which is said if a cell has it.
_MARKS = {
    "=": "An inequality marks an end that the search cut short: values beyond are not ruled out.",
    _WITH_GAPS: "An interval with gaps has many segments, and is shown by its outer ends.",
    _UNINFORMATIVE: "An uninformative interval holds most of the search, or for D spans a "
    "factor of over 30: the data do not tell.",
}
_SIMULATED = (
    "The tests' p-values come from series simulated under each null, and not from tables. They "
    "have a Monte Carlo error."
)
_OTHER_SAMPLES = "Log-likelihoods and AICs of different samples do not compare."
_OTHER_CURVES = (
    "AIC cannot choose between these curves: the search over tc and the shape fits noise far "
    "better than its penalty allows, so it favours oscillations that are not there. Use lr_test "
    "with the smaller model's class, or model_probabilities."
)
_ROBUST_LIKELIHOOD = (
    "Robust weights are made from the prices, so a robust fit's log-likelihood and AIC compare "
    "only with those of other robust fits of the same window."
)


@runtime_checkable
class _Windows(Protocol):
    """What is asked of a ``MultiScaleAnalysis``, which lies in a higher layer."""

    @property
    def skipped(self) -> pd.Series: ...
    def __iter__(self) -> Iterator[Length | tuple[Time, Length]]: ...
    def __getitem__(self, key: Length | tuple[Time, Length]) -> LPPLSResults: ...


@dataclass
class _FitCells:
    """Writes the cells of one fit, a section of the table at a time."""

    results: LPPLSResults
    inference: Inference
    uncertainty: str
    digits: int | None
    rows: Sequence[str] | None

    @property
    def fit(self) -> Fit:
        return self.inference.fit

    def write(self, value: float) -> str:
        if self.digits is None:
            return number(value)
        return f"{value:.2g}" if 0 < abs(value) < 10**-self.digits else f"{value:.{self.digits}f}"

    def timing(self) -> _Cells:
        fit, interval = self.fit, self.inference.interval()
        pieces = interval_pieces(interval, fit.axis, phrases=self.uncertainty != "se")
        pieces[1:] = [f"and {piece}" for piece in pieces[1:]]
        # Each end gets a line of its own, to keep the columns narrow.
        lines = [line for piece in pieces for line in piece.replace(" to ", "\nto ").splitlines()]
        lines += [_UNINFORMATIVE] * self.inference.does_not_tell()
        tc = tc_label(fit.estimate["tc_offset"], interval, fit.axis)
        return {("tc", ""): [tc], ("tc", "interval"): lines}

    def interval(self, name: str) -> list[str]:
        fit, method, cutoff = self.inference
        if self.rows is not None and not {name, f"{name} interval"} & set(self.rows):
            return []  # it is not shown, and may take minutes under a subclass's likelihood
        if name not in fit.estimated_shapes or not fit.likelihood.is_density:
            return ["none" if name in fit.estimated_shapes else "fixed"]
        if self.uncertainty == "se" or not method.applies_to(name):
            method = QUADRATIC
        interval = method.interval(fit, name, cutoff, "free")
        ends = mark_truncation([self.write(end) for end in interval.ends.ravel()], interval)
        lines = [f"[{a}, {b}]" for a, b in zip(ends[::2], ends[1::2], strict=True)]
        if len(lines) > _MOST_SEGMENTS:
            lines = [f"[{ends[0]}, {ends[-1]}]", _WITH_GAPS]
        return lines + [_UNINFORMATIVE] * method.does_not_tell(fit, name, interval)

    def parameters(self) -> _Cells:
        cells, beneath = {}, self.uncertainty != "se"
        for row in self.results._wald_table().drop(index="tc").itertuples():
            cells[row.Index, ""] = [self.write(row.coef)]
            if beneath and row.Index in self.fit.names.shape:
                cells[row.Index, "interval"] = self.interval(row.Index)
            else:
                error = self.write(row.std_err) if row.std_err else "fixed"
                cells[row.Index, "se"] = ["(none)" if math.isnan(row.std_err) else f"({error})"]
        return cells

    def facts(self, constraints: Constraints | Preset | None) -> _Cells:
        results, fit, cells, facts = self.results, self.fit, {}, {}
        if fit.names.damped:
            cells["D", ""] = [self.write(fit.estimate["D"])]
            if self.uncertainty != "se":
                cells["D", "interval"] = self.interval("D")
        if fit.filter(None) is not None:
            best = fit.named(fit.curve.mle)
            met = self.inference.conditions(fit.rules(constraints), best, "interval")
            facts["Qualifies"] = yes_no(all(met.values()))
        facts["Window from"], facts["Window to"] = fit.axis.end_labels()
        facts |= {"Observations": str(fit.nobs), "Errors": fit.likelihood.label}
        for name, value in (("Log-likelihood", results.llf), ("AIC", results.aic)):
            facts[name] = f"{value:.2f}" if self.digits is None else self.write(value)
        return cells | {(name, ""): [text] for name, text in facts.items()}

    def closing(self) -> _Cells:
        """Return the intervals that standard errors left no room for, or else the horizon."""
        fit = self.fit
        if self.uncertainty == "se":
            return {(f"{n} interval", ""): self.interval(n) for n in fit.names.shape_and_damping}
        first, last = map(fit.axis.label, fit.options.grid.values[[0, -1]])
        return {("Searched from", ""): [first], ("Searched to", ""): [last]}

    def cautions(self) -> list[str]:
        # These two are about the modified profile.
        unrelated = () if self.inference.method is MODIFIED else ("truncated", "unstable")
        found = self.results.diagnostics | about_intervals(self.inference)
        fired = [text for name, text in found.items() if text and name not in unrelated]
        return [*about_integration(self.inference)[:1], *fired]


def _name(key: object) -> str:
    """Write the key of a window, which may come with a date."""
    if isinstance(key, tuple):
        return ", ".join(map(_name, key))
    return f"{key:g}" if is_number(key) else show(key)


def _lined_up(columns: list[_Cells], regressors: Collection[str] = ()) -> list[Row]:
    """Line up the cells of all fits, in the order of the fit that has the most rows."""
    keys = dict.fromkeys(key for cells in sorted(columns, key=len, reverse=True) for key in cells)
    order, rows = [*(name for name, _ in keys if name not in _LAST), *_LAST], []
    for name, kind in sorted(keys, key=lambda key: order.index(key[0])):
        symbol = None if name in regressors else SYMBOLS.get(name)
        rows.append(Row(name, [cells.get((name, kind), []) for cells in columns], symbol, kind))
    return rows


def _chosen(table: list[Row], names: Sequence[str]) -> list[Row]:
    if isinstance(names, str) or not len(names):
        raise ValueError(f"rows must be a list of one or more names, not {names!r}")
    for name in names:
        one_of("each of rows", name, dict.fromkeys(row.name for row in table))
    return [row for name in dict.fromkeys(names) for row in table if row.name == name]


def _pvalues(label: str, test: _Test) -> _Cells:
    if isinstance(test, pd.DataFrame):
        if not {"test", "pvalue"} <= set(test):
            raise ValueError(f"a table in tests[{label!r}] needs the columns 'test' and 'pvalue'")
        found = {f"{label} {row.test}": row.pvalue for row in test.itertuples()}
    else:
        found = {} if test is None else {label: getattr(test, "pvalue", test)}
    for name, pvalue in found.items():
        if not is_number(pvalue) or not 0 <= pvalue <= 1:
            raise ValueError(
                f"the test {name.strip()!r} must have a p-value from 0 to 1, not {pvalue!r}; one "
                "that was run with reps=0 has none"
            )
    return {(f"{name} p-value".strip(), ""): [write_pvalue(p)] for name, p in found.items()}


def _by_fit(
    label: str, given: object, keyed: Mapping[Hashable, LPPLSResults], windows: _Windows | None
) -> list[_Test]:
    """Return the entry of each fit. Windows are sorted, so their entries must be named."""
    if windows is None and isinstance(given, Sequence) and len(given) == len(keyed):
        return list(given)
    if windows is not None and isinstance(given, Mapping):
        of_results = {id(windows[key]): test for key, test in given.items()}
        return [of_results.get(id(results)) for results in keyed.values()]
    if isinstance(given, Mapping) and given.keys() <= keyed.keys():
        return [given.get(key) for key in keyed]
    a_list = f"a list with a test or None for each of the {len(keyed)} fits, or "
    raise ValueError(
        f"tests[{label!r}] must be {a_list if windows is None else ''}a dict whose keys are among "
        f"{list(keyed)}"
    )


def _about_tests(
    tests: Mapping[str, list[_Test]], names: list[str], columns: list[_FitCells]
) -> Iterator[str]:
    """Say where p-values come from, and which were not found on their fit's sample."""
    every = [test for row in tests.values() for test in row]
    if any(isinstance(test, BootstrapTest | pd.DataFrame) for test in every):
        yield _SIMULATED
    for label, row in tests.items():
        for name, column, test in zip(names, columns, row, strict=True):
            if isinstance(test, BootstrapTest):
                for caution in test._cautions_beside(column.fit.data.name, column.fit.data.sample):
                    yield f"{name}: The test {label!r} {caution}."


def _cautions(names: list[str], columns: list[_FitCells], uncertainty: str) -> Iterator[str]:
    """Give each caution once, with the `names` of the fits that it concerns."""
    concerned: dict[str, list[str]] = {}
    for name, column in zip(names, columns, strict=True):
        for sentence in column.cautions():
            concerned.setdefault(sentence, []).append(name)
    for sentence, some in concerned.items():
        shared = uncertainty != "se" and len(some) == len(names)
        yield sentence if shared else f"{', '.join(some)}: {sentence}"


def _key(table: list[Row], uncertainty: str, each: Sequence[Inference]) -> list[str]:
    """Explain what the `table` shows."""
    lines = [line for row in table for cell in row.cells for line in cell]
    cutoff, integrated = each[0].cutoff, {one.integrated_throughout for one in each}
    about_level = level_note(each[0]) or [
        f"Their nominal level is {1 - nominal_alpha(cutoff):.1%}."
    ]
    if any(one.fit.chose_integrated for one in each):
        about_level = [f"Their nominal level is {nominal_level(cutoff)}."]
    judged = ["integrated over tc" if chosen else "with tc held" for chosen in sorted(integrated)]
    words, notes = _UNCERTAINTY[uncertainty], []
    if any(row.uncertainty == "se" for row in table):
        notes += ["Standard errors are in parentheses.", *[_WALD] * (uncertainty == "se")]
    if any(row.name == "Qualifies" for row in table):
        notes.append(_FILTER.format(" or, where the fit chose that, ".join(judged)))
    if not any("interval" in (row.uncertainty, row.name.split()[-1]) for row in table):
        return notes
    notes.append(f"Estimates are the best fit's. Intervals leave tc free, and use the {words}.")
    marks = [note for mark, note in _MARKS.items() if any(mark in line for line in lines)]
    return [*notes, *about_level, *marks, *scattered_note([lines])]


def compare_fits(
    fits: Mapping[str, LPPLSResults] | Sequence[LPPLSResults] | _Windows,
    *,
    title: str = "LPPLS fits",
    cutoff: float = CUTOFF,
    constraints: Constraints | Preset | None = None,
    alpha: float | None = None,
    uncertainty: str = _STANDARD_ERRORS,
    rows: Sequence[str] | None = None,
    digits: int | None = None,
    tests: _Tests | None = None,
    transpose: bool = False,
) -> JournalTable:
    """Set several fits side by side, with ``tc`` as a date and its likelihood interval.

    Parameters
    ----------
    fits : dict or list of LPPLSResults, or MultiScaleAnalysis
        The keys of a dict, or the windows, head the columns.
    title : str
        The title of the table.
    cutoff : float
        The cutoff of the likelihood intervals. If any fit chose integrated inference, the default
        is the cutoff for 95%.
    constraints : Constraints or str, optional
        The interval-aware filter; by default the paper's.
    alpha : float, optional
        Instead of `cutoff`, the nominal error rate: 0.05 gives 95% intervals.
    uncertainty : {"se", "modified", "integrated"}
        What stands beneath the shape parameters: Wald errors, which understate, or likelihood
        intervals by that method, as for ``tc`` and D. For a paper, choose ``"integrated"``,
        which is the default if any fit chose that inference.
    rows : list of str, optional
        The rows to show, in their order. Each brings its standard error or interval.
    digits : int, optional
        The decimals; a number too small for them keeps two significant digits. By default
        numbers have four significant digits. Times and p-values are not affected.
    tests : dict, optional
        Rows of p-values to add, by label. Each is a list with an entry for every fit, or a dict
        with keys of `fits`; for a multi-scale analysis, only a dict. An entry is the result of a
        test, a p-value, None, or the table of :meth:`LPPLSResults.residual_tests`, which gives a
        row for each of its tests.
    transpose : bool
        Make each fit a row.

    Returns
    -------
    Summary
        With ``as_text()``, ``as_html()``, ``as_csv()``, ``as_latex(caption, label, notes)``,
        ``to_docx(path, caption, notes)`` and ``to_frame()``; see :doc:`tables`.

    Raises
    ------
    TypeError
        If `fits` is empty, or holds anything but results.
    ValueError
        If a row is unknown, or `tests` do not match the fits.
    KeyError
        If `tests` name a window that the analysis lacks.
    NotImplementedError
        If a fit has no integrated likelihood, and that was asked for.

    See Also
    --------
    LPPLSResults.summary : One fit in full.

    Examples
    --------
    >>> oil = lp.datasets.load_wti()[:"2008-07-03"]
    >>> scales = lp.MultiScaleAnalysis(oil, windows=[90, 180], errors="robust").fit()
    >>> table = lp.compare_fits(scales, uncertainty="integrated", rows=["m", "D"], digits=2)
    >>> list(table.to_frame().index)
    ['m', 'm interval', 'D', 'D interval']
    """
    one_of("uncertainty", uncertainty, _UNCERTAINTY)
    one_of("transpose", transpose, (False, True))
    digits = None if digits is None else whole_number("digits", digits, 0)
    windows, corner, skipped = None, "", []
    keyed: dict[Hashable, LPPLSResults] = {}
    if isinstance(fits, _Windows):
        windows, corner, keyed = fits, "Window", {key: fits[key] for key in fits}
        skipped = [f"Window {_name(key)} was skipped: {why}." for key, why in fits.skipped.items()]
    elif isinstance(fits, Sequence):
        keyed = {f"({i})": fit for i, fit in enumerate(fits, 1)}
    elif isinstance(fits, Mapping):
        keyed = {key: fits[key] for key in fits}
    if not keyed or not all(isinstance(one, LPPLSResults) for one in keyed.values()):
        raise TypeError(
            "fits must be a list or a dict of one or more LPPLSResults, or a MultiScaleAnalysis"
        )
    names = [_name(key) if corner else str(key) for key in keyed]
    # The table has one method and one level, which a fit with integrated inference decides.
    leading = max((one._fit for one in keyed.values()), key=lambda fit: fit.chose_integrated)
    if leading.chose_integrated and isinstance(uncertainty, Default):
        uncertainty = INTEGRATED.name
    method = INTEGRATED if uncertainty == INTEGRATED.name else MODIFIED
    shown = inference_of(leading, method.name, cutoff, alpha)
    columns = [
        _FitCells(one, shown._replace(fit=one._fit), uncertainty, digits, rows)
        for one in keyed.values()
    ]
    for name, column in zip(names, columns, strict=True):
        if method is INTEGRATED and (obstacle := INTEGRATED.obstacle(column.fit.likelihood)):
            raise NotImplementedError(
                f"for the fit {name!r}, the integrated likelihood {obstacle}; leave that fit out, "
                "or use uncertainty='modified'"
            )
    if not isinstance(tests, Mapping | None):
        raise TypeError("tests must be a dict, such as {'Lomb': [a test for each fit]}")
    run = {label: _by_fit(label, given, keyed, windows) for label, given in (tests or {}).items()}
    pvalues = []
    for label, each in run.items():
        pvalues += _lined_up([_pvalues(label, test) for test in each])

    regressors = {name for column in columns for name in column.fit.names.regressors}
    tc, interval = _lined_up([column.timing() for column in columns])
    table = [
        tc,
        interval._replace(label=f"{shown.level} interval" if uncertainty == "se" else ""),
        *_lined_up([column.parameters() for column in columns], regressors),
        *_lined_up([column.facts(constraints) for column in columns]),
        *_lined_up([column.closing() for column in columns]),
    ]
    table = table if rows is None else _chosen(table, rows)

    notes = _key(table, uncertainty, [column.inference for column in columns])
    notes += _about_tests(run, names, columns)
    if len(columns) > 1 and any(row.name in ("Log-likelihood", "AIC") for row in table):
        if len({(column.fit.data.name, column.fit.data.sample) for column in columns}) > 1:
            notes.append(_OTHER_SAMPLES)
        if len({(*column.fit.free_shapes, *column.fit.names.linear) for column in columns}) > 1:
            notes.append(_OTHER_CURVES)
        if any(column.fit.likelihood.label.endswith("robust") for column in columns):
            notes.append(_ROBUST_LIKELIHOOD)
    notes += [*_cautions(names, columns, uncertainty), *skipped, DISCLAIMER]
    return JournalTable(str(title), corner, names, [*table, *pvalues], notes, transpose)
