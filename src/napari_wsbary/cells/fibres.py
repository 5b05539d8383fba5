"""The filaments of a cell, from an image or from lines: where their length is, and their direction.

A direction with no head is a complex number at twice its angle, which runs anticlockwise on the
screen, so that opposite ones add up. In 3D it is the direction as seen from above.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_wsbary.cells.filaments import filament_skeleton, skeleton_lengths
from napari_wsbary.cells.strokes import directed_pieces
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import Grid
from napari_wsbary.formats.sources import Shape, ShapeSet

_BRIGHTEST = 0.97  # The quantile of the strengths beyond which a bright spot counts no more.


class Fibres(NamedTuple):
    """The length and the direction of filament at each of M places."""

    places: np.ndarray
    """(M, d) indices of a grid."""
    lengths: np.ndarray
    """In the grid's unit."""
    axial: np.ndarray
    """Each place's direction, times how much it counts."""

    def only(self, which: np.ndarray) -> "Fibres":
        """The places that a mask or a list of indices picks."""
        return Fibres(self.places[which], self.lengths[which], self.axial[which])


def fibres_in_image(pixels: np.ndarray, mask: np.ndarray, grid: Grid, width: float) -> Fibres:
    """The filaments at each pixel of a cell's `mask`. `width` is theirs, in the finest pixels."""
    voxel = grid.pixel_size
    # Each pixel outside takes the value of the nearest inside: the cell's edge is no filament.
    nearest_inside = ndimage.distance_transform_edt(
        ~mask, voxel, return_distances=False, return_indices=True
    )
    extended = pixels[tuple(nearest_inside)].astype(np.float32)
    skeleton = filament_skeleton(extended, voxel, width, mask)
    lengths = skeleton_lengths(skeleton, voxel) * voxel.min()
    axial = _directions(extended, mask, grid, width)
    return Fibres(np.argwhere(mask).astype(float), lengths[mask], axial)


def _directions(pixels: np.ndarray, mask: np.ndarray, grid: Grid, width: float) -> np.ndarray:
    """The structure tensor's direction at each pixel of `mask`, times its strength."""
    sigmas = width / 3 * grid.pixel_size.min() / grid.pixel_size
    # Broad slopes are no filaments.
    detail = pixels - ndimage.gaussian_filter(pixels, 2.5 * sigmas)
    slopes_in_pixels = [
        ndimage.gaussian_filter(detail, np.maximum(sigmas, 0.7), order)
        for order in np.eye(mask.ndim, dtype=int)[-2:]  # Once along y, and once along x.
    ]
    to_world = np.linalg.inv(grid.affine[-3:-1, -3:-1]).T
    down, across = np.tensordot(to_world, slopes_in_pixels, 1)
    tensor = -((across - 1j * down) ** 2)  # Negated, as filaments run across the gradient.
    clear_of_edge = ndimage.minimum_filter(mask, 2 * int(width) + 1, axes=(-2, -1))
    tensor[~clear_of_edge] = 0
    axial: np.ndarray = ndimage.gaussian_filter(tensor, sigmas)[mask]
    strengths = np.abs(axial)
    ceiling = np.quantile(strengths, _BRIGHTEST)
    if ceiling > 0:
        axial /= np.maximum(strengths / ceiling, 1)
    return axial


def fibres_of_lines(
    source: ShapeSet, shapes: Sequence[tuple[int, Shape]], grid: Grid, image_name: str
) -> Fibres:
    """The filaments of a graph or of paths, from its `shapes` in the world, each with its row."""
    ndim = len(grid.shape)
    if "invented" in source.features:
        shapes = [(row, shape) for row, shape in shapes if not source.features["invented"][row]]
    if not shapes:
        return Fibres(np.zeros((0, ndim)), np.zeros(0), np.zeros(0, complex))
    lines = [shape._replace(vertices=shape.vertices[:, -ndim:]) for _, shape in shapes]
    if lines[0].vertices.shape[1] < ndim:
        raise InputError(
            f"{source.name!r} is 2D but {image_name!r} is 3D. If its slices are frames, read it as "
            "frames (axes='TYX')."
        )
    if not all(np.isfinite(line.vertices).all() for line in lines):
        raise InputError(
            f"{source.name!r} has vertices that are NaN or infinite. Remove those shapes."
        )
    masses = None
    if source.is_graph and "length" in source.features:
        rows = [row for row, _ in shapes]
        masses = np.nan_to_num(np.array(source.features["length"], float))[rows]
    pixel = float(grid.pixel_size[-2:].prod() ** 0.5)
    points, lengths, steps = directed_pieces(lines, pixel, masses)
    axial = (steps[:, -1] - 1j * steps[:, -2]) ** 2 / (steps**2).sum(axis=1) * lengths
    return Fibres(grid.to_indices(points), lengths * pixel, axial)
