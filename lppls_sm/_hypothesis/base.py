"""What the bootstrap tests share: their replicates, their p-value, and their result.

Drawing may stop early by the rule of Besag and Clifford (1991), at the first replicate with which
`EXCEEDANCES` have reached the statistic. If that is the n-th, the p-value is ``EXCEEDANCES / n``,
and the test keeps its size.

Tables need statsmodels, which is slow to load, so only the methods that make them import them.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from .._checks import probability
from .._core.arrays import Array, ceil_divide
from .._data.codec import State, decode_value, encode_value
from .._display.text import number, percent, write_pvalue
from .._parallel import run
from .._storage import Saved
from .._typing import Seed

if TYPE_CHECKING:
    from .._display.tables import Summary, Table

LEVELS = {"10%": 0.1, "5%": 0.05, "1%": 0.01}
#: With fewer replicates, no p-value is as low as 0.05.
FEWEST_TO_REJECT = 19
EXCEEDANCES = 10
# Half of all tests are settled by 20 replicates, so the first two tasks hold at most this many.
_FIRST_TASKS = 25
# The most series in a task, and the most observations. They share their sums, and one worker.
_SERIES_PER_TASK, _OBSERVATIONS_PER_TASK = 50, 200_000
# A p-value within this many Monte Carlo errors of the level could fall on either side of it.
_CLOSE = 2
_STOPPED = (
    "Drawing stopped after {reps} replicates, when {reached} had reached the statistic. The "
    "p-value allows for that. Critical values, and whatever else rests on so few replicates, are "
    "rough; for those, leave out stop_early."
)

#: Takes the rows so far, and how many replicates were found too few; returns how many suffice.
StoppingRule = Callable[[Array, int], int | None]
#: Returns so many series under the null, one a row. Two calls give the rows that one would.
Draw = Callable[[int, np.random.Generator], Array]


class Draws(NamedTuple):
    """A row of results for the data, and then one for each replicate that was needed."""

    rows: Array
    stopped: bool


def random_signs(reps: int, count: int, rng: np.random.Generator) -> Array:
    """Draw `count` signs for each replicate; more `reps` only add rows."""
    return np.where(rng.random((reps, count)) < 0.5, -1.0, 1.0)


def by_first_column(rows: Array, _checked: int) -> int | None:
    """Apply the rule to rows that begin with their statistic."""
    reached = np.flatnonzero(rows[1:, 0] >= rows[0, 0])
    return int(reached[EXCEEDANCES - 1]) + 1 if len(reached) >= EXCEEDANCES else None


def by_every_column(rows: Array, checked: int) -> int | None:
    """Apply the rule to rows of several statistics, until it is met for each."""
    needed = [by_first_column(column[:, None], checked) for column in rows.T]
    return None if None in needed else max(filter(None, needed))


class UpperTail:
    """The `count` largest values in each of `width` columns, of rows that arrive in parts."""

    def __init__(self, count: int, width: int) -> None:
        # New rows go to the spare ones in front, to which the smallest values are then moved.
        self.width, self._spare, self._filled = width, 1 + count // 4, 0
        self._values = np.full((self._spare + count, width), -np.inf)

    def add(self, rows: Array) -> None:
        """Take in more `rows`."""
        for row in rows:
            self._values[self._filled] = row
            self._filled = (self._filled + 1) % self._spare
            if not self._filled:
                self._values.partition(self._spare - 1, axis=0)

    def largest(self) -> Array:
        """Return the values in falling order, once all rows are in."""
        self._values.sort(axis=0)
        return self._values[self._spare :][::-1]


class Bootstrap(NamedTuple):
    """The user's choice of how many replicates to draw, from what seed, and on how many workers."""

    reps: int
    seed: Seed
    stop_early: bool
    n_jobs: int | None
    progress: bool | None

    def _task_sizes(self, per_task: int) -> list[int]:
        """Share out the data and the replicates evenly. The sizes sway the last digits of a fit."""
        head = min(2 * _FIRST_TASKS, 1 + self.reps) if self.stop_early else 0
        return [
            len(part)
            for count, most in ((head, _FIRST_TASKS), (1 + self.reps - head, per_task))
            if count
            for part in np.array_split(np.arange(count), ceil_divide(count, min(most, per_task)))
        ]

    def evaluate(
        self,
        work: Callable[[Array], Array],
        y: Array,
        draw: Draw,
        rule: StoppingRule = by_first_column,
        per_task: int = _SERIES_PER_TASK,
        label: str = "replicates",
        tail: UpperTail | None = None,
    ) -> Draws:
        """Apply `work` to the data `y` and to its replicates, which are drawn a task at a time.

        With `stop_early`, that ends when the `rule` is met. The last columns of the results may
        go to a `tail`, and are then not returned.
        """
        if not isinstance(self.stop_early, bool | np.bool_):
            raise TypeError(f"stop_early must be True or False, not {self.stop_early!r}")
        sizes = self._task_sizes(max(1, min(per_task, _OBSERVATIONS_PER_TASK // len(y))))
        rng = np.random.default_rng(self.seed)
        tasks = _tasks(y, draw, sizes, rng)
        results = run(work, tasks, self.n_jobs, self.progress, label, self.stop_early, len(sizes))
        rows, done, needed = np.empty(0), 0, None
        with closing(results):
            for result in results:
                width = result.shape[1] - (tail.width if tail else 0)
                if not done:
                    rows = np.empty((1 + self.reps, width))
                first, done = done, done + len(result)
                rows[first:done] = result[:, :width]
                if self.stop_early and (needed := rule(rows[:done], max(first - 1, 0))):
                    done = 1 + needed
                if tail:
                    tail.add(result[0 if first else 1 : done - first, width:])
                if needed:
                    break
        if rng is self.seed:  # the user's generator ends in the same state, wherever this stopped
            deque(tasks, maxlen=0)
        return Draws(rows[:done].copy(), stopped=needed is not None)


def _tasks(
    y: Array, draw: Draw, sizes: list[int], rng: np.random.Generator
) -> Iterator[tuple[Array]]:
    """Yield the data and then its replicates, in parts of these `sizes`."""
    yield (np.vstack([y, draw(sizes[0] - 1, rng)]) if sizes[0] > 1 else y[None],)
    for size in sizes[1:]:
        yield (draw(size, rng),)


def bootstrap_pvalue(statistic: Array | float, replicates: Array, stopped: bool = False) -> Array:
    """Count the data as one more replicate, which makes the test exact for any number of them.

    If the drawing `stopped` on this statistic, the plain share is the exact p-value.
    """
    data = 0 if stopped else 1
    return (data + np.count_nonzero(replicates >= statistic, axis=0)) / (data + len(replicates))


def monte_carlo_error(pvalue: float, reps: int) -> float:
    """Return the standard error of a p-value from so many replicates."""
    # A p-value of 1 is no more certain than one of 1 / (reps + 1).
    share = min(pvalue, reps / (reps + 1))
    return float(np.sqrt(share * (1 - share) / reps))


def critical_rank(reps: int, alpha: float, errors: int = 0) -> int:
    """Return the rank from the top of a critical value, plus so many binomial standard `errors`."""
    shift = np.ceil(abs(errors) * np.sqrt(reps * alpha * (1 - alpha)))
    return min(int(alpha * (reps + 1) + 1e-9) + int(np.sign(errors) * shift), reps)


def critical_value(replicates: Array, alpha: float) -> float:
    """Return what a statistic must exceed for a p-value of at most `alpha`; inf if none can."""
    rank = critical_rank(len(replicates), alpha)
    return float(np.sort(replicates)[-rank]) if rank else np.inf


class HypothesisReport(NamedTuple):
    """What a test is about, in words. `caveat` says what a rejection does not show."""

    title: str
    series: str
    sample: str
    null: str
    alternative: str
    settings: list[tuple[str, str]]
    caveat: str
    notes: list[str]


class BootstrapTest(Saved):
    """A test that rejects for large values of its statistic."""

    _stopped = False  # for tests that were saved before any could stop early

    def __init__(
        self, report: HypothesisReport, statistic: float, replicates: Array, stopped: bool = False
    ) -> None:
        self._report, self._statistic, self._replicates = report, float(statistic), replicates
        self._stopped = stopped

    @property
    def statistic(self) -> float:
        """The test statistic."""
        return self._statistic

    @property
    def replicates(self) -> Array:
        """The statistic of each series that was drawn under the null."""
        return self._replicates.copy()

    def _require_replicates(self) -> Array:
        if not len(self._replicates):
            raise ValueError("with reps=0 there is only the statistic; run the test with reps=199")
        return self._replicates

    @property
    def pvalue(self) -> float:
        """The share of the replicates, and the data, whose statistic is at least as large.

        After an early stop it is the share of the replicates alone.
        """
        return float(bootstrap_pvalue(self.statistic, self._require_replicates(), self._stopped))

    @property
    def pvalue_error(self) -> float:
        """The Monte Carlo standard error of `pvalue`; more replicates shrink it."""
        return monte_carlo_error(self.pvalue, len(self._replicates))

    @property
    def critical_values(self) -> pd.Series:
        """What the statistic must exceed at 10%, 5% and 1%; inf if the replicates are too few."""
        replicates = self._require_replicates()
        values = {name: critical_value(replicates, alpha) for name, alpha in LEVELS.items()}
        return pd.Series(values, name="critical value")

    @property
    def null_hypothesis(self) -> str:
        """The null, in words."""
        return self._report.null

    @property
    def alternative_hypothesis(self) -> str:
        """The alternative, in words."""
        return self._report.alternative

    def _details(self, alpha: float) -> tuple[list[Table], list[str]]:
        """Return the tables and the notes that this kind of test adds to the summary."""
        return [], []

    def _cautions_beside(self, series: str, sample: str) -> list[str]:
        """Say what a reader must know who sees only its p-value, beside a fit to that `sample`."""
        report, reps, cautions = self._report, len(self._replicates), []
        if (report.series, report.sample) != (series, sample):
            cautions.append(f"is of {report.series}, {report.sample}")
        if not self._stopped and reps < FEWEST_TO_REJECT:
            cautions.append(f"has {reps} replicates, too few ever to reject at 5%")
        return cautions

    def _conclusion(self, alpha: float) -> str:
        null, reps = self._report.null, len(self._replicates)
        level, evidence = f"At the {percent(alpha)} level", f"(p = {write_pvalue(self.pvalue)})"
        if not self._stopped and 1 / (reps + 1) > alpha:
            return f"{level}, {reps} replicates are too few ever to reject {null}; raise reps."
        if self.pvalue <= alpha:
            return f"{level}, the data reject {null} {evidence}. {self._report.caveat}"
        return (
            f"{level}, the data are consistent with {null} {evidence}. That does not prove it, "
            "since the test can miss."
        )

    def summary(self, alpha: float = 0.05) -> Summary:
        """State the null, the evidence, and the conclusion at the level `alpha`.

        Parameters
        ----------
        alpha : float
            The significance level.

        Returns
        -------
        Summary
            With ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``.

        Raises
        ------
        ValueError
            If the test was run with ``reps=0``.

        See Also
        --------
        pvalue : The p-value as a number.

        Examples
        --------
        >>> houses = np.log(lp.datasets.load_house_prices()[:"2005"])
        >>> "reject" in lp.acceleration_test(houses).summary().as_text()
        True
        """
        from .._display.tables import Summary, facts_table

        alpha, report, reps = probability("alpha", alpha), self._report, len(self._replicates)
        pvalue, error = self.pvalue, self.pvalue_error
        precision = f"Monte Carlo error {write_pvalue(error)}, {reps} replicates"
        facts = [
            ("Series", report.series),
            ("Sample", report.sample),
            ("Null", report.null),
            ("Alternative", report.alternative),
            *report.settings,
            ("Statistic", number(self.statistic)),
            ("p-value", f"{write_pvalue(pvalue)} ({precision})"),
        ]
        notes = [self._conclusion(alpha)]
        if abs(pvalue - alpha) < _CLOSE * error:
            remedy = "more replicates" + (", without stop_early," if self._stopped else "")
            notes.append(f"Another seed could reverse that; {remedy} would settle it.")
        notes += report.notes
        if self._stopped:
            notes.append(_STOPPED.format(reps=reps, reached=EXCEEDANCES))
        tables, own_notes = self._details(alpha)
        return Summary([facts_table(report.title, facts), *tables], [*notes, *own_notes])

    def __repr__(self) -> str:
        pvalue = f", p-value {self.pvalue:.3g}" if len(self._replicates) else ""
        subject = f"{type(self).__name__} of {self._report.series}"
        return f"<{subject}: statistic {self.statistic:.4g}{pvalue}>"

    def _repr_html_(self) -> str | None:
        return self.summary().as_html() if len(self._replicates) else None

    def _state(self) -> State:
        return encode_value(vars(self) | {"_report": self._report._asdict()})

    def _set_state(self, state: State) -> None:
        attributes = decode_value(state)
        vars(self).update(attributes | {"_report": HypothesisReport(**attributes["_report"])})
