"""Outlines as text: x and y on each line, and an empty line between two cells."""

import codecs
import re
from pathlib import Path

import numpy as np

from napari_wsbary.core.notes import Note
from napari_wsbary.core.units import PIXEL
from napari_wsbary.formats.errors import check_bytes, reading, unreadable
from napari_wsbary.formats.sources import Shape, ShapeSet, Source, has_valid_coordinates, in_world
from napari_wsbary.formats.text import plain_text, read_text

MAX_BYTES = 200_000_000
_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_CORNER = re.compile(rf"({_NUMBER})(?:\s*;\s*|\s+|,\s*)({_NUMBER})")
_HOW_READ = Note("Each block of lines was read as one closed outline, with x before y.")


def is_outline_list(start: bytes) -> bool:
    """Whether a file's first bytes are lines of x and y. A table of points begins with headings."""
    # They may end within a character, from which no encoding could be guessed.
    is_utf_16 = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = start.decode("utf-16" if is_utf_16 else "utf-8-sig", "replace")
    lines = text.strip().splitlines()[:3]
    return len(lines) == 3 and all(_CORNER.fullmatch(line.strip()) for line in lines)


def open_outline_list(path: Path) -> list[Source]:
    """A closed outline for each block of lines."""
    with reading(path, "a list of outlines"):
        check_bytes(path, path.stat().st_size, MAX_BYTES)
        outlines = _read_outlines(path)
    if len(outlines) < 2:
        remedy = "Give points the headings x and y, or put an empty line between outlines."
        raise unreadable(path, "has neither headings nor empty lines", remedy)
    for number, outline in enumerate(outlines, 1):
        if len(outline) < 3 or not has_valid_coordinates(outline):
            raise unreadable(path, f"has no area in its outline {number}", "Mend or remove it.")
    source = ShapeSet(
        name=path.name,
        path=str(path),
        shapes=tuple(Shape(outline, closed=True) for outline in outlines),
        is_roi_set=True,
        notes=(_HOW_READ,),
        **in_world(2, PIXEL),
    )
    return [source]


def _read_outlines(path: Path) -> list[np.ndarray]:
    """The corners of each outline, as y and x."""
    blocks: list[list[tuple[float, float]]] = [[]]
    for number, line in enumerate(read_text(path).splitlines(), 1):
        if corner := _CORNER.fullmatch(line.strip()):
            x, y = (float(text.replace(",", ".")) for text in corner.groups())
            blocks[-1].append((y, x))
        elif line.strip(" \t,;"):
            raise unreadable(path, f"has no x and y on line {number}", "Mend that line.")
        else:
            blocks.append([])
    return [np.array(block) for block in blocks if block]


def read_values(path: Path, count: int) -> list[str]:
    """A value for each of `count` outlines, from a list with a line each and perhaps a heading."""
    with reading(path, "a list"):
        check_bytes(path, path.stat().st_size, MAX_BYTES)
        lines = [plain_text(line).strip('"') for line in read_text(path).strip().splitlines()]
    has_heading = len(lines) == count + 1 and lines[0] not in lines[1:]
    values = lines[1:] if has_heading else lines
    if len(values) != count or not all(lines):
        filled = len(lines) - lines.count("")
        problem = f"has {filled:,} values for {count:,} outlines"
        raise unreadable(path, problem, "Give one on each line, in the order of the outlines.")
    return values
