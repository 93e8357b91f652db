"""The likelihood of ``tc`` over many window lengths: section 7 of the paper."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from . import _checks as checks
from ._codec import State, decode_label, decode_value, encode_label, encode_value
from ._constraints import Constraints, as_constraints, half_width
from ._dates import as_days
from ._engine.problem import Array, Columns, take
from ._model import LPPLSModel
from ._nested import fit_nested, plan_tasks
from ._parallel import run
from ._prices import PriceHistory, end_time
from ._report import scale_summary
from ._report.tables import Summary
from ._results import LPPLSResults
from ._storage import Destination, Saved, class_reference, resolve_class
from ._time import TimeAxis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FIT_KEYWORDS = ("tc_step", "bounds", "cov_type", "cov_kwds", "use_t", "severini")


def _window_label(window: Any) -> float:
    return encode_label(window) if checks.is_number(window) else as_days(window, "window")


def _cells(results: LPPLSResults) -> Columns:
    """Return the modified likelihood of one window on the common grid."""
    curve = results._curve
    table = results._cached(
        "cells", lambda: results._table(take(curve, curve["on_grid"]), curve, "modified")
    )
    return dict(table)


class MultiScaleAnalysis(Saved):
    """The relative modified likelihood of ``tc`` for many windows that end together.

    After :meth:`fit`, ``scales[180]`` is the results of that window. With several dates
    it is ``scales["2015-06-12", 180]``, and tables gain the index level ``end``.

    Parameters
    ----------
    prices : Series
        Prices, not log prices. Nothing after `end` is read.
    end : date or sequence of dates, optional
        The date or dates of analysis; by default the last observation.
    windows : sequence of numbers or durations, optional
        By default 60, 70, ..., 700 sampling intervals, as in the paper. Durations are
        labelled by their length in days.
    horizon : pair, optional
        The range of ``tc - t2``; by default -50 to 150 sampling intervals.
    model : type
        :class:`LPPLSModel` or a subclass.
    **kwargs
        Arguments of :meth:`LPPLSModel.from_prices`, of the model and of its ``fit``, such
        as `fill_holidays`, `clock`, `errors`, `exog`, `tc_step` and `bounds`.
    """

    def __init__(
        self,
        prices: Any,
        *,
        end: Any = None,
        windows: Any = None,
        horizon: Any = None,
        model: type[LPPLSModel] = LPPLSModel,
        **kwargs: Any,
    ) -> None:
        if not (isinstance(model, type) and issubclass(model, LPPLSModel)):
            raise TypeError(f"model must be LPPLSModel or a subclass, not {model!r}")
        if {"window", "start"} & kwargs.keys():
            raise TypeError("a multi-scale analysis takes no window or start; pass windows=[...]")
        history = PriceHistory(prices, kwargs.pop("time", None), kwargs.pop("exog", None))
        self._model, self._several = model, np.ndim(end) > 0
        given = list(end) if self._several else [end]
        if not given:
            raise ValueError("end holds no date")
        labels = [
            history.times[-1] if e is None else end_time(e, history.times, "end") for e in given
        ]
        self._ends = dict(sorted(zip(labels, given, strict=True), key=lambda item: item[0]))
        stop = history.until(list(self._ends.values())[-1])[0]
        rows = history.rows[:stop]
        self._prices: pd.Series | None = history.series.iloc[rows].copy()
        self._exog = (
            None if history.exog is None else history.exog.iloc[rows].set_axis(self._prices.index)
        )
        self._arguments = {key: kwargs.pop(key) for key in _FIT_KEYWORDS if key in kwargs}
        self._keywords = kwargs
        spacing = self._spacing(history.times[:stop])
        if windows is None:
            windows = [w * spacing if spacing != 1 else w for w in range(60, 701, 10)]
        if np.ndim(windows) != 1 or not len(windows):
            raise ValueError(f"windows must be a sequence of one or more lengths, not {windows!r}")
        self._windows = dict(sorted({_window_label(w): w for w in windows}.items()))
        if not all(0 < length < np.inf for length in self._windows):
            raise ValueError(f"windows must be positive and finite, not {list(windows)}")
        self._arguments["horizon"] = (-50 * spacing, 150 * spacing) if horizon is None else horizon
        self._fits: dict[tuple[Any, float], LPPLSResults] = {}
        self._skipped: dict[tuple[Any, float], str] = {}

    def _spacing(self, times: pd.Index) -> float:
        times = times.unique()[-1000:]
        if len(times) < 2:
            raise ValueError("too few observations: there is only one up to end")
        return TimeAxis.of(times, self._keywords.get("clock", "calendar")).spacing

    def _models(self, label: Any, skipped: dict[tuple[Any, float], str]) -> dict[float, LPPLSModel]:
        """Build each window's model, noting in `skipped` why the others cannot be built."""
        models = {}
        for length, window in self._windows.items():
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("error", checks.DataWarning)
                    exog = {} if self._exog is None else {"exog": self._exog}
                    models[length] = self._model.from_prices(
                        self._prices, end=self._ends[label], window=window, **exog, **self._keywords
                    )
            except (ValueError, checks.DataWarning) as error:
                skipped[label, length] = str(error)
        return models

    def fit(self, n_jobs: int | None = None, progress: bool | None = None) -> MultiScaleAnalysis:
        """Fit every window, and return this object.

        A window that cannot be fitted is left out with a warning and listed in `skipped`.

        Parameters
        ----------
        n_jobs : int, optional
            The number of joblib workers; by default one, or what ``parallel_config`` says.
        progress : bool, optional
            Show a progress bar; by default only for long work on a terminal or in a notebook.
        """
        if self._prices is None:
            raise ValueError("fit needs the data, which remove_data has removed")
        skipped: dict[tuple[Any, float], str] = {}
        tasks, keys = [], []
        for label in self._ends:
            if models := self._models(label, skipped):
                rows = len(self._ends) * len(self._windows)
                tasks += plan_tasks(list(models.values()), self._arguments, rows)
                keys += [(label, length) for length in models]
        done = [fit for part in run(fit_nested, tasks, n_jobs, progress, "windows") for fit in part]
        fits = {key: fit for key, fit in zip(keys, done, strict=True) if not isinstance(fit, str)}
        skipped |= {key: fit for key, fit in zip(keys, done, strict=True) if isinstance(fit, str)}
        if skipped:
            (_, length), reason = min(skipped.items())
            if not fits:
                raise ValueError(f"no window can be fitted; for the shortest, {length:g}: {reason}")
            message = (
                f"{len(skipped)} of {len(skipped) + len(fits)} windows were skipped; the "
                f"first, {length:g}: {reason}"
            )
            warnings.warn(message, checks.DataWarning, stacklevel=2)
        self._fits, self._skipped = fits, dict(sorted(skipped.items()))
        return self

    @property
    def _fitted(self) -> dict[tuple[Any, float], LPPLSResults]:
        if not self._fits:
            raise ValueError("there are no results yet; call fit first")
        return self._fits

    def _index(self, keys: Any) -> pd.Index:
        index = pd.MultiIndex.from_tuples(list(keys), names=["end", "window"])
        return index if self._several else index.get_level_values("window")

    def _end_label(self, end: Any) -> Any:
        axis = next(iter(self._fitted.values()))._axis
        label = end_time(end, axis.times, "end")
        if not any(label == known for known, _ in self._fitted):
            known = ", ".join(dict.fromkeys(checks.show(known) for known, _ in self._fitted))
            raise KeyError(f"there are no results for {end!r}; the dates are {known}")
        return label

    def __getitem__(self, key: Any) -> LPPLSResults:
        if self._several != isinstance(key, tuple):
            raise KeyError("index by (date, window) if there are several dates, and else by window")
        label = self._end_label(key[0]) if self._several else next(iter(self._fitted))[0]
        length = _window_label(key[1] if self._several else key)
        for known in self._windows:
            if np.isclose(known, length, rtol=1e-9, atol=0):
                if (label, known) in self._skipped:
                    raise KeyError(f"window {known:g} was skipped: {self._skipped[label, known]}")
                return self._fits[label, known]
        raise KeyError(f"there is no window {length:g}; the windows are {list(self._windows)}")

    def __iter__(self) -> Iterator[Any]:
        return iter(self._index(self._fitted))

    def at(self, end: Any) -> MultiScaleAnalysis:
        """Return the analysis of one of the dates."""
        label = self._end_label(end)
        one = copy.copy(self)
        one._several, one._ends = False, {label: self._ends[label]}
        one._fits = {key: fit for key, fit in self._fits.items() if key[0] == label}
        one._skipped = {key: why for key, why in self._skipped.items() if key[0] == label}
        return one

    @property
    def skipped(self) -> pd.Series:
        """Why each window that was left out could not be fitted."""
        index = self._index(self._skipped or self._fitted)[: len(self._skipped)]
        return pd.Series(list(self._skipped.values()), index, dtype=object, name="reason")

    def _by_cell(self, value: Callable[[Columns], Array]) -> pd.DataFrame:
        tables = [_cells(fit) for fit in self._fitted.values()]
        grid = tables[0]["tc_offset"]
        for table in tables:
            if table["tc_offset"].shape != grid.shape or np.ptp(
                table["tc_offset"] - grid
            ) > 1e-6 * np.ptp(grid):
                raise ValueError(
                    "the dates have different grids of tc; use at(date), or to_frame()"
                )
        columns = pd.Index(grid, name="tc_offset")
        return pd.DataFrame(
            np.array([value(table) for table in tables]), self._index(self._fits), columns
        )

    @property
    def relative_likelihood(self) -> pd.DataFrame:
        """The modified likelihood over its maximum in each window, by window and ``tc - t2``."""
        return self._by_cell(lambda table: table["relative"])

    def qualified(
        self, mode: str = "interval", constraints: Constraints | str | None = None
    ) -> pd.DataFrame:
        """Tell which cells pass the filter; see :meth:`LPPLSResults.qualifies`."""
        rules = as_constraints(constraints)
        return self._by_cell(lambda table: rules._all_pass(table, mode))

    def likelihood_intervals(
        self, cutoff: float = 0.05, constraints: Constraints | str | None = None
    ) -> pd.DataFrame:
        """Return each window's likeliest ``tc`` and its modified likelihood interval.

        ``on_edge`` marks windows whose maximum is at an end of the horizon; their
        intervals mislead. ``qualified`` and ``qualified_strict`` judge the likeliest ``tc``.
        """
        rows = []
        for fit in self._fitted.values():
            interval = fit.likelihood_interval("tc", cutoff)
            peak = fit.scenarios(cutoff, constraints=constraints).head(1).to_dict("records")[0]
            row = {"nobs": fit.nobs, "tc": peak["tc"], "tc_offset": peak["tc_offset"]}
            row |= {"lower": interval.lower, "upper": interval.upper, "width": interval.width}
            row |= dict(
                zip(("truncated_lower", "truncated_upper"), interval.truncated, strict=True)
            )
            row |= {"on_edge": fit._on_edge} | {
                k: v for k, v in peak.items() if k.startswith("qualified")
            }
            rows.append(row | {"interval": interval})
        return pd.DataFrame(rows, self._index(self._fits))

    def to_frame(
        self, cutoff: float = 0.05, constraints: Constraints | str | None = None
    ) -> pd.DataFrame:
        """Return one row for each date, window and ``tc``.

        The columns are those of :meth:`LPPLSResults.modified_profile_likelihood`, the
        quadratic intervals at `cutoff`, both filters, and the window's ``on_edge``.
        """
        cutoff, frames = checks.probability("cutoff", cutoff), []
        for (end, window), fit in self._fitted.items():
            table = _cells(fit)
            for name in [name.removesuffix("_se") for name in table if name.endswith("_se")]:
                half = half_width(table[f"{name}_se"], cutoff)
                table |= {f"{name}_lower": table[name] - half, f"{name}_upper": table[name] + half}
            head = {"end": end, "window": window, "tc": fit._axis.in_user_terms(table["tc_offset"])}
            tail = fit._verdicts(table, constraints) | {"on_edge": fit._on_edge}
            frames.append(pd.DataFrame(head | {"tc_offset": None} | table | tail))
        return pd.concat(frames, ignore_index=True)

    def summary(
        self, cutoff: float = 0.05, constraints: Constraints | str | None = None
    ) -> Summary:
        """Say where the windows agree on ``tc``, and how many pass the filter."""
        return scale_summary.summarise(self, checks.probability("cutoff", cutoff), constraints)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        mode: str | None = "interval",
        constraints: Constraints | str | None = None,
        fig: Figure | None = None,
    ) -> Figure:
        """Map the 5%, 50% and 95% likelihood intervals by window.

        Cells that fail the filter in that `mode` are hatched; None hatches nothing. With
        several dates, the price is drawn above one map for each, on `fig`.
        """
        from ._plots import scales

        return scales.plot_scales(self, ax, fig, mode, constraints)

    def remove_data(self) -> None:
        """Drop the prices; see :meth:`LPPLSResults.remove_data`."""
        self._fits = {key: copy.copy(fit) for key, fit in self._fitted.items()}
        for fit in self._fits.values():
            fit.remove_data()
        self._prices = self._exog = None

    def save(self, fname: Destination, remove_data: bool = False) -> None:
        """Save to a path, atomically, or to an open binary file; optionally without the prices."""
        self._save(fname, remove_data)

    def _state(self) -> State:
        return {
            "model": class_reference(self._model),
            "several": self._several,
            "ends": [encode_label(item) for item in self._ends.items()],
            "windows": [encode_label(item) for item in self._windows.items()],
            "prices": encode_value(self._prices),
            "exog": encode_value(self._exog),
            "arguments": encode_value(self._arguments),
            "keywords": encode_value(self._keywords),
            "fits": [(encode_label(key), fit) for key, fit in self._fits.items()],
            "skipped": [(encode_label(key), why) for key, why in self._skipped.items()],
        }

    def _set_state(self, state: State) -> None:
        self._model, self._several = resolve_class(state["model"]), state["several"]
        self._ends = dict(map(decode_label, state["ends"]))
        self._windows = dict(map(decode_label, state["windows"]))
        self._prices, self._exog = decode_value(state["prices"]), decode_value(state["exog"])
        self._arguments, self._keywords = (
            decode_value(state["arguments"]),
            decode_value(state["keywords"]),
        )
        self._fits = {decode_label(key): fit for key, fit in state["fits"]}
        self._skipped = {decode_label(key): why for key, why in state["skipped"]}
