"""The commands of ``lppls-sm``, each put together from groups of options."""

import argparse
import re
from argparse import ArgumentParser
from collections.abc import Sequence
from typing import NoReturn

from .._version import __version__

#: The default of --cutoff. A value that was given is another object, even if it is equal.
DEFAULT_CUTOFF = 0.05
_EXAMPLES = """examples:
  lppls-sm check prices.csv
  lppls-sm report prices.csv --output report.html
  lppls-sm test prices.csv --end 2015-06-12 --window 400
  lppls-sm fit prices.csv --end 2015-06-12 --window 400 --errors robust --inference integrated
  lppls-sm multiscale prices.csv --end 2015-06-12 --plot map.png
  lppls-sm indicator prices.csv --start 2015-01-01 --jobs 2 --output indicator.csv
"""
_SUMMARY = (
    "write the summary (.txt, .html, .tex), the likelihood table (.csv) or the results (.pkl)"
)


def _length(text: str) -> float | str:
    """Read a number, or leave a duration such as 36h as text."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text.strip()


def _lengths(text: str) -> Sequence[float | str]:
    if ":" not in text:
        return [_length(part) for part in text.split(",")]
    match = re.fullmatch(r"(\d{1,7}):(\d{1,7}):([1-9]\d*)", text)
    if not match:
        raise argparse.ArgumentTypeError(f"write FIRST:LAST:STEP in whole numbers, not {text!r}")
    first, last, step = map(int, match.groups())
    return range(first, last + 1, step)


def _add_file(parser: ArgumentParser, several: bool = False, assets: bool = False) -> None:
    """Add the file of prices, or `several`, and how to read one asset or many `assets`."""
    parser.add_argument(
        "file",
        metavar="FILE",
        nargs="+" if several else None,
        help="CSV, workbook, parquet or Stata file of prices (not log prices); - for stdin",
    )
    add = parser.add_argument_group(
        "reading the file (needed only if it is ambiguous)"
    ).add_argument
    repeat = "; repeat it for several" if assets else ""
    add(
        "--column", metavar="NAME", action="append", help=f"price column, by name or number{repeat}"
    )
    add("--date-column", metavar="NAME", help="date column, by name or number")
    add("--ticker", action="append", help=f"which of several tickers{repeat}")
    add("--ticker-column", metavar="NAME", help="column of tickers, by name or number")
    add("--dayfirst", action="store_true", default=None, help="01/02 is 1 February")
    add("--monthfirst", action="store_false", dest="dayfirst", help="01/02 is 2 January")
    add("--date-format", metavar="FORMAT", help="strptime format, such as %%y/%%m/%%d")
    add("--decimal", choices=".,", metavar="MARK", help="decimal mark: . or ,")
    add("--encoding", help="text encoding, such as gbk")
    add("--sheet", help="sheet of a workbook")
    add("--tz", metavar="ZONE", help="time zone, such as Asia/Shanghai")


def _add_model(parser: ArgumentParser, errors: str, clock: str, preset: str | None = None) -> None:
    """Add the model with these defaults and, given a `preset`, its filter."""
    add = parser.add_argument_group("model").add_argument
    add(
        "--errors",
        choices=("iid", "ar1", "robust"),
        default=errors,
        help="ar1 allows for autocorrelation, and robust also for changing volatility and heavy "
        f"tails; use robust on real prices (default: {errors})",
    )
    add(
        "--clock",
        choices=("calendar", "business"),
        default=clock,
        help=f"count days or observations (default: {clock})",
    )
    if preset is not None:
        add(
            "--filter",
            choices=("paper", "shanghai", "lppls", "scaled"),
            default=preset,
            help=f"what counts as a bubble (default: {preset})",
        )
    for shape in ("m", "omega"):
        add(
            f"--{shape}",
            nargs=2,
            type=float,
            metavar=("LOW", "HIGH"),
            help=f"bounds of {shape}; equal ones fix it",
        )


def _add_one_window(parser: ArgumentParser, default: str) -> argparse._ActionsContainer:
    """Add a window's end, and return the group of the ways to give its extent."""
    parser.add_argument("--end", metavar="DATE", help="last date (default: the last price)")
    extent = parser.add_mutually_exclusive_group()
    extent.add_argument(
        "--window",
        type=_length,
        metavar="LENGTH",
        help=f"days before --end, or a duration such as 36h or 4Y (default: {default})",
    )
    extent.add_argument("--start", metavar="DATE", help="first date of the window")
    return extent


def _add_windows(parser: argparse._ActionsContainer, default: str) -> None:
    """Add the lengths of nested windows."""
    parser.add_argument(
        "--windows",
        type=_lengths,
        help=f"FIRST:LAST:STEP or a list with commas (default: {default})",
    )


