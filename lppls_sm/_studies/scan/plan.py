"""Decide which windows each date can have, run them, and collect the results."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ... import _checks as checks
from ..._core.arrays import Array, ceil_divide
from ..._data.codec import State, decode_frame, encode_frame
from ..._data.dates import warn_if_dates_as_numbers
from ..._data.observations import DROP_ADVICE, as_floats, time_order
from ..._data.panels import one_or_panel
from ..._data.prices import PriceHistory, long_before
from ..._data.suspicions import warn_about_logarithms
from ..._data.time_axis import TimeAxis
from ..._parallel import run
from ..._typing import Columns, Missing, Path, Prices, Time, Times
from .cache import Cache
from .jobs import Job, fit_jobs, stacked
from .settings import Settings

OK, SHORT = "ok", "too little history"
# The most that a task holds. Its dates share their sums, but also memory and one worker.
_FITS_PER_TASK, _DATES_PER_TASK, _OBSERVATIONS_PER_TASK = 3200, 50, 100_000


class Scan(NamedTuple):
    """`dates` has a row for each (asset, date), and `fits` for each (asset, date, window)."""

    dates: pd.DataFrame
    fits: pd.DataFrame
    several: bool

    def shown(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Hide the level ``asset`` if the user gave one series."""
        return frame if self.several else frame.droplevel("asset")

    def one_asset(self, frame: pd.DataFrame, asset: Hashable) -> pd.DataFrame:
        """Return the rows of one asset, whose name becomes that of the columns."""
        assets = list(frame.index.unique("asset"))
        if asset is None and len(assets) == 1:
            asset = assets[0]
        if asset not in assets:
            given = "" if asset is None else f", not {asset!r}"
            raise ValueError(f"pass asset= one of {assets}{given}")
        rows = [name == asset for name in frame.index.get_level_values("asset")]
        return frame[rows].droplevel("asset").rename_axis(columns=str(asset))

    def state(self) -> State:
        """Return built-in types and arrays."""
        fits = self.fits.droplevel(["asset", "date"])
        return {
            "dates": encode_frame(self.dates),
            "fits": encode_frame(fits),
            "several": self.several,
        }

    @classmethod
    def from_state(cls, state: State) -> Scan:
        """Undo `state`."""
        dates, fits = decode_frame(state["dates"]), decode_frame(state["fits"])
        return cls(dates, fits.set_axis(_fit_index(dates, fits.index)), state["several"])


def _fit_index(dates: pd.DataFrame, windows: pd.Index | Array) -> pd.MultiIndex:
    owners = dates.index.repeat(dates["windows"])
    codes, levels = pd.factorize(np.asarray(windows, dtype=int), sort=True)
    return pd.MultiIndex(
        [*owners.levels, levels], [*owners.codes, codes], names=["asset", "date", "window"]
    )


class _Asset:
    """One series up to the last date asked for, with what is wrong in each row."""

    def __init__(self, values: pd.Series, times: pd.Index, settings: Settings) -> None:
        self.settings, self.price = settings, as_floats(values, "the price")
        present = ~np.isnan(self.price)
        # Rows before the first price are not gaps: the asset did not exist yet.
        self.kept = np.flatnonzero(
            present if settings.missing == "drop" else np.cumsum(present) > 0
        )
        self.times, price = times[self.kept], self.price[self.kept]
        sound = np.isfinite(price) & (price > 0)
        self.y = np.log(np.where(sound, price, 1.0))
        count = np.arange(len(price))
        self.last_bad = np.maximum.accumulate(np.where(sound, -1, count))
        self.last_move = np.maximum.accumulate(
            np.where(np.diff(self.y, prepend=np.inf) != 0, count, 0)
        )
        self.steps = np.arange(1.0 - min(settings.sizes[-1], len(price)), 1.0)

    def _fault(self, row: int) -> str:
        value, when = self.price[self.kept[row]], checks.show(self.times[row])
        if np.isnan(value):
            return f"the price is missing (NaN) at {when}; {DROP_ADVICE}"
        return f"the price is {'infinite' if np.isinf(value) else 'not positive'} at {when}"

    def job(self, row: int, whole: bool) -> tuple[Job | None, str]:
        """Return the job that ends at `row`, and its status; `whole` demands every window."""
        if row < 0 or not len(self.kept) or row < self.kept[0]:
            return None, SHORT if len(self.kept) or row < 0 else "no prices"
        if np.isnan(self.price[row]):
            return None, "no price on this date"
        stop = int(np.searchsorted(self.kept, row)) + 1
        sizes = np.array(self.settings.sizes)
        if stop < sizes[-1 if whole else 0]:
            return None, SHORT
        bad = self.last_bad[stop - 1]
        faults = {
            "longer than the data": sizes > stop,
            "the price is constant": stop - sizes >= self.last_move[stop - 1],
            self._fault(bad) if bad >= 0 else "": (stop - sizes <= bad) & (bad >= 0),
        }
        good = tuple(sizes[~np.any(list(faults.values()), axis=0)].tolist())
        lost = [
            f"{mask.sum()} of {len(sizes)} windows skipped: {why}"
            for why, mask in faults.items()
            if mask.any()
        ]
        status = "; ".join(lost) or OK
        if not good:
            return None, status
        window = slice(stop - good[-1], stop)
        if self.settings.clock == "business":
            return Job(self.y[window], self.steps[-good[-1] :], 1.0, good), status
        axis = TimeAxis.of(self.times[window], "calendar")
        time = axis.positions - axis.origin
        lattice = axis.spacing * np.round(time / axis.spacing)
        time = np.where(np.abs(time - lattice) < 1e-6 * axis.spacing, lattice, time)
        advice = "shorten the windows or use clock='business'"
        checks.within_limit(
            -self.settings.tc_fraction[0] * axis.span / axis.spacing,
            checks.MAX_GRID_POINTS,
            "values of tc",
            advice,
        )
        return Job(self.y[window], time, axis.spacing, good), status


