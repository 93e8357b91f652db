"""Prices as people write them; the decimal mark is decided once for the whole column."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from ..._core.arrays import Array

_MISSING = {
    *("", ".", "..", "-", "--", "\u2013", "\u2014", "null", "<na>", "nan", "na", "n/a", "#n/a"),
    *("#n/a n/a", "n.a.", "none", ":", "nd", "n/d", "inf", "-inf"),
}
# The decimal mark is decided from about this many cells, if they tell.
_ENOUGH_CELLS = 2_000
_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽￥元]|USD|EUR|GBP|JPY|CNY|RMB|CHF|HKD|CAD|AUD)"
_AROUND = re.compile(rf"^([-+]?)\s*{_CURRENCY}\s*|\s*{_CURRENCY}$")


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    separator = rf"[{group} '\u2019\u00a0\u202f\u2009]"
    grouped = rf"[1-9]\d{{0,2}}(?:{separator}\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    return re.compile(
        rf"[-+]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII
    )


_STYLES = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _bare(cell: str) -> str:
    if cell[-1:].isdigit() and cell[0].isdigit():
        return cell
    return _AROUND.sub(lambda match: match[1] or "", cell.replace("\u2212", "-"))


def is_missing(cell: str) -> bool:
    """Tell whether a cell says that there is no value."""
    return cell.lower() in _MISSING


def looks_like_number(cell: str) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    return any(style.fullmatch(_bare(cell)) for style in _STYLES.values())


def looks_like_amount(cell: str) -> bool:
    """Tell a number, even with a unit that we cannot read, from text, a date or a time."""
    return looks_like_number(cell) or bool(re.fullmatch(r"\D{0,3}\d[\d., ]*[^\d%]{1,3}", cell))


def _votes(cells: Iterable[str]) -> dict[str, int]:
    """Count the cells that only one decimal mark can read."""
    votes = dict.fromkeys(_STYLES, 0)
    for cell in cells:
        fits = [mark for mark, style in _STYLES.items() if style.fullmatch(cell)]
        if len(fits) == 1:
            votes[fits[0]] += 1
    return votes


def decimal_mark(cells: Array, lines: Array, others: Iterable[str], delimiter: str | None) -> str:
    """Decide the mark of `cells` by (row, column); `others`, of other columns, break a tie."""
    votes = _votes(map(_bare, cells.flat[:: 1 + cells.size // _ENOUGH_CELLS]))
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    lines, texts = np.tile(lines, cells.shape[1]), [_bare(cell) for cell in cells.T.flat]
    marked = [
        i
        for i, cell in enumerate(texts)
        if ("." in cell or "," in cell) and looks_like_number(cell)
    ]
    votes = _votes(texts[i] for i in marked)
    if not marked or any(votes.values()):
        return max(votes, key=votes.__getitem__)
    amounts = (_bare(cell).rstrip("%KMB") for cell in others)
    elsewhere = [mark for mark, count in _votes(amounts).items() if count]
    if len(elsewhere) == 1:
        return elsewhere[0]
    # Between commas 12.345 has a decimal point, unless it stands among numbers like 998.
    hundreds = any(len(c) == 3 and c.isdecimal() for c in texts) and all(
        len(texts[i]) < 7 for i in marked
    )
    if delimiter == "," and not hundreds and not any("," in cell for cell in texts):
        return "."
    raise ValueError(
        f"line {lines[marked[0]]}: {texts[marked[0]]!r} may have a decimal mark or a thousands "
        "separator; set decimal (--decimal) to '.' or ','"
    )


def _plain_numbers(cells: Array, mark: str) -> Array | None:
    """Convert cells all at once, if they hold only digits, the `mark`, signs and exponents."""
    if "".join(cells).translate(str.maketrans("", "", f"-+0123456789eE{mark}")):
        return None
    cells = np.where(cells == "", "nan", cells)
    try:
        return np.array(cells if mark == "." else [c.replace(",", ".") for c in cells], dtype=float)
    except ValueError:  # some cell is no number, and is named below
        return None


def _any_numbers(cells: Iterable[str], mark: str) -> Array:
    table = str.maketrans(dict.fromkeys("., '\u2019\u00a0\u202f\u2009") | {mark: "."})
    bare = map(_bare, cells)
    return np.array(
        [float(c.translate(table)) if _STYLES[mark].fullmatch(c) else np.nan for c in bare]
    )


def rough_numbers(cells: Sequence[str] | Array) -> Array:
    """Read cells well enough to judge their column, with NaN for whatever is no number."""
    texts = list(cells)
    votes = _votes(map(_bare, texts))
    return _any_numbers(texts, max(votes, key=votes.__getitem__))


def parse_prices(cells: Array, lines: Array, mark: str, where: str) -> Array:
    """Return the numbers in `cells`, which have this decimal `mark`; an error says `where`."""
    present, values = cells != "", _plain_numbers(cells, mark)
    if values is None:
        present = ~np.fromiter(map(is_missing, cells), bool, len(cells))
        values = np.full(len(cells), np.nan)
        plain = _plain_numbers(cells[present], mark)
        values[present] = _any_numbers(cells[present], mark) if plain is None else plain
    if (bad := np.flatnonzero(present & ~np.isfinite(values))).size:
        first = bad[0]
        why = ""
        if looks_like_number(cells[first]):
            why = f" with the decimal mark {mark!r} (see --decimal)"
        raise ValueError(f"line {lines[first]}: cannot read the price {cells[first]!r}{where}{why}")
    return values
