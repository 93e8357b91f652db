"""The commands of ``lppls-sm``, each put together from groups of options."""

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from .._version import __version__
from . import options

_EXAMPLES = """examples:
  lppls-sm report prices.csv --output report.html
  lppls-sm test prices.csv --end 2015-06-12 --window 400
  lppls-sm fit prices.csv --end 2015-06-12 --window 400 --errors robust --plot fit.png
  lppls-sm multiscale prices.csv --end 2015-06-12 --plot map.png
  lppls-sm indicator prices.csv --start 2015-01-01 --jobs 2 --output indicator.csv
"""
_SUMMARY = (
    "write the summary (.txt, .html, .tex), the likelihood table (.csv) or the results (.pkl)"
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        # An abbreviation that works today would break as soon as a similar flag is added.
        super().__init__(allow_abbrev=False, **keywords)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"lppls-sm: error: {message} (see {self.prog} --help)\n")


def _report(parser: argparse.ArgumentParser) -> None:
    options.file(parser, several=True, assets=True)
    parser.add_argument("--end", metavar="DATE", help="last date (default: the last price)")
    parser.add_argument(
        "--output",
        metavar="FILE",
        help="write the page (.html), the text (.txt) or the table (.csv)",
    )
    options.workers(parser)
    parser.set_defaults(plot=None)


def _fit(parser: argparse.ArgumentParser) -> None:
    options.file(parser)
    options.model(parser, errors="iid", clock="calendar", preset="paper")
    options.one_window(parser, default="all")
    options.horizon(parser, default="-1/4 to 1 window")
    options.intervals(parser)
    options.output(parser, _SUMMARY)


def _multiscale(parser: argparse.ArgumentParser) -> None:
    options.file(parser)
    options.model(parser, errors="iid", clock="calendar", preset="paper")
    parser.add_argument(
        "--end",
        metavar="DATE",
        action="append",
        help="date of analysis; repeat for several (default: the last price)",
    )
    options.windows(parser, default="60:700:10 sampling intervals")
    options.horizon(parser, default="-50 150")
    options.intervals(parser)
    options.mode(parser, default="interval")
    options.workers(parser)
    options.output(parser, _SUMMARY)


def _test(parser: argparse.ArgumentParser) -> None:
    options.file(parser)
    options.model(parser, errors="robust", clock="calendar")
    options.windows(options.one_window(parser, default="all of --windows"), "those of multiscale")
    options.horizon(parser, default="that of fit, or of multiscale")
    add = parser.add_argument_group("tests").add_argument
    add(
        "--null",
        choices=("random_walk", "trend", "power_law"),
        default="random_walk",
        help="what the model must beat (default: random_walk)",
    )
    add("--reps", type=int, default=199, metavar="N", help="replicates (default: 199)")
    add("--seed", type=int, default=0, metavar="N", help="of the replicates (default: 0)")
    add("--lags", type=int, default=0, metavar="N", help="lagged differences in GSADF (default: 0)")
    options.workers(parser)
    options.output(parser, "write the summaries (.txt, .html, .tex, .csv)")


def _indicator(parser: argparse.ArgumentParser) -> None:
    options.file(parser, assets=True)
    options.model(parser, errors="iid", clock="business", preset="shanghai")
    options.dates(parser)
    options.windows(parser, default="125:750:5 observations")
    options.mode(parser, default="strict")
    options.workers(parser)
    options.output(parser, "write the table (.csv) or the results (.pkl)")


def _backtest(parser: argparse.ArgumentParser) -> None:
    options.file(parser, several=True, assets=True)
    options.model(parser, errors="iid", clock="business", preset="shanghai")
    options.dates(parser, every=21)
    options.windows(parser, default="125:750:5 observations")
    options.mode(parser, default="strict")
    options.event(parser)
    options.workers(parser)
    options.output(
        parser, "write the summary (.txt, .html, .tex), each date (.csv) or the results (.pkl)"
    )


_COMMANDS = {
    "report": (_report, "answer the question in plain words, for one asset or many"),
    "test": (_test, "test for a bubble by likelihood ratio, by GSADF and for acceleration"),
    "fit": (_fit, "fit one window and give the interval of the critical time"),
    "multiscale": (_multiscale, "compare the critical time across window lengths"),
    "indicator": (_indicator, "compute the rolling confidence indicator"),
    "backtest": (_backtest, "score the indicator as a warning, on one asset or many"),
}


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="lppls-sm",
        description="Is this a bubble, when might it end, and how sure can we be?\n"
        "Fit the LPPLS model to a file of prices.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"lppls-sm {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (add_options, purpose) in _COMMANDS.items():
        sentence = f"{purpose[0].upper()}{purpose[1:]}."
        add_options(commands.add_parser(name, help=purpose, description=sentence))
    return parser


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """Parse the command line."""
    # A leading space stops argparse from taking the duration -36h for an option.
    return _parser().parse_args(
        [" " + arg if re.match(r"-\d+\.?\d*[a-zA-Z]", arg) else arg for arg in argv]
    )
