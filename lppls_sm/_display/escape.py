"""Keep text as text in LaTeX and in spreadsheets."""

import re
import unicodedata

import pandas as pd

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After a row's closing backslashes, these two would be read as its options.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?%?|[-+]?inf")


def one_line(text: str) -> str:
    """Replace line breaks and other control characters by spaces."""
    return "".join(" " if unicodedata.category(c) in ("Cc", "Zl", "Zp") else c for c in text)


def latex(text: str) -> str:
    """Escape every character that LaTeX would interpret."""
    if _NUMBER.fullmatch(text) and text.startswith("-"):
        return "$-$" + latex(text[1:])
    return "".join(_LATEX.get(character, character) for character in text).replace("--", "-{}-")


def spreadsheet(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and value.lstrip()[:1] in ("=", "+", "-", "@"):
        return value if _NUMBER.fullmatch(value) else "'" + value
    return value


def frame_as_csv(frame: pd.DataFrame) -> str:
    """Write a frame and its named index as CSV that is safe to open in a spreadsheet."""
    flat = frame.reset_index(drop=not any(frame.index.names))
    for name in flat.columns[[kind.kind == "O" for kind in flat.dtypes]]:
        flat[name] = flat[name].map(spreadsheet)
    return flat.rename(columns=spreadsheet).to_csv(index=False, lineterminator="\n")
