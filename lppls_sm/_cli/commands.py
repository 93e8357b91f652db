"""What each command does. Each imports its own tools, so that none waits for another's."""

from __future__ import annotations

import atexit
import gc
import math
import warnings
from argparse import Namespace
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import (
    DataWarning,
    counted,
    probability,
    warn_about_data,
    whole_number,
)
from .._display.text import frame_as_csv
from .._typing import Bounds, ShownMethod
from . import files
from .arguments import DEFAULT_CUTOFF

if TYPE_CHECKING:
    from .._model.constraints import Constraints
    from .._model.results import LPPLSResults
    from .._studies.backtest.events import Event, Signal
    from .._studies.indicator import ConfidenceIndicator
    from .._studies.multiscale import MultiScaleAnalysis


def _prices(args: Namespace, endings: Collection[str]) -> pd.Series:
    """Read the file, once it is clear that the results can be written."""
    files.check_outputs(args, [args.file], endings)
    return files.one_series(args)


@contextmanager
def _naming(asset: str) -> Iterator[None]:
    """Say which of several assets an error or a note is about."""
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always", DataWarning)
        try:
            yield
        except ValueError as error:
            raise ValueError(f"{asset}: {error}") from error
    for note in notes:
        warnings.warn(f"{asset}: {note.message}", note.category, stacklevel=1)


def _bounds(args: Namespace) -> Bounds:
    return {name: tuple(getattr(args, name)) for name in ("m", "omega") if getattr(args, name)}


def _filter(args: Namespace) -> Constraints:
    from .._model.constraints import Constraints

    return replace(Constraints.preset(args.filter), bubble=args.bubble)


def _level(args: Namespace) -> dict[str, Any]:
    """Return the argument that sets the level of the intervals, if one was given."""
    if args.alpha is not None:
        return {"alpha": probability("--alpha", args.alpha)}
    return {} if args.cutoff is DEFAULT_CUTOFF else {"cutoff": probability("--cutoff", args.cutoff)}


def _one_window(
    args: Namespace, prices: pd.Series, inference: ShownMethod = "modified"
) -> LPPLSResults:
    from .._model.model import LPPLSModel

    model = LPPLSModel.from_prices(
        prices,
        start=args.start,
        end=args.end,
        window=args.window,
        fill_holidays=args.fill_holidays,
        clock=args.clock,
        errors=args.errors,
    )
    return model.fit(args.horizon, args.tc_step, _bounds(args), inference=inference)


def _many_windows(
    args: Namespace,
    prices: pd.Series,
    end: str | list[str] | None,
    inference: ShownMethod = "modified",
) -> MultiScaleAnalysis:
    from .._studies.multiscale import MultiScaleAnalysis

    scales = MultiScaleAnalysis(
        prices,
        end=end,
        windows=args.windows,
        horizon=args.horizon,
        fill_holidays=args.fill_holidays,
        clock=args.clock,
        errors=args.errors,
        tc_step=args.tc_step,
        bounds=_bounds(args),
        inference=inference,
    )
    return scales.fit(args.jobs, args.progress)


def _indicator(args: Namespace, prices: pd.Series | pd.DataFrame) -> ConfidenceIndicator:
    from .._studies.indicator import confidence_indicator

    return confidence_indicator(
        prices,
        dates=slice(args.start, args.end, args.every),
        windows=args.windows,
        constraints=args.filter,
        mode=args.mode,
        bounds=_bounds(args),
        clock=args.clock,
        errors=args.errors,
        missing="drop",  # in a file, an asset without a price at some date was not traded
        n_jobs=args.jobs,
        progress=args.progress,
        cache=args.cache,
    )


