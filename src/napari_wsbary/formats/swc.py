"""SWC tracings: a node a line, as id, type, x, y, z, radius and parent."""

import math
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.graph import Graph
from napari_wsbary.core.grid import make_affine
from napari_wsbary.core.notes import Note, several, warning
from napari_wsbary.core.units import MICROMETRE, unit_label
from napari_wsbary.formats.errors import bad_line, check_bytes, reading
from napari_wsbary.formats.networks import (
    Lines,
    Traced,
    graph_of,
    numbers_as_text,
    numbers_in,
    pixel_size_of,
    stated_unit,
)
from napari_wsbary.formats.sources import Source
from napari_wsbary.formats.text import read_text
from napari_wsbary.formats.writing import atomically

MAX_BYTES = 200_000_000
_FIELDS = 7
_OF_A_SPREADSHEET = re.compile('[,;"]')
_OUR_HEADER = re.compile(
    r"# napari-wsbary unit: (\w+); pixel size \(z?yx\): ([-+.\de \t]+)", re.IGNORECASE
)
_ASCII_UNITS = {MICROMETRE: "um", "Å": "angstrom", None: "dimensionless"}
_UNDEFINED_TYPE = 0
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
        text = read_text(path, has_names=False)
        nodes, header = _read_nodes(text, path), _OUR_HEADER.search(text)
        stretches = _stretches(nodes, path)
        if not stretches and not header:
            raise InputError(f"{str(path)!r} has no segments. Leave it out.")
        paths = [np.array([nodes[node].position for node in stretch]) for stretch in stretches]
        ndim = 3 if any(line[:, 0].any() for line in paths) else 2
        unit, pixel_size = None, np.ones(ndim)
        if header:
            unit, pixel_size = stated_unit(header[1], path.name), numbers_in(header[2])
            if not ndim <= len(pixel_size) <= 3:
                raise ValueError("its pixel size does not fit its nodes")
        number_of_node = {node: number for number, node in enumerate(nodes)}
        ends = [(number_of_node[stretch[0]], number_of_node[stretch[-1]]) for stretch in stretches]
        lines = Lines.of([line[:, -len(pixel_size) :] for line in paths], ends)
        affine = make_affine(pixel_size)
        source = lines.in_pixels(affine).source(path.name, affine, unit)
    return [replace(source, path=str(path), calibration_doubts=() if header else (_NO_UNIT,))]


def write_swc(path: Path, network: Traced) -> list[Note]:
    """A tree for each piece. The radius is half the traced width, or else half a pixel."""
    graph, pixel_size = graph_of(network), pixel_size_of(network)
    if graph.loop_count:
        raise InputError(
            f"{network.name!r} has {several(graph.loop_count, 'loop')}, and SWC holds only trees. "
            "Save it as .graphml, or as Fiji's ROIs (.zip)."
        )
    assert network.info.filaments is not None
    radius = np.nan_to_num(network.info.filaments.width, nan=pixel_size.min()) / 2
    unit = _ASCII_UNITS.get(network.unit, network.unit)
    axes = "zyx"[-graph.ndim :]
    rows = [
        f"# napari-wsbary unit: {unit}; pixel size ({axes}): {numbers_as_text(pixel_size)}",
        "# id type x y z radius parent",
    ]
    xyz = np.pad(graph.points[:, ::-1], [(0, 0), (0, 3 - graph.ndim)])
    for node, (point, parent) in enumerate(_from_the_roots(graph), 1):
        rows.append(f"{node} {_UNDEFINED_TYPE} {numbers_as_text(xyz[point])} {radius:g} {parent}")
    with atomically(path) as file:
        file.write("\n".join([*rows, ""]).encode())
    drawn_length = float(graph.chords.sum())
    if math.isclose(drawn_length, graph.length, rel_tol=1e-6):
        return []
    text = (
        f"SWC knows only the lengths of straight segments, so {path.name!r} is "
        f"{drawn_length:,.5g} {unit_label(network.unit)} long, and not {graph.length:,.5g}. "
        "GraphML keeps the length."
    )
    return [warning(text)]


def _from_the_roots(graph: Graph) -> list[tuple[int, int]]:
    """Each point of a forest after its parent, with that parent's id. Ids count from 1."""
    neighbours = defaultdict(list)
    for start, stop in graph.segments.tolist():
        neighbours[start].append(stop)
        neighbours[stop].append(start)
    parent_ids: dict[int, int] = {}
    # A root is an end, so that the nodes with several children are just the junctions.
    for root in np.flatnonzero(graph.degrees == 1).tolist():
        waiting = [(root, -1)]
        while waiting:
            point, parent_id = waiting.pop()
            if point not in parent_ids:
                parent_ids[point] = parent_id
                waiting += [(neighbour, len(parent_ids)) for neighbour in neighbours[point]]
    return list(parent_ids.items())


def _read_nodes(content: str, path: Path) -> dict[float, _Node]:
    """The nodes by their ids."""
    nodes: dict[float, _Node] = {}
    for line, text in enumerate(content.splitlines(), 1):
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


def _stretches(nodes: dict[float, _Node], path: Path) -> list[list[float]]:
    """The ids along each unbranched stretch, from the roots outwards."""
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
            stretches.append(stretch)
            reached.update(stretch)
            starts.append(stretch[-1])
    if looped := nodes.keys() - reached:
        line = nodes[min(looped)].line
        raise bad_line(path, line, "is in a loop of parents that has no root", _REMEDY)
    return stretches