def _add_horizon(parser: ArgumentParser, default: str) -> None:
    """Add the values of tc to try, and the treatment of holidays."""
    add = parser.add_argument
    add(
        "--horizon",
        nargs=2,
        type=_length,
        metavar=("LOW", "HIGH"),
        help=f"range of tc, from the last price (default: {default})",
    )
    add("--tc-step", type=_length, metavar="STEP", help="step of the grid of tc")
    add("--fill-holidays", action="store_true", help="carry the last price over missing weekdays")
    add(
        "--fill-closures",
        action="store_const",
        const="extended",
        dest="fill_holidays",
        help="the same, but only over closures of more than one weekday",
    )


def _add_intervals(parser: ArgumentParser, likelihood: argparse._ActionsContainer) -> None:
    """Add the likelihood and the level of the intervals, and the sign of the bubble."""
    likelihood.add_argument(
        "--inference",
        choices=("modified", "integrated"),
        default="modified",
        help="the paper's intervals (default), or integrated ones at 95%%, for real prices",
    )
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "--cutoff",
        type=float,
        default=DEFAULT_CUTOFF,
        help="cutoff of the intervals (the paper's: 0.05)",
    )
    add("--alpha", type=float, help="instead, their nominal error rate: 0.05 gives 95%% intervals")
    parser.add_argument(
        "--bubble",
        choices=("positive", "negative", "either"),
        default="positive",
        help="the sign that the filter asks for (default: positive)",
    )


def _add_dates(parser: ArgumentParser, every: int | None = None) -> None:
    """Add the dates at which to compute an indicator."""
    add = parser.add_argument
    add("--start", metavar="DATE", help="first date to report (default: the first price)")
    add("--end", metavar="DATE", help="last date to report (default: the last price)")
    add(
        "--every",
        type=int,
        default=every,
        metavar="N",
        help=f"use every N-th date (default: {every or 1})",
    )
    add("--cache", metavar="FOLDER", help="keep the fits here, and compute only new ones")


def _add_event(parser: ArgumentParser) -> None:
    """Add what a back-test counts as an event."""
    group = parser.add_argument_group("event")
    move = group.add_mutually_exclusive_group()
    move.add_argument(
        "--fall",
        type=_length,
        default=0.15,
        metavar="SIZE",
        help="a share, or standard deviations such as 1.5sd (default: 0.15)",
    )
    move.add_argument("--rise", type=_length, metavar="SIZE", help="score rebounds instead")
    group.add_argument(
        "--horizon", type=int, default=126, metavar="N", help="observations (default: 126)"
    )


def _add_mode(parser: ArgumentParser, default: str) -> None:
    """Add the mode of the filter."""
    parser.add_argument(
        "--mode",
        choices=("strict", "interval"),
        default=default,
        help=f"filter on the estimates or on their intervals (default: {default})",
    )


def _add_workers(parser: ArgumentParser) -> None:
    """Add parallel work and its progress bar."""
    add = parser.add_argument
    add("--jobs", type=int, metavar="N", help="parallel workers; -1 for all cores")
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="progress bar (default: on a terminal)",
    )


def _add_output(parser: ArgumentParser, what: str) -> None:
    """Add the files to write."""
    add = parser.add_argument_group("output").add_argument
    add("--plot", metavar="FILE", help="write a picture: .png, .pdf or .svg")
    add("--output", metavar="FILE", help=what)


def _check(parser: ArgumentParser) -> None:
    _add_file(parser, several=True, assets=True)
    parser.add_argument("--all", action="store_true", help="list every asset and every suspicion")
    parser.epilog = (
        "The exit status is 0 if nothing is suspicious, 3 if something is, and 1 if a file could "
        "not be read."
    )
    parser.set_defaults(output=None, plot=None)


def _report(parser: ArgumentParser) -> None:
    _add_file(parser, several=True, assets=True)
    parser.add_argument("--end", metavar="DATE", help="last date (default: the last price)")
    parser.add_argument(
        "--earlier", metavar="DATE", help="date to compare with (default: 20 observations before)"
    )
    parser.add_argument(
        "--loss",
        type=float,
        default=0.4,
        help="give the chance of this loss, 0.1 to 0.6 (default: 0.4)",
    )
    parser.add_argument(
        "--columns",
        type=lambda text: [name.strip() for name in text.split(",")],
        metavar="A,B",
        help="compute only these columns of the table, and give them as CSV in place of the text",
    )
    parser.add_argument(
        "--output",
        metavar="FILE",
        help="write the page (.html), the text (.txt) or the table (.csv)",
    )
    _add_workers(parser)
    parser.set_defaults(plot=None)


