"""What each command does."""

import math
import warnings
from argparse import Namespace
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from .._checks import DataWarning, probability, warn_about_data, whole_number
from .._data.reader import read_prices
from .._display.escape import frame_as_csv
from .._model.constraints import Constraints
from .._model.model import LPPLSModel
from .._model.results import LPPLSResults
from .._model.variants import PowerLawModel
from .._studies.acceleration import acceleration_test
from .._studies.backtest import record
from .._studies.backtest.events import Event, Signal
from .._studies.backtest.panel import as_signals
from .._studies.gsadf import gsadf
from .._studies.indicator import ConfidenceIndicator, confidence_indicator
from .._studies.multiscale import MultiScaleAnalysis
from .._studies.report import Report, Source, report_on
from .._studies.report.design import usable_history
from .._typing import Bounds
from . import output

_READING = (
    *("column", "date_column", "ticker", "ticker_column", "dayfirst"),
    *("date_format", "decimal", "encoding", "sheet", "tz"),
)


def _read(args: Namespace, file: str) -> pd.Series:
    return read_prices(file, **{name: getattr(args, name) for name in _READING})


def _prices(args: Namespace, endings: Collection[str]) -> pd.Series:
    """Read the file, once it is clear that the results can be written."""
    output.check(args, [args.file], endings)
    return _read(args, args.file)


@contextmanager
def _naming(file: str) -> Iterator[None]:
    """Say which of several files an error or a note is about."""
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always", DataWarning)
        try:
            yield
        except ValueError as error:
            raise ValueError(f"{file}: {error}") from error
    for note in notes:
        warnings.warn(f"{file}: {note.message}", note.category, stacklevel=1)


def _by_name(files: Sequence[str]) -> dict[str, str]:
    """Name each file by its stem, if that tells them apart."""
    stems = ["stdin" if file == "-" else Path(file).stem for file in files]
    return dict(zip(stems if len(set(stems)) == len(stems) else files, files, strict=True))


def _source(args: Namespace, name: str, file: str) -> Source:
    """Read one file of a report, keeping the reader's notes, or else why it failed."""
    given = {key: value for key in _READING if (value := getattr(args, key)) is not None}
    arguments = [repr(file), *(f"{key}={value!r}" for key, value in given.items())]
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always", DataWarning)
        try:
            prices = _read(args, file)
        except (ValueError, OSError, ImportError) as error:
            return Source(name, None, problem=getattr(error, "strerror", None) or str(error))
    code = f"lp.read_prices({', '.join(arguments)})"
    return Source(name, prices, code, [f"On reading the file: {note.message}." for note in notes])


def _bounds(args: Namespace) -> Bounds:
    return {name: tuple(getattr(args, name)) for name in ("m", "omega") if getattr(args, name)}


def _filter(args: Namespace) -> Constraints:
    return replace(Constraints.preset(args.filter), bubble=args.bubble)


def _one_window(args: Namespace, prices: pd.Series) -> LPPLSResults:
    model = LPPLSModel.from_prices(
        prices,
        start=args.start,
        end=args.end,
        window=args.window,
        fill_holidays=args.fill_holidays,
        clock=args.clock,
        errors=args.errors,
    )
    return model.fit(args.horizon, args.tc_step, _bounds(args))


def _many_windows(
    args: Namespace, prices: pd.Series, end: str | list[str] | None
) -> MultiScaleAnalysis:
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
    )
    return scales.fit(args.jobs, args.progress)


def _indicator(args: Namespace, prices: pd.Series | pd.DataFrame) -> ConfidenceIndicator:
    result = confidence_indicator(
        prices,
        dates=slice(args.start, args.end, args.every),
        windows=args.windows,
        constraints=args.filter,
        mode=args.mode,
        bounds=_bounds(args),
        clock=args.clock,
        errors=args.errors,
        n_jobs=args.jobs,
        progress=args.progress,
        cache=args.cache,
    )
    if result.fits.empty:
        status = result.to_frame()["status"].iloc[-1]
        raise ValueError(f"no date could be computed ({status}); shorter --windows may help")
    return result