def _no_fits(result: ConfidenceIndicator) -> str:
    status = result.to_frame()["status"].iloc[-1]
    return f"no date could be computed ({status}); shorter --windows may help"


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Keep Python from searching the objects of the libraries for garbage, again and again."""
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


@_seldom_collecting()
def check(args: Namespace) -> int:
    """Show how each file was read and what is suspicious in it; return the exit status."""
    from .check import check_files

    return check_files(args)


@_seldom_collecting()
def report(args: Namespace) -> None:
    """Answer the question for each asset of each file."""
    from .._report.report import Report, report_on

    forms: dict[str, Callable[[Report], str]] = {
        ".html": Report.as_html,
        ".txt": Report.as_text,
        ".csv": lambda done: frame_as_csv(done.to_frame(args.columns)),
    }
    files.check_outputs(args, args.file, forms)
    if args.columns and args.output and Path(args.output).suffix.lower() != ".csv":
        raise ValueError("--columns chooses from the table, so --output must end in .csv")
    done = report_on(
        files.all_assets(args), args.end, args.earlier, args.jobs, args.progress, args.loss
    )
    if args.output:
        files.write_text(args.output, forms[Path(args.output).suffix.lower()](done))
    if not args.columns:
        print(done.as_text())
    elif not args.output:
        print(forms[".csv"](done), end="")


def fit(args: Namespace) -> None:
    """Fit one window."""
    level, integrated = _level(args), "integrated" in (args.method, args.inference)
    results = _one_window(args, _prices(args, files.REPORTS + files.DATA), args.inference)
    shown: dict[str, Any] = level | {"method": "integrated" if integrated else "modified"}
    table = results.integrated_likelihood if integrated else results.modified_profile_likelihood
    follows_alpha: dict[str, Any] = {"cutoff": None} if "alpha" in level else {}
    summary = results.summary(constraints=_filter(args), **shown, **follows_alpha)
    files.write_data(args, results, table)
    files.write_plot(args, lambda fig: results.plot(fig.add_subplot(), **shown), (9, 5))
    files.write_summaries(args, [summary])


def multiscale(args: Namespace) -> None:
    """Fit many windows."""
    level, rules, ends = _level(args), _filter(args), args.end or [None]
    prices = _prices(args, files.REPORTS + files.DATA)
    scales = _many_windows(args, prices, args.end if len(ends) > 1 else ends[0], args.inference)
    size = (8, 6.5) if len(ends) == 1 else (12, 3.6 + 2.8 * math.ceil(len(ends) / 4))
    files.write_data(args, scales, lambda: scales.to_frame(constraints=rules, **level))
    files.write_plot(
        args, lambda fig: scales.plot(fig=fig, mode=args.mode, constraints=rules, **level), size
    )
    files.write_summaries(args, [scales.summary(constraints=rules, **level)])


def test(args: Namespace) -> None:
    """Test one window or all by likelihood ratio, the longest by GSADF, and for acceleration."""
    from .._hypothesis.acceleration import acceleration_test
    from .._hypothesis.gsadf import gsadf
    from .._model.variants import PowerLawModel
    from .._report.assets import usable_history

    endings = (*files.REPORTS, ".csv")
    reps, seed = whole_number("--reps", args.reps), whole_number("--seed", args.seed, 0)
    prices, tested = _prices(args, endings), None
    if args.window is None and args.start is None:
        tested = _many_windows(args, prices, args.end)
        longest = tested[list(tested)[-1]]
    else:
        longest = _one_window(args, prices)
    workers = {"n_jobs": args.jobs, "progress": args.progress}
    log_prices = pd.Series(longest.endog, longest.resid.index, name=longest.model.endog_names)
    explosive = gsadf(log_prices, args.lags, reps=reps, seed=seed, method=args.method, **workers)
    null = PowerLawModel if args.null == "power_law" else args.null
    ratio = (longest if tested is None else tested).lr_test(null, reps, seed, **workers)
    summaries = [ratio.summary(), explosive.summary()]
    try:
        if tested is not None:  # without a window, this test reaches back as far as it can
            usable = usable_history(prices, args.end)
            log_prices = np.log(usable.history).rename(log_prices.name)
            for warning in usable.warnings:
                warn_about_data(warning.text)
        summaries.append(acceleration_test(log_prices, reps, seed).summary())
    except ValueError as error:
        warn_about_data(f"acceleration was not tested: {error}")
    files.write_summaries(args, summaries, endings)
    files.write_plot(args, lambda fig: explosive.plot(fig=fig), (9, 6))


def indicator(args: Namespace) -> None:
    """Compute the confidence indicator; the table goes to stdout unless it goes to a file."""
    files.check_outputs(args, [args.file], files.DATA)
    prices = files.series_or_panel(args)
    if args.plot and isinstance(prices, pd.DataFrame):
        raise ValueError("--plot draws one asset; choose it with --ticker or --column")
    result = _indicator(args, prices)
    if result.fits.empty:
        raise ValueError(_no_fits(result))
    files.write_data(args, result, result.to_frame)
    files.write_plot(args, lambda fig: result.plot(fig=fig), (9, 6))
    if not args.output:
        print(frame_as_csv(result.to_frame()), end="")


def _signals(
    args: Namespace, prices: Mapping[str, pd.Series], event: Event
) -> tuple[dict[Hashable, Signal], list[str]]:
    """Compute each asset's indicator, on its own dates, or say why it has none."""
    from .._studies.backtest.events import as_signals

    signals: dict[Hashable, Signal] = {}
    problems = []
    for name, history in prices.items():
        try:
            with _naming(name):
                result = _indicator(args, history)
                if result.fits.empty:
                    raise ValueError(_no_fits(result))
        except ValueError as error:
            problems.append(str(error))
        else:
            (signals[name],) = as_signals(result, event).values()
    return signals, problems


def backtest(args: Namespace) -> None:
    """Compute the indicator of each asset of each file, and score them together."""
    from .._studies.backtest.events import Event
    from .._studies.backtest.record import score

    files.check_outputs(args, args.file, files.REPORTS + files.DATA)
    event = Event.of(args.fall, args.rise, args.horizon)
    sources = files.all_assets(args, every_file=True)
    for note, name in {note: one.name for one in reversed(sources) for note in one.notes}.items():
        warn_about_data(f"{name}: {note}")
    prices = {source.name: source.prices for source in sources}
    signals, problems = _signals(args, prices, event)
    if not signals:
        raise ValueError(problems[0])
    if problems:
        warn_about_data(f"left out {counted(len(problems), 'asset')}; the first, {problems[0]}")
    scored = score(signals, prices, event, seed=0)
    files.write_data(args, scored, scored.to_frame)
    files.write_plot(args, scored.plot, (10, 4.6))
    files.write_summaries(args, [scored.summary()])
