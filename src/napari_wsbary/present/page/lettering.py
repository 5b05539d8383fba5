"""Users' text in a figure: literal, wrapped, and in a font that has its letters."""

import re
import textwrap
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

FONT = 7
"""The usual size of type, in points."""
LINE = 1.25 * FONT / 72
"""The height of a line, in inches."""
_LETTER_WIDTH = 0.58 * FONT / 72
_UNBREAKABLE = "\0"


def wrapped(text: str, inches: float) -> str:
    """The text in lines of about this width. "p < 0.001" and "n = 12" stay on one line."""
    letters = max(6, int(inches / _LETTER_WIDTH))
    glued = re.sub(" ([=<]) ", f"{_UNBREAKABLE}\\1{_UNBREAKABLE}", text)
    lines = [textwrap.fill(line, letters) for line in glued.split("\n")]
    return "\n".join(lines).replace(_UNBREAKABLE, " ")


def height_of(text: str) -> float:
    """In inches. Empty text takes no room."""
    return LINE * (text.count("\n") + 1) if text else 0.0


def literal(figure: Figure) -> None:
    """See that a dollar sign in a user's name is no formula, and Chinese no row of boxes."""
    for text in figure.findobj(Text):
        text.set_parse_math(False)
        if not text.get_text().isascii():
            _add_fallback_fonts(text)


def _add_fallback_fonts(text: Text) -> None:
    font = font_manager.findfont(text.get_fontproperties())
    families = list(text.get_fontfamily())
    for letter in sorted(set(text.get_text())):
        if letter.isascii() or _has(font, letter):
            continue
        family = _family_with(letter)
        if family is not None and family not in families:
            families.append(family)
    text.set_fontfamily(families)


@cache
def _family_with(letter: str) -> str | None:
    """An installed family that has the letter. TrueType comes first, as PDF embeds that best."""
    # "Last Resort" has every letter, as a box.
    fonts = [font for font in font_manager.fontManager.ttflist if "Last Resort" not in font.name]
    fonts.sort(key=lambda font: (not font.fname.lower().endswith(".ttf"), "Sans" not in font.name))
    for family in dict.fromkeys(font.name for font in fonts if _has(font.fname, letter)):
        if _has(font_manager.findfont(font_manager.FontProperties([family])), letter):
            return str(family)
    return None


def _has(font_path: str, letter: str) -> bool:
    try:
        font = font_manager.get_font(font_path)
        return bool(font.scalable and font.get_char_index(ord(letter)))
    except (OSError, RuntimeError):
        return False