def report(args: Namespace) -> None:
    """Answer the question for each file."""
    forms: dict[str, Callable[[Report], str]] = {
        ".html": Report.as_html,
        ".txt": Report.as_text,
        ".csv": lambda done: frame_as_csv(done.to_frame()),
    }
    output.check(args, args.file, forms)
    sources = [_source(args, name, file) for name, file in _by_name(args.file).items()]
    done = report_on(sources, args.end, args.jobs, args.progress)
    if args.output:
        output.write_text(args.output, forms[Path(args.output).suffix.lower()](done))
    print(done.as_text())


def fit(args: Namespace) -> None:
    """Fit one window."""
    cutoff = probability("--cutoff", args.cutoff)
    results = _one_window(args, _prices(args, output.REPORTS + output.DATA))
    output.write_data(args, results, results.modified_profile_likelihood)
    output.write_plot(args, lambda fig: results.plot(fig.add_subplot()), (9, 5))
    output.write_summaries(args, [results.summary(cutoff=cutoff, constraints=_filter(args))])


def multiscale(args: Namespace) -> None:
    """Fit many windows."""
    cutoff, rules, ends = probability("--cutoff", args.cutoff), _filter(args), args.end or [None]
    prices = _prices(args, output.REPORTS + output.DATA)
    scales = _many_windows(args, prices, args.end if len(ends) > 1 else ends[0])
    size = (8, 6.5) if len(ends) == 1 else (12, 3.6 + 2.8 * math.ceil(len(ends) / 4))
    output.write_data(args, scales, lambda: scales.to_frame(cutoff, rules))
    output.write_plot(
        args, lambda fig: scales.plot(fig=fig, mode=args.mode, constraints=rules), size
    )
    output.write_summaries(args, [scales.summary(cutoff, rules)])


def test(args: Namespace) -> None:
    """Test one window or all by likelihood ratio, the longest by GSADF, and for acceleration."""
    endings = (*output.REPORTS, ".csv")
    reps, seed = whole_number("--reps", args.reps), whole_number("--seed", args.seed, 0)
    prices, tested = _prices(args, endings), None
    if args.window is None and args.start is None:
        tested = _many_windows(args, prices, args.end)
        longest = tested[list(tested)[-1]]
    else:
        longest = _one_window(args, prices)
    workers = {"n_jobs": args.jobs, "progress": args.progress}
    log_prices = pd.Series(longest.endog, longest.resid.index, name=longest.model.endog_names)
    explosive = gsadf(log_prices, args.lags, reps=reps, seed=seed, **workers)
    null = PowerLawModel if args.null == "power_law" else args.null
    ratio = (longest if tested is None else tested).lr_test(null, reps, seed, **workers)
    summaries = [ratio.summary(), explosive.summary()]
    try:
        if tested is not None:  # without a window, this test reaches back as far as it can
            history, left_out = usable_history(prices, args.end)
            log_prices = np.log(history).rename(log_prices.name)
            for note in left_out:
                warn_about_data(f"for the test of acceleration: {note}")
        summaries.append(acceleration_test(log_prices, reps, seed).summary())
    except ValueError as error:
        warn_about_data(f"acceleration was not tested: {error}")
    output.write_summaries(args, summaries, endings)
    output.write_plot(args, lambda fig: explosive.plot(fig=fig), (9, 6))


def indicator(args: Namespace) -> None:
    """Compute the confidence indicator; the table goes to stdout unless it goes to a file."""
    result = _indicator(args, _prices(args, output.DATA))
    output.write_data(args, result, result.to_frame)
    output.write_plot(args, lambda fig: result.plot(fig=fig), (9, 6))
    if not args.output:
        print(frame_as_csv(result.to_frame()), end="")


def backtest(args: Namespace) -> None:
    """Compute the indicator of each file, and score them together."""
    output.check(args, args.file, output.REPORTS + output.DATA)
    event = Event.of(args.fall, args.rise, args.horizon)
    prices: dict[Hashable, pd.Series] = {}
    signals: dict[Hashable, Signal] = {}
    for name, file in _by_name(args.file).items():
        with _naming(file):
            prices[name] = _read(args, file).rename(name)
    for asset, history in prices.items():
        with _naming(str(asset)):
            (signals[asset],) = as_signals(_indicator(args, history), event).values()
    scored = record.score(signals, prices, event, seed=0)
    output.write_data(args, scored, scored.to_frame)
    output.write_plot(args, scored.plot, (10, 4.6))
    output.write_summaries(args, [scored.summary()])
