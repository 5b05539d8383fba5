"""Points along lines and inside polygons."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from skimage.measure import points_in_poly

from napari_wsbary.dataset.layout import Layout
from napari_wsbary.formats.sources import Shape, ShapeSet

_FEWEST_PIECES, _MOST_PIECES = 2_000, 200_000
_LATTICE_POINTS = 16_000


def shapes_in_frame(
    source: ShapeSet, layout: Layout, frame: int | None
) -> list[tuple[int, int | str, Shape]]:
    """The row, the label and the spatial vertices of each shape in one frame."""
    names = [str(name) for name in source.features.get("name", ())]
    repeated, chosen = Counter(names), []
    for row, shape in enumerate(source.shapes):
        if frame is None or "T" not in layout.axes or frame_of(shape, layout) == frame:
            label: int | str = row + 1
            if names and names[row]:
                label = names[row] if repeated[names[row]] == 1 else f"{names[row]} ({row + 1})"
            chosen.append((row, label, shape._replace(vertices=shape.vertices[:, layout.spatial])))
    return chosen


def frame_of(shape: Shape, layout: Layout) -> int:
    return round(shape.vertices[0, layout.axes.index("T")])


def directed_pieces(
    shapes: Sequence[Shape], pixel: float, masses: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points along the shapes, with the length in pixels that each stands for, and its direction.

    `masses` gives each shape another total than its length.
    """
    lines = [np.vstack([s.vertices, s.vertices[:1]]) if s.closed else s.vertices for s in shapes]
    starts = np.vstack([v[:-1] for v in lines])
    steps = np.vstack([np.diff(v, axis=0) for v in lines])
    lengths = np.linalg.norm(steps, axis=1) / pixel
    if any(shape.closed for shape in shapes):
        lengths[_are_links(shapes, lines)] = 0
    if not lengths.any():
        return starts[:0], lengths[:0], starts[:0]
    wanted = np.clip(2 * lengths.sum(), _FEWEST_PIECES, _MOST_PIECES)
    pieces = np.ceil(lengths / lengths.sum() * wanted - 1e-9).astype(int)
    if masses is not None:
        owner = np.repeat(np.arange(len(lines)), [len(v) - 1 for v in lines])
        lengths = lengths * masses[owner] / np.bincount(owner, lengths)[owner].clip(1e-300)
    segment = np.repeat(np.arange(len(pieces)), pieces)
    rank = np.arange(len(segment)) - (np.cumsum(pieces) - pieces)[segment]
    place = (rank + 0.5) / pieces[segment]
    points = starts[segment] + place[:, None] * steps[segment]
    return points, lengths[segment] / pieces[segment], steps[segment]


def _are_links(shapes: Sequence[Shape], lines: list[np.ndarray]) -> list[bool]:
    """For each edge, whether its polygon goes back along it, as it does from a hole."""
    found = []
    for shape, line in zip(shapes, lines, strict=True):
        edges = list(pairwise(map(tuple, line.tolist())))
        own = set(edges) if shape.closed else set()
        found += [(end, start) in own and len(own) > 4 for start, end in edges]
    return found


def inside_polygons(shapes: Sequence[Shape], pixel: float) -> tuple[np.ndarray, np.ndarray]:
    """A lattice in each flat polygon, with the area in pixels that each point stands for."""
    points, areas = [], []
    for shape in shapes:
        centre = shape.vertices.mean(0)
        # Along its own axes, so that a thin slanted polygon is not missed.
        plane = np.linalg.svd(shape.vertices - centre, full_matrices=False)[2][:2]
        flat = (shape.vertices - centre) @ plane.T
        extent = np.ptp(flat, axis=0)
        if len(flat) < 3 or extent[1] <= 1e-9 * extent[0]:
            continue
        wanted = max(200, _LATTICE_POINTS // len(shapes))
        counts = np.clip(np.sqrt(wanted * extent / extent[::-1]), 4, wanted // 4).astype(int)
        lattice = (np.indices(counts).reshape(2, -1).T + 0.5) / counts * extent + flat.min(0)
        lattice = lattice[points_in_poly(lattice, flat)]
        points.append(centre + lattice @ plane)
        areas.append(np.full(len(lattice), (extent / counts / pixel).prod()))
    if not points:
        return shapes[0].vertices[:0], np.zeros(0)
    return np.vstack(points), np.concatenate(areas)
