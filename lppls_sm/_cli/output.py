"""Where a command's results go."""

from argparse import Namespace
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from .._checks import extra
from .._data.files import atomic_write, check_destination
from .._display.tables import Summary, frame_as_csv
from .._storage import Saved

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The endings of ``--output`` for a summary, and for a table and the results themselves.
REPORTS, DATA = (".txt", ".html", ".tex"), (".csv", ".pkl")
_PICTURES = (".png", ".pdf", ".svg")
_HTML_HEAD = '<!DOCTYPE html>\n<meta charset="utf-8">\n'


def _ending(name: str) -> str:
    return Path(name).suffix.lower()


def check(args: Namespace, inputs: Sequence[str], endings: Collection[str]) -> None:
    """Make sure that the results can be written, before any work is done."""
    for option, name, allowed in (("plot", args.plot, _PICTURES), ("output", args.output, endings)):
        if name is None:
            continue
        if _ending(name) not in allowed:
            raise ValueError(f"--{option} must end in one of {', '.join(allowed)}, not {name!r}")
        if check_destination(name) in [Path(file).expanduser().resolve() for file in inputs]:
            raise ValueError(f"--{option} would overwrite the file of prices")
    if args.plot:
        extra("matplotlib", "plot", "--plot")


def write_text(name: str, text: str) -> None:
    """Write a whole file, or leave the old one."""
    with atomic_write(name) as file:
        file.write((text.rstrip("\n") + "\n").encode())


def write_data(args: Namespace, results: Saved, table: Callable[[], pd.DataFrame]) -> None:
    """Write the results or their table, if ``--output`` asks for either."""
    if args.output and _ending(args.output) == ".pkl":
        results.save(args.output)
    elif args.output and _ending(args.output) == ".csv":
        write_text(args.output, frame_as_csv(table()))


def _rendered(summary: Summary, ending: str) -> str:
    forms = {".txt": summary.as_text, ".html": summary.as_html, ".tex": summary.as_latex}
    return forms.get(ending, summary.as_csv)()


def write_summaries(
    args: Namespace, summaries: Sequence[Summary], endings: Collection[str] = REPORTS
) -> None:
    """Print the summaries, and write them too if ``--output`` has one of the `endings`."""
    if args.output and (ending := _ending(args.output)) in endings:
        text = "\n\n".join(_rendered(summary, ending) for summary in summaries)
        write_text(args.output, _HTML_HEAD + text if ending == ".html" else text)
    print("\n\n".join(summary.as_text() for summary in summaries))


def write_plot(
    args: Namespace, draw: Callable[["Figure"], object], size: tuple[float, float]
) -> None:
    """Write the picture, if ``--plot`` asks for it."""
    if not args.plot:
        return
    from matplotlib.figure import Figure

    fig = Figure(figsize=size, layout="constrained")
    draw(fig)
    with atomic_write(args.plot) as file:
        fig.savefig(file, format=_ending(args.plot)[1:], dpi=110)
