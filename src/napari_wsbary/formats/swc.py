"""SWC tracings: a node a line, as id, type, x, y, z, radius and parent."""

import math
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import Note
from napari_wsbary.formats.errors import bad_line, check_bytes, reading
from napari_wsbary.formats.sources import Shape, ShapeSet, Source, in_world
from napari_wsbary.formats.text import read_text

MAX_BYTES = 200_000_000
_FIELDS = 7
_OF_A_SPREADSHEET = re.compile('[,;"]')
_REMEDY = "Mend it, or export the tracing again."
_NO_UNIT = Note(
    "SWC should be in µm, but many files are in pixels or nm, so no unit was assumed. Give the "
    "unit (unit=), and the pixel size (spacing=) if it is in pixels."
)


class _Node(NamedTuple):
    line: int
    position: tuple[float, float, float]
    """z, y, x"""
    parent: float


def open_swc(path: Path) -> list[Source]:
    """A path for each stretch between two branch points or ends."""
    with reading(path, "an SWC file"):
        check_bytes(path, path.stat().st_size, MAX_BYTES)
        nodes = _read_nodes(path)
    stretches = _stretches(nodes, path)
    if not stretches:
        raise InputError(f"{str(path)!r} has no segments. Leave it out.")
    ndim = 3 if any(stretch[:, 0].any() for stretch in stretches) else 2
    source = ShapeSet(
        name=path.name,
        path=str(path),
        shapes=tuple(Shape(stretch[:, -ndim:], closed=False) for stretch in stretches),
        is_graph=True,
        calibration_doubts=(_NO_UNIT,),
        **in_world(ndim, None),
    )
    return [source]


def _read_nodes(path: Path) -> dict[float, _Node]:
    """The nodes by their ids."""
    nodes: dict[float, _Node] = {}
    for line, text in enumerate(read_text(path, has_names=False).splitlines(), 1):
        text = text.partition("#")[0].strip()
        if not text.strip(",;"):
            continue
        if not nodes and text[0].isalpha():
            continue  # A title, or a row of headings.
        try:
            node_id, _, x, y, z, _, parent = map(float, _fields(text)[:_FIELDS])
        except ValueError:
            raise bad_line(path, line, f"is not {_FIELDS} numbers", _REMEDY) from None
        has_ids = node_id.is_integer() and parent.is_integer()
        if not has_ids or not all(map(math.isfinite, (x, y, z))):
            raise bad_line(path, line, "has a position or an id that is not valid", _REMEDY)
        if node_id in nodes:
            raise bad_line(path, line, f"repeats the id {node_id:g}", _REMEDY)
        nodes[node_id] = _Node(line, (z, y, x), parent)
    return nodes


def _fields(text: str) -> list[str]:
    """A line's fields. Spreadsheets add commas or semicolons, quotes and decimal commas."""
    if not _OF_A_SPREADSHEET.search(text):
        return text.split()
    fields = [field.strip(',"') for field in re.split(r"[\s;]+", text)]
    if len(fields) < _FIELDS:
        return text.split(",")
    return [field.replace(",", ".") for field in fields]


def _stretches(nodes: dict[float, _Node], path: Path) -> list[np.ndarray]:
    """The positions along each unbranched stretch, from the roots outwards."""
    children = defaultdict(list)
    starts = []
    for node_id, node in nodes.items():
        if node.parent in nodes and node.parent != node_id:
            children[node.parent].append(node_id)
        elif node.parent <= 0 or node.parent == node_id:  # The ways to mark a root.
            starts.append(node_id)
        else:
            problem = f"names the parent {node.parent:g}, which is not in the file"
            raise bad_line(path, node.line, problem, _REMEDY)
    stretches = []
    reached = set(starts)
    while starts:
        start = starts.pop()
        for child in children[start]:
            stretch = [start, child]
            while len(children[stretch[-1]]) == 1:
                stretch += children[stretch[-1]]
            stretches.append(np.array([nodes[node_id].position for node_id in stretch]))
            reached.update(stretch)
            starts.append(stretch[-1])
    if looped := nodes.keys() - reached:
        line = nodes[min(looped)].line
        raise bad_line(path, line, "is in a loop of parents that has no root", _REMEDY)
    return stretches
