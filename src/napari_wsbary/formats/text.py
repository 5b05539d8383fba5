"""Text files, in the encodings in which people, spreadsheets and other programs save them."""

import math
import re
import unicodedata
from pathlib import Path

from napari_wsbary.formats.errors import check_bytes, unreadable

MAX_TEXT_BYTES = 1_000_000_000

_WESTERN = "cp1252"
# Any bytes can be read as Western text, but words of another script then come out like "êîíò":
# three accents and signs in a row, or two that are a whole word, other than a unit such as "Å²".
_OTHER_SCRIPT = re.compile(r"[^\0-\x7f\xa0]{3}|(?<!\w)[°-ÿ][¡-±´-ÿ](?!\w)")
_MOST_CHAOS = 0.5  # The library's measure of how unlike any language a text is.
# Zeiss's Elyra ends its table with a zero byte, and adds its settings behind it.
_ELYRA_SETTINGS = re.compile(r"\n\0\s*(\w+ ?:|$)")
_END_OF_FILE_MARK = "\x1a"


def decode(raw: bytes) -> str | None:
    """The text, or None if it is neither Unicode nor in Windows's Western encoding."""
    from charset_normalizer import from_bytes

    # With its own threshold, the library takes UTF-8 that is rich in symbols for Western text.
    matches = from_bytes(
        raw,
        cp_isolation=["ascii", "utf_8", "utf_16", _WESTERN],
        threshold=math.inf,
        preemptive_behaviour=False,
    )
    for match in matches:
        if match.encoding != _WESTERN:
            return str(match)
    western = matches.best()
    if western is None or western.chaos > _MOST_CHAOS or _OTHER_SCRIPT.search(str(western)):
        return None
    return str(western)


def read_text(path: Path, *, has_names: bool = True) -> str:
    """The text of a file. Unless it `has_names`, only its numbers need to come out rightly."""
    check_bytes(path, path.stat().st_size, MAX_TEXT_BYTES)
    raw = path.read_bytes()
    text = decode(raw)
    is_decoded = text is not None
    if text is None:
        text = raw.decode(_WESTERN, "replace")
    if "\0" in text and (settings := _ELYRA_SETTINGS.search(text)):
        text = text[: settings.start()]
    if "\0" in text[:1000]:
        raise unreadable(path, "is not text", "Save it as CSV UTF-8.")
    if has_names and not is_decoded:
        raise unreadable(
            path,
            "is in an encoding that cannot be told for sure, so its names would be garbled",
            "Open it in the program that made it, and save it as CSV UTF-8, or as text in UTF-8.",
        )
    return text.rstrip(_END_OF_FILE_MARK)


def plain_text(cell: str) -> str:
    """The text without what cannot be seen: odd spaces, and the way its accents are encoded."""
    return " ".join(unicodedata.normalize("NFC", cell).strip("\u200b\ufeff").split())
