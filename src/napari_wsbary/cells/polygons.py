"""Polygons and lines as regions on an image's grid."""

import math
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from skimage.measure import points_in_poly

from napari_wsbary.cells.regions import Region, Regions
from napari_wsbary.cells.volumes import Volume
from napari_wsbary.core.grid import Box, Grid, bounding_box
from napari_wsbary.core.steps import checkpoint
from napari_wsbary.formats.sources import Shape

_NUDGE = 1e-7  # A centre on an edge belongs to the polygon on its left or above it, as in Fiji.


def polygon_regions(shapes: list[tuple[int | str, Shape, dict[str, Any]]], grid: Grid) -> Regions:
    """One region a shape, whose vertices are indices of `grid`. They may overlap."""
    objects, chunk = [], (1,) * len(grid.shape)
    for label, shape, features in shapes:
        plane = plane_of(shape.vertices)
        spans = np.rint(shape.vertices)
        spans[:, plane] = shape.vertices[:, plane]
        reach = np.isin(range(spans.shape[1]), plane) * shape.width / 2
        spans = np.array([spans.min(axis=0) - reach, spans.max(axis=0) + reach])
        if spans.shape[1] < len(grid.shape):
            spans = np.column_stack([[0, grid.shape[0] - 1], spans])
        if (box := bounding_box(spans, grid.shape)) is not None:
            objects.append(
                Region(label, box, Volume(grid, partial(_rasterised, shape, box), chunk), features)
            )

    def any_inside(box: Box) -> np.ndarray:
        occupied = np.zeros([part.stop - part.start for part in box], bool)
        for region in objects:
            if (overlap := _overlap(box, region.box)) is not None:
                occupied[overlap[1]] |= region.inside.read(overlap[0])
        return occupied

    return Regions.of(objects, Volume(grid, any_inside, chunk).held())


def plane_of(vertices: np.ndarray) -> list[int]:
    """The two axes of the view in which a shape was drawn. Of equals, the later ones."""
    return sorted(np.argsort(np.ptp(vertices, axis=0).round(6), kind="stable")[-2:].tolist())


def _overlap(box: Box, other: Box) -> tuple[Box, Box] | None:
    """The common part, in the grid's indices and in those of `box`."""
    pairs = list(zip(box, other, strict=True))
    common = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs)
    if any(part.start >= part.stop for part in common):
        return None
    inner = (slice(c.start - a.start, c.stop - a.start) for c, a in zip(common, box, strict=True))
    return common, tuple(inner)


def _rasterised(shape: Shape, own: Box, box: Box) -> np.ndarray:
    inside = np.zeros([part.stop - part.start for part in box], bool)
    if (overlap := _overlap(box, own)) is None:
        return inside
    plane = plane_of(shape.vertices)
    corners = shape.vertices[:, plane]
    plane = [axis + len(box) - shape.vertices.shape[1] for axis in plane]
    centres = np.mgrid[tuple(overlap[0][axis] for axis in plane)]
    corners, size = corners - centres[:, 0, 0], centres.shape[1:]
    if shape.closed:
        places = np.indices(size).reshape(2, -1).T + _NUDGE * np.array([1, 3])
        hits = points_in_poly(places, corners).reshape(size)
        if shape.width:
            hits |= _on_line(np.vstack([corners, corners[:1]]), size, np.inf)
    else:
        hits = _in_band(corners, shape.width, size) if shape.width > 1 else _on_line(corners, size)
    inside[overlap[1]] = np.expand_dims(hits, [k for k in range(len(box)) if k not in plane])
    return inside


def _on_line(corners: np.ndarray, shape: tuple[int, ...], norm: float = 2) -> np.ndarray:
    """In steps of one pixel by that `norm`. An infinite one adds no pixel at a diagonal step."""
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), norm, axis=1)))
    marks = np.linspace(0, along[-1], min(math.ceil(along[-1]) + 1, 10**6))
    pixels = np.rint([np.interp(marks, along, axis) for axis in corners.T]).astype(int)
    hits = np.zeros(shape, bool)
    hits[tuple(pixels[:, ((pixels >= 0) & (pixels < np.array(shape)[:, None])).all(0)])] = True
    return hits


def _in_band(corners: np.ndarray, width: float, shape: tuple[int, ...]) -> np.ndarray:
    """As in Fiji, a wide line ends square, half a pixel beyond its first and last points."""
    hits, half = np.zeros(shape, bool), width / 2
    for k, (start, end) in enumerate(pairwise(corners)):
        checkpoint()
        length = math.dist(start, end)
        ends = np.array([start, end])
        box = bounding_box(np.array([ends.min(0) - half - 1, ends.max(0) + half + 1]), shape)
        if box is None or not length:
            continue
        offsets = np.moveaxis(np.mgrid[box], 0, -1) + _NUDGE - start
        along = offsets @ (end - start) / length
        squares = (offsets**2).sum(axis=-1)
        hits[box] |= (np.abs(along - length / 2) < length / 2 + 0.5) & (
            squares - along**2 < half**2
        )
        if min(math.dist(start, own) for own in corners[[0, -1]]) >= half and k:
            hits[box] |= squares < half**2
    return hits
