"""The files of a command: the prices that it reads, and the results that it writes."""

from __future__ import annotations

from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._checks import extra, warn_about_data
from .._data.files import atomic_write, check_destination
from .._data.names import last_line
from .._data.reader import Reading, read, read_prices
from .._display.text import frame_as_csv
from .._report.assets import Source, with_short_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .._display.tables import Summary
    from .._storage import Saved

#: The endings of ``--output`` for a summary, and for a table and the results themselves.
REPORTS, DATA = (".txt", ".html", ".tex"), (".csv", ".pkl")
_PICTURES = (".png", ".pdf", ".svg")
_HTML_HEAD = '<!DOCTYPE html>\n<meta charset="utf-8">\n'
_READING = (
    *("column", "date_column", "ticker", "ticker_column", "dayfirst"),
    *("date_format", "decimal", "encoding", "sheet", "tz"),
)


def reading_options(args: Namespace) -> dict[str, Any]:
    """Return the options for reading that were given; a flag that came once gives no list."""
    given = {name: value for name in _READING if (value := getattr(args, name)) is not None}
    once = {name: v[0] for name, v in given.items() if isinstance(v, list) and len(v) == 1}
    return given | once


def one_series(args: Namespace) -> pd.Series:
    """Read the one asset of a command's one file."""
    return read_prices(args.file, **reading_options(args))


def series_or_panel(args: Namespace) -> pd.Series | pd.DataFrame:
    """Read a command's one file: a Series if it holds one asset, and else dates by assets."""
    reading = read(args.file, several=True, **reading_options(args))
    for note in reading.notes:
        warn_about_data(note)
    prices = reading.prices
    return prices if prices.shape[1] > 1 else prices.iloc[:, 0].rename(reading.column)


def _by_name(files: Sequence[str]) -> dict[str, str]:
    """Name each file by its stem, if that tells them apart."""
    stems = ["stdin" if file == "-" else Path(file).stem for file in files]
    return dict(zip(stems if len(set(stems)) == len(stems) else files, files, strict=True))


def _sources(stem: str, reading: Reading, arguments: str) -> list[Source]:
    """Name the assets of a file that has several, and else the file."""
    prices, notes = reading.prices, [f"On reading the file: {note}." for note in reading.notes]
    if prices.shape[1] > 1:
        code = f"lp.read_panel({arguments})"
        return with_short_names(
            [Source(name, own.dropna(), f"{code}[{name!r}]", notes) for name, own in prices.items()]
        )
    name = last_line(prices.columns[0])
    title = f"{name} ({stem})" if reading.named and name.casefold() != stem.casefold() else ""
    return [Source(stem, prices.iloc[:, 0], f"lp.read_prices({arguments})", notes, title=title)]


def all_assets(args: Namespace, every_file: bool = False) -> list[Source]:
    """Read the assets of all files.

    A file that cannot be read gives a source with its problem, unless `every_file` is needed.
    """
    options, by_file = reading_options(args), {}
    for stem, file in _by_name(args.file).items():
        arguments = ", ".join([repr(file), *(f"{key}={v!r}" for key, v in options.items())])
        try:
            by_file[stem] = _sources(stem, read(file, several=True, **options), arguments)
        except (ValueError, OSError, ImportError) as error:
            problem = getattr(error, "strerror", None) or str(error)
            if every_file:
                raise ValueError(f"{file}: {problem}") from error
            by_file[stem] = [Source(stem, None, problem=problem)]
    counts = Counter(source.name for sources in by_file.values() for source in sources)
    return [
        source._replace(name=f"{source.name} ({stem})")
        if counts[source.name] > 1 and len(sources) > 1
        else source
        for stem, sources in by_file.items()
        for source in sources
    ]


def _ending(name: str) -> str:
    return Path(name).suffix.lower()


def check_outputs(args: Namespace, inputs: Sequence[str], endings: Collection[str]) -> None:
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
    args: Namespace, draw: Callable[[Figure], object], size: tuple[float, float]
) -> None:
    """Write the picture, if ``--plot`` asks for it."""
    if not args.plot:
        return
    from matplotlib.figure import Figure

    fig = Figure(figsize=size, layout="constrained")
    draw(fig)
    with atomic_write(args.plot) as file:
        fig.savefig(file, format=_ending(args.plot)[1:], dpi=110)
