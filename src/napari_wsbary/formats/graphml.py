"""GraphML: a node for each junction and end, with x, y and z, and an edge for each path."""

import io
import warnings
from dataclasses import replace
from pathlib import Path
from xml.parsers import expat

import networkx as nx
import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.formats.errors import check_bytes, reading, unreadable
from napari_wsbary.formats.graph_objects import from_networkx
from napari_wsbary.formats.networks import (
    Lines,
    Traced,
    graph_of,
    lengths_of,
    numbers_as_text,
    numbers_in,
    pixel_size_of,
)
from napari_wsbary.formats.sources import Source
from napari_wsbary.formats.writing import atomically

MAX_BYTES = 100_000_000


def open_graphml(path: Path) -> list[Source]:
    with reading(path, "a GraphML file"):
        check_bytes(path, path.stat().st_size, MAX_BYTES)
        content = path.read_bytes()
        _check_xml(content, path)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="networkx")  # On keys with no type, and ports.
            graph = nx.read_graphml(io.BytesIO(content), force_multigraph=True)
        _unpack(graph, path)
        return [replace(from_networkx(graph, path.name), path=str(path))]


def write_graphml(path: Path, network: Traced) -> None:
    """All attributes are numbers or text, as other programs need them."""
    graph = graph_of(network)
    lines = Lines.along(graph, graph.routes)
    axes = "zyx"[-graph.ndim :]
    written = nx.MultiGraph(
        name="".join(filter(str.isprintable, network.name)),
        unit=network.unit or "dimensionless",
        pixel_size=numbers_as_text(pixel_size_of(network)),
    )
    written.add_nodes_from(np.unique(lines.nodes).tolist())
    lengths = lengths_of(lines.paths) * lines.stretch
    for row, (line, nodes) in enumerate(zip(lines.paths, lines.nodes.tolist(), strict=True)):
        for node, end in zip(nodes, line[[0, -1]].tolist(), strict=True):
            written.add_node(node, **dict(zip(axes[::-1], end[::-1], strict=True)))
        attributes = {"length": float(lengths[row]), "start": nodes[0], "stop": nodes[1]}
        if graph.has_brightness:
            attributes["brightness"] = float(lines.brightness[row])
        for axis, values in zip(axes, line.T, strict=True):
            attributes[f"path_{axis}"] = numbers_as_text(values)
        written.add_edge(*nodes, row, **attributes)
    with atomically(path) as file:
        nx.write_graphml_xml(written, file, named_key_ids=True)


def _check_xml(content: bytes, path: Path) -> None:
    """Refuse entities before any is expanded or fetched, and graphs that networkx would skip."""
    graph_count = 0

    def refuse_entity(*_: object) -> None:
        raise unreadable(path, "declares XML entities, which are not read", "Export it again.")

    def count(tag: str, _: object) -> None:
        nonlocal graph_count
        graph_count += tag.rpartition(":")[2] == "graph"

    parser = expat.ParserCreate()
    parser.EntityDeclHandler = refuse_entity
    parser.StartElementHandler = count
    parser.Parse(content, True)
    if graph_count > 1:
        raise unreadable(path, f"holds {graph_count} graphs", "Save each in a file of its own.")


def _unpack(graph: nx.MultiGraph, path: Path) -> None:
    """Turn what `write_graphml` wrote as text into arrays, and fill in the file's defaults."""
    if "pixel_size" in graph.graph:
        graph.graph["pixel_size"] = numbers_in(graph.graph["pixel_size"])
    for node, attributes in graph.nodes(data=True):
        graph.add_node(node, **graph.graph.get("node_default", {}) | attributes)
    for start, stop, edge in graph.edges(data=True):
        edge.update(graph.graph.get("edge_default", {}) | edge)
        axes = [axis for axis in "zyx" if f"path_{axis}" in edge]
        if not axes:
            continue
        edge["path"] = np.column_stack([numbers_in(edge[f"path_{axis}"]) for axis in axes])
        nodes = str(edge.get("start")), str(edge.get("stop"))
        if set(nodes) == {start, stop}:  # A program that lays graphs out may have moved them.
            for node, end in zip(nodes, edge["path"][[0, -1]], strict=True):
                graph.add_node(node, **{"z": 0.0} | dict(zip(axes, end, strict=True)))
    for node, attributes in graph.nodes(data=True):
        if graph.degree(node) and not {"x", "y"} <= {key.lower() for key in attributes}:
            raise InputError(
                f"{str(path)!r} has nodes with no position, such as {node!r}. Give each node the "
                "attributes x, y and perhaps z."
            )
