"""One report that answers the question, for one asset or several.

`design` chooses the data and the windows, `evidence` runs the public analyses, and `findings`
turns their results into the records that ``_display/report`` writes up.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from importlib.util import find_spec
from typing import NamedTuple

import pandas as pd

from ..._checks import counted, warn_about_data
from ..._display.report import page, prose
from ..._display.report.records import Findings
from ..._model.parallel import run
from ..._typing import Prices, Time
from ..scan.plan import as_prices
from .design import usable_history
from .evidence import LEVEL, REPS, Evidence, gather
from .findings import findings_of, pictures_of
from .ranking import ranking


class Source(NamedTuple):
    """One asset's prices, or else the `problem` that there was with them.

    `code` is the Python that gives the prices, and `notes` tell how they were read.
    """

    name: str
    prices: Prices | None
    code: str = ""
    notes: Sequence[str] = ()
    problem: str = ""


class _Examined(NamedTuple):
    evidence: Evidence
    findings: Findings


class Report:
    """The result of :func:`report`. Print it for a few sentences; Jupyter shows the page."""

    __module__ = "lppls_sm"

    def __init__(self, examined: Sequence[_Examined], problems: Mapping[str, str]) -> None:
        self._evidence = {one.findings.name: one.evidence for one in examined}
        self._findings = {one.findings.name: one.findings for one in examined}
        self._table = ranking(self._findings, problems)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each asset, the strongest evidence first; see :doc:`/report`."""
        return self._table.copy()

    def as_text(self) -> str:
        """Return a few sentences or, for several assets, their ranking."""
        return prose.as_text(self._findings, self._table)

    @cached_property
    def _pictures(self) -> dict[str, list[page.Picture]]:
        if find_spec("matplotlib") is None:
            warn_about_data(page.NO_PICTURES)
            return {}
        return {name: pictures_of(found, name) for name, found in self._evidence.items()}

    def as_html(self) -> str:
        """Return one self-contained page, with no script and no link to anything outside it."""
        return page.render(self._findings, self._table, self._pictures, whole=True)

    def _repr_html_(self) -> str:
        return page.render(self._findings, self._table, self._pictures, whole=False)

    def __repr__(self) -> str:
        return self.as_text()


def _examine(
    source: Source, end: Time | None, most_reps: int, n_jobs: int | None, progress: bool | None
) -> _Examined:
    assert source.prices is not None
    history, notes = usable_history(source.prices, end)
    evidence = gather(history.rename(source.name), most_reps, n_jobs, progress)
    notes = [*source.notes, *notes]
    return _Examined(evidence, findings_of(evidence, source.name, source.code, notes))


def _examine_one_of_many(source: Source, end: Time | None, most_reps: int) -> _Examined | str:
    """Return the results, or why there are none."""
    try:
        return source.problem or _examine(source, end, most_reps, 1, False)
    except (ValueError, TypeError, ArithmeticError) as error:
        return str(error)


def report_on(
    sources: Sequence[Source], end: Time | None, n_jobs: int | None, progress: bool | None
) -> Report:
    """Share one asset's replicates among the workers, or else give each worker whole assets."""
    if len(sources) == 1:
        if sources[0].problem:
            raise ValueError(f"{sources[0].name}: {sources[0].problem}")
        return Report([_examine(sources[0], end, REPS, n_jobs, progress)], {})
    # The smallest p-value must be able to stay below the level once it is adjusted.
    most_reps = REPS if len(sources) <= LEVEL * (REPS + 1) else round(2 * len(sources) / LEVEL) - 1
    tasks = [(source, end, most_reps) for source in sources]
    outcomes = list(run(_examine_one_of_many, tasks, n_jobs, progress, "assets"))
    examined = [outcome for outcome in outcomes if not isinstance(outcome, str)]
    problems = {
        source.name: outcome
        for source, outcome in zip(sources, outcomes, strict=True)
        if isinstance(outcome, str)
    }
    if problems:
        first = "the first, {}: {}".format(*next(iter(problems.items())))
        if not examined:
            raise ValueError(f"none of the {len(sources)} assets could be examined; {first}")
        warn_about_data(f"{counted(len(problems), 'asset')} could not be examined; {first}")
    return Report(examined, problems)


def _sources(prices: Prices | Mapping[str, Prices]) -> list[Source]:
    if not isinstance(prices, Mapping):
        prices = as_prices(prices)
    if isinstance(prices, pd.Series):
        return [Source("price" if prices.name is None else str(prices.name), prices)]
    sources = [Source(str(key), values, f"data[{key!r}]") for key, values in prices.items()]
    if not sources or len({source.name for source in sources}) < len(sources):
        raise ValueError("prices must hold one or more assets, with distinct names")
    return sources


def report(
    prices: Prices | Mapping[str, Prices],
    end: Time | None = None,
    *,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Report:
    """Say whether this is a bubble, when it might end, and how sure we can be.

    It chooses the windows, the errors and the tests itself, from the data up to `end` alone,
    and the same data gives the same report. See :doc:`/report`.

    Parameters
    ----------
    prices : Series, DataFrame or dict of Series
        Prices, not log prices, at any frequency; one asset a column. An asset that cannot be
        examined is listed with its reason, unless it is the only one.
    end : date or number, optional
        By default each asset's last price.
    n_jobs, progress
        As in :meth:`MultiScaleAnalysis.fit`. The report does not depend on `n_jobs`.
    """
    return report_on(_sources(prices), end, n_jobs, progress)
