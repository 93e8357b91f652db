"""Find fonts for users' text, which matplotlib's own often cannot draw."""

import re
from functools import cache

import matplotlib
from matplotlib import font_manager


@cache
def _characters(path: str) -> frozenset[int]:
    return frozenset(font_manager.get_font(path).get_charmap())


def _lacking(characters: set[str], family: str) -> set[str]:
    has = _characters(font_manager.findfont(font_manager.FontProperties(family=[family])))
    return {character for character in characters if ord(character) not in has}


def drawable(text: str) -> tuple[str, list[str]]:
    """Return the text, and the font families to draw it with.

    A name for which no installed font has glyphs gives way to the word "price".
    """
    families = list(matplotlib.rcParams["font.family"])
    missing = {character for character in text if not character.isascii()}
    installed = sorted({font.name for font in font_manager.fontManager.ttflist})
    # A font of last resort claims every character, and draws a box for each.
    for family in [*families, *(name for name in installed if "resort" not in name.lower())]:
        if not missing:
            return text, families
        if (left := _lacking(missing, family)) != missing:
            missing, families = left, list(dict.fromkeys([*families, family]))
    if missing:
        text = re.sub(f"[{''.join(missing)}]+", "price", text)
    return text, families
