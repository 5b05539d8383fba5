"""The graphs of networkx and the skeletons of skan, by their public attributes."""

from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeGuard

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import make_affine
from napari_wsbary.core.notes import Note
from napari_wsbary.core.units import PIXEL
from napari_wsbary.formats.cytoseg import cytoseg_source
from napari_wsbary.formats.networks import Lines, from_network, is_network, stated_unit
from napari_wsbary.formats.sources import ShapeSet

if TYPE_CHECKING:
    import networkx as nx

_NO_UNIT = Note(
    "The graph states no unit, so none was assumed. Give the unit (unit=), and the pixel size "
    "(spacing=) if it is in pixels."
)
_AS_IN_ARRAYS = "(z,) y, x"
_ORDERS = {"position": _AS_IN_ARRAYS, "o": _AS_IN_ARRAYS, "pos": "x, y(, z)"}
"""The attributes that can hold a node's position, with the order that their programs use."""
_PATH_KEYS = "path", "pts"


class Skeleton(Protocol):
    """skan's."""

    n_paths: int
    spacing: np.ndarray
    coordinates: np.ndarray

    def path_with_data(self, index: int) -> tuple[np.ndarray, np.ndarray]: ...

    def path_lengths(self) -> np.ndarray: ...


class _Edge(NamedTuple):
    start: Hashable
    stop: Hashable
    attributes: Mapping[str, Any]


class _Places(NamedTuple):
    """Where the nodes are, as (z,) y, x."""

    of_node: dict[Hashable, np.ndarray]
    guess: str = ""
    """What was assumed of their order."""
    unit: str | None = None


def is_graph_object(candidate: object) -> bool:
    return is_network(candidate) or _is_networkx(candidate) or _is_skeleton(candidate)


def own_name(graph: object) -> str:
    """That of a network or of a networkx graph. It may be empty."""
    return str(getattr(graph, "name", None) or "")


def from_graph_object(graph: Any, name: str) -> ShapeSet:
    """The `name` is for one that has none."""
    if is_network(graph):
        return from_network(graph)
    name = own_name(graph) or name
    if _is_skeleton(graph):
        return _from_skeleton(graph, name)
    try:
        return from_networkx(graph, name)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name!r} has a position, a path or a length that is not valid ({error}). Give all "
            "its nodes two numbers, or all three."
        ) from error


def from_networkx(graph: "nx.Graph", name: str) -> ShapeSet:
    """A path for each edge. Only a graph that states its unit is believed about its lengths."""
    edges = _edges_of(graph)
    places = _places_of(graph, name)
    links = [edge for edge in edges if edge.start != edge.stop]  # As in CytoSeg's files.
    if places is not None and any("fdist" in link.attributes for link in links):
        return _from_cytoseg(links, places, name)
    if places is None:
        places = _places_by_paths(edges, name)
    edges, paths = _with_paths(edges, places, graph.is_directed())

    states_unit = "unit" in graph.graph
    number_of_node = {node: number for number, node in enumerate(graph)}
    lines = Lines.of(
        paths,
        [(number_of_node[edge.start], number_of_node[edge.stop]) for edge in edges],
        [float(edge.attributes.get("length", np.nan)) for edge in edges] if states_unit else None,
        _brightness_of(edges),
    )
    ndim = paths[0].shape[1] if paths else np.size(graph.graph.get("pixel_size", (1, 1)))
    pixel_size = np.broadcast_to(np.array(graph.graph.get("pixel_size", 1), float), ndim)
    if ndim not in (2, 3) or not (pixel_size > 0).all():
        raise ValueError("it is neither 2D nor 3D, or its pixel size is not above 0")
    is_ours = states_unit and "pixel_size" in graph.graph
    notes = [Note(places.guess)] if places.guess and not is_ours else []
    unit = stated_unit(graph.graph["unit"], name) if states_unit else places.unit
    affine = make_affine(pixel_size)
    source = lines.in_pixels(affine).source(name, affine, unit, notes)
    if unit is None and not states_unit:
        return replace(source, calibration_doubts=(_NO_UNIT,))
    return source


def _is_networkx(candidate: object) -> TypeGuard["nx.Graph"]:
    return all(hasattr(candidate, name) for name in ("is_multigraph", "adj", "graph"))


def _is_skeleton(candidate: object) -> TypeGuard[Skeleton]:
    return all(hasattr(candidate, name) for name in ("n_paths", "path_with_data", "spacing"))


