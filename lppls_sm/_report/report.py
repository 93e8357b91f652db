"""One report that answers the question, for one asset or several."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from .._checks import counted, is_refusal, warn_about_data
from .._parallel import run
from .._typing import Prices, Time
from .assets import Source, ended_early, sources_of
from .findings import Findings, findings_of
from .prose import story_as_text

if TYPE_CHECKING:
    from .page import Article


class Report:
    """The result of :func:`report`. Print it for a few sentences; Jupyter shows the page.

    What only the table or only the page shows is computed when that is first asked for.
    """

    __module__ = "lppls_sm"

    def __init__(
        self,
        examined: Sequence[Findings],
        problems: Mapping[str, str],
        n_jobs: int | None,
        progress: bool | None,
    ) -> None:
        self._findings = {found.name: found for found in examined}
        self._problems, self._n_jobs, self._progress = problems, n_jobs, progress
        self._several = len(examined) + len(problems) > 1

    @cached_property
    def _table(self) -> pd.DataFrame:
        from .ranking import ranking

        return ranking(self._findings, self._problems)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each asset, the strongest evidence first.

        Returns
        -------
        DataFrame
            The verdict, the p-values and the range of the end; :doc:`/report` explains each column.

        See Also
        --------
        as_text : The same in words.

        Examples
        --------
        >>> report = lp.report(lp.datasets.load_wti(), end="2005-03-31")
        >>> report.to_frame()["verdict"].item()
        'no evidence'
        """
        return self._table.copy()

    def as_text(self) -> str:
        """Return a few sentences or, for several assets, their ranking.

        Returns
        -------
        str
            What printing the report shows.

        See Also
        --------
        as_html : The page, with pictures.

        Examples
        --------
        >>> report = lp.report(lp.datasets.load_wti(), end="2005-03-31")
        >>> report.as_text().splitlines()[0]
        'WTI at 2005-03-31: no evidence of a bubble.'
        """
        if self._several:
            from .ranking import ranking_as_text

            return ranking_as_text(self._findings, self._table)
        (found,) = self._findings.values()
        return story_as_text(found)

    @cached_property
    def _articles(self) -> list[Article]:
        from .page import articles

        table = self._table if self._several else None
        return articles(self._findings, table, self._n_jobs, self._progress)

    def _page(self, whole: bool) -> str:
        from .page import render

        table = self._table if self._several else None
        return render(self._findings, table, self._articles, whole)

    def as_html(self) -> str:
        """Return one self-contained page, with no script and no link to anything outside it.

        Returns
        -------
        str
            The HTML document. Write it to a file as UTF-8.

        See Also
        --------
        as_text : The sentences alone.

        Examples
        --------
        >>> report = lp.report(lp.datasets.load_wti(), end="2005-03-31")
        >>> "What the price did" in report.as_html()
        True
        """
        return self._page(whole=True)

    def _repr_html_(self) -> str:
        return self._page(whole=False)

    def __repr__(self) -> str:
        return self.as_text()


class _Refusal(NamedTuple):
    """Why an asset was not examined."""

    reason: str


def _with_notes(error: Exception, source: Source) -> str:
    """The way that a file was read often explains what is wrong with its prices."""
    return " ".join([f"{error}.", *source.notes]) if source.notes else str(error)


def _examine_one_of_many(source: Source, end: Time | None, assets: int) -> Findings | _Refusal:
    """Turn what is wrong with the prices into a refusal. Any other error is ours, and is raised."""
    from .ranking import ranking_pvalues

    if source.prices is None:
        return _Refusal(source.problem)
    try:
        found = findings_of(source, end, 1, False)
        pvalues = ranking_pvalues(found.evidence, assets)
    except (ValueError, TypeError, ArithmeticError) as error:
        if not is_refusal(error):
            raise
        return _Refusal(_with_notes(error, source))
    found.evidence.forget_fits()
    return found._replace(ranking_pvalues=pvalues)


def _examine_alone(
    source: Source, end: Time | None, n_jobs: int | None, progress: bool | None
) -> Findings:
    if source.prices is None:
        raise ValueError(f"{source.name}: {source.problem}")
    try:
        return findings_of(source, end, n_jobs, progress)
    except ValueError as error:
        if source.notes and is_refusal(error):
            raise ValueError(_with_notes(error, source)) from error
        raise


def _mark_those_that_ended(examined: list[Findings]) -> list[Findings]:
    """Compare each dated asset's last price with the latest of any, on the local clocks."""
    local_times = {
        found.name: found.times.tz_localize(None)
        for found in examined
        if isinstance(found.times, pd.DatetimeIndex)
    }
    latest = max((times[-1] for times in local_times.values()), default=None)

    def marked(found: Findings) -> Findings:
        if found.ended or found.name not in local_times:
            return found
        ended = ended_early(local_times[found.name], latest)
        return found._replace(warnings=[*ended, *found.warnings])

    return [marked(found) for found in examined]


def report_on(
    sources: Sequence[Source], end: Time | None, n_jobs: int | None, progress: bool | None
) -> Report:
    """Share one asset's replicates among the workers, or else give each worker whole assets."""
    if len(sources) == 1:
        return Report([_examine_alone(sources[0], end, n_jobs, progress)], {}, n_jobs, progress)
    tasks = [(source, end, len(sources)) for source in sources]
    outcomes = list(run(_examine_one_of_many, tasks, n_jobs, progress, "assets"))
    examined = [outcome for outcome in outcomes if isinstance(outcome, Findings)]
    problems = {
        source.name: outcome.reason
        for source, outcome in zip(sources, outcomes, strict=True)
        if isinstance(outcome, _Refusal)
    }
    if problems:
        first = "the first, {}: {}".format(*next(iter(problems.items())))
        if not examined:
            raise ValueError(f"none of the {len(sources)} assets could be examined; {first}")
        warn_about_data(f"{counted(len(problems), 'asset')} could not be examined; {first}")
    return Report(_mark_those_that_ended(examined), problems, n_jobs, progress)


def report(
    prices: Prices | Mapping[str, Prices],
    end: Time | None = None,
    *,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Report:
    """Say whether this is a bubble, when it might end, and how sure we can be.

    There is evidence of a bubble if the price accelerates, or if an explosive move is under way.
    Its end is then dated by the vote of eight windows. The report chooses the windows, the errors
    and the tests itself, from the data up to `end` alone, and the same data gives the same report.

    Parameters
    ----------
    prices : Series, DataFrame or dict of Series
        Prices, not log prices, at any frequency: one asset a column, or
        :ref:`another form of frame <frames>`. An asset that cannot be examined is listed with
        its reason, unless it is the only one.
    end : date or number, optional
        By default each asset's last price.
    n_jobs : int, optional
        The number of workers. The report does not depend on it.
    progress : bool, optional
        Show a progress bar; by default only for long work on a terminal or in a notebook.

    Returns
    -------
    Report
        Print it for a few sentences, or ask for its page or its table.

    Raises
    ------
    ValueError
        If no asset can be examined. One needs 32 positive prices that vary.

    See Also
    --------
    acceleration_test : The main test behind the verdict.
    gsadf : The second test.
    MultiScaleAnalysis.likelihood_interval : The range of dates.

    Notes
    -----
    :doc:`/report` gives the rule and the columns of the table.

    Examples
    --------
    >>> report = lp.report(lp.datasets.load_house_prices(), end="2005Q4")
    >>> report.to_frame()["verdict"].tolist()
    ['positive bubble']
    """
    return report_on(sources_of(prices), end, n_jobs, progress)
