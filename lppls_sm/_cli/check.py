"""The command `check`: how a file was read, and what is suspicious in it."""

import textwrap
from argparse import Namespace
from collections import Counter

import numpy as np
import pandas as pd

from .._checks import counted, show
from .._data.instants import days_after, raw_values
from .._data.names import last_line
from .._data.reader import Reading, read
from .._data.suspicions import FREQUENCIES, Suspicion, in_values
from .._display.text import one_line
from .files import reading_options

# So many assets and suspicions of a file are listed. This is the exit status if there are any.
_MOST_LISTED, _SUSPICIOUS = 20, 3


def _frequency(times: pd.Index) -> str:
    """Name the usual step between sorted dates."""
    if len(times) < 2:
        return "one date" if len(times) else "no date"
    stamps = raw_values(times)
    days = float(np.median(days_after(stamps[1:], stamps[:-1])))
    names = [name for name, usual in FREQUENCIES.items() if abs(days / usual - 1) < 0.1]
    units = (("days", 1), ("h", 24), ("min", 1440), ("s", 86_400))
    unit, per_day = next((one for one in units if days * one[1] > 0.99), units[-1])
    return names[0] if names else f"every {days * per_day:.4g} {unit}"


def _checked(file: str, reading: Reading, most: int | None) -> tuple[list[str], bool]:
    """Describe a file in lines, with the `most` of each list, and tell if it is suspicious."""
    dates, rows = reading.prices.index, []
    found: list[tuple[str, Suspicion]] = []
    for name, values in zip(reading.prices.columns, reading.prices.to_numpy().T, strict=True):
        times, asset = dates[~np.isnan(values)], one_line(last_line(name))
        own = in_values(dates, values, asset)
        found += [(asset, suspicion) for suspicion in own]
        span = [show(times[at]) if len(times) else "" for at in (0, -1)]
        kinds = ", ".join(dict.fromkeys(suspicion.kind for suspicion in own))
        rows.append((asset, *span, _frequency(times), len(times), kinds))
    table = pd.DataFrame(rows, columns=["asset", "from", "to", "frequency", "prices", "suspicious"])
    wide = len(table) > 1 and reading.column in reading.prices.columns
    column = "a column each" if wide else f"the column {reading.column!r}"
    unused = ", ".join(dict.fromkeys(reading.unused))
    facts = [
        f"Assets: {len(table)}, from {column}",
        f"Dates: {show(dates[0])} to {show(dates[-1])}, {', '.join(table['frequency'].unique())}",
        f"Prices: {table['prices'].sum():,}",
        *([f"Columns not used: {textwrap.shorten(unused, 300)}"] if unused else []),
        *(f"Note: {note}." for note in reading.notes),
    ]
    lines = [one_line(file), *map(_indented, facts), ""]
    if len(table) > 1 or reading.named:
        listed = table.set_index("asset").rename_axis(index=None)[:most]
        text = listed.to_string().replace("\n", "\n  ")
        lines += [*(row.rstrip() for row in f"  {text}".split("\n")), *_more(len(table), most), ""]
    if not found:
        return [*lines, "  Nothing is suspicious."], False
    counts = Counter(suspicion.kind for _, suspicion in found).most_common()
    tally = ", ".join(f"{kind} ({count})" for kind, count in counts)
    lines.append(_indented(f"Suspicious, in {counted(len(dict(found)), 'asset')}: {tally}"))
    lines += [_indented(f"- {asset}: {suspicion}") for asset, suspicion in found[:most]]
    return [*lines, *_more(len(found), most)], True


def _indented(text: str) -> str:
    return textwrap.fill(
        one_line(text), 100, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False
    )


def _more(count: int, most: int | None) -> list[str]:
    return [f"  and {count - most} more, which --all lists"] if most and count > most else []


def check_files(args: Namespace) -> int:
    """Show how each file was read and what is suspicious in it; return the exit status."""
    status, problems, most = 0, [], None if args.all else _MOST_LISTED
    for file in args.file:
        try:
            reading = read(file, several=True, **reading_options(args))
        except (ValueError, OSError, ImportError) as error:
            problems.append(f"{file}: {getattr(error, 'strerror', None) or error}")
            continue
        lines, suspicious = _checked("stdin" if file == "-" else file, reading, most)
        print(*lines, sep="\n", end="\n\n" if len(args.file) > 1 else "\n")
        status = _SUSPICIOUS if suspicious else status
    if problems:
        raise ValueError("; ".join(problems))
    return status
