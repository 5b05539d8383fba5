"""Points along lines and inside polygons."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from skimage.measure import points_in_poly

from napari_wsbary.core.graph import Graph
from napari_wsbary.dataset.layout import Layout
from napari_wsbary.formats.sources import Shape, ShapeSet

_FEWEST_PIECES = 2_000
_MOST_PIECES = 200_000
_LATTICE_POINTS = 16_000  # For all the polygons of one input.
_FEWEST_LATTICE_POINTS = 200  # For each of them.


def shapes_in_frame(
    source: ShapeSet, layout: Layout, frame: int | None, position: int | None
) -> list[tuple[int, int | str, Shape]]:
    """The row, the label and the spatial vertices of each shape in a `frame` and `position`.

    None stands for all of them, and shapes that have no such axis are in all.
    A shape's label is its name, with its number if others have that name, or else its number.
    """
    names = [str(name) for name in source.features.get("name", ())]
    name_counts = Counter(names)
    asked = {"T": frame, "P": position}
    steps = {axis: step for axis, step in asked.items() if step is not None and axis in layout.axes}
    shapes = []
    for row, shape in enumerate(source.shapes):
        if any(step_of(shape, layout, axis) != step for axis, step in steps.items()):
            continue
        name = names[row] if names else ""
        label: int | str
        if not name:
            label = row + 1
        elif name_counts[name] == 1:
            label = name
        else:
            label = f"{name} ({row + 1})"
        shapes.append((row, label, shape._replace(vertices=shape.vertices[:, layout.spatial])))
    return shapes


def step_of(shape: Shape, layout: Layout, axis: str) -> int:
    """The frame ("T") or the position ("P") in which a shape was drawn."""
    return round(shape.vertices[0, layout.axes.index(axis)])


def pieces_of(
    shapes: Sequence[Shape], pixel: float, masses: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Cut the edges of the `shapes` into short pieces, about two to a `pixel` of length.

    Returns each piece's middle, and its length in pixels.
    With `masses`, the lengths of each shape's pieces are scaled to add up to its mass.
    """
    paths = [_path_of(shape) for shape in shapes]
    starts = np.vstack([path[:-1] for path in paths])
    edges = np.vstack([np.diff(path, axis=0) for path in paths])
    lengths = np.linalg.norm(edges, axis=1) / pixel
    if any(shape.closed for shape in shapes):
        lengths[np.concatenate([_links_to_holes(shape) for shape in shapes])] = 0
    if not lengths.any():
        return starts[:0], lengths[:0]

    wanted = _piece_count(lengths.sum())
    piece_counts = np.ceil(lengths / lengths.sum() * wanted - 1e-9).astype(int)
    if masses is not None:
        shape_of_edge = np.repeat(np.arange(len(paths)), [len(path) - 1 for path in paths])
        shape_lengths = np.bincount(shape_of_edge, lengths).clip(1e-300)
        lengths = lengths * masses[shape_of_edge] / shape_lengths[shape_of_edge]

    edge_of_piece = np.repeat(np.arange(len(edges)), piece_counts)
    first_piece_of_edge = np.cumsum(piece_counts) - piece_counts
    rank_in_edge = np.arange(len(edge_of_piece)) - first_piece_of_edge[edge_of_piece]
    pieces_in_edge = piece_counts[edge_of_piece]
    fractions = (rank_in_edge + 0.5) / pieces_in_edge
    middles = starts[edge_of_piece] + fractions[:, None] * edges[edge_of_piece]
    return middles, lengths[edge_of_piece] / pieces_in_edge


def in_pieces(graph: Graph, pixel: float) -> Graph:
    """The graph with its segments cut as `pieces_of` cuts edges."""
    extent = float(graph.chords.sum())
    return graph.subdivided(extent / _piece_count(extent / pixel))


def _piece_count(length_in_pixels: float) -> float:
    return float(np.clip(2 * length_in_pixels, _FEWEST_PIECES, _MOST_PIECES))


def lines_of(shape: Shape) -> list[np.ndarray]:
    """A path's vertices, or those round a polygon and round each of its holes."""
    if not shape.closed:
        return [shape.vertices]
    return np.split(_path_of(shape), np.flatnonzero(_links_to_holes(shape)) + 1)


def _path_of(shape: Shape) -> np.ndarray:
    """A shape's vertices, with the first again at the end if it is closed."""
    return np.vstack([shape.vertices, shape.vertices[:1]]) if shape.closed else shape.vertices


def _links_to_holes(shape: Shape) -> np.ndarray:
    """For each edge of a shape, whether it is no part of the outline but leads to a hole.

    A polygon comes back from a hole along the same edge.
    """
    edges = list(pairwise(map(tuple, _path_of(shape).tolist())))
    distinct_edges = set(edges)
    if not shape.closed or len(distinct_edges) <= 4:
        return np.zeros(len(edges), bool)
    return np.array([(end, start) in distinct_edges for start, end in edges])


def inside_polygons(shapes: Sequence[Shape], pixel: float) -> tuple[np.ndarray, np.ndarray]:
    """A lattice in each flat polygon, with the area in pixels that each point stands for."""
    wanted = max(_FEWEST_LATTICE_POINTS, _LATTICE_POINTS // len(shapes))
    points, areas = [], []
    for shape in shapes:
        centre = shape.vertices.mean(axis=0)
        centred = shape.vertices - centre
        # The lattice runs along the polygon's own axes, so that a thin slanted one is not missed.
        main_axes = np.linalg.svd(centred, full_matrices=False)[2][:2]
        outline = centred @ main_axes.T
        extent = np.ptp(outline, axis=0)
        has_no_area = len(outline) < 3 or extent[1] <= 1e-9 * extent[0]
        if has_no_area:
            continue
        counts = np.clip(np.sqrt(wanted * extent / extent[::-1]), 4, wanted // 4).astype(int)
        fractions = (np.indices(counts).reshape(2, -1).T + 0.5) / counts
        lattice = fractions * extent + outline.min(axis=0)
        lattice = lattice[points_in_poly(lattice, outline)]
        points.append(centre + lattice @ main_axes)
        areas.append(np.full(len(lattice), (extent / counts / pixel).prod()))
    if not points:
        return shapes[0].vertices[:0], np.zeros(0)
    return np.vstack(points), np.concatenate(areas)