def _from_skeleton(skeleton: Skeleton, name: str) -> ShapeSet:
    ndim = skeleton.coordinates.shape[1]
    if ndim not in (2, 3):
        raise InputError(f"{name!r} is a skeleton in {ndim}D. Give a 2D or 3D one.")
    spacing = np.broadcast_to(np.array(skeleton.spacing, float), ndim)
    walks = [skeleton.path_with_data(index) for index in range(skeleton.n_paths)]
    paths = [np.array(skeleton.coordinates[pixels], float) for pixels, _ in walks]
    lines = Lines.of(
        [path * spacing for path in paths],
        [pixels[[0, -1]] for pixels, _ in walks],
        skeleton.path_lengths(),
        _grey_values([values for _, values in walks]),
    )
    return replace(lines, paths=paths).source(name, make_affine(spacing), PIXEL)


def _grey_values(values_by_path: list[np.ndarray]) -> list[float] | None:
    """The mean along each of skan's paths, unless the skeleton was binary."""
    if not values_by_path or not np.ptp(np.concatenate(values_by_path).astype(float)):
        return None
    return [float(np.mean(values)) for values in values_by_path]


def _brightness_of(edges: list[_Edge]) -> list[float] | None:
    if all(_is_from_skan(edge) for edge in edges):
        return _grey_values([edge.attributes["values"] for edge in edges])
    return [float(edge.attributes.get("brightness", np.nan)) for edge in edges]


def _is_from_skan(edge: _Edge) -> bool:
    return {"path", "indices", "values"} <= edge.attributes.keys()


def _from_cytoseg(edges: list[_Edge], places: _Places, name: str) -> ShapeSet:
    ends = np.array([[places.of_node[node] for node in edge[:2]] for edge in edges])
    source = cytoseg_source(name, ends, [edge.attributes for edge in edges])
    return replace(source, notes=(Note(places.guess),) if places.guess else ())


def _edges_of(graph: "nx.Graph") -> list[_Edge]:
    if not graph.is_multigraph():
        return [_Edge(*edge) for edge in graph.edges(data=True)]
    edges = list(graph.edges(keys=True, data=True))
    if all(isinstance(key, int) for _, _, key, _ in edges):
        edges.sort(key=lambda edge: edge[2])  # Our keys are the rows of the network's table.
    return [_Edge(start, stop, attributes) for start, stop, _, attributes in edges]


def _places_of(graph: "nx.Graph", name: str) -> _Places | None:
    """Those of the nodes that have an edge, or None if the nodes do not tell."""
    nodes = {
        node: {str(key).lower(): value for key, value in attributes.items()}
        for node, attributes in graph.nodes(data=True)
        if graph.degree(node)
    }
    if any(_is_from_skan(_Edge(*edge)) for edge in graph.edges(data=True)):
        return None

    def all_have(*keys: str) -> bool:
        return all(key in attributes for attributes in nodes.values() for key in keys)

    if all_have("x", "y"):
        places = {
            node: np.array([attributes.get(axis, 0) for axis in "zyx"], float)
            for node, attributes in nodes.items()
        }
        return _Places(_without_idle_depth(places, graph))
    for key, order in _ORDERS.items():
        if all_have(key):
            places = {node: _position(attributes[key]) for node, attributes in nodes.items()}
            if order != _AS_IN_ARRAYS:
                flipped = {node: place[::-1] for node, place in places.items()}
                places = _without_idle_depth(flipped, graph)
            guess = f"The {key!r} of its nodes was read as {order}."
            return _Places(places, guess, PIXEL if key == "o" else None)
    if all(map(_is_coordinates, nodes)):
        places = {node: _position(node) for node in nodes}
        return _Places(places, f"Its nodes were read as the coordinates {_AS_IN_ARRAYS}.", PIXEL)
    for key in "x", *_ORDERS:
        lacking = [node for node, attributes in nodes.items() if key not in attributes]
        if 0 < len(lacking) < len(nodes):
            raise InputError(
                f"{name!r} has nodes with no {key!r}, such as {lacking[0]!r}. Give each node a "
                "position, or remove those."
            )
    return None


def _position(value: Any) -> np.ndarray:
    position = np.array(value, float)
    if position.shape not in ((2,), (3,)):
        raise ValueError(f"a node is at {value!r}")
    return position