def _fit(parser: ArgumentParser) -> None:
    _add_file(parser)
    _add_model(parser, errors="iid", clock="calendar", preset="paper")
    _add_one_window(parser, default="all")
    _add_horizon(parser, default="-1/4 to 1 window")
    _add_intervals(parser, likelihood := parser.add_mutually_exclusive_group())
    likelihood.add_argument(
        "--method",
        choices=("modified", "integrated"),
        default="modified",
        help="change only the intervals, and not their level or the scenarios; prefer --inference",
    )
    _add_output(parser, _SUMMARY)


def _multiscale(parser: ArgumentParser) -> None:
    _add_file(parser)
    _add_model(parser, errors="iid", clock="calendar", preset="paper")
    parser.add_argument(
        "--end",
        metavar="DATE",
        action="append",
        help="date of analysis; repeat for several (default: the last price)",
    )
    _add_windows(parser, default="60:700:10 sampling intervals")
    _add_horizon(parser, default="-50 150")
    _add_intervals(parser, likelihood=parser)
    _add_mode(parser, default="interval")
    _add_workers(parser)
    _add_output(parser, _SUMMARY)


def _lags(text: str) -> int | str:
    try:
        return text if text in ("aic", "bic") else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"write a number, aic or bic, not {text!r}") from None


def _test(parser: ArgumentParser) -> None:
    _add_file(parser)
    _add_model(parser, errors="robust", clock="calendar")
    _add_windows(_add_one_window(parser, default="all of --windows"), "those of multiscale")
    _add_horizon(parser, default="that of fit, or of multiscale")
    add = parser.add_argument_group("tests").add_argument
    add(
        "--null",
        choices=("random_walk", "trend", "power_law"),
        default="random_walk",
        help="what the model must beat (default: random_walk)",
    )
    add("--reps", type=int, default=199, metavar="N", help="replicates (default: 199)")
    add("--seed", type=int, default=0, metavar="N", help="of the replicates (default: 0)")
    add(
        "--lags",
        type=_lags,
        default=0,
        metavar="N",
        help="lagged differences in GSADF, or aic or bic to choose them (default: 0)",
    )
    add(
        "--method",
        choices=("wild", "monte_carlo"),
        default="wild",
        help="GSADF's replicates; monte_carlo assumes a constant volatility (default: wild)",
    )
    _add_workers(parser)
    _add_output(parser, "write the summaries (.txt, .html, .tex, .csv)")


def _indicator(parser: ArgumentParser) -> None:
    _add_file(parser, assets=True)
    _add_model(parser, errors="iid", clock="business", preset="shanghai")
    _add_dates(parser)
    _add_windows(parser, default="125:750:5 observations")
    _add_mode(parser, default="strict")
    _add_workers(parser)
    _add_output(parser, "write the table (.csv) or the results (.pkl)")


def _backtest(parser: ArgumentParser) -> None:
    _add_file(parser, several=True, assets=True)
    _add_model(parser, errors="iid", clock="business", preset="shanghai")
    _add_dates(parser, every=21)
    _add_windows(parser, default="125:750:5 observations")
    _add_mode(parser, default="strict")
    _add_event(parser)
    _add_workers(parser)
    _add_output(
        parser, "write the summary (.txt, .html, .tex), each date (.csv) or the results (.pkl)"
    )


_COMMANDS = {
    "check": (_check, "show how a file is read and what is suspicious in it, without fitting"),
    "report": (_report, "answer the question in plain words, for one asset or many"),
    "test": (_test, "test for a bubble by likelihood ratio, by GSADF and for acceleration"),
    "fit": (_fit, "fit one window and give the interval of the critical time"),
    "multiscale": (_multiscale, "compare the critical time across window lengths"),
    "indicator": (_indicator, "compute the rolling confidence indicator"),
    "backtest": (_backtest, "score the indicator as a warning, on one asset or many"),
}


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"lppls-sm: error: {message} (see {self.prog} --help)\n")


def _parser() -> ArgumentParser:
    # An abbreviation that works today would break as soon as a similar flag is added.
    parser = _Parser(
        prog="lppls-sm",
        description="Is this a bubble, when might it end, and how sure can we be?\n"
        "Fit the LPPLS model to a file of prices.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"lppls-sm {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (add_options, purpose) in _COMMANDS.items():
        sentence = f"{purpose[0].upper()}{purpose[1:]}."
        add_options(
            commands.add_parser(name, help=purpose, description=sentence, allow_abbrev=False)
        )
    return parser


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Parse the command line."""
    # A leading space stops argparse from taking the duration -36h for an option.
    return _parser().parse_args(
        [" " + arg if re.match(r"-\d+\.?\d*[a-zA-Z]", arg) else arg for arg in argv]
    )
