"""SWC tracings: a node a line, as id, type, x, y, z, radius and parent."""

import math
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import Note
from napari_wsbary.formats.errors import check_bytes, reading
from napari_wsbary.formats.sources import Shape, ShapeSet, Source, in_world
from napari_wsbary.formats.text import read_text

MAX_BYTES = 200_000_000
_FIELDS = 7
_OF_A_SPREADSHEET = re.compile('[,;"]')
_NO_UNIT = Note(
    "SWC should be in µm, but many files are in pixels or nm, so no unit was assumed. Give unit=, "
    "and spacing= if it is in pixels."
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
        nodes = _nodes(path)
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


def _stretches(nodes: dict[float, _Node], path: Path) -> list[np.ndarray]:
    children, waiting = defaultdict(list), []
    for key, node in nodes.items():
        if node.parent in nodes and node.parent != key:
            children[node.parent].append(key)
        elif node.parent <= 0 or node.parent == key:  # The ways to mark a root.
            waiting.append(key)
        else:
            problem = f"names the parent {node.parent:g}, which is not in the file"
            raise _error(path, node.line, problem)
    stretches, reached = [], set(waiting)
    while waiting:
        start = waiting.pop()
        for child in children[start]:
            stretch = [start, child]
            while len(children[stretch[-1]]) == 1:
                stretch += children[stretch[-1]]
            stretches.append(np.array([nodes[key].position for key in stretch]))
            reached.update(stretch)
            waiting.append(stretch[-1])
    if looped := nodes.keys() - reached:
        raise _error(path, nodes[min(looped)].line, "is in a loop of parents that has no root")
    return stretches


def _nodes(path: Path) -> dict[float, _Node]:
    """By id."""
    nodes: dict[float, _Node] = {}
    for line, text in enumerate(read_text(path).splitlines(), 1):
        text = text.partition("#")[0].strip()
        if not text.strip(",;") or (not nodes and text[0].isalpha()):
            continue
        try:
            node, _, x, y, z, _, parent = map(float, _fields(text)[:_FIELDS])
        except ValueError:
            raise _error(path, line, f"is not {_FIELDS} numbers") from None
        has_ids = node.is_integer() and parent.is_integer()
        if not has_ids or not all(map(math.isfinite, (x, y, z))):
            raise _error(path, line, "has a position or an id that is not valid")
        if node in nodes:
            raise _error(path, line, f"repeats the id {node:g}")
        nodes[node] = _Node(line, (z, y, x), parent)
    return nodes


def _fields(text: str) -> list[str]:
    """Spreadsheets save commas or semicolons between them, and quotes and decimal commas."""
    if not _OF_A_SPREADSHEET.search(text):
        return text.split()
    fields = [field.strip(',"') for field in re.split(r"[\s;]+", text)]
    return [own.replace(",", ".") for own in fields] if len(fields) >= _FIELDS else text.split(",")


def _error(path: Path, line: int, problem: str) -> InputError:
    return InputError(
        f"{str(path)!r}, line {line}, {problem}. Mend it, or export the tracing again."
    )
