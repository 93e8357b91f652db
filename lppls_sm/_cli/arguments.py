"""The arguments of ``lppls-sm``."""

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from .._version import __version__

_EXAMPLES = """examples:
  lppls-sm fit prices.csv --end 2015-06-12 --window 180 --plot fit.png
  lppls-sm multiscale prices.csv --end 2015-06-12 --plot map.png
  lppls-sm indicator prices.csv --start 2015-01-01 --jobs 2 --output indicator.csv
"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break as soon as a similar flag is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"lppls-sm: error: {message} (see {self.prog} --help)\n")


def _length(text: str) -> float | str:
    """Read a number, or leave a duration such as 36h as text."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text.strip()


def _windows(text: str) -> Sequence[float | str]:
    if ":" not in text:
        return [_length(part) for part in text.split(",")]
    match = re.fullmatch(r"(\d{1,7}):(\d{1,7}):([1-9]\d*)", text)
    if not match:
        raise argparse.ArgumentTypeError(f"write FIRST:LAST:STEP in whole numbers, not {text!r}")
    first, last, step = map(int, match.groups())
    return range(first, last + 1, step)


def _file_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="CSV, workbook or parquet file of prices (not log prices); - for stdin",
    )
    add = parser.add_argument_group(
        "reading the file (needed only if it is ambiguous)"
    ).add_argument
    add("--column", metavar="NAME", help="price column, by name or number")
    add("--date-column", metavar="NAME", help="date column, by name or number")
    add("--ticker", help="which of several tickers")
    add("--ticker-column", metavar="NAME", help="column of tickers, by name or number")
    add("--dayfirst", action="store_true", default=None, help="01/02 is 1 February")
    add("--monthfirst", action="store_false", dest="dayfirst", help="01/02 is 2 January")
    add("--date-format", metavar="FORMAT", help="strptime format, such as %%y/%%m/%%d")
    add("--decimal", choices=".,", metavar="MARK", help="decimal mark: . or ,")
    add("--encoding", help="text encoding, such as gbk")
    add("--sheet", help="sheet of a workbook")
    add("--tz", metavar="ZONE", help="time zone, such as Asia/Shanghai")


def _command(
    commands: argparse._SubParsersAction,
    name: str,
    purpose: str,
    clock: str,
    preset: str,
    outputs: str,
) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        name, help=purpose, description=purpose.capitalize() + "."
    )
    _file_options(parser)
    add = parser.add_argument_group("model").add_argument
    add(
        "--errors",
        choices=("iid", "ar1", "robust"),
        default="iid",
        help="ar1 allows for autocorrelation, and robust also for changing volatility and heavy "
        "tails; use robust on real prices (default: iid, as in the paper)",
    )
    add(
        "--clock",
        choices=("calendar", "business"),
        default=clock,
        help=f"count days or observations (default: {clock})",
    )
    add(
        "--filter",
        choices=("paper", "shanghai", "lppls"),
        default=preset,
        help=f"what counts as a bubble (default: {preset})",
    )
    for shape in ("m", "omega"):
        add(
            f"--{shape}",
            nargs=2,
            type=float,
            metavar=("LOW", "HIGH"),
            help=f"search bounds of {shape}",
        )
    add = parser.add_argument_group("output").add_argument
    add("--plot", metavar="FILE", help="write a picture: .png, .pdf or .svg")
    add("--output", metavar="FILE", help=outputs)
    return parser


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="lppls-sm",
        description=(
            "When might this bubble end, and how sure can we be?\nFit the LPPLS "
            "model to a file of prices."
        ),
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"lppls-sm {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    outputs = (
        "write the summary (.txt, .html, .tex), the likelihood table (.csv) or the results (.pkl)"
    )
    fit = _command(
        commands,
        "fit",
        "fit one window and give the interval of the critical time",
        "calendar",
        "paper",
        outputs,
    )
    scales = _command(
        commands,
        "multiscale",
        "compare the critical time across window lengths",
        "calendar",
        "paper",
        outputs,
    )
    outputs = "write the table (.csv) or the results (.pkl)"
    indicator = _command(
        commands,
        "indicator",
        "compute the rolling confidence indicator",
        "business",
        "shanghai",
        outputs,
    )

    fit.add_argument(
        "--end", metavar="DATE", help="last date of the window (default: the last price)"
    )
    extent = fit.add_mutually_exclusive_group()
    extent.add_argument(
        "--window",
        type=_length,
        metavar="LENGTH",
        help="days before --end, or a duration such as 36h or 4Y (default: all)",
    )
    extent.add_argument("--start", metavar="DATE", help="first date of the window")
    scales.add_argument(
        "--end",
        metavar="DATE",
        action="append",
        help="date of analysis; repeat for several (default: the last price)",
    )
    scales.add_argument(
        "--windows",
        type=_windows,
        help="FIRST:LAST:STEP or a list with commas (default: 60:700:10 sampling intervals)",
    )
    for command, default in ((fit, "-1/4 to 1 window"), (scales, "-50 150")):
        add = command.add_argument
        add(
            "--horizon",
            nargs=2,
            type=_length,
            metavar=("LOW", "HIGH"),
            help=f"range of tc, from the last price (default: {default})",
        )
        add(
            "--bubble",
            choices=("positive", "negative", "either"),
            default="positive",
            help="the sign that the filter asks for (default: positive)",
        )
        add("--tc-step", type=_length, metavar="STEP", help="step of the grid of tc")
        add("--cutoff", type=float, default=0.05, help="cutoff of the intervals (default: 0.05)")
        add(
            "--fill-holidays",
            action="store_true",
            help="carry the last price over missing weekdays",
        )
        add(
            "--fill-closures",
            action="store_const",
            const="extended",
            dest="fill_holidays",
            help="the same, but only over closures of more than one weekday",
        )

    add = indicator.add_argument
    add("--start", metavar="DATE", help="first date to report (default: the first price)")
    add("--end", metavar="DATE", help="last date to report (default: the last price)")
    add("--every", type=int, metavar="N", help="report every N-th observation")
    add(
        "--windows",
        type=_windows,
        help="observations, as FIRST:LAST:STEP or a list (default: 125:750:5)",
    )
    add("--cache", metavar="FOLDER", help="keep the fits here, and compute only new ones")
    for command, mode in ((scales, "interval"), (indicator, "strict")):
        add = command.add_argument
        add(
            "--mode",
            choices=("strict", "interval"),
            default=mode,
            help=f"filter on the estimates or on their intervals (default: {mode})",
        )
        add("--jobs", type=int, metavar="N", help="parallel workers; -1 for all cores")
        add(
            "--progress",
            action=argparse.BooleanOptionalAction,
            help="progress bar (default: on a terminal)",
        )
    return parser


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Parse the command line."""
    # A leading space stops argparse from taking the duration -36h for an option.
    return _parser().parse_args(
        [" " + arg if re.match(r"-\d+\.?\d*[a-zA-Z]", arg) else arg for arg in argv]
    )
