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
_MOST_STEPS = 10**6  # Along one line, however far it runs outside the image.


def polygon_regions(shapes: list[tuple[int | str, Shape, dict[str, Any]]], grid: Grid) -> Regions:
    """A region for each (label, shape, features) whose box reaches into the `grid`.

    The vertices are indices of the grid. The regions may overlap.
    """
    chunk = (1,) * len(grid.shape)
    objects = []
    for label, shape, features in shapes:
        box = _box_around(shape, grid)
        if box is not None:
            inside = Volume(grid, partial(_covered_by_shape, shape, box), chunk)
            objects.append(Region(label, box, inside, features))
    occupied = Volume(grid, partial(_covered_by_any, objects), chunk)
    return Regions.of(objects, occupied.held())


def plane_of(vertices: np.ndarray) -> list[int]:
    """The two axes of the view in which a shape was drawn: those along which it is longest.

    Of axes along which it is equally long, the later ones are taken.
    """
    extents = np.ptp(vertices, axis=0).round(6)
    return sorted(np.argsort(extents, kind="stable")[-2:].tolist())


def _box_around(shape: Shape, grid: Grid) -> Box | None:
    """The pixels that a shape may cover, or None if it lies outside the `grid`."""
    plane = plane_of(shape.vertices)
    vertices = np.rint(shape.vertices)  # Across its plane, it lies in the nearest slice.
    vertices[:, plane] = shape.vertices[:, plane]
    margin = np.zeros(vertices.shape[1])
    margin[plane] = shape.width / 2
    corners = np.array([vertices.min(axis=0) - margin, vertices.max(axis=0) + margin])
    if vertices.shape[1] < len(grid.shape):  # A 2D shape runs through all the slices of a stack.
        corners = np.column_stack([[0, grid.shape[0] - 1], corners])
    return bounding_box(corners, grid.shape)


def _covered_by_any(regions: list[Region], box: Box) -> np.ndarray:
    """Which pixels of `box` lie in any of the `regions`."""
    covered = _blank(box)
    for region in regions:
        common = _intersection(box, region.box)
        if common is not None:
            covered[_counted_from(box, common)] |= region.inside.read(common)
    return covered


def _covered_by_shape(shape: Shape, shape_box: Box, box: Box) -> np.ndarray:
    """Which pixels of `box` a shape covers. It covers none outside `shape_box`."""
    covered = _blank(box)
    common = _intersection(box, shape_box)
    if common is None:
        return covered
    plane = plane_of(shape.vertices)
    missing_axes = len(box) - shape.vertices.shape[1]
    plane_in_grid = [axis + missing_axes for axis in plane]
    origin = [common[axis].start for axis in plane_in_grid]
    size = tuple(common[axis].stop - common[axis].start for axis in plane_in_grid)
    flat_shape = shape._replace(vertices=shape.vertices[:, plane] - origin)
    other_axes = [axis for axis in range(len(box)) if axis not in plane_in_grid]
    covered[_counted_from(box, common)] = np.expand_dims(_drawn(flat_shape, size), other_axes)
    return covered


def _blank(box: Box) -> np.ndarray:
    return np.zeros([part.stop - part.start for part in box], bool)


def _intersection(first: Box, second: Box) -> Box | None:
    common = tuple(
        slice(max(a.start, b.start), min(a.stop, b.stop))
        for a, b in zip(first, second, strict=True)
    )
    return None if any(part.start >= part.stop for part in common) else common


def _counted_from(outer: Box, inner: Box) -> Box:
    """The box `inner`, as indices of an array that holds `outer`."""
    return tuple(
        slice(part.start - whole.start, part.stop - whole.start)
        for part, whole in zip(inner, outer, strict=True)
    )


def _drawn(shape: Shape, size: tuple[int, ...]) -> np.ndarray:
    """A mask of this `size`, with a 2D shape drawn in it."""
    vertices = shape.vertices
    if not shape.closed:
        if shape.width > 1:
            return _wide_line(vertices, shape.width, size)
        return _thin_line(vertices, size)
    centres = np.indices(size).reshape(2, -1).T + _NUDGE * np.array([1, 3])
    mask: np.ndarray = points_in_poly(centres, vertices).reshape(size)
    if shape.width:
        mask |= _thin_line(np.vstack([vertices, vertices[:1]]), size, norm=np.inf)
    return mask


def _thin_line(vertices: np.ndarray, size: tuple[int, ...], norm: float = 2) -> np.ndarray:
    """A mask of the pixels that are met in walking a line, in steps of 1 by this `norm`.

    The infinite norm adds no pixel at a diagonal step.
    """
    edge_lengths = np.linalg.norm(np.diff(vertices, axis=0), norm, axis=1)
    distances = np.append(0, np.cumsum(edge_lengths))
    stops = np.linspace(0, distances[-1], min(math.ceil(distances[-1]) + 1, _MOST_STEPS))
    rows, columns = np.rint([np.interp(stops, distances, axis) for axis in vertices.T]).astype(int)
    is_inside = (rows >= 0) & (rows < size[0]) & (columns >= 0) & (columns < size[1])
    mask = np.zeros(size, bool)
    mask[rows[is_inside], columns[is_inside]] = True
    return mask


def _wide_line(vertices: np.ndarray, width: float, size: tuple[int, ...]) -> np.ndarray:
    """A mask of the band along a line.

    As in Fiji, it ends square, half a pixel beyond the first and last vertices.
    """
    mask = np.zeros(size, bool)
    radius = width / 2
    for start, end in pairwise(vertices):
        checkpoint()
        length = math.dist(start, end)
        corners = [np.minimum(start, end) - radius - 1, np.maximum(start, end) + radius + 1]
        box = bounding_box(np.array(corners), size)
        if box is None or length == 0:
            continue
        offsets = np.moveaxis(np.mgrid[box], 0, -1) + _NUDGE - start
        squared_distances = (offsets**2).sum(axis=-1)
        along = offsets @ (end - start) / length
        squared_across = squared_distances - along**2
        is_between_ends = np.abs(along - length / 2) < length / 2 + 0.5
        mask[box] |= is_between_ends & (squared_across < radius**2)
        # A disc fills each bend, unless it would bulge out of a square end.
        if min(math.dist(start, vertices[0]), math.dist(start, vertices[-1])) >= radius:
            mask[box] |= squared_distances < radius**2
    return mask
