"""The surfaces of a 3D result: as meshes, and as a shaded view."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage
from skimage.measure import marching_cubes

from napari_wsbary.core.grid import Grid, make_affine
from napari_wsbary.core.steps import checkpoint
from napari_wsbary.draw.pictures import Picture
from napari_wsbary.draw.sheet import Panel, Strip
from napari_wsbary.rendering.composite import tint
from napari_wsbary.rendering.images import Rendering
from napari_wsbary.rendering.palette import Key

LEVEL = 0.5
"""A surface's picture has this value on it, and more inside."""
_ABOVE = np.radians(35)
_PIXELS, _STEPS = 480, 72
_LIGHT = np.array([-0.75, -0.5, -0.43])  # Along the view, down, and across.
_GLASS, _SOLID = 0.12, 0.8


def mesh_of(image: Rendering) -> tuple[np.ndarray, np.ndarray]:
    """The closed surface's vertices, as indices of the grid, and its triangles."""
    vertices, faces, *_ = marching_cubes(np.pad(np.nan_to_num(image.data), 1), LEVEL)
    return vertices - 1, faces


def at_level(image: Rendering, level: float) -> Rendering:
    """With its surface where it has this value."""
    return replace(image, data=(np.nan_to_num(image.data) * (LEVEL / level)).clip(0, 1))


def rendered(legend: str, views: Sequence[tuple[str, Sequence[Picture]]]) -> Strip:
    """A view for each title and its surfaces. Of several, the first is glass round the others."""
    panels = [Panel(_view(surfaces), title) for title, surfaces in views]
    keys = [Key(one.name, one.colour) for one in views[0][1]]
    angle = f" Seen from {np.degrees(_ABOVE):.0f}° above the dish, without perspective."
    return Strip("3D view", legend + angle, panels, style="colour", keys=keys * (len(keys) > 1))


def _view(surfaces: Sequence[Picture]) -> Rendering:
    grid, (sin, cos) = surfaces[0].image.grid, (np.sin(_ABOVE), np.cos(_ABOVE))
    # From z, y and x to the depth, down and across, with z upwards.
    turn = np.array([[-sin, -cos, 0], [-cos, sin, 0], [0, 0, 1]])
    places = np.argwhere(surfaces[0].image.data >= LEVEL) * grid.pixel_size @ turn.T
    margin = 2 * grid.pixel_size.max()
    low, spans = places.min(axis=0) - margin, np.ptp(places, axis=0) + 2 * margin
    steps = np.array([spans[0] / _STEPS, *[spans[1:].max() / _PIXELS] * 2])
    to_grid = make_affine(1 / grid.pixel_size) @ make_affine(turn.T) @ make_affine(steps, low)
    shape = tuple(np.ceil(spans / steps).astype(int))
    depths, lights, covers = map(
        np.array, zip(*(_shaded(one, to_grid, shape, turn) for one in surfaces), strict=True)
    )
    rims = 1 - np.abs(lights[:, 1])
    covers[0] *= _GLASS + 0.6 * rims[0] ** 2 if len(surfaces) > 1 else 1
    covers[1:] *= _SOLID
    colours = np.array([tint(one.colour) for one in surfaces])
    picture = np.zeros((*shape[1:], 3))
    for k in np.argsort(-depths, axis=0):  # For each pixel, from the back.
        light, cover = (
            np.take_along_axis(own, k[None], 0)[0, ..., None] for own in (lights[:, 0], covers)
        )
        shade = colours[k] * (0.3 + 0.7 * light) + 0.35 * light**24
        picture += cover * (shade - picture)
    flat = Grid.of(shape[1:], make_affine(steps[1:]))
    data = np.moveaxis(picture.clip(0, 1), -1, 0).astype(np.float32)
    return Rendering(data, flat, surfaces[0].image.unit)


def _shaded(
    surface: Picture, to_grid: np.ndarray, shape: tuple[int, ...], turn: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each ray: its depth; how the surface faces the light and the eye; and its cover."""
    checkpoint()
    data, voxel = np.pad(surface.image.data, 2), surface.image.grid.pixel_size
    to_grid = make_affine(np.ones(3), np.full(3, 2.0)) @ to_grid
    rays = ndimage.affine_transform(data, to_grid, output_shape=shape, order=1)
    peaks = rays.max(axis=0)
    first = (rays >= np.minimum(peaks, LEVEL)).argmax(axis=0).clip(1)[None]
    before, after = (np.take_along_axis(rays, first - k, 0)[0] for k in (1, 0))
    depth = first[0] - ((after - LEVEL) / np.maximum(after - before, 1e-6)).clip(0, 1)
    hits = np.tensordot(to_grid[:3], [depth, *np.indices(shape[1:]), np.ones(shape[1:])], 1)
    slopes = np.gradient(ndimage.gaussian_filter(data, 1.2 * voxel.max() / voxel), *voxel)
    normals = -np.tensordot(
        turn, [ndimage.map_coordinates(own, hits, order=1) for own in slopes], 1
    )
    normals /= np.maximum(np.linalg.norm(normals, axis=0), 1e-30)
    facing = np.array([np.tensordot(_LIGHT, normals, 1).clip(0, 1), normals[0]])
    return depth, facing, ndimage.gaussian_filter(1.0 * (peaks >= LEVEL), 0.7)
