"""What each command does."""

import math
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from .._checks import extra, probability
from .._data.files import atomic_write, check_destination
from .._data.reader import read_prices
from .._display.escape import frame_as_csv
from .._display.tables import Summary
from .._model.constraints import Constraints
from .._model.model import LPPLSModel
from .._storage import Saved
from .._studies.indicator import confidence_indicator
from .._studies.multiscale import MultiScaleAnalysis

_REPORTS = {".txt": "as_text", ".html": "as_html", ".tex": "as_latex"}
_READING = (
    "column",
    "date_column",
    "ticker",
    "ticker_column",
    "dayfirst",
    "date_format",
    "decimal",
    "encoding",
    "sheet",
    "tz",
)


def _prices(args: Namespace, outputs: tuple[str, ...]) -> pd.Series:
    """Read the file, once it is clear that the results can be written."""
    for option, suffixes in (
        ("plot", (".png", ".pdf", ".svg")),
        ("output", (*outputs, ".csv", ".pkl")),
    ):
        if (name := getattr(args, option)) is not None:
            if Path(name).suffix.lower() not in suffixes:
                raise ValueError(
                    f"--{option} must end in one of {', '.join(suffixes)}, not {name!r}"
                )
            if check_destination(name) == Path(args.file).resolve():
                raise ValueError(f"--{option} would overwrite the file of prices")
    if args.plot:
        extra("matplotlib", "plot", "--plot")
    return read_prices(args.file, **{name: getattr(args, name) for name in _READING})


def _model_options(args: Namespace) -> dict[str, Any]:
    return {"clock": args.clock, "errors": args.errors}


def _bounds(args: Namespace) -> dict[str, Any]:
    return {name: tuple(getattr(args, name)) for name in ("m", "omega") if getattr(args, name)}


def _filter(args: Namespace) -> Constraints:
    return replace(Constraints.preset(args.filter), bubble=args.bubble)


def _window_options(args: Namespace) -> dict[str, Any]:
    probability("--cutoff", args.cutoff)
    return _model_options(args) | {"fill_holidays": args.fill_holidays}


def _write(
    args: Namespace,
    results: Saved,
    summary: Summary | None,
    table: Callable[[], pd.DataFrame],
    draw: Callable[[Any], Any],
    size: tuple[float, float],
) -> None:
    if args.output:
        suffix = Path(args.output).suffix.lower()
        if suffix == ".pkl":
            results.save(args.output)
        else:
            text = (
                frame_as_csv(table()) if suffix == ".csv" else getattr(summary, _REPORTS[suffix])()
            )
            head = '<!DOCTYPE html>\n<meta charset="utf-8">\n' if suffix == ".html" else ""
            with atomic_write(args.output) as file:
                file.write((head + text.rstrip("\n") + "\n").encode())
    if args.plot:
        from matplotlib.figure import Figure

        fig = Figure(figsize=size, layout="constrained")
        draw(fig)
        with atomic_write(args.plot) as file:
            fig.savefig(file, format=Path(args.plot).suffix.lower()[1:], dpi=110)
    if summary is not None:
        print(summary.as_text())


def fit(args: Namespace) -> None:
    """Fit one window."""
    options = _window_options(args)
    prices = _prices(args, tuple(_REPORTS))
    model = LPPLSModel.from_prices(
        prices, start=args.start, end=args.end, window=args.window, **options
    )
    results = model.fit(args.horizon, args.tc_step, _bounds(args))
    summary = results.summary(cutoff=args.cutoff, constraints=_filter(args))
    _write(
        args,
        results,
        summary,
        results.modified_profile_likelihood,
        lambda fig: results.plot(fig.add_subplot()),
        (9, 5),
    )


def multiscale(args: Namespace) -> None:
    """Fit many windows."""
    options = _window_options(args)
    options.update(tc_step=args.tc_step, bounds=_bounds(args))
    prices = _prices(args, tuple(_REPORTS))
    ends = args.end or [None]
    scales = MultiScaleAnalysis(
        prices,
        end=ends if len(ends) > 1 else ends[0],
        windows=args.windows,
        horizon=args.horizon,
        **options,
    )
    scales.fit(args.jobs, args.progress)
    _write(
        args,
        scales,
        scales.summary(args.cutoff, _filter(args)),
        lambda: scales.to_frame(args.cutoff, _filter(args)),
        lambda fig: scales.plot(fig=fig, mode=args.mode, constraints=_filter(args)),
        (8, 6.5) if len(ends) == 1 else (12, 3.6 + 2.8 * math.ceil(len(ends) / 4)),
    )


def indicator(args: Namespace) -> None:
    """Compute the confidence indicator; the table goes to stdout unless it goes to a file."""
    result = confidence_indicator(
        _prices(args, ()),
        dates=slice(args.start, args.end, args.every),
        windows=args.windows,
        constraints=args.filter,
        mode=args.mode,
        bounds=_bounds(args),
        n_jobs=args.jobs,
        progress=args.progress,
        cache=args.cache,
        **_model_options(args),
    )
    if result.fits.empty:
        status = result.to_frame()["status"].iloc[-1]
        raise ValueError(f"no date could be computed ({status}); shorter --windows may help")
    _write(args, result, None, result.to_frame, lambda fig: result.plot(fig=fig), (9, 6))
    if not args.output:
        print(frame_as_csv(result.to_frame()), end="")
