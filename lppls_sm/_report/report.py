"""One report that answers the question, for one asset or several."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from .._checks import as_list, counted, is_number, is_refusal, one_of, show, warn_about_data
from .._core.arrays import ceil_divide
from .._data.dates import end_time
from .._data.prices import PriceHistory
from .._model.constraints import NEGATIVE, POSITIVE
from .._parallel import run
from .._typing import Prices, Time, Times
from .assets import Source, count_current, ended_before, latest_time, sources_of
from .findings import Findings, findings_of, findings_or_reason, with_notes
from .prose import story_as_text
from .risk import DEEP, LOSSES
from .rule import (
    ACCELERATES,
    EXPLOSIVE,
    LARGE_MOVE,
    NO_EVIDENCE,
    NO_LARGE_MOVE,
    NOT_EXAMINED,
    PRICES_ENDED,
    REVERSED,
    UNDER_WAY,
    Floor,
)

if TYPE_CHECKING:
    from .page import Page

# Assets, or dates, are sent to the workers in at most this many tasks.
_MOST_TASKS = 64
_HISTORY = {
    "verdict": pd.CategoricalDtype([NO_EVIDENCE, POSITIVE, NEGATIVE, NOT_EXAMINED]),
    "phase": pd.CategoricalDtype(["", UNDER_WAY, REVERSED, PRICES_ENDED]),
    **dict.fromkeys(("gsadf_pvalue", "acceleration_pvalue"), float),
    **dict.fromkeys(("retreat", "volatility", "drawdown_risk"), float),
    "warned": bool,
    "status": "category",
    "reason": pd.CategoricalDtype(["", NO_LARGE_MOVE, LARGE_MOVE, EXPLOSIVE, ACCELERATES]),
    "move": float,
}
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def _apply(work: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    return [work(item) for item in items]


def _for_each(
    work: Callable[[_Item], _Result],
    items: Sequence[_Item],
    n_jobs: int | None,
    progress: bool | None,
    label: str,
) -> list[_Result]:
    size = max(1, ceil_divide(len(items), _MOST_TASKS))
    tasks = [(work, items[first : first + size]) for first in range(0, len(items), size)]
    return [result for some in run(_apply, tasks, n_jobs, progress, label) for result in some]


def _completed(parts: Sequence[str], found: Findings) -> Findings:
    for part in parts:
        getattr(found, part)
    found.evidence.forget_fits()
    return found


def _history_row(loss: float, floor: Floor, task: tuple[Source, Time, int]) -> dict[str, object]:
    source, end, assets = task
    found = findings_or_reason(source, end, assets=assets, loss=loss, floor=floor)
    if isinstance(found, str):
        return {"verdict": NOT_EXAMINED, "phase": "", "reason": "", "warned": True, "status": found}
    return found.quick_columns() | {"warned": bool(found.alerts), "status": "ok"}


class Report:
    """The result of :func:`report`. Print it for a few sentences; Jupyter shows the page.

    What takes long is computed when a text, a page or a column first shows it.
    """

    __module__ = "lppls_sm"

    def __init__(
        self,
        sources: Sequence[Source],
        end: Time | None,
        examined: Sequence[Findings],
        problems: Mapping[str, str],
        n_jobs: int | None,
        progress: bool | None,
    ) -> None:
        self._sources, self._end, self._several = sources, end, len(sources) > 1
        self._findings = {found.source.name: found for found in examined}
        self._problems, self._n_jobs, self._progress = problems, n_jobs, progress

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Lay out a pickled report anew, since an earlier release may have done it otherwise."""
        vars(self).update(
            {key: one for key, one in state.items() if key not in ("_shown", "_articles", "_page")}
        )

    def _table(self, *parts: str) -> pd.DataFrame:
        """Rank the assets, once the workers have added these slow `parts` to their findings."""
        from .ranking import ranking

        lacking = [one for one in self._findings.values() if not vars(one).keys() >= set(parts)]
        if self._several and lacking:
            work = partial(_completed, parts)
            done = _for_each(work, lacking, self._n_jobs, self._progress, "details")
            self._findings |= {found.source.name: found for found in done}
        return ranking(self._findings, self._problems, parts)

    @cached_property
    def _shown(self) -> pd.DataFrame | None:
        """The table behind the text and the page of several assets."""
        return self._table("earlier", "news", "stated") if self._several else None

    def to_frame(self, columns: str | Sequence[str] | None = None) -> pd.DataFrame:
        """Return a row for each asset: bubbles under way first, and the strongest of them first.

        Parameters
        ----------
        columns : str or list of str, optional
            Compute only these. Most of the time of the whole table goes to ``lr_pvalue`` and
            ``lr_adjusted``, which are no part of the rule.

        Returns
        -------
        DataFrame
            The verdict, the p-values and the range of the end; :doc:`/report` explains each column.

        Raises
        ------
        ValueError
            If a column is unknown.

        See Also
        --------
        as_text : The same in words.
        history : Some of the columns at past dates.

        Examples
        --------
        >>> report = lp.report(lp.datasets.load_wti(), end="2005-03-31")
        >>> report.to_frame()["verdict"].item()
        'no evidence'
        """
        from .ranking import COLUMNS

        chosen = list(COLUMNS) if columns is None else as_list(columns)
        for column in chosen:
            one_of("each of columns", column, COLUMNS)
        return self._table(*sorted({part for one in chosen if (part := COLUMNS[one])}))[chosen]

    def history(self, dates: Time | Times | slice) -> pd.DataFrame:
        """Return what a report at each date would have found, as far as that needs no fit.

        A row reads no price after its date, and only counts the other assets. Asking at many dates
        gives chance many tries, and the p-values do not allow for that.

        Parameters
        ----------
        dates : date, sequence or slice
            None may be after the report's `end`. A slice, such as ``slice("2020", None, 5)``,
            picks among each asset's own times.

        Returns
        -------
        DataFrame
            By asset and date, these columns of :meth:`to_frame`: ``verdict``, ``phase``,
            ``gsadf_pvalue``, ``acceleration_pvalue``, ``retreat``, ``volatility`` and
            ``drawdown_risk``. Then ``warned``, if the prices were suspect or had ended, and
            ``status``, which is ``"ok"`` or says why the row is empty. Last ``reason`` and
            ``move``. Text is categorical.

        Raises
        ------
        ValueError
            If `dates` selects no date, or one after the report's `end`.

        See Also
        --------
        backtest : Score a column as a warning of falls.

        Examples
        --------
        >>> report = lp.report(lp.datasets.load_house_prices())
        >>> report.history(["1995Q4", "2005Q4"])["verdict"].tolist()
        ['no evidence', 'positive bubble']
        """
        tasks, keys, errors = [], [], []
        for source in self._sources:
            try:
                own = _dates_of(source, dates, self._end)
            except (ValueError, TypeError) as error:
                if not is_refusal(error):
                    raise
                errors.append(f"{source.name}: {error}")
            else:
                tasks += [(source, end) for end in own.values()]
                keys += [(source.name, label) for label in own]
        if not tasks:
            raise ValueError(errors[0])
        if errors:
            warn_about_data(f"left out {counted(len(errors), 'asset')}; the first, {errors[0]}")
        ends, first = (
            list(dict.fromkeys(end for _, end in tasks)),
            next(iter(self._findings.values())),
        )
        current = dict(zip(ends, count_current(self._sources, ends), strict=True))
        work = partial(_history_row, first.loss, first.evidence.floor)
        counted_tasks = [(source, end, current[end]) for source, end in tasks]
        rows = _for_each(work, counted_tasks, self._n_jobs, self._progress, "dates")
        index = pd.MultiIndex.from_tuples(keys, names=["asset", "date"])
        return pd.DataFrame(rows, index, list(_HISTORY)).astype(_HISTORY)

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
        if (table := self._shown) is not None:
            from .overview import Overview

            return Overview(self._findings, table).as_text()
        (found,) = self._findings.values()
        return story_as_text(found)

    @cached_property
    def _page(self) -> Page:
        from .page import page_of_one, page_of_several

        if (table := self._shown) is None:
            return page_of_one(*self._findings.values())
        return page_of_several(self._findings, table)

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
        return self._page.document

    def _repr_html_(self) -> str:
        return self._page.fragment

    def __repr__(self) -> str:
        return self.as_text()


