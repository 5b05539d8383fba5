"""Outlines as text: x and y on each line, and an empty line between two cells."""

import codecs
import re
from pathlib import Path

import numpy as np

from napari_wsbary.core.notes import Note
from napari_wsbary.core.units import PIXEL
from napari_wsbary.formats.errors import check_bytes, reading, unreadable
from napari_wsbary.formats.sources import Shape, ShapeSet, Source, in_world
from napari_wsbary.formats.text import plain_text, read_text

MAX_BYTES = 200_000_000
_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_CORNER = re.compile(rf"({_NUMBER})(?:\s*;\s*|\s+|,\s*)({_NUMBER})")
_HOW_READ = Note("Each block of lines was read as one closed outline, with x before y.")


def is_outline_list(start: bytes) -> bool:
    """A table of points has headings."""
    is_wide = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    lines = start.decode("utf-16" if is_wide else "utf-8-sig", "replace").strip().splitlines()[:3]
    return len(lines) == 3 and all(_CORNER.fullmatch(line.strip()) for line in lines)


def open_outline_list(path: Path) -> list[Source]:
    blocks: list[list[list[float]]] = [[]]
    with reading(path, "a list of outlines"):
        check_bytes(path, path.stat().st_size, MAX_BYTES)
        for number, line in enumerate(read_text(path).splitlines(), 1):
            if corner := _CORNER.fullmatch(line.strip()):
                blocks[-1].append([float(own.replace(",", ".")) for own in corner.groups()])
            elif line.strip(" \t,;"):
                raise unreadable(path, f"has no x and y on line {number}", "Mend that line.")
            elif blocks[-1]:
                blocks.append([])
    outlines = [np.array(block)[:, ::-1] for block in blocks if block]
    if len(outlines) < 2:
        remedy = "Give points the headings x and y, or put an empty line between outlines."
        raise unreadable(path, "has neither headings nor empty lines", remedy)
    for number, outline in enumerate(outlines, 1):
        if len(outline) < 3 or not np.abs(outline).max() < 1e9:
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


def read_values(path: Path, count: int) -> list[str]:
    """A line for each of `count` outlines, under a heading or none."""
    with reading(path, "a list"):
        check_bytes(path, path.stat().st_size, MAX_BYTES)
        values = [plain_text(line).strip('"') for line in read_text(path).strip().splitlines()]
    has_heading = len(values) == count + 1 and values[0] not in values[1:]
    if len(values) - has_heading != count or not all(values):
        problem = f"has {sum(map(bool, values)):,} values for {count:,} outlines"
        raise unreadable(path, problem, "Give one on each line, in the order of the outlines.")
    return values[has_heading:]
