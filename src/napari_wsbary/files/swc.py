"""SWC tracings: a node a line, as id, type, x, y, z, radius and parent."""

import math
import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from napari_wsbary.errors import InputError
from napari_wsbary.files.errors import check_bytes, reading
from napari_wsbary.files.text import read_text
from napari_wsbary.inputs.sources import Shape, ShapeSet, Source

MAX_BYTES = 200_000_000
_FIELDS = 7


def open_swc(path: Path) -> list[Source]:
    """A path for each stretch between two branch points or ends."""
    with reading(path, "an SWC file"):
        check_bytes(path, path.stat().st_size, MAX_BYTES)
        nodes = _nodes(path)
    children = defaultdict(list)
    for node, (line, _, parent) in nodes.items():
        if parent in nodes and parent != node:
            children[parent].append(node)
        elif parent > 0 and parent != node:
            raise _error(path, line, f"names the parent {parent:g}, which is not in the file")
    stretches, reached = [], set()
    waiting = [
        node for node, (*_, parent) in nodes.items() if parent not in nodes or parent == node
    ]
    while waiting:
        reached.add(start := waiting.pop())
        for child in children[start]:
            stretch = [start, child]
            while len(children[stretch[-1]]) == 1:
                stretch += children[stretch[-1]]
            stretches.append(np.array([nodes[node][1] for node in stretch]))
            reached.update(stretch)
            waiting.append(stretch[-1])
    for node in sorted(nodes.keys() - reached)[:1]:
        raise _error(path, nodes[node][0], "is in a loop of parents that has no root")
    if not stretches:
        raise InputError(f"{str(path)!r} has no segments. Leave it out.")
    ndim = 3 if any(stretch[:, 0].any() for stretch in stretches) else 2
    source = ShapeSet(
        name=path.name,
        path=str(path),
        shapes=tuple(Shape(stretch[:, -ndim:], closed=False) for stretch in stretches),
        axes="ZYX"[-ndim:],
        affine=np.eye(ndim + 1),
        units=(None,) * ndim,
        is_graph=True,
    )
    return [source]


def _nodes(path: Path) -> dict[float, tuple[int, tuple[float, ...], float]]:
    """By id: the line, the position as z, y, x, and the parent."""
    nodes: dict[float, tuple[int, tuple[float, ...], float]] = {}
    for line, text in enumerate(read_text(path).splitlines(), 1):
        text = text.partition("#")[0].strip()
        if not text.strip(",;") or (not nodes and text[0].isalpha()):
            continue
        fields = [field.strip(',"') for field in re.split(r"[\s;]+", text)]
        fields = fields if len(fields) >= _FIELDS else text.split(",")
        try:
            node, _, x, y, z, _, parent = (float(f.replace(",", ".")) for f in fields[:_FIELDS])
        except ValueError:
            raise _error(path, line, f"is not {_FIELDS} numbers") from None
        if not all(map(math.isfinite, (x, y, z))) or not (
            node.is_integer() and parent.is_integer()
        ):
            raise _error(path, line, "has a position or an id that is not valid")
        if node in nodes:
            raise _error(path, line, f"repeats the id {node:g}")
        nodes[node] = line, (z, y, x), parent
    return nodes


def _error(path: Path, line: int, problem: str) -> InputError:
    return InputError(
        f"{str(path)!r}, line {line}, {problem}. Mend it, or export the tracing again."
    )
