"""CytoSeg's filament graphs: a pickled list of networkx graphs, one a frame."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.units import PIXEL
from napari_wsbary.formats.errors import check_bytes, reading
from napari_wsbary.formats.safe_pickle import Record, as_array, load_npy, load_pickle
from napari_wsbary.formats.sources import Shape, ShapeSet, Source

MAX_BYTES = 200_000_000
_BYTES_AN_EDGE = 100

_Position: TypeAlias = Record | Sequence[float] | np.ndarray
"""A node's x, y and perhaps z. A `Record` stands for a pickled array."""


def open_cytoseg(path: Path) -> list[Source]:
    """A line for each edge, with the features "length", "intensity" and "invented"."""
    with reading(path, "a CytoSeg graph file"):
        check_bytes(path, path.stat().st_size, MAX_BYTES)
        loaded = load_pickle(path.read_bytes(), path)
        graphs = loaded if isinstance(loaded, list | tuple) else [loaded]
        if not graphs or not all(isinstance(graph, Record) for graph in graphs):
            raise ValueError("it is no list of graphs")
        vertices, edges = _edges_of_all_frames(graphs, path)
        is_flat = not vertices[..., 1].any()
        if is_flat:
            vertices = np.delete(vertices, 1, axis=2)
        source = cytoseg_source(path.name, vertices, edges)
    return [replace(source, path=str(path), axes="TYX" if is_flat else "TZYX")]


def cytoseg_source(name: str, ends: np.ndarray, edges: list[Mapping[str, float]]) -> ShapeSet:
    """From the two `ends` of each edge in pixels, and the attributes of the `edges`."""
    ndim = ends.shape[2]
    return ShapeSet(
        name=name,
        shapes=tuple(Shape(line, closed=False) for line in ends),
        axes="TZYX"[-ndim:],
        affine=np.eye(ndim + 1),
        units=(PIXEL,) * ndim,
        features=_features(edges, ends),
        is_graph=True,
    )


def _features(edges: list[Mapping[str, float]], vertices: np.ndarray) -> dict[str, np.ndarray]:
    """CytoSeg's "fdist" is the length along the filament, and "conn" marks a link that it added."""
    chords = np.linalg.norm(vertices[:, 1] - vertices[:, 0], axis=1)
    lengths = [float(edge.get("fdist", chord)) for edge, chord in zip(edges, chords, strict=True)]
    features = {
        "length": np.array(lengths),
        "invented": np.array([edge.get("conn") == 1 for edge in edges]),
    }
    if all("weight" in edge for edge in edges):
        features["intensity"] = np.array([float(edge["weight"]) for edge in edges])
    return features


def _edges_of_all_frames(
    graphs: Sequence[Record], path: Path
) -> tuple[np.ndarray, list[Mapping[str, float]]]:
    """The two ends of every edge, each as frame, z, y and x; and the edges' attributes."""
    ends, edges = [], []
    for frame, positions in enumerate(_positions(graphs, path)):
        for nodes, attributes in _edges(graphs[frame]):
            ends.append([(frame, *_zyx(positions[node])) for node in nodes])
            edges.append(attributes)
            check_bytes(path, _BYTES_AN_EDGE * len(edges), MAX_BYTES, "unpacks to")
    if not edges:
        raise ValueError("its graphs have no edges")
    return np.array(ends, float), edges


def _zyx(position: _Position) -> tuple[float, float, float]:
    x, y, *depth = map(float, as_array(position))
    return depth[0] if depth else 0.0, y, x


def _state_key(graph: Record, name: str) -> str:
    """The name of one of a graph's attributes. networkx 1 has no underscore before them."""
    return f"_{name}" if f"_{name}" in graph.state else name


def _edges(graph: Record) -> Iterator[tuple[tuple[int, int], Mapping[str, float]]]:
    """The two nodes and the attributes of each edge, once. Loops are left out."""
    done: set[Hashable] = set()
    for node, neighbours in graph.state[_state_key(graph, "adj")].items():
        done.add(node)
        for neighbour, link in neighbours.items():
            if neighbour in done:
                continue
            # A multigraph has the attributes of each of the edges between two nodes.
            is_multiple = bool(link) and all(isinstance(value, dict) for value in link.values())
            for attributes in link.values() if is_multiple else [link]:
                yield (node, neighbour), attributes


def _positions(graphs: Sequence[Record], path: Path) -> list[Mapping[int, _Position] | np.ndarray]:
    """For each graph its nodes' positions, from the nodes or else from the file beside it."""
    nodes_by_frame = [graph.state[_state_key(graph, "node")] for graph in graphs]
    if all("pos" in node for nodes in nodes_by_frame for node in nodes.values()):
        return [_positions_in(nodes) for nodes in nodes_by_frame]
    beside = path.with_name(path.stem.removesuffix("s") + "Positions.npy")
    if not beside.is_file():
        raise InputError(
            f"{str(path)!r} holds no positions. Put CytoSeg's {beside.name!r} in the same folder."
        )
    with reading(beside, "a CytoSeg position file"):
        frames = [as_array(frame) for frame in load_npy(beside, MAX_BYTES)]
    fits = len(frames) == len(graphs) and all(
        len(positions) >= len(nodes)
        for positions, nodes in zip(frames, nodes_by_frame, strict=True)
    )
    if not fits:
        raise InputError(
            f"{str(beside)!r} does not fit the graphs in {path.name!r}. Use the two files of one "
            "run."
        )
    return frames


def _positions_in(nodes: Mapping[int, Mapping[str, _Position]]) -> dict[int, _Position]:
    return {node: attributes["pos"] for node, attributes in nodes.items()}