def _is_coordinates(node: Hashable) -> bool:
    if not isinstance(node, tuple):
        return False
    return len(node) in (2, 3) and all(isinstance(part, Real) for part in node)


def _without_idle_depth(
    places: dict[Hashable, np.ndarray], graph: "nx.Graph"
) -> dict[Hashable, np.ndarray]:
    """A z that is always 0 is 2D, unless the paths or the pixel size have one."""
    paths = (_path_in(attributes) for *_, attributes in graph.edges(data=True))
    widths = {path.shape[1] for path in paths if path is not None}
    has_depth = 3 in widths or np.size(graph.graph.get("pixel_size")) == 3
    if has_depth or any(place[:-2].any() for place in places.values()):
        return places
    return {node: place[-2:] for node, place in places.items()}


def _path_in(attributes: Mapping[str, Any]) -> np.ndarray | None:
    for key in _PATH_KEYS:
        if np.ndim(attributes.get(key, ())) == 2 and len(attributes[key]):
            return np.array(attributes[key], float)
    return None


def _places_by_paths(edges: list[_Edge], name: str) -> _Places:
    """skan's graphs have no positions, but each path knows its pixels, which are the nodes."""
    if not all(map(_is_from_skan, edges)):
        raise InputError(
            f"{name!r} has no positions. Give its nodes x, y and perhaps z, or 'pos' as x, y. For "
            "CytoSeg's graph, that is nx.set_node_attributes(graph, dict(enumerate(positions)), "
            "'pos'), or give the path of its file."
        )
    places = {}
    for edge in edges:
        for end in 0, -1:
            places[edge.attributes["indices"][end]] = _position(edge.attributes["path"][end])
    if not all(edge.start in places and edge.stop in places for edge in edges):
        raise InputError(f"The nodes of {name!r} were renamed. Give skan's Skeleton itself.")
    guess = f"Its paths were read as {_AS_IN_ARRAYS}, in pixels, as skan's graph has no spacing."
    return _Places(places, guess, PIXEL)


def _with_paths(
    edges: list[_Edge], places: _Places, is_directed: bool
) -> tuple[list[_Edge], list[np.ndarray]]:
    """Each edge, turned as its path runs, and that path from node to node."""
    ends = [np.array([places.of_node[node] for node in edge[:2]]) for edge in edges]
    inner = [_path_in(edge.attributes) for edge in edges]
    # A path is in the order of its nodes' positions, which may be x, y.
    routed = [(path, pair) for path, pair in zip(inner, ends, strict=True) if path is not None]
    gaps = [sum(min(_gaps(path[:, ::step], pair)) for path, pair in routed) for step in (1, -1)]
    step = -1 if gaps[1] < gaps[0] else 1

    kept, paths = [], []
    awaiting_return = Counter[tuple[Hashable, Hashable, bytes]]()
    for edge, path, pair in zip(edges, inner, ends, strict=True):
        whole = pair if path is None else _from_node_to_node(path[:, ::step], pair)
        if is_directed:  # The way back along an edge is no second filament.
            way_back = edge.stop, edge.start, whole[::-1].tobytes()
            if awaiting_return[way_back]:
                awaiting_return[way_back] -= 1
                continue
            awaiting_return[edge.start, edge.stop, whole.tobytes()] += 1
        if path is not None and _runs_backwards(path[:, ::step], pair):
            edge, whole = edge._replace(start=edge.stop, stop=edge.start), whole[::-1]
        kept.append(edge)
        paths.append(whole)
    return kept, paths


def _gaps(path: np.ndarray, nodes: np.ndarray) -> tuple[float, float]:
    """How far a path's ends are from its two nodes, if it runs forwards and if backwards."""
    ends = path[[0, -1]]
    return float(np.abs(ends - nodes).sum()), float(np.abs(ends[::-1] - nodes).sum())


def _runs_backwards(path: np.ndarray, nodes: np.ndarray) -> bool:
    forwards, backwards = _gaps(path, nodes)
    return backwards < forwards


def _from_node_to_node(path: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """sknw's paths may stop short of their nodes, which are the middles of clumps of pixels."""
    if _runs_backwards(path, nodes):
        path = path[::-1]
    whole = np.vstack([nodes[0], path, nodes[1]])
    is_new = np.append(True, np.diff(whole, axis=0).any(axis=1))
    return whole[is_new] if is_new.sum() > 1 else nodes
