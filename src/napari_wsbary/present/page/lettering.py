"""Users' text in a figure: literal, wrapped, and in a font that has its letters."""

import re
import textwrap
from contextlib import suppress
from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.text import Text

FONT = 7
LINE = 1.25 * FONT / 72  # Inches.
_LETTER = 0.58 * FONT / 72


def wrapped(text: str, inches: float) -> str:
    """It keeps "p < 0.001" and "n = 12" on one line."""
    width = max(6, int(inches / _LETTER))
    lines = re.sub(" ([=<]) ", "\0\\1\0", text).split("\n")
    return "\n".join(textwrap.fill(line, width) for line in lines).replace("\0", " ")


def height_of(text: str) -> float:
    return LINE * (text.count("\n") + 1) * bool(text)


def literal(figure: Any) -> None:
    """A dollar sign in a user's name is no formula, and Chinese is no row of boxes."""
    for text in figure.findobj(Text):
        text.set_parse_math(False)
        if rare := sorted({letter for letter in text.get_text() if not letter.isascii()}):
            own = font_manager.findfont(text.get_fontproperties())
            others = (_family_with(letter) for letter in rare if not _has(own, letter))
            text.set_fontfamily(
                list(dict.fromkeys([*text.get_fontfamily(), *filter(None, others)]))
            )


@cache
def _family_with(letter: str) -> str | None:
    """TrueType first, as PDF embeds that best. One font has a box for every letter."""
    fonts = [one for one in font_manager.fontManager.ttflist if "Last Resort" not in one.name]
    fonts.sort(key=lambda one: (not one.fname.lower().endswith(".ttf"), "Sans" not in one.name))
    for name in dict.fromkeys(one.name for one in fonts if _has(one.fname, letter)):
        if _has(font_manager.findfont(font_manager.FontProperties([name])), letter):
            return str(name)
    return None


def _has(path: str, letter: str) -> bool:
    with suppress(OSError, RuntimeError):
        font = font_manager.get_font(path)
        return bool(font.scalable and font.get_char_index(ord(letter)))
    return False