def _warn(dates: pd.DataFrame, several: bool) -> None:
    status = dates["status"]
    if (status == SHORT).all():
        checks.warn_about_data(f"every date has {SHORT} for the windows")
    trouble = status[~status.isin([OK, SHORT])]
    if len(trouble):
        (asset, date), first = trouble.index[0], trouble.iloc[0]
        where = f"{asset} at {checks.show(date)}" if several else checks.show(date)
        message = (
            f"{len(trouble)} of {len(status)} dates have a problem (see status); the "
            f"first, {where}: {first}"
        )
        checks.warn_about_data(message)


def as_prices(
    prices: Prices, time: Times | None, missing: Missing
) -> tuple[pd.Series | pd.DataFrame, Missing]:
    """Return one series, or dates by assets, indexed by `time` if that is given.

    Also return what to do about NaN, which in a frame that was long only stand for absent rows.
    """
    found = one_or_panel(prices)
    if isinstance(found, pd.Series):
        out, rows = found, prices
    else:
        out = found.prices
        rows = (prices if isinstance(prices, pd.DataFrame) else out).iloc[:, :1]
        missing = "drop" if found.stacked and missing == "raise" else missing
    if time is None or out.empty:
        return out, missing
    return out.set_axis(PriceHistory(rows, time).series.index), missing


class Plan(NamedTuple):
    """A row of `dates` for each (asset, date), and a job for each of those that has windows."""

    dates: pd.DataFrame
    jobs: list[Job]
    settings: Settings
    several: bool


def make_plan(
    prices: pd.Series | pd.DataFrame,
    dates: Time | Times | slice | None,
    settings: Settings,
    whole: bool,
) -> Plan:
    """Cut the windows of every asset at `dates`; `whole` demands history for all of them."""
    several = isinstance(prices, pd.DataFrame)
    panel = prices if several else prices.to_frame("price" if prices.name is None else prices.name)
    if panel.empty or panel.columns.has_duplicates:
        raise ValueError("prices must have rows, and one or more columns with distinct names")
    history = PriceHistory(panel.iloc[:, 0])
    labels, rows = history.rows_at(dates)
    count = panel.shape[1] * len(rows) * len(settings.sizes)
    checks.within_limit(
        count, checks.MAX_FITS, "fits", "split the assets or the dates over several calls"
    )
    stop = max(rows.max(), 0) + 1
    times, order = history.times[:stop], history.rows[:stop]
    time_order(times, order)
    warn_if_dates_as_numbers(times)

    stale = [
        row >= 0 and long_before(times[: row + 1], date)
        for row, date in zip(rows, labels, strict=True)
    ]

    jobs, records, read = [], [], []
    for name, values in panel.items():
        try:
            asset = _Asset(values.iloc[order], times, settings)
        except TypeError as error:
            if not (several and checks.is_refusal(error)):
                raise
            records += [(np.nan, None, 0, str(error))] * len(rows)
            continue
        read.append(pd.Series(asset.price[asset.kept[-settings.sizes[-1] :]], name=name))
        for row, too_old in zip(rows, stale, strict=True):
            job, status = (None, "no price near this date") if too_old else asset.job(row, whole)
            price = asset.price[row] if row >= 0 else np.nan
            records.append(
                (price, times[row] if row >= 0 else None, len(job.sizes) if job else 0, status)
            )
            jobs += [job] if job else []
    assets = pd.Index(panel.columns.to_flat_index(), tupleize_cols=False)
    index = pd.MultiIndex.from_product([assets, labels], names=["asset", "date"])
    table = pd.DataFrame(records, index, ["price", "t2", "windows", "status"])
    _warn(table, several)
    warn_about_logarithms(read)
    return Plan(table, jobs, settings, several)


def _compute(
    plan: Plan, n_jobs: int | None, progress: bool | None, folder: Path | None
) -> list[Columns]:
    jobs, settings = plan.jobs, plan.settings
    cache = None if folder is None else Cache(folder, settings)
    paths = [cache.path_of(job) for job in jobs] if cache else []
    done = {i: fits for i, path in enumerate(paths) if cache and (fits := cache.get(path))}
    todo = [i for i in range(len(jobs)) if i not in done]
    by_memory = 1 + _OBSERVATIONS_PER_TASK // settings.sizes[-1]
    most = max(1, min(_FITS_PER_TASK // len(settings.sizes), _DATES_PER_TASK, by_memory))
    chunks = np.array_split(np.array(todo, dtype=int), ceil_divide(len(todo), most)) if todo else []
    tasks = [([jobs[i] for i in chunk], settings) for chunk in chunks]
    for results, chunk in zip(run(fit_jobs, tasks, n_jobs, progress, "dates"), chunks, strict=True):
        for i, fits in zip(chunk, results, strict=True):
            done[i] = fits
            if cache:
                cache.put(paths[i], fits)
    return [done[i] for i in range(len(jobs))]


def scan(plan: Plan, n_jobs: int | None, progress: bool | None, cache: Path | None = None) -> Scan:
    """Fit every window of the `plan`."""
    results = _compute(plan, n_jobs, progress, cache)
    windows = np.concatenate([(), *(job.sizes for job in plan.jobs)])
    columns = stacked(results) if results else {}
    fits = pd.DataFrame(columns, _fit_index(plan.dates, windows), copy=False)
    return Scan(plan.dates, fits, plan.several)