def _dates_of(source: Source, dates: Time | Times | slice, end: Time | None) -> dict[Time, Time]:
    """Return the `end` of a report for each label of a history."""
    if source.prices is None:
        raise ValueError(source.problem)
    known = PriceHistory(source.prices)
    if isinstance(dates, slice):
        until_end = known.series.iloc[known.rows[: known.until(end)[0]]]
        dates = PriceHistory(until_end.dropna()).rows_at(dates)[0]
    if not (ends := {end_time(date, known.times, "dates"): date for date in as_list(dates)}):
        raise ValueError("dates selects no date")
    if end is not None and max(ends) > (last := known.until(end)[1]):
        raise ValueError(f"dates reach {show(max(ends))}, but the report ends at {show(last)}")
    return dict(sorted(ends.items()))


def _mark_those_that_ended(examined: list[Findings]) -> None:
    """Compare each dated asset's last price with the latest of any, on the local clocks."""
    latest = latest_time(found.times for found in examined)
    for found in examined:
        if not found.ended:
            found.alerts = [*ended_before(found.times, latest), *found.alerts]


def _check_a_price_follows(earlier: Time | None, examined: Sequence[Findings]) -> None:
    """Refuse a date of comparison after every price, which would read as if nothing were new."""
    if earlier is not None and all(
        end_time(earlier, found.times, "earlier") > end_time(found.end, found.times, "end")
        for found in examined
    ):
        raise ValueError(f"earlier is {show(earlier)}, which is after the last price; or set end")


