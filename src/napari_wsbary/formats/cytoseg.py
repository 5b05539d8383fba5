"""CytoSeg's filament graphs: a pickled list of networkx graphs, one a frame."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.units import PIXEL
from napari_wsbary.formats.errors import check_bytes, reading
from napari_wsbary.formats.safe_pickle import Record, as_array, load_npy, load_pickle
from napari_wsbary.formats.sources import Shape, ShapeSet, Source

MAX_BYTES = 200_000_000
_BYTES_AN_EDGE = 100


def open_cytoseg(path: Path) -> list[Source]:
    """A line for each edge, with the features "length", "intensity" and "invented"."""
    with reading(path, "a CytoSeg graph file"):
        check_bytes(path, path.stat().st_size, MAX_BYTES)
        loaded = load_pickle(path.read_bytes(), path)
        graphs = loaded if isinstance(loaded, list | tuple) else [loaded]
        if not graphs or not all(isinstance(graph, Record) for graph in graphs):
            raise ValueError("it is no list of graphs")
        ends, attributes = _all_edges(graphs, path)
        vertices = np.array(ends, float)
        if not vertices[..., 1].any():
            vertices = np.delete(vertices, 1, axis=2)
        straight = np.linalg.norm(vertices[:, 1] - vertices[:, 0], axis=1)
        pairs = zip(attributes, straight, strict=True)
        lengths = np.array([float(edge.get("fdist", direct)) for edge, direct in pairs])
        features = {
            "length": lengths,
            "invented": np.array([e.get("conn") == 1 for e in attributes]),
        }
        if all("weight" in edge for edge in attributes):
            features["intensity"] = np.array([float(edge["weight"]) for edge in attributes])
    ndim = vertices.shape[2]
    source = ShapeSet(
        name=path.name,
        path=str(path),
        shapes=tuple(Shape(line, closed=False) for line in vertices),
        axes="TYX" if ndim == 3 else "TZYX",
        affine=np.eye(ndim + 1),
        units=(PIXEL,) * ndim,
        features=features,
        is_graph=True,
    )
    return [source]


def _all_edges(graphs: Any, path: Path) -> tuple[list[Any], list[dict[str, Any]]]:
    """Each edge's two ends, as frame, z, y, x, and its attributes."""
    ends, attributes = [], []
    for frame, positions in enumerate(_positions(graphs, path)):
        for first, second, edge in _edges(graphs[frame]):
            ends.append([(frame, *_zyx(positions[node])) for node in (first, second)])
            attributes.append(edge)
            check_bytes(path, _BYTES_AN_EDGE * len(ends), MAX_BYTES, "unpacks to")
    if not ends:
        raise ValueError("its graphs have no edges")
    return ends, attributes


def _zyx(position: Any) -> tuple[float, float, float]:
    x, y, *depth = map(float, as_array(position))
    return depth[0] if depth else 0.0, y, x


def _part(graph: Record, name: str) -> dict[Any, Any]:
    """networkx 1 has no underscore before the names."""
    part: dict[Any, Any] = graph.state["_" + name if "_" + name in graph.state else name]
    return part


def _edges(graph: Record) -> Iterator[tuple[Any, Any, dict[str, Any]]]:
    done = set()
    for node, neighbours in _part(graph, "adj").items():
        for other, edge in neighbours.items():
            if other not in done and other != node:
                parallel = bool(edge) and all(isinstance(value, dict) for value in edge.values())
                yield from ((node, other, one) for one in (edge.values() if parallel else [edge]))
        done.add(node)


def _positions(graphs: Any, path: Path) -> list[Any]:
    """For each graph, what gives a node's x, y(, z)."""
    nodes = [_part(graph, "node") for graph in graphs]
    if all("pos" in node for own in nodes for node in own.values()):
        return [{key: node["pos"] for key, node in own.items()} for own in nodes]
    beside = path.with_name(path.stem.removesuffix("s") + "Positions.npy")
    if not beside.is_file():
        raise InputError(
            f"{str(path)!r} holds no positions. Put CytoSeg's {beside.name!r} in the same folder."
        )
    with reading(beside, "a CytoSeg position file"):
        frames = [as_array(frame) for frame in load_npy(beside, MAX_BYTES)]
    if len(frames) != len(nodes) or any(
        len(f) < len(n) for f, n in zip(frames, nodes, strict=True)
    ):
        raise InputError(
            f"{str(beside)!r} does not fit the graphs in {path.name!r}. Use the two files of one "
            "run."
        )
    return frames
