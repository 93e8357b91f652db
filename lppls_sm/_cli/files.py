"""The assets of the files that a command was given."""

from argparse import Namespace
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .._checks import warn_about_data
from .._data.reader import Reading, read, read_prices
from .._report.assets import Source

_READING = (
    *("column", "date_column", "ticker", "ticker_column", "dayfirst"),
    *("date_format", "decimal", "encoding", "sheet", "tz"),
)


def _options(args: Namespace) -> dict[str, Any]:
    """Return the options for reading that were given; a flag that came once gives no list."""
    given = {name: value for name in _READING if (value := getattr(args, name)) is not None}
    once = {name: v[0] for name, v in given.items() if isinstance(v, list) and len(v) == 1}
    return given | once


def one_series(args: Namespace) -> pd.Series:
    """Read the one asset of a command's one file."""
    return read_prices(args.file, **_options(args))


def series_or_panel(args: Namespace) -> pd.Series | pd.DataFrame:
    """Read a command's one file: a Series if it holds one asset, and else dates by assets."""
    reading = read(args.file, several=True, **_options(args))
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
        return [
            Source(name, own.dropna(), f"{code}[{name!r}]", notes) for name, own in prices.items()
        ]
    (name,) = prices.columns
    title = f"{name} ({stem})" if reading.named and name.casefold() != stem.casefold() else ""
    return [Source(stem, prices[name], f"lp.read_prices({arguments})", notes, title=title)]


def all_assets(args: Namespace, every_file: bool = False) -> list[Source]:
    """Read the assets of all files.

    A file that cannot be read gives a source with its problem, unless `every_file` is needed.
    """
    options, by_file = _options(args), {}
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