def _examine_alone(source: Source, end: Time | None, **options: Any) -> Findings:
    if source.prices is None:
        raise ValueError(f"{source.name}: {source.problem}")
    try:
        return findings_of(source, end, **options)
    except ValueError as error:
        if source.notes and is_refusal(error):
            raise ValueError(with_notes(error, source)) from error
        raise


def report_on(
    sources: Sequence[Source],
    end: Time | None,
    earlier: Time | None,
    n_jobs: int | None,
    progress: bool | None,
    loss: float = DEEP,
) -> Report:
    """Share one asset's replicates among the workers, or else give each worker whole assets."""
    if not is_number(loss) or not LOSSES[0] <= loss <= LOSSES[1]:
        raise ValueError(
            f"loss must be a share from {LOSSES[0]} to {LOSSES[1]}, for which the risk was "
            f"validated, not {loss!r}"
        )
    options: dict[str, Any] = {"earlier": earlier, "loss": float(loss)}
    # The report reads the prices again later, when their owner may have changed them.
    sources = [one._replace(prices=deepcopy(one.prices)) for one in sources]
    if len(sources) == 1:
        alone = _examine_alone(sources[0], end, n_jobs=n_jobs, progress=progress, **options)
        outcomes: Sequence[Findings | str] = [alone]
    else:
        (assets,) = count_current(sources, [end])
        work = partial(findings_or_reason, end=end, assets=assets, **options)
        outcomes = _for_each(work, sources, n_jobs, progress, "assets")
    examined = [outcome for outcome in outcomes if isinstance(outcome, Findings)]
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
    if end is None:
        _check_a_price_follows(earlier, examined)
    _mark_those_that_ended(examined)
    return Report(sources, end, examined, problems, n_jobs, progress)


def report(
    prices: Prices | Mapping[str, Prices],
    end: Time | None = None,
    *,
    earlier: Time | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    loss: float = DEEP,
) -> Report:
    """Say whether this is a bubble, when it might end, and how sure we can be.

    There is evidence of a bubble if a large move accelerates, or is explosive to the last price.
    Eight windows then vote on its end, though real prices seldom date it. The risk of a loss comes
    from the volatility. The report chooses the windows, the errors and the tests itself, from the
    data up to `end` alone, and the same data gives the same report.

    Parameters
    ----------
    prices : Series, DataFrame or dict of Series
        Prices, not log prices, at any frequency: one asset a column, or
        :ref:`another form of frame <frames>`. An asset that cannot be examined is listed with
        its reason, unless it is the only one.
    end : date or number, optional
        By default each asset's last price.
    earlier : date or number, optional
        The date to compare with, such as that of the last report. By default it is 20
        observations before each asset's end.
    n_jobs : int, optional
        The number of workers. The report does not depend on it.
    progress : bool, optional
        Show a progress bar; by default only for long work on a terminal or in a notebook.
    loss : float
        The loss within a year whose chance is given, from 0.1 to 0.6.

    Returns
    -------
    Report
        Print it for a few sentences, or ask for its page or its table.

    Raises
    ------
    ValueError
        If no asset can be examined, or `earlier` is after the end. An asset needs 32 positive
        prices that vary.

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
    return report_on(sources_of(prices), end, earlier, n_jobs, progress, loss)
